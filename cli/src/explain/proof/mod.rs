//! What makes a proposed finding an error.
//!
//! A rule proposes a cause, names the [`Source`] of its fact, and where it can, the [`Fix`] for it. The
//! finding is an error only if the source covers every chip that this could be, and the simulator
//! shows a consequence. Otherwise it stays a warning. If the panel shows nothing and no single fix
//! cures that, the first proposal counts as having that consequence.

use super::findings::{Cause, Finding, Findings};
use super::outcome::{Flaw, Outcome, Trial};
use super::{Sequence, guess};
use crate::script::Step;
use crate::tracker::Target;

/// What a rule's fact rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// A public report in which mending this cured the panel.
    ConfirmedFix,
    /// Every datasheet that we have of the chips with this command set.
    EveryDatasheet,
    /// The chip's own datasheet, since the detail varies between chips.
    OwnDatasheet,
    /// No document says so.
    Inferred,
}

impl Source {
    /// `self` if a condition for it `holds`, and otherwise only an inference.
    pub fn only_if(self, holds: bool) -> Self {
        if holds { self } else { Self::Inferred }
    }

    /// Whether it holds for every chip that `target` could be.
    fn covers(self, target: Target<'_>) -> bool {
        match self {
            Self::ConfirmedFix | Self::EveryDatasheet => true,
            Self::OwnDatasheet => {
                guess::possible_chips(target).iter().all(|chip| chip.has_datasheet)
            }
            Self::Inferred => false,
        }
    }
}

/// One change to a script. Each has the place of the step that it applies to.
#[derive(Clone)]
pub enum Fix {
    /// This step goes in just before that one.
    Insert(usize, Step),
    /// That command gets this data in place of its own.
    SetData(usize, Vec<u8>),
    /// That command keeps only so many bytes.
    Truncate(usize, usize),
    Remove(usize),
}

impl Fix {
    /// Sends a command just before the step at `place`.
    pub fn send(place: usize, code: u8, data: &[u8]) -> Self {
        Self::Insert(place, Step::Command(code, data.to_vec()))
    }

    pub fn place(&self) -> usize {
        match *self {
            Self::Insert(place, _)
            | Self::SetData(place, _)
            | Self::Truncate(place, _)
            | Self::Remove(place) => place,
        }
    }
}

/// A finding that may turn out to be an error.
pub struct Proposal {
    pub finding: Finding,
    pub cause: Cause,
    /// Another cause whose error would account for this one.
    pub may_follow: Option<Cause>,
    pub source: Source,
    /// What mends it, everywhere that it was found. Empty if the rule can't tell.
    pub fixes: Vec<Fix>,
    /// The step itself damages the panel for good, so the picture doesn't matter.
    pub is_damage: bool,
}

/// Turns each proposal that has a source and a consequence into an error.
pub fn decide(sequence: &Sequence, target: Target<'_>, findings: &mut Findings) {
    let mut proposals = findings.take_proposals();
    proposals.retain(|proposal| proposal.source.covers(target));
    if proposals.is_empty() {
        return;
    }
    let places: Vec<_> = proposals.iter().map(|proposal| proposal.finding.step).collect();
    let mut is_proven: Vec<_> = proposals.iter().map(|proposal| proposal.is_damage).collect();
    if let Some(trial) = Trial::around(sequence, target, &places) {
        find_consequences(&trial, &proposals, &mut is_proven);
    }

    let mut causes = Vec::new();
    for (proposal, is_proven) in proposals.into_iter().zip(is_proven) {
        let is_accounted_for = causes
            .iter()
            .any(|&cause| cause == proposal.cause || Some(cause) == proposal.may_follow);
        if is_proven && !is_accounted_for {
            causes.push(proposal.cause);
            findings.raise_to_error(proposal.cause, proposal.finding);
        }
    }
}

/// Sets `is_proven` for each of `proposals` that has a consequence on the simulated panel.
fn find_consequences(trial: &Trial, proposals: &[Proposal], is_proven: &mut [bool]) {
    let as_sent = trial.run(&[]);
    let flaw = trial.flaw(&as_sent);
    let lacks_a_fix = proposals.iter().any(|proposal| proposal.fixes.is_empty());
    let is_spoilt = flaw.is_some() || (lacks_a_fix && trial.is_noisy(&as_sent));
    let fixable = proposals.iter().filter(|proposal| !proposal.fixes.is_empty()).count();
    let all_mended = (fixable > 1).then(|| run_without(trial, proposals, None));

    for (index, proposal) in proposals.iter().enumerate() {
        if proposal.fixes.is_empty() {
            is_proven[index] |= is_spoilt;
            continue;
        }
        let fixes: Vec<_> = proposal.fixes.iter().collect();
        if as_sent.is_mended_in(&trial.run(&fixes)) {
            is_proven[index] = true;
        } else if let Some(all_mended) = &all_mended {
            // One mistake can hide another, so try it as the only one that is left.
            is_proven[index] |= run_without(trial, proposals, Some(index)).is_mended_in(all_mended);
        }
    }

    // The panel shows nothing, and no fix alone was enough. The first cause is where to start.
    let shows_nothing = matches!(flaw, Some(Flaw::Unchanged | Flaw::OneInk(_)));
    if shows_nothing && !is_proven.contains(&true) {
        is_proven[0] = true;
    }
}

/// Runs the trial with the fixes of all proposals but the one at `left_out`.
fn run_without(trial: &Trial, proposals: &[Proposal], left_out: Option<usize>) -> Outcome {
    let mut fixes = Vec::new();
    for (index, proposal) in proposals.iter().enumerate() {
        if Some(index) != left_out {
            fixes.extend(&proposal.fixes);
        }
    }
    trial.run(&fixes)
}

/// Warns of an image that doesn't arrive on the simulated panel, where no finding says why.
pub fn judge_result(sequence: &Sequence, target: Target<'_>, findings: &mut Findings) {
    let is_whole = sequence.gaps().is_empty()
        && !sequence.has_lost_bytes(target.chip)
        && !sequence.capture.as_ref().is_some_and(|capture| capture.starts_late);
    if !is_whole || findings.account_for_a_wrong_picture() {
        return;
    }
    let end = sequence.script.steps().len();
    let Some(trial) = Trial::around(sequence, target, &[end]) else { return };
    let Some(refresh) = trial.refresh_of_new_image() else { return };
    let (message, next_step) = match trial.flaw(&trial.run(&[])) {
        None => return,
        Some(Flaw::Unchanged) => (
            "an image was sent, and this refresh leaves the simulated panel unchanged".into(),
            "check which RAM or plane gets the image, and that a partial refresh has the old image \
             in the other",
        ),
        Some(Flaw::OneInk(ink)) => (
            format!("an image was sent, and the simulated panel ends all {}", ink.name()),
            "check which RAM or plane gets the image, and the polarity of the other",
        ),
        Some(Flaw::Skewed(pixels)) => (
            format!(
                "the image on the simulated panel looks skewed: each row slips by {pixels} pixels"
            ),
            "make the window or the resolution as wide as a row of the data; a window's end is its \
             last address, not a length",
        ),
    };
    findings.by("wrong-result").at(refresh).warning(message, next_step);
}

#[cfg(test)]
mod tests;
