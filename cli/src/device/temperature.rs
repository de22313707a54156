//! The panel's temperature sensors.

use super::awake::Awake;
use super::error::Result;
use super::{Device, Fault};
use crate::chip::Ability;
use crate::controller::Sensor;
use crate::panel::Panel;
use crate::script::Script;

/// An I²C bus with nothing on it reads as all ones, which the chips take for this.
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
            let greetings = awake.controller().greetings(false);
            // Some chips measure without BUSY. Only a BUSY that nothing moves is a fault.
            if !was_busy && awake.device.first_heard(&greetings, awake.chip.idle_level())?.is_none()
            {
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
        let played = self.play(&first.then(controller.read_temperature(sensor)?))?;
        let celsius = controller.celsius(played.last_read());
        if sensor == Sensor::External && celsius >= NO_SENSOR_CELSIUS {
            return Err(Fault::NoExternalSensor.into());
        }
        Ok((celsius, played.last_wait().is_some()))
    }
}
