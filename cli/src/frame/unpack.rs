//! Reads a frame back from the bytes of its planes.

use super::plane::Plane;
use super::{Frame, Ink};

/// A plane and its bytes, while they are read back.
struct Filled<'a> {
    plane: &'a Plane,
    bytes: &'a [u8],
    stride: usize,
}

impl Filled<'_> {
    /// Whether it has the code of `ink` at `(x, y)`.
    fn has(&self, ink: Ink, x: usize, y: usize) -> bool {
        let first_bit = x * self.plane.bits;
        let at_top = self.bytes[y * self.stride + first_bit / 8] << (first_bit % 8);
        at_top >> (8 - self.plane.bits) == self.plane.code(ink)
    }
}

/// The frame in `bytes`, which hold `planes` end to end. It fails on a code that is no ink.
pub fn unpack(
    planes: &[Plane],
    inks: &[Ink],
    bytes: &[u8],
    (width, height): (usize, usize),
    row_pixels: usize,
) -> Option<Frame> {
    let mut rest = bytes;
    let mut filled = Vec::new();
    for plane in planes {
        let stride = plane.stride(row_pixels);
        filled.push(Filled { plane, bytes: rest.split_off(..stride * height)?, stride });
    }
    let mut pixels = Vec::with_capacity(width * height);
    for y in 0..height {
        for x in 0..width {
            pixels.push(ink_at(&filled, inks, x, y)?);
        }
    }
    Some(Frame { width, height, pixels })
}

/// The one of `inks` that the planes give at `(x, y)`.
fn ink_at(planes: &[Filled<'_>], inks: &[Ink], x: usize, y: usize) -> Option<Ink> {
    if let Some(&ink) = inks.iter().find(|&&ink| planes.iter().all(|plane| plane.has(ink, x, y))) {
        return Some(ink);
    }
    // A colour's own plane, which is the last, wins over whatever the other holds.
    let last = planes.last()?;
    inks.iter().copied().find(|&ink| ink.is_colour() && last.has(ink, x, y))
}
