//! Which reads of BUSY make a wait, and which level each wait is for.
//!
//! The stand-ins' answers keep changing. So a loop ends after a few reads, at the level that the
//! driver takes for idle.

use std::collections::HashSet;

use super::recording::Stack;
use super::sources::{Source, path_of};
use super::traffic::Action;
use crate::chip::Chip;

/// Reads of BUSY that belong together.
pub struct Reads {
    /// The indices of its first and last actions.
    pub first: usize,
    pub last: usize,
    /// The level after which the program went on.
    pub ends_high: bool,
    /// The line of the loop or of the wait for an edge. None for a single read outside any loop.
    pub waits_at: Option<Source>,
    /// They may be two plain reads, and no wait.
    pub is_doubtful: bool,
}

/// Groups the reads of BUSY among `actions`.
pub fn find(actions: &[(Stack, Action)], chip: Option<&Chip>) -> Vec<Reads> {
    let mut found: Vec<Reads> = Vec::new();
    // The frames that read BUSY in a loop.
    let mut loop_frames = HashSet::new();
    let mut command_stack = &Stack::default();
    // Whether only sleeps and polls have come since the last read.
    let mut may_continue = false;
    for (index, (stack, action)) in actions.iter().enumerate() {
        let Action::Busy { is_high, is_edge } = *action else {
            may_continue &= is_part_of_a_wait(action, chip);
            if let Action::Command(..) = action {
                command_stack = stack;
            }
            continue;
        };
        if let Some(reads) = found.last_mut()
            && may_continue
            && !is_edge
            // Once a loop has gone round, a read at another line is no part of it.
            && (reads.first == reads.last || actions[reads.last].0 == *stack)
            && let Some(source) = loop_line(&actions[reads.last..=index], command_stack)
        {
            // The first read may stand on a line of its own, before the loop.
            loop_frames.extend(actions[reads.last].0.get(source.depth));
            loop_frames.extend(stack.get(source.depth));
            *reads = Reads { last: index, ends_high: is_high, waits_at: Some(source), ..*reads };
            continue;
        }
        let waits_at = is_edge.then(|| Source::new(stack, 0));
        found.push(Reads {
            first: index,
            last: index,
            ends_high: is_high,
            waits_at,
            is_doubtful: false,
        });
        may_continue = !is_edge;
    }

    // A loop that gets its level at once reads only once.
    for reads in found.iter_mut().filter(|reads| reads.waits_at.is_none()) {
        let (stack, _) = &actions[reads.last];
        let depth = stack.iter().position(|frame| loop_frames.contains(frame));
        reads.waits_at = depth.map(|depth| Source::new(stack, depth));
    }
    mark_doubtful(&mut found, actions);
    found
}

/// Two reads in a row look just like a loop with no body. They are doubted in a program that has a
/// loop with a body, at another line.
fn mark_doubtful(found: &mut [Reads], actions: &[(Stack, Action)]) {
    let mut sure_frames = HashSet::new();
    for reads in found.iter() {
        if let Some(source) = &reads.waits_at
            && !actions[reads.first..=reads.last].iter().all(is_plain_read)
        {
            sure_frames.extend(source.frames().first().cloned());
        }
    }
    if sure_frames.is_empty() {
        return;
    }
    for reads in found {
        let (stack, _) = &actions[reads.last];
        let last_two = &actions[reads.last.saturating_sub(1)..=reads.last];
        reads.is_doubtful = reads.last > 0
            && last_two.iter().all(is_plain_read)
            && !stack.iter().any(|frame| sure_frames.contains(frame));
    }
}

fn is_plain_read((_, action): &(Stack, Action)) -> bool {
    matches!(action, Action::Busy { is_edge: false, .. })
}

/// Whether a driver may do this between the reads of one wait.
fn is_part_of_a_wait(action: &Action, chip: Option<&Chip>) -> bool {
    match *action {
        Action::Command(code, _) => chip.is_some_and(|chip| chip.is_poll(code)),
        Action::Reset { .. } => false,
        Action::Read(_) | Action::Busy { .. } | Action::Sleep(_) => true,
    }
}

/// The line of the loop, if the first and last of `actions` are reads in one loop.
fn loop_line(actions: &[(Stack, Action)], command_stack: &Stack) -> Option<Source> {
    let [(earlier, _), between @ .., (later, _)] = actions else { return None };
    let Some((pause, _)) = between.last() else {
        return (earlier == later).then(|| outside_pin_layer(later, command_stack));
    };
    let source = Source::apart_from(later, pause);
    is_same_call(earlier, later, source.depth).then_some(source)
}

/// Whether two stacks differ at most in their line in the function at `depth`.
fn is_same_call(earlier: &Stack, later: &Stack, depth: usize) -> bool {
    let mut pairs = earlier.iter().zip(later.iter()).enumerate();
    earlier.len() == later.len()
        && pairs.all(|(index, (one, other))| {
            one == other || (index == depth && path_of(one) == path_of(other))
        })
}

/// For a loop with no body: the innermost frame outside the file of the pin functions. A driver has
/// such a file if its commands, too, go out through a file that is not their caller's.
fn outside_pin_layer(stack: &Stack, command_stack: &Stack) -> Source {
    let [writer, caller, ..] = &command_stack[..] else { return Source::new(stack, 0) };
    if path_of(writer) == path_of(caller) {
        return Source::new(stack, 0);
    }
    let depth = stack.iter().position(|frame| path_of(frame) != path_of(writer));
    let depth_in_driver = depth.filter(|&depth| depth + 1 < stack.len());
    Source::new(stack, depth_in_driver.unwrap_or(0))
}
