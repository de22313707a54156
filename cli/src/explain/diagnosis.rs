//! What other programs get of `explain`: the findings about a script or a file, and their limits.

use std::path::Path;

use super::explanation::Conclusion;
use super::{Explanation, Finding, Known, Sequence};
use crate::capture;
use crate::capture::roles::RoleOverrides;
use crate::chip::describe::describe;
use crate::error::InputError;
use crate::panel::Panel;
use crate::script::{Script, Step};

/// What is wrong with some traffic to a panel, and what could not be checked.
///
/// Name the panel if it is known. Otherwise the chip and the size are guessed from the traffic.
pub struct Diagnosis {
    explanation: Explanation,
    conclusion: Conclusion,
}

impl Diagnosis {
    /// Judges a script.
    pub fn of_script(script: &Script, panel: Option<&Panel>) -> Self {
        let known = Known { panel: panel.cloned(), ..Known::default() };
        Self::of(Sequence::of_script(script.clone()), &known)
    }

    /// Reads and judges a script, a driver's log or a logic analyser's capture.
    pub fn of_file(path: impl AsRef<Path>, panel: Option<&Panel>) -> Result<Self, InputError> {
        let known = Known { panel: panel.cloned(), ..Known::default() };
        let path = path.as_ref();
        let contents = capture::load(path, &RoleOverrides::default(), &|_, _| {})?;
        let input = contents.traffic().map_err(|error| error.in_file(path))?;
        Ok(Self::of(Sequence::of_input(input, known.chip_before_reading()), &known))
    }

    fn of(sequence: Sequence, known: &Known) -> Self {
        Self::of_explanation(Explanation::of(sequence, known))
    }

    pub(super) fn of_explanation(explanation: Explanation) -> Self {
        Self { conclusion: explanation.conclusion(), explanation }
    }

    /// One finding for each cause. Another panel's driver and a hang come first, and the others in
    /// the order of their steps.
    pub fn findings(&self) -> &[Finding] {
        &self.explanation.findings
    }

    /// The steps that were judged.
    pub fn script(&self) -> &Script {
        &self.explanation.sequence.script
    }

    /// A step's bytes, and what they mean to the chip that this traffic is for.
    pub fn describe(&self, step: &Step) -> String {
        let described = describe(step, self.explanation.guess.as_ref().map(|guess| guess.chip));
        format!("{}  {}", described.bytes, described.words())
    }

    /// Where a finding is in the file or the parsed text, as in "at line 12" or "at 0.250000 s".
    pub fn place_of(&self, finding: &Finding) -> String {
        self.explanation.sequence.place_of(finding.step)
    }

    /// What the simulator finds wrong, where no rule does.
    pub fn objection(&self) -> Option<&str> {
        self.conclusion.objection.as_deref()
    }

    /// What could not be checked, each with the reason.
    pub fn unchecked(&self) -> &[String] {
        &self.conclusion.unchecked
    }
}
