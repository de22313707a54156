//! Writes the steps that ran as a script. What a script can't express, and what came back from the
//! panel, become comments.

use std::time::Duration;

use epdctl_protocol::Step as Wire;

use crate::chip::{Chip, Family};
use crate::link::Answer;
use crate::script::Step;
use crate::units::bus_name;

/// Adds `steps[index]` and its `answer` to `trace`. The dictionary of `chip` names the commands.
pub fn append(
    trace: &mut String,
    steps: &[Wire<'_>],
    index: usize,
    answer: &Answer,
    chip: Option<&Chip>,
) {
    if *answer == Answer::Dropped || continues_byte_by_byte(steps, index) {
        return;
    }
    let Some(text) = text_of(steps, index) else { return };
    // Long data goes on over further lines, and the comments belong on the first.
    let (first_line, further_lines) = text.split_once('\n').unwrap_or((&text, ""));
    trace.push_str(first_line);
    let comments = [outcome_of(answer), command_name(&steps[index], chip)];
    for comment in comments.into_iter().flatten() {
        trace.push_str(" # ");
        trace.push_str(&comment);
    }
    trace.push('\n');
    trace.push_str(further_lines);
}

/// Whether `steps[index]` is one more byte of data that goes a byte at a time.
fn continues_byte_by_byte(steps: &[Wire<'_>], index: usize) -> bool {
    let Some(previous) = index.checked_sub(1) else { return false };
    matches!(
        steps.get(previous..=index),
        Some([Wire::Write { data: [_], .. }, Wire::Write { command: None, data: [_] }])
    )
}

/// `steps[index]` as a script spells it. `None` for a step that concerns only the bridge.
fn text_of(steps: &[Wire<'_>], index: usize) -> Option<String> {
    let step = match steps[index] {
        Wire::Pulse { low_ms } => return Some(format!("reset # low for {low_ms} ms")),
        Wire::Configure(config) => {
            return Some(format!("# {} SPI at up to {} Hz", bus_name(config.mode), config.spi_hz));
        }
        Wire::Reset => Step::Reset,
        Wire::Write { command: Some(command), .. } => {
            Step::Command(command, whole_data(steps, index))
        }
        Wire::Write { command: None, data } => Step::Data(data.to_vec()),
        Wire::Read { command: Some(command), len: 0 } => Step::Command(command, Vec::new()),
        Wire::Read { command, len } => Step::Read(command, len.into()),
        Wire::Wait { .. } => Step::Wait,
        Wire::Delay { ms } => Step::Delay(Duration::from_millis(ms.into())),
        _ => return None,
    };
    Some(step.to_string())
}

/// The data of the write at `index`, with any that follows it a byte at a time.
fn whole_data(steps: &[Wire<'_>], index: usize) -> Vec<u8> {
    let following = (index + 1..).take_while(|&next| continues_byte_by_byte(steps, next));
    let mut whole = Vec::new();
    for part in std::iter::once(index).chain(following) {
        if let Wire::Write { data, .. } = steps[part] {
            whole.extend(data);
        }
    }
    whole
}

/// What came back, if that is worth a comment.
fn outcome_of(answer: &Answer) -> Option<String> {
    match answer {
        Answer::Data(bytes) if !bytes.is_empty() => Some(hex::encode(bytes)),
        Answer::Waited(Some(busy)) => Some(format!("{busy:.1?}")),
        Answer::Failed(_) => Some("timed out".into()),
        _ => None,
    }
}

/// Until the chip is known, a command has its name in the first family that has it.
fn command_name(step: &Wire<'_>, chip: Option<&Chip>) -> Option<String> {
    let (Wire::Write { command, .. } | Wire::Read { command, .. }) = *step else { return None };
    let code = command?;
    let known = match chip {
        Some(chip) => chip.command(code),
        None => Family::ALL.iter().find_map(|family| family.any_chip().command(code)),
    };
    Some(known?.name.clone())
}
