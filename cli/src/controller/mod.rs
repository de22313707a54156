//! Turns a request into scripts, with no I/O.
//!
//! A [`Show`] becomes a [`Job`], which `judge` checks, and a [`Controller`] turns into [`Stages`].
//! There are two controllers: `addressed` for the SSD16xx, and `streamed` for the UC81xx and the
//! colour chips. What differs between chips and panels comes from their data.

mod addressed;
mod border;
#[cfg(feature = "cli")]
mod frame_files;
mod job;
mod judge;
mod request;
mod streamed;

use crate::chip::registers::Registers;
use crate::chip::upload::Writes;
use crate::chip::{Chip, Engine};
use crate::error::InputError;
use crate::panel::Panel;
use crate::script::{Script, Step};
use crate::tracker::power::Sleep;
use crate::tracker::{State, safety};
use crate::waveform::Waveform;

pub use addressed::diagnostics::{Diagnostics, Supplies};
pub use border::Border;
pub use job::{Fill, Job, Sensor, Stages};
pub use judge::vcom_warning;
pub use request::{MAX_QUICK_REFRESHES, Show};

/// The controller for `chip`, on `panel` if that is known.
pub fn of<'a>(chip: &'static Chip, panel: Option<&'a Panel>) -> Box<dyn Controller + 'a> {
    match chip.engine {
        Engine::Addressed => Box::new(addressed::Addressed { chip, panel }),
        Engine::Streamed => Box::new(streamed::Streamed { chip, panel }),
    }
}

/// The register writes that upload `waveform`, on a chip that has had `set_up`.
fn writes_for(chip: &Chip, waveform: &Waveform, set_up: &Script) -> Result<Writes, InputError> {
    chip.writes_for(waveform, &Registers::set_by(chip, set_up))
}

/// A panel file's own power-off. The `usual` one follows it if it would leave the booster on.
fn power_off_of(chip: &'static Chip, panel: Option<&Panel>, usual: Script) -> Script {
    match panel.and_then(|panel| panel.power_off.clone()) {
        Some(own) if safety::stops_booster(chip, &own) => own,
        Some(own) => own.then(usual),
        None => usual,
    }
}

/// A panel file's own sleep script, unless that would leave the booster on.
fn own_sleep(chip: &'static Chip, panel: Option<&Panel>) -> Option<Script> {
    panel?.sleep.clone().filter(|sleep| !safety::starts_booster(chip, sleep))
}

fn script_of(writes: Writes) -> Script {
    writes.into_iter().map(|(register, data)| Step::Command(register, data)).collect()
}

/// Builds the scripts of one command set. Every chip can show an image, switch its booster and
/// sleep. The other methods fail on a chip that lacks the ability.
pub trait Controller {
    /// A short script that makes the chip busy and needs no set-up, if it has one.
    fn greeting(&self) -> Option<Script>;

    /// The scripts that show `job`.
    fn refresh(&self, job: &Job<'_>) -> Result<Stages, InputError>;

    /// Sends a waveform and all that it sets. `set_up` is the panel's. No load from OTP may follow.
    fn upload(&self, waveform: &Waveform, set_up: &Script) -> Result<Script, InputError>;

    /// Starts the booster, and leaves it on.
    fn power_on(&self) -> Script;

    /// Stops the booster.
    fn power_off(&self) -> Script;

    /// Enters deep sleep. Nothing but a reset is heard after this, and BUSY must not be waited for.
    fn sleep(&self) -> Script;

    /// What is left of the power-down from `state`. None if the chip may or may not be asleep.
    fn power_down(&self, state: &State) -> Option<Script> {
        let wait = Script::new().wait();
        Some(match state.power.sleep {
            Sleep::Unsure => return None,
            // An automatic sequence sleeps only when its refresh has ended.
            Sleep::Asleep if state.may_be_busy() => wait,
            Sleep::Asleep => Script::new(),
            Sleep::Awake if state.power.may_be_on => wait.then(self.power_off()).then(self.sleep()),
            Sleep::Awake => wait.then(self.sleep()),
        })
    }

    /// A reset wakes the chip and switches the booster off, whatever it is doing.
    fn force_sleep(&self) -> Script {
        Script::new().reset().wait().then(self.sleep())
    }

    /// Ends with a read that [`Controller::celsius`] decodes. The chip's `sensor_on` comes first.
    fn read_temperature(&self, sensor: Sensor) -> Result<Script, InputError>;

    /// Decodes a reading of the sensor.
    fn celsius(&self, bytes: &[u8]) -> f64;

    /// Reads OTP. `length` counts where OTP is one run of bytes.
    fn read_otp(&self, length: Option<usize>) -> Result<Script, InputError>;

    /// Needs the booster on, and ends with a read that [`Controller::vcom_code`] decodes.
    fn sense_vcom(&self, time_code: u8) -> Script;

    /// The code in a reading of VCOM.
    fn vcom_code(&self, bytes: &[u8]) -> u8;

    /// The code that a reading still has if nothing was sensed.
    fn unsensed_vcom(&self) -> u8;
}
