//! A record as it is read back. Its text is borrowed from its line, as a report can read millions.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::hash::{DefaultHasher, Hash, Hasher};

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::one_pass;
use crate::factory::measurement::Limits;
use crate::factory::record::{
    FORMAT, Kind, LEFT_OUT_WITH_CHECKS_OFF, Outcome, Suspect, serial_key,
};
use crate::files::text::{self, Versioned};
use crate::panel::{Panel, Refresh};

/// Text that is borrowed from its line, unless it has an escape in it.
#[derive(Debug, Default, Deserialize, Hash)]
pub struct Text<'a>(#[serde(borrow)] Option<Borrowed<'a>>);

/// Serde borrows a `Cow` only where it is a field by itself, not inside an `Option`.
#[derive(Debug, Deserialize, Hash)]
struct Borrowed<'a>(#[serde(borrow)] Cow<'a, str>);

impl Text<'_> {
    /// Empty where the record has none.
    pub fn get(&self) -> &str {
        match &self.0 {
            Some(Borrowed(text)) => text,
            None => "",
        }
    }
}

/// The part of a record that reports use.
#[derive(Debug, Deserialize)]
pub struct Entry<'a> {
    format: u32,
    #[serde(default)]
    pub kind: Kind,
    #[serde(borrow)]
    pub serial: Cow<'a, str>,
    pub outcome: Outcome,
    #[serde(borrow, default)]
    pub failed_step: Text<'a>,
    #[serde(borrow, default)]
    pub reason: Text<'a>,
    pub suspect: Option<Suspect>,
    #[serde(borrow, default)]
    pub defect: Text<'a>,
    #[serde(borrow, default)]
    pub panel: Text<'a>,
    #[serde(borrow, default)]
    pub asked_panel: Text<'a>,
    #[serde(borrow, default)]
    pub plan: Text<'a>,
    #[serde(borrow, default)]
    pub lot: Text<'a>,
    #[serde(borrow, default)]
    pub station: Text<'a>,
    #[serde(borrow, default)]
    pub operator: Text<'a>,
    pub fixture: Option<u32>,
    #[serde(borrow, default)]
    pub bridge: Text<'a>,
    #[serde(borrow, default)]
    pub port: Text<'a>,
    pub started: Option<Timestamp>,
    pub ended: Option<Timestamp>,
    pub vcom_volts: Option<f64>,
    pub refresh_seconds: Option<f64>,
    pub celsius: Option<f64>,
    #[serde(default)]
    pub simulated: bool,
    #[serde(default)]
    pub no_checks: bool,
    /// The steps that were skipped, if it is a pass.
    #[serde(skip)]
    pub skipped_steps: Vec<String>,
    /// The whole record, as JSON.
    #[serde(skip)]
    pub line: &'a str,
    /// Most of a record is its steps, so they are parsed only where they are needed.
    #[serde(skip)]
    steps: OnceCell<Vec<StepEntry<'a>>>,
}

/// One step of a record.
#[derive(Debug, Deserialize)]
pub struct StepEntry<'a> {
    #[serde(borrow, default)]
    pub name: Text<'a>,
    #[serde(borrow, default)]
    outcome: Text<'a>,
    pub refresh: Option<Refresh>,
    #[serde(default)]
    pub lut: bool,
    #[serde(borrow, default)]
    pub measurements: Vec<Measured<'a>>,
}

/// One measurement of a step.
#[derive(Debug, Deserialize)]
pub struct Measured<'a> {
    #[serde(borrow, default)]
    pub name: Text<'a>,
    /// This and the limits are kept as JSON, and parsed only where they are needed.
    #[serde(borrow)]
    pub value: &'a RawValue,
    #[serde(borrow)]
    pub min: Option<&'a RawValue>,
    #[serde(borrow)]
    pub max: Option<&'a RawValue>,
    #[serde(borrow, default)]
    pub expected: Text<'a>,
}

impl<'a> Entry<'a> {
    /// Parses one line. The error says why it is no record.
    pub fn parse(line: &'a str) -> Result<Self, String> {
        let error = match serde_json::from_str::<Self>(line) {
            Ok(entry) => {
                check_format(entry.format)?;
                return Ok(entry.with_line(line));
            }
            Err(error) => error,
        };
        if error.is_eof() {
            return Err("the line is torn: it was cut short as it was written".into());
        }
        // A newer format is a likelier cause than damage.
        if let Ok(Versioned { format: Some(format) }) = serde_json::from_str(line) {
            check_format(format)?;
        }
        Err(format!("this is no record ({})", text::excerpt(&error.to_string())))
    }

    /// Like [`Self::parse`], but quicker where the steps will be asked for.
    pub fn parse_with_steps(line: &'a str) -> Result<Self, String> {
        match one_pass::parse::<Self, StepEntry<'a>>(line) {
            Ok((entry, steps)) if entry.format == FORMAT => {
                Ok(Self { steps: steps.into(), ..entry }.with_line(line))
            }
            _ => Self::parse(line),
        }
    }

    /// A hash that all records of one unit share.
    pub fn unit(&self) -> u64 {
        // A unit that gave no answer is on record under the name that was asked for.
        let panel = match self.asked_panel.get() {
            "" => self.panel.get(),
            asked => asked,
        };
        unit_key(&self.serial, panel, self.simulated, self.kind)
    }

    /// A hash that only copies of this record share. None if it has no time, as two tests could then
    /// look the same.
    pub fn identity(&self) -> Option<u64> {
        let mut hasher = DefaultHasher::new();
        let values = [self.vcom_volts, self.refresh_seconds].map(|value| value.map(f64::to_bits));
        (self.unit(), self.started?, self.ended, self.outcome as u8, values).hash(&mut hasher);
        (&self.station, &self.port, &self.lot, self.fixture).hash(&mut hasher);
        Some(hasher.finish())
    }

    /// When it began, in milliseconds since 1970. A record that has no time is at 0.
    pub fn millisecond(&self) -> i64 {
        self.started.unwrap_or(Timestamp::UNIX_EPOCH).as_millisecond()
    }

    /// Its steps, which are parsed at the first call.
    pub fn steps(&self) -> &[StepEntry<'a>] {
        self.steps.get_or_init(|| steps_in(self.line))
    }

    /// Fills in the fields that serde skips.
    fn with_line(mut self, line: &'a str) -> Self {
        self.line = line;
        // Searching the line first saves parsing the steps of nearly every pass.
        if self.outcome == Outcome::Pass && line.contains("\"skipped\"") {
            let skipped = self.steps().iter().filter(|step| step.outcome.get() == "skipped");
            self.skipped_steps = skipped.map(|step| step.name.get().to_owned()).collect();
        }
        self
    }
}

fn check_format(format: u32) -> Result<(), String> {
    text::check_version(format, FORMAT).map_err(|error| error.to_string())
}

/// A hash that identifies a unit. Serials start again on each type of panel, and a simulated unit
/// is not the real one. A panel that is sold with two chips is one type, since a unit that gives no
/// answer could have either.
pub fn unit_key(serial: &str, panel: &str, simulated: bool, kind: Kind) -> u64 {
    let mut hasher = DefaultHasher::new();
    (serial_key(serial), Panel::product_name(panel), simulated, kind).hash(&mut hasher);
    hasher.finish()
}

/// What a test left out, in words. Empty if it left nothing out.
pub fn omissions(skipped_steps: &[String], no_checks: bool) -> String {
    let mut parts = Vec::new();
    if !skipped_steps.is_empty() {
        parts.push(format!("steps skipped: {}", skipped_steps.join(", ")));
    }
    if no_checks {
        parts.push(format!("checks off: {}", LEFT_OUT_WITH_CHECKS_OFF.join(", ")));
    }
    parts.join("; ")
}

/// The steps in a record's line. A record keeps its verdict even if they are damaged.
pub fn steps_in(line: &str) -> Vec<StepEntry<'_>> {
    one_pass::parse::<Entry<'_>, _>(line).map(|(_, steps)| steps).unwrap_or_default()
}

/// The first measurement of this name.
pub fn first_named<'s, 'a>(steps: &'s [StepEntry<'a>], name: &str) -> Option<&'s Measured<'a>> {
    steps.iter().find_map(|step| step.measurement(name))
}

impl<'a> StepEntry<'a> {
    /// Its first measurement of this name.
    pub fn measurement(&self, name: &str) -> Option<&Measured<'a>> {
        self.measurements.iter().find(|measured| measured.name.get() == name)
    }
}

impl Measured<'_> {
    /// Its value, if that is a number.
    pub fn number(&self) -> Option<f64> {
        number_in(self.value)
    }

    /// Its value, if that is text.
    pub fn text(&self) -> Option<Text<'_>> {
        let json = self.value.get();
        if !json.starts_with('"') {
            return None;
        }
        serde_json::from_str(json).ok()
    }

    pub fn limits(&self) -> Limits {
        Limits { min: self.min.and_then(number_in), max: self.max.and_then(number_in) }
    }
}

fn number_in(json: &RawValue) -> Option<f64> {
    json.get().parse().ok()
}
