//! Gathers a log's steps into a script, and keeps account of the lines that were not taken.

use std::time::Duration;

use super::{Log, Reason, Remarks, Unread};
use crate::error::{InputError, refuse};
use crate::script::{MAX_DELAY, MAX_STEPS, Script, Step};

/// Where a log has waits of its own, a shorter pause is taken for the slowness of printing.
const MIN_DELAY_WITH_WAITS: f64 = 0.5;
const MIN_DELAY: f64 = 0.001;
const SECONDS_IN_A_DAY: f64 = 86_400.0;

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
    remarks: Remarks,
}

impl Builder {
    /// The next steps were sent at this time.
    pub fn at(&mut self, seconds: f64) {
        let gap = seconds - self.last_seconds.replace(seconds).unwrap_or(seconds);
        // A clock may pass midnight. Any other step back is a restart, of unknown length.
        self.pause = if gap < -SECONDS_IN_A_DAY / 2.0 { gap + SECONDS_IN_A_DAY } else { gap };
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
            self.remarks.unread.push(Unread {
                line: *line,
                reason: Reason::Cut(*code),
                next_step: 0,
            });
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
        self.remarks.unread.push(Unread { line, reason, next_step: 0 });
    }

    pub fn finish(mut self) -> Log {
        self.close_command();
        let has_waits = self.entries.iter().any(|entry| entry.step == Step::Wait);
        let min_delay = if has_waits { MIN_DELAY_WITH_WAITS } else { MIN_DELAY };
        let mut script = Script::new();
        let mut follows_a_pause = false;
        for Entry { line, pause, step } in self.entries {
            if pause >= min_delay && !follows_a_pause {
                let time = Duration::from_millis((pause * 1e3).round() as u64).min(MAX_DELAY);
                script.push(line, Step::Delay(time));
            }
            follows_a_pause = matches!(step, Step::Wait | Step::Delay(_));
            script.push(line, step);
        }
        place_among_steps(&mut self.remarks.unread, &script);
        Log { script, remarks: self.remarks }
    }
}

/// Sorts the lines, and gives each the step that follows it.
fn place_among_steps(lines: &mut [Unread], script: &Script) {
    lines.sort_by_key(|unread| unread.line);
    let mut step = 0;
    for unread in lines {
        while script.line_of(step).is_some_and(|line| line <= unread.line) {
            step += 1;
        }
        unread.next_step = step;
    }
}
