//! A panel between its wake-up and its power-down.

use std::time::Duration;

use epdctl_protocol::{MAX_DATA, MAX_POWER_DOWN, Step as Wire};

use super::error::{Error, Result};
use super::identify::{Identity, RESET_LIMIT};
use super::player::{Played, to_wire};
use super::{Device, Event, Fault};
use crate::chip::{Ability, Chip};
use crate::controller::addressed::Registers;
use crate::controller::{self, Controller, Power};
use crate::error::{InputError, refuse};
use crate::link::LinkError;
use crate::panel::{Panel, Refresh};
use crate::script::Script;

/// The limit on a BUSY that is neither a refresh nor a measurement of VCOM. A booster starts in
/// about 0.1 s.
const CHORE_LIMIT: Duration = Duration::from_secs(5);
/// The longest BUSY that a script gets where no panel says otherwise.
const LONGEST_REFRESH: Duration = Duration::from_secs(60);
const LET_GO: [Wire<'static>; 2] = [Wire::Arm { steps: &[] }, Wire::Release];

pub(super) struct Awake<'a> {
    pub device: &'a mut Device,
    pub panel: Option<&'a Panel>,
    pub chip: &'static Chip,
    pub can_read: bool,
    status: u8,
    power: Power,
    /// The longest that a refresh may take, unless the user says otherwise.
    refresh_limit: Duration,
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
        self.choose_reset(panel)?;
        let result = match self.identify(panel) {
            Ok(Identity { panel, chip, can_read, status }) => {
                self.speaking = Some(chip);
                let refresh_limit = panel.map_or(LONGEST_REFRESH, |panel| panel.busy_timeout);
                let mut awake = Awake {
                    device: self,
                    panel,
                    chip,
                    can_read,
                    status,
                    power: Power::Off,
                    refresh_limit,
                    hung: false,
                };
                let result = awake.arm().and_then(|()| job(&mut awake));
                finally(result, || awake.power_down())
            }
            Err(error) => finally(Err(error), || self.let_go()),
        };
        (self.on_event)(Event::Idle);
        result
    }

    /// Takes the reset pulse from the wiring, or else from the panel's file.
    fn choose_reset(&mut self, panel: Option<&Panel>) -> Result<(), LinkError> {
        self.speaking = panel.map(Panel::chip);
        self.reset_step = Wire::Reset;
        let Some(low_ms) = self.wiring.reset_ms.or(panel.and_then(|panel| panel.reset_ms)) else {
            return Ok(());
        };
        if self.bridge().has_pulse() {
            self.reset_step = Wire::Pulse { low_ms };
        } else if self.wiring.reset_ms.is_some() {
            return Err(LinkError::OldFirmware {
                firmware: self.bridge().firmware.clone(),
                lacks: "a reset pulse of another length",
            });
        } else {
            self.warn(&format!(
                "the panel's file asks for a reset pulse of {low_ms} ms, and this firmware makes \
                 only 2 ms; `epdctl bridge flash` updates it"
            ));
        }
        Ok(())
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

impl<'a> Awake<'a> {
    pub fn controller(&self) -> Box<dyn Controller + 'a> {
        controller::of(self.chip, self.panel)
    }

    /// The user's limit on BUSY, or else `usual`.
    pub fn limit(&self, usual: Duration) -> Duration {
        self.device.busy_timeout.unwrap_or(usual)
    }

    /// Long enough for anything that the panel may be in the middle of.
    pub fn longest_wait(&self) -> Duration {
        self.limit(self.refresh_limit)
    }

    /// Lets a refresh take this long, in the bridge's own power-down too.
    pub fn allow_refresh(&mut self, limit: Duration) -> Result<()> {
        if limit > self.refresh_limit {
            self.refresh_limit = limit;
            self.arm()?;
        }
        Ok(())
    }

    pub fn play(&mut self, script: &Script) -> Result<Played> {
        self.play_within(script, self.limit(CHORE_LIMIT))
    }

    pub fn play_within(&mut self, script: &Script, busy_limit: Duration) -> Result<Played> {
        let result = self.device.play(script, busy_limit, &[], true);
        self.hung |= matches!(result, Err(Error::Panel(Fault::BusyTimeout { .. })));
        self.power = if result.is_ok() {
            self.controller().power_after(script, self.power)
        } else {
            Power::On
        };
        result
    }

    pub fn is_asleep(&self) -> bool {
        self.power == Power::Asleep
    }

    pub fn announce(&mut self, task: &str, expected: Option<Duration>) {
        (self.device.on_event)(Event::Busy { task, expected });
    }

    pub fn need_reads(&self) -> Result<(), Fault> {
        self.can_read.then_some(()).ok_or(Fault::SdaUnreadable { status: self.status })
    }

    /// For an ability that rests on reads.
    pub fn need(&mut self, ability: Ability) -> Result<()> {
        if !self.chip.can(ability) {
            self.learn_chip()?;
        }
        if self.chip.status.is_some() && self.chip.generic {
            // The exact chip may well have it, and can't be asked.
            self.need_reads()?;
        }
        self.chip.need(ability)?;
        Ok(self.need_reads()?)
    }

    /// The registers behind `ability`, which only some controllers have.
    pub fn registers(&self, ability: Ability) -> Result<Registers, InputError> {
        self.controller().registers().ok_or_else(|| self.chip.lacks(ability))
    }

    /// Proves that reads work now, as they did at the start.
    pub fn recheck_reads(&mut self) -> Result<()> {
        (self.can_read, self.status) = self.device.read_status(self.chip)?;
        Ok(self.need_reads()?)
    }

    /// For a wait in which a sound panel is always busy.
    pub fn need_busy(&mut self, busy: Option<Duration>) -> Result<Duration, Fault> {
        self.hung |= busy.is_none();
        busy.ok_or(Fault::BusyStuck { level: self.chip.idle_level() })
    }

    /// The panel's own set-up for a full refresh, if the panel is known.
    pub fn set_up(&self) -> Script {
        self.panel.map(|panel| panel.set_up(Refresh::Full)).unwrap_or_default()
    }

    /// Leaves the power-down with the bridge. This comes after the bus mode is proven, because a
    /// 4-wire panel reads a 3-wire 0x10 as 0x08, which programs OTP.
    fn arm(&mut self) -> Result<()> {
        let controller = self.controller();
        let script = Script::new().wait().then(controller.power_off()).then(controller.sleep());
        let encode = |step| postcard::to_allocvec(&step).expect("a Vec has room");
        let wire = to_wire(&script, MAX_DATA, self.longest_wait(), self.device.reset_step);
        let steps: Vec<u8> = wire.into_iter().flat_map(encode).collect();
        if steps.len() > MAX_POWER_DOWN {
            refuse!(
                "the panel's `power_off` and `sleep` take {} bytes, and the bridge holds \
                 {MAX_POWER_DOWN}; shorten them",
                steps.len()
            );
        }
        self.device.exchange(&[Wire::Arm { steps: &steps }], false).map(drop)
    }

    fn power_down(&mut self) -> Result<()> {
        let controller = self.controller();
        let gentle = match self.power {
            Power::On => Script::new().wait().then(controller.power_off()).then(controller.sleep()),
            Power::Off => Script::new().wait().then(controller.sleep()),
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
        let forced = Script::new().reset().wait().then(controller.sleep());
        match self.device.play(&forced, RESET_LIMIT, &LET_GO, false) {
            Err(Error::Panel(_)) => result.and(self.device.let_go()),
            forced => result.and(forced.map(drop)),
        }
    }
}
