//! Playing a user's script, behind the guard against programming OTP.

use std::time::Duration;

use epdctl_protocol::{Level, Step as Wire};

use super::awake::Awake;
use super::error::Result;
use super::player::Playback;
use super::{Device, Reading};
use crate::chip::dictionary::Trust;
use crate::chip::{Chip, Family};
use crate::error::{InputError, Remedy};
use crate::panel::Panel;
use crate::script::{Script, Step};
#[cfg(feature = "cli")]
use crate::tracker::power::Sleep;

/// What came of a script.
pub struct Ran {
    pub readings: Vec<Reading>,
    /// Where the script itself left the panel.
    #[cfg(feature = "cli")]
    pub sleep: Sleep,
}

impl Device {
    /// Plays a script. One that would program OTP is refused.
    pub fn run(&mut self, panel: Option<&Panel>, script: &Script) -> Result<Vec<Reading>> {
        script.validate()?;
        Ok(self.run_with(panel, script, false, |_| {}, || {})?.readings)
    }

    /// Plays a script. `before` is called once the script has passed the guard for that chip, and
    /// `after` between its last step and the power-down.
    pub(crate) fn run_with(
        &mut self,
        panel: Option<&Panel>,
        script: &Script,
        allow_otp_write: bool,
        before: impl FnOnce(&'static Chip),
        after: impl FnOnce(),
    ) -> Result<Ran> {
        self.awake(panel, |awake| {
            if !allow_otp_write {
                awake.guard(script)?;
            }
            if !awake.device.is_bus_proven && !awake.device.skips_checks {
                awake.device.warn(
                    "nothing shows that the chip takes commands on this bus mode, and on the wrong \
                     one it hears other commands; if the panel is named, that is checked first",
                );
            }
            before(awake.chip());
            let readings = awake.play_script(script);
            after();
            Ok(Ran {
                readings: readings?,
                #[cfg(feature = "cli")]
                sleep: awake.tracker.state.power.sleep,
            })
        })
    }
}

impl Awake<'_> {
    /// Refuses a script that would do lasting harm to any chip that this may be.
    fn guard(&mut self, script: &Script) -> Result<()> {
        if self.device.skips_checks {
            return Ok(refuse_otp_write_on_any(self.chip().idle_level(), script)?);
        }
        self.guard_otp(script)?;
        self.guard_waveform_flash(script)
    }

    /// Some commands are harmless on this chip, but program OTP on one that looks the same. Those
    /// pass only if the panel is named, and the chip doesn't answer like the other.
    fn guard_otp(&mut self, script: &Script) -> Result<()> {
        let family = self.chip().family;
        let chip = if self.panel.is_some() { self.chip() } else { family.any_chip() };
        if chip.hazards(script.steps(), Trust::MayBeLookalike).is_empty() {
            return Ok(());
        }
        let is_confirmed = self.panel.is_some()
            && self.device.find_by_status(chip.idle_level(), family)?.is_none();
        let trust = if is_confirmed { Trust::Named } else { Trust::MayBeLookalike };
        Ok(refuse_otp_write(chip, script, trust)?)
    }

    /// With no panel named, this may be a chip that keeps its waveform in a flash chip.
    fn guard_waveform_flash(&mut self, script: &Script) -> Result<()> {
        if self.panel.is_some() || self.candidate_with_flash_at_risk(script).is_none() {
            return Ok(());
        }
        // Its answers may rule that chip out.
        self.learn_chip()?;
        match self.candidate_with_flash_at_risk(script) {
            Some(chip) => Ok(refuse_otp_write(chip, script, Trust::Named)?),
            None => Ok(()),
        }
    }

    fn candidate_with_flash_at_risk(&self, script: &Script) -> Option<&'static Chip> {
        let mut with_flash =
            self.identity().candidates.iter().copied().filter(|chip| chip.flash_gate);
        with_flash.find(|chip| !chip.hazards(script.steps(), Trust::Named).is_empty())
    }

    /// Plays a user's script, which the caller has already judged, and returns what it reads.
    ///
    /// Drivers that don't read BUSY have a delay in place of a wait. BUSY is read at the end of such
    /// a delay, so that it is known whether the chip takes the next command.
    fn play_script(&mut self, script: &Script) -> Result<Vec<Reading>> {
        let mut readings = Vec::new();
        for steps in script.steps().chunk_by(|step, next| !stands_for_a_wait(step, next)) {
            let part: Script = steps.iter().cloned().collect();
            let mut playback = Playback::within(self.longest_wait());
            if steps.last().is_some_and(is_long_delay) {
                playback = playback.then(&[Wire::SenseBusy]);
            }
            self.tracker.take_all(&part);
            let played = self.send_tracked(&part, playback)?;
            if played.sensed == Some(self.chip().idle_level()) {
                self.tracker.rest();
            }
            readings.extend(played.readings);
        }
        Ok(readings)
    }
}

fn stands_for_a_wait(step: &Step, next: &Step) -> bool {
    is_long_delay(step) && next.command().is_some()
}

/// BUSY can take a millisecond to rise, so it tells nothing at the end of a shorter delay.
fn is_long_delay(step: &Step) -> bool {
    matches!(step, Step::Delay(time) if *time > Duration::from_millis(1))
}

/// With the checks off, all that is known of the chip is the `level` at which its BUSY rests.
fn refuse_otp_write_on_any(level: Level, script: &Script) -> Result<(), InputError> {
    let chips = Family::resting_at(level).flat_map(Family::chips);
    let hazards = chips.flat_map(|chip| chip.hazards(script.steps(), Trust::MayBeLookalike));
    let Some(hazard) = hazards.min_by_key(|hazard| hazard.step) else { return Ok(()) };
    let line = script.line_of(hazard.step).unwrap_or(hazard.step + 1);
    let fact = format!("{}, and with the checks off nothing shows which chip this is", hazard.why);
    Err(InputError::on_line(line, fact).with_remedy(Remedy::KeepChecks))
}

/// Refuses a script that would program the OTP of `chip`.
pub fn refuse_otp_write(chip: &Chip, script: &Script, trust: Trust) -> Result<(), InputError> {
    let Some(hazard) = chip.hazards(script.steps(), trust).into_iter().next() else {
        return Ok(());
    };
    let is_harmless_if_named = chip.hazards(script.steps(), Trust::Named).is_empty();
    let remedy =
        if is_harmless_if_named { Remedy::NamePanelOrAllowOtpWrite } else { Remedy::AllowOtpWrite };
    let line = script.line_of(hazard.step).unwrap_or(hazard.step + 1);
    Err(InputError::on_line(line, hazard.why).with_remedy(remedy))
}
