//! One refresh, worked out down to its planes and its waveform, and the scripts that it becomes.

use std::borrow::Cow;
use std::time::Duration;

use super::Border;
use crate::chip::registers::Registers;
use crate::error::{InputError, Remedy, refuse};
use crate::frame::Ink;
use crate::frame::plane::{Packed, Plane};
use crate::panel::mode::Mode;
use crate::panel::{Panel, Refresh};
use crate::script::Script;
use crate::waveform::Waveform;

/// Below this, or where the temperature can't be read, a refresh may take [`COLD_FACTOR`] times as
/// long. Both are estimates, and only decide when to give up.
const COLD_CELSIUS: f64 = 15.0;
const COLD_FACTOR: u32 = 4;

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
    pub mode: Cow<'a, Mode>,
    /// With the rate and the voltages that the panel gives it.
    pub waveform: Option<Waveform>,
    pub planes: Vec<(Plane, Packed)>,
    /// What the chip draws in place of `planes`.
    pub fill: Option<Fill>,
    /// The user's own VCOM, border, forced temperature and sensor. They outrank the panel's file.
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
    /// The pixels, on a chip that takes them with the booster on.
    pub after_power: Script,
    /// Starts the refresh, and waits for its end.
    pub start: Script,
    /// The pixels once more, on a panel that needs them after the refresh too.
    pub afterwards: Script,
}

impl Job<'_> {
    /// The mode's `setup`, for the temperature that was measured.
    pub(super) fn setup(&self) -> Script {
        let mut setup = self.mode.setup.clone();
        if let (Some(table), Some(celsius)) = (&self.mode.by_celsius, self.measured_celsius) {
            setup.replace_data(table.command, &[table.data_at(celsius)]);
        }
        setup
    }

    /// How long the refresh should take, if that is known.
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
    pub(super) fn own_registers(&self) -> Registers {
        Registers::set_by(self.panel.chip(), &self.own_steps())
    }

    /// Refuses to force a temperature where that can't choose the waveform. A fast or grey refresh
    /// may force one of its own, in `register`.
    pub(super) fn check_celsius(&self, register: u8) -> Result<(), InputError> {
        let steps = self.own_steps();
        let is_forced = self.refresh != Refresh::Full && self.own_registers().has(register);
        let mut codes = steps.steps().iter().filter_map(|step| step.command());
        let has_table = codes.any(|code| self.panel.chip().is_table(code));
        if self.waveform.is_some() || has_table {
            refuse!(
                remedy = Remedy::OmitCelsius,
                "a forced temperature chooses a waveform in OTP, and this refresh uploads one"
            );
        }
        if is_forced {
            refuse!(
                remedy = Remedy::OmitCelsius,
                "this panel's {} refresh sets a temperature of its own",
                self.refresh
            );
        }
        Ok(())
    }
}
