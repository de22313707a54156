//! What is wrong with a sequence. Each cause gives one finding: the gravest, where it first shows.

use std::collections::HashMap;

use serde::Serialize;

use crate::files::text::spaced_hex;

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// A difference from the known sequence that does no known harm.
    Note,
    /// A likely mistake, or one that only glass could settle.
    Warning,
    /// The picture or the panel will suffer.
    Error,
}

/// One thing that is wrong, or that differs from the known sequence.
#[derive(Debug)]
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
        Draft { findings: self, cause, step, may_follow: None, difference: None }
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

    /// Adds the finding in place of a milder one with its cause. If there is one as grave, that stays.
    pub fn of(self, severity: Severity, message: impl Into<String>, next_step: impl Into<String>) {
        let Self { findings, cause, step, may_follow, difference } = self;
        if findings.is_covered(cause, severity) {
            return;
        }
        if let Some(root_cause) = may_follow
            && findings.is_covered(root_cause, severity)
        {
            return;
        }
        findings.cover(cause, severity);
        findings.list.retain(|(earlier, _)| *earlier != cause);
        let finding = Finding {
            rule: findings.rule,
            severity,
            step,
            message: message.into(),
            next_step: next_step.into(),
            difference,
        };
        findings.list.push((cause, finding));
    }

    pub fn error(self, message: impl Into<String>, next_step: impl Into<String>) {
        self.of(Severity::Error, message, next_step);
    }

    pub fn warning(self, message: impl Into<String>, next_step: impl Into<String>) {
        self.of(Severity::Warning, message, next_step);
    }

    pub fn note(self, message: impl Into<String>, next_step: impl Into<String>) {
        self.of(Severity::Note, message, next_step);
    }
}

impl Severity {
    /// An error if the harm is certain, and else a warning.
    pub(crate) fn error_if(is_certain: bool) -> Self {
        if is_certain { Self::Error } else { Self::Warning }
    }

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
