//! What an SSD16xx's two RAMs hold, and what the glass was last given.

#[cfg(feature = "explain")]
use super::Picture;
use super::Target;
use super::addresses::Addresses;
use crate::chip::addressed::{NEW_RAM, OLD_RAM};

/// The bytes of one RAM, row by row. A byte that has not been written is none.
type Cells = Vec<Option<u8>>;

/// The part of RAM that the glass shows. It starts at the first row.
#[derive(Clone, Copy, Default)]
pub struct Area {
    pub first_byte: usize,
    pub stride: usize,
    #[cfg(feature = "explain")]
    pub rows: usize,
}

/// The contents of both RAMs.
pub struct Ram {
    stride: usize,
    /// RAM 0x24, RAM 0x26, and what the first held at the last refresh.
    new: Cells,
    old: Cells,
    shown: Cells,
    /// A fill of each RAM that has not been carried out, as most are overwritten unseen.
    new_fill: Option<u8>,
    old_fill: Option<u8>,
    pub was_lost_in_sleep: bool,
    /// The last refresh may have left its picture in RAM 0x26, as OTP can ask for that.
    pub old_may_be_shown: bool,
    /// The part that the glass shows, as the glass's size and the widest window give it.
    pub area: Option<Area>,
    /// How far all writes into a window have reached.
    pub reach: Reach,
    rows_descend: bool,
}

/// The extent of RAM that has been written.
#[derive(Clone, Copy, Default)]
pub struct Reach {
    /// The first and the last column, in bytes.
    pub columns: Option<(usize, usize)>,
    pub rows: usize,
    /// The bytes written, counting repeats.
    pub bytes: usize,
}

impl Reach {
    /// Widens it to hold one more written byte.
    fn take_in(&mut self, column: usize, row: usize) {
        let (first, last) = self.columns.unwrap_or((column, column));
        self.columns = Some((first.min(column), last.max(column)));
        self.rows = self.rows.max(row + 1);
        self.bytes += 1;
    }
}

impl Ram {
    pub(super) fn new(target: Target<'_>) -> Self {
        let [sources, gates] = target.chip.outputs.unwrap_or_default();
        let stride = sources.div_ceil(8);
        let unwritten = vec![None; stride * gates];
        let area = target.size.map(|size| Area {
            first_byte: 0,
            stride: size.0.div_ceil(8).min(stride),
            #[cfg(feature = "explain")]
            rows: size.1.min(gates),
        });
        Self {
            stride,
            new: unwritten.clone(),
            old: unwritten.clone(),
            shown: unwritten,
            new_fill: None,
            old_fill: None,
            was_lost_in_sleep: false,
            old_may_be_shown: false,
            area,
            reach: Reach::default(),
            rows_descend: false,
        }
    }

    /// Writes `data` to the RAM of `command`, and moves `addresses` on. Returns whether all of it
    /// landed inside RAM.
    pub(super) fn write(&mut self, command: u8, addresses: &mut Addresses, data: &[u8]) -> bool {
        self.carry_out_fills();
        // A write of the picture that is as wide as the glass shows where the glass is.
        if let Some(area) = &mut self.area
            && command == NEW_RAM
            && addresses.x.len() >= area.stride
        {
            area.first_byte = addresses.x.low().min(self.stride - area.stride);
            self.rows_descend = addresses.rows_descend();
        }
        if command == OLD_RAM {
            self.old_may_be_shown = false;
        }
        let cells = if command == NEW_RAM { &mut self.new } else { &mut self.old };
        let rows = cells.len() / self.stride;
        let mut is_inside = true;
        for &byte in data {
            let column = addresses.x.counter;
            let row = addresses.y.counter;
            if column < self.stride && row < rows {
                // With X counting down, a byte's first pixel is its rightmost.
                let byte =
                    if addresses.entry_mode.x_counts_up() { byte } else { byte.reverse_bits() };
                cells[row * self.stride + column] = Some(byte);
                if addresses.x.window_step.is_some() {
                    self.reach.take_in(column, row);
                }
            } else {
                is_inside = false;
            }
            addresses.advance();
        }
        is_inside
    }

    /// Notes that the chip fills the RAM of `command`. Only the first value of a pattern is followed.
    pub(super) fn fill(&mut self, command: u8, byte: u8) {
        if command == NEW_RAM {
            self.new_fill = Some(byte);
        } else {
            self.old_fill = Some(byte);
            self.old_may_be_shown = false;
        }
    }

    /// Applies the fills that have only been noted.
    pub(super) fn carry_out_fills(&mut self) {
        if let Some(byte) = self.new_fill.take() {
            self.new.fill(Some(byte));
        }
        if let Some(byte) = self.old_fill.take() {
            self.old.fill(Some(byte));
        }
    }

    pub(super) fn lose_in_sleep(&mut self) {
        self.new.fill(None);
        self.old.fill(None);
        self.new_fill = None;
        self.old_fill = None;
        self.was_lost_in_sleep = true;
        self.old_may_be_shown = false;
    }

    /// Whether both RAMs hold the same, which in a partial refresh would change nothing.
    pub(super) fn holds_one_picture(&mut self) -> bool {
        self.carry_out_fills();
        self.new == self.old
    }

    /// Notes that the glass now shows RAM 0x24. `swaps` says whether the RAMs then change places,
    /// and is none where that is unknown.
    pub(super) fn show(&mut self, swaps: Option<bool>) {
        self.shown.clone_from(&self.new);
        self.old_may_be_shown = swaps.is_none();
        if swaps == Some(true) {
            std::mem::swap(&mut self.new, &mut self.old);
        }
    }
}

#[cfg(feature = "explain")]
impl Ram {
    /// The bytes of RAM 0x24 in `area`.
    pub fn new_in(&self, area: Area) -> impl Iterator<Item = Option<u8>> {
        self.cells_in(&self.new, area)
    }

    /// The bytes of RAM 0x26 in `area`.
    pub fn old_in(&self, area: Area) -> impl Iterator<Item = Option<u8>> {
        self.cells_in(&self.old, area)
    }

    /// The bytes in `area` that the last refresh showed.
    pub fn shown_in(&self, area: Area) -> impl Iterator<Item = Option<u8>> {
        self.cells_in(&self.shown, area)
    }

    fn cells_in<'a>(
        &self,
        cells: &'a Cells,
        area: Area,
    ) -> impl Iterator<Item = Option<u8>> + use<'a> {
        let rows = cells.chunks(self.stride).take(area.rows);
        rows.flat_map(move |row| row.iter().skip(area.first_byte).take(area.stride).copied())
    }

    /// Each RAM of which most has been written. The rest of it counts as white.
    pub(super) fn picture(&self) -> Picture {
        let area = self.area.unwrap_or_default();
        let mut planes = Vec::new();
        for (command, cells, fill) in
            [(NEW_RAM, &self.new, self.new_fill), (OLD_RAM, &self.old, self.old_fill)]
        {
            let cells: Vec<_> = self.cells_in(cells, area).map(|cell| fill.or(cell)).collect();
            if 2 * cells.iter().flatten().count() > cells.len() {
                planes.push((command, cells.iter().map(|cell| cell.unwrap_or(0xff)).collect()));
            }
        }
        Picture { planes, ram_column: 8 * area.first_byte, rows_descend: self.rows_descend }
    }
}
