//! Writes a panel file from a working driver's traffic, as of its last full refresh.

mod planes;
mod set_up;
mod wiring;

use std::path::Path;

use set_up::SetUp;

use super::findings::Findings;
use super::sent::Sent;
use super::{Sequence, gather, guess, walk};
use crate::capture::Capture;
use crate::chip::addressed::SleepMode;
use crate::chip::describe::describe;
use crate::chip::effect::Effect;
use crate::chip::registers::Registers;
use crate::chip::{Chip, Engine, addressed};
use crate::error::{InputError, Remedy, refuse};
use crate::files::text::printable;
use crate::panel::file::{FORMAT, MAX_RESET_MS};
use crate::panel::{Panel, Refresh};
use crate::script::{Script, Step};
use crate::tracker::{Refreshing, Target};

/// A driver's wait comes within this many steps of its refresh, after any polls and delays.
const STEPS_TO_THE_WAIT: usize = 8;

/// What the user has said, and so is no guess.
#[derive(Clone, Copy, Default)]
pub struct Given {
    pub chip: bool,
    pub size: bool,
}

/// Learns a panel from a sequence. The text of its file is in the panel's `source`.
pub fn panel(
    sequence: &Sequence,
    target: Target<'_>,
    given: Given,
    name: &str,
) -> Result<Panel, InputError> {
    let Some((width, height)) = target.size else {
        refuse!(remedy = Remedy::NameSize, "the traffic doesn't say how large the glass is");
    };
    let chip = target.chip;
    let ignored = &mut Findings::unwanted();
    let steps = gather::as_meant(&sequence.script, chip, ignored);
    let walked = walk::walk(sequence, &steps, &mut walk::tracker_for(sequence, target), ignored);
    let Some(refresh) = last_full(&walked.refreshes) else {
        refuse!(
            "there is no refresh in this traffic to learn from; capture the driver from its reset \
             to the end of a full refresh"
        );
    };
    let (before, after) = steps.split_at(refresh);
    let mut tracker = walk::tracker_for(sequence, target);
    walk::walk(sequence, before, &mut tracker, ignored);
    let registers = &tracker.state.registers;
    let picture = tracker.picture();
    let set_up = SetUp::gather(before, target);
    let since = set_up.reset.unwrap_or(0);
    if sequence.gaps().iter().any(|(step, _)| (since..=after[0].0).contains(step)) {
        refuse!(
            "some of the traffic before the refresh was lost, so it can't be learnt from; listen again, at a lower clock"
        );
    }
    // The power-down is learnt too, so a log must be whole up to the next reset.
    let next_reset = after.iter().find(|(_, step)| *step == Step::Reset);
    let end = next_reset.map_or(usize::MAX, |&(place, _)| place);
    let start = set_up.reset.map_or(0, |reset| reset + 1);
    sequence.check_all_read(start..=end, chip)?;
    let timed_capture = sequence.capture.as_ref().filter(|capture| capture.is_timed);

    let mut file = String::from("# Learnt from a driver's traffic, as of its last full refresh.\n");
    if registers.is_incomplete {
        file += "# The capture has no reset, so `init` may lack its start.\n";
    }
    file += &format!("format = {FORMAT}\nname = {}\n", toml::Value::from(printable(name)));
    let chip_source = if given.chip { "" } else { " # guessed from the commands" };
    file += &format!("controllers = [\"{}\"]{chip_source}\n", chip.id());
    if let Some(ms) = timed_capture.and_then(|capture| reset_ms(capture, set_up.reset?)) {
        file += &format!(
            "# reset_ms = {ms} # the driver's pulse; use it if the usual 2 ms is not enough\n"
        );
    }
    file += &start_keys(&set_up, &after[0].1, registers, chip);
    file += &power_down_key(after, chip);
    file += &script_key("init", &set_up.init, chip);
    let inks = planes::describe(
        &picture,
        registers,
        chip,
        guess::upload(&tracker).map(|(_, waveform)| waveform).as_ref(),
    );
    file += &inks.planes_key;

    let size_source = if given.size { "" } else { " # guessed, as the traffic has whole bytes" };
    file += &format!("\n[glass]\nwidth = {width}{size_source}\n");
    file += &format!("height = {height}\ninks = {}\n", inks.value);
    file += &inks.glass_keys;
    file += &wiring::describe(&picture, registers, chip, width);

    let seconds = timed_capture.and_then(|capture| refresh_seconds(capture, after));
    let mode = mode_keys(registers, seconds);
    file += &format!("\n[refresh.full]\n{mode}");
    if !inks.grey_planes_key.is_empty() {
        file += &format!("\n[refresh.grey4]\n{mode}{}", inks.grey_planes_key);
    }
    Panel::parse(&file, Path::new("")).map_err(|error| {
        InputError::new(format!("the traffic gives no panel file that works ({})", error.message()))
            .with_remedy(Remedy::CheckSizeAndChip)
    })
}

/// The keys of a `[refresh.*]` table, for a refresh that took `seconds`.
fn mode_keys(registers: &Registers, seconds: Option<f64>) -> String {
    let mut keys = String::new();
    if let Some(stages) = registers.written_stages() {
        // The driver may have started these in an update of its own.
        let update = stages.0 | addressed::CLOCK_ON | addressed::ANALOG_ON;
        keys += &format!("update = {update:#04x}\n");
    }
    if let Some(seconds) = seconds {
        keys += &format!("seconds = {seconds:.2}\n");
    }
    keys + "evidence = \"a driver's traffic\"\n"
}

/// The place among the steps of the refresh to learn from. That is the last full one. Failing that
/// it is the last that is not partial, and failing that the last of all.
fn last_full(refreshes: &[(usize, Refreshing)]) -> Option<usize> {
    let refreshes = powered_if_any(refreshes);
    let (_, first) = refreshes.first()?;
    if let Some((place, _)) = refreshes.iter().rfind(|(_, refresh)| is_full(refresh, first)) {
        return Some(*place);
    }
    let not_partial = refreshes.iter().rfind(|(_, refresh)| refresh.kind != Refresh::Partial);
    let (place, _) = not_partial.or(refreshes.last())?;
    Some(*place)
}

/// The refreshes that may have had power, or all if none had. One without power would give a file
/// that never starts the booster.
fn powered_if_any(refreshes: &[(usize, Refreshing)]) -> Vec<(usize, Refreshing)> {
    let mut powered = refreshes.to_vec();
    powered.retain(|(_, refresh)| refresh.is_powered != Some(false));
    if powered.is_empty() { refreshes.to_vec() } else { powered }
}

/// Whether `refresh` is a full one. A driver's `first` refresh is. So one whose upload is under half
/// or over twice as long is not, nor one that uploads where the first did not.
fn is_full(refresh: &Refreshing, first: &Refreshing) -> bool {
    let like_first = first.table_bytes / 2..=first.table_bytes * 2;
    refresh.kind == Refresh::Full && like_first.contains(&refresh.table_bytes)
}

/// The length of the reset pulse at `step`, within a panel file's range.
fn reset_ms(capture: &Capture, step: usize) -> Option<f64> {
    let seconds = capture.timings[step].pulse?;
    Some((seconds * 1e3).round().clamp(1.0, MAX_RESET_MS.into()))
}

/// How long BUSY lasted after the first of `steps`, if the capture has its end.
fn refresh_seconds(capture: &Capture, steps: &[(usize, Step)]) -> Option<f64> {
    let (wait, _) = steps.iter().take(STEPS_TO_THE_WAIT).find(|(_, step)| *step == Step::Wait)?;
    let timing = capture.timings[*wait];
    // A panel file takes no time outside this range.
    (timing.end < capture.end).then(|| (timing.end - timing.seconds).clamp(0.01, 600.0))
}

/// The keys that say how the driver gets to its `refresh` step, where that is not the usual way.
fn start_keys(set_up: &SetUp, refresh: &Step, registers: &Registers, chip: &Chip) -> String {
    let mut keys = String::new();
    let start = Script::new().with(refresh.clone()).wait();
    match chip.engine {
        Engine::Addressed => {
            if !set_up.has_soft_reset {
                keys += "soft_reset = false\n";
            }
            if registers.written_stages().is_none() {
                keys += &script_key("start", &start, chip);
            }
        }
        Engine::Streamed => {
            if set_up.planes_first {
                keys += "planes_first = true\n";
            }
            if set_up.power_on.steps() != chip.power_on.steps() {
                keys += &script_key("power_on", &set_up.power_on, chip);
            }
            if start.steps() != chip.start.steps() {
                keys += &script_key("start", &start, chip);
            }
        }
    }
    keys
}

/// The key that says how the driver powers down, where that is not the chip's usual way.
fn power_down_key(steps: &[(usize, Step)], chip: &Chip) -> String {
    let mut commands = steps.iter().filter_map(|(_, step)| Sent::of_step(chip, step));
    if chip.engine == Engine::Addressed {
        return match commands.rfind(Sent::is_meant_as_sleep) {
            Some(Sent { effect: Effect::Sleep(_), data: [mode, ..], .. }) => {
                format!("deep_sleep = {}\n", SleepMode::code_in(*mode))
            }
            _ => String::new(),
        };
    }
    let Some(sent) = commands.rfind(|sent| sent.effect == Effect::PowerOff) else {
        return String::new();
    };
    let power_off = Step::Command(sent.code, sent.data.to_vec());
    if sent.data.len() > 1 || chip.power_off.steps().contains(&power_off) {
        return String::new();
    }
    script_key("power_off", &Script::new().with(power_off).wait(), chip)
}

/// A key whose value is steps, each with its name.
fn script_key(key: &str, steps: &Script, chip: &Chip) -> String {
    let mut text = format!("{key} = \"\"\"\n");
    for step in steps.steps() {
        let mut lines = step.to_string();
        if let Some(code) = step.command()
            && chip.command(code).is_some()
        {
            let comment = format!(" # {}\n", describe(step, Some(chip)).name);
            lines = lines.replacen('\n', &comment, 1);
        }
        text += &lines;
    }
    text + "\"\"\"\n"
}
