//! What can be said of text with no commands: a library's ordinary output, or a configuration.

mod configuration;
mod waits;

use epdctl_protocol::Level;

use super::unread::name_numbers;
use super::{Known, Severity};
use crate::capture::busy_log::{self, Wait};
use crate::capture::libraries::Library;
use crate::capture::{esphome, timeouts};

/// The findings about such a text, and their limits.
pub struct Reading {
    pub is_configuration: bool,
    /// The library that printed it, or that it configures.
    pub library: Option<&'static Library>,
    pub waits: Vec<Wait>,
    pub findings: Vec<LineFinding>,
    /// What could not be checked, each with the reason.
    pub unchecked: Vec<String>,
}

/// A finding about a line of the text, where there is no step for it to be about.
pub struct LineFinding {
    pub rule: &'static str,
    pub severity: Severity,
    pub line: usize,
    pub message: String,
    pub next_step: String,
}

impl Reading {
    /// Judges the waits and the displays that a text has. It may have neither.
    pub fn of(text: &str, known: &Known) -> Self {
        let waits = busy_log::waits(text);
        let mut reading = Self {
            is_configuration: esphome::is_configuration(text),
            library: waits.first().map(|wait| wait.library),
            findings: Vec::new(),
            unchecked: vec!["the set-up and the picture, as no commands were seen".into()],
            waits,
        };
        if reading.is_configuration {
            for display in esphome::displays(text) {
                reading.library.get_or_insert(display.library);
                match configuration::judge(&display, known) {
                    Ok(finding) => reading.findings.extend(finding),
                    Err(why) => reading.unchecked.push(format!("BUSY's polarity, as {why}")),
                }
            }
        }
        reading.library = reading.library.or_else(|| Library::named_in(text));
        reading.findings.extend(waits::judge(&reading.waits, known));
        if reading.waits.is_empty() && !reading.is_configuration {
            reading.findings.extend(timeouts::first_line(text, None).map(waits::unknown_timeout));
        }
        if !reading.waits.is_empty() && reading.waits.iter().all(|wait| wait.seconds.is_none()) {
            reading.unchecked.push("how long BUSY lasted, as the log has no times for it".into());
        }
        if let Some(lines) = name_numbers(busy_log::damaged_lines(text)) {
            reading.unchecked.push(format!("the wait at {lines}, whose time can't be read"));
        }
        reading
    }

    /// Whether the text has nothing that could be judged.
    pub fn is_empty(&self) -> bool {
        let has_display = self.is_configuration && self.library.is_some();
        self.waits.is_empty() && self.findings.is_empty() && !has_display
    }
}

/// A time in the unit that suits it, as in "3 µs" or "2.7 s".
pub fn duration_text(seconds: f64) -> String {
    if seconds >= 1.0 {
        format!("{seconds:.1} s")
    } else if seconds > 0.0 && seconds < 0.000_9 {
        format!("{:.0} µs", seconds * 1e6)
    } else {
        format!("{:.0} ms", seconds * 1e3)
    }
}

fn level_name(level: Level) -> &'static str {
    match level {
        Level::High => "high",
        Level::Low => "low",
    }
}
