//! The steps that a host leaves with the bridge, to be run if it goes away.

use epdctl_protocol::{MAX_POWER_DOWN, Outcome, Step};

use crate::Bus;
use crate::runner::Runner;

/// How far a running power-down has come.
#[derive(Clone, Copy)]
struct Progress {
    /// Where the current step starts in the encoded steps.
    offset: usize,
    /// A wait timed out, and the panel is being reset before the remaining steps.
    is_resetting: bool,
    /// That reset is done only once.
    was_reset: bool,
}

/// The host's power-down steps, and their progress if they are running.
pub(crate) struct PowerDown {
    /// The steps as postcard encodes them, end to end.
    steps: [u8; MAX_POWER_DOWN],
    len: usize,
    progress: Option<Progress>,
}

impl PowerDown {
    pub fn new() -> Self {
        Self { steps: [0; MAX_POWER_DOWN], len: 0, progress: None }
    }

    /// Stores `steps` if they fit and each of them can run without a host. Returns whether it did.
    pub fn arm(&mut self, steps: &[u8]) -> bool {
        let Some(room) = self.steps.get_mut(..steps.len()) else { return false };
        let mut rest = steps;
        while !rest.is_empty() {
            match postcard::take_from_bytes(rest) {
                Ok((step, after)) if can_run_without_host(&step) => rest = after,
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
        self.progress = Some(Progress { offset: 0, is_resetting: false, was_reset: false });
    }

    pub fn is_running(&self) -> bool {
        self.progress.is_some()
    }

    /// Takes a running power-down a little further.
    pub fn advance(&mut self, runner: &mut Runner, bus: &mut impl Bus) {
        let Some(progress) = &mut self.progress else { return };
        if progress.is_resetting {
            if runner.advance(bus, &Step::Reset).is_some() {
                progress.is_resetting = false;
            }
            return;
        }
        let remaining = &self.steps[progress.offset..self.len];
        let Ok((step, rest)) = postcard::take_from_bytes(remaining) else {
            // No step is left.
            runner.advance(bus, &Step::Release);
            self.len = 0;
            self.progress = None;
            return;
        };
        let Some(outcome) = runner.advance(bus, &step) else { return };
        progress.offset = self.len - rest.len();
        // A panel that stays busy ignores commands. A reset stops it, and switches its booster off.
        if matches!(outcome, Outcome::Failed(_)) && !progress.was_reset {
            progress.is_resetting = true;
            progress.was_reset = true;
        }
    }
}

/// Whether `step` is allowed in a power-down, where nobody receives its outcome.
fn can_run_without_host(step: &Step<'_>) -> bool {
    matches!(step, Step::Reset | Step::Write { .. } | Step::Wait { .. } | Step::Delay { .. })
}
