//! Waveforms as bytes.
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

use super::layout::{Flags, Packing};
use super::{Drive, Group, Layout, ROWS, Rate, Run, Settings, Timing, Waveform};
use crate::error::{InputError, Remedy, refuse};

/// The 5×6 layout's rows end here, and 14 zeros follow.
const END_OF_5X6: usize = 210;
const RATE_OF_227: usize = 224;
const TIMING_OF_29: usize = 16;
const TIMING_OF_30: usize = 20;

const CUT_TABLE: &str = "a table has more groups than the chip runs, and those are left out";

/// Whether so many bytes can be one SSD16xx's table.
pub fn is_table_len(len: usize) -> bool {
    Layout::ALL.iter().any(|layout| !layout.is_set() && layout.takes_len(len))
}

impl Waveform {
    /// Decodes a table and any tail. Without a `layout`, the bytes must tell it.
    pub(crate) fn from_bytes(bytes: &[u8], layout: Option<Layout>) -> Result<Self, InputError> {
        let layout = layout.map_or_else(|| tell_layout(bytes), Ok)?;
        let fits = |fields: &&&[_]| layout.bytes() + fields.len() == bytes.len();
        let Some(fields) = layout.tails().iter().find(fits) else {
            refuse!("found {} bytes, which is not the {} layout", bytes.len(), layout.name())
        };
        let (table, tail) = bytes.split_at(layout.bytes());
        Ok(Self { settings: Settings::from_tail(fields, tail), ..decode(table, layout) })
    }

    /// Decodes a set from what each register is given. A short table is filled up with zeros, as
    /// drivers do when they send it.
    pub(crate) fn from_tables<'a>(layout: Layout, data_of: impl Fn(u8) -> &'a [u8]) -> Self {
        let mut bytes = Vec::new();
        let mut is_cut = false;
        for register in layout.registers() {
            let mut table = data_of(register).to_vec();
            let len = layout.table_len(register);
            is_cut |= table.iter().skip(len).any(|&byte| byte != 0);
            table.resize(len, 0);
            bytes.extend(table);
        }
        Self { file_warning: is_cut.then_some(CUT_TABLE), ..decode(&bytes, layout) }
    }

    /// Each register, and the bytes for it.
    pub(crate) fn tables(&self) -> Vec<(u8, Vec<u8>)> {
        let mut bytes = self.table();
        if !self.layout.is_set() {
            return vec![(0x32, bytes)];
        }
        let take = |register| (register, bytes.drain(..self.layout.table_len(register)).collect());
        self.layout.registers().map(take).collect()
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

    /// The table, and the longest tail that it has all of.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        [self.table(), self.tail().1].concat()
    }

    fn encode_pairs(&self, spare: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        for group in &self.groups {
            bytes.extend([0, 1].map(|phase| pack_rows(group, phase)));
        }
        let (between, after) = spare.split_at(TIMING_OF_29 - bytes.len());
        bytes.extend(between);
        for group in &self.groups {
            let Timing { frames, repeat, .. } = group.rows[0].timing;
            let count = (repeat - 1) as u8;
            bytes.extend([count << 5 | frames[0], count >> 3 << 5 | frames[1]]);
        }
        bytes.extend(after);
        bytes
    }

    fn encode_nibbles(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for group in &self.groups {
            bytes.extend([0, 1, 2, 3].map(|phase| pack_rows(group, phase)));
        }
        for group in &self.groups {
            let [a, b, c, d] = group.rows[0].timing.frames;
            bytes.extend([b << 4 | a, d << 4 | c]);
        }
        bytes
    }

    fn encode_shared(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for row in 0..ROWS {
            bytes.extend(self.groups.iter().map(|group| pack(group.rows[row].levels)));
        }
        for group in &self.groups {
            let Timing { frames: [a, b, c, d], repeat, pair_repeat } = group.rows[0].timing;
            let [rp, ab, cd] =
                [repeat, pair_repeat[0], pair_repeat[1]].map(|runs| (runs - 1) as u8);
            match self.layout.shape().packing {
                Packing::Shared5 => bytes.extend([a, b, c, d, rp]),
                _ => bytes.extend([a, b, ab, c, d, cd, rp]),
            }
        }
        if self.layout.holds_rate() {
            let pack = |pair: &[Group]| rate_code(&pair[0]) << 4 | rate_code(&pair[1]);
            bytes.extend(self.groups.chunks(2).map(pack));
        }
        if self.layout.has_xon() {
            let pack = |four: &[Group]| {
                four.iter().flat_map(|group| group.xon).fold(0, |byte, on| byte << 1 | u8::from(on))
            };
            bytes.extend(self.groups.chunks(4).map(pack));
        }
        bytes
    }

    fn encode_own(&self, spare: &[u8]) -> Vec<u8> {
        let layout = self.layout;
        let mut bytes = Vec::new();
        for &(_, row, _) in layout.shape().tables {
            for Run { levels, timing } in self.groups.iter().map(|group| group.rows[row]) {
                if layout.shape().packing == Packing::Own6 {
                    bytes.push(pack(levels));
                    bytes.extend(timing.frames);
                    bytes.push(timing.repeat as u8);
                } else {
                    bytes.push(timing.repeat as u8);
                    bytes.extend([0, 1, 2, 3].map(|at| levels[at].code() << 6 | timing.frames[at]));
                    bytes.extend(timing.pair_repeat.map(|runs| runs as u8));
                }
            }
        }
        if let Some(at) = place_of_flags(layout) {
            bytes.splice(at..at, spare.iter().copied());
        }
        if layout.is_set() {
            return bytes;
        }
        let flags = self.groups.iter().flat_map(|group| group.xon);
        let mut xon = flags.rev().fold(0, |bits, on| bits << 1 | u16::from(on));
        if let Some((&top, unused)) = spare.split_last() {
            bytes.extend(unused);
            xon |= u16::from(top & 0xf0) << 8;
        }
        bytes.push(rate_code(&self.groups[0]));
        bytes.extend(xon.to_le_bytes());
        bytes
    }
}

fn rate_code(group: &Group) -> u8 {
    group.rate.code_in_table().expect("no group gets into a layout with a rate that it lacks")
}

fn place_of_flags(layout: Layout) -> Option<usize> {
    match layout.flags() {
        Flags::None => None,
        Flags::First => Some(0),
        Flags::Last => Some(layout.row_len()),
    }
}

fn pack(levels: [Drive; 4]) -> u8 {
    levels.iter().fold(0, |byte, level| byte << 2 | level.code())
}

/// One phase of all four source rows.
fn pack_rows(group: &Group, phase: usize) -> u8 {
    pack([3, 2, 1, 0].map(|row| group.rows[row].levels[phase]))
}

fn level(layout: Layout, row: usize, code: u8) -> Drive {
    [Drive::Vss, Drive::Vsh1, Drive::Vsl, layout.fourth_level(row)][usize::from(code & 3)]
}

fn unpack(layout: Layout, row: usize, byte: u8) -> [Drive; 4] {
    [6, 4, 2, 0].map(|shift| level(layout, row, byte >> shift))
}

fn decode(bytes: &[u8], layout: Layout) -> Waveform {
    let mut table = bytes.to_vec();
    let mut spare = match (layout, place_of_flags(layout)) {
        (_, Some(at)) => table.drain(at..at + 2).collect(),
        (Layout::Bytes29, _) => [&table[10..TIMING_OF_29], &table[26..]].concat(),
        (Layout::FiveBySix, _) => [&table[END_OF_5X6..RATE_OF_227], &[table[226] & 0xf0]].concat(),
        _ => Vec::new(),
    };
    if spare.iter().all(|&byte| byte == 0) {
        spare.clear();
    }
    let decode_group = match layout.shape().packing {
        Packing::Pairs | Packing::Nibbles => decode_by_phase,
        Packing::Shared5 | Packing::Shared7 => decode_shared,
        Packing::Own6 | Packing::Own7 => decode_own,
    };
    let groups = (0..layout.groups()).map(|group| decode_group(&table, layout, group)).collect();
    Waveform { layout, groups, settings: Settings::default(), spare, file_warning: None }
}

fn decode_by_phase(table: &[u8], layout: Layout, group: usize) -> Group {
    let (phases, frames, repeat) = if layout == Layout::Bytes29 {
        let t = &table[TIMING_OF_29 + 2 * group..];
        let count = t[1] >> 5 << 3 | t[0] >> 5;
        let phases = [table[2 * group], table[2 * group + 1], 0, 0];
        (phases, [t[0] & 0x1f, t[1] & 0x1f, 0, 0], u16::from(count) + 1)
    } else {
        let t = &table[TIMING_OF_30 + 2 * group..];
        let phases = [0, 1, 2, 3].map(|phase| table[4 * group + phase]);
        (phases, [t[0] & 0xf, t[0] >> 4, t[1] & 0xf, t[1] >> 4], 1)
    };
    let timing = Timing { frames, repeat, pair_repeat: [1, 1] };
    let mut rows = [Run { timing, ..Run::default() }; ROWS];
    for (row, run) in rows.iter_mut().enumerate().take(4) {
        run.levels = phases.map(|byte| level(layout, row, byte >> (2 * row)));
    }
    Group { rows, ..Group::default() }
}

fn decode_shared(table: &[u8], layout: Layout, group: usize) -> Group {
    let runs = |count: u8| u16::from(count) + 1;
    let (levels, rest) = table.split_at(ROWS * layout.groups());
    let (timing, rates) = if layout.shape().packing == Packing::Shared5 {
        let t = &rest[5 * group..];
        let frames = [t[0], t[1], t[2], t[3]];
        (Timing { frames, repeat: runs(t[4]), pair_repeat: [1, 1] }, &rest[5 * layout.groups()..])
    } else {
        let t = &rest[7 * group..];
        let frames = [t[0], t[1], t[3], t[4]];
        let pair_repeat = [runs(t[2]), runs(t[5])];
        (Timing { frames, repeat: runs(t[6]), pair_repeat }, &rest[7 * layout.groups()..])
    };
    let rows = std::array::from_fn(|row| Run {
        levels: unpack(layout, row, levels[layout.groups() * row + group]),
        timing,
    });
    let mut decoded = Group { rows, ..Group::default() };
    if layout.holds_rate() {
        let shift = if group.is_multiple_of(2) { 4 } else { 0 };
        decoded.rate = Rate::in_table(rates[group / 2] >> shift & 0xf);
    }
    if layout.has_xon() {
        let xon = table[150 + group / 4] << (2 * (group % 4));
        decoded.xon = [xon & 0x80 != 0, xon & 0x40 != 0];
    }
    decoded
}

fn decode_own(table: &[u8], layout: Layout, group: usize) -> Group {
    let mut decoded = layout.blank_group();
    for (place, &(_, row, _)) in layout.shape().tables.iter().enumerate() {
        let row_bytes = &table[place * layout.row_len()..];
        decoded.rows[row] = if layout.shape().packing == Packing::Own6 {
            let t = &row_bytes[6 * group..];
            let frames = [t[1], t[2], t[3], t[4]];
            let timing = Timing { frames, repeat: t[5].into(), pair_repeat: [1, 1] };
            Run { levels: unpack(layout, row, t[0]), timing }
        } else {
            let t = &row_bytes[7 * group..];
            let phases = [t[1], t[2], t[3], t[4]];
            let frames = phases.map(|phase| phase & 0x3f);
            let pair_repeat = [t[5].into(), t[6].into()];
            let timing = Timing { frames, repeat: t[0].into(), pair_repeat };
            Run { levels: phases.map(|phase| level(layout, row, phase >> 6)), timing }
        };
    }
    decoded.rows = std::array::from_fn(|row| decoded.rows[layout.table_for(row).unwrap_or(row)]);
    if !layout.is_set() {
        let xon = u16::from_le_bytes([table[225], table[226]]) >> (2 * group);
        decoded.rate = Rate::in_table(table[RATE_OF_227]);
        decoded.xon = [xon & 1 != 0, xon & 2 != 0];
    }
    decoded
}

fn tell_layout(bytes: &[u8]) -> Result<Layout, InputError> {
    let len = bytes.len();
    let fitting: Vec<_> = Layout::ALL.into_iter().filter(|layout| layout.takes_len(len)).collect();
    match fitting[..] {
        [] => {
            refuse!(
                remedy = Remedy::NameChipOfTables,
                "found {len} bytes; a waveform has 105, 153 or 227, or with its voltages 110, 112, 159 or \
                 233. On older chips it has 29, 30, 70 or 100, or 76 or 107"
            )
        }
        [first, ..] if first.is_set() => {
            refuse!(
                remedy = Remedy::NameChipOrPanel,
                "these {len} bytes may be a UC81xx's tables, whose form only the chip tells"
            )
        }
        [Layout::Bytes29, Layout::Bytes30] => Ok(tell_30(bytes)),
        [Layout::FourByEight, Layout::FiveBySix] => tell_227(&bytes[..227]),
        // 105 bytes are far more often a table than a shorter one with its voltages.
        [.., last] => Ok(last),
    }
}

/// Layout 29 has its timing where layout 30 has the levels of its last phases, after a gap of zeros.
fn tell_30(bytes: &[u8]) -> Layout {
    let is_zero = |bytes: &[u8]| bytes.iter().all(|&byte| byte == 0);
    let has_gaps = is_zero(&bytes[10..TIMING_OF_29]) && is_zero(&bytes[26..]);
    if has_gaps && bytes[TIMING_OF_29] != 0 { Layout::Bytes29 } else { Layout::Bytes30 }
}

/// 5×6 leaves 14 bytes zero. Where they are, the layout is the one in which the rows last equally
/// long, provided that this is so in only one of them.
fn tell_227(table: &[u8]) -> Result<Layout, InputError> {
    if table[END_OF_5X6..RATE_OF_227].iter().any(|&byte| byte != 0) {
        return Ok(Layout::FourByEight);
    }
    let in_step = |layout| {
        let waveform = decode(table, layout);
        (0..ROWS).all(|row| [0, waveform.frames()].contains(&waveform.row_frames(row)))
    };
    match (in_step(Layout::FourByEight), in_step(Layout::FiveBySix)) {
        (true, false) => Ok(Layout::FourByEight),
        (false, true) => Ok(Layout::FiveBySix),
        _ => {
            refuse!(remedy = Remedy::NameLayoutOrPanel, "these 227 bytes could be in either layout")
        }
    }
}
