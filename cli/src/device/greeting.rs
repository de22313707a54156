//! Finds out what is on the bus, before anything is sent that could hurt the wrong panel.
//!
//! Two mistakes can program OTP. Command 0x30 is harmless on a UC81xx, and programs OTP on an
//! SSD16xx. And a chip that is strapped for the other bus mode hears other commands than were sent.
//! So there are two steps:
//!
//! 1. The level at which BUSY rests tells an SSD16xx from all the others. No command is sent.
//! 2. The chip is *greeted*: it gets commands that are harmless however they are heard, until it
//!    answers a read or raises BUSY. That proves the bus mode.
//!
//! A chip that has no such command is greeted with its panel's own set-up and power-on. That goes
//! on four wires first, a byte at a time, of which a 3-wire chip hears nothing.

use std::time::Duration;

use epdctl_protocol::{BusMode, Config, Level, Step as Wire};

use super::clock::Clocks;
use super::error::{Error, Result};
use super::player::{Playback, Played};
use super::{Device, Fault};
use crate::chip::{Chip, Engine, Family};
use crate::controller;
use crate::link::Answer;
use crate::panel::{Panel, Refresh};
use crate::script::{Script, Step};

/// The limit on BUSY here. Resets take a few milliseconds, and a booster starts in about 0.1 s.
pub const RESET_LIMIT: Duration = Duration::from_secs(1);
/// With no panel to go by, BUSY can't be waited for; it gets this long to come to rest.
const SETTLE_MS: u16 = 80;
/// Four-ink chips stay busy for up to 40 ms after a reset, of which the reset step covers 20.
const SLOW_RESET_MS: u16 = 25;

/// What the greeting has found on the bus.
pub struct Greeted<'a> {
    /// The panel that was named. If that name is sold with two chips, the one that is there.
    pub panel: Option<&'a Panel>,
    /// The panel's chip, or else the row that stands for a whole family.
    pub chip: &'static Chip,
    pub status: StatusRead,
    /// Whether BUSY moved during the reset, which a stuck line never does.
    pub busy_moves: bool,
}

impl<'a> Greeted<'a> {
    /// All that is known before any command: the `panel`, if any, and where BUSY rests.
    fn by_busy(panel: Option<&'a Panel>, resting_level: Level, busy_moves: bool) -> Self {
        let chip = match panel {
            Some(panel) => panel.chip(),
            None => likeliest_family(resting_level).any_chip(),
        };
        Self { panel, chip, status: StatusRead::NONE, busy_moves }
    }

    /// A short script that makes this chip busy and needs no set-up, if it has one.
    fn greeting(&self) -> Option<Script> {
        controller::of(self.chip, self.panel).greeting()
    }
}

/// The result of reading a chip's status register.
#[derive(Clone, Copy)]
pub struct StatusRead {
    /// Reads can be believed: the byte is one that the chip gives, or the checks are off.
    pub is_valid: bool,
    pub byte: u8,
}

impl StatusRead {
    /// Nothing was read. SDA is pulled up, so this is also what an undriven line gives.
    const NONE: Self = Self { is_valid: false, byte: 0xff };
}

impl Device {
    /// Finds the chip's family and proves the bus mode, which sets `is_bus_proven`. With no panel,
    /// a chip that can't be read is accepted without that proof, as is any chip with the checks off.
    pub(super) fn greet<'a>(&mut self, panel: Option<&'a Panel>) -> Result<Greeted<'a>> {
        self.is_bus_proven = false;
        let slowest = Clocks::of(&self.wiring, &Chip::all().collect::<Vec<_>>());
        self.clocks = Clocks::both(slowest.read_hz);
        let mut found = self.find_resting_level(panel)?;

        if self.skips_checks {
            self.confirm_resting_level(&found)?;
            self.guard_bus_mode(&found)?;
            found.status.is_valid = true;
            return Ok(found);
        }
        if !self.find_bus_mode(&mut found)? {
            self.accept_unreadable_chip(&mut found)?;
        }
        if self.config.mode != self.wiring.mode {
            self.play_briefly(&found.chip.sleep)?;
            return Err(Fault::WrongBusMode { found: self.config.mode }.into());
        }
        Ok(found)
    }

    /// Resets the panel, and reads the level at which BUSY rests. Sends no command.
    fn find_resting_level<'a>(&mut self, named: Option<&'a Panel>) -> Result<Greeted<'a>> {
        match named {
            Some(panel) if panel.twin.is_none() => self.expect_family_of(panel),
            _ => self.tell_family(named),
        }
    }

    /// For a panel with one chip. Fails unless BUSY comes to rest as that chip's does.
    fn expect_family_of<'a>(&mut self, panel: &'a Panel) -> Result<Greeted<'a>> {
        let idle = panel.chip().idle_level();
        let (level, mut busy_moves) = self.reset_and_sense(idle, 0)?;
        if level != idle {
            self.wait_for_end_of_reset(panel.family(), level, busy_moves)?;
            busy_moves = true;
        }
        Ok(Greeted::by_busy(Some(panel), idle, busy_moves))
    }

    /// For no panel, or for a name that is sold with a chip of either family. BUSY says which it is.
    fn tell_family<'a>(&mut self, named: Option<&'a Panel>) -> Result<Greeted<'a>> {
        let assumed = named.map_or(Level::Low, |panel| panel.chip().idle_level());
        let (level, busy_moves) = self.reset_and_sense(assumed, SETTLE_MS)?;
        if level == assumed {
            return Ok(Greeted::by_busy(named, level, busy_moves));
        }
        self.configure(Config { busy_level: opposite(level), ..self.config })?;
        let with_other_chip = named.and_then(|panel| panel.twin.as_deref());
        Ok(Greeted::by_busy(with_other_chip, level, busy_moves))
    }

    /// Sets the bridge up for a BUSY that rests at `idle`, and resets the panel. Returns the level
    /// of BUSY `settle_ms` later, and whether it moved during the reset.
    fn reset_and_sense(&mut self, idle: Level, settle_ms: u16) -> Result<(Level, bool)> {
        self.config = Config { spi_hz: self.clocks.write_hz, ..self.wiring.config(opposite(idle)) };
        let settle = Wire::Delay { ms: settle_ms };
        let steps = [Wire::Configure(self.config), self.reset_step, settle, Wire::SenseBusy];
        let answers = self.exchange(&steps)?;
        Ok((driven_level(&answers)?, answers.contains(&Answer::Reset { busy_moved: true })))
    }

    /// BUSY is at `level`, which on the `expected` family means busy. Either its reset has not
    /// ended yet, or this is the other family.
    fn wait_for_end_of_reset(
        &mut self,
        expected: Family,
        level: Level,
        busy_moves: bool,
    ) -> Result<()> {
        if !timed_out(self.play_briefly(&Script::new().wait()))? {
            return Ok(());
        }
        if busy_moves {
            return Err(Fault::OtherFamily { expected, found: likeliest_family(level) }.into());
        }
        Err(Fault::StuckOrOtherFamily { expected }.into())
    }

    /// Reads BUSY again a little later, since a four-ink chip that is still busy with its reset
    /// looks like an SSD16xx at rest.
    fn confirm_resting_level(&mut self, found: &Greeted<'_>) -> Result<()> {
        let steps = [Wire::Delay { ms: SLOW_RESET_MS }, Wire::SenseBusy];
        let level = driven_level(&self.exchange(&steps)?)?;
        if level != found.chip.idle_level() {
            let expected = found.chip.family;
            return Err(Fault::OtherFamily { expected, found: likeliest_family(level) }.into());
        }
        Ok(())
    }

    /// With the checks off, nothing has shown the bus mode, and on the wrong one a chip hears
    /// commands that program OTP. An SSD16xx's sequence starts with a soft reset, so that is sent
    /// here, and the chip must be seen to take it.
    fn guard_bus_mode(&mut self, found: &Greeted<'_>) -> Result<()> {
        let mode = self.wiring.mode;
        if found.chip.engine == Engine::Addressed
            && let Some(soft_reset) = found.greeting()
        {
            if !self.play_briefly(&soft_reset)?.saw_busy() {
                return Err(Fault::SoftResetIgnored { mode }.into());
            }
            return Ok(());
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

    /// For a chip that has answered nothing. That is a fault, unless no panel was named and BUSY
    /// behaves like that of a family which has no status to read.
    fn accept_unreadable_chip(&mut self, found: &mut Greeted<'_>) -> Result<()> {
        let level = found.chip.idle_level();
        let no_answer = Fault::NoAnswer { level };
        if found.panel.is_some() || !found.busy_moves {
            return Err(no_answer.into());
        }
        let family = family_without_status_read(level).ok_or(no_answer)?;
        // A zero means that SDA is held low, which is no sign of that family. The chip then stays
        // as it was, so that the first read reports SDA.
        if found.status.byte != 0 {
            found.chip = family.any_chip();
        }
        self.use_mode(self.wiring.mode)
    }

    /// Returns whether the chip takes commands on either bus mode. The bridge is left on that mode.
    fn find_bus_mode(&mut self, found: &mut Greeted<'_>) -> Result<bool> {
        if self.greet_briefly(found)? || self.greet_briefly_on_other_mode(found)? {
            return Ok(true);
        }
        let Some(panel) = found.panel else { return Ok(false) };
        for mode in self.modes_to_try() {
            // On three wires the set-up is safe only if BUSY would have shown a 4-wire chip's
            // power-on.
            if mode == BusMode::ThreeWire && !found.busy_moves {
                continue;
            }
            self.use_mode(mode)?;
            if self.greet_with_set_up(found, panel)? {
                found.status = self.read_status(found.chip)?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The bus modes that the chip may be on, 4-wire first.
    fn modes_to_try(&self) -> Vec<BusMode> {
        // If we drive BS1, the chip's mode changes along with ours.
        if self.wiring.pins.bs1.is_some() {
            return vec![self.wiring.mode];
        }
        vec![BusMode::FourWire, BusMode::ThreeWire]
    }

    /// Returns whether the chip answers on the bus mode that the user did not choose.
    fn greet_briefly_on_other_mode(&mut self, found: &mut Greeted<'_>) -> Result<bool> {
        let chosen = self.wiring.mode;
        let Some(other) = self.modes_to_try().into_iter().find(|&mode| mode != chosen) else {
            return Ok(false);
        };
        if found.greeting().is_none() && found.chip.status.is_none() {
            return Ok(false);
        }
        let status_on_chosen_mode = found.status;
        self.use_mode(other)?;
        if self.greet_briefly(found)? {
            return Ok(true);
        }
        found.status = status_on_chosen_mode;
        Ok(false)
    }

    /// Greets the chip on the present bus mode, first with a status read and then through BUSY.
    /// Returns whether either has proved that mode.
    fn greet_briefly(&mut self, found: &mut Greeted<'_>) -> Result<bool> {
        self.greet_by_status(found)?;
        // On a UC81xx or a colour chip, the power-on will prove BUSY. An SSD16xx has nothing to do
        // that before the refresh itself, which must not start if nothing will show its end.
        if found.status.is_valid && found.chip.engine == Engine::Streamed {
            return Ok(true);
        }
        self.greet_by_busy(found)
    }

    /// Reads the status into `found`, whose family the answer may correct.
    fn greet_by_status(&mut self, found: &mut Greeted<'_>) -> Result<()> {
        found.status = self.read_status(found.chip)?;
        if !found.status.is_valid {
            self.try_other_families(found)?;
        }
        if !found.status.is_valid && found.panel.is_some() {
            self.confirm_resting_level(found)?;
        }
        self.is_bus_proven = found.status.is_valid;
        Ok(())
    }

    /// Returns whether a command makes BUSY move. If the status was read, it is a fault if not.
    fn greet_by_busy(&mut self, found: &mut Greeted<'_>) -> Result<bool> {
        let raises_busy = self.raises_busy(found)?;
        if found.status.is_valid && !raises_busy {
            return Err(Fault::BusyStuck { level: found.chip.idle_level() }.into());
        }
        self.is_bus_proven = raises_busy;
        // On three wires, the status could not safely be read until now.
        if raises_busy && !found.status.is_valid && self.config.mode == BusMode::ThreeWire {
            found.status = self.read_status(found.chip)?;
        }
        Ok(raises_busy)
    }

    /// Sends something that makes the chip busy, where that is safe, and returns whether BUSY moved.
    fn raises_busy(&mut self, found: &Greeted<'_>) -> Result<bool> {
        if let Some(greeting) = found.greeting() {
            // A 4-wire SSD16xx hears a 3-wire 0x40, which reads a UC81xx's sensor, as a refresh.
            let may_be_stuck_ssd16xx = !found.busy_moves && found.chip.engine == Engine::Streamed;
            if may_be_stuck_ssd16xx && self.config.mode == BusMode::ThreeWire {
                return Ok(false);
            }
            return Ok(self.play_briefly(&greeting)?.saw_busy());
        }
        match found.panel {
            Some(panel) if found.status.is_valid => self.greet_with_set_up(found, panel),
            _ => Ok(false),
        }
    }

    /// For a chip that did not give the expected status. Another family's may say what it is.
    fn try_other_families(&mut self, found: &mut Greeted<'_>) -> Result<()> {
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
            return Ok(());
        }
        // A stuck BUSY makes an SSD16xx look like a UC81xx, or the other way round.
        if !found.busy_moves && self.find_by_status(opposite(level), expected)?.is_some() {
            return Err(Fault::BusyStuck { level }.into());
        }
        Ok(())
    }

    /// Starts and stops the booster as the panel's driver does, and returns whether BUSY moved.
    fn greet_with_set_up(&mut self, found: &Greeted<'_>, panel: &Panel) -> Result<bool> {
        let controller = controller::of(found.chip, Some(panel));
        let mut script = panel.set_up(Refresh::Full).then(controller.power_on());
        if !found.busy_moves && !self.is_bus_proven {
            // BUSY may be stuck, and then it has not shown the family.
            script.steps_mut().retain(|step| self.is_harmless(step));
        }
        // If this program dies, a reset stops the booster on any chip and either bus mode.
        self.arm_with(&Script::new().reset(), RESET_LIMIT, &[])?;

        let played = self.play(&script, Playback::within(RESET_LIMIT).byte_by_byte());
        let came_up = played.as_ref().is_ok_and(Played::saw_busy);
        // A booster that never comes up has moved BUSY too. That fault is for the job to report.
        let is_heard = came_up || timed_out(played)?;
        if came_up {
            timed_out(self.play_briefly(&controller.power_off()))?;
        }
        self.is_bus_proven = is_heard;
        self.play_briefly(&Script::new().reset().wait())?;
        Ok(is_heard)
    }

    /// Switches the bridge to `mode`, and resets the chip so that it starts on a whole word.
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
        if Chip::any_programs_otp(code) {
            return false;
        }
        // A 4-wire chip takes the first eight of nine bits, of which the first is a zero.
        let heard_on_four_wires = code >> 1;
        self.config.mode == BusMode::FourWire || !Chip::any_programs_otp(heard_on_four_wires)
    }

    /// Looks for a family other than `except` whose BUSY rests at `level`, and whose status the
    /// chip gives. Returns that family's row.
    pub(super) fn find_by_status(
        &mut self,
        level: Level,
        except: Family,
    ) -> Result<Option<(&'static Chip, StatusRead)>> {
        for family in Family::resting_at(level).filter(|&family| family != except) {
            let status = self.read_status(family.any_chip())?;
            if status.is_valid {
                return Ok(Some((family.any_chip(), status)));
            }
        }
        Ok(None)
    }

    /// Reads the status as `chip` gives it, unless that is not yet safe: a 4-wire SSD1683 hears a
    /// 3-wire 0x2f as 0x17, which programs OTP.
    pub(super) fn read_status(&mut self, chip: &Chip) -> Result<StatusRead> {
        let Some(status) = &chip.status else { return Ok(StatusRead::NONE) };
        let read = status.read();
        if !self.is_bus_proven && !read.steps().iter().all(|step| self.is_harmless(step)) {
            return Ok(StatusRead::NONE);
        }
        let played = self.play_briefly(&read)?;
        let bytes = played.last_read();
        Ok(StatusRead { is_valid: status.matches(bytes), byte: bytes[status.skip] })
    }

    /// Plays a script whose waits are all short.
    fn play_briefly(&mut self, script: &Script) -> Result<Played> {
        self.play(script, Playback::within(RESET_LIMIT))
    }
}

/// Returns whether BUSY outlasted its limit. Any other error stands.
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

/// The family to start from, when all that is known is the level at which BUSY rests.
fn likeliest_family(resting_level: Level) -> Family {
    Family::resting_at(resting_level).next().expect("each level has a family")
}

fn family_without_status_read(resting_level: Level) -> Option<Family> {
    Family::resting_at(resting_level).find(|family| family.any_chip().status.is_none())
}

/// The level of BUSY in the last of `answers`. A line that nothing drives means that there is no
/// panel.
fn driven_level(answers: &[Answer]) -> Result<Level, Fault> {
    match answers.last() {
        Some(&Answer::Sensed(Some(level))) => Ok(level),
        _ => Err(Fault::NoPanel),
    }
}
