//! Turns a script into the steps of the link's protocol, which are limited in size and in time.

use std::time::Duration;

use epdctl_protocol::Step as Wire;

use crate::script::{Script, Step};

/// How long a wait gives BUSY to rise after a command. GxEPD2 allows 1 ms.
pub const GRACE_MS: u16 = 5;

/// Delays go in pieces, so that an interruption need not wait one out.
const DELAY_PIECE_MS: u128 = 100;

/// The link's steps for `script`, with at most `max_data` bytes each. `reset` stands for each reset.
pub fn to_wire<'a>(
    script: &'a Script,
    max_data: usize,
    busy_limit: Duration,
    reset: Wire<'a>,
) -> Vec<Wire<'a>> {
    let steps = script.steps();
    let mut wire = Vec::new();
    for (index, step) in steps.iter().enumerate() {
        // Only the first piece of a step carries its command.
        let mut command = step.command();
        match step {
            Step::Reset => wire.push(reset),
            Step::Command(_, data) if data.is_empty() => {
                // The panel may drive SDA from the end of this command, so the bridge must know.
                if starts_with_bare_read(&steps[index + 1..]) {
                    wire.push(Wire::Read { command, len: 0 });
                } else {
                    wire.push(Wire::Write { command, data });
                }
            }
            Step::Command(_, data) | Step::Data(data) => {
                for data in data.chunks(max_data) {
                    wire.push(Wire::Write { command: command.take(), data });
                }
            }
            Step::Read(_, total) => {
                for start in (0..*total).step_by(max_data) {
                    let len = max_data.min(total - start) as u16;
                    wire.push(Wire::Read { command: command.take(), len });
                }
            }
            Step::Wait => {
                // A reset ends with a pause of its own.
                let grace_ms = if wire.last() == Some(&reset) { 0 } else { GRACE_MS };
                let timeout_ms = busy_limit.as_millis().try_into().unwrap_or(u32::MAX);
                wire.push(Wire::Wait { grace_ms, timeout_ms });
            }
            Step::Delay(time) => {
                let total_ms = time.as_millis();
                for start in (0..total_ms).step_by(DELAY_PIECE_MS as usize) {
                    wire.push(Wire::Delay { ms: DELAY_PIECE_MS.min(total_ms - start) as u16 });
                }
            }
        }
    }
    wire
}

/// Whether `steps`, after any waits and delays, start with a read that has no command of its own.
fn starts_with_bare_read(steps: &[Step]) -> bool {
    let next = steps.iter().find(|step| !matches!(step, Step::Wait | Step::Delay(_)));
    matches!(next, Some(Step::Read(None, _)))
}
