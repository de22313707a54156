//! The waveform that a script has uploaded.

use super::Tracker;
use super::addressed::{Lut, is_mode_2};
use super::streamed::setting;
use crate::chip::addressed::{self as ssd, WRITE_LUT};
use crate::chip::{Ability, Chip};
use crate::error::{InputError, refuse};
use crate::waveform::Waveform;
use crate::waveform::voltages::{Rail, Voltage};

impl Tracker<'_> {
    /// What a refresh would now run on `chip`, unless that is from OTP. It is an error if the tables can't be read.
    pub fn uploaded_on(&self, chip: &Chip) -> Option<Result<Waveform, InputError>> {
        let data_of = |register| self.state.registers.data(register);
        self.state.tables().next()?;
        let waveform = match self.addressed() {
            Some(addressed) if matches!(addressed.lut, Lut::Uploaded { .. }) => {
                self.one_table(chip, addressed.loaded_at)
            }
            Some(_) => return None,
            None => {
                let setting =
                    setting(&self.state).filter(|setting| setting.uses_uploaded_waveform())?;
                chip.layout_of_set(setting).map(|layout| Waveform::from_tables(layout, data_of))
            }
        };
        Some(waveform.map(|waveform| chip.complete(&waveform, &self.state.registers)))
    }

    /// The load from OTP at step `loaded_at` replaced the voltages that were written before it.
    fn one_table(&self, chip: &Chip, loaded_at: Option<usize>) -> Result<Waveform, InputError> {
        let registers = &self.state.registers;
        let data = registers.data(WRITE_LUT);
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
        let live = |register| match registers.get(register) {
            Some(value) if Some(value.step) > loaded_at && layout.takes_voltages() => {
                &value.data[..]
            }
            _ => &[],
        };
        let mut codes = vec![
            (Rail::Gate, live(ssd::GATE_VOLTAGE).first()),
            (Rail::Vcom, live(ssd::WRITE_VCOM).first()),
        ];
        if let sources @ [_, _, _, ..] = live(ssd::SOURCE_VOLTAGES) {
            codes.extend(ssd::SOURCE_RAILS.into_iter().zip(sources.iter().map(Some)));
        }
        for (rail, code) in codes {
            waveform.settings.set(rail, code.map(|&code| Voltage::of_code(rail, code)));
        }
        if layout.takes_end_option() {
            waveform.settings.end_option = live(ssd::END_OPTION).first().copied();
        }
        Ok(waveform)
    }
}
