//! What a UC81xx or an SSD2677 answers to a read. A chip with no public datasheet answers nothing.

use super::Streamed;
use super::opcode::{READ_OTP, READ_REVISION, READ_STATUS, READ_TEMPERATURE, READ_VCOM, ssd2677};
use crate::chip::Family;
use crate::sim::environment::Environment;
use crate::sim::unit::Defect;

// The bits of a UC81xx's status.
const NOT_BUSY: u8 = 0x01;
const POWER_IS_OFF: u8 = 0x02;
const POWER_IS_ON: u8 = 0x04;
const I2C_NOT_BUSY: u8 = 0x10;
const I2C_ERROR: u8 = 0x20;

/// The byte that some chips send before OTP.
const DUMMY_BYTE: u8 = 0xa5;
/// What OTP reads as where it has not been programmed.
const BLANK_BYTE: u8 = 0xff;

/// A revision that no known chip has.
const UNKNOWN_REVISION: u8 = 0x5b;
/// A second byte of the revision whose low nibble is a UC8151D's.
const LOOKALIKE_REVISION: u8 = 0x1d;

impl Streamed {
    /// Byte `index` of the answer to the current command. None if the chip lets SDA float.
    pub(super) fn answer(&self, environment: &Environment, index: usize) -> Option<u8> {
        let is_ssd2677 = self.chip.family == Family::Ssd2677;
        if !is_ssd2677 && !self.is_uc81xx() {
            return None;
        }
        match self.command? {
            READ_TEMPERATURE => self.temperature_bytes(environment).get(index).copied(),
            READ_REVISION => self.revision_byte(environment, index),
            READ_STATUS if index == 0 => self.status(environment),
            READ_VCOM if index == 0 => {
                // An SSD2677 sets the top bit.
                let top_bit = if is_ssd2677 { 0x80 } else { 0 };
                Some(top_bit | self.registers.sensed_vcom)
            }
            ssd2677::READ_OTP if is_ssd2677 => Some(self.otp_byte(index, 1)),
            READ_OTP => Some(self.otp_byte(index, self.dummy_bytes_before_otp(environment)?)),
            _ => None,
        }
    }

    /// The whole degrees, and a second byte whose top bit is half a degree on a UC8159.
    fn temperature_bytes(&self, environment: &Environment) -> [u8; 2] {
        // A JD79653A's sensor works only after command 0x04 or 0x05 (its §8.2.6).
        let has_power = self.registers.is_powered || self.registers.has_band_gap;
        let celsius = if self.chip.name == "JD79653A" && !has_power {
            0.0
        } else if self.registers.uses_external_sensor() {
            // No document says what a missing sensor reads as. All ones would be -1 °C.
            environment.unit.external_celsius.unwrap_or(-1.0)
        } else {
            environment.unit.celsius
        };
        let degrees = celsius.floor();
        let has_half = self.chip.name == "UC8159" && celsius - degrees >= 0.5;
        [(degrees as i8).cast_unsigned(), if has_half { 0x80 } else { 0 }]
    }

    fn revision_byte(&self, environment: &Environment, index: usize) -> Option<u8> {
        if environment.has(Defect::UnknownChip) {
            return (index == 0).then_some(UNKNOWN_REVISION);
        }
        if index == 1 && environment.has(Defect::LookalikeRevision) {
            return Some(LOOKALIKE_REVISION);
        }
        revision(&self.chip.name).get(index).copied()
    }

    /// The status, on a chip that has one.
    fn status(&self, environment: &Environment) -> Option<u8> {
        if environment.has(Defect::OldStatus) {
            return Some(POWER_IS_OFF);
        }
        if !self.is_uc81xx() {
            return None;
        }
        let mut status = I2C_NOT_BUSY;
        status |= if self.registers.is_powered { POWER_IS_ON } else { POWER_IS_OFF };
        if self.registers.has_sensor_error {
            status |= I2C_ERROR;
        }
        if !environment.is_busy() {
            status |= NOT_BUSY;
        }
        Some(status)
    }

    /// How many dummy bytes follow command 0xa2. None if the chip doesn't answer it.
    fn dummy_bytes_before_otp(&self, environment: &Environment) -> Option<usize> {
        match self.chip.name.as_str() {
            "UC8179" if environment.has(Defect::OtpDummyByte) => Some(1),
            "UC8179" | "UC8171" => Some(0),
            "UC8151" | "UC8151D" | "UC8176" | "UC8175" | "JD79653A" => Some(1),
            _ => None,
        }
    }

    /// Byte `index` of a read of OTP that starts with `dummy_bytes` dummy bytes.
    fn otp_byte(&self, index: usize, dummy_bytes: usize) -> u8 {
        let Some(address) = index.checked_sub(dummy_bytes) else { return DUMMY_BYTE };
        self.otp.get(address).copied().unwrap_or(BLANK_BYTE)
    }
}

/// A chip's answer to command 0x70. The bytes that give the waveform's version are made up, as 0x01.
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
