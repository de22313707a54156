//! The state behind a board's peripherals: the simulated panel, the virtual time and the recording.

use std::time::Duration;

use epdctl_protocol::{BusMode, Level};

use super::Error;
use super::recording::Recording;
use super::wait::Polls;
use crate::capture::program::{Run, WaitUntilBusy};
use crate::explain::Diagnosis;
use crate::frame::Frame;
use crate::panel::Panel;
use crate::sim::{Inspection, Pins, Unit};

/// A byte at 4 MHz, which is a usual clock for these panels.
const BYTE_TIME: Duration = Duration::from_micros(2);
/// A poll takes time, so that a loop with no delay ends. A refresh is then some 30,000 polls.
const POLL_TIME: Duration = Duration::from_micros(100);
/// A driver that ignores errors may still return. One that has ignored this many is taken to be looping.
const MAX_IGNORED_ERRORS: usize = 10_000;

/// A simulated panel, and all that its driver has done.
pub struct Circuit {
    panel: Panel,
    pins: Pins,
    now: Duration,
    is_dc_high: bool,
    is_in_reset: bool,
    recording: Recording,
    /// The polls since the driver last sent anything else.
    polls: Option<Polls>,
    /// Whether those read the BUSY pin, and not just the chip's status.
    has_read_busy: bool,
    /// Whether they are the last of the run's waits until busy.
    is_wait_noted: bool,
    run: Run,
    /// Why the driver was stopped, if it was.
    error: Option<Error>,
    errors_given: usize,
}

impl Circuit {
    pub fn new(panel: &Panel) -> Self {
        let mut pins = Pins::new(Unit::new(panel, BusMode::FourWire));
        // D/C# can't change within a transaction, so a read spans two. CS# stays low for that.
        pins.select(true);
        Self {
            panel: panel.clone(),
            pins,
            now: Duration::ZERO,
            is_dc_high: false,
            is_in_reset: false,
            recording: Recording::new(panel.chip()),
            polls: None,
            has_read_busy: false,
            is_wait_noted: false,
            run: Run::default(),
            error: None,
            errors_given: 0,
        }
    }

    /// Fails once the driver has been stopped.
    pub fn check_running(&mut self) -> Result<(), Error> {
        if self.recording.is_full() {
            self.error.get_or_insert(Error::TooMuchTraffic);
        }
        let Some(error) = self.error else { return Ok(()) };
        self.errors_given += 1;
        // A second panic, from a driver's `drop`, would abort all the tests.
        if self.errors_given > MAX_IGNORED_ERRORS && !std::thread::panicking() {
            panic!("the driver ignores this error, and may never return: {error}");
        }
        Err(error)
    }

    pub fn set_dc(&mut self, is_high: bool) {
        self.is_dc_high = is_high;
    }

    /// RES#: true is low.
    pub fn hold_reset(&mut self, held: bool) {
        if held == self.is_in_reset {
            return;
        }
        self.is_in_reset = held;
        self.end_polls();
        self.pins.hold_reset(held);
        // That ends a read, too.
        self.pins.select(!held);
        if held {
            self.recording.reset();
        }
    }

    pub fn delay(&mut self, time: Duration) {
        self.pass(time);
        // A script's reset includes its pulse.
        if !self.is_in_reset {
            self.recording.delay(time);
        }
    }

    /// Clocks `sent` out. Returns the byte that was on SDA, which is the chip's if it is answering.
    pub fn exchange(&mut self, sent: u8) -> Result<u8, Error> {
        self.check_running()?;
        self.pass(BYTE_TIME);
        // A chip in reset hears nothing.
        if self.is_in_reset {
            self.run.lost.in_reset += 1;
            return Ok(sent);
        }
        if !self.is_dc_high {
            self.record_command(sent);
        } else if self.recording.is_polling() {
            self.recording.data(sent);
            self.poll()?;
        } else {
            self.recording.data(sent);
            self.end_polls();
        }
        let mut received = 0;
        for bit in (0..8).rev() {
            let answer = if self.is_dc_high { self.pins.sda() } else { None };
            let sda = answer.unwrap_or(sent & (1 << bit) != 0);
            self.pins.rising_edge(sda, self.is_dc_high);
            self.pins.falling_edge();
            received |= u8::from(sda) << bit;
        }
        Ok(received)
    }

    /// Whether BUSY is high.
    pub fn read_busy(&mut self) -> Result<bool, Error> {
        self.check_running()?;
        self.has_read_busy = true;
        self.poll()?;
        Ok(self.is_busy_high())
    }

    pub fn glass(&self) -> Frame {
        self.pins.glass()
    }

    pub fn inspect(&mut self) -> Inspection {
        self.pins.inspect()
    }

    pub fn diagnose(&self) -> Diagnosis {
        let script = self.recording.clone().into_script();
        let run = Run { was_stopped: self.error.is_some(), ..self.run.clone() };
        Diagnosis::of_driver(script, &self.panel, run)
    }

    fn pass(&mut self, time: Duration) {
        self.now += time;
        self.pins.advance_to(self.now.as_micros() as u64);
    }

    fn is_busy_high(&self) -> bool {
        self.pins.busy() == Some(true)
    }

    fn is_chip_busy(&self) -> bool {
        self.is_busy_high() == (self.panel.chip().busy_level() == Level::High)
    }

    fn record_command(&mut self, code: u8) {
        if !self.panel.chip().is_poll(code) {
            let has_gone_on = self.polls.is_some_and(|polls| polls.mistake_busy_for_idle());
            // A driver may look once, and then sleep until the chip is done.
            if self.has_read_busy && has_gone_on && self.is_chip_busy() {
                self.note_wait_until_busy(self.pins.is_refreshing());
            }
            self.end_polls();
        }
        self.recording.command(code);
    }

    /// The driver looks whether the chip is busy, at the pin or in its status.
    fn poll(&mut self) -> Result<(), Error> {
        self.pass(POLL_TIME);
        let is_busy = self.is_chip_busy();
        let polls = Polls::with_one_more(self.polls, is_busy, self.now);
        self.polls = Some(polls);
        self.recording.poll(is_busy);
        if polls.mistake_idle_for_busy() {
            self.note_wait_until_busy(polls.are_endless());
        }
        if polls.are_endless() {
            self.error = Some(if is_busy { Error::StillBusy } else { Error::WrongBusyLevel });
        }
        self.check_running()
    }

    fn end_polls(&mut self) {
        self.polls = None;
        self.has_read_busy = false;
        self.is_wait_noted = false;
    }

    /// Notes that the present wait is for BUSY's active level.
    fn note_wait_until_busy(&mut self, did_harm: bool) {
        if !self.is_wait_noted {
            self.is_wait_noted = true;
            let step = self.recording.wait_until_busy();
            self.run.waits_until_busy.push(WaitUntilBusy { step, did_harm });
        } else if let Some(wait) = self.run.waits_until_busy.last_mut() {
            wait.did_harm |= did_harm;
        }
    }
}
