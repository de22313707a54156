//! The ink, and what a drive does to it.

use crate::{Frame, Ink, panel};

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

pub struct Glass {
    width: usize,
    /// Darkness, and the colour that covers it.
    pixels: Vec<(f32, Option<Ink>)>,
}

impl Glass {
    pub fn new(glass: &panel::Glass) -> Self {
        Self { width: glass.width, pixels: vec![(0.0, None); glass.width * glass.height] }
    }

    pub fn drive(&mut self, effect_at: impl Fn(usize, usize) -> Effect) {
        for (y, row) in self.pixels.chunks_mut(self.width).enumerate() {
            for (x, pixel) in row.iter_mut().enumerate() {
                match effect_at(x, y) {
                    Effect::NONE => {}
                    Effect::Colour(ink) => *pixel = (0.5, Some(ink)),
                    grey => *pixel = (grey.darkness_from(pixel.0), None),
                }
            }
        }
    }

    /// Does nothing with a frame of another size.
    pub fn preset(&mut self, frame: &Frame) {
        let width = self.width;
        if frame.size() == (width, self.pixels.len() / width) {
            self.drive(|x, y| Effect::to(frame.pixels()[y * width + x]));
        }
    }

    /// The nearest nominal ink for each pixel.
    pub fn frame(&self) -> Frame {
        Frame::from_fn(self.width, self.pixels.len() / self.width, |x, y| {
            let (darkness, colour) = self.pixels[y * self.width + x];
            colour.unwrap_or(Ink::GREYS[(darkness * 3.0).round() as usize])
        })
    }
}
