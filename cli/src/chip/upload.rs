//! Between a waveform, which is in volts and hertz, and the codes in one chip's registers.

use serde::Deserialize;

use super::addressed::{self as ssd, Gates};
use super::{Ability, Chip, streamed as uc};
use crate::error::{InputError, refuse};
use crate::units::Volts;
use crate::waveform::rate::{self, FrameRates};
use crate::waveform::voltages::{NORMAL_END, Rail, Voltage};
use crate::waveform::{Layout, Rate, Settings, Waveform};

/// What a script or a panel's file has written to a register; empty if nothing.
pub type DataOf<'a> = &'a dyn Fn(u8) -> &'a [u8];
/// Registers and their data, in the order to send them.
pub type Writes = Vec<(u8, Vec<u8>)>;

const MOST_DUMMY_LINES: u8 = 127;

/// On an older SSD16xx a frame lasts (gates + register 0x3a) lines, and 0x3b sets a line's time. That
/// formula is inferred; it fits the whole table of the SSD1675B's datasheet within 0.5%.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LineTiming {
    /// The codes of register 0x3b whose microseconds are known.
    micros: Vec<(u8, f64)>,
    /// Registers 0x3a and 0x3b after a reset.
    reset: Option<[u8; 2]>,
}

impl LineTiming {
    fn hertz(&self, gates: usize, [dummy_lines, width]: [u8; 2]) -> Option<f64> {
        let (_, micros) = self.micros.iter().find(|(code, _)| *code == width & 0x0f)?;
        Some(1e6 / (micros * (gates + usize::from(dummy_lines & MOST_DUMMY_LINES)) as f64))
    }

    fn written(&self, data_of: DataOf<'_>) -> Option<[u8; 2]> {
        let value = |register, at: usize| {
            data_of(register).first().copied().or(self.reset.map(|reset| reset[at]))
        };
        Some([value(ssd::DUMMY_LINES, 0)?, value(ssd::LINE_WIDTH, 1)?])
    }
}

fn gates(data_of: DataOf<'_>) -> Option<usize> {
    Gates::decode(data_of(ssd::GATES)).map(|gates| gates.count)
}

impl Chip {
    /// The length of register 0x32, on a chip that has one table.
    pub fn lut_bytes(&self) -> Option<usize> {
        self.layouts.first().filter(|layout| !layout.is_set()).map(|layout| layout.bytes())
    }

    /// The layout in which it reads its tables, with this in register 0x00.
    pub fn layout_of_set(&self, setting: uc::PanelSetting) -> Result<Layout, InputError> {
        self.need(Ability::Waveform)?;
        let is_meant = |layout: &&Layout| layout.is_red() != setting.is_black_and_white();
        Ok(*self.layouts.iter().find(is_meant).unwrap_or(&self.layouts[0]))
    }

    /// `waveform`, with the frame rate that the other registers give it if it has none. A UC81xx's
    /// gets their voltages likewise. An SSD16xx takes those from OTP, whatever was written before.
    pub fn complete(&self, waveform: &Waveform, data_of: DataOf<'_>) -> Waveform {
        let mut whole = waveform.clone();
        if !self.layouts.contains(&waveform.layout) {
            return whole;
        }
        if let Some(lines) = &self.line_timing {
            let timing = match (waveform.settings.line_timing, waveform.rate()) {
                (None, Rate::Unknown) => lines.written(data_of),
                (own, _) => own,
            };
            let hertz =
                gates(data_of).zip(timing).and_then(|(gates, timing)| lines.hertz(gates, timing));
            if let Some(hertz) = hertz {
                whole.set_rate(Rate::of_hertz(hertz));
            }
        }
        if waveform.layout.is_set() {
            if waveform.rate() == Rate::Unknown {
                self.set_rates(&mut whole, data_of);
            }
            let vcom = data_of(uc::WRITE_VCOM).first().copied();
            whole.settings.fill_from(&self.voltages_of(data_of(uc::SUPPLY_LEVELS), vcom));
            whole.settings.reset_millivolts = self.reset_source_volts().map(Volts::millivolts);
            whole.settings.code_millivolts = self.millivolts_of_codes(&whole.settings);
            whole.settings.certain_groups = self.certain_groups;
        }
        whole
    }

    fn set_rates(&self, waveform: &mut Waveform, data_of: DataOf<'_>) {
        let code = data_of(uc::FRAME_RATE).first().copied().or(self.reset_rate);
        waveform.set_rate(code.map_or(Rate::Unknown, |code| self.rate_of(code)));
        if self.has_group_rates && data_of(uc::RATE_SOURCE) == [uc::RATE_FOR_EACH_GROUP] {
            for (group, &code) in waveform.groups.iter_mut().zip(data_of(uc::GROUP_RATES)) {
                group.rate = self.rate_of(code);
            }
        }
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

    /// What a code of a UC81xx's register 0x30 stands for.
    pub fn rate_of(&self, code: u8) -> Rate {
        let hertz = self.frame_rates.as_ref().and_then(|rates| rates.hertz(code));
        hertz.map_or(Rate::Code(code), Rate::of_hertz)
    }

    /// What a UC81xx's registers 0x01 and 0x82 set.
    pub fn voltages_of(&self, supply_levels: &[u8], vcom: Option<u8>) -> Settings {
        let mut settings = Settings::default();
        let scale = self.rail_codes.as_ref();
        for (rail, &code) in uc::SUPPLY_RAILS.into_iter().zip(supply_levels.iter().skip(1)) {
            let volts = scale.and_then(|scale| scale.volts(rail, code));
            settings.set(rail, Some(volts.map_or(Voltage::Code(code), Voltage::of)));
        }
        let of_vcom = |code: u8| match &self.vcom {
            Some(scale) => Voltage::of(scale.volts(code & scale.mask)),
            None => Voltage::Code(code),
        };
        settings.set(Rail::Vcom, vcom.map(of_vcom));
        settings
    }

    /// What uploads `waveform` and all that it sets. `data_of` is the panel's set-up.
    pub fn writes_for(
        &self,
        waveform: &Waveform,
        data_of: DataOf<'_>,
    ) -> Result<Writes, InputError> {
        let mut writes = waveform.tables();
        if waveform.layout.is_set() {
            writes.extend(self.rate_writes(waveform)?);
            writes.extend(
                self.supply_levels(waveform, data_of)?.map(|data| (uc::SUPPLY_LEVELS, data)),
            );
            writes.extend(self.vcom_code(waveform)?.map(|code| (uc::WRITE_VCOM, vec![code])));
            return Ok(writes);
        }
        let settings = &waveform.settings;
        if waveform.has_end_option() {
            writes.push((ssd::END_OPTION, vec![settings.end_option.unwrap_or(NORMAL_END)]));
        }
        if let Some(gate) = settings.code(Rail::Gate) {
            writes.push((ssd::GATE_VOLTAGE, vec![gate]));
        }
        if let [Some(a), Some(b), Some(c)] = ssd::SOURCE_RAILS.map(|rail| settings.code(rail)) {
            writes.push((ssd::SOURCE_VOLTAGES, vec![a, b, c]));
        }
        writes.extend(self.vcom_code(waveform)?.map(|code| (ssd::WRITE_VCOM, vec![code])));
        if let Some([dummy_lines, width]) = self.lines_for(waveform, data_of)? {
            writes.push((ssd::DUMMY_LINES, vec![dummy_lines]));
            writes.push((ssd::LINE_WIDTH, vec![width]));
        }
        Ok(writes)
    }

    /// The VCOM that `waveform` asks for. On an SSD16xx code 0 has no voltage, and keeps the one in OTP.
    pub fn vcom_code(&self, waveform: &Waveform) -> Result<Option<u8>, InputError> {
        let is_set = waveform.layout.is_set();
        let (volts, scale) = match (waveform.settings.get(Rail::Vcom), &self.vcom) {
            (None, _) => return Ok(None),
            (Some(Voltage::Code(0)), _) if !is_set => return Ok(None),
            (Some(Voltage::Code(code)), _) => return Ok(Some(code)),
            (Some(Voltage::Millivolts(millivolts)), Some(scale)) => {
                (Volts::from_millivolts(millivolts), scale)
            }
            (_, None) => return Err(self.lacks_a_scale(Rail::Vcom)),
        };
        // A UC81xx's code 0 is a voltage like any other, though sensing never gives it.
        if is_set && volts == scale.volts(0) {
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

    fn lacks_a_scale(&self, rail: Rail) -> InputError {
        InputError::new(format!(
            "no document says which code gives which `{0}` on the {self}; give it as \
             {0} = {{ code = 0x.. }}, from a driver that works",
            rail.name()
        ))
    }

    fn rate_writes(&self, waveform: &Waveform) -> Result<Writes, InputError> {
        let Some(code) = self.rate_code(waveform.rate())? else { return Ok(Vec::new()) };
        let mut writes = vec![(uc::FRAME_RATE, vec![code])];
        let mut used = waveform.groups.iter().filter(|group| group.is_used());
        if used.all(|group| group.rate == waveform.rate()) {
            return Ok(writes);
        } else if !self.has_group_rates {
            refuse!("the {self} has one frame rate for all groups; give each the same `hertz`");
        }
        let codes =
            waveform.groups.iter().map(|group| Ok(self.rate_code(group.rate)?.unwrap_or(code)));
        writes.push((uc::GROUP_RATES, codes.collect::<Result<_, InputError>>()?));
        writes.push((uc::RATE_SOURCE, vec![uc::RATE_FOR_EACH_GROUP]));
        Ok(writes)
    }

    fn rate_code(&self, rate: Rate) -> Result<Option<u8>, InputError> {
        let hertz = match (rate, rate.hertz()) {
            (Rate::Code(code), _) => return Ok(Some(code)),
            (_, Some(hertz)) => hertz,
            _ => return Ok(None),
        };
        // Several codes can give one rate, and that of a reset is the best tried.
        let reset = self.reset_rate.filter(|&code| self.rate_of(code) == rate);
        let rates = self.frame_rates.as_ref();
        match reset.or_else(|| rates?.code(hertz)) {
            Some(code) => Ok(Some(code)),
            None => Err(self.lacks_rate(
                rate,
                rate::nearest(rates.into_iter().flat_map(FrameRates::all), hertz),
            )),
        }
    }

    fn lacks_rate<T>(&self, rate: Rate, nearest: Option<(T, f64)>) -> InputError {
        let nearest = nearest.map_or(Rate::Unknown, |(_, hertz)| Rate::of_hertz(hertz));
        InputError::new(format!(
            "no known setting gives {rate} on the {self}; the nearest is {nearest}, so change `hertz`"
        ))
    }

    /// Registers 0x3a and 0x3b. A load from OTP replaces the panel's own, so those are sent again.
    fn lines_for(
        &self,
        waveform: &Waveform,
        data_of: DataOf<'_>,
    ) -> Result<Option<[u8; 2]>, InputError> {
        let (Some(lines), None, Some(hertz)) =
            (&self.line_timing, waveform.settings.line_timing, waveform.rate().hertz())
        else {
            return Ok(waveform.settings.line_timing);
        };
        let Some(gates) = gates(data_of) else {
            refuse!(
                "the {self}'s frame rate depends on its gates, so the panel's file must set register 0x01"
            );
        };
        let all = lines.micros.iter().flat_map(|&(width, _)| {
            (0..=MOST_DUMMY_LINES).map(move |dummy_lines| [dummy_lines, width])
        });
        let settings = lines.written(data_of).into_iter().chain(all);
        let rated: Vec<_> =
            settings.filter_map(|timing| Some((timing, lines.hertz(gates, timing)?))).collect();
        match rate::nearest(rated.into_iter(), hertz) {
            Some((timing, own)) if rate::is_near(own, hertz) => Ok(Some(timing)),
            nearest => Err(self.lacks_rate(waveform.rate(), nearest)),
        }
    }

    /// Register 0x01 of a UC81xx: the panel's own, or else that of a reset, with the waveform's levels.
    fn supply_levels(
        &self,
        waveform: &Waveform,
        data_of: DataOf<'_>,
    ) -> Result<Option<Vec<u8>>, InputError> {
        let Some(last) =
            uc::SUPPLY_RAILS.iter().rposition(|&rail| waveform.settings.get(rail).is_some())
        else {
            return Ok(None);
        };
        let scale = self.rail_codes.as_ref();
        let reset = scale.map_or(&[uc::INTERNAL_SUPPLIES][..], |scale| &scale.reset);
        let mut data = data_of(uc::SUPPLY_LEVELS).to_vec();
        data.extend(reset.iter().take(last + 2).skip(data.len()));
        for (at, &rail) in (1..).zip(&uc::SUPPLY_RAILS[..=last]) {
            let code = match (waveform.settings.get(rail), scale, data.get(at)) {
                (Some(Voltage::Code(code)), ..) | (None, _, Some(&code)) => code,
                (Some(Voltage::Millivolts(millivolts)), Some(scale), own) if scale.knows(rail) => {
                    let volts = Volts::from_millivolts(millivolts);
                    scale.code(rail, volts, own.copied().unwrap_or(0)).map_err(|takes| {
                        InputError::new(format!(
                            "the {self} can't make a `{}` of {volts}; it takes {takes}",
                            rail.name()
                        ))
                    })?
                }
                _ => return Err(self.lacks_a_scale(rail)),
            };
            data.resize(data.len().max(at + 1), 0);
            data[at] = code;
        }
        Ok(Some(data))
    }
}
