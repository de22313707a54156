//! Finds out what is on the bus, before anything is sent that could hurt the wrong panel.
//!
//! Two mistakes can program OTP. Command 30 is ordinary on an SSD2677, and a burn on an SSD16xx.
//! And a panel strapped for four wires reads 3-wire data as commands. So the family is told from
//! BUSY alone, and the panel must answer a short command before it is sent a longer one.

use std::time::Duration;

use epdctl_protocol::{BusMode, Level, Step as Wire};

use super::Device;
use crate::controller::{self, ssd16xx, ssd2677};
use crate::link::Answer;
use crate::{Error, Family, Fault, Result, Script};

/// Resets take a few milliseconds.
pub const RESET_LIMIT: Duration = Duration::from_secs(1);

/// With no family to go by, BUSY can't be waited for; it gets this long to come to rest.
const SETTLE_MS: u16 = 80;

pub struct Identity {
    pub family: Family,
    /// What the status read as. It is implausible if SDA can't be read.
    pub status: u8,
}

impl Device {
    pub(super) fn identify(&mut self, expected: Option<Family>) -> Result<Identity> {
        let family = self.find_family(expected)?;
        if let Some(status) = self.greet(family, expected.is_none())? {
            return Ok(Identity { family, status });
        }
        let found = match self.wiring.mode {
            BusMode::FourWire => BusMode::ThreeWire,
            BusMode::ThreeWire => BusMode::FourWire,
        };
        let config =
            epdctl_protocol::Config { mode: found, ..self.wiring.config(family.busy_level()) };
        self.exchange(&[Wire::Configure(config)], false)?;
        self.play_briefly(&Script::new().reset().wait())?;
        if self.greet(family, expected.is_none())?.is_none() {
            return Err(Fault::NoAnswer { level: family.idle_level() }.into());
        }
        self.play_briefly(&controller::deep_sleep(family, None))?;
        Err(Fault::WrongBusMode { found }.into())
    }

    /// Resets the panel and reads BUSY. Sends no command.
    fn find_family(&mut self, expected: Option<Family>) -> Result<Family> {
        let assumed = expected.unwrap_or(Family::Ssd16xx);
        let configure = |family: Family| Wire::Configure(self.wiring.config(family.busy_level()));
        let (as_assumed, as_other) = (configure(assumed), configure(assumed.other()));
        let settle = Wire::Delay { ms: if expected.is_some() { 0 } else { SETTLE_MS } };
        let answers = self.exchange(&[as_assumed, Wire::Reset, settle, Wire::SenseBusy], false)?;
        let found = Family::idle_at(driven_level(&answers)?);
        if found == assumed {
            return Ok(found);
        } else if expected.is_none() {
            return self.exchange(&[as_other], false).map(|_| found);
        }
        match self.play_briefly(&Script::new().wait()) {
            Err(Error::Panel(Fault::BusyTimeout { .. }))
                if answers.contains(&Answer::Reset { busy_moved: true }) =>
            {
                Err(Fault::OtherFamily { expected: assumed, found }.into())
            }
            Err(Error::Panel(Fault::BusyTimeout { .. })) => {
                Err(Fault::StuckOrOtherFamily { expected: assumed }.into())
            }
            slow_reset => slow_reset.map(|_| assumed),
        }
    }

    /// Returns the status if the panel takes commands on the current bus mode.
    fn greet(&mut self, family: Family, guessed: bool) -> Result<Option<u8>> {
        let stuck = Err(Fault::BusyStuck { level: family.idle_level() }.into());
        let status = self.status(family)?;
        let readable = controller::is_status(family, status);
        // A BUSY that is stuck makes one family look like the other.
        if guessed
            && !readable
            && controller::is_status(family.other(), self.status(family.other())?)
        {
            return stuck;
        }
        let makes_busy = match family {
            Family::Ssd16xx => ssd16xx::soft_reset(),
            Family::Ssd2677 if readable => return Ok(Some(status)),
            Family::Ssd2677 => ssd2677::read_temperature(),
        };
        match self.play_briefly(&makes_busy)?.busy {
            Some(_) => Ok(Some(status)),
            None if readable => stuck,
            None => Ok(None),
        }
    }

    fn status(&mut self, family: Family) -> Result<u8> {
        Ok(self.play_briefly(&controller::read_status(family))?.last_read()[0])
    }

    fn play_briefly(&mut self, script: &Script) -> Result<super::player::Played> {
        self.play(script, RESET_LIMIT, &[], false)
    }
}

fn driven_level(answers: &[Answer]) -> Result<Level, Fault> {
    match answers.last() {
        Some(&Answer::Sensed(Some(level))) => Ok(level),
        _ => Err(Fault::NoPanel),
    }
}
