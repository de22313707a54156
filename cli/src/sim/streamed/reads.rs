//! What the streamed chips answer. One with no public datasheet answers nothing.

use super::Streamed;
use crate::chip::Family;
use crate::sim::unit::Defect;
use crate::sim::world::World;

impl Streamed {
    /// Byte `at` of the answer to the present command.
    pub(super) fn answer(&self, world: &World, at: usize) -> Option<u8> {
        let name = self.chip.name.as_str();
        let otp = |dummy_bytes: usize| match at.checked_sub(dummy_bytes) {
            Some(address) => Some(*world.unit.otp.bytes.get(address).unwrap_or(&0xff)),
            None => Some(0xa5),
        };
        let is_ssd2677 = self.chip.family == Family::Ssd2677;
        if !is_ssd2677 && !self.is_ultrachip() {
            return None;
        }
        match (self.command?, at) {
            (0x40, _) => {
                let is_external =
                    self.registers.first(0x41).is_some_and(|choice| choice & 0x80 != 0);
                let celsius = if is_external {
                    world.unit.external_celsius.unwrap_or(127.0)
                } else {
                    world.unit.celsius
                };
                let half =
                    if celsius - celsius.floor() >= 0.5 && name == "UC8159" { 0x80 } else { 0 };
                [(celsius.floor() as i8).cast_unsigned(), half].get(at).copied()
            }
            (0x70, 0) if world.has(Defect::UnknownChip) => Some(0x5b),
            (0x70, _) if world.has(Defect::UnknownChip) => None,
            (0x70, _) => revision(name).get(at).copied(),
            (0x71, 0) if self.is_ultrachip() => {
                Some(0x10 | if self.registers.powered { 4 } else { 2 } | u8::from(!world.is_busy()))
            }
            (0x81, 0) => Some(u8::from(is_ssd2677) << 7 | self.registers.sensed),
            (0x92, _) if is_ssd2677 => otp(1),
            (0xa2, _) if matches!(name, "UC8179" | "UC8171") => otp(0),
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
        "UC8175" => &[0x01, 0x0e],
        "UC8159" => &[0x01, 0x01],
        "UC8151" | "UC8176" => &[0x01],
        _ => &[],
    }
}
