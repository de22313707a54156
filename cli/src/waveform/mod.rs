//! Waveforms: one model for every look-up table (LUT) that the SSD16xx and UC81xx chips take.
//!
//! A waveform has five rows. A pixel follows row `2 × (its old bit) + (its new bit)`, where 1 is
//! white, and the fifth row drives VCOM. Each row is a list of groups, and a group runs four phases
//! as `((A B) × repeat_ab, (C D) × repeat_cd) × repeat`.
//!
//! The model holds volts and hertz, since a code means one thing on one chip and another on the
//! next. `chip::upload` goes between those and a chip's registers.

pub(crate) mod check;
mod codec;
mod convert;
pub(crate) mod file;
mod ink;
mod layout;
mod locate;
pub(crate) mod plot;
pub(crate) mod rate;
mod scale;
mod sets;
#[cfg(test)]
mod tests;
mod toml_form;
mod toml_print;
pub(crate) mod voltages;

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) use layout::Layout;
use layout::Packing;
pub(crate) use rate::Rate;
pub(crate) use voltages::Settings;

pub(crate) const ROWS: usize = 5;
pub(crate) const VCOM_ROW: usize = 4;
pub(crate) const ROW_NAMES: [&str; ROWS] = ["lut0", "lut1", "lut2", "lut3", "vcom"];

/// A custom waveform, with the voltages that go with it if its file had them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Waveform {
    pub(crate) layout: Layout,
    /// As many as the layout has.
    pub(crate) groups: Vec<Group>,
    pub(crate) settings: Settings,
    /// The layout's bytes that have no other place here; empty when they are all zero.
    pub(crate) spare: Vec<u8>,
    /// What the user should know about the file that it was read from.
    pub(crate) file_warning: Option<&'static str>,
}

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

/// Counts here are the times that something runs, whatever a layout stores for that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Timing {
    pub frames: [u8; 4],
    pub repeat: u16,
    /// Of A and B, and of C and D.
    pub pair_repeat: [u16; 2],
}

/// A level. The names are Solomon's; UltraChip's are GND, VDH, VDL and VDHR.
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

    pub fn total(&self) -> u64 {
        self.totals().iter().sum()
    }
}

impl Run {
    fn drives(&self) -> bool {
        let mut phases = self.levels.into_iter().zip(self.timing.totals());
        phases.any(|(level, frames)| level != Drive::Vss && frames > 0)
    }
}

impl Group {
    pub fn is_used(&self) -> bool {
        self.rows.iter().any(|run| run.timing.total() > 0)
    }
}

impl Waveform {
    /// The groups as they run. In a layout whose rows end at their first idle group, whatever follows
    /// that is blank here.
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
        let groups = self.running_groups().into_iter();
        let runs = groups.map(move |group| (group.rows[row], group.rate.frame_seconds()));
        runs.filter(|(run, _)| run.timing.total() > 0)
    }

    /// Every phase of a row in the order that it runs, with its length in seconds.
    pub(crate) fn timeline(&self, row: usize) -> impl Iterator<Item = (Drive, f64)> + use<> {
        self.runs(row).flat_map(|(Run { levels, timing }, frame_seconds)| {
            let pair = move |pair: usize| {
                (0..timing.pair_repeat[pair]).flat_map(move |_| [2 * pair, 2 * pair + 1])
            };
            (0..timing.repeat)
                .flat_map(move |_| pair(0).chain(pair(1)))
                .filter(move |&phase| timing.frames[phase] > 0)
                .map(move |phase| (levels[phase], f64::from(timing.frames[phase]) * frame_seconds))
        })
    }

    pub(crate) fn row_frames(&self, row: usize) -> u64 {
        self.runs(row).map(|(run, _)| run.timing.total()).sum()
    }

    pub(crate) fn row_seconds(&self, row: usize) -> f64 {
        let seconds = self.runs(row).map(|(run, frame)| run.timing.total() as f64 * frame);
        seconds.fold(0.0, |sum, more| sum + more)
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

    /// The same, unless that would rest on a guess at the frame rate.
    pub(crate) fn known_duration(&self) -> Option<Duration> {
        let is_known = |group: &Group| !group.is_used() || group.rate.hertz().is_some();
        (self.layout.holds_rate() || self.groups.iter().all(is_known)).then(|| self.duration())
    }

    /// The frame rate of the first group that runs.
    pub(crate) fn rate(&self) -> Rate {
        self.groups.iter().find(|group| group.is_used()).unwrap_or(&self.groups[0]).rate
    }

    pub(crate) fn set_rate(&mut self, rate: Rate) {
        for group in &mut self.groups {
            group.rate = rate;
        }
    }
}
