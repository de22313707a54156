//! Whether a write of pixels to an SSD16xx fits its window, its counters and its entry mode. These
//! rules need no panel.

use super::addresses::x_data;
use super::{Context, HIGH_BYTE};
use crate::chip::Chip;
use crate::chip::addressed::{ENTRY_MODE, X_COUNTER, X_WINDOW, Y_COUNTER, Y_WINDOW};
use crate::explain::findings::{Cause, Findings, quoted};
use crate::explain::proof::{Fix, Source};
use crate::explain::sent::Sent;
use crate::script::Step;
use crate::tracker::addressed::Write;
use crate::tracker::addresses::{Addresses, AxisState};

/// Puts the counters at `column` and `row` just before `write`.
fn counters_at(chip: &Chip, write: &Write, column: usize, row: usize) -> [Fix; 2] {
    [
        Fix::send(write.step, X_COUNTER, &x_data(chip, &[column])),
        Fix::send(write.step, Y_COUNTER, &(row as u16).to_le_bytes()),
    ]
}

/// Gives `write`, which the present step ends, an X window from `start` to `end`. Later writes keep theirs.
fn x_window_for(context: &Context<'_>, write: &Write, start: usize, end: usize) -> [Fix; 2] {
    let own = write.addresses.x;
    [
        Fix::send(write.step, X_WINDOW, &x_data(context.chip, &[start, end])),
        Fix::send(context.step, X_WINDOW, &x_data(context.chip, &[own.start, own.end])),
    ]
}

/// The write of pixels that `sent` brings to an end.
fn ended_write(context: &Context<'_>, sent: Sent<'_>) -> Option<Write> {
    let write = context.tracker.addressed()?.open_write?;
    let goes_on = sent.pixels_for(write.command).is_some();
    (!goes_on && write.len > 0).then_some(write)
}

/// The same, if its addresses are known.
fn ended_known_write(context: &Context<'_>, sent: Sent<'_>) -> Option<Write> {
    ended_write(context, sent).filter(|write| write.addresses.is_known())
}

/// Judges a write of pixels against its window, its counters and the entry mode, once it has ended.
pub fn write(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let Some(write) = ended_known_write(context, sent) else { return };
    let Addresses { x, y, entry_mode, .. } = write.addresses;
    check_direction(context, &write, "X", x, X_WINDOW, entry_mode.x_counts_up(), findings);
    check_counter(context, &write, "X", x, findings);
    check_direction(context, &write, "Y", y, Y_WINDOW, entry_mode.y_counts_up(), findings);
    check_counter(context, &write, "Y", y, findings);
    if !report_lost_high_byte(&write, findings) {
        check_length(context, &write, findings);
    }
    if !write.is_inside_ram {
        findings.about(Cause::Addresses, write.step).warning(
            "this write reaches outside the chip's RAM, so some of its pixels are lost",
            "check the window and the counters",
        );
    }
}

/// Reports a window that runs against the way that the entry mode counts. `window` is its register.
fn check_direction(
    context: &Context<'_>,
    write: &Write,
    name: &str,
    axis: AxisState,
    window: u8,
    counts_up: bool,
    findings: &mut Findings,
) {
    let mode_step = context.registers.step(ENTRY_MODE);
    let knows_mode = !write.addresses.is_incomplete || mode_step.is_some();
    let runs_up = axis.start < axis.end;
    if !knows_mode || axis.start == axis.end || counts_up == runs_up {
        return;
    }
    let (counts, runs) = if counts_up { ("up", "down") } else { ("down", "up") };
    let has_high_bytes = context.registers.data(window).len() == 4;
    let lost_byte = if counts_up && has_high_bytes {
        "check that its end has not lost its high byte, or "
    } else {
        ""
    };
    // Counting up is the usual, so whichever of the two goes down is the likelier slip.
    let step = if counts_up { axis.window_step } else { mode_step };
    let direction_bit = if window == X_WINDOW { 0x01 } else { 0x02 };
    let fix = Fix::send(write.step, ENTRY_MODE, &[write.addresses.entry_mode.0 ^ direction_bit]);
    findings.about(Cause::Addresses, step.unwrap_or(write.step)).fixed_by([fix]).propose(
        Source::EveryDatasheet,
        format!(
            "entry mode {:#04x} counts {name} {counts}, and the {name} window runs {runs}, so \
             pixels land outside the window as rubbish or torn strips",
            write.addresses.entry_mode.0
        ),
        format!(
            "{lost_byte}make them agree: `11 03` goes with a window from its lowest address to its \
             highest"
        ),
    );
}

/// Reports a counter that is outside its window.
fn check_counter(
    context: &Context<'_>,
    write: &Write,
    name: &str,
    axis: AxisState,
    findings: &mut Findings,
) {
    let knows_counter = !write.addresses.is_incomplete || axis.counter_step.is_some();
    if !knows_counter || (axis.low()..=axis.high()).contains(&axis.counter) {
        return;
    }
    let Addresses { x, y, .. } = write.addresses;
    let fixes = counters_at(context.chip, write, x.start, y.start);
    let later_step = axis.counter_step.max(axis.window_step);
    findings.about(Cause::Addresses, later_step.unwrap_or(write.step)).fixed_by(fixes).propose(Source::EveryDatasheet,
        format!(
            "the {name} counter is {}, outside the window of {} to {}, so pixels land in the wrong \
             place",
            axis.counter, axis.start, axis.end
        ),
        format!(
            "after the window, set both counters (0x4e and 0x4f) to its start; for {name} that is {}",
            axis.start
        ),
    );
}

/// Reports a Y window that is just 256 rows taller than its data, and returns whether it did.
fn report_lost_high_byte(write: &Write, findings: &mut Findings) -> bool {
    let Addresses { x, y, .. } = write.addresses;
    let Some(step) = y.window_step else { return false };
    let lacks_256_rows = write.len + HIGH_BYTE * x.len() == x.len() * y.len();
    let has_only_low_byte = (1..HIGH_BYTE).contains(&y.low());
    if !lacks_256_rows || !has_only_low_byte || !starts_at_corner(write) {
        return false;
    }
    findings.about(Cause::Addresses, step).warning(
        format!(
            "the Y window has {} rows, and the data is for just {HIGH_BYTE} fewer, so row {} has \
             probably lost its high byte and the block lands {HIGH_BYTE} rows too high",
            y.len(),
            y.low()
        ),
        "send both bytes of each row's number, in the window and in the counter",
    );
    true
}

/// Whether the counters were at the start of the window.
fn starts_at_corner(write: &Write) -> bool {
    let Addresses { x, y, .. } = write.addresses;
    x.counter == x.start && y.counter == y.start
}

/// Reports data that doesn't fit its window: rows of another width, too much, or a part of a row.
fn check_length(context: &Context<'_>, write: &Write, findings: &mut Findings) {
    let Addresses { x, y, is_incomplete, .. } = write.addresses;
    let stride = x.len();
    let capacity = stride * y.len();
    let len = write.len;
    let ends_within_a_row = len > stride && !len.is_multiple_of(stride);
    let draft = findings.about(Cause::Addresses, write.step);
    if let Some(sent) = sent_stride(context, write).filter(|&sent| sent != stride) {
        let advice = if context.panel.is_some_and(|panel| panel.stride() == stride) {
            format!("pad each row to {stride} bytes")
        } else {
            format!(
                "end the X window at its start plus {} bytes, or pad each row to {stride}",
                sent - 1
            )
        };
        let end =
            if x.start <= x.end { x.start + sent - 1 } else { x.start.saturating_sub(sent - 1) };
        draft.fixed_by(x_window_for(context, write, x.start, end)).propose(
            Source::EveryDatasheet,
            format!(
                "rows of {sent} bytes go into a window that is {stride} bytes wide, so each row \
                 slips by {} pixels and the picture is skewed",
                8 * sent.abs_diff(stride)
            ),
            advice,
        );
    } else if len == capacity && !starts_at_corner(write) && !is_incomplete {
        draft.fixed_by(counters_at(context.chip, write, x.start, y.start)).propose(
            Source::EveryDatasheet,
            format!(
                "this fills the window, but the counters are at ({}, {}) and not at its start, so \
                 the picture is shifted and wraps around",
                x.counter, y.counter
            ),
            format!(
                "set the counters (0x4e and 0x4f) to ({}, {}) before each write",
                x.start, y.start
            ),
        );
    } else if len > capacity {
        draft.fixed_by([Fix::Truncate(write.step, capacity)]).propose(
            // A whole picture that is sent again replaces itself.
            Source::EveryDatasheet.only_if(!len.is_multiple_of(capacity)),
            format!(
                "{len} bytes go into a window that holds {capacity}, so the last of them wrap \
                 around and replace the first"
            ),
            "make the window as large as the data; its end is the last address, not a length",
        );
    } else if ends_within_a_row && x.window_step.is_some() && !is_by_columns(write) {
        draft.warning(
            format!(
                "{len} bytes are no whole number of the window's rows of {stride}, so the picture \
                 may be skewed"
            ),
            "pad each row to whole bytes, and make the window as wide as a row",
        );
    }
}

/// The bytes in each row of the data, where its length gives that away.
fn sent_stride(context: &Context<'_>, write: &Write) -> Option<usize> {
    if let Some(panel) = context.panel
        && write.len == panel.stride() * panel.glass.height
    {
        return Some(panel.stride());
    }
    let stride = write.addresses.x.len();
    let rows = write.addresses.y.len();
    if is_by_columns(write) || rows == 1 || write.len <= stride {
        return None;
    }
    // A window that ends at `x + width` and `y + height` is one too large both ways.
    if write.len == (stride - 1) * (rows - 1) {
        return Some(stride - 1);
    }
    if !write.len.is_multiple_of(rows) {
        return None;
    }
    // In a window of 16 bytes by 296 rows, 2,368 bytes may be rows of 8, but are more likely its
    // upper half. Rows of 15 or 17 are the usual slip, even where they add up to whole rows of 16.
    let sent = write.len / rows;
    let may_be_a_part = write.len.is_multiple_of(stride) && sent.abs_diff(stride) != 1;
    if may_be_a_part { None } else { Some(sent) }
}

/// In a window of one row or one column, the order makes no difference.
fn is_by_columns(write: &Write) -> bool {
    let Addresses { x, y, entry_mode, .. } = write.addresses;
    entry_mode.is_by_columns() && x.len() > 1 && y.len() > 1
}

/// Whether the data of `write` could be rows. In an image, a byte is most like the one below it. That is
/// the next byte if the data is in columns, and a row further on if it is in rows.
fn may_be_in_rows(context: &Context<'_>, write: &Write) -> bool {
    let mut data: Vec<u8> = Vec::new();
    for (_, step) in context.steps_since(write.step) {
        if let Step::Command(code, pixels) = step
            && *code == write.command
        {
            data.extend(pixels);
        }
    }
    // Noise differs as much either way, so columns must be the clearly better reading.
    5 * differing_bits(&data, 1) > 4 * differing_bits(&data, write.addresses.x.len())
}

/// How many bits of `data` differ from those `distance` bytes further on.
fn differing_bits(data: &[u8], distance: usize) -> usize {
    let pairs = data.iter().zip(data.iter().skip(distance));
    pairs.map(|(near, far)| (near ^ far).count_ones() as usize).sum()
}

/// Reports a picture that is written with the entry mode set to columns.
pub fn write_by_columns(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let Some(write) = ended_known_write(context, sent).filter(is_by_columns) else { return };
    // A driver that sends a column at a time means to.
    if write.len <= write.addresses.y.len() || !may_be_in_rows(context, &write) {
        return;
    }
    let mode = write.addresses.entry_mode;
    let step = context.registers.step(ENTRY_MODE).unwrap_or(write.step);
    findings.at(step).unless(Cause::Addresses).warning(
        format!(
            "entry mode {:#04x} fills the window by columns, so data that is in rows comes out as \
             rubbish",
            mode.0
        ),
        format!("for data in rows, send {}", quoted(ENTRY_MODE, &[mode.by_rows().0])),
    );
}

/// Reports rows that are sent with no X window, and are as wide as the RAM of no chip that this could be.
pub fn no_window(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let Some(write) = ended_write(context, sent) else { return };
    let Some(gates) = context.registers.gates() else { return };
    let may_have_window = write.addresses.x.window_step.is_some() || write.addresses.is_incomplete;
    if may_have_window || !write.len.is_multiple_of(gates.count) {
        return;
    }
    let stride = write.len / gates.count;
    let mut outputs = context.chip.candidates().into_iter().filter_map(|chip| chip.outputs);
    if !outputs.any(|[sources, _]| sources.div_ceil(8) == stride) {
        findings.about(Cause::Addresses, write.step).warning(
            format!(
                "rows of {stride} bytes are sent with no X window, and no chip's RAM is that wide, so \
                 the picture is skewed unless the panel's OTP sets the window"
            ),
            format!("send {} first", quoted(X_WINDOW, &x_data(context.chip, &[0, stride - 1]))),
        );
    }
}
