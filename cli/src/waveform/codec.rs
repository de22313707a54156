//! Encodes and decodes the bytes of each layout. RP is the repeat count of a group, and SR that of a
//! pair of phases.
//!
//! | Layout | Levels | Timing | Rate | XON |
//! |---|---|---|---|---|
//! | 29 | a byte a phase, `lut0` in bits 1:0 | from 16: frames in 4:0, half of the count in 7:5 | | |
//! | 30 | likewise | from 20: a nibble a phase, low first | | |
//! | 70, 100, 105 | `groups × row + group` | then A B C D RP | 105: from 100, a nibble a group | |
//! | 153 | likewise | then A B SR C D SR RP | from 144, likewise | from 150, bit 7 first |
//! | six bytes | first in each group | then A B C D RP | | |
//! | seven bytes | each phase's top two bits | RP A B C D SR SR | 227: at 224 | from 225, bit 0 first |
//!
//! In a byte of four levels, phase A is in bits 7:6. Where rows share a timing, a count of n runs
//! n + 1 times. Otherwise it runs n times, so 0 skips. A set is its tables end to end, in the order of
//! their registers. After one table a file may have a tail of other registers.

use std::ops::Range;

use super::layout::{Packing, VCOM_FLAG_BYTES, VcomFlags, WRITE_LUT};
use super::{
    Drive, Group, Layout, PHASES, ROWS, Rate, Run, Settings, Timing, VCOM_ROW, Waveform, detect,
};
use crate::error::{InputError, refuse};

// Offsets in the layouts that have fields at fixed places.
pub const RESERVED_AFTER_LEVELS_OF_29: Range<usize> = 10..16;
pub const TIMING_OF_29: usize = 16;
pub const END_OF_TIMING_OF_29: usize = 26;
const TIMING_OF_30: usize = 20;
const XON_OF_153: usize = 150;
/// The 5×6 layout's rows are shorter than 4×8's, which leaves these bytes zero.
pub const RESERVED_OF_5X6: Range<usize> = 210..224;
const RATE_OF_227: usize = 224;
const XON_OF_227: usize = 225;
/// Six groups have 12 XON flags, so the top four bits of the 5×6 layout's last byte are reserved.
const RESERVED_XON_BITS_OF_5X6: u8 = 0xf0;

const TRUNCATED_WARNING: &str =
    "a table has more groups than the chip runs, and those are left out";

/// Whether an SSD16xx's table, with or without a tail, can have this length.
pub fn is_table_len(len: usize) -> bool {
    Layout::ALL.iter().any(|layout| !layout.is_set() && layout.takes_len(len))
}

impl Waveform {
    /// Decodes a table and any tail. Without a `layout`, it is detected from the bytes.
    pub(crate) fn from_bytes(bytes: &[u8], layout: Option<Layout>) -> Result<Self, InputError> {
        let layout = match layout {
            Some(layout) => layout,
            None => detect::layout_of(bytes)?,
        };
        let mut tails = layout.tails().iter();
        let Some(fields) = tails.find(|fields| layout.bytes() + fields.len() == bytes.len()) else {
            refuse!("found {} bytes, which is not the {} layout", bytes.len(), layout.name())
        };
        let (table, tail) = bytes.split_at(layout.bytes());
        Ok(Self { settings: Settings::from_tail(fields, tail), ..decode(table, layout) })
    }

    /// Decodes a set from what each register is given. A short table is filled up with zeros, as
    /// drivers do when they send it.
    pub(crate) fn from_tables<'a>(layout: Layout, data_of: impl Fn(u8) -> &'a [u8]) -> Self {
        let mut bytes = Vec::new();
        let mut is_truncated = false;
        for register in layout.registers() {
            let mut table = data_of(register).to_vec();
            let len = layout.table_len(register);
            if table.iter().skip(len).any(|&byte| byte != 0) {
                is_truncated = true;
            }
            table.resize(len, 0);
            bytes.extend(table);
        }
        Self { file_warning: is_truncated.then_some(TRUNCATED_WARNING), ..decode(&bytes, layout) }
    }

    /// Each register, and the bytes for it.
    pub(crate) fn tables(&self) -> Vec<(u8, Vec<u8>)> {
        let mut bytes = self.table();
        if !self.layout.is_set() {
            return vec![(WRITE_LUT, bytes)];
        }
        let mut tables = Vec::new();
        for register in self.layout.registers() {
            let table = bytes.drain(..self.layout.table_len(register)).collect();
            tables.push((register, table));
        }
        tables
    }

    /// The bytes for register 0x32, or a set end to end.
    pub(crate) fn table(&self) -> Vec<u8> {
        let mut spare = self.spare.clone();
        spare.resize(self.layout.spare_len(), 0);
        match self.layout.shape().packing {
            Packing::Pairs => self.encode_pairs(&spare),
            Packing::Nibbles => self.encode_nibbles(),
            Packing::Shared5 | Packing::Shared7 => self.encode_shared(),
            Packing::Own6 | Packing::Own7 => self.encode_own(&spare),
        }
    }

    /// The table, followed by the longest tail that it has every value for.
    pub fn to_bytes(&self) -> Vec<u8> {
        [self.table(), self.tail().bytes].concat()
    }

    /// Layout 29. The timing of a group is two bytes:
    ///
    /// ```text
    ///          7 6 5       4 3 2 1 0
    /// first    RP bits 2:0 frames of A
    /// second   RP bits 5:3 frames of B
    /// ```
    fn encode_pairs(&self, spare: &[u8]) -> Vec<u8> {
        let (after_levels, after_timing) = spare.split_at(RESERVED_AFTER_LEVELS_OF_29.len());
        let mut bytes = Vec::new();
        for group in &self.groups {
            bytes.extend([0, 1].map(|phase| pack_phase(group, phase)));
        }
        bytes.extend(after_levels);
        for group in &self.groups {
            let Timing { frames: [a, b, ..], repeat, .. } = group.rows[0].timing;
            let rp = stored_count(repeat);
            bytes.push((rp & 0b111) << 5 | a);
            bytes.push((rp >> 3) << 5 | b);
        }
        bytes.extend(after_timing);
        bytes
    }

    /// Layout 30.
    fn encode_nibbles(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for group in &self.groups {
            bytes.extend((0..PHASES).map(|phase| pack_phase(group, phase)));
        }
        for group in &self.groups {
            let [a, b, c, d] = group.rows[0].timing.frames;
            bytes.extend([b << 4 | a, d << 4 | c]);
        }
        bytes
    }

    /// Layouts 70, 100, 105 and 153, in which all rows share one timing.
    fn encode_shared(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for row in 0..ROWS {
            bytes.extend(self.groups.iter().map(|group| pack_levels(group.rows[row].levels)));
        }
        for group in &self.groups {
            let Timing { frames: [a, b, c, d], repeat, pair_repeat } = group.rows[0].timing;
            let rp = stored_count(repeat);
            let [sr_ab, sr_cd] = pair_repeat.map(stored_count);
            match self.layout.shape().packing {
                Packing::Shared5 => bytes.extend([a, b, c, d, rp]),
                _ => bytes.extend([a, b, sr_ab, c, d, sr_cd, rp]),
            }
        }
        if self.layout.holds_rate() {
            for pair in self.groups.chunks(2) {
                bytes.push(rate_code(&pair[0]) << 4 | rate_code(&pair[1]));
            }
        }
        if self.layout.has_xon() {
            // Two flags a group, so four groups a byte, with the first flag in bit 7.
            for four_groups in self.groups.chunks(4) {
                let mut byte = 0;
                for is_on in four_groups.iter().flat_map(|group| group.xon) {
                    byte = byte << 1 | u8::from(is_on);
                }
                bytes.push(byte);
            }
        }
        bytes
    }

    /// The UC81xx's sets and the 227-byte layouts, in which each row has its own timing.
    fn encode_own(&self, spare: &[u8]) -> Vec<u8> {
        let shape = self.layout.shape();
        let mut bytes = Vec::new();
        for slot in shape.slots {
            for group in &self.groups {
                let run = group.rows[slot.row];
                match shape.packing {
                    Packing::Own6 => bytes.extend(encode_six_bytes(run)),
                    _ => bytes.extend(encode_seven_bytes(run)),
                }
            }
        }
        if let Some(offset) = vcom_flags_offset(self.layout) {
            bytes.splice(offset..offset, spare.iter().copied());
        }
        if !self.layout.is_set() {
            bytes.extend(self.encode_end_of_227(spare));
        }
        bytes
    }

    /// What follows the rows of a 227-byte table: any reserved bytes, the frame rate, and XON.
    fn encode_end_of_227(&self, spare: &[u8]) -> Vec<u8> {
        let mut xon = 0;
        for (bit, is_on) in self.groups.iter().flat_map(|group| group.xon).enumerate() {
            xon |= u16::from(is_on) << bit;
        }
        let [xon_low, mut xon_high] = xon.to_le_bytes();
        let mut bytes = Vec::new();
        if let Some((&reserved_bits, reserved_bytes)) = spare.split_last() {
            bytes.extend(reserved_bytes);
            xon_high |= reserved_bits & RESERVED_XON_BITS_OF_5X6;
        }
        bytes.extend([rate_code(&self.groups[0]), xon_low, xon_high]);
        bytes
    }
}

fn encode_six_bytes(run: Run) -> [u8; 6] {
    let [a, b, c, d] = run.timing.frames;
    [pack_levels(run.levels), a, b, c, d, run.timing.repeat as u8]
}

/// Each phase is one byte, with its level in bits 7:6 and its frames in bits 5:0.
fn encode_seven_bytes(run: Run) -> [u8; 7] {
    let Run { levels, timing } = run;
    let [a, b, c, d] =
        std::array::from_fn(|phase| levels[phase].code() << 6 | timing.frames[phase]);
    let [sr_ab, sr_cd] = timing.pair_repeat;
    [timing.repeat as u8, a, b, c, d, sr_ab as u8, sr_cd as u8]
}

/// Where rows share a timing, the table stores one less than the number of runs.
fn stored_count(runs: u16) -> u8 {
    (runs - 1) as u8
}

/// The inverse of [`stored_count`].
fn runs_of(stored_count: u8) -> u16 {
    u16::from(stored_count) + 1
}

fn rate_code(group: &Group) -> u8 {
    group.rate.code_in_table().expect("no group gets into a layout with a rate that it lacks")
}

/// Where a set has its VCOM flags. The VCOM table is the first of a set.
fn vcom_flags_offset(layout: Layout) -> Option<usize> {
    match layout.vcom_flags() {
        VcomFlags::None => None,
        VcomFlags::First => Some(0),
        VcomFlags::Last => Some(layout.row_len()),
    }
}

/// Four levels in a byte, with the first in bits 7:6.
fn pack_levels(levels: [Drive; 4]) -> u8 {
    let [a, b, c, d] = levels.map(Drive::code);
    a << 6 | b << 4 | c << 2 | d
}

/// One phase of all four source rows, with row 0 in bits 1:0.
fn pack_phase(group: &Group, phase: usize) -> u8 {
    pack_levels([3, 2, 1, 0].map(|row| group.rows[row].levels[phase]))
}

/// The level in the low two bits of `bits`.
fn decode_level(layout: Layout, row: usize, bits: u8) -> Drive {
    match bits & 0b11 {
        0 => Drive::Vss,
        1 => Drive::Vsh1,
        2 => Drive::Vsl,
        _ => layout.fourth_level(row),
    }
}

/// The inverse of [`pack_levels`].
fn unpack_levels(layout: Layout, row: usize, byte: u8) -> [Drive; 4] {
    [6, 4, 2, 0].map(|shift| decode_level(layout, row, byte >> shift))
}

/// Decodes a table with no tail. `bytes` must have the layout's length.
pub fn decode(bytes: &[u8], layout: Layout) -> Waveform {
    let mut table = bytes.to_vec();
    let mut spare = take_spare(&mut table, layout);
    if is_all_zero(&spare) {
        spare.clear();
    }
    let decode_group = match layout.shape().packing {
        Packing::Pairs => decode_pairs,
        Packing::Nibbles => decode_nibbles,
        Packing::Shared5 | Packing::Shared7 => decode_shared,
        Packing::Own6 | Packing::Own7 => decode_own,
    };
    let groups = (0..layout.groups()).map(|index| decode_group(&table, layout, index)).collect();
    Waveform { layout, groups, settings: Settings::default(), spare, file_warning: None }
}

pub fn is_all_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// The reserved and flag bytes of a table. VCOM flags are also removed from it, so that all its rows
/// have the same length.
fn take_spare(table: &mut Vec<u8>, layout: Layout) -> Vec<u8> {
    if let Some(offset) = vcom_flags_offset(layout) {
        return table.drain(offset..offset + VCOM_FLAG_BYTES).collect();
    }
    match layout {
        Layout::Bytes29 => {
            [&table[RESERVED_AFTER_LEVELS_OF_29], &table[END_OF_TIMING_OF_29..]].concat()
        }
        Layout::FiveBySix => {
            let reserved_bits = table[XON_OF_227 + 1] & RESERVED_XON_BITS_OF_5X6;
            [&table[RESERVED_OF_5X6], &[reserved_bits]].concat()
        }
        _ => Vec::new(),
    }
}

/// Item `index` of a list of `N`-byte items.
fn item<const N: usize>(list: &[u8], index: usize) -> [u8; N] {
    list.as_chunks().0[index]
}

/// Group `index` of layout 29. `encode_pairs` has a diagram.
fn decode_pairs(table: &[u8], layout: Layout, index: usize) -> Group {
    let [levels_a, levels_b] = item(table, index);
    let [first, second] = item(&table[TIMING_OF_29..], index);
    let rp = (second >> 5) << 3 | first >> 5;
    let frames = [first & 0x1f, second & 0x1f, 0, 0];
    let timing = Timing { frames, repeat: runs_of(rp), pair_repeat: [1, 1] };
    group_of_phases(layout, [levels_a, levels_b, 0, 0], timing)
}

/// Group `index` of layout 30.
fn decode_nibbles(table: &[u8], layout: Layout, index: usize) -> Group {
    let [a_and_b, c_and_d] = item(&table[TIMING_OF_30..], index);
    let frames = [a_and_b & 0xf, a_and_b >> 4, c_and_d & 0xf, c_and_d >> 4];
    let timing = Timing { frames, repeat: 1, pair_repeat: [1, 1] };
    group_of_phases(layout, item(table, index), timing)
}

/// A group from four bytes that [`pack_phase`] made. Its VCOM row stays at VSS.
fn group_of_phases(layout: Layout, phases: [u8; PHASES], timing: Timing) -> Group {
    let mut rows = [Run { timing, ..Run::default() }; ROWS];
    for (row, run) in rows[..VCOM_ROW].iter_mut().enumerate() {
        run.levels = phases.map(|byte| decode_level(layout, row, byte >> (2 * row)));
    }
    Group { rows, ..Group::default() }
}

/// Group `index` of a layout in which all rows share one timing.
fn decode_shared(table: &[u8], layout: Layout, index: usize) -> Group {
    let (levels, after_levels) = table.split_at(ROWS * layout.groups());
    let (timing, timing_len) = if layout.shape().packing == Packing::Shared5 {
        let [a, b, c, d, rp] = item(after_levels, index);
        (Timing { frames: [a, b, c, d], repeat: runs_of(rp), pair_repeat: [1, 1] }, 5)
    } else {
        let [a, b, sr_ab, c, d, sr_cd, rp] = item(after_levels, index);
        let pair_repeat = [runs_of(sr_ab), runs_of(sr_cd)];
        (Timing { frames: [a, b, c, d], repeat: runs_of(rp), pair_repeat }, 7)
    };
    let rows = std::array::from_fn(|row| Run {
        levels: unpack_levels(layout, row, levels[layout.groups() * row + index]),
        timing,
    });
    let mut group = Group { rows, ..Group::default() };
    if layout.holds_rate() {
        let rates = &after_levels[timing_len * layout.groups()..];
        let byte = rates[index / 2];
        let code = if index.is_multiple_of(2) { byte >> 4 } else { byte & 0xf };
        group.rate = Rate::in_table(code);
    }
    if layout.has_xon() {
        // Shift this group's two flags up to bits 7 and 6.
        let xon = table[XON_OF_153 + index / 4] << (2 * (index % 4));
        group.xon = [xon & 0x80 != 0, xon & 0x40 != 0];
    }
    group
}

/// Group `index` of a layout in which each row has its own timing.
fn decode_own(table: &[u8], layout: Layout, index: usize) -> Group {
    let shape = layout.shape();
    let mut group = layout.blank_group();
    for (slot, row_bytes) in shape.slots.iter().zip(table.chunks(layout.row_len())) {
        group.rows[slot.row] = match shape.packing {
            Packing::Own6 => decode_six_bytes(layout, slot.row, item(row_bytes, index)),
            _ => decode_seven_bytes(layout, slot.row, item(row_bytes, index)),
        };
    }
    // A row that the layout doesn't store is a copy of the one that drives its pixels.
    for row in 0..ROWS {
        if let Some(stored) = layout.stored_row_for(row) {
            group.rows[row] = group.rows[stored];
        }
    }
    if !layout.is_set() {
        group.rate = Rate::in_table(table[RATE_OF_227]);
        // Shift this group's two flags down to bits 0 and 1.
        let xon = u16::from_le_bytes([table[XON_OF_227], table[XON_OF_227 + 1]]) >> (2 * index);
        group.xon = [xon & 1 != 0, xon & 2 != 0];
    }
    group
}

fn decode_six_bytes(layout: Layout, row: usize, bytes: [u8; 6]) -> Run {
    let [levels, a, b, c, d, rp] = bytes;
    let timing = Timing { frames: [a, b, c, d], repeat: rp.into(), pair_repeat: [1, 1] };
    Run { levels: unpack_levels(layout, row, levels), timing }
}

/// The inverse of [`encode_seven_bytes`].
fn decode_seven_bytes(layout: Layout, row: usize, bytes: [u8; 7]) -> Run {
    let [rp, phases @ .., sr_ab, sr_cd] = bytes;
    let timing = Timing {
        frames: phases.map(|phase| phase & 0x3f),
        repeat: rp.into(),
        pair_repeat: [sr_ab.into(), sr_cd.into()],
    };
    Run { levels: phases.map(|phase| decode_level(layout, row, phase >> 6)), timing }
}
