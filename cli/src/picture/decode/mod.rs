//! Decodes a picture file to 8-bit samples. The format is told by the content, not by the name.

mod bmp;
#[cfg(feature = "images")]
mod fax;
mod jpeg;
#[cfg(feature = "images")]
mod svg;
#[cfg(feature = "images")]
mod tiff;

use std::fmt::Display;
use std::io::Cursor;
use std::path::Path;
use std::thread;

use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader};

use super::turn::Turn;
use crate::error::{InputError, refuse};
use crate::files::text;

/// 16384 squared, a third more than a 200-megapixel photograph.
pub const MAX_PIXELS: usize = 1 << 28;

/// Several rows are held at a time, in up to 32 bytes a pixel. JPEG stops at 65,535.
const MAX_SIDE: u32 = 100_000;

/// An SVG is parsed and drawn by recursion, at over 1 KiB for each of up to 1024 levels, and a picture
/// inside it adds its own. The caller's stack may be too small: on Windows it has 1 MiB.
const DECODER_STACK_BYTES: usize = 32 << 20;

/// The name of the thread that decoders run on.
pub const DECODER_THREAD: &str = "picture decoder";

const FORMATS: &str = "PNG, JPEG, BMP, GIF, WebP, TIFF, PNM or SVG";

/// What the samples of one pixel are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channels {
    Grey,
    GreyAlpha,
    Rgb,
    Rgba,
    /// Amounts of ink.
    Cmyk,
}

impl Channels {
    /// Whether the last sample of a pixel is its opacity.
    pub fn has_alpha(self) -> bool {
        matches!(self, Self::GreyAlpha | Self::Rgba)
    }

    /// The samples in a pixel.
    pub fn count(self) -> usize {
        match self {
            Self::Grey => 1,
            Self::GreyAlpha => 2,
            Self::Rgb => 3,
            Self::Rgba | Self::Cmyk => 4,
        }
    }
}

/// A decoded picture, in the file's own colours and orientation.
pub struct Raster {
    pub size: (usize, usize),
    /// The size in the file, which is larger if the decoder shrank the picture.
    pub full_size: (usize, usize),
    /// Pixels of the file to one of the raster, along each side.
    pub shrunk: usize,
    pub channels: Channels,
    /// Row by row, from the top left.
    pub samples: Vec<u8>,
    /// Its ICC colour profile.
    pub icc: Option<Vec<u8>>,
    /// What stands it upright.
    pub turn: Turn,
    pub warnings: Vec<String>,
}

impl Raster {
    /// The samples in a row.
    pub fn row_len(&self) -> usize {
        let (width, _) = self.size;
        width * self.channels.count()
    }

    fn new(size: (usize, usize), channels: Channels, samples: Vec<u8>) -> Self {
        Self {
            size,
            full_size: size,
            shrunk: 1,
            channels,
            samples,
            icc: None,
            turn: Turn::default(),
            warnings: Vec::new(),
        }
    }
}

/// From a picture's size and orientation to how many times smaller it will end up.
pub type Shrink<'a> = &'a (dyn Fn((usize, usize), Turn) -> f64 + Sync);

/// The format of a file, if it is one of the raster formats that we read.
pub fn format_of(file: &[u8]) -> Option<ImageFormat> {
    use ImageFormat::{Bmp, Gif, Jpeg, Png, Pnm, Tiff, WebP};
    let is_big_tiff = file.starts_with(b"II+\0") || file.starts_with(b"MM\0+");
    if is_big_tiff {
        return Some(Tiff);
    }
    let format = image::guess_format(file).ok()?;
    matches!(format, Png | Jpeg | Bmp | Gif | WebP | Tiff | Pnm).then_some(format)
}

/// Whether a file starts like an SVG.
pub fn is_svg(file: &[u8]) -> bool {
    /// Room for a licence or an editor's comments before the first element.
    const SNIFFED_BYTES: usize = 16384;
    let start = text::decode(&file[..file.len().min(SNIFFED_BYTES)]);
    start.trim_start().starts_with('<') && start.contains("<svg")
}

/// Decodes a file, on a thread of its own. `folder` is where the file is, and `panel` the size to
/// name in advice.
pub fn decode(
    file: &[u8],
    folder: Option<&Path>,
    panel: (usize, usize),
    shrink: Shrink<'_>,
) -> Result<Raster, InputError> {
    thread::scope(|scope| {
        let decoder = thread::Builder::new()
            .stack_size(DECODER_STACK_BYTES)
            .name(DECODER_THREAD.into())
            .spawn_scoped(scope, || decode_any(file, folder, panel, shrink))
            .map_err(|error| {
                InputError::new(format!(
                    "can't start a thread to decode this picture ({error}); free some memory"
                ))
            })?;
        // Some of the crates that decode pictures panic on a file that they don't expect.
        decoder.join().unwrap_or_else(|_| Err(damaged("its decoder gave up")))
    })
}

fn decode_any(
    file: &[u8],
    folder: Option<&Path>,
    panel: (usize, usize),
    shrink: Shrink<'_>,
) -> Result<Raster, InputError> {
    let raster = match format_of(file) {
        Some(ImageFormat::Jpeg) => jpeg::decode(file, shrink),
        Some(ImageFormat::Bmp) => decode_plain(&bmp::without_spare_colours(file), ImageFormat::Bmp),
        Some(format @ (ImageFormat::Png | ImageFormat::Pnm)) => decode_plain(file, format),
        Some(format) => decode_optional(file, Some(format), folder, shrink),
        None if file.is_empty() => refuse!("this file is empty; give a {FORMATS} picture"),
        None if is_svg(file) => decode_optional(file, None, folder, shrink),
        None => match foreign_format(file, panel) {
            Some((name, how)) => refuse!(
                "this is {name}, which epdctl doesn't read; convert it first, as with {how}"
            ),
            None => refuse!("this is no picture that epdctl reads; give a {FORMATS} file"),
        },
    }?;
    if raster.samples.len() != raster.size.0 * raster.size.1 * raster.channels.count() {
        return Err(damaged("its pixels don't fill its size"));
    }
    Ok(raster)
}

/// Decodes a format that needs the feature `images`. No `format` stands for SVG.
#[cfg(feature = "images")]
fn decode_optional(
    file: &[u8],
    format: Option<ImageFormat>,
    folder: Option<&Path>,
    shrink: Shrink<'_>,
) -> Result<Raster, InputError> {
    match format {
        Some(ImageFormat::Tiff) => tiff::decode(file),
        Some(format) => decode_plain(file, format),
        None => svg::decode(file, folder, shrink),
    }
}

#[cfg(not(feature = "images"))]
fn decode_optional(
    _: &[u8],
    _: Option<ImageFormat>,
    _: Option<&Path>,
    _: Shrink<'_>,
) -> Result<Raster, InputError> {
    refuse!(
        "this program was built without GIF, WebP, TIFF and SVG; save the picture as PNG, or turn \
         on the feature `images` of the epdctl crate"
    )
}

/// Decodes a format that the `image` crate reads with no help.
fn decode_plain(file: &[u8], format: ImageFormat) -> Result<Raster, InputError> {
    let mut reader = ImageReader::with_format(Cursor::new(file), format);
    let mut limits = image::Limits::no_limits();
    limits.max_alloc = Some(8 * MAX_PIXELS as u64);
    reader.limits(limits);
    let mut decoder = reader.into_decoder().map_err(damaged)?;
    let size = check_size(decoder.dimensions())?;
    let icc = decoder.icc_profile().map_err(damaged)?;
    let turn = turn_of_exif(&decoder.exif_metadata().map_err(damaged)?.unwrap_or_default());
    let image = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    let (channels, samples) = match image.color().channel_count() {
        1 => (Channels::Grey, image.into_luma8().into_raw()),
        2 => (Channels::GreyAlpha, image.into_luma_alpha8().into_raw()),
        3 => (Channels::Rgb, image.into_rgb8().into_raw()),
        _ => (Channels::Rgba, image.into_rgba8().into_raw()),
    };
    Ok(Raster { icc, turn, ..Raster::new(size, channels, samples) })
}

/// The turn that stands a picture upright, from its Exif data.
fn turn_of_exif(exif: &[u8]) -> Turn {
    // Some programs start a WebP's Exif as they would a JPEG's.
    let exif = exif.strip_prefix(b"Exif\0\0").unwrap_or(exif);
    match Orientation::from_exif_chunk(exif) {
        Some(orientation) => Turn::from_exif(orientation.to_exif()),
        None => Turn::default(),
    }
}

/// JFIF's conversion from YCbCr to RGB. Its factors are in fixed point, with 16 bits after the point.
fn from_ycbcr(pixel: [u8; 3]) -> [u8; 3] {
    const HALF: i32 = 1 << 15;
    let [y, cb, cr] = pixel.map(i32::from);
    let cb = cb - 128;
    let cr = cr - 128;
    [91_881 * cr, -22_554 * cb - 46_802 * cr, 116_130 * cb]
        .map(|tint| (y + ((tint + HALF) >> 16)).clamp(0, 255) as u8)
}

/// Refuses a size that is empty or past the limits. Call it before any pixel is decoded.
fn check_size((width, height): (u32, u32)) -> Result<(usize, usize), InputError> {
    let pixels = u64::from(width) * u64::from(height);
    if pixels == 0 {
        return Err(damaged("it has no pixels"));
    }
    if pixels > MAX_PIXELS as u64 {
        refuse!(
            "{width}×{height} pixels is too large: the limit is {} megapixels; shrink the picture \
             first",
            MAX_PIXELS / 1_000_000
        );
    }
    if width.max(height) > MAX_SIDE {
        refuse!(
            "{width}×{height} pixels is too long: the limit is {MAX_SIDE} on a side; shrink or \
             crop the picture first"
        );
    }
    Ok((width as usize, height as usize))
}

/// The error for a file that its decoder can't read.
fn damaged(cause: impl Display) -> InputError {
    let cause = text::printable(&cause.to_string());
    InputError::new(format!(
        "this picture is truncated, damaged or of a rare kind ({cause}); copy it again, \
         or save it as PNG"
    ))
}

/// The name of a format that people bring and we don't read, and a command that converts it.
fn foreign_format(file: &[u8], (width, height): (usize, usize)) -> Option<(&'static str, String)> {
    /// AVIF and HEIC open with an `ftyp` box of about this length, which lists their brands.
    const BRANDS_BYTES: usize = 40;
    /// PDF readers allow other bytes before the signature.
    const PDF_START_BYTES: usize = 4096;

    if file.get(4..8) == Some(b"ftyp") {
        let brands = &file[..file.len().min(BRANDS_BYTES)];
        if contains(brands, b"avif") || contains(brands, b"avis") {
            return Some(("AVIF", "`avifdec in.avif out.png`".into()));
        }
        if contains(brands, b"hei") || contains(brands, b"mif1") {
            return Some(("HEIC", "`heif-convert in.heic out.png`".into()));
        }
        return None;
    }
    if !contains(&file[..file.len().min(PDF_START_BYTES)], b"%PDF-") {
        return None;
    }
    // Drawn at the size of the glass, it needs no second scaling.
    let command = format!(
        "`pdftoppm -png -singlefile -scale-to {} in.pdf out`, for this panel's {width}×{height}",
        width.max(height)
    );
    Some(("PDF", command))
}

fn contains(bytes: &[u8], word: &[u8]) -> bool {
    bytes.windows(word.len()).any(|window| window == word)
}
