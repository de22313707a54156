//! The two RAMs, and their window, counters and entry mode (registers 11, 41, 44, 45, 4E, 4F).

use crate::chip::Chip;
use crate::sim::environment::noise;
use crate::sim::unit::{Defect, Unit};

/// The column and row of the byte whose fourth pixel is stuck in a unit with bad RAM.
const BAD_CELL: (usize, usize) = (5, 100);

/// What the SSD1681's datasheet gives for command 0x44, though its RAM is three bytes wider.
const NARROW_LAST_COLUMN: usize = 0x15;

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

fn outputs_in_use(unit: &Unit) -> [usize; 2] {
    [unit.glass.first_source + unit.glass.width, unit.glass.height]
}

/// Bytes in a row, and rows.
pub fn size(unit: &Unit) -> (usize, usize) {
    let outputs = stand_in(unit).and_then(|chip| chip.outputs);
    let [sources, gates] = outputs.unwrap_or(outputs_in_use(unit));
    (sources.div_ceil(8) + usize::from(unit.faults.contains(&Defect::UnknownChip)), gates)
}

/// One direction of the address. X is kept in bytes on every chip.
#[derive(Clone, Copy, Default)]
struct Axis {
    start: usize,
    end: usize,
    at: usize,
}

impl Axis {
    /// Moves on, and says whether it went from the window's end back to its start.
    fn step(&mut self, up: bool) -> bool {
        let wraps = self.at == self.end;
        self.at =
            if wraps { self.start } else { self.at.wrapping_add_signed(if up { 1 } else { -1 }) };
        wraps
    }
}

pub struct Ram {
    size: (usize, usize),
    /// The last column of the window after a reset.
    last_column: usize,
    in_pixels: bool,
    /// RAM 0x24 and RAM 0x26.
    planes: [Vec<u8>; 2],
    x: Axis,
    y: Axis,
    entry_mode: u8,
    read_plane: usize,
    has_bad_cell: bool,
    lives: u64,
}

impl Ram {
    pub fn new(unit: &Unit) -> Self {
        let (x, y) = Default::default();
        let mut ram = Self {
            size: size(unit),
            last_column: if unit.faults.contains(&Defect::NarrowResetWindow) {
                NARROW_LAST_COLUMN
            } else {
                size(unit).0 - 1
            },
            in_pixels: unit.chip.name == "SSD1677",
            planes: Default::default(),
            x,
            y,
            entry_mode: 0,
            read_plane: 0,
            has_bad_cell: unit.faults.contains(&Defect::BadRam),
            lives: unit.noise_seed,
        };
        ram.forget();
        ram.reset_addresses();
        ram
    }

    pub fn forget(&mut self) {
        let (stride, rows) = self.size;
        self.lives += 1;
        self.planes = [24, 26].map(|plane| noise(stride * rows, self.lives * 100 + plane));
    }

    pub fn reset_addresses(&mut self) {
        self.x = Axis { start: 0, end: self.last_column, at: 0 };
        self.y = Axis { start: 0, end: self.size.1 - 1, at: 0 };
        self.entry_mode = 0x03;
        self.read_plane = 0;
    }

    /// Takes the data of a command so far. Those that are not about RAM are ignored.
    pub fn set_register(&mut self, command: u8, data: &[u8]) {
        let in_pixels = self.in_pixels;
        let word = |low, high: u8| {
            usize::from(u16::from_le_bytes([low, high & if in_pixels { 3 } else { 1 }]))
        };
        match (command, data, in_pixels) {
            (0x11, &[mode], _) => self.entry_mode = mode,
            (0x41, &[plane], _) => self.read_plane = usize::from(plane & 1),
            (0x44, &[start, end], false) => {
                self.x.start = usize::from(start & 0x3f);
                self.x.end = usize::from(end & 0x3f);
            }
            (0x44, &[a, b, c, d], true) => {
                self.x.start = word(a, b) / 8;
                self.x.end = word(c, d) / 8;
            }
            (0x45, &[a, b, c, d], _) => {
                self.y.start = word(a, b);
                self.y.end = word(c, d);
            }
            (0x4e, &[x], false) => self.x.at = usize::from(x & 0x3f),
            (0x4e, &[low, high], true) => self.x.at = word(low, high) / 8,
            (0x4f, &[low, high], _) => self.y.at = word(low, high),
            _ => {}
        }
    }

    fn index(&self, column: usize, row: usize) -> Option<usize> {
        let (stride, rows) = self.size;
        (column < stride && row < rows).then(|| row * stride + column)
    }

    pub fn step(&mut self) {
        let mut first = (&mut self.x, self.entry_mode & 1 != 0);
        let mut second = (&mut self.y, self.entry_mode & 2 != 0);
        if self.entry_mode & 4 != 0 {
            std::mem::swap(&mut first, &mut second);
        }
        if first.0.step(first.1) {
            second.0.step(second.1);
        }
    }

    /// Returns whether the counters were inside RAM.
    pub fn write(&mut self, plane: usize, byte: u8) -> bool {
        let index = self.index(self.x.at, self.y.at);
        if let Some(index) = index {
            let is_bad = self.has_bad_cell && (self.x.at, self.y.at) == BAD_CELL;
            let byte = self.in_scan_order(byte);
            self.planes[plane][index] = if is_bad { byte & !0x10 } else { byte };
        }
        self.step();
        index.is_some()
    }

    pub fn read(&self) -> Option<u8> {
        Some(self.in_scan_order(self.planes[self.read_plane][self.index(self.x.at, self.y.at)?]))
    }

    /// With X counting down, a byte's first pixel is its rightmost. No datasheet says so, but bb_epaper
    /// and Good Display's samples send plain bytes in that mode.
    fn in_scan_order(&self, byte: u8) -> u8 {
        if self.entry_mode & 1 == 0 { byte.reverse_bits() } else { byte }
    }

    /// The chequered pattern of commands 46 and 47.
    pub fn fill(&mut self, plane: usize, pattern: u8) {
        let stride = self.size.0;
        let height = 8 << (pattern >> 4 & 7);
        let width = 1 << (pattern & 7);
        for (index, byte) in self.planes[plane].iter_mut().enumerate() {
            let flips = index / stride / height + index % stride / width;
            *byte = if flips.is_multiple_of(2) == (pattern & 0x80 != 0) { 0xff } else { 0 };
        }
    }

    /// The bits of RAM 0x24 and RAM 0x26 at a pixel.
    pub fn bits(&self, x: usize, row: usize) -> Option<[bool; 2]> {
        let index = self.index(x / 8, row)?;
        Some([0, 1].map(|plane| self.planes[plane][index] << (x % 8) & 0x80 != 0))
    }

    /// Zero if both RAMs are all ones, and otherwise a sum of what they hold.
    pub fn disorder(&self) -> u16 {
        let bytes = self.planes.iter().flatten();
        bytes.fold(0, |sum: u16, &byte| sum.wrapping_mul(31).wrapping_add(u16::from(!byte)))
    }

    /// A chip with one RAM keeps the picture that it has shown, for the next refresh to start from.
    pub fn keep_as_old(&mut self) {
        self.planes[1] = self.planes[0].clone();
    }

    pub fn swap(&mut self) {
        self.planes.swap(0, 1);
    }
}
