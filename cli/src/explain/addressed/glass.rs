//! Whether the gates, the sources and the windows suit the glass of a panel that was named.

use super::window::{Axis, RULE, Write};
use crate::controller::addressed::code::*;
use crate::explain::differences::known_registers;
use crate::explain::findings::quoted;
use crate::explain::model::Context;
use crate::explain::registers::Registers;
use crate::panel::{Panel, Refresh};

/// The byte of RAM that drives the glass's first column, given register 0x21.
pub fn first_byte(panel: &Panel, options: [u8; 2]) -> usize {
    match panel.chip().narrow_sources {
        Some([skipped, _]) if options[1] & NARROW_SOURCES != 0 => {
            panel.glass.first_source.saturating_sub(skipped) / 8
        }
        Some(_) => panel.glass.first_source / 8,
        None => panel.layout.ram_column / 8,
    }
}

pub fn check(
    now: &mut Context<'_, '_>,
    kind: Refresh,
    options: [u8; 2],
    writes: &[Write],
    widest: &Axis,
) {
    let Some(panel) = now.target.panel else { return };
    let known = known_registers(panel, kind);
    check_gates(now, panel, &known, writes);
    if !now.registers.is_incomplete || now.registers.step(RAM_OPTIONS).is_some() {
        check_options(now, panel, &known, kind, options, widest);
        for write in writes.iter().filter(|write| write.from.is_known()) {
            check_window(now, panel, first_byte(panel, options), write);
        }
    }
}

fn check_gates(now: &mut Context<'_, '_>, panel: &Panel, known: &Registers, writes: &[Write]) {
    let (data, height) = (now.registers.data(GATES), panel.glass.height);
    let [low, high] = (height as u16 - 1).to_le_bytes();
    let right = known.values.get(&GATES).map_or(vec![low, high, 0], |value| value.data.clone());
    let (sent, next_step) = (quoted(GATES, data), format!("send {}", quoted(GATES, &right)));
    let step = now.registers.step(GATES);
    if let (&[low, high, ..], Some(step)) = (data, step) {
        let gates = usize::from(u16::from_le_bytes([low, high])) + 1;
        if gates < height {
            return now.findings.about(step, GATES).error(
                format!(
                    "{sent} sets {gates} gates, and the glass has {height} rows, so its last rows \
                     are never driven"
                ),
                next_step,
            );
        } else if now.target.chip.outputs.is_some_and(|[_, most]| gates > most + 1) {
            return now.findings.about(step, GATES).error(
                format!(
                    "{sent} sets {gates} gates, which is more than the chip has; its low byte \
                     comes first"
                ),
                next_step,
            );
        }
    }
    if now.registers.is_incomplete && step.is_none() {
        return;
    }
    let differs = now.registers.byte(GATES, 2).unwrap_or(0) ^ right.get(2).unwrap_or(&0);
    let is_turned = writes.iter().max_by_key(|write| write.len).is_some_and(|write| {
        write.from.y.len() > 1 && write.from.descends() != panel.layout.reversed_rows
    });
    let place = step.unwrap_or(now.step);
    if differs & !REVERSED_SCAN & 0x07 != 0 {
        now.findings.about(place, GATES).error(
            "register 0x01 orders the gates otherwise than this glass is wired, so its rows are \
             interleaved or swapped",
            next_step,
        );
    } else if differs & REVERSED_SCAN != 0 && !is_turned {
        now.findings.about(place, GATES).warning(
            "the third byte of register 0x01 reverses the scan, and the rows are sent as usual, so \
             the picture is mirrored top to bottom",
            next_step,
        );
    } else if differs & REVERSED_SCAN == 0 && is_turned && !now.findings.has(RULE) {
        now.findings.at(now.registers.step(ENTRY_MODE).unwrap_or(now.step), "mirrored").warning(
            "rows go into RAM the other way than this glass needs, so a picture that is sent top \
             down is mirrored top to bottom",
            "reverse the Y direction in 0x11, with the window and the counter; or send the rows \
             bottom up",
        );
    }
}

fn check_options(
    now: &mut Context<'_, '_>,
    panel: &Panel,
    known: &Registers,
    kind: Refresh,
    options: [u8; 2],
    widest: &Axis,
) {
    let wanted = [0, 1].map(|index| known.byte(RAM_OPTIONS, index).unwrap_or(0));
    let (step, next_step) = (
        now.registers.step(RAM_OPTIONS),
        format!("send {} after each reset", quoted(RAM_OPTIONS, &wanted)),
    );
    let cause = match now.registers.data(RAM_OPTIONS) {
        [] if now.registers.lost.contains_key(&RAM_OPTIONS) => {
            "a reset has undone register 0x21, along with the rest of the set-up".into()
        }
        [] => "register 0x21 is not set".into(),
        data @ [_] => format!("{} lacks its second byte", quoted(RAM_OPTIONS, data)),
        data => format!("{} differs from what this glass needs", quoted(RAM_OPTIONS, data)),
    };
    let (place, differs) =
        (step.unwrap_or(now.step), [options[0] ^ wanted[0], options[1] ^ wanted[1]]);
    // A driver may make up for the sources by starting its windows elsewhere.
    let (first, usual) = (first_byte(panel, options), first_byte(panel, wanted));
    let makes_up =
        first != usual && widest.low() == first && widest.len() == panel.row_pixels().div_ceil(8);
    if differs[1] & NARROW_SOURCES != 0
        && !makes_up
        && (!now.target.chip.generic || wanted[1] & NARROW_SOURCES != 0)
    {
        let is_certain = now.target.chip.narrow_sources.is_some();
        let (draft, message) = (
            now.findings.about(place, RAM_OPTIONS),
            format!(
                "{cause}, so RAM starts at another source than the glass does: the picture is \
                 shifted by 8 pixels, with a stripe of rubbish"
            ),
        );
        if is_certain {
            draft.error(message, next_step)
        } else {
            draft.warning(message, next_step)
        }
        // The windows are right for the other setting, and whatever else the reset undid is named.
        now.findings.silence(RULE);
        now.registers.lost.keys().for_each(|&register| now.findings.settle(register));
    } else if options[0] & differs[0] & BYPASS_NEW_RAM != 0 {
        now.findings.about(place, RAM_OPTIONS).error(
            format!("{cause}: the picture's RAM is read as all zeros, so the glass is one colour"),
            next_step,
        );
    } else if differs[0] & INVERT_NEW_RAM != 0 {
        now.findings.about(place, RAM_OPTIONS).warning(
            format!("{cause}: it inverts the picture, unless the data is inverted too"),
            next_step,
        );
    } else if options[0] & differs[0] & BYPASS_OLD_RAM != 0
        && (kind == Refresh::Partial || panel.glass.inks.len() > 2)
    {
        now.findings.about(place, RAM_OPTIONS).warning(
            format!(
                "{cause}: the second RAM is ignored, and it holds the colour or the old picture"
            ),
            next_step,
        );
    }
}

fn check_window(now: &mut Context<'_, '_>, panel: &Panel, first: usize, write: &Write) {
    let (x, y, stride, height) =
        (write.from.x, write.from.y, panel.row_pixels().div_ceil(8), panel.glass.height);
    let last = first + stride - 1;
    let rows_written = write.len.div_ceil(x.len());
    let is_past = if write.from.descends() {
        y.at >= height
    } else {
        y.at + rows_written.min(y.len()) > height
    };
    if now.findings.has(RULE) {
        return;
    }
    if let Some(step) = x.window_step.filter(|_| x.len() == stride && x.low() != first) {
        now.findings.at(step, RULE).error(
            format!(
                "the X window is bytes {} to {}, and the glass is wired to {first} to {last}, so \
                 the picture is shifted by {} pixels, with an unwritten stripe",
                x.low(),
                x.high(),
                8 * x.low().abs_diff(first)
            ),
            format!("start the window and the X counter at byte {first}"),
        );
    } else if let Some(step) = x.window_step.filter(|_| x.high() > last && x.low() > first) {
        now.findings.at(step, RULE).warning(
            format!(
                "the X window ends at byte {}, and the glass at {last}, so some pixels are not \
                 shown",
                x.high()
            ),
            "end it at the last column, which is the width less one",
        );
    } else if is_past && y.low() > 0 {
        now.findings.at(write.step, RULE).warning(
            format!(
                "this writes past the glass's last row, which is {}, so some pixels are not shown",
                height - 1
            ),
            "check the Y window and the counter",
        );
    } else if let Some(step) = y.window_step.filter(|_| {
        y.high() >= height && (y.high() == height || y.low() > 0 || write.from.descends())
    }) {
        now.findings.at(step, "past the last row").warning(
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
