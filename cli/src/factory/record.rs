//! The record of one unit's test: one line of JSON.

use std::borrow::Cow;
use std::sync::LazyLock;

use jiff::Timestamp;
use regex_lite::Regex;
use serde::{Deserialize, Serialize};

use crate::chip::otp_dump::OtpDump;
use crate::device::{Error, Fault};
use crate::error::{InputError, refuse};
use crate::files::text::excerpt;
use crate::link::Bridge;
use crate::panel::Refresh;

pub const FORMAT: u32 = 1;
/// A longer line is neither written nor read.
pub const MAX_LINE_BYTES: usize = 1 << 20;
const MAX_LABEL_CHARS: usize = 256;
/// What is not checked when the checks are off, by the names in a probe's checklist.
pub const LEFT_OUT_WITH_CHECKS_OFF: [&str; 5] =
    ["controller", "bus-mode", "read-path", "supply", "high-voltage"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    #[default]
    Pass,
    /// The unit missed a check.
    Fail,
    /// The station's fault.
    Error,
    Aborted,
    /// Only a step is ever skipped.
    #[serde(skip_deserializing)]
    Skipped,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Fail => "fail",
            Self::Error => "error",
            Self::Aborted => "aborted",
            Self::Skipped => "skipped",
        }
    }

    /// Whether it says anything about the unit.
    pub fn is_verdict(self) -> bool {
        matches!(self, Self::Pass | Self::Fail)
    }

    fn of(error: &Error) -> Self {
        match error {
            Error::Panel(_) => Self::Fail,
            Error::Interrupted => Self::Aborted,
            Error::Input(error) if error.is_lack() => Self::Skipped,
            _ => Self::Error,
        }
    }
}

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
    /// The panel that the plan named, if its twin was found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asked_panel: Option<String>,
    pub lot: Option<String>,
    pub station: String,
    pub fixture: Option<u32>,
    pub operator: Option<String>,
    /// None where the earlier records were not read.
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
    /// Around a script that may program OTP.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub otp_before: Option<OtpDump>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub otp_after: Option<OtpDump>,
    #[serde(skip)]
    pub unchecked: Vec<&'static str>,
    /// These two go to the record if this step decides it.
    #[serde(skip)]
    pub suspect: Option<Suspect>,
    #[serde(skip)]
    pub defect: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Limits {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Measurement {
    Number {
        name: &'static str,
        value: f64,
        unit: &'static str,
        #[serde(flatten)]
        limits: Limits,
    },
    Text {
        name: String,
        value: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        expected: Option<String>,
    },
}

impl Measurement {
    /// How it misses its limits, if it does.
    pub fn complaint(&self) -> Option<String> {
        match self {
            Self::Number { name, value, unit, limits } => {
                let below = limits
                    .min
                    .filter(|min| value < min)
                    .map(|min| format!("below the minimum of {min}"));
                let above = limits
                    .max
                    .filter(|max| value > max)
                    .map(|max| format!("above the maximum of {max}"));
                below.or(above).map(|miss| format!("{name} is {value} {unit}, {miss} {unit}"))
            }
            Self::Text { name, value, expected } => {
                let expected = expected.as_ref().filter(|&expected| expected != value)?;
                Some(mismatch(name, value, expected))
            }
        }
    }
}

/// Long values are hex, and are shown from the first byte in which they differ.
fn mismatch(name: &str, value: &str, expected: &str) -> String {
    const SHOWN_DIGITS: usize = 20;
    if value.len().max(expected.len()) <= 2 * SHOWN_DIGITS {
        return format!("{name} is {}, not {}", excerpt(value), excerpt(expected));
    }
    let byte = value.bytes().zip(expected.bytes()).take_while(|(a, b)| a == b).count() / 2;
    let from_there =
        |hex: &str| match hex.chars().skip(2 * byte).take(SHOWN_DIGITS).collect::<String>() {
            digits if digits.is_empty() => "nothing".to_owned(),
            digits => digits,
        };
    format!(
        "{name} differs from byte {byte} ({byte:#x}) on: it has {}, not {}",
        from_there(value),
        from_there(expected)
    )
}

impl Record {
    /// A record of nothing yet, which starts now.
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

    pub fn on(&mut self, bridge: &Bridge) {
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
        if self.outcome == Outcome::Pass
            && ![Outcome::Pass, Outcome::Skipped].contains(&step.outcome)
        {
            self.outcome = step.outcome;
            self.failed_step = Some(step.name.clone());
            self.reason = step.detail.clone();
            self.suspect =
                (step.outcome == Outcome::Fail).then_some(step.suspect.unwrap_or(Suspect::Unit));
            self.defect.clone_from(&step.defect);
        }
        self.add_unchecked(&step.unchecked);
        self.steps.push(step);
        self.ended = Timestamp::now();
        self.vcom_volts = self.number("vcom");
        self.refresh_seconds = self.number("refresh_time");
        self.celsius = self.number("temperature");
    }

    /// Takes the verdict away, for a reason that is the station's.
    pub fn void(&mut self, step: &str, reason: String) {
        self.outcome = Outcome::Error;
        self.suspect = None;
        self.failed_step = Some(step.to_owned());
        self.reason = Some(reason);
    }

    /// The first measurement of this name.
    pub fn number(&self, wanted: &str) -> Option<f64> {
        self.steps.iter().flat_map(|step| &step.measurements).find_map(|measurement| {
            match *measurement {
                Measurement::Number { name, value, .. } if name == wanted => Some(value),
                _ => None,
            }
        })
    }

    pub fn skipped(&self) -> impl Iterator<Item = &StepRecord> {
        self.steps.iter().filter(|step| step.outcome == Outcome::Skipped)
    }
}

impl StepRecord {
    pub fn new(name: &str, outcome: Outcome, detail: impl ToString) -> Self {
        Self { name: name.to_owned(), outcome, detail: Some(detail.to_string()), ..Self::default() }
    }

    pub fn failed(name: &str, error: &Error) -> Self {
        let suspect = if let Error::Panel(fault) = error { Some(Suspect::of(fault)) } else { None };
        Self { suspect, ..Self::new(name, Outcome::of(error), error) }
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
    static FRAMING: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"\x1b(\[[0-?]*[ -/]*[@-~]|O[A-Za-z])?|[\x00-\x08\x0a-\x1f\x7f-\x9f\x{feff}]")
            .expect("a fixed pattern")
    });
    FRAMING.replace_all(text, "").trim().to_owned()
}

/// What all spellings of one serial share. Caps Lock changes the case of what a scanner types.
pub fn serial_key(serial: &str) -> Cow<'_, str> {
    if serial.bytes().any(|byte| byte.is_ascii_lowercase()) {
        serial.to_ascii_uppercase().into()
    } else {
        serial.into()
    }
}

/// A serial number, a lot or a name.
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
