//! How much data each command has.

use super::{Context, addresses};
use crate::chip::Engine;
use crate::chip::effect::{Effect, RefreshCommand};
use crate::explain::findings::{Cause, Findings, Severity};
use crate::explain::proof::{Fix, Source};
use crate::explain::sent::Sent;

/// Reports a refresh with no data byte, on a chip that needs one.
pub fn refresh_without_data(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    if context.chip.refreshes_on_data
        && sent.effect == Effect::Refresh(RefreshCommand::Plain)
        && sent.data.is_empty()
    {
        findings.about(Cause::Register(sent.code), context.step).fixed_by([Fix::SetData(context.step, vec![0])]).propose(Source::OwnDatasheet,
            "this chip starts its refresh on the data byte of 0x12, and there is none, so nothing \
             appears",
            "send `12 00`",
        );
    }
}

/// Reports a command with too little or too much data, or an unknown one with none.
pub fn data_length(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let Sent { code, data, effect } = sent;
    let is_table = matches!(effect, Effect::WriteTable(_));
    let has_own_rule = sent.is_meant_as_sleep()
        || addresses::is_address(context.chip, sent)
        || context.chip.is_plane(code)
        || (is_table && context.chip.engine == Engine::Addressed);
    // A table with no data goes with pixels that were not logged.
    let is_unlogged =
        is_table && data.is_empty() && findings.is_covered(Cause::Ram, Severity::Error);
    if has_own_rule || is_unlogged {
        return;
    }
    let is_cut_off =
        context.capture.is_some_and(|capture| context.step + 1 == capture.timings.len());
    let draft = findings.about(Cause::Register(code), context.step);
    let Some(known) = context.chip.command(code) else {
        // Makers' own drivers send many commands that no datasheet lists, but all with data.
        if data.is_empty() && !is_cut_off {
            draft.note(
                format!("{code:#04x} is no known command of the {}", context.chip),
                "check that it is not data, sent with D/C# low",
            );
        }
        return;
    };
    let [fewest, most] = known.bytes;
    if (fewest..=most).contains(&data.len()) {
        return;
    }
    let length = format!("{} ({}) has {} bytes of data", sent.quoted(), known.name, data.len());
    if data.len() < fewest && !is_cut_off {
        draft.warning(
            format!("{length}, and takes at least {fewest}, so the rest keeps its old value"),
            "send all of its data",
        );
    } else if data.len() > most && !known.read && !known.table {
        let message = format!("{length}, and takes at most {most}");
        // Streamed chips differ too much in their registers' lengths for this to be told.
        let may_hide_a_command = most <= 1 && context.chip.engine == Engine::Addressed;
        match context.chip.command(data[most]) {
            Some(next) if may_hide_a_command => draft.warning(
                format!(
                    "{message}, so {:#04x} ({}) is not heard as a command",
                    data[most], next.name
                ),
                "if it is one, send it with D/C# low",
            ),
            _ => draft.note(message, "the rest is probably ignored"),
        }
    }
}
