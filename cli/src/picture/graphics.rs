//! What `--dither auto` does before it dithers: it finds the paper, the flat inks and the edges of
//! a label, a logo or a screenshot, and sets them to pure inks. Tones are left to be dithered, and
//! a photograph is left alone altogether.

use fast_image_resize::pixels::U16x3;

use super::colour::{Linear, level_table, luminance, to_light};
use crate::frame::Ink;

type Rgb = [u8; 3];

/// How far around a pixel its background and its stroke are looked for.
const REACH: usize = 2;
/// A flat area's levels lie this close to their commonest one.
const SPREAD: usize = 10;
/// A stroke differs from its background by this many levels in some channel.
const STROKE_CONTRAST: u8 = 40;
/// Anything this near to paper and this dark is print, and no tone.
const PRINT_REACH: usize = 4;
const LIGHTEST_PRINT: usize = 0x68;
/// Flat inks cover at least this much of a graphic.
const LEAST_FLAT: f32 = 0.2;
/// A picture with more than this of varying tones is a photograph, unless it has paper and print.
const MOST_TONES: f32 = 0.1;
const LEAST_PAPER: f32 = 0.3;
const LEAST_PRINT: f32 = 0.015;

#[derive(Clone, Copy, PartialEq)]
enum Class {
    /// Part of a flat area near this ink.
    Flat(Ink),
    Tone,
    Edge,
}

struct Picture {
    size: (usize, usize),
    levels: Vec<Rgb>,
    classes: Vec<Class>,
}

/// Sets the flat areas and the edges of a graphic to `inks`. `was_resized` says that the shades at
/// its edges are shares of light, and not of sRGB levels.
pub fn make_crisp(picture: &mut Linear, inks: &[Ink], was_resized: bool) {
    let table = level_table();
    let levels_of = |pixel: &U16x3| pixel.0.map(|light| table[usize::from(light >> 4)]);
    // A sample is enough to rule most photographs out, at next to no cost.
    let every = if picture.pixels.len() > 100_000 { 7 } else { 1 };
    let Some(flats) = Flats::find(picture.pixels.iter().step_by(every).map(levels_of), inks) else {
        return;
    };

    let levels: Vec<_> = picture.pixels.iter().map(levels_of).collect();
    let classes = levels
        .iter()
        .map(|&rgb| flats.ink_of(rgb, inks).map_or(Class::Edge, Class::Flat))
        .collect();
    let mut seen = Picture { size: picture.size, levels, classes };
    let varying = seen.mark_tones();
    let share = |class: Class| {
        seen.classes.iter().filter(|&&other| other == class).count() as f32
            / seen.classes.len() as f32
    };
    let is_print_on_paper =
        share(Class::Flat(Ink::White)) >= LEAST_PAPER && share(Class::Edge) >= LEAST_PRINT;
    if varying > MOST_TONES && !is_print_on_paper {
        return;
    }
    let weight: [f32; 256] =
        std::array::from_fn(
            |level| if was_resized { to_light(level as u8) } else { level as f32 / 255.0 },
        );
    for (at, pixel) in picture.pixels.iter_mut().enumerate() {
        let ink = match seen.classes[at] {
            Class::Flat(ink) => ink,
            // Greys smooth an edge better than a cut does.
            Class::Edge if !inks.contains(&Ink::DarkGrey) && !seen.is_in_fine_bars(at) => {
                seen.cut(at, inks, &weight)
            }
            _ => continue,
        };
        *pixel = U16x3::new(ink.nominal().map(|level| (to_light(level) * 65535.0).round() as u16));
    }
}

fn lightness(rgb: Rgb) -> usize {
    luminance(rgb.map(f32::from)).round() as usize
}

/// The coloured ink that a strong colour is a shade of.
fn hue_ink([r, g, b]: Rgb, inks: &[Ink]) -> Option<Ink> {
    let high = r.max(g).max(b);
    let low = r.min(g).min(b);
    let span = i32::from(high - low).max(1);
    let [r, g, b] = [r, g, b].map(i32::from);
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
    match (low, high) {
        (0xd8.., _) => Some(Ink::White),
        (_, ..=0x48) => Some(Ink::Black),
        (_, 0x80..) if low < high / 3 => hue_ink(rgb, inks)
            .filter(|&ink| high >= 0xc0 || ![Ink::Yellow, Ink::Orange].contains(&ink)),
        _ => None,
    }
}

/// For each ink, the lightnesses at which the picture has it flat.
struct Flats([[bool; 256]; Ink::ALL.len()]);

impl Flats {
    /// None unless flat areas are a good part of the picture. A ramp has every level equally, so
    /// none of its levels stands out as flat.
    fn find(pixels: impl Iterator<Item = Rgb>, inks: &[Ink]) -> Option<Self> {
        let mut counts = [[0_usize; 256]; Ink::ALL.len()];
        let mut total = 0;
        for rgb in pixels {
            total += 1;
            if let Some(ink) = near_ink(rgb, inks) {
                counts[ink as usize][lightness(rgb)] += 1;
            }
        }
        let mut flats = Self([[false; 256]; _]);
        let mut covered = 0;
        for (ink, counts) in Ink::ALL.into_iter().zip(&counts) {
            let around =
                |level: usize, reach: usize| level.saturating_sub(reach)..=(level + reach).min(255);
            let count =
                |level: usize, reach: usize| counts[around(level, reach)].iter().sum::<usize>();
            let commonest = (0..256).max_by_key(|&level| counts[level]).unwrap_or(0);
            let flat = &mut flats.0[ink as usize];
            for level in (0..256).filter(|&level| {
                counts[level] > 0 && around(level, 3).all(|near| counts[near] <= counts[level])
            }) {
                let peak = count(level, SPREAD / 2);
                let flanks = count(level, 2 * SPREAD) - count(level, SPREAD / 2);
                // Beside whiter paper, a light grey is meant as a shade. So is a dark one beside black.
                let is_shade =
                    level != commonest && !ink.is_colour() && (0x30..0xec).contains(&level);
                if peak * 300 < total || peak < flanks * 3 / 2 || is_shade {
                    continue;
                }
                match ink {
                    Ink::White => flat[level - SPREAD..].fill(true),
                    Ink::Black => flat[..=level + SPREAD].fill(true),
                    _ => flat[around(level, SPREAD)].fill(true),
                }
            }
            covered +=
                (0..256).filter(|&level| flat[level]).map(|level| counts[level]).sum::<usize>();
        }
        (covered as f32 >= LEAST_FLAT * total as f32).then_some(flats)
    }

    fn ink_of(&self, rgb: Rgb, inks: &[Ink]) -> Option<Ink> {
        let flat = near_ink(rgb, inks).filter(|&ink| self.0[ink as usize][lightness(rgb)]);
        flat.or_else(|| inks.iter().copied().find(|ink| ink.nominal() == rgb))
    }
}

impl Picture {
    /// The places of the pixels within `reach` of the one at `at`.
    fn around(&self, at: usize, reach: usize) -> impl Iterator<Item = usize> + use<> {
        let (width, height) = self.size;
        let x = at % self.size.0;
        let y = at / self.size.0;
        let span = move |middle: usize, len: usize| {
            middle.saturating_sub(reach)..(middle + reach + 1).min(len)
        };
        span(y, height).flat_map(move |y| span(x, width).map(move |x| y * width + x))
    }

    /// Marks as tones the areas that are too wide for a stroke or an edge. Returns the share of the
    /// picture that is tones which vary, as a photograph's do.
    fn mark_tones(&mut self) -> f32 {
        let is_flat = |at: usize| matches!(self.classes[at], Class::Flat(_));
        // Small print has no flat pixel either, but it is far from smooth.
        let is_smooth = |at: usize| {
            self.around(at, 1)
                .all(|near| distance(self.levels[near], self.levels[at]) < STROKE_CONTRAST)
        };
        // Dark print on a scanned label is too uneven and too scarce to count as flat.
        let is_print = |at: usize| {
            let is_paper = |near: usize| self.classes[near] == Class::Flat(Ink::White);
            lightness(self.levels[at]) <= LIGHTEST_PRINT
                && self.around(at, PRINT_REACH).any(is_paper)
        };
        let inner: Vec<_> = (0..self.classes.len())
            .filter(|&at| !self.around(at, REACH).any(is_flat) && is_smooth(at) && !is_print(at))
            .collect();
        let varying = inner
            .iter()
            .filter(|&&at| self.around(at, REACH).any(|near| self.levels[near] != self.levels[at]))
            .count();
        for at in inner {
            for near in self.around(at, REACH + 1) {
                if self.classes[near] == Class::Edge {
                    self.classes[near] = Class::Tone;
                }
            }
        }
        varying as f32 / self.classes.len() as f32
    }

    /// Whether a pixel is among bars so fine that some never reach their ink. A cut would lose such
    /// a bar on every row alike. Dithering keeps it on some rows, and a scanner needs only one.
    fn is_in_fine_bars(&self, at: usize) -> bool {
        const ALONG: isize = 5;
        const ACROSS: isize = 24;
        let (width, height) = self.size;
        let x = at % self.size.0;
        let y = at / self.size.0;
        let level = |(dx, dy): (isize, isize)| {
            let x = x.checked_add_signed(dx)?;
            let y = y.checked_add_signed(dy)?;
            (x < width && y < height).then(|| i32::from(self.levels[y * width + x][1]))
        };
        [(1, 0), (0, 1)].into_iter().any(|(x, y): (isize, isize)| {
            let at = |across: isize, along: isize| {
                level((x * across + y * along, y * across + x * along))
            };
            let is_straight = |across| {
                [ALONG, -ALONG].iter().any(|&along| {
                    at(across, along).zip(at(across, 0)).is_some_and(|(a, b)| (a - b).abs() < 8)
                })
            };
            let is_weak = |across: isize| match [-1, 0, 1].map(|step| at(across + step, 0)) {
                [Some(before), Some(here), Some(after)] => {
                    let is_bar = here + 8 < before.min(after);
                    let is_gap = here - 8 > before.max(after);
                    // Resizing leaves a faint ripple in solid black, which is no gap.
                    (is_bar && here > 130) || (is_gap && (110..225).contains(&here))
                }
                _ => false,
            };
            (-3..=3).all(is_straight)
                && (-ACROSS..=ACROSS)
                    .filter(|&across| is_weak(across) && is_straight(across))
                    .count()
                    >= 2
        })
    }

    /// The ink of a pixel at an edge: that of the stroke if it is at least half covered, and
    /// otherwise that of the background. A thin or grey stroke is measured against its own darkest.
    fn cut(&self, at: usize, inks: &[Ink], weight: &[f32; 256]) -> Ink {
        let flat =
            |near: usize| if let Class::Flat(ink) = self.classes[near] { Some(ink) } else { None };
        let lightest = || {
            self.around(at, REACH).max_by_key(|&near| lightness(self.levels[near])).unwrap_or(at)
        };
        let commonest = |reach: usize| {
            let mut counts = [0; Ink::ALL.len()];
            for ink in self.around(at, reach).filter_map(flat) {
                counts[ink as usize] += 1;
            }
            self.around(at, reach)
                .filter(|&near| flat(near).is_some())
                .max_by_key(|&near| flat(near).map(|ink| counts[ink as usize]))
        };
        let ground = (REACH + 1..=PRINT_REACH).find_map(commonest).unwrap_or_else(lightest);
        let ground_ink = flat(ground).unwrap_or(Ink::White);
        let ground = self.levels[ground];
        let stroke = self
            .around(at, REACH)
            .max_by_key(|&near| distance(self.levels[near], ground))
            .unwrap_or(at);
        let stroke_ink = flat(stroke);
        let stroke = self.levels[stroke];
        if distance(stroke, ground) < STROKE_CONTRAST {
            return ground_ink;
        }
        let from_ground = |rgb: Rgb| {
            [0, 1, 2].map(|channel| {
                weight[usize::from(rgb[channel])] - weight[usize::from(ground[channel])]
            })
        };
        let whole = from_ground(stroke);
        let part = from_ground(self.levels[at]);
        let covered: f32 =
            (0..3).map(|channel| whole[channel] * (part[channel] - whole[channel] / 2.0)).sum();
        let is_tinted = stroke
            .iter()
            .max()
            .zip(stroke.iter().min())
            .is_some_and(|(high, low)| high - low > 2 * STROKE_CONTRAST);
        let colour = hue_ink(stroke, inks)
            .filter(|&ink| is_tinted && ink != ground_ink && !ground_ink.is_colour());
        let grey = if lightness(stroke) > lightness(ground) { Ink::White } else { Ink::Black };
        if covered > 0.0 { stroke_ink.or(colour).unwrap_or(grey) } else { ground_ink }
    }
}

fn distance(a: Rgb, b: Rgb) -> u8 {
    a[0].abs_diff(b[0]).max(a[1].abs_diff(b[1])).max(a[2].abs_diff(b[2]))
}
