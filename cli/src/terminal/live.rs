//! What `listen` shows while it runs: steps as they come, findings, and the pins' levels.

use std::collections::HashSet;
use std::io::{self, Write};
use std::time::Instant;

use epdctl_protocol::heard::Signal;

use super::explaining::{finding_text, step_table};
use super::progress::{note, warn};
use crate::capture::overheard::Overheard;
use crate::explain::{Explanation, Progress, Severity};
use crate::units::level_name;

/// All that was heard is judged afresh each time. That is done in a pause of the traffic, or else after
/// so many seconds.
const PAUSE_SECONDS: f64 = 0.03;
const MOST_SECONDS: f64 = 1.0;
/// Judging a long session takes longer, and may have only this share of the time.
const TIMES_AS_LONG_A_REST: u32 = 4;
/// The levels are shown after this much silence, and no more often.
const SILENT_SECONDS: f64 = 1.0;
/// These are about how the traffic ends, and it has not ended yet.
const RULES_OF_THE_END: [&str; 2] = ["no-refresh", "ends-awake"];

pub struct Live {
    pub is_shown: bool,
    lists_steps: bool,
    pub progress: Progress,
    /// The changes that were last judged, whether the traffic had paused, and when.
    judged: (usize, bool),
    judged_at: f64,
    rests_until: Instant,
    shown_steps: usize,
    shown_findings: HashSet<String>,
    shown_levels: Option<u8>,
    levels_at: f64,
}

impl Live {
    pub fn new(is_shown: bool, lists_steps: bool) -> Self {
        Self {
            is_shown,
            lists_steps,
            progress: Progress::default(),
            judged: (0, true),
            judged_at: 0.0,
            rests_until: Instant::now(),
            shown_steps: 0,
            shown_findings: HashSet::new(),
            shown_levels: None,
            levels_at: 0.0,
        }
    }

    pub fn is_due(&self, heard: &Overheard) -> bool {
        let is_overdue = heard.seconds() - self.judged_at >= MOST_SECONDS;
        let is_rested = !self.is_shown || Instant::now() >= self.rests_until;
        self.judged != (heard.changes, true) && (has_paused(heard) || is_overdue) && is_rested
    }

    pub fn update(&mut self, heard: &Overheard, explain: impl FnOnce() -> Explanation) {
        let start = Instant::now();
        let explanation = explain();
        self.judged = (heard.changes, has_paused(heard));
        self.judged_at = heard.seconds();
        self.rests_until = Instant::now() + TIMES_AS_LONG_A_REST * start.elapsed();
        self.progress = explanation.progress();
        // Until the chip is known, BUSY could be read the wrong way up.
        if !self.is_shown || explanation.guess.is_none() {
            return;
        }
        // More data may still come for the last step.
        let whole = explanation
            .sequence
            .script
            .steps()
            .len()
            .saturating_sub(usize::from(!has_paused(heard)));
        self.show_steps(&explanation, whole);
        for finding in &explanation.findings {
            let is_settled = finding.step < whole && !RULES_OF_THE_END.contains(&finding.rule);
            if is_settled
                && finding.severity > Severity::Note
                && self.shown_findings.insert(finding.message.clone())
            {
                print(&finding_text(&explanation, finding));
            }
        }
    }

    /// Says once that the clock is too fast.
    pub fn distrust(&mut self) {
        const WORDS: &str = "the clock is too fast for the listener, so what it hears is not shown";
        if self.is_shown && self.shown_findings.insert(WORDS.into()) {
            warn(WORDS);
        }
    }

    pub fn show_last_steps(&mut self, explanation: &Explanation) {
        if self.is_shown {
            self.show_steps(explanation, explanation.sequence.script.steps().len());
            print("\n");
        }
    }

    fn show_steps(&mut self, explanation: &Explanation, end: usize) {
        if self.lists_steps && self.shown_steps < end {
            print(&step_table(explanation, self.shown_steps..end));
        }
        self.shown_steps = end;
    }

    pub fn show_levels(&mut self, heard: &Overheard) {
        let is_silent = !heard.has_traffic() && heard.seconds() - self.levels_at >= SILENT_SECONDS;
        if is_silent && self.shown_levels != heard.levels {
            note(&format!("Nothing yet: {}. At rest, CS# and RES# are high.", levels_text(heard)));
            self.shown_levels = heard.levels;
            self.levels_at = heard.seconds();
        }
    }
}

fn has_paused(heard: &Overheard) -> bool {
    heard.seconds() - heard.changed_at >= PAUSE_SECONDS
}

pub fn levels_text(heard: &Overheard) -> String {
    let names = ["SCK", "SDA", "CS#", "D/C#", "RES#", "BUSY"];
    let level =
        |(name, signal)| format!("{name} {}", heard.level(signal).map_or("unknown", level_name));
    names.into_iter().zip(Signal::ALL).map(level).collect::<Vec<_>>().join(", ")
}

/// A reader that has gone away is no reason to stop listening.
fn print(text: &str) {
    let _ = io::stdout().write_all(text.as_bytes());
}
