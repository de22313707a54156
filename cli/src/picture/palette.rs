//! Which mix of a panel's inks looks most like a colour.
//!
//! The eye adapts to the paper, so inks are measured from the glass's own black to its own white.
//! Every colour is brought into their range here, before dithering. What the panel can't show is
//! thus given up on the spot, and never carried along as an error.

use std::ops::Range;

use super::colour::{Light, levels_of, luminance, tint, to_light, to_light_16};
use super::gamut::{Gamut, Shares};
use super::mix::Mix;
use super::tone::ToneCurve;
use crate::frame::Ink;
use crate::panel::{Panel, Refresh};

/// The places of black and white among the inks of a panel that has no greys between them.
pub const BLACK: usize = 0;
pub const WHITE: usize = 1;

/// Below this range of differences between sRGB channels, a colour is a grey with a cast, and gets
/// no coloured ink. Above it, it gets its full share.
const TINT_LEVELS: Range<f32> = 12.0..32.0;
/// The same for six inks, with which a cast can be shown.
const CAST_LEVELS: Range<f32> = 3.0..9.0;
/// A mix with this much of one coloured ink is that ink, so that a JPEG of a red label is solid.
const NEARLY_SOLID: f32 = 0.93;
/// A smaller share of a coloured ink would only show as stray dots.
const MIN_SHARE: f32 = 0.01;
/// Up to this many coloured inks, a formula gives their shares. More need a [`Gamut`].
const MAX_COLOURS_BY_FORMULA: usize = 2;

/// CIELAB's a* and b*, made linear about grey so that inks mix by adding.
type Chroma = [f32; 2];

/// An ink, and the mix that has nothing else in it.
pub struct PureInk {
    pub ink: Ink,
    pub mix: Mix,
}

/// The lightness of a grey ink, and of one sRGB level to either side of it.
struct Grey {
    just_darker: f32,
    lightness: f32,
    just_lighter: f32,
}

/// How a coloured ink looks.
struct Colour {
    lightness: f32,
    chroma: Chroma,
    /// What a file means by this ink.
    nominal: [u16; 3],
}

/// The inks that a panel has in one kind of refresh.
pub struct Palette {
    /// The greys from black, and then the colours.
    pub inks: Vec<PureInk>,
    greys: Vec<Grey>,
    colours: Vec<Colour>,
    /// For more than two coloured inks.
    gamut: Option<Gamut>,
    tone: ToneCurve,
}

impl Palette {
    pub fn new(panel: &Panel, refresh: Refresh, tone: ToneCurve) -> Self {
        let available = panel.inks(refresh);
        let mut palette =
            Self { inks: Vec::new(), greys: Vec::new(), colours: Vec::new(), gamut: None, tone };
        for ink in Ink::GREYS.into_iter().rev().filter(|ink| available.contains(ink)) {
            palette.add_grey(ink);
        }
        let colours: Vec<_> =
            Ink::ALL.into_iter().filter(|ink| ink.is_colour() && available.contains(ink)).collect();
        palette.add_colours(panel, &colours);
        palette
    }

    /// Adds the next lighter grey.
    fn add_grey(&mut self, ink: Ink) {
        let [level, ..] = ink.nominal();
        self.inks.push(PureInk { ink, mix: Mix::grey(self.greys.len() as f32) });
        self.greys.push(Grey {
            just_darker: self.tone.share(to_light(level.saturating_sub(1))),
            lightness: self.tone.share(to_light(level)),
            just_lighter: self.tone.share(to_light(level.saturating_add(1))),
        });
    }

    fn add_colours(&mut self, panel: &Panel, colours: &[Ink]) {
        let needs_gamut = colours.len() > MAX_COLOURS_BY_FORMULA;
        // Black and white come first.
        let mut lights = vec![[0.0; 3], [1.0; 3]];
        for (place, &ink) in colours.iter().enumerate() {
            let light = relative_light(panel, ink);
            let lightness = luminance(light).clamp(0.01, 0.99);
            let mut mix = Mix::grey(lightness);
            if needs_gamut {
                mix = mix_by_chroma(light);
            } else {
                mix.colour[place] = 1.0;
            }
            self.inks.push(PureInk { ink, mix });
            let nominal = ink.nominal().map(to_light_16);
            self.colours.push(Colour { lightness, chroma: chroma(light), nominal });
            lights.push(light);
        }
        if needs_gamut {
            self.gamut = Some(Gamut::new(&lights, &self.tone));
        }
    }

    /// Whether the colour of a mix is given as shares of inks, and not as chroma.
    pub fn mixes_by_shares(&self) -> bool {
        self.gamut.is_none()
    }

    /// The number of greys, with black and white.
    pub fn grey_count(&self) -> usize {
        self.greys.len()
    }

    /// The grey at this lightness, or the next darker one.
    pub fn grey_at(&self, lightness: f32) -> Ink {
        self.inks[(lightness as usize).min(self.grey_count() - 1)].ink
    }

    /// The place in `inks` of the ink that a mix is, if it is only one.
    pub fn index_of_pure(&self, mix: Mix) -> Option<usize> {
        self.inks.iter().position(|pure| pure.mix == mix)
    }

    /// The coloured inks, with their shares of a mix that is given by shares.
    pub fn colours_in(&self, mix: Mix) -> impl Iterator<Item = (Ink, f32)> {
        self.inks[self.grey_count()..].iter().map(|pure| pure.ink).zip(mix.colour)
    }

    /// The part of such a mix's lightness that its coloured inks don't give.
    pub fn grey_in(&self, mix: Mix) -> f32 {
        let colours = self.colours.iter().zip(mix.colour);
        mix.lightness - colours.map(|(colour, share)| colour.lightness * share).sum::<f32>()
    }

    /// The share of each ink in a pixel. `None` where the mix itself gives the shares.
    pub fn shares(&self, pixel: [u16; 3]) -> Option<Shares> {
        let gamut = self.gamut.as_ref()?;
        let mix = self.mix(pixel);
        let mut shares = Shares::default();
        if let Some(index) = self.index_of_pure(mix) {
            shares[index] = 1.0;
        } else if mix.is_grey() {
            shares[BLACK] = 1.0 - mix.lightness;
            shares[WHITE] = mix.lightness;
        } else {
            shares = gamut.shares(levels_of(pixel));
        }
        Some(shares)
    }

    /// The mix that looks most like a pixel of linear light.
    pub fn mix(&self, pixel: [u16; 3]) -> Mix {
        let [red, green, blue] = pixel;
        let light = luminance([red.into(), green.into(), blue.into()]) * (1.0 / 65535.0);
        let lightness = self.tone.share(light);
        if self.colours.is_empty() {
            return Mix::grey(self.grey_step(lightness));
        }
        if let Some(colour) = self.colours.iter().position(|colour| colour.nominal == pixel) {
            return self.solid(colour);
        }
        let levels = levels_of(pixel);
        let tint = f32::from(tint(levels));
        if let Some(gamut) = &self.gamut
            && tint > CAST_LEVELS.start
        {
            let grey = Mix::grey(lightness);
            let full = mix_by_chroma(gamut.light(levels));
            return grey + (full - grey) * fade_in(tint, CAST_LEVELS);
        }
        if tint > TINT_LEVELS.start {
            let tone = &self.tone;
            let light = [tone.rough_share(red), tone.rough_share(green), tone.rough_share(blue)];
            return self.mix_by_shares(light, lightness, fade_in(tint, TINT_LEVELS));
        }
        Mix::grey(self.grey_step(lightness))
    }

    /// The mix that is only the coloured ink at this place.
    fn solid(&self, colour: usize) -> Mix {
        self.inks[self.greys.len() + colour].mix
    }

    /// A lightness in steps of the panel's greys. A grey within one level of an ink is that ink,
    /// since profiles and filters round.
    fn grey_step(&self, lightness: f32) -> f32 {
        const ROUNDING: f32 = 1e-4;
        let step = self
            .greys
            .iter()
            .position(|grey| lightness <= grey.just_lighter + ROUNDING)
            .unwrap_or(self.greys.len() - 1);
        let above = &self.greys[step];
        if lightness >= above.just_darker - ROUNDING {
            return step as f32;
        }
        let below = &self.greys[step - 1];
        step as f32 - (above.lightness - lightness) / (above.lightness - below.lightness)
    }

    /// The mix for one coloured ink or two, which are called red and yellow here. `as_grey` is the
    /// lightness that the pixel has without them, and `strength` how much of its colour it keeps.
    fn mix_by_shares(&self, light: Light, as_grey: f32, strength: f32) -> Mix {
        let yellow_lightness = self.colours.get(1).map_or(0.0, |yellow| yellow.lightness);
        let lightnesses = [self.colours[0].lightness, yellow_lightness];
        let [a, b] = chroma(light);
        let [red, yellow] = self.shares_for([a * strength, b * strength]);
        // Fitted a channel at a time, a pure colour stays pure, and is not lightened with white.
        let coverage = (red + yellow).min(1.0);
        let lightness = as_grey + (luminance(light) - as_grey) * coverage;
        // Coloured ink may not make a pixel lighter than it should be.
        let inked = dot([red, yellow], lightnesses);
        let scale = (lightness / inked.max(f32::MIN_POSITIVE)).min(1.0);
        // What then doesn't fit is taken from red first, which costs the least lightness.
        let white = (lightness - inked).max(0.0);
        let yellow = (yellow * scale).min(1.0 - white);
        let red = (red * scale).min(1.0 - white - yellow).max(0.0);
        let shares = [red, yellow];
        match shares.iter().position(|&share| share > NEARLY_SOLID) {
            Some(colour) => self.solid(colour),
            None => Mix { lightness: white + dot(shares, lightnesses), colour: shares },
        }
    }

    /// The shares of red and yellow that give a chroma, or the part of it that they can.
    fn shares_for(&self, wanted: Chroma) -> [f32; 2] {
        let [red, yellow] = &self.colours[..] else {
            return [share_of_one_ink(wanted, self.colours[0].chroma), 0.0];
        };
        // Cramer's rule, for wanted = red_share × red + yellow_share × yellow.
        let determinant = cross(red.chroma, yellow.chroma);
        let red_share = cross(wanted, yellow.chroma) / determinant;
        let yellow_share = cross(red.chroma, wanted) / determinant;
        let possible = 0.0..f32::MAX;
        if possible.contains(&red_share) && possible.contains(&yellow_share) {
            [red_share, yellow_share]
        } else if yellow_share > red_share {
            [0.0, share_of_one_ink(wanted, yellow.chroma)]
        } else {
            [share_of_one_ink(wanted, red.chroma), 0.0]
        }
    }
}

/// The light of an ink on the glass, with the glass's black at 0 and its white at 1.
fn relative_light(panel: &Panel, ink: Ink) -> Light {
    let [black, white, own] =
        [Ink::Black, Ink::White, ink].map(|ink| panel.appearance[&ink].map(to_light));
    [0, 1, 2].map(|channel| (own[channel] - black[channel]) / (white[channel] - black[channel]))
}

/// The share of one ink that comes nearest to a chroma, times the squared cosine of the angle
/// between their hues. So the ink fades out as the hue turns from it, and a sky or a leaf gets next
/// to none.
fn share_of_one_ink(wanted: Chroma, ink: Chroma) -> f32 {
    let along = dot(wanted, ink).max(0.0);
    // The lower bounds only keep the divisor from being 0.
    let length = dot(ink, ink).max(1e-6);
    let share = along * along * along / (length * length * dot(wanted, wanted)).max(1e-18);
    if share < MIN_SHARE { 0.0 } else { share }
}

fn chroma([r, g, b]: Light) -> Chroma {
    [1.107 * (r - g) + 0.589 * (b - g), 0.390 * (r - g) - 1.601 * (b - g)]
}

/// A light as a mix of more than two coloured inks.
fn mix_by_chroma(light: Light) -> Mix {
    Mix { lightness: luminance(light), colour: chroma(light) }
}

/// 0 below `levels`, 1 above them, and a straight line between.
fn fade_in(tint: f32, levels: Range<f32>) -> f32 {
    ((tint - levels.start) * (levels.end - levels.start).recip()).clamp(0.0, 1.0)
}

fn dot(a: [f32; 2], b: [f32; 2]) -> f32 {
    a[0] * b[0] + a[1] * b[1]
}

fn cross(a: [f32; 2], b: [f32; 2]) -> f32 {
    a[0] * b[1] - a[1] * b[0]
}
