//! Controllers turn intentions into scripts, and do no I/O. There is one for each engine, and what
//! differs between chips and panels comes from their data.

mod addressed;
mod border;
mod request;
mod streamed;

use std::time::Duration;

use crate::chip::registers::Registers;
use crate::chip::upload::Writes;
use crate::chip::{Chip, Engine};
use crate::error::{InputError, Remedy, refuse};
use crate::frame::Ink;
use crate::frame::plane::{Packed, Plane};
use crate::panel::mode::Mode;
use crate::panel::{Panel, Refresh};
use crate::script::{Script, Step};
use crate::tracker::power::Sleep;
use crate::tracker::{State, safety};
use crate::waveform::Waveform;

pub use addressed::diagnostics::{Diagnostics, Supplies};
pub use border::Border;
pub use request::{MAX_QUICK_REFRESHES, Show, vcom_warning};

/// Below this, or where the temperature can't be read, a refresh may take [`COLD_FACTOR`] times as
/// long. Both are estimates, and only decide when to give up.
const COLD_CELSIUS: f64 = 15.0;
const COLD_FACTOR: u32 = 4;

/// The controller for `chip`, on `panel` if that is known.
pub fn of<'a>(chip: &'static Chip, panel: Option<&'a Panel>) -> Box<dyn Controller + 'a> {
    match chip.engine {
        Engine::Addressed => Box::new(addressed::Addressed { chip, panel }),
        Engine::Streamed => Box::new(streamed::Streamed { chip, panel }),
    }
}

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

/// Every chip can show a picture, switch its booster and sleep. What only some can do is refused by
/// the others, in the same words.
pub trait Controller {
    /// A short script that makes the chip busy and needs no set-up, if it has one.
    fn greeting(&self) -> Option<Script>;

    fn refresh(&self, job: &Job<'_>) -> Result<Stages, InputError>;

    /// Sends a waveform and all that it sets. `set_up` is the panel's. No load from OTP may follow.
    fn upload(&self, waveform: &Waveform, set_up: &Script) -> Result<Script, InputError>;

    /// Starts the booster, and leaves it on.
    fn power_on(&self) -> Script;

    fn power_off(&self) -> Script;

    /// Nothing but a reset is heard after this, and BUSY must not be waited for.
    fn sleep(&self) -> Script;

    /// What is left to do from `state`. None if the chip may or may not be asleep.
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

    fn celsius(&self, bytes: &[u8]) -> f64;

    /// `length` counts where OTP is one run of bytes.
    fn read_otp(&self, length: Option<usize>) -> Result<Script, InputError>;

    /// Needs the booster on, and ends with a read that [`Controller::vcom_code`] decodes.
    fn sense_vcom(&self, time_code: u8) -> Script;

    fn vcom_code(&self, bytes: &[u8]) -> u8;

    /// The code that a reading still has if nothing was sensed.
    fn unsensed_vcom(&self) -> u8;
}

/// Where the temperature is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sensor {
    /// In the controller chip
    #[default]
    Internal,
    /// By an I²C sensor on the panel's TSCL and TSDA pins
    External,
}

/// Stripes or squares that a chip draws by itself. A side of none spans all of RAM.
#[derive(Clone, Copy, Debug)]
pub struct Fill {
    pub inks: [Ink; 2],
    pub width: Option<usize>,
    pub height: Option<usize>,
}

/// A refresh that is worked out and checked, with nothing yet sent.
pub struct Job<'a> {
    pub panel: &'a Panel,
    pub refresh: Refresh,
    pub mode: std::borrow::Cow<'a, Mode>,
    /// With the rate and the voltages that the panel gives it.
    pub waveform: Option<Waveform>,
    pub planes: Vec<(Plane, Packed)>,
    pub fill: Option<Fill>,
    pub vcom_code: Option<u8>,
    pub border: Option<Border>,
    pub celsius: Option<i8>,
    pub sensor: Option<Sensor>,
    /// What the panel's sensor has just read.
    pub measured_celsius: Option<f64>,
    /// No check has come before, so the panel's `init` has not been sent either.
    pub is_unchecked: bool,
}

/// The scripts of a refresh, which follow the panel's `init` and the checks.
#[derive(Default)]
pub struct Stages {
    /// Everything up to the start of the booster.
    pub before_power: Script,
    /// Empty where `start` switches the booster on by itself.
    pub power_on: Script,
    pub after_power: Script,
    pub start: Script,
    pub afterwards: Script,
}

impl Job<'_> {
    /// The mode's `setup`, for the temperature that was measured.
    fn setup(&self) -> Script {
        let mut setup = self.mode.setup.clone();
        if let (Some(table), Some(celsius)) = (&self.mode.by_celsius, self.measured_celsius) {
            setup.replace_data(table.command, &[table.data_at(celsius)]);
        }
        setup
    }

    pub fn expected_time(&self) -> Option<Duration> {
        self.waveform.as_ref().and_then(Waveform::known_duration).or(self.mode.usual_time)
    }

    /// When to give up on the refresh, if the panel reads `celsius`.
    pub fn refresh_limit(&self, celsius: Option<f64>) -> Duration {
        let waveform_celsius = self.celsius.map(f64::from).or(celsius);
        let is_warm = waveform_celsius.is_some_and(|celsius| celsius >= COLD_CELSIUS);
        let usual = self.panel.busy_timeout * if is_warm { 1 } else { COLD_FACTOR };
        usual.max(self.expected_time().unwrap_or_default() * 2)
    }

    /// What the panel's file sends for this kind of refresh.
    pub fn own_steps(&self) -> Script {
        self.panel.steps_of(&self.mode)
    }

    /// What the panel's file sets for this job.
    fn own_registers(&self) -> Registers {
        Registers::set_by(self.panel.chip(), &self.own_steps())
    }

    /// A fast or grey waveform is reached by a false temperature, which another would undo.
    fn check_celsius(&self, register: u8) -> Result<(), InputError> {
        let steps = self.own_steps();
        let is_forced = self.refresh != Refresh::Full && self.own_registers().has(register);
        let mut codes = steps.steps().iter().filter_map(|step| step.command());
        let has_table = codes.any(|code| self.panel.chip().is_table(code));
        if self.waveform.is_some() || has_table {
            refuse!(
                remedy = Remedy::OmitCelsius,
                "a forced temperature chooses a waveform in OTP, and this refresh uploads one"
            );
        } else if is_forced {
            refuse!(
                remedy = Remedy::OmitCelsius,
                "this panel's {} refresh sets a temperature of its own",
                self.refresh
            );
        }
        Ok(())
    }
}
