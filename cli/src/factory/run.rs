//! Runs a plan's steps on one unit, and fills its record in. The panel sleeps between steps, and
//! while the operator looks.

use super::checks::{self, Ask};
use super::measurement::Limits;
use super::plan::{Check, Plan, PlanStep};
use super::record::{Outcome, Record, StepRecord};
use crate::controller::Show;
use crate::device::{Device, Error, Result};
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};

/// Tests one unit. It stops at the first step that fails, and a unit that passes ends white.
/// `device` is an error if the bridge could not be opened, which is recorded too.
pub fn test_unit(
    plan: &Plan,
    device: Result<&mut Device, &Error>,
    ask: Ask<'_>,
    record: &mut Record,
) {
    record.plan = Some(plan.name.clone());
    record.plan_hash = Some(plan.hash.clone());
    record.inputs_hash = Some(plan.inputs_hash.clone());
    record.steps_planned = Some(plan.steps.len());

    let clear = final_clear(plan);
    let steps = plan.steps.iter().chain(&clear);
    let device = match device {
        Ok(device) => device,
        Err(error) => {
            record.add(StepRecord::failed("connect", error));
            for step in steps {
                record.add(not_reached(step));
            }
            record.steps_run = Some(0);
            return;
        }
    };

    record.set_bridge(device.bridge());
    for step in steps {
        if record.outcome == Outcome::Pass {
            record.add(run_step(step, plan, device, ask));
        } else {
            record.add(not_reached(step));
        }
    }

    let planned = &record.steps[..plan.steps.len()];
    let steps_run = planned.iter().filter(|step| step.outcome != Outcome::Skipped).count();
    record.steps_run = Some(steps_run);
    if record.outcome == Outcome::Pass && steps_run == 0 {
        record.void("plan", "every step of the plan was skipped, so nothing was tested".into());
    }
    // A skipped step is listed as such, so it need not be listed as unchecked too.
    let skipped: Vec<_> = record.skipped().map(|step| step.name.clone()).collect();
    record.unchecked.retain(|name| !skipped.iter().any(|step| step == name));
    take_findings(device, &plan.panel, record);
}

/// One refresh of an endurance run, to a solid ink. It is recorded however it ends.
pub fn soak_once(
    panel: &Panel,
    ink: Ink,
    how: &Show,
    device: &mut Device,
    record: &mut Record,
) -> Result<()> {
    record.set_bridge(device.bridge());
    let name = format!("show.{}", ink.name());
    let frame = panel.frame(|_, _| ink);
    let shown = checks::show(&name, panel, device, &frame, how, Limits::default());
    take_findings(device, panel, record);
    match shown {
        Ok(step) => {
            record.add(step);
            Ok(())
        }
        Err(error) => {
            record.add(StepRecord::failed(&name, &error));
            Err(error)
        }
    }
}

/// A last step that leaves the panel white. None if the plan's own steps do that.
fn final_clear(plan: &Plan) -> Option<PlanStep> {
    let white = plan.panel.frame(|_, _| Ink::White);
    if ends_with_full_refresh_to(plan, &white) {
        return None;
    }
    let check = Check::Show { frame: white, how: Box::default(), seconds: Limits::default() };
    Some(PlanStep { name: "clear".into(), check })
}

fn ends_with_full_refresh_to(plan: &Plan, wanted: &Frame) -> bool {
    for step in plan.steps.iter().rev() {
        match &step.check {
            Check::Show { frame, how, .. } => {
                return frame == wanted && how.refresh == Refresh::Full;
            }
            // A script can leave anything on the glass.
            Check::Script { .. } => return false,
            _ => {}
        }
    }
    false
}

fn not_reached(step: &PlanStep) -> StepRecord {
    StepRecord::new(&step.name, Outcome::Skipped, "not reached")
}

fn run_step(step: &PlanStep, plan: &Plan, device: &mut Device, ask: Ask<'_>) -> StepRecord {
    let mut result = match checks::run(step, &plan.panel, device, ask) {
        Ok(result) => result,
        Err(error) => StepRecord::failed(&step.name, &error),
    };
    if result.outcome != Outcome::Skipped {
        return result;
    }
    // A step that could not run passes no unit if it had limits, or if the plan allows no skips.
    // It found nothing wrong with the unit either, so it is an error and not a fail.
    let why = result.detail.clone().unwrap_or_default();
    if !plan.allows_skips {
        result.outcome = Outcome::Error;
        result.detail = Some(format!("the plan allows no step to be skipped: {why}"));
    } else if step.check.has_limits() {
        result.outcome = Outcome::Error;
        result.detail = Some(format!("its limits could not be checked: {why}"));
    }
    result
}

/// Moves the device's warnings to the record, and names the panel that the device found.
fn take_findings(device: &mut Device, panel: &Panel, record: &mut Record) {
    record.warnings = std::mem::take(&mut device.warnings);
    let found = device.panel_as_found(panel);
    if found.name != panel.name {
        record.panel.clone_from(&found.name);
        record.asked_panel = Some(panel.name.clone());
    }
}
