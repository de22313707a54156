//! Moves a waveform to another layout without changing what it does.

use super::layout::{Packing, VcomFlags};
use super::voltages::{NORMAL_END, RAILS, Rail, Voltage};
use super::{Drive, Group, Layout, PHASES, ROWS, Rate, Settings, Waveform};
use crate::error::{InputError, Remedy, refuse};

impl Waveform {
    /// The same waveform in another layout. The error says what doesn't fit.
    pub(crate) fn convert(&self, layout: Layout) -> Result<Self, InputError> {
        if layout == self.layout {
            return Ok(self.clone());
        }
        let mut spare = Vec::new();
        if self.layout.vcom_flags() != VcomFlags::None && !self.spare.is_empty() {
            if layout.vcom_flags() == VcomFlags::None {
                refuse!("the flags of its VCOM table don't fit: layout {} has none", layout.name());
            }
            spare.clone_from(&self.spare);
        }
        let groups = self.groups_for(layout)?;
        let settings = self.settings_for(layout)?;
        Ok(Self { layout, groups, settings, spare, file_warning: self.file_warning })
    }

    /// Its groups that run, as `layout` would store them.
    fn groups_for(&self, layout: Layout) -> Result<Vec<Group>, InputError> {
        let mut groups: Vec<Group> = Vec::new();
        for (index, group) in self.running_groups().into_iter().enumerate() {
            if !group.is_used() || (group.is_skipped() && !layout.holds_rate()) {
                continue;
            }
            let mut group = without_idle_parts(group);
            if layout.shares_timing() {
                self.retime_grounded_rows(&mut group);
            }
            let first_rate = groups.first().unwrap_or(&group).rate;
            if let Err(why) = layout.check_group(&group, first_rate) {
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

    /// Gives each row that never leaves ground the timing of the first row that does. That changes no
    /// voltage, and lets the group fit a layout whose rows share one timing.
    fn retime_grounded_rows(&self, group: &mut Group) {
        let Some(driven) = (0..ROWS).find(|&row| self.row_drives(row)) else { return };
        for row in 0..ROWS {
            if !self.row_drives(row) {
                group.rows[row].timing = group.rows[driven].timing;
            }
        }
    }

    fn row_drives(&self, row: usize) -> bool {
        self.runs(row).any(|(run, _)| run.drives())
    }

    /// Its settings, as the chips of `layout` would take them.
    fn settings_for(&self, layout: Layout) -> Result<Settings, InputError> {
        let mut settings = Settings { rails: self.settings.rails, ..Settings::default() };
        if layout.takes_end_option() {
            settings.end_option = self.settings.end_option;
        } else if let Some(end) = self.settings.end_option
            && end != NORMAL_END
        {
            refuse!(
                "end option {end:#04x} doesn't fit: the chip of that layout has no register 0x3f"
            );
        }
        if self.settings.line_timing.is_some() && self.rate() == Rate::Unknown {
            refuse!(
                remedy = Remedy::NamePanelOfWaveform,
                "this table's frame rate depends on the glass"
            );
        }
        if layout.is_set() || self.layout.is_set() {
            self.replace_codes_with_volts(&mut settings)?;
        }
        if layout.is_set() != self.layout.is_set() {
            self.adapt_rails_to_other_family(&mut settings, layout);
        }
        layout.check_settings(&settings).map_err(InputError::new)?;
        Ok(settings)
    }

    /// Sets each rail in volts, since a raw code would mean another voltage on the other chip.
    fn replace_codes_with_volts(&self, settings: &mut Settings) -> Result<(), InputError> {
        for rail in RAILS {
            let volts = self.rail_volts(rail);
            // On an SSD16xx, code 0 is how vendors leave a rail unset.
            let is_left_unset = !self.layout.is_set() && self.settings.code(rail) == Some(0);
            if volts.is_none() && settings.get(rail).is_some() && !is_left_unset {
                refuse!(
                    "{} is a raw code, which means nothing on another chip; give volts",
                    rail.name()
                );
            }
            settings.set(rail, volts.map(Voltage::of));
        }
        Ok(())
    }

    /// Drops the rails that don't carry over between an SSD16xx and a UC81xx.
    fn adapt_rails_to_other_family(&self, settings: &mut Settings, layout: Layout) {
        // The gate voltage depends on the glass, and doesn't move the ink.
        settings.set(Rail::Gate, None);
        if !self.uses(Drive::Vsh2) {
            // An SSD16xx takes the three source voltages together, and vendors send 0 for an unused one.
            let needs_a_code = !layout.is_set() && settings.get(Rail::Vsh1).is_some();
            settings.set(Rail::Vsh2, needs_a_code.then_some(Voltage::Code(0)));
        }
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

/// Resets the fields of phases that never run, so that they can't make a layout refuse the group.
fn without_idle_parts(mut group: Group) -> Group {
    for run in &mut group.rows {
        let totals = run.timing.totals();
        for phase in (0..PHASES).filter(|&phase| totals[phase] == 0) {
            run.timing.frames[phase] = 0;
            run.levels[phase] = Drive::Vss;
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
