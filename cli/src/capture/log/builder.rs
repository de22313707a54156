//! Gathers a log's steps into a script, and keeps account of the lines that were not taken.

use std::time::Duration;

use super::{Log, Reason, Remarks, Unread, seconds_between};
use crate::error::{InputError, refuse};
use crate::script::{MAX_DELAY, MAX_STEPS, Script, Step};

/// Where a log has waits of its own, a shorter pause is taken for the slowness of printing.
const MIN_DELAY_WITH_WAITS: f64 = 0.5;
const MIN_DELAY: f64 = 0.001;

/// A step, with its line and the seconds since the step before.
struct Entry {
    line: usize,
    pause: f64,
    step: Step,
}

#[derive(Default)]
pub struct Builder {
    entries: Vec<Entry>,
    last_seconds: Option<f64>,
    pause: f64,
    /// The entry of the command that data now belongs to.
    open_command: Option<usize>,
    /// How much data that command is said to have.
    announced: usize,
    /// The lines that show a wait, though they are not the driver's own line for one.
    implied_waits: Vec<usize>,
    /// The lines that are named if they turn out to lie between steps.
    possible_steps: Vec<usize>,
    /// The lines to name. Their places among the steps are known only at the end.
    unread: Vec<(usize, Reason)>,
    remarks: Remarks,
}

impl Builder {
    /// The next steps were sent at this time.
    pub fn at(&mut self, seconds: f64) {
        let last = self.last_seconds.replace(seconds).unwrap_or(seconds);
        self.pause = seconds_between(last, seconds).unwrap_or(0.0);
        self.remarks.has_time_stamps = true;
    }

    pub fn step(&mut self, line: usize, step: Step) -> Result<(), InputError> {
        if self.entries.len() == MAX_STEPS {
            refuse!(line line, "a log is limited to {MAX_STEPS} steps; split it");
        }
        match step {
            // Drivers print a line at each end of a wait, or at each poll.
            Step::Wait if self.entries.last().is_some_and(|last| last.step == Step::Wait) => {
                self.remarks.repeats_of_last_wait += 1;
                return Ok(());
            }
            Step::Reset => self.close_command(),
            Step::Command(..) => {
                self.close_command();
                self.open_command = Some(self.entries.len());
            }
            _ => {}
        }
        self.remarks.repeats_of_last_wait = 0;
        self.entries.push(Entry { line, pause: std::mem::take(&mut self.pause), step });
        Ok(())
    }

    /// Adds a byte of data. Returns whether there is a command for it to belong to.
    pub fn data(&mut self, byte: u8) -> bool {
        let Some(index) = self.open_command else { return false };
        if let Step::Command(_, data) = &mut self.entries[index].step {
            data.push(byte);
        }
        true
    }

    /// The last line says that it has `length` bytes of data, and `present` were on it.
    pub fn announce(&mut self, length: usize, present: usize) {
        if let Some(index) = self.open_command
            && let Step::Command(_, data) = &self.entries[index].step
        {
            let expected = data.len().saturating_sub(present).saturating_add(length);
            self.announced = self.announced.max(expected);
        }
    }

    /// Ends a command's data. Loggers cut long data short, and what is left of it would look like
    /// a mistake of the driver's, so it is dropped.
    fn close_command(&mut self) {
        let announced = std::mem::take(&mut self.announced);
        let Some(index) = self.open_command.take() else { return };
        let Entry { line, step, .. } = &mut self.entries[index];
        if let Step::Command(code, data) = step
            && data.len() < announced
        {
            data.clear();
            self.unread.push((*line, Reason::Cut(*code)));
        }
    }

    /// Counts a line that has no step.
    pub fn skip(&mut self, line: usize) {
        self.remarks.skipped += 1;
        self.remarks.first_skipped.get_or_insert(line);
    }

    /// Names a line that looks like a step. After a damaged one, data has no known command or place.
    pub fn leave_out(&mut self, line: usize, reason: Reason) {
        if reason.is_damage() {
            self.close_command();
        }
        self.skip(line);
        self.unread.push((line, reason));
    }

    /// Skips a line, and names it if it is inside the traffic.
    pub fn skip_possible_step(&mut self, line: usize) {
        self.skip(line);
        self.possible_steps.push(line);
    }

    /// Takes a line for a wait, if the log has waits of its own. A library prints only some of its
    /// waits, so with no others the rest would seem to be missing.
    pub fn imply_wait(&mut self, line: usize) {
        self.implied_waits.push(line);
    }

    fn name_possible_steps(&mut self) {
        let (Some(first), Some(last)) = (self.entries.first(), self.entries.last()) else { return };
        for &line in &self.possible_steps {
            if (first.line..last.line).contains(&line) {
                self.unread.push((line, Reason::OtherOutput));
            }
        }
    }

    pub fn finish(mut self) -> Log {
        self.close_command();
        self.name_possible_steps();
        let has_waits = self.entries.iter().any(|entry| entry.step == Step::Wait);
        let min_delay = if has_waits { MIN_DELAY_WITH_WAITS } else { MIN_DELAY };
        let mut script = Script::new();
        let mut follows_a_pause = false;
        let mut implied_waits = self.implied_waits.into_iter().peekable();
        for Entry { line, pause, step } in self.entries {
            while let Some(wait_line) = implied_waits.next_if(|&wait_line| wait_line < line) {
                let follows_other_step =
                    matches!(script.steps().last(), Some(last) if *last != Step::Wait);
                if has_waits && follows_other_step && step != Step::Wait {
                    script.push(wait_line, Step::Wait);
                    follows_a_pause = true;
                }
            }
            if pause >= min_delay && !follows_a_pause {
                let time = Duration::from_millis((pause * 1e3).round() as u64).min(MAX_DELAY);
                script.push(line, Step::Delay(time));
            }
            follows_a_pause = matches!(step, Step::Wait | Step::Delay(_));
            script.push(line, step);
        }
        self.remarks.unread = place_among_steps(self.unread, &script);
        Log { script, remarks: self.remarks }
    }
}

/// Sorts the lines, and gives each the step that follows it.
fn place_among_steps(mut lines: Vec<(usize, Reason)>, script: &Script) -> Vec<Unread> {
    lines.sort_by_key(|&(line, _)| line);
    let mut unread = Vec::new();
    let mut next_step = 0;
    for (line, reason) in lines {
        while script.line_of(next_step).is_some_and(|step_line| step_line <= line) {
            next_step += 1;
        }
        unread.push(Unread { line, reason, next_step });
    }
    unread
}
