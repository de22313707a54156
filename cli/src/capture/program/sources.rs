//! Which frame of a call stack a step is blamed on. The innermost ones are only wrappers, such as
//! `send_command`, `spi_writebyte` and `delay_ms`.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt;

use super::recording::Stack;
use super::traffic::Action;

/// The line of the program that a step comes from.
#[derive(Clone, Debug)]
pub struct Source {
    stack: Stack,
    /// The index of that line's frame.
    pub(super) depth: usize,
}

impl Source {
    pub(super) fn new(stack: &Stack, depth: usize) -> Self {
        Self { stack: stack.clone(), depth }
    }

    /// The frame at which `stack` parts from `other`: its line in the innermost function that both
    /// are in.
    pub(super) fn apart_from(stack: &Stack, other: &Stack) -> Self {
        let from_outside = stack.iter().rev().zip(other.iter().rev());
        let shared = from_outside.take_while(|(own, others)| own == others).count();
        Self::new(stack, stack.len().saturating_sub(shared + 1))
    }

    /// Its own frame and then those of its callers, each as `path:line`.
    pub fn frames(&self) -> &[String] {
        &self.stack[self.depth..]
    }

    /// The innermost caller in the program's main file, as `file.py:12`, unless it is in that itself.
    pub fn caller_in_main_file(&self) -> Option<&str> {
        let main_file = path_of(self.frames().last()?);
        let position = self.frames().iter().position(|frame| path_of(frame) == main_file)?;
        (position > 0).then(|| without_folder(&self.frames()[position]))
    }
}

/// As `file.py:12`.
impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.frames().first() {
            Some(frame) => f.write_str(without_folder(frame)),
            None => f.write_str("an unknown line"),
        }
    }
}

/// The path in a frame.
pub(super) fn path_of(frame: &str) -> &str {
    frame.rsplit_once(':').map_or(frame, |(path, _line)| path)
}

fn without_folder(frame: &str) -> &str {
    frame.rsplit(['/', '\\']).next().unwrap_or(frame)
}

/// For the inner frames of each command's stack, all the commands that pass through them.
pub(super) struct CommandSites<'a>(HashMap<&'a [String], BTreeSet<u8>>);

impl<'a> CommandSites<'a> {
    pub fn of(actions: &'a [(Stack, Action)]) -> Self {
        let mut sites: HashMap<_, BTreeSet<u8>> = HashMap::new();
        let mut seen = HashSet::new();
        for (stack, action) in actions {
            if let Action::Command(code, _) = *action
                && seen.insert((stack.as_ptr(), code))
            {
                for depth in 0..stack.len() {
                    sites.entry(&stack[..=depth]).or_default().insert(code);
                }
            }
        }
        Self(sites)
    }

    /// The line that chose the command sent at `stack`. Many commands pass through a wrapper, so it
    /// is the innermost frame that the fewest pass through: one, or those of a table.
    pub fn source(&self, stack: &Stack) -> Source {
        let command_counts = (0..stack.len()).map(|depth| self.0[&stack[..=depth]].len());
        let depth_and_count = command_counts.enumerate().min_by_key(|&(_, count)| count);
        match depth_and_count {
            // One loop sends every command, so nothing tells its line from a wrapper's.
            Some((0, count)) if count > 1 => Source::new(stack, stack.len() - 1),
            Some((depth, _)) => Source::new(stack, depth),
            None => Source::new(stack, 0),
        }
    }
}
