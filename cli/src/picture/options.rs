//! The options that say how a picture is fitted to a panel.

use crate::error::{InputError, refuse};

/// How far a picture is turned, counter-clockwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rotate {
    /// A quarter turn if one of the picture and the panel is portrait and the other landscape.
    Auto,
    /// Not at all.
    None,
    /// 90 degrees.
    Quarter,
    /// 180 degrees.
    Half,
    /// 270 degrees.
    ThreeQuarters,
}

/// How a picture is mirrored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flip {
    /// Left and right change places.
    Horizontal,
    /// Top and bottom change places.
    Vertical,
    /// Both of those.
    Both,
}

/// How a picture is scaled to the panel's size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fit {
    /// All of the picture shows, with margins.
    Contain,
    /// It fills the panel, and is cropped.
    Cover,
    /// It fills the panel, and changes shape.
    Stretch,
    /// It is centred, pixel for pixel.
    None,
}

/// How tones that no ink has are made of dots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dither {
    /// Text, paper and flat colours become solid inks. Photographs get error diffusion.
    Auto,
    /// As `Auto`, but all of the picture is taken for a graphic.
    Graphics,
    /// Floyd and Steinberg's error diffusion.
    FloydSteinberg,
    /// Atkinson's error diffusion, which has more contrast.
    Atkinson,
    /// An ordered dither, in which a change to the picture moves no dots elsewhere.
    Bayer,
    /// Each pixel takes the nearest ink.
    None,
}

/// What is scaled to fit between the glass's black and its white.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tone {
    /// Perceived lightness (CIE L*), which keeps detail in the shadows.
    Lightness,
    /// The amount of light.
    Linear,
}

/// How a picture is fitted to a panel. Start from the default, and set the fields that differ.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conversion {
    /// The turn.
    pub rotate: Rotate,
    /// The mirroring, which comes before the turn.
    pub flip: Option<Flip>,
    /// The scaling.
    pub fit: Fit,
    /// The dither.
    pub dither: Dither,
    /// The tone curve.
    pub tone: Tone,
    /// The sRGB colour of margins and behind transparency.
    pub background: [u8; 3],
    /// Above 1 lightens the mid-tones, and below 1 darkens them.
    pub gamma: f32,
    /// A factor on each level's distance from mid-grey.
    pub contrast: f32,
    /// A factor on each colour's distance from grey.
    pub saturation: f32,
    /// Whether the picture's levels are stretched to reach from black to white.
    pub auto_levels: bool,
    /// Whether it is made a negative.
    pub invert: bool,
}

impl Default for Conversion {
    fn default() -> Self {
        Self {
            rotate: Rotate::Auto,
            flip: None,
            fit: Fit::Contain,
            dither: Dither::Auto,
            tone: Tone::Lightness,
            background: [0xff; 3],
            gamma: 1.0,
            contrast: 1.0,
            saturation: 1.0,
            auto_levels: false,
            invert: false,
        }
    }
}

impl Conversion {
    /// Refuses factors that have no meaning, and would silently give a blank frame.
    pub(super) fn check(&self) -> Result<(), InputError> {
        if !self.gamma.is_finite() || self.gamma <= 0.0 {
            refuse!("the gamma is {}; give a number above 0", self.gamma);
        }
        for (name, factor) in [("contrast", self.contrast), ("saturation", self.saturation)] {
            if !factor.is_finite() || factor < 0.0 {
                refuse!("the {name} is {factor}; give a number of 0 or more");
            }
        }
        Ok(())
    }
}
