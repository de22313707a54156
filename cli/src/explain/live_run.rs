//! The diagnosis of a driver that ran on the simulated panel, where its reads of BUSY are known.

use super::program::{BUSY_LEVEL, busy_level_words};
use super::{
    Diagnosis, Explanation, Finding, Known, OTHER_FAMILY, Sequence, Severity, other_panel,
};
use crate::chip::Chip;
use crate::panel::Panel;
use crate::script::Script;

/// A wait for the wrong level of BUSY.
#[derive(Clone, Copy)]
pub struct WrongLevel {
    /// The step that the first such wait follows.
    pub step: usize,
    /// Whether one of them never ended, or let a command into a refresh.
    pub does_harm: bool,
}

impl WrongLevel {
    fn finding(self, chip: &Chip) -> Finding {
        // Every datasheet gives the level, and the simulated panel has shown any consequence.
        let severity = if self.does_harm { Severity::Error } else { Severity::Warning };
        let (message, next_step) = busy_level_words(chip);
        Finding::leading(BUSY_LEVEL, severity, self.step, message, next_step)
    }
}

impl Diagnosis {
    /// Judges what a driver sent to `panel`. It `was_stopped` if it would not have returned.
    pub(crate) fn of_driver(
        script: Script,
        panel: &Panel,
        wrong_level: Option<WrongLevel>,
        was_stopped: bool,
    ) -> Self {
        let sequence = Sequence {
            shows_pins: true,
            may_hang: was_stopped && wrong_level.is_none(),
            ..Sequence::of_script(script)
        };
        let known = Known { panel: Some(panel.clone()), ..Known::default() };
        let mut explanation = Explanation::of(sequence, &known);
        if let Some(wrong_level) = wrong_level {
            // Only a driver for another panel explains more.
            let place = explanation
                .findings
                .iter()
                .take_while(|finding| [other_panel::RULE, OTHER_FAMILY].contains(&finding.rule))
                .count();
            explanation.findings.insert(place, wrong_level.finding(panel.chip()));
        }
        Self::of_explanation(explanation)
    }
}
