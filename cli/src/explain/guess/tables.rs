//! Which chip an uploaded waveform is for, where only the family is known.

use crate::chip::addressed::WRITE_LUT;
use crate::chip::streamed::{BORDER, RESOLUTION};
use crate::chip::{Chip, Engine};
use crate::tracker::Tracker;
use crate::waveform::{Drive, Waveform};

/// Of the chips that the target may be, the one on which the upload makes most sense, and the upload as
/// that chip reads it.
pub fn upload(tracker: &Tracker<'_>) -> Option<(&'static Chip, Waveform)> {
    let target = tracker.state.target;
    tracker.state.tables().next()?;
    let mut chips = match target.panel {
        Some(panel) if !target.chip.generic => panel.chips.clone(),
        _ => target.chip.candidates(),
    };
    let (width, height) = target.size.unwrap_or_default();
    chips.retain(|chip| !target.chip.generic || chip.covers(width, height));
    let read = |chip| Some((chip, tracker.uploaded_on(chip)?.ok()?));
    // Of equals, the first is taken.
    chips
        .into_iter()
        .rev()
        .filter_map(read)
        .max_by_key(|(chip, waveform)| sense(tracker, chip, waveform))
}

/// The signs that an upload is for `chip`, strongest first.
fn sense(tracker: &Tracker<'_>, chip: &Chip, waveform: &Waveform) -> [bool; 5] {
    let registers = &tracker.state.registers;
    let layout = waveform.layout;
    let is_legal = waveform.errors().is_empty();
    if chip.engine == Engine::Addressed {
        let is_whole = layout.takes_len(registers.data(WRITE_LUT).len());
        return [
            is_legal && is_whole,
            is_legal && layout.holds_rate(),
            waveform.uses(Drive::Vsl),
            is_whole,
            false,
        ];
    }
    let has_its_tables = layout.registers().all(|register| registers.get(register).is_some())
        && (layout.registers().count() > 2 || tracker.state.tables().count() == 2);
    let fits = |register, len: usize| [0, len].contains(&registers.data(register).len());
    let has_its_lengths = chip
        .register_lengths
        .is_none_or(|lengths| fits(RESOLUTION, lengths.resolution) && fits(BORDER, lengths.border));
    // Read in the wrong form, tables come out with lengths that differ.
    let is_in_step =
        layout.rows().iter().all(|&(row, _)| waveform.row_frames(row) == waveform.frames());
    [
        has_its_tables,
        is_legal && is_in_step,
        is_legal && waveform.file_warning.is_none() && has_its_lengths,
        waveform.known_duration().is_some(),
        chip.rail_codes.is_some(),
    ]
}
