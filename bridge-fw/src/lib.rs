//! The bridge without its hardware: request bytes in, bus steps and reply bytes out.
//!
//! The firmware and the simulator both run this [`Relay`]. They differ only in the [`Bus`] that
//! they give it. It knows nothing about panels.

#![no_std]
#![forbid(unsafe_code)]

mod bus;
pub mod listener;
mod power_down;
mod queue;
mod relay;
mod runner;

/// The name of [`WordKind`] in earlier releases.
pub use bus::WordKind as Word;
pub use bus::{Bus, WordKind};
pub use relay::Relay;

/// The firmware's version, as the hello reports it.
pub const FIRMWARE_VERSION: &str = env!("CARGO_PKG_VERSION");
