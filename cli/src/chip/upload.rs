//! Converts between a waveform, which is in volts and hertz, and the codes in one chip's registers.
//!
//! There are two directions:
//! - [`Chip::complete`] reads registers. It gives a waveform the frame rate and the voltages that
//!   it would run with, so that it can be checked.
//! - [`Chip::writes_for`] writes registers. It lists all that must be sent to upload a waveform.
//!
//! An SSD16xx takes one table, in register 0x32. A UC81xx takes a set of tables, in 0x20 and up.

use super::line_timing::LineSetting;
use super::registers::Registers;
use super::{Ability, Chip, addressed as ssd, streamed as uc};
use crate::error::{InputError, refuse};
use crate::units::Volts;
use crate::waveform::rate::{self, FrameRates};
use crate::waveform::voltages::{NORMAL_END, Rail, Voltage};
use crate::waveform::{Layout, Rate, Settings, Waveform};

/// Registers and their data, in the order to send them.
pub type Writes = Vec<(u8, Vec<u8>)>;

// From registers to a waveform.
impl Chip {
    /// The length of register 0x32, on a chip that has one table.
    pub fn lut_bytes(&self) -> Option<usize> {
        let layout = self.layouts.first()?;
        if layout.is_set() { None } else { Some(layout.bytes()) }
    }

    /// The layout in which a UC81xx reads its tables, given `setting` in register 0x00.
    pub fn layout_of_set(&self, setting: uc::PanelSetting) -> Result<Layout, InputError> {
        self.need(Ability::Waveform)?;
        let is_red_mode = !setting.is_black_and_white();
        let for_this_mode = self.layouts.iter().find(|layout| layout.is_red() == is_red_mode);
        Ok(*for_this_mode.unwrap_or(&self.layouts[0]))
    }

    /// `waveform`, with the frame rate that `registers` give it if it has none. On a UC81xx it gets
    /// their voltages likewise. An SSD16xx takes those from OTP, whatever was written before.
    pub fn complete(&self, waveform: &Waveform, registers: &Registers) -> Waveform {
        let mut whole = waveform.clone();
        if !self.layouts.contains(&waveform.layout) {
            return whole;
        }
        if let Some(hertz) = self.hertz_by_line_timing(waveform, registers) {
            whole.set_rate(Rate::of_hertz(hertz));
        }
        if waveform.layout.is_set() {
            if waveform.rate() == Rate::Unknown {
                self.copy_frame_rates(registers, &mut whole);
            }
            self.copy_missing_voltages(registers, &mut whole.settings);
            whole.settings.chip.certain_groups = self.certain_groups;
        }
        whole
    }

    /// The frame rate of an older SSD16xx. It comes from the waveform's own line timing, or from
    /// that in `registers` if the waveform gives no rate at all.
    fn hertz_by_line_timing(&self, waveform: &Waveform, registers: &Registers) -> Option<f64> {
        let timing = self.line_timing.as_ref()?;
        let setting = match waveform.settings.line_timing {
            Some(own) => LineSetting::from(own),
            None if waveform.rate() == Rate::Unknown => timing.setting_in(registers)?,
            None => return None,
        };
        timing.hertz(registers.gates()?.count, setting)
    }

    /// Gives `waveform` the frame rate in a UC81xx's `registers`, or each group its own.
    fn copy_frame_rates(&self, registers: &Registers, waveform: &mut Waveform) {
        match registers.first_byte(uc::FRAME_RATE).or(self.reset_rate) {
            Some(code) => waveform.set_rate(self.rate_of(code)),
            None => waveform.set_rate(Rate::Unknown),
        }
        if self.has_group_rates && registers.data(uc::RATE_SOURCE) == [uc::RATE_FOR_EACH_GROUP] {
            for (group, &code) in waveform.groups.iter_mut().zip(registers.data(uc::GROUP_RATES)) {
                group.rate = self.rate_of(code);
            }
        }
    }

    /// Fills the gaps in `settings` from a UC81xx's `registers`, and notes what raw codes stand for.
    fn copy_missing_voltages(&self, registers: &Registers, settings: &mut Settings) {
        let vcom = registers.first_byte(uc::WRITE_VCOM);
        settings.fill_from(&self.voltages_of(registers.data(uc::SUPPLY_LEVELS), vcom));
        settings.chip.reset_millivolts = self.reset_source_volts().map(Volts::millivolts);
        settings.chip.code_millivolts = self.millivolts_of_codes(settings);
    }

    /// `waveform` with each raw frame-rate code turned into hertz, to be judged or described.
    pub fn in_hertz(&self, mut waveform: Waveform) -> Waveform {
        for group in &mut waveform.groups {
            if let Rate::Code(code) = group.rate {
                group.rate = self.rate_of(code);
            }
        }
        waveform
    }

    /// What a code of a UC81xx's register 0x30 stands for. It stays a code if that is unknown.
    pub fn rate_of(&self, code: u8) -> Rate {
        if let Some(rates) = &self.frame_rates
            && let Some(hertz) = rates.hertz(code)
        {
            return Rate::of_hertz(hertz);
        }
        Rate::Code(code)
    }

    /// The voltages that a UC81xx's registers 0x01 (`supply_levels`) and 0x82 (`vcom`) set.
    pub fn voltages_of(&self, supply_levels: &[u8], vcom: Option<u8>) -> Settings {
        let mut settings = Settings::default();
        let rail_codes = supply_levels.iter().skip(uc::FIRST_RAIL_BYTE);
        for (rail, &code) in uc::SUPPLY_RAILS.into_iter().zip(rail_codes) {
            settings.set(rail, Some(self.voltage_of(rail, code)));
        }
        settings.set(Rail::Vcom, vcom.map(|code| self.voltage_of(Rail::Vcom, code)));
        settings
    }

    /// What `code` sets a UC81xx's `rail` to. It stays a code if the scale is unknown.
    fn voltage_of(&self, rail: Rail, code: u8) -> Voltage {
        match self.volts_of_code(rail, code) {
            Some(volts) => Voltage::of(volts),
            None => Voltage::Code(code),
        }
    }
}

// From a waveform to registers.
impl Chip {
    /// What uploads `waveform` and all that it sets, on a panel whose set-up leaves `registers`.
    pub fn writes_for(
        &self,
        waveform: &Waveform,
        registers: &Registers,
    ) -> Result<Writes, InputError> {
        let mut writes = waveform.tables();
        if waveform.layout.is_set() {
            writes.extend(self.uc81xx_setting_writes(waveform, registers)?);
        } else {
            writes.extend(self.ssd16xx_setting_writes(waveform, registers)?);
        }
        Ok(writes)
    }

    /// The frame rate and the voltages that follow a UC81xx's tables.
    fn uc81xx_setting_writes(
        &self,
        waveform: &Waveform,
        registers: &Registers,
    ) -> Result<Writes, InputError> {
        let mut writes = self.frame_rate_writes(waveform)?;
        if let Some(levels) = self.supply_levels(&waveform.settings, registers)? {
            writes.push((uc::SUPPLY_LEVELS, levels));
        }
        if let Some(code) = self.vcom_code(waveform)? {
            writes.push((uc::WRITE_VCOM, vec![code]));
        }
        Ok(writes)
    }

    /// The end option, the voltages and the line timing that follow an SSD16xx's table.
    fn ssd16xx_setting_writes(
        &self,
        waveform: &Waveform,
        registers: &Registers,
    ) -> Result<Writes, InputError> {
        let settings = &waveform.settings;
        let mut writes = Writes::new();
        if waveform.has_end_option() {
            writes.push((ssd::END_OPTION, vec![settings.end_option.unwrap_or(NORMAL_END)]));
        }
        if let Some(gate) = settings.code(Rail::Gate) {
            writes.push((ssd::GATE_VOLTAGE, vec![gate]));
        }
        let sources = ssd::SOURCE_RAILS.map(|rail| settings.code(rail));
        if let [Some(vsh1), Some(vsh2), Some(vsl)] = sources {
            writes.push((ssd::SOURCE_VOLTAGES, vec![vsh1, vsh2, vsl]));
        }
        if let Some(code) = self.vcom_code(waveform)? {
            writes.push((ssd::WRITE_VCOM, vec![code]));
        }
        if let Some(setting) = self.line_setting_for(waveform, registers)? {
            writes.push((ssd::DUMMY_LINES, vec![setting.dummy_lines]));
            writes.push((ssd::LINE_WIDTH, vec![setting.line_width]));
        }
        Ok(writes)
    }

    /// The code for the VCOM that `waveform` asks for. None if it leaves VCOM as it is.
    pub fn vcom_code(&self, waveform: &Waveform) -> Result<Option<u8>, InputError> {
        let is_uc81xx = waveform.layout.is_set();
        let volts = match waveform.settings.get(Rail::Vcom) {
            None => return Ok(None),
            // On an SSD16xx, code 0 has no voltage, and keeps the one in OTP.
            Some(Voltage::Code(0)) if !is_uc81xx => return Ok(None),
            Some(Voltage::Code(code)) => return Ok(Some(code)),
            Some(Voltage::Millivolts(millivolts)) => Volts::from_millivolts(millivolts),
        };
        let Some(scale) = &self.vcom else { return Err(self.unknown_scale_error(Rail::Vcom)) };
        // A UC81xx's code 0 is a voltage like any other, though sensing never gives it.
        if is_uc81xx && volts == scale.volts(0) {
            return Ok(Some(0));
        }
        let (low, high) = scale.range();
        match scale.code(volts) {
            Some(code) => Ok(Some(code)),
            None if volts < low => refuse!(
                "the waveform's VCOM of {volts} is below the {low} that the {self} can make; change it"
            ),
            None => refuse!(
                "the waveform's VCOM of {volts} is above the {high} that the {self} can make; change it"
            ),
        }
    }

    /// What sets a UC81xx's frame rate, and each group's own if they differ.
    fn frame_rate_writes(&self, waveform: &Waveform) -> Result<Writes, InputError> {
        let Some(main_code) = self.rate_code(waveform.rate())? else { return Ok(Writes::new()) };
        let mut writes = vec![(uc::FRAME_RATE, vec![main_code])];

        let mut used_groups = waveform.groups.iter().filter(|group| group.is_used());
        if used_groups.all(|group| group.rate == waveform.rate()) {
            return Ok(writes);
        }
        if !self.has_group_rates {
            refuse!("the {self} has one frame rate for all groups; give each the same `hertz`");
        }
        let mut group_codes = Vec::new();
        for group in &waveform.groups {
            group_codes.push(self.rate_code(group.rate)?.unwrap_or(main_code));
        }
        writes.push((uc::GROUP_RATES, group_codes));
        writes.push((uc::RATE_SOURCE, vec![uc::RATE_FOR_EACH_GROUP]));
        Ok(writes)
    }

    /// The code of a UC81xx's register 0x30 for `rate`. None if the rate is unknown.
    fn rate_code(&self, rate: Rate) -> Result<Option<u8>, InputError> {
        if let Rate::Code(code) = rate {
            return Ok(Some(code));
        }
        let Some(hertz) = rate.hertz() else { return Ok(None) };
        // Several codes can give one rate, and that of a reset is the best tried.
        if let Some(code) = self.reset_rate
            && self.rate_of(code) == rate
        {
            return Ok(Some(code));
        }
        if let Some(rates) = &self.frame_rates
            && let Some(code) = rates.code(hertz)
        {
            return Ok(Some(code));
        }
        let nearest = rate::nearest(self.frame_rates.iter().flat_map(FrameRates::all), hertz);
        Err(self.unreachable_rate_error(rate, nearest.map(|(_, hertz)| hertz)))
    }

    /// Registers 0x3a and 0x3b of an older SSD16xx, for the frame rate of `waveform`. If the panel's
    /// own values give that rate they are preferred. They must still be sent again, since a load
    /// from OTP has replaced them.
    fn line_setting_for(
        &self,
        waveform: &Waveform,
        registers: &Registers,
    ) -> Result<Option<LineSetting>, InputError> {
        if let Some(own) = waveform.settings.line_timing {
            return Ok(Some(LineSetting::from(own)));
        }
        let Some(timing) = &self.line_timing else { return Ok(None) };
        let Some(wanted_hertz) = waveform.rate().hertz() else { return Ok(None) };
        let Some(gates) = registers.gates() else {
            refuse!(
                "the {self}'s frame rate depends on its gates, so the panel's file must set register 0x01"
            );
        };
        match timing.nearest(wanted_hertz, gates.count, timing.setting_in(registers)) {
            Some((setting, hertz)) if rate::is_near(hertz, wanted_hertz) => Ok(Some(setting)),
            Some((_, hertz)) => Err(self.unreachable_rate_error(waveform.rate(), Some(hertz))),
            None => Err(self.unreachable_rate_error(waveform.rate(), None)),
        }
    }

    /// Register 0x01 of a UC81xx, with the voltages in `settings`. None if those name no supply.
    ///
    /// The register is written from its first byte, so the bytes before the last voltage need
    /// values too. They keep those of the panel's set-up, or else those of a reset.
    fn supply_levels(
        &self,
        settings: &Settings,
        registers: &Registers,
    ) -> Result<Option<Vec<u8>>, InputError> {
        let last_given = uc::SUPPLY_RAILS.iter().rposition(|&rail| settings.get(rail).is_some());
        let Some(last_given) = last_given else { return Ok(None) };
        let rails = &uc::SUPPLY_RAILS[..=last_given];

        let mut data = registers.data(uc::SUPPLY_LEVELS).to_vec();
        self.pad_with_reset_values(&mut data, uc::FIRST_RAIL_BYTE + rails.len());
        for (index, &rail) in rails.iter().enumerate() {
            let place = uc::FIRST_RAIL_BYTE + index;
            let code = self.supply_code(rail, settings.get(rail), data.get(place).copied())?;
            if data.len() <= place {
                data.resize(place + 1, 0);
            }
            data[place] = code;
        }
        Ok(Some(data))
    }

    /// Lengthens the `data` of register 0x01 towards `len` bytes, as far as its reset values are known.
    fn pad_with_reset_values(&self, data: &mut Vec<u8>, len: usize) {
        let reset_values: &[u8] = match &self.rail_codes {
            Some(codes) => &codes.reset,
            None => &[uc::INTERNAL_SUPPLIES],
        };
        let end = len.min(reset_values.len());
        if data.len() < end {
            data.extend(&reset_values[data.len()..end]);
        }
    }

    /// The byte of register 0x01 that sets `rail` to `wanted`. `current` is what that byte holds.
    fn supply_code(
        &self,
        rail: Rail,
        wanted: Option<Voltage>,
        current: Option<u8>,
    ) -> Result<u8, InputError> {
        let volts = match wanted {
            None => return current.ok_or_else(|| self.unknown_scale_error(rail)),
            Some(Voltage::Code(code)) => return Ok(code),
            Some(Voltage::Millivolts(millivolts)) => Volts::from_millivolts(millivolts),
        };
        let Some(codes) = self.rail_codes.as_ref().filter(|codes| codes.knows(rail)) else {
            return Err(self.unknown_scale_error(rail));
        };
        match codes.code(rail, volts, current.unwrap_or(0)) {
            Ok(code) => Ok(code),
            Err(choices) => {
                refuse!("the {self} can't make a `{}` of {volts}; it takes {choices}", rail.name())
            }
        }
    }

    fn unknown_scale_error(&self, rail: Rail) -> InputError {
        InputError::new(format!(
            "no document says which code gives which `{0}` on the {self}; give it as \
             {0} = {{ code = 0x.. }}, from a driver that works",
            rail.name()
        ))
    }

    fn unreachable_rate_error(&self, rate: Rate, nearest_hertz: Option<f64>) -> InputError {
        let nearest = match nearest_hertz {
            Some(hertz) => Rate::of_hertz(hertz),
            None => Rate::Unknown,
        };
        InputError::new(format!(
            "no known setting gives {rate} on the {self}; the nearest is {nearest}, so change `hertz`"
        ))
    }
}
