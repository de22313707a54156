//! The addressed engine's commands, and the bits of its register 0x22.

use crate::controller::Sensor;

pub const GATES: u8 = 0x01;
pub const GATE_VOLTAGE: u8 = 0x03;
pub const SOURCE_VOLTAGES: u8 = 0x04;
pub const SOFT_START: u8 = 0x0c;
pub const DEEP_SLEEP: u8 = 0x10;
pub const ENTRY_MODE: u8 = 0x11;
pub const SOFT_RESET: u8 = 0x12;
pub const DETECT_HIGH_VOLTAGE: u8 = 0x14;
pub const DETECT_SUPPLY: u8 = 0x15;
pub const CHOOSE_SENSOR: u8 = 0x18;
pub const WRITE_TEMPERATURE: u8 = 0x1a;
pub const READ_TEMPERATURE: u8 = 0x1b;
pub const ACTIVATE: u8 = 0x20;
pub const RAM_OPTIONS: u8 = 0x21;
pub const STAGES: u8 = 0x22;
pub const NEW_RAM: u8 = 0x24;
pub const OLD_RAM: u8 = 0x26;
pub const READ_RAM: u8 = 0x27;
pub const SENSE_VCOM: u8 = 0x28;
pub const SENSE_DURATION: u8 = 0x29;
pub const WRITE_VCOM: u8 = 0x2c;
pub const READ_OPTIONS: u8 = 0x2d;
pub const READ_USER_ID: u8 = 0x2e;
pub const READ_STATUS: u8 = 0x2f;
pub const LOAD_ALL_WAVEFORMS: u8 = 0x31;
pub const WRITE_LUT: u8 = 0x32;
pub const READ_LUT: u8 = 0x33;
pub const COMPUTE_CRC: u8 = 0x34;
pub const READ_CRC: u8 = 0x35;
pub const BORDER: u8 = 0x3c;
pub const END_OPTION: u8 = 0x3f;
pub const CHOOSE_RAM: u8 = 0x41;
pub const X_WINDOW: u8 = 0x44;
pub const Y_WINDOW: u8 = 0x45;
pub const FILL_OLD_RAM: u8 = 0x46;
pub const FILL_NEW_RAM: u8 = 0x47;
pub const X_COUNTER: u8 = 0x4e;
pub const Y_COUNTER: u8 = 0x4f;

pub const NO_OPERATIONS: [u8; 2] = [0x7f, 0xff];

/// The commands that are sent afresh before every plane.
pub const ADDRESSING: [u8; 5] = [ENTRY_MODE, X_WINDOW, Y_WINDOW, X_COUNTER, Y_COUNTER];

pub const CLOCK_ON: u8 = 0x80;
pub const ANALOG_ON: u8 = 0x40;
pub const LOAD_TEMPERATURE: u8 = 0x20;
pub const LOAD_WAVEFORM: u8 = 0x10;
pub const MODE_2: u8 = 0x08;
pub const DISPLAY: u8 = 0x04;
pub const ANALOG_OFF: u8 = 0x02;
pub const CLOCK_OFF: u8 = 0x01;
/// Every stage, in display mode 1.
pub const FULL_UPDATE: u8 = !MODE_2;

// Bits of the third byte of register 0x01.
pub const REVERSED_SCAN: u8 = 0x01;
pub const INTERLACED: u8 = 0x02;

// Bits of register 0x21. The last is in its second byte.
pub const INVERT_OLD_RAM: u8 = 0x80;
pub const BYPASS_OLD_RAM: u8 = 0x40;
pub const INVERT_NEW_RAM: u8 = 0x08;
pub const BYPASS_NEW_RAM: u8 = 0x04;
pub const NARROW_SOURCES: u8 = 0x80;

pub fn sensor_code(sensor: Sensor) -> u8 {
    match sensor {
        Sensor::Internal => 0x80,
        Sensor::External => 0x48,
    }
}
