//! From a file's samples to linear light: colour profile, tone, transparency, and a first, coarse
//! shrinking. It goes row by row, so a huge picture is never held in 16 bits.

use std::sync::Arc;

use fast_image_resize::pixels::U16x3;
use moxcms::{ColorProfile, DataColorSpace, Layout, Transform8BitExecutor, TransformOptions};

use super::colour::{Linear, luminance, to_light_16};
use super::decode::{Channels, Raster};
use super::options::{Conversion, Dither};
use crate::error::InputError;

/// The sRGB levels that become black and white.
const FULL_RANGE: [f32; 2] = [0.0, 255.0];
/// `--auto-levels` looks at about this many rows, and gives up this share of them at each end, so
/// that a few stray pixels don't decide.
const SAMPLED_ROWS: usize = 256;
const CLIPPED_SHARE: f32 = 0.005;
/// A picture with fewer levels than this is flat, and a stretch would only show its noise.
const LEAST_RANGE: f32 = 16.0;

fn to_u16(level: u8, how: &Conversion) -> u16 {
    to_light_16(if how.invert { !level } else { level })
}

pub fn background(how: &Conversion) -> U16x3 {
    U16x3::new(how.background.map(|level| to_u16(level, how)))
}

/// `shrink` is how many times smaller the picture will end up.
pub fn linearise(
    raster: Raster,
    shrink: f64,
    clear_fringes: bool,
    how: &Conversion,
) -> Result<Linear, InputError> {
    // Averaging boxes is cheap but blunt, so it leaves at least a factor of two to the filter.
    let by = ((shrink / raster.shrunk as f64 / 2.0) as usize).max(1);
    let (width, height) = raster.size;
    let size = (width.div_ceil(by), height.div_ceil(by));
    // With no dither, a pixel that is half covered must land halfway between two inks' levels. So
    // levels are averaged, and `from_levels` makes light of them afterwards.
    let as_level = |level: u8| u16::from(if how.invert { !level } else { level }) * 257;
    let light: [u16; 256] = std::array::from_fn(|level| {
        if how.dither == Dither::None { as_level(level as u8) } else { to_u16(level as u8, how) }
    });
    let mut rows = Rows::new(&raster, how.background);
    let range = if how.auto_levels { used_range(&raster, &mut rows)? } else { FULL_RANGE };
    rows.tone = tone_table(range, how);
    rows.saturation = how.saturation;
    rows.clear_fringes = clear_fringes && raster.shrunk == 1;
    let mut pixels = Vec::with_capacity(size.0 * size.1);
    let mut sums = vec![[0_u64; 3]; size.0];

    let row_len = width * raster.channels.count();
    for band in raster.samples.chunks(row_len * by) {
        if by == 1 {
            let light_of = |level: u8| light[usize::from(level)];
            let row = rows.srgb(band)?.iter();
            pixels
                .extend(row.map(|&[r, g, b]| U16x3::new([light_of(r), light_of(g), light_of(b)])));
            continue;
        }
        for row in band.chunks(row_len) {
            for (sum, run) in sums.iter_mut().zip(rows.srgb(row)?.chunks(by)) {
                for pixel in run {
                    *sum = [0, 1, 2].map(|channel| {
                        sum[channel] + u64::from(light[usize::from(pixel[channel])])
                    });
                }
            }
        }
        for (column, sum) in sums.iter_mut().enumerate() {
            let count = (by.min(width - column * by) * (band.len() / row_len)) as u64;
            pixels.push(U16x3::new(
                std::mem::take(sum).map(|sum| ((sum + count / 2) / count) as u16),
            ));
        }
    }
    Ok(Linear { size, shrunk: raster.shrunk * by, pixels })
}

pub fn from_levels(picture: &mut Linear) {
    let light: [u16; 256] = std::array::from_fn(|level| to_light_16(level as u8));
    for pixel in &mut picture.pixels {
        pixel.0 = pixel.0.map(|level| light[(usize::from(level) + 128) / 257]);
    }
}

/// The darkest and the lightest sRGB level that the picture has much of.
fn used_range(raster: &Raster, rows: &mut Rows) -> Result<[f32; 2], InputError> {
    let row_len = raster.size.0 * raster.channels.count();
    let mut levels = Vec::new();
    for row in raster.samples.chunks(row_len).step_by(raster.size.1.div_ceil(SAMPLED_ROWS)) {
        levels.extend(
            rows.srgb(row)?.iter().map(|pixel| luminance(pixel.map(f32::from)).round() as u8),
        );
    }
    levels.sort_unstable();
    let clipped = (levels.len() as f32 * CLIPPED_SHARE) as usize;
    let darkest = f32::from(levels[clipped]);
    let lightest = f32::from(levels[levels.len() - 1 - clipped]);
    Ok(if lightest - darkest < LEAST_RANGE { FULL_RANGE } else { [darkest, lightest] })
}

/// What each level becomes, unless all stay as they are.
fn tone_table(range: [f32; 2], how: &Conversion) -> Option<[u8; 256]> {
    if range == FULL_RANGE && how.gamma == 1.0 && how.contrast == 1.0 {
        return None;
    }
    Some(std::array::from_fn(|level| {
        let stretched = ((level as f32 - range[0]) / (range[1] - range[0])).max(0.0);
        let value = stretched.powf(how.gamma.recip());
        (((value - 0.5) * how.contrast + 0.5) * 255.0).round() as u8
    }))
}

fn saturate(row: &mut [[u8; 3]], factor: f32) {
    for pixel in row {
        let levels = pixel.map(f32::from);
        let grey = luminance(levels);
        *pixel = levels.map(|level| (grey + (level - grey) * factor).round() as u8);
    }
}

/// Makes rows of opaque sRGB.
struct Rows {
    channels: Channels,
    profile: Option<Arc<Transform8BitExecutor>>,
    tone: Option<[u8; 256]>,
    saturation: f32,
    background: [u8; 3],
    clear_fringes: bool,
    row: Vec<[u8; 3]>,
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

    fn srgb(&mut self, samples: &[u8]) -> Result<&[[u8; 3]], InputError> {
        let row = &mut self.row[..];
        let count = self.channels.count();
        let pixels = || samples.chunks_exact(count);
        let has_alpha = matches!(self.channels, Channels::GreyAlpha | Channels::Rgba);
        match (&self.profile, self.channels) {
            (Some(profile), _) => {
                let colours: Vec<u8> = pixels()
                    .flat_map(|pixel| &pixel[..count - usize::from(has_alpha)])
                    .copied()
                    .collect();
                let unusable = |error| {
                    InputError::new(format!(
                        "its colour profile can't be applied ({error}); save it as sRGB"
                    ))
                };
                profile.transform(&colours, row.as_flattened_mut()).map_err(unusable)?;
            }
            (None, Channels::Rgb) => row.as_flattened_mut().copy_from_slice(samples),
            (None, Channels::Rgba) => {
                row.iter_mut().zip(pixels()).for_each(|(to, from)| to.copy_from_slice(&from[..3]))
            }
            (None, Channels::Grey | Channels::GreyAlpha) => {
                row.iter_mut().zip(pixels()).for_each(|(to, from)| *to = [from[0]; 3])
            }
            (None, Channels::Cmyk) => row
                .iter_mut()
                .zip(pixels())
                .for_each(|(to, inks)| *to = [0, 1, 2].map(|ink| blend(0, !inks[ink], inks[3]))),
        }
        if let Some(tone) = &self.tone {
            for level in row.as_flattened_mut().iter_mut() {
                *level = tone[usize::from(*level)];
            }
        }
        if self.saturation != 1.0 {
            saturate(row, self.saturation);
        }
        if has_alpha {
            // On sRGB levels, as browsers and editors do it, so that it looks as its author saw it.
            for (to, from) in row.iter_mut().zip(pixels()) {
                *to = [0, 1, 2]
                    .map(|channel| blend(to[channel], self.background[channel], from[count - 1]));
            }
        }
        if self.clear_fringes {
            clear_fringes(row);
        }
        Ok(row)
    }
}

fn blend(top: u8, bottom: u8, alpha: u8) -> u8 {
    ((u32::from(top) * u32::from(alpha) + u32::from(bottom) * u32::from(!alpha) + 127) / 255) as u8
}

/// A profile that is damaged, or is for other channels than the picture has, is passed over, as
/// browsers do.
fn to_srgb(icc: &[u8], channels: Channels) -> Option<Arc<Transform8BitExecutor>> {
    let profile = ColorProfile::new_from_slice(icc).ok()?;
    let layout = match (profile.color_space, channels) {
        (DataColorSpace::Gray, Channels::Grey | Channels::GreyAlpha) => Layout::Gray,
        (DataColorSpace::Rgb, Channels::Rgb | Channels::Rgba) => Layout::Rgb,
        (DataColorSpace::Cmyk, Channels::Cmyk) => Layout::Rgba,
        _ => return None,
    };
    profile
        .create_transform_8bit(
            layout,
            &ColorProfile::new_srgb(),
            Layout::Rgb,
            TransformOptions::default(),
        )
        .ok()
}

/// Takes the colour out of black text that was smoothed for an LCD's red, green and blue stripes.
///
/// Such text samples one grey signal a third of a pixel apart. So along a run of tinted pixels, red
/// less blue adds up to two thirds of the change in grey from end to end, and never to much on the
/// way. In real colour it just keeps growing.
fn clear_fringes(row: &mut [[u8; 3]]) {
    let is_tinted = |&[r, g, b]: &[u8; 3]| r.max(g).max(b) - r.min(g).min(b) > 10;
    let mut start = 1;
    while start < row.len() {
        let len = row[start..].iter().take_while(|pixel| is_tinted(pixel)).count();
        if let (1.., Some(after), false) = (len, row.get(start + len), is_tinted(&row[start - 1])) {
            let change = i32::from(row[start - 1][1]) - i32::from(after[1]);
            let run = &mut row[start..start + len];
            let mut sum = 0;
            let mut total = 0;
            let stays_small = run.iter().all(|&[r, g, b]| {
                let tint = i32::from(r) - i32::from(b);
                sum += tint;
                total += tint.abs();
                sum.abs() < 256 && r.abs_diff(g).max(g.abs_diff(b)) < 200
            });
            // A fringe changes from pixel to pixel. One colour in a row is a bar behind the text.
            let is_filled =
                run.windows(3).any(|three| three[0] == three[1] && three[1] == three[2]);
            if stays_small && !is_filled && (sum - change * 2 / 3).abs() * 3 < total {
                for pixel in run.iter_mut() {
                    *pixel = [pixel[1]; 3];
                }
            }
        }
        start += len + 1;
    }
}
