//! Sequences from a program that ran against stand-in pins, and the mistakes that only those show.

use epdctl_protocol::Level;

use super::findings::Findings;
use super::proof::{Fix, Source as Evidence};
use super::{Sequence, gather, guess, mark_reads};
use crate::capture::program::{Program, Source, Traffic};
use crate::chip::Chip;
use crate::files::text::counted;
use crate::script::Step;

/// The rule for a wait for the wrong level of BUSY.
pub const BUSY_LEVEL: &str = "busy-level";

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
        let (mut script, mut program) = traffic.to_script(chip);
        program.was_stopped |= was_stopped;
        let mut refreshes = Vec::new();
        let mut has_more = false;
        if let Some(chip) = chip {
            mark_reads(&mut script, chip);
            refreshes = gather::refreshes(&gather::gather(&script), chip);
            let steps = script.steps_mut();
            if let Some(end) = start_of_next_image(steps, &refreshes, max_refreshes, chip) {
                steps.truncate(end);
                has_more = true;
                program.was_stopped = true;
            } else if program.was_stopped {
                drop_unfinished_command(steps, &refreshes);
            }
            program.waits_until_busy.retain(|wait| wait.step < steps.len());
        }
        let sequence = Sequence {
            shows_resets: program.has_pin("rst"),
            shows_pins: true,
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
    if let [_, .., Step::Command(..)] = steps[..]
        && refreshes.last() != Some(&(steps.len() - 1))
    {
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
        let Some(program) = &self.program else { return false };
        let waits = &program.waits_until_busy;
        let next = waits.get(waits.partition_point(|wait| wait.step < first));
        next.is_some_and(|wait| wait.step < last)
    }

    /// Whether the steps are from a program that didn't come to its own end.
    pub(super) fn was_stopped(&self) -> bool {
        self.program.as_ref().is_some_and(|program| program.was_stopped)
    }
}

/// Reports bytes that the chip can't have taken.
pub fn check_pins(program: &Program, findings: &mut Findings) {
    let lost = program.lost;
    if lost.without_command > 0 {
        findings.by("data-without-command").at(0).warning(
            format!(
                "data is sent before any command ({} in all), so D/C# may be inverted",
                counted(lost.without_command, "byte")
            ),
            "drive D/C# low for a command, and high for its data",
        );
    }
    if lost.in_reset > 0 {
        findings.by("sent-in-reset").at(0).warning(
            format!(
                "the program writes while RES# is low ({} in all), and the chip ignores that",
                counted(lost.in_reset, "byte")
            ),
            "drive RES# high at the end of the reset pulse, and leave it so",
        );
    }
}

/// Reports the waits for the wrong level of BUSY, as one finding at the first.
pub fn check_busy_level(program: &Program, chip: &Chip, findings: &mut Findings) {
    let mistakes = program.waits_until_busy.iter().filter(|wait| wait.is_mistake);
    let steps: Vec<_> = mistakes.map(|wait| wait.step).collect();
    let Some(&first) = steps.first() else { return };
    let (message, next_step) = busy_level_words(chip);
    let fixes = steps.iter().map(|&step| Fix::Insert(step, Step::Wait));
    let draft = findings.by(BUSY_LEVEL).at(first).fixed_by(fixes);
    draft.propose(Evidence::EveryDatasheet, message, next_step);
}

/// The message and the next step for a wait for the wrong level of BUSY.
pub fn busy_level_words(chip: &Chip) -> (String, String) {
    let (active, idle) = match chip.busy_level() {
        Level::High => ("high", "low"),
        Level::Low => ("low", "high"),
    };
    let message = format!(
        "the driver waits for BUSY to go {active}, but on the {chip} that means busy, so it goes \
         on while the chip works, and hangs once the chip is idle"
    );
    (message, format!("wait until BUSY is {idle}"))
}
