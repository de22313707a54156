//! Brings up, inspects and tests SPI e-paper panels from a PC, through an RP2040 bridge.
//!
//! This is the library under the `epdctl` command, for those who build a fixture of their own.
//! Open a [`Link`], make a [`Device`] of it, and call its operations. Each leaves the panel powered
//! down, however it ends. Nothing here prints; progress and warnings come as [`Event`]s.
//!
//! With `default-features = false`, the command line and its crates are left out.
//!
//! ```
#![doc = include_str!("../examples/fixture.rs")]
//! ```

// Much of the crate is not public, and only the command line calls it.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod capture;
mod chip;
#[cfg(feature = "cli")]
mod commands;
mod controller;
mod device;
mod driver;
mod error;
mod explain;
mod factory;
mod files;
mod frame;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzz;
mod link;
mod panel;
mod picture;
mod script;
pub mod sim;
#[cfg(feature = "cli")]
mod terminal;
mod tracker;
mod units;
mod waveform;

pub use chip::Family;
pub use chip::otp_dump::OtpDump;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use commands::main;
pub use controller::Show;
pub use controller::{Border, Sensor};
pub use device::{
    Device, Error, Event, Fault, Probe, ProbeCheck, ProbeItem, Reading, Result, Shown, VcomReading,
    Verdict,
};
pub use epdctl_protocol::{BusMode, Level, Pins};
pub use error::InputError;
pub use frame::{Frame, Ink};
pub use link::{Bridge, Link, LinkError, Wiring};
pub use panel::{Panel, Refresh};
pub use picture::Converted;
pub use picture::options::{Conversion, Dither, Fit, Flip, Rotate, Tone};
pub use script::{Script, Step};
pub use units::Volts;
pub use waveform::Waveform;
