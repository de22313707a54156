//! Each kind of check in a plan: what it asks of the device, and what it measures.

use std::collections::BTreeMap;
use std::time::Duration;

use super::measurement::{Limits, Measurement};
use super::plan::{Check, PlanStep, Question};
use super::record::{Outcome, StepRecord, Suspect};
use crate::chip::otp_dump::block_field;
use crate::chip::{self, Ability, Chip};
use crate::controller::Show;
use crate::device::{Device, Error, Reading, Result, VcomReading, Verdict};
use crate::error::InputError;
use crate::frame::Frame;
use crate::panel::{Panel, Refresh};
use crate::script::Script;
use crate::units::Volts;

/// A refresh in less than this share of the usual time has not moved the ink.
const MIN_SHARE_OF_USUAL_TIME: f64 = 0.1;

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

/// Puts a question to the operator.
pub type Ask<'a> = &'a mut dyn FnMut(&Question) -> Answer;

fn number(name: &'static str, value: f64, unit: &'static str, limits: Limits) -> Measurement {
    Measurement::Number { name, value, unit, limits }
}

/// Runs one step on a unit, and judges what it measures.
pub fn run(
    step: &PlanStep,
    panel: &Panel,
    device: &mut Device,
    ask: Ask<'_>,
) -> Result<StepRecord> {
    let name = step.name.as_str();
    match &step.check {
        Check::Probe(wanted) => probe(name, panel, device, *wanted),
        Check::Temperature(limits) => {
            let celsius = device.temperature(Some(panel))?;
            Ok(StepRecord::judged(name, vec![number("temperature", celsius, "°C", *limits)]))
        }
        Check::Otp(expected) => Ok(StepRecord::judged(name, measure_otp(panel, device, expected)?)),
        &Check::Vcom { volts, max_offset, seconds, samples } => {
            let reading = device.sense_vcom(Some(panel), seconds, samples)?;
            if max_offset.is_some() && reading.stored_volts.is_none() {
                return Err(InputError::lack("this unit doesn't tell its stored VCOM").into());
            }
            Ok(StepRecord::judged(name, vcom_measurements(&reading, volts, max_offset)))
        }
        Check::Ram => {
            let bytes = device.test_ram(panel)? as f64;
            Ok(StepRecord::judged(name, vec![number("ram_checked", bytes, "B", Limits::default())]))
        }
        Check::Show { frame, how, seconds } => show(name, panel, device, frame, how, *seconds),
        Check::Script { script, may_program } => {
            run_script(name, panel, device, script, *may_program)
        }
        Check::Ask(question) => ask_operator(name, question, device, ask),
    }
}

fn ask_operator(
    name: &str,
    question: &Question,
    device: &mut Device,
    ask: Ask<'_>,
) -> Result<StepRecord> {
    let (outcome, words, defect) = match ask(question) {
        Answer::No(defect) => (Outcome::Fail, "the operator answered no", defect),
        // Ctrl-C aborts the test, but doesn't undo a no.
        _ if device.must_stop() => return Err(Error::Interrupted),
        Answer::Yes => (Outcome::Pass, "the operator answered yes", None),
        Answer::Missing => (Outcome::Aborted, "nobody answered", None),
        Answer::NotAsked => (Outcome::Skipped, "not asked", None),
    };
    let detail = match &defect {
        Some(code) => format!("{words} ({code}): {}", question.text),
        None => format!("{words}: {}", question.text),
    };
    Ok(StepRecord { defect, ..StepRecord::new(name, outcome, detail) })
}

fn vcom_measurements(
    reading: &VcomReading,
    limits: Limits,
    max_offset: Option<f64>,
) -> Vec<Measurement> {
    let mut measurements = vec![number("vcom", reading.sensed_volts.0, "V", limits)];
    if let Some(stored) = reading.stored_volts {
        let offsets =
            reading.samples.iter().map(|sample| (sample.millivolts() - stored.millivolts()).abs());
        let largest = Volts::from_millivolts(offsets.max().unwrap_or(0));
        let offset_limits = Limits { min: None, max: max_offset };
        measurements.push(number("vcom_offset", largest.0, "V", offset_limits));
    }
    // The median hides a wild sample, so each of several is held to the limits too.
    if reading.samples.len() > 1 {
        measurements.push(number("vcom_spread", reading.spread_volts.0, "V", Limits::default()));
        for sample in &reading.samples {
            measurements.push(number("vcom_sample", sample.0, "V", limits));
        }
    }
    measurements
}

/// Runs a script, and records what it reads. If it may program OTP, it runs only once OTP is on
/// record, and OTP is read again however it ends.
fn run_script(
    name: &str,
    panel: &Panel,
    device: &mut Device,
    script: &Script,
    may_program: bool,
) -> Result<StepRecord> {
    let otp_before = if may_program { Some(device.dump_otp(Some(panel), None)?) } else { None };
    let mut readings =
        device.run_with(Some(panel), script, may_program, |_| {}, || {}).map(|ran| ran.readings);
    let mut otp_after = None;
    if may_program {
        match device.despite_stop(|device| device.dump_otp(Some(panel), None)) {
            Ok(dump) => otp_after = Some(dump),
            Err(error) if readings.is_ok() => readings = Err(error),
            // The script's own error is the cause.
            Err(_) => {}
        }
    }
    let step = match readings {
        Ok(readings) => StepRecord::judged(name, readings.iter().map(read_measurement).collect()),
        Err(error) => StepRecord::failed(name, &error),
    };
    Ok(StepRecord { otp_before, otp_after, ..step })
}

fn read_measurement(reading: &Reading) -> Measurement {
    Measurement::Text {
        name: format!("read.{:02x}", reading.command),
        value: hex::encode(&reading.bytes),
        expected: None,
    }
}

/// Probes the unit. A failure is named after its line of the checklist, as in `probe.supply`.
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
    let chip = probe.found.only().unwrap_or(device.panel_as_found(panel).chip());
    for (ability, name) in [(Ability::Otp, "otp"), (Ability::Vcom, "vcom"), (Ability::Ram, "ram")] {
        if !chip.can(ability) {
            unchecked.push(name);
        }
    }
    if probe.found.chips.is_empty() {
        unchecked.push("controller");
    }

    let controller = match wanted {
        Some(wanted) => Some(controller_name(&probe.found.chips, wanted)),
        None => probe.found.only().map(Chip::to_string),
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

/// What to record as the controller, given the chips that answer as the unit does.
fn controller_name(candidates: &[&'static Chip], wanted: &'static Chip) -> String {
    // Some chips answer alike, and then any of them may be the one that is wanted.
    if candidates.contains(&wanted) {
        return wanted.to_string();
    }
    if candidates.is_empty() {
        return "unknown".into();
    }
    chip::names(candidates)
}

/// Reads OTP, and gives each of its fields with the value that is `expected` of it.
fn measure_otp(
    panel: &Panel,
    device: &mut Device,
    expected: &BTreeMap<String, String>,
) -> Result<Vec<Measurement>> {
    let block = block_field(panel.family()).unwrap_or_default();
    let block_len = expected.get(&block).map(|hex| hex.len() / 2);
    let dump = device.dump_otp(Some(panel), block_len)?;

    let mut found = BTreeMap::new();
    for name in expected.keys() {
        found.insert(name.clone(), "absent".to_owned());
    }
    for (name, value) in dump.fields() {
        // Apart from the block, the raw fields only repeat the decoded ones.
        let is_redundant = name == "family" || (name.starts_with("raw.") && name != block);
        if !is_redundant || expected.contains_key(&name) {
            found.insert(name, value);
        }
    }

    let mut measurements = Vec::new();
    for (name, value) in found {
        let expected = expected.get(&name).cloned();
        measurements.push(Measurement::Text { name, value, expected });
    }
    Ok(measurements)
}

/// Shows a frame, and holds the time of its refresh to `limits`. A refresh that is too short to
/// move the ink fails even without limits.
pub fn show(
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
    if let Some(celsius) = shown.celsius {
        measurements.push(number("temperature", celsius, "°C", Limits::default()));
    }
    let mut step = StepRecord::judged(name, measurements);
    step.refresh = Some(shown.refresh);
    step.lut = how.waveform.is_some();

    let Some(usual) = UsualTime::of(device.panel_as_found(panel), shown.refresh, shown.predicted)
    else {
        if limits.min.is_none() {
            step.unchecked.push("refresh-time");
        }
        return Ok(step);
    };
    if step.outcome == Outcome::Pass && seconds < MIN_SHARE_OF_USUAL_TIME * usual.seconds {
        step.outcome = Outcome::Fail;
        step.detail = Some(format!(
            "refresh_time is {seconds} s, under a tenth of {} {:.1} s, which is too short to move \
             the ink",
            usual.source, usual.seconds
        ));
    }
    Ok(step)
}

/// About how long a refresh should take.
struct UsualTime {
    seconds: f64,
    /// Where the figure comes from, in words that fit a message.
    source: &'static str,
}

impl UsualTime {
    /// The time that the waveform `predicted`, else the panel file's, else its family's quickest.
    fn of(panel: &Panel, refresh: Refresh, predicted: Option<Duration>) -> Option<Self> {
        let in_panel_file = panel.modes.get(&refresh).and_then(|mode| mode.usual_time);
        if let Some(time) = predicted.or(in_panel_file) {
            return Some(Self { seconds: time.as_secs_f64(), source: "the usual" });
        }
        let time = panel.quickest_of_family(refresh)?;
        Some(Self { seconds: time.as_secs_f64(), source: "its family's quickest" })
    }
}
