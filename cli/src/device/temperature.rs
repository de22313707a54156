//! The panel's temperature sensors.

use super::awake::Awake;
use super::error::Result;
use super::{Device, Fault};
use crate::chip::Ability;
use crate::controller::Sensor;
use crate::panel::Panel;
use crate::script::Script;
use crate::tracker::safety;

/// An SSD16xx has no flag for a missing external sensor. An empty I²C bus reads as all ones, which
/// is assumed to give this temperature.
const NO_SENSOR_CELSIUS: f64 = 127.0;

/// One reading of a sensor.
pub struct Measurement {
    pub celsius: f64,
    /// Whether BUSY rose while the chip measured.
    pub was_busy: bool,
}

impl Device {
    /// Reads the panel's own sensor, in °C. Without `panel`, the family is told from BUSY.
    pub fn temperature(&mut self, panel: Option<&Panel>) -> Result<f64> {
        self.temperature_from(panel, Sensor::Internal)
    }

    /// Reads either sensor, in °C.
    pub fn temperature_from(&mut self, panel: Option<&Panel>, sensor: Sensor) -> Result<f64> {
        if let Some(panel) = panel {
            panel.chip().need(Ability::Temperature)?;
        }
        self.awake(panel, |awake| {
            awake.need(Ability::Temperature)?;
            let Measurement { celsius, was_busy } = awake.measure(Script::new(), sensor)?;
            // Some chips measure without BUSY. Only a BUSY that nothing moves is a fault.
            if !was_busy && !awake.busy_moves {
                awake.need_busy(None)?;
            }
            Ok(celsius)
        })
    }
}

impl Awake<'_> {
    /// Plays `first`, and reads a sensor.
    pub fn measure(&mut self, first: Script, sensor: Sensor) -> Result<Measurement> {
        let controller = self.controller();
        // A UC81xx's sensor works only while its band gap or its booster is on.
        let will_have_power =
            self.tracker.state.power.may_be_on || safety::starts_booster(self.chip(), &first);
        let needs_power = !self.chip().sensor_on.is_empty() && !will_have_power;
        let mut script = first;
        if needs_power {
            script = script.then(self.chip().sensor_on.clone());
        }
        let played = self.play(&script.then(controller.read_temperature(sensor)?))?;
        let celsius = controller.celsius(played.last_read());
        let is_missing = sensor == Sensor::External && self.lacks_external_sensor(celsius)?;
        if needs_power {
            self.play(&self.chip().power_off)?;
        }
        if is_missing {
            return Err(Fault::NoExternalSensor.into());
        }
        Ok(Measurement { celsius, was_busy: played.last_wait().is_some() })
    }

    /// Whether the external sensor, which has just been read as `celsius`, is not there at all.
    fn lacks_external_sensor(&mut self, celsius: f64) -> Result<bool> {
        match self.chip().sensor_error_flag {
            Some(flag) => Ok(self.device.read_status(self.chip())?.byte & flag != 0),
            None => Ok(celsius >= NO_SENSOR_CELSIUS),
        }
    }
}
