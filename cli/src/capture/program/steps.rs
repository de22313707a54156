//! The script of a program's traffic, and what is known of it beyond the steps.

use std::time::Duration;

use epdctl_protocol::Level;

use super::pins::PinNames;
use super::recording::Stack;
use super::sources::{CommandSites, Source};
use super::traffic::{Action, LostBytes, Traffic};
use super::waits::{self, Reads};
use crate::chip::Chip;
use crate::chip::effect::Effect;
use crate::script::{MAX_DELAY, Script, Step};

/// What a program's recording shows, and its script does not.
pub struct Program {
    pub pins: PinNames,
    /// The source of each step.
    pub sources: Vec<Source>,
    /// The waits that end while the chip is busy, in order. Each is a delay of no time in the script.
    pub waits_until_busy: Vec<WaitUntilBusy>,
    pub lost: LostBytes,
    /// The program didn't come to its own end.
    pub was_stopped: bool,
}

/// A wait for the level at which BUSY is active.
pub struct WaitUntilBusy {
    pub step: usize,
    /// It is none after a power-off or deep sleep, where BUSY may go active and stay so.
    pub is_mistake: bool,
}

impl Program {
    /// Whether a pin has this role, such as "rst".
    pub fn has_pin(&self, role: &str) -> bool {
        self.pins.iter().any(|(own, _)| *own == role)
    }
}

impl Traffic {
    /// Turns the actions into steps. `chip` says which level of BUSY is idle.
    pub fn to_script(&self, chip: Option<&'static Chip>) -> (Script, Program) {
        let mut builder = Builder {
            chip,
            steps: Vec::new(),
            program: Program {
                pins: self.pins.clone(),
                sources: Vec::new(),
                waits_until_busy: Vec::new(),
                lost: self.lost,
                was_stopped: self.is_cut,
            },
            last_stack: Stack::default(),
            is_powered_down: false,
            unconfirmed_waits: 0,
        };
        let sites = CommandSites::of(&self.actions);
        let mut all_reads = waits::find(&self.actions, chip).into_iter().peekable();
        for (index, (stack, action)) in self.actions.iter().enumerate() {
            let is_in_wait = all_reads.peek().is_some_and(|reads| reads.first < index);
            match action {
                Action::Reset { fell_at } => builder.reset(Source::apart_from(stack, fell_at)),
                Action::Command(code, data) => builder.command(*code, data, sites.source(stack)),
                Action::Read(count) => builder.read(*count, stack),
                Action::Sleep(_) if is_in_wait => continue,
                Action::Sleep(time) => builder.delay(*time, stack),
                Action::Busy { .. } => {
                    let Some(reads) = all_reads.next_if(|reads| reads.last == index) else {
                        continue;
                    };
                    builder.wait(reads, stack);
                }
            }
            builder.last_stack = stack.clone();
        }
        (builder.steps.into_iter().collect(), builder.program)
    }
}

/// A script that is being built.
struct Builder {
    chip: Option<&'static Chip>,
    steps: Vec<Step>,
    program: Program,
    /// The stack of the last action.
    last_stack: Stack,
    /// Whether the last command, polls aside, was a power-off or deep sleep.
    is_powered_down: bool,
    /// How many waits until busy have come since that command. A wait until idle would excuse them.
    unconfirmed_waits: usize,
}

impl Builder {
    fn push(&mut self, step: Step, source: Source) {
        self.steps.push(step);
        self.program.sources.push(source);
    }

    /// Adds a step that is no command, at the line where the program went on from its last action.
    fn push_at(&mut self, step: Step, stack: &Stack) {
        self.push(step, Source::apart_from(stack, &self.last_stack));
    }

    fn reset(&mut self, source: Source) {
        self.is_powered_down = false;
        self.unconfirmed_waits = 0;
        self.push(Step::Reset, source);
    }

    fn command(&mut self, code: u8, data: &[u8], source: Source) {
        let effect = self.chip.map(|chip| chip.decode(code, data));
        if effect != Some(Effect::Poll) {
            self.is_powered_down = matches!(effect, Some(Effect::PowerOff | Effect::Sleep(_)));
            self.unconfirmed_waits = 0;
        }
        self.push(Step::Command(code, data.to_vec()), source);
    }

    fn read(&mut self, count: usize, stack: &Stack) {
        match self.steps.last_mut() {
            Some(Step::Read(_, earlier)) => *earlier += count,
            Some(Step::Command(code, data)) if data.is_empty() => {
                let read = Step::Read(Some(*code), count);
                self.steps.pop();
                self.steps.push(read);
            }
            _ => self.push_at(Step::Read(None, count), stack),
        }
    }

    /// Adds delays of whole milliseconds, each no longer than a script allows.
    fn delay(&mut self, time: Duration, stack: &Stack) {
        let mut left = Duration::from_millis(time.as_millis() as u64);
        while !left.is_zero() {
            let part = left.min(MAX_DELAY);
            self.push_at(Step::Delay(part), stack);
            left -= part;
        }
    }

    fn wait(&mut self, reads: Reads, stack: &Stack) {
        let level = if reads.ends_high { Level::High } else { Level::Low };
        let is_busy = self.chip.is_some_and(|chip| chip.busy_level() == level);
        if !is_busy {
            self.wait_until_idle(stack);
        } else if let Some(source) = reads.waits_at {
            self.wait_until_busy(source);
        } else if self.is_powered_down {
            // The wait for BUSY to fall after a power-off may get its level at the first read.
            self.wait_until_busy(Source::apart_from(stack, &self.last_stack));
        }
    }

    fn wait_until_idle(&mut self, stack: &Stack) {
        // A careful driver waits for BUSY to start, and then for it to end.
        let excused = std::mem::take(&mut self.unconfirmed_waits);
        for wait in self.program.waits_until_busy.iter_mut().rev().take(excused) {
            wait.is_mistake = false;
        }
        if self.steps.last() != Some(&Step::Wait) {
            self.push_at(Step::Wait, stack);
        }
    }

    fn wait_until_busy(&mut self, source: Source) {
        let wait = WaitUntilBusy { step: self.steps.len(), is_mistake: !self.is_powered_down };
        self.program.waits_until_busy.push(wait);
        self.unconfirmed_waits += 1;
        self.push(Step::Delay(Duration::ZERO), source);
    }
}
