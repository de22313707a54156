//! Reads the factory's waveforms out of the chip.

use std::ops::RangeInclusive;

use super::awake::Awake;
use super::upload_lut::test_pattern;
use super::{Device, Fault, Result};
use crate::chip::otp_map::Range;
use crate::chip::{Ability, Chip, Engine};
use crate::controller::Sensor;
use crate::error::{Remedy, refuse};
use crate::panel::Panel;
use crate::script::Script;
use crate::waveform::{Layout, Waveform};

/// Makers keep their fast and grey waveforms under temperatures up to 110 °C.
const SWEEP: RangeInclusive<i8> = -40..=127;

/// The layouts of the SSD16xx chips whose table can be read back, shortest first.
const READABLE_LAYOUTS: [Layout; 5] =
    [Layout::Bytes70, Layout::Bytes100, Layout::Bytes105, Layout::Bytes153, Layout::FourByEight];

/// The temperatures to read the factory's waveform for.
#[derive(Clone, Copy)]
pub enum Temperatures {
    Present,
    At(i8),
    All,
}

/// A waveform in OTP, and the temperatures in °C at which the chip uses it.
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
        self.awake(panel, |awake| match awake.chip().engine {
            Engine::Addressed => awake.waveforms_in_register(temperatures),
            Engine::Streamed => awake.waveforms_in_bank(temperatures),
        })
    }
}

/// The layouts that one of `chips` may have, shortest first.
fn possible_layouts(chips: &[&Chip]) -> Vec<Layout> {
    let mut known: Vec<_> = chips.iter().filter_map(|chip| chip.layouts.first().copied()).collect();
    if known.is_empty() {
        return READABLE_LAYOUTS.to_vec();
    }
    // Chips with the same RAM have either size, and their revision may not tell them apart.
    if known.contains(&Layout::Bytes153) {
        known.push(Layout::FourByEight);
    }
    known.sort_by_key(|layout| layout.bytes());
    known.dedup();
    known
}

/// Notes that the chip uses `waveform` at `celsius`. Temperatures must come in rising order.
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
            Temperatures::Present => {
                self.measure(Script::new(), Sensor::Internal)?.celsius.floor() as i8
            }
            Temperatures::At(celsius) => celsius,
            Temperatures::All => return Ok(SWEEP),
        };
        Ok(celsius..=celsius)
    }

    /// Has an SSD16xx load the waveform for each temperature, and reads its register.
    fn waveforms_in_register(
        &mut self,
        temperatures: Temperatures,
    ) -> Result<Vec<FactoryWaveform>> {
        let diagnostics = self.diagnostics(Ability::Waveform)?;
        self.need(Ability::Temperature)?;
        let layout = self.find_layout()?;
        let range = self.range_of(temperatures)?;
        self.announce("reading waveforms", None);
        let mut found = Vec::new();
        for celsius in range {
            let load = diagnostics.load_otp_for(celsius);
            let Some(bytes) = self.read_lut(load, layout.bytes())? else { continue };
            // If OTP has nothing to load, the register may still hold our own pattern.
            if bytes != test_pattern(bytes.len()) {
                add(&mut found, Waveform::from_bytes(&bytes, Some(layout))?, celsius);
            }
        }
        if found.is_empty() {
            return Err(Fault::WaveformUnreadable.into());
        }
        Ok(found)
    }

    /// The layout of an SSD16xx's table. What the chip shows outranks the panel's file.
    fn find_layout(&mut self) -> Result<Layout> {
        let chips = self.ask_chip()?.chips;
        let layouts = possible_layouts(&chips);
        if let [only] = layouts[..] {
            return Ok(only);
        }
        if let Some(measured) = self.longest_layout_kept(&layouts)? {
            return Ok(measured);
        }
        // The pattern didn't come back. That leaves the panel's chip, or the only one that fits.
        let likely = match chips[..] {
            _ if chips.contains(&self.chip()) => self.chip().layouts.first(),
            [only] => only.layouts.first(),
            _ => None,
        };
        likely.copied().ok_or(Fault::WaveformUnreadable.into())
    }

    /// A UC81xx can't give its registers back, so its waveforms are taken from OTP itself.
    fn waveforms_in_bank(&mut self, temperatures: Temperatures) -> Result<Vec<FactoryWaveform>> {
        self.need(Ability::Otp)?;
        self.learn_chip()?;
        let bank = match self.read_bank()? {
            Ok(bank) => bank,
            Err(why) => {
                refuse!(remedy = Remedy::ReadRawOtp, "no waveform can be read: {why}")
            }
        };
        let mut found = Vec::new();
        let mut last_range = None;
        for celsius in self.range_of(temperatures)? {
            let range = bank.range_at(celsius);
            let Some(waveform) = &range.waveform else { continue };
            add(&mut found, waveform.clone(), celsius);
            if last_range != Some(range.max_celsius) {
                self.warn_of_lost_options(range);
            }
            last_range = Some(range.max_celsius);
        }
        if found.is_empty() {
            refuse!(remedy = Remedy::ReadRawOtp, "the form of the tables in OTP can't be told");
        }
        Ok(found)
    }

    fn warn_of_lost_options(&mut self, range: &Range) {
        if range.lost_options.is_empty() {
            return;
        }
        self.device.warn(&format!(
            "the waveform for up to {} °C sets options in OTP that the saved file doesn't hold: {}. \
             An upload runs without them, so the picture may differ",
            range.max_celsius,
            range.lost_options.join(", ")
        ));
    }
}
