//! Planes: the bytes that one command carries into a chip's RAM. Rows go top down, and the leftmost
//! pixel is in the highest bits.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{Frame, Ink};

/// How one plane codes a frame, as a chip's or a panel's file states it.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Plane {
    /// The command that writes it.
    pub command: u8,
    /// Bits a pixel: 1, 2 or 4.
    #[serde(default = "one")]
    pub bits: usize,
    #[serde(default)]
    pub holds: Holds,
    /// The byte that all of it holds, in place of a picture.
    pub fill: Option<u8>,
    /// The bits that stand for each ink.
    #[serde(flatten)]
    pub codes: BTreeMap<Ink, u8>,
}

/// Which picture a plane carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Holds {
    /// The picture that is to be shown.
    #[default]
    Picture,
    /// The picture once more, in a RAM that a full refresh has no use for.
    Copy,
    /// The picture that is on the glass.
    Previous,
}

/// A plane with its bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packed {
    pub command: u8,
    pub bytes: Vec<u8>,
}

fn one() -> usize {
    1
}

impl Plane {
    /// Whether it is needed to tell what the picture is. Only such planes go into a file.
    pub fn is_picture(&self) -> bool {
        self.holds == Holds::Picture && self.fill.is_none()
    }

    /// The bits for an ink, or 0 for one that it has no code for.
    pub fn code(&self, ink: Ink) -> u8 {
        self.codes.get(&ink).copied().unwrap_or(0)
    }

    /// The bytes in a row of `row_pixels`.
    pub fn stride(&self, row_pixels: usize) -> usize {
        (row_pixels * self.bits).div_ceil(8)
    }

    /// This plane of a frame. Rows are filled up with white to `row_pixels`.
    pub fn pack(&self, frame: &Frame, row_pixels: usize) -> Packed {
        let bytes = match self.fill {
            Some(byte) => vec![byte; self.stride(row_pixels) * frame.height],
            None => frame.pack(self.bits, row_pixels, |ink| self.code(ink)),
        };
        Packed { command: self.command, bytes }
    }
}

/// Says what keeps `planes` from carrying a picture of `inks`.
pub fn check(planes: &[Plane], inks: &[Ink]) -> Result<(), String> {
    for plane in planes {
        let command = plane.command;
        if ![1, 2, 4].contains(&plane.bits) {
            return Err(format!(
                "plane {command:#04x} has {} bits a pixel; give 1, 2 or 4",
                plane.bits
            ));
        }
        if plane.fill.is_none()
            && let Some(ink) = inks.iter().find(|&&ink| !has_code_for(plane, ink))
        {
            return Err(format!(
                "the inks are more than plane {command:#04x} has codes for: give `{}` one of {} \
                 bits in `planes`",
                ink.name(),
                plane.bits
            ));
        }
    }
    for (at, &ink) in inks.iter().enumerate() {
        if let Some(other) = inks[..at].iter().find(|&&other| look_alike(planes, ink, other)) {
            return Err(format!(
                "the inks are not told apart: {} and {} have the same code in every plane",
                other.name(),
                ink.name()
            ));
        }
    }
    Ok(())
}

/// Whether a plane has a code for an ink, and that fits its bits.
fn has_code_for(plane: &Plane, ink: Ink) -> bool {
    matches!(plane.codes.get(&ink), Some(code) if code >> plane.bits == 0)
}

/// Whether two inks have the same code in every plane that carries the picture.
fn look_alike(planes: &[Plane], a: Ink, b: Ink) -> bool {
    planes.iter().filter(|plane| plane.is_picture()).all(|plane| plane.code(a) == plane.code(b))
}
