//! A colour as a panel's inks can mix it, and the arithmetic that dithering does on it.

use std::ops::{Add, Mul, Sub};

/// A mix of inks, or the error between two mixes.
#[derive(Clone, Copy, PartialEq)]
pub struct Mix {
    /// In steps of the panel's greys, with black at 0.
    pub lightness: f32,
    /// With one or two coloured inks, their shares. With more, the two axes of chroma.
    pub colour: [f32; 2],
}

impl Mix {
    /// Black, or no error.
    pub const ZERO: Self = Self::grey(0.0);

    pub const fn grey(lightness: f32) -> Self {
        Self { lightness, colour: [0.0; 2] }
    }

    pub fn is_grey(self) -> bool {
        self.colour == [0.0; 2]
    }

    /// Whether both have a share of one coloured ink.
    pub fn shares_colour_with(self, other: Self) -> bool {
        self.colour[0] * other.colour[0] + self.colour[1] * other.colour[1] > 0.0
    }

    /// The size of an error, squared, with its lightness counted `lightness_weight` times.
    pub fn squared_length(self, lightness_weight: f32) -> f32 {
        let Self { lightness, colour: [a, b] } = self;
        lightness_weight * lightness * lightness + a * a + b * b
    }
}

impl Add for Mix {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            lightness: self.lightness + other.lightness,
            colour: [self.colour[0] + other.colour[0], self.colour[1] + other.colour[1]],
        }
    }
}

impl Sub for Mix {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self {
            lightness: self.lightness - other.lightness,
            colour: [self.colour[0] - other.colour[0], self.colour[1] - other.colour[1]],
        }
    }
}

impl Mul<f32> for Mix {
    type Output = Self;

    fn mul(self, factor: f32) -> Self {
        Self {
            lightness: self.lightness * factor,
            colour: [self.colour[0] * factor, self.colour[1] * factor],
        }
    }
}
