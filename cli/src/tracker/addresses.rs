//! An SSD16xx's entry mode, window and counters.

use super::Target;
use crate::chip::addressed::{Axis, EntryMode};

/// The window and the counter of one axis. X is counted in bytes on every chip.
#[derive(Clone, Copy, Debug, Default)]
pub struct AxisState {
    pub start: usize,
    pub end: usize,
    pub counter: usize,
    /// The steps that set the window and the counter.
    pub window_step: Option<usize>,
    pub counter_step: Option<usize>,
}

/// Where the next byte of pixels goes, and how the address moves on.
#[derive(Clone, Copy, Debug)]
pub struct Addresses {
    pub x: AxisState,
    pub y: AxisState,
    pub entry_mode: EntryMode,
    /// No reset has been seen, so whatever no step has set may be anything.
    pub is_incomplete: bool,
    /// The last of the widest X windows so far.
    pub widest: AxisState,
    /// The bytes in a row of RAM.
    ram_stride: usize,
    ram_rows: usize,
    /// Whether that size is the chip's own, and with it the window after a reset.
    #[cfg(feature = "explain")]
    knows_size: bool,
}

impl AxisState {
    /// A window over all of `len` addresses, as after a reset.
    fn whole(len: usize) -> Self {
        Self { end: len - 1, ..Self::default() }
    }

    /// The window's lower end, whichever way it runs.
    pub fn low(&self) -> usize {
        self.start.min(self.end)
    }

    /// The window's upper end.
    pub fn high(&self) -> usize {
        self.start.max(self.end)
    }

    /// The addresses in the window.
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
        let ram_stride = sources.div_ceil(8);
        Self {
            x: AxisState::whole(ram_stride),
            y: AxisState::whole(gates),
            entry_mode: EntryMode::ROWS_FROM_THE_TOP,
            is_incomplete,
            widest: AxisState::default(),
            ram_stride,
            ram_rows: gates,
            #[cfg(feature = "explain")]
            knows_size: !target.chip.generic,
        }
    }

    pub(super) fn reset(&mut self) {
        self.x = AxisState::whole(self.ram_stride);
        self.y = AxisState::whole(self.ram_rows);
        self.entry_mode = EntryMode::ROWS_FROM_THE_TOP;
        self.is_incomplete = false;
    }

    fn axis_mut(&mut self, axis: Axis) -> &mut AxisState {
        match axis {
            Axis::X => &mut self.x,
            Axis::Y => &mut self.y,
        }
    }

    /// Sets one axis of the window, in step number `step`.
    pub(super) fn set_window(&mut self, axis: Axis, start: usize, end: usize, step: usize) {
        let state = self.axis_mut(axis);
        state.start = start;
        state.end = end;
        state.window_step = Some(step);

        let is_widest = self.widest.window_step.is_none() || self.x.len() >= self.widest.len();
        if axis == Axis::X && is_widest {
            self.widest = self.x;
        }
    }

    /// Sets one address counter, in step number `step`.
    pub(super) fn set_counter(&mut self, axis: Axis, address: usize, step: usize) {
        let state = self.axis_mut(axis);
        state.counter = address;
        state.counter_step = Some(step);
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

    /// Whether rows are written from the last address down.
    pub fn rows_descend(&self) -> bool {
        !self.entry_mode.y_counts_up()
    }
}

#[cfg(feature = "explain")]
impl Addresses {
    /// Whether the window is known, and not just assumed.
    pub fn is_known(&self) -> bool {
        let was_set = self.x.window_step.is_some() && self.y.window_step.is_some();
        was_set || (self.knows_size && !self.is_incomplete)
    }
}
