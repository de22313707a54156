//! Whether the chip was given time to finish what kept it busy.

use std::time::Duration;

use super::{Context, busy_line};
use crate::chip::{Chip, Engine, Family, RefreshClass};
use crate::explain::findings::{Cause, Findings};
use crate::explain::proof::{Fix, Source};
use crate::panel::Refresh;
use crate::script::Step;
use crate::tracker::power::{Busy, Task};

/// A step that comes with no wait since the chip was made busy.
pub fn missing_wait(context: &Context<'_>, step: &Step, findings: &mut Findings) {
    let Some(busy) = unfinished(context).filter(|&busy| !delay_may_do(context, busy)) else {
        return;
    };
    if !context.needs_rest(step)
        || context.sequence.waits_until_busy_between(busy.step, context.step)
    {
        return;
    }
    let what = describe(step);
    let message = if let Task::Refresh { .. } = busy.task {
        let waited = busy.waited;
        let when = match usual_time(context, busy.task) {
            _ if waited.is_zero() => "while the refresh still runs".into(),
            Some(usual) => format!("only {waited:?} into a refresh that takes about {usual:?}"),
            None => format!("only {waited:?} into the refresh"),
        };
        format!(
            "{what} comes {when}, so it is lost or cuts the refresh short: the picture is faint, \
             or the next one never appears"
        )
    } else {
        format!(
            "{what} comes while the {} still runs, so the chip may ignore it and what follows",
            name(busy.task)
        )
    };
    let draft = findings.about(Cause::Wait(name(busy.task)), context.step);
    let fix = Fix::Insert(context.step, Step::Wait);
    draft.fixed_by([fix]).propose(source(context, busy.task), message, advice(busy));
}

/// A delay that may be enough for a refresh, but is less than its usual time.
pub fn short_delay(context: &Context<'_>, step: &Step, findings: &mut Findings) {
    let Some(busy) = unfinished(context).filter(|&busy| delay_may_do(context, busy)) else {
        return;
    };
    let Some(usual) = usual_time(context, busy.task) else { return };
    // A capture's delays are what it took this once, not what the driver asked for.
    if context.needs_rest(step)
        && busy.waited < usual
        && context.capture.is_none()
        && !context.sequence.remarks.has_time_stamps
    {
        findings.at(context.step).warning(
            format!(
                "a delay of {:?} stands for the wait on a refresh that usually takes {usual:?}, \
                 and longer in the cold, so {} may be lost",
                busy.waited,
                describe(step)
            ),
            advice(busy),
        );
    }
}

/// Whether the simulator should be given a wait before the present step. The driver gets the
/// benefit of the doubt if the input may hide its waits, if its delay may be long enough, or if no
/// source requires the wait. Otherwise the wait is left out, so that the harm shows.
pub fn should_insert_wait(context: &Context<'_>) -> bool {
    let Some(busy) = unfinished(context) else {
        // A script has all of its waits. A capture or a log may not show them.
        return context.capture.is_some() || !context.sequence.shows_waits;
    };
    delay_may_do(context, busy) || source(context, busy.task) == Source::Inferred
}

/// The task that is not known to be over, if it is one that must be waited for.
fn unfinished(context: &Context<'_>) -> Option<Busy> {
    let busy = context.state.busy.filter(|busy| busy.task != Task::Other)?;
    if !would_show_wait(context, busy.task) || busy_line::is_faulty(context) {
        return None;
    }
    // No driver can wait for a reset on a chip whose BUSY outlasts it.
    if busy.task == Task::Reset && context.chip.is_busy_until_power_on {
        return None;
    }
    if let Some(is_busy) = seen_busy(context) {
        return is_busy.then_some(busy);
    }
    // A script's reset brings its own pause. Only BUSY shows whether a driver's does.
    if busy.task == Task::Reset {
        return None;
    }
    // A capture with neither BUSY nor true times can't show a pause.
    if let Some(capture) = context.capture
        && !capture.is_timed
    {
        return None;
    }
    Some(busy)
}

/// Whether a wait for `task` would be among the steps, if the driver had one.
fn would_show_wait(context: &Context<'_>, task: Task) -> bool {
    if context.sequence.shows_waits {
        return true;
    }
    // A log's time stamps are too coarse for any task but a refresh.
    context.sequence.remarks.has_time_stamps && matches!(task, Task::Refresh { .. })
}

/// Whether the capture shows BUSY at the present step, if it has that channel.
fn seen_busy(context: &Context<'_>) -> Option<bool> {
    busy_line::is_active_at(context, context.step)
}

/// Whether the delays since a task began may have been enough, where BUSY doesn't say.
fn delay_may_do(context: &Context<'_>, busy: Busy) -> bool {
    if seen_busy(context).is_some() {
        return false;
    }
    let Task::Refresh { kind, is_uploaded } = busy.task else { return !busy.waited.is_zero() };
    let usual = match usual_time(context, busy.task) {
        Some(usual) => usual,
        None if kind == Refresh::Full && !is_uploaded => quickest(context.chip, RefreshClass::Full),
        None => quickest(context.chip, RefreshClass::Quick),
    };
    // Warm glass is quicker than usual, but not twice as quick.
    busy.waited >= usual / 2
}

/// The quickest such refresh in the chip's family. If none is known there, it is that of any family.
fn quickest(chip: &Chip, class: RefreshClass) -> Duration {
    if let Some(time) = chip.quickest_refresh(class) {
        return time;
    }
    let times = Family::ALL.iter().filter_map(|family| family.any_chip().quickest_refresh(class));
    times.min().unwrap_or_default()
}

/// An uploaded waveform takes a time of its own, so the panel's usual time says nothing of it.
fn usual_time(context: &Context<'_>, task: Task) -> Option<Duration> {
    let Task::Refresh { kind, is_uploaded: false } = task else { return None };
    context.panel?.modes.get(&kind)?.usual_time
}

/// What says that `task` must be waited for.
fn source(context: &Context<'_>, task: Task) -> Source {
    // Without BUSY, a capture can't show a wait that was over within a millisecond.
    let may_hide_a_wait = context.capture.is_some() && seen_busy(context).is_none();
    match task {
        Task::Refresh { .. } => Source::ConfirmedFix,
        _ if may_hide_a_wait => Source::Inferred,
        Task::SoftReset | Task::PowerOn if context.chip.engine == Engine::Addressed => {
            Source::EveryDatasheet
        }
        // The JD79653A's and the SSD2677's forbid any command during BUSY. UltraChip's don't.
        Task::PowerOn => Source::OwnDatasheet,
        // Some proven drivers don't wait for the rest.
        _ => Source::Inferred,
    }
}

fn name(task: Task) -> &'static str {
    match task {
        Task::Reset => "reset",
        Task::SoftReset => "soft reset",
        Task::PowerOn => "power-on",
        Task::PowerOff => "power-off",
        Task::Update => "update",
        Task::Fill => "fill of RAM",
        Task::Measurement => "measurement",
        Task::Load => "load from OTP",
        Task::Refresh { .. } => "refresh",
        Task::Other => "last command",
    }
}

fn describe(step: &Step) -> String {
    match step.command() {
        Some(code) => format!("{code:#04x}"),
        None => "this reset".into(),
    }
}

fn advice(busy: Busy) -> String {
    match busy.code {
        Some(code) => format!("wait for BUSY after {code:#04x}"),
        None => "wait for BUSY after the reset pulse".into(),
    }
}
