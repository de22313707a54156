//! A panel between its wake-up and its power-down.

use std::time::Duration;

use epdctl_protocol::{MAX_DATA, MAX_POWER_DOWN, Step as Wire};

use super::clock::Clocks;
use super::error::{Error, Result};
use super::identify::{Identity, RESET_LIMIT, Status};
use super::player::{Played, to_wire};
use super::{Device, Event, Fault};
use crate::chip::{Ability, Chip, Engine, Family};
use crate::controller::Diagnostics;
use crate::controller::{self, Controller};
use crate::error::{InputError, refuse};
use crate::link::LinkError;
use crate::panel::{Panel, Refresh};
use crate::script::Script;
use crate::tracker::power::Sleep;
use crate::tracker::{Target, Tracker, safety};
use crate::units::megahertz;

/// The limit on a BUSY that is neither a refresh nor a measurement of VCOM. A booster starts in
/// about 0.1 s.
pub const SHORT_BUSY_LIMIT: Duration = Duration::from_secs(5);
/// The longest BUSY that a script gets where no panel says otherwise.
const LONGEST_REFRESH: Duration = Duration::from_secs(60);
/// Waveshare's drivers wait this long between the sleep command and cutting the supply, and its
/// examples call that important. They give no reason.
const BEFORE_SUPPLY_OFF: Wire<'static> = Wire::Delay { ms: 2000 };
const LET_GO: [Wire<'static>; 2] = [Wire::Arm { steps: &[] }, Wire::Release];

pub(super) struct Awake<'a> {
    pub device: &'a mut Device,
    pub panel: Option<&'a Panel>,
    pub chip: &'static Chip,
    /// Every chip that it may be.
    pub chips: Vec<&'static Chip>,
    status: Status,
    /// Whether BUSY moved during the reset.
    pub busy_moves: bool,
    /// It follows all that is played, so that the power-down knows what is left to do.
    pub tracker: Tracker<'a>,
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
        if self.skips_checks && panel.is_none() {
            refuse!("without its checks, epdctl can't tell what is connected; name the panel");
        }
        self.choose_reset(panel)?;
        self.is_asleep = false;
        let result = match self.identify(panel) {
            Ok(Identity { panel, chip, status, busy_moves }) => {
                let chip = if panel.is_none() { self.named_chip_or(chip) } else { chip };
                self.speaking = Some(chip);
                self.driven = panel.map(|panel| panel.name.clone()).unwrap_or_default();
                let refresh_limit = panel.map_or(LONGEST_REFRESH, |panel| panel.busy_timeout);
                let mut awake = Awake {
                    device: self,
                    panel,
                    chip,
                    chips: Vec::new(),
                    status,
                    busy_moves,
                    tracker: Tracker::new(Target::new(chip, panel)),
                    refresh_limit,
                    hung: false,
                };
                awake.set_clocks(&[]);
                awake.warn_of_clock();
                let result = awake.arm().and_then(|()| job(&mut awake));
                finally(result, || awake.power_down())
            }
            Err(error) => finally(Err(error), || self.let_go()),
        };
        (self.on_event)(Event::Idle);
        result
    }

    /// The chip that the user named, unless the family that was `found` rules it out.
    fn named_chip_or(&mut self, found: &'static Chip) -> &'static Chip {
        let Some(named) = self.named_chip else { return found };
        if named.family == found.family {
            return named;
        }
        self.warn(&format!(
            "the controller answers like the {} family, so it is not taken for the {named}",
            found.family
        ));
        found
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
                 only 2 ms; update the bridge's firmware"
            ));
        }
        Ok(())
    }

    /// Leaves `script` and then `after` with the bridge, to be run if this program goes away.
    pub(super) fn arm_with(
        &mut self,
        script: &Script,
        busy_limit: Duration,
        after: &[Wire<'_>],
    ) -> Result<()> {
        let mut wire = to_wire(script, MAX_DATA, busy_limit, Wire::Reset);
        wire.extend(after);
        let encode = |step| postcard::to_allocvec(&step).expect("a Vec has room");
        let steps: Vec<u8> = wire.into_iter().flat_map(encode).collect();
        if steps.len() > MAX_POWER_DOWN {
            refuse!(
                "the panel's `power_off` and `sleep` take {} bytes, and the bridge holds \
                 {MAX_POWER_DOWN}; shorten them",
                steps.len()
            );
        }
        self.exchange(&[Wire::Arm { steps: &steps }], false).map(drop)
    }

    /// What must come between the panel's sleep and the release of the bus.
    fn after_sleep(&self) -> &'static [Wire<'static>] {
        if self.wiring.pins.power.is_some() { &[BEFORE_SUPPLY_OFF] } else { &[] }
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
        self.play_within(script, self.limit(SHORT_BUSY_LIMIT))
    }

    /// Plays a script of ours or of the panel's file, after warning of what is unsafe in it.
    pub fn play_within(&mut self, script: &Script, busy_limit: Duration) -> Result<Played> {
        self.follow(script);
        self.send(script, busy_limit, &[])
    }

    /// Plays a part of a user's script and then `after`. The caller has judged the whole script.
    pub fn play_then(
        &mut self,
        script: &Script,
        busy_limit: Duration,
        after: &[Wire<'_>],
    ) -> Result<Played> {
        self.tracker.take_all(script);
        self.send(script, busy_limit, after)
    }

    /// Has the tracker take `script`, and warns of what is unsafe in it.
    fn follow(&mut self, script: &Script) {
        for warning in safety::follow(&mut self.tracker, script) {
            self.device.warn(&warning);
        }
    }

    /// Sends a script that the tracker has already taken.
    fn send(
        &mut self,
        script: &Script,
        busy_limit: Duration,
        after: &[Wire<'_>],
    ) -> Result<Played> {
        let result = self.device.play(script, busy_limit, after, true);
        self.hung |= matches!(result, Err(Error::Panel(Fault::BusyTimeout { .. })));
        if result.is_err() {
            self.tracker.lose_track();
        }
        result
    }

    /// Whether the chip's answers can be believed.
    pub fn can_read(&self) -> bool {
        self.status.is_valid
    }

    /// Whether to ask the chip things that the job doesn't need.
    pub fn runs_checks(&self) -> bool {
        self.can_read() && !self.device.skips_checks
    }

    /// Sets the clocks for the chips that this may be. `found` are those that its answers fit.
    pub fn set_clocks(&mut self, found: &[&'static Chip]) {
        let mut chips = match self.panel {
            Some(panel) if !panel.chip().generic => panel.chips.clone(),
            _ if found.is_empty() => self.chip.candidates(),
            _ => Vec::new(),
        };
        if self.panel.is_none() && !self.can_read() {
            let families = Family::resting_at(self.chip.idle_level());
            chips.extend(families.flat_map(Family::chips));
        }
        chips.extend(found);
        self.chips = chips;
        self.device.clocks = Clocks::of(&self.device.wiring, &self.chips);
    }

    fn warn_of_clock(&mut self) {
        let hz = self.device.clocks.real_write_hz();
        if let Some(limit) = self.chip.max_write_hz.filter(|&limit| hz > limit) {
            self.device.warn(&format!(
                "the clock of {} is above the {} that the {}'s datasheet allows",
                megahertz(hz),
                megahertz(limit),
                self.chip
            ));
        }
    }

    pub fn announce(&mut self, task: &str, expected: Option<Duration>) {
        (self.device.on_event)(Event::Busy { task, expected });
    }

    pub fn need_reads(&self) -> Result<(), Fault> {
        if !self.can_read() {
            return Err(Fault::SdaUnreadable { status: self.status.byte });
        }
        Ok(())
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
        if self.panel.is_none() && self.chip.generic && !self.chip.can(ability) {
            return Err(ability.needs_a_panel().into());
        }
        self.chip.need(ability)?;
        if self.device.skips_checks {
            self.device.warn("with no checks, a broken SDA wire would be taken for data");
        }
        Ok(self.need_reads()?)
    }

    /// For an `ability` that rests on reading RAM or the waveform back.
    pub fn diagnostics(&self, ability: Ability) -> Result<Diagnostics, InputError> {
        Diagnostics::of(self.chip).ok_or_else(|| self.chip.lacks(ability))
    }

    /// Proves that reads work now, as they did at the start.
    pub fn recheck_reads(&mut self) -> Result<()> {
        if !self.device.skips_checks {
            self.status = self.device.read_status(self.chip)?;
        }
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
        self.device.arm_with(&script, self.longest_wait(), self.device.after_sleep())
    }

    /// Stops the booster, puts the chip to sleep, and lets go of the bus.
    fn power_down(&mut self) -> Result<()> {
        let ending = [self.device.after_sleep(), &LET_GO].concat();
        let gentle = if self.hung { Ok(false) } else { self.power_down_gently(&ending) };
        match gentle {
            Ok(true) => {
                self.note_final_state();
                Ok(())
            }
            Ok(false) => self.power_down_by_reset(&ending),
            Err(Error::Panel(fault)) => {
                // The first error is the one that counts.
                let _ = self.power_down_by_reset(&ending);
                Err(fault.into())
            }
            Err(error) => Err(error),
        }
    }

    /// Returns whether the chip is certain to have heard it all. Only then is `ending` sent too.
    fn power_down_gently(&mut self, ending: &[Wire<'_>]) -> Result<bool> {
        if let Some(script) = self.controller().power_down(&self.tracker.state) {
            self.follow(&script);
            let is_certain = self.tracker.state.power.sleep != Sleep::Unsure;
            let after = if is_certain { ending } else { &[] };
            self.device.play(&script, self.longest_wait(), after, false)?;
            if is_certain {
                return Ok(true);
            }
        }
        self.stop_booster_if_awake()?;
        Ok(false)
    }

    /// A reset stops the booster and wakes the chip, so that it hears the sleep command.
    fn power_down_by_reset(&mut self, ending: &[Wire<'_>]) -> Result<()> {
        let script = self.controller().force_sleep();
        self.tracker.take_all(&script);
        match self.device.play(&script, RESET_LIMIT, ending, false) {
            Ok(_) => {
                self.note_final_state();
                Ok(())
            }
            Err(Error::Panel(_)) => {
                self.device
                    .warn("BUSY did not end after the last reset, so the panel may be awake");
                self.device.let_go()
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

    /// For a chip that may have missed its sleep command. It did if BUSY ends after that command.
    fn stop_booster_if_awake(&mut self) -> Result<()> {
        if !self.tracker.state.may_be_busy() && self.chip.engine == Engine::Addressed {
            // It is asleep, or has come to rest since; and in its sleep BUSY would never end.
            return Ok(());
        }
        match self.device.play(&Script::new().wait(), self.longest_wait(), &[], false) {
            Ok(played) if played.saw_busy() && self.tracker.state.power.may_be_on => {
                let power_off = self.controller().power_off();
                self.device.play(&power_off, self.longest_wait(), &[], false).map(drop)
            }
            Ok(_) | Err(Error::Panel(Fault::BusyTimeout { .. })) => Ok(()),
            Err(error) => Err(error),
        }
    }
}
