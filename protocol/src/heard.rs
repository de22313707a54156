//! What a bridge that listens has heard, as the records in a [`Reply::Heard`](crate::Reply::Heard).
//!
//! ```text
//! kind | microseconds, low byte first (4) | what that kind has
//! ```
//!
//! They are laid out by hand, since the bridge adds bytes to the last one in place. The time is that of
//! the turn of the bridge's loop that took the last of the record, and it wraps.

use serde::{Deserialize, Serialize};

use crate::{BusMode, Level, Pins};

/// The bytes of a record before what its kind has.
pub const HEADER: usize = 5;
/// The kind of a [`Heard::Data`], which a byte with the count and then the data follow.
pub const DATA: u8 = 1;
/// The most bytes of any record but a [`Heard::Data`].
pub const MAX_FIXED: usize = HEADER + 5;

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
    /// RES# or BUSY has moved.
    Edge {
        /// Which.
        signal: Signal,
        /// Where to.
        level: Level,
        /// It may have done so this much earlier.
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
    /// The level of each signal, by [`Signal::bit`]. It comes first, after a loss, and while nothing else does.
    Levels(u8),
    /// Nothing follows.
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
    /// Words were not taken from the pins in time.
    Stalled,
    /// New words replaced some that had not been read.
    Overtaken,
    /// The burst was longer than the buffer and USB could take.
    BufferFull,
    /// Frames are missing. Only the host can see this.
    Link,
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
        [pins.sck, pins.sda, pins.cs, pins.dc, pins.rst, pins.busy][self as usize]
    }
}

impl<'a> Heard<'a> {
    /// Writes the record at the start of `out`, and returns its length. Of data it writes only the count.
    pub fn write(&self, time_us: u32, out: &mut [u8; MAX_FIXED]) -> usize {
        let mut put = |kind: u8, first: u8, number: u32, len: usize| {
            let [a, b, c, d] = time_us.to_le_bytes();
            let [e, f, g, h] = number.to_le_bytes();
            *out = [kind, a, b, c, d, first, e, f, g, h];
            HEADER + len
        };
        match *self {
            Self::Command(byte) => put(0, byte, 0, 1),
            Self::Data(bytes) => put(DATA, bytes.len() as u8, 0, 1),
            Self::Edge { signal, level, early_us } => {
                put(2, (signal as u8) << 1 | u8::from(level == Level::High), early_us.into(), 3)
            }
            Self::Cut { bits } => put(3, bits, 0, 1),
            Self::Clock { khz } => put(4, khz as u8, (khz >> 8).into(), 2),
            Self::Lost { cause, words } => put(5, cause as u8, words, 5),
            Self::Levels(levels) => put(6, levels, 0, 1),
            Self::End => put(7, 0, 0, 0),
        }
    }

    /// Takes a record and its time from the front of `records`. None if they don't start with one.
    pub fn take(records: &mut &'a [u8]) -> Option<(u32, Self)> {
        let (&[kind, a, b, c, d], rest) = records.split_first_chunk::<HEADER>()?;
        let (heard, rest) = match (kind, rest) {
            (0, &[byte, ref rest @ ..]) => (Self::Command(byte), rest),
            (DATA, &[len, ref rest @ ..]) => {
                let (bytes, rest) = rest.split_at_checked(len.into())?;
                (Self::Data(bytes), rest)
            }
            (2, &[which, low, high, ref rest @ ..]) => {
                let signal = *Signal::ALL.get(usize::from(which >> 1))?;
                let level = if which & 1 == 1 { Level::High } else { Level::Low };
                (Self::Edge { signal, level, early_us: u16::from_le_bytes([low, high]) }, rest)
            }
            (3, &[bits, ref rest @ ..]) => (Self::Cut { bits }, rest),
            (4, &[low, high, ref rest @ ..]) => {
                (Self::Clock { khz: u16::from_le_bytes([low, high]) }, rest)
            }
            (5, &[cause, e, f, g, h, ref rest @ ..]) => {
                let cause =
                    *[Loss::Stalled, Loss::Overtaken, Loss::BufferFull].get(usize::from(cause))?;
                (Self::Lost { cause, words: u32::from_le_bytes([e, f, g, h]) }, rest)
            }
            (6, &[levels, ref rest @ ..]) => (Self::Levels(levels), rest),
            (7, rest) => (Self::End, rest),
            _ => return None,
        };
        *records = rest;
        Some((u32::from_le_bytes([a, b, c, d]), heard))
    }
}
