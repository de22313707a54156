//! From a file's samples to linear light: colour profile, tone, transparency, and a first, coarse
//! shrinking. It goes row by row, so a huge picture is never held in 16 bits.

use std::sync::Arc;

use fast_image_resize::pixels::U16x3;
use moxcms::{ColorProfile, DataColorSpace, Layout, Transform8BitExecutor, TransformOptions};

use super::colour::{Linear, Rgb, luminance, to_light_16};
use super::decode::{Channels, Raster};
use super::fringes;
use super::options::{Conversion, Dither};
use crate::error::InputError;

/// Automatic levels look at about this many rows, and give up this share of them at each end, so
/// that a few stray pixels don't decide.
const SAMPLED_ROWS: usize = 256;
const CLIPPED_SHARE: f32 = 0.005;
/// A picture with fewer levels than this is flat, and a stretch would only show its noise.
const MIN_RANGE: f32 = 16.0;
/// From 8 bits to 16: 255 × 257 is 65535.
const WIDEN: u16 = 257;

/// The sRGB levels that become black and white.
#[derive(Clone, Copy, PartialEq)]
struct LevelRange {
    black: f32,
    white: f32,
}

const FULL_RANGE: LevelRange = LevelRange { black: 0.0, white: 255.0 };

/// A level, or its opposite in a negative.
fn after_inversion(level: u8, how: &Conversion) -> u8 {
    if how.invert { !level } else { level }
}

/// The light of the margins.
pub fn background(how: &Conversion) -> U16x3 {
    U16x3::new(how.background.map(|level| to_light_16(after_inversion(level, how))))
}

/// The picture in linear light. `shrink` is how many times smaller it will end up.
pub fn linearise(
    raster: Raster,
    shrink: f64,
    clear_fringes: bool,
    how: &Conversion,
) -> Result<Linear, InputError> {
    let mut rows = Rows::new(&raster, how.background);
    let range = if how.auto_levels { used_range(&raster, &mut rows)? } else { FULL_RANGE };
    rows.tone = tone_table(range, how);
    rows.saturation = how.saturation;
    rows.clear_fringes = clear_fringes && raster.shrunk == 1;

    // Averaging boxes is cheap but blunt, so it leaves at least a factor of two to the filter.
    let side = ((shrink / raster.shrunk as f64 / 2.0) as usize).max(1);
    let light = light_table(how);
    let pixels = if side == 1 {
        each_pixel(&raster, &mut rows, &light)?
    } else {
        box_averages(&raster, &mut rows, &light, side)?
    };
    let (width, height) = raster.size;
    let size = (width.div_ceil(side), height.div_ceil(side));
    Ok(Linear { size, shrunk: raster.shrunk * side, pixels })
}

/// The 16-bit value that stands for each sRGB level while the picture is scaled.
fn light_table(how: &Conversion) -> [u16; 256] {
    std::array::from_fn(|level| {
        let level = after_inversion(level as u8, how);
        // With no dither, a pixel that is half covered must land halfway between two inks' levels.
        // So levels are averaged, and `from_levels` makes light of them afterwards.
        if how.dither == Dither::None { u16::from(level) * WIDEN } else { to_light_16(level) }
    })
}

/// The light of each pixel.
fn each_pixel(
    raster: &Raster,
    rows: &mut Rows,
    light: &[u16; 256],
) -> Result<Vec<U16x3>, InputError> {
    let (width, height) = raster.size;
    let mut pixels = Vec::with_capacity(width * height);
    for row in raster.samples.chunks(raster.row_len()) {
        pixels.extend(rows.srgb(row)?.iter().map(|&[r, g, b]| {
            U16x3::new([light[usize::from(r)], light[usize::from(g)], light[usize::from(b)]])
        }));
    }
    Ok(pixels)
}

/// The mean light of each square of `side` pixels. Those at the right and the bottom may be cut.
fn box_averages(
    raster: &Raster,
    rows: &mut Rows,
    light: &[u16; 256],
    side: usize,
) -> Result<Vec<U16x3>, InputError> {
    let (width, height) = raster.size;
    let row_len = raster.row_len();
    let mut pixels = Vec::with_capacity(width.div_ceil(side) * height.div_ceil(side));
    let mut sums = vec![[0_u64; 3]; width.div_ceil(side)];
    for band in raster.samples.chunks(row_len * side) {
        for row in band.chunks(row_len) {
            for (sum, run) in sums.iter_mut().zip(rows.srgb(row)?.chunks(side)) {
                for pixel in run {
                    *sum = [0, 1, 2].map(|channel| {
                        sum[channel] + u64::from(light[usize::from(pixel[channel])])
                    });
                }
            }
        }
        let box_height = band.len() / row_len;
        for (column, sum) in sums.iter().enumerate() {
            let box_width = side.min(width - column * side);
            let count = (box_width * box_height) as u64;
            pixels.push(U16x3::new(sum.map(|sum| ((sum + count / 2) / count) as u16)));
        }
        sums.fill([0; 3]);
    }
    Ok(pixels)
}

/// Makes light of a picture that was scaled as sRGB levels. See [`light_table`].
pub fn from_levels(picture: &mut Linear) {
    let light: [u16; 256] = std::array::from_fn(|level| to_light_16(level as u8));
    let widen = usize::from(WIDEN);
    for pixel in &mut picture.pixels {
        pixel.0 = pixel.0.map(|level| light[(usize::from(level) + widen / 2) / widen]);
    }
}

/// The darkest and the lightest sRGB level that the picture has much of.
fn used_range(raster: &Raster, rows: &mut Rows) -> Result<LevelRange, InputError> {
    let (_, height) = raster.size;
    let mut levels = Vec::new();
    for row in raster.samples.chunks(raster.row_len()).step_by(height.div_ceil(SAMPLED_ROWS)) {
        levels.extend(
            rows.srgb(row)?.iter().map(|pixel| luminance(pixel.map(f32::from)).round() as u8),
        );
    }
    levels.sort_unstable();
    let clipped = (levels.len() as f32 * CLIPPED_SHARE) as usize;
    let black = f32::from(levels[clipped]);
    let white = f32::from(levels[levels.len() - 1 - clipped]);
    Ok(if white - black < MIN_RANGE { FULL_RANGE } else { LevelRange { black, white } })
}

/// What each level becomes, unless all stay as they are.
fn tone_table(range: LevelRange, how: &Conversion) -> Option<[u8; 256]> {
    if range == FULL_RANGE && how.gamma == 1.0 && how.contrast == 1.0 {
        return None;
    }
    Some(std::array::from_fn(|level| {
        let stretched = ((level as f32 - range.black) / (range.white - range.black)).max(0.0);
        let value = stretched.powf(how.gamma.recip());
        (((value - 0.5) * how.contrast + 0.5) * 255.0).round() as u8
    }))
}

/// Multiplies each pixel's distance from grey by `factor`.
fn saturate(row: &mut [Rgb], factor: f32) {
    for pixel in row {
        let levels = pixel.map(f32::from);
        let grey = luminance(levels);
        *pixel = levels.map(|level| (grey + (level - grey) * factor).round() as u8);
    }
}

/// Turns a raster's rows into opaque sRGB, with the user's adjustments.
struct Rows {
    channels: Channels,
    profile: Option<Arc<Transform8BitExecutor>>,
    tone: Option<[u8; 256]>,
    saturation: f32,
    background: [u8; 3],
    clear_fringes: bool,
    /// The row that was last converted.
    row: Vec<Rgb>,
}

impl Rows {
    fn new(raster: &Raster, background: [u8; 3]) -> Self {
        Self {
            channels: raster.channels,
            profile: raster.icc.as_deref().and_then(|icc| to_srgb(icc, raster.channels)),
            tone: None,
            saturation: 1.0,
            background,
            clear_fringes: false,
            row: vec![[0; 3]; raster.size.0],
        }
    }

    /// Converts one row of samples.
    fn srgb(&mut self, samples: &[u8]) -> Result<&[Rgb], InputError> {
        let row = &mut self.row[..];
        match &self.profile {
            Some(profile) => read_by_profile(profile.as_ref(), samples, self.channels, row)?,
            None => read_as_srgb(samples, self.channels, row),
        }
        if let Some(tone) = &self.tone {
            for level in row.as_flattened_mut() {
                *level = tone[usize::from(*level)];
            }
        }
        if self.saturation != 1.0 {
            saturate(row, self.saturation);
        }
        if self.channels.has_alpha() {
            // On sRGB levels, as browsers and editors do it, so that it looks as its author saw it.
            let count = self.channels.count();
            for (to, from) in row.iter_mut().zip(samples.chunks_exact(count)) {
                let alpha = from[count - 1];
                *to = [0, 1, 2].map(|channel| blend(to[channel], self.background[channel], alpha));
            }
        }
        if self.clear_fringes {
            fringes::clear(row);
        }
        Ok(row)
    }
}

/// Fills `row` with the colours of `samples`, which have a colour profile. Alpha is left out.
fn read_by_profile(
    profile: &Transform8BitExecutor,
    samples: &[u8],
    channels: Channels,
    row: &mut [Rgb],
) -> Result<(), InputError> {
    let count = channels.count();
    let without_alpha = count - usize::from(channels.has_alpha());
    let colours: Vec<u8> =
        samples.chunks_exact(count).flat_map(|pixel| &pixel[..without_alpha]).copied().collect();
    profile.transform(&colours, row.as_flattened_mut()).map_err(|error| {
        InputError::new(format!("its colour profile can't be applied ({error}); save it as sRGB"))
    })
}

/// The same for samples that have no profile.
fn read_as_srgb(samples: &[u8], channels: Channels, row: &mut [Rgb]) {
    let pixels = samples.chunks_exact(channels.count());
    match channels {
        Channels::Rgb => row.as_flattened_mut().copy_from_slice(samples),
        Channels::Rgba => {
            for (to, from) in row.iter_mut().zip(pixels) {
                to.copy_from_slice(&from[..3]);
            }
        }
        Channels::Grey | Channels::GreyAlpha => {
            for (to, from) in row.iter_mut().zip(pixels) {
                *to = [from[0]; 3];
            }
        }
        Channels::Cmyk => {
            for (to, inks) in row.iter_mut().zip(pixels) {
                let black = inks[3];
                *to = [0, 1, 2].map(|ink| blend(0, !inks[ink], black));
            }
        }
    }
}

/// The level that shows where `top` covers `alpha` 255ths of `bottom`.
fn blend(top: u8, bottom: u8, alpha: u8) -> u8 {
    ((u32::from(top) * u32::from(alpha) + u32::from(bottom) * u32::from(!alpha) + 127) / 255) as u8
}

/// The transform from an ICC profile to sRGB. A profile that is damaged, or is for other channels
/// than the picture has, is ignored, as browsers do.
fn to_srgb(icc: &[u8], channels: Channels) -> Option<Arc<Transform8BitExecutor>> {
    let profile = ColorProfile::new_from_slice(icc).ok()?;
    let (space, layout) = match channels {
        Channels::Grey | Channels::GreyAlpha => (DataColorSpace::Gray, Layout::Gray),
        Channels::Rgb | Channels::Rgba => (DataColorSpace::Rgb, Layout::Rgb),
        // The crate has one layout for any four channels.
        Channels::Cmyk => (DataColorSpace::Cmyk, Layout::Rgba),
    };
    if profile.color_space != space {
        return None;
    }
    profile
        .create_transform_8bit(
            layout,
            &ColorProfile::new_srgb(),
            Layout::Rgb,
            TransformOptions::default(),
        )
        .ok()
}
