//! Writes a panel file from a working driver's traffic, as of its last full refresh.

mod planes;
mod set_up;
mod wiring;

use std::path::Path;

use set_up::SetUp;

use super::findings::Findings;
use super::{Sequence, gather, guess, walk};
use crate::capture::Capture;
use crate::chip::describe::describe;
use crate::chip::registers::Registers;
use crate::chip::{Chip, Engine, addressed, streamed};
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

/// The panel, whose `source` is the file.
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
    let timed_capture = sequence.capture.as_ref().filter(|capture| capture.is_timed);

    let mut file = String::from("# Learnt from a driver's traffic, as of its last full refresh.\n");
    if registers.is_incomplete {
        file += "# The capture has no reset, so `init` may lack its start.\n";
    }
    file += &format!("format = {FORMAT}\nname = {}\n", toml::Value::from(printable(name)));
    file += &format!("controllers = [\"{}\"]{}\n", chip.id(), guessed(given.chip, "--controller"));
    if let Some(ms) = timed_capture.and_then(|capture| reset_ms(capture, set_up.reset?)) {
        file += &format!(
            "# reset_ms = {ms} # the driver's pulse; use it if the usual 2 ms is not enough\n"
        );
    }
    file += &start(&set_up, &after[0].1, registers, chip);
    file += &ending(after, chip);
    file += &script("init", &set_up.init, chip);
    let inks = planes::describe(
        &picture,
        registers,
        chip,
        guess::upload(&tracker).map(|(_, waveform)| waveform).as_ref(),
    );
    file += &inks.planes_key;

    let size_source = guessed(given.size, "the traffic has whole bytes, and --size");
    file += &format!("\n[glass]\nwidth = {width}{size_source}\n");
    file += &format!("height = {height}\ninks = {}\n", inks.value);
    file += &inks.glass_keys;
    file += &wiring::describe(&picture, registers, chip, width);

    let mut mode = String::new();
    if chip.engine == Engine::Addressed
        && let Some(stages) = registers.first_byte(addressed::STAGES)
    {
        // The driver may have started these in an update of its own.
        let update = stages | addressed::CLOCK_ON | addressed::ANALOG_ON;
        mode += &format!("update = {update:#04x}\n");
    }
    if let Some(seconds) = timed_capture.and_then(|capture| refresh_seconds(capture, after)) {
        mode += &format!("seconds = {seconds:.2}\n");
    }
    mode += "evidence = \"a driver's traffic\"\n";
    file += &format!("\n[refresh.full]\n{mode}");
    if !inks.grey_planes_key.is_empty() {
        file += &format!("\n[refresh.grey4]\n{mode}{}", inks.grey_planes_key);
    }
    Panel::parse(&file, Path::new("")).map_err(|error| {
        InputError::new(format!("the traffic gives no panel file that works ({})", error.message()))
            .with_remedy(Remedy::CheckSizeAndChip)
    })
}

/// The place among the steps of the last refresh that is a full one, or else of the nearest to that.
fn last_full(refreshes: &[(usize, Refreshing)]) -> Option<usize> {
    // A driver's first refresh is a full one. So one with a far shorter waveform is not, nor one
    // that uploads where the first did not.
    let mut refreshes = refreshes.to_vec();
    if refreshes.iter().any(|(_, refresh)| refresh.is_powered != Some(false)) {
        refreshes.retain(|(_, refresh)| refresh.is_powered != Some(false));
    }
    let (_, first) = refreshes.first()?;
    let like_first = first.table_bytes / 2..=first.table_bytes * 2;
    let full = refreshes.iter().rfind(|(_, refresh)| {
        refresh.kind == Refresh::Full && like_first.contains(&refresh.table_bytes)
    });
    let not_partial = refreshes.iter().rfind(|(_, refresh)| refresh.kind != Refresh::Partial);
    full.or(not_partial).or(refreshes.last()).map(|&(place, _)| place)
}

/// The comment for a value, unless it `is_given`.
fn guessed(is_given: bool, option: &str) -> String {
    if is_given { String::new() } else { format!(" # guessed; {option} says otherwise") }
}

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
fn start(set_up: &SetUp, refresh: &Step, registers: &Registers, chip: &Chip) -> String {
    let mut keys = String::new();
    let start = Script::new().with(refresh.clone()).wait();
    match chip.engine {
        Engine::Addressed => {
            if !set_up.has_soft_reset {
                keys += "soft_reset = false\n";
            }
            if registers.get(addressed::STAGES).is_none() {
                keys += &script("start", &start, chip);
            }
        }
        Engine::Streamed => {
            if set_up.planes_first {
                keys += "planes_first = true\n";
            }
            if set_up.power_on.steps() != chip.power_on.steps() {
                keys += &script("power_on", &set_up.power_on, chip);
            }
            if start.steps() != chip.start.steps() {
                keys += &script("start", &start, chip);
            }
        }
    }
    keys
}

/// The key that says how the driver powers down, where that is not the chip's usual way.
fn ending(steps: &[(usize, Step)], chip: &Chip) -> String {
    let ending: Script = steps.iter().map(|(_, step)| step.clone()).collect();
    if chip.engine == Engine::Addressed {
        let data = ending.last_data(addressed::DEEP_SLEEP).unwrap_or_default();
        if addressed::SleepMode::decode(chip, data).is_some() {
            return format!("deep_sleep = {}\n", data[0] & 0x03);
        }
    } else if let Some(data @ ([] | [_])) = ending.last_data(streamed::POWER_OFF)
        && chip.power_off.last_data(streamed::POWER_OFF) != Some(data)
    {
        return script("power_off", &Script::new().cmd(streamed::POWER_OFF, data).wait(), chip);
    }
    String::new()
}

/// A key whose value is steps, each with its name.
fn script(key: &str, steps: &Script, chip: &Chip) -> String {
    let mut text = format!("{key} = \"\"\"\n");
    for step in steps.steps() {
        let mut lines = step.to_string();
        if step.command().is_some_and(|code| chip.command(code).is_some()) {
            let comment = format!(" # {}\n", describe(step, Some(chip)).name);
            lines = lines.replacen('\n', &comment, 1);
        }
        text += &lines;
    }
    text + "\"\"\"\n"
}
