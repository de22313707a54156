//! What both kinds of chip act on: time, BUSY, the glass, and the list of violations.

use std::collections::VecDeque;
use std::time::Duration;

use super::glass::Glass;
use super::unit::Defect;
use super::{Inspection, Unit};
use crate::panel::Refresh;

/// More than this would only repeat the story.
const MAX_VIOLATIONS: usize = 20;

/// A chip, seen from its serial interface.
pub trait Controller: Send {
    /// RES# has gone high again.
    fn reset(&mut self, environment: &mut Environment);

    /// Returns whether the chip now has something to be read.
    fn command(&mut self, environment: &mut Environment, command: u8) -> bool;

    fn data(&mut self, environment: &mut Environment, byte: u8);

    /// The byte that is being read. Past the end of a register, the chip lets SDA float.
    fn output(&self, environment: &Environment) -> Option<u8>;

    fn byte_was_read(&mut self, environment: &mut Environment);

    fn is_asleep(&self) -> bool;

    fn is_powered(&self) -> bool;
}

pub struct Environment {
    pub unit: Unit,
    pub glass: Glass,
    pub now_us: u64,
    pub longest_busy: Duration,
    /// Each with the line of the script that it is on, if one is followed.
    violations: Vec<(String, Option<usize>)>,
    notes: Vec<String>,
    /// One that the last waveform was loaded for, which matters only if a refresh uses it.
    unknown_temperature: Option<u8>,
    /// The lines of the resets and commands still to come, and that of the last one.
    lines: VecDeque<usize>,
    line: Option<usize>,
    /// The user means to program OTP, so that is no violation.
    pub expects_burn: bool,
    pub refreshes: usize,
    pub last_waveform: Option<Vec<u8>>,
    pub last_vcom: Option<u8>,
    busy_until_us: u64,
    /// The present BUSY, if there is one, is a refresh.
    refreshing: bool,
    vcom_samples: usize,
}

impl Environment {
    pub fn new(unit: Unit) -> Self {
        Self {
            glass: Glass::new(&unit.glass),
            unit,
            now_us: 0,
            longest_busy: Duration::from_secs(1 << 32),
            violations: Vec::new(),
            notes: Vec::new(),
            unknown_temperature: None,
            lines: VecDeque::new(),
            line: None,
            expects_burn: false,
            refreshes: 0,
            last_waveform: None,
            last_vcom: None,
            busy_until_us: 0,
            refreshing: false,
            vcom_samples: 0,
        }
    }

    pub fn has(&self, defect: Defect) -> bool {
        self.unit.faults.contains(&defect)
    }

    pub fn violation(&mut self, what: impl ToString) {
        let what = what.to_string();
        if self.violations.len() < MAX_VIOLATIONS
            && self.violations.iter().all(|(known, _)| *known != what)
        {
            self.violations.push((what, self.line));
        }
    }

    /// Owns up to a guess.
    pub fn note(&mut self, what: impl ToString) {
        let what = what.to_string();
        if self.notes.len() < MAX_VIOLATIONS && !self.notes.contains(&what) {
            self.notes.push(what);
        }
    }

    pub fn follow(&mut self, lines: VecDeque<usize>) {
        self.lines = lines;
        self.line = None;
    }

    pub fn next_line(&mut self) {
        self.line = self.lines.pop_front();
    }

    pub fn inspect(&self, asleep: bool) -> Inspection {
        let with_line = |(what, line): &(String, Option<usize>)| match line {
            Some(line) => format!("line {line}: {what}"),
            None => what.clone(),
        };
        Inspection {
            glass: self.glass.frame(),
            violations: self.violations.iter().map(with_line).collect(),
            asleep,
            refreshes: self.refreshes,
            waveform: self.last_waveform.clone(),
            vcom_code: self.last_vcom,
            border: self.glass.border(),
            notes: self.notes.clone(),
        }
    }

    /// The waveform that OTP keeps under a temperature that was written, and not measured. Makers hide
    /// fast and grey ones above the real range, each in places of their own.
    pub fn waveform_at(&mut self, code: u8) -> Refresh {
        const HOTTEST_REAL: u8 = 60;
        let known = self
            .unit
            .false_temperatures
            .iter()
            .find(|(known, _)| *known == code)
            .map(|&(_, kind)| kind);
        let is_unknown = known.is_none() && code.cast_signed() > HOTTEST_REAL.cast_signed();
        self.unknown_temperature = is_unknown.then_some(code);
        known.unwrap_or(Refresh::Full)
    }

    /// Lets BUSY end, unless it never will.
    pub fn wait(&mut self) {
        if self.busy_until_us != u64::MAX {
            self.now_us = self.now_us.max(self.busy_until_us);
        }
    }

    /// Whether a chip in this state acts on `command`.
    pub fn admits(&mut self, command: u8, asleep: bool) -> bool {
        if asleep {
            self.violation(format!(
                "command {command:#04x} during deep sleep, which only a reset ends"
            ));
        } else if self.is_busy() {
            self.violation(format!("command {command:#04x} during BUSY; a wait is missing"));
        }
        !asleep && !self.is_busy()
    }

    pub fn burn_otp(&mut self, command: u8) {
        let what = format!("OTP burn: command {command:#04x} programs OTP for good");
        if self.expects_burn { self.note(what) } else { self.violation(what) }
    }

    pub fn is_busy(&self) -> bool {
        self.now_us < self.busy_until_us
    }

    pub fn is_refreshing(&self) -> bool {
        self.refreshing && self.is_busy()
    }

    pub fn busy_for(&mut self, time: Duration) {
        self.busy_until_us = self.now_us + time.min(self.longest_busy).as_micros() as u64;
        self.refreshing = false;
    }

    /// BUSY until a reset.
    pub fn hang(&mut self) {
        self.busy_until_us = u64::MAX;
    }

    /// Starts a refresh, and says whether it moves the ink.
    pub fn refresh_for(&mut self, time: Duration) -> bool {
        if let Some(code) = self.unknown_temperature.take() {
            self.note(format!(
                "what this panel's OTP keeps for a temperature of {code} °C is unknown; the glass \
                 is drawn as after a full refresh"
            ));
        }
        if self.has(Defect::RefreshIgnored) {
            return false;
        }
        self.busy_for(time);
        self.refreshing = true;
        self.refreshes += 1;
        if self.has(Defect::RefreshHangs) {
            self.hang();
        }
        ![Defect::RefreshHangs, Defect::NoHighVoltage, Defect::LowSupply]
            .into_iter()
            .any(|defect| self.has(defect))
    }

    /// RES# has gone low.
    pub fn interrupt(&mut self) {
        if self.is_refreshing() && self.busy_until_us != u64::MAX {
            self.violation("a reset during a refresh, which leaves the ink half driven");
        }
        self.busy_for(Duration::ZERO);
    }

    /// The next reading of VCOM, in steps of `millivolts` down from `zero` volts, if one is made.
    pub fn sense_vcom(&mut self, zero: f64, millivolts: f64) -> Option<u8> {
        let volts = self.unit.vcom[self.vcom_samples % self.unit.vcom.len()];
        self.vcom_samples += 1;
        let volts = if self.has(Defect::NoHighVoltage) { 0.0 } else { volts };
        (!self.has(Defect::NoVcomSense))
            .then(|| ((zero - volts) * 1000.0 / millivolts).round() as u8)
    }
}

/// What RAM holds at power-up, and after the kind of sleep that loses it.
pub fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}
