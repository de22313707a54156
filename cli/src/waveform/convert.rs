//! What each layout can hold, and moving a waveform to another one without changing what it does.

use super::layout::{Flags, Packing};
use super::voltages::{Field, NORMAL_END, RAILS, Rail, Voltage};
use super::{Drive, Group, Layout, ROW_NAMES, ROWS, Rate, Run, Settings, Waveform};
use crate::error::{InputError, Remedy, refuse};

impl Layout {
    /// Says why `group` can't be stored, in a waveform whose first group runs at `first_rate`.
    pub(super) fn check_group(self, group: &Group, first_rate: Rate) -> Result<(), String> {
        for (row, run) in group.rows.iter().enumerate() {
            self.check_run(row, run)?;
        }
        self.check_rate(group.rate)?;
        let has_own_timings = group.rows.iter().any(|run| run.timing != group.rows[0].timing);
        let differs = |&row: &usize| {
            self.table_for(row).is_some_and(|table| group.rows[table] != group.rows[row])
        };
        let lacks = if self.shares_timing() && has_own_timings {
            "rows with timings of their own".into()
        } else if !self.has_rate_for_each_group() && group.rate != first_rate {
            "a frame rate that differs between groups".into()
        } else if !self.has_xon() && group.xon != [false; 2] {
            "the all-gates-on flags (XON)".into()
        } else if let Some(row) = (0..ROWS).find(differs) {
            format!("rows lut{} and lut{row} that differ", self.table_for(row).unwrap_or(row))
        } else {
            return Ok(());
        };
        Err(format!("layout {} has no room for {lacks}", self.name()))
    }

    fn check_run(self, row: usize, run: &Run) -> Result<(), String> {
        let name = self.name();
        let packing = self.shape().packing;
        let timing = run.timing;
        let has_pairs = packing.pair_repeats() != (1..=1);
        let mut counts = vec![timing.repeat];
        if has_pairs {
            counts.extend(timing.pair_repeat);
        }
        if let Some(count) = counts.iter().find(|count| !packing.repeats().contains(count)) {
            let (least, most) = packing.repeats().into_inner();
            return Err(format!(
                "it repeats {count} times, and layout {name} takes {least} to {most}"
            ));
        }
        let most = packing.most_frames();
        if let Some(frames) = timing.frames.iter().find(|&&frames| frames > most) {
            return Err(format!(
                "a phase lasts {frames} frames, and layout {name} takes {most} at most"
            ));
        }
        let is_foreign = |level: &&Drive| level.code() == 3 && **level != self.fourth_level(row);
        let has_late_phases = timing.frames[2..] != [0; 2] || run.levels[2..] != [Drive::Vss; 2];
        let lacks = if !has_pairs && timing.pair_repeat != [1, 1] {
            "repeats of a pair of phases".into()
        } else if packing == Packing::Pairs && has_late_phases {
            "phases C and D".into()
        } else if self.table_for(row).is_none() && run.levels != [Drive::Vss; 4] {
            "a vcom row".into()
        } else if let Some(level) = run.levels.iter().find(is_foreign) {
            format!("{} in row {}", level.name(), ROW_NAMES[row])
        } else {
            return Ok(());
        };
        Err(format!("layout {name} has no room for {lacks}"))
    }

    fn check_rate(self, rate: Rate) -> Result<(), String> {
        let name = self.name();
        match (rate, rate.code_in_table()) {
            (Rate::Illegal(_), _) if !self.holds_rate() => Err("its frame rate is illegal".into()),
            (Rate::Code(_), _) if !self.is_set() => {
                Err(format!("layout {name} needs its frame rate in hertz, and not as a code"))
            }
            _ if !self.holds_rate() => Ok(()),
            (Rate::Unknown, _) => Err(format!("layout {name} needs a frame rate; give `hertz`")),
            (_, None) => {
                Err(format!("{rate} is no frame rate; the chips take 25 to 200 in steps of 12.5"))
            }
            (_, Some(16..)) if self.shares_timing() => {
                Err(format!("layout {name} has no room for frame-rate codes above 15"))
            }
            _ => Ok(()),
        }
    }

    /// Says why the chips of this layout can't take `settings`.
    pub(super) fn check_settings(self, settings: &Settings) -> Result<(), String> {
        let name = self.name();
        let sources = [Rail::Vsh1, Rail::Vsh2, Rail::Vsl].map(|rail| settings.get(rail).is_some());
        let unused = self.tails()[0].iter().filter(|&&field| field == Field::Unused).count();
        if settings.has_voltages() && !self.takes_voltages() {
            Err(format!(
                "layout {name} has no voltages; remove them, or set them in the panel's file"
            ))
        } else if !self.is_set() && sources.contains(&true) && sources.contains(&false) {
            Err("vsh1, vsh2 and vsl share a register; give all three".into())
        } else if settings.end_option.is_some() && !self.takes_end_option() {
            Err(format!("layout {name} has no `end_option`; remove it"))
        } else if settings.line_timing.is_some() && !self.is_timed_by_lines() {
            Err(format!("layout {name} has no `line_timing`; remove it"))
        } else if ![0, unused].contains(&settings.unused.len()) {
            Err(format!("layout {name} has {unused} `unused` bytes; remove them"))
        } else {
            RAILS.into_iter().try_for_each(|rail| self.check_voltage(rail, settings.get(rail)))
        }
    }

    /// A UC81xx's scale is its own, so only the chip can refuse a voltage there.
    pub(super) fn check_voltage(self, rail: Rail, voltage: Option<Voltage>) -> Result<(), String> {
        /// No chip makes more than 22 V.
        const MOST_MILLIVOLTS: i32 = 25_000;
        let Some(Voltage::Millivolts(millivolts)) = voltage else { return Ok(()) };
        let volts = crate::units::Volts::from_millivolts(millivolts);
        let (range, words) = match rail {
            Rail::Vsl | Rail::Vcom => (-MOST_MILLIVOLTS..=0, "0 to -25 V"),
            _ => (0..=MOST_MILLIVOLTS, "0 to 25 V"),
        };
        let takes = match self.is_set() {
            true if !range.contains(&millivolts) => words,
            false if rail.code(volts).is_none() => rail.range(),
            _ => return Ok(()),
        };
        Err(format!("{} can't be {volts}; it takes {takes}", rail.name()))
    }

    /// Fills `groups` up with blank ones.
    pub(super) fn pad(self, groups: &mut Vec<Group>) {
        let rate = match groups.first() {
            Some(group) if !(self.holds_rate() && self.has_rate_for_each_group()) => group.rate,
            _ if self.holds_rate() => Rate::Illegal(0),
            _ => Rate::Unknown,
        };
        groups.resize(self.groups(), Group { rate, ..self.blank_group() });
    }
}

impl Waveform {
    /// The same drive in another layout, or what doesn't fit.
    pub(crate) fn convert(&self, layout: Layout) -> Result<Self, InputError> {
        if layout == self.layout {
            return Ok(self.clone());
        }
        let mut spare = Vec::new();
        if self.layout.flags() != Flags::None && !self.spare.is_empty() {
            if layout.flags() == Flags::None {
                refuse!("the flags of its VCOM table don't fit: layout {} has none", layout.name());
            }
            spare.clone_from(&self.spare);
        }
        let groups = self.groups_for(layout)?;
        let settings = self.settings_for(layout)?;
        Ok(Self { layout, groups, settings, spare, file_warning: self.file_warning })
    }

    fn groups_for(&self, layout: Layout) -> Result<Vec<Group>, InputError> {
        let mut groups: Vec<Group> = Vec::new();
        for (index, group) in self.running_groups().into_iter().enumerate() {
            // A group with no rate takes no time.
            let is_skipped = group.rate == Rate::Illegal(0) && !group.rows.iter().any(Run::drives);
            if !group.is_used() || (is_skipped && !layout.holds_rate()) {
                continue;
            }
            let mut group = without_idle_parts(group);
            self.time_resting_rows(&mut group, layout);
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
        if layout.shape().packing == Packing::Own6 {
            close_gaps(&mut groups);
        }
        layout.pad(&mut groups);
        Ok(groups)
    }

    /// A row that never leaves ground may as well keep time with the others.
    fn time_resting_rows(&self, group: &mut Group, layout: Layout) {
        let rests = |row| !self.runs(row).any(|(run, _)| run.drives());
        let Some(leader) = (0..ROWS).find(|&row| !rests(row)) else { return };
        if layout.shares_timing() {
            for row in (0..ROWS).filter(|&row| rests(row)) {
                group.rows[row].timing = group.rows[leader].timing;
            }
        }
    }

    fn settings_for(&self, layout: Layout) -> Result<Settings, InputError> {
        let mut settings = Settings { rails: self.settings.rails, ..Settings::default() };
        match self.settings.end_option {
            end if layout.takes_end_option() => settings.end_option = end,
            None | Some(NORMAL_END) => {}
            Some(end) => refuse!(
                "end option {end:#04x} doesn't fit: the chip of that layout has no register 0x3f"
            ),
        }
        if self.settings.line_timing.is_some() && self.rate() == Rate::Unknown {
            refuse!(
                remedy = Remedy::NamePanelOfWaveform,
                "this table's frame rate depends on the glass"
            );
        }
        if layout.is_set() || self.layout.is_set() {
            self.keep_only_volts(&mut settings, layout)?;
        }
        layout.check_settings(&settings).map_err(InputError::new)?;
        Ok(settings)
    }

    /// A raw code would mean another voltage on the other chip.
    fn keep_only_volts(&self, settings: &mut Settings, layout: Layout) -> Result<(), InputError> {
        for rail in RAILS {
            let volts = self.rail_volts(rail);
            let is_left_unset = !self.layout.is_set() && self.settings.code(rail) == Some(0);
            if volts.is_none() && settings.get(rail).is_some() && !is_left_unset {
                refuse!(
                    "{} is a raw code, which means nothing on another chip; give volts",
                    rail.name()
                );
            }
            settings.set(rail, volts.map(Voltage::of));
        }
        if layout.is_set() == self.layout.is_set() {
            return Ok(());
        }
        // The gate voltage is a matter of the glass, and no part of the drive.
        settings.set(Rail::Gate, None);
        if !self.uses(Drive::Vsh2) {
            // An SSD16xx takes the three source voltages together, and vendors send 0 for an unused one.
            let needs_a_code = !layout.is_set() && settings.get(Rail::Vsh1).is_some();
            settings.set(Rail::Vsh2, needs_a_code.then_some(Voltage::Code(0)));
        }
        Ok(())
    }
}

/// Moves each row's idle groups to its end, since the first of them would end it.
fn close_gaps(groups: &mut [Group]) {
    for row in 0..ROWS {
        let mut runs: Vec<_> = groups.iter().map(|group| group.rows[row]).collect();
        runs.sort_by_key(|run| run.timing.total() == 0);
        for (group, run) in groups.iter_mut().zip(runs) {
            group.rows[row] = run;
        }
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
            run.timing.repeat = 1;
        }
    }
    group
}
