//! Sorts a graphic's pixels into flat inks, tones and edges, and finds the ink of each edge.

use super::flats::{Flats, Rgb, distance, hue_ink, lightness};
use super::grid::Grid;
use crate::frame::Ink;

/// How far around a pixel its background and its stroke are looked for.
const REACH: usize = 2;
/// A stroke differs from its background by this many levels in some channel.
const STROKE_CONTRAST: u8 = 40;
/// Anything this near to paper and this dark is print, and no tone.
const PRINT_REACH: usize = 4;
const LIGHTEST_PRINT: usize = 0x68;
/// Red, green and blue inks are dark. On black, print that is lighter than this would be lost in them.
const LIGHTEST_DARK_INK: usize = 0x80;

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    /// Part of a flat area near this ink.
    Flat(Ink),
    /// It is left to be dithered.
    Tone,
    Edge,
}

pub struct Classified<'a> {
    grid: &'a Grid,
    pub classes: Vec<Class>,
}

fn would_darken(colour: Rgb, ink: Ink) -> bool {
    let is_dark = matches!(ink, Ink::Red | Ink::Green | Ink::Blue);
    is_dark && colour != ink.nominal() && lightness(colour) > LIGHTEST_DARK_INK
}

impl<'a> Classified<'a> {
    /// Every pixel starts as an edge.
    pub fn new(grid: &'a Grid) -> Self {
        Self { grid, classes: vec![Class::Edge; grid.levels.len()] }
    }

    /// Makes each pixel of `region` flat, or else an edge.
    pub fn mark_flats(&mut self, region: &[usize], flats: &Flats, inks: &[Ink]) {
        for &at in region {
            self.classes[at] =
                flats.ink_of(self.grid.levels[at], inks).map_or(Class::Edge, Class::Flat);
        }
    }

    /// Whether a pixel is in the middle of an area that is too wide for a stroke or an edge.
    pub fn is_inside_tone(&self, at: usize) -> bool {
        let grid = self.grid;
        let level = grid.levels[at];
        let is_flat = |near: usize| matches!(self.classes[near], Class::Flat(_));
        // Small print has no flat pixel either, but it is far from smooth.
        let is_smooth =
            || grid.around(at, 1).all(|near| distance(grid.levels[near], level) < STROKE_CONTRAST);
        // Dark print on a scanned label is too uneven and too scarce to count as flat.
        let is_print = || lightness(level) <= LIGHTEST_PRINT && self.is_near(at, Ink::White);
        !is_flat(at) && !grid.around(at, REACH).any(is_flat) && is_smooth() && !is_print()
    }

    /// The same, for a tone that varies as a photograph's do.
    pub fn is_inside_varying_tone(&self, at: usize) -> bool {
        let levels = &self.grid.levels;
        self.grid.around(at, REACH).any(|near| levels[near] != levels[at])
            && self.is_inside_tone(at)
    }

    fn is_near(&self, at: usize, ink: Ink) -> bool {
        self.grid.around(at, PRINT_REACH).any(|near| self.classes[near] == Class::Flat(ink))
    }

    /// A drawn area that is near no ink is a tone too, even in the gaps of the print on it.
    pub fn mark_tones(&mut self, region: &[usize], is_drawn: &[bool]) {
        let is_tone = |at: usize| {
            (is_drawn[at] && self.classes[at] == Class::Edge) || self.is_inside_tone(at)
        };
        let inside: Vec<_> = region.iter().filter(|&&at| is_tone(at)).collect();
        for &at in inside {
            for near in self.grid.around(at, REACH + 1) {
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

    /// Whether a pixel is among bars so fine that some never reach their ink. A cut would lose such
    /// a bar on every row alike. Dithering keeps it on some rows, and a scanner needs only one.
    pub fn is_in_fine_bars(&self, at: usize) -> bool {
        const ALONG: isize = 5;
        const ACROSS: isize = 24;
        let level = |offset| Some(i32::from(self.grid.levels[self.grid.beside(at, offset)?][1]));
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
    pub fn cut(&self, at: usize, inks: &[Ink], weight: &[f32; 256]) -> Ink {
        let flat =
            |near: usize| if let Class::Flat(ink) = self.classes[near] { Some(ink) } else { None };
        let lightest = || {
            self.grid
                .around(at, REACH)
                .max_by_key(|&near| lightness(self.grid.levels[near]))
                .unwrap_or(at)
        };
        let commonest = |reach: usize| {
            let mut counts = [0; Ink::ALL.len()];
            for ink in self.grid.around(at, reach).filter_map(flat) {
                counts[ink as usize] += 1;
            }
            self.grid
                .around(at, reach)
                .filter(|&near| flat(near).is_some())
                .max_by_key(|&near| flat(near).map(|ink| counts[ink as usize]))
        };
        let ground = (REACH + 1..=PRINT_REACH).find_map(commonest).unwrap_or_else(lightest);
        let ground_ink = flat(ground).unwrap_or(Ink::White);
        let ground = self.grid.levels[ground];
        let stroke = self
            .grid
            .around(at, REACH)
            .max_by_key(|&near| distance(self.grid.levels[near], ground))
            .unwrap_or(at);
        let stroke_ink = flat(stroke);
        let stroke = self.grid.levels[stroke];
        if distance(stroke, ground) < STROKE_CONTRAST {
            return ground_ink;
        }
        let from_ground = |rgb: Rgb| {
            [0, 1, 2].map(|channel| {
                weight[usize::from(rgb[channel])] - weight[usize::from(ground[channel])]
            })
        };
        let whole = from_ground(stroke);
        let part = from_ground(self.grid.levels[at]);
        let covered: f32 =
            (0..3).map(|channel| whole[channel] * (part[channel] - whole[channel] / 2.0)).sum();
        let is_tinted = stroke
            .iter()
            .max()
            .zip(stroke.iter().min())
            .is_some_and(|(high, low)| high - low > 2 * STROKE_CONTRAST);
        let colour = hue_ink(stroke, inks)
            .filter(|&ink| is_tinted && ink != ground_ink && !ground_ink.is_colour())
            .filter(|&ink| ground_ink != Ink::Black || !would_darken(stroke, ink));
        let grey = if lightness(stroke) > lightness(ground) { Ink::White } else { Ink::Black };
        if covered > 0.0 { stroke_ink.or(colour).unwrap_or(grey) } else { ground_ink }
    }
}
