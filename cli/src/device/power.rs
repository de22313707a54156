//! The booster, which makes the voltages that move the ink, and the chip's own checks of it.

use std::time::Duration;

use super::awake::Awake;
use super::error::{Error, Result};
use super::{Device, Fault};
use crate::chip::Ability;
use crate::controller::addressed::Supplies;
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
    /// Holds the booster on, and calls `each_second` with the seconds that are left.
    pub(crate) fn hold_power(
        &mut self,
        panel: Option<&Panel>,
        seconds: u16,
        mut each_second: impl FnMut(u16),
    ) -> Result<()> {
        self.awake(panel, |awake| {
            let voltages = awake.controller().registers().filter(|_| awake.chip.can(Ability::Otp));
            awake.play(
                &awake
                    .set_up()
                    .then(voltages.map(|registers| registers.load_otp()).unwrap_or_default()),
            )?;
            // A booster that fails is the very thing to measure, so it stays on all the same.
            let faults = awake.power_on()?.faults();
            faults.iter().for_each(|fault| awake.device.warn(&fault.to_string()));
            for left in (1..=seconds).rev() {
                each_second(left);
                awake.play(&Script::new().delay(Duration::from_secs(1)))?;
            }
            faults.into_iter().next().map_or(Ok(()), |fault| Err(fault.into()))
        })
    }
}

impl Awake<'_> {
    /// Switches the booster on, and has the chip check its supplies if it can.
    pub fn power_on(&mut self) -> Result<Supplies> {
        let power_on = self.controller().power_on();
        let Some(registers) = self.controller().registers() else {
            return self.start_booster(&power_on);
        };
        if !self.can_read || !self.chip.can(Ability::Supplies) {
            self.play(&power_on)?;
            return Ok(Supplies { has_high_voltage: None, supply_is_enough: None });
        }
        let played = self.play(&power_on.then(registers.check_supplies()))?;
        if !self.chip.status.iter().any(|status| status.matches(played.last_read())) {
            self.recheck_reads()?;
        }
        let were_busy =
            played.waits.last_chunk().map_or([false; 2], |waits| waits.map(|busy| busy.is_some()));
        Ok(registers.supplies(were_busy, played.last_read()[0]))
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
