//! The options that say how a picture is fitted to a panel.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rotate {
    Auto,
    None,
    Quarter,
    Half,
    ThreeQuarters,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flip {
    Horizontal,
    Vertical,
    Both,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fit {
    Contain,
    Cover,
    Stretch,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dither {
    Auto,
    Graphics,
    FloydSteinberg,
    Atkinson,
    Bayer,
    None,
}

/// What is fitted between the glass's black and its white.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Lightness,
    Linear,
}

/// How a picture is fitted to a panel.
#[derive(Clone, Debug, PartialEq)]
pub struct Conversion {
    pub rotate: Rotate,
    /// It comes before the turn.
    pub flip: Option<Flip>,
    pub fit: Fit,
    pub dither: Dither,
    pub tone: Tone,
    /// The colour of margins and behind transparency.
    pub background: [u8; 3],
    pub gamma: f32,
    pub contrast: f32,
    pub saturation: f32,
    pub auto_levels: bool,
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
