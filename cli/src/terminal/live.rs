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

/// All the traffic so far is judged afresh each time. That is done in a pause of this length.
const PAUSE_SECONDS: f64 = 0.03;
/// If the traffic never pauses, it is judged this often.
const MAX_SECONDS_UNJUDGED: f64 = 1.0;
/// Judging a long session takes longer, so it then waits this many times as long as it took.
const IDLE_TO_WORK_RATIO: u32 = 4;
/// The levels are shown after this much silence, and no more often.
const SILENT_SECONDS: f64 = 1.0;
/// These need all of the traffic, and it has not ended yet.
const RULES_OF_THE_END: [&str; 4] = ["no-refresh", "ends-awake", "hang", "other-panel"];

/// The running display. It remembers what it has shown, so that it shows each thing once.
pub struct Live {
    /// False when only the progress is wanted, as with --json.
    pub is_shown: bool,
    lists_steps: bool,
    /// The refreshes so far, as of the last judgement.
    pub progress: Progress,
    /// How many changes of the pins the last judgement covered.
    judged_changes: usize,
    /// Whether the traffic had paused then, so that its last step was complete.
    judged_in_pause: bool,
    /// The time of the last judgement, in the traffic's seconds.
    judged_at: f64,
    idle_until: Instant,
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
            judged_changes: 0,
            judged_in_pause: true,
            judged_at: 0.0,
            idle_until: Instant::now(),
            shown_steps: 0,
            shown_findings: HashSet::new(),
            shown_levels: None,
            levels_at: 0.0,
        }
    }

    /// Whether it is time to judge the traffic again.
    pub fn is_due(&self, heard: &Overheard) -> bool {
        let is_up_to_date = self.judged_in_pause && self.judged_changes == heard.changes;
        let is_idling = self.is_shown && Instant::now() < self.idle_until;
        if is_up_to_date || is_idling {
            return false;
        }
        has_paused(heard) || heard.seconds() - self.judged_at >= MAX_SECONDS_UNJUDGED
    }

    /// Judges the traffic with `explain`, and shows the steps and the findings that are new.
    pub fn update(&mut self, heard: &Overheard, explain: impl FnOnce() -> Explanation) {
        let start = Instant::now();
        let explanation = explain();
        self.judged_changes = heard.changes;
        self.judged_in_pause = has_paused(heard);
        self.judged_at = heard.seconds();
        self.idle_until = Instant::now() + IDLE_TO_WORK_RATIO * start.elapsed();
        self.progress = explanation.progress();
        // Until the chip is known, BUSY could be read the wrong way up.
        if !self.is_shown || explanation.guess.is_none() {
            return;
        }
        let mut complete_steps = explanation.sequence.script.steps().len();
        if !has_paused(heard) {
            // More data may still come for the last step.
            complete_steps = complete_steps.saturating_sub(1);
        }
        self.show_steps(&explanation, complete_steps);
        self.show_findings(&explanation, complete_steps);
    }

    /// Shows the new errors and warnings about the steps before `end`.
    fn show_findings(&mut self, explanation: &Explanation, end: usize) {
        for finding in &explanation.findings {
            let is_settled = finding.step < end && !RULES_OF_THE_END.contains(&finding.rule);
            if !is_settled || finding.severity == Severity::Note {
                continue;
            }
            let is_new = self.shown_findings.insert(finding.message.clone());
            if is_new {
                print(&finding_text(explanation, finding));
            }
        }
    }

    /// Says once that the clock is too fast.
    pub fn warn_of_fast_clock(&mut self) {
        const WORDS: &str = "the clock is too fast for the listener, so what it hears is not shown";
        if self.is_shown && self.shown_findings.insert(WORDS.into()) {
            warn(WORDS);
        }
    }

    /// Shows the steps that are still unshown when listening ends.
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

    /// While there is no traffic, shows the pins' levels when they change, to help find a loose clip.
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

/// Each pin with its present level, as in "SCK low, SDA high".
pub fn levels_text(heard: &Overheard) -> String {
    let names = ["SCK", "SDA", "CS#", "D/C#", "RES#", "BUSY"];
    let mut levels = Vec::new();
    for (name, signal) in names.into_iter().zip(Signal::ALL) {
        levels.push(format!("{name} {}", heard.level(signal).map_or("unknown", level_name)));
    }
    levels.join(", ")
}

/// A reader that has gone away is no reason to stop listening.
fn print(text: &str) {
    let _ = io::stdout().write_all(text.as_bytes());
}
