//! The scripts of the UC81xx, the SSD2677 and the colour chips: set-up, power on, whole planes,
//! refresh. They share these commands, and the rest comes as scripts from the chip and the panel.

use super::{Controller, Job, Sensor, Stages, border, script_of, writes_for};
use crate::chip::registers::Registers;
use crate::chip::streamed::*;
use crate::chip::upload::Writes;
use crate::chip::{Ability, Chip};
use crate::error::{InputError, refuse};
use crate::panel::{Panel, Refresh};
use crate::script::Script;
use crate::tracker::safety;
use crate::waveform::Waveform;

/// The controller of every chip that takes whole planes in raster order.
pub struct Streamed<'a> {
    pub chip: &'static Chip,
    pub panel: Option<&'a Panel>,
}

impl Streamed<'_> {
    fn choose_sensor(&self, sensor: Sensor) -> Result<Script, InputError> {
        /// TSE, in command 0x41.
        const USE_EXTERNAL: u8 = 0x80;
        self.chip.need(Ability::Sensor)?;
        let value = if sensor == Sensor::External { USE_EXTERNAL } else { 0x00 };
        Ok(Script::new().cmd(CHOOSE_SENSOR, &[value]))
    }

    /// The registers that the user's options set, in the order to send them.
    fn overrides(&self, job: &Job<'_>) -> Result<Writes, InputError> {
        let border = border::streamed_data(self.chip, job)?;
        let mut writes = match &job.waveform {
            Some(waveform) => self.writes_for(waveform, &job.own_steps())?,
            None => Vec::new(),
        };
        if let Some(data) = border {
            writes.push((BORDER, data));
        }
        if let Some((code, scale)) = job.vcom_code.zip(self.chip.vcom.as_ref()) {
            writes.push((WRITE_VCOM, vec![scale.set_flag | code]));
        }
        if let Some(celsius) = job.celsius {
            job.check_celsius(FORCE_TEMPERATURE)?;
            writes.push((TEMPERATURE_SOURCE, vec![TEMPERATURE_IS_FORCED]));
            writes.push((FORCE_TEMPERATURE, vec![celsius.cast_unsigned()]));
        }
        Ok(writes)
    }

    /// The panel's own set-up for `job`, and the choice of sensor.
    fn set_up(&self, job: &Job<'_>) -> Result<Script, InputError> {
        let init = if job.is_unchecked { job.panel.init.clone() } else { Script::new() };
        let script = init.then(job.setup());
        let Some(sensor) = job.sensor.filter(|_| self.chip.can(Ability::Sensor)) else {
            return Ok(script);
        };
        let choice = self.choose_sensor(sensor)?;
        if safety::starts_booster(self.chip, &job.panel.set_up(job.refresh)) {
            return Ok(script.then(choice));
        }
        Ok(script.then(self.with_sensor_on(choice)))
    }

    /// `script`, with the sensor powered for as long as it runs.
    fn with_sensor_on(&self, script: Script) -> Script {
        if self.chip.sensor_on.is_empty() {
            return script;
        }
        self.chip.sensor_on.clone().then(script).then(self.chip.power_off.clone())
    }

    /// The tables and what goes with them, and the bit that chooses them over OTP.
    fn writes_for(&self, waveform: &Waveform, set_up: &Script) -> Result<Writes, InputError> {
        if let Some(why) = waveform.lack_of_voltages() {
            refuse!(
                "{why}, and the {} would run it on guesses; add them under [voltages] in its TOML form",
                self.chip
            );
        }
        let registers = Registers::set_by(self.chip, set_up);
        let [setting, rest @ ..] = registers.data(PANEL_SETTING) else {
            refuse!(
                "the panel's file doesn't set register 0x00, whose bit 5 chooses an uploaded waveform; add it"
            );
        };
        let mut writes = vec![(PANEL_SETTING, [&[setting | UPLOADED_WAVEFORM], rest].concat())];
        writes.extend(writes_for(self.chip, waveform, set_up)?);
        Ok(writes)
    }
}

impl Controller for Streamed<'_> {
    fn greeting(&self) -> Option<Script> {
        Some(self.with_sensor_on(self.read_temperature(Sensor::Internal).ok()?))
    }

    fn refresh(&self, job: &Job<'_>) -> Result<Stages, InputError> {
        let overrides = self.overrides(job)?;
        let mut before_power = self.set_up(job)?;
        // What the user asks for outranks the file, wherever the file sets the same register.
        let mut power_on = job.mode.power_on.clone();
        let mut start = job.mode.start.clone();
        for (register, data) in overrides {
            before_power = before_power.cmd(register, &data);
            power_on.replace_data(register, &data);
            start.replace_data(register, &data);
        }
        let mut after_power = Script::new();
        for (_, plane) in &job.planes {
            after_power = after_power.cmd(plane.command, &plane.bytes);
        }
        let afterwards = if job.panel.rewrite { after_power.clone() } else { Script::new() };
        if job.panel.planes_first {
            before_power = before_power.then(std::mem::take(&mut after_power));
        }
        Ok(Stages { before_power, power_on, after_power, start, afterwards })
    }

    fn upload(&self, waveform: &Waveform, set_up: &Script) -> Result<Script, InputError> {
        self.writes_for(waveform, set_up).map(script_of)
    }

    fn power_on(&self) -> Script {
        match self.panel.map(|panel| &panel.modes[&Refresh::Full].power_on) {
            Some(own) if !own.is_empty() => own.clone(),
            _ => self.chip.power_on.clone(),
        }
    }

    fn power_off(&self) -> Script {
        super::power_off_of(self.chip, self.panel, self.chip.power_off.clone())
    }

    fn sleep(&self) -> Script {
        super::own_sleep(self.chip, self.panel).unwrap_or(self.chip.sleep.clone())
    }

    fn read_temperature(&self, sensor: Sensor) -> Result<Script, InputError> {
        self.chip.need(Ability::Temperature)?;
        let choice =
            if sensor == Sensor::External { self.choose_sensor(sensor)? } else { Script::new() };
        Ok(choice
            .cmd(READ_TEMPERATURE, &[])
            .wait()
            .read_on(1 + usize::from(self.chip.half_degrees)))
    }

    /// The first byte is signed whole degrees. The top bit of a second adds half a degree.
    fn celsius(&self, bytes: &[u8]) -> f64 {
        match *bytes {
            [whole, half] => f64::from(whole.cast_signed()) + f64::from(half >> 7) / 2.0,
            _ => bytes.first().map_or(0.0, |whole| whole.cast_signed().into()),
        }
    }

    fn read_otp(&self, length: Option<usize>) -> Result<Script, InputError> {
        let block = self.chip.otp.as_ref().ok_or_else(|| self.chip.lacks(Ability::Otp))?;
        // A status has flags that change, so it is part of a dump only where it is a revision too.
        let status = self.chip.status.as_ref().filter(|status| status.command == READ_REVISION);
        let revision = self.chip.revision.as_ref().or(status);
        let first = revision.map(|revision| revision.read()).unwrap_or_default();
        let len = block.dummy_bytes + length.unwrap_or(block.bytes) + block.spare_bytes();
        if block.raises_busy {
            return Ok(first.cmd(block.command, &[]).wait().read_on(len));
        }
        Ok(first.read(block.command, len))
    }

    fn sense_vcom(&self, time_code: u8) -> Script {
        const ENABLE: u8 = 0x01;
        Script::new().cmd(SENSE_VCOM, &[time_code << 4 | ENABLE]).wait().read(READ_SENSED_VCOM, 1)
    }

    fn vcom_code(&self, bytes: &[u8]) -> u8 {
        bytes[0] & self.chip.vcom.as_ref().map_or(0xff, |scale| scale.mask)
    }

    /// The reading can't be written, so its value after a reset is the marker.
    fn unsensed_vcom(&self) -> u8 {
        0
    }
}
