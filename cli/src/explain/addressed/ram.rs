//! What the two RAMs hold, as far as the sequence says, and what the glass was last given.

use super::glass::first_byte;
use super::window::{Addresses, RULE};
use crate::controller::addressed::code::*;
use crate::explain::Target;
use crate::explain::findings::Severity;
use crate::explain::model::{Context, Picture};
use crate::panel::Refresh;

/// None where nothing has been written.
type Plane = Vec<Option<u8>>;

/// The first byte, the bytes in a row, and the rows from the first.
#[derive(Clone, Copy, Default)]
struct Area {
    left: usize,
    stride: usize,
    rows: usize,
}

pub struct Ram {
    stride: usize,
    new: Plane,
    old: Plane,
    shown: Plane,
    /// A fill that has not been carried out, as most are overwritten unseen.
    fills: [Option<u8>; 2],
    was_lost_in_sleep: bool,
    /// The glass, as the size and the widest window give it.
    area: Option<Area>,
    rows_descend: bool,
}

impl Ram {
    pub fn new(target: Target<'_>) -> Self {
        let [sources, gates] = target.chip.outputs.unwrap_or_default();
        let (stride, rows) = (sources.div_ceil(8), gates);
        let plane = vec![None; stride * rows];
        let area = target.size.map(|(width, height)| Area {
            left: 0,
            stride: width.div_ceil(8).min(stride),
            rows: height.min(rows),
        });
        Self {
            stride,
            new: plane.clone(),
            old: plane.clone(),
            shown: plane,
            fills: [None; 2],
            was_lost_in_sleep: false,
            area,
            rows_descend: false,
        }
    }

    pub fn write(&mut self, command: u8, addresses: &mut Addresses, data: &[u8]) {
        self.carry_out_fills();
        if let Some(area) =
            self.area.as_mut().filter(|area| addresses.x.len() >= area.stride && command == NEW_RAM)
        {
            (area.left, self.rows_descend) =
                (addresses.x.low().min(self.stride - area.stride), addresses.descends());
        }
        let plane = if command == NEW_RAM { &mut self.new } else { &mut self.old };
        for &byte in data {
            let (x, y) = (addresses.x.at, addresses.y.at);
            if let Some(cell) = y
                .checked_mul(self.stride)
                .filter(|_| x < self.stride)
                .and_then(|row| plane.get_mut(row.checked_add(x)?))
            {
                *cell = Some(byte);
            }
            addresses.advance();
        }
    }

    /// Only the first value of a pattern is followed.
    pub fn fill(&mut self, command: u8, pattern: u8) {
        self.fills[usize::from(command == OLD_RAM)] =
            Some(if pattern & 0x80 == 0 { 0x00 } else { 0xff });
    }

    fn carry_out_fills(&mut self) {
        for (plane, fill) in
            [&mut self.new, &mut self.old].into_iter().zip(std::mem::take(&mut self.fills))
        {
            if fill.is_some() {
                plane.fill(fill);
            }
        }
    }

    pub fn forget(&mut self) {
        self.new.fill(None);
        self.old.fill(None);
        (self.fills, self.was_lost_in_sleep) = ([None; 2], true);
    }

    /// Whether both RAMs hold the same, which in a partial refresh would change nothing.
    pub fn holds_one_picture(&mut self) -> bool {
        self.carry_out_fills();
        self.new == self.old
    }

    /// After a refresh in display mode 2, the chip takes the new picture for the old.
    pub fn show(&mut self, is_mode_2: bool) {
        self.shown.clone_from(&self.new);
        if is_mode_2 {
            self.old.clone_from(&self.new);
        }
    }

    fn cells<'a>(
        &self,
        plane: &'a Plane,
        area: Area,
    ) -> impl Iterator<Item = Option<u8>> + use<'a> {
        plane
            .chunks(self.stride)
            .take(area.rows)
            .flat_map(move |row| row.iter().skip(area.left).take(area.stride).copied())
    }

    /// `is_certain` says that the sequence has refreshed before, and now runs on a waveform from OTP.
    pub fn check(
        &mut self,
        now: &mut Context<'_, '_>,
        kind: Refresh,
        options: [u8; 2],
        is_certain: bool,
    ) {
        self.carry_out_fills();
        let Some(mut area) =
            self.area.filter(|_| !now.findings.has(RULE) && !now.registers.is_incomplete)
        else {
            return;
        };
        area.left = now.target.panel.map_or(area.left, |panel| first_byte(panel, options));
        let total = area.stride * area.rows;
        let unwritten = |plane: &Plane| self.cells(plane, area).filter(Option::is_none).count();
        let has_colour = now.target.panel.is_some_and(|panel| panel.glass.inks.len() > 2);
        let uses_old = options[0] & BYPASS_OLD_RAM == 0 && !now.target.chip.one_ram;
        let draft = |now: &mut Context<'_, '_>, severity, message: String, next_step: &str| {
            now.findings.at(now.step, "ram").of(severity, message, next_step)
        };
        let severity = if is_certain { Severity::Error } else { Severity::Warning };

        if kind == Refresh::Partial && uses_old && unwritten(&self.old) > 0 {
            let (cause, next_step) = if self.was_lost_in_sleep {
                (
                    "deep sleep mode 2 (`10 03`) has dropped RAM",
                    "sleep with `10 01`, which keeps RAM, or write both RAMs whole after waking",
                )
            } else {
                (
                    "RAM 0x26 has not been given the old picture",
                    "write the picture that is on the glass to 0x26 first",
                )
            };
            draft(
                now,
                severity,
                format!(
                    "{cause}, and a partial refresh drives the pixels that differ from it, so the \
                     glass speckles and some pixels don't change"
                ),
                next_step,
            );
        } else if let (count @ 1.., true) = (unwritten(&self.new), now.target.panel.is_some()) {
            draft(
                now,
                Severity::Warning,
                format!(
                    "{count} of the glass's {total} bytes in RAM 0x24 have not been written, and \
                     after power-up they show as noise"
                ),
                "write or clear all of RAM 0x24 before the first refresh",
            );
        } else if has_colour && uses_old && unwritten(&self.old) > 0 {
            draft(
                now,
                Severity::Warning,
                "RAM 0x26 has not all been written, and after power-up it shows as coloured noise"
                    .into(),
                "write all of it; zeros give no colour",
            );
        } else if kind == Refresh::Partial && uses_old {
            let pairs = || {
                self.cells(&self.old, area)
                    .zip(self.cells(&self.shown, area))
                    .filter_map(|(old, shown)| old.zip(shown))
            };
            let (inverted, differing) = (
                pairs().filter(|(old, shown)| *old == !shown).count(),
                pairs().filter(|(old, shown)| old != shown).count(),
            );
            let mixed = pairs()
                .filter(|(old, shown)| *old == !shown && ![0x00, 0xff].contains(old))
                .count();
            let next_step =
                "write the picture that is on the glass to 0x26, with 1 for white as in 0x24";
            if inverted * 2 > total || (mixed > 3 && inverted == differing) {
                draft(
                    now,
                    severity,
                    "RAM 0x26 holds the old picture inverted, so old black stays and new black \
                     does not appear"
                        .into(),
                    next_step,
                );
            } else if differing > 0 {
                draft(
                    now,
                    Severity::Warning,
                    format!(
                        "RAM 0x26 differs from the picture on the glass in {differing} bytes, so \
                         some pixels don't change"
                    ),
                    next_step,
                );
            }
        }
    }

    pub fn picture(&self) -> Picture {
        let area = self.area.unwrap_or_default();
        let plane = |(command, plane, fill): (u8, &Plane, Option<u8>)| {
            let cells: Vec<_> = self.cells(plane, area).map(|cell| fill.or(cell)).collect();
            let is_written = cells.iter().flatten().count() * 2 > cells.len();
            is_written
                .then(|| (command, cells.into_iter().map(|cell| cell.unwrap_or(0xff)).collect()))
        };
        let planes = [(NEW_RAM, &self.new, self.fills[0]), (OLD_RAM, &self.old, self.fills[1])];
        Picture {
            planes: planes.into_iter().filter_map(plane).collect(),
            ram_column: 8 * area.left,
            rows_descend: self.rows_descend,
        }
    }
}
