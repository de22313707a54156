//! JPEG, decoded at a half, a quarter or an eighth where that is all that will be shown.

mod camera;
mod header;
mod huffman;

use image::metadata::Orientation;
use jpeg_decoder::{Decoder, PixelFormat};

use super::{Channels, Raster, Shrink, Turn, check_size, damaged};
use crate::error::InputError;

/// The decoder shrinks the file's own gamma-coded values, which darkens the finest detail a little.
/// That suits a camera's picture. Anything smaller is decoded whole, and shrunk in linear light.
const CAMERA_PIXELS: usize = 4_000_000;

pub fn decode(file: &[u8], shrink: Shrink<'_>) -> Result<Raster, InputError> {
    let mut decoder = Decoder::new(file);
    decoder.read_info().map_err(damaged)?;
    let info = decoder.info().ok_or_else(|| damaged("it has no frame"))?;
    let full_size = check_size((info.width.into(), info.height.into()))?;
    let channels = match info.pixel_format {
        PixelFormat::L8 => Channels::Grey,
        PixelFormat::RGB24 => Channels::Rgb,
        PixelFormat::CMYK32 => Channels::Cmyk,
        PixelFormat::L16 => return Err(damaged("it is a JPEG of more than 8 bits")),
    };
    let orientation = decoder.exif_data().and_then(Orientation::from_exif_chunk);
    let turn = Turn::from_exif(orientation.map_or(1, Orientation::to_exif));

    let may_shrink =
        if full_size.0 * full_size.1 > CAMERA_PIXELS { shrink(full_size, turn) } else { 1.0 };
    let mut size = (info.width, info.height);
    if let Some(by) = [8, 4, 2].into_iter().find(|&by| f64::from(by) <= may_shrink) {
        size = decoder.scale(size.0.div_ceil(by), size.1.div_ceil(by)).map_err(damaged)?;
    }
    let size = (usize::from(size.0), usize::from(size.1));
    let fits = |by: &usize| (full_size.0.div_ceil(*by), full_size.1.div_ceil(*by)) == size;
    let shrunk = [1, 2, 4, 8].into_iter().find(fits).unwrap_or(1);
    // For a picture that is wanted whole, this only shows that all of it is there.
    let samples = match camera::decode(file, if shrunk > 1 { shrunk } else { 8 }).transpose()? {
        Some(samples) if shrunk > 1 => samples,
        _ => decoder.decode().map_err(damaged)?,
    };
    Ok(Raster { size, full_size, shrunk, channels, samples, icc: decoder.icc_profile(), turn })
}
