//! What `epdctl` and its bridge say to each other.
//!
//! The host sends [`Request`]s and the bridge answers with [`Reply`]s, each in one [`frame`].
//! `docs/protocol.md` explains how they add up to steps that run exactly once, in order.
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

/// How long an armed bridge stays idle before it takes the host for dead.
pub const SILENCE_MS: u32 = 2000;

/// The bridge's USB vendor ID (pid.codes).
pub const USB_VID: u16 = 0x1209;

/// The bridge's USB product ID. Other prototypes share it, hence [`SERIAL_PREFIX`].
pub const USB_PID: u16 = 0x0001;

/// Starts every bridge's USB serial number, the one string that all platforms report unaltered.
pub const SERIAL_PREFIX: &str = "EPD";
