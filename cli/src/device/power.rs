//! The booster, which makes the voltages that move the ink, and the chip's own checks of it.

use std::time::Duration;

use super::awake::Awake;
use super::error::{Error, Result};
use super::{Device, Fault};
use crate::chip::Ability;
use crate::chip::rails::Rails;
use crate::chip::registers::Registers;
use crate::chip::streamed::SUPPLY_LEVELS;
use crate::controller::Diagnostics;
use crate::controller::Supplies;
use crate::error::{Remedy, refuse};
use crate::panel::Panel;
use crate::script::Script;

/// Longer than a person needs with a meter. High voltage ages the glass.
pub const MAX_SECONDS: u16 = 600;

impl Supplies {
    pub(super) fn faults(&self) -> Vec<Fault> {
        let checks = [
            (self.supply_is_enough, Fault::LowSupply),
            (self.has_high_voltage, Fault::NoHighVoltage),
        ];
        checks
            .into_iter()
            .filter(|(is_sound, _)| *is_sound == Some(false))
            .map(|(_, fault)| fault)
            .collect()
    }
}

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
            let rails =
                awake.chip.rails(Registers::set_by(awake.chip, &power_on).data(SUPPLY_LEVELS));
            if let Some(diagnostics) = Diagnostics::of(awake.chip)
                && awake.chip.can(Ability::Otp)
            {
                set_up = set_up.then(diagnostics.load_otp());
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
            faults.into_iter().next().map_or(Ok(rails), |fault| Err(fault.into()))
        })
    }
}

impl Awake<'_> {
    /// Whether the booster may start: after the panel's own set-up, or on a chip that needs none.
    pub fn may_start_booster(&self) -> bool {
        self.panel.is_some() || self.chips.iter().all(|chip| chip.starts_without_set_up)
    }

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
        let Some(diagnostics) = Diagnostics::of(self.chip) else {
            return self.start_booster(&power_on);
        };
        if !self.runs_checks() || !self.chip.can(Ability::Supplies) {
            self.play(&power_on)?;
            return Ok(Supplies { has_high_voltage: None, supply_is_enough: None });
        }
        let played = self.play(&power_on.then(diagnostics.check_supplies()))?;
        if !self.chip.status.iter().any(|status| status.matches(played.last_read())) {
            self.recheck_reads()?;
        }
        let [checked_high_voltage, checked_supply] =
            played.waits.last_chunk().map_or([false; 2], |waits| waits.map(|busy| busy.is_some()));
        Ok(Diagnostics::supplies(checked_high_voltage, checked_supply, played.last_read()[0]))
    }

    /// For a chip whose BUSY ends only when the booster is up.
    pub fn start_booster(&mut self, script: &Script) -> Result<Supplies> {
        let has_high_voltage = match self.play(script) {
            Err(Error::Panel(Fault::BusyTimeout { .. })) => Some(false),
            played => match played?.waits.first() {
                Some(&busy) => Some(self.need_busy(busy).map(|_| true)?),
                None => None,
            },
        };
        Ok(Supplies { has_high_voltage, supply_is_enough: None })
    }
}
