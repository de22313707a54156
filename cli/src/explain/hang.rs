//! The finding that a driver hangs: it reports a timeout, or its traffic ends while it waits for BUSY.
//!
//! A log may also have been cut off there, so this is a warning.

use epdctl_protocol::Level;

use super::gather::gather;
use super::{Finding, Sequence, Severity};
use crate::capture::Capture;
use crate::capture::roles::Role;
use crate::chip::Chip;
use crate::chip::addressed::{ANALOG_ON, Stages};
use crate::chip::describe::describe;
use crate::chip::effect::Effect;
use crate::panel::Panel;
use crate::script::Step;
use crate::tracker::Target;

/// The name of this finding's rule.
pub const RULE: &str = "hang";

/// A working driver may end with a few polls after its refresh or its power-off, as it needs no more.
const MIN_POLLS: usize = 10;
/// A capture may be cut off in a wait that would have ended. No refresh takes longer than this.
const MAX_REFRESH_SECONDS: f64 = 60.0;
/// No other task takes longer than this.
const MAX_TASK_SECONDS: f64 = 2.0;
/// Where the chip is unknown, a command with this much data is taken for a picture.
const MIN_PICTURE_BYTES: usize = 256;

/// A wait for BUSY that did not end.
struct Hang {
    /// The step that the driver waits after.
    step: usize,
    sign: Sign,
    task: Task,
}

/// How a hang shows.
#[derive(Clone, Copy)]
enum Sign {
    /// The driver says so, in this line of its log.
    Timeout(usize),
    /// The traffic ends in so many polls.
    Polls(usize),
    WaitBeforeRefresh,
    /// A capture ends with BUSY active, after so many seconds of that.
    StillBusy(f64),
}

/// What the driver waits for, as far as the likely causes differ.
#[derive(Clone, Copy, PartialEq)]
enum Task {
    Reset,
    PowerOn,
    Refresh,
    Sleep,
    Other,
}

/// If the driver hangs, the finding that says where. The `findings` that are only there because the
/// traffic stops early are removed.
pub fn check(
    sequence: &Sequence,
    target: Option<Target<'_>>,
    findings: &mut Vec<Finding>,
) -> Option<Finding> {
    if !sequence.may_hang {
        return None;
    }
    let chip = target.map(|target| target.chip);
    let hang = timeout(sequence, chip).or_else(|| unfinished_end(sequence, chip))?;
    let steps = sequence.script.steps();
    if last_action(steps, chip) == Some(hang.step) {
        findings.retain(|finding| !is_about_the_end(finding, hang.step));
    }
    let message =
        format!("{}; {}", symptom(&hang, &steps[hang.step], chip), causes(hang.task, chip));
    let next_step = advice(hang.task, chip, target.and_then(|target| target.panel));
    Some(Finding::leading(RULE, Severity::Warning, hang.step, message, next_step))
}

/// Whether `finding` only says what a driver that hangs after `step` never came to.
fn is_about_the_end(finding: &Finding, step: usize) -> bool {
    let is_mild_and_later = finding.step > step && finding.severity < Severity::Error;
    is_mild_and_later || ["no-refresh", "ends-awake"].contains(&finding.rule)
}

/// The first wait that a log says has timed out.
fn timeout(sequence: &Sequence, chip: Option<&Chip>) -> Option<Hang> {
    let line = sequence.remarks.first_timeout?;
    let steps = sequence.script.steps();
    let count = (0..steps.len()).take_while(|&step| sequence.line_of(step) <= line).count();
    let step = last_action(&steps[..count], chip)?;
    Some(Hang { step, sign: Sign::Timeout(line), task: History::up_to(step, sequence, chip).task })
}

/// The wait in which the traffic ends, unless a working driver may end so.
fn unfinished_end(sequence: &Sequence, chip: Option<&Chip>) -> Option<Hang> {
    let steps = sequence.script.steps();
    let step = last_action(steps, chip)?;
    let poll_steps = steps[step + 1..].iter().filter(|step| is_poll_or_wait(step, chip));
    let polls = poll_steps.count() + sequence.remarks.repeats_of_last_wait;
    if polls == 0 {
        return None;
    }
    let History { task, has_refreshed } = History::up_to(step, sequence, chip);
    // A wait in deep sleep has a rule of its own.
    if task == Task::Sleep {
        return None;
    }
    if let Some(capture) = &sequence.capture {
        let seconds = overlong_wait(capture, step, task)?;
        if capture.has(Role::Busy) {
            return Some(Hang { step, sign: Sign::StillBusy(seconds), task });
        }
    }
    if polls >= MIN_POLLS {
        return Some(Hang { step, sign: Sign::Polls(polls), task });
    }
    if has_refreshed {
        return None;
    }
    Some(Hang { step, sign: Sign::WaitBeforeRefresh, task })
}

/// The seconds for which a capture shows the driver waiting after `step`, if `task` never takes so long.
fn overlong_wait(capture: &Capture, step: usize, task: Task) -> Option<f64> {
    let last = capture.timings.last()?;
    let has_busy_ended = capture.has(Role::Busy) && last.end < capture.end;
    if !capture.is_timed || has_busy_ended {
        return None;
    }
    let limit = if task == Task::Refresh { MAX_REFRESH_SECONDS } else { MAX_TASK_SECONDS };
    let seconds = last.end - capture.timings.get(step)?.end;
    (seconds > limit).then_some(seconds)
}

/// The last reset, or the last command that is no poll.
fn last_action(steps: &[Step], chip: Option<&Chip>) -> Option<usize> {
    steps.iter().rposition(|step| {
        *step == Step::Reset || (step.command().is_some() && !is_poll_or_wait(step, chip))
    })
}

/// Where the chip is unknown, any chip's poll counts.
fn is_poll_or_wait(step: &Step, chip: Option<&Chip>) -> bool {
    let Some(code) = step.command() else { return *step == Step::Wait };
    match chip {
        Some(chip) => chip.is_poll(code),
        None => Chip::all().any(|chip| chip.is_poll(code)),
    }
}

/// What the traffic has done by some step.
struct History {
    /// What that step starts.
    task: Task,
    has_refreshed: bool,
}

impl History {
    fn up_to(last: usize, sequence: &Sequence, chip: Option<&Chip>) -> Self {
        let mut history = Self { task: Task::Other, has_refreshed: false };
        let mut stages = Stages::AFTER_RESET;
        for (_, step) in gather(&sequence.script).iter().take_while(|(place, _)| *place <= last) {
            if *step == Step::Reset {
                stages = Stages::AFTER_RESET;
                history.task = Task::Reset;
            }
            let Some((code, data)) = step.as_command() else { continue };
            let Some(chip) = chip else {
                history.task = Task::Other;
                history.has_refreshed |= data.len() >= MIN_PICTURE_BYTES;
                continue;
            };
            let effect = chip.decode(code, data);
            if let Effect::SetStages(new_stages) = effect {
                stages = new_stages;
            }
            history.task = task_of(effect, stages);
            history.has_refreshed |= history.task == Task::Refresh;
        }
        history
    }
}

/// `stages` are those that an SSD16xx would run.
fn task_of(effect: Effect<'_>, stages: Stages) -> Task {
    match effect {
        _ if effect.starts_refresh(stages) => Task::Refresh,
        Effect::SoftReset => Task::Reset,
        Effect::PowerOn => Task::PowerOn,
        Effect::Activate if stages.has(ANALOG_ON) => Task::PowerOn,
        Effect::Sleep(_) => Task::Sleep,
        _ => Task::Other,
    }
}

/// What shows the hang. `step` is the one that the driver waits after.
fn symptom(hang: &Hang, step: &Step, chip: Option<&'static Chip>) -> String {
    let step = match step.command() {
        Some(code) if chip.is_some() => format!("{code:#04x} ({})", describe(step, chip).name),
        Some(code) => format!("{code:#04x}"),
        None => "the reset pulse".into(),
    };
    match hang.sign {
        Sign::Timeout(line) => {
            format!(
                "the driver hangs after {step}: line {line} says that its wait for BUSY timed out"
            )
        }
        Sign::Polls(count) => {
            format!(
                "the driver seems to hang after {step}: the traffic ends in {count} polls of BUSY"
            )
        }
        Sign::StillBusy(seconds) => {
            format!("the panel hangs after {step}: BUSY is still active {seconds:.0} s later")
        }
        Sign::WaitBeforeRefresh => format!(
            "the driver seems to hang after {step}: the traffic ends in a wait for BUSY, before any \
             refresh"
        ),
    }
}

/// The likely causes, the likeliest first.
fn causes(task: Task, chip: Option<&Chip>) -> &'static str {
    let Some(chip) = chip else {
        return "likely causes are a loose BUSY wire, a wait for the wrong level of BUSY, no 3.3 V, \
                or a driver for another panel";
    };
    match task {
        Task::Reset | Task::Other if chip.is_busy_until_power_on => {
            "this chip may hold BUSY from a reset until its power-on; other likely causes are a \
             loose BUSY wire, a wait for the wrong level, or no 3.3 V"
        }
        Task::Reset | Task::Other => {
            "that needs no high voltage, so likely causes are a loose BUSY wire, a wait for the \
             wrong level, no 3.3 V, a reset pulse that doesn't arrive, or a driver for another panel"
        }
        Task::PowerOn => {
            "likely causes are a booster that doesn't reach its voltages (a weak 3.3 V supply, the \
             flex cable, or the wrong current-sense resistor), a reset pulse so long that the \
             board cuts the supply, a loose BUSY wire, or a wait for the wrong level"
        }
        Task::Refresh => {
            "likely causes are a supply that sags under the booster's load, a driver for another \
             panel, a loose BUSY wire, or a time limit that is too short for cold or colour glass"
        }
        Task::Sleep => "a chip in deep sleep need not release BUSY",
    }
}

/// What to try first.
fn advice(task: Task, chip: Option<&Chip>, panel: Option<&Panel>) -> String {
    let level = match chip {
        Some(chip) if chip.busy_level() == Level::High => format!("high, as on the {chip}"),
        Some(chip) => format!("low, as on the {chip}"),
        None => "high on an SSD16xx, and low on the other chips".into(),
    };
    let busy = format!("check BUSY's wire, and that the driver waits while it is {level}");
    let resistor = match panel.and_then(|panel| panel.rese_ohms) {
        Some(ohms) => format!("that RESE is {ohms} Ω"),
        None => "RESE against the panel's datasheet".into(),
    };
    match task {
        Task::Sleep => "remove the wait".into(),
        Task::Reset | Task::Other => format!("{busy}; then measure 3.3 V and RES# at the panel"),
        Task::PowerOn => format!(
            "{busy}; then try a reset pulse of 2 ms, reseat the flex cable, watch 3.3 V during this \
             step, and check {resistor}"
        ),
        Task::Refresh => format!(
            "{busy}; then allow more time, watch 3.3 V during the refresh, and check {resistor}"
        ),
    }
}
