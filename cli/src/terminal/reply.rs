//! What a command has to say, as text or as one JSON document, and its exit status.

use std::io::{self, Write};
use std::process::ExitCode;

use console::style;
use serde::Serialize;
use serde_json::{Map, Value};

use super::{advice, progress};
use crate::device::{Error, Fault};
use crate::error::InputError;
use crate::factory::record::LEFT_OUT_WITH_CHECKS_OFF;
use crate::files::text::printable;
use crate::link::LinkError;

/// The exit status of a command that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    CheckFailed = 1,
    BadInput = 2,
    NoLink = 3,
    PanelFault = 4,
    Interrupted = 130,
}

/// Why a command failed, as the user will read it.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub status: Status,
    pub message: String,
    /// The `next:` line.
    pub advice: Option<String>,
    /// The fault behind it, for advice that depends on the panel.
    pub fault: Option<Fault>,
}

impl Failure {
    pub fn new(status: Status, message: impl ToString) -> Self {
        Self { status, message: message.to_string(), advice: None, fault: None }
    }

    pub fn of(error: &Error) -> Self {
        let status = match error {
            Error::Input(_) => Status::BadInput,
            Error::Link(_) => Status::NoLink,
            Error::Panel(_) => Status::PanelFault,
            Error::Interrupted => Status::Interrupted,
        };
        let fault = if let Error::Panel(fault) = error { Some(fault.clone()) } else { None };
        let message = match error {
            Error::Input(error) => advice::with_remedy(error),
            other => other.to_string(),
        };
        Self { status, message, advice: advice::for_error(error), fault }
    }

    /// Prints the `error:` line and the `next:` line on standard error.
    fn print(&self) {
        let lines: Vec<_> = self.message.lines().map(printable).collect();
        let label = style("error:").for_stderr().red().bold();
        progress::note(&format!("{label} {}", lines.join("\n")));
        if let Some(advice) = &self.advice {
            progress::note(&format!("{} {advice}", style(" next:").for_stderr().bold()));
        }
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        if let Some(error) = error.downcast_ref::<Error>() {
            return Self::of(error);
        }
        if let Some(error) = error.downcast_ref::<InputError>() {
            return Self::of(&error.clone().into());
        }
        match error.downcast::<LinkError>() {
            Ok(error) => Self::of(&error.into()),
            // What is no `Failure` already comes from the command line's own checks of its input.
            Err(other) => {
                other.downcast().unwrap_or_else(|other| Self::new(Status::BadInput, other))
            }
        }
    }
}

/// A command can have a result and fail too, as `probe` does.
#[derive(Default)]
pub struct Reply {
    pub text: String,
    json: Map<String, Value>,
    pub failure: Option<Failure>,
}

impl Reply {
    /// `json` must serialise as an object.
    pub fn new(text: impl ToString, json: impl Serialize) -> Self {
        let json = match serde_json::to_value(json) {
            Ok(Value::Object(json)) => json,
            _ => Map::new(),
        };
        Self { text: text.to_string(), json, failure: None }
    }

    /// A reply that is a file's text, which the JSON document has under `text`.
    pub fn of_text(text: &str) -> Self {
        Self::new(text, serde_json::json!({"text": text}))
    }

    /// Sets a key of the JSON document.
    pub fn set(&mut self, key: &str, value: impl Serialize) {
        self.json.insert(key.to_owned(), serde_json::to_value(value).unwrap_or_default());
    }

    /// Says, as text and in JSON, that the checks were off and what that leaves unchecked.
    pub fn note_checks_off(&mut self) {
        self.set("no_checks", true);
        self.set("unchecked", LEFT_OUT_WITH_CHECKS_OFF);
        if !self.text.is_empty() {
            let names = LEFT_OUT_WITH_CHECKS_OFF.join(", ");
            self.text = format!("{}\nNot checked (--no-checks): {names}", self.text.trim_end());
        }
    }

    /// The first failure is the one that counts.
    pub fn failing(mut self, error: impl Into<anyhow::Error>) -> Self {
        self.failure.get_or_insert_with(|| error.into().into());
        self
    }

    /// Prints the text or the JSON document, and any failure, and gives the exit status.
    pub fn print(mut self, json: bool) -> ExitCode {
        let mut failure = self.failure.take();
        if json {
            self.add_warnings_and_failure(failure.as_ref());
            self.text = format!("{:#}", Value::Object(self.json));
        }
        if let Err(error) = say(&self.text) {
            failure.get_or_insert(Failure::new(
                Status::BadInput,
                format!("can't write to standard output: {error}"),
            ));
        }
        let Some(failure) = failure else { return ExitCode::SUCCESS };
        failure.print();
        ExitCode::from(failure.status as u8)
    }

    fn add_warnings_and_failure(&mut self, failure: Option<&Failure>) {
        let warnings = progress::warnings();
        if !warnings.is_empty() && !self.json.contains_key("warnings") {
            self.set("warnings", warnings);
        }
        if let Some(failure) = failure {
            self.set("error", &failure.message);
            self.set("next_step", &failure.advice);
            self.set("exit_status", failure.status as u8);
        }
    }
}

/// Writes lines to standard output. A reader that has seen enough is no error.
pub fn say(text: &str) -> io::Result<()> {
    let text = text.trim_end();
    if text.is_empty() {
        return Ok(());
    }
    match progress::aside(|| io::stdout().write_all(format!("{text}\n").as_bytes())) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}

/// Lines for the user while a command runs. With `json`, standard output is kept for that.
pub fn tell(text: &str, json: bool) {
    if json || say(text).is_err() {
        progress::note(text.trim_end());
    }
}

/// Rows of cells, in columns. Cells may be styled, so users' text must be made printable first.
pub fn table<R: AsRef<[String]>>(rows: &[R]) -> String {
    let widths = column_widths(rows);
    let mut text = String::new();
    for row in rows {
        let mut cells = Vec::new();
        for (cell, &width) in row.as_ref().iter().zip(&widths) {
            cells.push(console::pad_str(cell, width, console::Alignment::Left, None));
        }
        text += cells.join("  ").trim_end();
        text.push('\n');
    }
    text
}

/// The width of each column. A row's last cell may run on, so it doesn't count.
fn column_widths<R: AsRef<[String]>>(rows: &[R]) -> Vec<usize> {
    let columns = rows.iter().map(|row| row.as_ref().len()).max().unwrap_or(0);
    let mut widths = vec![0; columns];
    for row in rows {
        let Some((_last, cells)) = row.as_ref().split_last() else { continue };
        for (width, cell) in widths.iter_mut().zip(cells) {
            *width = console::measure_text_width(cell).max(*width);
        }
    }
    widths
}
