//! How the registers at a refresh differ from the panel's own, and from what a reset wiped out.

use super::findings::quoted;
use super::model::{Context, Model};
use super::registers::Registers;
use crate::panel::{Panel, Refresh};

/// The registers of a panel's own sequence, when its refresh starts.
pub fn known_registers(panel: &Panel, kind: Refresh) -> Registers {
    let (kind, mode) =
        panel.modes.get_key_value(&kind).unwrap_or((&Refresh::Full, &panel.modes[&Refresh::Full]));
    Registers::after(&panel.set_up(*kind).then(mode.power_on.clone()).then(mode.start.clone()))
}

/// The kind of refresh that the panel's file reaches by this false temperature.
pub fn kind_at(panel: Option<&Panel>, register: u8, celsius: u8) -> Option<Refresh> {
    let panel = panel?;
    panel
        .modes
        .keys()
        .copied()
        .find(|&kind| known_registers(panel, kind).byte(register, 0) == Some(celsius))
}

/// Harmless differences are listed only at the first refresh.
pub fn compare(now: &mut Context<'_, '_>, model: &dyn Model, kind: Refresh, is_first: bool) {
    let (registers, chip) = (now.registers, now.target.chip);
    let known = now.target.panel.map(|panel| known_registers(panel, kind));
    let name = |register: u8| {
        chip.command(register).map(|known| format!(" ({})", known.name)).unwrap_or_default()
    };

    let is_needed =
        |register: &u8| known.as_ref().is_none_or(|known| known.values.contains_key(register));
    let lost: Vec<_> = model
        .vital_registers()
        .iter()
        .filter(|register| is_needed(register))
        .filter_map(|register| registers.lost.get_key_value(register))
        .collect();
    // Where one of them has its finding, that has named the reset.
    if !lost.is_empty() && !lost.iter().any(|(register, _)| now.findings.is_settled(**register)) {
        let list: Vec<_> = lost.iter().map(|(register, data)| quoted(**register, data)).collect();
        now.findings.at(now.step, "lost").warning(
            format!(
                "a reset has undone {}, so this refresh runs on the chip's defaults and may be \
                 shifted, faint or blank",
                list.join(", ")
            ),
            "send the whole set-up again after each reset",
        );
    }
    lost.iter().for_each(|(register, _)| now.findings.settle(**register));

    let Some(known) = known else { return };
    let is_setting = |register: u8| {
        !model.is_transient(register) && chip.command(register).is_none_or(|known| !known.table)
    };
    for (&register, wanted) in known.values.iter().filter(|(register, _)| is_setting(**register)) {
        let (sent, wanted_text) = (registers.data(register), quoted(register, &wanted.data));
        if registers.is_unset(register) && model.vital_registers().contains(&register) {
            now.findings.about(now.step, register).warning(
                format!(
                    "register {register:#04x}{} is not set, and this panel needs it: the picture \
                     may be faint, shifted or missing",
                    name(register)
                ),
                format!("send {wanted_text} after the reset"),
            );
        } else if is_first && registers.is_unset(register) {
            now.findings.about(now.step, register).note(
                format!("register {register:#04x}{} is not set", name(register)),
                format!("the known sequence sends {wanted_text}"),
            );
        } else if let Some(step) =
            registers.step(register).filter(|_| is_first && sent != wanted.data)
        {
            now.findings.about(step, register).note(
                format!(
                    "{}{} differs from the known sequence",
                    quoted(register, sent),
                    name(register)
                ),
                format!("that sends {wanted_text}"),
            );
        }
    }
    let extra = registers.values.iter().filter(|(register, _)| {
        is_first && is_setting(**register) && !known.values.contains_key(register)
    });
    for (&register, value) in extra {
        now.findings.about(value.step, register).note(
            format!(
                "{}{} is not in the known sequence",
                quoted(register, &value.data),
                name(register)
            ),
            "the panel works without it",
        );
    }
}
