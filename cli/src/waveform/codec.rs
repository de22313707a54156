//! Waveforms as the bytes of register 0x32.
//!
//! | Bytes | Voltages | Timing | Rate | XON |
//! |---|---|---|---|---|
//! | 105 | `10 × row + group` | from 50: A B C D RP | from 100, a nibble a group | none |
//! | 153 | `12 × row + group` | from 60: A B SR C D SR RP | from 144, likewise | from 150, bit 7 first |
//! | 227 | in each phase's top two bits | row by row: RP A B C D SR SR | 224 | from 225, bit 0 first |
//!
//! In the first two, phase A's voltage is in bits 7:6, and a repeat count of n runs n + 1 times. In
//! the third it runs n times, so 0 skips. After the table a file may have a tail: 03, 04 × 3 and 2C
//! after 105 (and sometimes two unused bytes); 3F and the same five after 153 or 227.

use super::{Drive, Group, Layout, ROWS, Run, Tail, Timing, Waveform};
use crate::chip::{self, Chip};
use crate::error::{InputError, refuse};

pub const LENGTHS: [usize; 7] = [105, 110, 112, 153, 159, 227, 233];

/// The 5×6 layout's rows end here, and 14 zeros follow.
const END_OF_5X6: usize = 210;
const RATE_OF_227: usize = 224;

/// The unused bytes of the 5×6 layout, and the top half of its last byte.
pub const SPARE_LEN: usize = 15;

fn drive(code: u8) -> Drive {
    [Drive::Vss, Drive::Vsh1, Drive::Vsl, Drive::Vsh2][usize::from(code & 3)]
}

/// The model's rows, in the order that a 227-byte table holds them.
fn row_order(layout: Layout) -> &'static [usize] {
    if layout == Layout::FourByEight { &[4, 2, 1, 0] } else { &[4, 3, 2, 1, 0] }
}

impl Waveform {
    /// Decodes a table and any tail. `layout` settles 227 bytes that could be read both ways.
    pub(crate) fn from_bytes(bytes: &[u8], layout: Option<Layout>) -> Result<Self, InputError> {
        let size = match bytes.len() {
            105 | 110 | 112 => 105,
            153 | 159 => 153,
            227 | 233 => 227,
            older @ (29 | 30 | 70 | 76 | 100) => {
                // Drivers add up to six bytes of voltages.
                let takes_it = |chip: &&Chip| {
                    chip.lut_bytes.is_some_and(|len| len == older || len + 6 == older)
                };
                refuse!(
                    "these {older} bytes are for an older chip, the {}, whose waveforms epdctl \
                     can't check; a panel file can send them as they are, with `cmd 32` in its \
                     `init`",
                    chip::names(&Chip::all().filter(takes_it).collect::<Vec<_>>())
                )
            }
            other => refuse!(
                "found {other} bytes; a waveform has 105, 153 or 227, or with its voltages 110, \
                 112, 159 or 233"
            ),
        };
        let (table, tail) = bytes.split_at(size);
        let layout = match (layout, size) {
            (Some(layout), _) if layout.bytes() != size => {
                refuse!("found {} bytes, which is not the {} layout", bytes.len(), layout.name())
            }
            (Some(layout), _) => layout,
            (None, 105) => Layout::Bytes105,
            (None, 153) => Layout::Bytes153,
            (None, _) => tell_227(table)?,
        };
        let tail = match *tail {
            [a, b, c, d, e] => {
                Some(Tail { end_option: None, codes: [a, b, c, d, e], unused: None })
            }
            [end, a, b, c, d, e] => {
                Some(Tail { end_option: Some(end), codes: [a, b, c, d, e], unused: None })
            }
            [a, b, c, d, e, x, y] => {
                Some(Tail { end_option: None, codes: [a, b, c, d, e], unused: Some([x, y]) })
            }
            _ => None,
        };
        Ok(Self { tail, ..decode(table, layout) })
    }

    /// The bytes for register 0x32.
    pub(crate) fn table(&self) -> Vec<u8> {
        if self.layout.shares_timing() { self.encode_shared() } else { self.encode_227() }
    }

    /// The table and its tail.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.table();
        if let Some(tail) = &self.tail {
            bytes.extend(tail.end_option);
            bytes.extend(tail.codes);
            bytes.extend(tail.unused.iter().flatten());
        }
        bytes
    }

    fn encode_shared(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for row in 0..ROWS {
            let pack = |group: &Group| {
                group.rows[row].levels.iter().fold(0, |byte, &level| byte << 2 | level as u8)
            };
            bytes.extend(self.groups.iter().map(pack));
        }
        for group in &self.groups {
            let Timing { frames: [a, b, c, d], repeat, pair_repeat } = group.rows[0].timing;
            let [rp, ab, cd] =
                [repeat, pair_repeat[0], pair_repeat[1]].map(|runs| (runs - 1) as u8);
            match self.layout {
                Layout::Bytes105 => bytes.extend([a, b, c, d, rp]),
                _ => bytes.extend([a, b, ab, c, d, cd, rp]),
            }
        }
        bytes.extend(self.groups.chunks(2).map(|pair| pair[0].rate << 4 | pair[1].rate));
        if self.layout == Layout::Bytes153 {
            let pack = |four: &[Group]| {
                four.iter().flat_map(|group| group.xon).fold(0, |byte, on| byte << 1 | u8::from(on))
            };
            bytes.extend(self.groups.chunks(4).map(pack));
        }
        bytes
    }

    fn encode_227(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for &row in row_order(self.layout) {
            for Run { levels, timing } in self.groups.iter().map(|group| group.rows[row]) {
                bytes.push(timing.repeat as u8);
                bytes.extend(
                    [0, 1, 2, 3].map(|phase| (levels[phase] as u8) << 6 | timing.frames[phase]),
                );
                bytes.extend(timing.pair_repeat.map(|runs| runs as u8));
            }
        }
        let mut xon = self
            .groups
            .iter()
            .flat_map(|group| group.xon)
            .rev()
            .fold(0, |bits, on| bits << 1 | u16::from(on));
        if let Some((&top, unused)) = self.spare.split_last() {
            bytes.extend(unused);
            xon |= u16::from(top & 0xf0) << 8;
        }
        bytes.resize(RATE_OF_227, 0);
        bytes.push(self.groups[0].rate);
        bytes.extend(xon.to_le_bytes());
        bytes
    }
}

fn decode(table: &[u8], layout: Layout) -> Waveform {
    let decode_group = if layout.shares_timing() { decode_shared } else { decode_227 };
    let groups = (0..layout.groups()).map(|group| decode_group(table, layout, group)).collect();
    let mut spare = Vec::new();
    if layout == Layout::FiveBySix {
        spare = [&table[END_OF_5X6..RATE_OF_227], &[table[226] & 0xf0]].concat();
        if spare.iter().all(|&byte| byte == 0) {
            spare.clear();
        }
    }
    Waveform { layout, groups, tail: None, spare, file_warning: None }
}

fn decode_shared(table: &[u8], layout: Layout, group: usize) -> Group {
    let runs = |count: u8| u16::from(count) + 1;
    let (timing, rates, xon) = if layout == Layout::Bytes105 {
        let t = &table[50 + 5 * group..];
        let timing =
            Timing { frames: [t[0], t[1], t[2], t[3]], repeat: runs(t[4]), pair_repeat: [1, 1] };
        (timing, table[100 + group / 2], 0)
    } else {
        let t = &table[60 + 7 * group..];
        let timing = Timing {
            frames: [t[0], t[1], t[3], t[4]],
            repeat: runs(t[6]),
            pair_repeat: [runs(t[2]), runs(t[5])],
        };
        (timing, table[144 + group / 2], table[150 + group / 4] << (2 * (group % 4)))
    };
    let rows = std::array::from_fn(|row| {
        let byte = table[layout.groups() * row + group];
        Run { levels: [6, 4, 2, 0].map(|shift| drive(byte >> shift)), timing }
    });
    let rate = if group.is_multiple_of(2) { rates >> 4 } else { rates & 0xf };
    Group { rate, xon: [xon & 0x80 != 0, xon & 0x40 != 0], rows }
}

fn decode_227(table: &[u8], layout: Layout, group: usize) -> Group {
    let mut rows = [Run::default(); ROWS];
    for (place, &row) in row_order(layout).iter().enumerate() {
        let t = &table[7 * (layout.groups() * place + group)..];
        let phases = [t[1], t[2], t[3], t[4]];
        let frames = phases.map(|phase| phase & 0x3f);
        let timing =
            Timing { frames, repeat: t[0].into(), pair_repeat: [t[5].into(), t[6].into()] };
        rows[row] = Run { levels: phases.map(|phase| drive(phase >> 6)), timing };
    }
    if layout == Layout::FourByEight {
        // A set bit in RAM 0x26 means red, whatever RAM 0x24 holds.
        rows[3] = rows[2];
    }
    let xon = u16::from_le_bytes([table[225], table[226]]) >> (2 * group);
    Group { rate: table[RATE_OF_227], xon: [xon & 1 != 0, xon & 2 != 0], rows }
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
        _ => refuse!(
            "these 227 bytes could be in either layout; give --layout 4x8 or --layout 5x6, or the \
             --panel that they are for"
        ),
    }
}
