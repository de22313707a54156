//! Reads the factory's waveforms out of the chip.

use std::ops::RangeInclusive;

use super::awake::Awake;
use super::lut::{LONG_LUT, SHORT_LUT};
use super::{Device, Fault, Result};
use crate::chip::{Ability, Engine};
use crate::controller::Sensor;
use crate::error::refuse;
use crate::panel::Panel;
use crate::script::Script;
use crate::waveform::{Layout, Waveform};

/// Makers keep their fast and grey waveforms under temperatures up to 110 °C.
const SWEEP: RangeInclusive<i8> = -40..=127;

/// The temperatures to read the factory's waveform for.
#[derive(Clone, Copy)]
pub enum Temperatures {
    Present,
    At(i8),
    All,
}

pub struct FactoryWaveform {
    pub waveform: Waveform,
    pub ranges: Vec<RangeInclusive<i8>>,
}

impl Device {
    /// The distinct waveforms in OTP for `temperatures`, coldest first.
    pub(crate) fn read_waveforms(
        &mut self,
        panel: Option<&Panel>,
        temperatures: Temperatures,
    ) -> Result<Vec<FactoryWaveform>> {
        self.awake(panel, |awake| {
            if awake.chip.engine == Engine::Streamed {
                return awake.waveforms_in_bank(temperatures);
            }
            let read_back = awake.read_back(Ability::Waveform)?;
            awake.need(Ability::Temperature)?;
            let found = awake.narrow_down()?;
            let layout = match found.only().and_then(|chip| chip.layouts.first()) {
                Some(&layout) if layout.bytes() != SHORT_LUT => layout,
                _ if awake.lut_size()? == LONG_LUT => Layout::FourByEight,
                _ => Layout::Bytes153,
            };
            let range = awake.range_of(temperatures)?;
            awake.announce("reading waveforms", None);
            let mut found = Vec::new();
            for celsius in range {
                if let Some(bytes) =
                    awake.read_lut(read_back.load_otp_for(celsius), layout.bytes())?
                {
                    add(&mut found, Waveform::from_bytes(&bytes, Some(layout))?, celsius);
                }
            }
            if found.is_empty() { Err(Fault::WaveformUnreadable.into()) } else { Ok(found) }
        })
    }
}

fn add(found: &mut Vec<FactoryWaveform>, waveform: Waveform, celsius: i8) {
    let Some(known) = found.iter_mut().find(|known| known.waveform == waveform) else {
        return found.push(FactoryWaveform { waveform, ranges: vec![celsius..=celsius] });
    };
    match known.ranges.last_mut() {
        Some(range) if *range.end() == celsius - 1 => *range = *range.start()..=celsius,
        _ => known.ranges.push(celsius..=celsius),
    }
}

impl Awake<'_> {
    fn range_of(&mut self, temperatures: Temperatures) -> Result<RangeInclusive<i8>> {
        let celsius = match temperatures {
            Temperatures::Present => self.measure(Script::new(), Sensor::Internal)?.0.floor() as i8,
            Temperatures::At(celsius) => celsius,
            Temperatures::All => return Ok(SWEEP),
        };
        Ok(celsius..=celsius)
    }

    /// A UC81xx can't give its registers back, so its waveforms are taken from OTP itself.
    fn waveforms_in_bank(&mut self, temperatures: Temperatures) -> Result<Vec<FactoryWaveform>> {
        self.need(Ability::Otp)?;
        self.learn_chip()?;
        let bank = match self.read_bank()? {
            Ok(bank) => bank,
            Err(why) => {
                refuse!("no waveform can be read: {why}; `epdctl otp dump` gives the raw bytes")
            }
        };
        let mut found = Vec::new();
        for celsius in self.range_of(temperatures)? {
            if let Some(waveform) = &bank.range_at(celsius).waveform {
                add(&mut found, waveform.clone(), celsius);
            }
        }
        if found.is_empty() {
            refuse!(
                "the form of the tables in OTP can't be told; `epdctl otp dump` gives the raw bytes"
            );
        }
        Ok(found)
    }
}
