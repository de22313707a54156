//! Sensing VCOM. The procedures rest on the datasheets alone.

use std::time::Duration;

use serde::Serialize;

use super::awake::Awake;
use super::{Device, Fault, Result};
use crate::chip::vcom::Scale;
use crate::chip::{Ability, Chip};
use crate::controller::Diagnostics;
use crate::error::{InputError, refuse};
use crate::panel::Panel;
use crate::units::Volts;
use crate::waveform::voltages::Rail;

/// A time that every chip has.
pub const USUAL_SECONDS: u8 = 5;
pub const MAX_SECONDS: u8 = 20;
pub const MAX_SAMPLES: u8 = 100;

/// A measurement of VCOM.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct VcomReading {
    /// The median of the samples.
    pub sensed_volts: Volts,
    /// The value in OTP. On a UC81xx it is that for the present temperature, if OTP can be decoded.
    pub stored_volts: Option<Volts>,
    /// The highest sample less the lowest.
    pub spread_volts: Volts,
    /// Each sample, in order.
    pub samples: Vec<Volts>,
    /// How long each was sensed for.
    pub seconds: u8,
}

fn scale(chip: &'static Chip) -> Result<&'static Scale, InputError> {
    match &chip.vcom {
        Some(scale) if chip.can(Ability::Vcom) => Ok(scale),
        _ => Err(chip.lacks(Ability::Vcom)),
    }
}

/// Refuses a time or a count that no chip, or not this one, can do.
pub fn check_request(chip: Option<&Chip>, seconds: u8, samples: u8) -> Result<(), InputError> {
    let longest = chip.and_then(|chip| chip.vcom.as_ref()?.times().pop()).unwrap_or(MAX_SECONDS);
    if !(1..=longest).contains(&seconds) {
        refuse!("VCOM can't be sensed for {seconds} seconds; give 1 to {longest}");
    } else if !(1..=MAX_SAMPLES).contains(&samples) {
        refuse!("give 1 to {MAX_SAMPLES} samples");
    }
    Ok(())
}

impl Device {
    /// Senses VCOM `samples` times. A sample outside the chip's range is an error.
    pub fn sense_vcom(
        &mut self,
        panel: Option<&Panel>,
        seconds: u8,
        samples: u8,
    ) -> Result<VcomReading> {
        check_request(panel.map(Panel::chip), seconds, samples)?;
        self.awake(panel, |awake| {
            awake.need(Ability::Vcom)?;
            awake.learn_chip()?;
            check_request(Some(awake.chip), seconds, samples)?;
            awake.need_set_up()?;
            awake.sense_vcom(seconds, samples)
        })
    }
}

impl Awake<'_> {
    /// What the unit stores, on a chip that tells. An SSD16xx must have loaded OTP. On a UC81xx it
    /// may differ with the temperature.
    pub fn stored_vcom(&mut self, celsius: Option<f64>) -> Result<Option<Volts>> {
        if self.chip.otp_map.is_some() && self.can_read() {
            return Ok(self
                .factory_voltages(celsius)?
                .ok()
                .and_then(|voltages| voltages.volts(Rail::Vcom)));
        }
        let controller = self.controller();
        let (Some(diagnostics), Ok(scale), true) =
            (Diagnostics::of(self.chip), scale(self.chip), self.can_read())
        else {
            return Ok(None);
        };
        let played = self.play(&diagnostics.read_vcom())?;
        Ok(Some(scale.volts(controller.vcom_code(played.last_read()))))
    }

    fn sense_vcom(&mut self, asked_seconds: u8, count: u8) -> Result<VcomReading> {
        let controller = self.controller();
        let scale = scale(self.chip)?;
        let load = Diagnostics::of(self.chip)
            .map(|diagnostics| diagnostics.load_otp())
            .unwrap_or_default();
        self.play(&self.set_up().then(load))?;
        let stored_volts = self.stored_vcom(None)?;
        let times = scale.times();
        let time_code = times.partition_point(|&time| time < asked_seconds);
        let seconds = times[time_code];
        let sense = controller.sense_vcom(time_code as u8);
        if seconds != asked_seconds {
            self.device.warn(&format!(
                "the {} senses for one of {times:?} seconds, so this takes {seconds}",
                self.chip
            ));
        }
        if let Some(fault) = self.power_on()?.faults().into_iter().next() {
            return Err(fault.into());
        }
        let each = Duration::from_secs(seconds.into());
        self.announce("sensing VCOM", Some(each * count.into()));
        let mut samples = Vec::new();
        for _ in 0..count {
            // A chip that senses at two points may take its time for each.
            let played = self.play_within(&sense, self.limit(each * 2 + Duration::from_secs(5)))?;
            let code = controller.vcom_code(played.last_read());
            if !scale.has(code) {
                self.recheck_reads()?;
                let fault = if code == controller.unsensed_vcom() {
                    Fault::VcomNotSensed
                } else {
                    Fault::VcomOutOfRange { sensed: scale.volts(code), range: scale.range() }
                };
                return Err(fault.into());
            }
            self.need_busy(played.last_wait())?;
            samples.push(scale.volts(code));
        }
        let mut sorted: Vec<_> = samples.iter().map(|volts| volts.millivolts()).collect();
        sorted.sort_unstable();
        let median = i32::midpoint(sorted[(sorted.len() - 1) / 2], sorted[sorted.len() / 2]);
        let spread_volts = Volts::from_millivolts(sorted[sorted.len() - 1] - sorted[0]);
        Ok(VcomReading {
            sensed_volts: Volts::from_millivolts(median),
            stored_volts,
            spread_volts,
            samples,
            seconds,
        })
    }
}
