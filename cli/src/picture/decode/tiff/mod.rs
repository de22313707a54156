//! TIFF: the first page, with the palettes and fax codings that the `tiff` crate leaves out.

mod plain;

use std::io::Cursor;

use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};

use super::{Channels, MAX_PIXELS, Raster, Turn, check_size, damaged, fax, from_ycbcr};
use crate::error::InputError;
use plain::{lay_tiles, make_plain};

type Reader<'a> = Decoder<Cursor<&'a [u8]>>;

// Values of the tag PhotometricInterpretation.
const WHITE_IS_ZERO: u32 = 0;
const BLACK_IS_ZERO: u32 = 1;
const PALETTE: u32 = 3;

// Values of the tag Compression.
const MODIFIED_HUFFMAN: u32 = 2;
const FAX_GROUP_3: u32 = 3;
const FAX_GROUP_4: u32 = 4;

const T4_OPTIONS: Tag = Tag::Unknown(292);
/// The bit of T4Options that allows rows to be coded against the row above.
const T4_TWO_DIMENSIONAL: u32 = 1;
/// The value of ExtraSamples for colours that are premultiplied by their alpha.
const ASSOCIATED_ALPHA: u16 = 1;

impl From<TiffError> for InputError {
    fn from(error: TiffError) -> Self {
        damaged(error)
    }
}

/// Decodes the first page.
pub fn decode(file: &[u8]) -> Result<Raster, InputError> {
    let mut reader = open(file)?;
    let size = check_size(reader.dimensions()?)?;
    let photometric = number(&mut reader, Tag::PhotometricInterpretation)?;
    let tile = reader.find_tag(Tag::TileWidth)?.map(|_| reader.chunk_dimensions());
    let copy = make_plain(&mut reader, file, size, tile, photometric)?;
    let mut plain = open(&copy)?;
    let plain_size = check_size(plain.dimensions()?)?;
    let mut raster = match fax_coding(&mut plain)? {
        Some(coding) => {
            read_fax(&mut plain, &copy, plain_size, coding, photometric == WHITE_IS_ZERO)?
        }
        None => read_samples(&mut plain, plain_size)?,
    };
    if let Some((width, height)) = tile {
        raster = lay_tiles(&raster, (width as usize, height as usize), size)?;
    }
    if photometric == PALETTE {
        raster = look_up(&raster, &reader.get_tag_u16_vec(Tag::ColorMap)?)?;
    }
    let turn = Turn::from_exif(number(&mut reader, Tag::Orientation)? as u8);
    Ok(Raster { icc: reader.get_tag_u8_vec(Tag::IccProfile).ok(), turn, ..raster })
}

fn open(file: &[u8]) -> Result<Reader<'_>, TiffError> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size = 8 * MAX_PIXELS;
    limits.intermediate_buffer_size = 8 * MAX_PIXELS;
    limits.ifd_value_size = 64 << 20;
    Ok(Decoder::new(Cursor::new(file))?.with_limits(limits))
}

/// A tag's value, or 0 if it is absent.
fn number(reader: &mut Reader<'_>, tag: Tag) -> Result<u32, TiffError> {
    Ok(reader.find_tag_unsigned(tag)?.unwrap_or(0))
}

/// Reads pixels in a compression that the `tiff` crate knows.
fn read_samples(reader: &mut Reader<'_>, size: (usize, usize)) -> Result<Raster, InputError> {
    let kind = reader.colortype()?;
    let channels = match kind {
        ColorType::Gray(_) => Channels::Grey,
        ColorType::GrayA(_) | ColorType::Multiband { num_samples: 2, .. } => Channels::GreyAlpha,
        ColorType::RGB(_) | ColorType::YCbCr(8) => Channels::Rgb,
        ColorType::RGBA(_) => Channels::Rgba,
        ColorType::CMYK(_) => Channels::Cmyk,
        other => return Err(damaged(format!("it is a TIFF of {other:?} samples"))),
    };
    let mut buffer = DecodingResult::U8(Vec::new());
    let planes = reader.read_image_to_buffer(&mut buffer)?.planes.max(1);
    let (width, height) = size;
    let count = channels.count();
    let samples_per_row = width * count.div_ceil(planes);
    let mut samples = to_8_bits(buffer, usize::from(kind.bit_depth()), samples_per_row)?;
    if planes > 1 && samples.len() >= width * height * count {
        samples = interleave(&samples, width * height, count);
    }
    if kind == ColorType::YCbCr(8) {
        for pixel in samples.as_chunks_mut().0 {
            *pixel = from_ycbcr(*pixel);
        }
    }
    let extra_samples = reader.find_tag_unsigned_vec::<u16>(Tag::ExtraSamples)?;
    if channels.has_alpha() && extra_samples == Some(vec![ASSOCIATED_ALPHA]) {
        divide_by_alpha(&mut samples, count);
    }
    Ok(Raster::new(size, channels, samples))
}

/// Scales samples of any depth to one byte each.
fn to_8_bits(buffer: DecodingResult, bits: usize, per_row: usize) -> Result<Vec<u8>, InputError> {
    Ok(match buffer {
        DecodingResult::U8(samples) if bits == 8 => samples,
        DecodingResult::U8(packed) if matches!(bits, 1 | 2 | 4) => unpack(&packed, bits, per_row),
        DecodingResult::U16(samples) if bits == 16 => {
            // 65535 is 255 × 257.
            samples.iter().map(|&sample| ((u32::from(sample) + 128) / 257) as u8).collect()
        }
        DecodingResult::F32(samples) => {
            samples.iter().map(|sample| (sample * 255.0).round() as u8).collect()
        }
        DecodingResult::F64(samples) => {
            samples.iter().map(|sample| (sample * 255.0).round() as u8).collect()
        }
        _ => return Err(damaged(format!("it is a TIFF with signed or {bits}-bit samples"))),
    })
}

/// Spreads samples of a few bits over 0 to 255. Each row starts on a byte.
fn unpack(packed: &[u8], bits: usize, per_row: usize) -> Vec<u8> {
    let highest: u8 = (1 << bits) - 1;
    let mut samples = Vec::new();
    for row in packed.chunks_exact((per_row * bits).div_ceil(8)) {
        samples.extend((0..per_row).map(|index| bits_at(row, index, bits) * (255 / highest)));
    }
    samples
}

/// From `count` planes of one channel each (RRGGBB) to whole pixels (RGBRGB).
fn interleave(planes: &[u8], pixels: usize, count: usize) -> Vec<u8> {
    let mut samples = Vec::with_capacity(pixels * count);
    for pixel in 0..pixels {
        samples.extend((0..count).map(|channel| planes[channel * pixels + pixel]));
    }
    samples
}

/// Undoes premultiplied alpha, in pixels of `count` samples.
fn divide_by_alpha(samples: &mut [u8], count: usize) {
    for pixel in samples.chunks_exact_mut(count) {
        let alpha = f32::from(pixel[count - 1].max(1));
        for sample in &mut pixel[..count - 1] {
            *sample = (f32::from(*sample) * 255.0 / alpha).round() as u8;
        }
    }
}

/// The colours that the greys of a palette picture stand for. `map` has all the reds, then all the
/// greens, then all the blues, in 16 bits.
fn look_up(greys: &Raster, map: &[u16]) -> Result<Raster, InputError> {
    let entries = map.len() / 3;
    if ![2, 4, 16, 256].contains(&entries) {
        return Err(damaged(format!("its palette has {entries} colours")));
    }
    let mut samples = Vec::new();
    for pixel in greys.samples.chunks(greys.channels.count()) {
        let entry = usize::from(pixel[0]) * (entries - 1) / 255;
        let alpha = *pixel.get(1).unwrap_or(&0xff);
        samples.extend([0, 1, 2].map(|channel| (map[channel * entries + entry] >> 8) as u8));
        samples.push(alpha);
    }
    Ok(Raster::new(greys.size, Channels::Rgba, samples))
}

/// The file's fax coding, if it has one.
fn fax_coding(reader: &mut Reader<'_>) -> Result<Option<fax::Coding>, TiffError> {
    Ok(match number(reader, Tag::Compression)? {
        MODIFIED_HUFFMAN => Some(fax::Coding::Runs),
        FAX_GROUP_3 => {
            let two_dimensional = number(reader, T4_OPTIONS)? & T4_TWO_DIMENSIONAL != 0;
            Some(fax::Coding::Group3 { two_dimensional })
        }
        FAX_GROUP_4 => Some(fax::Coding::Group4),
        _ => None,
    })
}

/// Reads pixels in a fax coding, strip by strip.
fn read_fax(
    reader: &mut Reader<'_>,
    file: &[u8],
    size @ (width, height): (usize, usize),
    coding: fax::Coding,
    white_is_zero: bool,
) -> Result<Raster, InputError> {
    let rows_per_strip = reader.chunk_dimensions().1 as usize;
    let mut samples = Vec::new();
    for (start, len) in reader
        .get_tag_u64_vec(Tag::StripOffsets)?
        .into_iter()
        .zip(reader.get_tag_u64_vec(Tag::StripByteCounts)?)
    {
        let strip = file
            .get(start as usize..start.saturating_add(len) as usize)
            .ok_or_else(|| damaged("a strip is cut short"))?;
        let rows = rows_per_strip.min(height - samples.len() / width);
        fax::decode(strip, coding, width, rows, &mut samples)
            .ok_or_else(|| damaged("its fax coding is broken"))?;
    }
    if !white_is_zero {
        for sample in samples.iter_mut() {
            *sample = !*sample;
        }
    }
    Ok(Raster::new(size, Channels::Grey, samples))
}

/// The value at `index` in a row of values of `bits` bits each, of which the first is highest.
fn bits_at(row: &[u8], index: usize, bits: usize) -> u8 {
    let first_bit = index * bits;
    let at_top = row[first_bit / 8] << (first_bit % 8);
    at_top >> (8 - bits)
}
