//! A driver's own log of what it sends, as it came out of a serial port.
//!
//! ```text
//! 10:15:00.200 -> [D][epd:42]: Command: 0x44, Length: 2, Data: 00.15   ; columns
//! └── stamp ──┘   └── tag ───┘ └──────────── message ───────────────┘  └ remark ┘
//! ```
//!
//! The text is read twice. The first pass finds the tag of the panel's [driver]. The second takes a
//! [line] only if it is that driver's, and all of its message is understood. A line that looks like
//! a step and is not taken is named in [`Remarks::unread`].

mod builder;
mod bytes;
mod driver;
mod line;
mod pause;
mod remnants;
mod stamp;
mod tag;
#[cfg(test)]
mod tests;

pub(super) use builder::Builder;
use bytes::{Bytes, Failure, Label};
use driver::Driver;
#[cfg(feature = "cli")]
pub(super) use line::time_in_prefix;
pub(super) use line::without_colours;
use line::{Form, Line, Message, Reader};
use tag::{Kind, Tag};
pub(super) use tag::{names_another_module, names_e_paper};

use super::timeouts;
use crate::error::{InputError, refuse};
use crate::script::{Script, Step};

/// Steps that were taken from text, with what that text can't show.
#[derive(Debug, Default)]
pub struct Log {
    pub script: Script,
    pub remarks: Remarks,
}

/// How a log was read.
#[derive(Debug, Default)]
pub struct Remarks {
    /// Whether its delays are gaps between time stamps.
    pub has_time_stamps: bool,
    /// The first line in which the driver says that a wait for BUSY timed out.
    pub first_timeout: Option<usize>,
    /// How often the last step, a wait, was printed again. Those repeats give no step.
    pub repeats_of_last_wait: usize,
    /// The lines that are not blank and gave no step, and the first of them.
    pub skipped: usize,
    pub first_skipped: Option<usize>,
    /// The lines that look like steps and were not taken, in order.
    pub unread: Vec<Unread>,
}

/// A line that looks like a step, and was not taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unread {
    pub line: usize,
    pub reason: Reason,
    /// The place in the script of the first step after it.
    pub next_step: usize,
}

/// Why a line was not taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// It starts like a command of the driver's, but can't be read.
    DamagedCommand,
    /// The same for data, so the command before it may lack some.
    DamagedData,
    /// The logger left out some data of this command. The command is kept, with none.
    Cut(u8),
    /// It is data, but its command or its place in that command is unknown.
    Orphan,
    /// It seems to be a wait of the driver's, and is taken for one.
    DamagedWait,
    /// It has another module's tag, or only looks like a step.
    OtherOutput,
}

impl Reason {
    pub fn is_damage(self) -> bool {
        matches!(self, Self::DamagedCommand | Self::DamagedData)
    }
}

/// The seconds between two time stamps. A clock may pass midnight; any other step back is a restart.
pub(super) fn seconds_between(start: f64, end: f64) -> Option<f64> {
    const SECONDS_IN_A_DAY: f64 = 86_400.0;
    let mut seconds = end - start;
    if seconds < -SECONDS_IN_A_DAY / 2.0 {
        seconds += SECONDS_IN_A_DAY;
    }
    (seconds >= 0.0).then_some(seconds)
}

/// Whether some module in this text sends commands.
pub fn has_driver(text: &str) -> bool {
    Driver::find(text).is_some()
}

/// Whether one line has a labelled command.
pub fn is_command(line: &str) -> bool {
    let mut reader = Reader::new(Form::Labels);
    reader.read(line).message == Message::Bytes && reader.bytes.has_command()
}

/// Reads a log. It gives none if no module in it sends commands.
pub fn read(text: &str) -> Result<Option<Log>, InputError> {
    let Some(driver) = Driver::find(text) else {
        refuse_unreadable_commands(text)?;
        return Ok(None);
    };
    let mut reader = Reader::new(driver.form);
    let mut pass = Pass { driver, log: Builder::default(), follows_bytes: false };
    for (number, raw) in (1..).zip(text.lines()) {
        let line = reader.read(raw);
        if !pass.take_implied_wait(number, raw, &line) {
            pass.take_line(number, line, &reader.bytes)?;
        }
    }
    let mut log = pass.log.finish();
    log.remarks.first_timeout = timeouts::first_line(text, first_command_line(text, &log.script));
    Ok(Some(log))
}

/// The text of the line that has the script's first command.
fn first_command_line<'a>(text: &'a str, script: &Script) -> Option<&'a str> {
    let step = script.steps().iter().position(|step| step.command().is_some())?;
    text.lines().nth(script.line_of(step)? - 1)
}

/// Whether a known library prints this line for a wait.
#[cfg(feature = "cli")]
fn is_library_wait(raw: &str) -> bool {
    super::busy_log::shows_wait(raw)
}

/// Only the command line has the list of libraries.
#[cfg(not(feature = "cli"))]
fn is_library_wait(_raw: &str) -> bool {
    false
}

/// Refuses a log that was meant to have commands, though none of them can be read.
fn refuse_unreadable_commands(text: &str) -> Result<(), InputError> {
    let mut reader = Reader::new(Form::Labels);
    for (number, raw) in (1..).zip(text.lines()) {
        let line = reader.read(raw);
        if matches!(line.message, Message::Broken(Label::Command, _))
            && line.tag.kind != Kind::Unknown
            && raw.to_lowercase().contains("cmd")
        {
            refuse!(line number, "this command can't be read; print it in hex, as in `cmd 11 03`");
        }
    }
    Ok(())
}

/// The second pass over a log.
struct Pass {
    driver: Driver,
    log: Builder,
    /// The line before had the driver's bytes, so bare hex goes on from it.
    follows_bytes: bool,
}

impl Pass {
    /// Takes a library's line about BUSY, or a damaged wait. Returns whether the line is one.
    fn take_implied_wait(&mut self, number: usize, raw: &str, line: &Line) -> bool {
        match line.message {
            Message::Other | Message::Unclear => {}
            Message::Pause(_) if !self.driver.has_printed(line.tag, &line.message) => {}
            _ => return false,
        }
        if is_library_wait(raw) {
            self.log.skip(number);
        } else if line.likeness.wait_of == Some(self.driver.tag) {
            self.log.leave_out(number, Reason::DamagedWait);
        } else {
            return false;
        }
        self.log.imply_wait(number);
        self.follows_bytes = false;
        true
    }

    fn take_line(&mut self, number: usize, line: Line, bytes: &Bytes) -> Result<(), InputError> {
        if line.message == Message::Blank {
            return Ok(());
        }
        let follows_bytes = std::mem::take(&mut self.follows_bytes);
        let label = label_of(&line.message, bytes);
        let is_drivers = match label {
            Some(Label::Command) => line.tag == self.driver.tag,
            _ => self.driver.has_printed(line.tag, &line.message),
        };
        if !is_drivers {
            self.pass_over(number, &line, label);
            return Ok(());
        }
        match line.message {
            Message::MoreBytes if line.likeness.is_like_command && !self.driver.has_rows => {
                self.log.leave_out(number, Reason::DamagedCommand);
            }
            Message::MoreBytes if !follows_bytes => self.log.leave_out(number, Reason::DamagedData),
            Message::Bytes | Message::MoreBytes => {
                self.set_time(line.seconds);
                self.take_bytes(number, bytes)?;
            }
            Message::Pause(step) => {
                self.set_time(line.seconds);
                self.log.step(number, step)?;
            }
            Message::Broken(_, Failure::Decimal) => {
                refuse!(line number, "these bytes seem to be in decimal; print them in hex")
            }
            Message::Broken(label, _) | Message::DamagedLabel(label) => {
                self.log.leave_out(number, damage_of(label))
            }
            Message::NoCommandByte => self.log.leave_out(number, Reason::DamagedCommand),
            Message::Unclear => self.log.leave_out(number, Reason::OtherOutput),
            Message::Other | Message::Blank => self.skip(number, &line),
        }
        Ok(())
    }

    /// Accounts for a line that doesn't have the driver's tag.
    fn pass_over(&mut self, number: usize, line: &Line, label: Option<Label>) {
        match line.message {
            Message::Bytes | Message::Broken(..) | Message::DamagedLabel(_) | Message::Pause(_) => {
            }
            Message::Unclear if line.tag.kind == Kind::Untagged => {}
            // With no labels, a damaged register looks like a tag and bare hex.
            Message::Unclear | Message::MoreBytes if self.driver.form == Form::RegisterList => {}
            _ => return self.skip(number, line),
        }
        let reason = match label {
            Some(label) if self.driver.may_have_printed(line, label) => damage_of(label),
            _ => Reason::OtherOutput,
        };
        self.log.leave_out(number, reason);
    }

    /// Skips a line. A short word and bytes could be a step, unless another module has printed them.
    fn skip(&mut self, number: usize, line: &Line) {
        match line.likeness.step_of {
            Some(tag) if tag == self.driver.tag || tag == Tag::default() => {
                self.log.skip_possible_step(number);
            }
            _ => self.log.skip(number),
        }
    }

    fn set_time(&mut self, seconds: Option<f64>) {
        if let Some(seconds) = seconds {
            self.log.at(seconds);
        }
    }

    fn take_bytes(&mut self, number: usize, bytes: &Bytes) -> Result<(), InputError> {
        let mut data_len = 0;
        let mut has_orphans = false;
        for &(label, byte) in &bytes.list {
            if label == Label::Command {
                self.log.step(number, Step::Command(byte, Vec::new()))?;
                data_len = 0;
            } else {
                has_orphans |= !self.log.data(byte);
                data_len += 1;
            }
        }
        if has_orphans {
            self.log.leave_out(number, Reason::Orphan);
        }
        if let Some(length) = bytes.length {
            self.log.announce(length, data_len);
        }
        self.follows_bytes = true;
        Ok(())
    }
}

/// Whether a message has a command, or only data. It is none if it has no label.
fn label_of(message: &Message, bytes: &Bytes) -> Option<Label> {
    match message {
        Message::Bytes if bytes.has_command() => Some(Label::Command),
        Message::Bytes => Some(Label::Data),
        Message::NoCommandByte => Some(Label::Command),
        Message::Broken(label, _) => Some(*label),
        _ => None,
    }
}

fn damage_of(label: Label) -> Reason {
    match label {
        Label::Command => Reason::DamagedCommand,
        Label::Data => Reason::DamagedData,
    }
}
