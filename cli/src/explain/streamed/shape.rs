//! Whether a plane has the bytes that its resolution or its window takes.

use crate::controller::streamed::code::*;
use crate::explain::differences::known_registers;
use crate::explain::findings::{Severity, quoted};
use crate::explain::model::Context;
use crate::explain::registers::Registers;
use crate::panel::Refresh;

/// The one rule for all of this: a wrong size makes every later check of the planes fail too.
pub const RULE: &str = "shape";

#[derive(Clone, Copy)]
pub struct Window {
    pub corner: (usize, usize),
    pub size: (usize, usize),
}

pub struct Write {
    pub command: u8,
    pub step: usize,
    pub len: usize,
    pub window: Option<Window>,
}

/// The left, right, top and bottom in a window's data, whose length says which have two bytes.
pub fn edges(data: &[u8]) -> Option<[usize; 4]> {
    let word = |high: u8, low: u8| usize::from(u16::from_be_bytes([high, low]));
    match *data {
        [a, b, c, d] | [a, b, c, d, _] => Some([a, b, c, d].map(usize::from)),
        [a, b, c, d, e, f] | [a, b, c, d, e, f, _] => {
            Some([a.into(), b.into(), word(c, d), word(e, f)])
        }
        [a, b, c, d, e, f, g, h, ..] => Some([word(a, b), word(c, d), word(e, f), word(g, h)]),
        _ => None,
    }
}

impl Window {
    pub fn parse(data: &[u8]) -> Option<Self> {
        let [left, right, top, bottom] = edges(data)?;
        Some(Self {
            corner: (left, top),
            size: (right.checked_sub(left)? + 1, bottom.checked_sub(top)? + 1),
        })
    }
}

/// The window that planes keep to now, if there is one.
pub fn window(registers: &Registers, has_entered: bool) -> Option<Window> {
    match registers.data(COLOUR_WINDOW) {
        data @ [.., is_on] if is_on & 1 == 1 => Window::parse(data),
        _ => Window::parse(registers.data(WINDOW)).filter(|_| has_entered),
    }
}

pub fn check_window(now: &mut Context<'_, '_>, code: u8, data: &[u8]) {
    let Some([left, right, top, bottom]) = edges(data) else { return };
    let (sent, spans) =
        (quoted(code, data), format!("columns {left} to {right} and rows {top} to {bottom}"));
    let next_step = "give the first and the last column and row, high byte first; the last is the \
        size less one";
    let glass =
        now.target.panel.map(|panel| (panel.row_pixels().next_multiple_of(8), panel.glass.height));
    // A window that the panel's own sequence has is known to work.
    let is_known = now
        .target
        .panel
        .is_some_and(|panel| known_registers(panel, Refresh::Full).data(code) == data);
    if is_known {
        return;
    }
    if right < left || bottom < top {
        now.findings.at(now.step, RULE).error(
            format!(
                "{sent} is {spans}, which ends before it starts, so the picture is torn or missing"
            ),
            next_step,
        );
    } else if let Some((width, height)) =
        glass.filter(|&(width, height)| right >= width || bottom >= height)
    {
        let (severity, rule) = if left >= width || top >= height {
            (Severity::Error, RULE)
        } else {
            (Severity::Warning, "past the glass")
        };
        now.findings.at(now.step, rule).of(
            severity,
            format!(
                "{sent} is {spans}, which reaches past the {width}×{height} glass, so pixels may \
                 land in the wrong place"
            ),
            next_step,
        );
    }
}

impl Write {
    pub fn check(&self, now: &mut Context<'_, '_>) {
        let (chip, panel) = (now.target.chip, now.target.panel);
        let Some(bits) = chip
            .planes
            .colour
            .iter()
            .find(|plane| plane.command == self.command)
            .map(|plane| plane.bits)
        else {
            return;
        };
        let bits = panel
            .and_then(|panel| crate::explain::guess::bits_of(panel, self.command))
            .unwrap_or(bits);
        let bytes_of = |(width, height): (usize, usize)| ((width * bits).div_ceil(8), height);
        let of_glass = panel.map(|panel| (panel.row_pixels(), panel.glass.height));
        let by_window = self
            .window
            .map(|window| ((window.corner.0 % (8 / bits)) + window.size.0, window.size.1));
        let Some((stride, rows)) =
            by_window.or(resolution(now.registers.data(RESOLUTION))).or(of_glass).map(bytes_of)
        else {
            return;
        };
        let (len, wanted, command) = (self.len, stride * rows, self.command);
        // Some drivers declare rows that the glass doesn't have, and send none for them.
        let fills_glass = of_glass
            .or(now.target.size)
            .map(bytes_of)
            .is_some_and(|(own, height)| own == stride && len == own * height && height <= rows);
        if len == wanted || fills_glass || wanted == 0 {
            return;
        }
        let place = if self.window.is_some() { "the window" } else { "the resolution" };
        let next_step = format!(
            "send {rows} rows of {stride} bytes, with {bits} bit{} a pixel and each row padded to \
             whole bytes",
            if bits == 1 { "" } else { "s" }
        );
        let (severity, harm) = match len % rows {
            0 if len > 0 && len < wanted => {
                (Severity::Error, "so each row slips and the picture is skewed or repeated")
            }
            _ if len < wanted && len + stride >= wanted => {
                (Severity::Warning, "so the last row keeps what it held")
            }
            _ if len < wanted => (
                Severity::Error,
                "so the rest of the glass shows what RAM held, which is noise after power-up",
            ),
            _ => (
                Severity::Warning,
                "so the picture is skewed, unless the surplus is all at the end",
            ),
        };
        let severity = if panel.is_some() { severity } else { Severity::Warning };
        now.findings.at(self.step, RULE).of(
            severity,
            format!("plane {command:#04x} gets {len} bytes, and {place} takes {wanted}, {harm}"),
            next_step,
        );
    }
}
