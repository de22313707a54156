//! Writes a BMP with a palette, of one bit a pixel or four, as photo frames and vendors' demos read.
//! The `image` crate writes only eight.

use crate::frame::{Frame, Ink};

const FILE_HEADER_BYTES: usize = 14;
/// BITMAPINFOHEADER
const INFO_BYTES: usize = 40;

/// `indices` gives each ink a number below 16. A number that no ink has is white.
pub fn encode(frame: &Frame, indices: &[(Ink, u8)]) -> Vec<u8> {
    let (width, height) = frame.size();
    let bits: usize =
        if indices.len() <= 2 && indices.iter().all(|&(_, index)| index < 2) { 1 } else { 4 };
    let mut palette = vec![[0xff, 0xff, 0xff, 0]; 1 << bits];
    let mut index_of = [0; Ink::ALL.len()];
    for &(ink, index) in indices {
        let [red, green, blue] = ink.nominal();
        palette[usize::from(index)] = [blue, green, red, 0];
        index_of[ink as usize] = index;
    }
    // Rows go bottom up, and are padded to four bytes.
    let stride = (width * bits).div_ceil(32) * 4;
    let mut pixels = vec![0; stride * height];
    for (row, inks) in pixels.chunks_mut(stride).zip(frame.pixels().chunks(width).rev()) {
        for (x, &ink) in inks.iter().enumerate() {
            row[x * bits / 8] |= index_of[ink as usize] << (8 - bits - x * bits % 8);
        }
    }

    let start = FILE_HEADER_BYTES + INFO_BYTES + 4 * palette.len();
    let one_plane_and_bits = 1 | bits << 16;
    let file_header = [start + pixels.len(), 0, start];
    // The zeros are for no compression, no resolution, and all colours being important.
    let info =
        [INFO_BYTES, width, height, one_plane_and_bits, 0, pixels.len(), 0, 0, palette.len(), 0];
    let mut file = b"BM".to_vec();
    for field in file_header.into_iter().chain(info) {
        file.extend((field as u32).to_le_bytes());
    }
    file.extend(palette.as_flattened());
    file.extend(pixels);
    file
}
