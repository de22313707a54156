//! Planes: the bytes that one command carries into a chip's RAM. Rows go top down, and the leftmost
//! pixel is in the highest bits.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{Frame, Ink};

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Plane {
    pub command: u8,
    #[serde(default = "one")]
    pub bits: usize,
    #[serde(default)]
    pub holds: Holds,
    /// The byte that all of it holds, in place of a picture.
    pub fill: Option<u8>,
    #[serde(flatten)]
    pub codes: BTreeMap<Ink, u8>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Holds {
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
    /// Whether the picture can't be told without it. Only such planes go into a file.
    pub fn is_picture(&self) -> bool {
        self.holds == Holds::Picture && self.fill.is_none()
    }

    pub fn code(&self, ink: Ink) -> u8 {
        self.codes.get(&ink).copied().unwrap_or(0)
    }

    /// The bytes in a row of `row_pixels`.
    pub fn stride(&self, row_pixels: usize) -> usize {
        (row_pixels * self.bits).div_ceil(8)
    }

    /// Rows are filled up with white to `row_pixels`.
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
        let fits = |ink: &&Ink| plane.codes.get(ink).is_some_and(|code| code >> plane.bits == 0);
        if let (Some(ink), None) = (inks.iter().find(|ink| !fits(ink)), plane.fill) {
            return Err(format!(
                "the inks are more than plane {command:#04x} has codes for: give `{}` one of {} \
                 bits in `planes`",
                ink.name(),
                plane.bits
            ));
        }
    }
    let codes = |ink| -> Vec<u8> {
        planes.iter().filter(|plane| plane.is_picture()).map(|plane| plane.code(ink)).collect()
    };
    for (at, &ink) in inks.iter().enumerate() {
        if let Some(twin) = inks[..at].iter().find(|&&other| codes(other) == codes(ink)) {
            return Err(format!(
                "the inks are not told apart: {} and {} have the same code in every plane",
                twin.name(),
                ink.name()
            ));
        }
    }
    Ok(())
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
    let mut parts = Vec::new();
    for plane in planes {
        parts.push((plane, rest.split_off(..plane.stride(row_pixels) * height)?));
    }
    let mut is_sound = true;
    let frame = Frame::from_fn(width, height, |x, y| {
        let agrees = |&(plane, bytes): &(&Plane, &[u8]), ink: Ink| {
            let byte = bytes[y * plane.stride(row_pixels) + x * plane.bits / 8];
            byte << (x * plane.bits % 8) >> (8 - plane.bits) == plane.code(ink)
        };
        let exact = inks.iter().find(|&&ink| parts.iter().all(|part| agrees(part, ink)));
        // A colour's own plane wins over whatever the other holds.
        let colour = || {
            inks.iter()
                .find(|&&ink| ink.is_colour() && parts.last().is_some_and(|part| agrees(part, ink)))
        };
        let ink = exact.or_else(colour);
        is_sound &= ink.is_some();
        ink.copied().unwrap_or(Ink::White)
    });
    is_sound.then_some(frame)
}
