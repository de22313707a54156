//! Runs a plan's steps on one unit. The panel sleeps between steps, and while the operator looks.

use super::plan::Question;
use super::record::Suspect;
use crate::device::otp::block_field;
use crate::device::{Reading, VcomReading};
use crate::script::Script;
use std::collections::BTreeMap;

use super::plan::{Check, Plan};
use super::record::{Limits, Measurement, Outcome, Record, StepRecord};
use crate::device::{Device, Error, Result, Show};
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};
use crate::units::Volts;

/// A refresh in less than this share of the usual time has not moved the ink.
const QUICKEST_SHARE: f64 = 0.1;

/// What came of a question to the operator.
pub enum Answer {
    Yes,
    /// With the defect's code, if there is one.
    No(Option<String>),
    /// The input ended first.
    Missing,
    /// The station runs without an operator.
    NotAsked,
}

pub type Ask<'a> = &'a dyn Fn(&Question) -> Answer;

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
    for (name, check) in plan.steps.iter().chain((!ends_white).then_some(&clear)) {
        record.add(match &mut device {
            Some(device) if record.outcome == Outcome::Pass => {
                run(name, check, &plan.panel, device, ask)
                    .unwrap_or_else(|error| StepRecord::failed(name, &error))
            }
            _ => StepRecord::new(name, Outcome::Skipped, "not reached"),
        });
    }
    if record.outcome == Outcome::Pass && record.skipped().count() == plan.steps.len() {
        record.void("plan", "every step of the plan was skipped, so nothing was tested".into());
    }
    record.warnings = device.map(|device| std::mem::take(&mut device.warnings)).unwrap_or_default();
}

/// One refresh of an endurance run, to a solid ink. It is recorded however it ends.
pub fn soak_once(panel: &Panel, ink: Ink, device: &mut Device, record: &mut Record) -> Result<()> {
    record.on(device.bridge());
    let name = format!("show.{}", ink.name());
    let shown =
        show(&name, panel, device, &panel.frame(|_, _| ink), &Show::default(), Limits::default());
    record.warnings = std::mem::take(&mut device.warnings);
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
        Check::Probe => return probe(name, panel, device),
        Check::Temperature(limits) => {
            vec![number("temperature", device.temperature(Some(panel))?, "°C", *limits)]
        }
        Check::Otp(expected) => otp(panel, device, expected)?,
        &Check::Vcom { volts, max_offset, seconds, samples } => {
            let reading = device.sense_vcom(Some(panel), seconds, samples)?;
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
                Answer::Missing => {
                    (Outcome::Aborted, "nobody answered, and --no-prompt was not given", None)
                }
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
fn probe(name: &str, panel: &Panel, device: &mut Device) -> Result<StepRecord> {
    let probe = device.probe(Some(panel))?;
    if let Some(check) = probe.first_failure() {
        let step = StepRecord::new(&format!("{name}.{}", check.name), Outcome::Fail, &check.detail);
        return Ok(StepRecord { suspect: check.fault.as_ref().map(Suspect::of), ..step });
    }
    let chip = probe.found.only().map(|chip| Measurement::Text {
        name: "controller".into(),
        value: chip.to_string(),
        expected: None,
    });
    let clock =
        probe.fastest_hz.map(|hz| number("fastest_clock", hz.into(), "Hz", Limits::default()));
    Ok(StepRecord::judged(name, chip.into_iter().chain(clock).collect()))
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
    let usual =
        shown.predicted.or(panel.mode(shown.refresh)?.usual_time).unwrap_or_default().as_secs_f64();
    if step.outcome == Outcome::Pass && seconds < QUICKEST_SHARE * usual {
        step.outcome = Outcome::Fail;
        step.detail = Some(format!(
            "refresh_time is {seconds} s, under a tenth of the usual {usual:.1} s, which is too \
             short to move the ink"
        ));
    }
    Ok(step)
}
