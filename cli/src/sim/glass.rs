//! The ink, and what a drive does to it.

use crate::frame::{Frame, Ink};
use crate::panel;

/// What a refresh does to a pixel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    /// Darkness, from 0 to 1, moves by `shift` and ends between `low` and `high`. Any run of
    /// pushes against the ink's two stops comes to this form.
    Grey {
        shift: f32,
        low: f32,
        high: f32,
    },
    Colour(Ink),
}

impl Effect {
    pub const NONE: Self = Self::Grey { shift: 0.0, low: 0.0, high: 1.0 };

    /// Ends on `ink`, wherever it starts.
    pub fn to(ink: Ink) -> Self {
        match Ink::GREYS.iter().position(|&grey| grey == ink) {
            Some(level) => {
                Self::Grey { shift: 0.0, low: level as f32 / 3.0, high: level as f32 / 3.0 }
            }
            None => Self::Colour(ink),
        }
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
            Self::Colour(_) => 0.5,
        }
    }
}

/// Darkness, and the colour that covers it.
#[derive(Clone, Copy, Default)]
struct Pixel(f32, Option<Ink>);

impl Pixel {
    fn drive(&mut self, effect: Effect) {
        match effect {
            Effect::NONE => {}
            Effect::Colour(ink) => *self = Self(0.5, Some(ink)),
            grey => *self = Self(grey.darkness_from(self.0), None),
        }
    }

    /// The nearest nominal ink.
    fn ink(self) -> Ink {
        self.1.unwrap_or(Ink::GREYS[(self.0 * 3.0).round() as usize])
    }
}

pub struct Glass {
    wiring: panel::Glass,
    pixels: Vec<Pixel>,
    border: Pixel,
}

impl Glass {
    pub fn new(glass: &panel::Glass) -> Self {
        Self {
            wiring: glass.clone(),
            pixels: vec![Pixel::default(); glass.width * glass.height],
            border: Pixel::default(),
        }
    }

    /// `effect_at` is asked for the chip's source and gate that each pixel is wired to.
    pub fn drive(&mut self, effect_at: impl Fn(usize, usize) -> Effect) {
        let panel::Glass {
            width,
            height,
            first_source,
            interlaced,
            reversed_gates,
            reversed_sources,
            ..
        } = self.wiring;
        for (y, row) in self.pixels.chunks_mut(width).enumerate() {
            let place = if reversed_gates { height - 1 - y } else { y };
            let half = height.div_ceil(2);
            let gate = if interlaced { place % half * 2 + place / half } else { place };
            for (x, pixel) in row.iter_mut().enumerate() {
                pixel.drive(effect_at(
                    first_source + if reversed_sources { width - 1 - x } else { x },
                    gate,
                ));
            }
        }
    }

    pub fn drive_border(&mut self, effect: Effect) {
        self.border.drive(effect);
    }

    pub fn border(&self) -> Ink {
        self.border.ink()
    }

    /// Does nothing with a frame of another size.
    pub fn preset(&mut self, frame: &Frame) {
        if frame.size() == (self.wiring.width, self.wiring.height) {
            self.pixels
                .iter_mut()
                .zip(frame.pixels())
                .for_each(|(pixel, &ink)| pixel.drive(Effect::to(ink)));
        }
    }

    pub fn frame(&self) -> Frame {
        let width = self.wiring.width;
        Frame::from_fn(width, self.wiring.height, |x, y| self.pixels[y * width + x].ink())
    }
}
