//! The steps that a host leaves with the bridge, to be run if it goes away.

use epdctl_protocol::{MAX_POWER_DOWN, Outcome, Step};

use crate::Bus;
use crate::runner::Runner;

#[derive(Clone, Copy)]
struct Progress {
    /// Where the current step starts.
    at: usize,
    /// A wait timed out, and the panel is being reset before the remaining steps.
    resetting: bool,
    was_reset: bool,
}

pub(crate) struct PowerDown {
    steps: [u8; MAX_POWER_DOWN],
    len: usize,
    progress: Option<Progress>,
}

impl PowerDown {
    pub fn new() -> Self {
        Self { steps: [0; MAX_POWER_DOWN], len: 0, progress: None }
    }

    /// Keeps `steps`, if they fit and each of them can run with nobody listening.
    pub fn arm(&mut self, steps: &[u8]) -> bool {
        let Some(room) = self.steps.get_mut(..steps.len()) else { return false };
        let mut rest = steps;
        while !rest.is_empty() {
            match postcard::take_from_bytes(rest) {
                Ok((
                    Step::Reset | Step::Write { .. } | Step::Wait { .. } | Step::Delay { .. },
                    after,
                )) => rest = after,
                _ => return false,
            }
        }
        room.copy_from_slice(steps);
        self.len = steps.len();
        true
    }

    pub fn is_armed(&self) -> bool {
        self.len != 0
    }

    /// Starts the steps, and after them releases the bus. With none, it only releases the bus.
    pub fn start(&mut self) {
        self.progress = Some(Progress { at: 0, resetting: false, was_reset: false });
    }

    pub fn runs(&self) -> bool {
        self.progress.is_some()
    }

    pub fn advance(&mut self, runner: &mut Runner, bus: &mut impl Bus) {
        let Some(progress) = &mut self.progress else { return };
        if progress.resetting {
            progress.resetting = runner.advance(bus, &Step::Reset).is_none();
            return;
        }
        let Ok((step, rest)) = postcard::take_from_bytes(&self.steps[progress.at..self.len]) else {
            runner.advance(bus, &Step::Release);
            self.len = 0;
            self.progress = None;
            return;
        };
        let Some(outcome) = runner.advance(bus, &step) else { return };
        progress.at = self.len - rest.len();
        // A panel that stays busy ignores commands. A reset stops it, and switches its booster off.
        if matches!(outcome, Outcome::Failed(_)) && !progress.was_reset {
            progress.resetting = true;
            progress.was_reset = true;
        }
    }
}
