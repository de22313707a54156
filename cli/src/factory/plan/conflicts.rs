//! The ways in which a station's set-up can conflict with a plan. Each is known before the first
//! unit, and would otherwise fail good units or pass untested ones.
//!
//! Each function returns the reason for a conflict, or `None` if there is no conflict.

use std::time::Duration;

use super::{Check, Plan};
use crate::chip::Ability;
use crate::panel::{Panel, Refresh};

const NO_SKIPS: &str = "it has `allow_skips = false`";

impl Plan {
    /// Why the plan can't run with the chip's identification and self-tests turned off.
    pub fn conflict_with_checks_off(&self) -> Option<String> {
        if !self.allows_skips {
            return Some(NO_SKIPS.into());
        }
        if self.programs_otp() {
            return Some("it programs OTP, and the chip would not be identified first".into());
        }
        for (name, check) in &self.steps {
            if matches!(check, Check::Probe(Some(_))) {
                return Some(format!("its step `{name}` must find a certain `controller`"));
            }
        }
        None
    }

    /// Why the plan can't run without an operator to answer its questions.
    pub fn conflict_with_questions_off(&self) -> Option<String> {
        if self.allows_skips || self.questions().next().is_none() {
            return None;
        }
        Some(format!("{NO_SKIPS}, and asks a question"))
    }

    /// Whether no step would be left to run.
    pub fn skips_every_step(&self, checks_off: bool, questions_off: bool) -> bool {
        self.steps.iter().all(|(_, check)| match check {
            Check::Probe(_) => checks_off,
            Check::Ask(_) => questions_off,
            _ => false,
        })
    }

    /// Why this limit on BUSY would fail a unit whose refresh is within the plan's own limits.
    pub fn conflict_with_busy_timeout(&self, timeout: Duration) -> Option<String> {
        for (name, check) in &self.steps {
            if let Check::Show { seconds, .. } = check
                && let Some(allowed) = seconds.max.or(seconds.min)
                && timeout.as_secs_f64() < allowed
            {
                return Some(format!("its step `{name}` allows a refresh of {allowed} s"));
            }
        }
        None
    }

    /// Why no unit of the plan's own panel can pass: a step must run, and the chip can't do it.
    pub fn conflict_with_chip(&self) -> Option<String> {
        if self.allows_skips {
            return None;
        }
        for (name, check) in &self.steps {
            if let Some(ability) = check.needs()
                && !may_have(&self.panel, ability)
            {
                return Some(format!(
                    "the plan allows no step to be skipped, and the {} can't do its step `{name}`",
                    self.panel.chip()
                ));
            }
        }
        None
    }

    /// The longest time that one of the plan's refreshes usually takes, where that is known.
    pub fn longest_usual_refresh(&self) -> Option<Duration> {
        let mut longest = self.usual_time(Refresh::Full);
        for (_, check) in &self.steps {
            if let Check::Show { how, .. } = check {
                longest = longest.max(self.usual_time(how.refresh));
            }
        }
        longest
    }

    fn usual_time(&self, refresh: Refresh) -> Option<Duration> {
        self.panel.modes.get(&refresh)?.usual_time
    }
}

/// Whether any chip that is sold under the panel's name has `ability`.
fn may_have(panel: &Panel, ability: Ability) -> bool {
    let mut chips = panel.chip().candidates();
    if let Some(twin) = &panel.twin {
        chips.extend(twin.chip().candidates());
    }
    chips.iter().any(|chip| chip.can(ability))
}
