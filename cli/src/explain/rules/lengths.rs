//! How much data each command has.

use super::{Context, addresses, sleep};
use crate::chip::streamed::REFRESH;
use crate::chip::{Engine, Family};
use crate::explain::findings::{Cause, Findings, Severity, quoted};

pub fn refresh_without_data(context: &Context<'_>, code: u8, data: &[u8], findings: &mut Findings) {
    // Drivers of the other streamed chips send it both ways.
    let starts_on_data = [Family::Ssd2677, Family::Jd796xx].contains(&context.chip.family);
    if starts_on_data && code == REFRESH && data.is_empty() {
        findings.about(Cause::Register(code), context.step).error(
            "this chip starts its refresh on the data byte of 0x12, and there is none, so nothing \
             appears",
            "send `12 00`",
        );
    }
}

pub fn data_length(context: &Context<'_>, code: u8, data: &[u8], findings: &mut Findings) {
    let is_whole_waveform = context.chip.engine == Engine::Addressed && context.chip.is_table(code);
    let has_own_rule = sleep::is_sleep_command(context, code)
        || addresses::is_address(context, code)
        || is_whole_waveform;
    // A table with no data goes with pixels that were not logged.
    let is_unlogged = data.is_empty()
        && context.chip.is_table(code)
        && findings.is_covered(Cause::Ram, Severity::Error);
    if has_own_rule || is_unlogged || context.chip.is_plane(code) {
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
    let sent =
        || format!("{} ({}) has {} bytes of data", quoted(code, data), known.name, data.len());
    if data.len() < fewest && !is_cut_off {
        draft.warning(
            format!("{}, and takes at least {fewest}, so the rest keeps its old value", sent()),
            "send all of its data",
        );
    } else if data.len() > most && !known.read && !known.table {
        let message = format!("{}, and takes at most {most}", sent());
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
