//! Whether a waveform is legal, and whether it is kind to the glass.

use std::collections::BTreeMap;

use super::voltages::{RAILS, Rail};
use super::{Drive, Layout, ROW_NAMES, ROWS, Rate, Run, VCOM_ROW, Waveform};
use crate::error::{InputError, Remedy, refuse};

/// 45 frames at 50 Hz and 15 V. Vendors' partial waveforms net up to 31 such frames on a row; 58 is
/// reported to have burnt pictures in.
const GROSS_VOLT_SECONDS: f64 = 13.5;
/// Makers go further on a UC81xx. This is a quarter more than the most that is known of them: 16 V·s,
/// in the GDEW0154M10's partial refresh.
const GROSS_VOLT_SECONDS_OF_A_SET: f64 = 20.0;
/// Less than a frame at 200 Hz and 2.4 V, so only rounding stays under it.
const NOTHING: f64 = 0.005;

/// Ten times the slowest panel's limit. Repeat counts can add up to weeks.
const MAX_SECONDS: u64 = 600;

#[derive(Debug, Default)]
pub struct Checked {
    /// The chip can't run it.
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    /// An imbalance that can mark the glass for good. It is among the warnings too.
    pub gross: Option<String>,
    /// The warnings that it would not draw what was meant.
    pub misshapen: Vec<String>,
}

impl Waveform {
    /// The frames toward black less those toward white, on the ink of a source row. The ink sees the
    /// source less VCOM. For the VCOM row, this is that row's own count.
    pub(crate) fn net_frames(&self, row: usize) -> i64 {
        let sign = |drive| i64::from(drive == Drive::Vsh1) - i64::from(drive == Drive::Vsl);
        let net = |row| -> i64 {
            self.phase_totals(row).map(|(drive, frames, _)| sign(drive) * frames as i64).sum()
        };
        if row == VCOM_ROW { net(row) } else { net(row) - net(VCOM_ROW) }
    }

    /// The same in volt-seconds: the drive that is left over after a refresh.
    pub(crate) fn net_volt_seconds(&self, row: usize) -> f64 {
        let net = |row| -> f64 {
            self.phase_totals(row).map(|(drive, _, seconds)| self.volts(row, drive) * seconds).sum()
        };
        let net = if row == VCOM_ROW { net(row) } else { net(row) - net(VCOM_ROW) };
        if net.abs() < NOTHING { 0.0 } else { net }
    }

    /// Each phase's level, frames and seconds, over all its repeats.
    fn phase_totals(&self, row: usize) -> impl Iterator<Item = (Drive, u64, f64)> {
        self.runs(row).flat_map(|(run, frame_seconds)| {
            let phases = run.levels.into_iter().zip(run.timing.totals());
            phases.map(move |(drive, frames)| (drive, frames, frames as f64 * frame_seconds))
        })
    }

    pub(crate) fn uses(&self, level: Drive) -> bool {
        (0..VCOM_ROW).any(|row| {
            self.phase_totals(row).any(|(drive, frames, _)| drive == level && frames > 0)
        })
    }

    pub(crate) fn check(&self) -> Checked {
        let mut findings = self.check_form();
        self.check_balance(&mut findings);
        if findings.errors.is_empty() {
            findings.misshapen.extend(self.doubt_of_shades());
            findings.misshapen.extend(self.doubt_of_last_groups());
            findings.misshapen.extend(self.doubt_of_group_length());
        } else {
            findings.errors.extend(self.doubt_of_group_length());
        }
        findings.warnings.extend(findings.misshapen.clone());
        findings
    }

    /// Why no chip could run it. This is quick, however long the waveform is.
    pub(crate) fn errors(&self) -> Vec<String> {
        self.check_form().errors
    }

    fn check_form(&self) -> Checked {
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
        if let seconds @ MAX_SECONDS.. = self.duration().as_secs() {
            findings.errors.push(format!(
                "it runs for {seconds} s, and the limit is {MAX_SECONDS}; lower its repeat counts"
            ));
        }
        self.check_groups(&mut findings);
        self.check_voltages(&mut findings);
        findings
    }

    fn check_groups(&self, findings: &mut Checked) {
        let running = self.running_groups();
        for (index, (group, running)) in self.groups.iter().zip(&running).enumerate() {
            if let Rate::Illegal(code) = group.rate
                && group.is_used()
                && (code != 0 || group.rows.iter().any(Run::drives))
            {
                findings.errors.push(format!(
                    "group {index} is used, but has frame rate code {code}; the codes are 1 to 15 (2 \
                     is 50 Hz)"
                ));
            }
            let is_cut_off = |&row: &usize| group.rows[row].drives() && !running.rows[row].drives();
            if let Some(row) = (0..ROWS).find(is_cut_off) {
                findings.misshapen.push(format!(
"group {index} of {} never runs: a table ends at its first group with no frames \
                     or no repeats",
                    ROW_NAMES[row]
                ));
            }
        }
        if self.phase_totals(VCOM_ROW).any(|(drive, frames, _)| drive == Drive::Vsh2 && frames > 0)
        {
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
    fn doubt_of_last_groups(&self) -> Option<String> {
        let certain = self.settings.certain_groups?;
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
    fn doubt_of_group_length(&self) -> Option<String> {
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
        match findings.gross {
            Some(gross) if !force => {
                refuse!(remedy = Remedy::Force, "{gross}")
            }
            _ => Ok(findings.warnings),
        }
    }

    fn check_voltages(&self, findings: &mut Checked) {
        if self.layout.is_set() {
            return;
        }
        for rail in RAILS {
            if let Some(code) = self.settings.code(rail).filter(|&code| !rail.is_legal(code)) {
                // ESPHome ships a VSH2 that is in no table, and no phase of its waveform drives that rail.
                let is_harmless = rail == Rail::Vsh2 && !self.uses(Drive::Vsh2);
                let list = if is_harmless { &mut findings.warnings } else { &mut findings.errors };
                list.push(format!(
                    "{code:#04x} is an illegal voltage code for {}, which takes {}",
                    rail.name().to_uppercase(),
                    rail.range()
                ));
            }
        }
        if self.settings.code(Rail::Vsh2) == Some(0) && self.uses(Drive::Vsh2) {
            findings
                .warnings
                .push("a phase drives VSH2, whose code 0x00 has no defined voltage".into());
        }
        let high = self.rail_volts(Rail::Vsh1);
        if high.is_some() && self.rail_volts(Rail::Vsh2) > high {
            findings
                .warnings
                .push("VSH2 is above VSH1, and the datasheets want it at or below".into());
        }
    }

    fn check_balance(&self, findings: &mut Checked) {
        let net: [f64; ROWS] = std::array::from_fn(|row| self.net_volt_seconds(row));
        let describe = |rows: &[usize]| {
            let one = |&row: &usize| {
                format!(
                    "{} {:+} frames ({:+.2} V·s)",
                    ROW_NAMES[row],
                    self.net_frames(row),
                    net[row]
                )
            };
            rows.iter().map(one).collect::<Vec<_>>().join(", ")
        };
        // VCOM has no ink of its own. Its drive is counted in each source row.
        let rows =
            || self.layout.rows().into_iter().map(|(row, _)| row).filter(|&row| row != VCOM_ROW);

        // In a partial refresh a pixel takes these two rows by turns, so they may cancel.
        let paired = net[1] != 0.0 && (net[1] + net[2]).abs() < NOTHING;
        if paired {
            findings.warnings.push(format!(
                "DC imbalance in a balanced pair: {}. They cancel as a pixel goes to white and \
                 back in partial refreshes",
                describe(&[1, 2])
            ));
        }
        let drifting: Vec<_> =
            rows().filter(|&row| net[row] != 0.0 && !(paired && [1, 2].contains(&row))).collect();
        if !drifting.is_empty() {
            findings.warnings.push(format!(
                "DC imbalance with a one-way drift: {}. It adds up with every refresh",
                describe(&drifting)
            ));
        }
        let limit =
            if self.layout.is_set() { GROSS_VOLT_SECONDS_OF_A_SET } else { GROSS_VOLT_SECONDS };
        let is_gross = |&row: &usize| net[row].abs() > limit + NOTHING;
        let gross: Vec<_> = rows().filter(is_gross).collect();
        if !gross.is_empty() {
            let message = format!(
                "gross DC imbalance, which can burn a picture in: {}; the limit is \
                 {limit:.1} V·s",
                describe(&gross)
            );
            findings.warnings.push(format!("{message}. An upload is refused unless it is forced"));
            findings.gross = Some(message);
        }
    }
}
