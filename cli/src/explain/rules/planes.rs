//! Whether a streamed chip's planes have the right size, and hold what a refresh needs.

use super::Context;
use super::addresses::HIGH_BYTE;
use crate::chip::streamed::*;
use crate::explain::findings::{Cause, Draft, Findings, Severity, quoted};
use crate::panel::Refresh;
use crate::tracker::Refreshing;
use crate::tracker::streamed::{Streamed, Write, has_old_plane};

pub fn window(context: &Context<'_>, code: u8, data: &[u8], findings: &mut Findings) {
    if context.tracker.streamed().is_none() || ![WINDOW, COLOUR_WINDOW].contains(&code) {
        return;
    }
    let Some(window) = Window::decode(data) else { return };
    // A window that the panel's own sequence has is known to work.
    if context.panel.is_some_and(|panel| panel.registers(Refresh::Full).data(code) == data) {
        return;
    }
    let Window { left, right, top, bottom } = window;
    let sent =
        format!("{} is columns {left} to {right} and rows {top} to {bottom}", quoted(code, data));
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

pub fn window_start(context: &Context<'_>, code: u8, data: &[u8], findings: &mut Findings) {
    if code != WINDOW || !context.chip.has_two_planes() {
        return;
    }
    let Some(Window { left, .. }) = Window::decode(data) else { return };
    if !left.is_multiple_of(8) {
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

/// These are judged at the refresh, since register 0x61 may follow the writes.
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

fn check_length(context: &Context<'_>, write: &Write, findings: &mut Findings) {
    let Some(bits) = bits_a_pixel(context, write.command) else { return };
    let stride_of = |width: usize| (width * bits).div_ceil(8);
    let glass = context.panel.map(|panel| (panel.row_pixels(), panel.glass.height));
    let size = match write.window {
        // A window starts at a whole byte.
        Some((window, _)) => {
            window.size().map(|(width, rows)| (window.left % (8 / bits) + width, rows))
        }
        None => resolution(context.registers.data(RESOLUTION)).or(glass),
    };
    let Some((width, rows)) = size else { return };
    let stride = stride_of(width);
    let wanted = stride * rows;
    let len = write.len;
    // Some drivers declare rows that the glass doesn't have, and send none for them.
    let fills_glass = glass.or(context.state.target.size).is_some_and(|(width, height)| {
        stride_of(width) == stride && len == stride * height && height <= rows
    });
    if len == wanted || wanted == 0 || len == 0 || fills_glass {
        return;
    }
    if let Some((_, step)) = write.window {
        let whole = context.state.target.size.map(|(width, height)| stride_of(width) * height);
        if len + stride_of(HIGH_BYTE) * rows == wanted || len + stride * HIGH_BYTE == wanted {
            return findings.about(Cause::Addresses, step).of(
                Severity::error_if(context.panel.is_some()),
                format!(
                    "this window is {HIGH_BYTE} pixels larger than its data, so a high byte is wrong and \
                     the block is torn"
                ),
                "take one from the end first, and then split it: (end - 1) / 256 and (end - 1) % 256",
            );
        } else if whole == Some(len)
            && context.state.last_refresh.is_some_and(|refresh| step < refresh)
        {
            return findings.about(Cause::Addresses, write.step).warning(
                "a whole frame goes into the window of an earlier refresh, so only that window changes, to rubbish",
                "send `92` after a refresh in a window",
            );
        }
    }
    let (is_grave, harm) = if len > wanted {
        (false, "so the picture is skewed, unless the surplus is all at the end")
    } else if len > 0 && len.is_multiple_of(rows) {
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

/// A partial refresh drives the pixels that differ from the first plane.
pub fn old_plane(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some(chip) = known_planes(context) else { return };
    // With the high bit of DDX set, the chip has no use for the old picture.
    let ignores_old = Polarity::decode(context.registers.data(BORDER))
        .is_some_and(|polarity| polarity.zero_is_red);
    let is_partial = match context.upload {
        Some(waveform) => {
            !ignores_old && waveform.errors().is_empty() && waveform.needs_old_picture()
        }
        None => refresh.kind == Refresh::Partial,
    };
    if !is_partial || !has_old_plane(context.state) {
        return;
    }
    let write_old_picture = "write the picture that is on the glass to 0x10 first";
    let draft = draft(context, findings);
    if !chip.planes.contains_key(&FIRST_PLANE) {
        let (cause, severity) = match (chip.was_lost_in_sleep, context.upload) {
            (false, _) => ("plane 0x10 has not been given the old picture", Severity::Warning),
            (true, None) => {
                ("by the datasheets, deep sleep has dropped the old picture", Severity::Warning)
            }
            // GxEPD2 wakes each of its panels with an uploaded waveform so.
            (true, Some(_)) => {
                ("by the datasheets, deep sleep has dropped the old picture", Severity::Note)
            }
        };
        draft.of(
            severity,
            format!(
                "{cause}, and a partial refresh drives the pixels that differ from it, so the \
                 glass may speckle; only the glass can tell"
            ),
            write_old_picture,
        );
        return;
    }
    let Some(old) = chip.with_white_as_one(FIRST_PLANE, context.state) else { return };
    let is_picture = old.iter().any(|&byte| byte != old[0]);
    let new = chip.with_white_as_one(SECOND_PLANE, context.state).unwrap_or_default();
    if is_picture && context.upload.is_some() && old.iter().map(|byte| !byte).eq(new) {
        return draft.warning(
            "plane 0x10 holds the new picture inverted, and not the old one, so every pixel is driven \
             the same way at each refresh, and the picture can burn in",
            write_old_picture,
        );
    }
    let Some(shown) = chip.shown.as_ref().filter(|shown| shown.len() == old.len()) else { return };
    let pairs = || old.iter().zip(shown);
    let differing = pairs().filter(|(old, shown)| old != shown).count();
    if is_picture && pairs().all(|(&old, &shown)| old == !shown) {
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
            write_old_picture,
        );
    }
}
