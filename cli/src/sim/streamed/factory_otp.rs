//! The OTP of a simulated UC81xx whose unit file gives none. It follows the datasheets' maps, and
//! holds simple tables of our own.
//!
//! ```text
//! a5 | version | the top of each temperature range | ... | for each range: settings, then tables
//! ```

use super::UC81XX_VCOM_ZERO_VOLTS;
use crate::sim::Unit;

/// The first byte of an OTP that has been programmed.
const CHECK_CODE: u8 = 0xa5;

// The levels of phases A to D. A drives away from the new ink, and B toward it.
const GROUND: u8 = 0;
const TO_WHITE: u8 = 0b01_10_00_00;
const TO_BLACK: u8 = 0b10_01_00_00;
const TO_RED: u8 = 0b00_11_00_00;

/// The temperatures that one waveform serves.
struct TemperatureRange {
    top_celsius: u8,
    /// The length of each phase.
    frames: u8,
}

/// Cold ink is slow.
const RANGES: [TemperatureRange; 3] = [
    TemperatureRange { top_celsius: 10, frames: 60 },
    TemperatureRange { top_celsius: 30, frames: 38 },
    TemperatureRange { top_celsius: 0x7f, frames: 30 },
];

/// Where a chip's OTP keeps its waveforms, and what each range holds.
struct OtpMap {
    /// The address of the list of the ranges' tops.
    tops_at: usize,
    /// The address of the first range.
    ranges_at: usize,
    /// The bytes from one range to the next.
    range_len: usize,
    /// What a range starts with: 50 Hz, the highest voltages, and VCOM.
    settings: Vec<u8>,
    /// The length of each table that follows.
    table_lens: &'static [usize],
    /// The levels of each table's only group.
    levels: &'static [u8],
}

/// The code of the VCOM that the unit's OTP holds. A step is 50 mV.
pub fn vcom_code(unit: &Unit) -> u8 {
    ((UC81XX_VCOM_ZERO_VOLTS - unit.otp.vcom_volts) / 0.05).round() as u8
}

/// The unit's OTP from address 0. A chip whose map is unknown gets a few letters.
pub fn bytes(unit: &Unit) -> Vec<u8> {
    let Some(map) = otp_map(unit) else { return b"simulated OTP".to_vec() };
    let mut otp = vec![0xff; map.ranges_at + RANGES.len() * map.range_len];
    otp[0] = CHECK_CODE;
    otp[1..map.tops_at].fill(0x01);
    for (index, range) in RANGES.iter().enumerate() {
        otp[map.tops_at + index] = range.top_celsius;
        let mut content = map.settings.clone();
        for (&len, &levels) in map.table_lens.iter().zip(map.levels) {
            // One group of two phases, which runs twice.
            let mut table = vec![levels, range.frames, range.frames, 0, 0, 2];
            table.resize(len, 0);
            content.extend(table);
        }
        otp[map.ranges_at + index * map.range_len..][..content.len()].copy_from_slice(&content);
    }
    otp
}

fn otp_map(unit: &Unit) -> Option<OtpMap> {
    /// VCOM, white to white, black to white, white to black, and black to black.
    const BLACK_WHITE_LEVELS: &[u8] = &[GROUND, TO_WHITE, TO_WHITE, TO_BLACK, TO_BLACK];
    let vcom = vcom_code(unit);
    let has_red = unit.glass.inks.len() > 2;
    let name = unit.chip.name.as_str();
    match name {
        "UC8176" => Some(OtpMap {
            tops_at: 2,
            ranges_at: 0x100,
            range_len: 256,
            settings: vec![0x3c, 0, 0x2b, 0x2b, 0x09, vcom],
            table_lens: &[44, 42, 42, 42, 42],
            levels: if has_red {
                &[GROUND, GROUND, TO_RED, TO_WHITE, TO_BLACK]
            } else {
                BLACK_WHITE_LEVELS
            },
        }),
        "UC8179" | "UC8171" => {
            let is_uc8179 = name == "UC8179";
            let rate_and_gate_voltage = if is_uc8179 { 0x67 } else { 0x47 };
            let mut map = OtpMap {
                tops_at: if is_uc8179 { 1 } else { 2 },
                ranges_at: 0x49,
                range_len: 247,
                settings: vec![rate_and_gate_voltage, 0x3f, 0x3f, 0x09, 0, vcom],
                table_lens: &[42; 5],
                levels: BLACK_WHITE_LEVELS,
            };
            // With red there is one more setting, and there are four longer tables.
            if has_red {
                map.settings.push(0);
                map.table_lens = &[60; 4];
                map.levels = &[GROUND, TO_RED, TO_WHITE, TO_BLACK];
            }
            Some(map)
        }
        "UC8175" => Some(OtpMap {
            tops_at: 3,
            ranges_at: 0x30,
            range_len: 96,
            settings: vec![0x13, 0, 0x2b, 0x2b, vcom, 0],
            table_lens: &[42; 2],
            levels: &[TO_WHITE, TO_BLACK],
        }),
        _ => None,
    }
}
