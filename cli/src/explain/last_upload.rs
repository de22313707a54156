//! Takes the uploaded waveform out of some traffic.

use crate::chip::Chip;
use crate::error::{InputError, Remedy, refuse};
use crate::panel::Panel;
use crate::tracker::{Target, Tracker};
use crate::waveform::Waveform;

use super::{Sequence, gather, guess, walk};

/// The waveform in the tracker's registers. It is an error if no possible chip can read it.
fn uploaded(tracker: &Tracker<'_>) -> Option<Result<Waveform, InputError>> {
    match guess::upload(tracker) {
        Some((_, waveform)) => Some(Ok(waveform)),
        None => tracker.uploaded_on(tracker.state.target.chip),
    }
}

impl Sequence {
    /// The waveform of the last refresh that runs on an upload, with that step. Where none does, it is
    /// the one that is left at the end.
    pub fn last_upload(
        &self,
        named: Option<&'static Chip>,
        panel: Option<&Panel>,
    ) -> Result<(usize, Waveform), InputError> {
        let Some(chip) = named.or_else(|| self.guess_chip()) else {
            refuse!(
                remedy = Remedy::NameChipOrPanel,
                "the controller can't be told from these commands"
            );
        };
        if self.has_lost_bytes(chip) {
            self.check_all_read(0..=usize::MAX, chip)?;
        }
        let mut tracker = walk::tracker_for(self, Target::new(chip, panel));
        let mut last = None;
        for (place, step) in gather::gather(&self.script) {
            tracker.take(place, &step);
            if tracker.state.refreshing.is_some()
                && let Some(waveform) = uploaded(&tracker)
            {
                last = Some((place, waveform));
            }
        }
        match last.or_else(|| Some((tracker.state.step, uploaded(&tracker)?))) {
            Some((place, waveform)) => Ok((place, waveform?)),
            None => {
                refuse!(
                    remedy = Remedy::ReadWaveformFromOtp,
                    "this traffic uses no uploaded waveform"
                )
            }
        }
    }

    fn guess_chip(&self) -> Option<&'static Chip> {
        Some(guess::all(&self.script, None, None, &Panel::built_in())?.chip)
    }
}
