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

const T4_OPTIONS: Tag = Tag::Unknown(292);

impl From<TiffError> for InputError {
    fn from(error: TiffError) -> Self {
        damaged(error)
    }
}

pub fn decode(file: &[u8]) -> Result<Raster, InputError> {
    let mut reader = open(file)?;
    let size = check_size(reader.dimensions()?)?;
    let compression = number(&mut reader, Tag::Compression)?;
    let photometric = number(&mut reader, Tag::PhotometricInterpretation)?;
    let tile = reader.find_tag(Tag::TileWidth)?.map(|_| reader.chunk_dimensions());
    let copy = make_plain(&mut reader, file, size, tile, photometric)?;
    let mut plain = open(&copy)?;
    let plain_size = check_size(plain.dimensions()?)?;
    let mut raster = if (2..=4).contains(&compression) {
        read_fax(&mut plain, &copy, plain_size, compression, photometric == WHITE_IS_ZERO)?
    } else {
        read_samples(&mut plain, plain_size)?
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
    let mut samples = match (buffer, usize::from(kind.bit_depth())) {
        (DecodingResult::U8(samples), 8) => samples,
        (DecodingResult::U8(packed), bits @ (1 | 2 | 4)) => {
            unpack(&packed, bits, size.0 * channels.count().div_ceil(planes))
        }
        (DecodingResult::U16(samples), 16) => {
            samples.iter().map(|&sample| ((u32::from(sample) + 128) / 257) as u8).collect()
        }
        (DecodingResult::F32(samples), _) => {
            samples.iter().map(|sample| (sample * 255.0).round() as u8).collect()
        }
        (DecodingResult::F64(samples), _) => {
            samples.iter().map(|sample| (sample * 255.0).round() as u8).collect()
        }
        (_, bits) => {
            return Err(damaged(format!("it is a TIFF with signed or {bits}-bit samples")));
        }
    };
    let pixels = size.0 * size.1;
    let count = channels.count();
    if planes > 1 && samples.len() >= pixels * count {
        samples = (0..pixels * count).map(|at| samples[at % count * pixels + at / count]).collect();
    }
    if kind == ColorType::YCbCr(8) {
        for pixel in samples.as_chunks_mut().0.iter_mut() {
            *pixel = from_ycbcr(*pixel);
        }
    }
    let premultiplied =
        reader.find_tag_unsigned_vec::<u16>(Tag::ExtraSamples)?.is_some_and(|extra| extra == [1]);
    if premultiplied && matches!(channels, Channels::GreyAlpha | Channels::Rgba) {
        for pixel in samples.chunks_exact_mut(count) {
            let alpha = f32::from(pixel[count - 1].max(1));
            pixel[..count - 1]
                .iter_mut()
                .for_each(|sample| *sample = (f32::from(*sample) * 255.0 / alpha).round() as u8);
        }
    }
    Ok(Raster::new(size, channels, samples))
}

/// Spreads samples of a few bits over 0 to 255. Each row starts on a byte.
fn unpack(packed: &[u8], bits: usize, per_row: usize) -> Vec<u8> {
    let top = (1 << bits) - 1;
    let sample = |row: &[u8], at: usize| {
        (row[at * bits / 8] >> (8 - bits - at * bits % 8) & top) * (255 / top)
    };
    packed
        .chunks_exact((per_row * bits).div_ceil(8))
        .flat_map(|row| (0..per_row).map(move |at| sample(row, at)))
        .collect()
}

/// The colours that the greys of a palette picture stand for.
fn look_up(greys: &Raster, map: &[u16]) -> Result<Raster, InputError> {
    let entries = map.len() / 3;
    if ![2, 4, 16, 256].contains(&entries) {
        return Err(damaged(format!("its palette has {entries} colours")));
    }
    let colour = |grey: u8| {
        [0, 1, 2].map(|channel| {
            (map[channel * entries + usize::from(grey) * (entries - 1) / 255] >> 8) as u8
        })
    };
    let pixel = |pixel: &[u8]| {
        let [red, green, blue] = colour(pixel[0]);
        [red, green, blue, *pixel.get(1).unwrap_or(&0xff)]
    };
    Ok(Raster::new(
        greys.size,
        Channels::Rgba,
        greys.samples.chunks(greys.channels.count()).flat_map(pixel).collect(),
    ))
}

fn read_fax(
    reader: &mut Reader<'_>,
    file: &[u8],
    size: (usize, usize),
    compression: u32,
    white_is_zero: bool,
) -> Result<Raster, InputError> {
    let coding = match compression {
        2 => fax::Coding::Runs,
        3 => fax::Coding::Group3 { two_dimensional: number(reader, T4_OPTIONS)? & 1 == 1 },
        _ => fax::Coding::Group4,
    };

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
        let rows = rows_per_strip.min(size.1 - samples.len() / size.0);
        fax::decode(strip, coding, size.0, rows, &mut samples)
            .ok_or_else(|| damaged("its fax coding is broken"))?;
    }
    if !white_is_zero {
        for sample in samples.iter_mut() {
            *sample = !*sample;
        }
    }
    Ok(Raster::new(size, Channels::Grey, samples))
}
