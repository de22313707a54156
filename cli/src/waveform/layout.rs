//! The ways in which chips lay a waveform out, and what each has room for.
//!
//! An SSD16xx takes one table, in register 0x32. A UC81xx takes a *set* of tables, one for each row, in
//! registers 0x20 to 0x24. Drivers often append the values of other registers to a table: its *tail*.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::settings::TailField;
use super::voltages::Rail;
use super::{Drive, Group, ROWS, Rate, Run, Timing, VCOM_ROW, WHITE_TO_BLACK, WHITE_TO_WHITE};
use crate::files::text::{excerpt, suggest};

/// The register that takes an SSD16xx's table.
pub(super) const WRITE_LUT: u8 = 0x32;
/// The register that takes a UC81xx's VCOM table.
pub(super) const VCOM_TABLE: u8 = 0x20;
/// The older UC81xx have this many bytes of flags in their VCOM table.
pub(super) const VCOM_FLAG_BYTES: usize = 2;

/// A binary format of a waveform. [`Layout::shape`] lists the chips that take each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "&str", try_from = "String")]
pub(crate) enum Layout {
    Bytes29,
    Bytes30,
    Bytes70,
    Bytes100,
    Bytes105,
    Bytes153,
    FourByEight,
    FiveBySix,
    Uc6,
    Uc6Red,
    Uc6Xon,
    Uc6XonRed,
    Ek6,
    Ek6Red,
    Uc6Two,
    Uc7,
    Uc7Red,
}

/// How a group is stored. `codec` has the bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Packing {
    /// Two phases and a count, for all rows at once.
    Pairs,
    /// Four phases, whose frames are nibbles, for all rows at once.
    Nibbles,
    /// A byte of levels for each row, and five bytes of timing for them all.
    Shared5,
    /// As `Shared5`, but with seven bytes of timing, since each pair of phases has a count too.
    Shared7,
    /// Six bytes for each row. A row ends at its first idle group.
    Own6,
    /// Seven bytes for each row.
    Own7,
}

/// Where the two bytes of flags are in the VCOM table of the older UC81xx.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum VcomFlags {
    None,
    First,
    Last,
}

/// Where a layout stores one row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct RowSlot {
    register: u8,
    pub row: usize,
    /// Which pixels follow it, for people to read.
    meaning: &'static str,
}

impl RowSlot {
    const fn new(register: u8, row: usize, meaning: &'static str) -> Self {
        Self { register, row, meaning }
    }
}

const BY_RAM: &[RowSlot] = &[
    RowSlot::new(0x32, 0, "0x26=0 0x24=0"),
    RowSlot::new(0x32, 1, "0x26=0 0x24=1"),
    RowSlot::new(0x32, 2, "0x26=1 0x24=0"),
    RowSlot::new(0x32, 3, "0x26=1 0x24=1"),
    RowSlot::new(0x32, 4, "common"),
];
const BY_CHANGE: &[RowSlot] = &[
    RowSlot::new(0x32, 0, "BB"),
    RowSlot::new(0x32, 1, "BW"),
    RowSlot::new(0x32, 2, "WB"),
    RowSlot::new(0x32, 3, "WW"),
];
const RED_227: &[RowSlot] = &[
    RowSlot::new(0x32, 4, "common"),
    RowSlot::new(0x32, 2, "red"),
    RowSlot::new(0x32, 1, "white"),
    RowSlot::new(0x32, 0, "black"),
];
const PLAIN_227: &[RowSlot] = &[
    RowSlot::new(0x32, 4, "common"),
    RowSlot::new(0x32, 3, "WW"),
    RowSlot::new(0x32, 2, "WB"),
    RowSlot::new(0x32, 1, "BW"),
    RowSlot::new(0x32, 0, "BB"),
];
const PLAIN_SET: &[RowSlot] = &[
    RowSlot::new(0x20, 4, "0x20 common"),
    RowSlot::new(0x21, 3, "0x21 WW"),
    RowSlot::new(0x22, 1, "0x22 BW"),
    RowSlot::new(0x23, 2, "0x23 WB"),
    RowSlot::new(0x24, 0, "0x24 BB"),
];
const RED_SET: &[RowSlot] = &[
    RowSlot::new(0x20, 4, "0x20 common"),
    RowSlot::new(0x22, 2, "0x22 red"),
    RowSlot::new(0x23, 1, "0x23 white"),
    RowSlot::new(0x24, 0, "0x24 black"),
];
const TWO_TABLES: &[RowSlot] =
    &[RowSlot::new(0x23, 1, "0x23 white"), RowSlot::new(0x24, 0, "0x24 black")];

/// The basic facts of a layout.
pub(super) struct Shape {
    name: &'static str,
    /// The chips that take it, for people to read.
    chips: &'static str,
    pub packing: Packing,
    groups: usize,
    /// Its rows, in the order in which they are stored.
    pub slots: &'static [RowSlot],
}

impl Layout {
    pub const ALL: [Self; 17] = [
        Self::Bytes29,
        Self::Bytes30,
        Self::Bytes70,
        Self::Bytes100,
        Self::Bytes105,
        Self::Bytes153,
        Self::FourByEight,
        Self::FiveBySix,
        Self::Uc6,
        Self::Uc6Red,
        Self::Uc6Xon,
        Self::Uc6XonRed,
        Self::Ek6,
        Self::Ek6Red,
        Self::Uc6Two,
        Self::Uc7,
        Self::Uc7Red,
    ];

    pub(super) fn shape(self) -> Shape {
        use Packing::*;
        let (name, chips, packing, groups, slots) = match self {
            Self::Bytes29 => ("29", "SSD1673A", Pairs, 5, BY_CHANGE),
            Self::Bytes30 => ("30", "SSD1607, SSD1608", Nibbles, 5, BY_CHANGE),
            Self::Bytes70 => ("70", "SSD1675A", Shared5, 7, BY_RAM),
            Self::Bytes100 => ("100", "SSD1675B", Shared5, 10, BY_RAM),
            Self::Bytes105 => ("105", "SSD1677", Shared5, 10, BY_RAM),
            Self::Bytes153 => ("153", "SSD1680, SSD1681", Shared7, 12, BY_RAM),
            Self::FourByEight => ("4x8", "SSD1680A, SSD1683", Own7, 8, RED_227),
            Self::FiveBySix => ("5x6", "The same, in display mode 2", Own7, 6, PLAIN_227),
            Self::Uc6 => ("uc6", "UC8151D, UC8171, UC8179", Own6, 7, PLAIN_SET),
            Self::Uc6Red => ("uc6-red", "The same, in red mode", Own6, 10, RED_SET),
            Self::Uc6Xon => ("uc6-xon", "UC8151, UC8176", Own6, 7, PLAIN_SET),
            Self::Uc6XonRed => ("uc6-xon-red", "The same, in red mode", Own6, 7, RED_SET),
            Self::Ek6 => ("ek6", "EK79652", Own6, 7, PLAIN_SET),
            Self::Ek6Red => ("ek6-red", "The same, in red mode", Own6, 7, RED_SET),
            Self::Uc6Two => ("uc6-two", "UC8175", Own6, 7, TWO_TABLES),
            Self::Uc7 => ("uc7", "JD79653A, UC8253, UC8276", Own7, 6, PLAIN_SET),
            Self::Uc7Red => ("uc7-red", "The same, in red mode", Own7, 8, RED_SET),
        };
        Shape { name, chips, packing, groups, slots }
    }

    pub fn name(self) -> &'static str {
        self.shape().name
    }

    /// The chips that take it, for people to read.
    pub fn chips(self) -> &'static str {
        self.shape().chips
    }

    /// How many groups it has room for.
    pub fn groups(self) -> usize {
        self.shape().groups
    }

    /// Whether it is a UC81xx's set of tables, and not an SSD16xx's single table.
    pub fn is_set(self) -> bool {
        self.shape().slots[0].register != WRITE_LUT
    }

    /// Whether it is a set for the chip's red mode.
    pub fn is_red(self) -> bool {
        self.shape().slots == RED_SET
    }

    /// The registers of a set, in order.
    pub fn registers(self) -> impl Iterator<Item = u8> {
        self.shape().slots.iter().map(|slot| slot.register)
    }

    /// The rows that it has, with what each is for.
    pub fn rows(self) -> Vec<(usize, &'static str)> {
        let mut rows: Vec<_> =
            self.shape().slots.iter().map(|slot| (slot.row, slot.meaning)).collect();
        rows.sort_unstable();
        rows
    }

    /// The stored row that drives the pixels of `row`: that row itself, if the layout has it. `None`
    /// for the VCOM row of a layout that has none.
    pub(super) fn stored_row_for(self, row: usize) -> Option<usize> {
        if self.stores_row(row) {
            return Some(row);
        }
        if row == VCOM_ROW {
            return None;
        }
        // In red mode, rows 2 and 3 are both red, whatever the black plane holds.
        if row == WHITE_TO_WHITE && self.stores_row(WHITE_TO_BLACK) {
            return Some(WHITE_TO_BLACK);
        }
        // With two tables only the new picture counts, which is the row's low bit.
        Some(row % 2)
    }

    fn stores_row(self, row: usize) -> bool {
        self.shape().slots.iter().any(|slot| slot.row == row)
    }

    /// The length of its one table, or of a whole set end to end.
    pub fn bytes(self) -> usize {
        match self {
            Self::Bytes29 => 29,
            Self::Bytes30 => 30,
            Self::Bytes70 => 70,
            Self::Bytes100 => 100,
            Self::Bytes105 => 105,
            Self::Bytes153 => 153,
            Self::FourByEight | Self::FiveBySix => 227,
            _ => self.registers().map(|register| self.table_len(register)).sum(),
        }
    }

    /// The bytes of one table of a set.
    pub fn table_len(self, register: u8) -> usize {
        if register == VCOM_TABLE && self.vcom_flags() != VcomFlags::None {
            return self.row_len() + VCOM_FLAG_BYTES;
        }
        self.row_len()
    }

    /// The bytes of a row that has a timing of its own.
    pub(super) fn row_len(self) -> usize {
        self.groups() * self.group_len()
    }

    /// The bytes of one group in such a row.
    pub(super) fn group_len(self) -> usize {
        if self.shape().packing == Packing::Own6 { 6 } else { 7 }
    }

    pub(super) fn vcom_flags(self) -> VcomFlags {
        match self {
            Self::Uc6Xon | Self::Uc6XonRed => VcomFlags::Last,
            Self::Ek6 | Self::Ek6Red => VcomFlags::First,
            _ => VcomFlags::None,
        }
    }

    /// How many reserved or flag bytes it has. See `Waveform::spare`.
    pub(super) fn spare_len(self) -> usize {
        match self {
            Self::Bytes29 => 9,
            Self::FiveBySix => 15,
            _ if self.vcom_flags() != VcomFlags::None => VCOM_FLAG_BYTES,
            _ => 0,
        }
    }

    /// The tails that drivers append to the table, longest first.
    pub(super) fn tails(self) -> &'static [&'static [TailField]] {
        use TailField::{DummyLines, EndOption, LineWidth, Unused};
        const GATE: TailField = TailField::Rail(Rail::Gate);
        const VSH1: TailField = TailField::Rail(Rail::Vsh1);
        const VSH2: TailField = TailField::Rail(Rail::Vsh2);
        const VSL: TailField = TailField::Rail(Rail::Vsl);
        const VCOM: TailField = TailField::Rail(Rail::Vcom);
        match self {
            // Waveshare's driver sends one byte more than the register has.
            Self::Bytes29 => &[&[Unused], &[]],
            Self::Bytes70 => &[&[GATE, VSH1, VSH2, VSL, DummyLines, LineWidth], &[]],
            Self::Bytes100 => &[
                &[GATE, VSH1, VSH2, VSL, VCOM, DummyLines, LineWidth],
                &[GATE, VSH1, VSH2, VSL, VCOM],
                &[],
            ],
            Self::Bytes105 => &[
                &[GATE, VSH1, VSH2, VSL, VCOM, Unused, Unused],
                &[GATE, VSH1, VSH2, VSL, VCOM],
                &[],
            ],
            Self::Bytes153 | Self::FourByEight | Self::FiveBySix => {
                &[&[EndOption, GATE, VSH1, VSH2, VSL, VCOM], &[]]
            }
            _ => &[&[]],
        }
    }

    /// Whether a file of so many bytes can be this layout.
    pub fn takes_len(self, len: usize) -> bool {
        self.tails().iter().any(|tail| self.bytes() + tail.len() == len)
    }

    /// Whether its chips have register 0x3f (End Option).
    pub fn takes_end_option(self) -> bool {
        self.tails()[0].contains(&TailField::EndOption)
    }

    /// Whether the frame rate is among its own bytes. Otherwise it is in another register.
    pub fn holds_rate(self) -> bool {
        !self.is_set() && !self.is_timed_by_lines()
    }

    /// Whether registers 0x3a and 0x3b set the frame rate, with the count of gates.
    pub fn is_timed_by_lines(self) -> bool {
        matches!(self, Self::Bytes29 | Self::Bytes30 | Self::Bytes70 | Self::Bytes100)
    }

    /// Whether a waveform can set voltages. The oldest chips have one source voltage, on a scale of their own.
    pub fn takes_voltages(self) -> bool {
        !matches!(self, Self::Bytes29 | Self::Bytes30)
    }

    /// Whether groups can run at different frame rates, wherever those are stored.
    pub(super) fn has_rate_for_each_group(self) -> bool {
        matches!(self, Self::Bytes105 | Self::Bytes153 | Self::Uc7 | Self::Uc7Red)
    }

    /// Whether it has the all-gates-on flags (XON).
    pub(super) fn has_xon(self) -> bool {
        matches!(self, Self::Bytes153 | Self::FourByEight | Self::FiveBySix)
    }

    /// Whether all rows share one timing.
    pub(super) fn shares_timing(self) -> bool {
        !matches!(self.shape().packing, Packing::Own6 | Packing::Own7)
    }

    /// What level code 3 means in a row.
    pub(super) fn fourth_level(self, row: usize) -> Drive {
        let floats = self == Self::Uc6Two || (self.is_set() && row == VCOM_ROW);
        if floats { Drive::Float } else { Drive::Vsh2 }
    }

    /// A group that does nothing, and that this layout stores as zeros.
    pub(super) fn blank_group(self) -> Group {
        let packing = self.shape().packing;
        let timing = Timing {
            frames: [0; 4],
            repeat: *packing.repeats().start(),
            pair_repeat: [*packing.pair_repeats().start(); 2],
        };
        Group { rows: [Run { timing, ..Run::default() }; ROWS], ..Group::default() }
    }

    /// Fills `groups` up with blank ones, to as many as the layout has.
    pub(super) fn pad(self, groups: &mut Vec<Group>) {
        // Rate code 0 keeps a blank group's bytes zero.
        let mut rate = if self.holds_rate() { Rate::Illegal(0) } else { Rate::Unknown };
        if let Some(first) = groups.first()
            && !self.holds_rate_of_each_group()
        {
            rate = first.rate;
        }
        groups.resize(self.groups(), Group { rate, ..self.blank_group() });
    }

    /// Whether its own bytes have a frame rate for each group.
    pub(super) fn holds_rate_of_each_group(self) -> bool {
        self.holds_rate() && self.has_rate_for_each_group()
    }
}

impl Packing {
    /// The most frames that one phase can last.
    pub fn max_frames(self) -> u8 {
        match self {
            Self::Nibbles => 15,
            Self::Pairs => 31,
            Self::Own7 => 63,
            Self::Shared5 | Self::Shared7 | Self::Own6 => 255,
        }
    }

    /// How many times a group can run.
    pub fn repeats(self) -> RangeInclusive<u16> {
        match self {
            Self::Nibbles => 1..=1,
            Self::Pairs => 1..=64,
            Self::Shared5 | Self::Shared7 => 1..=256,
            Self::Own6 | Self::Own7 => 0..=255,
        }
    }

    /// How many times a pair of phases can run.
    pub fn pair_repeats(self) -> RangeInclusive<u16> {
        if matches!(self, Self::Shared7 | Self::Own7) { self.repeats() } else { 1..=1 }
    }
}

impl From<Layout> for &str {
    fn from(layout: Layout) -> Self {
        layout.name()
    }
}

impl TryFrom<String> for Layout {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        // Two layouts have 227 bytes. The bare length is accepted as a name for 4x8.
        let wanted = if name == "227" { "4x8".into() } else { name.to_lowercase() };
        Self::ALL.into_iter().find(|layout| layout.name() == wanted).ok_or_else(|| {
            let known = Self::ALL.map(Self::name);
            format!("there is no layout `{}`; {}", excerpt(&name), suggest(&name, &known))
        })
    }
}
