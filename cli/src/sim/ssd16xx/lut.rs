//! Drives the ink phase by phase from the bytes of register 0x32. This reading of the layouts is
//! the simulator's own, so that it can disagree with the codec.

use std::time::Duration;

use crate::chip::Chip;
use crate::frame::Ink;
use crate::sim::glass::Effect;
use crate::sim::ink::{self, Row};

const VCOM_ROW: usize = 4;

/// The bytes that register 0x32 holds, where that is known.
pub fn len(chip: &Chip) -> Option<usize> {
    match chip.name.as_str() {
        "SSD1673A" => Some(29),
        "SSD1607" | "SSD1608" => Some(30),
        "SSD1675A" => Some(70),
        "SSD1675B" => Some(100),
        "SSD1677" => Some(105),
        "SSD1680" | "SSD1681" => Some(153),
        "SSD1680A" | "SSD1683" => Some(227),
        _ => None,
    }
}

/// The length of the table in so many bytes, less any voltages, for a chip whose own is unknown.
pub fn len_within(bytes: usize) -> Option<usize> {
    [227, 153, 105, 100, 70].into_iter().find(|&len| (len..=len + 7).contains(&bytes))
}

/// On the older chips a frame is the gates and the dummy lines of register 0x3a, each as long as 0x3b says.
pub fn hertz_of_lines(table_len: usize, lines: usize, width: u8) -> Option<f32> {
    const SSD1608: [u8; 16] = [30, 34, 38, 40, 44, 46, 52, 56, 62, 68, 78, 88, 104, 125, 156, 208];
    const SSD1675B: [u8; 13] = [16, 19, 22, 26, 30, 36, 42, 50, 58, 68, 88, 118, 158];
    let micros = match (table_len, usize::from(width & 15)) {
        (30, code) => SSD1608[code],
        (100, code @ 2..=14) => SSD1675B[code - 2],
        (70, 10) | (29, 8) => 58,
        (29, 11) => 78,
        _ => return None,
    };
    Some(1e6 / (lines as f32 * f32::from(micros)))
}

/// What one row does in one group. Counts are of runs.
struct Group {
    levels: [u8; 4],
    frames: [u8; 4],
    pair_runs: [u32; 2],
    runs: u32,
    /// None in a table that holds no frame rate.
    rate: Option<u8>,
}

/// The effect of each source row, and the time that the longest takes. `line_hertz` counts for the
/// tables that hold no frame rate.
pub fn run(
    table: &[u8],
    mode_2: bool,
    voltages: [u8; 3],
    line_hertz: f32,
    colour: Option<Ink>,
) -> Result<([Effect; 4], Duration), String> {
    let volts = match table.len() {
        // These chips have one byte for both voltages, and 15 V after a reset.
        ..=30 if voltages[0] < 15 => {
            [0.0, 1.0, -1.0, 0.0].map(|sign| sign * (10.0 + f32::from(voltages[0]) / 2.0))
        }
        ..=30 => [0.0, 15.0, -15.0, 0.0],
        _ => {
            [0.0, positive(voltages[0]), f32::from(voltages[2]) / -4.0 - 2.5, positive(voltages[1])]
        }
    };
    let row = |row| {
        let mut phases = Row::default();
        for group in groups(table, mode_2, row) {
            // Drivers leave the rate at zero in groups that drive nothing.
            let is_idle = group.frames == [0; 4] || group.runs == 0;
            if is_idle || (group.rate == Some(0) && group.levels == [0; 4]) {
                continue;
            }
            let hertz = match group.rate {
                Some(0) if has_unknown_rate(table) => 50.0,
                rate => rate.map_or(Ok(line_hertz), hertz)?,
            };
            phases.add(group.levels, group.frames, group.pair_runs, group.runs, hertz);
        }
        Ok::<_, String>(phases)
    };
    ink::drive(&[row(0)?, row(1)?, row(2)?, row(3)?], &row(VCOM_ROW)?, volts, colour)
}

/// The SSD1680's datasheet lists rate code 0 and gives it no rate. Adafruit and bb_epaper ship it.
pub fn has_unknown_rate(table: &[u8]) -> bool {
    let drives =
        |group: &Group| group.rate == Some(0) && group.frames != [0; 4] && group.levels != [0; 4];
    table.len() == 153 && (0..=VCOM_ROW).any(|row| groups(table, false, row).iter().any(drives))
}

fn groups(table: &[u8], mode_2: bool, row: usize) -> Vec<Group> {
    let levels = |byte: u8| [byte >> 6, byte >> 4 & 3, byte >> 2 & 3, byte & 3];
    let nibble = |first: usize, group: usize| {
        Some(table.get(first + group / 2)? >> (4 - 4 * (group % 2)) & 0xf)
    };
    let once_more = |count: u8| u32::from(count) + 1;
    // The oldest chips have a byte for each phase, with row 0 lowest, and no row for VCOM.
    let of_phase = |phase: usize| if row == VCOM_ROW { 0 } else { table[phase] >> (2 * row) & 3 };
    let two_phases = |group: usize| {
        let [a, b] = [table[16 + 2 * group], table[17 + 2 * group]];
        let levels = [of_phase(2 * group), of_phase(2 * group + 1), 0, 0];
        let runs = once_more(a >> 5 | b >> 5 << 3);
        Group { levels, frames: [a & 31, b & 31, 0, 0], pair_runs: [1, 1], runs, rate: None }
    };
    let no_repeats = |group: usize| {
        let phases = [0, 1, 2, 3].map(|phase| 4 * group + phase);
        let frames = phases.map(|phase| table[20 + phase / 2] >> (4 * (phase % 2)) & 15);
        Group { levels: phases.map(of_phase), frames, pair_runs: [1, 1], runs: 1, rate: None }
    };
    let count = table.len().min(100) / 10;
    let wide = |group| {
        let t = &table[5 * count + 5 * group..];
        let levels = levels(table[count * row + group]);
        let frames = [t[0], t[1], t[2], t[3]];
        Group { levels, frames, pair_runs: [1, 1], runs: once_more(t[4]), rate: nibble(100, group) }
    };
    let small = |group| {
        let t = &table[60 + 7 * group..];
        let levels = levels(table[12 * row + group]);
        let frames = [t[0], t[1], t[3], t[4]];
        Group {
            levels,
            frames,
            pair_runs: [t[2], t[5]].map(once_more),
            runs: once_more(t[6]),
            rate: nibble(144, group),
        }
    };
    let own_timing = |t: &[u8]| {
        let phases = [t[1], t[2], t[3], t[4]];
        let levels = phases.map(|phase| phase >> 6);
        let frames = phases.map(|phase| phase & 0x3f);
        Group {
            levels,
            frames,
            pair_runs: [t[5].into(), t[6].into()],
            runs: t[0].into(),
            rate: Some(table[224]),
        }
    };
    match table.len() {
        29 => (0..5).map(two_phases).collect(),
        30 => (0..5).map(no_repeats).collect(),
        70 | 100 | 105 => (0..count).map(wide).collect(),
        // VCOM, and then rows 3, 2, 1 and 0. Waveshare's grey traces end on their card only so.
        227 if mode_2 => {
            table[42 * [4, 3, 2, 1, 0][row]..][..42].chunks(7).map(own_timing).collect()
        }
        // VCOM, red, white, black.
        227 => table[56 * [3, 2, 1, 1, 0][row]..][..56].chunks(7).map(own_timing).collect(),
        _ => (0..12).map(small).collect(),
    }
}

fn hertz(code: u8) -> Result<f32, String> {
    match code {
        1..=8 => Ok(f32::from(code) * 25.0),
        9..=15 => Ok(f32::from(code - 9) * 25.0 + 37.5),
        _ => Err(format!("a refresh with the illegal frame rate code {code}")),
    }
}

fn positive(code: u8) -> f32 {
    match code {
        0x8e.. => f32::from(code - 0x8e) / 10.0 + 2.4,
        0x23.. => f32::from(code - 0x23) / 5.0 + 9.0,
        _ => 0.0,
    }
}
