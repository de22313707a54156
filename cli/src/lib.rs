//! Brings up, inspects and tests SPI e-paper panels from a PC, through an RP2040 bridge.
//!
//! This is the library under the `epdctl` command, for those who build a fixture of their own.
//! Open a [`Link`], make a [`Device`] of it, and call its operations. Each leaves the panel powered
//! down, however it ends. Nothing here prints; progress and warnings come as [`Event`]s.
//!
//! # Features
//!
//! | Feature | What it has |
//! |---|---|
//! | None (`default-features = false`) | The link, the device, panels, scripts, waveforms and the simulator. Frames, with test patterns and PNG, JPEG, BMP and PNM pictures |
//! | `images` | [`Frame::load`] and [`Conversion`] also read GIF, WebP, TIFF and SVG |
//! | `explain` | `Diagnosis`: the mistakes in a script, a driver's log or a logic analyser's capture |
//! | `embedded-hal` | `hal`: an SPI device, pins and a delay on the simulated panel, to test a driver. It turns `explain` on |
//! | `embedded-graphics` | [`Frame`] is a `DrawTarget`, with [`Ink`] as its colour |
//! | `cli` (the default) | `images`, `explain`, and the `epdctl` command |
//!
//! # Example
//!
//! ```
#![doc = include_str!("../examples/fixture.rs")]
//! ```

#[cfg(feature = "explain")]
mod capture;
mod chip;
#[cfg(feature = "cli")]
mod commands;
mod controller;
mod device;
#[cfg(feature = "cli")]
mod driver;
mod error;
#[cfg(feature = "explain")]
mod explain;
#[cfg(feature = "cli")]
mod factory;
mod files;
mod frame;
#[cfg(all(feature = "cli", any(fuzzing, test)))]
#[doc(hidden)]
pub mod fuzz;
#[cfg(feature = "embedded-hal")]
pub mod hal;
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
pub use controller::{Border, Sensor, Show};
pub use device::{
    Device, Error, Event, Fault, Probe, ProbeCheck, ProbeItem, Reading, Result, Shown, VcomReading,
    Verdict,
};
pub use epdctl_protocol::{BusMode, Level, Pins};
pub use error::InputError;
#[cfg(feature = "explain")]
pub use explain::{Diagnosis, Finding, Severity};
pub use frame::{Frame, Ink};
pub use link::{Bridge, Link, LinkError, Wiring};
pub use panel::{Panel, Refresh};
pub use picture::Converted;
pub use picture::options::{Conversion, Dither, Fit, Flip, Rotate, Tone};
pub use script::{Script, Step};
pub use units::Volts;
pub use waveform::Waveform;
