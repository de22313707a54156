//! Operations on a connected panel. Each wakes the panel, does one job, and powers it down again
//! however the job ended.

mod awake;
mod identify;
pub(crate) mod lut;
pub(crate) mod otp;
mod player;
pub(crate) mod probe;
mod ram;
mod show;
pub(crate) mod vcom;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

pub use otp::OtpDump;
pub use show::{Show, Shown};
pub use vcom::VcomReading;

use crate::{Bridge, Family, InputError, Link, Panel, Result, Script, Wiring, controller};

/// The longest BUSY that a script gets where no panel says otherwise: the slowest one's refresh.
const LONGEST_REFRESH: Duration = Duration::from_secs(60);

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
    busy_timeout: Option<Duration>,
    on_event: Box<dyn FnMut(Event<'_>) + Send>,
    stop: Arc<AtomicBool>,
    /// The steps so far, as a script, if they are wanted.
    pub(crate) trace: Option<String>,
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
            busy_timeout: None,
            on_event: Box::new(|_| {}),
            stop: Arc::default(),
            trace: None,
        })
    }

    /// Sets the longest BUSY, in place of the panel's own limit.
    pub fn set_busy_timeout(&mut self, limit: Duration) {
        self.busy_timeout = Some(limit);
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

    pub(crate) fn must_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Reads the panel's own sensor, in °C. Without `panel`, the family is told from BUSY.
    pub fn temperature(&mut self, panel: Option<&Panel>) -> Result<f64> {
        self.awake(panel, |awake| awake.temperature())
    }

    /// Plays a script. One that would program OTP is refused.
    pub fn run(&mut self, panel: Option<&Panel>, script: &Script) -> Result<Vec<Reading>> {
        self.run_then(panel, script, false, || {})
    }

    /// `at_end` runs after the script's last step, and before the power-down.
    pub(crate) fn run_then(
        &mut self,
        panel: Option<&Panel>,
        script: &Script,
        allow_otp_write: bool,
        at_end: impl FnOnce(),
    ) -> Result<Vec<Reading>> {
        self.awake(panel, |awake| {
            if !allow_otp_write {
                refuse_otp_write(awake.family, script)?;
            }
            let limit = awake.limit(panel.map_or(LONGEST_REFRESH, |panel| panel.busy_timeout));
            let played = awake.play_within(script, limit)?;
            at_end();
            Ok(played.readings)
        })
    }

    pub(crate) fn warn(&mut self, warning: &str) {
        (self.on_event)(Event::Warning(warning));
    }
}

pub(crate) fn refuse_otp_write(family: Family, script: &Script) -> Result<(), InputError> {
    let Some((step, command)) = family.find_otp_write(script) else { return Ok(()) };
    Err(InputError::on_line(
        script.line_of(step).unwrap_or(step + 1),
        format!(
            "command {command:02x} programs OTP on an {family}, which can't be undone; \
             if you mean that, give --allow-otp-write"
        ),
    ))
}

impl awake::Awake<'_> {
    fn temperature(&mut self) -> Result<f64> {
        self.need_reads()?;
        let played = self.play(&controller::read_temperature(self.family))?;
        if self.family == Family::Ssd2677 {
            self.need_busy(&played)?;
        }
        Ok(controller::celsius(played.last_read()))
    }
}
