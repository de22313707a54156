//! Sequences from a program that ran against stand-in pins.

use super::{Sequence, gather, guess, mark_reads};
use crate::capture::program::{Source, Traffic};
use crate::chip::Chip;
use crate::script::Step;

/// A program's sequence, as far as it was wanted.
pub struct Excerpt {
    pub sequence: Sequence,
    pub refreshes: usize,
    /// The program had begun another image after the last refresh that was wanted.
    pub has_more: bool,
}

impl Excerpt {
    /// The steps of `traffic`, up to where an image begins after `max_refreshes`. `named`, the user's
    /// chip, is used only if the commands don't tell. `was_stopped` says that the program didn't come
    /// to its own end.
    pub fn of(
        traffic: &Traffic,
        named: Option<&'static Chip>,
        max_refreshes: usize,
        was_stopped: bool,
    ) -> Self {
        let chip = guess::chip(&traffic.commands().collect::<Vec<_>>()).or(named);
        let (mut script, program, mut run) = traffic.to_script(chip);
        run.was_stopped |= was_stopped;
        let mut refreshes = Vec::new();
        let mut has_more = false;
        if let Some(chip) = chip {
            mark_reads(&mut script, chip);
            refreshes = gather::refreshes(&gather::gather(&script), chip);
            let steps = script.steps_mut();
            if let Some(end) = start_of_next_image(steps, &refreshes, max_refreshes, chip) {
                steps.truncate(end);
                has_more = true;
                run.was_stopped = true;
            } else if run.was_stopped {
                drop_unfinished_command(steps, &refreshes);
            }
            run.waits_until_busy.retain(|wait| wait.step < steps.len());
            run.doubtful_waits.retain(|&step| step < steps.len());
        }
        let sequence = Sequence {
            shows_resets: program.has_pin("rst"),
            run: Some(run),
            // The stand-ins end every wait.
            may_hang: false,
            program: Some(program),
            ..Sequence::of_script(script)
        };
        Self { sequence, refreshes: refreshes.len().min(max_refreshes), has_more }
    }
}

/// The first reset, plane or refresh after `count` of the steps in `refreshes`.
fn start_of_next_image(
    steps: &[Step],
    refreshes: &[usize],
    count: usize,
    chip: &Chip,
) -> Option<usize> {
    let last = *refreshes.get(count.checked_sub(1)?)?;
    (last + 1..steps.len()).find(|place| {
        let is_plane = steps[*place].command().is_some_and(|code| chip.is_plane(code));
        is_plane || steps[*place] == Step::Reset || refreshes.get(count) == Some(place)
    })
}

/// Drops the last command of a program that was stopped, as its data may not be whole.
fn drop_unfinished_command(steps: &mut Vec<Step>, refreshes: &[usize]) {
    let ends_in_command = matches!(steps.last(), Some(Step::Command(..)));
    if ends_in_command && steps.len() > 1 && refreshes.last() != Some(&(steps.len() - 1)) {
        steps.pop();
    }
}

impl Sequence {
    /// The line of the program that a step comes from.
    pub fn source_of(&self, step: usize) -> Option<&Source> {
        self.program.as_ref()?.sources.get(step)
    }

    /// Whether the program waits for BUSY's active level between these steps. The wait is then not
    /// missing: it is meant so, or has a finding of its own.
    pub(super) fn waits_until_busy_between(&self, first: usize, last: usize) -> bool {
        let Some(run) = &self.run else { return false };
        let waits = &run.waits_until_busy;
        let next = waits.get(waits.partition_point(|wait| wait.step < first));
        next.is_some_and(|wait| wait.step < last)
    }

    /// Whether the steps are from a program that didn't come to its own end.
    pub(super) fn was_stopped(&self) -> bool {
        self.run.as_ref().is_some_and(|run| run.was_stopped)
    }
}
