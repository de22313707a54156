//! The ways in which a station's set-up can conflict with a plan. Each is known before the first
//! unit, and would otherwise fail good units or pass untested ones.

use std::time::Duration;

use super::{Check, Plan};
use crate::chip::Ability;
use crate::panel::{Panel, Refresh};

const NO_SKIPS: &str = "it has `allow_skips = false`";

/// The choices at a station that decide whether a plan can judge a unit.
pub struct StationSetup {
    /// The chip is neither identified nor self-tested.
    pub checks_off: bool,
    /// There is no operator to answer questions.
    pub questions_off: bool,
    pub may_program_otp: bool,
    /// The limit on BUSY, if one was chosen.
    pub busy_timeout: Option<Duration>,
}

/// What a plan conflicts with. Each text gives the reason.
pub enum Conflict {
    /// The plan programs OTP, and the station may not.
    OtpNotAllowed,
    /// The plan's own panel has a chip that can't do a step which must run.
    Chip(String),
    ChecksOff(String),
    QuestionsOff(String),
    /// Every step would be skipped.
    NothingToRun,
    BusyTimeout(String),
}

impl Plan {
    /// The first reason that the plan can't judge a unit at this station.
    pub fn first_conflict(&self, setup: &StationSetup) -> Option<Conflict> {
        if self.programs_otp() && !setup.may_program_otp {
            return Some(Conflict::OtpNotAllowed);
        }
        if let Some(why) = self.conflict_with_chip() {
            return Some(Conflict::Chip(why));
        }
        if setup.checks_off
            && let Some(why) = self.conflict_with_checks_off()
        {
            return Some(Conflict::ChecksOff(why));
        }
        if setup.questions_off
            && let Some(why) = self.conflict_with_questions_off()
        {
            return Some(Conflict::QuestionsOff(why));
        }
        if self.skips_every_step(setup) {
            return Some(Conflict::NothingToRun);
        }
        self.conflict_with_busy_timeout(setup.busy_timeout?).map(Conflict::BusyTimeout)
    }

    /// The usual time of the plan's slowest refresh, if the station's limit on BUSY is shorter.
    /// Usual times are approximate, so this deserves a warning and is no conflict.
    pub fn refresh_slower_than_timeout(&self, setup: &StationSetup) -> Option<Duration> {
        let timeout = setup.busy_timeout?;
        // Every test ends with a full refresh.
        let mut slowest = self.usual_time(Refresh::Full);
        for step in &self.steps {
            if let Check::Show { how, .. } = &step.check {
                slowest = slowest.max(self.usual_time(how.refresh));
            }
        }
        slowest.filter(|&usual| usual > timeout)
    }

    fn usual_time(&self, refresh: Refresh) -> Option<Duration> {
        self.panel.modes.get(&refresh)?.usual_time
    }

    /// Why no unit of the plan's own panel can pass: a step must run, and the chip can't do it.
    fn conflict_with_chip(&self) -> Option<String> {
        if self.allows_skips {
            return None;
        }
        for step in &self.steps {
            if let Some(ability) = step.check.needs()
                && !may_have(&self.panel, ability)
            {
                return Some(format!(
                    "the plan allows no step to be skipped, and the {} can't do its step `{}`",
                    self.panel.chip(),
                    step.name
                ));
            }
        }
        None
    }

    /// Why the plan can't run with the chip's identification and self-tests turned off.
    fn conflict_with_checks_off(&self) -> Option<String> {
        if !self.allows_skips {
            return Some(NO_SKIPS.into());
        }
        if self.programs_otp() {
            return Some("it programs OTP, and the chip would not be identified first".into());
        }
        for step in &self.steps {
            if matches!(step.check, Check::Probe(Some(_))) {
                return Some(format!("its step `{}` must find a certain `controller`", step.name));
            }
        }
        None
    }

    /// Why the plan can't run without an operator to answer its questions.
    fn conflict_with_questions_off(&self) -> Option<String> {
        if self.allows_skips || self.questions().next().is_none() {
            return None;
        }
        Some(format!("{NO_SKIPS}, and asks a question"))
    }

    fn skips_every_step(&self, setup: &StationSetup) -> bool {
        self.steps.iter().all(|step| match step.check {
            Check::Probe(_) => setup.checks_off,
            Check::Ask(_) => setup.questions_off,
            _ => false,
        })
    }

    /// Why this limit on BUSY would fail a unit whose refresh is within the plan's own limits.
    fn conflict_with_busy_timeout(&self, timeout: Duration) -> Option<String> {
        for step in &self.steps {
            if let Check::Show { seconds, .. } = step.check
                && let Some(allowed) = seconds.max.or(seconds.min)
                && timeout.as_secs_f64() < allowed
            {
                return Some(format!("its step `{}` allows a refresh of {allowed} s", step.name));
            }
        }
        None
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
