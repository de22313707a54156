//! An uploaded waveform, judged as `lut check` would.

use super::Context;
use crate::explain::findings::{Cause, Findings};
use crate::tracker::Refreshing;
use crate::tracker::addressed::Lut;

/// Following a table phase by phase takes time, and drivers have only a few.
const JUDGED_REFRESHES: usize = 50;

/// The lesser warnings of `lut check` are left out, since makers' own tables earn most of them.
pub fn of_upload(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let was_judged = context
        .tracker
        .addressed()
        .is_some_and(|chip| chip.lut == Lut::Uploaded { was_used: true });
    if was_judged || context.registers.is_incomplete || context.state.refreshes > JUDGED_REFRESHES {
        return;
    }
    let Some(Ok(waveform)) = context.tracker.uploaded() else { return };
    let Some((_, table)) = context.state.tables().next() else { return };
    let checked = waveform.check();
    let next_step = "`epdctl lut check` on this file shows the waveform, row by row";
    if let Some(gross) = checked.gross {
        findings.at(table.step).warning(format!("the uploaded waveform has a {gross}"), next_step);
    } else if let Some(fault) = checked.errors.first().or(checked.misshapen.first()) {
        findings
            .about(Cause::Waveform, table.step)
            .warning(format!("in the uploaded waveform: {fault}"), next_step);
    }
}
