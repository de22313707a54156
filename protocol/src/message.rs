//! Requests and replies. A variant's position is its number on the wire.

use serde::{Deserialize, Serialize};

use crate::heard::Listen;
use crate::{Config, ConfigError, Level};

/// From the host to the bridge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request<'a> {
    /// Opens a session and discards what an earlier one left. Safe to repeat with the same nonce.
    Hello {
        /// Random, and new for each session.
        nonce: u32,
    },
    /// Restarts into the boot loader once the panel is powered down. It needs no session, so that
    /// a bridge of any version can be reflashed.
    EnterBootloader,
    /// Queues a step. If it has run already, its outcome is sent again instead.
    Run {
        /// Counts from 0 in each session.
        seq: u32,
        /// What to do.
        #[serde(borrow)]
        step: Step<'a>,
    },
    /// Asks for a [`Status`], and shows that the host is alive.
    Poll {
        /// Returned in the status.
        token: u32,
    },
    /// Asks what the bridge can do. It is answered before any later poll. Firmware up to 0.1.1 ignores
    /// this request, and has none of the [`Abilities`].
    Abilities,
}

/// One thing for the bridge to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Step<'a> {
    /// Claims the pins and sets the bus up.
    Configure(Config),
    /// Pulses RES# low for [`crate::RESET_LOW_MS`], with [`crate::RESET_HIGH_MS`] high on each side.
    Reset,
    /// Sends a command, if there is one, and then data.
    Write {
        /// Without one, the data belongs to the last command.
        command: Option<u8>,
        /// At most [`crate::MAX_DATA`] bytes.
        data: &'a [u8],
    },
    /// Sends a command, if there is one, and then reads. CS# stays low afterwards.
    Read {
        /// Without one, the last read continues.
        command: Option<u8>,
        /// At most [`crate::MAX_DATA`].
        len: u16,
    },
    /// Waits until BUSY is idle.
    Wait {
        /// How long BUSY may take to begin after the last command.
        grace_ms: u16,
        /// How long it may then last.
        timeout_ms: u32,
    },
    /// Does nothing for a while.
    Delay {
        /// How long.
        ms: u16,
    },
    /// Reads BUSY with a pull-up and then with a pull-down.
    SenseBusy,
    /// Sets the steps that power the panel down if the host goes away.
    Arm {
        /// Encoded steps, end to end; none disarms. At most [`crate::MAX_POWER_DOWN`] bytes.
        steps: &'a [u8],
    },
    /// Lets steps run again. After a failure, every step is dropped until this one.
    Resume,
    /// Raises CS#, and switches the supply off where there is a pin for it.
    Release,
    /// A [`Step::Reset`] with a pulse of another length. Firmware 0.1.0 ignores it.
    Pulse {
        /// How long RES# stays low.
        low_ms: u16,
    },
    /// Makes every pin an input, and reports another board's traffic on the given pins, until the
    /// session ends or the bus is configured.
    Listen(Listen),
    /// Stops listening. Traffic that is already captured is still sent.
    StopListening,
}

/// From the bridge to the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply<'a> {
    /// Answers [`Request::Hello`].
    Welcome(#[serde(borrow)] Welcome<'a>),
    /// A step has finished.
    Done {
        /// Which step.
        seq: u32,
        /// How it went.
        #[serde(borrow)]
        outcome: Outcome<'a>,
    },
    /// Answers [`Request::Poll`].
    Status(Status),
    /// Answers a step or a poll that belongs to no session.
    Closed(Closed),
    /// Answers [`Request::Abilities`].
    Abilities(Abilities),
    /// Captured traffic. It is sent without a request after a [`Step::Listen`], and is never resent.
    Heard {
        /// Counts from 0.
        frame: u32,
        /// Whole [records](crate::heard).
        records: &'a [u8],
    },
}

/// What a bridge can do besides driving a panel, a bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Abilities(u32);

impl Abilities {
    /// [`Step::Listen`] and [`Step::StopListening`].
    pub const LISTEN: Self = Self(1);

    /// Whether it has all of `wanted`.
    pub fn has(self, wanted: Self) -> bool {
        self.0 & wanted.0 == wanted.0
    }
}

/// The bridge's identity and limits. Its layout is the same in every version of the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Welcome<'a> {
    /// From the hello.
    pub nonce: u32,
    /// The bridge's [`crate::VERSION`].
    pub protocol: u16,
    /// The firmware's version.
    pub firmware: &'a str,
    /// The board's USB serial number.
    pub serial: &'a str,
    /// The bridge's [`crate::MAX_DATA`].
    pub max_data: u16,
    /// The bridge's [`crate::WINDOW`].
    pub window: u8,
}

/// The state of the bridge's queue of steps, as of the poll that it answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    /// From the poll.
    pub token: u32,
    /// The first step whose outcome has not been sent.
    pub next: u32,
    /// Bit `n` is set if the bridge has step `next + n`.
    pub held: u32,
    /// The bridge's clock. It wraps.
    pub clock_ms: u32,
    /// Steps are held up while the bridge powers down a panel that an earlier host left.
    pub powering_down: bool,
}

/// Why there is no session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Closed {
    /// There has been no hello since the bridge started.
    Restarted,
    /// The host went silent, or USB went away.
    HostLost,
}

/// How a step went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Outcome<'a> {
    /// It ran, and has nothing to report.
    Ok,
    /// It failed. Later steps are dropped until [`Step::Resume`].
    Failed(Failure),
    /// It did not run, because an earlier one failed.
    Dropped,
    /// The bytes of a [`Step::Read`].
    Data(&'a [u8]),
    /// The end of a [`Step::Wait`].
    Waited {
        /// How long BUSY lasted after the last command, if it was seen at all.
        busy_us: Option<u32>,
    },
    /// The end of a [`Step::Reset`] or a [`Step::Pulse`].
    Reset {
        /// Whether BUSY changed level, which a stuck line never does.
        busy_moved: bool,
    },
    /// The result of [`Step::SenseBusy`].
    Sensed {
        /// The level, or none if the pin follows its pull.
        driven: Option<Level>,
    },
}

/// Why a step failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Failure {
    /// BUSY outlasted the wait.
    BusyTimeout,
    /// The step needs the bus, which is not set up.
    NotConfigured,
    /// The pins or the clock were refused.
    Config(ConfigError),
    /// The step is too long, or has no place among power-down steps.
    Invalid,
}
