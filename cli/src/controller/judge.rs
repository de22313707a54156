//! Judges a finished job: what would harm the panel, and what may not be as the user meant it.
//!
//! The order of its steps is checked apart from this, by [`crate::tracker::safety`].

use super::{Job, Show};
use crate::chip::Chip;
use crate::chip::streamed::PanelSetting;
use crate::error::InputError;
use crate::frame::Ink;
use crate::panel::{Panel, Refresh};
use crate::tracker::panel_file;
use crate::units::Volts;
use crate::waveform::Waveform;

impl Show {
    /// Refuses a job whose waveform would harm the panel, and returns what the user should know.
    /// Whoever plays or exports `job` calls this once it is final.
    pub(crate) fn judge(&self, job: &Job<'_>) -> Result<Vec<String>, InputError> {
        let mut warnings = panel_file::warnings(job.panel);
        match &job.waveform {
            Some(waveform) => {
                let doubts = job.panel.chip().in_hertz(waveform.clone()).approve(self.force)?;
                if self.waveform.is_some() || !job.mode.has_built_in_waveform {
                    warnings.extend(doubts);
                }
            }
            None => warnings.extend(panel_file::of_tables(job.panel, &job.own_steps())),
        }
        warnings.extend(self.surprises(job));
        Ok(warnings)
    }

    /// Where the result may not be what the user asked for.
    fn surprises(&self, job: &Job<'_>) -> Vec<String> {
        let mut warnings = Vec::new();
        match &job.waveform {
            Some(waveform) => {
                if self.waveform.is_some() {
                    warnings.extend(made_for_another_refresh(waveform, job.panel, job.refresh));
                }
                warnings.extend(job.border_warning());
                warnings.extend(lacks_colour(waveform, job.panel));
            }
            None => warnings.extend(job.mode.unproven_warning(job.panel, job.refresh)),
        }
        if job.vcom_code.is_some() && takes_vcom_from_otp(job) {
            warnings.push(format!(
                "setting VCOM probably does nothing here: the {} takes VCOM from OTP along with \
                 the waveform, unless bit 5 of register 0x00 chooses an uploaded one",
                job.panel.chip()
            ));
        }
        warnings.extend(self.rounded_vcom(job));
        warnings
    }

    /// A warning if the chip has no code for exactly the VCOM that was asked for.
    fn rounded_vcom(&self, job: &Job<'_>) -> Option<String> {
        let nearest = job.panel.chip().vcom.as_ref()?.volts(job.vcom_code?);
        let is_exact = nearest.millivolts() == self.vcom?.millivolts();
        (!is_exact)
            .then(|| format!("the nearest VCOM that the chip has is {nearest}, so that is used"))
    }

    /// The VCOM that the waveform of `job` brings, unless the user has given another.
    pub(crate) fn vcom_of_waveform(&self, job: &Job<'_>) -> Result<Option<Volts>, InputError> {
        let chip = job.panel.chip();
        let as_given = self.waveform.as_ref().or(job.mode.waveform.as_ref());
        let (Some(waveform), Some(scale), None) = (as_given, &chip.vcom, job.vcom_code) else {
            return Ok(None);
        };
        Ok(chip.vcom_code(waveform)?.map(|code| scale.volts(code)))
    }
}

/// A warning if the panel has a third ink that `waveform` can't show.
fn lacks_colour(waveform: &Waveform, panel: &Panel) -> Option<String> {
    let colour = panel.glass.inks.iter().find(|ink| ink.is_colour())?.name();
    (!waveform.gives_colour()).then(|| {
        format!("this waveform gives no {colour}: its row for {colour} pixels doesn't end on VSH2")
    })
}

/// Warns that the VCOM of `waveform` replaces the one that is `stored`, which is trimmed for each unit.
pub fn vcom_warning(chip: &Chip, waveform: &Waveform, vcom: Volts, stored: &str) -> String {
    let advice = if !waveform.layout.is_set() {
        "a VCOM code of 0x00 in the waveform keeps the stored one"
    } else if chip.otp_map.is_some() {
        "leave `vcom` out of the waveform to keep the panel's own"
    } else {
        "sense VCOM to measure what this glass needs"
    };
    format!("the waveform's VCOM of {vcom} replaces {stored}; {advice}")
}

/// Whether a UC81xx runs this job from OTP. Register 0x82 then counts only until the refresh starts (UC8176, "Power Management").
fn takes_vcom_from_otp(job: &Job<'_>) -> bool {
    let setting = job.own_registers().panel_setting();
    job.panel.chip().has_two_planes()
        && job.waveform.is_none()
        && !setting.is_some_and(PanelSetting::uses_uploaded_waveform)
}

/// Whether the rows that this kind of refresh uses turn pixels black and white.
fn suits(waveform: &Waveform, refresh: Refresh) -> bool {
    const ROW_TO_WHITE: usize = 1;
    if refresh == Refresh::Grey4 {
        return true;
    }
    // In a partial refresh, row 0 is for pixels that stay black.
    let row_to_black = if refresh == Refresh::Partial { 2 } else { 0 };
    waveform.turns(row_to_black, Ink::White, Ink::Black)
        && waveform.turns(ROW_TO_WHITE, Ink::Black, Ink::White)
}

/// Warns of a waveform that is made for another kind of refresh.
fn made_for_another_refresh(
    waveform: &Waveform,
    panel: &Panel,
    refresh: Refresh,
) -> Option<String> {
    if suits(waveform, refresh) {
        return None;
    }
    let likely = match refresh {
        _ if waveform.grey_rows().is_ok() && !suits(waveform, Refresh::Partial) => Refresh::Grey4,
        Refresh::Partial => Refresh::Full,
        _ => Refresh::Partial,
    };
    let hint = if panel.modes.contains_key(&likely) {
        format!("; is it meant for a {likely} refresh?")
    } else {
        String::new()
    };
    Some(format!("in a {refresh} refresh this waveform may not give black and white{hint}"))
}

#[cfg(feature = "cli")]
impl Show {
    /// Whether the glass can be trusted to end on the frame, in black and white.
    pub(crate) fn gives_black_and_white(&self) -> bool {
        self.refresh != Refresh::Grey4
            && self.fill.is_none()
            && self.waveform.iter().all(|waveform| suits(waveform, self.refresh))
    }
}
