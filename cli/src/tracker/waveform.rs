//! The waveform that a script has uploaded.

use super::Tracker;
use super::addressed::{Lut, is_mode_2};
use crate::chip::{Ability, Chip, addressed as ssd};
use crate::error::{InputError, refuse};
use crate::waveform::voltages::{Rail, Voltage};
use crate::waveform::{Layout, Settings, Waveform};

impl Tracker<'_> {
    /// The uploaded waveform that a refresh would now run on `chip`. None if it would run one from
    /// OTP, and an error if the tables can't be read.
    pub fn uploaded_on(&self, chip: &Chip) -> Option<Result<Waveform, InputError>> {
        if !self.runs_an_upload() {
            return None;
        }
        let registers = &self.state.registers;
        let waveform = match registers.panel_setting() {
            Some(setting) => chip
                .layout_of_set(setting)
                .map(|layout| Waveform::from_tables(layout, |register| registers.data(register))),
            None => self.ssd16xx_waveform(chip),
        };
        Some(waveform.map(|waveform| chip.complete(&waveform, registers)))
    }

    /// Whether tables have been uploaded, and the chip would use them.
    fn runs_an_upload(&self) -> bool {
        if self.state.tables().next().is_none() {
            return false;
        }
        if let Some(addressed) = self.addressed() {
            return matches!(addressed.lut, Lut::Uploaded { .. });
        }
        match self.state.registers.panel_setting() {
            Some(setting) => setting.uses_uploaded_waveform(),
            None => false,
        }
    }

    /// The table in an SSD16xx's register 0x32, with the voltages that the script has set.
    fn ssd16xx_waveform(&self, chip: &Chip) -> Result<Waveform, InputError> {
        let data = self.state.registers.data(ssd::WRITE_LUT);
        let layout = match chip.layouts[..] {
            [] => return Err(chip.lacks(Ability::Waveform)),
            [_, in_mode_2] if is_mode_2(&self.state) => in_mode_2,
            [first, ..] => first,
        };
        if data.len() < layout.bytes() {
            refuse!(
                "the waveform has {} bytes, and the {chip} takes {}",
                data.len(),
                layout.bytes()
            );
        }
        // The register ends with the table, so voltages that were sent along with it go nowhere.
        let mut waveform = Waveform::from_bytes(&data[..layout.bytes()], Some(layout))?;
        if layout.takes_voltages() {
            self.copy_voltages(layout, &mut waveform.settings);
        }
        Ok(waveform)
    }

    /// Puts the voltages and the end option of an SSD16xx's registers in `settings`.
    fn copy_voltages(&self, layout: Layout, settings: &mut Settings) {
        for (rail, register) in [(Rail::Gate, ssd::GATE_VOLTAGE), (Rail::Vcom, ssd::WRITE_VCOM)] {
            let code = self.written_since_load(register).first();
            settings.set(rail, code.map(|&code| Voltage::of_code(rail, code)));
        }
        let sources = self.written_since_load(ssd::SOURCE_VOLTAGES);
        if sources.len() >= ssd::SOURCE_RAILS.len() {
            for (rail, &code) in ssd::SOURCE_RAILS.into_iter().zip(sources) {
                settings.set(rail, Some(Voltage::of_code(rail, code)));
            }
        }
        if layout.takes_end_option() {
            settings.end_option = self.written_since_load(ssd::END_OPTION).first().copied();
        }
    }

    /// The bytes in `register`. Empty if a later load from OTP has replaced them.
    fn written_since_load(&self, register: u8) -> &[u8] {
        let Some(value) = self.state.registers.get(register) else { return &[] };
        if let Some(addressed) = self.addressed()
            && let Some(loaded_at) = addressed.loaded_at
            && loaded_at >= value.step
        {
            return &[];
        }
        &value.data
    }
}
