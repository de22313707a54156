//! Corrects a BMP header that other programs accept and the `image` crate refuses.

use std::borrow::Cow;

// Offsets in the file of BITMAPINFOHEADER's fields. Later versions of the header only add to it.
const HEADER_SIZE: usize = 14;
const BIT_COUNT: usize = 28;
const COLOURS_USED: usize = 46;
/// The size of BITMAPINFOHEADER. The older OS/2 header is shorter, and has no count of colours.
const INFO_HEADER_BYTES: u32 = 40;

/// The file, with its palette cut to the entries that a pixel can refer to. The header gives the
/// offset of the pixels, so the spare entries can stay where they are.
pub fn without_spare_colours(file: &[u8]) -> Cow<'_, [u8]> {
    let Some(header) = file.get(..COLOURS_USED + 4) else {
        return Cow::Borrowed(file);
    };
    let bits = u16::from_le_bytes([header[BIT_COUNT], header[BIT_COUNT + 1]]);
    let has_palette = bits <= 8;
    if read_u32(header, HEADER_SIZE) < INFO_HEADER_BYTES || !has_palette {
        return Cow::Borrowed(file);
    }
    let usable: u32 = 1 << bits;
    if read_u32(header, COLOURS_USED) <= usable {
        return Cow::Borrowed(file);
    }
    let mut corrected = file.to_vec();
    corrected[COLOURS_USED..][..4].copy_from_slice(&usable.to_le_bytes());
    Cow::Owned(corrected)
}

fn read_u32(header: &[u8], at: usize) -> u32 {
    u32::from_le_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]])
}
