//! A request for a refresh, and everything about it that can be checked without a panel.

use std::path::Path;

use super::{Border, Fill, Job, Sensor};
use crate::chip::streamed::PanelSetting;
use crate::chip::{Ability, Chip};
use crate::error::{InputError, refuse};
use crate::frame::plane::{Holds, Plane};
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};
use crate::picture::export::Packing;
use crate::picture::{Conversion, Converted, input};
use crate::tracker::panel_file;
use crate::units::Volts;
use crate::waveform::Waveform;
use crate::waveform::voltages::{Rail, Voltage};

/// Datasheets ask for a full refresh after this many fast or partial ones.
pub const MAX_QUICK_REFRESHES: u32 = 5;

/// How to show a frame. The default is a full refresh with the waveform in OTP.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Show {
    /// The kind of refresh.
    pub refresh: Refresh,
    /// What the glass shows now. A partial refresh needs it.
    pub previous: Option<Frame>,
    /// A waveform to upload, in place of the panel's own.
    pub waveform: Option<Waveform>,
    /// Uploads a waveform even if it is grossly unbalanced, or its size can't be confirmed.
    pub force: bool,
    /// A VCOM for this refresh alone.
    pub vcom: Option<Volts>,
    /// Reads RAM back before the refresh.
    pub verify: bool,
    /// Doesn't ask the chip about its supplies first.
    pub skip_supply_check: bool,
    /// The rim around the picture, in place of what the panel's file sets.
    pub border: Option<Border>,
    /// Uses the waveform that OTP keeps for this temperature, whatever the sensor reads.
    pub celsius: Option<i8>,
    /// The temperature sensor, in place of what the panel's file sets.
    pub sensor: Option<Sensor>,
    /// What the chip draws by itself, in place of the frame.
    pub(crate) fill: Option<Fill>,
}

impl Show {
    /// Finds whatever is wrong with the request, without a panel. Where the panel's file names only
    /// a family, it is enough that one of its chips can do it, since the chip will be asked.
    pub(crate) fn check(&self, panel: &Panel, frame: &Frame) -> Result<(), InputError> {
        if !self.needs_exact_chip(panel) {
            return self.check_as_named(panel, frame);
        }
        panel.check_on_any_chip(self.waveform.as_ref(), |panel| self.check_as_named(panel, frame))
    }

    fn check_as_named(&self, panel: &Panel, frame: &Frame) -> Result<(), InputError> {
        let mut job = self.job(panel, frame, self.refresh)?;
        panel_file::check_refreshes(panel, &job.mode)?;
        self.judge(&job)?;
        // The unit's OTP may yet give the voltages that are missing.
        if panel.chip().otp_map.is_some() {
            job.waveform.take_if(|waveform| waveform.lack_of_voltages().is_some());
        }
        super::of(panel.chip(), Some(panel)).refresh(&job).map(drop)
    }

    /// Whether it sends voltages or tables, whose codes differ between the chips of a family.
    pub(crate) fn needs_exact_chip(&self, panel: &Panel) -> bool {
        // In the cold, the full refresh takes the place of a quick one.
        let mut modes = [self.refresh, Refresh::Full].into_iter().flat_map(|r| panel.modes.get(&r));
        let lacks_vcom_scale = self.vcom.is_some() && panel.chip().vcom.is_none();
        self.waveform.is_some() || lacks_vcom_scale || modes.any(|mode| mode.waveform.is_some())
    }

    /// A full refresh in its place, which has no use for its waveform.
    pub(crate) fn as_full(&self) -> Self {
        Self { refresh: Refresh::Full, waveform: None, ..self.clone() }
    }

    /// Whether the glass can be trusted to end on the frame, in black and white.
    pub(crate) fn gives_black_and_white(&self) -> bool {
        self.refresh != Refresh::Grey4
            && self.fill.is_none()
            && self.waveform.iter().all(|waveform| suits(waveform, self.refresh))
    }

    /// How a file holds the planes of this refresh.
    pub(crate) fn packing<'a>(&self, panel: &'a Panel) -> Result<Packing<'a>, InputError> {
        let planes = panel.mode_for(self.refresh, self.waveform.is_some())?.planes(
            panel,
            self.refresh,
            self.waveform.as_ref(),
        )?;
        Ok(Packing::new(panel, self.refresh, planes))
    }

    /// Reads any file that holds a picture, for this refresh.
    pub(crate) fn read_frame(
        &self,
        path: &Path,
        panel: &Panel,
        conversion: &Conversion,
    ) -> Result<Converted, InputError> {
        input::read_frame(path, panel, self.refresh, || self.packing(panel), conversion)
    }

    pub(crate) fn job<'a>(
        &'a self,
        panel: &'a Panel,
        frame: &Frame,
        refresh: Refresh,
    ) -> Result<Job<'a>, InputError> {
        let mode = panel.mode_for(refresh, self.waveform.is_some())?;
        panel.check_frame(frame, refresh)?;
        self.check_abilities(panel)?;
        let own_waveform = panel.modes.get(&refresh).and_then(|own| own.waveform.as_ref());
        let mut waveform = self.waveform.as_ref().or(own_waveform).cloned();
        if let Some(waveform) = &mut waveform {
            panel.check_waveform(waveform)?;
            *waveform = panel.complete(waveform, &panel.steps_of(&mode));
            if waveform.layout.is_set()
                && let Some(volts) = self.vcom
            {
                waveform.settings.rails[Rail::Vcom as usize].get_or_insert(Voltage::of(volts));
            }
        }
        let previous = match (refresh, &self.previous) {
            (Refresh::Partial, None) => {
                refuse!("a partial refresh needs the picture that is on the glass")
            }
            (Refresh::Partial, Some(previous)) => {
                panel.check_frame(previous, refresh).map(|()| previous)?
            }
            _ => frame,
        };
        let pack = |plane: Plane| {
            let packed = plane.pack(
                if plane.holds == Holds::Previous { previous } else { frame },
                panel.row_pixels(),
            );
            (plane, packed)
        };
        Ok(Job {
            panel,
            refresh,
            planes: mode.planes(panel, refresh, waveform.as_ref())?.into_iter().map(pack).collect(),
            mode,
            waveform,
            fill: self.fill,
            vcom_code: self.vcom.map(|volts| vcom_code(panel.chip(), volts)).transpose()?,
            border: self.border,
            celsius: self.celsius,
            sensor: self.sensor,
            measured_celsius: None,
            is_unchecked: false,
        })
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

    fn check_abilities(&self, panel: &Panel) -> Result<(), InputError> {
        let overrides = [
            (self.verify, Ability::Ram),
            (self.fill.is_some(), Ability::Fill),
            (self.border.is_some(), Ability::Border),
            (self.celsius.is_some(), Ability::Celsius),
            (self.sensor == Some(Sensor::External), Ability::Sensor),
        ];
        for (_, ability) in overrides.into_iter().filter(|(is_wanted, _)| *is_wanted) {
            panel.chip().need(ability)?;
        }
        if let Some(ink) =
            self.border.and_then(Border::ink).filter(|ink| !panel.glass.inks.contains(ink))
        {
            refuse!(
                "{} has no {} ink for a border; it has {}",
                panel.name,
                ink.name(),
                panel.ink_names().join(", ")
            );
        } else if self.fill.is_some() && (self.verify || self.refresh == Refresh::Partial) {
            refuse!(
                "a pattern that the chip draws can't be verified or refreshed partially; leave one \
                 of them out"
            );
        }
        Ok(())
    }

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
        warnings.extend(self.warnings(job));
        Ok(warnings)
    }

    /// Where the result may not be what the user asked for.
    fn warnings(&self, job: &Job<'_>) -> Vec<String> {
        let panel = job.panel;
        let mut warnings = Vec::new();
        if let (Some(_), Some(waveform)) = (&self.waveform, &job.waveform) {
            warnings.extend(misfit(waveform, panel, job.refresh));
        }
        warnings.extend(job.border_warning());
        if job.waveform.is_none() {
            warnings.extend(job.mode.unproven_warning(panel, job.refresh));
        }
        if let Some(colour) = panel.glass.inks.iter().find(|ink| ink.is_colour())
            && job.waveform.as_ref().is_some_and(|waveform| !waveform.gives_colour())
        {
            let colour = colour.name();
            warnings.push(format!(
                "this waveform gives no {colour}: its row for {colour} pixels doesn't end on VSH2"
            ));
        }
        if job.vcom_code.is_some() && takes_vcom_from_otp(job) {
            warnings.push(format!(
                "setting VCOM probably does nothing here: the {} takes VCOM from OTP along with the \
                 waveform, unless bit 5 of register 0x00 chooses an uploaded one",
                panel.chip()
            ));
        }
        let nearest =
            job.vcom_code.zip(panel.chip().vcom.as_ref()).map(|(code, scale)| scale.volts(code));
        if let Some((nearest, wanted)) = nearest.zip(self.vcom)
            && nearest.millivolts() != wanted.millivolts()
        {
            warnings
                .push(format!("the nearest VCOM that the chip has is {nearest}, so that is used"));
        }
        warnings
    }
}

/// The code nearest to a voltage in the chip's range.
fn vcom_code(chip: &'static Chip, wanted: Volts) -> Result<u8, InputError> {
    chip.need(Ability::Vcom)?;
    let scale = chip.vcom.as_ref().ok_or_else(|| chip.lacks(Ability::Vcom))?;
    let (low, high) = scale.range();
    scale.code(wanted).ok_or_else(|| {
        InputError::new(format!(
            "a VCOM of {wanted} is outside the {chip}'s range; give one from {low} to {high}"
        ))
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

/// Register 0x82 then counts only until the refresh starts (UC8176, "Power Management").
fn takes_vcom_from_otp(job: &Job<'_>) -> bool {
    let setting = job.own_registers().panel_setting();
    job.panel.chip().has_two_planes()
        && job.waveform.is_none()
        && !setting.is_some_and(PanelSetting::uses_uploaded_waveform)
}

fn suits(waveform: &Waveform, refresh: Refresh) -> bool {
    let to_black = if refresh == Refresh::Partial { 2 } else { 0 };
    refresh == Refresh::Grey4
        || (waveform.turns(to_black, Ink::White, Ink::Black)
            && waveform.turns(1, Ink::Black, Ink::White))
}

/// Warns of a waveform that is made for another kind of refresh.
fn misfit(waveform: &Waveform, panel: &Panel, refresh: Refresh) -> Option<String> {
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
