//! One step of a plan, from its table to a check that can work.

use super::table::{Context, MOST_VOLTS, Table, check_vcom};
use super::{Check, Question};
use crate::chip::dictionary::Trust;
use crate::chip::{Ability, Chip};
use crate::controller::Show;
use crate::device::vcom;
use crate::error::{InputError, refuse};
use crate::factory::record::Limits;
use crate::frame::Frame;
use crate::panel::Panel;
use crate::script::Script;
use crate::units::Volts;
use crate::waveform::file::BUILT_IN;

/// No refresh is waited for longer.
const MOST_SECONDS: f64 = 3600.0;

/// Each check, and the keys that it takes besides `check` and `name`.
pub const CHECKS: [(&str, &[&str]); 8] = [
    ("probe", &["controller"]),
    ("temperature", &["min", "max"]),
    (
        "otp",
        &[
            "like",
            "fields",
            "vcom_volts",
            "display_modes",
            "waveform_version",
            "user_id",
            "crc",
            "bytes",
        ],
    ),
    ("vcom", &["min", "max", "max_offset", "seconds", "samples"]),
    ("ram", &[]),
    ("show", &["pattern", "picture", "refresh", "lut", "min_seconds", "max_seconds"]),
    ("ask", &["question", "defects"]),
    ("script", &["file", "allow_otp_write"]),
];

impl Table {
    pub fn name(&self) -> String {
        let by_pattern = self.pattern.as_ref().map(|pattern| format!("show.{pattern}"));
        self.name.clone().or(by_pattern).unwrap_or(self.check.get_ref().clone())
    }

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
                Ok(Check::Temperature(limits(self.min, self.max, [-128.0, 127.0], "°C")?))
            }
            "otp" => Ok(Check::Otp(super::otp::expected(self, context)?)),
            "vcom" => self.vcom(context.panel),
            "show" => self.show(context),
            "script" => self.script(context),
            _ => self.ask(),
        }
    }

    fn probe(&self, panel: &Panel) -> Result<Check, InputError> {
        let Some(name) = &self.controller else { return Ok(Check::Probe(None)) };
        let chip = Chip::find(name)?;
        let is_of_family = |panel: &Panel| panel.family() == chip.family;
        if !is_of_family(panel) && !panel.twin.as_deref().is_some_and(is_of_family) {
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
        [self.min, self.max].into_iter().flatten().try_for_each(check_vcom)?;
        let max_offset = limits(None, self.max_offset, [0.0, MOST_VOLTS], "V")?.max;
        if let Some(offset) = max_offset.filter(|&offset| offset > MOST_VOLTS) {
            refuse!("`max_offset` is {offset}; give it in volts, not millivolts");
        }
        let (low, high) =
            chip.vcom.as_ref().map_or((Volts(-MOST_VOLTS), Volts(0.0)), |scale| scale.range());
        Ok(Check::Vcom {
            volts: limits(self.min, self.max, [low.0, high.0], "V")?,
            max_offset,
            seconds,
            samples,
        })
    }

    fn show(&self, context: &mut Context<'_>) -> Result<Check, InputError> {
        let waveform = self
            .lut
            .as_ref()
            .map(|name| {
                context.panel.load_waveform(&if name.starts_with(BUILT_IN) {
                    name.into()
                } else {
                    context.input(name)?
                })
            })
            .transpose()?;
        let refresh = self.refresh.unwrap_or_default();
        let how = Show { refresh, previous: context.on_glass.take(), waveform, ..Show::default() };
        let panel = context.panel;
        let frame = match (&self.pattern, &self.picture) {
            (Some(name), None) => Frame::pattern(name, panel, refresh)?,
            (None, Some(name)) => {
                let converted =
                    how.read_frame(&context.input(name)?, panel, &Default::default())?;
                context.warnings.extend(converted.warnings);
                converted.frame
            }
            _ => refuse!("give either `pattern` or `picture`"),
        };
        how.check(panel, &frame)?;
        context.on_glass = Some(frame.clone());
        let seconds = limits(self.min_seconds, self.max_seconds, [0.001, MOST_SECONDS], "s")?;
        if let Some(min) = seconds.min.filter(|&min| min < 0.0) {
            refuse!("`min_seconds` is {min}; give a time of 0 or more");
        } else if let Some(max) = seconds.max.filter(|&max| max > MOST_SECONDS) {
            refuse!("`max_seconds` is {max}; give it in seconds, not milliseconds");
        }
        Ok(Check::Show { frame, how: Box::new(how), seconds })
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

/// Limits that some reading from `lowest` to `highest` can meet.
fn limits(
    min: Option<f64>,
    max: Option<f64>,
    [lowest, highest]: [f64; 2],
    unit: &str,
) -> Result<Limits, InputError> {
    match (min, max) {
        _ if min.iter().chain(&max).any(|limit| !limit.is_finite()) => {
            refuse!("a limit is not a number")
        }
        (Some(min), Some(max)) if min > max => {
            refuse!("the minimum, {min}, is above the maximum, {max}; swap them")
        }
        (Some(min), _) if min > highest => refuse!(
            "no unit can pass a minimum of {min} {unit}, as no reading is above {highest} {unit}; \
             lower it"
        ),
        (_, Some(max)) if max < lowest => refuse!(
            "no unit can pass a maximum of {max} {unit}, as no reading is below {lowest} {unit}; \
             raise it"
        ),
        _ => Ok(Limits { min, max }),
    }
}
