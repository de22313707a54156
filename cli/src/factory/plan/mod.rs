//! A plan: the steps of a test, with their limits. All of it is checked, and its pictures are
//! converted, before the first step.

mod conflicts;
mod keys;
mod otp;
mod step;
mod table;

use std::collections::BTreeMap;
use std::path::Path;

pub use conflicts::{Conflict, StationSetup};
use regex_lite::Regex;
use serde::Deserialize;
use sha2::{Digest, Sha256};
use table::{Context, StepTable};
use toml::Spanned;

use super::measurement::Limits;
use super::record::MAX_LINE_BYTES;
use crate::chip::{Ability, Chip};
use crate::controller::Show;
use crate::error::{InputError, refuse};
use crate::files;
use crate::files::text::{self, MAX_SETTINGS_BYTES, line_at};
use crate::frame::Frame;
use crate::panel::Panel;
use crate::script::{Script, Step};

/// The version of the plan format.
pub const FORMAT: u32 = 1;
const MAX_STEPS: usize = 200;
/// The most that a plan's reads may add to a record. It leaves a quarter for everything else.
const MAX_RECORDED_BYTES: usize = MAX_LINE_BYTES / 4 * 3;

/// The name that the built-in plan has in records.
pub const BUILT_IN_NAME: &str = "built-in";
/// The built-in plan. It fails only what is wrong for any unit, and records the rest.
const BUILT_IN: &str = r#"format = 1
name = "built-in"
step = [
    { check = "probe" },
    { check = "temperature" },
    { check = "otp" },
    { check = "vcom" },
    { check = "ram" },
    { check = "show", pattern = "card" },
]
"#;

/// A test plan that has been checked against its panel, and is ready to run.
pub struct Plan {
    pub name: String,
    /// The SHA-256 of its text.
    pub hash: String,
    /// The SHA-256 of its text, its panel's file, and every file that either names.
    pub inputs_hash: String,
    pub panel: Panel,
    serial_pattern: Option<SerialPattern>,
    /// How many more times a unit may be tested after its first verdict.
    pub max_retests: Option<u32>,
    /// Whether a unit can pass although a step was skipped.
    pub allows_skips: bool,
    pub steps: Vec<PlanStep>,
    /// Warnings from converting its pictures.
    pub warnings: Vec<String>,
}

/// The regular expression that serials must match.
struct SerialPattern {
    written: String,
    /// Anchored, so that it matches only a whole serial.
    regex: Regex,
}

/// One step of a plan, with the name that it has in records.
pub struct PlanStep {
    pub name: String,
    pub check: Check,
}

/// What a step does, and the limits that a unit must meet.
pub enum Check {
    /// With the chip that it must find.
    Probe(Option<&'static Chip>),
    Temperature(Limits),
    /// Fields of a dump, and the values that they must have.
    Otp(BTreeMap<String, String>),
    Vcom {
        volts: Limits,
        /// The most that a sample may differ from the stored VCOM, in volts.
        max_offset: Option<f64>,
        /// The sensing time of each sample.
        seconds: u8,
        samples: u8,
    },
    Ram,
    Show {
        frame: Frame,
        how: Box<Show>,
        /// Limits on the time of the refresh.
        seconds: Limits,
    },
    Ask(Question),
    Script {
        script: Script,
        /// Whether it may program OTP.
        may_program: bool,
    },
}

impl Check {
    /// Whether the plan gives it a limit or an expected value.
    pub fn has_limits(&self) -> bool {
        match self {
            Self::Probe(chip) => chip.is_some(),
            Self::Temperature(limits) | Self::Show { seconds: limits, .. } => limits.is_set(),
            Self::Otp(expected) => !expected.is_empty(),
            Self::Vcom { volts, max_offset, .. } => volts.is_set() || max_offset.is_some(),
            Self::Ram | Self::Ask(_) | Self::Script { .. } => false,
        }
    }

    /// What the chip must be able to do. Without that, the step is skipped.
    fn needs(&self) -> Option<Ability> {
        match self {
            Self::Temperature(_) => Some(Ability::Temperature),
            Self::Otp(_) => Some(Ability::Otp),
            Self::Vcom { .. } => Some(Ability::Vcom),
            Self::Ram => Some(Ability::Ram),
            Self::Probe(_) | Self::Show { .. } | Self::Ask(_) | Self::Script { .. } => None,
        }
    }

    /// About how much it adds to a record in hex digits, which is all that can be large.
    fn recorded_bytes(&self) -> usize {
        /// The JSON around each value.
        const FRAMING: usize = 40;
        match self {
            // Each value is there as it was found, and as it was expected.
            Self::Otp(expected) => expected.values().map(|value| 2 * value.len() + FRAMING).sum(),
            Self::Script { script, .. } => {
                let mut bytes = 0;
                for step in script.steps() {
                    if let Step::Read(_, len) = step {
                        bytes += 2 * len + FRAMING;
                    }
                }
                bytes
            }
            _ => 0,
        }
    }
}

/// A question for the operator, to which yes is a pass.
pub struct Question {
    pub text: String,
    /// The codes that the operator chooses from after a no.
    pub defects: Vec<String>,
}

/// A plan as its TOML file has it. `S` is the form in which its steps are read.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PlanFile<S> {
    #[serde(rename = "format")]
    _format: Option<u32>,
    name: Option<String>,
    panel: Option<String>,
    serial_pattern: Option<Spanned<String>>,
    max_retests: Option<u32>,
    allow_skips: Option<bool>,
    step: Vec<S>,
}

impl Plan {
    /// The plan that is used when none is given.
    pub fn built_in(panel: &Panel) -> Result<Self, InputError> {
        Self::parse(BUILT_IN, Path::new(BUILT_IN_NAME), Some(panel), None)
    }

    /// Reads a plan's file. `panel` is the panel that the user chose, if any.
    pub fn load(
        path: &Path,
        panel: Option<&Panel>,
        chip: Option<&'static Chip>,
    ) -> Result<Self, InputError> {
        text::load(path, MAX_SETTINGS_BYTES, |text| Self::parse(text, path, panel, chip))
    }

    /// Checks a plan's text. `path` gives the folder that its files are in, and its default name.
    /// `chip` is the panel's exact chip, if the user named it.
    pub fn parse(
        text: &str,
        path: &Path,
        given: Option<&Panel>,
        chip: Option<&'static Chip>,
    ) -> Result<Self, InputError> {
        keys::check(text)?;
        let file = text::parse_toml::<PlanFile<StepTable>>(text, FORMAT)?;
        let folder = files::folder_of(path);
        let mut panel = choose_panel(file.panel.as_deref(), folder, given)?;
        if let Some(chip) = chip {
            panel.name_chip(chip);
        }
        if !(1..=MAX_STEPS).contains(&file.step.len()) {
            refuse!("a plan has 1 to {MAX_STEPS} steps, and this has {}", file.step.len());
        }

        let inputs = hash_plan_and_panel(text, &panel);
        let mut context =
            Context { panel: &panel, folder, on_glass: None, inputs, warnings: Vec::new() };
        let mut steps = Vec::new();
        for table in &file.step {
            let line = line_at(text, table.check.span().start);
            let check = table
                .build(&mut context)
                .map_err(|error| error.within("in this step, ").or_on_line(line))?;
            steps.push(PlanStep { name: table.name(), check });
        }
        check_record_size(&steps)?;

        let serial_pattern = match file.serial_pattern {
            Some(pattern) => Some(SerialPattern::compile(pattern, text)?),
            None => None,
        };
        let file_stem = path.file_stem().unwrap_or_default().to_string_lossy();
        Ok(Self {
            name: file.name.unwrap_or(file_stem.into()),
            hash: hex::encode(Sha256::digest(text)),
            inputs_hash: hex::encode(context.inputs.finalize()),
            serial_pattern,
            warnings: context.warnings,
            max_retests: file.max_retests,
            allows_skips: file.allow_skips.unwrap_or(true),
            panel,
            steps,
        })
    }

    /// Refuses a serial that doesn't match the plan's pattern.
    pub fn check_serial(&self, serial: &str) -> Result<(), InputError> {
        if let Some(pattern) = &self.serial_pattern
            && !pattern.regex.is_match(serial)
        {
            refuse!(
                "`{}` doesn't fit the plan's serial_pattern, {}; scan the panel's own label",
                text::excerpt(serial),
                text::printable(&pattern.written)
            );
        }
        Ok(())
    }

    /// The questions for the operator, in the order in which they are asked.
    pub fn questions(&self) -> impl Iterator<Item = &Question> {
        self.steps.iter().filter_map(|step| match &step.check {
            Check::Ask(question) => Some(question),
            _ => None,
        })
    }

    /// Whether any step is allowed to program OTP.
    pub fn programs_otp(&self) -> bool {
        self.steps.iter().any(|step| matches!(step.check, Check::Script { may_program: true, .. }))
    }
}

/// The panel to test: the one that the plan has `named`, or the one `given`. Both must agree.
fn choose_panel(
    named: Option<&str>,
    folder: &Path,
    given: Option<&Panel>,
) -> Result<Panel, InputError> {
    let Some(name) = named else {
        let Some(given) = given else {
            refuse!(
                "this plan names no panel, and none was given; add `panel = \"NAME\"` at its top"
            );
        };
        return Ok(given.clone());
    };
    let named = Panel::find_from(folder, name)?;
    let Some(given) = given else { return Ok(named) };
    if named.name != given.name {
        refuse!(
            "this plan is for {}, and the panel is set to {}; make them agree",
            named.name,
            given.name
        );
    }
    Ok(given.clone())
}

/// The start of [`Plan::inputs_hash`]. Each step then adds the files that it names.
fn hash_plan_and_panel(text: &str, panel: &Panel) -> Sha256 {
    let mut hash = Sha256::new_with_prefix(Sha256::digest(text));
    hash.update(Sha256::digest(&panel.source));
    for waveform in panel.modes.values().filter_map(|mode| mode.waveform.as_ref()) {
        hash.update(waveform.to_bytes());
    }
    hash
}

/// Refuses steps that read more than a record can hold.
fn check_record_size(steps: &[PlanStep]) -> Result<(), InputError> {
    let recorded: usize = steps.iter().map(|step| step.check.recorded_bytes()).sum();
    if recorded > MAX_RECORDED_BYTES {
        refuse!(
            "this plan's reads would put {} KiB into each record, and the limit is {} KiB; read less",
            recorded / 1024,
            MAX_RECORDED_BYTES / 1024
        );
    }
    Ok(())
}

impl SerialPattern {
    /// `text` is the whole plan, in which an error's line is found.
    fn compile(pattern: Spanned<String>, text: &str) -> Result<Self, InputError> {
        let line = line_at(text, pattern.span().start);
        let written = pattern.into_inner();
        // It is compiled alone first, because `a)(b` is valid once it is in brackets.
        match Regex::new(&written).and_then(|_| Regex::new(&format!("^(?:{written})$"))) {
            Ok(regex) => Ok(Self { written, regex }),
            Err(error) => {
                refuse!(line line, "`serial_pattern` is no regular expression ({error}); write one \
                    such as 'A[0-9]{{4}}'")
            }
        }
    }
}
