//! Playing a user's script, behind the guard against programming OTP.

use super::error::Result;
use super::{Device, Reading};
use crate::chip::Chip;
use crate::chip::dictionary::Trust;
use crate::error::InputError;
use crate::panel::Panel;
use crate::script::Script;

/// What came of a script.
pub struct Ran {
    pub readings: Vec<Reading>,
    /// Whether the script itself put the panel to sleep.
    pub slept: bool,
}

/// The moments of a run at which a caller can act.
#[derive(Clone, Copy)]
pub enum Moment {
    /// The script has passed the guard for this chip, and is next.
    Before(&'static Chip),
    /// Its last step is done, and the power-down is next.
    After,
}

impl Device {
    /// Plays a script. One that would program OTP is refused.
    pub fn run(&mut self, panel: Option<&Panel>, script: &Script) -> Result<Vec<Reading>> {
        Ok(self.run_with(panel, script, false, |_| {})?.readings)
    }

    pub(crate) fn run_with(
        &mut self,
        panel: Option<&Panel>,
        script: &Script,
        allow_otp_write: bool,
        mut at: impl FnMut(Moment),
    ) -> Result<Ran> {
        self.awake(panel, |awake| {
            let chip = awake.chip;
            if !allow_otp_write && !chip.hazards(script, Trust::MayBeLookalike).is_empty() {
                let is_named = panel.is_some()
                    && awake.device.find_by_status(chip.idle_level(), chip.family)?.is_none();
                refuse_otp_write(
                    chip,
                    script,
                    if is_named { Trust::Named } else { Trust::MayBeLookalike },
                )?;
            }
            at(Moment::Before(chip));
            let played = awake.play_within(script, awake.longest_wait());
            at(Moment::After);
            Ok(Ran { readings: played?.readings, slept: awake.is_asleep() })
        })
    }
}

pub fn refuse_otp_write(chip: &Chip, script: &Script, trust: Trust) -> Result<(), InputError> {
    let Some(hazard) = chip.hazards(script, trust).into_iter().next() else { return Ok(()) };
    let is_harmless_if_named = chip.hazards(script, Trust::Named).is_empty();
    let next_step = if is_harmless_if_named {
        "give the --panel that this is, or --allow-otp-write if you are sure"
    } else {
        "that can't be undone; if you mean it, give --allow-otp-write"
    };
    let line = script.line_of(hazard.step).unwrap_or(hazard.step + 1);
    Err(InputError::on_line(line, format!("{}; {next_step}", hazard.why)))
}
