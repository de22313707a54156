//! The addressed engine of the SSD16xx: RAM behind a window and counters, and a refresh through
//! register 0x22 (GDEY027T91 §7, GDEH116T91 §7).

pub mod code;
mod doubts;
mod registers;

use code::*;
use registers::{load_otp, set_vcom, update};

use super::{Border, Controller, Fill, Job, Sensor, Stages};
use crate::chip::{Ability, BorderForm, Chip};
use crate::error::InputError;
use crate::frame::Ink;
use crate::frame::plane::Plane;
use crate::panel::{Panel, Refresh};
use crate::script::Script;
use crate::waveform::Layout;

pub use registers::{Registers, Supplies, Window};

/// No panel has a VCOM of −25 mV, and the datasheets' tables start below it.
const VCOM_MARKER: u8 = 0x01;

pub struct Addressed<'a> {
    pub chip: &'static Chip,
    pub panel: Option<&'a Panel>,
}

impl Addressed<'_> {
    fn soft_reset(&self) -> Script {
        Registers { chip: self.chip }.soft_reset()
    }

    fn border(&self, job: &Job<'_>, border: Border) -> Result<Script, InputError> {
        let Some(BorderForm::Row(base)) = self.chip.border else {
            return Err(self.chip.lacks(Ability::Border));
        };
        const FOLLOW_VCOM: u8 = 0x80;
        let row = match (border, job.refresh) {
            (Border::Keep, _) => return Ok(Script::new().cmd(BORDER, &[FOLLOW_VCOM])),
            // Only the rows for pixels that change drive anything in a partial refresh.
            (Border::Black, Refresh::Partial) | (Border::Red, _) => 2,
            (_, Refresh::Grey4) => {
                let ink = border.ink().unwrap_or(Ink::White);
                job.planes.iter().zip(0..).map(|((plane, _), bit)| plane.code(ink) << bit).sum()
            }
            (Border::Black, _) => 0,
            (Border::White, _) => 1,
        };
        Ok(Script::new().cmd(BORDER, &[base | row]))
    }

    /// Has the chip draw `fill` in the RAM of `plane`.
    fn fill(&self, plane: &Plane, fill: Fill) -> Script {
        let bits = fill.inks.map(|ink| plane.fill.map_or(plane.code(ink), |byte| byte >> 7));
        let step = |side: Option<usize>, whole: u8| match side {
            Some(pixels) if bits[0] != bits[1] => (pixels / 8).ilog2() as u8,
            _ => whole,
        };
        let steps =
            step(fill.height, self.chip.fill >> 4) << 4 | step(fill.width, self.chip.fill & 7);
        let command = if plane.command == NEW_RAM { FILL_NEW_RAM } else { FILL_OLD_RAM };
        Script::new().cmd(command, &[bits[0] << 7 | steps]).wait()
    }
}

/// Splits an update into the part that loads OTP, if it has one, and the rest. Whatever is written
/// between the two survives.
fn split_off_load(stages: u8) -> (Script, u8) {
    let loads = stages & (LOAD_TEMPERATURE | LOAD_WAVEFORM);
    let load = if loads == 0 {
        Script::new()
    } else {
        update(CLOCK_ON | loads | stages & MODE_2 | CLOCK_OFF)
    };
    (load, stages & !loads)
}

impl Controller for Addressed<'_> {
    fn greeting(&self) -> Option<Script> {
        self.panel.is_none_or(|panel| panel.soft_reset).then(|| self.soft_reset())
    }

    fn refresh(&self, job: &Job<'_>) -> Result<Stages, InputError> {
        let (panel, mut script) = (job.panel, Script::new());
        if panel.reset_after_checks || job.is_unchecked {
            script = if panel.soft_reset { self.soft_reset() } else { script.reset().wait() }
                .then(panel.init.clone());
            if job.waveform.is_some() {
                // For VCOM, and for the other voltages if the waveform brings none.
                script = script.then(load_otp(job.sensor.unwrap_or_default()));
            }
        }
        let mut setup = job.setup();
        if let Some(sensor) = job.sensor.filter(|_| self.chip.can(Ability::Sensor)) {
            script = script.cmd(CHOOSE_SENSOR, &[sensor_code(sensor)]);
            setup.replace_data(CHOOSE_SENSOR, &[sensor_code(sensor)]);
        }
        script = script.then(setup);
        if let Some(border) = job.border {
            script = script.then(self.border(job, border)?);
        }
        let own_stages = job.mode.update.unwrap_or(FULL_UPDATE);
        let mut stages = own_stages;
        if let Some(celsius) = job.celsius {
            job.check_celsius(WRITE_TEMPERATURE)?;
            script = script.cmd(WRITE_TEMPERATURE, &[celsius.cast_unsigned(), 0]);
            stages = stages & !LOAD_TEMPERATURE | LOAD_WAVEFORM;
        }
        if let Some(waveform) = job.waveform {
            stages = split_off_load(stages).1;
            stages |= if waveform.layout == Layout::FiveBySix { MODE_2 } else { 0 };
            script = script.then(Registers { chip: self.chip }.upload(waveform));
        }
        if let Some(code) = job.vcom_code {
            let (load, rest) = split_off_load(stages);
            (script, stages) = (script.then(load).then(set_vcom(code)), rest);
        }
        let (window, mut planes) = (Window::of(panel), Script::new());
        for (plane, packed) in &job.planes {
            planes = planes
                .then(job.fill.map_or_else(|| window.write(packed), |fill| self.fill(plane, fill)));
        }
        let uses_own_start = job.mode.update.is_none() && stages == own_stages;
        Ok(Stages {
            afterwards: if panel.rewrite { planes.clone() } else { Script::new() },
            before_power: script.then(job.mode.power_on.clone()).then(planes),
            start: if uses_own_start { job.mode.start.clone() } else { update(stages) },
            ..Stages::default()
        })
    }

    fn power_on(&self) -> Script {
        update(CLOCK_ON | ANALOG_ON)
    }

    fn power_off(&self) -> Script {
        let own = self.panel.and_then(|panel| panel.power_off.clone());
        own.unwrap_or_else(|| update(CLOCK_ON | ANALOG_OFF | CLOCK_OFF))
    }

    fn sleep(&self) -> Script {
        match self.panel.map(|panel| (&panel.sleep, panel.sleep_mode)) {
            Some((Some(script), _)) => script.clone(),
            Some((None, Some(mode))) => Script::new().cmd(DEEP_SLEEP, &[mode]),
            _ => self.chip.sleep.clone(),
        }
    }

    fn doubts(&self) -> Vec<String> {
        self.panel.map(doubts::about).unwrap_or_default()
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
        Ok(load_otp(Sensor::Internal).read(READ_OPTIONS, 11).read(READ_USER_ID, 10))
    }

    fn sense_vcom(&self, time_code: u8) -> Script {
        set_vcom(VCOM_MARKER)
            .cmd(SENSE_DURATION, &[0x40 + time_code])
            .cmd(SENSE_VCOM, &[])
            .wait()
            .read(READ_OPTIONS, 11)
    }

    fn vcom_code(&self, options: &[u8]) -> u8 {
        options[1]
    }

    fn unsensed_vcom(&self) -> u8 {
        VCOM_MARKER
    }

    fn registers(&self) -> Option<Registers> {
        Some(Registers { chip: self.chip })
    }
}
