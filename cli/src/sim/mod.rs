//! A simulated panel behind the firmware's own relay. Only USB and the pins are replaced.
//!
//! It is written from the datasheets, and takes no opcode, address rule or sequence from the code
//! that drives it. What real glass would punish, it reports as a violation.

mod bridge;
mod glass;
mod pins;
mod ssd16xx;
mod ssd2677;
#[cfg(test)]
mod tests;
mod unit;
mod world;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use epdctl_bridge::Relay;

pub(crate) use bridge::Wires;
#[doc(hidden)]
pub use pins::Pins;
pub use unit::Unit;

use crate::{Frame, Link, LinkError};

/// A bridge with a panel on it, both in memory. Clones share them.
#[derive(Clone)]
pub struct Simulator {
    relay: Arc<Mutex<Relay<'static, Wires>>>,
    panel_name: String,
}

/// The state of a simulated panel, and what it has suffered.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inspection {
    /// What the glass shows.
    pub glass: Frame,
    /// What real glass would have punished, each once.
    pub violations: Vec<String>,
    /// Whether it is in deep sleep.
    pub asleep: bool,
    /// The refreshes that it has run.
    pub refreshes: usize,
    /// The uploaded waveform that drove the last refresh, if that did not run from OTP.
    pub waveform: Option<Vec<u8>>,
    /// The code in the VCOM register during the last refresh.
    pub vcom_code: Option<u8>,
}

impl Simulator {
    /// Powers `unit` up, with white glass and noise in RAM.
    pub fn new(unit: Unit) -> Self {
        let panel_name = unit.panel_name.clone();
        Self { relay: Arc::new(Mutex::new(Relay::new(Wires::new(unit), "SIM"))), panel_name }
    }

    /// Opens a link to it. Time on that link is virtual, so nothing waits for a refresh.
    pub fn connect(&self) -> Result<Link, LinkError> {
        let mut link = Link::over(Box::new(self.clone()), "sim", Link::TIMEOUT)?;
        // Each kind of simulated panel has a bridge of its own, and so a memory of its own.
        link.bridge.serial = format!("SIM-{}", self.panel_name);
        link.bridge.simulated = true;
        Ok(link)
    }

    /// Judges the panel as if its work ended now, so power that is on counts as left on.
    pub fn inspect(&self) -> Inspection {
        self.relay().bus().panel.inspect()
    }

    /// Puts a picture on the glass, as if an earlier run had left it there.
    pub(crate) fn preset_glass(&self, frame: &Frame) {
        self.relay().bus().panel.preset_glass(frame);
    }

    fn relay(&self) -> MutexGuard<'_, Relay<'static, Wires>> {
        self.relay.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
