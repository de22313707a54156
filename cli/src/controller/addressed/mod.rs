//! The scripts of the SSD16xx: RAM behind a window and counters, and a refresh through
//! register 0x22 (GDEY027T91 §7, GDEH116T91 §7).

pub mod diagnostics;

use std::time::Duration;

use super::{Controller, Fill, Job, Sensor, Stages, border, script_of, writes_for};
use crate::chip::addressed::*;
use crate::chip::{Ability, Chip};
use crate::error::InputError;
use crate::frame::plane::Plane;
use crate::panel::Panel;
use crate::panel::ram_area::RamArea;
use crate::script::Script;
use crate::waveform::{Layout, Waveform};

/// Written before sensing, to show whether anything was sensed. No panel has a VCOM of −25 mV, and the datasheets' tables start below it.
const VCOM_MARKER: u8 = 0x01;

/// The controller of every SSD16xx.
pub struct Addressed<'a> {
    pub chip: &'static Chip,
    pub panel: Option<&'a Panel>,
}

impl Addressed<'_> {
    /// What brings the chip to the state after the panel's `init`, whatever came before.
    fn start_afresh(&self, job: &Job<'_>) -> Script {
        let reset =
            if job.panel.soft_reset { soft_reset(self.chip) } else { Script::new().reset().wait() };
        let script = reset.then(job.panel.init.clone());
        if job.waveform.is_none() || !self.chip.can(Ability::Temperature) {
            return script;
        }
        // For VCOM, and for the other voltages if the waveform brings none.
        script.then(load_otp(job.sensor.unwrap_or_default()))
    }

    /// Has the chip draw `fill` in the RAM of `plane`. The data of commands 0x46 and 0x47 is:
    ///
    /// ```text
    /// bit 7: the first block's value | bits 6:4: a block's height | bits 2:0: its width
    /// ```
    fn fill(&self, plane: &Plane, fill: Fill) -> Script {
        let [first_bit, second_bit] = fill.inks.map(|ink| match plane.fill {
            Some(byte) => byte >> 7,
            None => plane.code(ink),
        });
        // Without a pattern, one block covers all of RAM.
        let has_pattern = first_bit != second_bit;
        let height = side_code(fill.height.filter(|_| has_pattern)).unwrap_or(self.chip.fill >> 4);
        let width = side_code(fill.width.filter(|_| has_pattern)).unwrap_or(self.chip.fill & 0x07);
        let command = if plane.command == NEW_RAM { FILL_NEW_RAM } else { FILL_OLD_RAM };
        Script::new().cmd(command, &[first_bit << 7 | height << 4 | width]).wait()
    }

    /// The panel's own set-up for `job`, with the user's choice of sensor.
    fn set_up(&self, job: &Job<'_>) -> Script {
        let mut script = Script::new();
        if job.panel.reset_after_checks || job.is_unchecked {
            script = self.start_afresh(job);
        }
        let mut setup = job.setup();
        if let Some(sensor) = job.sensor
            && self.chip.can(Ability::Sensor)
        {
            script = script.cmd(CHOOSE_SENSOR, &[sensor_code(sensor)]);
            setup.replace_data(CHOOSE_SENSOR, &[sensor_code(sensor)]);
        }
        script.then(setup)
    }

    /// Sends the user's temperature, waveform and VCOM. A load from OTP would replace each, so this
    /// also takes those loads out of `stages`, the refresh's value for register 0x22.
    fn overrides(&self, job: &Job<'_>, stages: &mut u8) -> Result<Script, InputError> {
        let mut script = Script::new();
        if let Some(celsius) = job.celsius {
            job.check_celsius(WRITE_TEMPERATURE)?;
            script = script.cmd(WRITE_TEMPERATURE, &[celsius.cast_unsigned(), 0]);
            *stages &= !LOAD_TEMPERATURE;
            *stages |= LOAD_WAVEFORM;
        }
        if let Some(waveform) = &job.waveform {
            script = script.then(self.upload(waveform, &job.own_steps())?);
            *stages &= !LOADS;
            if waveform.layout == Layout::FiveBySix {
                *stages |= MODE_2;
            }
        }
        if let Some(code) = job.vcom_code {
            // The loads that are still needed run now, ahead of the VCOM.
            if *stages & LOADS != 0 {
                let loads = *stages & (LOADS | MODE_2);
                script = script.then(update(CLOCK_ON | loads | CLOCK_OFF));
            }
            script = script.then(set_vcom(code));
            *stages &= !LOADS;
        }
        Ok(script)
    }

    /// Writes both RAMs, or has the chip fill them.
    fn write_planes(&self, job: &Job<'_>) -> Script {
        let mut script = Script::new();
        for (plane, packed) in &job.planes {
            script = script.then(match job.fill {
                Some(fill) => self.fill(plane, fill),
                None => RamArea::of(job.panel).write(self.chip, packed),
            });
        }
        script
    }
}

/// The code for a side of a block that the chip fills: how often 8 pixels are doubled.
fn side_code(pixels: Option<usize>) -> Option<u8> {
    Some((pixels? / 8).ilog2() as u8)
}

/// Runs stages of an update, and waits for them.
fn update(stages: u8) -> Script {
    Script::new().cmd(STAGES, &[stages]).cmd(ACTIVATE, &[]).wait()
}

fn soft_reset(chip: &Chip) -> Script {
    let script = Script::new().cmd(SOFT_RESET, &[]).wait();
    match chip.soft_reset_ms {
        0 => script,
        ms => script.delay(Duration::from_millis(ms)),
    }
}

fn sensor_code(sensor: Sensor) -> u8 {
    match sensor {
        Sensor::Internal => INTERNAL_SENSOR,
        Sensor::External => EXTERNAL_SENSOR,
    }
}

/// Measures the temperature, and loads the waveform and the voltages that OTP holds for it.
fn load_otp(sensor: Sensor) -> Script {
    Script::new()
        .cmd(CHOOSE_SENSOR, &[sensor_code(sensor)])
        .then(update(CLOCK_ON | LOADS | CLOCK_OFF))
}

fn set_vcom(code: u8) -> Script {
    Script::new().cmd(WRITE_VCOM, &[code])
}

impl Controller for Addressed<'_> {
    fn greeting(&self) -> Option<Script> {
        self.panel.is_none_or(|panel| panel.soft_reset).then(|| soft_reset(self.chip))
    }

    fn refresh(&self, job: &Job<'_>) -> Result<Stages, InputError> {
        let mut script = self.set_up(job);
        let mut power_on = job.mode.power_on.clone();
        let mut own_start = job.mode.start.clone();
        if let Some(value) = border::ssd16xx_value(self.chip, job)? {
            script = script.cmd(BORDER, &[value]);
            // The file's later scripts must not undo it.
            power_on.replace_data(BORDER, &[value]);
            own_start.replace_data(BORDER, &[value]);
        }

        let own_stages = job.mode.update.unwrap_or(FULL_UPDATE);
        let mut stages = own_stages;
        script = script.then(self.overrides(job, &mut stages)?);

        let planes = self.write_planes(job);
        let uses_own_start = job.mode.update.is_none() && stages == own_stages;
        Ok(Stages {
            afterwards: if job.panel.rewrite { planes.clone() } else { Script::new() },
            before_power: script.then(power_on).then(planes),
            start: if uses_own_start { own_start } else { update(stages) },
            ..Stages::default()
        })
    }

    fn upload(&self, waveform: &Waveform, set_up: &Script) -> Result<Script, InputError> {
        writes_for(self.chip, waveform, set_up).map(script_of)
    }

    fn power_on(&self) -> Script {
        update(CLOCK_ON | ANALOG_ON)
    }

    fn power_off(&self) -> Script {
        super::power_off_of(self.chip, self.panel, update(CLOCK_ON | ANALOG_OFF | CLOCK_OFF))
    }

    fn sleep(&self) -> Script {
        if let Some(script) = super::own_sleep(self.chip, self.panel) {
            return script;
        }
        match self.panel.and_then(|panel| panel.sleep_mode) {
            Some(mode) => Script::new().cmd(DEEP_SLEEP, &[mode]),
            None => self.chip.sleep.clone(),
        }
    }

    /// This also loads the voltages from OTP, for a waveform that brings none.
    fn read_temperature(&self, sensor: Sensor) -> Result<Script, InputError> {
        self.chip.need(Ability::Temperature)?;
        Ok(load_otp(sensor).read(READ_TEMPERATURE, 2))
    }

    /// The first byte is signed whole degrees. The second adds sixteenths on chips that have it; an
    /// SSD1680A leaves the line floating.
    fn celsius(&self, bytes: &[u8]) -> f64 {
        let sixteenths = if bytes[1] & 0x0f == 0 { bytes[1] >> 4 } else { 0 };
        f64::from(bytes[0].cast_signed()) + f64::from(sixteenths) / 16.0
    }

    /// The VCOM register holds the stored value only after a load.
    fn read_otp(&self, _: Option<usize>) -> Result<Script, InputError> {
        self.chip.need(Ability::Otp)?;
        Ok(load_otp(Sensor::Internal)
            .read(READ_OPTIONS, OPTIONS_LEN)
            .read(READ_USER_ID, USER_ID_LEN))
    }

    fn sense_vcom(&self, time_code: u8) -> Script {
        set_vcom(VCOM_MARKER)
            .cmd(SENSE_DURATION, &[0x40 + time_code])
            .cmd(SENSE_VCOM, &[])
            .wait()
            .read(READ_OPTIONS, OPTIONS_LEN)
    }

    fn vcom_code(&self, options: &[u8]) -> u8 {
        options[1]
    }

    fn unsensed_vcom(&self) -> u8 {
        VCOM_MARKER
    }
}
