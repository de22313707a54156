//! Finds the colour behind each pixel of text: that of its bar, button, card or page.
//!
//! Wide, smooth areas are found first. Each then spreads its colour under the marks that touch it.
//! Unlike a [drawn area](super::drawn), a background may be small, a gradient, or a JPEG.

use std::collections::VecDeque;

use super::flats::{Rgb, distance, lightness};
use super::grid::{Grid, SIDES};

/// Neighbours in a smooth area differ by no more than this, even in a gradient.
const MAX_STEP: u8 = 2;
/// A tone is a background if it holds a square of 5 pixels, as a button's padding does.
const TONE_SQUARE_REACH: usize = 2;
/// A colour that text often has needs a square of 11 pixels, or a headline's strokes would count.
const TEXT_SQUARE_REACH: usize = 5;
/// Those colours are the solid inks, and whatever is this dark.
const MAX_TEXT_LIGHTNESS: usize = 0x50;
/// A smaller area is a dot, or the place where two bold strokes meet.
const MIN_PIXELS: usize = 80;
/// A program's fill repeats its colour exactly in this share of its pixels. A camera's noise doesn't.
const MIN_REPEATED: f32 = 0.75;
/// A pixel this near to its background's colour is that background, with JPEG's noise on it.
pub const MAX_NOISE: u8 = 16;
/// No pixel of a letter is farther than this from its background, even where bold strokes cross.
pub const MAX_DEPTH: usize = 11;

/// What is behind one pixel.
#[derive(Clone, Copy)]
pub struct Background {
    pub colour: Rgb,
    /// How many pixels away it shows. 0 if this pixel is the background itself.
    depth: u8,
}

impl Background {
    /// Whether nothing is drawn over it at this pixel.
    pub fn is_bare(self) -> bool {
        self.depth == 0
    }
}

/// The background of each pixel, or `None` where there is none nearby. `is_ink` tells whether a
/// colour will be a solid ink.
pub fn find(grid: &Grid, is_ink: impl Fn(Rgb) -> bool) -> Vec<Option<Background>> {
    let mut backgrounds = vec![None; grid.levels.len()];
    let mut taken = vec![false; grid.levels.len()];
    for (seed, &colour) in grid.levels.iter().enumerate() {
        if taken[seed] || !is_even_square(grid, seed, TONE_SQUARE_REACH) {
            continue;
        }
        let may_be_text = is_ink(colour) || lightness(colour) <= MAX_TEXT_LIGHTNESS;
        if may_be_text && !is_even_square(grid, seed, TEXT_SQUARE_REACH) {
            continue;
        }
        let area = grid.flood_by_steps(seed, &mut taken, |from, to| {
            distance(grid.levels[from], grid.levels[to]) <= MAX_STEP
        });
        if area.len() >= MIN_PIXELS && is_filled_by_a_program(grid, &area) {
            // The area may have crept up the ripple beside a letter, which is not its true colour.
            for at in area.into_iter().filter(|&at| is_even_square(grid, at, 1)) {
                backgrounds[at] = Some(Background { colour: grid.levels[at], depth: 0 });
            }
        }
    }
    spread(grid, &mut backgrounds);
    backgrounds
}

/// Whether the square around a pixel is of one colour, or a gentle gradient.
fn is_even_square(grid: &Grid, at: usize, reach: usize) -> bool {
    let tolerance = MAX_STEP * reach as u8;
    grid.around(at, reach).all(|near| distance(grid.levels[near], grid.levels[at]) <= tolerance)
}

/// Whether most pixels of an area equal the next one in their row or their column.
pub fn is_filled_by_a_program(grid: &Grid, area: &[usize]) -> bool {
    let repeated = area.iter().filter(|&&at| grid.is_repeated(at)).count();
    repeated as f32 >= MIN_REPEATED * area.len() as f32
}

/// Gives the pixels around each area its colour, nearest first. Where that colour shows again, as
/// inside an "o", the depth starts again from 0.
fn spread(grid: &Grid, backgrounds: &mut [Option<Background>]) {
    let mut queue: VecDeque<usize> =
        (0..backgrounds.len()).filter(|&at| backgrounds[at].is_some()).collect();
    while let Some(at) = queue.pop_front() {
        let Some(Background { colour, depth }) = backgrounds[at] else { continue };
        for near in SIDES.into_iter().filter_map(|side| grid.beside(at, side)) {
            if backgrounds[near].is_some() {
                continue;
            }
            if distance(grid.levels[near], colour) <= MAX_NOISE {
                backgrounds[near] = Some(Background { colour, depth: 0 });
                queue.push_front(near);
            } else if usize::from(depth) < MAX_DEPTH {
                backgrounds[near] = Some(Background { colour, depth: depth + 1 });
                queue.push_back(near);
            }
        }
    }
}
