//! Waveforms: one model for every look-up table (LUT) that the SSD16xx and UC81xx chips take.
//!
//! A waveform has five rows. A pixel follows row `2 × (its old bit) + (its new bit)`, where 1 is
//! white, and the fifth row drives VCOM. Each row is a list of groups, and a group runs four phases
//! as `((A B) × repeat_ab, (C D) × repeat_cd) × repeat`.
//!
//! The model holds volts and hertz, since a code means one thing on one chip and another on the
//! next. `chip::upload` goes between those and a chip's registers.

mod balance;
pub(crate) mod check;
mod codec;
#[cfg(feature = "cli")]
mod convert;
mod detect;
#[cfg(feature = "cli")]
pub(crate) mod export;
pub(crate) mod file;
mod ink;
mod layout;
mod limits;
mod locate;
#[cfg(feature = "cli")]
pub(crate) mod plot;
pub(crate) mod rate;
#[cfg(feature = "cli")]
mod scale;
mod sets;
mod settings;
#[cfg(test)]
mod tests;
mod toml_form;
#[cfg(feature = "cli")]
mod toml_print;
pub(crate) mod voltages;

use std::iter;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) use layout::Layout;
use layout::Packing;
pub(crate) use rate::Rate;
pub(crate) use settings::Settings;

/// The phases A to D of a group.
const PHASES: usize = 4;

/// The four source rows, and the VCOM row.
pub(crate) const ROWS: usize = 5;
// The source rows, by what each does to a pixel in a black-and-white refresh.
const BLACK_TO_BLACK: usize = 0;
const BLACK_TO_WHITE: usize = 1;
const WHITE_TO_BLACK: usize = 2;
const WHITE_TO_WHITE: usize = 3;
pub(crate) const VCOM_ROW: usize = 4;
pub(crate) const ROW_NAMES: [&str; ROWS] = ["lut0", "lut1", "lut2", "lut3", "vcom"];

/// A custom waveform, with the voltages that go with it if its file had them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Waveform {
    pub(crate) layout: Layout,
    /// Always as many as the layout has; unused ones are blank.
    pub(crate) groups: Vec<Group>,
    pub(crate) settings: Settings,
    /// Reserved bytes and flags of the table, kept so that it encodes to the same bytes again. Empty
    /// when they are all zero.
    pub(crate) spare: Vec<u8>,
    /// What the user should know about the file that it was read from.
    pub(crate) file_warning: Option<&'static str>,
}

/// One group of four phases, for all five rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Group {
    pub rate: Rate,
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

/// How long the phases of a group last. A count is the number of times that something runs, even in
/// a layout that stores one less.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Timing {
    /// The frames of phases A to D.
    pub frames: [u8; 4],
    /// How many times the whole group runs.
    pub repeat: u16,
    /// How many times phases A and B run as a pair, and how many times C and D do.
    pub pair_repeat: [u16; 2],
}

/// The voltage level of a phase. The names are Solomon's; UltraChip's are GND, VDH, VDL and VDHR.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Drive {
    #[default]
    Vss,
    /// Toward black.
    Vsh1,
    /// Toward white.
    Vsl,
    /// The weak supply, for red.
    Vsh2,
    Float,
}

impl Drive {
    pub fn name(self) -> &'static str {
        match self {
            Self::Vss => "vss",
            Self::Vsh1 => "vsh1",
            Self::Vsl => "vsl",
            Self::Vsh2 => "vsh2",
            Self::Float => "float",
        }
    }

    /// Its two bits in a table. What code 3 means depends on the layout and the row.
    fn code(self) -> u8 {
        match self {
            Self::Vss => 0,
            Self::Vsh1 => 1,
            Self::Vsl => 2,
            Self::Vsh2 | Self::Float => 3,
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

    /// The frames of the whole group, over all its repeats.
    pub fn total(&self) -> u64 {
        self.totals().iter().sum()
    }

    /// The index of each phase, in the order in which they run, with all repeats.
    fn phase_order(self) -> impl Iterator<Item = usize> {
        let a_and_b = iter::repeat_n([0, 1], self.pair_repeat[0].into());
        let c_and_d = iter::repeat_n([2, 3], self.pair_repeat[1].into());
        let once = a_and_b.chain(c_and_d).flatten();
        iter::repeat_n(once, self.repeat.into()).flatten()
    }
}

impl Run {
    /// Whether any phase that runs is away from VSS.
    fn drives(&self) -> bool {
        let mut phases = self.levels.into_iter().zip(self.timing.totals());
        phases.any(|(level, frames)| level != Drive::Vss && frames > 0)
    }

    /// The level and seconds of each phase that has any frames, in the order in which they run.
    fn timeline(self, frame_seconds: f64) -> impl Iterator<Item = (Drive, f64)> {
        let Self { levels, timing } = self;
        timing
            .phase_order()
            .filter(move |&phase| timing.frames[phase] > 0)
            .map(move |phase| (levels[phase], f64::from(timing.frames[phase]) * frame_seconds))
    }
}

impl Group {
    /// Whether any row spends time in it.
    pub fn is_used(&self) -> bool {
        self.rows.iter().any(|run| run.timing.total() > 0)
    }

    /// Whether it has frame rate code 0 and drives nothing. That is taken as a group that takes no
    /// time, and not as an illegal rate.
    fn is_skipped(&self) -> bool {
        self.rate == Rate::Illegal(0) && !self.rows.iter().any(Run::drives)
    }
}

impl Waveform {
    /// The groups as the chip runs them. In some layouts a row ends at its first group with no frames,
    /// so the rest of that row is blank here.
    pub(crate) fn running_groups(&self) -> Vec<Group> {
        let mut groups = self.groups.clone();
        if self.layout.shape().packing == Packing::Own6 {
            for row in 0..ROWS {
                let runs = groups.iter_mut().map(|group| &mut group.rows[row]);
                for run in runs.skip_while(|run| run.timing.total() > 0) {
                    *run = self.layout.blank_group().rows[row];
                }
            }
        }
        groups
    }

    /// What a row does in each group in which it runs, with the length of a frame in seconds.
    fn runs(&self, row: usize) -> impl Iterator<Item = (Run, f64)> + use<> {
        self.running_groups()
            .into_iter()
            .filter(move |group| group.rows[row].timing.total() > 0)
            .map(move |group| (group.rows[row], group.rate.frame_seconds()))
    }

    /// Every phase of a row in the order that it runs, with its length in seconds.
    pub(crate) fn timeline(&self, row: usize) -> impl Iterator<Item = (Drive, f64)> + use<> {
        self.runs(row).flat_map(|(run, frame_seconds)| run.timeline(frame_seconds))
    }

    /// How many frames a row runs for.
    pub(crate) fn row_frames(&self, row: usize) -> u64 {
        self.runs(row).map(|(run, _)| run.timing.total()).sum()
    }

    /// Whether each row runs for all of the waveform's frames.
    pub(crate) fn has_equal_rows(&self) -> bool {
        let frames = self.frames();
        self.layout.rows().iter().all(|&(row, _)| self.row_frames(row) == frames)
    }

    /// How many seconds a row runs for.
    pub(crate) fn row_seconds(&self, row: usize) -> f64 {
        let mut seconds = 0.0;
        for (run, frame_seconds) in self.runs(row) {
            seconds += run.timing.total() as f64 * frame_seconds;
        }
        seconds
    }

    /// The frames of its longest row.
    pub(crate) fn frames(&self) -> u64 {
        (0..ROWS).map(|row| self.row_frames(row)).max().unwrap_or(0)
    }

    /// How long its longest row runs. A table that holds no frame rate is counted at 50 Hz.
    pub fn duration(&self) -> Duration {
        let seconds = (0..ROWS).map(|row| self.row_seconds(row)).fold(0.0, f64::max);
        Duration::from_micros((seconds * 1e6).round() as u64)
    }

    /// Its duration, or `None` if that would need a guess at the frame rate.
    pub(crate) fn known_duration(&self) -> Option<Duration> {
        let lacks_rate =
            self.groups.iter().any(|group| group.is_used() && group.rate.hertz().is_none());
        if lacks_rate && !self.layout.holds_rate() {
            return None;
        }
        Some(self.duration())
    }

    /// The frame rate of the first group that runs.
    pub(crate) fn rate(&self) -> Rate {
        self.groups.iter().find(|group| group.is_used()).unwrap_or(&self.groups[0]).rate
    }

    /// Gives every group this frame rate.
    pub(crate) fn set_rate(&mut self, rate: Rate) {
        for group in &mut self.groups {
            group.rate = rate;
        }
    }
}
