//! Writes a panel file from a working driver's traffic, as of its last full refresh.

mod planes;
mod set_up;

use std::fmt::Write;
use std::path::Path;

use super::findings::Findings;
use super::model::Picture;
use super::ops::{self, Op};
use super::registers::Registers;
use super::walk::{Refreshed, Walk};
use super::{Sequence, Target, describe};
use crate::chip::{Chip, Engine};
use crate::controller::addressed::code as addressed;
use crate::controller::streamed::code as streamed;
use crate::error::{InputError, refuse};
use crate::files::text::printable;
use crate::panel::file::FORMAT;
use crate::panel::{Panel, Refresh};
use crate::script::{Script, Step};
use set_up::SetUp;

pub use planes::has_colour;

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
        refuse!(
            "the traffic doesn't say how large the glass is; give --size, as in --size 128x296"
        );
    };
    let chip = target.chip;
    let ops = ops::as_meant(&sequence.script, chip, &mut Findings::default());
    let walk_to =
        |end: usize| Walk::through(&ops[..end], sequence, target, &mut Findings::default());
    let Some(refresh) = last_full(&walk_to(ops.len()).refreshes) else {
        refuse!(
            "there is no refresh in this traffic to learn from; capture the driver from its reset \
             to the end of a full refresh"
        );
    };
    let before = walk_to(refresh);
    let (registers, picture) = (&before.registers, before.model.picture());
    let set_up = SetUp::gather(&ops[..refresh], chip);

    let mut file = String::from("# Learnt from a driver's traffic, as of its last full refresh.\n");
    file.extend(
        registers
            .is_incomplete
            .then_some("# The capture has no reset, so `init` may lack its start.\n"),
    );
    let guessed = |is_given: bool, flag: &str| {
        if is_given { String::new() } else { format!(" # guessed; {flag} says otherwise") }
    };
    let _ = writeln!(file, "format = {FORMAT}\nname = {}", toml::Value::from(printable(name)));
    let _ =
        writeln!(file, "controllers = [\"{}\"]{}", chip.id(), guessed(given.chip, "--controller"));
    if let Some(pulse) = set_up.reset.and_then(|step| {
        sequence.capture.as_ref().filter(|capture| capture.is_timed)?.timings[step].pulse
    }) {
        let _ = writeln!(
            file,
            "# reset_ms = {} # the driver's pulse; use it if the usual 2 ms is not enough",
            (pulse * 1e3).round().clamp(1.0, 1000.0)
        );
    }
    let mut mode = String::new();
    match (&ops[refresh].1, chip.engine) {
        (_, Engine::Addressed) => {
            file.extend((!set_up.has_soft_reset).then_some("soft_reset = false\n"));
            match registers.byte(addressed::STAGES, 0) {
                Some(stages) => {
                    mode = format!(
                        "update = {:#04x}\n",
                        stages | addressed::CLOCK_ON | addressed::ANALOG_ON
                    )
                }
                None => {
                    file +=
                        &script("start", &Script::new().cmd(addressed::ACTIVATE, &[]).wait(), chip)
                }
            }
        }
        (Op::Command(code, data), Engine::Streamed) => {
            file.extend(set_up.planes_first.then_some("planes_first = true\n"));
            for (key, own, usual) in [
                ("power_on", &set_up.power_on, &chip.power_on),
                ("start", &Script::new().cmd(*code, data).wait(), &chip.start),
            ] {
                file.extend((own.steps() != usual.steps()).then(|| script(key, own, chip)));
            }
        }
        _ => {}
    }
    file += &ending(&ops[refresh..], chip);
    file += &script("init", &set_up.init, chip);
    let (planes, inks) = planes::describe(&picture, registers, chip);
    file += &planes;

    let _ = writeln!(
        file,
        "\n[glass]\nwidth = {width}{}",
        guessed(given.size, "the traffic has whole bytes, and --size")
    );
    let _ = writeln!(file, "height = {height}\ninks = {inks}");
    file += &wiring(&picture, registers, chip, width);
    let _ = write!(file, "\n[refresh.full]\n{mode}");
    let busy = sequence
        .capture
        .as_ref()
        .filter(|capture| capture.is_timed)
        .zip(ops[refresh..].iter().take(8).find(|(_, op)| matches!(op, Op::Wait)));
    if let Some(timing) = busy
        .map(|(capture, (step, _))| (capture.timings[*step], capture.end))
        .filter(|(timing, end)| timing.end < *end)
        .map(|(timing, _)| timing)
    {
        let _ = writeln!(file, "seconds = {:.2}", (timing.end - timing.seconds).clamp(0.01, 600.0));
    }
    file += "evidence = \"a driver's traffic\"\n";
    Panel::parse(&file, Path::new("")).map_err(|error| {
        InputError::new(format!(
            "the traffic gives no panel file that works ({}); check --size and --controller",
            error.message()
        ))
    })
}

/// A driver's first refresh is a full one, so one with a far shorter waveform is not, nor one that
/// uploads where the first did not. Returns its place among the ops.
fn last_full(refreshes: &[Refreshed]) -> Option<usize> {
    let first = refreshes.first()?;
    let last_where = |wanted: &dyn Fn(&Refreshed) -> bool| {
        refreshes.iter().rev().find(|refresh| wanted(refresh))
    };
    let best = last_where(&|refresh| {
        refresh.kind == Refresh::Full
            && (first.tables / 2..=first.tables * 2).contains(&refresh.tables)
    })
    .or(last_where(&|refresh| refresh.kind != Refresh::Partial))
    .or(refreshes.last());
    best.map(|refresh| refresh.op)
}

/// A key whose value is steps, each with its name.
fn script(key: &str, steps: &Script, chip: &Chip) -> String {
    let mut text = format!("{key} = \"\"\"\n");
    for step in steps.steps() {
        let lines = step.to_string();
        let (first, rest) = lines.split_once('\n').unwrap_or((&lines, ""));
        let is_known = step.command().is_some_and(|code| chip.command(code).is_some());
        let comment = if is_known {
            format!(" # {}", describe(step, Some(chip)).name)
        } else {
            String::new()
        };
        let _ = write!(text, "{first}{comment}\n{rest}");
    }
    text + "\"\"\"\n"
}

/// How the driver powers down, where that differs from the chip's usual way.
fn ending(ops: &[(usize, Op<'_>)], chip: &Chip) -> String {
    let last = |wanted: u8| {
        ops.iter().rev().find_map(|(_, op)| {
            if let Op::Command(code, data) = op {
                (*code == wanted).then_some(&data[..])
            } else {
                None
            }
        })
    };
    match (chip.engine, last(addressed::DEEP_SLEEP), last(streamed::POWER_OFF)) {
        (Engine::Addressed, Some(&[mode, ..]), _) if mode & 1 == 1 => {
            format!("deep_sleep = {}\n", mode & 3)
        }
        (Engine::Streamed, _, Some(data))
            if data.len() < 2 && Some(data) != chip.power_off.last_data(streamed::POWER_OFF) =>
        {
            script(
                "power_off",
                &Script::new().cmd(streamed::POWER_OFF, data).with(Step::Wait),
                chip,
            )
        }
        _ => String::new(),
    }
}

/// The driver works, so the glass is taken to be wired as its settings and its windows need.
fn wiring(picture: &Picture, registers: &Registers, chip: &Chip, width: usize) -> String {
    let (mut glass, mut layout) = (Vec::new(), Vec::new());
    if chip.engine == Engine::Addressed {
        let order = registers.byte(addressed::GATES, 2).unwrap_or(0);
        // Rows that run down a glass of the usual wiring are sent bottom up.
        let reversed_rows = picture.rows_descend && order != 0;
        let is_narrow = registers
            .byte(addressed::RAM_OPTIONS, 1)
            .is_some_and(|sources| sources & addressed::NARROW_SOURCES != 0);
        let first_source = picture.ram_column
            + chip.narrow_sources.filter(|_| is_narrow).map_or(0, |[first, _]| first);
        glass.extend((first_source > 0).then(|| format!("first_source = {first_source}")));
        glass.extend((order & addressed::INTERLACED != 0).then(|| "interlaced = true".into()));
        glass.extend(
            (reversed_rows != (order & addressed::REVERSED_SCAN != 0))
                .then(|| "reversed_gates = true".into()),
        );
        layout.extend(
            (picture.ram_column > 0).then(|| format!("ram_column = {}", picture.ram_column)),
        );
        layout.extend(reversed_rows.then(|| {
            "reversed_rows = true # guessed; remove it if the picture is upside down".to_owned()
        }));
        layout.extend(
            (picture.rows_descend && !reversed_rows).then(|| {
                "# reversed_rows = true # use this if the picture is upside down".to_owned()
            }),
        );
    } else {
        let setting =
            registers.byte(streamed::PANEL_SETTING, 0).unwrap_or(streamed::SCAN_DIRECTIONS);
        glass.extend((setting & 0x08 == 0).then(|| "reversed_gates = true".to_owned()));
        glass.extend((setting & 0x04 == 0).then(|| "reversed_sources = true".into()));
        let sources = streamed::resolution(registers.data(streamed::RESOLUTION))
            .map_or(width, |(sources, _)| sources);
        layout.extend((sources > width).then(|| format!("row_pixels = {sources}")));
    }
    let lines = |lines: Vec<String>| lines.into_iter().map(|line| line + "\n").collect::<String>();
    let heading = if layout.is_empty() { "" } else { "\n[layout]\n" };
    format!("{}{heading}{}", lines(glass), lines(layout))
}
