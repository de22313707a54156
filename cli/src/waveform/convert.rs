//! What each layout can hold, and moving a waveform to another one without changing what it does.

use super::voltages::NORMAL_END;
use super::{Group, Layout, Timing, Waveform};
use crate::error::{InputError, refuse};

impl Layout {
    /// Says why `group` can't be stored, in a waveform whose first group runs at `first_rate`.
    pub(super) fn check_group(self, group: &Group, first_rate: u8) -> Result<(), String> {
        let name = self.name();
        let timings = group.rows.map(|run| run.timing);
        let counts = || timings.iter().flat_map(|t| [t.repeat, t.pair_repeat[0], t.pair_repeat[1]]);
        let (range, top_frames) = if self.shares_timing() { (1..=256, 255) } else { (0..=255, 63) };
        if let Some(count) = counts().find(|count| !range.contains(count)) {
            return Err(format!(
                "it repeats {count} times, and layout {name} takes {} to {}",
                range.start(),
                range.end()
            ));
        }
        if let Some(frames) =
            timings.iter().flat_map(|t| t.frames).find(|&frames| frames > top_frames)
        {
            return Err(format!(
                "a phase lasts {frames} frames, and layout {name} takes {top_frames} at most"
            ));
        }
        let lacks = if self.shares_timing() && timings.iter().any(|timing| *timing != timings[0]) {
            "rows with timings of their own"
        } else if self.shares_timing() && group.rate > 15 {
            "frame-rate codes above 15"
        } else if !self.shares_timing() && group.rate != first_rate {
            "a frame rate that differs between groups"
        } else if self == Self::Bytes105 && timings[0].pair_repeat != [1, 1] {
            "repeats of a pair of phases"
        } else if self == Self::Bytes105 && group.xon != [false; 2] {
            "the all-gates-on flags (XON)"
        } else if self == Self::FourByEight && group.rows[2] != group.rows[3] {
            "rows lut2 and lut3 that differ (5x6 has)"
        } else {
            return Ok(());
        };
        Err(format!("layout {name} has no room for {lacks}"))
    }

    /// Fills `groups` up with blank ones.
    pub(super) fn pad(self, groups: &mut Vec<Group>) {
        let shared_rate = match groups.first() {
            Some(group) if !self.shares_timing() => group.rate,
            _ => 0,
        };
        groups.resize(self.groups(), Group { rate: shared_rate, ..self.blank_group() });
    }
}

impl Waveform {
    /// The same drive in another layout, or what doesn't fit.
    pub(crate) fn convert(&self, layout: Layout) -> Result<Self, InputError> {
        if layout == self.layout {
            return Ok(self.clone());
        }
        let mut groups: Vec<Group> = Vec::new();
        for (index, group) in self.groups.iter().enumerate().filter(|(_, group)| group.is_used()) {
            let group = without_idle_parts(*group);
            if let Err(why) = layout.check_group(&group, groups.first().unwrap_or(&group).rate) {
                refuse!("group {index} doesn't fit: {why}");
            }
            groups.push(group);
        }
        if groups.len() > layout.groups() {
            refuse!(
                "{} groups don't fit: layout {} has {}",
                groups.len(),
                layout.name(),
                layout.groups()
            );
        }
        layout.pad(&mut groups);

        let mut tail = self.tail;
        if let Some(tail) = &mut tail {
            let end = tail.end_option.unwrap_or(NORMAL_END);
            if layout == Layout::Bytes105 && end != NORMAL_END {
                refuse!(
                    "end option {end:#04x} doesn't fit: the chip of that layout has no register 0x3f"
                );
            }
            tail.end_option = (layout != Layout::Bytes105).then_some(end);
            tail.unused = None;
        }
        Ok(Self { layout, groups, tail, spare: Vec::new(), file_warning: self.file_warning })
    }
}

/// Clears whatever never runs, so that it can't stand in the way of a layout.
fn without_idle_parts(mut group: Group) -> Group {
    for run in &mut group.rows {
        let totals = run.timing.totals();
        for phase in (0..4).filter(|&phase| totals[phase] == 0) {
            run.timing.frames[phase] = 0;
            run.levels[phase] = Default::default();
        }
        for pair in (0..2).filter(|pair| totals[2 * pair] + totals[2 * pair + 1] == 0) {
            run.timing.pair_repeat[pair] = 1;
        }
        if run.timing.total() == 0 {
            run.timing = Timing { repeat: 1, ..run.timing };
        }
    }
    group
}
