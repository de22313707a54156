//! The diagnosis of a driver that ran on the simulated panel, where its reads of BUSY are known.

use super::{Diagnosis, Explanation, Known, Sequence};
use crate::capture::program::Run;
use crate::panel::Panel;
use crate::script::Script;

impl Diagnosis {
    /// Judges what a driver sent to `panel`.
    pub(crate) fn of_driver(script: Script, panel: &Panel, run: Run) -> Self {
        let sequence = Sequence {
            // A wait for the wrong level has a finding of its own.
            may_hang: run.was_stopped && !run.waits_until_busy.iter().any(|wait| wait.did_harm),
            run: Some(run),
            ..Sequence::of_script(script)
        };
        let known = Known { panel: Some(panel.clone()), ..Known::default() };
        Self::of_explanation(Explanation::of(sequence, &known))
    }
}
