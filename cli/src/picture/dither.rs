//! From mixes of inks to one ink a pixel.
//!
//! Whatever the method, a pixel that is one ink already keeps it, and a pixel whose mix has no
//! colour gets none. That keeps paper, barcodes and the edges of black text clean.

use std::convert::Infallible;

use fast_image_resize::pixels::U16x3;

use super::colour::Linear;
use super::options::Dither;
use super::palette::{Mix, Palette};
use crate::files::parts::take_in_turn;
use crate::frame::{Frame, Ink};

/// The eye minds noise in lightness more than noise in colour.
const LIGHTNESS_WEIGHT: f32 = 2.0;
/// The same for six inks, where this keeps white dots out of the shadows.
const MANY_INKS_LIGHTNESS_WEIGHT: f32 = 8.0;
/// Six inks make a smoother grey of red, green and blue than of black and white, but a true grey
/// gets no colour. So that the grain doesn't change at a stroke, more and more pixels may take a
/// colour as the chroma grows, and all may from this much at black, and this much at white.
const FULL_CHROMA: [f32; 2] = [0.04, 0.3];

impl Dither {
    pub fn apply(self, canvas: &Linear, palette: &Palette) -> Frame {
        let (width, height) = canvas.size;
        let pixel = |x: usize, y: usize| canvas.pixels[y * width + x].0;
        match self {
            // On rows that go both ways, these weights keep more of a photograph than Floyd and
            // Steinberg's do: an SSIM of 0.80 against 0.77.
            Self::Auto | Self::Graphics => {
                diffuse(canvas, palette, |mix| mix, [(1, 0, 7.0), (-1, 1, 4.0), (0, 1, 5.0)])
            }
            Self::FloydSteinberg => diffuse(
                canvas,
                palette,
                |mix| mix,
                [(1, 0, 7.0), (-1, 1, 3.0), (0, 1, 5.0), (1, 1, 1.0)],
            ),
            Self::Atkinson => {
                let neighbours = [(1, 0), (2, 0), (-1, 1), (0, 1), (1, 1), (0, 2)];
                let adjust = if palette.mixes_by_shares() { allow_for_loss } else { |mix| mix };
                diffuse(canvas, palette, adjust, neighbours.map(|(dx, dy)| (dx, dy, 2.0)))
            }
            Self::Bayer => {
                Frame::from_fn(width, height, |x, y| ordered(palette, pixel(x, y), bayer(x, y)))
            }
            Self::None => Frame::from_fn(width, height, |x, y| nearest(palette, pixel(x, y))),
        }
    }
}

/// Atkinson drops a quarter of each error, which alone would clip an eighth at both ends of the
/// scale. Shares are drawn toward the middle by as much.
fn allow_for_loss(mix: Mix) -> Mix {
    mix.map(
        |part| if part.fract() == 0.0 { part } else { part.floor() + 0.125 + 0.75 * part.fract() },
    )
}

/// Passes each pixel's error on to its `neighbours`, in sixteenths. Rows go left and right
/// by turns.
fn diffuse<const N: usize>(
    canvas: &Linear,
    palette: &Palette,
    adjust: impl Fn(Mix) -> Mix + Sync,
    neighbours: [(isize, usize, f32); N],
) -> Frame {
    const MARGIN: usize = 2;
    const BAND_ROWS: usize = 32;
    let (width, height) = canvas.size;
    let mut errors: [Vec<Mix>; 3] = std::array::from_fn(|_| vec![[0.0; 3]; width + 2 * MARGIN]);
    let mut inks = vec![Ink::White; width * height];
    let mut rows = inks.chunks_mut(width).enumerate();
    // What doesn't depend on the error is worked out apart, so that other cores can do it.
    let prepare = |pixel: &U16x3| {
        let mix = palette.mix(pixel.0);
        let pure = palette.inks.iter().find(|(_, pure)| *pure == mix);
        (adjust(mix), pure.map(|&(ink, _)| ink))
    };
    let prepare_band = |band: &[U16x3]| band.iter().map(prepare).collect::<Vec<_>>();
    let diffuse_band = |band: &Vec<(Mix, Option<Ink>)>| {
        for (mixes, (y, inks)) in band.chunks(width).zip(&mut rows) {
            for step in 0..width {
                let (x, forward) = if y % 2 == 0 { (step, 1) } else { (width - 1 - step, -1) };
                let (ink, error) = match mixes[x] {
                    (_, Some(ink)) => (ink, [0.0; 3]),
                    (mix, None) => choose(palette, mix, errors[0][x + MARGIN], (x, y)),
                };
                inks[x] = ink;
                for (dx, dy, sixteenths) in neighbours {
                    let to = &mut errors[dy][(x + MARGIN).wrapping_add_signed(dx * forward)];
                    for part in 0..3 {
                        to[part] += error[part] * (sixteenths / 16.0);
                    }
                }
            }
            errors[0].fill([0.0; 3]);
            errors.rotate_left(1);
        }
        Ok::<_, Infallible>(())
    };
    let Ok(()) = take_in_turn(canvas.pixels.chunks(BAND_ROWS * width), prepare_band, diffuse_band);
    Frame::from_fn(width, height, |x, y| inks[y * width + x])
}

/// The ink nearest to a mix and the error that has reached it, and the error that is left.
#[inline(always)]
fn choose(palette: &Palette, mix: Mix, error: Mix, (x, y): (usize, usize)) -> (Ink, Mix) {
    if mix[1..] == [0.0; 2] {
        // The greys are whole steps, and a tie goes to the darker.
        let wanted = mix[0] + error[0];
        let step = (1..palette.grey_count()).filter(|&step| wanted > step as f32 - 0.5).count();
        return (palette.inks[step].0, [wanted - step as f32, 0.0, 0.0]);
    }
    let by_shares = palette.mixes_by_shares();
    let is_wanted = |part: usize| part == 0 || !by_shares || mix[part] > 0.0;
    let wanted = [0, 1, 2].map(|part| if is_wanted(part) { mix[part] + error[part] } else { 0.0 });
    let weight = if by_shares { LIGHTNESS_WEIGHT } else { MANY_INKS_LIGHTNESS_WEIGHT };
    let mut inks = &palette.inks[..];
    if !by_shares && !may_take_colour(mix, x, y) {
        inks = &inks[..palette.grey_count()];
    }
    let mut best = (Ink::White, [0.0; 3]);
    let mut least = f32::MAX;
    for &(ink, pure) in inks {
        let left = [wanted[0] - pure[0], wanted[1] - pure[1], wanted[2] - pure[2]];
        let distance = weight * left[0] * left[0] + left[1] * left[1] + left[2] * left[2];
        let belongs = !by_shares || !ink.is_colour() || pure[1] * mix[1] + pure[2] * mix[2] > 0.0;
        if distance < least && belongs {
            best = (ink, left);
            least = distance;
        }
    }
    best
}

fn may_take_colour([lightness, a, b]: Mix, x: usize, y: usize) -> bool {
    let full = FULL_CHROMA[0] + (FULL_CHROMA[1] - FULL_CHROMA[0]) * lightness;
    let chroma = a.abs() + b.abs();
    chroma >= full || chroma > full * bayer(x, y)
}

/// The threshold of a 16×16 Bayer matrix, between 0 and 1.
fn bayer(x: usize, y: usize) -> f32 {
    let rank = (0..4).fold(0, |rank, bit| rank << 2 | ((x ^ y) >> bit & 1) << 1 | y >> bit & 1);
    (rank as f32 + 0.5) / 256.0
}

/// The coloured inks with their shares of a mix, and the grey that makes up its lightness.
fn split(palette: &Palette, mix: Mix) -> (impl Iterator<Item = (Ink, f32)>, f32) {
    let colours = || palette.inks[palette.grey_count()..].iter().zip([mix[1], mix[2]]);
    let grey = mix[0] - colours().map(|((_, pure), share)| pure[0] * share).sum::<f32>();
    (colours().map(|(&(ink, _), share)| (ink, share)), grey)
}

fn ordered(palette: &Palette, pixel: [u16; 3], threshold: f32) -> Ink {
    if let Some(shares) = palette.shares(pixel) {
        let mut taken = 0.0;
        let reached = palette.inks.iter().zip(shares).find(|(_, share)| {
            taken += share;
            threshold < taken
        });
        return reached.map_or(Ink::White, |(&(ink, _), _)| ink);
    }
    let mix = palette.mix(pixel);
    // Colours take the lowest thresholds and white the highest, so that they never compete.
    let (colours, grey) = split(palette, mix);
    let mut taken = 0.0;
    for (ink, share) in colours {
        taken += share;
        if threshold < taken {
            return ink;
        }
    }
    palette.inks[((grey + threshold) as usize).min(palette.grey_count() - 1)].0
}

fn nearest(palette: &Palette, pixel: [u16; 3]) -> Ink {
    // What looks halfway from black to white has this share of the light: sRGB 127.5.
    const HALFWAY: f32 = 0.214;
    let mix = palette.mix(pixel);
    if let Some(shares) = palette.shares(pixel) {
        let largest = palette.inks.iter().zip(shares).skip(2).max_by(|a, b| a.1.total_cmp(&b.1));
        let colour = largest.filter(|&(_, share)| share > shares[1].max(HALFWAY));
        return colour.map_or(palette.inks[usize::from(mix[0] > HALFWAY)].0, |(&(ink, _), _)| ink);
    }
    let (colours, grey) = split(palette, mix);
    match colours.max_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((ink, share)) if share > grey.max(HALFWAY) => ink,
        _ if palette.grey_count() == 2 => palette.inks[usize::from(mix[0] > HALFWAY)].0,
        _ => palette.inks[((mix[0] + 0.6) as usize).min(palette.grey_count() - 1)].0,
    }
}
