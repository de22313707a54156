//! Whether an SSD16xx's addresses are well formed, and whether a write makes sense of them. These
//! rules need no panel.

use super::{Context, HIGH_BYTE};
use crate::chip::Chip;
use crate::chip::addressed::{self, ENTRY_MODE, X_COUNTER, X_WINDOW, Y_COUNTER, Y_WINDOW};
use crate::chip::effect::Effect;
use crate::explain::findings::{Cause, Draft, Findings, Severity, quoted};
use crate::explain::proof::{Fix, Source};
use crate::explain::sent::Sent;
use crate::script::Step;
use crate::tracker::addressed::Write;
use crate::tracker::addresses::{Addresses, AxisState};

/// What a command that sets a window or a counter should look like.
#[derive(Clone, Copy)]
struct AddressForm {
    is_window: bool,
    is_x: bool,
    /// The bytes of one address.
    address_len: usize,
}

impl AddressForm {
    /// None for any other command.
    fn of(chip: &Chip, sent: Sent<'_>) -> Option<Self> {
        let (is_window, axis) = match sent.effect {
            Effect::SetRamWindow { axis, .. } | Effect::InvalidRamWindow(axis) => (true, axis),
            Effect::SetRamCounter { axis, .. } | Effect::InvalidRamCounter(axis) => (false, axis),
            _ => return None,
        };
        let address_len = addressed::address_len_in(chip, sent.code, sent.data);
        Some(Self { is_window, is_x: axis == addressed::Axis::X, address_len })
    }

    /// The bytes of data that the command takes.
    fn data_len(self) -> usize {
        if self.is_window { 2 * self.address_len } else { self.address_len }
    }
}

/// The data of an X window or counter with these `columns`, which are in bytes.
pub fn x_data(chip: &Chip, columns: &[usize]) -> Vec<u8> {
    if addressed::address_len(chip, X_WINDOW) == 1 {
        return columns.iter().map(|&column| column as u8).collect();
    }
    // This chip counts pixels, and a window's higher end is the last pixel of its byte.
    let lowest = columns.iter().min();
    let mut data = Vec::new();
    for column in columns {
        let pixel = if Some(column) == lowest { 8 * column } else { 8 * column + 7 };
        data.extend((pixel as u16).to_le_bytes());
    }
    data
}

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

/// Whether a command sets a window or a counter.
pub fn is_address(chip: &Chip, sent: Sent<'_>) -> bool {
    AddressForm::of(chip, sent).is_some()
}

/// Reports a window that is too short, an X in pixels where bytes are due, and swapped bytes.
pub fn form(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let chip = context.chip;
    let Some(form) = AddressForm::of(chip, sent) else { return };
    let draft = findings.about(Cause::Addresses, context.step);
    let Some(data) = sent.data.get(..form.data_len()) else {
        if form.is_window {
            let (message, next_step) = too_short(chip, sent, form);
            let addresses: Vec<usize> = sent.data.iter().map(|&byte| byte.into()).collect();
            let right =
                if form.is_x { x_data(chip, &addresses) } else { with_high_bytes(sent.data) };
            // With one byte for each end, it is clear what was meant.
            let fix = (addresses.len() == 2).then_some(Fix::SetData(context.step, right));
            draft.fixed_by(fix).propose(Source::OwnDatasheet, message, next_step);
        }
        return;
    };
    let counts_bytes = form.address_len == 1;
    if counts_bytes {
        if form.is_window && sent.data.len() == 4 {
            report_wide_x(context, sent, draft);
        }
        return;
    }
    let swapped: Vec<u8> = data.chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect();
    if !is_inside_ram(context, form, data) && is_inside_ram(context, form, &swapped) {
        draft.fixed_by([Fix::SetData(context.step, swapped.clone())]).propose(
            Source::EveryDatasheet,
            format!(
                "{} has its high bytes first, so the address is outside RAM and pixels land in the \
                 wrong place",
                sent.quoted()
            ),
            format!("send the low byte first: {}", quoted(sent.code, &swapped)),
        );
    }
}

/// Reports an X window with two bytes for each end, on a chip that takes one.
fn report_wide_x(context: &Context<'_>, sent: Sent<'_>, draft: Draft<'_>) {
    let &[start_low, start_high, end_low, end_high] = sent.data else { return };
    let ends = [[start_low, start_high], [end_low, end_high]].map(u16::from_le_bytes);
    let [sources, _] = context.chip.outputs.unwrap_or_default();
    let is_in_pixels = ends.iter().any(|&end| usize::from(end) >= sources.div_ceil(8));
    let (mistake, right) = if is_in_pixels {
        ("gives X in pixels", ends.map(|pixel| (pixel / 8) as u8))
    } else {
        ("gives X in 16 bits", [start_low, end_low])
    };
    draft.fixed_by([Fix::SetData(context.step, right.to_vec())]).propose(
        Source::OwnDatasheet,
        format!(
            "{} {mistake}, and the {} takes one byte for each end, so the picture can be torn",
            sent.quoted(),
            context.chip
        ),
        format!(
            "send {}: the first and the last column, each divided by 8",
            quoted(sent.code, &right)
        ),
    );
}

fn with_high_bytes(low_bytes: &[u8]) -> Vec<u8> {
    low_bytes.iter().flat_map(|&byte| [byte, 0]).collect()
}

/// Reports a counter that lacks its high byte. That is mostly zero already, so alone it is only a warning.
pub fn short_counter(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let Some(form) = AddressForm::of(context.chip, sent) else { return };
    if form.is_window || sent.data.len() >= form.data_len() {
        return;
    }
    let (message, next_step) = too_short(context.chip, sent, form);
    if !findings.is_covered(Cause::Addresses, Severity::Warning) {
        findings.at(context.step).warning(message, next_step);
        return;
    }
    // After a window with the same mistake, mending that alone may change nothing.
    let fix = Fix::SetData(context.step, with_high_bytes(sent.data));
    let draft = findings.about(Cause::Addresses, context.step).fixed_by([fix]);
    draft.propose(Source::OwnDatasheet, message, next_step);
}

/// The message and the next step for an address that lacks bytes.
fn too_short(chip: &Chip, sent: Sent<'_>, form: AddressForm) -> (String, String) {
    let wanted = form.data_len();
    let message = format!(
        "{} has {} bytes of data, and the {chip} takes {wanted}, so pixels can land in the wrong place",
        sent.quoted(),
        sent.data.len()
    );
    let with_high_bytes = with_high_bytes(sent.data);
    let next_step = if with_high_bytes.len() == wanted && !form.is_x {
        format!("send {}", quoted(sent.code, &with_high_bytes))
    } else {
        format!("send {wanted} bytes: each address has {}, low byte first", form.address_len)
    };
    (message, next_step)
}

/// Whether each two-byte address in `data` is inside RAM. One that is just one too far counts as
/// inside, since that is another mistake.
fn is_inside_ram(context: &Context<'_>, form: AddressForm, data: &[u8]) -> bool {
    let [sources, gates] = context.chip.outputs.unwrap_or([usize::MAX; 2]);
    let limit = if form.is_x {
        sources
    } else if context.chip.generic
        && let Some((_, height)) = context.state.target.size
    {
        // A row whose high byte is zero is no sign of swapped bytes, however small the glass.
        height.max(HIGH_BYTE)
    } else {
        gates
    };
    data.chunks(2).all(|pair| usize::from(u16::from_le_bytes([pair[0], pair[1]])) <= limit)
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

#[test]
fn an_x_window_has_the_chips_own_form() {
    assert_eq!(x_data(Chip::find("ssd1680").unwrap(), &[0, 15]), [0x00, 0x0f]);
    assert_eq!(x_data(Chip::find("ssd1677").unwrap(), &[0, 99]), [0x00, 0x00, 0x1f, 0x03]);
}
