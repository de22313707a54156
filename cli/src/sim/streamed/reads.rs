//! What the streamed chips answer. One with no public datasheet answers nothing.

use super::Streamed;
use crate::chip::Family;
use crate::sim::environment::Environment;
use crate::sim::unit::Defect;

impl Streamed {
    pub(super) fn uses_external_sensor(&self) -> bool {
        self.registers.first(0x41).is_some_and(|choice| choice & 0x80 != 0)
    }

    /// Byte `at` of the answer to the present command.
    pub(super) fn answer(&self, environment: &Environment, at: usize) -> Option<u8> {
        let name = self.chip.name.as_str();
        let otp = |dummy_bytes: usize| match at.checked_sub(dummy_bytes) {
            Some(address) => Some(*self.otp.get(address).unwrap_or(&0xff)),
            None => Some(0xa5),
        };
        let is_ssd2677 = self.chip.family == Family::Ssd2677;
        if !is_ssd2677 && !self.is_ultrachip() {
            return None;
        }
        match (self.command?, at) {
            (0x40, _) => {
                // A JD79653A's sensor works only after command 0x04 or 0x05 (its §8.2.6).
                let has_power = self.registers.powered || self.registers.has_band_gap;
                let celsius = if name == "JD79653A" && !has_power {
                    0.0
                } else if self.uses_external_sensor() {
                    // No document says what a missing sensor reads as. All ones would be -1 °C.
                    environment.unit.external_celsius.unwrap_or(-1.0)
                } else {
                    environment.unit.celsius
                };
                let half =
                    if celsius - celsius.floor() >= 0.5 && name == "UC8159" { 0x80 } else { 0 };
                [(celsius.floor() as i8).cast_unsigned(), half].get(at).copied()
            }
            (0x70, 0) if environment.has(Defect::UnknownChip) => Some(0x5b),
            (0x70, _) if environment.has(Defect::UnknownChip) => None,
            (0x70, 1) if environment.has(Defect::LookalikeRevision) => Some(0x1d),
            (0x70, _) => revision(name).get(at).copied(),
            (0x71, 0) if environment.has(Defect::OldStatus) => Some(0x02),
            (0x71, 0) if self.is_ultrachip() => {
                let i2c_error = u8::from(self.registers.has_sensor_error) << 5;
                let power = if self.registers.powered { 0x04 } else { 0x02 };
                Some(i2c_error | 0x10 | power | u8::from(!environment.is_busy()))
            }
            (0x81, 0) => Some(u8::from(is_ssd2677) << 7 | self.registers.sensed),
            (0x92, _) if is_ssd2677 => otp(1),
            (0xa2, _) if name == "UC8179" => {
                otp(usize::from(environment.has(Defect::OtpDummyByte)))
            }
            (0xa2, _) if name == "UC8171" => otp(0),
            (0xa2, _)
                if matches!(name, "UC8151" | "UC8151D" | "UC8176" | "UC8175" | "JD79653A") =>
            {
                otp(1)
            }
            _ => None,
        }
    }
}

/// The bytes that tell the waveform's version are a simulated unit's own.
fn revision(chip: &str) -> &'static [u8] {
    match chip {
        "SSD2677" => &[0x07],
        "UC8179" => &[0x01, 0x01, 0x01, 0x01, 0x01, 0x01, 0x0c],
        "UC8151D" => &[0x01, 0x0d],
        "UC8171" => &[0x01, 0x0c],
        "UC8175" => &[0x01, 0x01, 0x0e],
        "JD79653A" => &[0x01, 0x01, 0xf0],
        "UC8159" => &[0x01, 0x01],
        "UC8151" | "UC8176" => &[0x01],
        _ => &[],
    }
}
