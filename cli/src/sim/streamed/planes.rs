//! The RAM of a UC81xx or a colour chip, which is written as a stream that fills an area row by row.

use crate::sim::Unit;
use crate::sim::environment::noise;

/// The index of the plane that command 0x10 writes.
pub const FIRST: usize = 0;
/// The index of the plane that command 0x13 writes.
pub const SECOND: usize = 1;

// A chip whose outputs are unknown gets this many more than its glass needs.
const SPARE_SOURCES: usize = 64;
const SPARE_GATES: usize = 256;

/// A rectangle of RAM, in pixels.
#[derive(Clone, Copy)]
pub struct Area {
    pub left: usize,
    pub top: usize,
    pub width: usize,
    pub height: usize,
}

impl Area {
    /// From the data of a window command: left, right, top and bottom, and then a byte of flags. The
    /// length says which of the numbers have two bytes.
    pub fn from_window_command(data: &[u8]) -> Option<Self> {
        let (x_len, y_len) = match data.len() {
            5 => (1, 1),
            7 => (1, 2),
            9 => (2, 2),
            _ => return None,
        };
        let (columns, rows) = data.split_at(2 * x_len);
        let left = big_endian(&columns[..x_len]);
        let right = big_endian(&columns[x_len..]);
        let top = big_endian(&rows[..y_len]);
        let bottom = big_endian(&rows[y_len..2 * y_len]);
        let width = (right + 1).checked_sub(left)?;
        let height = (bottom + 1).checked_sub(top)?;
        Some(Self { left, top, width, height })
    }

    /// From the eight bytes that start an EK79652's commands 0x14 to 0x16: four numbers of nine bits.
    pub fn from_ek79652_header(data: &[u8]) -> Option<Self> {
        let (&[left, top, width, height], []) = data.as_chunks::<2>() else { return None };
        let [left, top, width, height] =
            [left, top, width, height].map(|bytes| big_endian(&bytes) & 0x1ff);
        Some(Self { left, top, width, height })
    }

    pub fn contains(self, x: usize, y: usize) -> bool {
        (self.left..self.left + self.width).contains(&x)
            && (self.top..self.top + self.height).contains(&y)
    }
}

/// The number in `bytes`, with the high byte first.
pub fn big_endian(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |number, &byte| (number << 8) | usize::from(byte))
}

/// Where the bytes of a pixel command go.
#[derive(Clone, Copy)]
pub struct PixelStream {
    /// [`FIRST`] or [`SECOND`].
    pub plane: usize,
    pub bits_per_pixel: usize,
    pub area: Area,
}

/// One pixel's code in each plane.
#[derive(Clone, Copy)]
pub struct PixelCodes {
    pub first: u8,
    pub second: u8,
}

/// Both planes, with a byte for each pixel's code.
pub struct Planes {
    pub width: usize,
    pub height: usize,
    codes: [Vec<u8>; 2],
    /// Goes up each time that RAM is lost, so that the noise differs.
    noise_seed: u64,
}

impl Planes {
    /// The RAM at power-up.
    pub fn new(unit: &Unit) -> Self {
        let with_spare = [unit.glass.width + SPARE_SOURCES, unit.glass.height + SPARE_GATES];
        let [width, height] = unit.chip.outputs.unwrap_or(with_spare);
        let mut planes =
            Self { width, height, codes: Default::default(), noise_seed: unit.noise_seed };
        planes.fill_with_noise();
        planes
    }

    /// Loses what both planes hold.
    pub fn fill_with_noise(&mut self) {
        self.noise_seed += 1;
        // Each plane adds a number of its own to the seed, so that the two differ.
        self.codes =
            [10, 13].map(|salt| noise(self.width * self.height, self.noise_seed * 100 + salt));
    }

    /// Stores the byte at `position` in `stream`. Returns false if that is past the end of its area.
    /// Pixels of the area that lie outside RAM are dropped.
    pub fn write(&mut self, stream: PixelStream, position: usize, byte: u8) -> bool {
        let PixelStream { plane, bits_per_pixel, area } = stream;
        let bytes_per_row = (area.width * bits_per_pixel).div_ceil(8);
        if position >= bytes_per_row * area.height {
            return false;
        }
        let pixels_per_byte = 8 / bits_per_pixel;
        let left = area.left + (position % bytes_per_row) * pixels_per_byte;
        let y = area.top + position / bytes_per_row;
        for pixel in 0..pixels_per_byte {
            let x = left + pixel;
            if x < self.width && y < self.height {
                // The first pixel is in the highest bits.
                let code = (byte << (pixel * bits_per_pixel)) >> (8 - bits_per_pixel);
                self.codes[plane][y * self.width + x] = code;
            }
        }
        true
    }

    pub fn codes_at(&self, x: usize, y: usize) -> PixelCodes {
        let index = y * self.width + x;
        PixelCodes { first: self.codes[FIRST][index], second: self.codes[SECOND][index] }
    }

    /// Whether a plane of one bit a pixel holds both zeros and ones within `area`.
    pub fn has_detail(&self, plane: usize, area: Area) -> bool {
        let rows = self.codes[plane].chunks(self.width).skip(area.top).take(area.height);
        let mut codes = rows.flat_map(|row| row.iter().skip(area.left).take(area.width));
        let Some(first) = codes.next() else { return false };
        codes.any(|code| code & 1 != first & 1)
    }

    pub fn copy_new_to_old(&mut self) {
        self.codes[FIRST] = self.codes[SECOND].clone();
    }
}
