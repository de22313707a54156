//! What needs the booster, or an SSD16xx's clock.

use std::time::Duration;

use super::Context;
use crate::chip::Engine;
use crate::chip::addressed::{ANALOG_ON, CLOCK_ON, DISPLAY, LOADS, STAGES, Stages};
use crate::chip::effect::{Effect, Measurement};
use crate::chip::streamed::{BOOSTER_SWITCH, PANEL_SETTING, POWER_ON, PanelSetting};
use crate::explain::findings::{Cause, Findings, quoted};
use crate::explain::proof::{Fix, Source};
use crate::explain::sent::Sent;
use crate::script::Step;
use crate::tracker::Refreshing;
use crate::tracker::power::{Busy, Task};

/// Quick drivers keep the booster on between refreshes that are a few seconds apart.
const MAX_IDLE: Duration = Duration::from_secs(10);
/// A delay that stands for a wait may be this long, for the slowest colour glass.
const MAX_REFRESH: Duration = Duration::from_secs(40);

pub fn refresh_without_power(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    if refresh.is_powered != Some(false) {
        return;
    }
    let draft = findings.about(Cause::Power, context.step);
    match context.registers.stages() {
        Some(Stages(stages)) => {
            draft.fixed_by(context.sending(STAGES, &[stages | CLOCK_ON | ANALOG_ON])).propose(
                Source::EveryDatasheet,
                format!(
                    "{} refreshes while the analog supply is off, so the picture doesn't change",
                    quoted(STAGES, &[stages])
                ),
                format!(
                    "send {}, which switches the clock and the supply on first",
                    quoted(STAGES, &[stages | CLOCK_ON | ANALOG_ON])
                ),
            )
        }
        None => draft
            .fixed_by([
                Fix::send(context.step, POWER_ON, &[]),
                Fix::Insert(context.step, Step::Wait),
            ])
            .propose(
                Source::EveryDatasheet,
                "this refreshes while the booster is off, so the picture doesn't change",
                "send `04`, and wait for BUSY, before each refresh",
            ),
    }
}

/// Reports a refresh with SHD_N low. The datasheets of the UC81xx family agree that this turns the
/// booster off. They don't say whether a later power-on overrides it, so this is a warning.
pub fn booster_switch(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    if context.tracker.streamed().is_none() || !context.chip.has_two_planes() {
        return;
    }
    let sent = context.registers.data(PANEL_SETTING);
    let Some(setting) = PanelSetting::decode(sent) else { return };
    if !setting.shuts_booster_down() {
        return;
    }
    let mut mended = sent.to_vec();
    mended[0] |= BOOSTER_SWITCH;
    findings.about(Cause::Register(PANEL_SETTING), context.step_of(PANEL_SETTING)).warning(
        format!(
            "bit 1 (SHD_N) of {} is low, which turns the booster off, so the picture probably \
             doesn't change",
            quoted(PANEL_SETTING, sent)
        ),
        format!("send {}", quoted(PANEL_SETTING, &mended)),
    );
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

/// Notes a long pause with the booster on. Two projects cured fading by turning it off for that.
pub fn idle_with_power(context: &Context<'_>, step: &Step, findings: &mut Findings) {
    if step.command().is_none() || context.state.power.is_on != Some(true) {
        return;
    }
    let mut idle = Duration::ZERO;
    for (_, earlier) in context.behind.iter().rev().take_while(|(_, step)| step.command().is_none())
    {
        if let Step::Delay(time) = earlier {
            idle += *time;
        }
    }
    if let Some(Busy { task: Task::Refresh { .. }, .. }) = context.state.busy {
        idle = idle.saturating_sub(MAX_REFRESH);
    }
    if idle > MAX_IDLE && !context.state.power.was_told_to_sleep() {
        findings.at(context.step).note(
            format!(
                "the booster stays on through a pause of {} s, and high voltage on idle glass is \
                 reported to fade the picture",
                idle.as_secs()
            ),
            "switch the booster off after each refresh, unless the next follows at once",
        );
    }
}
