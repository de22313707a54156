//! A request for a refresh, and everything about it that can be checked without a panel.

use super::{Border, Fill, Job, Sensor};
use crate::chip::{Ability, Chip};
use crate::error::{InputError, refuse};
use crate::frame::Frame;
use crate::frame::plane::Holds;
use crate::panel::mode::Mode;
use crate::panel::{Panel, Refresh};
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

    /// Works the request out for a kind of `refresh`, which may differ from the one asked for.
    pub(crate) fn job<'a>(
        &'a self,
        panel: &'a Panel,
        frame: &Frame,
        refresh: Refresh,
    ) -> Result<Job<'a>, InputError> {
        let mode = panel.mode_for(refresh, self.waveform.is_some())?;
        panel.check_frame(frame, refresh)?;
        self.check_abilities(panel)?;
        let waveform = self.waveform_for(panel, &mode)?;
        let previous = if refresh == Refresh::Partial { self.previous_for(panel)? } else { frame };

        let mut planes = Vec::new();
        for plane in mode.planes(panel, refresh, waveform.as_ref())? {
            let source = if plane.holds == Holds::Previous { previous } else { frame };
            let packed = plane.pack(source, panel.row_pixels());
            planes.push((plane, packed));
        }
        Ok(Job {
            panel,
            refresh,
            planes,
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

    /// The waveform to upload, if any, with the frame rate and the voltages that `mode` gives it.
    fn waveform_for(&self, panel: &Panel, mode: &Mode) -> Result<Option<Waveform>, InputError> {
        let Some(given) = self.waveform.as_ref().or(mode.waveform.as_ref()) else {
            return Ok(None);
        };
        panel.check_waveform(given)?;
        let mut waveform = panel.complete(given, &panel.steps_of(mode));
        // A UC81xx's waveform must have a VCOM, and the user's will do.
        if waveform.layout.is_set() && waveform.settings.get(Rail::Vcom).is_none() {
            waveform.settings.set(Rail::Vcom, self.vcom.map(Voltage::of));
        }
        Ok(Some(waveform))
    }

    /// The frame that a partial refresh starts from.
    fn previous_for(&self, panel: &Panel) -> Result<&Frame, InputError> {
        let Some(previous) = &self.previous else {
            refuse!("a partial refresh needs the picture that is on the glass")
        };
        panel.check_frame(previous, Refresh::Partial)?;
        Ok(previous)
    }

    /// Refuses an option that the chip or the panel can't honour.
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
        if let Some(ink) = self.border.and_then(Border::ink)
            && !panel.glass.inks.contains(&ink)
        {
            refuse!(
                "{} has no {} ink for a border; it has {}",
                panel.name,
                ink.name(),
                panel.ink_names().join(", ")
            );
        }
        if self.fill.is_some() && (self.verify || self.refresh == Refresh::Partial) {
            refuse!(
                "a pattern that the chip draws can't be verified or refreshed partially; leave one \
                 of them out"
            );
        }
        Ok(())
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
