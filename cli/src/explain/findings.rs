//! What is wrong with a sequence. Each cause gives one finding: the gravest, where it first shows.

use std::collections::HashMap;

use serde::Serialize;

use super::proof::{Fix, Proposal, Source};
use crate::files::text::spaced_hex;

/// Each proposal costs a run of the simulator, so only so many different ones of a rule are kept.
const MAX_PROPOSALS_OF_A_RULE: usize = 4;

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// A difference from the known sequence that does no known harm.
    Note,
    /// A likely mistake, or one that only glass could settle.
    Warning,
    /// A datasheet or a confirmed fix says that it is wrong, and the simulated panel suffers.
    Error,
}

/// One thing that is wrong, or that differs from the known sequence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// The name of the rule that found it.
    pub rule: &'static str,
    /// How much it matters.
    pub severity: Severity,
    /// Its index in the script's steps.
    pub step: usize,
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub next_step: String,
    /// For a register that differs from the known sequence: that, in a few words.
    pub difference: Option<String>,
}

impl Finding {
    /// A finding about the traffic as a whole, which is made after the rules have run.
    pub(super) fn leading(
        rule: &'static str,
        severity: Severity,
        step: usize,
        message: String,
        next_step: String,
    ) -> Self {
        Self { rule, severity, step, message, next_step, difference: None }
    }
}

/// What a finding is about. One mistake can break several rules, which then share a cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cause {
    /// One that no other rule has.
    Rule(&'static str),
    Register(u8),
    /// Where pixels go, and how many there are.
    Addresses,
    /// What RAM holds.
    Ram,
    Waveform,
    Power,
    Sleep,
    /// The wait for the task of this name.
    Wait(&'static str),
    /// Traffic that was lost before this step.
    Gap(usize),
}

/// The findings so far. Add one as in `findings.about(cause, step).warning(message, next_step)`.
#[derive(Default)]
pub struct Findings {
    /// In the order in which they were found.
    list: Vec<(Cause, Finding)>,
    /// For each cause, the gravest finding that it has or that accounts for it.
    gravest: HashMap<Cause, Severity>,
    /// The warnings that the simulator may raise to errors.
    proposals: Vec<Proposal>,
    rule: &'static str,
    /// The rules need not run, since only the walk is wanted.
    pub are_unwanted: bool,
}

/// A finding that still needs its words.
pub struct Draft<'a> {
    findings: &'a mut Findings,
    cause: Cause,
    step: usize,
    /// Another cause whose findings would bring this one about.
    may_follow: Option<Cause>,
    difference: Option<String>,
    fixes: Vec<Fix>,
    is_damage: bool,
}

impl Findings {
    /// For a walk that only needs the tracker, and runs no rule.
    pub fn unwanted() -> Self {
        Self { are_unwanted: true, ..Self::default() }
    }

    /// Names the rule that the next findings come from.
    pub fn by(&mut self, rule: &'static str) -> &mut Self {
        self.rule = rule;
        self
    }

    /// Starts a finding at `step`, for a cause that only the present rule finds.
    pub fn at(&mut self, step: usize) -> Draft<'_> {
        self.about(Cause::Rule(self.rule), step)
    }

    /// Starts a finding at `step`, for a cause that other rules may find too.
    pub fn about(&mut self, cause: Cause, step: usize) -> Draft<'_> {
        Draft {
            findings: self,
            cause,
            step,
            may_follow: None,
            difference: None,
            fixes: Vec::new(),
            is_damage: false,
        }
    }

    /// Says that another finding accounts for `cause`, up to this severity.
    pub fn cover(&mut self, cause: Cause, severity: Severity) {
        let gravest = self.gravest.entry(cause).or_insert(severity);
        *gravest = severity.max(*gravest);
    }

    /// Whether a finding of at least this severity accounts for `cause` already.
    pub fn is_covered(&self, cause: Cause, severity: Severity) -> bool {
        self.gravest.get(&cause).is_some_and(|&gravest| gravest >= severity)
    }

    /// Whether a finding so far would explain a wrong picture. Any error counts, and so does any
    /// warning whose cause is not `Sleep` or `Wait`.
    pub fn account_for_a_wrong_picture(&self) -> bool {
        self.gravest.iter().any(|(cause, &severity)| match severity {
            Severity::Note => false,
            Severity::Warning => !matches!(cause, Cause::Sleep | Cause::Wait(_)),
            Severity::Error => true,
        })
    }

    /// Hands the proposals over to be decided.
    pub fn take_proposals(&mut self) -> Vec<Proposal> {
        std::mem::take(&mut self.proposals)
    }

    /// Puts `finding`, as an error, in place of the one about `cause`. The simulator must have shown
    /// the harm.
    pub fn raise_to_error(&mut self, cause: Cause, finding: Finding) {
        self.put(cause, Finding { severity: Severity::Error, ..finding });
    }

    fn put(&mut self, cause: Cause, finding: Finding) {
        self.cover(cause, finding.severity);
        self.list.retain(|(earlier, _)| *earlier != cause);
        self.list.push((cause, finding));
    }

    /// Keeps a proposal. One that repeats an earlier one only adds its fixes to that.
    fn keep(&mut self, proposal: Proposal) {
        let mut of_its_rule = 0;
        for earlier in &mut self.proposals {
            if earlier.finding.rule != proposal.finding.rule {
                continue;
            }
            let is_same = earlier.finding.message == proposal.finding.message;
            if is_same && earlier.source == proposal.source {
                earlier.fixes.extend(proposal.fixes);
                return;
            }
            of_its_rule += 1;
        }
        if of_its_rule < MAX_PROPOSALS_OF_A_RULE {
            self.proposals.push(proposal);
        }
    }

    /// The findings, in the order of their steps.
    pub fn in_order(self) -> Vec<Finding> {
        let mut list: Vec<_> = self.list.into_iter().map(|(_, finding)| finding).collect();
        list.sort_by_key(|finding| finding.step);
        list
    }
}

impl Draft<'_> {
    /// Drops this finding if one about `cause` is at least as grave.
    pub fn unless(self, cause: Cause) -> Self {
        Self { may_follow: Some(cause), ..self }
    }

    /// Sets [`Finding::difference`].
    pub fn differing_in(self, words: String) -> Self {
        Self { difference: Some(words), ..self }
    }

    /// Gives the changes that would mend it, for the simulator to try.
    pub fn fixed_by(self, fixes: impl IntoIterator<Item = Fix>) -> Self {
        Self { fixes: fixes.into_iter().collect(), ..self }
    }

    /// Says that the step damages the panel for good, whatever becomes of the picture.
    pub fn damaging(self) -> Self {
        Self { is_damage: true, ..self }
    }

    /// Adds a warning that becomes an error if [`proof`](super::proof) bears it out.
    pub fn propose(
        mut self,
        source: Source,
        message: impl Into<String>,
        next_step: impl Into<String>,
    ) {
        let finding = self.finding(Severity::Warning, message.into(), next_step.into());
        if source != Source::Inferred && !self.is_accounted_for(Severity::Error) {
            self.findings.keep(Proposal {
                finding: finding.clone(),
                cause: self.cause,
                may_follow: self.may_follow,
                source,
                fixes: std::mem::take(&mut self.fixes),
                is_damage: self.is_damage,
            });
        }
        self.add(finding);
    }

    pub fn warning(self, message: impl Into<String>, next_step: impl Into<String>) {
        self.warning_if(true, message, next_step);
    }

    pub fn note(self, message: impl Into<String>, next_step: impl Into<String>) {
        self.warning_if(false, message, next_step);
    }

    /// Adds a warning if it `is_likely_a_mistake`, and otherwise a note.
    pub fn warning_if(
        self,
        is_likely_a_mistake: bool,
        message: impl Into<String>,
        next_step: impl Into<String>,
    ) {
        let severity = if is_likely_a_mistake { Severity::Warning } else { Severity::Note };
        let finding = self.finding(severity, message.into(), next_step.into());
        self.add(finding);
    }

    fn finding(&self, severity: Severity, message: String, next_step: String) -> Finding {
        Finding {
            rule: self.findings.rule,
            severity,
            step: self.step,
            message,
            next_step,
            difference: self.difference.clone(),
        }
    }

    /// Whether its cause, or the one that it may follow from, has a finding of this severity.
    fn is_accounted_for(&self, severity: Severity) -> bool {
        let mut causes = std::iter::once(self.cause).chain(self.may_follow);
        causes.any(|cause| self.findings.is_covered(cause, severity))
    }

    /// Adds the finding in place of a milder one with its cause. If there is one as grave, that stays.
    fn add(self, finding: Finding) {
        if !self.is_accounted_for(finding.severity) {
            self.findings.put(self.cause, finding);
        }
    }
}

impl Severity {
    /// "note", "warning" or "error".
    pub fn name(self) -> &'static str {
        match self {
            Self::Note => "note",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}

/// A command and the start of its data, as a message quotes them.
pub fn quoted(code: u8, data: &[u8]) -> String {
    /// Enough for any register but a table.
    const SHOWN_BYTES: usize = 10;
    let start = [&[code], &data[..data.len().min(SHOWN_BYTES)]].concat();
    let rest = if data.len() > SHOWN_BYTES { " …" } else { "" };
    format!("`{}{rest}`", spaced_hex(&start))
}
