//! Whether a streamed chip's planes have the right size, and hold what a refresh needs.

use super::{Context, HIGH_BYTE};
use crate::chip::effect::Effect;
use crate::chip::streamed::{
    FIRST_PLANE, LEAVE_WINDOW, RESOLUTION, SECOND_PLANE, Window, resolution,
};
use crate::explain::findings::{Cause, Draft, Findings};
use crate::explain::proof::{Fix, Source};
use crate::explain::sent::Sent;
use crate::frame::plane::Plane;
use crate::panel::Refresh;
use crate::tracker::Refreshing;
use crate::tracker::streamed::{Streamed, Write, has_old_plane};

const WRITE_OLD_PICTURE: &str = "write the picture that is on the glass to 0x10 first";

/// Reports a partial window that ends before it starts, or reaches past the glass.
pub fn window(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let Effect::SetWindow(window) = sent.effect else { return };
    // A window that the panel's own sequence has is known to work.
    if let Some(panel) = context.panel
        && panel.registers(Refresh::Full).data(sent.code) == sent.data
    {
        return;
    }
    let Window { left, right, top, bottom, .. } = window;
    let data = sent.data;
    let sent = format!("{} is columns {left} to {right} and rows {top} to {bottom}", sent.quoted());
    let next_step = "give the first and the last column and row, high byte first; the last is the size less one";
    if window.size().is_none() {
        let in_order = Window {
            left: left.min(right),
            right: left.max(right),
            top: top.min(bottom),
            bottom: top.max(bottom),
            ..window
        };
        findings
            .about(Cause::Addresses, context.step)
            .fixed_by(window_fix(context.step, data, in_order))
            .propose(
                Source::EveryDatasheet,
                format!("{sent}, which ends before it starts, so the picture is torn or missing"),
                next_step,
            );
        return;
    }
    let Some(panel) = context.panel else { return };
    let width = 8 * panel.stride();
    let height = panel.glass.height;
    let message = format!(
        "{sent}, which reaches past the {width}×{height} glass, so pixels may land in the wrong place"
    );
    if left >= width || top >= height {
        findings.about(Cause::Addresses, context.step).propose(
            Source::EveryDatasheet,
            message,
            next_step,
        );
    } else if right >= width || bottom >= height {
        findings.at(context.step).warning(message, next_step);
    }
}

/// Puts `window` in place of the one in `data`, which is the data of the command at `place`.
fn window_fix(place: usize, data: &[u8], window: Window) -> Option<Fix> {
    let [column_len, row_len] = match data.len() {
        4 | 5 => [1, 1],
        6 | 7 => [1, 2],
        8 | 9 => [2, 2],
        _ => return None,
    };
    let Window { left, right, top, bottom, .. } = window;
    let mut mended = Vec::new();
    for (end, len) in [(left, column_len), (right, column_len), (top, row_len), (bottom, row_len)] {
        mended.extend(&(end as u16).to_be_bytes()[2 - len..]);
    }
    mended.extend(&data[mended.len()..]);
    Some(Fix::SetData(place, mended))
}

/// Reports a window that doesn't start at a whole byte.
pub fn window_start(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let Effect::SetWindow(Window { left, .. }) = sent.effect else { return };
    if context.chip.has_two_planes() && !left.is_multiple_of(8) {
        findings.at(context.step).warning(
            format!(
                "the window starts at column {left}, and the chip keeps only whole bytes, so the block \
                 lands {} pixels to the left",
                left % 8
            ),
            format!("start it at column {}, and shift the pixels to match", left - left % 8),
        );
    }
}

/// Reports planes of the wrong length. They are judged at the refresh, since register 0x61 may follow the writes.
pub fn lengths(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let Some(chip) = context.tracker.streamed() else { return };
    for write in &chip.writes {
        let Some(space) = Space::of(context, write) else { continue };
        if space.is_filled_by(context, write) {
            continue;
        }
        if report_window_too_large(context, write, &space, findings) {
            continue;
        }
        if !report_window_not_left(context, write, &space, findings) {
            report_wrong_length(context, write, &space, findings);
        }
    }
}

/// The rectangle that a write must fill: its window, or else the resolution.
struct Space {
    plane: Plane,
    /// The bytes in a row.
    stride: usize,
    rows: usize,
}

impl Space {
    /// None if it is unknown or empty.
    fn of(context: &Context<'_>, write: &Write) -> Option<Self> {
        let of_panel = context.panel.map(|panel| panel.full_planes()).unwrap_or_default();
        let mut planes = of_panel.iter().chain(&context.chip.planes.colour);
        let plane = planes.find(|plane| plane.command == write.command)?.clone();
        let (width, rows) = match write.window {
            Some((window, _)) => {
                let (width, rows) = window.size()?;
                // The chip starts a window at a whole byte, which widens it to the left.
                let pixels_in_a_byte = 8 / plane.bits;
                (window.left % pixels_in_a_byte + width, rows)
            }
            None => resolution(context.registers.data(RESOLUTION)).or(named_glass(context))?,
        };
        (width * rows > 0).then(|| Self { stride: plane.stride(width), rows, plane })
    }

    fn bytes(&self) -> usize {
        self.stride * self.rows
    }

    /// Whether `write` has a length that suits it. An empty write is left to another rule.
    fn is_filled_by(&self, context: &Context<'_>, write: &Write) -> bool {
        if write.len == self.bytes() || write.len == 0 {
            return true;
        }
        // Some drivers declare rows that the glass doesn't have, and send none for them.
        let Some((width, height)) = named_glass(context).or(context.state.target.size) else {
            return false;
        };
        self.plane.stride(width) == self.stride
            && write.len == self.stride * height
            && height <= self.rows
    }
}

/// The pixels in a row of the named panel, and its rows.
fn named_glass(context: &Context<'_>) -> Option<(usize, usize)> {
    context.panel.map(|panel| (panel.row_pixels(), panel.glass.height))
}

/// What the length of a plane rests on. With no panel, the bits in a pixel are a guess unless the chip
/// has two planes.
fn source_of_length(context: &Context<'_>) -> Source {
    Source::EveryDatasheet.only_if(context.panel.is_some() || context.chip.has_two_planes())
}

/// Reports a window that is larger than its data by one of the usual slips, and returns whether it did.
fn report_window_too_large(
    context: &Context<'_>,
    write: &Write,
    space: &Space,
    findings: &mut Findings,
) -> bool {
    let Some((window, step)) = write.window else { return false };
    let Space { stride, rows, .. } = *space;
    let byte = 8 / space.plane.bits;
    let high_byte = format!(
        "{HIGH_BYTE} pixels larger than its data, so a high byte is wrong and the block is torn"
    );
    let one_more =
        "a byte wider than its data, so each row slips and the block is skewed".to_owned();
    // Find the surplus that accounts for the data's length. In order: 256 columns, 256 rows, one
    // byte in each row, and one byte in each row plus one row.
    let (spare_columns, spare_rows, mistake) =
        if write.len + space.plane.stride(HIGH_BYTE) * rows == space.bytes() {
            (HIGH_BYTE, 0, high_byte)
        } else if write.len + stride * HIGH_BYTE == space.bytes() {
            (0, HIGH_BYTE, high_byte)
        } else if write.len == (stride - 1) * rows {
            (byte, 0, one_more)
        } else if write.len == (stride - 1) * (rows - 1) {
            (byte, 1, one_more)
        } else {
            return false;
        };
    let right = Window {
        right: window.right - spare_columns,
        bottom: window.bottom - spare_rows,
        ..window
    };
    findings
        .about(Cause::Addresses, step)
        .fixed_by(window_fix(step, context.data_at(step), right))
        .propose(
            source_of_length(context),
            format!("this window is {mistake}"),
            "take one from the end first, and then split it: (end - 1) / 256 and (end - 1) % 256",
        );
    true
}

/// Reports a whole frame that goes into a window which was set before the last refresh, and returns
/// whether it did.
fn report_window_not_left(
    context: &Context<'_>,
    write: &Write,
    space: &Space,
    findings: &mut Findings,
) -> bool {
    let Some((_, window_step)) = write.window else { return false };
    let Some((width, height)) = context.state.target.size else { return false };
    let Some(last_refresh) = context.state.last_refresh else { return false };
    if window_step > last_refresh || write.len != space.plane.stride(width) * height {
        return false;
    }
    let fix = Fix::send(write.step, LEAVE_WINDOW, &[]);
    findings.about(Cause::Addresses, write.step).fixed_by([fix]).propose(
        source_of_length(context),
        "a whole frame goes into the window of an earlier refresh, so only that window changes, to rubbish",
        "send `92` after a refresh in a window",
    );
    true
}

/// Reports any other write that is too long or too short.
fn report_wrong_length(
    context: &Context<'_>,
    write: &Write,
    space: &Space,
    findings: &mut Findings,
) {
    let Space { stride, rows, .. } = *space;
    let wanted = space.bytes();
    let len = write.len;
    let (is_grave, harm) = if len > wanted {
        (false, "so the picture is skewed, unless the surplus is all at the end")
    } else if len.is_multiple_of(rows) {
        (true, "so each row slips and the picture is skewed or repeated")
    } else if len + stride >= wanted {
        (false, "so the last row keeps what it held")
    } else {
        (true, "so the rest of the glass shows what RAM held, which is noise after power-up")
    };
    let place = if write.window.is_some() { "the window" } else { "the resolution" };
    let bits = match space.plane.bits {
        1 => "1 bit".into(),
        bits => format!("{bits} bits"),
    };
    findings.about(Cause::Addresses, write.step).propose(
        // With no panel, the bits for a pixel are a guess.
        Source::EveryDatasheet.only_if(is_grave && context.panel.is_some()),
        format!(
            "plane {:#04x} gets {len} bytes, and {place} takes {wanted}, {harm}",
            write.command
        ),
        format!(
            "send {rows} rows of {stride} bytes, with {bits} a pixel and each row padded to whole \
             bytes"
        ),
    );
}

/// The chip, if what its planes hold is known.
fn known_planes<'a>(context: &Context<'a>) -> Option<&'a Streamed> {
    if context.registers.is_incomplete {
        return None;
    }
    context.tracker.streamed()
}

/// Reports a plane of the picture that holds nothing at a refresh.
pub fn unwritten(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let Some(chip) = known_planes(context) else { return };
    let needed: Vec<u8> = match context.panel {
        Some(panel) => {
            let planes = panel.full_planes().into_iter();
            planes.filter(|plane| plane.is_picture()).map(|plane| plane.command).collect()
        }
        None if has_old_plane(context.state) => vec![SECOND_PLANE],
        None => vec![FIRST_PLANE],
    };
    let Some(missing) = needed.iter().find(|plane| !chip.planes.contains_key(plane)) else {
        return;
    };
    let cause = if chip.was_lost_in_sleep {
        "deep sleep has dropped"
    } else {
        "nothing has been written to"
    };
    // A sequence with no pixels at all may be just the part that its writer cares about.
    let is_certain = chip.was_lost_in_sleep || !chip.planes.is_empty();
    context.about_ram(findings).propose(
        Source::EveryDatasheet.only_if(is_certain),
        format!("{cause} plane {missing:#04x}, which holds the picture, so the glass shows noise"),
        format!("write all of {missing:#04x} before the refresh"),
    );
}

/// Reports a partial refresh whose first plane is not the picture on the glass. Such a refresh drives
/// only the pixels that differ from that plane.
pub fn old_plane(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some(chip) = known_planes(context) else { return };
    // With the high bit of DDX set, the chip has no use for the old picture.
    let ignores_old = context.registers.polarity().is_some_and(|polarity| polarity.zero_is_red);
    let is_partial = match context.upload {
        Some(waveform) => {
            !ignores_old && waveform.errors().is_empty() && waveform.needs_old_picture()
        }
        None => refresh.kind == Refresh::Partial,
    };
    if !is_partial || !has_old_plane(context.state) {
        return;
    }
    if chip.planes.contains_key(&FIRST_PLANE) {
        compare_old_plane(context, chip, context.about_ram(findings));
    } else {
        report_missing_old_plane(context, chip, context.about_ram(findings));
    }
}

fn report_missing_old_plane(context: &Context<'_>, chip: &Streamed, draft: Draft<'_>) {
    let cause = if chip.was_lost_in_sleep {
        "by the datasheets, deep sleep has dropped the old picture"
    } else {
        "plane 0x10 has not been given the old picture"
    };
    // GxEPD2 does this whenever it wakes a panel that has an uploaded waveform.
    let is_common = chip.was_lost_in_sleep && context.upload.is_some();
    draft.warning_if(
        !is_common,
        format!(
            "{cause}, and a partial refresh drives the pixels that differ from it, so the \
                 glass may speckle; only the glass can tell"
        ),
        WRITE_OLD_PICTURE,
    );
}

/// Compares the first plane with the new picture, and with the one on the glass.
fn compare_old_plane(context: &Context<'_>, chip: &Streamed, draft: Draft<'_>) {
    let Some(old) = chip.with_white_as_one(FIRST_PLANE, context.state) else { return };
    let is_picture = old.iter().any(|&byte| byte != old[0]);
    let new = chip.with_white_as_one(SECOND_PLANE, context.state).unwrap_or_default();
    if is_picture && context.upload.is_some() && old.iter().map(|byte| !byte).eq(new) {
        return draft.warning(
            "plane 0x10 holds the new picture inverted, and not the old one, so every pixel is driven \
             the same way at each refresh, and the picture can burn in",
            WRITE_OLD_PICTURE,
        );
    }
    let Some(shown) = chip.shown.as_ref().filter(|shown| shown.len() == old.len()) else { return };
    let differing = old.iter().zip(shown).filter(|(old, shown)| old != shown).count();
    if is_picture && old.iter().zip(shown).all(|(&old, &shown)| old == !shown) {
        draft.warning(
            "plane 0x10 holds the old picture inverted, so old black stays and new black does not \
             appear",
            "write it with the polarity of 0x13",
        );
    } else if differing > 0 {
        draft.warning(
            format!(
                "plane 0x10 differs from the picture on the glass in {differing} bytes, so some \
                 pixels don't change"
            ),
            WRITE_OLD_PICTURE,
        );
    }
}
