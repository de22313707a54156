//! Keeps thin lines that would vanish: a chart's light grid, a table's rules, a card's outline.
//!
//! Such a line is near enough to the paper to become white, or is lost in the dither beside it. It
//! is known by its cross-section, which is darker or lighter than an even area on each side:
//!
//! ```text
//! levels   255 255 255   229   244 244 244
//!          even side     line  even side
//! ```

use std::ops::Range;

use super::classes::MIN_STROKE_CONTRAST;
use super::flats::{Rgb, distance, lightness};
use super::grid::{ALONG_A_ROW, AXES, Grid, Offset, at_right_angles, reversed};
use crate::frame::Ink;
use crate::picture::colour::to_light;

/// Each side starts within this many pixels. That allows for a line of 3, blurred by resizing.
const MAX_SIDE_DISTANCE: isize = 4;
/// A side is even if this many pixels are within so many levels. Noise and texture are not.
const SIDE_WIDTH: isize = 3;
const MAX_SIDE_RIPPLE: u8 = 2;
/// A line differs from its sides by this many levels at its middle, which is above their ripple...
const MIN_PEAK: i32 = 4;
/// ...and by this many summed over its width, which stays the same when it is blurred.
const MIN_SUM: i32 = 8;
/// Beside an edge, resizing leaves a false line with up to this share of the edge's contrast.
const MAX_OVERSHOOT: f32 = 0.2;
/// A line is this long or longer. The stem of a letter and JPEG's blocks are shorter.
const MIN_LENGTH: usize = 20;
/// A shape that is wider than one line, but narrower than a button, is pieces of a faint word.
const WORD_HEIGHTS: Range<usize> = 6..17;
/// A line goes on over a gap of this many pixels, between dashes or where another crosses it.
const MAX_GAP: isize = 8;
/// Between these lightnesses a dither has enough of both black and white for either to show on it.
const MID_TONES: Range<usize> = 0x60..0xb0;

/// A pixel of a line that would vanish.
#[derive(Clone, Copy)]
struct LinePixel {
    ink: Ink,
    /// The direction in which the line runs.
    along: Offset,
    /// By how many levels it differs from its sides.
    contrast: u8,
}

/// Gives such lines a solid ink in `chosen`. Pixels that are settled are left alone.
pub fn draw(grid: &Grid, is_settled: &[bool], chosen: &mut [Option<Ink>]) {
    let mut found: Vec<_> =
        (0..chosen.len()).map(|at| line_pixel(grid, at, is_settled, chosen)).collect();
    for start in 0..found.len() {
        let line = take_line(grid, start, &mut found);
        if has_shape_of_line(grid, &line) {
            for (at, pixel) in line {
                chosen[at] = Some(pixel.ink);
                for crossing in crossing_after(grid, at, pixel) {
                    chosen[crossing] = Some(pixel.ink);
                }
            }
        }
    }
}

/// The next few pixels along a line that have its colour. Where two lines cross, neither has sides.
fn crossing_after(grid: &Grid, at: usize, pixel: LinePixel) -> impl Iterator<Item = usize> {
    (1..MAX_SIDE_DISTANCE)
        .filter_map(move |steps| grid.along(at, pixel.along, steps))
        .take_while(move |&next| distance(grid.levels[next], grid.levels[at]) < pixel.contrast / 2)
}

fn has_shape_of_line(grid: &Grid, line: &[(usize, LinePixel)]) -> bool {
    let places: Vec<_> = line.iter().map(|&(at, _)| at).collect();
    let (width, height) = grid.extent(&places);
    width.max(height) >= MIN_LENGTH && !WORD_HEIGHTS.contains(&width.min(height))
}

/// The pixel at `at` as part of a line, if it is one and the line would vanish.
fn line_pixel(
    grid: &Grid,
    at: usize,
    is_settled: &[bool],
    chosen: &[Option<Ink>],
) -> Option<LinePixel> {
    if is_settled[at] {
        return None;
    }
    for across in AXES {
        if let Some(section) = CrossSection::through(grid, at, across)
            && section.has_line_at(at)
            && !section.shows_already(chosen)
        {
            let contrast = section.excess(at).unsigned_abs() as u8;
            return Some(LinePixel {
                ink: section.ink(at),
                along: at_right_angles(across),
                contrast,
            });
        }
    }
    None
}

/// Removes from `found` the whole line that passes through `start`, and returns it.
fn take_line(
    grid: &Grid,
    start: usize,
    found: &mut [Option<LinePixel>],
) -> Vec<(usize, LinePixel)> {
    let Some(first) = found[start].take() else { return Vec::new() };
    let mut line = vec![(start, first)];
    let mut next = 0;
    while let Some(&(at, pixel)) = line.get(next) {
        next += 1;
        let in_line = (-MAX_GAP..=MAX_GAP).filter_map(|steps| grid.along(at, pixel.along, steps));
        for near in grid.around(at, 1).chain(in_line) {
            if let Some(pixel) = found[near].take() {
                line.push((near, pixel));
            }
        }
    }
    line
}

/// The pixels of a row or a column between two even areas.
struct CrossSection<'a> {
    grid: &'a Grid,
    /// The nearest pixel of each area.
    sides: [usize; 2],
    /// From the place of one pixel to that of the next.
    stride: usize,
}

impl<'a> CrossSection<'a> {
    /// The cross-section through a pixel in one direction, if it has an even area at each end.
    fn through(grid: &'a Grid, at: usize, direction: Offset) -> Option<Self> {
        let before = even_side(grid, at, reversed(direction))?;
        // Most pixels are part of an even area themselves.
        if grid.levels[before] == grid.levels[at] {
            return None;
        }
        let after = even_side(grid, at, direction)?;
        let stride = if direction == ALONG_A_ROW { 1 } else { grid.size.0 };
        Some(Self { grid, sides: [before, after], stride })
    }

    /// The pixels between the two sides.
    fn pixels(&self) -> impl Iterator<Item = usize> + use<> {
        (self.sides[0] + self.stride..self.sides[1]).step_by(self.stride)
    }

    fn side_lightnesses(&self) -> [usize; 2] {
        self.sides.map(|side| lightness(self.grid.levels[side]))
    }

    /// By how many levels a pixel is lighter than both sides, or if negative, darker than both.
    fn excess(&self, at: usize) -> i32 {
        let [a, b] = self.side_lightnesses();
        let own = lightness(self.grid.levels[at]);
        own as i32 - own.clamp(a.min(b), a.max(b)) as i32
    }

    /// Whether there is a line here, and it covers at least half of this pixel.
    fn has_line_at(&self, at: usize) -> bool {
        let peak_at = self.pixels().max_by_key(|&near| self.excess(near).abs()).unwrap_or(at);
        let peak = self.excess(peak_at);
        let sum: i32 = self.pixels().map(|near| self.excess(near)).sum();
        let is_line = peak.abs() >= MIN_PEAK && sum.abs() >= MIN_SUM && !self.is_overshoot(peak_at);
        is_line && !self.is_gap(at, peak) && 2 * self.excess(at) * peak.signum() >= peak.abs()
    }

    /// Whether a pixel is weaker than both its neighbours, as between two bars of a barcode.
    fn is_gap(&self, at: usize, peak: i32) -> bool {
        let [before, own, after] =
            [at - self.stride, at, at + self.stride].map(|near| self.excess(near) * peak.signum());
        own < before.min(after)
    }

    /// Whether a pixel is only the ripple of the edge between two different sides.
    fn is_overshoot(&self, at: usize) -> bool {
        let [a, b] = self.sides.map(|side| light_of(self.grid.levels[side]));
        let own = light_of(self.grid.levels[at]);
        (own - a).abs().min((own - b).abs()) < MAX_OVERSHOOT * (a - b).abs()
    }

    /// Whether the line has an ink that neither side has. A faint line in a dither can have an ink
    /// and still be lost, as a white one on a pale tone is.
    fn shows_already(&self, chosen: &[Option<Ink>]) -> bool {
        let side_inks = self.sides.map(|side| chosen[side]);
        let side = self.grid.levels[self.sides[0]];
        self.pixels().any(|at| {
            let is_strong = distance(self.grid.levels[at], side) >= MIN_STROKE_CONTRAST;
            is_strong && chosen[at].is_some() && !side_inks.contains(&chosen[at])
        })
    }

    /// Black between light sides and white between dark ones. On mid-tones, the line's own shade.
    fn ink(&self, at: usize) -> Ink {
        let [a, b] = self.side_lightnesses();
        let sides = a.midpoint(b);
        let is_black =
            if MID_TONES.contains(&sides) { self.excess(at) < 0 } else { sides >= MID_TONES.end };
        if is_black { Ink::Black } else { Ink::White }
    }
}

/// The first pixel of the nearest even area in one direction.
fn even_side(grid: &Grid, at: usize, direction: Offset) -> Option<usize> {
    for steps in 1..=MAX_SIDE_DISTANCE {
        let side = grid.along(at, direction, steps)?;
        // It must be wide both ways, or the dashes of a line would be the sides of its gaps.
        let sideways = at_right_angles(direction);
        if is_even(grid, side, direction)
            && (is_even(grid, side, sideways) || is_even(grid, side, reversed(sideways)))
        {
            return Some(side);
        }
    }
    None
}

/// Whether a pixel's colour goes on for a side's width in one direction.
fn is_even(grid: &Grid, at: usize, direction: Offset) -> bool {
    (1..SIDE_WIDTH)
        .filter_map(|steps| grid.along(at, direction, steps))
        .all(|near| distance(grid.levels[near], grid.levels[at]) <= MAX_SIDE_RIPPLE)
}

fn light_of(colour: Rgb) -> f32 {
    to_light(lightness(colour) as u8)
}
