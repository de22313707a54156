//! Which mix of a panel's inks looks most like a colour.
//!
//! The eye adapts to the paper, so inks are measured from the glass's own black to its own white.
//! Every colour is brought into their range here, before dithering. What the panel can't show is
//! thus given up on the spot, and never carried along as an error.

use super::colour::{Light, level_table, luminance, to_level, to_light, to_light_16};
use super::gamut::{Gamut, Shares};
use super::options::Tone;
use super::tone::ToneCurve;
use crate::frame::Ink;
use crate::panel::{Panel, Refresh};

/// Below this difference between sRGB channels a colour is a grey with a cast, and gets no coloured
/// ink. By the second figure it gets its full share.
const TINT_LEVELS: [f32; 2] = [12.0, 32.0];

/// The same for six inks, with which a cast can be shown.
const CAST_LEVELS: [f32; 2] = [3.0, 9.0];
/// A mix with this much of one coloured ink is that ink, so that a JPEG of a red label is solid.
const NEARLY_SOLID: f32 = 0.93;

/// Lightness in steps of the panel's greys (0 is black), and two parts for colour. With one or two
/// coloured inks, those are their shares. With more, they are the two axes of chroma.
pub type Mix = [f32; 3];

struct Colour {
    lightness: f32,
    chroma: [f32; 2],
    /// What a file means by this ink.
    nominal: [u16; 3],
}

pub struct Palette {
    /// Every ink as a mix: the greys from black, and then the colours.
    pub inks: Vec<(Ink, Mix)>,
    /// The light of each grey, and of one sRGB level either side of it.
    greys: Vec<[f32; 3]>,
    colours: Vec<Colour>,
    /// For more than two coloured inks.
    gamut: Option<Gamut>,
    tone: ToneCurve,
}

/// CIELAB's a* and b*, made linear about grey so that inks mix by adding.
fn chroma([r, g, b]: [f32; 3]) -> [f32; 2] {
    [1.107 * (r - g) + 0.589 * (b - g), 0.390 * (r - g) - 1.601 * (b - g)]
}

/// A light as a mix of many inks.
fn opposed(light: Light) -> Mix {
    let [a, b] = chroma(light);
    [luminance(light), a, b]
}

fn dot(a: [f32; 2], b: [f32; 2]) -> f32 {
    a[0] * b[0] + a[1] * b[1]
}

/// How an ink looks on the glass, in sRGB. Greys are taken to lie where their tones are fitted.
pub fn realistic(panel: &Panel, ink: Ink, tone: Tone) -> [u8; 3] {
    if let Some(&known) = panel.appearance.get(&ink) {
        return known;
    }
    let [black, white] = [Ink::Black, Ink::White].map(|ink| panel.appearance[&ink].map(to_light));
    let share = ToneCurve::new(tone, panel).share(to_light(ink.nominal()[0]));
    [0, 1, 2].map(|channel| to_level(black[channel] + (white[channel] - black[channel]) * share))
}

/// 0 up to the first of `levels`, and 1 from the second.
fn fade_in(tint: f32, levels: [f32; 2]) -> f32 {
    ((tint - levels[0]) * (levels[1] - levels[0]).recip()).clamp(0.0, 1.0)
}

impl Palette {
    pub fn new(panel: &Panel, refresh: Refresh, tone: ToneCurve) -> Self {
        let has = |ink: &Ink| panel.inks(refresh).contains(ink);
        let [black, white] =
            [Ink::Black, Ink::White].map(|ink| panel.appearance[&ink].map(to_light));
        let mut palette =
            Self { inks: Vec::new(), greys: Vec::new(), colours: Vec::new(), gamut: None, tone };
        for (step, ink) in Ink::GREYS.into_iter().rev().filter(has).enumerate() {
            let level = ink.nominal()[0];
            palette.inks.push((ink, [step as f32, 0.0, 0.0]));
            let levels = [level.saturating_sub(1), level, level.saturating_add(1)];
            palette.greys.push(levels.map(|level| palette.tone.share(to_light(level))));
        }
        let colours: Vec<_> =
            Ink::ALL.into_iter().filter(|ink| ink.is_colour() && has(ink)).collect();
        let mut lights = vec![[0.0; 3], [1.0; 3]];
        for (place, &ink) in colours.iter().enumerate() {
            let real = panel.appearance[&ink].map(to_light);
            let light = [0, 1, 2].map(|channel| {
                (real[channel] - black[channel]) / (white[channel] - black[channel])
            });
            let lightness = luminance(light).clamp(0.01, 0.99);
            let pure = if colours.len() > 2 {
                opposed(light)
            } else {
                [lightness, f32::from(place == 0), f32::from(place == 1)]
            };
            palette.inks.push((ink, pure));
            palette.colours.push(Colour {
                lightness,
                chroma: chroma(light),
                nominal: ink.nominal().map(to_light_16),
            });
            lights.push(light);
        }
        if colours.len() > 2 {
            palette.gamut = Some(Gamut::new(&lights, &palette.tone));
        }
        palette
    }

    /// Whether the last two parts of a mix are shares of inks.
    pub fn mixes_by_shares(&self) -> bool {
        self.gamut.is_none()
    }

    /// The share of each ink in a pixel, where a mix doesn't tell.
    pub fn shares(&self, pixel: [u16; 3]) -> Option<Shares> {
        let gamut = self.gamut.as_ref()?;
        let mix = self.mix(pixel);
        let mut shares = Shares::default();
        match self.inks.iter().position(|(_, pure)| *pure == mix) {
            Some(ink) => shares[ink] = 1.0,
            None if mix[1..] == [0.0; 2] => {
                shares[0] = 1.0 - mix[0];
                shares[1] = mix[0];
            }
            None => {
                shares = gamut.shares(pixel.map(|light| level_table()[usize::from(light >> 4)]))
            }
        }
        Some(shares)
    }

    fn has_colour(&self) -> bool {
        !self.colours.is_empty()
    }

    pub fn grey_count(&self) -> usize {
        self.greys.len()
    }

    pub fn mix(&self, pixel: [u16; 3]) -> Mix {
        let [red, green, blue] = pixel;
        let light = luminance([red.into(), green.into(), blue.into()]) * (1.0 / 65535.0);
        let lightness = self.tone.share(light);
        if self.has_colour() {
            let table = level_table();
            let level = |light: u16| table[usize::from(light >> 4)];
            let levels @ [r, g, b] = [level(red), level(green), level(blue)];
            let tint = f32::from(r.max(g).max(b) - r.min(g).min(b));
            if let Some(colour) = self.colours.iter().position(|colour| colour.nominal == pixel) {
                return self.solid(colour);
            }
            if let Some(gamut) = &self.gamut
                && tint > CAST_LEVELS[0]
            {
                let strength = fade_in(tint, CAST_LEVELS);
                let [own, a, b] = opposed(gamut.light(levels));
                return [lightness + (own - lightness) * strength, a * strength, b * strength];
            }
            if tint > TINT_LEVELS[0] {
                let share = |light| self.tone.rough_share(light);
                let light = [share(red), share(green), share(blue)];
                return self.coloured(light, lightness, fade_in(tint, TINT_LEVELS));
            }
        }
        [self.grey_step(lightness), 0.0, 0.0]
    }

    fn solid(&self, colour: usize) -> Mix {
        self.inks[self.greys.len() + colour].1
    }

    /// A grey within one level of an ink is that ink, since profiles and filters round.
    fn grey_step(&self, lightness: f32) -> f32 {
        const ROUNDING: f32 = 1e-4;
        let above = self
            .greys
            .iter()
            .position(|[.., top]| lightness <= top + ROUNDING)
            .unwrap_or(self.greys.len() - 1);
        match self.greys[above] {
            [bottom, ..] if lightness >= bottom - ROUNDING => above as f32,
            [_, light, _] => {
                above as f32 - (light - lightness) / (light - self.greys[above - 1][1])
            }
        }
    }

    /// With one coloured ink or two. `as_grey` is the lightness that the pixel has without them.
    fn coloured(&self, light: Light, as_grey: f32, strength: f32) -> Mix {
        let lightnesses =
            [self.colours[0].lightness, self.colours.get(1).map_or(0.0, |yellow| yellow.lightness)];
        let [a, b] = chroma(light);
        let shares = self.shares_for([a * strength, b * strength]);
        // Fitted a channel at a time, a pure colour stays pure, and is not lightened with white.
        let coverage = (shares[0] + shares[1]).min(1.0);
        let lightness = as_grey + (luminance(light) - as_grey) * coverage;
        // Coloured ink may not make a pixel lighter than it should be.
        let inked = dot(shares, lightnesses);
        let scale = (lightness / inked.max(f32::MIN_POSITIVE)).min(1.0);
        let shares = [shares[0] * scale, shares[1] * scale];
        // What then doesn't fit is taken from red first, which costs the least lightness.
        let white = (lightness - inked).max(0.0);
        let yellow = shares[1].min(1.0 - white);
        let red = shares[0].min(1.0 - white - yellow).max(0.0);
        match [red, yellow].iter().position(|&share| share > NEARLY_SOLID) {
            Some(colour) => self.solid(colour),
            None => [white + dot([red, yellow], lightnesses), red, yellow],
        }
    }

    /// The shares of red and yellow that give a chroma, or the part of it that they can.
    fn shares_for(&self, wanted: [f32; 2]) -> [f32; 2] {
        let cross = |a: [f32; 2], b: [f32; 2]| a[0] * b[1] - a[1] * b[0];
        // One ink alone fades out as the hue turns from it, so that a sky or a leaf gets
        // next to none.
        let alone = |ink: [f32; 2]| {
            let along = dot(wanted, ink).max(0.0);
            let length = dot(ink, ink).max(1e-6);
            let share = along * along * along / (length * length * dot(wanted, wanted)).max(1e-18);
            if share < 0.01 { 0.0 } else { share }
        };
        let [red, yellow] = &self.colours[..] else { return [alone(self.colours[0].chroma), 0.0] };
        let area = cross(red.chroma, yellow.chroma);
        match [cross(wanted, yellow.chroma) / area, cross(red.chroma, wanted) / area] {
            shares if shares.iter().all(|share| (0.0..f32::MAX).contains(share)) => shares,
            [red_share, yellow_share] if yellow_share > red_share => [0.0, alone(yellow.chroma)],
            _ => [alone(red.chroma), 0.0],
        }
    }
}
