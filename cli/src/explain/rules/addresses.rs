//! Whether the commands that set an SSD16xx's windows and counters are well formed. These rules
//! need no panel.

use super::{Context, HIGH_BYTE};
use crate::chip::Chip;
use crate::chip::addressed::{self, X_WINDOW};
use crate::chip::effect::Effect;
use crate::explain::findings::{Cause, Draft, Findings, Severity, quoted};
use crate::explain::proof::{Fix, Source};
use crate::explain::sent::Sent;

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

#[test]
fn an_x_window_has_the_chips_own_form() {
    assert_eq!(x_data(Chip::find("ssd1680").unwrap(), &[0, 15]), [0x00, 0x0f]);
    assert_eq!(x_data(Chip::find("ssd1677").unwrap(), &[0, 99]), [0x00, 0x00, 0x1f, 0x03]);
}
