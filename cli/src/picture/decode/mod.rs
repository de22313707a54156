//! Picture files, told by their content, to 8-bit samples.

mod bmp;
mod fax;
mod jpeg;
mod svg;
mod tiff;

use std::cell::Cell;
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

const FORMATS: &str = "PNG, JPEG, BMP, GIF, WebP, TIFF, PNM or SVG";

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
    pub fn count(self) -> usize {
        match self {
            Self::Grey => 1,
            Self::GreyAlpha => 2,
            Self::Rgb => 3,
            Self::Rgba | Self::Cmyk => 4,
        }
    }
}

pub struct Raster {
    pub size: (usize, usize),
    /// The size in the file, which is larger if the decoder shrank the picture.
    pub full_size: (usize, usize),
    /// Pixels of the file to one of the raster, along each side.
    pub shrunk: usize,
    pub channels: Channels,
    pub samples: Vec<u8>,
    pub icc: Option<Vec<u8>>,
    /// What stands it upright.
    pub turn: Turn,
    pub warnings: Vec<String>,
}

impl Raster {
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

fn format_of(file: &[u8]) -> Option<ImageFormat> {
    use ImageFormat::{Bmp, Gif, Jpeg, Png, Pnm, Tiff, WebP};
    let big_tiff = (file.starts_with(b"II+\0") || file.starts_with(b"MM\0+")).then_some(Tiff);
    image::guess_format(file)
        .ok()
        .filter(|format| matches!(format, Png | Jpeg | Bmp | Gif | WebP | Tiff | Pnm))
        .or(big_tiff)
}

pub fn is_picture(file: &[u8]) -> bool {
    format_of(file).is_some() || svg::is_svg(file)
}

thread_local! { static DECODING: Cell<bool> = const { Cell::new(false) }; }

/// Whether a panic on this thread would be a decoder's, and so become an error.
pub fn is_decoding() -> bool {
    DECODING.get()
}

/// `folder` is where the file is, and `panel` the size to name in advice.
pub fn decode(
    file: &[u8],
    folder: Option<&Path>,
    panel: (usize, usize),
    shrink: Shrink<'_>,
) -> Result<Raster, InputError> {
    thread::scope(|scope| {
        let decoder = thread::Builder::new()
            .stack_size(DECODER_STACK_BYTES)
            .spawn_scoped(scope, || {
                DECODING.set(true);
                decode_any(file, folder, panel, shrink)
            })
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
        Some(ImageFormat::Tiff) => tiff::decode(file),
        Some(ImageFormat::Bmp) => decode_plain(&bmp::without_spare_colours(file), ImageFormat::Bmp),
        Some(format) => decode_plain(file, format),
        None if file.is_empty() => refuse!("this file is empty; give a {FORMATS} picture"),
        None if svg::is_svg(file) => svg::decode(file, folder, shrink),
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

fn decode_plain(file: &[u8], format: ImageFormat) -> Result<Raster, InputError> {
    let mut reader = ImageReader::with_format(Cursor::new(file), format);
    let mut limits = image::Limits::no_limits();
    limits.max_alloc = Some(8 * MAX_PIXELS as u64);
    reader.limits(limits);
    let mut decoder = reader.into_decoder().map_err(damaged)?;
    let size = check_size(decoder.dimensions())?;
    let icc = decoder.icc_profile().map_err(damaged)?;
    // Some programs start a WebP's Exif as they would a JPEG's.
    let exif = decoder.exif_metadata().map_err(damaged)?.unwrap_or_default();
    let orientation = Orientation::from_exif_chunk(exif.strip_prefix(b"Exif\0\0").unwrap_or(&exif));
    let turn =
        orientation.map_or(Turn::default(), |orientation| Turn::from_exif(orientation.to_exif()));
    let image = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    let (channels, samples) = match image.color().channel_count() {
        1 => (Channels::Grey, image.into_luma8().into_raw()),
        2 => (Channels::GreyAlpha, image.into_luma_alpha8().into_raw()),
        3 => (Channels::Rgb, image.into_rgb8().into_raw()),
        _ => (Channels::Rgba, image.into_rgba8().into_raw()),
    };
    Ok(Raster { icc, turn, ..Raster::new(size, channels, samples) })
}

/// JFIF's conversion, with 16 bits after the point.
fn from_ycbcr(pixel: [u8; 3]) -> [u8; 3] {
    let [y, cb, cr] = pixel.map(i32::from);
    let cb = cb - 128;
    let cr = cr - 128;
    [91_881 * cr, -22_554 * cb - 46_802 * cr, 116_130 * cb]
        .map(|tint| (y + ((tint + 0x8000) >> 16)).clamp(0, 255) as u8)
}

/// Call it before any pixel is decoded.
fn check_size((width, height): (u32, u32)) -> Result<(usize, usize), InputError> {
    match u64::from(width) * u64::from(height) {
        0 => Err(damaged("it has no pixels")),
        pixels if pixels > MAX_PIXELS as u64 => {
            refuse!(
                "{width}×{height} pixels is too large: the limit is {} megapixels; \
                 shrink the picture first",
                MAX_PIXELS / 1_000_000
            )
        }
        _ if width.max(height) > MAX_SIDE => {
            refuse!(
                "{width}×{height} pixels is too long: the limit is {MAX_SIDE} on a side; shrink or crop the picture first"
            )
        }
        _ => Ok((width as usize, height as usize)),
    }
}

fn damaged(cause: impl Display) -> InputError {
    let cause = text::printable(&cause.to_string());
    InputError::new(format!(
        "this picture is truncated, damaged or of a rare kind ({cause}); copy it again, \
         or save it as PNG"
    ))
}

/// The name of a format that people bring, and a command that converts it.
fn foreign_format(file: &[u8], (width, height): (usize, usize)) -> Option<(&'static str, String)> {
    let has = |bytes: &[u8], word: &[u8]| bytes.windows(word.len()).any(|window| window == word);
    let start = &file[..file.len().min(4096)];
    if start.get(4..8) == Some(b"ftyp") {
        let brands = &start[..start.len().min(40)];
        if has(brands, b"avif") || has(brands, b"avis") {
            return Some(("AVIF", "`avifdec in.avif out.png`".into()));
        }
        return (has(brands, b"hei") || has(brands, b"mif1"))
            .then_some(("HEIC", "`heif-convert in.heic out.png`".into()));
    }
    // Drawn at the size of the glass, it needs no second scaling.
    let pdf = format!(
        "`pdftoppm -png -singlefile -scale-to {} in.pdf out`, for this panel's {width}×{height}",
        width.max(height)
    );
    has(start, b"%PDF-").then_some(("PDF", pdf))
}
