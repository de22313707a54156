//! A plan: the steps of a test, with their limits. All of it is checked, and its pictures are
//! converted, before the first step.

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

use super::record::Limits;
use crate::device::Show;
use crate::error::{InputError, refuse};
use crate::files;
use crate::files::text::{self, MAX_SETTINGS_BYTES, line_at, suggest};
use crate::frame::Frame;
use crate::panel::Panel;
use crate::script::Script;

pub const FORMAT: u32 = 1;
const MAX_STEPS: usize = 200;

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
    pub steps: Vec<(String, Check)>,
    /// About the pictures that it shows.
    pub warnings: Vec<String>,
}

pub enum Check {
    Probe,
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
    step: Vec<S>,
}

impl Plan {
    pub fn built_in(panel: &Panel) -> Result<Self, InputError> {
        Self::parse(BUILT_IN, Path::new("built-in"), Some(panel))
    }

    pub fn load(path: &Path, panel: Option<&Panel>) -> Result<Self, InputError> {
        text::load(path, MAX_SETTINGS_BYTES, |text| Self::parse(text, path, panel))
    }

    /// `path` gives the folder that the plan's files are in, and a name if it has none.
    pub fn parse(text: &str, path: &Path, given: Option<&Panel>) -> Result<Self, InputError> {
        check_keys(text)?;
        let file = text::parse_toml::<File<Table>>(text, FORMAT)?;
        let folder = files::folder_of(path);
        let panel =
            match (file.panel.map(|name| Panel::find_from(folder, &name)).transpose()?, given) {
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
                    "this plan names no panel; add `panel = \"NAME\"` at its top, or give --panel"
                ),
            };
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
                .map_err(|error| InputError::on_line(line, format!("in this step, {error}")))?;
            steps.push((table.name(), check));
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

    pub fn asks(&self) -> bool {
        self.steps.iter().any(|(_, check)| matches!(check, Check::Ask(_)))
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
