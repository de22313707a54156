//! A panel between its wake-up and its power-down.

use std::time::Duration;

use epdctl_protocol::{MAX_DATA, Step as Wire};

use super::identify::{Identity, RESET_LIMIT};
use super::player::{Played, to_wire};
use super::{Device, Event};
use crate::controller::{self, Power, ssd16xx, ssd2677};
use crate::{Error, Family, Fault, Panel, Result, Script};

/// The limit on a BUSY that is neither a refresh nor a measurement of VCOM. A booster starts in
/// about 0.1 s.
const CHORE_LIMIT: Duration = Duration::from_secs(5);

const LET_GO: [Wire<'static>; 2] = [Wire::Arm { steps: &[] }, Wire::Release];

pub(super) struct Awake<'a> {
    pub device: &'a mut Device,
    pub panel: Option<&'a Panel>,
    pub family: Family,
    status: u8,
    power: Power,
    /// BUSY outlasted its limit or tells nothing, so only a reset is sure to be heard.
    hung: bool,
}

impl Device {
    /// Wakes the panel, runs `job`, and powers the panel down. If the link is what fails, the
    /// bridge does the last part by itself.
    pub(super) fn awake<T>(
        &mut self,
        panel: Option<&Panel>,
        job: impl FnOnce(&mut Awake<'_>) -> Result<T>,
    ) -> Result<T> {
        if self.must_stop() {
            return Err(Error::Interrupted);
        }
        let result = match self.identify(panel.map(Panel::family)) {
            Ok(Identity { family, status }) => {
                let mut awake =
                    Awake { device: self, panel, family, status, power: Power::Off, hung: false };
                let result = awake.arm().and_then(|()| job(&mut awake));
                finally(result, || awake.power_down())
            }
            Err(error) => finally(Err(error), || self.let_go()),
        };
        (self.on_event)(Event::Idle);
        result
    }

    fn let_go(&mut self) -> Result<()> {
        self.exchange(&LET_GO, false).map(drop)
    }
}

/// Cleans up if the link still works. The first error is the one that counts.
fn finally<T>(result: Result<T>, clean_up: impl FnOnce() -> Result<()>) -> Result<T> {
    let cleaned = if matches!(result, Err(Error::Link(_))) { Ok(()) } else { clean_up() };
    result.and_then(|value| cleaned.map(|()| value))
}

impl Awake<'_> {
    /// The user's limit on BUSY, or else `usual`.
    pub fn limit(&self, usual: Duration) -> Duration {
        self.device.busy_timeout.unwrap_or(usual)
    }

    /// Long enough for anything that the panel may be in the middle of.
    fn longest_wait(&self) -> Duration {
        self.limit(self.panel.map_or(super::LONGEST_REFRESH, |panel| panel.busy_timeout))
    }

    pub fn play(&mut self, script: &Script) -> Result<Played> {
        self.play_within(script, self.limit(CHORE_LIMIT))
    }

    pub fn play_within(&mut self, script: &Script, busy_limit: Duration) -> Result<Played> {
        let result = self.device.play(script, busy_limit, &[], true);
        self.hung |= matches!(result, Err(Error::Panel(Fault::BusyTimeout { .. })));
        self.power = if result.is_ok() {
            controller::power_after(self.family, script, self.power)
        } else {
            Power::On
        };
        result
    }

    pub fn announce(&mut self, task: &str, expected: Option<Duration>) {
        (self.device.on_event)(Event::Busy { task, expected });
    }

    pub fn can_read(&self) -> bool {
        controller::is_status(self.family, self.status)
    }

    pub fn need_reads(&self) -> Result<(), Fault> {
        self.can_read().then_some(()).ok_or(Fault::SdaUnreadable { status: self.status })
    }

    /// Proves that reads work now, as they did at the start.
    pub fn recheck_reads(&mut self) -> Result<()> {
        self.status = self.play(&controller::read_status(self.family))?.last_read()[0];
        Ok(self.need_reads()?)
    }

    /// For a script whose last command always makes a sound panel busy.
    pub fn need_busy(&mut self, played: &Played) -> Result<Duration, Fault> {
        self.hung |= played.busy.is_none();
        played.busy.ok_or(Fault::BusyStuck { level: self.family.idle_level() })
    }

    /// The panel's own set-up, if the panel is known.
    pub fn init(&self) -> Script {
        self.panel.map(|panel| panel.init.clone()).unwrap_or_default()
    }

    /// Switches the booster on, and returns what the chip finds wrong with its supplies.
    pub fn power_on(&mut self) -> Result<Vec<Fault>> {
        if self.family == Family::Ssd2677 {
            return match self.play(&ssd2677::power_on()) {
                Err(Error::Panel(Fault::BusyTimeout { .. })) => Ok(vec![Fault::NoHighVoltage]),
                played => Ok(self.need_busy(&played?).map(|_| Vec::new())?),
            };
        }
        self.status = self.play(&ssd16xx::check_supplies())?.last_read()[0];
        self.need_reads()?;
        let status = ssd16xx::Status(self.status);
        let low = status.supply_is_low().then_some(Fault::LowSupply);
        Ok(low
            .into_iter()
            .chain(status.lacks_high_voltage().then_some(Fault::NoHighVoltage))
            .collect())
    }

    /// Switches the booster on, and fails on the first thing wrong with the supplies.
    pub fn need_power(&mut self) -> Result<()> {
        self.power_on()?.into_iter().next().map_or(Ok(()), |fault| Err(fault.into()))
    }

    /// Leaves the power-down with the bridge. This comes after the bus mode is proven, because a
    /// 4-wire panel reads a 3-wire `10` as `08`, which programs OTP.
    fn arm(&mut self) -> Result<()> {
        let script = controller::power_off(self.family)
            .then(controller::deep_sleep(self.family, self.panel));
        let encode = |step| postcard::to_allocvec(&step).expect("a Vec has room");
        let steps: Vec<u8> =
            to_wire(&script, MAX_DATA, self.longest_wait()).into_iter().flat_map(encode).collect();
        self.device.exchange(&[Wire::Arm { steps: &steps }], false).map(drop)
    }

    fn power_down(&mut self) -> Result<()> {
        let sleep = controller::deep_sleep(self.family, self.panel);
        let gentle = match self.power {
            Power::On => controller::power_off(self.family).then(sleep.clone()),
            Power::Off => Script::new().wait().then(sleep.clone()),
            Power::Asleep => Script::new(),
        };
        let result = if self.hung {
            Ok(())
        } else {
            self.device.play(&gentle, self.longest_wait(), &LET_GO, false).map(drop)
        };
        if !self.hung && !matches!(result, Err(Error::Panel(_))) {
            return result;
        }
        // A reset switches the booster off whatever the chip is doing.
        match self.device.play(
            &Script::new().reset().wait().then(sleep),
            RESET_LIMIT,
            &LET_GO,
            false,
        ) {
            Err(Error::Panel(_)) => result.and(self.device.let_go()),
            forced => result.and(forced.map(drop)),
        }
    }
}
