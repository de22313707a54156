//! The ink in each pixel, and what a refresh does to it.

use crate::frame::{Frame, Ink};
use crate::panel::Glass;

/// The darkness of the black and white ink under a colour.
const DARKNESS_UNDER_COLOUR: f32 = 0.5;

/// The steps from white to black in [`Ink::GREYS`].
const GREY_STEPS: f32 = 3.0;

/// What a refresh does to a pixel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InkEffect {
    /// Darkness, from 0 (white) to 1 (black), moves by `shift` and is then clamped from `low` to `high`.
    /// Any series of pushes that each stop at white and at black can be written in this form.
    Grey { shift: f32, low: f32, high: f32 },
    /// The pixel ends on this colour.
    Colour(Ink),
}

impl InkEffect {
    /// Leaves the pixel as it is.
    pub const NONE: Self = Self::Grey { shift: 0.0, low: 0.0, high: 1.0 };

    /// Ends on `ink`, wherever it starts.
    pub fn to(ink: Ink) -> Self {
        let Some(level) = Ink::GREYS.iter().position(|&grey| grey == ink) else {
            return Self::Colour(ink);
        };
        let darkness = level as f32 / GREY_STEPS;
        Self::Grey { shift: 0.0, low: darkness, high: darkness }
    }

    /// This, and then a push toward black, or toward white if it is negative.
    pub fn then(self, push: f32) -> Self {
        let Self::Grey { shift, low, high } = self else { return Self::NONE.then(push) };
        Self::Grey {
            shift: shift + push,
            low: (low + push).clamp(0.0, 1.0),
            high: (high + push).clamp(0.0, 1.0),
        }
    }

    /// Where it leaves a pixel that starts at `darkness`.
    pub fn darkness_from(self, darkness: f32) -> f32 {
        match self {
            Self::Grey { shift, low, high } => (darkness + shift).max(low).min(high),
            Self::Colour(_) => DARKNESS_UNDER_COLOUR,
        }
    }
}

/// The ink in one pixel. By default it is white.
#[derive(Clone, Copy, Default)]
struct Pixel {
    /// From 0 for white to 1 for black.
    darkness: f32,
    /// The colour that covers it, if any.
    colour: Option<Ink>,
}

impl Pixel {
    fn drive(&mut self, effect: InkEffect) {
        if effect == InkEffect::NONE {
            return;
        }
        self.darkness = effect.darkness_from(self.darkness);
        self.colour = match effect {
            InkEffect::Colour(ink) => Some(ink),
            InkEffect::Grey { .. } => None,
        };
    }

    /// The nearest nominal ink.
    fn ink(self) -> Ink {
        let grey = Ink::GREYS[(self.darkness * GREY_STEPS).round() as usize];
        self.colour.unwrap_or(grey)
    }
}

/// The simulated glass: its pixels and its border, and how they are wired to the chip.
pub struct GlassModel {
    wiring: Glass,
    /// Row by row, from the top left.
    pixels: Vec<Pixel>,
    border: Pixel,
}

impl GlassModel {
    /// White glass.
    pub fn new(glass: &Glass) -> Self {
        Self {
            wiring: glass.clone(),
            pixels: vec![Pixel::default(); glass.width * glass.height],
            border: Pixel::default(),
        }
    }

    /// Drives every pixel. `effect_at` is given the chip's source and gate that the pixel is wired to.
    pub fn drive(&mut self, effect_at: impl Fn(usize, usize) -> InkEffect) {
        for (y, row) in self.pixels.chunks_mut(self.wiring.width).enumerate() {
            let gate = gate_of_row(&self.wiring, y);
            for (x, pixel) in row.iter_mut().enumerate() {
                pixel.drive(effect_at(source_of_column(&self.wiring, x), gate));
            }
        }
    }

    pub fn drive_border(&mut self, effect: InkEffect) {
        self.border.drive(effect);
    }

    /// What the border shows.
    pub fn border(&self) -> Ink {
        self.border.ink()
    }

    /// What the glass shows.
    pub fn frame(&self) -> Frame {
        let width = self.wiring.width;
        Frame::from_fn(width, self.wiring.height, |x, y| self.pixels[y * width + x].ink())
    }
}

/// The chip's gate output that row `y` is wired to.
fn gate_of_row(wiring: &Glass, y: usize) -> usize {
    let row = if wiring.reversed_gates { wiring.height - 1 - y } else { y };
    if !wiring.interlaced {
        return row;
    }
    // The first half of the rows is on the even gates, and the second half on the odd ones.
    let half = wiring.height.div_ceil(2);
    if row < half { 2 * row } else { 2 * (row - half) + 1 }
}

/// The chip's source output that column `x` is wired to.
fn source_of_column(wiring: &Glass, x: usize) -> usize {
    let column = if wiring.reversed_sources { wiring.width - 1 - x } else { x };
    wiring.first_source + column
}

#[cfg(feature = "explain")]
impl GlassModel {
    /// Makes the glass show `frame`. Does nothing with a frame of another size.
    pub fn preset(&mut self, frame: &Frame) {
        if frame.size() != (self.wiring.width, self.wiring.height) {
            return;
        }
        for (pixel, &ink) in self.pixels.iter_mut().zip(frame.pixels()) {
            pixel.drive(InkEffect::to(ink));
        }
    }
}
