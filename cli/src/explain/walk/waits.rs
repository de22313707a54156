//! Judges whether the chip was given time to finish what kept it busy.

use std::time::Duration;

use epdctl_protocol::Level;

use super::Walk;
use crate::explain::findings::{Findings, Severity};
use crate::panel::Refresh;

/// No panel in the catalogue refreshes in less, in any mode.
const QUICKEST_REFRESH: Duration = Duration::from_millis(250);
const QUICKEST_FULL_REFRESH: Duration = Duration::from_millis(1000);

/// What keeps the chip busy.
#[derive(Clone, Copy)]
pub enum Task {
    Reset,
    /// A command that takes a moment.
    Command {
        name: &'static str,
        code: u8,
        severity: Severity,
    },
    Refresh {
        code: u8,
        least: Duration,
        usual: Option<Duration>,
    },
}

/// A task that has not been waited for.
pub struct Pending {
    pub task: Task,
    /// The delays since it began.
    pub waited: Duration,
}

impl Task {
    pub fn begun(self) -> Pending {
        Pending { task: self, waited: Duration::ZERO }
    }

    pub fn is_refresh(self) -> bool {
        matches!(self, Self::Refresh { .. })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Reset => "reset",
            Self::Command { name, .. } => name,
            Self::Refresh { .. } => "refresh",
        }
    }

    /// How a step that comes too early is rated.
    fn severity(self) -> Severity {
        match self {
            Self::Reset => Severity::Warning,
            Self::Command { severity, .. } => severity,
            Self::Refresh { .. } => Severity::Error,
        }
    }

    fn advice(self) -> String {
        match self {
            Self::Reset => "wait for BUSY after the reset pulse".into(),
            Self::Command { code, .. } | Self::Refresh { code, .. } => {
                format!("wait for BUSY after {code:#04x}")
            }
        }
    }
}

impl Pending {
    fn may_be_over(&self) -> bool {
        match self.task {
            Task::Refresh { least, .. } => self.waited >= least,
            _ => !self.waited.is_zero(),
        }
    }

    /// What becomes of `what`, which comes before the task is over.
    fn harm_to(&self, what: &str) -> String {
        let Task::Refresh { usual, .. } = self.task else {
            return format!(
                "{what} comes while the {} still runs, so the chip may ignore it and what follows",
                self.task.name()
            );
        };
        let waited = self.waited;
        let when = match usual {
            _ if waited.is_zero() => "while the refresh still runs".into(),
            Some(usual) => format!("only {waited:?} into a refresh that takes about {usual:?}"),
            None => format!("only {waited:?} into the refresh"),
        };
        format!(
            "{what} comes {when}, so it is lost or cuts the refresh short: the picture is faint, \
             or the next one never appears"
        )
    }
}

impl Walk<'_> {
    /// Whether the capture shows BUSY at a step, if it has that channel.
    pub(super) fn busy_at(&self, step: usize) -> Option<bool> {
        let is_high = self.capture?.timings.get(step)?.busy_is_high?;
        Some(is_high == (self.target.chip.busy_level() == Level::High))
    }

    /// An uploaded waveform takes a time of its own, so the panel's usual time says nothing of it.
    pub(super) fn refresh_task(&self, code: u8, kind: Refresh, is_uploaded: bool) -> Task {
        if is_uploaded {
            return Task::Refresh { code, least: QUICKEST_REFRESH, usual: None };
        }
        let usual = self.target.panel.and_then(|panel| panel.modes.get(&kind)?.usual_time);
        let least = match usual {
            Some(usual) => usual / 2,
            None if kind == Refresh::Full => QUICKEST_FULL_REFRESH,
            None => QUICKEST_REFRESH,
        };
        Task::Refresh { code, least, usual }
    }

    /// Judges `what`, which comes with no wait since the last thing that made the chip busy.
    pub(super) fn interrupt(
        &mut self,
        index: usize,
        step: usize,
        what: &str,
        findings: &mut Findings,
    ) {
        let seen_busy = self.busy_at(step);
        let is_untimed = self.capture.is_some_and(|capture| !capture.is_timed);
        let Some(pending) = self.pending.take().filter(|_| seen_busy.unwrap_or(!is_untimed)) else {
            if self.capture.is_some() {
                self.rests.push(index);
            }
            return;
        };
        let Pending { task, waited } = pending;
        if seen_busy.is_none() && pending.may_be_over() {
            self.rests.push(index);
            if let Task::Refresh { usual: Some(usual), .. } = task
                && waited < usual
                && self.capture.is_none()
            {
                let message = format!(
                    "a delay of {waited:?} stands for the wait on a refresh that usually takes \
                     {usual:?}, and longer in the cold, so {what} may be lost"
                );
                findings.at(step, "short delay").warning(message, task.advice());
            }
            return;
        }
        // Without BUSY, a capture can't show a wait that was over within a millisecond.
        let is_doubtful = self.capture.is_some() && seen_busy.is_none() && !task.is_refresh();
        let severity = if is_doubtful { Severity::Warning } else { task.severity() };
        if severity < Severity::Error {
            self.rests.push(index);
        }
        findings.at(step, task.name()).of(severity, pending.harm_to(what), task.advice());
    }
}
