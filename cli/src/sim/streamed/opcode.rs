//! The commands of the UC81xx and the colour chips. This list is the simulator's own, so that it can
//! disagree with the chip table.

pub const PANEL_SETTING: u8 = 0x00;
pub const POWER_SETTING: u8 = 0x01;
pub const POWER_OFF: u8 = 0x02;
pub const POWER_ON: u8 = 0x04;
/// Switches the band gap on, for the temperature sensor.
pub const POWER_ON_MEASURE: u8 = 0x05;
pub const DEEP_SLEEP: u8 = 0x07;
pub const FIRST_PLANE: u8 = 0x10;
pub const REFRESH: u8 = 0x12;
pub const SECOND_PLANE: u8 = 0x13;
/// Powers on, refreshes and powers off.
pub const AUTO_SEQUENCE: u8 = 0x17;
/// The frame rate.
pub const PLL_CONTROL: u8 = 0x30;
pub const READ_TEMPERATURE: u8 = 0x40;
pub const TEMPERATURE_SENSOR: u8 = 0x41;
/// The polarity of the data, and the border.
pub const VCOM_AND_DATA_INTERVAL: u8 = 0x50;
pub const RESOLUTION: u8 = 0x61;
pub const READ_REVISION: u8 = 0x70;
pub const READ_STATUS: u8 = 0x71;
pub const MEASURE_VCOM: u8 = 0x80;
pub const READ_VCOM: u8 = 0x81;
pub const VCOM_DC: u8 = 0x82;
pub const PROGRAM_MODE: u8 = 0xa0;
pub const ACTIVE_PROGRAM: u8 = 0xa1;
pub const READ_OTP: u8 = 0xa2;
/// Its bit 1 makes the chip use a forced temperature.
pub const CASCADE_SETTING: u8 = 0xe0;

/// The commands that only a UC81xx has, or that mean something else on the other chips.
pub mod uc81xx {
    pub const LUT_VCOM: u8 = 0x20;
    pub const LUT_WHITE_TO_WHITE: u8 = 0x21;
    /// In red mode, the table for red.
    pub const LUT_BLACK_TO_WHITE: u8 = 0x22;
    /// In red mode, the table for white.
    pub const LUT_WHITE_TO_BLACK: u8 = 0x23;
    /// In red mode, the table for black.
    pub const LUT_BLACK_TO_BLACK: u8 = 0x24;
    /// The last register that holds a table on any of these chips.
    pub const LAST_LUT: u8 = 0x27;
    pub const PARTIAL_WINDOW: u8 = 0x90;
    pub const PARTIAL_IN: u8 = 0x91;
    pub const PARTIAL_OUT: u8 = 0x92;
    pub const FORCE_TEMPERATURE: u8 = 0xe5;
}

/// The commands of the SSD2677, which the other colour chips are taken to share.
pub mod ssd2677 {
    pub const PARTIAL_WINDOW: u8 = 0x83;
    pub const PROGRAM_MODE: u8 = 0x90;
    pub const ACTIVE_PROGRAM: u8 = 0x91;
    pub const READ_OTP: u8 = 0x92;
    /// Drivers send it after they force a temperature, and then wait for BUSY.
    pub const LOAD_WAVEFORM: u8 = 0xa5;
    pub const FORCE_TEMPERATURE: u8 = 0xe6;
}

/// The EK79652's partial commands. The data of each starts with its window.
pub mod ek79652 {
    pub const PARTIAL_FIRST_PLANE: u8 = 0x14;
    pub const PARTIAL_SECOND_PLANE: u8 = 0x15;
    pub const PARTIAL_REFRESH: u8 = 0x16;
}

/// The JD79653A's frame rates for single groups.
pub mod jd79653a {
    /// A code for each group.
    pub const GROUP_RATES: u8 = 0x25;
    /// Those codes are used if this is written as 0.
    pub const RATE_MODE: u8 = 0x31;
}
