//! Mixes of six or seven inks. With that many, a colour's nearest mix has no simple formula, so it
//! is searched for on a grid of colours, and read between the grid's points.

use super::colour::{Light, to_light};
use super::tone::ToneCurve;

/// Points along each sRGB channel.
const POINTS: usize = 13;
const ROUNDS: usize = 20;
pub const MAX_INKS: usize = 7;

/// The share of each ink.
pub type Shares = [f32; MAX_INKS];

pub struct Gamut {
    /// For each point, its shares and the light that they give.
    grid: Vec<(Shares, Light)>,
}

impl Gamut {
    /// `inks` are measured from the glass's own black, which is first, to its white, which is second.
    pub fn new(inks: &[Light], tone: &ToneCurve) -> Self {
        // Colours are compared as the glass shows them, with the light that its black adds to each.
        let on_glass = |share: f32| tone.black + (1.0 - tone.black) * share;
        let inks: Vec<_> = inks.iter().map(|&ink| (ink, to_xyz(ink).map(on_glass))).collect();
        let light = |step: usize| to_light((step * 255 / (POINTS - 1)) as u8);
        let point = |at: usize| {
            let colour = [at / (POINTS * POINTS), at / POINTS % POINTS, at % POINTS].map(light);
            let shares = to_xyz(colour).map(|value| tone.share(value));
            nearest(&inks, shares.map(on_glass), shares[1])
        };
        Self { grid: (0..POINTS.pow(3)).map(point).collect() }
    }

    pub fn light(&self, levels: [u8; 3]) -> Light {
        self.between(levels, |(_, light)| light)
    }

    pub fn shares(&self, levels: [u8; 3]) -> Shares {
        self.between(levels, |(shares, _)| shares)
    }

    /// Reads between four points, of which two lie on a line of greys.
    fn between<const N: usize>(
        &self,
        levels: [u8; 3],
        part: impl Fn(&(Shares, Light)) -> &[f32; N],
    ) -> [f32; N] {
        let places = levels.map(|level| f32::from(level) * ((POINTS - 1) as f32 / 255.001));
        let mut axes = [0, 1, 2].map(|axis| {
            (places[axis] - (places[axis] as usize) as f32, POINTS.pow(2 - axis as u32))
        });
        for (a, b) in [(0, 1), (1, 2), (0, 1)] {
            if axes[a].0 < axes[b].0 {
                axes.swap(a, b);
            }
        }
        let mut at = places.iter().fold(0, |at, &place| at * POINTS + place as usize);
        let mut value = *part(&self.grid[at]);
        for (fraction, stride) in axes {
            let from = part(&self.grid[at]);
            let to = part(&self.grid[at + stride]);
            value =
                std::array::from_fn(|index| value[index] + (to[index] - from[index]) * fraction);
            at += stride;
        }
        value
    }
}

/// CIE XYZ, with white at 1 on each axis.
fn to_xyz([r, g, b]: Light) -> [f32; 3] {
    [
        0.4339 * r + 0.3762 * g + 0.1899 * b,
        0.2126 * r + 0.7152 * g + 0.0722 * b,
        0.0177 * r + 0.1095 * g + 0.8728 * b,
    ]
}

/// CIELAB's curve, and its slope.
fn curve(value: f32) -> (f32, f32) {
    if value <= 0.008_856 {
        return (value * 7.787 + 0.137_93, 7.787);
    }
    let root = value.cbrt();
    (root, root / (3.0 * value))
}

fn to_lab([x, y, z]: [f32; 3]) -> [f32; 3] {
    [1.16 * y, 5.0 * (x - y), 2.0 * (y - z)]
}

/// The mix that is nearest in CIELAB to the XYZ that is `wanted`. It starts from a grey with this
/// share of `white`. Each round then moves some of the ink that does most harm to the ink that does
/// most good.
fn nearest(inks: &[(Light, [f32; 3])], wanted: [f32; 3], white: f32) -> (Shares, Light) {
    let dot = |a: [f32; 3], b: [f32; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let mixed = |shares: &Shares, part: fn(&(Light, [f32; 3])) -> [f32; 3]| {
        [0, 1, 2].map(|axis| {
            inks.iter().zip(shares).map(|(ink, share)| part(ink)[axis] * share).sum::<f32>()
        })
    };

    let target = to_lab(wanted.map(|value| curve(value).0));
    let mut shares = [0.0; MAX_INKS];
    shares[0] = 1.0 - white;
    shares[1] = white;
    for _ in 0..ROUNDS {
        let here = mixed(&shares, |ink| ink.1).map(curve);
        let lab = to_lab(here.map(|(value, _)| value));
        let miss = [0, 1, 2].map(|axis| lab[axis] - target[axis]);
        let pull = |ink: usize| to_lab([0, 1, 2].map(|axis| inks[ink].1[axis] * here[axis].1));
        let pulls: [[f32; 3]; MAX_INKS] = std::array::from_fn(|ink| pull(ink.min(inks.len() - 1)));
        // The gain, the two inks, and the share that moves.
        let mut best = (1e-7, 0, 0, 0.0);
        for from in (0..inks.len()).filter(|&ink| shares[ink] > 0.0) {
            for to in 0..inks.len() {
                let way = [0, 1, 2].map(|axis| pulls[to][axis] - pulls[from][axis]);
                let slope = -dot(miss, way);
                let length = dot(way, way).max(1e-9);
                let step = (slope / length).clamp(0.0, shares[from]);
                let gain = step * (2.0 * slope - step * length);
                if gain > best.0 {
                    best = (gain, from, to, step);
                }
            }
        }
        let (_, from, to, step) = best;
        if step == 0.0 {
            break;
        }
        shares[from] -= step;
        shares[to] += step;
    }
    (shares, mixed(&shares, |ink| ink.0))
}
