//! What every chip model acts on: time, BUSY, the glass, and the lists of violations and notes.

use std::collections::VecDeque;
use std::time::Duration;

use super::glass::GlassModel;
use super::unit::Defect;
use super::{Inspection, Unit, Violation, ViolationKind};
use crate::panel::Refresh;

/// The most violations that are kept, and the most notes. Later ones mostly follow from the first.
const MAX_FINDINGS: usize = 20;

/// The end of a BUSY that only a reset stops.
const NEVER: u64 = u64::MAX;

/// A forced temperature above this may select a special waveform, since no panel is used there.
const MAX_REAL_CELSIUS: i8 = 60;

/// A chip, seen from its serial interface.
pub trait ChipModel: Send {
    /// RES# has gone high again.
    fn reset(&mut self, environment: &mut Environment);

    /// Takes a command. Returns whether the chip now has something to be read.
    fn command(&mut self, environment: &mut Environment, command: u8) -> bool;

    /// Takes a byte of data for the last command.
    fn data(&mut self, environment: &mut Environment, byte: u8);

    /// The byte that is being read. Past the end of a register, the chip lets SDA float.
    fn output(&self, environment: &Environment) -> Option<u8>;

    /// Moves on to the next byte of a read.
    fn byte_was_read(&mut self, environment: &mut Environment);

    /// Whether it is in deep sleep.
    fn is_asleep(&self) -> bool;

    /// Whether its booster is on.
    fn is_powered(&self) -> bool;
}

/// Everything about a simulated panel but its chip's registers and RAM.
pub struct Environment {
    pub unit: Unit,
    pub glass: GlassModel,
    /// The virtual time.
    pub now_us: u64,
    /// Every BUSY is cut to this.
    pub max_busy: Duration,
    violations: Vec<Violation>,
    notes: Vec<String>,
    /// The forced temperature that the last waveform was loaded for, if it is unknown what OTP holds
    /// there. It gets a note only if a refresh uses it.
    unknown_temperature: Option<u8>,
    /// If a script is followed, the lines of its resets and commands that are still to come.
    coming_lines: VecDeque<usize>,
    /// The line of the last reset or command.
    line: Option<usize>,
    /// The user means to program OTP, so that is no violation.
    pub expects_burn: bool,
    /// How many refreshes have started.
    pub refreshes: usize,
    /// The uploaded waveform of the last refresh, if that did not run from OTP.
    pub last_waveform: Option<Vec<u8>>,
    /// The VCOM code of the last refresh.
    pub last_vcom: Option<u8>,
    busy_until_us: u64,
    /// The latest BUSY is that of a refresh.
    busy_is_refresh: bool,
    /// How many times VCOM has been sensed.
    vcom_samples: usize,
}

impl Environment {
    pub fn new(unit: Unit) -> Self {
        Self {
            glass: GlassModel::new(&unit.glass),
            unit,
            now_us: 0,
            // In effect no limit, yet small enough to add to the time in microseconds.
            max_busy: Duration::from_secs(1 << 32),
            violations: Vec::new(),
            notes: Vec::new(),
            unknown_temperature: None,
            coming_lines: VecDeque::new(),
            line: None,
            expects_burn: false,
            refreshes: 0,
            last_waveform: None,
            last_vcom: None,
            busy_until_us: 0,
            busy_is_refresh: false,
            vcom_samples: 0,
        }
    }

    /// Whether the unit has `defect`.
    pub fn has(&self, defect: Defect) -> bool {
        self.unit.has(defect)
    }

    /// Records a violation, as [`Self::report`] does.
    pub fn violation(&mut self, kind: ViolationKind, message: impl Into<String>) {
        self.report(Violation::new(kind, message));
    }

    /// Records `violation` at the current line, unless one with the same kind and message is already there.
    pub fn report(&mut self, violation: Violation) {
        let is_repeat = self
            .violations
            .iter()
            .any(|known| known.kind == violation.kind && known.message == violation.message);
        if !is_repeat && self.violations.len() < MAX_FINDINGS {
            self.violations.push(Violation { line: self.line, ..violation });
        }
    }

    /// Records that the simulator had to assume what a real chip would do.
    pub fn note(&mut self, note: impl Into<String>) {
        let note = note.into();
        if self.notes.len() < MAX_FINDINGS && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// Takes the script lines of the resets and commands that are about to come.
    pub fn follow(&mut self, lines: VecDeque<usize>) {
        self.coming_lines = lines;
        self.line = None;
    }

    /// A reset or a command has come, so move to its line.
    pub fn next_line(&mut self) {
        self.line = self.coming_lines.pop_front();
    }

    /// The state of the panel now.
    pub fn inspect(&self, asleep: bool) -> Inspection {
        Inspection {
            glass: self.glass.frame(),
            violations: self.violations.iter().map(Violation::to_string).collect(),
            typed_violations: self.violations.clone(),
            asleep,
            refreshes: self.refreshes,
            waveform: self.last_waveform.clone(),
            vcom_code: self.last_vcom,
            border: self.glass.border(),
            notes: self.notes.clone(),
        }
    }

    /// The kind of waveform that OTP holds for a forced temperature. Makers store their fast and grey
    /// waveforms above the real range, each maker at temperatures of their own.
    pub fn load_waveform_for(&mut self, celsius: u8) -> Refresh {
        self.unknown_temperature = None;
        for &(forced, refresh) in &self.unit.forced_temperatures {
            if forced == celsius {
                return refresh;
            }
        }
        if celsius.cast_signed() > MAX_REAL_CELSIUS {
            self.unknown_temperature = Some(celsius);
        }
        Refresh::Full
    }

    /// Whether the chip can act on `command` now. If not, records the violation.
    pub fn accepts_command(&mut self, command: u8, is_asleep: bool) -> bool {
        if is_asleep {
            self.violation(
                ViolationKind::CommandWhileAsleep,
                format!("command {command:#04x} during deep sleep, which only a reset ends"),
            );
            return false;
        }
        if self.is_busy() {
            let kind = if self.is_refreshing() {
                ViolationKind::CommandDuringRefresh
            } else {
                ViolationKind::CommandWhileBusy
            };
            self.violation(kind, format!("command {command:#04x} during BUSY; a wait is missing"));
            return false;
        }
        true
    }

    /// Records that `command` has programmed OTP.
    pub fn report_otp_burn(&mut self, command: u8) {
        let message = format!("OTP burn: command {command:#04x} programs OTP for good");
        if self.expects_burn {
            self.note(message);
        } else {
            self.violation(ViolationKind::OtpBurn, message);
        }
    }

    pub fn is_busy(&self) -> bool {
        self.now_us < self.busy_until_us
    }

    pub fn is_refreshing(&self) -> bool {
        self.busy_is_refresh && self.is_busy()
    }

    /// Makes BUSY active for `time` from now, in place of any BUSY that is under way.
    pub fn busy_for(&mut self, time: Duration) {
        self.busy_until_us = self.now_us + time.min(self.max_busy).as_micros() as u64;
        self.busy_is_refresh = false;
    }

    /// Makes BUSY active until a reset.
    pub fn hang(&mut self) {
        self.busy_until_us = NEVER;
    }

    /// Starts a refresh that takes `time`. Returns whether it moves the ink, which a defect may prevent.
    pub fn start_refresh(&mut self, time: Duration) -> bool {
        if let Some(celsius) = self.unknown_temperature.take() {
            self.note(format!(
                "what this panel's OTP keeps for a temperature of {celsius} °C is unknown; the \
                 glass is drawn as after a full refresh"
            ));
        }
        if self.has(Defect::RefreshIgnored) {
            return false;
        }
        self.busy_for(time);
        self.busy_is_refresh = true;
        self.refreshes += 1;
        if self.has(Defect::RefreshHangs) {
            self.hang();
            return false;
        }
        !self.has(Defect::NoHighVoltage) && !self.has(Defect::LowSupply)
    }

    /// RES# has gone low, which ends any BUSY.
    pub fn interrupt(&mut self) {
        // A reset is the only way out of a refresh that hangs, so that is no mistake.
        if self.is_refreshing() && self.busy_until_us != NEVER {
            self.violation(
                ViolationKind::ResetDuringRefresh,
                "a reset during a refresh, which leaves the ink half driven",
            );
        }
        self.busy_for(Duration::ZERO);
    }

    /// The unit's next reading of VCOM, as a code that counts steps of `step_millivolts` down from
    /// `zero_volts`. None if the unit can't sense.
    pub fn sense_vcom(&mut self, zero_volts: f64, step_millivolts: f64) -> Option<u8> {
        let readings = &self.unit.vcom_readings;
        let reading = readings[self.vcom_samples % readings.len()];
        self.vcom_samples += 1;
        if self.has(Defect::NoVcomSense) {
            return None;
        }
        let volts = if self.has(Defect::NoHighVoltage) { 0.0 } else { reading };
        Some(((zero_volts - volts) * 1000.0 / step_millivolts).round() as u8)
    }
}

/// What RAM holds at power-up, and after the kind of sleep that loses it.
pub fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

#[cfg(feature = "explain")]
impl Environment {
    /// Moves time to the end of BUSY, unless that never comes.
    pub fn wait(&mut self) {
        if self.busy_until_us != NEVER {
            self.now_us = self.now_us.max(self.busy_until_us);
        }
    }
}
