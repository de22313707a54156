//! The SSD16xx's commands, and what the data of its registers says. The comments give the names in
//! Solomon's datasheets.

use super::Chip;
use crate::waveform::voltages::Rail;

/// Driver Output Control
pub const GATES: u8 = 0x01;
/// Gate Driving Voltage Control
pub const GATE_VOLTAGE: u8 = 0x03;
/// Source Driving Voltage Control
pub const SOURCE_VOLTAGES: u8 = 0x04;
/// Booster Soft Start Control
pub const SOFT_START: u8 = 0x0c;
/// Deep Sleep Mode
pub const DEEP_SLEEP: u8 = 0x10;
/// Data Entry Mode Setting
pub const ENTRY_MODE: u8 = 0x11;
/// SW RESET
pub const SOFT_RESET: u8 = 0x12;
/// HV Ready Detection
pub const DETECT_HIGH_VOLTAGE: u8 = 0x14;
/// VCI Detection
pub const DETECT_SUPPLY: u8 = 0x15;
/// Temperature Sensor Control
pub const CHOOSE_SENSOR: u8 = 0x18;
/// Write to Temperature Register
pub const WRITE_TEMPERATURE: u8 = 0x1a;
/// Read from Temperature Register
pub const READ_TEMPERATURE: u8 = 0x1b;
/// Master Activation
pub const ACTIVATE: u8 = 0x20;
/// Display Update Control 1
pub const RAM_OPTIONS: u8 = 0x21;
/// Display Update Control 2
pub const STAGES: u8 = 0x22;
/// Write RAM (Black White)
pub const NEW_RAM: u8 = 0x24;
/// Write RAM (RED)
pub const OLD_RAM: u8 = 0x26;
/// Read RAM
pub const READ_RAM: u8 = 0x27;
/// VCOM Sense
pub const SENSE_VCOM: u8 = 0x28;
/// VCOM Sense Duration
pub const SENSE_DURATION: u8 = 0x29;
/// Write VCOM Register
pub const WRITE_VCOM: u8 = 0x2c;
/// OTP Register Read for Display Option
pub const READ_OPTIONS: u8 = 0x2d;
/// User ID Read
pub const READ_USER_ID: u8 = 0x2e;
/// Status Bit Read
pub const READ_STATUS: u8 = 0x2f;
/// Load WS OTP
pub const LOAD_ALL_WAVEFORMS: u8 = 0x31;
/// Write LUT Register
pub const WRITE_LUT: u8 = 0x32;
/// Read LUT Register, which only the oldest datasheets list
pub const READ_LUT: u8 = 0x33;
/// CRC Calculation
pub const COMPUTE_CRC: u8 = 0x34;
/// CRC Status Read
pub const READ_CRC: u8 = 0x35;
/// Write Register for Display Option
pub const DISPLAY_OPTIONS: u8 = 0x37;
/// Set Dummy Line Period, on the older chips
pub const DUMMY_LINES: u8 = 0x3a;
/// Set Gate Line Width, likewise
pub const LINE_WIDTH: u8 = 0x3b;
/// Border Waveform Control
pub const BORDER: u8 = 0x3c;
/// End Option (EOPT)
pub const END_OPTION: u8 = 0x3f;
/// Read RAM Option
pub const CHOOSE_RAM: u8 = 0x41;
/// Set RAM X Address Start/End Position
pub const X_WINDOW: u8 = 0x44;
/// Set RAM Y Address Start/End Position
pub const Y_WINDOW: u8 = 0x45;
/// Auto Write RED RAM for Regular Pattern
pub const FILL_OLD_RAM: u8 = 0x46;
/// Auto Write B/W RAM for Regular Pattern
pub const FILL_NEW_RAM: u8 = 0x47;
/// Set RAM X Address Counter
pub const X_COUNTER: u8 = 0x4e;
/// Set RAM Y Address Counter
pub const Y_COUNTER: u8 = 0x4f;

/// What may be sent during BUSY, and changes nothing: the status read; a UC81xx's status read,
/// which one driver polls with; and the two forms of NOP, with which some drivers end a write.
pub const POLLS: [u8; 4] = [READ_STATUS, 0x71, 0x7f, 0xff];

/// The commands that say where pixels go.
pub const ADDRESSING: [u8; 5] = [ENTRY_MODE, X_WINDOW, Y_WINDOW, X_COUNTER, Y_COUNTER];

/// The commands whose data says what happens next, and is no setting.
#[cfg(feature = "explain")]
pub const ACTIONS: [u8; 5] = [STAGES, FILL_NEW_RAM, FILL_OLD_RAM, DEEP_SLEEP, CHOOSE_RAM];

/// The bytes of register 0x04.
pub const SOURCE_RAILS: [Rail; 3] = [Rail::Vsh1, Rail::Vsh2, Rail::Vsl];

// The bits of register 0x22, in the order in which their stages run.
pub const CLOCK_ON: u8 = 0x80;
pub const ANALOG_ON: u8 = 0x40;
pub const LOAD_TEMPERATURE: u8 = 0x20;
pub const LOAD_WAVEFORM: u8 = 0x10;
pub const MODE_2: u8 = 0x08;
pub const DISPLAY: u8 = 0x04;
pub const ANALOG_OFF: u8 = 0x02;
pub const CLOCK_OFF: u8 = 0x01;
pub const LOADS: u8 = LOAD_TEMPERATURE | LOAD_WAVEFORM;
/// Every stage, in display mode 1.
pub const FULL_UPDATE: u8 = !MODE_2;

// The bytes that commands 0x2d and 0x2e give.
pub const OPTIONS_LEN: usize = 11;
pub const USER_ID_LEN: usize = 10;

// The values of register 0x18.
pub const INTERNAL_SENSOR: u8 = 0x80;
pub const EXTERNAL_SENSOR: u8 = 0x48;

/// Register 0x22: the stages that command 0x20 runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stages(pub u8);

impl Stages {
    /// The datasheets' reset value. It asks for mode 2, yet drivers that leave it get a full refresh.
    pub const AFTER_RESET: Self = Self(0xff);

    /// Whether it includes `stage`, such as [`DISPLAY`]. For a mask such as [`LOADS`], any one of
    /// its stages is enough.
    pub fn has(self, stage: u8) -> bool {
        self.0 & stage != 0
    }
}

/// One of the two directions of a RAM address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    X,
    Y,
}

impl Axis {
    /// The axis that a window's or a counter's command sets.
    pub fn of_command(code: u8) -> Self {
        if is_x(code) { Self::X } else { Self::Y }
    }
}

/// Register 0x01: how many gates are scanned, and in which order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gates {
    pub count: usize,
    pub order: GateOrder,
}

/// The third byte of register 0x01. The default is that of a reset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GateOrder {
    /// TB: the scan starts at the last gate.
    pub is_reversed: bool,
    /// SM: all even gates are scanned, and then all odd ones.
    pub is_interlaced: bool,
    /// GD: odd and even gates change places.
    pub is_swapped: bool,
}

impl Gates {
    pub fn decode(data: &[u8]) -> Option<Self> {
        let &[low, high, ..] = data else { return None };
        let order = data.get(2).copied().unwrap_or(0);
        Some(Self {
            count: usize::from(u16::from_le_bytes([low, high])) + 1,
            order: GateOrder {
                is_reversed: order & 0x01 != 0,
                is_interlaced: order & 0x02 != 0,
                is_swapped: order & 0x04 != 0,
            },
        })
    }
}

/// What command 0x10 does to RAM.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SleepMode {
    KeepsRam,
    DropsRam,
}

impl SleepMode {
    /// The two bits of the deep sleep command's byte that choose its mode.
    pub fn code_in(byte: u8) -> u8 {
        byte & 0b11
    }

    /// None if the data is no mode of deep sleep.
    pub fn decode(chip: &Chip, data: &[u8]) -> Option<Self> {
        // 0b01 is mode 1 and 0b11 is mode 2. With bit 0 clear, the chip stays awake.
        match Self::code_in(*data.first()?) {
            0b01 if !chip.sleep_drops_ram => Some(Self::KeepsRam),
            0b01 | 0b11 => Some(Self::DropsRam),
            _ => None,
        }
    }
}

/// Register 0x11: how the address counters move after each byte of pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EntryMode(pub u8);

impl EntryMode {
    /// X and then Y, both counting up, as after a reset.
    pub const ROWS_FROM_THE_TOP: Self = Self(0x03);
    pub const ROWS_FROM_THE_BOTTOM: Self = Self(0x01);
    const BY_COLUMNS: u8 = 0x04;

    pub fn x_counts_up(self) -> bool {
        self.0 & 0x01 != 0
    }

    pub fn y_counts_up(self) -> bool {
        self.0 & 0x02 != 0
    }

    pub fn is_by_columns(self) -> bool {
        self.0 & Self::BY_COLUMNS != 0
    }
}

/// Register 0x21: how a refresh reads the RAMs. The default is that of a soft reset.
///
/// ```text
/// byte 0:  invert old | bypass old | - | - | invert new | bypass new | - | -
/// byte 1:  narrow     | -
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RamOptions {
    pub inverts_old: bool,
    /// The RAM is read as all zeros.
    pub bypasses_old: bool,
    pub inverts_new: bool,
    pub bypasses_new: bool,
    /// Only the middle sources are used, so RAM starts at a later one.
    pub is_narrow: bool,
}

impl RamOptions {
    pub fn decode(data: &[u8]) -> Self {
        Self::default().after_write(data)
    }

    /// The options once `data` is written. A short write leaves the rest as it was.
    pub fn after_write(mut self, data: &[u8]) -> Self {
        if let Some(content) = data.first() {
            self.inverts_old = content & 0x80 != 0;
            self.bypasses_old = content & 0x40 != 0;
            self.inverts_new = content & 0x08 != 0;
            self.bypasses_new = content & 0x04 != 0;
        }
        if let Some(sources) = data.get(1) {
            self.is_narrow = sources & 0x80 != 0;
        }
        self
    }

    /// The source that the first column of RAM drives.
    pub fn first_source(self, chip: &Chip) -> usize {
        match chip.narrow_sources {
            Some([first, _]) if self.is_narrow => first,
            _ => 0,
        }
    }
}

/// Whether register 0x37 has the two RAMs change places after each refresh in display mode 2. The
/// datasheets call that ping-pong. None if the data doesn't reach that bit.
pub fn has_ping_pong(display_options: &[u8]) -> Option<bool> {
    display_options.get(5).map(|byte| byte & 0x40 != 0)
}

/// The data of commands 0x46 and 0x47: a chequered pattern.
///
/// ```text
/// bit 7: first value | bits 6-4: height step | bits 2-0: width step
/// ```
///
/// Step 0 is 8 pixels, and each further step doubles that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pattern {
    /// What the first block holds.
    pub first_byte: u8,
    /// Of a block, in pixels.
    pub width: usize,
    pub height: usize,
}

impl Pattern {
    pub fn decode(byte: u8) -> Self {
        Self {
            first_byte: if byte & 0x80 == 0 { 0x00 } else { 0xff },
            width: 8 << (byte & 0x07),
            height: 8 << (byte >> 4 & 0x07),
        }
    }
}

/// The bytes of one address in a window or a counter.
pub fn address_len(chip: &Chip, code: u8) -> usize {
    if is_x(code) && chip.pixels_per_address == 8 { 1 } else { 2 }
}

/// The same, given the command's data. Working drivers give a row in one byte where that reaches all of
/// a chip's gates, and with no datasheet to say otherwise, that is taken as right.
pub fn address_len_in(chip: &Chip, code: u8, data: &[u8]) -> usize {
    let has_few_gates = chip.outputs.is_some_and(|[_, gates]| gates <= 256);
    let has_short_rows = matches!((code, data.len()), (Y_WINDOW, 2) | (Y_COUNTER, 1));
    if has_short_rows && has_few_gates && !chip.has_datasheet { 1 } else { address_len(chip, code) }
}

/// Whether a window's or a counter's command is for X.
pub fn is_x(code: u8) -> bool {
    code == X_WINDOW || code == X_COUNTER
}

/// The addresses in the data of a window or a counter, as they are sent: the low byte comes first.
pub fn raw_addresses(chip: &Chip, code: u8, data: &[u8]) -> Vec<usize> {
    data.chunks(address_len_in(chip, code, data)).take(2).map(little_endian).collect()
}

fn little_endian(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
}

/// The addresses in the data of a window or a counter, with X in bytes on every chip.
pub fn addresses(chip: &Chip, code: u8, data: &[u8]) -> Vec<usize> {
    let unit = if is_x(code) { 8 / chip.pixels_per_address } else { 1 };
    raw_addresses(chip, code, data).into_iter().map(|address| address / unit).collect()
}

#[cfg(feature = "explain")]
impl EntryMode {
    /// The same directions, a row at a time.
    pub fn by_rows(self) -> Self {
        Self(self.0 & !Self::BY_COLUMNS)
    }
}
