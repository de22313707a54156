//! The entry mode, the window and the counters, and whether a write makes sense of them.

use crate::chip::Chip;
use crate::controller::addressed::code::*;
use crate::explain::Target;
use crate::explain::findings::{Severity, quoted};
use crate::explain::model::Context;

/// The one rule for all of this: a wrong address makes every later check of RAM fail too.
pub const RULE: &str = "addresses";
const X_UP: u8 = 0x01;
const Y_UP: u8 = 0x02;
const Y_FIRST: u8 = 0x04;

/// X is counted in bytes on every chip.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Axis {
    pub start: usize,
    pub end: usize,
    pub at: usize,
    /// The steps that set the window and the counter.
    pub window_step: Option<usize>,
    counter_step: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub struct Addresses {
    pub x: Axis,
    pub y: Axis,
    entry_mode: u8,
    /// The bytes in a row of RAM, and its rows.
    size: (usize, usize),
    /// Whether the size is the chip's own, and with it the window after a reset.
    knows_size: bool,
    /// Nothing has been seen of the window, as in a capture that starts late.
    is_unknown: bool,
    /// The widest X window so far.
    pub widest: Axis,
}

/// Pixels for one RAM, and the addresses that they start from.
pub struct Write {
    pub command: u8,
    pub step: usize,
    pub len: usize,
    pub from: Addresses,
}

/// The numbers in the data of a window or a counter. X is in bytes.
pub fn numbers(chip: &Chip, code: u8, data: &[u8]) -> Vec<usize> {
    let words = || {
        data.chunks(2)
            .map(|pair| usize::from(pair[0]) + 256 * usize::from(*pair.get(1).unwrap_or(&0)))
    };
    match code {
        X_WINDOW | X_COUNTER if chip.pixels_per_address == 8 => {
            data.iter().map(|&byte| byte.into()).collect()
        }
        X_WINDOW | X_COUNTER => words().map(|pixel| pixel / 8).collect(),
        _ => words().collect(),
    }
}

impl Axis {
    pub fn low(&self) -> usize {
        self.start.min(self.end)
    }

    pub fn high(&self) -> usize {
        self.start.max(self.end)
    }

    pub fn len(&self) -> usize {
        self.high() - self.low() + 1
    }

    /// Moves on, and says whether it went back to the start.
    fn advance(&mut self, is_up: bool) -> bool {
        let wraps = self.at == self.end;
        self.at = if wraps {
            self.start
        } else {
            self.at.wrapping_add_signed(if is_up { 1 } else { -1 })
        };
        wraps
    }
}

impl Addresses {
    pub fn new(target: Target<'_>, is_unknown: bool) -> Self {
        let [sources, gates] = match (target.chip.outputs, target.size) {
            (Some(outputs), _) if !target.chip.generic => outputs,
            (_, Some((width, height))) => [width, height],
            (outputs, None) => outputs.unwrap_or([8, 1]),
        };
        let (x, y, widest) = Default::default();
        let mut addresses = Self {
            x,
            y,
            widest,
            entry_mode: 0,
            size: (sources.div_ceil(8), gates),
            knows_size: !target.chip.generic,
            is_unknown,
        };
        addresses.reset();
        Self { is_unknown, ..addresses }
    }

    pub fn reset(&mut self) {
        let whole = |len: usize| Axis { end: len - 1, ..Axis::default() };
        (self.x, self.y, self.entry_mode, self.is_unknown) =
            (whole(self.size.0), whole(self.size.1), X_UP | Y_UP, false);
    }

    pub fn descends(&self) -> bool {
        self.entry_mode & Y_UP == 0
    }

    pub fn advance(&mut self) {
        let (x_is_up, y_is_up) = (self.entry_mode & X_UP != 0, self.entry_mode & Y_UP != 0);
        if self.entry_mode & Y_FIRST == 0 {
            if self.x.advance(x_is_up) {
                self.y.advance(y_is_up);
            }
        } else if self.y.advance(y_is_up) {
            self.x.advance(x_is_up);
        }
    }

    pub fn begin(&self, command: u8, step: usize) -> Write {
        Write { command, step, len: 0, from: *self }
    }

    pub fn set(&mut self, now: &mut Context<'_, '_>, code: u8, data: &[u8]) {
        if code == ENTRY_MODE {
            self.entry_mode = data.first().copied().unwrap_or(self.entry_mode);
            return;
        }
        let (is_x, is_window) =
            ([X_WINDOW, X_COUNTER].contains(&code), [X_WINDOW, Y_WINDOW].contains(&code));
        check_form(now, code, data, is_x, is_window);
        let axis = if is_x { &mut self.x } else { &mut self.y };
        match numbers(now.target.chip, code, data)[..] {
            [start, end, ..] if is_window => {
                (axis.start, axis.end, axis.window_step) = (start, end, Some(now.step))
            }
            [at, ..] if !is_window => (axis.at, axis.counter_step) = (at, Some(now.step)),
            _ => {}
        }
        if code == X_WINDOW
            && (self.widest.window_step.is_none() || self.x.len() >= self.widest.len())
        {
            self.widest = self.x;
        }
    }

    /// Whether the window is known, and not just assumed.
    pub fn is_known(&self) -> bool {
        self.x.window_step.is_some() && self.y.window_step.is_some()
            || (self.knows_size && !self.is_unknown)
    }
}

/// The length and the byte order of an address.
fn check_form(now: &mut Context<'_, '_>, code: u8, data: &[u8], is_x: bool, is_window: bool) {
    let chip = now.target.chip;
    let each = if is_x && chip.pixels_per_address == 8 { 1 } else { 2 };
    let (wanted, sent) = (if is_window { 2 * each } else { each }, quoted(code, data));
    let [sources, gates] = chip.outputs.unwrap_or([usize::MAX; 2]);
    let limit = if is_x {
        sources
    } else {
        now.target.size.filter(|_| chip.generic).map_or(gates, |size| size.1.max(256))
    };
    let fits = |data: &[u8]| {
        data.chunks(2).all(|pair| usize::from(pair[0]) + 256 * usize::from(pair[1]) <= limit)
    };
    now.findings.settle(code);
    if data.len() < wanted {
        let whole: Vec<u8> = data.iter().flat_map(|&byte| [byte, 0]).collect();
        let next_step = if whole.len() == wanted && !is_x {
            format!("send {}", quoted(code, &whole))
        } else {
            format!("send {wanted} bytes: each address has {each}, low byte first")
        };
        // A counter's high byte is mostly zero already.
        let (severity, rule) =
            if is_window { (Severity::Error, RULE) } else { (Severity::Warning, "short counter") };
        if !now.findings.has(RULE) {
            now.findings.at(now.step, rule).of(
                severity,
                format!(
                    "{sent} has {} bytes of data, and the {chip} takes {wanted}, so pixels can \
                     land in the wrong place",
                    data.len()
                ),
                next_step,
            );
        }
    } else if is_x && is_window && each == 1 && data.len() == 4 {
        now.findings.at(now.step, RULE).error(
            format!(
                "{sent} gives X in pixels, and the {chip} counts it in bytes, so the picture is \
                 torn"
            ),
            "send two bytes: the first and the last column, each divided by 8",
        );
    } else if each == 2 && !fits(&data[..wanted]) {
        let swapped: Vec<u8> =
            data[..wanted].chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect();
        if fits(&swapped) {
            now.findings.at(now.step, RULE).error(
                format!(
                    "{sent} has its high bytes first, so the address is outside RAM and pixels \
                     land in the wrong place"
                ),
                format!("send the low byte first: {}", quoted(code, &swapped)),
            );
        }
    }
}

impl Write {
    /// What can be judged without the glass.
    pub fn check(&self, now: &mut Context<'_, '_>) {
        let Addresses { x, y, entry_mode, .. } = self.from;
        if !self.from.is_known() || self.len == 0 || now.findings.has(RULE) {
            return;
        }
        let knows_mode = !self.from.is_unknown || now.registers.step(ENTRY_MODE).is_some();
        for (axis, name, up, register) in [(x, "X", X_UP, X_WINDOW), (y, "Y", Y_UP, Y_WINDOW)] {
            let is_up = entry_mode & up != 0;
            if knows_mode && axis.start != axis.end && is_up != (axis.start < axis.end) {
                let (counts, runs) = if is_up { ("up", "down") } else { ("down", "up") };
                let lost_byte = if is_up && now.registers.data(register).len() == 4 {
                    "check that its end has not lost its high byte, or "
                } else {
                    ""
                };
                let step = if is_up { axis.window_step } else { now.registers.step(ENTRY_MODE) };
                return now.findings.at(step.unwrap_or(self.step), RULE).error(
                    format!(
                        "entry mode {entry_mode:#04x} counts {name} {counts}, and the {name} \
                         window runs {runs}, so pixels land outside the window as rubbish or torn \
                         strips"
                    ),
                    format!(
                        "{lost_byte}make them agree: `11 03` goes with a window from its lowest \
                         address to its highest"
                    ),
                );
            }
            let knows_counter = !self.from.is_unknown || axis.counter_step.is_some();
            if knows_counter && !(axis.low()..=axis.high()).contains(&axis.at) {
                return now
                    .findings
                    .at(axis.counter_step.max(axis.window_step).unwrap_or(self.step), RULE)
                    .error(
                        format!(
                            "the {name} counter is {}, outside the window of {} to {}, so pixels \
                             land in the wrong place",
                            axis.at, axis.start, axis.end
                        ),
                        format!(
                            "after the window, set both counters (0x4e and 0x4f) to its start; for \
                             {name} that is {}",
                            axis.start
                        ),
                    );
            }
        }
        self.check_length(now);
    }

    fn check_length(&self, now: &mut Context<'_, '_>) {
        let Addresses { x, y, entry_mode, .. } = self.from;
        let (stride, rows, len, step) = (x.len(), y.len(), self.len, self.step);
        let starts_at_corner = (x.at, y.at) == (x.start, y.start);
        let glass =
            now.target.panel.map(|panel| (panel.row_pixels().div_ceil(8), panel.glass.height));
        let sent_stride = match glass {
            Some((own, height)) if len == own * height => Some(own),
            _ if rows > 1
                && len % rows == 0
                && (len % stride != 0 || (len / rows).abs_diff(stride) == 1)
                && len > stride =>
            {
                Some(len / rows)
            }
            _ => None,
        };
        if let Some(sent) = sent_stride.filter(|&sent| sent != stride) {
            let advice = match glass {
                Some((own, _)) if own == stride => format!("pad each row to {stride} bytes"),
                _ => format!(
                    "end the X window at its start plus {} bytes, or pad each row to {stride}",
                    sent - 1
                ),
            };
            now.findings.at(step, RULE).error(
                format!(
                    "rows of {sent} bytes go into a window that is {stride} bytes wide, so each \
                     row slips by {} pixels and the picture is skewed",
                    8 * sent.abs_diff(stride)
                ),
                advice,
            );
        } else if len == stride * rows && !starts_at_corner && !self.from.is_unknown {
            now.findings.at(step, RULE).error(
                format!(
                    "this fills the window, but the counters are at ({}, {}) and not at its start, \
                     so the picture is shifted and wraps around",
                    x.at, y.at
                ),
                format!(
                    "set the counters (0x4e and 0x4f) to ({}, {}) before each write",
                    x.start, y.start
                ),
            );
        } else if len > stride * rows {
            now.findings.at(step, RULE).of(
                if len % (stride * rows) == 0 { Severity::Warning } else { Severity::Error },
                format!(
                    "{len} bytes go into a window that holds {}, so the last of them wrap around \
                     and replace the first",
                    stride * rows
                ),
                "make the window as large as the data; its end is the last address, not a length",
            );
        } else if entry_mode & Y_FIRST != 0 && stride > 1 && rows > 1 {
            now.findings.at(now.registers.step(ENTRY_MODE).unwrap_or(step), "by columns").warning(
                format!(
                    "entry mode {entry_mode:#04x} fills the window by columns, so data that is in \
                     rows comes out as rubbish"
                ),
                format!("for data in rows, send {}", quoted(ENTRY_MODE, &[entry_mode & !Y_FIRST])),
            );
        } else if len % stride != 0 && len > stride && x.window_step.is_some() {
            now.findings.at(step, RULE).warning(
                format!(
                    "{len} bytes are no whole number of the window's rows of {stride}, so the \
                     picture may be skewed"
                ),
                "pad each row to whole bytes, and make the window as wide as a row",
            );
        }
    }
}
