//! Deep sleep, and the state in which a sequence leaves the chip.

use epdctl_protocol::Level;

use super::Context;
use crate::chip::addressed::{self, SleepMode};
use crate::chip::{Engine, streamed};
use crate::controller;
use crate::explain::findings::{Cause, Findings, Severity, quoted};
use crate::script::Step;

/// A capture that goes on for this many seconds after its last step was not cut off.
const QUIET_SECONDS: f64 = 1.0;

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

/// The walk leaves out what comes in sleep and draws nothing, so this is the start of a lost picture.
pub fn command_in_sleep(context: &Context<'_>, step: &Step, findings: &mut Findings) {
    let Some(code) = step.command() else { return };
    if context.state.power.was_told_to_sleep() && context.sequence.shows_resets {
        findings.at(context.step).error(
            format!(
                "{code:#04x} is sent during deep sleep, so it and all that follows are ignored, \
                 and the picture never changes"
            ),
            "pulse RES# low first, and then send the whole set-up again; a soft reset is not heard \
             either",
        );
    }
}

pub fn is_sleep_command(context: &Context<'_>, code: u8) -> bool {
    match context.chip.engine {
        Engine::Addressed => code == addressed::DEEP_SLEEP,
        Engine::Streamed => code == streamed::DEEP_SLEEP,
    }
}

/// Whether the sleep command takes effect with this data.
fn is_sleep_data(context: &Context<'_>, data: &[u8]) -> bool {
    match context.chip.engine {
        Engine::Addressed => SleepMode::decode(context.chip, data).is_some(),
        Engine::Streamed => data.first() == Some(&streamed::CHECK_CODE),
    }
}

pub fn sleep_code(context: &Context<'_>, code: u8, data: &[u8], findings: &mut Findings) {
    if !is_sleep_command(context, code) || is_sleep_data(context, data) {
        return;
    }
    let sent = quoted(code, data);
    let mistake = match context.chip.engine {
        Engine::Addressed if data.is_empty() => format!("{code:#04x} has no data byte"),
        Engine::Addressed => format!("{sent} is no mode of deep sleep"),
        Engine::Streamed => format!("{sent} lacks the check code 0xa5"),
    };
    let right = controller::of(context.chip, context.panel).sleep();
    findings.about(Cause::Sleep, context.step).warning(
        format!("{mistake}, so the chip stays awake and draws current"),
        format!("send {}", quoted(code, right.last_data(code).unwrap_or_default())),
    );
}

pub fn sleep_with_power(context: &Context<'_>, code: u8, data: &[u8], findings: &mut Findings) {
    let sleeps = is_sleep_command(context, code) && is_sleep_data(context, data);
    if !sleeps || context.state.power.is_on != Some(true) {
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

/// Drivers do write the picture again after a refresh, for the next one to start from. So only a
/// job with no refresh at all counts.
fn report_unshown(context: &Context<'_>, severity: Severity, findings: &mut Findings) {
    if let Some(step) = context.state.unshown
        && !context.state.has_refreshed_since_reset
    {
        findings.at(step).of(
            severity,
            "pixels are written, and no refresh follows, so the glass stays as it was",
            "start a refresh, and wait for it",
        );
    }
}

pub fn sleep_before_refresh(context: &Context<'_>, code: u8, data: &[u8], findings: &mut Findings) {
    if is_sleep_command(context, code) && is_sleep_data(context, data) {
        report_unshown(context, Severity::Warning, findings);
    }
}

pub fn end_before_refresh(context: &Context<'_>, findings: &mut Findings) {
    if context.state.power.was_told_to_sleep() {
        return;
    }
    // What a capture lacks at its end may simply have come later.
    let severity = if context.capture.is_some() { Severity::Note } else { Severity::Warning };
    report_unshown(context, severity, findings);
}

/// A reset pulse is how deep sleep is ended.
pub fn reset_after_sleep(context: &Context<'_>, findings: &mut Findings) {
    let mut events = context
        .behind
        .iter()
        .rev()
        .filter(|(_, step)| !matches!(step, Step::Wait | Step::Delay(_)));
    if let (Some((place, Step::Reset)), Some((_, Step::Command(code, data)))) =
        (events.next(), events.next())
        && is_sleep_command(context, *code)
        && is_sleep_data(context, data)
        && context.state.refreshes > 0
        && context.capture.is_none()
    {
        findings.about(Cause::Sleep, *place).warning(
            "RES# is pulsed after the deep sleep, which ends it, so the chip goes on drawing current",
            "leave RES# high while the chip sleeps, also while the host sleeps",
        );
    }
}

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
    let may_be_cut_off = context.capture.is_some_and(|capture| {
        capture.timings.last().is_none_or(|last| capture.end - last.end <= QUIET_SECONDS)
    });
    let ending = ending.to_string();
    let steps: Vec<_> =
        ending.lines().map(|line| format!("`{}`", line.trim_start_matches("cmd "))).collect();
    findings.about(Cause::Sleep, context.step).of(
        if may_be_cut_off { Severity::Note } else { Severity::Warning },
        format!("the sequence ends with the chip awake, {harm}"),
        format!("put it into deep sleep at the end: {}", steps.join(", ")),
    );
}
