//! The script of a program's traffic, and what is known of it beyond the steps.

use std::time::Duration;

use epdctl_protocol::Level;

use super::pins::PinNames;
use super::recording::Stack;
use super::run::{Run, WaitUntilBusy};
use super::sources::{CommandSites, Source};
use super::traffic::{Action, Traffic};
use super::waits::{self, Reads};
use crate::chip::Chip;
use crate::chip::effect::Effect;
use crate::script::{MAX_DELAY, Script, Step};

/// A program's pins, and its lines.
pub struct Program {
    pub pins: PinNames,
    /// The source of each step.
    pub sources: Vec<Source>,
}

impl Program {
    /// Whether a pin has this role, such as "rst".
    pub fn has_pin(&self, role: &str) -> bool {
        self.pins.iter().any(|(own, _)| *own == role)
    }
}

impl Traffic {
    /// Turns the actions into steps. `chip` says which level of BUSY is idle.
    pub fn to_script(&self, chip: Option<&'static Chip>) -> (Script, Program, Run) {
        let mut builder = Builder {
            chip,
            steps: Vec::new(),
            program: Program { pins: self.pins.clone(), sources: Vec::new() },
            run: Run { lost: self.lost, was_stopped: self.is_cut, ..Run::default() },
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
        (builder.steps.into_iter().collect(), builder.program, builder.run)
    }
}

/// A script that is being built.
struct Builder {
    chip: Option<&'static Chip>,
    steps: Vec<Step>,
    program: Program,
    run: Run,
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
            self.wait_until_idle(stack, reads.is_doubtful);
        } else if let Some(source) = reads.waits_at {
            self.wait_until_busy(source);
        } else if self.is_powered_down {
            // The wait for BUSY to fall after a power-off may get its level at the first read.
            self.wait_until_busy(Source::apart_from(stack, &self.last_stack));
        }
        // Any other single read that finds the chip busy is no wait, and gives no step.
    }

    fn wait_until_idle(&mut self, stack: &Stack, is_doubtful: bool) {
        // A careful driver waits for BUSY to start, and then for it to end.
        let excused = std::mem::take(&mut self.unconfirmed_waits);
        self.run.waits_until_busy.truncate(self.run.waits_until_busy.len() - excused);
        if self.steps.last() != Some(&Step::Wait) {
            if is_doubtful {
                self.run.doubtful_waits.push(self.steps.len());
            }
            self.push_at(Step::Wait, stack);
        } else if !is_doubtful {
            self.run.doubtful_waits.pop_if(|step| *step + 1 == self.steps.len());
        }
    }

    fn wait_until_busy(&mut self, source: Source) {
        self.run.waits_until_busy.push(WaitUntilBusy { step: self.steps.len(), did_harm: false });
        self.unconfirmed_waits += 1;
        self.push(Step::Delay(Duration::ZERO), source);
    }
}
