//! Deep sleep, and the state in which a sequence leaves the chip.

use epdctl_protocol::Level;

use super::Context;
use crate::chip::Engine;
use crate::chip::effect::{Effect, RefreshCommand};
use crate::controller;
use crate::explain::findings::{Cause, Findings};
use crate::explain::proof::{Fix, Source};
use crate::explain::sent::Sent;
use crate::script::Step;

/// A capture that goes on for this many seconds after its last step was not cut off.
const QUIET_SECONDS: f64 = 1.0;

/// Reports a wait for a chip that holds BUSY while it sleeps.
pub fn wait_in_sleep(context: &Context<'_>, step: &Step, findings: &mut Findings) {
    // A capture's waits are periods of BUSY, which its driver may not have waited for.
    if *step == Step::Wait
        && context.state.power.was_told_to_sleep()
        && context.chip.busy_level() == Level::High
        && context.capture.is_none()
    {
        findings.at(context.step).warning(
            "this chip holds BUSY high all through deep sleep, so this wait never ends",
            "remove the wait",
        );
    }
}

/// Reports a command to a sleeping chip. The walk passes one on only if pixels or a refresh follow.
pub fn command_in_sleep(context: &Context<'_>, step: &Step, findings: &mut Findings) {
    let Some(code) = step.command() else { return };
    if context.state.power.was_told_to_sleep() && context.sequence.shows_resets {
        findings.at(context.step).fixed_by([Fix::Insert(context.step, Step::Reset), Fix::Insert(context.step, Step::Wait)]).propose(Source::EveryDatasheet,
            format!(
                "{code:#04x} is sent during deep sleep, so it and all that follows are ignored, \
                 and the picture never changes"
            ),
            "pulse RES# low first, and then send the whole set-up again; a soft reset is not heard \
             either",
        );
    }
}

/// Reports a deep sleep command whose data leaves the chip awake.
pub fn sleep_code(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    if sent.effect != Effect::InvalidSleep {
        return;
    }
    let chip = context.chip;
    let mistake = match chip.engine {
        Engine::Addressed if sent.data.is_empty() => format!("{:#04x} has no data byte", sent.code),
        Engine::Addressed => format!("{} is no mode of deep sleep", sent.quoted()),
        Engine::Streamed => format!("{} lacks the check code 0xa5", sent.quoted()),
    };
    let sleep = controller::of(chip, context.panel).sleep();
    let mut commands = sleep.steps().iter().filter_map(|step| Sent::of_step(chip, step));
    let Some(right) = commands.rfind(Sent::is_meant_as_sleep) else { return };
    findings.about(Cause::Sleep, context.step).warning(
        format!("{mistake}, so the chip stays awake and draws current"),
        format!("send {}", right.quoted()),
    );
}

/// Reports deep sleep with the booster still on.
pub fn sleep_with_power(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    if !matches!(sent.effect, Effect::Sleep(_)) || context.state.power.is_on != Some(true) {
        return;
    }
    let (supply, next_step) = match context.chip.engine {
        Engine::Addressed => (
            "analog supply",
            "send `22 83` and `20`, and wait, before it; or refresh with the two lowest bits of \
             0x22 set",
        ),
        Engine::Streamed => ("booster", "send `02`, and wait for BUSY, before it"),
    };
    // Shipping drivers do this, and no datasheet forbids it.
    findings.about(Cause::Sleep, context.step).warning(
        format!(
            "deep sleep comes with the {supply} still on, so the rails may not fall in order; only \
             the glass can tell whether the picture fades"
        ),
        next_step,
    );
}

/// Reports pixels that no refresh shows.
/// Drivers do write the picture again after a refresh, for the next one to start from. So only a
/// job with no refresh at all counts. Unless the job `is_final`, its refresh may still come.
fn report_unshown(context: &Context<'_>, is_final: bool, findings: &mut Findings) {
    if let Some(step) = context.state.unshown
        && !context.state.has_refreshed_since_reset
    {
        findings.at(step).warning_if(
            is_final,
            "pixels are written, and no refresh follows, so the glass stays as it was",
            "start a refresh, and wait for it",
        );
    }
}

pub fn sleep_before_refresh(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    if matches!(sent.effect, Effect::Sleep(_)) {
        report_unshown(context, true, findings);
    }
}

pub fn end_before_refresh(context: &Context<'_>, findings: &mut Findings) {
    if context.state.power.was_told_to_sleep() {
        return;
    }
    // What a capture lacks at its end may simply have come later.
    report_unshown(context, context.capture.is_none(), findings);
}

/// Reports a script whose last deep sleep is followed only by a reset pulse, which wakes the chip.
pub fn reset_after_sleep(context: &Context<'_>, findings: &mut Findings) {
    let mut events = context
        .behind
        .iter()
        .rev()
        .filter(|(_, step)| !matches!(step, Step::Wait | Step::Delay(_)));
    let Some((place, Step::Reset)) = events.next() else { return };
    let Some((_, before)) = events.next() else { return };
    let was_asleep = matches!(
        context.chip.decode_step(before),
        Some(Effect::Sleep(_) | Effect::Refresh(RefreshCommand::Automatic { then_sleeps: true }))
    );
    if was_asleep && context.state.refreshes > 0 && context.capture.is_none() {
        findings.about(Cause::Sleep, *place).warning(
            "RES# is pulsed after the deep sleep, which ends it, so the chip goes on drawing current",
            "leave RES# high while the chip sleeps, also while the host sleeps",
        );
    }
}

/// Reports a sequence that uses the chip and doesn't put it to sleep.
pub fn ends_awake(context: &Context<'_>, findings: &mut Findings) {
    let is_powered = context.state.power.is_on == Some(true);
    let has_done_anything = is_powered || context.state.refreshes > 0;
    if context.state.power.was_told_to_sleep() || !has_done_anything {
        return;
    }
    let controller = controller::of(context.chip, context.panel);
    let (harm, ending) = if is_powered {
        (
            "with high voltage on the glass, which fades the picture and ages the panel",
            controller.power_off().then(controller.sleep()),
        )
    } else {
        ("so it goes on drawing current", controller.sleep())
    };
    let ending = ending.to_string();
    let steps: Vec<_> =
        ending.lines().map(|line| format!("`{}`", line.trim_start_matches("cmd "))).collect();
    findings.about(Cause::Sleep, context.step).warning_if(
        !may_be_cut_off(context),
        format!("the sequence ends with the chip awake, {harm}"),
        format!("put it into deep sleep at the end: {}", steps.join(", ")),
    );
}

/// Whether this is a capture that ends soon after its last step, so that more may have followed.
fn may_be_cut_off(context: &Context<'_>) -> bool {
    let Some(capture) = context.capture else { return false };
    let Some(last) = capture.timings.last() else { return true };
    capture.end - last.end <= QUIET_SECONDS
}
