//! What needs the booster, or an SSD16xx's clock.

use super::Context;
use crate::chip::Engine;
use crate::chip::addressed::{ANALOG_ON, CLOCK_ON, DISPLAY, LOADS, STAGES, Stages};
use crate::chip::effect::{Effect, Measurement};
use crate::explain::findings::{Cause, Findings, quoted};
use crate::explain::sent::Sent;
use crate::tracker::Refreshing;

pub fn refresh_without_power(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    if refresh.is_powered != Some(false) {
        return;
    }
    let draft = findings.about(Cause::Power, context.step);
    match context.registers.stages() {
        Some(Stages(stages)) => draft.error(
            format!(
                "{} refreshes while the analog supply is off, so the picture doesn't change",
                quoted(STAGES, &[stages])
            ),
            format!(
                "send {}, which switches the clock and the supply on first",
                quoted(STAGES, &[stages | CLOCK_ON | ANALOG_ON])
            ),
        ),
        None => draft.error(
            "this refreshes while the booster is off, so the picture doesn't change",
            "send `04`, and wait for BUSY, before each refresh",
        ),
    }
}

/// Reports stages that run while an SSD16xx's clock is off.
/// Every sequence of stages in the datasheets has the clock on first. They don't say what happens
/// without it, so this is a warning.
pub fn clock_off(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let Some(chip) = context.tracker.addressed() else { return };
    let Some(Stages(stages)) = context.registers.stages() else { return };
    let needs_clock =
        sent.effect == Effect::Activate && stages & (ANALOG_ON | LOADS | DISPLAY) != 0;
    if needs_clock && stages & CLOCK_ON == 0 && chip.is_clock_on == Some(false) {
        findings.about(Cause::Power, context.step).warning(
            format!(
                "{} runs while the chip's clock is off, so it probably does nothing",
                quoted(STAGES, &[stages])
            ),
            format!("send {}, which starts the clock first", quoted(STAGES, &[stages | CLOCK_ON])),
        );
    }
}

pub fn sensing_without_power(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let is_sensing =
        matches!(sent.effect, Effect::Measure(Measurement::Vcom | Measurement::Supply));
    let power_on = match context.chip.engine {
        Engine::Addressed => "`22 c0` and `20`",
        Engine::Streamed => "`04`",
    };
    if is_sensing && context.state.power.is_on == Some(false) {
        findings.at(context.step).warning(
            format!(
                "{:#04x} measures while the booster is off, so its result means nothing",
                sent.code
            ),
            format!("send {power_on}, and wait for BUSY, before it"),
        );
    }
}

/// Reports a second refresh on one start of the booster, on a chip that needs a power-off between.
pub fn no_power_off(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let is_second = context.tracker.streamed().is_some_and(|chip| chip.refreshes_on_this_power > 0);
    if is_second && context.chip.needs_power_off_between_refreshes {
        findings.at(context.step).warning(
            "this refresh follows another with no power-off between them; on six-ink glass, blue is \
             then reported to show as white, and green as yellow",
            "send `02 00`, and wait for BUSY, after each refresh",
        );
    }
}
