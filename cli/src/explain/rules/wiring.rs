//! Whether an SSD16xx's gates, sources and windows suit the glass of the panel that was named.

use super::Context;
use super::addresses::x_data;
use crate::chip::addressed::{
    ENTRY_MODE, GATES, GateOrder, Gates, RAM_OPTIONS, RamOptions, X_COUNTER, X_WINDOW,
};
use crate::explain::findings::{Cause, Findings, Severity, quoted};
use crate::explain::proof::{Fix, Source};
use crate::panel::{Panel, Refresh};
use crate::tracker::Refreshing;
use crate::tracker::addressed::{Addressed, Write};
use crate::tracker::addresses::Addresses;

/// The byte of RAM that drives the glass's first column.
pub fn first_byte(panel: &Panel, options: RamOptions) -> usize {
    if panel.chip().narrow_sources.is_none() {
        return panel.layout.ram_column / 8;
    }
    panel.glass.first_source.saturating_sub(options.first_source(panel.chip())) / 8
}

/// Register 0x01 as the panel's file has it, or else as its height gives it.
fn right_gates(panel: &Panel, kind: Refresh) -> Vec<u8> {
    let [low, high] = (panel.glass.height as u16 - 1).to_le_bytes();
    let known = panel.registers(kind);
    match known.get(GATES) {
        Some(value) => value.data.clone(),
        None => vec![low, high, 0],
    }
}

/// The order of the gates in register 0x01 and the one that the glass needs, if both are known.
fn gate_orders(context: &Context<'_>, kind: Refresh) -> Option<(GateOrder, GateOrder)> {
    let right = Gates::decode(&right_gates(context.panel?, kind))?.order;
    match context.registers.gates() {
        Some(gates) => Some((gates.order, right)),
        None if context.registers.is_incomplete => None,
        None => Some((GateOrder::default(), right)),
    }
}

/// Whether the largest write goes into RAM the other way up than the panel's file has it.
fn is_turned(chip: &Addressed, panel: &Panel) -> bool {
    let Some(largest) = chip.writes.iter().max_by_key(|write| write.len) else { return false };
    largest.addresses.y.len() > 1 && largest.addresses.rows_descend() != panel.layout.reversed_rows
}

/// Reports a count or an order of gates that doesn't suit the glass.
pub fn gates(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some(chip) = context.tracker.addressed() else { return };
    let Some(panel) = context.panel else { return };
    let Some((order, right_order)) = gate_orders(context, refresh.kind) else { return };
    let data = context.registers.data(GATES);
    let count = context.registers.gates().map(|gates| gates.count);
    let height = panel.glass.height;
    // Proven drivers give the height where the height less one is due.
    let max_count = match context.chip.outputs {
        Some([_, gates]) => gates + 1,
        None => usize::MAX,
    };
    let sent = quoted(GATES, data);
    let right = right_gates(panel, refresh.kind);
    let next_step = format!("send {}", quoted(GATES, &right));
    let draft = findings
        .about(Cause::Register(GATES), context.step_of(GATES))
        .fixed_by(context.sending(GATES, &right));
    if let Some(count) = count.filter(|&count| count < height) {
        draft.propose(
            Source::EveryDatasheet,
            format!(
                "{sent} sets {count} gates, and the glass has {height} rows, so its last rows are \
                 never driven"
            ),
            next_step,
        );
    } else if let Some(count) = count.filter(|&count| count > max_count) {
        // A working ESPHome driver does this, so only warn.
        draft.warning(
            format!(
                "{sent} sets {count} gates, which is more than the chip has; its low byte comes first"
            ),
            next_step,
        );
    } else if order.is_interlaced != right_order.is_interlaced
        || order.is_swapped != right_order.is_swapped
    {
        draft.propose(
            Source::EveryDatasheet,
            "register 0x01 orders the gates otherwise than this glass is wired, so its rows are \
             interleaved or swapped",
            next_step,
        );
    } else if order.is_reversed != right_order.is_reversed && !is_turned(chip, panel) {
        draft.warning(
            "the third byte of register 0x01 reverses the scan, and the rows are sent as usual, so \
             the picture is mirrored top to bottom",
            next_step,
        );
    }
}

/// Notes rows that are written in the opposite direction to the known sequence.
pub fn row_order(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some(chip) = context.tracker.addressed() else { return };
    let Some(panel) = context.panel else { return };
    let Some((order, right_order)) = gate_orders(context, refresh.kind) else { return };
    // Many drivers make up for it, which their traffic can't show.
    if order == right_order && is_turned(chip, panel) {
        findings.at(context.step_of(ENTRY_MODE)).unless(Cause::Addresses).note(
            "rows go into RAM the other way than in the known sequence, so a picture that is sent top \
             down is mirrored top to bottom",
            "if it is, reverse the Y direction in 0x11, with the window and the counter; or send the rows \
             bottom up",
        );
    }
}

fn knows_ram_options(context: &Context<'_>) -> bool {
    !context.registers.is_incomplete || context.registers.get(RAM_OPTIONS).is_some()
}

/// Reports a register 0x21 that shifts, inverts or hides the picture.
pub fn ram_options(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some(chip) = context.tracker.addressed() else { return };
    let Some(panel) = context.panel else { return };
    if !knows_ram_options(context) {
        return;
    }
    let mut right_data = panel.registers(refresh.kind).data(RAM_OPTIONS).to_vec();
    right_data.resize(2, 0);
    let right = RamOptions::decode(&right_data);
    let options = chip.ram_options;
    let cause = match context.registers.data(RAM_OPTIONS) {
        [] if context.registers.lost.contains_key(&RAM_OPTIONS) => {
            "a reset has undone register 0x21, along with the rest of the set-up".into()
        }
        [] => "register 0x21 is not set".into(),
        data @ [_] => format!("{} lacks its second byte", quoted(RAM_OPTIONS, data)),
        data => format!("{} differs from what this glass needs", quoted(RAM_OPTIONS, data)),
    };
    let next_step = format!("send {} after each reset", quoted(RAM_OPTIONS, &right_data));
    let needs_old_ram = refresh.kind == Refresh::Partial || panel.has_colour();
    let draft = findings
        .about(Cause::Register(RAM_OPTIONS), context.step_of(RAM_OPTIONS))
        .fixed_by(context.sending(RAM_OPTIONS, &right_data));
    if is_shifted(context, chip, panel, right) {
        // OTP can set this register, and on some panels it seems to.
        let is_left_to_otp = context.registers.get(RAM_OPTIONS).is_none()
            && !context.registers.lost.contains_key(&RAM_OPTIONS);
        let doubt = if is_left_to_otp {
            ", unless the panel's OTP sets it; only the glass can tell"
        } else {
            ""
        };
        draft.propose(
            Source::OwnDatasheet.only_if(context.chip.narrow_sources.is_some() && !is_left_to_otp),
            format!(
                "{cause}, so RAM starts at another source than the glass does: the picture is \
                 shifted by 8 pixels, with a stripe of rubbish{doubt}"
            ),
            next_step,
        );
        // The windows are right for the other setting, and whatever else the reset undid is named.
        findings.cover(Cause::Addresses, Severity::Error);
        for &register in context.registers.lost.keys() {
            findings.cover(Cause::Register(register), Severity::Warning);
        }
    } else if options.bypasses_new && !right.bypasses_new {
        draft.propose(
            Source::EveryDatasheet,
            format!("{cause}: the picture's RAM is read as all zeros, so the glass is one colour"),
            next_step,
        );
    } else if options.inverts_new != right.inverts_new {
        draft.warning(
            format!("{cause}: it inverts the picture, unless the data is inverted too"),
            next_step,
        );
    } else if options.bypasses_old && !right.bypasses_old && needs_old_ram {
        draft.warning(
            format!(
                "{cause}: the second RAM is ignored, and it holds the colour or the old picture"
            ),
            next_step,
        );
    } else if options.inverts_old != right.inverts_old && needs_old_ram {
        draft.warning(
            format!(
                "{cause}: it inverts the second RAM, which holds the colour or the old picture"
            ),
            next_step,
        );
    }
}

/// Whether register 0x21 chooses other sources than the `right` value does, to ill effect.
fn is_shifted(context: &Context<'_>, chip: &Addressed, panel: &Panel, right: RamOptions) -> bool {
    if chip.ram_options.is_narrow == right.is_narrow {
        return false;
    }
    // On a chip that we can't name, the bit is known to matter only if the panel's driver sets it.
    if context.chip.generic && !right.is_narrow {
        return false;
    }
    // A driver may make up for the sources by starting its windows elsewhere.
    let first = first_byte(panel, chip.ram_options);
    let widest = chip.addresses.widest;
    let makes_up = first != first_byte(panel, right)
        && widest.low() == first
        && widest.len() == panel.stride();
    !makes_up
}

/// Reports windows that miss the glass. They are judged at the refresh, since register 0x21 may follow the writes.
pub fn windows(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let Some(chip) = context.tracker.addressed() else { return };
    let Some(panel) = context.panel else { return };
    if !knows_ram_options(context) {
        return;
    }
    for write in chip.writes.iter().filter(|write| write.addresses.is_known()) {
        check_columns(context, panel, first_byte(panel, chip.ram_options), write, findings);
        check_rows(panel, write, findings);
    }
}

/// Reports an X window that is shifted or too wide. The glass starts at byte `first` of a row.
fn check_columns(
    context: &Context<'_>,
    panel: &Panel,
    first: usize,
    write: &Write,
    findings: &mut Findings,
) {
    let x = write.addresses.x;
    let Some(step) = x.window_step else { return };
    let last = first + panel.stride() - 1;
    if x.len() == panel.stride() && x.low() != first {
        let ends = if x.start <= x.end { [first, last] } else { [last, first] };
        let fixes = [
            Fix::send(write.step, X_WINDOW, &x_data(context.chip, &ends)),
            Fix::send(write.step, X_COUNTER, &x_data(context.chip, &ends[..1])),
        ];
        // What OTP puts in register 0x21 is only inferred, from the drivers that work.
        let rests_on_otp =
            panel.glass.otp_narrow_sources && context.registers.data(RAM_OPTIONS).len() < 2;
        findings.about(Cause::Addresses, step).fixed_by(fixes).propose(
            Source::EveryDatasheet.only_if(!rests_on_otp),
            format!(
                "the X window is bytes {} to {}, and the glass is wired to {first} to {last}, so \
                 the picture is shifted by {} pixels, with an unwritten stripe",
                x.low(),
                x.high(),
                8 * x.low().abs_diff(first)
            ),
            format!("start the window and the X counter at byte {first}"),
        );
    } else if x.high() > last && x.low() > first {
        findings.about(Cause::Addresses, step).warning(
            format!(
                "the X window ends at byte {}, and the glass at {last}, so some pixels are not shown",
                x.high()
            ),
            "end it at the last column, which is the width less one",
        );
    }
}

/// Reports a write or a Y window that reaches past the last row.
fn check_rows(panel: &Panel, write: &Write, findings: &mut Findings) {
    let Addresses { x, y, .. } = write.addresses;
    let height = panel.glass.height;
    let descends = write.addresses.rows_descend();
    let rows_written = write.len.div_ceil(x.len()).min(y.len());
    let writes_past =
        if descends { y.counter >= height } else { y.counter + rows_written > height };
    // A window from row 0 that is far too tall is how drivers clear all of RAM.
    let may_be_all_of_ram = y.low() == 0 && y.high() > height && !descends;
    // A write whose window starts at row 0 is not reported here, as it may be clearing all of RAM.
    if writes_past && y.low() > 0 {
        findings.about(Cause::Addresses, write.step).warning(
            format!(
                "this writes past the glass's last row, which is {}, so some pixels are not shown",
                height - 1
            ),
            "check the Y window and the counter",
        );
    } else if let Some(step) = y.window_step
        && y.high() >= height
        && !may_be_all_of_ram
    {
        findings.at(step).unless(Cause::Addresses).warning(
            format!(
                "the Y window reaches row {}, and the glass's last is {}; that shows only once \
                 data runs past it, or starts from there",
                y.high(),
                height - 1
            ),
            "end the window at the height less one",
        );
    }
}
