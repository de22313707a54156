//! The wire protocol between `epdctl` and its bridge.
//!
//! The host sends [`Request`]s and the bridge answers with [`Reply`]s, each in one [`frame`].
//! `docs/protocol.md` explains how each step is made to run exactly once, in order.
//!
//! The bytes of every message are pinned by a test. Variants are appended, never changed.

#![no_std]

mod config;
pub mod frame;
pub mod heard;
mod message;

pub use config::{BusMode, Config, ConfigError, Level, MAX_SPI_HZ, MIN_SPI_HZ, Pins, SpiClock};
pub use message::{Abilities, Closed, Failure, Outcome, Reply, Request, Status, Step, Welcome};

/// Changes only when a host and a bridge can no longer work together.
pub const VERSION: u16 = 1;

/// The most bytes that one step writes or reads.
pub const MAX_DATA: usize = 1024;

/// The most steps that a host may have sent without having seen their outcomes.
pub const WINDOW: usize = 16;

/// The most bytes of encoded steps in [`Step::Arm`].
pub const MAX_POWER_DOWN: usize = 128;

/// How long the host may be silent before a bridge that holds power-down steps runs them.
pub const SILENCE_MS: u32 = 2000;

/// How long RES# is high before a reset pulse, and again after it.
///
/// ```text
/// RES#  ‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\______________/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾
///         RESET_HIGH_MS    RESET_LOW_MS    RESET_HIGH_MS
/// ```
pub const RESET_HIGH_MS: u16 = 20;

/// How long RES# is low in a [`Step::Reset`]. Waveshare's boards cut the panel's power on a longer
/// pulse. [`Step::Pulse`] takes another length.
pub const RESET_LOW_MS: u16 = 2;

/// The bridge's USB vendor ID (pid.codes).
pub const USB_VID: u16 = 0x1209;

/// The bridge's USB product ID. Other prototypes share it, hence [`SERIAL_PREFIX`].
pub const USB_PID: u16 = 0x0001;

/// Starts every bridge's USB serial number, the one string that all platforms report unaltered.
pub const SERIAL_PREFIX: &str = "EPD";
