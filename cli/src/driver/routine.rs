//! One kind of refresh as a list of actions, which each language turns into statements.

use std::ops::Range;

use crate::chip::Chip;
use crate::chip::describe::describe;
use crate::controller::MAX_QUICK_REFRESHES;
use crate::controller::{self, Job};
use crate::error::{InputError, refuse};
use crate::frame::plane::{Holds, Plane};
use crate::panel::Refresh;
use crate::picture::export::Packing;
use crate::script::{Script, Step};
use crate::tracker::{Target, Tracker, safety};

/// More data than this doesn't fit a line, and becomes a table.
const MAX_INLINE_BYTES: usize = 10;

/// One statement of a driver.
pub enum Action {
    Reset,
    Command(u8, Vec<u8>),
    /// The data in the table of this name.
    Table(String),
    /// Some of the bytes of the argument `frame` or `previous`.
    Pixels {
        argument: &'static str,
        bytes: Range<usize>,
        is_inverted: bool,
    },
    Fill {
        byte: u8,
        len: usize,
    },
    Wait(Limit),
    Delay {
        ms: u128,
    },
}

/// The time limit on a wait for BUSY.
#[derive(Clone, Copy, PartialEq)]
pub enum Limit {
    Short,
    Refresh,
    /// The short limit, but the driver carries on if it passes.
    Ignored,
}

impl Limit {
    /// The name of its constant in the driver.
    pub fn name(self) -> &'static str {
        if self == Self::Refresh { "REFRESH_LIMIT_MS" } else { "SHORT_LIMIT_MS" }
    }
}

/// A statement, and the comment above it.
pub struct Line {
    pub action: Action,
    pub comment: Option<String>,
}

/// The driver's constant arrays, each with its name. They hold data that is too long for one line.
#[derive(Default)]
pub struct Tables(pub Vec<(String, Vec<u8>)>);

impl Tables {
    /// The name of the array that has this data for `command`. It is added if there is none yet.
    fn name_of(&mut self, command: u8, data: &[u8]) -> String {
        let stem = format!("DATA_{command:02X}");
        let mut earlier = 0;
        for (name, known) in self.0.iter().filter(|(name, _)| name.starts_with(&stem)) {
            if known == data {
                return name.clone();
            }
            earlier += 1;
        }
        let name = if earlier == 0 { stem } else { format!("{stem}_{}", earlier + 1) };
        self.0.push((name.clone(), data.to_vec()));
        name
    }
}

/// The driver's function for one kind of refresh.
pub struct Routine {
    pub refresh: Refresh,
    /// What its caller should know.
    pub about: String,
    /// The set-up and the picture, the refresh, and the power-down.
    pub paragraphs: Vec<Vec<Line>>,
    pub warnings: Vec<String>,
}

impl Routine {
    /// `packing` is how its caller's frames hold a picture.
    pub fn of(
        job: &Job<'_>,
        has_users_waveform: bool,
        packing: &Packing<'_>,
        tables: &mut Tables,
    ) -> Result<Self, InputError> {
        let chip = job.panel.chip();
        let mut paragraphs = Vec::new();
        let mut warnings = Vec::new();
        for (script, limit) in scripts(job, &mut warnings)? {
            let mut lines = Vec::new();
            for step in script.steps() {
                let written_plane = job
                    .planes
                    .iter()
                    .find(|(_, packed)| step.as_command() == Some((packed.command, &packed.bytes)));
                if let Some((plane, packed)) = written_plane {
                    lines.push(command_line(chip, plane.command, &[], Vec::new()));
                    lines.push(Line {
                        action: pixels(plane, packed.bytes.len(), packing)?,
                        comment: None,
                    });
                } else {
                    add_step(&mut lines, step, chip, limit, tables)?;
                }
            }
            paragraphs.push(lines);
        }
        paragraphs.retain(|lines| !lines.is_empty());
        let mut about = about(job, has_users_waveform);
        if let Some(table) = &job.mode.by_celsius {
            let warning = format!(
                "a driver can't read the temperature, so the data of command {:#04x} is fixed. It \
                 should be {table}",
                table.command
            );
            about += &format!(" Note that {warning}.");
            warnings.push(warning);
        }
        Ok(Self { refresh: job.refresh, about, paragraphs, warnings })
    }

    pub fn name(&self) -> String {
        match self.refresh {
            Refresh::Full => "show".into(),
            other => format!("show_{other}"),
        }
    }

    pub fn arguments(&self) -> &'static [&'static str] {
        if self.refresh == Refresh::Partial { &["previous", "frame"] } else { &["frame"] }
    }

    /// Whether it uses the argument `name`. A chip with one RAM has no use for the previous picture.
    pub fn reads(&self, name: &str) -> bool {
        self.lines()
            .any(|line| matches!(line.action, Action::Pixels { argument, .. } if argument == name))
    }

    pub fn lines(&self) -> impl Iterator<Item = &Line> {
        self.paragraphs.iter().flatten()
    }
}

/// The scripts of a refresh, from the reset to the sleep, each with the limit on its waits. What is unsafe in them is added
/// to `warnings`.
fn scripts(job: &Job<'_>, warnings: &mut Vec<String>) -> Result<[(Script, Limit); 4], InputError> {
    let chip = job.panel.chip();
    let controller = controller::of(chip, Some(job.panel));
    let stages = controller.refresh(job)?;
    let wake = match stages.before_power.steps().first() {
        Some(Step::Reset) => Script::new(),
        _ if chip.is_busy_until_power_on => Script::new().reset(),
        _ => Script::new().reset().wait(),
    };
    let set_up = wake.then(stages.before_power).then(stages.power_on).then(stages.after_power);
    let mut tracker = Tracker::new(Target::new(chip, Some(job.panel)));
    for script in [&set_up, &stages.start, &stages.afterwards] {
        warnings.extend(safety::follow(&mut tracker, script));
    }
    if !tracker.state.has_refreshed_since_reset {
        warnings.push("this driver starts no refresh; check the panel file's `start`".into());
    }
    let mut power_down =
        controller.power_down(&tracker.state).unwrap_or_else(|| controller.force_sleep());
    if !tracker.state.may_be_busy() && power_down.steps().first() == Some(&Step::Wait) {
        power_down.steps_mut().remove(0);
    }
    warnings.extend(safety::follow(&mut tracker, &power_down));
    warnings.extend(safety::left_awake(&tracker.state));
    Ok([
        (set_up, Limit::Short),
        (stages.start, Limit::Refresh),
        (stages.afterwards, Limit::Short),
        (power_down, Limit::Refresh),
    ])
}

/// The statements of a script that writes no pixels.
pub fn lines_of(
    script: &Script,
    chip: &Chip,
    limit: Limit,
    tables: &mut Tables,
) -> Result<Vec<Line>, InputError> {
    let mut lines = Vec::new();
    for step in script.steps() {
        add_step(&mut lines, step, chip, limit, tables)?;
    }
    Ok(lines)
}

fn add_step(
    lines: &mut Vec<Line>,
    step: &Step,
    chip: &Chip,
    limit: Limit,
    tables: &mut Tables,
) -> Result<(), InputError> {
    let action = match step {
        Step::Reset => Action::Reset,
        Step::Wait => Action::Wait(limit),
        Step::Delay(time) => Action::Delay { ms: time.as_millis() },
        Step::Command(code, data) if data.len() <= MAX_INLINE_BYTES => {
            lines.push(command_line(chip, *code, data, data.clone()));
            return Ok(());
        }
        Step::Command(code, data) => {
            lines.push(command_line(chip, *code, data, Vec::new()));
            Action::Table(tables.name_of(*code, data))
        }
        Step::Data(data) => {
            Action::Table(tables.name_of(last_command(lines).unwrap_or_default(), data))
        }
        Step::Read(..) => {
            refuse!("the panel's file has a `read`, and a driver only writes; take it out")
        }
    };
    lines.push(Line { action, comment: None });
    Ok(())
}

fn last_command(lines: &[Line]) -> Option<u8> {
    lines.iter().rev().find_map(|line| match line.action {
        Action::Command(code, _) => Some(code),
        _ => None,
    })
}

/// A command, with a comment that describes it and all its `data`. The statement itself sends only
/// `inline`.
fn command_line(chip: &Chip, code: u8, data: &[u8], inline: Vec<u8>) -> Line {
    let comment = describe(&Step::Command(code, data.to_vec()), Some(chip)).words();
    Line { action: Action::Command(code, inline), comment: Some(comment) }
}

/// The action that sends `plane`: a fill, or a slice of the caller's frame, inverted if need be.
fn pixels(plane: &Plane, len: usize, packing: &Packing<'_>) -> Result<Action, InputError> {
    if let Some(byte) = plane.fill {
        return Ok(Action::Fill { byte, len });
    }
    let argument = if plane.holds == Holds::Previous { "previous" } else { "frame" };
    let inks = packing.panel.inks(packing.refresh);
    for is_inverted in [false, true] {
        let flipped_bits = if is_inverted { (1 << plane.bits) - 1 } else { 0 };
        let mut start = 0;
        for stored in &packing.planes {
            let has_its_codes =
                inks.iter().all(|&ink| stored.code(ink) ^ flipped_bits == plane.code(ink));
            if stored.bits == plane.bits && has_its_codes {
                return Ok(Action::Pixels { argument, bytes: start..start + len, is_inverted });
            }
            start += packing.len_of(stored);
        }
    }
    refuse!(
        "plane {:#04x} is neither a plane of the full refresh nor the inverse of one, so a driver can't \
         take it from a frame; give it such codes, or a `fill`",
        plane.command
    )
}

/// The comment above a routine.
fn about(job: &Job<'_>, has_users_waveform: bool) -> String {
    let mut text = match job.refresh {
        Refresh::Full => "A full refresh, which leaves no ghost.",
        Refresh::Fast => "A fast refresh, which flashes once.",
        Refresh::Partial => {
            "Changes only the pixels that differ from `previous`, which is on the glass."
        }
        Refresh::Grey4 => "A refresh in four greys.",
    }
    .to_owned();
    if job.refresh.is_quick() {
        text += &format!(" After {MAX_QUICK_REFRESHES} fast or partial refreshes, do a full one.");
    }
    if has_users_waveform {
        return text + " It uploads your waveform.";
    }
    if let Some(celsius) = job.mode.min_celsius {
        text += &format!(" It needs {celsius} °C or more.");
    }
    text + &format!(" Evidence: {}.", job.mode.evidence)
}
