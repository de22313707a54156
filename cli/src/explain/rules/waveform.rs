//! Whether a refresh has a waveform, and whether that is the one that was meant.

use super::Context;
use crate::chip::addressed::{LOADS, STAGES, Stages, WRITE_LUT};
use crate::chip::effect::Effect;
use crate::chip::registers::Value;
use crate::chip::streamed::{PANEL_SETTING, UPLOADED_WAVEFORM};
use crate::explain::findings::{Cause, Findings, Severity, quoted};
use crate::explain::guess;
use crate::explain::proof::Source;
use crate::tracker::Refreshing;
use crate::tracker::addressed::Lut;
use crate::waveform::Layout;

/// Drivers may send a waveform's voltages along with it.
const MAX_EXTRA_BYTES: usize = 7;
/// More steps than any driver has between its upload and its refresh.
const RECENT_STEPS: usize = 200;
/// A UC81xx needs a table for VCOM, and one each for white, black and red or unchanged pixels.
const MIN_TABLES: usize = 4;

/// The table that an SSD16xx is about to run. One that a load from OTP has replaced does no harm.
fn table_in_use<'a>(context: &Context<'a>) -> Option<&'a Value> {
    let is_uploaded = matches!(context.tracker.addressed()?.lut, Lut::Uploaded { .. });
    if is_uploaded { context.registers.get(WRITE_LUT) } else { None }
}

/// Whether the refresh runs on uploaded tables, and not on OTP.
fn runs_upload(context: &Context<'_>) -> bool {
    match context.registers.panel_setting() {
        Some(setting) => setting.uses_uploaded_waveform() && context.chip.has_two_planes(),
        None => table_in_use(context).is_some(),
    }
}

/// Reports an upload that is all zeros.
pub fn empty(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let Some((_, first)) = context.state.tables().next() else { return };
    let mut bytes = context.state.tables().flat_map(|(_, table)| &table.data);
    if runs_upload(context) && bytes.all(|&byte| byte == 0) {
        findings.about(Cause::Waveform, first.step).propose(Source::EveryDatasheet,
            "the uploaded waveform is all zeros, so no pixel is driven",
            "check that the table is read from the right place; on an AVR or an ESP8266, one in PROGMEM needs pgm_read_byte",
        );
    }
}

/// Reports an SSD16xx's table of a length that the chip doesn't take.
pub fn table_length(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let chip = context.chip;
    let Some(Value { data, step }) = table_in_use(context) else { return };
    let candidates = guess::possible_chips(context.state.target);
    let sizes: Vec<_> = candidates.iter().filter_map(|chip| chip.lut_bytes()).collect();
    let fits = sizes.iter().any(|&size| (size..=size + MAX_EXTRA_BYTES).contains(&data.len()));
    if sizes.is_empty() || fits {
        return;
    }
    let takes = if chip.generic {
        "which no known chip takes".into()
    } else {
        format!("and the {chip} takes {}", sizes[0])
    };
    let is_usable = context.upload.is_some_and(|waveform| waveform.errors().is_empty());
    findings.about(Cause::Waveform, *step).propose(
        Source::OwnDatasheet.only_if(!is_usable),
        format!(
            "the waveform has {} bytes, {takes}, so nothing appears or the drive is garbled",
            data.len()
        ),
        "use a table for this chip, and send all of it",
    );
}

/// Reports an SSD16xx that refreshes before it has any waveform.
pub fn none_loaded(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let Some(chip) = context.tracker.addressed() else { return };
    let Some(Stages(stages)) = context.registers.stages() else { return };
    if chip.lut == Lut::Empty {
        findings.about(Cause::Waveform, context.step).fixed_by(context.sending(STAGES, &[stages | LOADS])).propose(Source::EveryDatasheet,
            format!(
                "{} refreshes with no waveform, as none was loaded from OTP or uploaded since the \
                 reset, so nothing appears",
                quoted(STAGES, &[stages])
            ),
            format!(
                "send {} to load the one in OTP, or upload one with 0x32",
                quoted(STAGES, &[stages | LOADS])
            ),
        );
    }
}

/// Reports a load from OTP that overwrites an SSD16xx's uploaded table.
pub fn replaced(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let Some(chip) = context.tracker.addressed() else { return };
    let Some(Stages(stages)) = context.registers.stages() else { return };
    if let Some(step) = chip.upload_replaced_at {
        findings.about(Cause::Waveform, step).warning(
            "this loads the waveform in OTP over the one that was uploaded, so edits to the table \
             change nothing",
            format!(
                "upload after any load, and refresh with {}",
                quoted(STAGES, &[stages & !LOADS])
            ),
        );
    }
}

/// A UC81xx's tables, against the bit of register 0x00 that chooses them.
pub fn uploaded_tables(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    if !context.chip.has_two_planes() || context.registers.is_incomplete {
        return;
    }
    let Some(setting) = context.registers.panel_setting() else { return };
    let setting_step = context.step_of(PANEL_SETTING);
    let tables: Vec<_> = context.state.tables().collect();
    let Some(&(_, first)) = tables.first() else {
        // Where tables were sent and their bytes not logged, another finding says so.
        let mut recent = context.behind.iter().rev().take(RECENT_STEPS);
        let is_unlogged = findings.is_covered(Cause::Ram, Severity::Error)
            && recent.any(|(_, step)| {
                matches!(context.chip.decode_step(step), Some(Effect::WriteTable(_)))
            });
        if setting.uses_uploaded_waveform() && !is_unlogged {
            findings.about(Cause::Register(PANEL_SETTING), setting_step).fixed_by(context.sending(PANEL_SETTING, &[setting.0 & !UPLOADED_WAVEFORM])).propose(Source::EveryDatasheet,
                "bit 5 of register 0x00 asks for an uploaded waveform, and none was uploaded since \
                 the reset, so nothing appears",
                format!(
                    "send {} for the one in OTP, or upload 0x20 to 0x24",
                    quoted(PANEL_SETTING, &[setting.0 & !UPLOADED_WAVEFORM])
                ),
            );
        }
        return;
    };
    if !setting.uses_uploaded_waveform() {
        // A driver that clears the bit after its upload means to go back to OTP.
        if first.step > setting_step {
            findings.about(Cause::Waveform, first.step).warning(
                "a waveform is uploaded, but bit 5 of register 0x00 chooses the one in OTP, so \
                 edits to the tables change nothing",
                format!("send {}", quoted(PANEL_SETTING, &[setting.0 | UPLOADED_WAVEFORM])),
            );
        }
        return;
    }
    check_tables_are_complete(context, &tables, findings);
}

/// Reports a missing table, or one that is far too short. `tables` has at least one.
fn check_tables_are_complete(
    context: &Context<'_>,
    tables: &[(u8, &Value)],
    findings: &mut Findings,
) {
    let (_, first) = tables[0];
    // A UC8175 has only the tables for white and for black.
    let has_two = tables.iter().map(|(register, _)| *register).eq(Layout::Uc6Two.registers());
    if has_two && context.chip.candidates().iter().any(|chip| chip.layouts == [Layout::Uc6Two]) {
        return;
    }
    if tables.len() < MIN_TABLES {
        findings.about(Cause::Waveform, first.step).warning(
            format!(
                "only {} of the waveform's tables are uploaded, so some pixels are not driven",
                tables.len()
            ),
            "upload each of 0x20 to 0x24",
        );
        return;
    }
    // Tables differ in length by a group or two, but not by half. The first is VCOM's, and longer.
    let usual_len = tables[1].1.data.len().max(tables[2].1.data.len());
    if let Some((register, short)) =
        tables.iter().find(|(_, table)| 2 * table.data.len() < usual_len)
    {
        findings.about(Cause::Waveform, short.step).warning(
            format!(
                "table {register:#04x} has {} bytes, far fewer than the others, so the drive may \
                 be garbled",
                short.data.len()
            ),
            "send all of it",
        );
    }
}
