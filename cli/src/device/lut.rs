//! Uploads a waveform to the chip. Command 0x33, which reads it back, is in no datasheet.

use super::awake::Awake;
use super::ram::first_difference;
use super::{Device, Fault, Result};
use crate::chip::{self, Ability};
use crate::controller::Diagnostics;
use crate::error::{Remedy, refuse};
use crate::panel::Panel;
use crate::script::Script;
use crate::waveform::Waveform;

/// The two sizes of waveform that chips with the same RAM can have.
const SHORT_LUT: usize = 153;
const LONG_LUT: usize = 227;

impl Device {
    /// Uploads a waveform without refreshing. Returns it with the rate and the voltages that it got,
    /// and whether the chip read it back.
    pub(crate) fn upload_waveform(
        &mut self,
        panel: &Panel,
        waveform: &Waveform,
        force: bool,
    ) -> Result<(Waveform, bool)> {
        self.awake(Some(panel), |awake| {
            let panel = &*awake.with_exact_chip(awake.panel.unwrap_or(panel))?;
            panel.check_waveform(waveform)?;
            awake.check_lut_size(panel, waveform, force)?;
            let controller = awake.controller();
            let mut set_up = panel.init.clone();
            if let Some(diagnostics) = Diagnostics::of(awake.chip)
                && awake.chip.can(Ability::Temperature)
            {
                set_up = set_up.then(diagnostics.load_otp());
            }
            awake.play(&set_up)?;
            let mut waveform = panel.complete(waveform, &panel.full_steps());
            awake.take_voltages_from_otp(&mut waveform, None)?;
            for warning in panel.chip().in_hertz(waveform.clone()).approve(force)? {
                awake.device.warn(&warning);
            }
            awake.play(&controller.upload(&waveform, &panel.full_steps())?)?;
            let is_verified = awake.verify_lut(&waveform)?;
            Ok((waveform, is_verified))
        })
    }
}

impl Awake<'_> {
    /// Compares the waveform register with `waveform`. Returns whether the chip read it back.
    fn verify_lut(&mut self, waveform: &Waveform) -> Result<bool> {
        if !self.chip.can(Ability::Ram) {
            return Ok(false);
        }
        let table = waveform.table();
        let Some(read) = self.read_lut(Script::new(), table.len())? else { return Ok(false) };
        match first_difference(&table, &read) {
            Some((offset, wrote, read)) => {
                Err(Fault::WaveformMismatch { offset, wrote, read }.into())
            }
            None => Ok(true),
        }
    }

    /// Gives a UC81xx's waveform the voltages that it still lacks.
    pub fn take_voltages_from_otp(
        &mut self,
        waveform: &mut Waveform,
        celsius: Option<f64>,
    ) -> Result<()> {
        let Some(lack) = waveform.lack_of_voltages() else { return Ok(()) };
        let stored = match &self.chip.otp_map {
            None => Err(format!("no layout of OTP is known for the {}", self.chip)),
            Some(_) if !self.runs_checks() => Err("nothing is being read from the panel".into()),
            Some(_) => self.factory_voltages(celsius)?.map_err(|why| why.to_string()),
        };
        match stored {
            Ok(voltages) => waveform.settings.fill_from(&voltages),
            Err(why) => refuse!(
                "{lack}, and OTP can't, as {why}; add them under [voltages] in its TOML form"
            ),
        }
        Ok(())
    }

    /// Plays `first` and reads the waveform register, unless the chip doesn't answer.
    pub(super) fn read_lut(&mut self, first: Script, len: usize) -> Result<Option<Vec<u8>>> {
        let played = self.play(&first.then(self.diagnostics(Ability::Waveform)?.read_lut(len)))?;
        let bytes = played.last_read();
        Ok((self.can_read() && bytes.iter().any(|&byte| byte != bytes[0])).then(|| bytes.to_vec()))
    }

    /// Tells the two sizes apart, by whether the last bytes of the longer are kept.
    fn lut_size(&mut self) -> Result<usize> {
        let pattern: Vec<u8> = (0..LONG_LUT as u8).collect();
        let read =
            self.read_lut(self.diagnostics(Ability::Waveform)?.write_lut(&pattern), pattern.len())?;
        Ok(if read.is_some_and(|read| read[200..] == pattern[200..]) {
            LONG_LUT
        } else {
            SHORT_LUT
        })
    }

    /// On a panel that is sold with either of two chips, asks which size this one takes.
    pub fn check_lut_size(
        &mut self,
        panel: &Panel,
        waveform: &Waveform,
        force: bool,
    ) -> Result<()> {
        let has_one_size =
            panel.chips.iter().all(|chip| chip.lut_bytes() == panel.chip().lut_bytes());
        if has_one_size || self.device.skips_checks {
            return Ok(());
        } else if force && !self.can_read() {
            self.device.warn(
                "SDA is not readable, so the chip can't be asked which size of waveform it takes",
            );
            return Ok(());
        }
        self.need_reads()?;
        let mut told = None;
        for (chip, revision) in
            panel.chips.iter().filter_map(|chip| Some((chip, chip.revision.as_ref()?)))
        {
            if revision.matches(self.play(&revision.read())?.last_read()) {
                told = chip.lut_bytes();
            }
        }
        let bytes = waveform.layout.bytes();
        let takes = told.map_or_else(|| self.lut_size(), Ok)?;
        if bytes != takes {
            let chips: Vec<_> = panel
                .chips
                .iter()
                .copied()
                .filter(|chip| chip.lut_bytes() == Some(takes))
                .collect();
            let chip = chip::names(&chips);
            refuse!(
                remedy = Remedy::ConvertToBytesOrSkipChecks(takes),
                "the waveform has {bytes} bytes, and this panel's {chip} takes {takes}"
            );
        }
        Ok(())
    }
}
