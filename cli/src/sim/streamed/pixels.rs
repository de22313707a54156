//! A streamed chip's RAM, and the ink that its codes stand for.

use crate::chip::{Chip, Family};
use crate::frame::Ink;
use crate::panel::{Glass, Refresh};
use crate::sim::Unit;
use crate::sim::environment::noise;
use crate::sim::glass::Effect;

/// How a chip codes its pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Two planes of a bit each, whose meaning registers 0x00 and 0x50 set.
    TwoPlanes,
    /// The same, on a chip that has no colour.
    OldAndNew,
    Uc8157,
    Uc8159,
    FourInks,
    SixInks,
    SevenInks,
}

impl Dialect {
    pub fn of(chip: &Chip) -> Self {
        match (chip.family, chip.name.as_str()) {
            (_, "UC8157") => Self::Uc8157,
            (_, "UC8159") => Self::Uc8159,
            (_, "UC8175") => Self::OldAndNew,
            (Family::Uc81xx, _) => Self::TwoPlanes,
            (Family::Acep, _) => Self::SevenInks,
            (Family::Spectra6, _) => Self::SixInks,
            _ => Self::FourInks,
        }
    }

    /// The plane that a command writes, and its bits a pixel.
    pub fn plane(self, command: u8) -> Option<(usize, usize)> {
        match (self, command) {
            (Self::TwoPlanes | Self::OldAndNew, 0x10) => Some((0, 1)),
            (Self::TwoPlanes | Self::OldAndNew | Self::Uc8157, 0x13) => Some((1, 1)),
            (Self::FourInks | Self::Uc8157, 0x10) => Some((0, 2)),
            (_, 0x10) => Some((0, 4)),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Area {
    pub left: usize,
    pub top: usize,
    pub width: usize,
    pub height: usize,
}

impl Area {
    /// From the data of a window command, whose length says which of its numbers have two bytes.
    pub fn parse(data: &[u8]) -> Option<Self> {
        let word = |high: u8, low: u8| usize::from(u16::from_be_bytes([high, low]));
        let [left, right, top, bottom] = match *data {
            [a, b, c, d, _] => [a, b, c, d].map(usize::from),
            [a, b, c, d, e, f, _] => [a.into(), b.into(), word(c, d), word(e, f)],
            [a, b, c, d, e, f, g, h, _] => [word(a, b), word(c, d), word(e, f), word(g, h)],
            _ => return None,
        };
        Some(Self {
            left,
            top,
            width: (right + 1).checked_sub(left)?,
            height: (bottom + 1).checked_sub(top)?,
        })
    }

    /// From the eight bytes that start an EK79652's commands 0x14 to 0x16.
    pub fn of_header(data: &[u8]) -> Option<Self> {
        let (&[left, top, width, height], []) = data.as_chunks::<2>() else { return None };
        let word = |[high, low]: [u8; 2]| usize::from(u16::from_be_bytes([high & 1, low]));
        Some(Self { left: word(left), top: word(top), width: word(width), height: word(height) })
    }

    pub fn contains(self, x: usize, y: usize) -> bool {
        (self.left..self.left + self.width).contains(&x)
            && (self.top..self.top + self.height).contains(&y)
    }
}

/// The code of each pixel in each plane.
pub struct Planes {
    pub size: (usize, usize),
    codes: [Vec<u8>; 2],
    lives: u64,
}

impl Planes {
    pub fn new(unit: &Unit) -> Self {
        // A chip whose outputs are unknown gets some to spare.
        let [width, height] =
            unit.chip.outputs.unwrap_or([unit.glass.width + 64, unit.glass.height + 256]);
        let mut planes =
            Self { size: (width, height), codes: Default::default(), lives: unit.noise_seed };
        planes.forget();
        planes
    }

    pub fn forget(&mut self) {
        self.lives += 1;
        self.codes =
            [10, 13].map(|plane| noise(self.size.0 * self.size.1, self.lives * 100 + plane));
    }

    /// Stores the byte at `position` of a stream into `area`, unless it lies past the end.
    pub fn write(
        &mut self,
        plane: usize,
        bits: usize,
        area: Area,
        position: usize,
        byte: u8,
    ) -> bool {
        let stride = (area.width * bits).div_ceil(8);
        if position >= stride * area.height {
            return false;
        }
        let left = area.left + position % stride * 8 / bits;
        let y = area.top + position / stride;
        for pixel in (0..8 / bits).filter(|pixel| left + pixel < self.size.0 && y < self.size.1) {
            self.codes[plane][y * self.size.0 + left + pixel] =
                byte << (pixel * bits) >> (8 - bits);
        }
        true
    }

    pub fn at(&self, x: usize, y: usize) -> [u8; 2] {
        [0, 1].map(|plane| self.codes[plane][y * self.size.0 + x])
    }

    /// Whether a plane of one bit holds both codes within `area`.
    pub fn has_detail(&self, plane: usize, area: Area) -> bool {
        let rows = self.codes[plane].chunks(self.size.0).skip(area.top).take(area.height);
        let mut bits =
            rows.flat_map(|row| row.iter().skip(area.left).take(area.width)).map(|code| code & 1);
        bits.next().is_some_and(|first| bits.any(|bit| bit != first))
    }

    pub fn copy_new_to_old(&mut self) {
        self.codes[0] = self.codes[1].clone();
    }
}

/// DDX and VBD, in register 0x50.
pub fn polarity_and_border(glass: &Glass, register_50: &[u8]) -> (u8, Option<u8>) {
    match *register_50 {
        [only] => (only >> 4 & 3, Some(only >> 6)),
        [first, ..] => (first & 3, (first & 0x80 == 0).then_some(first >> 4 & 3)),
        [] => (glass.otp_polarity.unwrap_or(1), None),
    }
}

/// What a refresh makes of the codes, given the registers.
pub struct Reading {
    /// By the first plane's code, and then by the second's.
    effects: [[Effect; 2]; 16],
    pub border: Effect,
}

impl Reading {
    pub fn new(
        dialect: Dialect,
        glass: &Glass,
        setting: u8,
        register_50: &[u8],
        kind: Refresh,
    ) -> Self {
        use Ink::{Black, Blue, Green, Orange, Red, White, Yellow};
        // Glass with one colour shows that for the chip's "red", and glass with none shows black.
        let third = glass.inks.iter().copied().find(|ink| ink.is_colour()).unwrap_or(Black);
        let (polarity, border_code) = polarity_and_border(glass, register_50);
        let is_white = |bit: u8| bit & 1 == polarity & 1;
        let has_old_plane = dialect == Dialect::OldAndNew || setting & 0x10 != 0;
        let ink = |first: u8, second: u8| match dialect {
            Dialect::FourInks if glass.inks.len() == 2 => {
                Some(if first & 3 == 0 { Black } else { White })
            }
            Dialect::FourInks => Some([Black, White, Yellow, Red][usize::from(first & 3)]),
            Dialect::SevenInks => [Black, White, Green, Blue, Red, Yellow, Orange]
                .get(usize::from(first & 7))
                .copied(),
            Dialect::SixInks => [
                Some(Black),
                Some(White),
                Some(Yellow),
                Some(Red),
                None,
                Some(Blue),
                Some(Green),
                None,
            ][usize::from(first & 7)],
            Dialect::Uc8159 => Some(
                [Black, Ink::DarkGrey, Ink::LightGrey, White, third][usize::from(first & 7).min(4)],
            ),
            Dialect::Uc8157 if second == 0 => Some(third),
            Dialect::Uc8157 => Some(Ink::GREYS[usize::from(!first & 3)]),
            _ if has_old_plane => match (kind, is_white(first), is_white(second)) {
                (Refresh::Partial, old, new) if old == new => None,
                (Refresh::Grey4, true, false) => Some(Ink::DarkGrey),
                (Refresh::Grey4, false, true) => Some(Ink::LightGrey),
                (.., new) => Some(if new { White } else { Black }),
            },
            _ if second != polarity >> 1 => Some(third),
            _ => Some(if is_white(first) { White } else { Black }),
        };
        let border = match dialect {
            Dialect::TwoPlanes | Dialect::OldAndNew => {
                let by_code = if has_old_plane {
                    [None, Some(White), Some(Black), None]
                } else {
                    [None, Some(third), Some(White), Some(Black)]
                };
                border_code.and_then(|code| {
                    by_code[usize::from(if polarity & 1 == 1 { code ^ 3 } else { code })]
                })
            }
            _ => {
                let floating = if dialect == Dialect::FourInks { 4 } else { 7 };
                register_50
                    .first()
                    .map(|byte| byte >> 5)
                    .filter(|&code| code < floating)
                    .and_then(|code| ink(code, 1))
            }
        };
        let effect = |ink: Option<Ink>| ink.map_or(Effect::NONE, Effect::to);
        Self {
            effects: std::array::from_fn(|first| {
                [0, 1].map(|second| effect(ink(first as u8, second)))
            }),
            border: effect(border),
        }
    }

    /// Has the pixels follow uploaded tables. The border is still drawn as if they worked.
    pub fn use_tables(&mut self, effects: [[Effect; 2]; 2]) {
        self.effects = std::array::from_fn(|first| effects[first & 1]);
    }

    pub fn effect(&self, [first, second]: [u8; 2]) -> Effect {
        self.effects[usize::from(first & 15)][usize::from(second & 1)]
    }
}
