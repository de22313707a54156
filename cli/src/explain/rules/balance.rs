//! An uploaded waveform, judged as `lut check` would.

use super::Context;
use crate::explain::findings::{Cause, Findings};
use crate::tracker::Refreshing;
use crate::waveform::{Drive, Rate};

/// Where the frame rate is unknown, an imbalance counts only if it is gross even at the highest.
const HIGHEST_HERTZ: f64 = 200.0;

/// Reports a gross DC imbalance, or a table that the chip cannot run.
/// The lesser warnings of `lut check` are left out, since makers' own tables earn most of them.
pub fn of_upload(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let Some(waveform) = context.upload else { return };
    let Some((_, table)) = context.state.tables().next() else { return };
    if context.registers.is_incomplete {
        return;
    }
    let mut waveform = waveform.clone();
    let has_rate = waveform.known_duration().is_some();
    if !has_rate {
        // Makers leave red far from balanced, and at some rates it would be gross.
        if waveform.uses(Drive::Vsh2) {
            return;
        }
        waveform.set_rate(Rate::of_hertz(HIGHEST_HERTZ));
    }
    let checked = waveform.check();
    let next_step = "balance the waveform";
    let misshapen = if has_rate { checked.misshapen.first() } else { None };
    if let Some(gross) = checked.gross {
        findings.at(table.step).warning(format!("the uploaded waveform has a {gross}"), next_step);
    } else if let Some(fault) = checked.errors.first().or(misshapen) {
        // Drivers ship tables that no known chip could run, so the chip may be another.
        let is_doubtful = context.chip.generic && !checked.errors.is_empty();
        findings.about(Cause::Waveform, table.step).warning_if(
            !is_doubtful,
            format!("in the uploaded waveform: {fault}"),
            next_step,
        );
    }
}
