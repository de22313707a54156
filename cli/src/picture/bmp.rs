//! Writes a BMP with a palette, of one bit a pixel or four, as photo frames and vendors' demos read.
//! The `image` crate writes only eight.

use crate::frame::{Frame, Ink};

const FILE_HEADER_BYTES: usize = 14;
/// BITMAPINFOHEADER
const INFO_BYTES: usize = 40;

/// The BMP file of a frame. `indices` gives each ink a number below 16. A number that no ink has
/// is white.
pub fn encode(frame: &Frame, indices: &[(Ink, u8)]) -> Vec<u8> {
    let fits_one_bit = indices.len() <= 2 && indices.iter().all(|&(_, index)| index < 2);
    let bits: usize = if fits_one_bit { 1 } else { 4 };
    let mut palette = vec![[0xff, 0xff, 0xff, 0]; 1 << bits];
    let mut index_of = [0; Ink::ALL.len()];
    for &(ink, index) in indices {
        let [red, green, blue] = ink.nominal();
        palette[usize::from(index)] = [blue, green, red, 0];
        index_of[ink as usize] = index;
    }
    let pixels = pack_rows(frame, bits, &index_of);

    let (width, height) = frame.size();
    let pixels_start = FILE_HEADER_BYTES + INFO_BYTES + palette.as_flattened().len();
    let fields = [
        pixels_start + pixels.len(), // bfSize
        0,                           // bfReserved1 and bfReserved2
        pixels_start,                // bfOffBits
        INFO_BYTES,                  // biSize
        width,                       // biWidth
        height,                      // biHeight
        1 | (bits << 16),            // biPlanes and biBitCount, of 16 bits each
        0,                           // biCompression: none
        pixels.len(),                // biSizeImage
        0,                           // biXPelsPerMeter: unknown
        0,                           // biYPelsPerMeter: unknown
        palette.len(),               // biClrUsed
        0,                           // biClrImportant: all
    ];
    let mut file = b"BM".to_vec();
    for field in fields {
        file.extend((field as u32).to_le_bytes());
    }
    file.extend(palette.as_flattened());
    file.extend(pixels);
    file
}

/// Rows go bottom up, and are padded to four bytes. The leftmost pixel is in the highest bits.
fn pack_rows(frame: &Frame, bits: usize, index_of: &[u8]) -> Vec<u8> {
    let (width, height) = frame.size();
    let stride = (width * bits).div_ceil(32) * 4;
    let mut bytes = vec![0; stride * height];
    for (row, inks) in bytes.chunks_mut(stride).zip(frame.pixels().chunks(width).rev()) {
        for (x, &ink) in inks.iter().enumerate() {
            let first_bit = x * bits;
            row[first_bit / 8] |= index_of[ink as usize] << (8 - bits - first_bit % 8);
        }
    }
    bytes
}
