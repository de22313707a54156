//! Runs a plan's steps on one unit. The panel sleeps between steps, and while the operator looks.

use std::collections::BTreeMap;

use super::plan::{Check, Plan};
use super::record::{Limits, Measurement, Outcome, Record, StepRecord};
use crate::device::{Device, Error, Result, Show};
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};
use crate::units::Volts;

/// Puts a question to the operator. No answer skips the step.
pub type Ask<'a> = &'a dyn Fn(&str) -> Option<bool>;

/// Fills `record` in. It stops at the first step that fails; a unit that passes ends white.
pub fn test_unit(
    plan: &Plan,
    device: Result<&mut Device, &Error>,
    ask: Ask<'_>,
    record: &mut Record,
) {
    (record.plan, record.plan_hash) = (Some(plan.name.clone()), Some(plan.hash.clone()));
    let mut device = device
        .inspect_err(|&error| record.add(StepRecord::new("connect", Outcome::of(error), error)))
        .ok();
    if let Some(device) = &device {
        record.on(device.bridge());
    }
    let white = plan.panel.frame(|_, _| Ink::White);
    let last_shown = plan.steps.iter().rev().find_map(|(_, check)| match check {
        Check::Show { frame, how, .. } => Some((frame, how.refresh)),
        _ => None,
    });
    let ends_white = last_shown == Some((&white, Refresh::Full));
    let clear = (
        "clear".to_owned(),
        Check::Show { frame: white, how: Box::default(), seconds: Limits::default() },
    );
    for (name, check) in plan.steps.iter().chain((!ends_white).then_some(&clear)) {
        record.add(match &mut device {
            Some(device) if record.outcome == Outcome::Pass => {
                run(name, check, &plan.panel, device, ask)
                    .unwrap_or_else(|error| StepRecord::new(name, Outcome::of(&error), error))
            }
            _ => StepRecord::new(name, Outcome::Skipped, "not reached"),
        });
    }
}

/// One refresh of an endurance run, to a solid ink. It is recorded however it ends.
pub fn soak_once(panel: &Panel, ink: Ink, device: &mut Device, record: &mut Record) -> Result<()> {
    record.on(device.bridge());
    let name = format!("show.{}", ink.name());
    match show(panel, device, &panel.frame(|_, _| ink), &Show::default(), Limits::default()) {
        Ok(measurements) => record.add(StepRecord::judged(&name, measurements)),
        Err(error) => {
            record.add(StepRecord::new(&name, Outcome::of(&error), &error));
            return Err(error);
        }
    }
    Ok(())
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
            let offset = reading.stored_volts.map(|stored| {
                Volts::from_millivolts(
                    (reading.sensed_volts.millivolts() - stored.millivolts()).abs(),
                )
            });
            let offset = offset.map(|offset| {
                number("vcom_offset", offset.0, "V", Limits { min: None, max: max_offset })
            });
            [number("vcom", reading.sensed_volts.0, "V", volts)].into_iter().chain(offset).collect()
        }
        Check::Ram => {
            vec![number("ram_checked", device.test_ram(panel)? as f64, "B", Limits::default())]
        }
        Check::Show { frame, how, seconds } => show(panel, device, frame, how, *seconds)?,
        Check::Ask(question) => {
            let (outcome, answer) = match ask(question) {
                _ if device.must_stop() => return Err(Error::Interrupted),
                Some(true) => (Outcome::Pass, "the operator answered yes"),
                Some(false) => (Outcome::Fail, "the operator answered no"),
                None => (Outcome::Skipped, "nobody answered"),
            };
            return Ok(StepRecord::new(name, outcome, format!("{answer}: {question}")));
        }
    };
    Ok(StepRecord::judged(name, measurements))
}

/// A failure is named after its line of the checklist, as in `probe.supply`.
fn probe(name: &str, panel: &Panel, device: &mut Device) -> Result<StepRecord> {
    let probe = device.probe(Some(panel))?;
    if let Some(check) = probe.first_failure() {
        return Ok(StepRecord::new(
            &format!("{name}.{}", check.name),
            Outcome::Fail,
            &check.detail,
        ));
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
    let dump = device.dump_otp(Some(panel), expected.get("raw.92").map(|hex| hex.len() / 2))?;
    let mut found: BTreeMap<_, _> =
        expected.keys().map(|name| (name.clone(), "absent".to_owned())).collect();
    // The other raw fields repeat the decoded ones.
    let is_news = |name: &String| {
        expected.contains_key(name)
            || name == "raw.92"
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
    panel: &Panel,
    device: &mut Device,
    frame: &Frame,
    how: &Show,
    seconds: Limits,
) -> Result<Vec<Measurement>> {
    let shown = device.show(panel, frame, how)?;
    let time = number("refresh_time", shown.time.as_millis() as f64 / 1000.0, "s", seconds);
    Ok([time]
        .into_iter()
        .chain(shown.celsius.map(|celsius| number("temperature", celsius, "°C", Limits::default())))
        .collect())
}
