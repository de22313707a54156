//! Whether a streamed chip's planes have the right size, and hold what a refresh needs.

use super::Context;
use crate::chip::streamed::*;
use crate::explain::findings::{Cause, Draft, Findings, Severity, quoted};
use crate::panel::Refresh;
use crate::tracker::Refreshing;
use crate::tracker::registers::Registers;
use crate::tracker::streamed::{Streamed, Write, has_old_plane};

pub fn window(context: &Context<'_>, code: u8, data: &[u8], findings: &mut Findings) {
    if context.tracker.streamed().is_none() || ![WINDOW, COLOUR_WINDOW].contains(&code) {
        return;
    }
    let Some(window) = Window::decode(data) else { return };
    // A window that the panel's own sequence has is known to work.
    if context
        .panel
        .is_some_and(|panel| Registers::of_panel(panel, Refresh::Full).data(code) == data)
    {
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
        Some(window) => window.size().map(|(width, rows)| (window.left % (8 / bits) + width, rows)),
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
    if len == wanted || wanted == 0 || fills_glass {
        return;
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
    if refresh.kind != Refresh::Partial || !has_old_plane(context.state) {
        return;
    }
    let write_old_picture = "write the picture that is on the glass to 0x10 first";
    let draft = draft(context, findings);
    if !chip.planes.contains_key(&FIRST_PLANE) {
        let cause = if chip.was_lost_in_sleep {
            "deep sleep has dropped the old picture"
        } else {
            "plane 0x10 has not been given the old picture"
        };
        draft.of(
            Severity::error_if(chip.was_lost_in_sleep && context.panel.is_some()),
            format!(
                "{cause}, and a partial refresh drives the pixels that differ from it, so the \
                 glass speckles"
            ),
            write_old_picture,
        );
        return;
    }
    let Some(old) = chip.with_white_as_one(FIRST_PLANE, context.state) else { return };
    let Some(shown) = chip.shown.as_ref().filter(|shown| shown.len() == old.len()) else { return };
    let pairs = || old.iter().zip(shown);
    let is_picture = old.iter().any(|&byte| byte != old[0]);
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
