//! The record of one unit's test: one line of JSON.

use std::borrow::Cow;
use std::sync::LazyLock;

use jiff::Timestamp;
use regex_lite::Regex;
use serde::{Deserialize, Serialize};

use super::measurement::Measurement;
use crate::chip::otp_dump::OtpDump;
use crate::device::{Error, Fault};
use crate::error::{InputError, Remedy, refuse};
use crate::link::Bridge;
use crate::panel::Refresh;

/// The version of the record format.
pub const FORMAT: u32 = 1;
/// A longer line is neither written nor read.
pub const MAX_LINE_BYTES: usize = 1 << 20;
const MAX_LABEL_CHARS: usize = 256;
/// What is not checked when the checks are off, by the names in a probe's checklist.
pub const LEFT_OUT_WITH_CHECKS_OFF: [&str; 5] =
    ["controller", "bus-mode", "read-path", "supply", "high-voltage"];

/// How a test, or one of its steps, ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    #[default]
    Pass,
    /// The unit missed a check.
    Fail,
    /// The station could not test the unit.
    Error,
    /// The test was interrupted, or a question got no answer.
    Aborted,
    /// Only a step is ever skipped.
    #[serde(skip_deserializing)]
    Skipped,
}

impl Outcome {
    /// Its spelling in records.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Fail => "fail",
            Self::Error => "error",
            Self::Aborted => "aborted",
            Self::Skipped => "skipped",
        }
    }

    /// Whether it is a pass or a fail. The others say nothing about the unit.
    pub fn is_verdict(self) -> bool {
        matches!(self, Self::Pass | Self::Fail)
    }

    /// The outcome of a step that ended with `error`.
    fn of(error: &Error) -> Self {
        match error {
            Error::Panel(_) => Self::Fail,
            Error::Interrupted => Self::Aborted,
            Error::Input(error) if error.is_lack() => Self::Skipped,
            _ => Self::Error,
        }
    }
}

/// What a record is of.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    #[default]
    Test,
    /// One refresh of an endurance run.
    Soak,
}

/// Where to look first for the cause of a fail. A dead panel can look like an empty fixture, so
/// neither is certain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Suspect {
    Unit,
    Fixture,
}

impl Suspect {
    /// Faults of the wiring and the supply point at the fixture, and all others at the unit.
    pub fn of(fault: &Fault) -> Self {
        match fault {
            Fault::NoPanel
            | Fault::NoAnswer { .. }
            | Fault::WrongBusMode { .. }
            | Fault::SdaUnreadable { .. }
            | Fault::UnstableRead { .. }
            | Fault::ClockTooFast { .. }
            | Fault::LowSupply => Self::Fixture,
            _ => Self::Unit,
        }
    }
}

/// One unit's test, or one refresh of a soak. `docs/factory.md` describes each key.
#[derive(Clone, Debug, Serialize)]
pub struct Record {
    pub format: u32,
    pub kind: Kind,
    pub serial: String,
    pub outcome: Outcome,
    pub failed_step: Option<String>,
    pub reason: Option<String>,
    pub suspect: Option<Suspect>,
    pub defect: Option<String>,
    pub panel: String,
    /// The panel that the plan named, if the unit turned out to be its variant with another chip.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asked_panel: Option<String>,
    pub lot: Option<String>,
    pub station: String,
    pub fixture: Option<u32>,
    pub operator: Option<String>,
    /// Whether the unit already had a verdict. None where the earlier records were not read.
    pub retest: Option<bool>,
    pub started: Timestamp,
    pub ended: Timestamp,
    /// The first measurement of each of these, for readers that don't walk the steps.
    pub vcom_volts: Option<f64>,
    pub refresh_seconds: Option<f64>,
    pub celsius: Option<f64>,
    pub simulated: bool,
    pub plan: Option<String>,
    pub plan_hash: Option<String>,
    pub inputs_hash: Option<String>,
    pub tool: &'static str,
    pub firmware: Option<String>,
    pub bridge: Option<String>,
    pub port: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The chip was neither identified nor tested before each step.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub no_checks: bool,
    /// What was not checked, besides the steps that were skipped: the chip gives no way to check
    /// it, or the checks were off.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unchecked: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps_planned: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps_run: Option<usize>,
    pub steps: Vec<StepRecord>,
}

/// The result of one step of a test.
#[derive(Clone, Debug, Default, Serialize)]
pub struct StepRecord {
    pub name: String,
    pub outcome: Outcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub measurements: Vec<Measurement>,
    /// The kind of refresh that ran, in a step that shows something.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh: Option<Refresh>,
    /// That refresh used a waveform file in place of the panel's own waveform.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub lut: bool,
    /// OTP before and after a script that may program it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub otp_before: Option<OtpDump>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub otp_after: Option<OtpDump>,
    /// The way out, if the step ended on bad input. The command line puts it into words.
    #[serde(skip)]
    pub remedy: Option<Remedy>,
    /// What this step could not check. It goes to the record.
    #[serde(skip)]
    pub unchecked: Vec<&'static str>,
    /// These two go to the record if this step decides it.
    #[serde(skip)]
    pub suspect: Option<Suspect>,
    #[serde(skip)]
    pub defect: Option<String>,
}

impl Record {
    /// A record that starts now and has no steps. It is a pass until a step says otherwise.
    pub fn begin(kind: Kind, serial: &str, panel: &str, station: &str) -> Self {
        let now = Timestamp::now();
        Self {
            format: FORMAT,
            kind,
            serial: serial.to_owned(),
            outcome: Outcome::Pass,
            failed_step: None,
            reason: None,
            panel: panel.to_owned(),
            lot: None,
            suspect: None,
            defect: None,
            fixture: None,
            operator: None,
            retest: None,
            inputs_hash: None,
            warnings: Vec::new(),
            asked_panel: None,
            no_checks: false,
            unchecked: Vec::new(),
            steps_planned: None,
            steps_run: None,
            station: station.to_owned(),
            started: now,
            ended: now,
            vcom_volts: None,
            refresh_seconds: None,
            celsius: None,
            simulated: false,
            plan: None,
            plan_hash: None,
            tool: concat!("epdctl ", env!("CARGO_PKG_VERSION")),
            firmware: None,
            bridge: None,
            port: None,
            steps: Vec::new(),
        }
    }

    /// Notes the bridge that the unit is tested through.
    pub fn set_bridge(&mut self, bridge: &Bridge) {
        self.firmware = Some(bridge.firmware.clone());
        self.bridge = Some(bridge.serial.clone());
        self.port = Some(bridge.port.clone());
        self.simulated = bridge.simulated;
    }

    /// Notes that the checks are off, and what that leaves unchecked.
    pub fn mark_checks_off(&mut self) {
        self.no_checks = true;
        self.add_unchecked(&LEFT_OUT_WITH_CHECKS_OFF);
    }

    fn add_unchecked(&mut self, names: &[&'static str]) {
        for name in names {
            if !self.unchecked.contains(name) {
                self.unchecked.push(name);
            }
        }
    }

    /// Adds a step. The first that neither passes nor is skipped decides the outcome.
    pub fn add(&mut self, step: StepRecord) {
        let ends_test = !matches!(step.outcome, Outcome::Pass | Outcome::Skipped);
        if self.outcome == Outcome::Pass && ends_test {
            self.outcome = step.outcome;
            self.failed_step = Some(step.name.clone());
            self.reason = step.detail.clone();
            if step.outcome == Outcome::Fail {
                self.suspect = Some(step.suspect.unwrap_or(Suspect::Unit));
            }
            self.defect.clone_from(&step.defect);
        }
        self.add_unchecked(&step.unchecked);
        self.steps.push(step);
        self.ended = Timestamp::now();
        self.vcom_volts = self.number("vcom");
        self.refresh_seconds = self.number("refresh_time");
        self.celsius = self.number("temperature");
    }

    /// Replaces the verdict with an error, because of a fault of the station.
    pub fn void(&mut self, step: &str, reason: String) {
        self.outcome = Outcome::Error;
        self.suspect = None;
        self.failed_step = Some(step.to_owned());
        self.reason = Some(reason);
    }

    /// The first measurement of this name.
    pub fn number(&self, wanted: &str) -> Option<f64> {
        for measurement in self.steps.iter().flat_map(|step| &step.measurements) {
            if let Measurement::Number { name, value, .. } = *measurement
                && name == wanted
            {
                return Some(value);
            }
        }
        None
    }

    /// The steps that did not run.
    pub fn skipped(&self) -> impl Iterator<Item = &StepRecord> {
        self.steps.iter().filter(|step| step.outcome == Outcome::Skipped)
    }
}

impl StepRecord {
    pub fn new(name: &str, outcome: Outcome, detail: impl ToString) -> Self {
        Self { name: name.to_owned(), outcome, detail: Some(detail.to_string()), ..Self::default() }
    }

    /// A step that ended with `error`. The kind of error decides its outcome.
    pub fn failed(name: &str, error: &Error) -> Self {
        let suspect = if let Error::Panel(fault) = error { Some(Suspect::of(fault)) } else { None };
        let remedy = if let Error::Input(error) = error { error.remedy() } else { None };
        Self { suspect, remedy, ..Self::new(name, Outcome::of(error), error) }
    }

    /// A step that passes if its measurements are within their limits.
    pub fn judged(name: &str, measurements: Vec<Measurement>) -> Self {
        let mut complaints: Vec<_> =
            measurements.iter().filter_map(Measurement::complaint).collect();
        complaints.dedup();
        let (outcome, detail) = if complaints.is_empty() {
            (Outcome::Pass, None)
        } else {
            (Outcome::Fail, Some(complaints.join("; ")))
        };
        Self { name: name.to_owned(), outcome, detail, measurements, ..Self::default() }
    }
}

/// Text without the escape sequences and control codes that scanners frame it with, and without
/// the spaces around it.
pub fn without_controls(text: &str) -> String {
    // ESC [ ... final byte     a CSI sequence, such as a terminal's marks around pasted text
    // ESC O letter             a function key
    // any other control code but a tab, or a byte-order mark
    static FRAMING: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"\x1b(\[[0-?]*[ -/]*[@-~]|O[A-Za-z])?|[\x00-\x08\x0a-\x1f\x7f-\x9f\x{feff}]")
            .expect("a fixed pattern")
    });
    FRAMING.replace_all(text, "").trim().to_owned()
}

/// A serial in upper case, for comparing. Caps Lock changes the case of what a scanner types.
pub fn serial_key(serial: &str) -> Cow<'_, str> {
    if serial.bytes().any(|byte| byte.is_ascii_lowercase()) {
        serial.to_ascii_uppercase().into()
    } else {
        serial.into()
    }
}

/// Cleans a serial number, a lot or a name, and refuses one that is empty or too long.
pub fn label(text: &str) -> Result<String, InputError> {
    let label = without_controls(text);
    if !(1..=MAX_LABEL_CHARS).contains(&label.chars().count()) {
        refuse!(
            "a label has 1 to {MAX_LABEL_CHARS} characters, and this has {}; scan or type it again",
            label.chars().count()
        );
    }
    Ok(label)
}
