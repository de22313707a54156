//! Whether an SSD16xx's addresses are well formed, and whether a write makes sense of them. These
//! rules need no panel.

use super::Context;
use crate::chip::addressed::*;
use crate::chip::{Chip, Engine};
use crate::explain::findings::{Cause, Findings, Severity, quoted};
use crate::tracker::addressed::Write;
use crate::tracker::addresses::{Addresses, Axis};

/// What the lowest bit of a high byte counts.
pub const HIGH_BYTE: usize = 256;

/// Whether a command sets a window or a counter.
pub fn is_address(context: &Context<'_>, code: u8) -> bool {
    context.chip.engine == Engine::Addressed && code != ENTRY_MODE && ADDRESSING.contains(&code)
}

fn is_window(code: u8) -> bool {
    code == X_WINDOW || code == Y_WINDOW
}

/// The bytes of data that a window or a counter takes.
fn data_len(context: &Context<'_>, code: u8) -> usize {
    address_len(context.chip, code) * if is_window(code) { 2 } else { 1 }
}

/// The length and the byte order of an address.
pub fn form(context: &Context<'_>, code: u8, data: &[u8], findings: &mut Findings) {
    if !is_address(context, code) {
        return;
    }
    let chip = context.chip;
    let wanted = data_len(context, code);
    let draft = findings.about(Cause::Addresses, context.step);
    if data.len() < wanted {
        if is_window(code) {
            let (message, next_step) = too_short(context, code, data);
            draft.error(message, next_step);
        }
    } else if code == X_WINDOW && wanted == 2 && data.len() == 4 {
        draft.error(
            format!(
                "{} gives X in pixels, and the {chip} counts it in bytes, so the picture is torn",
                quoted(code, data)
            ),
            "send two bytes: the first and the last column, each divided by 8",
        );
    } else if address_len(chip, code) == 2 && !is_inside_ram(context, code, &data[..wanted]) {
        let swapped: Vec<u8> =
            data[..wanted].chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect();
        if is_inside_ram(context, code, &swapped) {
            draft.error(
                format!(
                    "{} has its high bytes first, so the address is outside RAM and pixels land in \
                     the wrong place",
                    quoted(code, data)
                ),
                format!("send the low byte first: {}", quoted(code, &swapped)),
            );
        }
    }
}

/// A counter's high byte is mostly zero already, so leaving it out is only a warning.
pub fn short_counter(context: &Context<'_>, code: u8, data: &[u8], findings: &mut Findings) {
    if is_address(context, code) && !is_window(code) && data.len() < data_len(context, code) {
        let (message, next_step) = too_short(context, code, data);
        findings.at(context.step).unless(Cause::Addresses).warning(message, next_step);
    }
}

/// The message and the next step for an address that lacks bytes.
fn too_short(context: &Context<'_>, code: u8, data: &[u8]) -> (String, String) {
    let wanted = data_len(context, code);
    let message = format!(
        "{} has {} bytes of data, and the {} takes {wanted}, so pixels can land in the wrong place",
        quoted(code, data),
        data.len(),
        context.chip
    );
    let with_high_bytes: Vec<u8> = data.iter().flat_map(|&byte| [byte, 0]).collect();
    let next_step = if with_high_bytes.len() == wanted && !is_x(code) {
        format!("send {}", quoted(code, &with_high_bytes))
    } else {
        let each = address_len(context.chip, code);
        format!("send {wanted} bytes: each address has {each}, low byte first")
    };
    (message, next_step)
}

/// An address that is just one too far counts as inside, since that is another mistake.
fn is_inside_ram(context: &Context<'_>, code: u8, data: &[u8]) -> bool {
    /// A row whose high byte is zero is no sign of swapped bytes, however small the glass.
    const FEWEST_ROWS: usize = 256;
    let [sources, gates] = context.chip.outputs.unwrap_or([usize::MAX; 2]);
    let limit = match context.state.target.size {
        _ if is_x(code) => sources,
        Some((_, height)) if context.chip.generic => height.max(FEWEST_ROWS),
        _ => gates,
    };
    raw_addresses(context.chip, code, data).iter().all(|&address| address <= limit)
}

/// The write that `code` brings to an end, if its addresses are known.
fn ending_write(context: &Context<'_>, code: u8) -> Option<Write> {
    let write = context.tracker.addressed()?.open_write?;
    (write.command != code && write.len > 0 && write.addresses.is_known()).then_some(write)
}

pub fn write(context: &Context<'_>, code: u8, _: &[u8], findings: &mut Findings) {
    let Some(write) = ending_write(context, code) else { return };
    let Addresses { x, y, entry_mode, .. } = write.addresses;
    for (name, axis, window, counts_up) in
        [("X", x, X_WINDOW, entry_mode.x_counts_up()), ("Y", y, Y_WINDOW, entry_mode.y_counts_up())]
    {
        check_direction(context, &write, (name, axis), window, counts_up, findings);
        check_counter(&write, (name, axis), findings);
    }
    check_length(context, &write, findings);
    if !write.is_inside_ram {
        findings.about(Cause::Addresses, write.step).warning(
            "this write reaches outside the chip's RAM, so some of its pixels are lost",
            "check the window and the counters",
        );
    }
}

fn check_direction(
    context: &Context<'_>,
    write: &Write,
    (name, axis): (&str, Axis),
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
    findings.about(Cause::Addresses, step.unwrap_or(write.step)).error(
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

fn check_counter(write: &Write, (name, axis): (&str, Axis), findings: &mut Findings) {
    let knows_counter = !write.addresses.is_incomplete || axis.counter_step.is_some();
    if !knows_counter || (axis.low()..=axis.high()).contains(&axis.counter) {
        return;
    }
    let later_step = axis.counter_step.max(axis.window_step);
    findings.about(Cause::Addresses, later_step.unwrap_or(write.step)).error(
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

fn check_length(context: &Context<'_>, write: &Write, findings: &mut Findings) {
    let Addresses { x, y, is_incomplete, .. } = write.addresses;
    let stride = x.len();
    let capacity = stride * y.len();
    let len = write.len;
    let starts_at_corner = x.counter == x.start && y.counter == y.start;
    if let Some(step) = y.window_step
        && len + HIGH_BYTE * stride == capacity
        && y.low() < HIGH_BYTE
        && starts_at_corner
        && y.low() > 0
    {
        return findings.about(Cause::Addresses, step).warning(
            format!(
                "the Y window has {} rows, and the data is for just {HIGH_BYTE} fewer, so row {} has \
                 probably lost its high byte and the block lands {HIGH_BYTE} rows too high",
                y.len(),
                y.low()
            ),
            "send both bytes of each row's number, in the window and in the counter",
        );
    }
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
        draft.error(
            format!(
                "rows of {sent} bytes go into a window that is {stride} bytes wide, so each row \
                 slips by {} pixels and the picture is skewed",
                8 * sent.abs_diff(stride)
            ),
            advice,
        );
    } else if len == capacity && !starts_at_corner && !is_incomplete {
        draft.error(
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
        draft.of(
            // A whole picture that is sent again replaces itself.
            Severity::error_if(!len.is_multiple_of(capacity)),
            format!(
                "{len} bytes go into a window that holds {capacity}, so the last of them wrap \
                 around and replace the first"
            ),
            "make the window as large as the data; its end is the last address, not a length",
        );
    } else if !len.is_multiple_of(stride)
        && len > stride
        && x.window_step.is_some()
        && !is_by_columns(write)
    {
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
    if is_by_columns(write) || rows == 1 || write.len <= stride || !write.len.is_multiple_of(rows) {
        return None;
    }
    // Whole rows of the window may be just a part of the picture, unless they are a byte out.
    let sent = write.len / rows;
    let may_be_a_part = write.len.is_multiple_of(stride) && sent.abs_diff(stride) != 1;
    if may_be_a_part { None } else { Some(sent) }
}

/// In a window of one row or one column, the order makes no difference.
fn is_by_columns(write: &Write) -> bool {
    let Addresses { x, y, entry_mode, .. } = write.addresses;
    entry_mode.is_by_columns() && x.len() > 1 && y.len() > 1
}

pub fn write_by_columns(context: &Context<'_>, code: u8, _: &[u8], findings: &mut Findings) {
    let Some(write) = ending_write(context, code).filter(is_by_columns) else { return };
    // A driver that sends a column at a time means to.
    if write.len <= write.addresses.y.len() {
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

/// With no window, a row is as wide as the chip's RAM. Where the chip is known, [`write`] sees that.
pub fn no_window(context: &Context<'_>, code: u8, _: &[u8], findings: &mut Findings) {
    let Some(write) = context.tracker.addressed().and_then(|chip| chip.open_write) else { return };
    let Some(gates) = Gates::decode(context.registers.data(GATES)) else { return };
    let is_unset = write.addresses.x.window_step.is_none() && !write.addresses.is_incomplete;
    if write.command == code
        || !is_unset
        || write.len == 0
        || !write.len.is_multiple_of(gates.count)
    {
        return;
    }
    let stride = write.len / gates.count;
    let is_as_wide =
        |chip: &&Chip| chip.outputs.is_some_and(|[sources, _]| sources.div_ceil(8) == stride);
    if !context.chip.candidates().iter().any(is_as_wide) {
        findings.about(Cause::Addresses, write.step).warning(
            format!(
                "rows of {stride} bytes are sent with no X window, and no chip's RAM is that wide, so \
                 the picture is skewed unless the panel's OTP sets the window"
            ),
            format!("send {} first", quoted(X_WINDOW, &[0, (stride - 1) as u8])),
        );
    }
}
