//! The end of every operation: the booster off, the chip in deep sleep, and the bus released.
//!
//! The bridge holds a copy of these steps, and runs them by itself if this program goes away.
//! Giving it that copy is called *arming* it.

use std::time::Duration;

use epdctl_protocol::{MAX_DATA, MAX_POWER_DOWN, Step as Wire};

use super::awake::Awake;
use super::greeting::RESET_LIMIT;
use super::player::Playback;
use super::wire::to_wire;
use super::{Device, Error, Fault, Result};
use crate::chip::Engine;
use crate::error::refuse;
use crate::script::Script;
use crate::tracker::power::Sleep;
use crate::tracker::safety;

/// Waveshare's drivers wait this long between the sleep command and cutting the supply, and its
/// examples call that important. They give no reason.
const BEFORE_SUPPLY_OFF: Wire<'static> = Wire::Delay { ms: 2000 };
/// Disarms the bridge, and has it let go of the pins.
const RELEASE: [Wire<'static>; 2] = [Wire::Arm { steps: &[] }, Wire::Release];

/// How far the ordinary power-down got.
enum Outcome {
    /// The chip has heard all of it, and the bus is released.
    Done,
    /// The chip may have missed a command, so it still needs a reset.
    NeedsReset,
}

impl Device {
    /// Leaves `script` and then `after` with the bridge, to be run if this program goes away.
    pub(super) fn arm_with(
        &mut self,
        script: &Script,
        busy_limit: Duration,
        after: &[Wire<'_>],
    ) -> Result<()> {
        let max_data = if self.chip_needs_single_bytes() { 1 } else { MAX_DATA };
        let mut steps = Vec::new();
        for step in to_wire(script, max_data, busy_limit, Wire::Reset).iter().chain(after) {
            steps.extend(postcard::to_allocvec(step).expect("a Vec has room"));
        }
        if steps.len() > MAX_POWER_DOWN {
            refuse!(
                "the panel's `power_off` and `sleep` take {} bytes, and the bridge holds \
                 {MAX_POWER_DOWN}; shorten them",
                steps.len()
            );
        }
        self.exchange(&[Wire::Arm { steps: &steps }])?;
        Ok(())
    }

    pub(super) fn release_bus(&mut self) -> Result<()> {
        self.exchange(&RELEASE)?;
        Ok(())
    }

    /// What must come between the panel's sleep and the release of the bus.
    fn pause_after_sleep(&self) -> &'static [Wire<'static>] {
        if self.wiring.pins.power.is_some() { &[BEFORE_SUPPLY_OFF] } else { &[] }
    }
}

impl Awake<'_> {
    /// Leaves the power-down with the bridge. This comes after the bus mode is proven, because a
    /// 4-wire SSD16xx hears a 3-wire 0x10 as 0x08, which programs OTP.
    pub fn arm(&mut self) -> Result<()> {
        let controller = self.controller();
        let script = Script::new().wait().then(controller.power_off()).then(controller.sleep());
        self.device.arm_with(&script, self.longest_wait(), self.device.pause_after_sleep())
    }

    /// Stops the booster, puts the chip to sleep, and releases the bus.
    pub fn power_down(&mut self) -> Result<()> {
        let ending = [self.device.pause_after_sleep(), &RELEASE].concat();
        if self.is_hung {
            return self.power_down_by_reset(&ending);
        }
        match self.power_down_by_commands(&ending) {
            Ok(Outcome::Done) => Ok(()),
            Ok(Outcome::NeedsReset) => self.power_down_by_reset(&ending),
            Err(Error::Panel(fault)) => {
                // The first error is the one that counts.
                let _ = self.power_down_by_reset(&ending);
                Err(fault.into())
            }
            Err(error) => Err(error),
        }
    }

    /// Sends what the tracker says is left to do. `ending` follows if the chip is certain to hear it.
    fn power_down_by_commands(&mut self, ending: &[Wire<'_>]) -> Result<Outcome> {
        if let Some(script) = self.controller().power_down(&self.tracker.state) {
            self.track_and_judge(&script);
            let playback = Playback::within(self.longest_wait());
            if self.tracker.state.power.sleep != Sleep::Unsure {
                self.device.play(&script, playback.then(ending))?;
                self.note_final_state();
                return Ok(Outcome::Done);
            }
            self.device.play(&script, playback)?;
        }
        self.stop_booster_if_awake()?;
        Ok(Outcome::NeedsReset)
    }

    /// For a chip that may have missed its sleep command. If BUSY goes idle, it did miss it.
    fn stop_booster_if_awake(&mut self) -> Result<()> {
        // An SSD16xx is busy for as long as it sleeps, so there would be no end to wait for.
        if self.chip().engine == Engine::Addressed && !self.tracker.state.may_be_busy() {
            return Ok(());
        }
        let playback = Playback::within(self.longest_wait());
        let is_awake = match self.device.play(&Script::new().wait(), playback) {
            Ok(played) => played.saw_busy(),
            Err(Error::Panel(Fault::BusyTimeout { .. })) => false,
            Err(error) => return Err(error),
        };
        if is_awake && self.tracker.state.power.may_be_on {
            let power_off = self.controller().power_off();
            self.device.play(&power_off, playback)?;
        }
        Ok(())
    }

    /// A reset stops the booster and wakes the chip, so that it hears the sleep command.
    fn power_down_by_reset(&mut self, ending: &[Wire<'_>]) -> Result<()> {
        let script = self.controller().force_sleep();
        self.tracker.take_all(&script);
        match self.device.play(&script, Playback::within(RESET_LIMIT).then(ending)) {
            Ok(_) => {
                self.note_final_state();
                Ok(())
            }
            Err(Error::Panel(_)) => {
                self.device
                    .warn("BUSY did not end after the last reset, so the panel may be awake");
                self.device.release_bus()
            }
            Err(error) => Err(error),
        }
    }

    /// Records whether the power-down has left the panel asleep, and warns if it has not.
    fn note_final_state(&mut self) {
        self.device.is_asleep = self.tracker.state.power.sleep == Sleep::Asleep;
        if let Some(warning) = safety::left_awake(&self.tracker.state) {
            self.device.warn(&warning);
        }
    }
}
