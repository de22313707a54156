//! The SSD16xx's commands. This list is the simulator's own, so that it can disagree with the chip table.

pub const DRIVER_OUTPUT_CONTROL: u8 = 0x01;
pub const SOURCE_VOLTAGE: u8 = 0x04;
pub const PROGRAM_INITIAL_CODE: u8 = 0x08;
pub const DEEP_SLEEP: u8 = 0x10;
pub const DATA_ENTRY_MODE: u8 = 0x11;
pub const SOFT_RESET: u8 = 0x12;
pub const HV_READY_DETECTION: u8 = 0x14;
pub const VCI_DETECTION: u8 = 0x15;
pub const TEMPERATURE_SENSOR: u8 = 0x18;
pub const WRITE_TEMPERATURE: u8 = 0x1a;
pub const READ_TEMPERATURE: u8 = 0x1b;
/// Only the SSD1680A answers it.
pub const READ_REVISION: u8 = 0x1f;
pub const MASTER_ACTIVATION: u8 = 0x20;
pub const UPDATE_CONTROL_1: u8 = 0x21;
pub const UPDATE_CONTROL_2: u8 = 0x22;
pub const WRITE_BW_RAM: u8 = 0x24;
pub const WRITE_RED_RAM: u8 = 0x26;
pub const READ_RAM: u8 = 0x27;
pub const VCOM_SENSE: u8 = 0x28;
pub const VCOM_SENSE_DURATION: u8 = 0x29;
pub const PROGRAM_VCOM: u8 = 0x2a;
pub const WRITE_VCOM: u8 = 0x2c;
pub const READ_DISPLAY_OPTION: u8 = 0x2d;
pub const READ_USER_ID: u8 = 0x2e;
pub const READ_STATUS: u8 = 0x2f;
pub const PROGRAM_WAVEFORMS: u8 = 0x30;
pub const LOAD_WAVEFORMS: u8 = 0x31;
pub const WRITE_LUT: u8 = 0x32;
pub const READ_LUT: u8 = 0x33;
pub const COMPUTE_CRC: u8 = 0x34;
pub const READ_CRC: u8 = 0x35;
/// Programs the display option and the user ID.
pub const PROGRAM_SELECTION: u8 = 0x36;
pub const WRITE_DISPLAY_OPTION: u8 = 0x37;
pub const WRITE_USER_ID: u8 = 0x38;
pub const PROGRAM_MODE: u8 = 0x39;
pub const DUMMY_LINE_PERIOD: u8 = 0x3a;
pub const GATE_LINE_WIDTH: u8 = 0x3b;
pub const BORDER_WAVEFORM: u8 = 0x3c;
pub const READ_RAM_OPTION: u8 = 0x41;
pub const X_WINDOW: u8 = 0x44;
pub const Y_WINDOW: u8 = 0x45;
pub const FILL_RED_RAM: u8 = 0x46;
pub const FILL_BW_RAM: u8 = 0x47;
pub const X_COUNTER: u8 = 0x4e;
pub const Y_COUNTER: u8 = 0x4f;

/// These program OTP on an SSD1683 or an SSD1685, and on no other chip.
pub const SSD1683_PROGRAMMING: [u8; 2] = [0x16, 0x17];
/// A UC81xx's status read. It is no command here.
pub const UC81XX_STATUS: u8 = 0x71;
/// Does nothing.
pub const NOP: u8 = 0xff;
