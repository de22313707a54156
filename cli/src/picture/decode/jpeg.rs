//! JPEG, decoded at a half, a quarter or an eighth where that is all that will be shown.

use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;
use zune_jpeg::{JpegDecoder, JpegScale};

use super::{Channels, Raster, Shrink, check_size, damaged, from_ycbcr, turn_of_exif};
use crate::error::InputError;

/// The decoder shrinks the file's own gamma-coded values, which darkens the finest detail a little.
/// That suits a camera's picture. Anything smaller is decoded whole, and shrunk in linear light.
const CAMERA_PIXELS: usize = 4_000_000;

/// The scales that are worth decoding at, smallest first.
const SCALES: [JpegScale; 3] = [JpegScale::Eighth, JpegScale::Quarter, JpegScale::Half];

/// Decodes a JPEG, at the smallest scale that still has all the pixels that will be shown.
pub fn decode(file: &[u8], shrink: Shrink<'_>) -> Result<Raster, InputError> {
    let mut headers = JpegDecoder::new_with_options(ZCursor::new(file), strict_options());
    headers.decode_headers().map_err(damaged)?;
    let info = headers.info().ok_or_else(|| damaged("it has no frame"))?;
    let full_size @ (width, height) = check_size((info.width.into(), info.height.into()))?;
    let turn = headers.exif().map(|exif| turn_of_exif(exif)).unwrap_or_default();
    let (space, channels) = match headers.input_colorspace() {
        Some(ColorSpace::Luma) => (ColorSpace::Luma, Channels::Grey),
        Some(space @ (ColorSpace::CMYK | ColorSpace::YCCK)) => (space, Channels::Cmyk),
        _ => (ColorSpace::RGB, Channels::Rgb),
    };

    let max_divisor = if width * height > CAMERA_PIXELS { shrink(full_size, turn) } else { 1.0 };
    let scale = SCALES.into_iter().find(|&scale| divisor(scale) as f64 <= max_divisor);
    let mut samples = decode_samples(file, space, scale)?;
    if channels == Channels::Cmyk {
        to_inks(&mut samples, space);
    }
    let shrunk = scale.map_or(1, divisor);
    let size = (width.div_ceil(shrunk), height.div_ceil(shrunk));
    let icc = headers.icc_profile();
    Ok(Raster { full_size, shrunk, icc, turn, ..Raster::new(size, channels, samples) })
}

/// Unless it is strict, the crate fills what a cut file lacks with grey. The size is ours to check.
fn strict_options() -> DecoderOptions {
    DecoderOptions::default()
        .set_strict_mode(true)
        .set_max_width(usize::MAX)
        .set_max_height(usize::MAX)
}

/// How many times shorter each side is at this scale.
fn divisor(scale: JpegScale) -> usize {
    scale.denominator() / scale.numerator()
}

fn decode_samples(
    file: &[u8],
    space: ColorSpace,
    scale: Option<JpegScale>,
) -> Result<Vec<u8>, InputError> {
    let options = strict_options().jpeg_set_out_colorspace(space).jpeg_set_scale(scale);
    JpegDecoder::new_with_options(ZCursor::new(file), options).decode().map_err(damaged)
}

/// Adobe stores each amount of ink inverted. YCCK codes the first three, not inverted, as if RGB.
fn to_inks(samples: &mut [u8], space: ColorSpace) {
    for pixel in samples.as_chunks_mut().0 {
        let [a, b, c, black] = *pixel;
        let [cyan, magenta, yellow] =
            if space == ColorSpace::YCCK { from_ycbcr([a, b, c]) } else { [!a, !b, !c] };
        *pixel = [cyan, magenta, yellow, !black];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WIDTH: usize = 203;
    const HEIGHT: usize = 117;

    fn fixture(name: &str) -> Vec<u8> {
        let path = format!("{}/tests/fixtures/camera/{name}.jpg", env!("CARGO_MANIFEST_DIR"));
        std::fs::read(path).unwrap()
    }

    /// The mean of one channel over a square of `side` pixels, whose top left is at `(x, y)`.
    fn box_mean(whole: &[u8], (x, y): (usize, usize), side: usize, channel: usize) -> f64 {
        let mut sum = 0.0;
        for row in y..y + side {
            for column in x..x + side {
                let pixel = row.min(HEIGHT - 1) * WIDTH + column.min(WIDTH - 1);
                sum += f64::from(whole[3 * pixel + channel]);
            }
        }
        sum / (side * side) as f64
    }

    #[test]
    fn a_scaled_picture_agrees_with_averages_of_the_whole_one() {
        for name in ["444", "422", "420", "restarts"] {
            let file = fixture(name);
            let whole = decode_samples(&file, ColorSpace::RGB, None).unwrap();
            for scale in SCALES {
                let side = divisor(scale);
                let scaled = decode_samples(&file, ColorSpace::RGB, Some(scale)).unwrap();
                let stride = 3 * WIDTH.div_ceil(side);
                assert_eq!(scaled.len(), stride * HEIGHT.div_ceil(side));
                let mut error = 0.0;
                for (at, &level) in scaled.iter().enumerate() {
                    let corner = (at % stride / 3 * side, at / stride * side);
                    error += (box_mean(&whole, corner, side, at % 3) - f64::from(level)).abs();
                }
                let mean = error / scaled.len() as f64;
                assert!(mean < 4.0, "{name} by {side}: {mean}");
            }
        }
    }

    #[test]
    fn a_cut_file_is_an_error_even_with_an_end_mark_after_it() {
        let mut random = fastrand::Rng::with_seed(8);
        for file in ["420", "restarts"].map(fixture) {
            for _ in 0..100 {
                let len = random.usize(1000..file.len() - 2);
                let cut = [&file[..len], b"\xff\xd9"].concat();
                let decoded = decode_samples(&cut, ColorSpace::RGB, Some(JpegScale::Quarter));
                assert!(decoded.is_err(), "{len} of {} bytes", file.len());
            }
        }
    }
}
