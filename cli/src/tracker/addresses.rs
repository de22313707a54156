//! An addressed chip's entry mode, window and counters.

use super::Target;
use crate::chip::Chip;
use crate::chip::addressed::{
    ENTRY_MODE, EntryMode, X_COUNTER, X_WINDOW, Y_COUNTER, Y_WINDOW, addresses, is_x,
};

/// One direction of the address. X is counted in bytes on every chip.
#[derive(Clone, Copy, Debug, Default)]
pub struct Axis {
    pub start: usize,
    pub end: usize,
    pub counter: usize,
    /// The steps that set the window and the counter.
    pub window_step: Option<usize>,
    pub counter_step: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub struct Addresses {
    pub x: Axis,
    pub y: Axis,
    pub entry_mode: EntryMode,
    /// No reset has been seen, so whatever no step has set may be anything.
    pub is_incomplete: bool,
    /// The last of the widest X windows so far.
    pub widest: Axis,
    /// The bytes in a row of RAM, and its rows.
    ram_size: (usize, usize),
    /// Whether that size is the chip's own, and with it the window after a reset.
    knows_size: bool,
}

impl Axis {
    fn whole(len: usize) -> Self {
        Self { end: len - 1, ..Self::default() }
    }

    pub fn low(&self) -> usize {
        self.start.min(self.end)
    }

    pub fn high(&self) -> usize {
        self.start.max(self.end)
    }

    pub fn len(&self) -> usize {
        self.high() - self.low() + 1
    }

    /// Moves the counter on, and says whether it went back to the window's start.
    fn advance(&mut self, counts_up: bool) -> bool {
        if self.counter == self.end {
            self.counter = self.start;
            return true;
        }
        self.counter = self.counter.wrapping_add_signed(if counts_up { 1 } else { -1 });
        false
    }
}

impl Addresses {
    pub(super) fn new(target: Target<'_>, is_incomplete: bool) -> Self {
        let [sources, gates] = match target.size {
            Some((width, height)) if target.chip.generic => [width, height],
            _ => target.chip.outputs.unwrap_or([8, 1]),
        };
        let ram_size = (sources.div_ceil(8), gates);
        Self {
            x: Axis::whole(ram_size.0),
            y: Axis::whole(ram_size.1),
            entry_mode: EntryMode::ROWS_FROM_THE_TOP,
            is_incomplete,
            widest: Axis::default(),
            ram_size,
            knows_size: !target.chip.generic,
        }
    }

    pub(super) fn reset(&mut self) {
        self.x = Axis::whole(self.ram_size.0);
        self.y = Axis::whole(self.ram_size.1);
        self.entry_mode = EntryMode::ROWS_FROM_THE_TOP;
        self.is_incomplete = false;
    }

    /// Takes one of the [`ADDRESSING`] commands.
    pub(super) fn set(&mut self, chip: &Chip, code: u8, data: &[u8], step: usize) {
        let axis = if is_x(code) { &mut self.x } else { &mut self.y };
        match (code, &addresses(chip, code, data)[..]) {
            (ENTRY_MODE, [_, ..]) => self.entry_mode = EntryMode(data[0]),
            (X_WINDOW | Y_WINDOW, &[start, end]) => {
                axis.start = start;
                axis.end = end;
                axis.window_step = Some(step);
            }
            (X_COUNTER | Y_COUNTER, &[counter, ..]) => {
                axis.counter = counter;
                axis.counter_step = Some(step);
            }
            _ => {}
        }
        let is_widest = self.widest.window_step.is_none() || self.x.len() >= self.widest.len();
        if code == X_WINDOW && is_widest {
            self.widest = self.x;
        }
    }

    /// Moves past one byte of pixels.
    pub(super) fn advance(&mut self) {
        let mode = self.entry_mode;
        if mode.is_by_columns() {
            if self.y.advance(mode.y_counts_up()) {
                self.x.advance(mode.x_counts_up());
            }
        } else if self.x.advance(mode.x_counts_up()) {
            self.y.advance(mode.y_counts_up());
        }
    }

    pub fn rows_descend(&self) -> bool {
        !self.entry_mode.y_counts_up()
    }

    /// Whether the window is known, and not just assumed.
    pub fn is_known(&self) -> bool {
        let was_set = self.x.window_step.is_some() && self.y.window_step.is_some();
        was_set || (self.knows_size && !self.is_incomplete)
    }
}
