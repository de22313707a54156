//! A copy of a TIFF file that the `tiff` crate can read. The crate refuses palettes, ignores the
//! order of bits, and stumbles over tiles. So the copy claims to be grey, has its bits in the usual
//! order, and has its tiles as strips, one below the other.

use std::borrow::Cow;

use tiff::tags::Tag;

use super::{BLACK_IS_ZERO, PALETTE, Reader, number};
use crate::error::InputError;
use crate::picture::decode::{Raster, check_size, damaged};

/// Tag numbers that mean nothing to a reader. A tag is hidden by giving it one of these.
const UNUSED_TAGS: [u16; 4] = [65_001, 65_002, 65_003, 65_004];
/// The field type of a 32-bit number.
const LONG: u16 = 4;
/// The value of FillOrder that puts the first pixel in a byte's lowest bit.
const LOWEST_BIT_FIRST: u32 = 2;

/// A file's first directory of tags, which is copied when it is first changed.
struct Directory<'a> {
    file: Cow<'a, [u8]>,
    /// The directory's offset in the file.
    start: usize,
}

/// The sizes in a directory, in bytes. It is a count of entries, and then for each its tag, its
/// field type, its count of values and its value.
struct Sizes {
    count: usize,
    entry: usize,
    before_value: usize,
}

const CLASSIC: Sizes = Sizes { count: 2, entry: 12, before_value: 8 };
const BIG_TIFF: Sizes = Sizes { count: 8, entry: 20, before_value: 12 };

/// Makes the copy. `tile` is the size of the file's tiles, if it has any.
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
    if number(reader, Tag::FillOrder)? == LOWEST_BIT_FIRST {
        let (starts, lens) = if tile.is_some() {
            (Tag::TileOffsets, Tag::TileByteCounts)
        } else {
            (Tag::StripOffsets, Tag::StripByteCounts)
        };
        let chunks = reader.get_tag_u64_vec(starts)?.into_iter().zip(reader.get_tag_u64_vec(lens)?);
        reverse_bits(copy.file.to_mut(), chunks.collect())?;
    }
    if let Some(tile) = tile {
        copy.turn_tiles_into_strips(size, tile)?;
    }
    Ok(copy.file)
}

/// Reverses each byte of `chunks`, which are starts and lengths. Equal chunks may share their
/// bytes, and those are reversed once.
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
    /// Makes the picture one tile wide, with each tile as a strip.
    fn turn_tiles_into_strips(
        &mut self,
        (width, height): (usize, usize),
        (tile_width, tile_height): (u32, u32),
    ) -> Result<(), InputError> {
        let across = width.div_ceil(tile_width.max(1) as usize);
        let down = height.div_ceil(tile_height.max(1) as usize);
        let rows = (across * down) as u64 * u64::from(tile_height);
        let rows = u32::try_from(rows).unwrap_or(u32::MAX);
        check_size((tile_width, rows))?;
        self.set(Tag::ImageWidth, tile_width)?;
        self.set(Tag::ImageLength, rows)?;
        let in_the_way =
            [Tag::TileWidth, Tag::RowsPerStrip, Tag::StripOffsets, Tag::StripByteCounts];
        for (tag, unused) in in_the_way.into_iter().zip(UNUSED_TAGS) {
            self.rename(tag, unused);
        }
        self.rename(Tag::TileLength, Tag::RowsPerStrip.to_u16());
        self.rename(Tag::TileOffsets, Tag::StripOffsets.to_u16());
        self.rename(Tag::TileByteCounts, Tag::StripByteCounts.to_u16());
        Ok(())
    }

    fn is_big_endian(&self) -> bool {
        self.file.starts_with(b"MM")
    }

    /// The bytes of a number, in the file's order.
    fn ordered<const N: usize>(&self, mut little_endian: [u8; N]) -> [u8; N] {
        if self.is_big_endian() {
            little_endian.reverse();
        }
        little_endian
    }

    /// A tag's entry, and where in it the value is.
    fn entry(&mut self, tag: Tag) -> Option<(&mut [u8], usize)> {
        let is_big_tiff = self.file[2..4].contains(&b'+');
        let sizes = if is_big_tiff { BIG_TIFF } else { CLASSIC };
        let mut digits = self.file.get(self.start..)?.get(..sizes.count)?.to_vec();
        if !self.is_big_endian() {
            digits.reverse();
        }
        let count = digits.iter().fold(0, |count: usize, &digit| (count << 8) | usize::from(digit));
        let code = self.ordered(tag.to_u16().to_le_bytes());
        let entries = self.file.to_mut()[self.start + sizes.count..].chunks_exact_mut(sizes.entry);
        let entry = entries.take(count).find(|entry| entry.starts_with(&code))?;
        Some((entry, sizes.before_value))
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

    /// Gives a tag another number, if the directory has it.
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
    (tile_width, tile_height): (usize, usize),
    size @ (width, height): (usize, usize),
) -> Result<Raster, InputError> {
    let count = tiles.channels.count();
    let across = width.div_ceil(tile_width);
    let mut samples = Vec::with_capacity(width * height * count);
    for y in 0..height {
        for column in 0..across {
            let tile = y / tile_height * across + column;
            let row_in_tiles = tile * tile_height + y % tile_height;
            let start = row_in_tiles * tile_width * count;
            let len = tile_width.min(width - column * tile_width) * count;
            let part = tiles.samples.get(start..start + len);
            samples.extend(part.ok_or_else(|| damaged("a tile is missing"))?);
        }
    }
    Ok(Raster::new(size, tiles.channels, samples))
}
