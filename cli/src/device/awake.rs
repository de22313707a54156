//! A panel between its wake-up and its power-down. Every operation runs in [`Device::awake`].

use std::time::Duration;

use epdctl_protocol::Step as Wire;

use super::clock::Clocks;
use super::error::{Error, Result};
use super::greeting::{Greeted, StatusRead};
use super::identity::Identity;
use super::player::{Playback, Played};
use super::{Device, Event, Fault};
use crate::chip::{Ability, Chip, Family};
use crate::controller::{self, Controller, Diagnostics};
use crate::error::{InputError, refuse};
use crate::link::LinkError;
use crate::panel::{Panel, Refresh};
use crate::script::Script;
use crate::tracker::{Target, Tracker, safety};
use crate::units::megahertz;

/// The limit on a BUSY that is neither a refresh nor a measurement of VCOM. A booster starts in
/// about 0.1 s.
pub const SHORT_BUSY_LIMIT: Duration = Duration::from_secs(5);
/// The limit on a refresh where no panel gives one.
const DEFAULT_REFRESH_LIMIT: Duration = Duration::from_secs(60);

/// A panel that has been reset and greeted, and whose power-down the bridge holds.
pub(super) struct Awake<'a> {
    pub device: &'a mut Device,
    /// The panel that was named. If that name is sold with two chips, the one that is there.
    pub panel: Option<&'a Panel>,
    /// The latest read of the status, which shows whether reads work.
    status: StatusRead,
    /// Whether BUSY moved during the reset.
    pub busy_moves: bool,
    /// It follows all that is played, so that the power-down knows what is left to do.
    pub tracker: Tracker<'a>,
    /// The longest that a refresh may take, unless the user says otherwise.
    refresh_limit: Duration,
    /// BUSY outlasted its limit or tells nothing, so only a reset is sure to be heard.
    pub is_hung: bool,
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
        self.identity = panel.map(|panel| Identity::new(panel.chip(), Some(panel)));

        let result = match self.greet(panel) {
            Ok(greeted) => {
                let mut awake = Awake::new(self, greeted);
                let result = awake.arm().and_then(|()| job(&mut awake));
                finally(result, || awake.power_down())
            }
            Err(error) => finally(Err(error), || self.release_bus()),
        };
        (self.on_event)(Event::Idle);
        result
    }

    /// Takes the length of the reset pulse from the wiring, or else from the panel's file.
    fn choose_reset(&mut self, panel: Option<&Panel>) -> Result<(), LinkError> {
        self.reset_step = Wire::Reset;
        let from_file = panel.and_then(|panel| panel.reset_ms);
        let Some(low_ms) = self.wiring.reset_ms.or(from_file) else { return Ok(()) };
        if self.bridge().has_pulse() {
            self.reset_step = Wire::Pulse { low_ms };
            return Ok(());
        }
        if self.wiring.reset_ms.is_some() {
            return Err(LinkError::OldFirmware {
                firmware: self.bridge().firmware.clone(),
                lacks: "a reset pulse of another length",
            });
        }
        self.warn(&format!(
            "the panel's file asks for a reset pulse of {low_ms} ms, and this firmware makes only \
             2 ms; update the bridge's firmware"
        ));
        Ok(())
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
}

/// Runs `clean_up` if the link still works. The first error is the one that counts.
fn finally<T>(result: Result<T>, clean_up: impl FnOnce() -> Result<()>) -> Result<T> {
    if matches!(result, Err(Error::Link(_))) {
        return result;
    }
    let cleaned = clean_up();
    let value = result?;
    cleaned?;
    Ok(value)
}

impl<'a> Awake<'a> {
    fn new(device: &'a mut Device, greeted: Greeted<'a>) -> Self {
        let Greeted { panel, chip, status, busy_moves } = greeted;
        let chip = if panel.is_some() { chip } else { device.named_chip_or(chip) };
        device.identity = Some(Identity::new(chip, panel));
        let mut awake = Self {
            device,
            panel,
            status,
            busy_moves,
            tracker: Tracker::new(Target::new(chip, panel)),
            refresh_limit: panel.map_or(DEFAULT_REFRESH_LIMIT, |panel| panel.busy_timeout),
            is_hung: false,
        };
        awake.set_candidates(&[]);
        awake.warn_of_fast_clock();
        awake
    }

    pub fn identity(&self) -> &Identity {
        self.device.identity.as_ref().expect("`new` has set it")
    }

    pub fn identity_mut(&mut self) -> &mut Identity {
        self.device.identity.as_mut().expect("`new` has set it")
    }

    /// The chip that scripts are built for.
    pub fn chip(&self) -> &'static Chip {
        self.identity().chip
    }

    /// What builds this chip's scripts.
    pub fn controller(&self) -> Box<dyn Controller + 'a> {
        controller::of(self.chip(), self.panel)
    }

    /// An SSD16xx's own scripts. Any other chip is refused for lack of `ability`.
    pub fn diagnostics(&self, ability: Ability) -> Result<Diagnostics, InputError> {
        Diagnostics::of(self.chip()).ok_or_else(|| self.chip().lacks(ability))
    }

    /// The panel's own set-up for a full refresh. Empty if no panel is named.
    pub fn set_up(&self) -> Script {
        self.panel.map(|panel| panel.set_up(Refresh::Full)).unwrap_or_default()
    }

    /// Has an SSD16xx load its waveform and its voltages from OTP. Empty for any other chip.
    pub fn load_otp(&self) -> Script {
        Diagnostics::of(self.chip()).map(Diagnostics::load_otp).unwrap_or_default()
    }

    /// The user's limit on BUSY, or else `usual`.
    pub fn busy_limit(&self, usual: Duration) -> Duration {
        self.device.busy_timeout.unwrap_or(usual)
    }

    /// A limit on BUSY that is long enough for anything that the panel may be in the middle of.
    pub fn longest_wait(&self) -> Duration {
        self.busy_limit(self.refresh_limit)
    }

    /// Lets a refresh take this long, in the bridge's own power-down too.
    pub fn allow_refresh(&mut self, limit: Duration) -> Result<()> {
        if limit > self.refresh_limit {
            self.refresh_limit = limit;
            self.arm()?;
        }
        Ok(())
    }

    /// Plays a script that has no refresh in it.
    pub fn play(&mut self, script: &Script) -> Result<Played> {
        self.play_within(script, self.busy_limit(SHORT_BUSY_LIMIT))
    }

    /// Plays a script of ours or of the panel's file, after warning of what is unsafe in it.
    pub fn play_within(&mut self, script: &Script, busy_limit: Duration) -> Result<Played> {
        self.track_and_judge(script);
        self.send_tracked(script, Playback::within(busy_limit))
    }

    /// Has the tracker take `script`, and warns of what is unsafe in it.
    pub fn track_and_judge(&mut self, script: &Script) {
        for warning in safety::follow(&mut self.tracker, script) {
            self.device.warn(&warning);
        }
    }

    /// Sends a script that the tracker has already taken. A request to stop cuts it short.
    pub fn send_tracked(&mut self, script: &Script, playback: Playback<'_>) -> Result<Played> {
        let result = self.device.play(script, playback.interruptible());
        if let Err(error) = &result {
            self.is_hung |= matches!(error, Error::Panel(Fault::BusyTimeout { .. }));
            self.tracker.lose_track();
        }
        result
    }

    /// Tells whoever shows progress that a long `task` begins.
    pub fn announce(&mut self, task: &str, expected: Option<Duration>) {
        (self.device.on_event)(Event::Busy { task, expected });
    }

    /// Whether the chip's answers can be believed.
    pub fn can_read(&self) -> bool {
        self.status.is_valid
    }

    /// Whether to ask the chip things that the job doesn't need.
    pub fn runs_checks(&self) -> bool {
        self.can_read() && !self.device.skips_checks
    }

    /// Notes which chips this may be, and sets clocks that suit them all. `answering` are the chips
    /// that its answers fit; empty if it has not been asked.
    pub fn set_candidates(&mut self, answering: &[&'static Chip]) {
        let mut candidates = answering.to_vec();
        if let Some(panel) = self.panel
            && !panel.chip().generic
        {
            // Answers that fit other chips don't rule out those that the file names.
            candidates.extend(&panel.chips);
        } else if answering.is_empty() {
            // The chip that the user named, or else its whole family.
            candidates.extend(self.chip().candidates());
        }
        if self.panel.is_none() && !self.can_read() {
            // Not even the family is certain, as only BUSY has told it.
            let families = Family::resting_at(self.chip().idle_level());
            candidates.extend(families.flat_map(Family::chips));
        }
        self.device.clocks = Clocks::of(&self.device.wiring, &candidates);
        self.identity_mut().candidates = candidates;
    }

    fn warn_of_fast_clock(&mut self) {
        let chip = self.chip();
        let hz = self.device.clocks.real_write_hz();
        if let Some(limit) = chip.max_write_hz
            && hz > limit
        {
            self.device.warn(&format!(
                "the clock of {} is above the {} that the {chip}'s datasheet allows",
                megahertz(hz),
                megahertz(limit)
            ));
        }
    }

    /// Fails unless reads work.
    pub fn need_reads(&self) -> Result<(), Fault> {
        if !self.can_read() {
            return Err(Fault::SdaUnreadable { status: self.status.byte });
        }
        Ok(())
    }

    /// Fails unless the chip has `ability`, and the reads that it rests on work.
    pub fn need(&mut self, ability: Ability) -> Result<()> {
        if !self.chip().can(ability) {
            self.learn_chip()?;
        }
        let chip = self.chip();
        if chip.generic && chip.status.is_some() {
            // The exact chip may well have the ability, so an unreadable SDA is the real cause.
            self.need_reads()?;
        }
        if chip.generic && self.panel.is_none() && !chip.can(ability) {
            return Err(ability.needs_a_panel().into());
        }
        chip.need(ability)?;
        if self.device.skips_checks {
            self.device.warn("with no checks, a broken SDA wire would be taken for data");
        }
        Ok(self.need_reads()?)
    }

    /// Reads the status again, and fails unless reads still work.
    pub fn recheck_reads(&mut self) -> Result<()> {
        if !self.device.skips_checks {
            self.status = self.device.read_status(self.chip())?;
        }
        Ok(self.need_reads()?)
    }

    /// Returns how long BUSY lasted, in a wait during which a sound panel is always busy. Fails if
    /// it never rose.
    pub fn need_busy(&mut self, lasted: Option<Duration>) -> Result<Duration, Fault> {
        self.is_hung |= lasted.is_none();
        lasted.ok_or(Fault::BusyStuck { level: self.chip().idle_level() })
    }
}
