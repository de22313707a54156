//! A simulated panel behind the firmware's own relay. Only USB and the pins are replaced.
//!
//! It is written from the datasheets, and takes no opcode, address rule or sequence from the code
//! that drives it. What real glass would punish, it reports as a violation.

pub(crate) mod bench;
mod bridge;
mod environment;
mod glass;
mod ink;
mod neighbour;
mod pins;
mod ssd16xx;
mod streamed;
#[cfg(test)]
mod tests;
mod unit;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use epdctl_bridge::Relay;

use crate::frame::{Frame, Ink};
use crate::link::{Link, LinkError};
use crate::script::{Script, Step};

pub(crate) use bridge::Wires;
#[doc(hidden)]
pub use pins::Pins;
pub use unit::Unit;

/// A bridge with a panel on it, both in memory. Clones share them.
#[derive(Clone)]
pub struct Simulator {
    relay: Arc<Mutex<Relay<'static, Wires>>>,
    panel_name: String,
    speed: Option<f64>,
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
    /// What the rim around the picture shows.
    pub border: Ink,
    /// Where the simulator didn't know what a real chip would do, and what it did instead.
    pub notes: Vec<String>,
}

impl Simulator {
    /// Powers `unit` up, with white glass and noise in RAM.
    pub fn new(unit: Unit) -> Self {
        let panel_name = unit.panel_name.clone();
        let speed = unit.speed;
        Self { relay: Arc::new(Mutex::new(Relay::new(Wires::new(unit), "SIM"))), panel_name, speed }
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

    /// The virtual seconds in a real one.
    pub(crate) fn speed(&self) -> f64 {
        self.speed.unwrap_or(f64::INFINITY)
    }

    /// Whether the other board, which `listen` overhears, has come to the end of its script.
    pub(crate) fn has_sent_its_traffic(&self) -> bool {
        self.relay().bus().neighbour.is_done()
    }

    /// Has each violation name its line, from now until `script` ends.
    pub(crate) fn follow(&self, script: &Script) {
        let is_event = |step: &Step| *step == Step::Reset || step.command().is_some();
        let steps = script.steps().iter().enumerate().filter(|(_, step)| is_event(step));
        self.relay().bus().panel.follow(steps.filter_map(|(at, _)| script.line_of(at)).collect());
    }

    /// Makes the programming of OTP a note, and no violation.
    pub(crate) fn expect_otp_burn(&self) {
        self.relay().bus().panel.expect_otp_burn();
    }

    /// Puts a picture on the glass, as if an earlier run had left it there.
    pub(crate) fn preset_glass(&self, frame: &Frame) {
        self.relay().bus().panel.preset_glass(frame);
    }

    fn relay(&self) -> MutexGuard<'_, Relay<'static, Wires>> {
        self.relay.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
