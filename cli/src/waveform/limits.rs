//! What each layout can hold. Each check returns the reason why something doesn't fit.

use super::layout::Packing;
use super::settings::TailField;
use super::voltages::{RAILS, Rail, Voltage};
use super::{Drive, Group, Layout, ROW_NAMES, ROWS, Rate, Run, Settings, Timing};
use crate::units::Volts;

/// No chip makes more than 22 V.
const MAX_MILLIVOLTS: i32 = 25_000;
/// Where rows share a timing, a frame rate's code is one nibble.
const MAX_RATE_NIBBLE: u8 = 15;

impl Layout {
    /// Checks that `group` can be stored, in a waveform whose first group runs at `first_rate`.
    pub(super) fn check_group(self, group: &Group, first_rate: Rate) -> Result<(), String> {
        for (row, run) in group.rows.iter().enumerate() {
            self.check_counts(&run.timing)?;
            self.check_phases(row, run)?;
        }
        self.check_rate(group.rate)?;
        let has_own_timings = group.rows.iter().any(|run| run.timing != group.rows[0].timing);
        if has_own_timings && self.shares_timing() {
            return Err(self.no_room_for("rows with timings of their own"));
        }
        if group.rate != first_rate && !self.has_rate_for_each_group() {
            return Err(self.no_room_for("a frame rate that differs between groups"));
        }
        if group.xon.contains(&true) && !self.has_xon() {
            return Err(self.no_room_for("the all-gates-on flags (XON)"));
        }
        for row in 0..ROWS {
            if let Some(stored) = self.stored_row_for(row)
                && group.rows[stored] != group.rows[row]
            {
                return Err(self.no_room_for(&format!("rows lut{stored} and lut{row} that differ")));
            }
        }
        Ok(())
    }

    /// Checks the repeat counts and the frames against the widths of their fields.
    fn check_counts(self, timing: &Timing) -> Result<(), String> {
        let name = self.name();
        let packing = self.shape().packing;
        let has_pair_repeats = packing.pair_repeats() != (1..=1);
        let mut counts = vec![timing.repeat];
        if has_pair_repeats {
            counts.extend(timing.pair_repeat);
        }
        if let Some(count) = counts.iter().find(|count| !packing.repeats().contains(count)) {
            let (min, max) = packing.repeats().into_inner();
            return Err(format!(
                "it repeats {count} times, and layout {name} takes {min} to {max}"
            ));
        }
        let max = packing.max_frames();
        if let Some(frames) = timing.frames.iter().find(|&&frames| frames > max) {
            return Err(format!(
                "a phase lasts {frames} frames, and layout {name} takes {max} at most"
            ));
        }
        if !has_pair_repeats && timing.pair_repeat != [1, 1] {
            return Err(self.no_room_for("repeats of a pair of phases"));
        }
        Ok(())
    }

    /// Checks that the layout has the row, the phases and the levels that `run` uses.
    fn check_phases(self, row: usize, run: &Run) -> Result<(), String> {
        let uses_c_or_d = run.timing.frames[2..] != [0; 2] || run.levels[2..] != [Drive::Vss; 2];
        if uses_c_or_d && self.shape().packing == Packing::Pairs {
            return Err(self.no_room_for("phases C and D"));
        }
        if self.stored_row_for(row).is_none() && run.levels != [Drive::Vss; 4] {
            return Err(self.no_room_for("a vcom row"));
        }
        for level in run.levels {
            // These two share a code, so a row has only one of them.
            if matches!(level, Drive::Vsh2 | Drive::Float) && level != self.fourth_level(row) {
                return Err(self.no_room_for(&format!(
                    "{} in row {}",
                    level.name(),
                    ROW_NAMES[row]
                )));
            }
        }
        Ok(())
    }

    fn check_rate(self, rate: Rate) -> Result<(), String> {
        let name = self.name();
        if matches!(rate, Rate::Code(_)) && !self.is_set() {
            return Err(format!("layout {name} needs its frame rate in hertz, and not as a code"));
        }
        if !self.holds_rate() {
            if matches!(rate, Rate::Illegal(_)) {
                return Err("its frame rate is illegal".into());
            }
            // The rate goes in another register, and is checked against the chip.
            return Ok(());
        }
        if rate == Rate::Unknown {
            return Err(format!("layout {name} needs a frame rate; give `hertz`"));
        }
        let Some(code) = rate.code_in_table() else {
            return Err(format!(
                "{rate} is no frame rate; the chips take 25 to 200 in steps of 12.5"
            ));
        };
        if code > MAX_RATE_NIBBLE && self.shares_timing() {
            return Err(self.no_room_for(&format!("frame-rate codes above {MAX_RATE_NIBBLE}")));
        }
        Ok(())
    }

    fn no_room_for(self, what: &str) -> String {
        format!("layout {} has no room for {what}", self.name())
    }

    /// Checks that the chips of this layout can take `settings`.
    pub(super) fn check_settings(self, settings: &Settings) -> Result<(), String> {
        let name = self.name();
        if settings.has_voltages() && !self.takes_voltages() {
            return Err(format!(
                "layout {name} has no voltages; remove them, or set them in the panel's file"
            ));
        }
        let is_given = [Rail::Vsh1, Rail::Vsh2, Rail::Vsl].map(|rail| settings.get(rail).is_some());
        let has_only_some_sources = is_given.contains(&true) && is_given.contains(&false);
        if has_only_some_sources && !self.is_set() {
            return Err("vsh1, vsh2 and vsl share a register; give all three".into());
        }
        if settings.end_option.is_some() && !self.takes_end_option() {
            return Err(format!("layout {name} has no `end_option`; remove it"));
        }
        if settings.line_timing.is_some() && !self.is_timed_by_lines() {
            return Err(format!("layout {name} has no `line_timing`; remove it"));
        }
        let longest_tail = self.tails()[0];
        let unused = longest_tail.iter().filter(|&&field| field == TailField::Unused).count();
        if !settings.unused.is_empty() && settings.unused.len() != unused {
            return Err(format!("layout {name} has {unused} `unused` bytes; remove them"));
        }
        for rail in RAILS {
            if let Some(voltage) = settings.get(rail) {
                self.check_voltage(rail, voltage)?;
            }
        }
        Ok(())
    }

    /// Checks that a rail can be set to `voltage`. A raw code always passes.
    pub(super) fn check_voltage(self, rail: Rail, voltage: Voltage) -> Result<(), String> {
        let Voltage::Millivolts(millivolts) = voltage else { return Ok(()) };
        let volts = Volts::from_millivolts(millivolts);
        // Each UC81xx has its own scale, so for a set only the sign and the rough size are checked.
        let (is_allowed, allowed) = if !self.is_set() {
            (rail.code(volts).is_some(), rail.range())
        } else if matches!(rail, Rail::Vsl | Rail::Vcom) {
            ((-MAX_MILLIVOLTS..=0).contains(&millivolts), "0 to -25 V")
        } else {
            ((0..=MAX_MILLIVOLTS).contains(&millivolts), "0 to 25 V")
        };
        if !is_allowed {
            return Err(format!("{} can't be {volts}; it takes {allowed}", rail.name()));
        }
        Ok(())
    }
}
