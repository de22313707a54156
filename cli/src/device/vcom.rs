//! Sensing VCOM. The procedures rest on the datasheets alone.

use std::time::Duration;

use serde::Serialize;

use super::awake::{Awake, SHORT_BUSY_LIMIT};
use super::{Device, Fault, Result};
use crate::chip::vcom::Scale;
use crate::chip::{Ability, Chip};
use crate::controller::Diagnostics;
use crate::error::{InputError, refuse};
use crate::panel::Panel;
use crate::script::Script;
use crate::units::Volts;
use crate::waveform::voltages::Rail;

/// A time that every chip has.
#[cfg(feature = "cli")]
pub const USUAL_SECONDS: u8 = 5;
/// The longest time that any chip has.
pub const MAX_SECONDS: u8 = 20;
/// At 5 s each, more would hold the booster on for over ten minutes.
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

/// The scale of a chip that can sense VCOM.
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
            check_request(Some(awake.chip()), seconds, samples)?;
            awake.need_set_up()?;
            awake.sense_vcom(seconds, samples)
        })
    }
}

impl Awake<'_> {
    /// The VCOM that the unit stores, on a chip that tells. An SSD16xx must have loaded OTP first.
    /// On a UC81xx it is the one for `celsius`, or for the present temperature.
    pub fn stored_vcom(&mut self, celsius: Option<f64>) -> Result<Option<Volts>> {
        if !self.can_read() {
            return Ok(None);
        }
        if self.chip().otp_map.is_some() {
            let Ok(voltages) = self.factory_voltages(celsius)? else { return Ok(None) };
            return Ok(voltages.volts(Rail::Vcom));
        }
        let Some(diagnostics) = Diagnostics::of(self.chip()) else { return Ok(None) };
        let Ok(scale) = scale(self.chip()) else { return Ok(None) };
        let played = self.play(&diagnostics.read_vcom())?;
        Ok(Some(scale.volts(self.controller().vcom_code(played.last_read()))))
    }

    fn sense_vcom(&mut self, asked_seconds: u8, count: u8) -> Result<VcomReading> {
        let scale = scale(self.chip())?;
        self.play(&self.set_up().then(self.load_otp()))?;
        let stored_volts = self.stored_vcom(None)?;

        // The chip has a few times to choose from. This takes the shortest that is long enough.
        let times = scale.times();
        let time_code = times.partition_point(|&time| time < asked_seconds);
        let seconds = times[time_code];
        if seconds != asked_seconds {
            self.device.warn(&format!(
                "the {} senses for one of {times:?} seconds, so this takes {seconds}",
                self.chip()
            ));
        }
        if let Some(fault) = self.power_on()?.faults().into_iter().next() {
            return Err(fault.into());
        }

        let sense = self.controller().sense_vcom(time_code as u8);
        let time = Duration::from_secs(seconds.into());
        self.announce("sensing VCOM", Some(time * count.into()));
        let mut samples = Vec::new();
        for _ in 0..count {
            samples.push(self.sense_once(&sense, time, scale)?);
        }
        Ok(VcomReading::new(samples, stored_volts, seconds))
    }

    /// Plays `sense`, which should take `time`, and decodes its result.
    fn sense_once(&mut self, sense: &Script, time: Duration, scale: &Scale) -> Result<Volts> {
        // A chip that senses at two points may take its time for each.
        let played = self.play_within(sense, self.busy_limit(time * 2 + SHORT_BUSY_LIMIT))?;
        let controller = self.controller();
        let code = controller.vcom_code(played.last_read());
        if scale.has(code) {
            self.need_busy(played.last_wait())?;
            return Ok(scale.volts(code));
        }
        self.recheck_reads()?;
        if code == controller.unsensed_vcom() {
            return Err(Fault::VcomNotSensed.into());
        }
        Err(Fault::VcomOutOfRange { sensed: scale.volts(code), range: scale.range() }.into())
    }
}

impl VcomReading {
    /// There must be at least one sample.
    fn new(samples: Vec<Volts>, stored_volts: Option<Volts>, seconds: u8) -> Self {
        let mut sorted: Vec<_> = samples.iter().map(|volts| volts.millivolts()).collect();
        sorted.sort_unstable();
        let last = sorted.len() - 1;
        let median = i32::midpoint(sorted[last / 2], sorted[sorted.len() / 2]);
        Self {
            sensed_volts: Volts::from_millivolts(median),
            stored_volts,
            spread_volts: Volts::from_millivolts(sorted[last] - sorted[0]),
            samples,
            seconds,
        }
    }
}
