//! Judges the state in which a sequence leaves the chip.

use super::Walk;
use crate::controller;
use crate::explain::findings::{Findings, Severity};

impl Walk<'_> {
    pub(super) fn finish(&self, last: usize, findings: &mut Findings) {
        // What a capture lacks at its end may simply have come later.
        let severity = if self.capture.is_some() && !self.is_asleep {
            Severity::Note
        } else {
            Severity::Warning
        };
        if let Some(step) = self.unshown.filter(|_| self.refreshes.is_empty()) {
            findings.at(step, "no refresh").of(
                severity,
                "pixels are written, and no refresh follows, so the glass stays as it was",
                "start a refresh, and wait for it",
            );
        }
        if !self.is_asleep
            && !findings.has("sleep")
            && (self.model.is_powered() || !self.refreshes.is_empty())
        {
            let controller = controller::of(self.target.chip, self.target.panel);
            let (state, steps) = if self.model.is_powered() {
                (
                    "with high voltage on the glass, which fades the picture and ages the panel",
                    controller.power_off().then(controller.sleep()),
                )
            } else {
                ("so it goes on drawing current", controller.sleep())
            };
            let ends_long_after = self.capture.is_some_and(|capture| {
                capture.timings.last().is_some_and(|timing| capture.end - timing.end > 1.0)
            });
            let steps: Vec<_> = steps
                .to_string()
                .lines()
                .map(|line| format!("`{}`", line.trim_start_matches("cmd ")))
                .collect();
            findings.at(last, "sleep").of(
                if ends_long_after { Severity::Warning } else { severity },
                format!("the sequence ends with the chip awake, {state}"),
                format!("put it into deep sleep at the end: {}", steps.join(", ")),
            );
        }
    }
}
