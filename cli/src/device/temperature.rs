//! The panel's temperature sensors.

use super::awake::Awake;
use super::error::Result;
use super::{Device, Fault};
use crate::chip::Ability;
use crate::controller::Sensor;
use crate::panel::Panel;
use crate::script::Script;
use crate::tracker::Tracker;

/// An I²C bus with nothing on it reads as all ones. An SSD16xx, which has no flag for that, is taken
/// to make this of it.
const NO_SENSOR_CELSIUS: f64 = 127.0;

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
            let (celsius, was_busy) = awake.measure(Script::new(), sensor)?;
            // Some chips measure without BUSY. Only a BUSY that nothing moves is a fault.
            if !was_busy && !awake.busy_moves {
                awake.need_busy(None)?;
            }
            Ok(celsius)
        })
    }
}

impl Awake<'_> {
    /// Plays `first` and reads a sensor. Returns °C, and whether the chip was busy measuring.
    pub fn measure(&mut self, first: Script, sensor: Sensor) -> Result<(f64, bool)> {
        let controller = self.controller();
        let mut ahead = Tracker::new(self.tracker.state.target);
        ahead.take_all(&first);
        let will_have_power = self.tracker.state.power.may_be_on || ahead.state.power.may_be_on;
        let needs_power = !self.chip.sensor_on.is_empty() && !will_have_power;
        let mut script = first;
        if needs_power {
            script = script.then(self.chip.sensor_on.clone());
        }
        let played = self.play(&script.then(controller.read_temperature(sensor)?))?;
        let celsius = controller.celsius(played.last_read());
        let is_missing = sensor == Sensor::External && self.lacks_external_sensor(celsius)?;
        if needs_power {
            self.play(&self.chip.power_off)?;
        }
        if is_missing {
            return Err(Fault::NoExternalSensor.into());
        }
        Ok((celsius, played.last_wait().is_some()))
    }

    /// For an external sensor that has just read as `celsius`.
    fn lacks_external_sensor(&mut self, celsius: f64) -> Result<bool> {
        match self.chip.sensor_error_flag {
            Some(flag) => Ok(self.device.read_status(self.chip)?.byte & flag != 0),
            None => Ok(celsius >= NO_SENSOR_CELSIUS),
        }
    }
}
