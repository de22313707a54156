//! Brings up, inspects and tests SPI e-paper panels from a PC, through an RP2040 bridge.
//!
//! This is the library under the `epdctl` command, for those who build a fixture of their own.
//! Open a [`Link`], make a [`Device`] of it, and call its operations. Each leaves the panel powered
//! down, however it ends. Nothing here prints; progress and warnings come as [`Event`]s.
//!
//! ```
#![doc = include_str!("../examples/fixture.rs")]
//! ```

mod commands;
mod controller;
mod device;
mod drawing;
mod error;
mod export;
mod factory;
mod files;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzz;
mod ink;
mod link;
mod memory;
mod panel;
mod picture;
mod script;
pub mod sim;
mod source_code;
mod text;
mod units;
mod waveform;

#[doc(hidden)]
pub use commands::main;
pub use device::{Device, Event, OtpDump, Reading, Show, Shown, VcomReading};
pub use epdctl_protocol::{BusMode, Level, Pins};
pub use error::{Error, Fault, InputError, Result};
pub use ink::{Frame, Ink};
pub use link::{Bridge, Link, LinkError, Wiring};
pub use panel::{Family, Panel, Refresh};
pub use script::Script;
pub use units::Volts;
pub use waveform::Waveform;
