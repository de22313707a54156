//! Runs a plan's steps on one unit. The panel sleeps between steps, and while the operator looks.

use std::collections::BTreeMap;

use super::plan::{Check, Plan, Question};
use super::record::{Limits, Measurement, Outcome, Record, StepRecord, Suspect};
use crate::chip::otp_dump::block_field;
use crate::chip::{self, Ability, Chip};
use crate::controller::Show;
use crate::device::Verdict;
use crate::device::{Device, Error, Reading, Result, VcomReading};
use crate::error::InputError;
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};
use crate::script::Script;
use crate::units::Volts;

/// A refresh in less than this share of the usual time has not moved the ink.
const QUICKEST_SHARE: f64 = 0.1;

/// What came of a question to the operator.
pub enum Answer {
    Yes,
    /// With the defect's code, if there is one.
    No(Option<String>),
    /// The input ended first, or had no answer for this unit.
    Missing,
    /// The station runs without an operator.
    NotAsked,
}

pub type Ask<'a> = &'a mut dyn FnMut(&Question) -> Answer;

/// Fills `record` in. It stops at the first step that fails; a unit that passes ends white.
pub fn test_unit(
    plan: &Plan,
    device: Result<&mut Device, &Error>,
    ask: Ask<'_>,
    record: &mut Record,
) {
    record.plan = Some(plan.name.clone());
    record.plan_hash = Some(plan.hash.clone());
    record.inputs_hash = Some(plan.inputs_hash.clone());
    let mut device =
        device.inspect_err(|&error| record.add(StepRecord::failed("connect", error))).ok();
    if let Some(device) = &device {
        record.on(device.bridge());
    }
    let white = plan.panel.frame(|_, _| Ink::White);
    let last_shown = plan.steps.iter().rev().find_map(|(_, check)| match check {
        Check::Show { frame, how, .. } => Some(Some((frame, how.refresh))),
        Check::Script { .. } => Some(None),
        _ => None,
    });
    let ends_white = last_shown.flatten() == Some((&white, Refresh::Full));
    let clear = (
        "clear".to_owned(),
        Check::Show { frame: white, how: Box::default(), seconds: Limits::default() },
    );
    let mut steps: Vec<_> = plan.steps.iter().collect();
    if !ends_white {
        steps.push(&clear);
    }
    record.steps_planned = Some(plan.steps.len());
    for (name, check) in steps {
        let step = match &mut device {
            Some(device) if record.outcome == Outcome::Pass => {
                let step = run(name, check, &plan.panel, device, ask)
                    .unwrap_or_else(|error| StepRecord::failed(name, &error));
                judge_skip(step, check, plan)
            }
            _ => StepRecord::new(name, Outcome::Skipped, "not reached"),
        };
        record.add(step);
    }
    let planned = record.steps.iter().take(plan.steps.len());
    let steps_run = if device.is_some() {
        planned.filter(|step| step.outcome != Outcome::Skipped).count()
    } else {
        0
    };
    record.steps_run = Some(steps_run);
    if record.outcome == Outcome::Pass && steps_run == 0 {
        record.void("plan", "every step of the plan was skipped, so nothing was tested".into());
    }
    // A step that was skipped is named as such already.
    let skipped: Vec<_> = record.skipped().map(|step| step.name.clone()).collect();
    record.unchecked.retain(|name| !skipped.iter().any(|step| step == name));
    if let Some(device) = device {
        take_findings(device, &plan.panel, record);
    }
}

/// A step that could not run passes no unit if it had limits, or if the plan allows no skips.
/// It found nothing wrong with the unit either, so it is an error and not a fail.
fn judge_skip(mut step: StepRecord, check: &Check, plan: &Plan) -> StepRecord {
    if step.outcome != Outcome::Skipped {
        return step;
    }
    let why = step.detail.clone().unwrap_or_default();
    if !plan.allows_skips {
        step.outcome = Outcome::Error;
        step.detail = Some(format!("the plan allows no step to be skipped: {why}"));
    } else if check.has_limits() {
        step.outcome = Outcome::Error;
        step.detail = Some(format!("its limits could not be checked: {why}"));
    }
    step
}

/// Moves what the device has learnt along the way to the record.
fn take_findings(device: &mut Device, panel: &Panel, record: &mut Record) {
    record.warnings = std::mem::take(&mut device.warnings);
    let found = device.found(panel);
    if found.name != panel.name {
        record.panel.clone_from(&found.name);
        record.asked_panel = Some(panel.name.clone());
    }
}

/// One refresh of an endurance run, to a solid ink. It is recorded however it ends.
pub fn soak_once(
    panel: &Panel,
    ink: Ink,
    how: &Show,
    device: &mut Device,
    record: &mut Record,
) -> Result<()> {
    record.on(device.bridge());
    let name = format!("show.{}", ink.name());
    let shown = show(&name, panel, device, &panel.frame(|_, _| ink), how, Limits::default());
    take_findings(device, panel, record);
    record.add(shown.as_ref().map_or_else(|error| StepRecord::failed(&name, error), Clone::clone));
    shown.map(drop)
}

fn number(name: &'static str, value: f64, unit: &'static str, limits: Limits) -> Measurement {
    Measurement::Number { name, value, unit, limits }
}

fn run(
    name: &str,
    check: &Check,
    panel: &Panel,
    device: &mut Device,
    ask: Ask<'_>,
) -> Result<StepRecord> {
    let measurements = match check {
        Check::Probe(wanted) => return probe(name, panel, device, *wanted),
        Check::Temperature(limits) => {
            vec![number("temperature", device.temperature(Some(panel))?, "°C", *limits)]
        }
        Check::Otp(expected) => otp(panel, device, expected)?,
        &Check::Vcom { volts, max_offset, seconds, samples } => {
            let reading = device.sense_vcom(Some(panel), seconds, samples)?;
            if max_offset.is_some() && reading.stored_volts.is_none() {
                return Err(InputError::lack("this unit doesn't tell its stored VCOM").into());
            }
            vcom(&reading, volts, max_offset)
        }
        Check::Ram => {
            vec![number("ram_checked", device.test_ram(panel)? as f64, "B", Limits::default())]
        }
        Check::Show { frame, how, seconds } => {
            return show(name, panel, device, frame, how, *seconds);
        }
        Check::Script { script, may_program } => {
            return run_script(name, panel, device, script, *may_program);
        }
        Check::Ask(question) => {
            let (outcome, answer, defect) = match ask(question) {
                Answer::No(defect) => (Outcome::Fail, "the operator answered no", defect),
                _ if device.must_stop() => return Err(Error::Interrupted),
                Answer::Yes => (Outcome::Pass, "the operator answered yes", None),
                Answer::Missing => (Outcome::Aborted, "nobody answered", None),
                Answer::NotAsked => (Outcome::Skipped, "not asked", None),
            };
            let code = defect.as_ref().map(|code| format!(" ({code})")).unwrap_or_default();
            let detail = format!("{answer}{code}: {}", question.text);
            return Ok(StepRecord { defect, ..StepRecord::new(name, outcome, detail) });
        }
    };
    Ok(StepRecord::judged(name, measurements))
}

/// A median hides a wild sample, so each of several is held to the limits too.
fn vcom(reading: &VcomReading, limits: Limits, max_offset: Option<f64>) -> Vec<Measurement> {
    let mut measurements = vec![number("vcom", reading.sensed_volts.0, "V", limits)];
    if let Some(stored) = reading.stored_volts {
        let offsets =
            reading.samples.iter().map(|sample| (sample.millivolts() - stored.millivolts()).abs());
        let offset = Volts::from_millivolts(offsets.max().unwrap_or(0));
        measurements.push(number(
            "vcom_offset",
            offset.0,
            "V",
            Limits { min: None, max: max_offset },
        ));
    }
    if reading.samples.len() > 1 {
        measurements.push(number("vcom_spread", reading.spread_volts.0, "V", Limits::default()));
        measurements.extend(
            reading.samples.iter().map(|sample| number("vcom_sample", sample.0, "V", limits)),
        );
    }
    measurements
}

/// A script that may program runs only once OTP is on record, and OTP is read again however it ends.
fn run_script(
    name: &str,
    panel: &Panel,
    device: &mut Device,
    script: &Script,
    may_program: bool,
) -> Result<StepRecord> {
    let otp_before = may_program.then(|| device.dump_otp(Some(panel), None)).transpose()?;
    let ran = device.run_with(Some(panel), script, may_program, |_| {});
    let after = may_program
        .then(|| device.despite_stop(|device| device.dump_otp(Some(panel), None)))
        .transpose();
    let step = match (&ran, &after) {
        (Err(error), _) | (_, Err(error)) => StepRecord::failed(name, error),
        (Ok(ran), _) => {
            let read = |reading: &Reading| Measurement::Text {
                name: format!("read.{:02x}", reading.command),
                value: hex::encode(&reading.bytes),
                expected: None,
            };
            StepRecord::judged(name, ran.readings.iter().map(read).collect())
        }
    };
    Ok(StepRecord { otp_before, otp_after: after.ok().flatten(), ..step })
}

/// A failure is named after its line of the checklist, as in `probe.supply`.
fn probe(
    name: &str,
    panel: &Panel,
    device: &mut Device,
    wanted: Option<&'static Chip>,
) -> Result<StepRecord> {
    let probe = device.probe(Some(panel))?;
    let mut unchecked = Vec::new();
    for check in &probe.checks {
        match check.verdict {
            Verdict::Warn => device.warn(&check.detail),
            Verdict::Skipped => unchecked.push(check.name),
            Verdict::Pass | Verdict::Fail => {}
        }
    }
    if let Some(check) = probe.first_failure() {
        let step = StepRecord::new(&format!("{name}.{}", check.name), Outcome::Fail, &check.detail);
        return Ok(StepRecord { suspect: check.fault.as_ref().map(Suspect::of), ..step });
    }
    let chip = probe.found.only().unwrap_or(device.found(panel).chip());
    for (ability, name) in [(Ability::Otp, "otp"), (Ability::Vcom, "vcom"), (Ability::Ram, "ram")] {
        if !chip.can(ability) {
            unchecked.push(name);
        }
    }
    if probe.found.chips.is_empty() {
        unchecked.push("controller");
    }

    // Some chips answer alike, and then any of them may be the one that is wanted.
    let found = &probe.found.chips;
    let controller = match (wanted, probe.found.only()) {
        (Some(wanted), _) if found.contains(&wanted) => Some(wanted.to_string()),
        (Some(_), _) if found.is_empty() => Some("unknown".into()),
        (Some(_), _) => Some(chip::names(found)),
        (None, only) => only.map(Chip::to_string),
    };
    let mut measurements = Vec::new();
    if let Some(value) = controller {
        let expected = wanted.map(Chip::to_string);
        measurements.push(Measurement::Text { name: "controller".into(), value, expected });
    }
    if let Some(hz) = probe.fastest_hz {
        measurements.push(number("fastest_clock", hz.into(), "Hz", Limits::default()));
    }
    Ok(StepRecord { unchecked, ..StepRecord::judged(name, measurements) })
}

fn otp(
    panel: &Panel,
    device: &mut Device,
    expected: &BTreeMap<String, String>,
) -> Result<Vec<Measurement>> {
    let block = block_field(panel.family()).unwrap_or_default();
    let dump = device.dump_otp(Some(panel), expected.get(&block).map(|hex| hex.len() / 2))?;
    let mut found: BTreeMap<_, _> =
        expected.keys().map(|name| (name.clone(), "absent".to_owned())).collect();
    // The other raw fields repeat the decoded ones.
    let is_news = |name: &String| {
        expected.contains_key(name)
            || *name == block
            || !(name.starts_with("raw.") || name == "family")
    };
    found.extend(dump.fields().into_iter().filter(|(name, _)| is_news(name)));
    Ok(found
        .into_iter()
        .map(|(name, value)| Measurement::Text {
            expected: expected.get(&name).cloned(),
            name,
            value,
        })
        .collect())
}

fn show(
    name: &str,
    panel: &Panel,
    device: &mut Device,
    frame: &Frame,
    how: &Show,
    limits: Limits,
) -> Result<StepRecord> {
    let shown = device.show_as_asked(panel, frame, how)?;
    let seconds = shown.time.as_millis() as f64 / 1000.0;
    let mut measurements = vec![number("refresh_time", seconds, "s", limits)];
    measurements.extend(
        shown.celsius.map(|celsius| number("temperature", celsius, "°C", Limits::default())),
    );
    let mut step = StepRecord::judged(name, measurements);
    step.refresh = Some(shown.refresh);
    step.lut = how.waveform.is_some();
    let panel = device.found(panel);
    let (usual, whose) = match shown
        .predicted
        .or(panel.modes.get(&shown.refresh).and_then(|mode| mode.usual_time))
    {
        Some(usual) => (Some(usual), "the usual"),
        None => (panel.quickest_of_family(shown.refresh), "its family's quickest"),
    };
    match usual.map(|usual| usual.as_secs_f64()) {
        Some(usual) if step.outcome == Outcome::Pass && seconds < QUICKEST_SHARE * usual => {
            step.outcome = Outcome::Fail;
            step.detail = Some(format!(
                "refresh_time is {seconds} s, under a tenth of {whose} {usual:.1} s, which is too \
                 short to move the ink"
            ));
        }
        None if limits.min.is_none() => step.unchecked.push("refresh-time"),
        _ => {}
    }
    Ok(step)
}
