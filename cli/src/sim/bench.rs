//! Plays a script straight into a simulated chip, with no bridge between.

use epdctl_protocol::RESET_HIGH_MS;

use super::environment::Environment;
use super::pins::new_chip;
use super::{Inspection, Unit};
use crate::script::{Script, Step};

/// What a script would leave on `unit`'s glass.
pub fn play(unit: Unit, script: &Script) -> Inspection {
    let mut chip = new_chip(&unit);
    let mut environment = Environment::new(unit);
    for step in script.steps() {
        if let Some(command) = step.command() {
            chip.command(&mut environment, command);
        }
        match step {
            Step::Reset => {
                environment.interrupt();
                chip.reset(&mut environment);
                environment.now_us += u64::from(RESET_HIGH_MS) * 1000;
            }
            Step::Command(_, data) | Step::Data(data) => {
                for &byte in data {
                    chip.data(&mut environment, byte);
                }
            }
            Step::Read(..) => {}
            Step::Wait => environment.wait(),
            Step::Delay(time) => environment.now_us += time.as_micros() as u64,
        }
    }
    environment.inspect(chip.is_asleep())
}
