//! The SSD2677 (GDEM102F91 §7).

use std::time::Duration;

use super::{Plane, Power};
use crate::script::Step;
use crate::{Frame, Ink, Script};

const POWER_OFF: u8 = 0x02;
const POWER_ON: u8 = 0x04;
const DEEP_SLEEP: u8 = 0x07;
const WRITE_RAM: u8 = 0x10;
const REFRESH: u8 = 0x12;
const READ_TEMPERATURE: u8 = 0x40;
pub const READ_REVISION: u8 = 0x70;
const SENSE_VCOM: u8 = 0x80;
const READ_SENSED_VCOM: u8 = 0x81;
const WRITE_VCOM: u8 = 0x82;
pub const READ_OTP: u8 = 0x92;

/// What command 70 reads.
pub const REVISION: u8 = 0x07;

pub const VCOM_STEP_MILLIVOLTS: i32 = -50;
pub const VCOM_CODES: std::ops::RangeInclusive<u8> = 0x04..=0x50;

/// The datasheet shows six bits, but its own table needs seven.
pub const SENSED_VCOM_MASK: u8 = 0x7f;

/// It senses for one to four times this.
pub const SENSE_STEP_SECONDS: u8 = 5;

pub fn read_revision() -> Script {
    Script::new().read(READ_REVISION, 1)
}

pub fn read_temperature() -> Script {
    Script::new().cmd(READ_TEMPERATURE, &[]).wait().read_on(1)
}

/// Reads the revision; then a dummy byte and `len` bytes of OTP.
pub fn read_otp(len: usize) -> Script {
    read_revision().read(READ_OTP, 1 + len)
}

/// BUSY ends only when the booster is up.
pub fn power_on() -> Script {
    Script::new().cmd(POWER_ON, &[]).wait()
}

pub fn power_off() -> Script {
    Script::new().cmd(POWER_OFF, &[0]).wait().delay(Duration::from_millis(100))
}

pub fn deep_sleep() -> Script {
    const CHECK_CODE: u8 = 0xa5;
    Script::new().cmd(DEEP_SLEEP, &[CHECK_CODE])
}

pub fn power_after(script: &Script, state: Power) -> Power {
    script.steps().iter().fold(state, |state, step| match (step, state) {
        (Step::Reset, _) => Power::Off,
        (_, Power::Asleep) => state,
        (Step::Command(POWER_ON, _), _) => Power::On,
        (Step::Command(POWER_OFF, _), _) => Power::Off,
        (Step::Command(DEEP_SLEEP, data), _) if data == &[0xa5] => Power::Asleep,
        _ => state,
    })
}

/// Needs the booster on. It senses at two points, the default.
pub fn sense_vcom(seconds: u8) -> Script {
    const ENABLE: u8 = 0x01;
    let time = seconds / SENSE_STEP_SECONDS - 1;
    Script::new().cmd(SENSE_VCOM, &[time << 4 | ENABLE]).wait().read(READ_SENSED_VCOM, 1)
}

pub fn set_vcom(code: u8) -> Script {
    const INSTEAD_OF_OTP: u8 = 0x80;
    Script::new().cmd(WRITE_VCOM, &[INSTEAD_OF_OTP | code])
}

pub fn write(plane: &Plane) -> Script {
    Script::new().cmd(plane.command, &plane.bytes)
}

pub fn refresh() -> Script {
    Script::new().cmd(REFRESH, &[0]).wait()
}

pub fn plane(frame: &Frame) -> Plane {
    let code = |ink| match ink {
        Ink::Black => 0b00,
        Ink::Yellow => 0b10,
        Ink::Red => 0b11,
        _ => 0b01,
    };
    let polarity = "00 is black, 01 white, 10 yellow, 11 red";
    Plane { command: WRITE_RAM, name: "PIXELS", polarity, bits: 2, bytes: frame.pack(2, code) }
}
