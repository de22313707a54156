//! Everything done to a panel is a script: a plain list of bus steps.
//!
//! ```text
//! reset            # pulse RES#
//! cmd 11 03        # a command and its data
//! data ff00ff      # more data for the last command
//! read 2d 11       # a command, then read 11 (decimal) bytes
//! read 1           # go on reading from the last command
//! wait             # until BUSY is idle
//! delay 10         # milliseconds
//! ```
//!
//! A first line of `# epdctl script 1` gives the format's version; without it, the version is 1.

mod parse;

use std::fmt;
use std::path::Path;
use std::time::Duration;

use crate::error::InputError;
use crate::files::text::{self, spaced_hex};

pub(crate) const HEADER: &str = "# epdctl script ";
pub(crate) const FORMAT: u32 = 1;
pub(crate) const MAX_DELAY: Duration = Duration::from_secs(600);
pub(crate) const MAX_STEPS: usize = 1_000_000;
pub(crate) const MAX_FILE_BYTES: u64 = 64 << 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Reset,
    Command(u8, Vec<u8>),
    Data(Vec<u8>),
    Read(Option<u8>, usize),
    Wait,
    Delay(Duration),
}

impl Step {
    /// Its command and that command's data. A read has no data.
    pub fn as_command(&self) -> Option<(u8, &[u8])> {
        match self {
            Self::Command(code, data) => Some((*code, data)),
            Self::Read(Some(code), _) => Some((*code, &[])),
            _ => None,
        }
    }

    pub fn command(&self) -> Option<u8> {
        match *self {
            Self::Command(command, _) | Self::Read(Some(command), _) => Some(command),
            _ => None,
        }
    }
}

/// A list of bus steps, which can be printed, saved, replayed and simulated.
#[derive(Clone, Debug, Default)]
pub struct Script {
    steps: Vec<Step>,
    /// The line of each step, if the script was parsed.
    lines: Vec<usize>,
}

impl Script {
    /// Parses a whole script.
    pub fn parse(text: &str) -> Result<Self, InputError> {
        parse::parse(text)
    }

    /// Reads a script file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, InputError> {
        text::load(path.as_ref(), MAX_FILE_BYTES, Self::parse)
    }

    /// Reads a file that is there to be played or explained, so that it must have a step.
    pub(crate) fn load_some(path: &Path) -> Result<Self, InputError> {
        text::load(path, MAX_FILE_BYTES, Self::parse_some)
    }

    pub(crate) fn parse_some(text: &str) -> Result<Self, InputError> {
        let script = Self::parse(text)?;
        if script.steps.is_empty() {
            return Err(InputError::new(
                "this script has no steps; write one a line, such as `reset` or `cmd 12`",
            ));
        }
        Ok(script)
    }

    pub(crate) fn new() -> Self {
        Self::default()
    }

    pub(crate) fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub(crate) fn steps_mut(&mut self) -> &mut Vec<Step> {
        &mut self.steps
    }

    pub(crate) fn line_of(&self, step: usize) -> Option<usize> {
        self.lines.get(step).copied()
    }

    /// Adds a step that was read from a line.
    pub(crate) fn push(&mut self, line: usize, step: Step) {
        self.steps.push(step);
        self.lines.push(line);
    }

    pub(crate) fn with(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    pub(crate) fn reset(self) -> Self {
        self.with(Step::Reset)
    }

    pub(crate) fn cmd(self, command: u8, data: &[u8]) -> Self {
        self.with(Step::Command(command, data.to_vec()))
    }

    pub(crate) fn data(self, data: &[u8]) -> Self {
        self.with(Step::Data(data.to_vec()))
    }

    pub(crate) fn read(self, command: u8, len: usize) -> Self {
        self.with(Step::Read(Some(command), len))
    }

    pub(crate) fn read_on(self, len: usize) -> Self {
        self.with(Step::Read(None, len))
    }

    pub(crate) fn wait(self) -> Self {
        self.with(Step::Wait)
    }

    pub(crate) fn delay(self, time: Duration) -> Self {
        self.with(Step::Delay(time))
    }

    /// The data that `command` is last given.
    pub(crate) fn last_data(&self, command: u8) -> Option<&[u8]> {
        self.steps.iter().rev().find_map(|step| match step {
            Step::Command(code, data) if *code == command => Some(&data[..]),
            _ => None,
        })
    }

    /// Gives `command` other data, wherever it is sent.
    pub(crate) fn replace_data(&mut self, command: u8, data: &[u8]) {
        for step in &mut self.steps {
            if matches!(step, Step::Command(code, _) if *code == command) {
                *step = Step::Command(command, data.to_vec());
            }
        }
    }

    pub(crate) fn then(mut self, more: Script) -> Self {
        self.steps.extend(more.steps);
        self
    }
}

impl FromIterator<Step> for Script {
    fn from_iter<I: IntoIterator<Item = Step>>(steps: I) -> Self {
        Self { steps: steps.into_iter().collect(), lines: Vec::new() }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let data_lines = |f: &mut fmt::Formatter<'_>, data: &[u8]| {
            data.chunks(48).try_for_each(|line| writeln!(f, "data {}", hex::encode(line)))
        };
        match self {
            Self::Reset => writeln!(f, "reset"),
            Self::Command(command, data) if data.len() <= 16 => {
                writeln!(f, "cmd {}", spaced_hex(&[&[*command], &data[..]].concat()))
            }
            Self::Command(command, data) => {
                writeln!(f, "cmd {command:02x}")?;
                data_lines(f, data)
            }
            Self::Data(data) => data_lines(f, data),
            Self::Read(Some(command), len) => writeln!(f, "read {command:02x} {len}"),
            Self::Read(None, len) => writeln!(f, "read {len}"),
            Self::Wait => writeln!(f, "wait"),
            Self::Delay(time) => writeln!(f, "delay {}", time.as_millis()),
        }
    }
}

impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.steps.iter().try_for_each(|step| step.fmt(f))
    }
}
