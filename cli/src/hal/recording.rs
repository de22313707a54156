//! Writes down what a driver does, as a script.

use std::time::Duration;

use crate::chip::Chip;
use crate::script::{MAX_DELAY, MAX_STEPS, Script, Step};

/// More than a thousand planes of a 7.5-inch panel.
pub const MAX_BYTES: usize = 64 << 20;

/// A driver's steps so far.
#[derive(Clone)]
pub struct Recording {
    chip: &'static Chip,
    steps: Vec<Step>,
    bytes: usize,
    /// The last command since a reset.
    command: Option<u8>,
    /// The delays since the last step.
    pause: Duration,
    /// A poll has found the chip busy, and the driver has only polled since.
    is_waiting: bool,
    /// Whether the last `Step::Wait` found the chip idle at once.
    was_wait_needless: bool,
    /// The last command asks for the status, as one before it in this wait did. So it is left out.
    is_repeated_poll: bool,
}

impl Recording {
    pub fn new(chip: &'static Chip) -> Self {
        Self {
            chip,
            steps: Vec::new(),
            bytes: 0,
            command: None,
            pause: Duration::ZERO,
            is_waiting: false,
            was_wait_needless: false,
            is_repeated_poll: false,
        }
    }

    pub fn is_full(&self) -> bool {
        self.steps.len() >= MAX_STEPS || self.bytes >= MAX_BYTES
    }

    /// Whether the last command asks for the chip's status.
    pub fn is_polling(&self) -> bool {
        self.command.is_some_and(|code| self.chip.is_poll(code))
    }

    /// Adds the step that stands for a wait for BUSY's active level, and returns its index.
    pub fn wait_until_busy(&mut self) -> usize {
        self.push(Step::Delay(Duration::ZERO));
        self.steps.len() - 1
    }

    pub fn reset(&mut self) {
        self.push(Step::Reset);
        self.command = None;
        self.is_waiting = false;
        self.is_repeated_poll = false;
    }

    pub fn command(&mut self, code: u8) {
        self.bytes += 1;
        self.is_repeated_poll = self.is_polling() && self.command == Some(code);
        self.command = Some(code);
        if !self.is_polling() {
            self.is_waiting = false;
        }
        if !self.is_repeated_poll {
            self.push(Step::Command(code, Vec::new()));
        }
    }

    /// A byte that was clocked with D/C# high: data, or the answer to a read command.
    pub fn data(&mut self, byte: u8) {
        self.bytes += 1;
        if self.is_repeated_poll {
            return;
        }
        // Some drivers look at BUSY before every byte.
        if self.was_wait_needless && self.steps.last() == Some(&Step::Wait) {
            self.steps.pop();
        }
        if self.command.is_some_and(|code| self.chip.is_read(code)) {
            self.count_read_byte();
            return;
        }
        match self.steps.last_mut() {
            Some(Step::Command(_, data) | Step::Data(data)) => data.push(byte),
            _ => self.push(Step::Data(vec![byte])),
        }
    }

    fn count_read_byte(&mut self) {
        match self.steps.last_mut() {
            Some(Step::Read(_, count)) => *count += 1,
            Some(step @ Step::Command(..)) => *step = Step::Read(self.command, 1),
            _ => self.push(Step::Read(None, 1)),
        }
    }

    pub fn delay(&mut self, time: Duration) {
        self.pause += time;
    }

    /// The driver has looked whether the chip is busy. It has waited only once it has seen it idle.
    pub fn poll(&mut self, is_busy: bool) {
        if is_busy {
            self.is_waiting = true;
            return;
        }
        let has_waited = std::mem::take(&mut self.is_waiting);
        if has_waited {
            // The loop's delays are part of the wait.
            self.pause = Duration::ZERO;
        }
        if self.steps.last() != Some(&Step::Wait) {
            self.push(Step::Wait);
            self.was_wait_needless = !has_waited;
        }
    }

    /// Adds `step`, after the delays that came before it.
    fn push(&mut self, step: Step) {
        self.end_pause();
        self.steps.push(step);
    }

    fn end_pause(&mut self) {
        let pause = std::mem::take(&mut self.pause).min(MAX_DELAY);
        if !pause.is_zero() {
            // A script has whole milliseconds.
            let millis = pause.as_nanos().div_ceil(1_000_000) as u64;
            self.steps.push(Step::Delay(Duration::from_millis(millis)));
        }
    }

    /// The steps, each with the line that it is printed on.
    pub fn into_script(mut self) -> Script {
        if self.is_waiting {
            self.poll(false);
        }
        self.end_pause();
        let mut script = Script::new();
        let mut line = 1;
        for step in self.steps {
            let printed_lines = step.to_string().lines().count();
            script.push(line, step);
            line += printed_lines;
        }
        script
    }
}
