//! The record of one unit's test: one line of JSON.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::device::Error;
use crate::error::{InputError, refuse};
use crate::link::Bridge;

pub const FORMAT: u32 = 1;
const MAX_LABEL_CHARS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Pass,
    /// The unit's own fault.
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
        ["pass", "fail", "error", "aborted", "skipped"][self as usize]
    }

    pub fn of(error: &Error) -> Self {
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

#[derive(Clone, Debug, Serialize)]
pub struct Record {
    pub format: u32,
    pub kind: Kind,
    pub serial: String,
    pub outcome: Outcome,
    pub failed_step: Option<String>,
    pub reason: Option<String>,
    pub panel: String,
    pub lot: Option<String>,
    pub station: String,
    pub started: Timestamp,
    pub ended: Timestamp,
    /// The first measurement of each of these, for readers that don't walk the steps.
    pub vcom_volts: Option<f64>,
    pub refresh_seconds: Option<f64>,
    pub celsius: Option<f64>,
    pub simulated: bool,
    pub plan: Option<String>,
    pub plan_hash: Option<String>,
    pub tool: &'static str,
    pub firmware: Option<String>,
    pub bridge: Option<String>,
    pub port: Option<String>,
    pub steps: Vec<StepRecord>,
}

#[derive(Clone, Debug, Serialize)]
pub struct StepRecord {
    pub name: String,
    pub outcome: Outcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub measurements: Vec<Measurement>,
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
                let short = crate::files::text::excerpt;
                expected
                    .as_ref()
                    .filter(|&expected| expected != value)
                    .map(|expected| format!("{name} is {}, not {}", short(value), short(expected)))
            }
        }
    }
}

impl Record {
    /// A record of nothing yet, which starts now.
    pub fn begin(kind: Kind, serial: &str, panel: &str, station: &str, lot: Option<&str>) -> Self {
        let now = Timestamp::now();
        Self {
            format: FORMAT,
            kind,
            serial: serial.to_owned(),
            outcome: Outcome::Pass,
            failed_step: None,
            reason: None,
            panel: panel.to_owned(),
            lot: lot.map(str::to_owned),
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
        (self.firmware, self.bridge) = (Some(bridge.firmware.clone()), Some(bridge.serial.clone()));
        (self.port, self.simulated) = (Some(bridge.port.clone()), bridge.simulated);
    }

    /// Adds a step. The first that neither passes nor is skipped decides the outcome.
    pub fn add(&mut self, step: StepRecord) {
        if self.outcome == Outcome::Pass
            && ![Outcome::Pass, Outcome::Skipped].contains(&step.outcome)
        {
            (self.outcome, self.failed_step, self.reason) =
                (step.outcome, Some(step.name.clone()), step.detail.clone());
        }
        self.steps.push(step);
        self.ended = Timestamp::now();
        (self.vcom_volts, self.refresh_seconds, self.celsius) =
            (self.number("vcom"), self.number("refresh_time"), self.number("temperature"));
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
        Self {
            name: name.to_owned(),
            outcome,
            detail: Some(detail.to_string()),
            measurements: Vec::new(),
        }
    }

    /// A step that passes if its measurements are within their limits.
    pub fn judged(name: &str, measurements: Vec<Measurement>) -> Self {
        let complaints: Vec<_> = measurements.iter().filter_map(Measurement::complaint).collect();
        let (outcome, detail) = if complaints.is_empty() {
            (Outcome::Pass, None)
        } else {
            (Outcome::Fail, Some(complaints.join("; ")))
        };
        Self { name: name.to_owned(), outcome, detail, measurements }
    }
}

/// A serial number, a lot or a station's name, without the spaces around it.
pub fn label(text: &str) -> Result<String, InputError> {
    let label = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    if !(1..=MAX_LABEL_CHARS).contains(&label.chars().count()) {
        refuse!(
            "a label has 1 to {MAX_LABEL_CHARS} characters, and this has {}; scan or type it again",
            label.chars().count()
        );
    }
    Ok(label.to_owned())
}
