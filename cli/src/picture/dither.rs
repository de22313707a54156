//! From mixes of inks to one ink a pixel.
//!
//! Whatever the method, a pixel that is one ink already keeps it, and a pixel whose mix has no
//! colour gets none. That keeps paper, barcodes and the edges of black text clean.

use std::convert::Infallible;

use fast_image_resize::pixels::U16x3;

use super::colour::Linear;
use super::mix::Mix;
use super::options::Dither;
use super::palette::{BLACK, Palette, WHITE};
use crate::files::parts::take_in_turn;
use crate::frame::{Frame, Ink};

/// The eye minds noise in lightness more than noise in colour.
const LIGHTNESS_WEIGHT: f32 = 2.0;
/// The same for six inks, where this keeps white dots out of the shadows.
const MANY_INKS_LIGHTNESS_WEIGHT: f32 = 8.0;
/// Six inks make a smoother grey of red, green and blue than of black and white, but a true grey
/// gets no colour. So that the grain doesn't change at a stroke, more and more pixels may take a
/// colour as the chroma grows. From this much chroma, all may.
const FULL_CHROMA_AT_BLACK: f32 = 0.04;
const FULL_CHROMA_AT_WHITE: f32 = 0.3;
/// What looks halfway from black to white has this share of the light: sRGB 127.5.
const HALFWAY: f32 = 0.214;
/// Without a dither, a tone takes the lighter of two greys from 0.4 of the way to it. As with
/// [`HALFWAY`], what looks halfway has less than half the light.
const GREY_ROUNDING: f32 = 0.6;
/// The farthest that any kernel passes an error, sideways or down.
const KERNEL_REACH: usize = 2;
/// The rows that one thread prepares at a time.
const BAND_ROWS: usize = 32;

/// A pixel that gets a part of another's error.
#[derive(Clone, Copy)]
struct Neighbour {
    /// Pixels along the row, in the direction of travel.
    ahead: isize,
    below: usize,
    sixteenths: f32,
}

const fn neighbour(ahead: isize, below: usize, sixteenths: f32) -> Neighbour {
    Neighbour { ahead, below, sixteenths }
}

/// ```text
///     *  7
///  3  5  1
/// ```
const FLOYD_STEINBERG: [Neighbour; 4] =
    [neighbour(1, 0, 7.0), neighbour(-1, 1, 3.0), neighbour(0, 1, 5.0), neighbour(1, 1, 1.0)];

/// On rows that go both ways, these weights keep more of a photograph than Floyd and Steinberg's
/// do: an SSIM of 0.80 against 0.77.
///
/// ```text
///     *  7
///  4  5
/// ```
const THREE_NEIGHBOURS: [Neighbour; 3] =
    [neighbour(1, 0, 7.0), neighbour(-1, 1, 4.0), neighbour(0, 1, 5.0)];

/// ```text
///     *  2  2
///  2  2  2
///     2
/// ```
const ATKINSON: [Neighbour; 6] = [
    neighbour(1, 0, 2.0),
    neighbour(2, 0, 2.0),
    neighbour(-1, 1, 2.0),
    neighbour(0, 1, 2.0),
    neighbour(1, 1, 2.0),
    neighbour(0, 2, 2.0),
];

impl Dither {
    /// Gives each pixel of `canvas` one of the palette's inks.
    pub(super) fn apply(self, canvas: &Linear, palette: &Palette) -> Frame {
        let (width, height) = canvas.size;
        match self {
            Self::Auto | Self::Graphics => diffuse(canvas, palette, |mix| mix, THREE_NEIGHBOURS),
            Self::FloydSteinberg => diffuse(canvas, palette, |mix| mix, FLOYD_STEINBERG),
            Self::Atkinson if palette.mixes_by_shares() => {
                diffuse(canvas, palette, allow_for_loss, ATKINSON)
            }
            Self::Atkinson => diffuse(canvas, palette, |mix| mix, ATKINSON),
            Self::Bayer => Frame::from_fn(width, height, |x, y| {
                ordered(palette, canvas.pixels[y * width + x].0, bayer(x, y))
            }),
            Self::None => Frame::from_fn(width, height, |x, y| {
                nearest(palette, canvas.pixels[y * width + x].0)
            }),
        }
    }
}

/// Atkinson drops a quarter of each error, which alone would clip an eighth at both ends of the
/// scale. Shares are drawn toward the middle by as much.
fn allow_for_loss(mix: Mix) -> Mix {
    fn toward_middle(part: f32) -> f32 {
        if part.fract() == 0.0 { part } else { part.floor() + 0.125 + 0.75 * part.fract() }
    }
    Mix { lightness: toward_middle(mix.lightness), colour: mix.colour.map(toward_middle) }
}

/// What is known of a pixel before any error reaches it.
#[derive(Clone, Copy)]
enum Prepared {
    /// It is this ink already, and takes no part in the diffusion.
    Pure(Ink),
    Mixed(Mix),
}

/// Error diffusion: passes what each pixel's ink gets wrong on to its neighbours in `kernel`.
fn diffuse<const N: usize>(
    canvas: &Linear,
    palette: &Palette,
    adjust: impl Fn(Mix) -> Mix + Sync,
    kernel: [Neighbour; N],
) -> Frame {
    let (width, height) = canvas.size;
    let mut diffusion = Diffusion::new(palette, width);
    let mut inks = vec![Ink::White; width * height];
    let mut rows = inks.chunks_mut(width).enumerate();
    // What doesn't depend on the error is worked out apart, so that other cores can do it.
    let Ok(()) = take_in_turn(
        canvas.pixels.chunks(BAND_ROWS * width),
        |band| prepare(band, palette, &adjust),
        |band| {
            for (pixels, (y, inks)) in band.chunks(width).zip(&mut rows) {
                diffusion.row(y, pixels, kernel, inks);
            }
            Ok::<_, Infallible>(())
        },
    );
    Frame::from_fn(width, height, |x, y| inks[y * width + x])
}

fn prepare(band: &[U16x3], palette: &Palette, adjust: impl Fn(Mix) -> Mix) -> Vec<Prepared> {
    let mixes = band.iter().map(|pixel| palette.mix(pixel.0));
    mixes
        .map(|mix| match palette.index_of_pure(mix) {
            Some(index) => Prepared::Pure(palette.inks[index].ink),
            None => Prepared::Mixed(adjust(mix)),
        })
        .collect()
}

/// An error diffusion that is under way.
struct Diffusion<'a> {
    palette: &'a Palette,
    /// The errors that have reached this row and those below it, with a margin at each end.
    errors: [Vec<Mix>; KERNEL_REACH + 1],
}

impl<'a> Diffusion<'a> {
    fn new(palette: &'a Palette, width: usize) -> Self {
        Self { palette, errors: std::array::from_fn(|_| vec![Mix::ZERO; width + 2 * KERNEL_REACH]) }
    }

    /// Chooses the `inks` of row `y`. Rows go right and left by turns. Inlining makes the kernel a
    /// constant.
    #[inline(always)]
    fn row<const N: usize>(
        &mut self,
        y: usize,
        pixels: &[Prepared],
        kernel: [Neighbour; N],
        inks: &mut [Ink],
    ) {
        let width = pixels.len();
        for step in 0..width {
            let (x, forward) = if y.is_multiple_of(2) { (step, 1) } else { (width - 1 - step, -1) };
            let column = x + KERNEL_REACH;
            let (ink, error) = match pixels[x] {
                Prepared::Pure(ink) => (ink, Mix::ZERO),
                Prepared::Mixed(mix) => choose(self.palette, mix, self.errors[0][column], (x, y)),
            };
            inks[x] = ink;
            for Neighbour { ahead, below, sixteenths } in kernel {
                let to = &mut self.errors[below][column.wrapping_add_signed(ahead * forward)];
                *to = *to + error * (sixteenths / 16.0);
            }
        }
        self.errors[0].fill(Mix::ZERO);
        self.errors.rotate_left(1);
    }
}

/// The ink nearest to a mix and the error that has reached it, and the error that is left.
#[inline(always)]
fn choose(palette: &Palette, mix: Mix, error: Mix, (x, y): (usize, usize)) -> (Ink, Mix) {
    if mix.is_grey() {
        // The greys are whole steps, and a tie goes to the darker.
        let wanted = mix.lightness + error.lightness;
        let step = (1..palette.grey_count()).filter(|&step| wanted > step as f32 - 0.5).count();
        return (palette.inks[step].ink, Mix::grey(wanted - step as f32));
    }
    let by_shares = palette.mixes_by_shares();
    let mut wanted = mix + error;
    let mut candidates = &palette.inks[..];
    if by_shares {
        // An ink that the pixel has no share of gets none from its neighbours' errors.
        for (wanted, share) in wanted.colour.iter_mut().zip(mix.colour) {
            if share <= 0.0 {
                *wanted = 0.0;
            }
        }
    } else if !may_take_colour(mix, x, y) {
        candidates = &candidates[..palette.grey_count()];
    }

    let weight = if by_shares { LIGHTNESS_WEIGHT } else { MANY_INKS_LIGHTNESS_WEIGHT };
    let mut best = (Ink::White, Mix::ZERO);
    let mut least = f32::MAX;
    for pure in candidates {
        let left = wanted - pure.mix;
        let distance = left.squared_length(weight);
        let is_absent = by_shares && pure.ink.is_colour() && !mix.shares_colour_with(pure.mix);
        if distance < least && !is_absent {
            best = (pure.ink, left);
            least = distance;
        }
    }
    best
}

/// On six inks, whether the pixel at `(x, y)` may take a coloured ink.
fn may_take_colour(mix: Mix, x: usize, y: usize) -> bool {
    let full = FULL_CHROMA_AT_BLACK + (FULL_CHROMA_AT_WHITE - FULL_CHROMA_AT_BLACK) * mix.lightness;
    let [a, b] = mix.colour;
    let chroma = a.abs() + b.abs();
    chroma >= full || chroma > full * bayer(x, y)
}

/// The threshold of a 16×16 Bayer matrix, between 0 and 1.
///
/// ```text
/// rank, from its highest bit:   x0^y0  y0   x1^y1  y1   x2^y2  y2   x3^y3  y3
/// ```
fn bayer(x: usize, y: usize) -> f32 {
    let mut rank = 0;
    for bit in 0..4 {
        let x_bit = (x >> bit) & 1;
        let y_bit = (y >> bit) & 1;
        rank = (rank << 2) | ((x_bit ^ y_bit) << 1) | y_bit;
    }
    (rank as f32 + 0.5) / 256.0
}

/// The ink of a pixel in an ordered dither.
fn ordered(palette: &Palette, pixel: [u16; 3], threshold: f32) -> Ink {
    if let Some(shares) = palette.shares(pixel) {
        let inks = palette.inks.iter().map(|pure| pure.ink);
        return ink_at_threshold(inks.zip(shares), threshold).unwrap_or(Ink::White);
    }
    // Colours take the lowest thresholds and white the highest, so that they never compete.
    let mix = palette.mix(pixel);
    match ink_at_threshold(palette.colours_in(mix), threshold) {
        Some(ink) => ink,
        None => palette.grey_at(palette.grey_in(mix) + threshold),
    }
}

/// Lays the inks' shares end to end, and returns the ink that lies at `threshold`.
fn ink_at_threshold(shares: impl Iterator<Item = (Ink, f32)>, threshold: f32) -> Option<Ink> {
    let mut end = 0.0;
    for (ink, share) in shares {
        end += share;
        if threshold < end {
            return Some(ink);
        }
    }
    None
}

/// The ink of a pixel that is not dithered.
fn nearest(palette: &Palette, pixel: [u16; 3]) -> Ink {
    let mix = palette.mix(pixel);
    let colour = match palette.shares(pixel) {
        Some(shares) => {
            let inks = palette.inks.iter().map(|pure| pure.ink);
            dominant_colour(inks.zip(shares).skip(palette.grey_count()), shares[WHITE])
        }
        None => dominant_colour(palette.colours_in(mix), palette.grey_in(mix)),
    };
    if let Some(ink) = colour {
        return ink;
    }
    if palette.grey_count() > 2 {
        return palette.grey_at(mix.lightness + GREY_ROUNDING);
    }
    palette.inks[if mix.lightness > HALFWAY { WHITE } else { BLACK }].ink
}

/// The coloured ink with the largest share, if that shows more than the white and the black do.
fn dominant_colour(shares: impl Iterator<Item = (Ink, f32)>, white: f32) -> Option<Ink> {
    let (ink, share) = shares.max_by(|(_, a), (_, b)| a.total_cmp(b))?;
    (share > white.max(HALFWAY)).then_some(ink)
}
