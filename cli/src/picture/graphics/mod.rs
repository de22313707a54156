//! What the automatic dither does first: it finds the paper, the flat inks and the edges of
//! a label, a logo or a screenshot, and sets them to pure inks. Tones are left to be dithered.
//!
//! A photograph is left alone altogether. Each region between a picture's drawn areas is judged by
//! itself, so that holds for a photograph inside a dashboard too.
//!
//! | Step | Module |
//! |---|---|
//! | Find the filled areas, and set the photographs between them aside | [`drawn`] |
//! | Sort the rest into flat inks, tones and edges | [`flats`], [`classes`] |
//! | Give each edge an ink, except in a very fine barcode | [`edges`], [`fine_bars`] |
//! | Make text on a tone solid, and clear the dither around it | [`backgrounds`], [`halos`] |
//! | Draw the thin lines that are still lost | [`lines`] |

mod backgrounds;
mod classes;
mod drawn;
mod edges;
mod fine_bars;
mod flats;
mod grid;
mod halos;
mod lines;

use fast_image_resize::pixels::U16x3;

use super::colour::{Linear, levels_of, to_light_16};
use super::tone::ToneCurve;
use crate::frame::Ink;
use backgrounds::MAX_NOISE;
use classes::{Class, Classified};
use drawn::{Drawn, MIN_DRAWN};
use edges::Blending;
use fine_bars::is_in_fine_bars;
use flats::{Flats, distance};
use grid::Grid;
use halos::Halos;

/// A region with more than this of varying tones is a photograph, unless it has paper and print.
const MAX_TONES: f32 = 0.1;
const MIN_PAPER: f32 = 0.3;
const MIN_PRINT: f32 = 0.015;
/// A scan of a label has at least this much of flat paper or flat colour.
const MIN_GROUND: f32 = 0.1;
/// A smaller region is a letter or a symbol.
const MIN_PHOTOGRAPH_PIXELS: usize = 32 * 32;
/// A bar or a line of text is no thicker than this, and at least this many times as long.
const MAX_BAR_THICKNESS: usize = 100;
const MIN_BAR_ASPECT: usize = 3;
/// Between and around letters, their bar shows in this share of the pixels.
const MIN_BAR_AMONG_TEXT: f32 = 0.25;
/// A program's paper has exactly one colour in this share of the picture, however it is ruled.
const MIN_EXACT_PAPER: f32 = 0.35;
/// In a grid nearly every pixel equals its neighbour, since the lines are straight.
const MIN_RULED: f32 = 0.9;
/// Of a picture with more pixels than this, a first look takes only one in so many.
const LARGE_PIXELS: usize = 100_000;
const SAMPLE_EVERY: usize = 7;

/// How the picture is to be treated.
pub struct Crisp<'a> {
    pub inks: &'a [Ink],
    pub tone: &'a ToneCurve,
    /// The shades at its edges are shares of light, and not of sRGB levels.
    pub was_resized: bool,
    /// All of it is a graphic, whatever it looks like.
    pub is_forced: bool,
}

impl Crisp<'_> {
    /// Sets the flat areas and the edges of a graphic to pure inks.
    pub fn apply(&self, picture: &mut Linear) {
        let pure = Ink::ALL.map(pure_light);
        let own_inks: Vec<_> = self.inks.iter().map(|&ink| pure_light(ink)).collect();
        if picture.pixels.iter().all(|pixel| own_inks.contains(pixel)) {
            return;
        }
        if !self.is_forced && !self.may_be_graphic(&picture.pixels) {
            return;
        }
        let chosen = self.choose_inks(picture);
        for (pixel, ink) in picture.pixels.iter_mut().zip(chosen) {
            if let Some(ink) = ink {
                *pixel = pure[ink as usize];
            }
        }
    }

    /// The ink of each pixel, or `None` for one that is left to be dithered. Of those, it corrects
    /// the ones in fine bars.
    fn choose_inks(&self, picture: &mut Linear) -> Vec<Option<Ink>> {
        let levels = picture.pixels.iter().map(|pixel| levels_of(pixel.0)).collect();
        let grid = Grid { size: picture.size, levels };
        let drawn = Drawn::find(&grid);
        let mut seen = Classified::new(&grid);
        let mut flats = self.set_photographs_aside(&grid, &drawn, &mut seen);
        // Even where all is to be a graphic, a photograph's details are no text and no lines.
        let mut is_settled: Vec<_> =
            seen.classes.iter().map(|&class| class == Class::Tone).collect();
        if self.is_forced {
            seen = Classified::new(&grid);
            flats = Flats::ALL;
        }
        let graphic: Vec<_> =
            (0..grid.levels.len()).filter(|&at| seen.classes[at] != Class::Tone).collect();
        seen.mark_flats(&graphic, &flats, self.inks);
        seen.mark_tones(&graphic, &drawn.covers);
        seen.keep_light_print_light();

        let mut chosen: Vec<_> = (0..grid.levels.len()).map(|at| seen.flat_ink(at)).collect();
        // Greys show an edge, text on a tone and a faint line better than a solid ink does.
        if self.inks.contains(&Ink::DarkGrey) {
            return chosen;
        }
        let blending = Blending::new(self.was_resized);
        for at in graphic.into_iter().filter(|&at| seen.classes[at] == Class::Edge) {
            if is_in_fine_bars(&grid, at) {
                self.undo_tone_curve(&mut picture.pixels[at]);
            } else {
                chosen[at] = Some(edges::cut(&seen, at, self.inks, &blending));
            }
        }
        Halos::new(&grid, &flats, self.inks, &blending).draw(&mut is_settled, &mut chosen);
        // In a scan or a photograph, a faint line is a crease or a shadow.
        if !drawn.colours.is_empty() || has_exact_paper(&grid) {
            lines::draw(&grid, &is_settled, &mut chosen);
        }
        chosen
    }

    /// The grey of a fine bar is the share of the pixel that it covers, and no tone to be fitted.
    fn undo_tone_curve(&self, pixel: &mut U16x3) {
        for light in &mut pixel.0 {
            *light = (self.tone.light_for(f32::from(*light) / 65535.0) * 65535.0) as u16;
        }
    }

    /// A sample is enough to rule most photographs out, at next to no cost.
    fn may_be_graphic(&self, pixels: &[U16x3]) -> bool {
        let every = if pixels.len() > LARGE_PIXELS { SAMPLE_EVERY } else { 1 };
        let runs = pixels.windows(3).step_by(every);
        let even = runs.filter(|run| run[0] == run[1] && run[1] == run[2]).count();
        let may_be_drawn = (even * every) as f32 >= MIN_DRAWN * pixels.len() as f32;
        let sample = pixels.iter().step_by(every).map(|pixel| levels_of(pixel.0));
        may_be_drawn || Flats::find(sample, &[], self.inks).are_common
    }

    /// Whether a region between drawn areas is more than a symbol, a grid, a bar or a line of text.
    fn may_be_photograph(&self, grid: &Grid, drawn: &Drawn, region: &[usize]) -> bool {
        if region.len() < MIN_PHOTOGRAPH_PIXELS || is_ruled_paper(grid, drawn, region) {
            return false;
        }
        if !has_shape_of_bar(grid, region) {
            return true;
        }
        !backgrounds::is_filled_by_a_program(grid, region) && !self.is_text_on_a_bar(grid, region)
    }

    /// Resizing or JPEG joins words into one region, in which the bar around them still shows.
    fn is_text_on_a_bar(&self, grid: &Grid, region: &[usize]) -> bool {
        // The ripple can even keep the bar from counting as drawn. It is then part of the region.
        let commonest = grid.commonest_colour(region);
        if share_of(region, |at| grid.levels[at] == commonest) >= MIN_BAR_AMONG_TEXT {
            return true;
        }
        // A region starts in its top row.
        let Some(above) = grid.beside(region[0], (0, -1)) else { return false };
        let bar = grid.levels[above];
        if matches!(Flats::ALL.ink_of(bar, self.inks), Some(Ink::Black | Ink::White)) {
            return false;
        }
        share_of(region, |at| distance(grid.levels[at], bar) <= MAX_NOISE) >= MIN_BAR_AMONG_TEXT
    }

    /// Marks each photograph as a tone, and returns the flats of the rest.
    fn set_photographs_aside(
        &self,
        grid: &Grid,
        drawn: &Drawn,
        seen: &mut Classified<'_>,
    ) -> Flats {
        // The print on a drawn area is known by the paper around it.
        let ground: Vec<_> = (0..grid.levels.len()).filter(|&at| drawn.covers[at]).collect();
        seen.mark_flats(&ground, &Flats::ALL, self.inks);
        for region in grid.regions(|at| !drawn.covers[at]) {
            let is_whole = drawn.colours.is_empty();
            if !is_whole && !self.may_be_photograph(grid, drawn, &region) {
                continue;
            }
            let flats = Flats::find(region.iter().map(|&at| grid.levels[at]), &[], self.inks);
            if flats.are_common {
                seen.mark_flats(&region, &flats, self.inks);
            }
            if (is_whole && !has_a_ground(&region, seen)) || is_photograph(&region, seen) {
                for at in region {
                    seen.classes[at] = Class::Tone;
                }
            }
        }
        let rest = (0..grid.levels.len()).filter(|&at| seen.classes[at] != Class::Tone);
        Flats::find(rest.map(|at| grid.levels[at]), &drawn.colours, self.inks)
    }
}

/// An ink as a pixel of linear light.
fn pure_light(ink: Ink) -> U16x3 {
    U16x3::new(ink.nominal().map(to_light_16))
}

/// The share of the pixels in `region` for which `counts` holds.
fn share_of(region: &[usize], counts: impl Fn(usize) -> bool) -> f32 {
    region.iter().filter(|&&at| counts(at)).count() as f32 / region.len() as f32
}

/// Whether a picture with no drawn area can be a scan or a JPEG of a label. An uneven black alone is
/// more likely the night.
fn has_a_ground(region: &[usize], seen: &Classified<'_>) -> bool {
    let ground = share_of(region, |at| !matches!(seen.flat_ink(at), None | Some(Ink::Black)));
    ground >= MIN_GROUND
}

/// Whether much of a picture has one colour. A close grid leaves no area large enough to be drawn.
fn has_exact_paper(grid: &Grid) -> bool {
    let all: Vec<_> = (0..grid.levels.len()).collect();
    let paper = grid.commonest_colour(&all);
    share_of(&all, |at| grid.levels[at] == paper) >= MIN_EXACT_PAPER
}

/// Whether a region is a grid, with those of its cells that are too small to count as drawn.
fn is_ruled_paper(grid: &Grid, drawn: &Drawn, region: &[usize]) -> bool {
    share_of(region, |at| grid.is_repeated(at)) >= MIN_RULED
        && share_of(region, |at| drawn.colours.contains(&grid.levels[at])) >= MIN_EXACT_PAPER
}

fn has_shape_of_bar(grid: &Grid, region: &[usize]) -> bool {
    let (width, height) = grid.extent(region);
    let thickness = width.min(height);
    thickness <= MAX_BAR_THICKNESS && width.max(height) >= MIN_BAR_ASPECT * thickness
}

/// Whether a region has many varying tones, and is not print on paper.
fn is_photograph(region: &[usize], seen: &Classified<'_>) -> bool {
    let paper = share_of(region, |at| seen.classes[at] == Class::Flat(Ink::White));
    let print = share_of(region, |at| seen.classes[at] == Class::Edge && !seen.is_inside_tone(at));
    let is_print_on_paper = paper >= MIN_PAPER && print >= MIN_PRINT;
    !is_print_on_paper && share_of(region, |at| seen.is_inside_varying_tone(at)) > MAX_TONES
}
