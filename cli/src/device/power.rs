//! The booster, which makes the voltages that move the ink, and the chip's own checks of it.

#[cfg(feature = "cli")]
use std::time::Duration;

#[cfg(feature = "cli")]
use super::Device;
use super::Fault;
use super::awake::Awake;
use super::error::{Error, Result};
use crate::chip::Ability;
#[cfg(feature = "cli")]
use crate::chip::rails::Rails;
#[cfg(feature = "cli")]
use crate::chip::registers::Registers;
#[cfg(feature = "cli")]
use crate::chip::streamed::SUPPLY_LEVELS;
use crate::controller::Diagnostics;
use crate::controller::Supplies;
use crate::error::{Remedy, refuse};
#[cfg(feature = "cli")]
use crate::panel::Panel;
use crate::script::Script;

/// Longer than a person needs with a meter. High voltage ages the glass.
#[cfg(feature = "cli")]
pub const MAX_SECONDS: u16 = 600;

impl Supplies {
    /// The faults that were found. A low supply comes first, as it can cause the other.
    pub(super) fn faults(&self) -> Vec<Fault> {
        let mut faults = Vec::new();
        if self.supply_is_enough == Some(false) {
            faults.push(Fault::LowSupply);
        }
        if self.has_high_voltage == Some(false) {
            faults.push(Fault::NoHighVoltage);
        }
        faults
    }
}

impl Awake<'_> {
    /// Whether the booster may start: after the panel's own set-up, or on a chip that needs none.
    pub fn may_start_booster(&self) -> bool {
        self.panel.is_some()
            || self.identity().candidates.iter().all(|chip| chip.starts_without_set_up)
    }

    /// Fails unless the booster may start.
    pub fn need_set_up(&self) -> Result<()> {
        if !self.may_start_booster() {
            refuse!(
                remedy = Remedy::NamePanel,
                "this may be a chip whose booster needs the panel's own set-up first"
            );
        }
        Ok(())
    }

    /// Switches the booster on, and has the chip check its supplies if it can.
    pub fn power_on(&mut self) -> Result<Supplies> {
        let power_on = self.controller().power_on();
        let Some(diagnostics) = Diagnostics::of(self.chip()) else {
            return self.start_booster(&power_on);
        };
        if !self.runs_checks() || !self.chip().can(Ability::Supplies) {
            self.play(&power_on)?;
            return Ok(Supplies::default());
        }
        let played = self.play(&power_on.then(diagnostics.check_supplies()))?;
        let status = played.last_read();
        // Flags mean nothing in a byte that is no status at all.
        if !self.chip().status.iter().any(|known| known.matches(status)) {
            self.recheck_reads()?;
        }
        let [.., high_voltage_check, supply_check] = played.waits[..] else {
            return Ok(Supplies::default());
        };
        Ok(Diagnostics::supplies(high_voltage_check.is_some(), supply_check.is_some(), status[0]))
    }

    /// Plays the `power_on` of a chip whose BUSY ends only when the booster is up.
    pub fn start_booster(&mut self, power_on: &Script) -> Result<Supplies> {
        let played = match self.play(power_on) {
            Err(Error::Panel(Fault::BusyTimeout { .. })) => {
                return Ok(Supplies { has_high_voltage: Some(false), supply_is_enough: None });
            }
            played => played?,
        };
        let Some(&first_wait) = played.waits.first() else { return Ok(Supplies::default()) };
        self.need_busy(first_wait)?;
        Ok(Supplies { has_high_voltage: Some(true), supply_is_enough: None })
    }
}

#[cfg(feature = "cli")]
impl Device {
    /// Holds the booster on, and calls `each_second` with the seconds that are left and the voltages
    /// to expect. Returns those voltages.
    pub(crate) fn hold_power(
        &mut self,
        panel: Option<&Panel>,
        seconds: u16,
        mut each_second: impl FnMut(u16, Rails),
    ) -> Result<Rails> {
        self.awake(panel, |awake| {
            awake.learn_chip()?;
            awake.need_set_up()?;
            let mut set_up = awake.set_up();
            let power_on = set_up.clone().then(awake.controller().power_on());
            let registers = Registers::set_by(awake.chip(), &power_on);
            let rails = awake.chip().rails(registers.data(SUPPLY_LEVELS));
            if awake.chip().can(Ability::Otp) {
                set_up = set_up.then(awake.load_otp());
            }
            awake.play(&set_up)?;
            // A booster that fails is the very thing to measure, so it stays on all the same.
            let faults = awake.power_on()?.faults();
            for fault in &faults {
                awake.device.warn(&fault.to_string());
            }
            for left in (1..=seconds).rev() {
                each_second(left, rails);
                awake.play(&Script::new().delay(Duration::from_secs(1)))?;
            }
            match faults.into_iter().next() {
                Some(fault) => Err(fault.into()),
                None => Ok(rails),
            }
        })
    }
}
