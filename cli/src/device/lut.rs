//! Waveforms into and out of the chip. Command 33, which reads them, is in no datasheet.

use std::ops::RangeInclusive;

use super::Device;
use super::awake::Awake;
use super::ram::first_difference;
use crate::controller::ssd16xx;
use crate::error::refuse;
use crate::panel::Chip;
use crate::waveform::Layout;
use crate::{Family, Fault, Panel, Result, Script, Waveform};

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
    /// Uploads a waveform without refreshing. Returns whether the chip read it back.
    pub(crate) fn upload_waveform(
        &mut self,
        panel: &Panel,
        waveform: &Waveform,
        force: bool,
    ) -> Result<bool> {
        self.awake(Some(panel), |awake| {
            awake.check_lut_size(panel, waveform, force)?;
            awake.play(
                &panel.init.clone().then(ssd16xx::load_otp()).then(ssd16xx::upload(waveform)),
            )?;
            let table = waveform.table();
            let Some(read) = awake.read_lut(Script::new(), table.len())? else { return Ok(false) };
            match first_difference(&table, &read) {
                Some((offset, wrote, read)) => {
                    Err(Fault::WaveformMismatch { offset, wrote, read }.into())
                }
                None => Ok(true),
            }
        })
    }

    /// The distinct waveforms in OTP for `temperatures`, coldest first.
    pub(crate) fn read_waveforms(
        &mut self,
        panel: Option<&Panel>,
        temperatures: Temperatures,
    ) -> Result<Vec<FactoryWaveform>> {
        self.awake(panel, |awake| {
            let layout = match awake.find_chip()? {
                Chip::Ssd1677 => Layout::Bytes105,
                Chip::Ssd2677 => refuse!(
                    "the SSD2677 has no waveform register to read; `epdctl otp dump` reads its OTP"
                ),
                Chip::Ssd1680 if awake.lut_size()? == 153 => Layout::Bytes153,
                _ => Layout::FourByEight,
            };
            let range = match temperatures {
                Temperatures::Present => {
                    awake.temperature().map(|celsius| celsius.floor() as i8).map(|at| at..=at)?
                }
                Temperatures::At(celsius) => celsius..=celsius,
                Temperatures::All => SWEEP,
            };
            awake.announce("reading waveforms", None);
            let mut found = Vec::new();
            for celsius in range {
                if let Some(bytes) =
                    awake.read_lut(ssd16xx::load_otp_for(celsius), layout.bytes())?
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
    /// Plays `first` and reads the waveform register, unless the chip doesn't answer.
    fn read_lut(&mut self, first: Script, len: usize) -> Result<Option<Vec<u8>>> {
        let played = self.play(&first.then(ssd16xx::read_lut(len)))?;
        let bytes = played.last_read();
        Ok((self.can_read() && bytes.iter().any(|&byte| byte != bytes[0])).then(|| bytes.to_vec()))
    }

    /// Tells an SSD1680 from a chip that takes 227 bytes, by whether the last of those are kept.
    fn lut_size(&mut self) -> Result<usize> {
        let pattern: Vec<u8> = (0..227).collect();
        let read = self.read_lut(ssd16xx::write_lut(&pattern), pattern.len())?;
        Ok(if read.is_some_and(|read| read[200..] == pattern[200..]) { 227 } else { 153 })
    }

    /// On a panel that is sold with either of two chips, asks which size this one takes.
    pub fn check_lut_size(
        &mut self,
        panel: &Panel,
        waveform: &Waveform,
        force: bool,
    ) -> Result<()> {
        if panel.chips.len() == 1 || self.family != Family::Ssd16xx {
            return Ok(());
        } else if force && !self.can_read() {
            self.device.warn(
                "SDA is not readable, so the chip can't be asked which size of waveform it takes",
            );
            return Ok(());
        }
        self.need_reads()?;
        let says_so =
            self.play(&ssd16xx::read_revision())?.last_read() == [ssd16xx::SSD1680A_REVISION];
        let (bytes, takes) =
            (waveform.layout.bytes(), if says_so { 227 } else { self.lut_size()? });
        if bytes != takes {
            let chip = if takes == 227 { Chip::Ssd1680a } else { Chip::Ssd1680 };
            refuse!(
                "the waveform has {bytes} bytes, and this panel's {chip} takes {takes}; \
                 try `epdctl lut convert --to {takes}`"
            );
        }
        Ok(())
    }
}
