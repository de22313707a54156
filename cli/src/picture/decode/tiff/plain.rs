//! A copy of a TIFF file that the `tiff` crate can read. The crate refuses palettes, ignores the
//! order of bits, and stumbles over tiles. So the copy claims to be grey, has its bits in the usual
//! order, and has its tiles as strips, one below the other.

use std::borrow::Cow;

use tiff::tags::Tag;

use super::{BLACK_IS_ZERO, PALETTE, Reader, number};
use crate::error::InputError;
use crate::picture::decode::{Raster, check_size, damaged};

/// Numbers that mean nothing to a reader.
const UNUSED_TAGS: [u16; 4] = [65_001, 65_002, 65_003, 65_004];
const LONG: u16 = 4;

struct Directory<'a> {
    file: Cow<'a, [u8]>,
    start: usize,
}

pub fn make_plain<'a>(
    reader: &mut Reader<'_>,
    file: &'a [u8],
    size: (usize, usize),
    tile: Option<(u32, u32)>,
    photometric: u32,
) -> Result<Cow<'a, [u8]>, InputError> {
    let mut copy = Directory {
        file: file.into(),
        start: reader.ifd_pointer().map_or(0, |pointer| pointer.0 as usize),
    };
    if photometric == PALETTE {
        copy.set(Tag::PhotometricInterpretation, BLACK_IS_ZERO)?;
    }
    if number(reader, Tag::FillOrder)? == 2 {
        let (starts, lens) = if tile.is_some() {
            (Tag::TileOffsets, Tag::TileByteCounts)
        } else {
            (Tag::StripOffsets, Tag::StripByteCounts)
        };
        let chunks = reader.get_tag_u64_vec(starts)?.into_iter().zip(reader.get_tag_u64_vec(lens)?);
        reverse_bits(copy.file.to_mut(), chunks.collect())?;
    }
    if let Some((width, height)) = tile {
        let tiles =
            size.0.div_ceil(width.max(1) as usize) * size.1.div_ceil(height.max(1) as usize);
        let rows = u32::try_from(tiles as u64 * u64::from(height)).unwrap_or(u32::MAX);
        check_size((width, rows))?;
        copy.set(Tag::ImageWidth, width)?;
        copy.set(Tag::ImageLength, rows)?;
        let in_the_way =
            [Tag::TileWidth, Tag::RowsPerStrip, Tag::StripOffsets, Tag::StripByteCounts];
        for (tag, unused) in in_the_way.into_iter().zip(UNUSED_TAGS) {
            copy.rename(tag, unused);
        }
        copy.rename(Tag::TileLength, Tag::RowsPerStrip.to_u16());
        copy.rename(Tag::TileOffsets, Tag::StripOffsets.to_u16());
        copy.rename(Tag::TileByteCounts, Tag::StripByteCounts.to_u16());
    }
    Ok(copy.file)
}

/// `chunks` are starts and lengths. Equal chunks may share their bytes.
fn reverse_bits(file: &mut [u8], mut chunks: Vec<(u64, u64)>) -> Result<(), InputError> {
    chunks.sort_unstable();
    let mut done = 0;
    for (start, len) in chunks {
        let from = (start as usize).max(done);
        let end = (start.saturating_add(len) as usize).max(done);
        let chunk = file.get_mut(from..end).ok_or_else(|| damaged("a strip is cut short"))?;
        for byte in chunk.iter_mut() {
            *byte = byte.reverse_bits();
        }
        done = end;
    }
    Ok(())
}

impl Directory<'_> {
    /// The bytes of a number, in the file's order.
    fn ordered<const N: usize>(&self, mut little_endian: [u8; N]) -> [u8; N] {
        if self.file[0] == b'M' {
            little_endian.reverse();
        }
        little_endian
    }

    /// A tag's entry, and where in it the value is.
    fn entry(&mut self, tag: Tag) -> Option<(&mut [u8], usize)> {
        let is_big_tiff = self.file[2..4].contains(&b'+');
        let (count_len, entry_len, value_at) = if is_big_tiff { (8, 20, 12) } else { (2, 12, 8) };
        let mut digits = self.file.get(self.start..)?.get(..count_len)?.to_vec();
        if self.file[0] == b'I' {
            digits.reverse();
        }
        let count = digits.iter().fold(0, |count: usize, &digit| count << 8 | usize::from(digit));
        let code = self.ordered(tag.to_u16().to_le_bytes());
        let entries = self.file.to_mut()[self.start + count_len..].chunks_exact_mut(entry_len);
        Some((entries.take(count).find(|entry| entry[..2] == code)?, value_at))
    }

    /// Replaces the one number that a tag has.
    fn set(&mut self, tag: Tag, value: u32) -> Result<(), InputError> {
        let kind = self.ordered(LONG.to_le_bytes());
        let value = self.ordered(value.to_le_bytes());
        let (entry, value_at) =
            self.entry(tag).ok_or_else(|| damaged("its directory is malformed"))?;
        entry[2..4].copy_from_slice(&kind);
        entry[value_at..][..4].copy_from_slice(&value);
        Ok(())
    }

    fn rename(&mut self, tag: Tag, to: u16) {
        let code = self.ordered(to.to_le_bytes());
        if let Some((entry, _)) = self.entry(tag) {
            entry[..2].copy_from_slice(&code);
        }
    }
}

/// The picture of `size`, from its tiles one below the other.
pub fn lay_tiles(
    tiles: &Raster,
    (width, height): (usize, usize),
    size: (usize, usize),
) -> Result<Raster, InputError> {
    let count = tiles.channels.count();
    let across = size.0.div_ceil(width);
    let mut samples = Vec::with_capacity(size.0 * size.1 * count);
    for y in 0..size.1 {
        for column in 0..across {
            let start = ((y / height * across + column) * height + y % height) * width * count;
            let len = width.min(size.0 - column * width) * count;
            samples.extend(
                tiles
                    .samples
                    .get(start..start + len)
                    .ok_or_else(|| damaged("a tile is missing"))?,
            );
        }
    }
    Ok(Raster::new(size, tiles.channels, samples))
}
