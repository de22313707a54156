//! Reads the bytes of register 0x32 as phases, and runs them on the ink.
//!
//! This reading of the layouts is the simulator's own, so that it can disagree with `waveform/`. A table's
//! length says which layout it has, and each is named here after one chip that uses it.

use crate::chip::Chip;
use crate::frame::Ink;
use crate::sim::ink::{self, Drive, LutRow, PhaseGroup, Supplies, unpack_levels};
use crate::sim::{Violation, ViolationKind};

pub const SSD1673_LEN: usize = 29;
pub const SSD1608_LEN: usize = 30;
pub const SSD1675A_LEN: usize = 70;
pub const SSD1675B_LEN: usize = 100;
pub const SSD1677_LEN: usize = 105;
pub const SSD1680_LEN: usize = 153;
pub const SSD1683_LEN: usize = 227;
pub const MAX_LEN: usize = SSD1683_LEN;

/// Drivers may send up to this many bytes of voltages after a table.
const MAX_TRAILING_BYTES: usize = 7;

/// The frame rate that is used where the real one is unknown.
pub const ASSUMED_HERTZ: f32 = 50.0;

/// Rows 0 to 3 drive the sources, and this one drives VCOM.
const VCOM_ROW: usize = 4;

/// The bytes that register 0x32 holds, where that is known.
pub fn len(chip: &Chip) -> Option<usize> {
    match chip.name.as_str() {
        "SSD1673A" => Some(SSD1673_LEN),
        "SSD1607" | "SSD1608" => Some(SSD1608_LEN),
        "SSD1675A" => Some(SSD1675A_LEN),
        "SSD1675B" => Some(SSD1675B_LEN),
        "SSD1677" => Some(SSD1677_LEN),
        "SSD1680" | "SSD1681" => Some(SSD1680_LEN),
        "SSD1680A" | "SSD1683" => Some(SSD1683_LEN),
        _ => None,
    }
}

/// The length of the table in an upload of `bytes` bytes, for a chip whose own length is unknown.
pub fn len_within(bytes: usize) -> Option<usize> {
    [SSD1683_LEN, SSD1680_LEN, SSD1677_LEN, SSD1675B_LEN, SSD1675A_LEN]
        .into_iter()
        .find(|&len| (len..=len + MAX_TRAILING_BYTES).contains(&bytes))
}

/// The microseconds of one line for a value of register 0x3b, on the chip whose table has `table_len`
/// bytes. On these older chips a frame is a line for each gate, and the dummy lines of register 0x3a.
pub fn line_micros(table_len: usize, line_width: u8) -> Option<u8> {
    const SSD1608: [u8; 16] = [30, 34, 38, 40, 44, 46, 52, 56, 62, 68, 78, 88, 104, 125, 156, 208];
    /// From code 2 on.
    const SSD1675B: [u8; 13] = [16, 19, 22, 26, 30, 36, 42, 50, 58, 68, 88, 118, 158];
    let code = usize::from(line_width & 0x0f);
    match table_len {
        SSD1608_LEN => Some(SSD1608[code]),
        SSD1675B_LEN => SSD1675B.get(code.checked_sub(2)?).copied(),
        SSD1675A_LEN if code == 10 => Some(58),
        SSD1673_LEN if code == 8 => Some(58),
        SSD1673_LEN if code == 11 => Some(78),
        _ => None,
    }
}

/// What one row does in one group, and at what frame rate.
struct RatedGroup {
    phases: PhaseGroup,
    /// None in a table that holds no frame rate.
    rate_code: Option<u8>,
}

impl RatedGroup {
    fn takes_time(&self) -> bool {
        self.phases.frames != [0; 4] && self.phases.runs != 0
    }

    fn stays_at_ground(&self) -> bool {
        self.phases.levels == [0; 4]
    }
}

/// Runs `table` with the codes of register 0x04. `line_hertz` is used by tables that hold no frame rate.
pub fn run(
    table: &[u8],
    mode_2: bool,
    voltage_codes: [u8; 3],
    line_hertz: f32,
    colour: Option<Ink>,
) -> Result<Drive, Violation> {
    let mut sources: [LutRow; 4] = Default::default();
    for (row, source) in sources.iter_mut().enumerate() {
        *source = read_row(table, mode_2, row, line_hertz)?;
    }
    let vcom = read_row(table, mode_2, VCOM_ROW, line_hertz)?;
    ink::drive(&sources, &vcom, supplies(table.len(), voltage_codes), colour)
}

/// Unrolls one row of `table` in time.
fn read_row(table: &[u8], mode_2: bool, row: usize, line_hertz: f32) -> Result<LutRow, Violation> {
    let mut lut_row = LutRow::default();
    for group in groups(table, mode_2, row) {
        if !group.takes_time() {
            continue;
        }
        let hertz = match group.rate_code {
            None => line_hertz,
            // Drivers leave the rate at zero in groups that drive nothing.
            Some(0) if group.stays_at_ground() => continue,
            Some(0) if has_unknown_rate(table) => ASSUMED_HERTZ,
            Some(code) => hertz_of_code(code)?,
        };
        lut_row.add_group(&group.phases, hertz);
    }
    Ok(lut_row)
}

/// Whether an SSD1680's table drives with rate code 0. The datasheet lists that code and gives it no
/// rate, but Adafruit and bb_epaper ship it.
pub fn has_unknown_rate(table: &[u8]) -> bool {
    if table.len() != SSD1680_LEN {
        return false;
    }
    let mut groups = (0..=VCOM_ROW).flat_map(|row| groups(table, false, row));
    groups.any(|group| group.rate_code == Some(0) && group.takes_time() && !group.stays_at_ground())
}

/// The groups of one row, in order.
fn groups(table: &[u8], mode_2: bool, row: usize) -> Vec<RatedGroup> {
    match table.len() {
        SSD1673_LEN => (0..5).map(|group| ssd1673_group(table, row, group)).collect(),
        SSD1608_LEN => (0..5).map(|group| ssd1608_group(table, row, group)).collect(),
        SSD1675A_LEN | SSD1675B_LEN | SSD1677_LEN => {
            let count = ssd1675_group_count(table.len());
            (0..count).map(|group| ssd1675_group(table, row, group)).collect()
        }
        SSD1683_LEN => ssd1683_groups(table, mode_2, row),
        _ => (0..12).map(|group| ssd1680_group(table, row, group)).collect(),
    }
}

/// A level on the oldest chips. They have a byte for each phase, with two bits for each row and row 0
/// lowest, and no row for VCOM.
fn level_in_phase_byte(byte: u8, row: usize) -> u8 {
    if row == VCOM_ROW { 0 } else { (byte >> (2 * row)) & 3 }
}

/// A group has two phases, A and B. Their levels start at byte 0, and their timing at byte 16:
///
/// ```text
/// | repeats, bits 2-0 | frames of A (5) |   | repeats, bits 5-3 | frames of B (5) |
/// ```
fn ssd1673_group(table: &[u8], row: usize, group: usize) -> RatedGroup {
    let level_a = level_in_phase_byte(table[2 * group], row);
    let level_b = level_in_phase_byte(table[2 * group + 1], row);
    let timing_a = table[16 + 2 * group];
    let timing_b = table[17 + 2 * group];
    let frames = [timing_a & 0x1f, timing_b & 0x1f, 0, 0];
    let repeats = ((timing_b >> 5) << 3) | (timing_a >> 5);
    let phases = PhaseGroup::new([level_a, level_b, 0, 0], frames, runs_of(repeats));
    RatedGroup { phases, rate_code: None }
}

/// There are 20 phases and no repeats, taken here four at a time. Their levels start at byte 0. Their
/// frames start at byte 20, a nibble each, with the low nibble first.
fn ssd1608_group(table: &[u8], row: usize, group: usize) -> RatedGroup {
    let mut levels = [0; 4];
    let mut frames = [0; 4];
    for index in 0..4 {
        let phase = 4 * group + index;
        levels[index] = level_in_phase_byte(table[phase], row);
        let nibbles = table[20 + phase / 2];
        frames[index] = if phase.is_multiple_of(2) { nibbles & 0x0f } else { nibbles >> 4 };
    }
    RatedGroup { phases: PhaseGroup::new(levels, frames, 1), rate_code: None }
}

/// The groups in the table of an SSD1675A, an SSD1675B or an SSD1677.
pub fn ssd1675_group_count(table_len: usize) -> usize {
    if table_len == SSD1675A_LEN { 7 } else { 10 }
}

/// Five rows of levels, with a byte for each group. Then for each group `A B C D repeats`. Only an
/// SSD1677's table goes on, with the frame rates from byte 100.
fn ssd1675_group(table: &[u8], row: usize, group: usize) -> RatedGroup {
    let count = ssd1675_group_count(table.len());
    let levels = unpack_levels(table[count * row + group]);
    let [a, b, c, d, repeats] = bytes_at(table, 5 * count + 5 * group);
    RatedGroup {
        phases: PhaseGroup::new(levels, [a, b, c, d], runs_of(repeats)),
        rate_code: rate_code(table, 100, group),
    }
}

/// Five rows of levels, with a byte for each of 12 groups. Then seven bytes of timing for each group,
/// and the frame rates from byte 144.
fn ssd1680_group(table: &[u8], row: usize, group: usize) -> RatedGroup {
    let [a, b, ab_repeats, c, d, cd_repeats, repeats] = bytes_at(table, 60 + 7 * group);
    let phases = PhaseGroup {
        levels: unpack_levels(table[12 * row + group]),
        frames: [a, b, c, d],
        pair_runs: [runs_of(ab_repeats), runs_of(cd_repeats)],
        runs: runs_of(repeats),
    };
    RatedGroup { phases, rate_code: rate_code(table, 144, group) }
}

/// Each row has a block of its own, with its own timing. Byte 224 is the frame rate of all.
fn ssd1683_groups(table: &[u8], mode_2: bool, row: usize) -> Vec<RatedGroup> {
    /// The blocks are VCOM, red, white and black. Rows 2 and 3 are both red.
    const BLOCK_OF_ROW_IN_MODE_1: [usize; 5] = [3, 2, 1, 1, 0];
    /// The blocks are VCOM and rows 3, 2, 1 and 0. Waveshare's grey traces give their picture only so.
    const BLOCK_OF_ROW_IN_MODE_2: [usize; 5] = [4, 3, 2, 1, 0];
    let block = if mode_2 { BLOCK_OF_ROW_IN_MODE_2[row] } else { BLOCK_OF_ROW_IN_MODE_1[row] };
    let groups_in_block = if mode_2 { 6 } else { 8 };
    let mut groups = Vec::new();
    for group in 0..groups_in_block {
        let bytes = bytes_at(table, 7 * (block * groups_in_block + group));
        let phases = PhaseGroup::from_seven_bytes(bytes);
        groups.push(RatedGroup { phases, rate_code: Some(table[224]) });
    }
    groups
}

/// The `N` bytes of `table` from `start` on.
fn bytes_at<const N: usize>(table: &[u8], start: usize) -> [u8; N] {
    std::array::from_fn(|index| table[start + index])
}

/// Something that is repeated no times runs once.
fn runs_of(repeats: u8) -> u32 {
    u32::from(repeats) + 1
}

/// A group's frame rate code, from the nibbles that begin at `start`, with the high nibble first. None if
/// the table ends before that.
fn rate_code(table: &[u8], start: usize, group: usize) -> Option<u8> {
    let nibbles = *table.get(start + group / 2)?;
    Some(if group.is_multiple_of(2) { nibbles >> 4 } else { nibbles & 0x0f })
}

fn hertz_of_code(code: u8) -> Result<f32, Violation> {
    match code {
        1..=8 => Ok(f32::from(code) * 25.0),
        9..=15 => Ok(f32::from(code - 9) * 25.0 + 37.5),
        _ => Err(Violation::new(
            ViolationKind::IllegalFrameRate,
            format!("a refresh with the illegal frame rate code {code}"),
        )),
    }
}

/// The voltages that register 0x04 sets, on the chip whose table has `table_len` bytes.
fn supplies(table_len: usize, [vsh1, vsh2, vsl]: [u8; 3]) -> Supplies {
    if table_len <= SSD1608_LEN {
        // These chips have one byte for both voltages, from 10 V in steps of 0.5 V, and 15 V after a reset.
        let volts = if vsh1 < 15 { 10.0 + f32::from(vsh1) / 2.0 } else { 15.0 };
        return Supplies { high: volts, low: -volts, red: 0.0 };
    }
    Supplies {
        high: positive_volts(vsh1),
        // VSL's code 0x32 is -15 V, and each code is a quarter of a volt.
        low: f32::from(vsl) / -4.0 - 2.5,
        red: positive_volts(vsh2),
    }
}

/// The volts of a code for VSH1 or VSH2. There are two ranges: from 2.4 V in steps of 0.1 V, and from
/// 9 V in steps of 0.2 V.
fn positive_volts(code: u8) -> f32 {
    match code {
        0x8e.. => f32::from(code - 0x8e) / 10.0 + 2.4,
        0x23.. => f32::from(code - 0x23) / 5.0 + 9.0,
        _ => 0.0,
    }
}
