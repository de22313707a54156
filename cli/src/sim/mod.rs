//! A simulated panel behind the firmware's own relay. Only USB and the pins are replaced.
//!
//! It is written from the datasheets, and is the judge of the code that drives a panel. So it has its own
//! opcodes, address rules and LUT layouts, and shares none with that code. A mistake that would harm a
//! real panel, or that one would not act on, is reported as a [`Violation`].
//!
//! From the chip table it takes only what identifies a chip: its name, its family, its numbers of outputs,
//! and a few traits such as having one RAM. Where the chips of a family differ in other ways, it matches on
//! the chip's name. A chip whose name it doesn't know gets its family's default behaviour.
//!
//! ```text
//! Simulator ─▶ Relay ─▶ Wires ─▶ Pins ─▶ Ssd16xx or Streamed ─▶ Environment ─▶ GlassModel
//! USB          firmware bytes    bits    commands               time, BUSY     ink
//! ```

#[cfg(feature = "explain")]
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
mod violation;

#[cfg(feature = "cli")]
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use epdctl_bridge::Relay;

use crate::frame::{Frame, Ink};
use crate::link::{Link, LinkError};
#[cfg(feature = "cli")]
use crate::script::{Script, Step};

pub(crate) use bridge::Wires;
#[doc(hidden)]
pub use pins::Pins;
pub use unit::Unit;
pub use violation::{Violation, ViolationKind};

/// A bridge with a panel on it, both in memory. Clones share them.
#[derive(Clone)]
pub struct Simulator {
    relay: Arc<Mutex<Relay<'static, Wires>>>,
    panel_name: String,
    /// Virtual seconds in a real one, or none if nothing waits.
    #[cfg(feature = "cli")]
    speed: Option<f64>,
}

/// The state of a simulated panel, and the mistakes that it has seen.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inspection {
    /// What the glass shows.
    pub glass: Frame,
    /// The mistakes that it has seen, each once, as text.
    pub violations: Vec<String>,
    /// The same mistakes in the same order, each with its kind.
    pub typed_violations: Vec<Violation>,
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
        Self {
            #[cfg(feature = "cli")]
            speed: unit.speed,
            relay: Arc::new(Mutex::new(Relay::new(Wires::new(unit), "SIM"))),
            panel_name,
        }
    }

    /// Opens a link to it. Time on that link is virtual, so nothing waits for a refresh.
    pub fn connect(&self) -> Result<Link, LinkError> {
        let mut link = Link::over(Box::new(self.clone()), "sim", Link::TIMEOUT)?;
        // The last picture is remembered by the bridge's serial number, so each panel gets its own.
        link.bridge.serial = format!("SIM-{}", self.panel_name);
        link.bridge.simulated = true;
        Ok(link)
    }

    /// Judges the panel as if its work ended now, so power that is on counts as left on.
    pub fn inspect(&self) -> Inspection {
        self.relay().bus().panel.inspect()
    }

    fn relay(&self) -> MutexGuard<'_, Relay<'static, Wires>> {
        self.relay.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(feature = "cli")]
impl Simulator {
    /// The virtual seconds in a real one.
    pub(crate) fn speed(&self) -> f64 {
        self.speed.unwrap_or(f64::INFINITY)
    }

    /// Whether the other board, whose traffic the bridge captures, has reached the end of its script.
    pub(crate) fn has_sent_its_traffic(&self) -> bool {
        self.relay().bus().neighbour.is_done()
    }

    /// Has each violation name its line, from now until `script` ends.
    pub(crate) fn follow(&self, script: &Script) {
        // The panel counts its way through the script by resets and commands.
        let mut lines = VecDeque::new();
        for (index, step) in script.steps().iter().enumerate() {
            if *step == Step::Reset || step.command().is_some() {
                lines.extend(script.line_of(index));
            }
        }
        self.relay().bus().panel.follow(lines);
    }

    /// Makes the programming of OTP a note instead of a violation.
    pub(crate) fn expect_otp_burn(&self) {
        self.relay().bus().panel.expect_otp_burn();
    }

    /// Puts a picture on the glass, as if an earlier run had left it there.
    pub(crate) fn preset_glass(&self, frame: &Frame) {
        self.relay().bus().panel.preset_glass(frame);
    }
}
