//! The streamed engine's commands, and what their data says.

pub const PANEL_SETTING: u8 = 0x00;
pub const SUPPLY_LEVELS: u8 = 0x01;
pub const POWER_OFF: u8 = 0x02;
pub const POWER_ON: u8 = 0x04;
pub const POWER_ON_MEASURE: u8 = 0x05;
pub const SOFT_START: u8 = 0x06;
pub const DEEP_SLEEP: u8 = 0x07;
pub const FIRST_PLANE: u8 = 0x10;
pub const DATA_STOP: u8 = 0x11;
pub const REFRESH: u8 = 0x12;
pub const SECOND_PLANE: u8 = 0x13;
pub const AUTOMATIC: u8 = 0x17;
pub const READ_TEMPERATURE: u8 = 0x40;
pub const CHOOSE_SENSOR: u8 = 0x41;
pub const BORDER: u8 = 0x50;
pub const RESOLUTION: u8 = 0x61;
pub const FLASH_GATE: u8 = 0x65;
pub const READ_REVISION: u8 = 0x70;
pub const READ_STATUS: u8 = 0x71;
pub const SENSE_VCOM: u8 = 0x80;
pub const READ_SENSED_VCOM: u8 = 0x81;
pub const WRITE_VCOM: u8 = 0x82;
pub const COLOUR_WINDOW: u8 = 0x83;
pub const WINDOW: u8 = 0x90;
pub const ENTER_WINDOW: u8 = 0x91;
pub const LEAVE_WINDOW: u8 = 0x92;
pub const TEMPERATURE_SOURCE: u8 = 0xe0;
pub const FORCE_TEMPERATURE: u8 = 0xe5;
pub const FORCE_COLOUR_TEMPERATURE: u8 = 0xe6;

/// The commands that carry a plane behind a window of its own, each with the plain one.
pub const PLANES_WITH_HEADERS: [(u8, u8); 2] = [(0x14, FIRST_PLANE), (0x15, SECOND_PLANE)];

pub const SLEEP_CODE: u8 = 0xa5;
/// Ends the automatic sequence with deep sleep.
pub const AUTOMATIC_SLEEP_CODE: u8 = 0xa7;

// Bits of register 0x00.
pub const UPLOADED_WAVEFORM: u8 = 0x20;
pub const BLACK_AND_WHITE: u8 = 0x10;
pub const SCAN_DIRECTIONS: u8 = 0x0c;

/// The sources and gates in register 0x61, whose length differs between chips.
pub fn resolution(data: &[u8]) -> Option<(usize, usize)> {
    let word = |high: u8, low: u8| usize::from(u16::from_be_bytes([high, low]));
    match *data {
        [width, height] => Some((width.into(), height.into())),
        [width, high, low] => Some((width.into(), word(high, low))),
        [a, b, c, d, ..] => Some((word(a, b), word(c, d))),
        _ => None,
    }
}

/// Whether this data of register 0x00 resets the chip.
pub fn is_soft_reset(data: &[u8]) -> bool {
    data.first().is_some_and(|setting| setting & 1 == 0)
}

/// The two polarity bits of register 0x50. The low one makes 1 white, and the high one makes 0 red.
pub fn polarity(data: &[u8]) -> Option<u8> {
    match *data {
        [only] => Some(only >> 4 & 3),
        [first, ..] => Some(first & 3),
        [] => None,
    }
}
