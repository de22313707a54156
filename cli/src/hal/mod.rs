//! Version 1 of `embedded-hal`'s traits on the simulated panel, to test a driver with `cargo test`.
//!
//! Make a [`Board`], and give its SPI device, pins and delay to the driver. Then assert on
//! [`Board::glass`], [`Board::inspect`] and [`Board::diagnose`].
//!
//! Time is virtual, so nothing waits. It passes in delays, in transfers and at each read of BUSY.
//!
//! # Panics
//!
//! A wait that would never end gets an [`Error`], and so does every later use of the SPI device or a
//! pin. If a driver ignores 10,000 of those errors, the next use panics, so that the test ends.
#![cfg_attr(
    feature = "embedded-graphics",
    doc = concat!("\n# Example\n\n```\n", include_str!("../../examples/driver_test.rs"), "```")
)]

mod circuit;
mod error;
mod peripherals;
mod recording;
mod wait;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use circuit::Circuit;
use peripherals::Line;

use crate::explain::Diagnosis;
use crate::frame::Frame;
use crate::panel::Panel;
use crate::sim::Inspection;

pub use error::Error;
pub use peripherals::{Busy, Delay, Output, Spi};

/// A board with a simulated panel on 4-wire SPI. Clones share the panel.
#[derive(Clone)]
pub struct Board {
    circuit: Arc<Mutex<Circuit>>,
}

impl Board {
    /// Powers `panel` up, with white glass and noise in RAM. RES# starts high, and D/C# low.
    pub fn new(panel: &Panel) -> Self {
        Self { circuit: Arc::new(Mutex::new(Circuit::new(panel))) }
    }

    /// The SPI device, which takes care of CS#.
    pub fn spi(&self) -> Spi {
        Spi(self.clone())
    }

    /// The D/C# pin.
    pub fn dc(&self) -> Output {
        Output { board: self.clone(), line: Line::DataCommand }
    }

    /// The RES# pin.
    pub fn reset(&self) -> Output {
        Output { board: self.clone(), line: Line::Reset }
    }

    /// A pin that leads nowhere, for a driver that also wants a pin for CS# or for a power switch.
    pub fn unconnected(&self) -> Output {
        Output { board: self.clone(), line: Line::Unconnected }
    }

    /// The BUSY pin.
    pub fn busy(&self) -> Busy {
        Busy(self.clone())
    }

    /// A delay in virtual time.
    pub fn delay(&self) -> Delay {
        Delay(self.clone())
    }

    /// What the glass shows. This may be asked at any point of a test.
    pub fn glass(&self) -> Frame {
        self.circuit().glass()
    }

    /// The simulator's verdict, as if the driver's work ended now: power that is on counts as left on.
    pub fn inspect(&self) -> Inspection {
        self.circuit().inspect()
    }

    /// The mistakes in all that the driver has done. A finding's line is that of
    /// [`Diagnosis::script`], when it is printed.
    pub fn diagnose(&self) -> Diagnosis {
        self.circuit().diagnose()
    }

    fn circuit(&self) -> MutexGuard<'_, Circuit> {
        self.circuit.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
