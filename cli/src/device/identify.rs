//! Finds out what is on the bus, before anything is sent that could hurt the wrong panel.
//!
//! Two mistakes can program OTP. Command 0x30 is harmless on a streamed chip, and programs OTP on an
//! addressed one. And a panel strapped for four wires reads 3-wire data as commands. So the engine
//! is told from BUSY alone, and the panel must answer a short command before it gets a longer one.

use std::time::Duration;

use epdctl_protocol::{BusMode, Level, Step as Wire};

use super::error::{Error, Result};
use super::player::Played;
use super::{Device, Fault};
use crate::chip::{Chip, Family};
use crate::controller::{self, Greeting};
use crate::link::Answer;
use crate::panel::Panel;
use crate::script::Script;

/// Resets take a few milliseconds.
pub const RESET_LIMIT: Duration = Duration::from_secs(1);
/// With no panel to go by, BUSY can't be waited for; it gets this long to come to rest.
const SETTLE_MS: u16 = 80;
/// Four-ink chips stay busy for up to 40 ms after a reset, of which the reset step covers 20.
const SLOW_RESET_MS: u16 = 25;
/// Long enough for BUSY to follow a command, and far too short for a booster to come up.
const GLIMPSE_MS: u16 = 2;

pub struct Identity<'a> {
    /// The panel that was named, or its twin.
    pub panel: Option<&'a Panel>,
    pub chip: &'static Chip,
    pub can_read: bool,
    /// What the status read as.
    pub status: u8,
}

impl Device {
    pub(super) fn identify<'a>(&mut self, panel: Option<&'a Panel>) -> Result<Identity<'a>> {
        let (panel, rest) = self.find_resting_level(panel)?;
        if let Some(identity) = self.greet(panel, rest)? {
            return Ok(identity);
        }
        let found = match self.wiring.mode {
            BusMode::FourWire => BusMode::ThreeWire,
            BusMode::ThreeWire => BusMode::FourWire,
        };
        let config = epdctl_protocol::Config { mode: found, ..self.wiring.config(opposite(rest)) };
        self.exchange(&[Wire::Configure(config)], false)?;
        self.play_briefly(&Script::new().reset().wait())?;
        let Some(identity) = self.greet(panel, rest)? else {
            return Err(Fault::NoAnswer { level: rest }.into());
        };
        self.play_briefly(&identity.chip.sleep)?;
        Err(Fault::WrongBusMode { found }.into())
    }

    /// Resets the panel and reads BUSY. Sends no command.
    fn find_resting_level<'a>(
        &mut self,
        panel: Option<&'a Panel>,
    ) -> Result<(Option<&'a Panel>, Level)> {
        let assumed = panel.map_or(Level::Low, |panel| panel.chip().idle_level());
        let wiring = self.wiring;
        let configure = |rest| Wire::Configure(wiring.config(opposite(rest)));
        let twin = panel.and_then(|panel| panel.twin.as_deref());
        let is_open = panel.is_none() || twin.is_some();
        let settle = Wire::Delay { ms: if is_open { SETTLE_MS } else { 0 } };
        let answers =
            self.exchange(&[configure(assumed), self.reset_step, settle, Wire::SenseBusy], false)?;
        let found = driven_level(&answers)?;
        if found == assumed {
            return Ok((panel, found));
        }
        let Some(expected) = panel.filter(|_| !is_open).map(Panel::family) else {
            self.exchange(&[configure(found)], false)?;
            return Ok((twin, found));
        };
        match self.play_briefly(&Script::new().wait()) {
            Err(Error::Panel(Fault::BusyTimeout { .. }))
                if answers.contains(&Answer::Reset { busy_moved: true }) =>
            {
                Err(Fault::OtherFamily { expected, found: likeliest(found).family }.into())
            }
            Err(Error::Panel(Fault::BusyTimeout { .. })) => {
                Err(Fault::StuckOrOtherFamily { expected }.into())
            }
            slow_reset => slow_reset.map(|_| (panel, assumed)),
        }
    }

    /// Says who is there, if the panel takes commands on the current bus mode.
    fn greet<'a>(&mut self, panel: Option<&'a Panel>, rest: Level) -> Result<Option<Identity<'a>>> {
        let stuck = Err(Fault::BusyStuck { level: rest }.into());
        let mut chip = panel.map_or(likeliest(rest), Panel::chip);
        let (mut can_read, status) = self.read_status(chip)?;
        if !can_read && chip.status.is_some() {
            match (self.find_by_status(rest, chip.family)?, panel) {
                (Some(other), Some(_)) => {
                    self.play_briefly(&other.sleep)?;
                    return Err(
                        Fault::OtherFamily { expected: chip.family, found: other.family }.into()
                    );
                }
                (Some(other), None) => (chip, can_read) = (other, true),
                // A BUSY that is stuck makes one engine look like the other.
                (None, None) if self.find_by_status(opposite(rest), chip.family)?.is_some() => {
                    return stuck;
                }
                _ => {}
            }
        }
        if !can_read && panel.is_some() {
            let now = driven_level(
                &self.exchange(&[Wire::Delay { ms: SLOW_RESET_MS }, Wire::SenseBusy], false)?,
            )?;
            if now != rest {
                return Err(Fault::OtherFamily {
                    expected: chip.family,
                    found: likeliest(now).family,
                }
                .into());
            }
        }
        let greetings = controller::of(chip, panel).greetings(can_read);
        let heard = self.first_heard(&greetings, rest)?;
        match heard {
            None if greetings.is_empty() => {}
            None if can_read => return stuck,
            None => return Ok(None),
            // A chip with no sensor to be busy with, and no known status, has nothing to be read.
            Some(Greeting::Booster(_)) if panel.is_none() && status != 0 => {
                let mut silent = Family::resting_at(rest).map(Family::any_chip);
                chip = silent.find(|chip| chip.status.is_none()).unwrap_or(chip);
            }
            Some(_) => {}
        }
        Ok(Some(Identity { panel, chip, can_read, status }))
    }

    /// The first of `greetings` that moves BUSY.
    pub(super) fn first_heard<'g>(
        &mut self,
        greetings: &'g [Greeting],
        rest: Level,
    ) -> Result<Option<&'g Greeting>> {
        for greeting in greetings {
            let was_heard = match greeting {
                Greeting::Waited(script) => self.play_briefly(script)?.last_wait().is_some(),
                Greeting::Booster(script) => {
                    // These go to the bridge together, so the booster stops even if this program does.
                    let glimpse =
                        [Wire::Delay { ms: GLIMPSE_MS }, Wire::SenseBusy, self.reset_step];
                    let sensed = self.play(script, RESET_LIMIT, &glimpse, false)?.sensed;
                    self.play_briefly(&Script::new().wait())?;
                    sensed == Some(opposite(rest))
                }
            };
            if was_heard {
                return Ok(Some(greeting));
            }
        }
        Ok(None)
    }

    /// A family other than `own` whose BUSY rests at `rest`, and whose status the chip answers.
    pub(super) fn find_by_status(
        &mut self,
        rest: Level,
        own: Family,
    ) -> Result<Option<&'static Chip>> {
        for chip in Family::resting_at(rest).filter(|&family| family != own).map(Family::any_chip) {
            if self.read_status(chip)?.0 {
                return Ok(Some(chip));
            }
        }
        Ok(None)
    }

    /// Whether the status is one that `chip` gives, and its byte.
    pub(super) fn read_status(&mut self, chip: &Chip) -> Result<(bool, u8)> {
        let Some(status) = &chip.status else { return Ok((false, 0xff)) };
        let played = self.play_briefly(&status.read())?;
        Ok((status.matches(played.last_read()), played.last_read()[status.skip]))
    }

    fn play_briefly(&mut self, script: &Script) -> Result<Played> {
        self.play(script, RESET_LIMIT, &[], false)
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
