//! Turns one step's table into a check, and refuses limits that no unit could meet.

use std::ops::RangeInclusive;
use std::path::Path;

use super::table::{Context, MAX_VOLTS, StepTable, check_vcom};
use super::{Check, Question};
use crate::chip::dictionary::Trust;
use crate::chip::{Ability, Chip};
use crate::controller::Show;
use crate::device::vcom;
use crate::error::{InputError, refuse};
use crate::factory::measurement::Limits;
use crate::frame::Frame;
use crate::panel::Panel;
use crate::script::Script;
use crate::units::Volts;
use crate::waveform::file::BUILT_IN;

/// Refresh times are measured in milliseconds, and no refresh is waited for longer than an hour.
const MIN_SECONDS: f64 = 0.001;
const MAX_SECONDS: f64 = 3600.0;
/// The chips give whole degrees as a signed byte.
const READABLE_CELSIUS: RangeInclusive<f64> = -128.0..=127.0;

impl StepTable {
    /// The step's name in records.
    pub fn name(&self) -> String {
        if let Some(name) = &self.name {
            return name.clone();
        }
        match &self.pattern {
            Some(pattern) => format!("show.{pattern}"),
            None => self.check.get_ref().clone(),
        }
    }

    /// The step's check, if the panel's chip can measure what it has limits for.
    pub fn build(&self, context: &mut Context<'_>) -> Result<Check, InputError> {
        let check = self.read(context)?;
        let chip = context.panel.chip();
        if let Some(ability) = check.needs()
            && check.has_limits()
            && !chip.candidates().iter().any(|chip| chip.can(ability))
        {
            refuse!("the limits can never be checked: {}", chip.lacks(ability));
        }
        Ok(check)
    }

    fn read(&self, context: &mut Context<'_>) -> Result<Check, InputError> {
        match self.check.get_ref().as_str() {
            "probe" => self.probe(context.panel),
            "ram" => Ok(Check::Ram),
            "temperature" => {
                Ok(Check::Temperature(limits(self.min, self.max, READABLE_CELSIUS, "°C")?))
            }
            "otp" => Ok(Check::Otp(super::otp::expected(self, context)?)),
            "vcom" => self.vcom(context.panel),
            "show" => self.show(context),
            "script" => self.script(context),
            // Unknown checks were refused with the keys, so only `ask` is left.
            _ => self.ask(),
        }
    }

    fn probe(&self, panel: &Panel) -> Result<Check, InputError> {
        let Some(name) = &self.controller else { return Ok(Check::Probe(None)) };
        let chip = Chip::find(name)?;
        let fits_twin = panel.twin.as_ref().is_some_and(|twin| twin.family() == chip.family);
        if panel.family() != chip.family && !fits_twin {
            refuse!(
                "no unit can pass, as {} has a chip of the {} family, and the {chip} is none; name one that is",
                panel.name,
                panel.family()
            );
        }
        if chip.generic || chip.status.is_none() {
            refuse!(
                "`controller` can't be checked, as the {chip} can't be told by its answers; remove it"
            );
        }
        Ok(Check::Probe(Some(chip)))
    }

    fn vcom(&self, panel: &Panel) -> Result<Check, InputError> {
        let seconds = self.seconds.unwrap_or(vcom::USUAL_SECONDS);
        let samples = self.samples.unwrap_or(1);
        let chip = panel.chip();
        vcom::check_request(Some(chip), seconds, samples)?;
        if self.max_offset.is_some() && chip.otp.is_some() && chip.otp_map.is_none() {
            refuse!(
                "`max_offset` can't be checked, as the {chip} doesn't tell its stored VCOM; remove it"
            );
        }
        for volts in [self.min, self.max].into_iter().flatten() {
            check_vcom(volts)?;
        }
        let max_offset = limits(None, self.max_offset, 0.0..=MAX_VOLTS, "V")?.max;
        if let Some(offset) = max_offset
            && offset > MAX_VOLTS
        {
            refuse!("`max_offset` is {offset}; give it in volts, not millivolts");
        }
        let (low, high) = match &chip.vcom {
            Some(scale) => scale.range(),
            None => (Volts(-MAX_VOLTS), Volts(0.0)),
        };
        Ok(Check::Vcom {
            volts: limits(self.min, self.max, low.0..=high.0, "V")?,
            max_offset,
            seconds,
            samples,
        })
    }

    fn show(&self, context: &mut Context<'_>) -> Result<Check, InputError> {
        let panel = context.panel;
        let waveform = match &self.lut {
            Some(name) if name.starts_with(BUILT_IN) => Some(panel.load_waveform(Path::new(name))?),
            Some(name) => Some(panel.load_waveform(&context.input(name)?)?),
            None => None,
        };
        let refresh = self.refresh.unwrap_or_default();
        let how = Show { refresh, previous: context.on_glass.take(), waveform, ..Show::default() };
        let frame = self.frame(&how, context)?;
        how.check(panel, &frame)?;
        context.on_glass = Some(frame.clone());
        Ok(Check::Show { frame, how: Box::new(how), seconds: self.time_limits()? })
    }

    /// The frame that a `show` step shows.
    fn frame(&self, how: &Show, context: &mut Context<'_>) -> Result<Frame, InputError> {
        if self.pattern.is_some() == self.picture.is_some() {
            refuse!("give either `pattern` or `picture`");
        }
        if let Some(name) = &self.pattern {
            return Frame::pattern(name, context.panel, how.refresh);
        }
        let path = context.input(self.picture.as_deref().unwrap_or_default())?;
        let converted = how.read_frame(&path, context.panel, &Default::default())?;
        context.warnings.extend(converted.warnings);
        Ok(converted.frame)
    }

    /// The limits on the refresh time of a `show` step.
    fn time_limits(&self) -> Result<Limits, InputError> {
        let seconds = limits(self.min_seconds, self.max_seconds, MIN_SECONDS..=MAX_SECONDS, "s")?;
        if let Some(min) = seconds.min
            && min < 0.0
        {
            refuse!("`min_seconds` is {min}; give a time of 0 or more");
        }
        if let Some(max) = seconds.max
            && max > MAX_SECONDS
        {
            refuse!("`max_seconds` is {max}; give it in seconds, not milliseconds");
        }
        Ok(seconds)
    }

    fn ask(&self) -> Result<Check, InputError> {
        let Some(text) = self.question.clone().filter(|text| !text.trim().is_empty()) else {
            refuse!("give the `question`, to which yes is a pass");
        };
        if self.defects.iter().any(|code| code.trim().is_empty()) {
            refuse!("one of the `defects` is empty; give each a code");
        }
        Ok(Check::Ask(Question { text, defects: self.defects.clone() }))
    }

    fn script(&self, context: &mut Context<'_>) -> Result<Check, InputError> {
        let Some(name) = &self.file else { refuse!("give the script's `file`") };
        let path = context.input(name)?;
        let chip = context.panel.chip();
        let script = Script::load_some(&path)?;
        if self.allow_otp_write {
            // What was programmed has to be on record.
            chip.need(Ability::Otp)?;
        } else if let Some(hazard) = chip.hazards(script.steps(), Trust::Named).first() {
            let why = format!(
                "{}; that can't be undone. If you mean it, add `allow_otp_write = true` to the step",
                hazard.why
            );
            return Err(
                InputError::on_line(script.line_of(hazard.step).unwrap_or(1), why).in_file(&path)
            );
        }
        context.on_glass = None;
        Ok(Check::Script { script, may_program: self.allow_otp_write })
    }
}

/// Checks a step's limits: some reading in the `readable` range must be able to meet them.
fn limits(
    min: Option<f64>,
    max: Option<f64>,
    readable: RangeInclusive<f64>,
    unit: &str,
) -> Result<Limits, InputError> {
    if [min, max].into_iter().flatten().any(|limit| !limit.is_finite()) {
        refuse!("a limit is not a number");
    }
    if let Some(min) = min
        && let Some(max) = max
        && min > max
    {
        refuse!("the minimum, {min}, is above the maximum, {max}; swap them");
    }
    let (lowest, highest) = readable.into_inner();
    if let Some(min) = min
        && min > highest
    {
        refuse!(
            "no unit can pass a minimum of {min} {unit}, as no reading is above {highest} {unit}; \
             lower it"
        );
    }
    if let Some(max) = max
        && max < lowest
    {
        refuse!(
            "no unit can pass a maximum of {max} {unit}, as no reading is below {lowest} {unit}; \
             raise it"
        );
    }
    Ok(Limits { min, max })
}
