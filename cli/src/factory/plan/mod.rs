//! A plan: the steps of a test, with their limits. All of it is checked, and its pictures are
//! converted, before the first step.

mod conflicts;
mod otp;
mod step;
mod table;

use std::collections::BTreeMap;
use std::path::Path;

use regex_lite::Regex;
use serde::Deserialize;
use serde::de::IgnoredAny;
use sha2::{Digest, Sha256};
use step::CHECKS;
use table::{Context, Table};
use toml::Spanned;

use super::record::{Limits, MAX_LINE_BYTES};
use crate::chip::{Ability, Chip};
use crate::controller::Show;
use crate::error::{InputError, refuse};
use crate::files;
use crate::files::text::{self, MAX_SETTINGS_BYTES, line_at, suggest};
use crate::frame::Frame;
use crate::panel::Panel;
use crate::script::{Script, Step};

pub const FORMAT: u32 = 1;
const MAX_STEPS: usize = 200;
/// This leaves a quarter of a record for all else.
const MAX_RECORDED_BYTES: usize = MAX_LINE_BYTES / 4 * 3;

/// The name that the built-in plan has in records.
pub const BUILT_IN_NAME: &str = "built-in";
/// Fails only what is wrong for any unit, and records the rest.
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

pub struct Plan {
    pub name: String,
    /// The SHA-256 of its text.
    pub hash: String,
    /// The SHA-256 of its text, its panel's file, and every file that either names.
    pub inputs_hash: String,
    pub panel: Panel,
    /// As it was written, and compiled to match a whole serial.
    serial_pattern: Option<(String, Regex)>,
    pub max_retests: Option<u32>,
    pub allows_skips: bool,
    pub steps: Vec<(String, Check)>,
    /// About the pictures that it shows.
    pub warnings: Vec<String>,
}

pub enum Check {
    /// With the chip that it must find.
    Probe(Option<&'static Chip>),
    Temperature(Limits),
    /// Fields of a dump, and the values that they must have.
    Otp(BTreeMap<String, String>),
    Vcom {
        volts: Limits,
        max_offset: Option<f64>,
        seconds: u8,
        samples: u8,
    },
    Ram,
    Show {
        frame: Frame,
        how: Box<Show>,
        seconds: Limits,
    },
    Ask(Question),
    Script {
        script: Script,
        may_program: bool,
    },
}

impl Check {
    pub fn has_limits(&self) -> bool {
        let any = |limits: &Limits| limits.min.is_some() || limits.max.is_some();
        match self {
            Self::Probe(chip) => chip.is_some(),
            Self::Temperature(limits) | Self::Show { seconds: limits, .. } => any(limits),
            Self::Otp(expected) => !expected.is_empty(),
            Self::Vcom { volts, max_offset, .. } => any(volts) || max_offset.is_some(),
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
                let read = |step: &Step| match step {
                    Step::Read(_, len) => 2 * len + FRAMING,
                    _ => 0,
                };
                script.steps().iter().map(read).sum()
            }
            _ => 0,
        }
    }
}

pub struct Question {
    pub text: String,
    /// The codes that the operator chooses from after a no.
    pub defects: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File<S> {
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
    pub fn built_in(panel: &Panel) -> Result<Self, InputError> {
        Self::parse(BUILT_IN, Path::new(BUILT_IN_NAME), Some(panel), None)
    }

    pub fn load(
        path: &Path,
        panel: Option<&Panel>,
        chip: Option<&'static Chip>,
    ) -> Result<Self, InputError> {
        text::load(path, MAX_SETTINGS_BYTES, |text| Self::parse(text, path, panel, chip))
    }

    /// `path` gives the folder that the plan's files are in, and a name if it has none.
    /// `chip` is the user's word for the panel's exact chip.
    pub fn parse(
        text: &str,
        path: &Path,
        given: Option<&Panel>,
        chip: Option<&'static Chip>,
    ) -> Result<Self, InputError> {
        check_keys(text)?;
        let file = text::parse_toml::<File<Table>>(text, FORMAT)?;
        let folder = files::folder_of(path);
        let mut panel = match (
            file.panel.map(|name| Panel::find_from(folder, &name)).transpose()?,
            given,
        ) {
            (Some(named), Some(given)) if named.name != given.name => {
                refuse!(
                    "this plan is for {}, and the panel is set to {}; make them agree",
                    named.name,
                    given.name
                )
            }
            (_, Some(given)) => given.clone(),
            (Some(named), None) => named,
            (None, None) => refuse!(
                "this plan names no panel, and none was given; add `panel = \"NAME\"` at its top"
            ),
        };
        if let Some(chip) = chip {
            panel.name_chip(chip);
        }
        if !(1..=MAX_STEPS).contains(&file.step.len()) {
            refuse!("a plan has 1 to {MAX_STEPS} steps, and this has {}", file.step.len());
        }

        let mut inputs = Sha256::new_with_prefix(Sha256::digest(text));
        inputs.update(Sha256::digest(&panel.source));
        for waveform in panel.modes.values().filter_map(|mode| mode.waveform.as_ref()) {
            inputs.update(waveform.to_bytes());
        }
        let mut context =
            Context { panel: &panel, folder, on_glass: None, inputs, warnings: Vec::new() };
        let mut steps = Vec::new();
        for table in &file.step {
            let line = line_at(text, table.check.span().start);
            let check = table
                .build(&mut context)
                .map_err(|error| error.within("in this step, ").or_on_line(line))?;
            steps.push((table.name(), check));
        }
        let recorded: usize = steps.iter().map(|(_, check)| check.recorded_bytes()).sum();
        if recorded > MAX_RECORDED_BYTES {
            refuse!(
                "this plan's reads would put {} KiB into each record, and the limit is {} KiB; read less",
                recorded >> 10,
                MAX_RECORDED_BYTES >> 10
            );
        }
        Ok(Self {
            name: file
                .name
                .unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into()),
            hash: hex::encode(Sha256::digest(text)),
            inputs_hash: hex::encode(context.inputs.finalize()),
            serial_pattern: file
                .serial_pattern
                .map(|pattern| compile(pattern, text))
                .transpose()?,
            warnings: context.warnings,
            max_retests: file.max_retests,
            allows_skips: file.allow_skips.unwrap_or(true),
            panel,
            steps,
        })
    }

    pub fn check_serial(&self, serial: &str) -> Result<(), InputError> {
        match &self.serial_pattern {
            Some((written, pattern)) if !pattern.is_match(serial) => refuse!(
                "`{}` doesn't fit the plan's serial_pattern, {}; scan the panel's own label",
                text::excerpt(serial),
                text::printable(written)
            ),
            _ => Ok(()),
        }
    }

    pub fn questions(&self) -> impl Iterator<Item = &Question> {
        self.steps.iter().filter_map(|(_, check)| match check {
            Check::Ask(question) => Some(question),
            _ => None,
        })
    }

    pub fn programs_otp(&self) -> bool {
        self.steps.iter().any(|(_, check)| matches!(check, Check::Script { may_program: true, .. }))
    }
}

fn compile(pattern: Spanned<String>, text: &str) -> Result<(String, Regex), InputError> {
    let line = line_at(text, pattern.span().start);
    let written = pattern.into_inner();
    match Regex::new(&written).and_then(|_| Regex::new(&format!("^(?:{written})$"))) {
        Ok(compiled) => Ok((written, compiled)),
        Err(error) => {
            refuse!(line line, "`serial_pattern` is no regular expression ({error}); write one \
                such as 'A[0-9]{{4}}'")
        }
    }
}

/// A key that belongs to another kind of check is as unknown as a misspelt one.
fn check_keys(text: &str) -> Result<(), InputError> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Value {
        Text(String),
        Other(IgnoredAny),
    }
    for table in
        text::parse_toml::<File<Spanned<BTreeMap<Spanned<String>, Value>>>>(text, FORMAT)?.step
    {
        let line = |key: &Spanned<String>| line_at(text, key.span().start);
        let names = CHECKS.map(|(name, _)| name);
        let Some((key, Value::Text(check))) =
            table.get_ref().iter().find(|(key, _)| key.get_ref() == "check")
        else {
            refuse!(
                line line_at(text, table.span().start),
                "this step needs `check = \"NAME\"`; the choices are {}",
                names.join(", ")
            );
        };
        let Some((_, keys)) = CHECKS.iter().find(|(name, _)| name == check) else {
            refuse!(
                line line(key),
                "there is no check `{}`; {}",
                text::excerpt(check),
                suggest(check, &names)
            );
        };
        let keys = [&["check", "name"], *keys].concat();
        if let Some(key) =
            table.get_ref().keys().find(|key| !keys.contains(&key.get_ref().as_str()))
        {
            refuse!(
                line line(key),
                "unknown key `{}` for the check `{check}`; {}",
                text::excerpt(key.get_ref()),
                suggest(key.get_ref(), &keys)
            );
        }
    }
    Ok(())
}
