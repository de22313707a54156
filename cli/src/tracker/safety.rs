//! The safety checks of a script that is about to be played or exported.
//!
//! Every command follows its final script through here, after the panel file, the options and the
//! values from OTP have all been applied. A user's own script is judged by `explain` instead.

use std::time::Duration;

use super::addressed::Lut;
use super::power::{Busy, Sleep, Task};
use super::{State, Target, Tracker};
use crate::chip::{Chip, Engine};
use crate::script::{Script, Step};

/// A delay of this length may stand for the wait on any task but a refresh. The slowest of those
/// is the booster's start, at about 0.1 s.
const MIN_DELAY_FOR_A_WAIT: Duration = Duration::from_millis(200);

/// Has `tracker` take `script`, and returns a warning for each step that could harm the panel or
/// be lost.
pub fn follow(tracker: &mut Tracker<'_>, script: &Script) -> Vec<String> {
    let mut warnings = Vec::new();
    for (number, step) in script.steps().iter().enumerate() {
        let was_awake = !tracker.state.power.was_told_to_sleep();
        warnings.extend(comes_while_busy(&tracker.state, step));
        warnings.extend(comes_in_sleep(&tracker.state, step));
        tracker.take(number, step);

        warnings.extend(refresh_warnings(tracker));
        let power = tracker.state.power;
        let has_just_slept = was_awake && power.was_told_to_sleep();
        if has_just_slept && power.is_on == Some(true) {
            warnings.push(
                "deep sleep comes with the booster still on, which can harm the panel; check the \
                 panel file's `power_off` and `sleep`"
                    .into(),
            );
        }
    }
    warnings
}

/// What is wrong with the refresh that the last step started, if it started one.
fn refresh_warnings(tracker: &Tracker<'_>) -> Vec<String> {
    let mut warnings = Vec::new();
    let Some(refresh) = tracker.state.refreshing else { return warnings };
    if refresh.is_powered == Some(false) {
        warnings.push(
            "the refresh starts with the booster off, so it changes nothing; check the panel \
             file's `power_on`"
                .into(),
        );
    }
    if let Some(chip) = tracker.addressed()
        && chip.lut == Lut::Empty
    {
        warnings.push(
            "the refresh starts with no waveform loaded; check the panel file's `update`".into(),
        );
    }
    warnings
}

/// A warning if the power-down that has just been followed leaves the chip awake.
pub fn left_awake(state: &State<'_>) -> Option<String> {
    if state.power.was_told_to_sleep() {
        return None;
    }
    Some(format!(
        "the panel is left awake, as its file's `sleep` does not end in the {}'s deep sleep \
         command; remove `sleep` to use the chip's own",
        state.target.chip
    ))
}

/// Whether `script` switches the booster of `chip` off, whatever came before it.
pub fn stops_booster(chip: &'static Chip, script: &Script) -> bool {
    let mut tracker = Tracker::unknown(Target::new(chip, None));
    tracker.take_all(script);
    !tracker.state.power.may_be_on
}

/// Whether `script` leaves the booster of `chip` on, though it was off before.
pub fn starts_booster(chip: &'static Chip, script: &Script) -> bool {
    let mut tracker = Tracker::new(Target::new(chip, None));
    tracker.take_all(script);
    tracker.state.power.may_be_on
}

/// A warning if `step` comes while the chip may be too busy to take it.
fn comes_while_busy(state: &State<'_>, step: &Step) -> Option<String> {
    let busy = state.busy.filter(|&busy| needs_a_wait(state, busy))?;
    let what = match step.command() {
        Some(code) if !state.target.chip.is_poll(code) => format!("command {code:#04x}"),
        // A reset may end any other task.
        None if *step == Step::Reset && matches!(busy.task, Task::Refresh { .. }) => {
            "a reset".into()
        }
        _ => return None,
    };
    let cause = match busy.code {
        Some(code) => format!("command {code:#04x}"),
        None => "the reset".into(),
    };
    Some(format!(
        "{what} comes while the chip may still be busy with {cause}; add a `wait` after that in \
         the panel file"
    ))
}

/// Whether `busy` may still be running, in spite of the delays since it began.
fn needs_a_wait(state: &State<'_>, busy: Busy) -> bool {
    match busy.task {
        Task::Other => false,
        Task::Reset if !state.may_be_busy() || state.target.chip.is_busy_until_power_on => false,
        // In the cold, a refresh outlasts any delay that is right in the warm.
        Task::Refresh { .. } => true,
        _ => busy.waited < MIN_DELAY_FOR_A_WAIT,
    }
}

/// A warning if `step` can't work because the chip is in deep sleep.
fn comes_in_sleep(state: &State<'_>, step: &Step) -> Option<String> {
    if state.power.sleep == Sleep::Awake {
        return None;
    }
    if let Some(code) = step.command() {
        return Some(format!(
            "command {code:#04x} comes during deep sleep, which only a reset ends; check the \
             panel file's scripts"
        ));
    }
    let is_busy_in_sleep = state.target.chip.engine == Engine::Addressed;
    (*step == Step::Wait && is_busy_in_sleep).then(|| {
        "a `wait` follows deep sleep, during which BUSY never ends; remove it from the panel file"
            .into()
    })
}
