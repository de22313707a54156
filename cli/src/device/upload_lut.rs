//! Uploads a waveform to the chip, and checks that it is of the size which the chip takes.

use super::Result;
use super::awake::Awake;
#[cfg(feature = "cli")]
use super::ram::{Difference, first_difference};
#[cfg(feature = "cli")]
use super::{Device, Fault};
use crate::chip::{self, Ability};
use crate::error::{Remedy, refuse};
use crate::panel::Panel;
use crate::script::Script;
use crate::waveform::{Layout, Waveform};

impl Awake<'_> {
    /// Writes a pattern to the waveform register, and finds the longest of `layouts` that it keeps.
    pub fn longest_layout_kept(&mut self, layouts: &[Layout]) -> Result<Option<Layout>> {
        let Some(longest) = layouts.last() else { return Ok(None) };
        let pattern = test_pattern(longest.bytes());
        let write = self.diagnostics(Ability::Waveform)?.write_lut(&pattern);
        let Some(read) = self.read_lut(write, pattern.len())? else { return Ok(None) };
        let kept = read.iter().zip(&pattern).take_while(|(read, wrote)| read == wrote).count();
        Ok(layouts.iter().rfind(|layout| layout.bytes() <= kept).copied())
    }

    /// Plays `first`, and reads `len` bytes of the waveform register. `None` if the chip doesn't
    /// answer.
    pub fn read_lut(&mut self, first: Script, len: usize) -> Result<Option<Vec<u8>>> {
        let played = self.play(&first.then(self.diagnostics(Ability::Waveform)?.read_lut(len)))?;
        let bytes = played.last_read();
        // No table is all one byte, but a line that nothing drives is.
        let is_undriven = bytes.iter().all(|&byte| byte == bytes[0]);
        Ok((self.can_read() && !is_undriven).then(|| bytes.to_vec()))
    }

    /// Gives a UC81xx's waveform the voltages that it still lacks.
    pub fn take_voltages_from_otp(
        &mut self,
        waveform: &mut Waveform,
        celsius: Option<f64>,
    ) -> Result<()> {
        let Some(lack) = waveform.lack_of_voltages() else { return Ok(()) };
        let stored = match &self.chip().otp_map {
            None => Err(format!("no layout of OTP is known for the {}", self.chip())),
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

    /// On a panel that is sold with either of two chips, refuses a waveform that is not of the size
    /// which this one takes. A chip that gave its revision has already been put in `panel`.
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
        }
        if force && !self.can_read() {
            self.device.warn(
                "SDA is not readable, so the chip can't be asked which size of waveform it takes",
            );
            return Ok(());
        }
        self.need_reads()?;
        let mut layouts: Vec<_> =
            panel.chips.iter().flat_map(|chip| chip.layouts.clone()).collect();
        layouts.sort_by_key(|layout| layout.bytes());
        // If the register can't be read back, the chip gave no revision either. That leaves the one
        // of the two which has none.
        let unmeasured = panel.chips.iter().find(|chip| chip.revision.is_none());
        let measured = self.longest_layout_kept(&layouts)?.map(Layout::bytes);
        let Some(takes) = measured.or(unmeasured.and_then(|chip| chip.lut_bytes())) else {
            return Ok(());
        };
        let bytes = waveform.layout.bytes();
        if bytes != takes {
            let mut chips = panel.chips.clone();
            chips.retain(|chip| chip.lut_bytes() == Some(takes));
            refuse!(
                remedy = Remedy::ConvertToBytesOrSkipChecks(takes),
                "the waveform has {bytes} bytes, and this panel's {} takes {takes}",
                chip::names(&chips)
            );
        }
        Ok(())
    }
}

#[cfg(feature = "cli")]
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
            panel.check_waveform(waveform).map_err(|error| awake.on_this_chip(error))?;
            awake.check_lut_size(panel, waveform, force)?;
            let controller = awake.controller();
            let mut set_up = panel.init.clone();
            if awake.chip().can(Ability::Temperature) {
                set_up = set_up.then(awake.load_otp());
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

#[cfg(feature = "cli")]
impl Awake<'_> {
    /// Compares the waveform register with `waveform`. Returns whether the chip read it back.
    fn verify_lut(&mut self, waveform: &Waveform) -> Result<bool> {
        if !self.chip().can(Ability::Ram) {
            return Ok(false);
        }
        let table = waveform.table();
        let Some(read) = self.read_lut(Script::new(), table.len())? else { return Ok(false) };
        match first_difference(&table, &read) {
            Some(Difference { offset, wrote, read }) => {
                Err(Fault::WaveformMismatch { offset, wrote, read }.into())
            }
            None => Ok(true),
        }
    }
}

/// What is written to the waveform register to find its length. No two bytes are equal.
pub(super) fn test_pattern(len: usize) -> Vec<u8> {
    (0..=u8::MAX).take(len).collect()
}
