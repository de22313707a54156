//! JPEG, decoded at a half, a quarter or an eighth where that is all that will be shown.

mod camera;
mod header;
mod huffman;

use image::metadata::Orientation;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;
use zune_jpeg::{JpegDecoder, JpegScale};

use super::{Channels, Raster, Shrink, Turn, check_size, damaged, from_ycbcr};
use crate::error::InputError;

/// The decoder shrinks the file's own gamma-coded values, which darkens the finest detail a little.
/// That suits a camera's picture. Anything smaller is decoded whole, and shrunk in linear light.
const CAMERA_PIXELS: usize = 4_000_000;

const SCALES: [(usize, JpegScale); 3] =
    [(8, JpegScale::Eighth), (4, JpegScale::Quarter), (2, JpegScale::Half)];

pub fn decode(file: &[u8], shrink: Shrink<'_>) -> Result<Raster, InputError> {
    // Unless it is strict, the crate fills what a cut file lacks with grey. The size is ours to check.
    let options = DecoderOptions::default()
        .set_strict_mode(true)
        .set_max_width(usize::MAX)
        .set_max_height(usize::MAX);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(file), options);
    decoder.decode_headers().map_err(damaged)?;
    let info = decoder.info().ok_or_else(|| damaged("it has no frame"))?;
    let full_size = check_size((info.width.into(), info.height.into()))?;
    let (space, channels) = match decoder.input_colorspace() {
        Some(ColorSpace::Luma) => (ColorSpace::Luma, Channels::Grey),
        Some(space @ (ColorSpace::CMYK | ColorSpace::YCCK)) => (space, Channels::Cmyk),
        _ => (ColorSpace::RGB, Channels::Rgb),
    };
    let orientation = decoder.exif().and_then(|exif| Orientation::from_exif_chunk(exif));
    let turn = Turn::from_exif(orientation.map_or(1, Orientation::to_exif));

    let may_shrink =
        if full_size.0 * full_size.1 > CAMERA_PIXELS { shrink(full_size, turn) } else { 1.0 };
    let scale = SCALES.into_iter().find(|&(by, _)| by as f64 <= may_shrink);
    let shrunk = scale.map_or(1, |(by, _)| by);
    let by_ours = if shrunk > 1 { camera::decode(file, shrunk) } else { None };
    let mut samples = match by_ours {
        Some(samples) => samples?,
        None => {
            let options = options
                .jpeg_set_out_colorspace(space)
                .jpeg_set_scale(scale.map(|(_, scale)| scale));
            JpegDecoder::new_with_options(ZCursor::new(file), options).decode().map_err(damaged)?
        }
    };
    if channels == Channels::Cmyk {
        to_inks(&mut samples, space);
    }
    let size = (full_size.0.div_ceil(shrunk), full_size.1.div_ceil(shrunk));
    let icc = decoder.icc_profile();
    Ok(Raster { full_size, shrunk, icc, turn, ..Raster::new(size, channels, samples) })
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
