//! Keeps text legible on a coloured bar.
//!
//! The dots of a dithered bar are as large as the strokes of small text, and would merge with them.
//! So the strokes are made solid, and get a halo of a contrasting ink.
//!
//! ```text
//! # . # # . . # # # . . # . # .     a row through a black stroke (#) on a mid-tone
//! dither  halo stroke halo dither
//! ```
//!
//! Text also gets a halo on a solid ink that is as dark or as light as itself, such as black on red.

use super::backgrounds::{self, Background, MAX_DEPTH};
use super::classes::STROKE_REACH;
use super::edges::Blending;
use super::flats::{Flats, Rgb, distance, hue_ink, is_dark, lightness};
use super::grid::Grid;
use crate::frame::Ink;

/// The halo's width. One pixel would leave dots between the letters of a word.
const HALO_REACH: usize = 2;
/// Text differs from its bar by this many levels in some channel. A chart's white grid on a pale
/// tone differs by less, and is better drawn as [lines](super::lines).
const MIN_CONTRAST: u8 = 32;
/// A little under half, so that a thin stroke that lies across two pixels stays whole.
const MIN_COVERAGE: f32 = 0.45;
/// Resizing and JPEG leave ripples this far from an edge, of up to this share of its contrast.
const RIPPLE_REACH: usize = 4;
const MAX_RIPPLE: f32 = 0.2;
/// Two backgrounds that differ by more than this are two areas, and not one gradient.
const MAX_GRADIENT: u8 = 20;

/// A graphic, with what is needed to find the text on its bars.
pub struct Halos<'a> {
    grid: &'a Grid,
    flats: &'a Flats,
    inks: &'a [Ink],
    blending: &'a Blending,
    backgrounds: Vec<Option<Background>>,
}

/// A pixel of text that needs a halo.
struct Stroke {
    at: usize,
    ink: Ink,
    halo: Ink,
    background: Rgb,
}

impl<'a> Halos<'a> {
    pub fn new(grid: &'a Grid, flats: &'a Flats, inks: &'a [Ink], blending: &'a Blending) -> Self {
        let backgrounds = backgrounds::find(grid, |colour| flats.ink_of(colour, inks).is_some());
        Self { grid, flats, inks, blending, backgrounds }
    }

    /// Sets the inks of the strokes and their halos in `chosen`, and makes those pixels settled.
    /// Pixels that are settled already, as a photograph's are, give no strokes.
    pub fn draw(&self, is_settled: &mut [bool], chosen: &mut [Option<Ink>]) {
        let mut strokes = Vec::new();
        for (at, background) in self.backgrounds.iter().enumerate() {
            if let Some(background) = background
                && !background.is_bare()
                && !is_settled[at]
            {
                strokes.extend(self.stroke_at(at, background.colour));
            }
        }
        for stroke in &strokes {
            for near in self.grid.around(stroke.at, HALO_REACH) {
                if self.is_on(near, stroke.background) {
                    chosen[near] = Some(stroke.halo);
                    is_settled[near] = true;
                }
            }
        }
        for stroke in &strokes {
            chosen[stroke.at] = Some(stroke.ink);
        }
    }

    /// Whether a pixel has this colour behind it.
    fn is_on(&self, at: usize, colour: Rgb) -> bool {
        match self.backgrounds[at] {
            Some(background) => distance(background.colour, colour) <= MAX_GRADIENT,
            None => false,
        }
    }

    /// The pixel as part of a stroke, if it is one and needs a halo.
    fn stroke_at(&self, at: usize, background: Rgb) -> Option<Stroke> {
        let solid = self.flats.ink_of(background, self.inks);
        if let Some(ink) = solid {
            // Text shows on black and on white. A nominal ink was chosen with the panel in mind.
            if !ink.is_colour() || background == ink.nominal() {
                return None;
            }
        }
        let ink = self.stroke_ink(self.stroke_colour(at, background)?, background);
        if let Some(solid) = solid
            && is_dark(solid) != is_dark(ink)
        {
            return None;
        }
        Some(Stroke { at, ink, halo: self.halo_ink(ink, background), background })
    }

    /// The colour of the stroke that covers a pixel, if one does.
    fn stroke_colour(&self, at: usize, background: Rgb) -> Option<Rgb> {
        if self.is_at_rim(at, background) {
            return None;
        }
        let pixel = self.grid.levels[at];
        let strongest = self.strongest(self.grid.around(at, RIPPLE_REACH), background)?;
        let ripple = MAX_RIPPLE.powi(2) * self.blending.squared_distance(background, strongest);
        if self.blending.squared_distance(background, pixel) < ripple {
            return None;
        }
        let on_bar =
            self.grid.around(at, STROKE_REACH).filter(|&near| self.is_on(near, background));
        let stroke = self.strongest(on_bar, background)?;
        let is_covered = distance(stroke, background) >= MIN_CONTRAST
            && self.blending.coverage(pixel, background, stroke) >= MIN_COVERAGE;
        if !is_covered || self.is_in_thick_shape(at) {
            return None;
        }
        Some(stroke)
    }

    /// Whether a pixel is where its background meets another, and so may be a blend of the two.
    fn is_at_rim(&self, at: usize, background: Rgb) -> bool {
        self.grid.around(at, STROKE_REACH).any(|near| match self.backgrounds[near] {
            Some(other) => other.is_bare() && !self.is_on(near, background),
            None => false,
        })
    }

    /// Whether a pixel belongs to something thicker than a letter, such as an icon.
    fn is_in_thick_shape(&self, at: usize) -> bool {
        self.grid.around(at, MAX_DEPTH).any(|near| self.backgrounds[near].is_none())
    }

    /// Of some pixels, the colour that differs most from `background`.
    fn strongest(&self, pixels: impl Iterator<Item = usize>, background: Rgb) -> Option<Rgb> {
        pixels.map(|at| self.grid.levels[at]).max_by(|&a, &b| {
            let contrast = self.blending.squared_distance(background, a);
            contrast.total_cmp(&self.blending.squared_distance(background, b))
        })
    }

    /// Text that is darker than its bar gets a dark ink, and lighter text a light one.
    fn stroke_ink(&self, stroke: Rgb, background: Rgb) -> Ink {
        let is_darker = lightness(stroke) < lightness(background);
        // A thin stroke takes on its bar's hue, so that hue says nothing about the text.
        if let Some(ink) = self.flats.ink_of(stroke, self.inks)
            && is_dark(ink) == is_darker
            && hue_ink(background, self.inks) != Some(ink)
        {
            return ink;
        }
        if is_darker { Ink::Black } else { Ink::White }
    }

    /// The bar's own ink if it is near one that contrasts with the text, or else black or white.
    fn halo_ink(&self, stroke: Ink, background: Rgb) -> Ink {
        if let Some(ink) = Flats::ALL.ink_of(background, self.inks)
            && is_dark(ink) != is_dark(stroke)
        {
            return ink;
        }
        if is_dark(stroke) { Ink::White } else { Ink::Black }
    }
}
