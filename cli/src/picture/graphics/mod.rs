//! What `--dither auto` does before it dithers: it finds the paper, the flat inks and the edges of
//! a label, a logo or a screenshot, and sets them to pure inks. Tones are left to be dithered.
//!
//! A photograph is left alone altogether. Each region between a picture's drawn areas is judged by
//! itself, so that holds for a photograph inside a dashboard too.

mod classes;
mod drawn;
mod flats;
mod grid;

use fast_image_resize::pixels::U16x3;

use super::colour::{Linear, level_table, to_light, to_light_16};
use super::tone::ToneCurve;
use crate::frame::Ink;
use classes::{Class, Classified};
use drawn::{Drawn, LEAST_DRAWN};
use flats::{Flats, Rgb};
use grid::Grid;

/// A region with more than this of varying tones is a photograph, unless it has paper and print.
const MOST_TONES: f32 = 0.1;
const LEAST_PAPER: f32 = 0.3;
const LEAST_PRINT: f32 = 0.015;
const LEAST_GROUND: f32 = 0.1;
/// A smaller region is a letter or a symbol.
const SMALLEST_PHOTOGRAPH: usize = 32 * 32;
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
        let pure = Ink::ALL.map(|ink| U16x3::new(ink.nominal().map(to_light_16)));
        let is_an_ink = |pixel: &U16x3| self.inks.iter().any(|&ink| pure[ink as usize] == *pixel);
        if picture.pixels.iter().all(is_an_ink) {
            return;
        }
        if !self.is_forced && !self.may_be_graphic(&picture.pixels) {
            return;
        }
        let grid =
            Grid { size: picture.size, levels: picture.pixels.iter().map(levels_of).collect() };
        let drawn = Drawn::find(&grid);
        let mut seen = Classified::new(&grid);
        let flats = if self.is_forced {
            Flats::ALL
        } else {
            self.set_photographs_aside(&grid, &drawn, &mut seen)
        };
        let graphic: Vec<_> =
            (0..grid.levels.len()).filter(|&at| seen.classes[at] != Class::Tone).collect();
        seen.mark_flats(&graphic, &flats, self.inks);
        seen.mark_tones(&graphic, &drawn.has);
        seen.keep_light_print_light();

        let weight: [f32; 256] = std::array::from_fn(|level| {
            if self.was_resized { to_light(level as u8) } else { level as f32 / 255.0 }
        });
        // Greys smooth an edge better than a cut does.
        let cuts_edges = !self.inks.contains(&Ink::DarkGrey);
        for at in graphic {
            let ink = match seen.classes[at] {
                Class::Flat(ink) => ink,
                Class::Edge if cuts_edges && seen.is_in_fine_bars(at) => {
                    // Its grey is the share of it that a bar covers, and no tone to be fitted.
                    let unfitted = |light: u16| self.tone.light_for(f32::from(light) / 65535.0);
                    picture.pixels[at].0 =
                        picture.pixels[at].0.map(|light| (unfitted(light) * 65535.0) as u16);
                    continue;
                }
                Class::Edge if cuts_edges => seen.cut(at, self.inks, &weight),
                _ => continue,
            };
            picture.pixels[at] = pure[ink as usize];
        }
    }

    /// A sample is enough to rule most photographs out, at next to no cost.
    fn may_be_graphic(&self, pixels: &[U16x3]) -> bool {
        let every = if pixels.len() > LARGE_PIXELS { SAMPLE_EVERY } else { 1 };
        let runs = pixels.windows(3).step_by(every);
        let even = runs.filter(|run| run[0] == run[1] && run[1] == run[2]).count();
        let may_be_drawn = (even * every) as f32 >= LEAST_DRAWN * pixels.len() as f32;
        may_be_drawn
            || Flats::find(pixels.iter().step_by(every).map(levels_of), &[], self.inks).are_common
    }

    /// Marks each photograph as a tone, and returns the flats of the rest.
    fn set_photographs_aside(
        &self,
        grid: &Grid,
        drawn: &Drawn,
        seen: &mut Classified<'_>,
    ) -> Flats {
        // The print on a drawn area is known by the paper around it.
        let ground: Vec<_> = (0..grid.levels.len()).filter(|&at| drawn.has[at]).collect();
        seen.mark_flats(&ground, &Flats::ALL, self.inks);
        for region in grid.regions(|at| !drawn.has[at]) {
            let is_whole = drawn.colours.is_empty();
            if !is_whole && region.len() < SMALLEST_PHOTOGRAPH {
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

fn levels_of(pixel: &U16x3) -> Rgb {
    pixel.0.map(|light| level_table()[usize::from(light >> 4)])
}

fn share_of(region: &[usize], counts: impl Fn(usize) -> bool) -> f32 {
    region.iter().filter(|&&at| counts(at)).count() as f32 / region.len() as f32
}

/// Whether a picture with no drawn area can be a scan or a JPEG of a label. An uneven black alone is
/// more likely the night.
fn has_a_ground(region: &[usize], seen: &Classified<'_>) -> bool {
    let is_ground = |at: usize| matches!(seen.classes[at], Class::Flat(ink) if ink != Ink::Black);
    share_of(region, is_ground) >= LEAST_GROUND
}

fn is_photograph(region: &[usize], seen: &Classified<'_>) -> bool {
    let paper = share_of(region, |at| seen.classes[at] == Class::Flat(Ink::White));
    let print = share_of(region, |at| seen.classes[at] == Class::Edge && !seen.is_inside_tone(at));
    let is_print_on_paper = paper >= LEAST_PAPER && print >= LEAST_PRINT;
    !is_print_on_paper && share_of(region, |at| seen.is_inside_varying_tone(at)) > MOST_TONES
}
