//! How the registers at a refresh differ from the panel's own, and from what a reset wiped out.

use super::{Context, MAX_JUDGED_UPLOADS};
use crate::chip::addressed::GateOrder;
use crate::chip::describe::in_units;
use crate::chip::effect::Effect;
use crate::chip::registers::Value;
use crate::chip::{Chip, Engine};
use crate::explain::findings::{Cause, Findings, Severity, quoted};
use crate::tracker::Refreshing;

/// Whether a driver that has made this setting once must make it again after a reset.
fn must_be_repeated(context: &Context<'_>, effect: Effect<'_>) -> bool {
    match effect {
        // More gates than the glass has, in the usual order, are what a reset leaves anyway.
        Effect::SetGates(gates) => gates.order != GateOrder::default(),
        // Many drivers never choose the sensor, so only a panel's file can show that it matters.
        Effect::ChooseSensor => context.chip.engine == Engine::Addressed && context.panel.is_some(),
        Effect::SetSupplies => context.chip.engine == Engine::Streamed,
        // A value of register 0x00 with RST_N low decodes as `SoftReset`, so that variant stands
        // for a lost panel setting here.
        Effect::SetSoftStart
        | Effect::SetPanelSetting(_)
        | Effect::SoftReset
        | Effect::SetResolution { .. } => true,
        _ => false,
    }
}

/// Whether the picture is known to suffer if this setting of the panel's file is never made. Shipping
/// drivers leave all the others out.
fn is_needed(context: &Context<'_>, effect: Effect<'_>) -> bool {
    match effect {
        Effect::SetSoftStart => context.chip.engine == Engine::Addressed,
        Effect::SetPanelSetting(_) => true,
        // If the RES bits of register 0x00 choose a built-in resolution, the chip uses that in
        // place of OTP's. Only register 0x61 can then give the right size.
        Effect::SetResolution { .. } => {
            let Some(setting) = context.registers.panel_setting() else { return false };
            context.chip.has_two_planes() && setting.chooses_built_in_resolution()
        }
        _ => false,
    }
}

/// A register's name, with what its two values stand for if it sets a supply or a rate.
fn difference(chip: &Chip, register: u8, sent: Option<&[u8]>, right: Option<&[u8]>) -> String {
    let name = match chip.command(register) {
        Some(known) => known.name.clone(),
        None => format!("register {register:#04x}"),
    };
    let sent = sent.and_then(|data| in_units(chip, register, data));
    let right = right.and_then(|data| in_units(chip, register, data));
    if sent == right {
        return name;
    }
    let mut values = Vec::from_iter(sent);
    values.extend(right.map(|right| format!("not {right}")));
    format!("{name} ({})", values.join(", and "))
}

/// As in " (border)". It is empty for a register that no datasheet lists.
fn name_in_brackets(chip: &Chip, register: u8) -> String {
    match chip.command(register) {
        Some(known) => format!(" ({})", known.name),
        None => String::new(),
    }
}

/// Reports settings that a reset has wiped out, and that were not sent again.
pub fn lost_to_reset(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let known = context.panel.map(|panel| panel.registers(refresh.kind));
    let mut lost = Vec::new();
    for (&register, data) in &context.registers.lost {
        if let Some(known) = &known
            && !known.has(register)
        {
            continue;
        }
        if must_be_repeated(context, context.chip.decode(register, data)) {
            lost.push((register, quoted(register, data)));
        }
    }
    // Where one of them has its own finding, that has named the reset.
    let is_reported = lost
        .iter()
        .any(|(register, _)| findings.is_covered(Cause::Register(*register), Severity::Warning));
    if !lost.is_empty() && !is_reported {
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

/// Compares the settings with the panel's file. Harmless differences are listed only at the first refresh.
pub fn known_sequence(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some(panel) = context.panel else { return };
    if context.state.refreshes >= MAX_JUDGED_UPLOADS {
        return;
    }
    let known = panel.registers(refresh.kind);
    for (register, right) in known.all() {
        if context.chip.is_setting(register) {
            compare_setting(context, register, &right.data, findings);
        }
    }
    if context.state.refreshes > 0 {
        return;
    }
    for (register, sent) in context.registers.all() {
        if context.chip.is_setting(register) && !known.has(register) {
            note_extra_setting(context.chip, register, sent, findings);
        }
    }
}

/// Reports a register that doesn't hold `right`, which is what the panel's file gives it.
fn compare_setting(context: &Context<'_>, register: u8, right: &[u8], findings: &mut Findings) {
    let chip = context.chip;
    let sent = context.registers.get(register).map(|value| &value.data[..]);
    let draft = findings
        .about(Cause::Register(register), context.step_of(register))
        .differing_in(difference(chip, register, sent, Some(right)));
    let name = name_in_brackets(chip, register);
    let right_text = quoted(register, right);
    let is_first = context.state.refreshes == 0;
    let is_unset = context.registers.is_unset(register);
    if is_unset && is_needed(context, chip.decode(register, right)) {
        draft.warning(
            format!(
                "register {register:#04x}{name} is not set, and this panel needs it: the picture \
                 may be faint, shifted or missing"
            ),
            format!("send {right_text} after the reset"),
        );
    } else if is_first && is_unset {
        draft.note(
            format!("register {register:#04x}{name} is not set"),
            format!("the known sequence sends {right_text}"),
        );
    } else if is_first
        && let Some(sent) = sent
        && sent != right
    {
        draft.note(
            format!("{}{name} differs from the known sequence", quoted(register, sent)),
            format!("the known sequence sends {right_text}"),
        );
    }
}

fn note_extra_setting(chip: &Chip, register: u8, sent: &Value, findings: &mut Findings) {
    let name = name_in_brackets(chip, register);
    findings
        .about(Cause::Register(register), sent.step)
        .differing_in(difference(chip, register, Some(&sent.data), None))
        .note(
            format!("{}{name} is not in the known sequence", quoted(register, &sent.data)),
            "the panel works without it",
        );
}
