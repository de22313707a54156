//! The areas that a program has filled with one colour: the page, cards and banners of a screenshot.
//! A photograph has even patches too, but they fade into what is around them, and these end sharply.

use super::flats::{Rgb, distance};
use super::grid::{Grid, SIDES};

/// An area grows from a square of one colour, which reaches this far from its middle.
const SEED_REACH: usize = 2;
/// Resizing and JPEG leave this many levels of ripple.
const RIPPLE: u8 = 2;
/// Anything smaller may be part of a letter or a barcode.
const MIN_PIXELS: usize = 400;
/// An edge is sharp if the colour changes by so many levels within so many pixels. A ramp that
/// steep has no room for a seed, and white cards on off-white paper still count.
const SHARP_LEVELS: u8 = 8;
const SHARP_PIXELS: isize = 3;
/// This share of an area's outline must be sharp.
const MIN_SHARP: f32 = 0.7;
/// A picture with less than this of such areas has them by chance.
pub const MIN_DRAWN: f32 = 0.1;

/// The filled areas of a picture.
pub struct Drawn {
    /// For each pixel, whether it is in such an area.
    pub covers: Vec<bool>,
    /// The colour of each area.
    pub colours: Vec<Rgb>,
}

impl Drawn {
    pub fn find(grid: &Grid) -> Self {
        let levels = &grid.levels;
        let mut drawn = Self { covers: vec![false; levels.len()], colours: Vec::new() };
        let mut taken = vec![false; levels.len()];
        for (seed, &colour) in levels.iter().enumerate() {
            if taken[seed] || grid.around(seed, SEED_REACH).any(|near| levels[near] != colour) {
                continue;
            }
            let area = grid.flood(seed, &mut taken, |at| distance(levels[at], colour) <= RIPPLE);
            if area.len() >= MIN_PIXELS && ends_sharply(grid, &area, colour) {
                for at in area {
                    drawn.covers[at] = true;
                }
                drawn.colours.push(colour);
            }
        }
        let covered = drawn.covers.iter().filter(|&&covers| covers).count();
        if (covered as f32) < MIN_DRAWN * levels.len() as f32 {
            drawn.covers.fill(false);
            drawn.colours.clear();
        }
        drawn
    }
}

/// Whether most of an area's outline is a sharp edge.
fn ends_sharply(grid: &Grid, area: &[usize], colour: Rgb) -> bool {
    let mut edges = 0;
    let mut sharp = 0;
    for &at in area {
        for side in SIDES {
            if change_from(colour, grid.along(at, side, 1), grid) <= RIPPLE {
                continue;
            }
            edges += 1;
            let mut beyond = (1..=SHARP_PIXELS).map(|steps| grid.along(at, side, steps));
            if beyond.any(|near| change_from(colour, near, grid) >= SHARP_LEVELS) {
                sharp += 1;
            }
        }
    }
    sharp as f32 >= MIN_SHARP * edges as f32
}

/// How far a pixel is from `colour`. Outside the picture, nothing changes.
fn change_from(colour: Rgb, at: Option<usize>, grid: &Grid) -> u8 {
    match at {
        Some(at) => distance(grid.levels[at], colour),
        None => 0,
    }
}
