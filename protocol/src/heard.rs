//! Traffic that a listening bridge has captured: the records in a [`Reply::Heard`](crate::Reply::Heard).
//!
//! ```text
//! kind (1) | microseconds (4) | payload
//!
//! kind         payload
//! 0  Command   the command (1)
//! 1  Data      count (1) | that many bytes
//! 2  Edge      signal << 1 | level (1) | early_us (2)
//! 3  Cut       bits (1)
//! 4  Clock     khz (2)
//! 5  Lost      cause (1) | words (4)
//! 6  Levels    a bit for each signal (1)
//! 7  End       none
//! ```
//!
//! Numbers go low byte first. Records don't use postcard, because the bridge appends bytes to the last
//! one in place. The time is when the bridge's loop took the last part of the record, and it wraps.

use serde::{Deserialize, Serialize};

use crate::{BusMode, Level, Pins};

/// The length of a record's kind and time, which come before its payload.
pub const HEADER: usize = 5;
/// The length of the longest record other than a [`Heard::Data`].
pub const MAX_FIXED: usize = HEADER + 5;

// The kinds of record.
const COMMAND: u8 = 0;
/// The kind of a [`Heard::Data`]. Its payload is a count in one byte, and then the data.
pub const DATA: u8 = 1;
const EDGE: u8 = 2;
const CUT: u8 = 3;
const CLOCK: u8 = 4;
const LOST: u8 = 5;
const LEVELS: u8 = 6;
const END: u8 = 7;

/// What to listen to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Listen {
    /// Where the other board's signals are. `power` and `bs1` are not used.
    pub pins: Pins,
    /// How commands are told from data.
    pub mode: BusMode,
    /// A weak pull on BUSY, for a board with no panel.
    pub pull_busy: Option<Level>,
}

/// One thing that happened on the wires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Heard<'a> {
    /// A word with D/C# low.
    Command(u8),
    /// Up to 255 words with D/C# high.
    Data(&'a [u8]),
    /// RES# or BUSY has changed level.
    Edge {
        /// Which of the two.
        signal: Signal,
        /// Its new level.
        level: Level,
        /// The edge may have come up to this much before the record's time.
        early_us: u16,
    },
    /// CS# rose in the middle of a word.
    Cut {
        /// The bits that the word had.
        bits: u8,
    },
    /// The fastest clock so far. It is never overstated.
    Clock {
        /// Its frequency.
        khz: u16,
    },
    /// Traffic is missing here.
    Lost {
        /// Why.
        cause: Loss,
        /// How many words, or 0 if that is unknown.
        words: u32,
    },
    /// The level of each signal, by [`Signal::bit`]. It is sent at the start, after a loss, and
    /// regularly while the bus is idle.
    Levels(u8),
    /// The capture has ended.
    End,
}

/// The six wires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it all")]
pub enum Signal {
    Sck,
    Sda,
    Cs,
    Dc,
    Rst,
    Busy,
}

/// Where traffic was lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loss {
    /// A PIO FIFO filled up before DMA emptied it.
    Stalled,
    /// DMA overwrote words in the ring buffer before they were read.
    Overtaken,
    /// The burst was longer than the buffer and USB could take.
    BufferFull,
    /// Frames are missing. Only the host can see this.
    Link,
}

impl Loss {
    /// The causes that a bridge can report, in the order of their numbers in a record.
    const ON_THE_WIRE: [Self; 3] = [Self::Stalled, Self::Overtaken, Self::BufferFull];
}

impl Signal {
    /// In the order of their bits.
    pub const ALL: [Self; 6] = [Self::Sck, Self::Sda, Self::Cs, Self::Dc, Self::Rst, Self::Busy];

    /// Its bit in [`Heard::Levels`].
    pub fn bit(self) -> u8 {
        1 << self as u8
    }

    /// Its GPIO.
    pub fn pin(self, pins: &Pins) -> u8 {
        match self {
            Self::Sck => pins.sck,
            Self::Sda => pins.sda,
            Self::Cs => pins.cs,
            Self::Dc => pins.dc,
            Self::Rst => pins.rst,
            Self::Busy => pins.busy,
        }
    }
}

impl<'a> Heard<'a> {
    /// Writes the record at the start of `out`, and returns its length. For [`Heard::Data`] it writes
    /// only the count, and the caller appends the bytes.
    pub fn write(&self, time_us: u32, out: &mut [u8; MAX_FIXED]) -> usize {
        // Every payload is written as one byte and one number, and is then cut to its length.
        let (kind, byte, number, payload_len) = match *self {
            Self::Command(command) => (COMMAND, command, 0, 1),
            Self::Data(bytes) => (DATA, bytes.len() as u8, 0, 1),
            Self::Edge { signal, level, early_us } => {
                let signal_and_level = (signal as u8) << 1 | u8::from(level == Level::High);
                (EDGE, signal_and_level, u32::from(early_us), 3)
            }
            Self::Cut { bits } => (CUT, bits, 0, 1),
            Self::Clock { khz } => {
                let [low, high] = khz.to_le_bytes();
                (CLOCK, low, u32::from(high), 2)
            }
            Self::Lost { cause, words } => (LOST, cause as u8, words, 5),
            Self::Levels(levels) => (LEVELS, levels, 0, 1),
            Self::End => (END, 0, 0, 0),
        };
        let [t0, t1, t2, t3] = time_us.to_le_bytes();
        let [n0, n1, n2, n3] = number.to_le_bytes();
        *out = [kind, t0, t1, t2, t3, byte, n0, n1, n2, n3];
        HEADER + payload_len
    }

    /// Takes a record and its time from the front of `records`. None if they don't start with one.
    pub fn take(records: &mut &'a [u8]) -> Option<(u32, Self)> {
        let mut rest = *records;
        let kind = take_byte(&mut rest)?;
        let time_us = u32::from_le_bytes(take_bytes(&mut rest)?);
        let heard = Self::take_payload(kind, &mut rest)?;
        *records = rest;
        Some((time_us, heard))
    }

    /// Takes the payload of a record of `kind` from the front of `rest`.
    fn take_payload(kind: u8, rest: &mut &'a [u8]) -> Option<Self> {
        let heard = match kind {
            COMMAND => Self::Command(take_byte(rest)?),
            DATA => {
                let count = usize::from(take_byte(rest)?);
                Self::Data(rest.split_off(..count)?)
            }
            EDGE => {
                let signal_and_level = take_byte(rest)?;
                Self::Edge {
                    signal: *Signal::ALL.get(usize::from(signal_and_level >> 1))?,
                    level: if signal_and_level & 1 == 1 { Level::High } else { Level::Low },
                    early_us: u16::from_le_bytes(take_bytes(rest)?),
                }
            }
            CUT => Self::Cut { bits: take_byte(rest)? },
            CLOCK => Self::Clock { khz: u16::from_le_bytes(take_bytes(rest)?) },
            LOST => Self::Lost {
                cause: *Loss::ON_THE_WIRE.get(usize::from(take_byte(rest)?))?,
                words: u32::from_le_bytes(take_bytes(rest)?),
            },
            LEVELS => Self::Levels(take_byte(rest)?),
            END => Self::End,
            _ => return None,
        };
        Some(heard)
    }
}

fn take_byte(bytes: &mut &[u8]) -> Option<u8> {
    bytes.split_off_first().copied()
}

/// Takes `N` bytes from the front of `bytes`, if there are that many.
fn take_bytes<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (taken, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*taken)
}
