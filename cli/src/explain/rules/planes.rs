//! Whether a streamed chip's planes have the right size, and hold what a refresh needs.

use super::Context;
use super::addresses::HIGH_BYTE;
use crate::chip::effect::Effect;
use crate::chip::streamed::{FIRST_PLANE, RESOLUTION, SECOND_PLANE, Window, resolution};
use crate::explain::findings::{Cause, Draft, Findings, Severity};
use crate::explain::sent::Sent;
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
    let sent = format!("{} is columns {left} to {right} and rows {top} to {bottom}", sent.quoted());
    let next_step = "give the first and the last column and row, high byte first; the last is the size less one";
    if window.size().is_none() {
        findings.about(Cause::Addresses, context.step).error(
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
        findings.about(Cause::Addresses, context.step).error(message, next_step);
    } else if right >= width || bottom >= height {
        findings.at(context.step).warning(message, next_step);
    }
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
        check_length(context, write, findings);
    }
}

fn bits_a_pixel(context: &Context<'_>, command: u8) -> Option<usize> {
    let of_panel = context.panel.map(|panel| panel.full_planes()).unwrap_or_default();
    let mut planes = of_panel.iter().chain(&context.chip.planes.colour);
    planes.find(|plane| plane.command == command).map(|plane| plane.bits)
}

/// The bytes in a row of `width` pixels.
fn stride_of(width: usize, bits: usize) -> usize {
    (width * bits).div_ceil(8)
}

/// Compares the length of one write with its window, or else with the resolution.
fn check_length(context: &Context<'_>, write: &Write, findings: &mut Findings) {
    let Some(bits) = bits_a_pixel(context, write.command) else { return };
    let glass = context.panel.map(|panel| (panel.row_pixels(), panel.glass.height));
    let size = match write.window {
        // A window starts at a whole byte.
        Some((window, _)) => {
            window.size().map(|(width, rows)| (window.left % (8 / bits) + width, rows))
        }
        None => resolution(context.registers.data(RESOLUTION)).or(glass),
    };
    let Some((width, rows)) = size else { return };
    let stride = stride_of(width, bits);
    let wanted = stride * rows;
    let len = write.len;
    // Some drivers declare rows that the glass doesn't have, and send none for them.
    let fills_glass = glass.or(context.state.target.size).is_some_and(|(width, height)| {
        stride_of(width, bits) == stride && len == stride * height && height <= rows
    });
    if len == wanted || wanted == 0 || len == 0 || fills_glass {
        return;
    }
    if let Some((_, step)) = write.window {
        let whole =
            context.state.target.size.map(|(width, height)| stride_of(width, bits) * height);
        let lacks_256_columns = len + stride_of(HIGH_BYTE, bits) * rows == wanted;
        let lacks_256_rows = len + stride * HIGH_BYTE == wanted;
        let is_from_earlier_refresh = Some(step) < context.state.last_refresh;
        if lacks_256_columns || lacks_256_rows {
            return findings.about(Cause::Addresses, step).of(
                Severity::error_if(context.panel.is_some()),
                format!(
                    "this window is {HIGH_BYTE} pixels larger than its data, so a high byte is wrong and \
                     the block is torn"
                ),
                "take one from the end first, and then split it: (end - 1) / 256 and (end - 1) % 256",
            );
        } else if whole == Some(len) && is_from_earlier_refresh {
            return findings.about(Cause::Addresses, write.step).warning(
                "a whole frame goes into the window of an earlier refresh, so only that window changes, to rubbish",
                "send `92` after a refresh in a window",
            );
        }
    }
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
    let bits = if bits == 1 { "1 bit".into() } else { format!("{bits} bits") };
    findings.about(Cause::Addresses, write.step).of(
        // With no panel, the bits for a pixel are a guess.
        Severity::error_if(is_grave && context.panel.is_some()),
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

/// A wrong size makes the rules below fail too, so they give way to a finding about that.
fn draft<'a>(context: &Context<'_>, findings: &'a mut Findings) -> Draft<'a> {
    findings.about(Cause::Ram, context.step).unless(Cause::Addresses)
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
    draft(context, findings).of(
        Severity::error_if(is_certain),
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
        compare_old_plane(context, chip, draft(context, findings));
    } else {
        report_missing_old_plane(context, chip, draft(context, findings));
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
    let severity = if is_common { Severity::Note } else { Severity::Warning };
    draft.of(
        severity,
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
