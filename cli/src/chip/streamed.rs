//! The commands of the UC81xx and the colour chips, and what the data of their registers says. The
//! comments give the names in UltraChip's datasheets.

use crate::waveform::voltages::Rail;

/// Panel Setting (PSR)
pub const PANEL_SETTING: u8 = 0x00;
/// SHD_N, in the panel setting
#[cfg(feature = "explain")]
pub const BOOSTER_SWITCH: u8 = 0x02;
/// Power Setting (PWR)
pub const SUPPLY_LEVELS: u8 = 0x01;
/// Power OFF (POF)
pub const POWER_OFF: u8 = 0x02;
/// Power ON (PON)
pub const POWER_ON: u8 = 0x04;
/// Power ON Measure (PMES)
pub const POWER_ON_MEASURE: u8 = 0x05;
/// Booster Soft Start (BTST)
pub const SOFT_START: u8 = 0x06;
/// Deep Sleep (DSLP)
pub const DEEP_SLEEP: u8 = 0x07;
/// Data Start Transmission 1 (DTM1)
pub const FIRST_PLANE: u8 = 0x10;
/// Data Stop (DSP)
pub const DATA_STOP: u8 = 0x11;
/// Display Refresh (DRF)
pub const REFRESH: u8 = 0x12;
/// Data Start Transmission 2 (DTM2)
pub const SECOND_PLANE: u8 = 0x13;
/// Partial Display Refresh (PDRF), on an EK79652
pub const REFRESH_WINDOW: u8 = 0x16;
/// Auto Sequence (AUTO)
pub const AUTOMATIC: u8 = 0x17;
/// Border LUT (LUTBD), on a UC8171 or UC8179
pub const BORDER_TABLE: u8 = 0x25;
/// Group Frame Rate, on a JD79653A
pub const GROUP_RATES: u8 = 0x25;
/// PLL Control (PLL)
pub const FRAME_RATE: u8 = 0x30;
/// PLL Mode Selection, on a JD79653A
pub const RATE_SOURCE: u8 = 0x31;
/// Temperature Sensor Calibration (TSC)
pub const READ_TEMPERATURE: u8 = 0x40;
/// Temperature Sensor Enable (TSE)
pub const CHOOSE_SENSOR: u8 = 0x41;
/// VCOM and Data Interval Setting (CDI)
pub const BORDER: u8 = 0x50;
/// Resolution Setting (TRES)
pub const RESOLUTION: u8 = 0x61;
/// SPI Flash Control (DAM), on a UC8159
pub const FLASH_GATE: u8 = 0x65;
/// Revision (REV)
pub const READ_REVISION: u8 = 0x70;
/// Get Status (FLG). It may be sent during BUSY.
pub const READ_STATUS: u8 = 0x71;
/// Auto Measure VCOM (AMV)
pub const SENSE_VCOM: u8 = 0x80;
/// VCOM Value (VV)
pub const READ_SENSED_VCOM: u8 = 0x81;
/// VCOM_DC Setting (VDCS)
pub const WRITE_VCOM: u8 = 0x82;
/// The colour chips' window, which no public datasheet lists
pub const COLOUR_WINDOW: u8 = 0x83;
/// Partial Window (PTL)
pub const WINDOW: u8 = 0x90;
/// Partial In (PTIN)
pub const ENTER_WINDOW: u8 = 0x91;
/// Partial Out (PTOUT)
pub const LEAVE_WINDOW: u8 = 0x92;
/// Has a colour chip load the waveform for a forced temperature. No public datasheet lists it.
pub const LOAD_WAVEFORM: u8 = 0xa5;
/// The flash chip's own Release from Power-down
pub const WAKE_FLASH: u8 = 0xab;
/// Cascade Setting (CCSET)
pub const TEMPERATURE_SOURCE: u8 = 0xe0;
/// Force Temperature (TSSET)
pub const FORCE_TEMPERATURE: u8 = 0xe5;

/// The plane that an EK79652's command writes, behind a window of its own.
pub fn plane_with_header(code: u8) -> Option<u8> {
    match code {
        0x14 => Some(FIRST_PLANE),
        0x15 => Some(SECOND_PLANE),
        _ => None,
    }
}

/// The bytes of such a window: left, top, width and height, of two bytes each.
pub const HEADER_LEN: usize = 8;

/// The commands whose data says what happens next or where, and is no setting.
#[cfg(feature = "explain")]
pub const ACTIONS: [u8; 6] = [POWER_OFF, DEEP_SLEEP, REFRESH, AUTOMATIC, WINDOW, COLOUR_WINDOW];

/// The data of a deep sleep, and of an automatic sequence that stays awake.
pub const CHECK_CODE: u8 = 0xa5;
/// The data of an automatic sequence that ends in deep sleep.
pub const CHECK_CODE_AND_SLEEP: u8 = 0xa7;
/// TSFIX, in register 0xe0: the temperature is the forced one.
pub const TEMPERATURE_IS_FORCED: u8 = 0x02;
/// In the last byte of register 0x83: planes keep to the window.
pub const COLOUR_WINDOW_IS_ON: u8 = 0x01;
/// In register 0x31: each group runs at its own frame rate.
pub const RATE_FOR_EACH_GROUP: u8 = 0x00;
/// VDS_EN and VDG_EN, the first byte of register 0x01: the booster makes the supplies.
pub const INTERNAL_SUPPLIES: u8 = 0x03;
/// Where the codes of [`SUPPLY_RAILS`] start in register 0x01.
pub const FIRST_RAIL_BYTE: usize = 1;
/// The rails that register 0x01 sets, a byte for each.
pub const SUPPLY_RAILS: [Rail; 4] = [Rail::Gate, Rail::Vsh1, Rail::Vsl, Rail::Vsh2];
/// REG, in register 0x00.
pub const UPLOADED_WAVEFORM: u8 = 0x20;

/// The first byte of register 0x00. Only the scan directions mean the same on every chip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PanelSetting(pub u8);

impl PanelSetting {
    /// Whether RES, its two highest bits, chooses one of the chip's own resolutions.
    #[cfg(feature = "explain")]
    pub fn chooses_built_in_resolution(self) -> bool {
        self.0 & 0xc0 != 0
    }

    pub fn decode(data: &[u8]) -> Option<Self> {
        data.first().copied().map(Self)
    }

    /// REG: the waveform comes from the registers, and not from OTP.
    pub fn uses_uploaded_waveform(self) -> bool {
        self.0 & UPLOADED_WAVEFORM != 0
    }

    /// KW/R: the planes are the old and the new picture, and not black and a colour.
    pub fn is_black_and_white(self) -> bool {
        self.0 & 0x10 != 0
    }

    /// SHD_N: with this bit low, the booster is off.
    #[cfg(feature = "explain")]
    pub fn shuts_booster_down(self) -> bool {
        self.0 & BOOSTER_SWITCH == 0
    }

    /// RST_N: with this bit low, the write resets the chip.
    pub fn is_soft_reset(self) -> bool {
        self.0 & 0x01 == 0
    }
}

/// What register 0x50 says of the planes, on a chip that has two. Its first byte has two forms:
///
/// ```text
/// one byte:   VBD VBD DDX DDX CDI   CDI CDI CDI
/// two bytes:  BDZ  -  BDV BDV N2OCP  -  DDX DDX
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Polarity {
    /// The low bit of DDX.
    pub one_is_white: bool,
    /// The high bit of DDX.
    pub zero_is_red: bool,
    /// N2OCP, which only the register's two-byte form has.
    pub copies_new_to_old: Option<bool>,
}

impl Polarity {
    /// `data` with the high bit of DDX changed.
    pub fn with_high_bit(data: &[u8], is_set: bool) -> Vec<u8> {
        let mut data = data.to_vec();
        let bit = if data.len() == 1 { 0x20 } else { 0x02 };
        if let Some(first) = data.first_mut() {
            *first = if is_set { *first | bit } else { *first & !bit };
        }
        data
    }

    pub fn decode(data: &[u8]) -> Option<Self> {
        match *data {
            [] => None,
            [only] => Some(Self::of_ddx(only >> 4)),
            [first, ..] => {
                Some(Self { copies_new_to_old: Some(first & 0x08 != 0), ..Self::of_ddx(first) })
            }
        }
    }

    /// From DDX, in the two lowest bits.
    fn of_ddx(ddx: u8) -> Self {
        Self {
            one_is_white: ddx & 0b01 != 0,
            zero_is_red: ddx & 0b10 != 0,
            copies_new_to_old: None,
        }
    }
}

/// The sources and gates in register 0x61, whose length differs between chips.
pub fn resolution(data: &[u8]) -> Option<(usize, usize)> {
    match *data {
        [width, height] => Some((width.into(), height.into())),
        [width, high, low] => Some((width.into(), big_endian(&[high, low]))),
        [width_high, width_low, high, low, ..] => {
            Some((big_endian(&[width_high, width_low]), big_endian(&[high, low])))
        }
        _ => None,
    }
}

fn big_endian(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
}

/// The first and last column and row in register 0x90 or 0x83.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub left: usize,
    pub right: usize,
    pub top: usize,
    pub bottom: usize,
    /// Whether it is in register 0x83, which only the colour chips have.
    pub is_of_colour_chip: bool,
}

impl Window {
    /// Reads left, right, top and bottom. The length of the data says how many bytes each has. A
    /// byte of options may follow them.
    pub fn decode(data: &[u8]) -> Option<Self> {
        let (column_len, row_len) = match data.len() {
            0..4 => return None,
            4 | 5 => (1, 1),
            6 | 7 => (1, 2),
            _ => (2, 2),
        };
        let (left, rest) = data.split_at(column_len);
        let (right, rest) = rest.split_at(column_len);
        let (top, rest) = rest.split_at(row_len);
        Some(Self {
            left: big_endian(left),
            right: big_endian(right),
            top: big_endian(top),
            bottom: big_endian(&rest[..row_len]),
            is_of_colour_chip: false,
        })
    }

    /// The window that starts the data of an EK79652's command, and the rest of the data.
    pub fn of_header(data: &[u8]) -> Option<(Self, &[u8])> {
        // Each number has nine bits, in two bytes.
        const BITS: usize = 0x1ff;
        let (header, rest) = data.split_first_chunk::<HEADER_LEN>()?;
        let left = big_endian(&header[0..2]) & BITS;
        let top = big_endian(&header[2..4]) & BITS;
        let width = big_endian(&header[4..6]) & BITS;
        let height = big_endian(&header[6..8]) & BITS;
        let right = (left + width).checked_sub(1)?;
        let bottom = (top + height).checked_sub(1)?;
        Some((Self { left, right, top, bottom, is_of_colour_chip: false }, rest))
    }

    /// Whether it ends no earlier than it starts, on both axes.
    pub fn is_valid(self) -> bool {
        self.size().is_some()
    }

    /// Whether it is valid, and covers less than glass of this size.
    pub fn is_smaller_than(self, glass_width: usize, glass_height: usize) -> bool {
        match self.size() {
            Some((width, height)) => width < glass_width || height < glass_height,
            None => false,
        }
    }

    /// Its width and height, unless it ends before it starts.
    pub fn size(self) -> Option<(usize, usize)> {
        Some((self.right.checked_sub(self.left)? + 1, self.bottom.checked_sub(self.top)? + 1))
    }
}

#[cfg(feature = "explain")]
impl PanelSetting {
    /// UD: the gates are scanned from the first to the last.
    pub fn scans_up(self) -> bool {
        self.0 & 0x08 != 0
    }

    /// SHL: the sources are filled from the first to the last.
    pub fn scans_right(self) -> bool {
        self.0 & 0x04 != 0
    }
}

#[cfg(feature = "explain")]
impl Polarity {
    /// DDX is 01 after a reset.
    pub const AFTER_RESET: Self =
        Self { one_is_white: true, zero_is_red: false, copies_new_to_old: None };
}
