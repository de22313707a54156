//! Finds out what is on the bus, before anything is sent that could hurt the wrong panel.
//!
//! Two mistakes can program OTP. Command 0x30 is harmless on a streamed chip, and programs OTP on an
//! addressed one. And a chip that is strapped for the other bus mode hears other commands than were
//! sent. So the engine is told from BUSY alone, and the chip must be seen to take a command before
//! it gets anything that is not harmless however it is heard.
//!
//! A chip that has no such command is greeted with its panel's own set-up and power-on. That goes
//! on four wires first, a byte at a time, of which a 3-wire chip hears nothing.

use std::time::Duration;

use epdctl_protocol::{BusMode, Config, Level, Step as Wire};

use super::clock::Clocks;
use super::error::{Error, Result};
use super::player::Played;
use super::{Device, Fault};
use crate::chip::{Chip, Engine, Family};
use crate::controller;
use crate::link::Answer;
use crate::panel::{Panel, Refresh};
use crate::script::{Script, Step};

/// Resets take a few milliseconds, and a booster starts in about 0.1 s.
pub const RESET_LIMIT: Duration = Duration::from_secs(1);
/// With no panel to go by, BUSY can't be waited for; it gets this long to come to rest.
const SETTLE_MS: u16 = 80;
/// Four-ink chips stay busy for up to 40 ms after a reset, of which the reset step covers 20.
const SLOW_RESET_MS: u16 = 25;

pub struct Identity<'a> {
    /// The panel that was named, or its twin.
    pub panel: Option<&'a Panel>,
    pub chip: &'static Chip,
    pub status: Status,
    /// Whether BUSY moved during the reset, which a stuck line never does.
    pub busy_moves: bool,
}

/// What came of reading a chip's status.
#[derive(Clone, Copy)]
pub struct Status {
    /// It is one that the chip gives, so reads work.
    pub is_valid: bool,
    pub byte: u8,
}

impl Status {
    /// SDA is pulled up.
    const UNREAD: Self = Self { is_valid: false, byte: 0xff };
}

impl Device {
    /// Sets `is_bus_proven` if the chip was seen to take a command. With no panel, it may not be.
    pub(super) fn identify<'a>(&mut self, panel: Option<&'a Panel>) -> Result<Identity<'a>> {
        self.is_bus_proven = false;
        let slowest = Clocks::of(&self.wiring, &Chip::all().collect::<Vec<_>>());
        self.clocks = Clocks::both(slowest.read_hz);
        let mut found = self.find_resting_level(panel)?;
        if self.skips_checks {
            self.confirm_rest(&found)?;
            self.guard_bus_mode(&found)?;
            found.status.is_valid = true;
            return Ok(found);
        }
        if !self.greet(&mut found)? {
            let level = found.chip.idle_level();
            let is_silent = |chip: &&Chip| chip.status.is_none();
            let silent = Family::resting_at(level).map(Family::any_chip).find(is_silent);
            let silent = if panel.is_none() && found.busy_moves { silent } else { None };
            let Some(silent) = silent else {
                return Err(Fault::NoAnswer { level }.into());
            };
            // A line that is held low is no sign of a chip that can't be read.
            if found.status.byte != 0 {
                found.chip = silent;
            }
            self.use_mode(self.wiring.mode)?;
        }
        if self.config.mode != self.wiring.mode {
            self.play_briefly(&found.chip.sleep)?;
            return Err(Fault::WrongBusMode { found: self.config.mode }.into());
        }
        Ok(found)
    }

    /// With the checks off, nothing has shown the bus mode, and on the wrong one a chip hears
    /// commands that program OTP. An SSD16xx's sequence starts with a soft reset, so that is sent
    /// here, and the chip must be seen to take it.
    fn guard_bus_mode(&mut self, found: &Identity<'_>) -> Result<()> {
        let mode = self.wiring.mode;
        if found.chip.engine == Engine::Addressed
            && let Some(soft_reset) = controller::of(found.chip, found.panel).greeting()
        {
            let is_heard = self.play_briefly(&soft_reset)?.saw_busy();
            return if is_heard { Ok(()) } else { Err(Fault::SoftResetIgnored { mode }.into()) };
        }
        let is_strapped_by_us = self.wiring.pins.bs1.is_some();
        if mode == BusMode::ThreeWire && !is_strapped_by_us {
            self.warn(
                "the bus mode is not checked, and a panel that is strapped for 4-wire SPI can take \
                 3-wire traffic for commands that program OTP",
            );
        }
        Ok(())
    }

    /// Resets the panel and reads BUSY. Sends no command.
    fn find_resting_level<'a>(&mut self, named: Option<&'a Panel>) -> Result<Identity<'a>> {
        let assumed = named.map_or(Level::Low, |panel| panel.chip().idle_level());
        let twin = named.and_then(|panel| panel.twin.as_deref());
        let may_be_either = named.is_none() || twin.is_some();
        let settle = Wire::Delay { ms: if may_be_either { SETTLE_MS } else { 0 } };
        self.config =
            Config { spi_hz: self.clocks.write_hz, ..self.wiring.config(opposite(assumed)) };
        let steps = [Wire::Configure(self.config), self.reset_step, settle, Wire::SenseBusy];
        let answers = self.exchange(&steps, false)?;
        let level = driven_level(&answers)?;
        let busy_moves = answers.contains(&Answer::Reset { busy_moved: true });
        let identity = |panel: Option<&'a Panel>| Identity {
            panel,
            chip: panel.map_or(likeliest(level), Panel::chip),
            status: Status::UNREAD,
            busy_moves,
        };
        if level == assumed {
            return Ok(identity(named));
        }
        let expected = if may_be_either { None } else { named.map(Panel::family) };
        let Some(expected) = expected else {
            self.configure(Config { busy_level: opposite(level), ..self.config })?;
            return Ok(identity(twin));
        };
        match self.play_briefly(&Script::new().wait()) {
            Ok(_) => Ok(Identity { busy_moves: true, ..identity(named) }),
            Err(Error::Panel(Fault::BusyTimeout { .. })) if busy_moves => {
                Err(Fault::OtherFamily { expected, found: likeliest(level).family }.into())
            }
            Err(Error::Panel(Fault::BusyTimeout { .. })) => {
                Err(Fault::StuckOrOtherFamily { expected }.into())
            }
            Err(error) => Err(error),
        }
    }

    /// A streamed chip that is still busy with its reset looks like an addressed one at rest.
    fn confirm_rest(&mut self, found: &Identity<'_>) -> Result<()> {
        let steps = [Wire::Delay { ms: SLOW_RESET_MS }, Wire::SenseBusy];
        let level = driven_level(&self.exchange(&steps, false)?)?;
        if level != found.chip.idle_level() {
            let expected = found.chip.family;
            return Err(Fault::OtherFamily { expected, found: likeliest(level).family }.into());
        }
        Ok(())
    }

    /// Whether the chip takes commands on either bus mode. The bridge is left on that mode.
    fn greet(&mut self, found: &mut Identity<'_>) -> Result<bool> {
        let wanted = self.wiring.mode;
        if self.greet_briefly(found)? {
            return Ok(true);
        }
        let has_greeting = controller::of(found.chip, found.panel).greeting().is_some();
        // A BS1 pin would change the chip's mode along with ours.
        let mut modes = vec![BusMode::FourWire, BusMode::ThreeWire];
        modes.retain(|&mode| mode == wanted || self.wiring.pins.bs1.is_none());
        let other = modes.iter().copied().find(|&mode| mode != wanted);
        if let Some(other) = other
            && (has_greeting || found.chip.status.is_some())
        {
            let status = found.status;
            self.use_mode(other)?;
            if self.greet_briefly(found)? {
                return Ok(true);
            }
            found.status = status;
        }
        let Some(panel) = found.panel else { return Ok(false) };
        // On three wires, the set-up is safe only if BUSY would have shown a 4-wire chip's power-on.
        modes.retain(|&mode| mode == BusMode::FourWire || found.busy_moves);
        for mode in modes {
            self.use_mode(mode)?;
            if self.greet_with_set_up(found, panel)? {
                found.status = self.read_status(found.chip)?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the chip answers a status read or a short command on the present bus mode.
    fn greet_briefly(&mut self, found: &mut Identity<'_>) -> Result<bool> {
        found.status = self.read_status(found.chip)?;
        if !found.status.is_valid {
            self.ask_other_families(found)?;
        }
        if !found.status.is_valid && found.panel.is_some() {
            self.confirm_rest(found)?;
        }
        self.is_bus_proven = found.status.is_valid;
        // A streamed chip's BUSY is proved by its power-on. An addressed one has none before the
        // refresh itself, which must not start if nothing will show its end.
        if found.status.is_valid && found.chip.engine == Engine::Streamed {
            return Ok(true);
        }
        // A 4-wire SSD16xx hears a 3-wire 0x40, which reads a streamed chip's sensor, as a refresh.
        let may_be_stuck_ssd16xx = !found.busy_moves
            && found.chip.engine == Engine::Streamed
            && self.config.mode == BusMode::ThreeWire;
        let is_heard = match (controller::of(found.chip, found.panel).greeting(), found.panel) {
            (Some(_), _) if may_be_stuck_ssd16xx => false,
            (Some(greeting), _) => self.play_briefly(&greeting)?.saw_busy(),
            (None, Some(panel)) if found.status.is_valid => self.greet_with_set_up(found, panel)?,
            (None, _) => false,
        };
        if found.status.is_valid && !is_heard {
            return Err(Fault::BusyStuck { level: found.chip.idle_level() }.into());
        }
        self.is_bus_proven = is_heard;
        if is_heard && !found.status.is_valid && self.config.mode == BusMode::ThreeWire {
            found.status = self.read_status(found.chip)?;
        }
        Ok(is_heard)
    }

    /// For a chip that did not give the expected status. Another family's may say what it is.
    fn ask_other_families(&mut self, found: &mut Identity<'_>) -> Result<()> {
        let level = found.chip.idle_level();
        let expected = found.chip.family;
        // A chip with no known status may answer any other's by chance.
        if found.chip.status.is_some()
            && let Some((other, status)) = self.find_by_status(level, expected)?
        {
            if found.panel.is_some() {
                self.play_briefly(&other.sleep)?;
                return Err(Fault::OtherFamily { expected, found: other.family }.into());
            }
            found.chip = other;
            found.status = status;
        } else if !found.busy_moves && self.find_by_status(opposite(level), expected)?.is_some() {
            // A BUSY that is stuck makes one engine look like the other.
            return Err(Fault::BusyStuck { level }.into());
        }
        Ok(())
    }

    /// Starts and stops the booster as the panel's driver does, and says whether BUSY moved.
    fn greet_with_set_up(&mut self, found: &Identity<'_>, panel: &Panel) -> Result<bool> {
        let controller = controller::of(found.chip, Some(panel));
        let mut script = panel.set_up(Refresh::Full).then(controller.power_on());
        if !found.busy_moves && !self.is_bus_proven {
            // BUSY may be stuck, and then it has not shown the family.
            script.steps_mut().retain(|step| self.is_harmless(step));
        }
        // If this program dies, a reset stops the booster on any chip and either bus mode.
        self.arm_with(&Script::new().reset(), RESET_LIMIT, &[])?;
        let is_heard = match self.play_in_pieces(&script, 1, RESET_LIMIT, &[], false) {
            Ok(played) if played.saw_busy() => {
                self.is_bus_proven = true;
                timed_out(self.play_briefly(&controller.power_off()))?;
                true
            }
            // A booster that never comes up is for the job to report.
            played => timed_out(played)?,
        };
        self.is_bus_proven = is_heard;
        self.play_briefly(&Script::new().reset().wait())?;
        Ok(is_heard)
    }

    fn use_mode(&mut self, mode: BusMode) -> Result<()> {
        if mode != self.config.mode {
            self.configure(Config { mode, ..self.config })?;
            self.play_briefly(&Script::new().reset().wait())?;
        }
        Ok(())
    }

    /// Whether no chip takes the command of `step` for one that programs OTP, however it is strapped.
    fn is_harmless(&self, step: &Step) -> bool {
        let Some(code) = step.command() else { return true };
        // A 4-wire chip takes the first eight of nine bits, of which the first is a zero.
        let is_misheard =
            self.config.mode == BusMode::ThreeWire && Chip::any_programs_otp(code >> 1);
        !is_misheard && !Chip::any_programs_otp(code)
    }

    /// A family other than `own` whose BUSY rests at `rest`, and whose status the chip answers.
    pub(super) fn find_by_status(
        &mut self,
        rest: Level,
        own: Family,
    ) -> Result<Option<(&'static Chip, Status)>> {
        for family in Family::resting_at(rest).filter(|&family| family != own) {
            let status = self.read_status(family.any_chip())?;
            if status.is_valid {
                return Ok(Some((family.any_chip(), status)));
            }
        }
        Ok(None)
    }

    /// Reads nothing where that is not yet safe: a 4-wire SSD1683 hears a 3-wire 0x2f as 0x17,
    /// which programs OTP.
    pub(super) fn read_status(&mut self, chip: &Chip) -> Result<Status> {
        let Some(status) = &chip.status else { return Ok(Status::UNREAD) };
        let read = status.read();
        if !self.is_bus_proven && !read.steps().iter().all(|step| self.is_harmless(step)) {
            return Ok(Status::UNREAD);
        }
        let played = self.play_briefly(&read)?;
        let bytes = played.last_read();
        Ok(Status { is_valid: status.matches(bytes), byte: bytes[status.skip] })
    }

    fn play_briefly(&mut self, script: &Script) -> Result<Played> {
        self.play(script, RESET_LIMIT, &[], false)
    }
}

/// Whether BUSY outlasted its limit. Any other error stands.
fn timed_out(played: Result<Played>) -> Result<bool> {
    match played {
        Ok(_) => Ok(false),
        Err(Error::Panel(Fault::BusyTimeout { .. })) => Ok(true),
        Err(error) => Err(error),
    }
}

fn opposite(level: Level) -> Level {
    if level == Level::Low { Level::High } else { Level::Low }
}

/// The chip to start from, when all that is known is where BUSY rests.
fn likeliest(rest: Level) -> &'static Chip {
    Family::resting_at(rest).next().expect("each level has a family").any_chip()
}

fn driven_level(answers: &[Answer]) -> Result<Level, Fault> {
    match answers.last() {
        Some(&Answer::Sensed(Some(level))) => Ok(level),
        _ => Err(Fault::NoPanel),
    }
}
