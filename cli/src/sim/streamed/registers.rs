//! The registers of a UC81xx or a colour chip that a reset restores, and the meaning of their bits.

use std::collections::BTreeMap;

use super::opcode::{CASCADE_SETTING, PANEL_SETTING, TEMPERATURE_SENSOR, VCOM_AND_DATA_INTERVAL};
use super::planes::Area;
use crate::panel::Glass;

/// What a reset restores.
#[derive(Default)]
pub struct StreamedRegisters {
    /// The last data of each command, apart from pixels.
    pub values: BTreeMap<u8, Vec<u8>>,
    /// The partial window, once one has been set.
    pub window: Option<Area>,
    /// Writes and refreshes keep to that window.
    pub is_in_window: bool,
    /// A command that uploads a table has come.
    pub has_tables: bool,
    /// The code that VCOM sensing found.
    pub sensed_vcom: u8,
    /// The booster is on.
    pub is_powered: bool,
    /// Command 0x05 has switched the band gap on.
    pub has_band_gap: bool,
    /// The external temperature sensor didn't answer.
    pub has_sensor_error: bool,
}

impl StreamedRegisters {
    /// The last data of `command`. It is empty if the register has not been written.
    pub fn data(&self, command: u8) -> &[u8] {
        match self.values.get(&command) {
            Some(data) => data,
            None => &[],
        }
    }

    /// The first byte of that, if there is one.
    pub fn first(&self, command: u8) -> Option<u8> {
        self.data(command).first().copied()
    }

    pub fn panel_setting(&self) -> PanelSetting {
        PanelSetting(self.first(PANEL_SETTING).unwrap_or(PanelSetting::AFTER_RESET))
    }

    /// TSE, in register 0x41.
    pub fn uses_external_sensor(&self) -> bool {
        self.first(TEMPERATURE_SENSOR).unwrap_or(0) & 0x80 != 0
    }

    /// TSFIX, in register 0xe0.
    pub fn is_temperature_forced(&self) -> bool {
        self.first(CASCADE_SETTING).unwrap_or(0) & 0x02 != 0
    }

    // Register 0x50 has one byte on the older chips, and two on the newer:
    //
    //            bit  7     6     5     4     3     2     1     0
    //   one byte   |    VBD    |    DDX    |          CDI          |
    //   the first  | BDZ |     |    BDV    |N2OCP|     |    DDX    |

    /// DDX. Until the register is written, that is what the OTP of `glass` sets.
    pub fn polarity(&self, glass: &Glass) -> DataPolarity {
        DataPolarity(match *self.data(VCOM_AND_DATA_INTERVAL) {
            [] => glass.otp_polarity.unwrap_or(1),
            [only] => (only >> 4) & 3,
            [first, ..] => first & 3,
        })
    }

    /// VBD or BDV. None if BDZ lets the border float, or if the register has not been written.
    pub fn border_code(&self) -> Option<u8> {
        match *self.data(VCOM_AND_DATA_INTERVAL) {
            [] => None,
            [only] => Some(only >> 6),
            [first, ..] => (first & 0x80 == 0).then_some((first >> 4) & 3),
        }
    }

    /// N2OCP: after a refresh, the new plane is copied to the old one.
    pub fn asks_to_copy_new_to_old(&self) -> bool {
        matches!(self.data(VCOM_AND_DATA_INTERVAL), [first, _, ..] if first & 0x08 != 0)
    }
}

/// The first byte of register 0x00.
#[derive(Clone, Copy)]
pub struct PanelSetting(pub u8);

impl PanelSetting {
    const AFTER_RESET: u8 = 0x0f;

    /// RES: which of the chip's four resolutions it selects.
    pub fn resolution_preset(self) -> usize {
        usize::from(self.0 >> 6)
    }

    /// REG: the waveform comes from the LUT registers, and not from OTP.
    pub fn selects_uploaded_lut(self) -> bool {
        self.0 & 0x20 != 0
    }

    /// KW/R: the planes hold the old and the new picture. Otherwise they hold black and red.
    pub fn is_black_white_mode(self) -> bool {
        self.0 & 0x10 != 0
    }

    /// UD: the first row is on the first gate.
    pub fn scans_up(self) -> bool {
        self.0 & 0x08 != 0
    }

    /// SHL: the first pixel of a row is on the first source.
    pub fn shifts_right(self) -> bool {
        self.0 & 0x04 != 0
    }

    /// RST_N is 0.
    pub fn is_soft_reset(self) -> bool {
        self.0 & 0x01 == 0
    }
}

/// DDX: what the bits of the two planes mean.
#[derive(Clone, Copy)]
pub struct DataPolarity(u8);

impl DataPolarity {
    /// Whether `bit` is white, in a plane that holds black and white.
    pub fn is_white(self, bit: u8) -> bool {
        bit & 1 == self.0 & 1
    }

    /// Whether `bit` is red, in the second plane in red mode.
    pub fn is_red(self, bit: u8) -> bool {
        bit != self.0 >> 1
    }

    /// Whether the new plane alone selects the table, in black-and-white mode.
    pub fn ignores_old_plane(self) -> bool {
        self.0 & 2 != 0
    }
}
