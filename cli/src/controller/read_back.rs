//! What a chip can be asked if it lets its RAM and its waveform be read.

use crate::frame::plane::Packed;
use crate::panel::Panel;
use crate::script::Script;

pub trait ReadBack {
    /// Needs the booster on. [`ReadBack::supplies`] decodes its two waits and its read.
    fn check_supplies(&self) -> Script;

    fn supplies(&self, were_busy: [bool; 2], status: u8) -> Supplies;

    /// Measures the temperature, and loads the waveform and the voltages that OTP holds for it.
    fn load_otp(&self) -> Script;

    /// Loads what OTP holds for a temperature of our choosing.
    fn load_otp_for(&self, celsius: i8) -> Script;

    /// Ends with a read that [`Controller::vcom_code`](super::Controller::vcom_code) decodes.
    fn read_vcom(&self) -> Script;

    fn read_crc(&self) -> Script;

    fn write_lut(&self, table: &[u8]) -> Script;

    fn read_lut(&self, len: usize) -> Script;

    /// The commands that write its RAMs.
    fn rams(&self) -> [u8; 2];

    /// Sets the addresses for a write or a read of `area`.
    fn open(&self, area: RamArea) -> Script;

    fn write_ram(&self, area: RamArea, plane: &Packed) -> Script {
        self.open(area).cmd(plane.command, &plane.bytes)
    }

    /// Reads a dummy byte, and then what RAM holds in place of `plane`.
    fn read_ram(&self, area: RamArea, plane: &Packed) -> Script;

    /// The second byte that this reads is the length of a row after a reset, in bytes.
    fn measure_row(&self) -> Script;

    /// The second byte that this reads is zero if RAM reaches to the right edge of `area`.
    fn read_last_column(&self, area: RamArea) -> Script;
}

/// What a chip found when it checked its supplies. A check that it lacks is none.
pub struct Supplies {
    pub has_high_voltage: Option<bool>,
    pub supply_is_enough: Option<bool>,
}

/// A rectangle of RAM that starts at its first row.
#[derive(Clone, Copy)]
pub struct RamArea {
    pub first_byte: usize,
    pub stride: usize,
    pub rows: usize,
    pub reversed_rows: bool,
}

impl RamArea {
    /// A corner that every chip has.
    pub const CORNER: Self = Self { first_byte: 0, stride: 16, rows: 16, reversed_rows: false };

    pub fn of(panel: &Panel) -> Self {
        Self {
            first_byte: panel.layout.ram_column / 8,
            stride: panel.stride(),
            rows: panel.glass.height,
            reversed_rows: panel.layout.reversed_rows,
        }
    }

    /// The bytes from the start of a row of RAM to its right edge.
    pub fn end(self) -> usize {
        self.first_byte + self.stride
    }
}
