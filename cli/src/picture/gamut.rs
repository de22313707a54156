//! Mixes of six or seven inks. With that many, a colour's nearest mix has no simple formula, so it
//! is searched for on a grid of colours, and interpolated between the grid's points.

use super::colour::{Light, to_light};
use super::tone::ToneCurve;

/// Points along each sRGB channel.
const POINTS: usize = 13;
/// The search for one point's mix stops after this many moves.
const MAX_MOVES: usize = 20;
/// A move that lowers the squared error by less than this is rounding noise.
const MIN_GAIN: f32 = 1e-7;
const MAX_INKS: usize = 7;

/// The share of each ink: black, white, and then the colours.
pub type Shares = [f32; MAX_INKS];
/// CIE XYZ, with white at 1 on each axis.
type Xyz = [f32; 3];
/// CIELAB divided by 100, and without L*'s offset, which differences don't need.
type Lab = [f32; 3];

/// The nearest mix of inks to each colour.
pub struct Gamut {
    /// Blue changes fastest, and red slowest.
    grid: Vec<Point>,
}

/// The mix for one colour of the grid.
struct Point {
    shares: Shares,
    /// The light that those shares give.
    light: Light,
}

/// Where a colour lies along one channel, between two planes of the grid.
#[derive(Clone, Copy)]
struct Axis {
    /// How far it is from the lower plane to the next.
    fraction: f32,
    /// From a point's index to that of the next one along this channel.
    stride: usize,
}

/// One step of the search: a share that one ink gives up to another.
struct Move {
    from: usize,
    to: usize,
    share: f32,
}

impl Gamut {
    /// `inks` are measured from the glass's own black, which is first, to its white, which is second.
    pub fn new(inks: &[Light], tone: &ToneCurve) -> Self {
        let inks_on_glass: Vec<_> = inks.iter().map(|&ink| on_glass(to_xyz(ink), tone)).collect();
        let mut grid = Vec::with_capacity(POINTS.pow(3));
        for index in 0..POINTS.pow(3) {
            let steps = [index / (POINTS * POINTS), index / POINTS % POINTS, index % POINTS];
            let colour = steps.map(|step| to_light((step * 255 / (POINTS - 1)) as u8));
            let fitted @ [_, luminance, _] = to_xyz(colour).map(|value| tone.share(value));
            let shares = nearest_mix(&inks_on_glass, on_glass(fitted, tone), luminance);
            grid.push(Point { shares, light: weighted_sum(inks, &shares) });
        }
        Self { grid }
    }

    /// The light of the nearest mix to an sRGB colour.
    pub fn light(&self, levels: [u8; 3]) -> Light {
        self.interpolate(levels, |point| &point.light)
    }

    /// The inks of the nearest mix to an sRGB colour.
    pub fn shares(&self, levels: [u8; 3]) -> Shares {
        self.interpolate(levels, |point| &point.shares)
    }

    /// Tetrahedral interpolation. It walks from the cell's darkest corner to its lightest, first
    /// along the axis with the largest fraction. So a grey is read only from greys.
    fn interpolate<const N: usize>(
        &self,
        levels: [u8; 3],
        part: impl Fn(&Point) -> &[f32; N],
    ) -> [f32; N] {
        // A little over 255 keeps the highest level inside the last cell.
        let places = levels.map(|level| f32::from(level) * ((POINTS - 1) as f32 / 255.001));
        let mut axes = [0, 1, 2].map(|channel| Axis {
            fraction: places[channel] - (places[channel] as usize) as f32,
            stride: POINTS.pow(2 - channel as u32),
        });
        // Three swaps sort three axes, and cost less than a call of `sort`.
        for (a, b) in [(0, 1), (1, 2), (0, 1)] {
            if axes[a].fraction < axes[b].fraction {
                axes.swap(a, b);
            }
        }
        let [red, green, blue] = places.map(|place| place as usize);
        let mut corner = (red * POINTS + green) * POINTS + blue;
        let mut value = *part(&self.grid[corner]);
        for Axis { fraction, stride } in axes {
            let from = part(&self.grid[corner]);
            let to = part(&self.grid[corner + stride]);
            value =
                std::array::from_fn(|index| value[index] + (to[index] - from[index]) * fraction);
            corner += stride;
        }
        value
    }
}

/// The mix that is nearest in CIELAB to `wanted`. It starts from a grey with this share of `white`,
/// and moves shares from ink to ink for as long as that helps.
fn nearest_mix(inks: &[Xyz], wanted: Xyz, white: f32) -> Shares {
    let target = to_lab(wanted.map(|value| lab_curve(value).value));
    let mut shares = Shares::default();
    shares[..2].copy_from_slice(&[1.0 - white, white]);
    for _ in 0..MAX_MOVES {
        let here = weighted_sum(inks, &shares).map(lab_curve);
        let error = difference(to_lab(here.map(|curve| curve.value)), target);
        let mut effects = [[0.0; 3]; MAX_INKS];
        for (effect, ink) in effects.iter_mut().zip(inks) {
            *effect = to_lab([0, 1, 2].map(|axis| ink[axis] * here[axis].slope));
        }
        let Some(best) = best_move(&effects[..inks.len()], &shares, error) else { break };
        shares[best.from] -= best.share;
        shares[best.to] += best.share;
    }
    shares
}

/// The move that lowers `error` most. `effects` are how the mix changes as each ink's share grows.
fn best_move(effects: &[Lab], shares: &Shares, error: Lab) -> Option<Move> {
    let mut best = None;
    let mut best_gain = MIN_GAIN;
    for from in (0..effects.len()).filter(|&ink| shares[ink] > 0.0) {
        for to in 0..effects.len() {
            // Along this direction the squared error is a parabola. Go to its lowest point, or as
            // far as the ink lasts.
            let direction = difference(effects[to], effects[from]);
            let slope = -dot(error, direction);
            let length = dot(direction, direction).max(1e-9);
            let share = (slope / length).clamp(0.0, shares[from]);
            let gain = share * (2.0 * slope - share * length);
            if gain > best_gain {
                best_gain = gain;
                best = Some(Move { from, to, share });
            }
        }
    }
    best
}

/// A colour as the glass shows it, with the light that the glass's black adds.
fn on_glass(colour: Xyz, tone: &ToneCurve) -> Xyz {
    colour.map(|share| tone.black + (1.0 - tone.black) * share)
}

/// The colour of a mix, on the same scale as its `inks`.
fn weighted_sum(inks: &[[f32; 3]], shares: &Shares) -> [f32; 3] {
    [0, 1, 2].map(|axis| inks.iter().zip(shares).map(|(ink, share)| ink[axis] * share).sum())
}

fn to_xyz([r, g, b]: Light) -> Xyz {
    [
        0.4339 * r + 0.3762 * g + 0.1899 * b,
        0.2126 * r + 0.7152 * g + 0.0722 * b,
        0.0177 * r + 0.1095 * g + 0.8728 * b,
    ]
}

/// A point on the curve that CIELAB applies to each of X, Y and Z.
#[derive(Clone, Copy)]
struct CurvePoint {
    value: f32,
    slope: f32,
}

/// CIELAB's f(t): a cube root, with a straight piece near black.
fn lab_curve(t: f32) -> CurvePoint {
    if t <= 0.008_856 {
        return CurvePoint { value: t * 7.787 + 0.137_93, slope: 7.787 };
    }
    let root = t.cbrt();
    CurvePoint { value: root, slope: root / (3.0 * t) }
}

/// From f(X), f(Y) and f(Z).
fn to_lab([x, y, z]: [f32; 3]) -> Lab {
    [1.16 * y, 5.0 * (x - y), 2.0 * (y - z)]
}

fn difference(a: Lab, b: Lab) -> Lab {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

fn dot(a: Lab, b: Lab) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
