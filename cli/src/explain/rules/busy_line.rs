//! Whether a captured BUSY can be believed. One that is dead, stuck or not connected neither clears
//! a driver nor convicts it.

use epdctl_protocol::Level;

use super::Context;
use crate::capture::Capture;
use crate::explain::Sequence;
use crate::explain::findings::Findings;
use crate::script::Step;
use crate::tracker::power::Task;

/// A driver that goes on during BUSY after this many seconds may have timed out. GxEPD2's usual limit
/// is 10 s, and some of its drivers have 5.
const MIN_TIMEOUT_SECONDS: f64 = 4.9;

/// Whether BUSY was captured, and has one level at every command with no period of its own between.
pub fn is_flat(sequence: &Sequence) -> bool {
    let Some(capture) = &sequence.capture else { return false };
    let mut levels = Vec::new();
    for (step, timing) in sequence.script.steps().iter().zip(&capture.timings) {
        if *step == Step::Wait && timing.end < capture.end {
            return false;
        }
        if step.command().is_some() {
            levels.extend(timing.busy_is_high);
        }
    }
    !levels.is_empty() && levels.iter().all(|&level| level == levels[0])
}

/// Whether the capture shows BUSY active at `step`, if it has that channel.
pub fn is_active_at(context: &Context<'_>, step: usize) -> Option<bool> {
    let is_high = context.capture?.timings.get(step)?.busy_is_high?;
    Some(is_high == (context.chip.busy_level() == Level::High))
}

/// Whether BUSY says nothing of the driver's wait at the present step.
pub fn is_faulty(context: &Context<'_>) -> bool {
    context.is_busy_flat || has_hung(context)
}

/// Whether the driver has waited long for a BUSY that only a reset, or nothing at all, ends.
fn has_hung(context: &Context<'_>) -> bool {
    let Some(capture) = context.capture.filter(|capture| capture.is_timed) else { return false };
    let Some(busy) = context.state.busy else { return false };
    if is_active_at(context, context.step) != Some(true) {
        return false;
    }
    let waited = capture.timings[context.step].seconds - capture.timings[busy.step].end;
    waited >= MIN_TIMEOUT_SECONDS && !ends_by_itself(context, capture)
}

/// Whether BUSY goes idle after the present step, and before any reset.
fn ends_by_itself(context: &Context<'_>, capture: &Capture) -> bool {
    for (place, step) in context.sequence.script.steps().iter().enumerate().skip(context.step) {
        match step {
            Step::Reset => return false,
            Step::Wait => return capture.timings[place].end < capture.end,
            _ => {}
        }
    }
    false
}

/// Reports a BUSY that stays idle through a refresh, or never ends.
pub fn fault(context: &Context<'_>, step: &Step, findings: &mut Findings) {
    let Some(busy) = context.state.busy else { return };
    if !context.needs_rest(step) || !is_faulty(context) {
        return;
    }
    if is_active_at(context, context.step) == Some(true) {
        findings.at(context.step).warning(
            "BUSY is active and never ends, so the driver's waits could not be checked",
            "check BUSY's wire and the cable; if they are sound, check the booster and the supply",
        );
    } else if matches!(busy.task, Task::Refresh { .. }) {
        findings.at(context.step).warning(
            "BUSY is never active, not even in a refresh, so the driver's waits could not be checked",
            "check that a panel is connected, and BUSY's wire to it",
        );
    }
}
