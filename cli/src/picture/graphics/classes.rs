//! Sorts a graphic's pixels into flat inks, tones and edges.
//!
//! ```text
//!          paper     a letter     paper       a grey box
//! levels   250 250   140 10 140   250 250   190 128 128 128 128 128
//! class    flat      edge flat edge  flat   tone
//! ```

use super::flats::{Flats, Rgb, distance, is_dark, lightness};
use super::grid::Grid;
use crate::frame::Ink;

/// How far from a pixel its stroke is looked for. Anti-aliasing and resizing blur an edge so far.
pub const STROKE_REACH: usize = 2;
/// A stroke differs from its background by this many levels in some channel. JPEG's noise is less.
pub const MIN_STROKE_CONTRAST: u8 = 40;
/// Every pixel of ordinary text is this near to its paper.
pub const PRINT_REACH: usize = 4;
/// The print on a scanned label is seldom lighter than this.
const MAX_PRINT_LIGHTNESS: usize = 0x68;
/// Red, green and blue inks are dark. On black, print that is lighter than this would be lost in them.
const MAX_DARK_INK_LIGHTNESS: usize = 0x80;

/// What a pixel is part of.
#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    /// A flat area near this ink.
    Flat(Ink),
    /// An area that is to be dithered.
    Tone,
    /// The rim of a flat area, or a stroke too thin to reach an ink.
    Edge,
}

/// A picture, and the class of each of its pixels.
pub struct Classified<'a> {
    pub grid: &'a Grid,
    pub classes: Vec<Class>,
}

/// Whether `ink` is much darker than the light colour that it would stand for.
pub fn would_darken(colour: Rgb, ink: Ink) -> bool {
    let is_dark_colour = ink.is_colour() && is_dark(ink);
    is_dark_colour && colour != ink.nominal() && lightness(colour) > MAX_DARK_INK_LIGHTNESS
}

impl<'a> Classified<'a> {
    /// Every pixel starts as an edge.
    pub fn new(grid: &'a Grid) -> Self {
        Self { grid, classes: vec![Class::Edge; grid.levels.len()] }
    }

    /// The ink of a pixel that is flat.
    pub fn flat_ink(&self, at: usize) -> Option<Ink> {
        match self.classes[at] {
            Class::Flat(ink) => Some(ink),
            Class::Tone | Class::Edge => None,
        }
    }

    /// Makes each pixel of `region` flat, or else an edge.
    pub fn mark_flats(&mut self, region: &[usize], flats: &Flats, inks: &[Ink]) {
        for &at in region {
            self.classes[at] = match flats.ink_of(self.grid.levels[at], inks) {
                Some(ink) => Class::Flat(ink),
                None => Class::Edge,
            };
        }
    }

    /// Whether a pixel is in the middle of an area that is too wide for a stroke or an edge.
    pub fn is_inside_tone(&self, at: usize) -> bool {
        let grid = self.grid;
        if self.flat_ink(at).is_some()
            || grid.around(at, STROKE_REACH).any(|near| self.flat_ink(near).is_some())
        {
            return false;
        }
        // Small print has no flat pixel either, but it is far from smooth.
        let level = grid.levels[at];
        if grid.around(at, 1).any(|near| distance(grid.levels[near], level) >= MIN_STROKE_CONTRAST)
        {
            return false;
        }
        // Dark print on a scanned label is too uneven and too scarce to count as flat.
        let is_print = lightness(level) <= MAX_PRINT_LIGHTNESS && self.is_near(at, Ink::White);
        !is_print
    }

    /// The same, for a tone that varies as a photograph's do.
    pub fn is_inside_varying_tone(&self, at: usize) -> bool {
        let levels = &self.grid.levels;
        self.grid.around(at, STROKE_REACH).any(|near| levels[near] != levels[at])
            && self.is_inside_tone(at)
    }

    fn is_near(&self, at: usize, ink: Ink) -> bool {
        self.grid.around(at, PRINT_REACH).any(|near| self.classes[near] == Class::Flat(ink))
    }

    /// Marks the tones in `region`, out to their rims. A drawn area that is near no ink is a tone
    /// too, even in the gaps of the print on it.
    pub fn mark_tones(&mut self, region: &[usize], is_drawn: &[bool]) {
        let mut inside = Vec::new();
        for &at in region {
            let is_drawn_tone = is_drawn[at] && self.classes[at] == Class::Edge;
            if is_drawn_tone || self.is_inside_tone(at) {
                inside.push(at);
            }
        }
        for at in inside {
            for near in self.grid.around(at, STROKE_REACH + 1) {
                if self.classes[near] == Class::Edge {
                    self.classes[near] = Class::Tone;
                }
            }
        }
    }

    /// Makes light print on black white, where its own ink is dark. Print is a shape of which most
    /// is near the black.
    pub fn keep_light_print_light(&mut self) {
        let shapes = self.grid.regions(|at| match self.classes[at] {
            Class::Flat(ink) => would_darken(self.grid.levels[at], ink),
            _ => false,
        });
        for shape in shapes {
            let near_black = shape.iter().filter(|&&at| self.is_near(at, Ink::Black)).count();
            if 2 * near_black > shape.len() {
                for at in shape {
                    self.classes[at] = Class::Flat(Ink::White);
                }
            }
        }
    }
}
