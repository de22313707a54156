//! Where a panel's image goes in an SSD16xx's RAM, and the commands that address it.

use super::Panel;
use crate::chip::Chip;
use crate::chip::addressed::{ENTRY_MODE, EntryMode, X_COUNTER, X_WINDOW, Y_COUNTER, Y_WINDOW};
use crate::frame::plane::Packed;
use crate::script::Script;

/// A rectangle of RAM that starts at its first row.
#[derive(Clone, Copy)]
pub struct RamArea {
    /// The bytes of a row of RAM that lie to its left.
    pub first_byte: usize,
    /// Its width in bytes.
    pub stride: usize,
    pub rows: usize,
    /// Whether rows are written from the last address down.
    pub reversed_rows: bool,
}

impl RamArea {
    /// A corner that every chip has.
    pub const CORNER: Self = Self { first_byte: 0, stride: 16, rows: 16, reversed_rows: false };

    /// The area that `panel` shows.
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

    /// Sets the entry mode, the window and the address counters for a write or a read. OTP can
    /// change the reset values of all of them, so this goes before every plane.
    pub fn select(self, chip: &Chip) -> Script {
        let left = x_address(chip, 8 * self.first_byte);
        let right = x_address(chip, 8 * self.end() - 1);
        let top = [0, 0];
        let bottom = (self.rows as u16 - 1).to_le_bytes();
        // The datasheets' own examples go from the bottom, which mirrors most panels.
        let (entry_mode, first_row, last_row) = if self.reversed_rows {
            (EntryMode::ROWS_FROM_THE_BOTTOM, bottom, top)
        } else {
            (EntryMode::ROWS_FROM_THE_TOP, top, bottom)
        };
        Script::new()
            .cmd(ENTRY_MODE, &[entry_mode.0])
            .cmd(X_WINDOW, &[&left[..], &right].concat())
            .cmd(Y_WINDOW, &[first_row, last_row].concat())
            .cmd(X_COUNTER, &left)
            .cmd(Y_COUNTER, &first_row)
    }

    /// Fills the area with the pixels of `plane`.
    pub fn write(self, chip: &Chip, plane: &Packed) -> Script {
        self.select(chip).cmd(plane.command, &plane.bytes)
    }
}

/// An SSD1677 counts pixels, in two bytes. The others count bytes, in one.
fn x_address(chip: &Chip, pixel: usize) -> Vec<u8> {
    match chip.pixels_per_address {
        1 => (pixel as u16).to_le_bytes().to_vec(),
        pixels => vec![(pixel / pixels) as u8],
    }
}
