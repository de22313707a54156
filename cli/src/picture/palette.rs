//! Which mix of a panel's inks looks most like a colour.
//!
//! The eye adapts to the paper, so inks are measured from the glass's own black to its own white.
//! Every colour is brought into their range here, before dithering. What the panel can't show is
//! thus given up on the spot, and never carried along as an error.

use super::colour::{Light, level_table, luminance, to_level, to_light};
use super::gamut::{Gamut, Shares};
use crate::frame::Ink;
use crate::panel::{Panel, Refresh};

/// Below this difference between sRGB channels a colour is a grey with a cast, and gets no coloured
/// ink. By the second figure it gets its full share.
const TINT_LEVELS: [f32; 2] = [12.0, 32.0];

/// With six inks a cast can be shown, so only this little is taken for grey.
const NEUTRAL_LEVELS: f32 = 4.0;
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

/// How an ink looks on the glass, in sRGB. Greys lie between the glass's black and white.
pub fn realistic(panel: &Panel, ink: Ink) -> [u8; 3] {
    let [black, white] = [Ink::Black, Ink::White].map(|ink| panel.appearance[&ink].map(to_light));
    let between = |channel: usize| {
        to_level(
            black[channel] + (white[channel] - black[channel]) * to_light(ink.nominal()[channel]),
        )
    };
    panel.appearance.get(&ink).copied().unwrap_or([0, 1, 2].map(between))
}

impl Palette {
    pub fn new(panel: &Panel, refresh: Refresh) -> Self {
        let has = |ink: &Ink| panel.inks(refresh).contains(ink);
        let [black, white] =
            [Ink::Black, Ink::White].map(|ink| panel.appearance[&ink].map(to_light));
        let mut palette =
            Self { inks: Vec::new(), greys: Vec::new(), colours: Vec::new(), gamut: None };
        for (step, ink) in Ink::GREYS.into_iter().rev().filter(has).enumerate() {
            let level = ink.nominal()[0];
            palette.inks.push((ink, [step as f32, 0.0, 0.0]));
            palette
                .greys
                .push([level.saturating_sub(1), level, level.saturating_add(1)].map(to_light));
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
                nominal: ink.nominal().map(|level| (to_light(level) * 65535.0).round() as u16),
            });
            lights.push(light);
        }
        palette.gamut = (colours.len() > 2).then(|| Gamut::new(&lights));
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
        let light = pixel.map(|light| f32::from(light) * (1.0 / 65535.0));
        let lightness = luminance(light);
        if self.has_colour() {
            let table = level_table();
            let levels @ [r, g, b] = pixel.map(|light| table[usize::from(light >> 4)]);
            let tint = f32::from(r.max(g).max(b) - r.min(g).min(b));
            if let Some(gamut) = self.gamut.as_ref()
                && tint > NEUTRAL_LEVELS
            {
                let pure = self.colours.iter().position(|colour| colour.nominal == pixel);
                return pure.map_or_else(
                    || opposed(gamut.light(levels)),
                    |colour| self.inks[2 + colour].1,
                );
            } else if tint > TINT_LEVELS[0] {
                let strength =
                    ((tint - TINT_LEVELS[0]) / (TINT_LEVELS[1] - TINT_LEVELS[0])).min(1.0);
                return self.coloured(pixel, lightness, chroma(light).map(|part| part * strength));
            }
        }
        [self.grey_step(lightness), 0.0, 0.0]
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

    fn coloured(&self, pixel: [u16; 3], lightness: f32, chroma: [f32; 2]) -> Mix {
        let solid = |colour: usize| self.inks[self.greys.len() + colour].1;
        if let Some(colour) = self.colours.iter().position(|colour| colour.nominal == pixel) {
            return solid(colour);
        }
        let lightnesses =
            [self.colours[0].lightness, self.colours.get(1).map_or(0.0, |yellow| yellow.lightness)];
        let mut shares = self.shares_for(chroma);
        // Coloured ink may not make a pixel lighter than it should be.
        let inked = dot(shares, lightnesses);
        if inked > lightness {
            shares = shares.map(|share| share * lightness / inked);
        }
        // What then doesn't fit is taken from red first, which costs the least lightness.
        let white = (lightness - inked).max(0.0);
        let yellow = shares[1].min(1.0 - white);
        let red = shares[0].min(1.0 - white - yellow).max(0.0);
        match [red, yellow].iter().position(|&share| share > NEARLY_SOLID) {
            Some(colour) => solid(colour),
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
            let share =
                along / length * (along * along / (length * dot(wanted, wanted)).max(1e-12));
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
