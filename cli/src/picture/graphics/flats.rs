//! Which colours of a graphic stand for a solid ink: its paper, its black, and its flat colours.

use crate::frame::Ink;
use crate::picture::colour::luminance;
pub use crate::picture::colour::{Rgb, tint};

/// A flat area's levels lie this close to their commonest one.
const SPREAD: usize = 10;
/// Flat inks cover at least this much of a graphic.
const MIN_FLAT: f32 = 0.2;
/// Beside whiter paper or a deeper black, a grey of these levels is meant as a shade.
const SHADES: std::ops::Range<usize> = 0x30..0xec;
/// A level that has less than one in so many of the pixels is no flat area.
const MAX_RARITY: usize = 300;
/// A peak in the histogram is the highest for this many levels to each side.
const PEAK_REACH: usize = 3;
/// A colour with every channel this high is paper.
const MIN_PAPER_LEVEL: u8 = 0xd8;
/// A colour with no channel above this is black.
const MAX_BLACK_LEVEL: u8 = 0x48;
/// A strong colour has a channel this high, and another below a third of that one.
const MIN_STRONG_LEVEL: u8 = 0x80;
/// A darker yellow or orange is olive or brown.
const MIN_YELLOW_LEVEL: u8 = 0xc0;

/// How many pixels have each lightness.
type Histogram = [usize; 256];

/// The largest difference between two colours in any channel.
pub fn distance(a: Rgb, b: Rgb) -> u8 {
    a[0].abs_diff(b[0]).max(a[1].abs_diff(b[1])).max(a[2].abs_diff(b[2]))
}

/// The sRGB level of a grey that is about as light as this colour.
pub fn lightness(rgb: Rgb) -> usize {
    luminance(rgb.map(f32::from)).round() as usize
}

/// Whether an ink is nearer to black than to white on the glass.
pub fn is_dark(ink: Ink) -> bool {
    matches!(ink, Ink::Black | Ink::Red | Ink::Green | Ink::Blue)
}

/// The coloured ink that a strong colour is a shade of.
pub fn hue_ink([r, g, b]: Rgb, inks: &[Ink]) -> Option<Ink> {
    let high = r.max(g).max(b);
    let low = r.min(g).min(b);
    let span = i32::from(high - low).max(1);
    let [r, g, b] = [r, g, b].map(i32::from);
    // The hue, as in HSV, with red at 0.
    let degrees = match i32::from(high) {
        top if top == r => 60 * (g - b) / span,
        top if top == g => 120 + 60 * (b - r) / span,
        _ => 240 + 60 * (r - g) / span,
    };
    let ink = match degrees {
        -25..=15 => Ink::Red,
        20..=40 => Ink::Orange,
        43..=68 => Ink::Yellow,
        90..=160 => Ink::Green,
        205..=260 => Ink::Blue,
        _ => return None,
    };
    inks.contains(&ink).then_some(ink)
}

/// The ink that a flat area of this colour would be printed in.
fn near_ink(rgb: Rgb, inks: &[Ink]) -> Option<Ink> {
    let high = rgb[0].max(rgb[1]).max(rgb[2]);
    let low = rgb[0].min(rgb[1]).min(rgb[2]);
    if low >= MIN_PAPER_LEVEL {
        return Some(Ink::White);
    }
    if high <= MAX_BLACK_LEVEL {
        return Some(Ink::Black);
    }
    let is_strong = high >= MIN_STRONG_LEVEL && low < high / 3;
    if !is_strong {
        return None;
    }
    match hue_ink(rgb, inks)? {
        Ink::Yellow | Ink::Orange if high < MIN_YELLOW_LEVEL => None,
        ink => Some(ink),
    }
}

/// For each ink, the lightnesses at which the picture has it flat.
pub struct Flats {
    is_flat: [[bool; 256]; Ink::ALL.len()],
    /// Whether they are a good part of the picture.
    pub are_common: bool,
}

impl Flats {
    /// Whatever is near an ink.
    pub const ALL: Self = Self { is_flat: [[true; 256]; _], are_common: true };

    /// Those that stand out among `pixels`, and those that are known to fill `drawn` areas. A ramp
    /// has every level equally, so none of its levels stands out.
    pub fn find(pixels: impl Iterator<Item = Rgb>, drawn: &[Rgb], inks: &[Ink]) -> Self {
        let mut counts: [Histogram; Ink::ALL.len()] = [[0; 256]; _];
        let mut total = 0;
        for rgb in pixels {
            total += 1;
            if let Some(ink) = near_ink(rgb, inks) {
                counts[ink as usize][lightness(rgb)] += 1;
            }
        }
        let mut is_flat = [[false; 256]; _];
        let mut covered = 0;
        for (ink, counts) in Ink::ALL.into_iter().zip(&counts) {
            let mut levels: Vec<_> =
                (0..256).filter(|&level| stands_out(level, counts, total)).collect();
            levels.extend(
                drawn
                    .iter()
                    .filter(|&&rgb| near_ink(rgb, inks) == Some(ink))
                    .map(|&rgb| lightness(rgb)),
            );
            let flat = widen(ink, &levels, counts);
            is_flat[ink as usize] = flat;
            covered +=
                (0..256).filter(|&level| flat[level]).map(|level| counts[level]).sum::<usize>();
        }
        Self { is_flat, are_common: covered as f32 >= MIN_FLAT * total as f32 }
    }

    /// The solid ink that a colour stands for: it is flat in this picture, or is exactly that ink.
    pub fn ink_of(&self, rgb: Rgb, inks: &[Ink]) -> Option<Ink> {
        let flat = near_ink(rgb, inks).filter(|&ink| self.is_flat[ink as usize][lightness(rgb)]);
        flat.or_else(|| inks.iter().copied().find(|ink| ink.nominal() == rgb))
    }
}

/// The lightnesses that count as flat `ink`, given the `levels` at which it peaks.
fn widen(ink: Ink, levels: &[usize], counts: &Histogram) -> [bool; 256] {
    let commonest = (0..256).max_by_key(|&level| counts[level]).unwrap_or(0);
    let mut is_flat = [false; 256];
    for &level in levels {
        let is_shade = !ink.is_colour() && level != commonest && SHADES.contains(&level);
        if is_shade {
            continue;
        }
        match ink {
            Ink::White => is_flat[level - SPREAD..].fill(true),
            Ink::Black => is_flat[..=level + SPREAD].fill(true),
            _ => is_flat[around(level, SPREAD)].fill(true),
        }
    }
    is_flat
}

/// The levels within `reach` of one.
fn around(level: usize, reach: usize) -> std::ops::RangeInclusive<usize> {
    level.saturating_sub(reach)..=(level + reach).min(255)
}

/// Whether `counts` peak at `level`, with half as many again close to it as on its flanks.
fn stands_out(level: usize, counts: &Histogram, total: usize) -> bool {
    let is_highest =
        counts[level] > 0 && around(level, PEAK_REACH).all(|near| counts[near] <= counts[level]);
    let peak: usize = counts[around(level, SPREAD / 2)].iter().sum();
    let flanks = counts[around(level, 2 * SPREAD)].iter().sum::<usize>() - peak;
    is_highest && peak * MAX_RARITY >= total && peak >= flanks * 3 / 2
}
