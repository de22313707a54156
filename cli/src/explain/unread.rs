//! What follows from a log's lines that look like steps and were not taken.

use std::ops::RangeInclusive;

use super::Sequence;
use super::findings::{Finding, Findings, Severity};
use crate::capture::log::{Reason, Unread};
use crate::chip::Chip;
use crate::error::{InputError, refuse};

/// A message names this many lines, and counts the rest.
const MAX_NAMED_LINES: usize = 10;
/// The rules that count a command's data.
const RULES_OF_LENGTH: [&str; 4] = ["data-length", "address-form", "short-counter", "table-length"];

/// Whether the logger cut a command's data that is not pixels. Many loggers cut the pixels, which
/// have a finding of their own, and which no panel file or waveform holds.
fn is_cut_table(unread: &Unread, chip: Option<&Chip>) -> bool {
    let Reason::Cut(code) = unread.reason else { return false };
    !chip.is_some_and(|chip| chip.is_plane(code))
}

/// As in "line 3" or "lines 3, 9". It is none if there is no line.
pub(super) fn name_numbers(mut lines: impl Iterator<Item = usize>) -> Option<String> {
    let first = lines.by_ref().take(MAX_NAMED_LINES);
    let numbers: Vec<_> = first.map(|line| line.to_string()).collect();
    let mut words = match numbers.len() {
        0 => return None,
        1 => format!("line {}", numbers[0]),
        _ => format!("lines {}", numbers.join(", ")),
    };
    let more = lines.count();
    if more > 0 {
        words += &format!(" and {more} more");
    }
    Some(words)
}

fn name_lines<'a>(lines: impl Iterator<Item = &'a Unread>) -> Option<String> {
    name_numbers(lines.map(|unread| unread.line))
}

/// The step before the first of some lines, and the names of them all.
fn place_and_names<'a>(lines: impl Iterator<Item = &'a Unread> + Clone) -> Option<(usize, String)> {
    let step = lines.clone().next()?.next_step.saturating_sub(1);
    Some((step, name_lines(lines)?))
}

impl Sequence {
    /// Warns of the driver's bytes that the log has lost.
    pub(super) fn report_unread(&self, chip: Option<&Chip>, findings: &mut Findings) {
        let unread = &self.remarks.unread;
        let damaged = unread.iter().filter(|unread| unread.reason.is_damage());
        if let Some((step, lines)) = place_and_names(damaged) {
            findings.by("damaged-line").at(step).warning(
                format!("a command or data can't be read at {lines}, so all is missing from there to the next command"),
                "print only a label and hex there, and keep other output from breaking into the log's lines",
            );
        }
        let cut = unread.iter().filter(|unread| is_cut_table(unread, chip));
        if let Some((step, lines)) = place_and_names(cut) {
            findings.by("cut-data").at(step).warning(
                format!("the logger cut the data short at {lines}, so that data was left out"),
                "print all of the data, over several lines if the logger limits their length",
            );
        }
    }

    /// Makes warnings of the errors from the first lost bytes on, since those may have been the cure.
    /// A command that has lost data is not blamed for its length at all.
    pub(super) fn doubt_errors(&self, findings: &mut Vec<Finding>, chip: &Chip) {
        let Some(loss) = self.first_loss(chip) else { return };
        findings.retain(|finding| {
            !(RULES_OF_LENGTH.contains(&finding.rule) && self.has_lost_data(finding.step))
        });
        let step_before_loss = loss.next_step.saturating_sub(1);
        for finding in findings {
            if finding.step >= step_before_loss && finding.rule != "programs-otp" {
                finding.severity = finding.severity.min(Severity::Warning);
            }
        }
    }

    fn has_lost_data(&self, step: usize) -> bool {
        let mut unread = self.remarks.unread.iter();
        unread.any(|unread| unread.reason == Reason::DamagedData && unread.next_step == step + 1)
    }

    fn first_loss(&self, chip: &Chip) -> Option<&Unread> {
        let mut unread = self.remarks.unread.iter();
        unread.find(|unread| unread.reason.is_damage() || is_cut_table(unread, Some(chip)))
    }

    /// Whether the log has lost bytes of the driver's, other than pixels that its logger cut.
    pub(super) fn has_lost_bytes(&self, chip: &Chip) -> bool {
        self.first_loss(chip).is_some()
    }

    /// The lines that were not taken, for the list of what was not checked.
    pub(super) fn unread_spots(&self) -> Vec<String> {
        let mut spots = Vec::new();
        let unread = &self.remarks.unread;
        let other = unread.iter().filter(|unread| unread.reason == Reason::OtherOutput);
        if let Some(lines) = name_lines(other) {
            spots
                .push(format!("what looks like a step at {lines}, but was taken for other output"));
        }
        let waits = unread.iter().filter(|unread| unread.reason == Reason::DamagedWait);
        if let Some(lines) = name_lines(waits) {
            spots.push(format!("what seems to be a damaged wait at {lines}"));
        }
        let orphans = unread.iter().filter(|unread| unread.reason == Reason::Orphan);
        if let Some(lines) = name_lines(orphans) {
            spots.push(format!(
                "the data at {lines}, as its command or the data before it is missing"
            ));
        }
        let cut = unread.iter().filter(|unread| matches!(unread.reason, Reason::Cut(_)));
        if let Some(lines) = name_lines(cut) {
            spots.push(format!("the data that the logger cut at {lines}"));
        }
        spots
    }

    /// Refuses to learn if an unread line stands just before any of the steps in `next_steps`.
    pub(super) fn check_all_read(
        &self,
        next_steps: RangeInclusive<usize>,
        chip: &Chip,
    ) -> Result<(), InputError> {
        for unread in &self.remarks.unread {
            if !next_steps.contains(&unread.next_step) {
                continue;
            }
            if is_cut_table(unread, Some(chip)) {
                refuse!(line unread.line, "the logger cut this command's data short, so nothing is learnt from these steps; print all of the data");
            }
            if !matches!(unread.reason, Reason::Cut(_)) {
                refuse!(line unread.line, "this line looks like a step but was not read, so nothing is learnt from the steps around it; mend it, or delete it if it is other output");
            }
        }
        Ok(())
    }
}
