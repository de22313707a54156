//! What is wrong with a sequence. Each cause is reported once, where it first shows.

use std::collections::HashSet;

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// A difference from the known sequence that does no known harm.
    Note,
    /// A likely mistake.
    Warning,
    /// The picture or the panel will suffer.
    Error,
}

#[derive(Debug)]
pub struct Finding {
    pub severity: Severity,
    /// Its place in the script.
    pub step: usize,
    pub message: String,
    pub next_step: String,
}

#[derive(Default)]
pub struct Findings {
    list: Vec<Finding>,
    /// Each is a rule, and the register that it is about if it is about one.
    causes: HashSet<(&'static str, Option<u8>)>,
}

/// A finding that still needs its words.
pub struct Draft<'a> {
    findings: Option<&'a mut Findings>,
    step: usize,
}

impl Findings {
    pub fn at(&mut self, step: usize, rule: &'static str) -> Draft<'_> {
        Draft { findings: self.causes.insert((rule, None)).then_some(self), step }
    }

    /// A register gets one finding, whichever rule comes first.
    pub fn about(&mut self, step: usize, register: u8) -> Draft<'_> {
        Draft { findings: self.causes.insert(("", Some(register))).then_some(self), step }
    }

    /// Counts a rule as reported, where another finding has covered it.
    pub fn silence(&mut self, rule: &'static str) {
        self.causes.insert((rule, None));
    }

    pub fn has(&self, rule: &'static str) -> bool {
        self.causes.contains(&(rule, None))
    }

    /// Counts a register as reported, where another finding has covered it.
    pub fn settle(&mut self, register: u8) {
        self.causes.insert(("", Some(register)));
    }

    pub fn is_settled(&self, register: u8) -> bool {
        self.causes.contains(&("", Some(register)))
    }

    pub fn in_order(mut self) -> Vec<Finding> {
        self.list.sort_by_key(|finding| finding.step);
        self.list
    }
}

impl Draft<'_> {
    pub fn of(self, severity: Severity, message: impl Into<String>, next_step: impl Into<String>) {
        if let Some(findings) = self.findings {
            findings.list.push(Finding {
                severity,
                step: self.step,
                message: message.into(),
                next_step: next_step.into(),
            });
        }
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
    const SHOWN_BYTES: usize = 10;
    let start = [&[code], &data[..data.len().min(SHOWN_BYTES)]].concat();
    format!(
        "`{}{}`",
        crate::files::text::spaced_hex(&start),
        if data.len() > SHOWN_BYTES { " …" } else { "" }
    )
}
