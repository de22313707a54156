//! Checks whether a chip can run a waveform, and whether it is likely to draw what was meant. `balance`
//! checks whether it can harm the glass.

use std::collections::BTreeMap;

use super::voltages::{RAILS, Rail};
use super::{Drive, Layout, ROW_NAMES, ROWS, Rate, Run, VCOM_ROW, Waveform};
use crate::error::{InputError, Remedy, refuse};

/// Ten times the slowest panel's limit. Repeat counts can add up to weeks.
const MAX_SECONDS: u64 = 600;

/// The result of checking a waveform.
#[derive(Debug, Default)]
pub struct Checked {
    /// Reasons why the chip can't run it.
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    /// An imbalance that can mark the glass for good. It is among the warnings too.
    pub gross: Option<String>,
    /// Signs that it would not draw what was meant. These are among the warnings too.
    pub misshapen: Vec<String>,
}

impl Waveform {
    /// Runs every check.
    pub(crate) fn check(&self) -> Checked {
        let mut findings = self.check_structure();
        self.check_balance(&mut findings);
        if findings.errors.is_empty() {
            // This walks every phase, so it needs a waveform that is within the time limit.
            findings.misshapen.extend(self.shade_warning());
            findings.misshapen.extend(self.last_groups_warning());
            findings.misshapen.extend(self.group_length_warning());
        } else {
            findings.errors.extend(self.group_length_warning());
        }
        findings.warnings.extend(findings.misshapen.clone());
        findings
    }

    /// Why no chip could run it. This is quick, however long the waveform is.
    pub(crate) fn errors(&self) -> Vec<String> {
        self.check_structure().errors
    }

    /// The checks that don't need to follow the ink.
    fn check_structure(&self) -> Checked {
        let mut findings = Checked::default();
        if let Some(warning) = self.file_warning {
            findings.warnings.push(warning.into());
        }
        if self.frames() == 0 {
            findings.errors.push("the waveform is empty: no phase has any frames".into());
        } else if ![Drive::Vsh1, Drive::Vsl, Drive::Vsh2].into_iter().any(|level| self.uses(level))
        {
            findings.errors.push("the waveform is empty: every source row stays at VSS".into());
        }
        let seconds = self.duration().as_secs();
        if seconds >= MAX_SECONDS {
            findings.errors.push(format!(
                "it runs for {seconds} s, and the limit is {MAX_SECONDS}; lower its repeat counts"
            ));
        }
        self.check_groups(&mut findings);
        self.check_levels(&mut findings);
        self.check_voltages(&mut findings);
        findings
    }

    /// Looks for illegal frame rates, and for groups that are never reached.
    fn check_groups(&self, findings: &mut Checked) {
        let running = self.running_groups();
        for (index, (group, running)) in self.groups.iter().zip(&running).enumerate() {
            if let Rate::Illegal(code) = group.rate
                && group.is_used()
                && !group.is_skipped()
            {
                findings.errors.push(format!(
                    "group {index} is used, but has frame rate code {code}; the codes are 1 to 15 (2 \
                     is 50 Hz)"
                ));
            }
            let cut_off =
                (0..ROWS).find(|&row| group.rows[row].drives() && !running.rows[row].drives());
            if let Some(row) = cut_off {
                findings.misshapen.push(format!(
                    "group {index} of {} never runs: a table ends at its first group with no frames \
                     or no repeats",
                    ROW_NAMES[row]
                ));
            }
        }
    }

    /// Looks for VSH2 where the chip doesn't have it.
    fn check_levels(&self, findings: &mut Checked) {
        if self.row_uses(VCOM_ROW, Drive::Vsh2) {
            findings
                .errors
                .push("the vcom row has vsh2, which it can't take; use vss, vsh1 or vsl".into());
        }
        // The SSD1608's datasheet gives level 11 as "NA".
        if self.layout == Layout::Bytes30 && self.uses(Drive::Vsh2) {
            findings.errors.push(
                "a row has vsh2, which the chips of layout 30 lack; use vss, vsh1 or vsl".into(),
            );
        }
    }

    /// Warns if a group is used that the chip may not run.
    fn last_groups_warning(&self) -> Option<String> {
        let certain = self.settings.chip.certain_groups?;
        let groups = self.running_groups();
        let doubtful = groups.get(certain..)?;
        if self.layout.is_red() || !doubtful.iter().flat_map(|group| &group.rows).any(Run::drives) {
            return None;
        }
        Some(format!(
            "group {certain} may never run: this chip is reported to run only {certain} groups, \
             counted from 0. The balance and the time count on it, so fit the waveform into \
             {certain} groups"
        ))
    }

    /// Warns if a UC81xx's tables make sense only with the other length of group. Seven groups of 6
    /// bytes and six groups of 7 are both 42 bytes, so the size of a table doesn't tell.
    fn group_length_warning(&self) -> Option<String> {
        if !self.layout.is_set() || self.is_well_formed() {
            return None;
        }
        let (other, other_in_red) = match self.layout.group_len() {
            6 => (Layout::Uc7, Layout::Uc7Red),
            _ => (Layout::Uc6, Layout::Uc6Red),
        };
        let tables = BTreeMap::from_iter(self.tables());
        let layout = if self.layout.is_red() { other_in_red } else { other };
        let reread = Self::from_tables(layout, |register| match tables.get(&register) {
            Some(table) => table,
            None => &[],
        });
        if !reread.is_well_formed() {
            return None;
        }
        Some(format!(
            "these tables look like another chip's: they read well in groups of {} bytes (as on the \
             {}), and layout {} has groups of {}. Check which chip they were written for",
            other.group_len(),
            other.chips(),
            self.layout.name(),
            self.layout.group_len()
        ))
    }

    /// Whether it is legal, and the rows that run are equally long. Tables that are read with the
    /// wrong length of group come out empty, or with rows of different lengths.
    fn is_well_formed(&self) -> bool {
        let mut lengths: Vec<_> =
            self.layout.rows().iter().map(|&(row, _)| self.row_frames(row)).collect();
        lengths.retain(|&frames| frames > 0);
        let are_equal = lengths.len() >= 2 && lengths.iter().all(|&frames| frames == lengths[0]);
        are_equal && self.errors().is_empty()
    }

    /// Refuses what the chip can't run and, unless `force`d, what can harm the glass. Returns the
    /// warnings.
    pub(crate) fn approve(&self, force: bool) -> Result<Vec<String>, InputError> {
        let findings = self.check();
        if !findings.errors.is_empty() {
            refuse!("{}", findings.errors.join("; "));
        }
        if let Some(gross) = findings.gross
            && !force
        {
            refuse!(remedy = Remedy::Force, "{gross}");
        }
        Ok(findings.warnings)
    }

    /// Checks an SSD16xx's voltage codes. A UC81xx's are checked against its chip, on upload.
    fn check_voltages(&self, findings: &mut Checked) {
        if self.layout.is_set() {
            return;
        }
        for rail in RAILS {
            let Some(code) = self.settings.code(rail) else { continue };
            if rail.is_legal(code) {
                continue;
            }
            let message = format!(
                "{code:#04x} is an illegal voltage code for {}, which takes {}",
                rail.name().to_uppercase(),
                rail.range()
            );
            // ESPHome ships a VSH2 that is in no table, and no phase of its waveform drives that rail.
            if rail == Rail::Vsh2 && !self.uses(Drive::Vsh2) {
                findings.warnings.push(message);
            } else {
                findings.errors.push(message);
            }
        }
        if self.settings.code(Rail::Vsh2) == Some(0) && self.uses(Drive::Vsh2) {
            findings
                .warnings
                .push("a phase drives VSH2, whose code 0x00 has no defined voltage".into());
        }
        if let Some(vsh1) = self.rail_volts(Rail::Vsh1)
            && let Some(vsh2) = self.rail_volts(Rail::Vsh2)
            && vsh2 > vsh1
        {
            findings
                .warnings
                .push("VSH2 is above VSH1, and the datasheets want it at or below".into());
        }
    }
}
