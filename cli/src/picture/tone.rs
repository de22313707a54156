//! Fitting a picture's tones between the glass's black and its white.
//!
//! The glass's black reflects about an eighth of what its white does. Light that is scaled into so
//! short a range leaves all the shadows looking alike. So it is lightness (CIE L*) that is scaled,
//! and each step of it stays as large as any other to the eye. Inks still mix in linear light.

use super::colour::{from_lightness, luminance, to_light, to_lightness};
use super::options::Tone;
use crate::frame::Ink;
use crate::panel::Panel;

/// Between two of these, a straight line is off by far less than one sRGB level.
const STEPS: usize = 4096;

/// From a share of the picture's white to the share of white ink that shows it.
#[derive(Clone)]
pub struct ToneCurve {
    /// The light of the glass's black, as a share of its white's. A linear curve takes it for zero.
    pub black: f32,
    /// The curve at each step, and at one more so that white has a step above it.
    shares: Box<[f32; STEPS + 2]>,
}

impl ToneCurve {
    pub fn new(tone: Tone, panel: &Panel) -> Self {
        let black = match tone {
            Tone::Lightness => light_of(panel, Ink::Black) / light_of(panel, Ink::White),
            Tone::Linear => 0.0,
        };
        let darkest = to_lightness(black);
        let shares = std::array::from_fn(|step| {
            let lightness = to_lightness(step as f32 / STEPS as f32);
            let light = from_lightness(darkest + (1.0 - darkest) * lightness);
            (light - black) / (1.0 - black)
        });
        Self { black, shares: Box::new(shares) }
    }

    /// The light that is shown by this share of white ink.
    pub fn light_for(&self, share: f32) -> f32 {
        self.shares.partition_point(|&own| own < share) as f32 / STEPS as f32
    }

    /// [`Self::share`] for one channel of a colour, where the nearest step below is close enough.
    pub fn rough_share(&self, light: u16) -> f32 {
        self.shares[usize::from(light) * STEPS / 0x1_0000]
    }

    /// The share of white ink that shows this share of the picture's white.
    pub fn share(&self, light: f32) -> f32 {
        let place = light.clamp(0.0, 1.0) * STEPS as f32;
        let step = usize::from(place as u16);
        let below = self.shares[step];
        below + (self.shares[step + 1] - below) * (place - step as f32)
    }
}

/// How much light an ink reflects on this panel.
fn light_of(panel: &Panel, ink: Ink) -> f32 {
    luminance(panel.appearance[&ink].map(to_light))
}
