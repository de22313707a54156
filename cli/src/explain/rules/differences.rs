//! How the registers at a refresh differ from the panel's own, and from what a reset wiped out.

use super::{Context, MOST_JUDGED_UPLOADS};
use crate::chip::describe::in_units;
use crate::chip::{Chip, Engine, addressed, streamed};
use crate::explain::findings::{Cause, Findings, Severity, quoted};
use crate::tracker::Refreshing;
use crate::tracker::streamed::setting;

/// The registers that a driver which has set them once must set again after a reset.
fn vital_registers(chip: &Chip) -> &'static [u8] {
    match chip.engine {
        Engine::Addressed => &[addressed::GATES, addressed::SOFT_START, addressed::CHOOSE_SENSOR],
        Engine::Streamed => &[
            streamed::PANEL_SETTING,
            streamed::SUPPLY_LEVELS,
            streamed::SOFT_START,
            streamed::RESOLUTION,
        ],
    }
}

/// Whether the picture is known to suffer if a register that the panel's file has is never set. Shipping
/// drivers leave all the others out.
fn is_needed(context: &Context<'_>, register: u8) -> bool {
    match (context.chip.engine, register) {
        (Engine::Addressed, addressed::SOFT_START)
        | (Engine::Streamed, streamed::PANEL_SETTING) => true,
        // OTP's resolution counts only while the two bits of register 0x00 choose none.
        (Engine::Streamed, streamed::RESOLUTION) => {
            context.chip.has_two_planes()
                && setting(context.state).is_some_and(|setting| setting.0 >> 6 != 0)
        }
        _ => false,
    }
}

/// More gates than the glass has, in the usual order, are what a reset leaves anyway.
fn is_as_after_reset(chip: &Chip, register: u8, data: &[u8]) -> bool {
    let has_usual_order = |gates: addressed::Gates| gates.order == Default::default();
    chip.engine == Engine::Addressed
        && register == addressed::GATES
        && addressed::Gates::decode(data).is_some_and(has_usual_order)
}

/// A register's name, with what its two values stand for if it sets a supply or a rate.
fn difference(chip: &Chip, register: u8, sent: Option<&[u8]>, right: Option<&[u8]>) -> String {
    let name = chip
        .command(register)
        .map_or(format!("register {register:#04x}"), |known| known.name.clone());
    let in_units = |data: Option<&[u8]>| in_units(chip, register, data?);
    match (in_units(sent), in_units(right)) {
        (Some(sent), Some(right)) if sent != right => format!("{name} ({sent}, and not {right})"),
        (Some(sent), None) => format!("{name} ({sent})"),
        (None, Some(right)) => format!("{name} (not {right})"),
        _ => name,
    }
}

pub fn lost_to_reset(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let known = context.panel.map(|panel| panel.registers(refresh.kind));
    let mut lost = Vec::new();
    for &register in vital_registers(context.chip) {
        // Many drivers never choose the sensor, so only a panel's file can show that it matters.
        let is_needed = match &known {
            Some(known) => known.get(register).is_some(),
            None => register != addressed::CHOOSE_SENSOR,
        };
        if is_needed
            && let Some(data) = context.registers.lost.get(&register)
            && !is_as_after_reset(context.chip, register, data)
        {
            lost.push((register, quoted(register, data)));
        }
    }
    // Where one of them has its own finding, that has named the reset.
    let is_named = |(register, _): &(u8, String)| {
        findings.is_covered(Cause::Register(*register), Severity::Warning)
    };
    if !lost.is_empty() && !lost.iter().any(is_named) {
        let list: Vec<_> = lost.iter().map(|(_, sent)| sent.as_str()).collect();
        // The walk takes a chip that is drawn on in its sleep as reset.
        findings.at(context.step).unless(Cause::Rule("command-in-sleep")).warning(
            format!(
                "a reset has undone {}, so this refresh runs on the chip's defaults and may be \
                 shifted, faint or blank",
                list.join(", ")
            ),
            "send the whole set-up again after each reset",
        );
    }
    for (register, _) in lost {
        findings.cover(Cause::Register(register), Severity::Warning);
    }
}

/// Harmless differences are listed only at the first refresh.
pub fn known_sequence(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some(panel) = context.panel else { return };
    if context.state.refreshes >= MOST_JUDGED_UPLOADS {
        return;
    }
    let chip = context.chip;
    let known = panel.registers(refresh.kind);
    let is_first = context.state.refreshes == 0;
    let name = |register: u8| {
        chip.command(register).map(|known| format!(" ({})", known.name)).unwrap_or_default()
    };
    for (register, right) in known.all().filter(|&(register, _)| chip.is_setting(register)) {
        let sent = context.registers.get(register).map(|value| &value.data[..]);
        let draft = findings
            .about(Cause::Register(register), context.step_of(register))
            .differing_in(difference(chip, register, sent, Some(&right.data)));
        let name = name(register);
        let right_text = quoted(register, &right.data);
        let is_unset = context.registers.is_unset(register);
        if is_unset && is_needed(context, register) {
            draft.warning(
                format!(
                    "register {register:#04x}{name} is not set, and this panel needs it: the \
                     picture may be faint, shifted or missing"
                ),
                format!("send {right_text} after the reset"),
            );
        } else if is_first && is_unset {
            draft.note(
                format!("register {register:#04x}{name} is not set"),
                format!("the known sequence sends {right_text}"),
            );
        } else if is_first
            && let Some(sent) = context.registers.get(register)
            && sent.data != right.data
        {
            draft.note(
                format!("{}{name} differs from the known sequence", quoted(register, &sent.data)),
                format!("that sends {right_text}"),
            );
        }
    }
    for (register, sent) in context.registers.all() {
        if is_first && chip.is_setting(register) && known.get(register).is_none() {
            findings
                .about(Cause::Register(register), sent.step)
                .differing_in(difference(chip, register, Some(&sent.data), None))
                .note(
                    format!(
                        "{}{} is not in the known sequence",
                        quoted(register, &sent.data),
                        name(register)
                    ),
                    "the panel works without it",
                );
        }
    }
}
