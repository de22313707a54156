//! Gives each anti-aliased pixel between flat inks one of those inks.
//!
//! ```text
//! levels   255  255  190   70    0    0
//!         background   edge     stroke
//! inks      W    W    W    B    B    B      An edge takes the stroke's ink if it is half covered.
//! ```

use super::classes::{Classified, MIN_STROKE_CONTRAST, PRINT_REACH, STROKE_REACH, would_darken};
use super::flats::{Rgb, distance, hue_ink, lightness, tint};
use crate::frame::Ink;
use crate::picture::colour::to_light;

/// A stroke whose channels differ by more than this has a colour, and is not a tinted grey.
const MAX_GREY_TINT: u8 = 80;

/// The scale on which a partly covered pixel lies evenly between its stroke and its background.
pub struct Blending([f32; 256]);

impl Blending {
    /// We resize in linear light, while programs that draw text blend sRGB levels.
    pub fn new(was_resized: bool) -> Self {
        Self(std::array::from_fn(|level| {
            if was_resized { to_light(level as u8) } else { level as f32 / 255.0 }
        }))
    }

    fn difference(&self, from: Rgb, to: Rgb) -> [f32; 3] {
        [0, 1, 2].map(|part| self.0[usize::from(to[part])] - self.0[usize::from(from[part])])
    }

    /// The square of the distance between two colours on this scale.
    pub fn squared_distance(&self, from: Rgb, to: Rgb) -> f32 {
        self.difference(from, to).iter().map(|part| part * part).sum()
    }

    /// How much of `pixel` is covered by `stroke`: 0 for none, and 1 for all.
    pub fn coverage(&self, pixel: Rgb, background: Rgb, stroke: Rgb) -> f32 {
        let whole = self.difference(background, stroke);
        let part = self.difference(background, pixel);
        let product: f32 = (0..3).map(|channel| whole[channel] * part[channel]).sum();
        product / self.squared_distance(background, stroke)
    }
}

/// The ink of a pixel at an edge. A thin or grey stroke is measured against its own darkest pixel.
pub fn cut(seen: &Classified<'_>, at: usize, inks: &[Ink], blending: &Blending) -> Ink {
    let grid = seen.grid;
    let background_at = background_near(seen, at);
    let background = grid.levels[background_at];
    let background_ink = seen.flat_ink(background_at).unwrap_or(Ink::White);
    let stroke_at = grid
        .around(at, STROKE_REACH)
        .max_by_key(|&near| distance(grid.levels[near], background))
        .unwrap_or(at);
    let stroke = grid.levels[stroke_at];

    if distance(stroke, background) < MIN_STROKE_CONTRAST
        || blending.coverage(grid.levels[at], background, stroke) <= 0.5
    {
        return background_ink;
    }
    if let Some(ink) = seen.flat_ink(stroke_at) {
        return ink;
    }
    if let Some(ink) = coloured_ink(stroke, background_ink, inks) {
        return ink;
    }
    if lightness(stroke) > lightness(background) { Ink::White } else { Ink::Black }
}

/// A nearby pixel of the commonest flat ink, or failing that the lightest one.
fn background_near(seen: &Classified<'_>, at: usize) -> usize {
    for reach in STROKE_REACH + 1..=PRINT_REACH {
        if let Some(near) = commonest_flat(seen, at, reach) {
            return near;
        }
    }
    let grid = seen.grid;
    grid.around(at, STROKE_REACH).max_by_key(|&near| lightness(grid.levels[near])).unwrap_or(at)
}

/// A pixel of the flat ink that is commonest within `reach`.
fn commonest_flat(seen: &Classified<'_>, at: usize, reach: usize) -> Option<usize> {
    let mut counts = [0; Ink::ALL.len()];
    for ink in seen.grid.around(at, reach).filter_map(|near| seen.flat_ink(near)) {
        counts[ink as usize] += 1;
    }
    let flats = seen.grid.around(at, reach).filter_map(|near| Some((near, seen.flat_ink(near)?)));
    let (near, _) = flats.max_by_key(|&(_, ink)| counts[ink as usize])?;
    Some(near)
}

/// The ink of a stroke's hue, if it has one that will show on this background.
fn coloured_ink(stroke: Rgb, background: Ink, inks: &[Ink]) -> Option<Ink> {
    if tint(stroke) <= MAX_GREY_TINT || background.is_colour() {
        return None;
    }
    let ink = hue_ink(stroke, inks)?;
    let would_be_lost = background == Ink::Black && would_darken(stroke, ink);
    if would_be_lost { None } else { Some(ink) }
}
