//! The waveform that a script has uploaded.

use super::Tracker;
use super::addressed::{Lut, is_mode_2};
use super::streamed::setting;
use crate::chip::addressed::{self as ssd, WRITE_LUT};
use crate::error::{InputError, refuse};
use crate::waveform::voltages::{Rail, Voltage};
use crate::waveform::{Layout, Waveform};

impl Tracker<'_> {
    /// What a refresh would now run, unless that is from OTP. It is an error if the tables can't be read.
    pub fn uploaded(&self) -> Option<Result<Waveform, InputError>> {
        let chip = self.state.target.chip;
        let data_of = |register| self.state.registers.data(register);
        self.state.tables().next()?;
        let waveform = match self.addressed() {
            Some(addressed) if matches!(addressed.lut, Lut::Uploaded { .. }) => {
                self.one_table(addressed.loaded_at)
            }
            Some(_) => return None,
            None => {
                let setting =
                    setting(&self.state).filter(|setting| setting.uses_uploaded_waveform())?;
                chip.layout_of_set(setting).map(|layout| Waveform::from_tables(layout, data_of))
            }
        };
        Some(waveform.map(|waveform| chip.complete(&waveform, &data_of)))
    }

    /// The load from OTP at step `loaded_at` replaced the voltages that were written before it.
    fn one_table(&self, loaded_at: Option<usize>) -> Result<Waveform, InputError> {
        let registers = &self.state.registers;
        let target = self.state.target;
        let data = registers.data(WRITE_LUT);
        let chips = target.panel.map_or(std::slice::from_ref(&target.chip), |panel| &panel.chips);
        let mut layouts: Vec<_> = chips.iter().flat_map(|chip| chip.layouts.clone()).collect();
        let is_chip_known = !layouts.is_empty();
        layouts.retain(|layout| layout.takes_len(data.len()));
        let layout = match layouts.first() {
            None if is_chip_known => {
                refuse!(
                    "the {} takes no waveform of {} bytes; `epdctl explain` says more",
                    target.chip,
                    data.len()
                )
            }
            _ if Layout::FiveBySix.takes_len(data.len()) && is_mode_2(&self.state) => {
                Layout::FiveBySix
            }
            _ if Layout::FourByEight.takes_len(data.len()) => Layout::FourByEight,
            Some(&layout) => layout,
            None => Waveform::from_bytes(data, None)?.layout,
        };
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
