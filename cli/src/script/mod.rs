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

mod limits;
mod parse;

use std::fmt;
use std::path::Path;
use std::time::Duration;

use crate::error::InputError;
use crate::files::text::{self, spaced_hex};

#[cfg(feature = "explain")]
pub(crate) use limits::{MAX_DELAY, MAX_STEPS};

/// The start of the optional first line, before the format's version.
pub(crate) const HEADER: &str = "# epdctl script ";
/// The version of the text format.
pub(crate) const FORMAT: u32 = 1;
pub(crate) const MAX_FILE_BYTES: u64 = 64 << 20;

/// A command with more data than this is printed with `data` lines after it.
const MAX_BYTES_ON_CMD_LINE: usize = 16;
const BYTES_PER_DATA_LINE: usize = 48;

/// One step of a [`Script`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// Pulses RES#.
    Reset,
    /// Sends a command, and then its data.
    Command(u8, Vec<u8>),
    /// Sends more data for the last command.
    Data(Vec<u8>),
    /// Sends a command, and reads this many bytes. With no command, it continues the last one.
    Read(Option<u8>, usize),
    /// Waits until BUSY is idle.
    Wait,
    /// Waits for a fixed time.
    Delay(Duration),
}

impl Step {
    /// The command that this step sends, and its data. A read has no data.
    pub(crate) fn as_command(&self) -> Option<(u8, &[u8])> {
        match self {
            Self::Command(code, data) => Some((*code, data)),
            Self::Read(Some(code), _) => Some((*code, &[])),
            _ => None,
        }
    }

    /// The command that this step sends, if it sends one.
    pub fn command(&self) -> Option<u8> {
        match *self {
            Self::Command(command, _) | Self::Read(Some(command), _) => Some(command),
            _ => None,
        }
    }
}

/// A list of bus steps, which can be printed, saved, replayed and simulated.
///
/// Parse one from text, or build one step by step. [`Device::run`](crate::Device::run) plays it, and
/// holds both kinds to the same limits.
///
/// ```
/// use epdctl::{Script, Step};
///
/// // An SSD16xx's soft reset, and then its status.
/// let script = Script::new().reset().wait().cmd(0x12, &[]).wait().read(0x2f, 1);
/// assert_eq!(script.steps()[2], Step::Command(0x12, vec![]));
/// assert_eq!(script.to_string(), "reset\nwait\ncmd 12\nwait\nread 2f 1\n");
/// ```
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

    /// An empty script, to add steps to.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a pulse of RES#.
    #[must_use]
    pub fn reset(self) -> Self {
        self.with(Step::Reset)
    }

    /// Adds a command and its data, which may be empty.
    #[must_use]
    pub fn cmd(self, command: u8, data: &[u8]) -> Self {
        self.with(Step::Command(command, data.to_vec()))
    }

    /// Adds a command, and a read of `len` bytes from it: at least one, and at most 1 MiB.
    #[must_use]
    pub fn read(self, command: u8, len: usize) -> Self {
        self.with(Step::Read(Some(command), len))
    }

    /// Adds a wait until BUSY is idle.
    #[must_use]
    pub fn wait(self) -> Self {
        self.with(Step::Wait)
    }

    /// Adds a delay: a whole number of milliseconds, and at most 10 minutes.
    #[must_use]
    pub fn delay(self, time: Duration) -> Self {
        self.with(Step::Delay(time))
    }

    /// Adds all the steps of another script.
    #[must_use]
    pub fn then(mut self, more: Script) -> Self {
        self.steps.extend(more.steps);
        self
    }

    /// Its steps, in order.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }
}

// The rest is for this crate alone.
impl Script {
    /// Like [`Script::load`], but a script with no steps is an error.
    pub(crate) fn load_some(path: &Path) -> Result<Self, InputError> {
        text::load(path, MAX_FILE_BYTES, Self::parse_some)
    }

    /// Like [`Script::parse`], but a script with no steps is an error.
    pub(crate) fn parse_some(text: &str) -> Result<Self, InputError> {
        let script = Self::parse(text)?;
        if script.steps.is_empty() {
            return Err(InputError::new(
                "this script has no steps; write one a line, such as `reset` or `cmd 12`",
            ));
        }
        Ok(script)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub(crate) fn steps_mut(&mut self) -> &mut Vec<Step> {
        &mut self.steps
    }

    /// The line that the step at this index came from, if the script was read from text.
    pub(crate) fn line_of(&self, step: usize) -> Option<usize> {
        self.lines.get(step).copied()
    }

    /// Adds a step that was read from a line.
    pub(crate) fn push(&mut self, line: usize, step: Step) {
        self.steps.push(step);
        self.lines.push(line);
    }

    /// Adds any step.
    pub(crate) fn with(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    /// Adds more data for the last command.
    pub(crate) fn data(self, data: &[u8]) -> Self {
        self.with(Step::Data(data.to_vec()))
    }

    /// Adds a read of `len` more bytes from the last command.
    pub(crate) fn read_on(self, len: usize) -> Self {
        self.with(Step::Read(None, len))
    }

    /// Replaces the data of `command`, each time that it is sent.
    pub(crate) fn replace_data(&mut self, command: u8, data: &[u8]) {
        for step in &mut self.steps {
            if matches!(step, Step::Command(code, _) if *code == command) {
                *step = Step::Command(command, data.to_vec());
            }
        }
    }
}

impl FromIterator<Step> for Script {
    fn from_iter<I: IntoIterator<Item = Step>>(steps: I) -> Self {
        Self { steps: steps.into_iter().collect(), lines: Vec::new() }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Reset => writeln!(f, "reset"),
            Self::Command(command, data) if data.len() <= MAX_BYTES_ON_CMD_LINE => {
                writeln!(f, "cmd {}", spaced_hex(&[&[*command], &data[..]].concat()))
            }
            Self::Command(command, data) => {
                writeln!(f, "cmd {command:02x}")?;
                write_data_lines(f, data)
            }
            Self::Data(data) => write_data_lines(f, data),
            Self::Read(Some(command), len) => writeln!(f, "read {command:02x} {len}"),
            Self::Read(None, len) => writeln!(f, "read {len}"),
            Self::Wait => writeln!(f, "wait"),
            Self::Delay(time) => writeln!(f, "delay {}", time.as_millis()),
        }
    }
}

fn write_data_lines(f: &mut fmt::Formatter<'_>, data: &[u8]) -> fmt::Result {
    for line in data.chunks(BYTES_PER_DATA_LINE) {
        writeln!(f, "data {}", hex::encode(line))?;
    }
    Ok(())
}

impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.steps.iter().try_for_each(|step| step.fmt(f))
    }
}
