//! The OTP of a simulated UC81xx whose unit file gives none. It follows the datasheets' maps, and
//! holds simple tables of our own.

use crate::sim::Unit;

/// Each range's top in °C, and the frames of its phases. Cold ink is slow.
const RANGES: [(u8, u8); 3] = [(10, 60), (30, 38), (0x7f, 30)];

/// Other chips get a few letters.
pub fn bytes(unit: &Unit) -> Vec<u8> {
    let vcom = ((-0.1 - unit.otp.vcom_volts) / 0.05).round() as u8;
    let is_red = unit.glass.inks.len() > 2;
    // The boundaries' address, the first range's and its length, its settings for 50 Hz and the
    // highest voltages, and each table's length.
    let (boundaries, first, len, settings, tables): (_, _, _, &[u8], &[usize]) =
        match unit.chip.name.as_str() {
            "UC8176" => (2, 0x100, 256, &[0x3c, 0, 0x2b, 0x2b, 0x09, vcom], &[44, 42, 42, 42, 42]),
            "UC8179" if is_red => (1, 0x49, 247, &[0x67, 0x3f, 0x3f, 0x09, 0, vcom, 0], &[60; 4]),
            "UC8179" => (1, 0x49, 247, &[0x67, 0x3f, 0x3f, 0x09, 0, vcom], &[42; 5]),
            "UC8171" if is_red => (2, 0x49, 247, &[0x47, 0x3f, 0x3f, 0x09, 0, vcom, 0], &[60; 4]),
            "UC8171" => (2, 0x49, 247, &[0x47, 0x3f, 0x3f, 0x09, 0, vcom], &[42; 5]),
            "UC8175" => (3, 0x30, 96, &[0x13, 0, 0x2b, 0x2b, vcom, 0], &[42; 2]),
            _ => return b"simulated OTP".to_vec(),
        };
    let mut otp = vec![0xff; first + RANGES.len() * len];
    otp[..boundaries].fill(0x01);
    otp[0] = 0xa5;
    for (place, (top, frames)) in RANGES.into_iter().enumerate() {
        otp[boundaries + place] = top;
        let mut range = settings.to_vec();
        for (&len, levels) in tables.iter().zip(levels(tables.len(), is_red)) {
            // Away from the new ink and toward it, twice.
            let mut table = vec![levels, frames, frames, 0, 0, 2];
            table.resize(len, 0);
            range.extend(table);
        }
        otp[first + place * len..][..range.len()].copy_from_slice(&range);
    }
    otp
}

/// The first byte of each table.
fn levels(tables: usize, is_red: bool) -> Vec<u8> {
    let to_white = 0b01_10_00_00;
    let to_black = 0b10_01_00_00;
    let to_red = 0b00_11_00_00;
    match (tables, is_red) {
        (2, _) => vec![to_white, to_black],
        (4, _) => vec![0, to_red, to_white, to_black],
        (_, true) => vec![0, 0, to_red, to_white, to_black],
        (_, false) => vec![0, to_white, to_white, to_black, to_black],
    }
}
