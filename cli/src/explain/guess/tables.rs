//! Which chip an uploaded waveform is for, where only the family is known.

use crate::chip::addressed::WRITE_LUT;
use crate::chip::registers::Registers;
use crate::chip::streamed::{BORDER, RESOLUTION};
use crate::chip::{Chip, Engine};
use crate::tracker::Tracker;
use crate::waveform::{Drive, Waveform};

/// Of the chips that the target may be, the one on which the upload makes most sense, and the upload as
/// that chip reads it.
pub fn upload(tracker: &Tracker<'_>) -> Option<(&'static Chip, Waveform)> {
    let target = tracker.state.target;
    tracker.state.tables().next()?;
    let mut chips = super::possible_chips(target);
    if target.chip.generic
        && let Some((width, height)) = target.size
    {
        chips.retain(|chip| chip.covers(width, height));
    }
    let mut readings = Vec::new();
    for chip in chips {
        if let Some(Ok(waveform)) = tracker.uploaded_on(chip) {
            readings.push((chip, waveform));
        }
    }
    // `max_by_key` takes the last of equals, and the first is wanted.
    readings.into_iter().rev().max_by_key(|(chip, waveform)| fit(tracker, chip, waveform))
}

/// How well an upload suits a chip. Fits are compared field by field, so the strongest sign is first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    /// On an SSD16xx, which takes one table.
    Addressed {
        is_legal_and_whole: bool,
        is_legal_with_frame_rate: bool,
        uses_negative_voltage: bool,
        /// The table has a length that the chip takes.
        is_whole: bool,
    },
    /// On a UC81xx, which takes a table for each row.
    Streamed {
        has_the_chips_tables: bool,
        /// Read in the wrong layout, rows come out with lengths that differ.
        is_legal_with_equal_rows: bool,
        is_legal_with_fitting_registers: bool,
        has_known_duration: bool,
        has_known_voltage_codes: bool,
    },
}

/// `waveform` is the upload as `chip` reads it.
fn fit(tracker: &Tracker<'_>, chip: &Chip, waveform: &Waveform) -> Fit {
    let registers = &tracker.state.registers;
    let layout = waveform.layout;
    let is_legal = waveform.errors().is_empty();
    if chip.engine == Engine::Addressed {
        let is_whole = layout.takes_len(registers.data(WRITE_LUT).len());
        return Fit::Addressed {
            is_legal_and_whole: is_legal && is_whole,
            is_legal_with_frame_rate: is_legal && layout.holds_rate(),
            uses_negative_voltage: waveform.uses(Drive::Vsl),
            is_whole,
        };
    }
    let has_each_table = layout.registers().all(|register| registers.has(register));
    // A chip with only two tables is not meant if more were sent.
    let has_too_many = layout.registers().count() <= 2 && tracker.state.tables().count() != 2;
    Fit::Streamed {
        has_the_chips_tables: has_each_table && !has_too_many,
        is_legal_with_equal_rows: is_legal && waveform.has_equal_rows(),
        is_legal_with_fitting_registers: is_legal
            && waveform.file_warning.is_none()
            && has_register_lengths_of(chip, registers),
        has_known_duration: waveform.known_duration().is_some(),
        has_known_voltage_codes: chip.rail_codes.is_some(),
    }
}

/// Whether the resolution and the border, where they were written, have the lengths that `chip` takes.
fn has_register_lengths_of(chip: &Chip, registers: &Registers) -> bool {
    let Some(lengths) = chip.register_lengths else { return true };
    [(RESOLUTION, lengths.resolution), (BORDER, lengths.border)]
        .into_iter()
        .all(|(register, len)| !registers.has(register) || registers.data(register).len() == len)
}
