//! The two RAMs, and their window, counters and entry mode (registers 0x11, 0x41, 0x44, 0x45, 0x4e, 0x4f).

use super::opcode::{DATA_ENTRY_MODE, READ_RAM_OPTION, X_COUNTER, X_WINDOW, Y_COUNTER, Y_WINDOW};
use crate::chip::Chip;
use crate::sim::environment::noise;
use crate::sim::unit::{Defect, Unit};

// The bit that is stuck at 0 in a unit with bad RAM: the fourth pixel of one byte.
const BAD_COLUMN: usize = 5;
const BAD_ROW: usize = 100;
const BAD_BIT: u8 = 0x10;

/// What the SSD1681's datasheet gives for command 0x44, though its RAM is three bytes wider.
const NARROW_LAST_COLUMN: usize = 0x15;

// The bits of the entry mode: ID0, ID1 and AM.
const X_INCREMENTS: u8 = 0x01;
const Y_INCREMENTS: u8 = 0x02;
const Y_FIRST: u8 = 0x04;

/// The chip that a unit answers like: its own, or where only the family is named, the first known
/// one that could drive its glass.
pub fn stand_in(unit: &Unit) -> Option<&'static Chip> {
    if !unit.chip.generic {
        return Some(unit.chip);
    }
    let [sources, gates] = outputs_in_use(unit);
    let mut chips = unit.chip.family.chips().iter();
    chips.find(|chip| !chip.generic && chip.pixels_per_address == 8 && chip.covers(sources, gates))
}

/// The sources and the gates that the unit's glass needs.
fn outputs_in_use(unit: &Unit) -> [usize; 2] {
    [unit.glass.first_source + unit.glass.width, unit.glass.height]
}

/// The size of each RAM.
#[derive(Clone, Copy)]
pub struct RamSize {
    /// The bytes in a row.
    pub columns: usize,
    pub rows: usize,
}

/// The size of the unit's RAM.
pub fn size(unit: &Unit) -> RamSize {
    let outputs = stand_in(unit).and_then(|chip| chip.outputs);
    let [sources, gates] = outputs.unwrap_or(outputs_in_use(unit));
    let mut columns = sources.div_ceil(8);
    // A chip is told by the size of its RAM, so one more column makes it unknown.
    if unit.has(Defect::UnknownChip) {
        columns += 1;
    }
    RamSize { columns, rows: gates }
}

/// One of the two RAMs.
#[derive(Clone, Copy)]
pub enum RamPlane {
    /// Written by command 0x24. It holds the new picture.
    BlackWhite,
    /// Written by command 0x26. On black-and-white glass it holds the old picture.
    Red,
}

/// One pixel's bit in each RAM.
pub struct RamBits {
    pub black_white: bool,
    pub red: bool,
}

/// The window and the counter in one direction. X is kept in bytes on every chip.
#[derive(Clone, Copy, Default)]
struct AddressCounter {
    start: usize,
    end: usize,
    at: usize,
}

impl AddressCounter {
    /// Moves on by one, and returns whether it wrapped from the window's end back to its start.
    fn advance(&mut self, increments: bool) -> bool {
        if self.at == self.end {
            self.at = self.start;
            return true;
        }
        self.at = self.at.wrapping_add_signed(if increments { 1 } else { -1 });
        false
    }
}

/// Both RAMs, and how they are addressed.
pub struct Ram {
    size: RamSize,
    /// The last column of the window after a reset.
    last_column: usize,
    /// X addresses count pixels, and not bytes. Such a chip also has ten bits of address, and not nine.
    has_pixel_addresses: bool,
    /// Indexed by [`RamPlane`].
    planes: [Vec<u8>; 2],
    x: AddressCounter,
    y: AddressCounter,
    entry_mode: u8,
    /// The RAM that command 0x27 reads.
    read_plane: RamPlane,
    has_bad_bit: bool,
    /// Goes up each time that RAM is lost, so that the noise differs.
    noise_seed: u64,
}

impl Ram {
    /// The RAM at power-up.
    pub fn new(unit: &Unit) -> Self {
        let size = size(unit);
        let is_narrow = unit.has(Defect::NarrowResetWindow);
        let mut ram = Self {
            size,
            last_column: if is_narrow { NARROW_LAST_COLUMN } else { size.columns - 1 },
            has_pixel_addresses: unit.chip.name == "SSD1677",
            planes: Default::default(),
            x: AddressCounter::default(),
            y: AddressCounter::default(),
            entry_mode: 0,
            read_plane: RamPlane::BlackWhite,
            has_bad_bit: unit.has(Defect::BadRam),
            noise_seed: unit.noise_seed,
        };
        ram.fill_with_noise();
        ram.reset_addresses();
        ram
    }

    /// Loses what both RAMs hold.
    pub fn fill_with_noise(&mut self) {
        let len = self.size.columns * self.size.rows;
        self.noise_seed += 1;
        // Each RAM adds a number of its own to the seed, so that the two differ.
        self.planes = [24, 26].map(|salt| noise(len, self.noise_seed * 100 + salt));
    }

    /// Restores the window, the counters and the entry mode, as a reset does.
    pub fn reset_addresses(&mut self) {
        self.x = AddressCounter { start: 0, end: self.last_column, at: 0 };
        self.y = AddressCounter { start: 0, end: self.size.rows - 1, at: 0 };
        self.entry_mode = X_INCREMENTS | Y_INCREMENTS;
        self.read_plane = RamPlane::BlackWhite;
    }

    /// Takes the data of a command so far. It has an effect when its last byte comes. Commands that are
    /// not about RAM are ignored.
    pub fn set_register(&mut self, command: u8, data: &[u8]) {
        let x_len = if self.has_pixel_addresses { 2 } else { 1 };
        match command {
            DATA_ENTRY_MODE if data.len() == 1 => self.entry_mode = data[0],
            READ_RAM_OPTION if data.len() == 1 => {
                self.read_plane =
                    if data[0] & 1 == 0 { RamPlane::BlackWhite } else { RamPlane::Red };
            }
            X_WINDOW if data.len() == 2 * x_len => {
                self.x.start = self.x_address(&data[..x_len]);
                self.x.end = self.x_address(&data[x_len..]);
            }
            Y_WINDOW if data.len() == 4 => {
                self.y.start = self.two_byte_address(&data[..2]);
                self.y.end = self.two_byte_address(&data[2..]);
            }
            X_COUNTER if data.len() == x_len => self.x.at = self.x_address(data),
            Y_COUNTER if data.len() == 2 => self.y.at = self.two_byte_address(data),
            _ => {}
        }
    }

    /// The column that the bytes of an X address give.
    fn x_address(&self, bytes: &[u8]) -> usize {
        if self.has_pixel_addresses {
            self.two_byte_address(bytes) / 8
        } else {
            usize::from(bytes[0] & 0x3f)
        }
    }

    /// An address that is sent low byte first, less the bits that the chip doesn't have.
    fn two_byte_address(&self, bytes: &[u8]) -> usize {
        let mask = if self.has_pixel_addresses { 0x3ff } else { 0x1ff };
        usize::from(u16::from_le_bytes([bytes[0], bytes[1]]) & mask)
    }

    /// Where a byte is in a plane, if it is inside RAM.
    fn index(&self, column: usize, row: usize) -> Option<usize> {
        let RamSize { columns, rows } = self.size;
        (column < columns && row < rows).then(|| row * columns + column)
    }

    /// Moves the counters to the next byte, as the entry mode says.
    pub fn advance_counters(&mut self) {
        let x_increments = self.entry_mode & X_INCREMENTS != 0;
        let y_increments = self.entry_mode & Y_INCREMENTS != 0;
        if self.entry_mode & Y_FIRST != 0 {
            let wrapped = self.y.advance(y_increments);
            if wrapped {
                self.x.advance(x_increments);
            }
        } else {
            let wrapped = self.x.advance(x_increments);
            if wrapped {
                self.y.advance(y_increments);
            }
        }
    }

    /// Writes a byte at the counters and advances them. Returns whether they were inside RAM.
    pub fn write(&mut self, plane: RamPlane, byte: u8) -> bool {
        let index = self.index(self.x.at, self.y.at);
        if let Some(index) = index {
            let mut byte = self.in_scan_order(byte);
            if self.has_bad_bit && self.x.at == BAD_COLUMN && self.y.at == BAD_ROW {
                byte &= !BAD_BIT;
            }
            self.planes[plane as usize][index] = byte;
        }
        self.advance_counters();
        index.is_some()
    }

    /// The byte at the counters, if they are inside RAM.
    pub fn read(&self) -> Option<u8> {
        let index = self.index(self.x.at, self.y.at)?;
        Some(self.in_scan_order(self.planes[self.read_plane as usize][index]))
    }

    /// With X counting down, a byte's first pixel is its rightmost. No datasheet says so, but bb_epaper
    /// and Good Display's samples send plain bytes in that mode.
    fn in_scan_order(&self, byte: u8) -> u8 {
        if self.entry_mode & X_INCREMENTS == 0 { byte.reverse_bits() } else { byte }
    }

    /// Draws the chequered pattern of commands 0x46 and 0x47.
    ///
    /// Bit 7 of `pattern` is the value of the first square. Bits 6 to 4 give a square's height, and bits
    /// 2 to 0 its width, each as 8 pixels times a power of two.
    pub fn fill_with_pattern(&mut self, plane: RamPlane, pattern: u8) {
        let first_square = if pattern & 0x80 != 0 { 0xff } else { 0 };
        let square_rows = 8 << ((pattern >> 4) & 7);
        let square_columns = 1 << (pattern & 7);
        for (row, bytes) in self.planes[plane as usize].chunks_mut(self.size.columns).enumerate() {
            for (column, byte) in bytes.iter_mut().enumerate() {
                let square = row / square_rows + column / square_columns;
                *byte = if square.is_multiple_of(2) { first_square } else { !first_square };
            }
        }
    }

    /// The bits of a pixel, if it is inside RAM.
    pub fn bits(&self, x: usize, row: usize) -> Option<RamBits> {
        let index = self.index(x / 8, row)?;
        let mask = 0x80 >> (x % 8);
        let [black_white, red] = &self.planes;
        Some(RamBits { black_white: black_white[index] & mask != 0, red: red[index] & mask != 0 })
    }

    /// A hash of both RAMs, which is zero if they are all ones.
    pub fn hash_of_zero_bits(&self) -> u16 {
        let mut hash = 0_u16;
        for &byte in self.planes.iter().flatten() {
            hash = hash.wrapping_mul(31).wrapping_add(u16::from(!byte));
        }
        hash
    }

    /// A chip with one RAM keeps the picture that it has shown, for the next refresh to start from.
    pub fn copy_new_to_old(&mut self) {
        self.planes[RamPlane::Red as usize] = self.planes[RamPlane::BlackWhite as usize].clone();
    }

    /// Exchanges the two RAMs.
    pub fn swap(&mut self) {
        self.planes.swap(0, 1);
    }
}
