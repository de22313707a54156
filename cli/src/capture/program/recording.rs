//! The reader of the events that the stand-ins write, one on each line.
//!
//! ```text
//! epdctl-events 1         the first line
//! at FRAME<TAB>FRAME...   the call stack of what follows, innermost first, each as path:line
//! spi-pins PIN...         the pins that the SPI peripheral itself uses
//! out PIN 0|1             an output is set
//! in PIN 0|1              an input was read. The answers keep changing, so that any wait ends
//! edge PIN 0|1            the program waited for an input to go to this level
//! spi HEX                 bytes written
//! spi-read COUNT          bytes read
//! sleep MICROSECONDS      virtual time passes
//! refused TEXT            the program tried to reach real hardware
//! limit                   the virtual time is up
//! ```

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::sources::Source;
use crate::error::{InputError, refuse};
use crate::files::text::{excerpt, printable};

/// The first line.
const HEADER: &str = "epdctl-events 1";
/// A frame of the largest panel is 2 MB of events, or 22 MB if CS# is toggled for each byte.
pub const MAX_BYTES: usize = 64 << 20;
/// With CS# toggled for each byte, this is a dozen refreshes of a 7.5-inch panel.
pub const MAX_EVENTS: usize = 4_000_000;
/// A script holds no longer read, and no more delays.
const MAX_READ_BYTES: usize = 1 << 20;
const MAX_SLEEP: Duration = Duration::from_secs(24 * 3600);
const MAX_FRAMES: usize = 12;
const MAX_PINS: usize = PinSet::BITS as usize;

/// A pin's index in [`Recording::pins`].
pub type Pin = usize;
/// A bit for each [`Pin`].
pub type PinSet = u128;
/// Frames as `path:line`, innermost first.
pub type Stack = Arc<[String]>;

/// One thing that the program did.
#[derive(Debug)]
pub enum Event {
    Output {
        pin: Pin,
        is_high: bool,
    },
    Input {
        pin: Pin,
        is_high: bool,
    },
    Edge {
        pin: Pin,
        is_high: bool,
    },
    Write(Box<[u8]>),
    Read(usize),
    Sleep(Duration),
    /// The call stack of the events that follow.
    At(Stack),
}

/// The events so far.
#[derive(Default)]
pub struct Recording {
    pub(super) events: Vec<Event>,
    /// The pins' names, in the order of their first use.
    pub(super) pins: Vec<String>,
    pub(super) spi_pins: PinSet,
    /// Each stack is kept once, under its line.
    stacks: HashMap<String, Stack>,
    /// The start of a line whose end has not come yet.
    partial_line: Vec<u8>,
    lines: usize,
    read_bytes: usize,
    slept: Duration,
    /// How many bytes have been taken.
    pub bytes: usize,
    /// Whether the first line has come, which shows that the stand-ins are loaded.
    pub has_header: bool,
    /// A limit on its size is reached, so later events are dropped.
    pub is_full: bool,
    pub is_out_of_time: bool,
    /// The first thing that the program was refused.
    pub refusal: Option<String>,
}

impl Recording {
    /// Takes the next bytes, which may end anywhere in a line.
    pub fn take(&mut self, bytes: &[u8]) -> Result<(), InputError> {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.is_full |= self.bytes + piece.len() > MAX_BYTES || self.events.len() >= MAX_EVENTS;
            if self.is_full {
                break;
            }
            self.bytes += piece.len();
            self.partial_line.extend(piece);
            if piece.ends_with(b"\n") {
                let mut line = std::mem::take(&mut self.partial_line);
                self.take_line(String::from_utf8_lossy(&line).trim_end())?;
                line.clear();
                self.partial_line = line;
            }
        }
        Ok(())
    }

    /// Whether any byte was written to the bus.
    pub fn has_traffic(&self) -> bool {
        self.events.iter().any(|event| matches!(event, Event::Write(_)))
    }

    /// The line at which the program last used a pin or slept.
    pub fn last_line(&self) -> Option<Source> {
        self.events.iter().rev().find_map(|event| match event {
            Event::At(stack) => Some(Source::new(stack, 0)),
            _ => None,
        })
    }

    fn take_line(&mut self, line: &str) -> Result<(), InputError> {
        self.lines += 1;
        if !self.has_header {
            if line != HEADER {
                refuse!("the events start with `{}`, and not with `{HEADER}`", excerpt(line));
            }
            self.has_header = true;
            return Ok(());
        }
        let (word, rest) = line.split_once(' ').unwrap_or((line, ""));
        if self.take_event(word, rest).is_some() {
            return Ok(());
        }
        if self.pins.len() == MAX_PINS {
            refuse!("the program uses more pins than the limit of {MAX_PINS}");
        }
        refuse!("line {} of the program's events can't be read: `{}`", self.lines, excerpt(line))
    }

    /// None if it is no valid event.
    fn take_event(&mut self, word: &str, rest: &str) -> Option<()> {
        match word {
            "at" => {
                let stack = self.stack(rest);
                self.events.push(Event::At(stack));
            }
            "spi-pins" => {
                for name in rest.split_whitespace() {
                    self.spi_pins |= 1 << self.pin(name)?;
                }
            }
            "out" | "in" | "edge" => {
                let event = self.pin_event(word, rest)?;
                self.events.push(event);
            }
            "spi" if rest.is_empty() => {}
            "spi" => self.events.push(Event::Write(hex::decode(rest).ok()?.into())),
            "spi-read" => self.take_read(rest.parse().ok()?),
            "sleep" => self.take_sleep(Duration::from_micros(rest.parse().ok()?)),
            "refused" => {
                self.refusal.get_or_insert_with(|| printable(rest));
            }
            "limit" => self.is_out_of_time = true,
            _ => return None,
        }
        Some(())
    }

    fn pin_event(&mut self, word: &str, rest: &str) -> Option<Event> {
        let (name, level) = rest.split_once(' ')?;
        let is_high = match level {
            "0" => false,
            "1" => true,
            _ => return None,
        };
        let pin = self.pin(name)?;
        Some(match word {
            "out" => Event::Output { pin, is_high },
            "in" => Event::Input { pin, is_high },
            _ => Event::Edge { pin, is_high },
        })
    }

    fn take_read(&mut self, count: usize) {
        self.read_bytes = self.read_bytes.saturating_add(count);
        if self.read_bytes > MAX_READ_BYTES {
            self.is_full = true;
        } else if count > 0 {
            self.events.push(Event::Read(count));
        }
    }

    fn take_sleep(&mut self, time: Duration) {
        let time = time.min(MAX_SLEEP - self.slept);
        self.slept += time;
        self.events.push(Event::Sleep(time));
    }

    /// None if there are too many pins.
    fn pin(&mut self, name: &str) -> Option<Pin> {
        if let Some(pin) = self.pins.iter().position(|known| known == name) {
            return Some(pin);
        }
        if self.pins.len() == MAX_PINS {
            return None;
        }
        self.pins.push(name.to_owned());
        Some(self.pins.len() - 1)
    }

    fn stack(&mut self, line: &str) -> Stack {
        if let Some(stack) = self.stacks.get(line) {
            return stack.clone();
        }
        let frames = line.split('\t').filter(|frame| !frame.is_empty());
        let stack: Stack = frames.take(MAX_FRAMES).map(printable).collect();
        self.stacks.insert(line.to_owned(), stack.clone());
        stack
    }
}
