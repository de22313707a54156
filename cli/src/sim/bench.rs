//! Plays a script straight into a simulated chip, with no bridge between.

use epdctl_protocol::RESET_HIGH_MS;

use super::environment::{ChipModel, Environment};
use super::pins::new_chip;
use super::{Inspection, Unit};
use crate::frame::{Frame, Ink};
use crate::script::{Script, Step};

/// A simulated panel that takes one step at a time.
pub struct Bench {
    chip: Box<dyn ChipModel>,
    environment: Environment,
}

impl Bench {
    /// Powers `unit` up.
    pub fn new(unit: Unit) -> Self {
        Self { chip: new_chip(&unit), environment: Environment::new(unit) }
    }

    /// Puts one ink all over the glass, as if an earlier run had left it there.
    pub fn fill_glass(&mut self, ink: Ink) {
        let glass = &self.environment.unit.glass;
        let frame = Frame::from_fn(glass.width, glass.height, |_, _| ink);
        self.environment.glass.preset(&frame);
    }

    pub fn take(&mut self, step: &Step) {
        let Self { chip, environment } = self;
        if let Some(command) = step.command() {
            chip.command(environment, command);
        }
        match step {
            Step::Reset => {
                environment.interrupt();
                chip.reset(environment);
                environment.now_us += u64::from(RESET_HIGH_MS) * 1000;
            }
            Step::Command(_, data) | Step::Data(data) => {
                for &byte in data {
                    chip.data(environment, byte);
                }
            }
            Step::Read(..) => {}
            Step::Wait => environment.wait(),
            Step::Delay(time) => environment.now_us += time.as_micros() as u64,
        }
    }

    /// What the glass shows now.
    pub fn glass(&self) -> Frame {
        self.environment.glass.frame()
    }

    pub fn inspect(&self) -> Inspection {
        self.environment.inspect(self.chip.is_asleep())
    }
}

/// What a script would leave on `unit`'s glass.
pub fn play(unit: Unit, script: &Script) -> Inspection {
    let mut bench = Bench::new(unit);
    for step in script.steps() {
        bench.take(step);
    }
    bench.inspect()
}
