//! The rules that a script must keep before it is played, whether it was parsed or built in code.

use std::time::Duration;

use super::{Script, Step};
use crate::error::InputError;

/// The longest single delay.
pub const MAX_DELAY: Duration = Duration::from_secs(600);
pub const MAX_STEPS: usize = 1_000_000;
/// The longest single read.
pub const MAX_READ_BYTES: usize = 1 << 20;

const MAX_TOTAL_READ_BYTES: usize = 16 << 20;
const MAX_TOTAL_DELAY: Duration = Duration::from_secs(24 * 3600);

/// Checks a script's steps one at a time, and keeps the totals.
#[derive(Default)]
pub struct Validator {
    /// Whether a command has been sent since the last reset.
    has_command: bool,
    read_bytes: usize,
    delay: Duration,
}

impl Validator {
    /// Says why `step` can't be next, after `steps_before` others.
    pub fn check_next(&mut self, step: &Step, steps_before: usize) -> Result<(), String> {
        check_size(step)?;
        let continues_command = matches!(step, Step::Data(_) | Step::Read(None, _));
        if continues_command && !self.has_command {
            return Err("this belongs to no command; put a `cmd` line before it".into());
        }
        if step.command().is_some() {
            self.has_command = true;
        }
        match step {
            Step::Read(_, len) => self.read_bytes += len,
            Step::Delay(time) => self.delay += *time,
            Step::Reset => self.has_command = false,
            _ => {}
        }
        if steps_before >= MAX_STEPS
            || self.read_bytes > MAX_TOTAL_READ_BYTES
            || self.delay > MAX_TOTAL_DELAY
        {
            return Err(format!(
                "a script is limited to {MAX_STEPS} steps, \
                 16 MiB of reads and 24 hours of delays; split it"
            ));
        }
        Ok(())
    }
}

/// Refuses a read or a delay that the text format could not hold.
fn check_size(step: &Step) -> Result<(), String> {
    match step {
        Step::Read(_, len) if !(1..=MAX_READ_BYTES).contains(len) => {
            Err(format!("a read takes 1 to {MAX_READ_BYTES} bytes, and this one has {len}"))
        }
        Step::Delay(time) if *time > MAX_DELAY || !is_whole_milliseconds(*time) => Err(format!(
            "a delay takes whole milliseconds up to {MAX_DELAY:?}, and this one is {time:?}"
        )),
        _ => Ok(()),
    }
}

fn is_whole_milliseconds(time: Duration) -> bool {
    time.subsec_nanos().is_multiple_of(1_000_000)
}

impl Script {
    /// Holds a script that was built in code to the rules of a parsed one.
    pub(crate) fn validate(&self) -> Result<(), InputError> {
        let mut validator = Validator::default();
        for (index, step) in self.steps.iter().enumerate() {
            if let Err(why) = validator.check_next(step, index) {
                return Err(InputError::new(format!("step {} of the script: {why}", index + 1)));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(script: Script) -> String {
        script.validate().unwrap_err().message().to_owned()
    }

    #[test]
    fn a_built_script_at_the_limits_is_accepted() {
        assert!(Script::new().read(0x27, MAX_READ_BYTES).delay(MAX_DELAY).validate().is_ok());
    }

    #[test]
    fn a_built_read_of_no_bytes_or_too_many_is_refused() {
        for len in [0, MAX_READ_BYTES + 1, usize::MAX] {
            let message = refusal(Script::new().reset().read(0x27, len));
            assert!(message.starts_with("step 2 of the script: a read takes"), "{message}");
        }
    }

    #[test]
    fn a_built_delay_that_the_bridge_cannot_time_is_refused() {
        for time in [Duration::from_micros(1500), Duration::from_secs(u64::MAX)] {
            assert!(refusal(Script::new().delay(time)).contains("whole milliseconds"));
        }
    }

    #[test]
    fn collected_data_with_no_command_is_refused() {
        assert!(refusal(Script::from_iter([Step::Data(vec![1])])).contains("no command"));
    }
}
