//! Whether the input that was taken for BUSY is used as BUSY is, and not as a button.

use super::recording::Stack;
use super::sources::{CommandSites, path_of};
use super::traffic::Action;

/// Whether the driver polls the input in a loop, or waits for its edge, right after a command.
pub fn is_polled_by_driver(actions: &[(Stack, Action)]) -> bool {
    let sites = CommandSites::of(actions);
    let all_reads = actions.iter().filter(|(_, action)| matches!(action, Action::Busy { .. }));
    // A program's only wait may get its level at once.
    let reads_of_a_loop = all_reads.count().min(2);
    let mut last_command = None;
    let mut has_sent_since_read = false;
    let mut reads = 0;
    for (stack, action) in actions {
        match *action {
            Action::Command(..) => {
                // A loop may send one command in each pass, to ask for the chip's status.
                if has_sent_since_read {
                    reads = 0;
                }
                has_sent_since_read = true;
                last_command = Some(stack);
            }
            Action::Busy { is_edge, .. } => {
                has_sent_since_read = false;
                let Some(command_stack) = last_command else { continue };
                if is_in_file_of(stack, sites.source(command_stack).frames()) {
                    reads += 1;
                    if is_edge || reads >= reads_of_a_loop {
                        return true;
                    }
                }
            }
            Action::Reset { .. } | Action::Read(_) | Action::Sleep(_) => {}
        }
    }
    false
}

/// Whether `stack` passes through the file that chose a command. A button is read by the
/// application, once its driver has returned.
fn is_in_file_of(stack: &Stack, command_frames: &[String]) -> bool {
    let Some(chooser) = command_frames.first() else { return true };
    stack.iter().any(|frame| path_of(frame) == path_of(chooser))
}
