//! Waveforms: one model for every look-up table (LUT) that the SSD16xx chips take.
//!
//! A waveform has five rows. A pixel follows row `2 × (bit in RAM 0x26) + (bit in RAM 0x24)`,
//! and the fifth row drives VCOM. Each row is a list of groups, and a group runs four phases as
//! `((A B) × repeat_ab, (C D) × repeat_cd) × repeat`.

pub(crate) mod check;
mod codec;
mod convert;
pub(crate) mod file;
mod ink;
mod locate;
pub(crate) mod plot;
mod scale;
#[cfg(test)]
mod tests;
mod toml_form;
pub(crate) mod voltages;

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) use voltages::Tail;

pub(crate) const ROWS: usize = 5;
pub(crate) const VCOM_ROW: usize = 4;
pub(crate) const ROW_NAMES: [&str; ROWS] = ["lut0", "lut1", "lut2", "lut3", "vcom"];

/// A custom waveform, with the voltages that go with it if its file had them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Waveform {
    pub(crate) layout: Layout,
    /// As many as the layout has.
    pub(crate) groups: Vec<Group>,
    pub(crate) tail: Option<Tail>,
    /// The bits that mean nothing in the 5×6 layout; empty when they are all zero.
    pub(crate) spare: Vec<u8>,
    /// What the user should know about the file that it was read from.
    pub(crate) file_warning: Option<&'static str>,
}

/// How a waveform is laid out in register 0x32.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Layout {
    /// SSD1677
    #[serde(rename = "105")]
    Bytes105,
    /// SSD1680
    #[serde(rename = "153")]
    Bytes153,
    /// 227 bytes as four rows of eight groups (SSD1680A)
    #[serde(rename = "4x8")]
    FourByEight,
    /// 227 bytes as five rows of six groups (SSD1683 in mode 2)
    #[serde(rename = "5x6")]
    FiveBySix,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Group {
    /// The frame rate's code.
    pub rate: u8,
    /// Whether all gates are on during phases A and B, and during C and D.
    pub xon: [bool; 2],
    pub rows: [Run; ROWS],
}

/// What one row does in one group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Run {
    pub levels: [Drive; 4],
    pub timing: Timing,
}

/// Counts here are the times that something runs, whatever a layout stores for that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Timing {
    pub frames: [u8; 4],
    pub repeat: u16,
    /// Of A and B, and of C and D.
    pub pair_repeat: [u16; 2],
}

/// A source voltage, in the order of its code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Drive {
    #[default]
    Vss,
    /// Toward black.
    Vsh1,
    /// Toward white.
    Vsl,
    Vsh2,
}

impl Drive {
    pub fn name(self) -> &'static str {
        match self {
            Self::Vss => "vss",
            Self::Vsh1 => "vsh1",
            Self::Vsl => "vsl",
            Self::Vsh2 => "vsh2",
        }
    }
}

impl Layout {
    /// The usual layout of so many bytes.
    pub fn of(bytes: usize) -> Option<Self> {
        [Self::Bytes105, Self::Bytes153, Self::FourByEight]
            .into_iter()
            .find(|layout| layout.bytes() == bytes)
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::Bytes105 => 105,
            Self::Bytes153 => 153,
            Self::FourByEight | Self::FiveBySix => 227,
        }
    }

    pub fn groups(self) -> usize {
        match self {
            Self::Bytes105 => 10,
            Self::Bytes153 => 12,
            Self::FourByEight => 8,
            Self::FiveBySix => 6,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Bytes105 => "105",
            Self::Bytes153 => "153",
            Self::FourByEight => "4x8",
            Self::FiveBySix => "5x6",
        }
    }

    /// Whether all rows share one timing.
    fn shares_timing(self) -> bool {
        self.bytes() != 227
    }

    /// A group that does nothing, and that this layout stores as zeros.
    fn blank_group(self) -> Group {
        let runs = u16::from(self.shares_timing());
        let timing = Timing { frames: [0; 4], repeat: runs, pair_repeat: [runs; 2] };
        Group { rows: [Run { timing, ..Run::default() }; ROWS], ..Group::default() }
    }

    /// The rows that it has, with what each is for.
    pub fn rows(self) -> &'static [(usize, &'static str)] {
        match self {
            Self::FourByEight => &[(0, "black"), (1, "white"), (2, "red"), (4, "common")],
            Self::FiveBySix => &[(0, "BB"), (1, "BW"), (2, "WB"), (3, "WW"), (4, "common")],
            _ => &[
                (0, "0x26=0 0x24=0"),
                (1, "0x26=0 0x24=1"),
                (2, "0x26=1 0x24=0"),
                (3, "0x26=1 0x24=1"),
                (4, "common"),
            ],
        }
    }
}

impl Timing {
    /// The frames that each phase lasts, over all its repeats.
    pub fn totals(&self) -> [u64; 4] {
        [0, 1, 2, 3].map(|phase| {
            u64::from(self.frames[phase])
                * u64::from(self.pair_repeat[phase / 2])
                * u64::from(self.repeat)
        })
    }

    pub fn total(&self) -> u64 {
        self.totals().iter().sum()
    }
}

impl Group {
    pub fn is_used(&self) -> bool {
        self.rows.iter().any(|run| run.timing.total() > 0)
    }

    pub fn hertz(&self) -> Option<f64> {
        hertz(self.rate)
    }

    /// The length of a frame in seconds, or 0 if the rate is illegal.
    fn frame_seconds(&self) -> f64 {
        self.hertz().map_or(0.0, f64::recip)
    }
}

fn hertz(rate: u8) -> Option<f64> {
    match rate {
        1..=8 => Some(25.0 * f64::from(rate)),
        9..=15 => Some(37.5 + 25.0 * f64::from(rate - 9)),
        _ => None,
    }
}

impl Waveform {
    /// Every phase of a row in the order that it runs, with its length in seconds.
    pub(crate) fn timeline(&self, row: usize) -> impl Iterator<Item = (Drive, f64)> {
        self.groups.iter().filter(move |group| group.rows[row].timing.total() > 0).flat_map(
            move |group| {
                let Run { levels, timing } = group.rows[row];
                let pair = move |pair: usize| {
                    (0..timing.pair_repeat[pair]).flat_map(move |_| [2 * pair, 2 * pair + 1])
                };
                (0..timing.repeat)
                    .flat_map(move |_| pair(0).chain(pair(1)))
                    .filter(move |&phase| timing.frames[phase] > 0)
                    .map(move |phase| {
                        (levels[phase], f64::from(timing.frames[phase]) * group.frame_seconds())
                    })
            },
        )
    }

    pub(crate) fn row_frames(&self, row: usize) -> u64 {
        self.groups.iter().map(|group| group.rows[row].timing.total()).sum()
    }

    pub(crate) fn row_seconds(&self, row: usize) -> f64 {
        self.groups
            .iter()
            .map(|group| group.rows[row].timing.total() as f64 * group.frame_seconds())
            .sum()
    }

    /// The frames of its longest row.
    pub(crate) fn frames(&self) -> u64 {
        (0..ROWS).map(|row| self.row_frames(row)).max().unwrap_or(0)
    }

    /// The VCOM that it asks for. Code 0 has no voltage, and keeps the one in OTP.
    pub(crate) fn vcom_code(&self) -> Option<u8> {
        self.tail.map(|tail| tail.code(voltages::Rail::Vcom)).filter(|&code| code != 0)
    }

    /// How long its longest row runs.
    pub fn duration(&self) -> Duration {
        let seconds = (0..ROWS).map(|row| self.row_seconds(row)).fold(0.0, f64::max);
        Duration::from_micros((seconds * 1e6).round() as u64)
    }
}
