//! Sensing VCOM. Both procedures rest on the datasheets alone.

use std::ops::RangeInclusive;
use std::time::Duration;

use serde::Serialize;

use super::Device;
use super::awake::Awake;
use crate::controller::{ssd16xx, ssd2677};
use crate::error::refuse;
use crate::{Family, Fault, InputError, Panel, Result, Volts};

/// The shortest time that both families have.
pub const USUAL_SECONDS: u8 = 5;
pub const MAX_SECONDS: u8 = 20;
pub const MAX_SAMPLES: u8 = 100;

/// A measurement of VCOM.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct VcomReading {
    /// The median of the samples.
    pub sensed_volts: Volts,
    /// The value in OTP. An SSD2677 doesn't tell it.
    pub stored_volts: Option<Volts>,
    /// The highest sample less the lowest.
    pub spread_volts: Volts,
    /// Each sample, in order.
    pub samples: Vec<Volts>,
    /// How long each was sensed for.
    pub seconds: u8,
}

fn scale(family: Family) -> (i32, RangeInclusive<u8>) {
    match family {
        Family::Ssd16xx => (ssd16xx::VCOM_STEP_MILLIVOLTS, ssd16xx::VCOM_CODES),
        Family::Ssd2677 => (ssd2677::VCOM_STEP_MILLIVOLTS, ssd2677::VCOM_CODES),
    }
}

pub(super) fn volts(family: Family, code: u8) -> Volts {
    Volts::from_millivolts(scale(family).0 * i32::from(code))
}

/// The chip's range, lowest first.
pub fn range(family: Family) -> (Volts, Volts) {
    let codes = scale(family).1;
    (volts(family, *codes.end()), volts(family, *codes.start()))
}

/// The code nearest to a voltage in the chip's range.
pub(super) fn code(family: Family, wanted: Volts) -> Result<u8, InputError> {
    let (low, high) = range(family);
    if !(low..=high).contains(&wanted) {
        refuse!(
            "a VCOM of {wanted} is outside the {family}'s range; give one from {low} to {high}"
        );
    }
    Ok((f64::from(wanted.millivolts()) / f64::from(scale(family).0)).round() as u8)
}

/// Refuses a time or a count that no panel, or not this one, can do.
pub fn check_request(family: Option<Family>, seconds: u8, samples: u8) -> Result<(), InputError> {
    let longest =
        if family == Some(Family::Ssd16xx) { ssd16xx::MAX_SENSE_SECONDS } else { MAX_SECONDS };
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
        check_request(panel.map(Panel::family), seconds, samples)?;
        self.awake(panel, |awake| {
            check_request(Some(awake.family), seconds, samples)?;
            awake.need_reads()?;
            awake.sense_vcom(seconds, samples)
        })
    }
}

impl Awake<'_> {
    fn sense_vcom(&mut self, asked_seconds: u8, count: u8) -> Result<VcomReading> {
        let family = self.family;
        let (seconds, stored_volts, sense) = match family {
            Family::Ssd16xx => {
                let stored = self
                    .play(&self.init().then(ssd16xx::load_otp()).then(ssd16xx::read_options()))?;
                (
                    asked_seconds,
                    Some(volts(family, stored.last_read()[1])),
                    ssd16xx::sense_vcom(asked_seconds),
                )
            }
            Family::Ssd2677 => {
                self.play(&self.init())?;
                let seconds = asked_seconds.next_multiple_of(ssd2677::SENSE_STEP_SECONDS);
                (seconds, None, ssd2677::sense_vcom(seconds))
            }
        };
        if seconds != asked_seconds {
            self.device.warn(&format!(
                "an SSD2677 senses for 5, 10, 15 or 20 seconds, so this takes {seconds}"
            ));
        }
        self.need_power()?;

        let each = Duration::from_secs(seconds.into());
        self.announce("sensing VCOM", Some(each * count.into()));
        let mut samples = Vec::new();
        for _ in 0..count {
            // The SSD2677's datasheet doesn't say whether its time is for each of two points.
            let played = self.play_within(&sense, self.limit(each * 2 + Duration::from_secs(5)))?;
            self.need_busy(&played)?;
            let code = match family {
                Family::Ssd16xx => played.last_read()[1],
                Family::Ssd2677 => played.last_read()[0] & ssd2677::SENSED_VCOM_MASK,
            };
            if !scale(family).1.contains(&code) {
                self.recheck_reads()?;
                return Err(Fault::VcomOutOfRange {
                    sensed: volts(family, code),
                    range: range(family),
                }
                .into());
            }
            samples.push(volts(family, code));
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
