//! Operations on a connected panel. Each wakes the panel, does one job, and powers it down again
//! however the job ended.
//!
//! `awake` is that frame, `greeting` and `identity` find out what is connected, and `power_down`
//! ends it. `player`, `wire` and `trace` carry scripts over the link. `checklist` is a
//! probe's result, `clock` chooses the SPI clock, and the other files are the jobs and their errors.
//!
//! Scripts come from the controller. But this module does ask whether the chip is an SSD16xx: its
//! BUSY and the commands that program its OTP differ, and it alone has `Diagnostics` to read RAM and
//! the waveform back.

mod awake;
mod checklist;
mod clock;
mod error;
mod greeting;
mod identity;
pub(crate) mod otp;
mod player;
pub(crate) mod power;
mod power_down;
mod probe;
mod ram;
#[cfg(feature = "cli")]
pub(crate) mod read_lut;
pub(crate) mod run;
mod show;
mod temperature;
mod trace;
mod upload_lut;
pub(crate) mod vcom;
mod wire;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use clock::Clocks;
use epdctl_protocol::{Config, Level, Step as Wire};
use identity::Identity;

use crate::chip::Chip;
use crate::error::InputError;
use crate::link::{Bridge, Link, Wiring};
use crate::panel::Panel;

#[cfg(feature = "cli")]
pub(crate) use awake::SHORT_BUSY_LIMIT;
#[cfg(feature = "cli")]
pub(crate) use clock::UNPUBLISHED_HZ;
#[cfg(feature = "cli")]
pub(crate) use wire::GRACE_MS;

pub use checklist::{Probe, ProbeCheck, ProbeItem, Verdict};
pub use error::{Error, Fault, Result};
pub use show::Shown;
pub use vcom::VcomReading;

/// The warnings that are kept for a record. Any more are only reported.
const MAX_WARNINGS: usize = 20;

/// What is going on, for whoever shows progress.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Event<'a> {
    /// `done` bytes of `total` have crossed the bus.
    Transfer { done: usize, total: usize },
    /// The panel has begun a `task`, which usually takes `expected`.
    Busy { task: &'a str, expected: Option<Duration> },
    /// The operation is over.
    Idle,
    /// The operation goes on, but the user should know this.
    Warning(&'a str),
}

/// A panel on a bridge.
pub struct Device {
    link: Link,
    wiring: Wiring,
    /// What the bridge was last set to.
    config: Config,
    clocks: Clocks,
    /// Whether the chip has been seen to take commands on the present bus mode.
    is_bus_proven: bool,
    /// See [`Device::skip_checks`].
    skips_checks: bool,
    /// The user's word for the chip, which counts where no panel is named.
    pub(crate) named_chip: Option<&'static Chip>,
    /// Whether the last operation left the panel in deep sleep, by the tracker.
    pub(crate) is_asleep: bool,
    /// The user's limit on BUSY.
    busy_timeout: Option<Duration>,
    on_event: Box<dyn FnMut(Event<'_>) + Send>,
    stop: Arc<AtomicBool>,
    /// The steps so far, as a script, if they are wanted.
    pub(crate) trace: Option<String>,
    /// What is taken to be connected, since the latest operation began.
    identity: Option<Identity>,
    /// What a reset in a script becomes.
    reset_step: Wire<'static>,
    /// The fast and partial refreshes since the last full one.
    pub(crate) quick_refreshes: u32,
    /// The warnings of the operations so far.
    pub(crate) warnings: Vec<String>,
}

/// What one `read` of a script returned.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reading {
    /// The command that it followed.
    pub command: u8,
    /// The bytes.
    pub bytes: Vec<u8>,
}

impl Device {
    /// Touches no pin until the first operation.
    pub fn new(link: Link, wiring: Wiring) -> Result<Self, InputError> {
        wiring.check()?;
        Ok(Self {
            link,
            wiring,
            config: wiring.config(Level::High),
            clocks: Clocks::both(wiring.spi_hz),
            is_bus_proven: false,
            skips_checks: false,
            named_chip: None,
            is_asleep: false,
            busy_timeout: None,
            on_event: Box::new(|_| {}),
            stop: Arc::default(),
            trace: None,
            identity: None,
            reset_step: Wire::Reset,
            quick_refreshes: 0,
            warnings: Vec::new(),
        })
    }

    /// Sets the longest BUSY, in place of the panel's own limit.
    pub fn set_busy_timeout(&mut self, limit: Duration) {
        self.busy_timeout = Some(limit);
    }

    /// Sends a named panel its file's sequence and nothing else, once BUSY's resting level has shown
    /// the right family. The chip is not identified or tested, and what it answers is believed.
    pub fn skip_checks(&mut self) {
        self.skips_checks = true;
    }

    /// Reports progress and warnings to `listener`.
    pub fn on_event(&mut self, listener: impl FnMut(Event<'_>) + Send + 'static) {
        self.on_event = Box::new(listener);
    }

    /// Once `flag` is set, an operation lets a running refresh end, powers down, and returns
    /// [`Error::Interrupted`](crate::Error::Interrupted) unless its work was done.
    pub fn stop_on(&mut self, flag: Arc<AtomicBool>) {
        self.stop = flag;
    }

    /// The bridge that it is on.
    pub fn bridge(&self) -> &Bridge {
        self.link.bridge()
    }

    /// Whether the caller has asked to stop.
    pub(crate) fn must_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Reports a warning, and keeps it for the record.
    pub(crate) fn warn(&mut self, warning: &str) {
        (self.on_event)(Event::Warning(warning));
        if !self.warnings.iter().any(|known| known == warning) && self.warnings.len() < MAX_WARNINGS
        {
            self.warnings.push(warning.to_owned());
        }
    }
}

#[cfg(feature = "cli")]
impl Device {
    /// Runs a `job` that must be done even after a request to stop.
    pub(crate) fn despite_stop<T>(&mut self, job: impl FnOnce(&mut Self) -> T) -> T {
        let stop = std::mem::take(&mut self.stop);
        let result = job(self);
        self.stop = stop;
        result
    }
}

impl Device {
    /// `panel`, with the chip that the last operation found. That differs only for a name that is
    /// sold with two chips.
    pub fn panel_as_found<'a>(&self, panel: &'a Panel) -> &'a Panel {
        match &self.identity {
            Some(identity) => panel.or_twin(&identity.panel_name),
            None => panel,
        }
    }
}
