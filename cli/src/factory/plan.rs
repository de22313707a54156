//! A plan: the steps of a test, with their limits. All of it is checked, and its pictures are
//! converted, before the first step.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;
use sha2::{Digest, Sha256};
use toml::Spanned;

use super::record::Limits;
use crate::chip::Family;
use crate::device::{OtpDump, Show, vcom};
use crate::error::{InputError, refuse};
use crate::files;
use crate::files::text::{self, MAX_SETTINGS_BYTES, line_at, parse_hex, suggest};
use crate::frame::Frame;
use crate::panel::{Panel, Refresh};
use crate::units::Volts;
use crate::waveform::Waveform;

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

/// Each check, and the keys that it takes besides `check` and `name`.
const CHECKS: [(&str, &[&str]); 7] = [
    ("probe", &[]),
    ("temperature", &["min", "max"]),
    (
        "otp",
        &[
            "like",
            "fields",
            "vcom_volts",
            "display_modes",
            "waveform_version",
            "user_id",
            "crc",
            "bytes",
        ],
    ),
    ("vcom", &["min", "max", "max_offset", "seconds", "samples"]),
    ("ram", &[]),
    ("show", &["pattern", "picture", "refresh", "lut", "min_seconds", "max_seconds"]),
    ("ask", &["question"]),
];

pub struct Plan {
    pub name: String,
    /// The SHA-256 of its text.
    pub hash: String,
    pub panel: Panel,
    pub steps: Vec<(String, Check)>,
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
    Ask(String),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File<S> {
    #[serde(rename = "format")]
    _format: Option<u32>,
    name: Option<String>,
    panel: Option<String>,
    step: Vec<S>,
}

#[derive(Deserialize)]
struct Table {
    check: Spanned<String>,
    name: Option<String>,
    min: Option<f64>,
    max: Option<f64>,
    max_offset: Option<f64>,
    seconds: Option<u8>,
    samples: Option<u8>,
    like: Option<String>,
    fields: Option<Vec<String>>,
    vcom_volts: Option<Volts>,
    display_modes: Option<String>,
    waveform_version: Option<String>,
    user_id: Option<String>,
    crc: Option<String>,
    bytes: Option<String>,
    pattern: Option<String>,
    picture: Option<String>,
    refresh: Option<Refresh>,
    lut: Option<String>,
    min_seconds: Option<f64>,
    max_seconds: Option<f64>,
    question: Option<String>,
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
        let (file, folder) =
            (text::parse_toml::<File<Table>>(text, FORMAT)?, files::folder_of(path));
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
        let (mut steps, mut on_glass) = (Vec::new(), None);
        for table in &file.step {
            let line = line_at(text, table.check.span().start);
            let check = table
                .build(&panel, folder, &mut on_glass)
                .map_err(|error| InputError::on_line(line, format!("in this step, {error}")))?;
            let name = table
                .pattern
                .as_ref()
                .map_or(table.check.get_ref().clone(), |pattern| format!("show.{pattern}"));
            steps.push((table.name.clone().unwrap_or(name), check));
        }
        let name = file
            .name
            .unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into());
        Ok(Self { name, hash: hex::encode(Sha256::digest(text)), panel, steps })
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

fn limits(min: Option<f64>, max: Option<f64>) -> Result<Limits, InputError> {
    match (min, max) {
        _ if min.iter().chain(&max).any(|limit| !limit.is_finite()) => {
            refuse!("a limit is not a number")
        }
        (Some(min), Some(max)) if min > max => {
            refuse!("the minimum, {min}, is above the maximum, {max}; swap them")
        }
        _ => Ok(Limits { min, max }),
    }
}

impl Table {
    /// `on_glass` is what the steps so far leave on the glass.
    fn build(
        &self,
        panel: &Panel,
        folder: &Path,
        on_glass: &mut Option<Frame>,
    ) -> Result<Check, InputError> {
        Ok(match self.check.get_ref().as_str() {
            "probe" => Check::Probe,
            "ram" => Check::Ram,
            "temperature" => Check::Temperature(limits(self.min, self.max)?),
            "otp" => Check::Otp(self.expected_otp(panel.family(), folder)?),
            "vcom" => {
                let (seconds, samples) =
                    (self.seconds.unwrap_or(vcom::USUAL_SECONDS), self.samples.unwrap_or(1));
                vcom::check_request(Some(panel.chip()), seconds, samples)?;
                if self.max_offset.is_some() && panel.family() == Family::Ssd2677 {
                    refuse!(
                        "`max_offset` can't be checked, \
                         as an SSD2677 doesn't tell its stored VCOM; remove it"
                    );
                }
                let max_offset = limits(Some(0.0), self.max_offset)?.max;
                Check::Vcom { volts: limits(self.min, self.max)?, max_offset, seconds, samples }
            }
            "show" => {
                let waveform =
                    self.lut.as_ref().map(|name| Waveform::load(folder.join(name))).transpose()?;
                let how = Show {
                    refresh: self.refresh.unwrap_or_default(),
                    previous: on_glass.take(),
                    waveform,
                    ..Show::default()
                };
                let frame = match (&self.pattern, &self.picture) {
                    (Some(name), None) => Frame::pattern(name, panel, how.refresh)?,
                    (None, Some(name)) => {
                        how.read_frame(&folder.join(name), panel, &Default::default())?
                    }
                    _ => refuse!("give either `pattern` or `picture`"),
                };
                how.check(panel, &frame)?;
                *on_glass = Some(frame.clone());
                Check::Show {
                    frame,
                    how: Box::new(how),
                    seconds: limits(self.min_seconds, self.max_seconds)?,
                }
            }
            _ => {
                Check::Ask(self.question.clone().ok_or_else(|| {
                    InputError::new("give the `question`, to which yes is a pass")
                })?)
            }
        })
    }

    fn expected_otp(
        &self,
        family: Family,
        folder: &Path,
    ) -> Result<BTreeMap<String, String>, InputError> {
        let mut expected = BTreeMap::new();
        if let Some(name) = &self.like {
            let good = OtpDump::load(folder.join(name))?;
            if good.family != family {
                refuse!("`like` is a dump of an {}, and the panel has an {family}", good.family);
            }
            // VCOM is trimmed for each unit.
            let usual = if family == Family::Ssd2677 {
                &["raw.92"][..]
            } else {
                &["display_modes", "waveform_version", "user_id", "crc"]
            };
            for field in
                self.fields.clone().unwrap_or(usual.iter().map(ToString::to_string).collect())
            {
                let Some(value) = good.field(&field) else {
                    let known = good.fields();
                    refuse!(
                        "the dump has no field `{}`; {}",
                        text::excerpt(&field),
                        suggest(
                            &field,
                            &known.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>()
                        )
                    );
                };
                expected.insert(field, value);
            }
        } else if self.fields.is_some() {
            refuse!("`fields` picks from the dump that `like` names; give that too");
        }
        let given = [
            ("display_modes", &self.display_modes, 5..=5),
            ("waveform_version", &self.waveform_version, 4..=4),
            ("user_id", &self.user_id, 10..=10),
            ("crc", &self.crc, 2..=2),
            ("raw.92", &self.bytes, 1..=crate::device::otp::MAX_LENGTH),
        ];
        for (field, text, lengths) in given {
            let Some(bytes) =
                text.as_deref().map(parse_hex).transpose().map_err(InputError::new)?
            else {
                continue;
            };
            if !lengths.contains(&bytes.len()) {
                refuse!("`{field}` has {} bytes, and the chip has {}", bytes.len(), lengths.end());
            }
            expected.insert(field.to_owned(), hex::encode(bytes));
        }
        expected.extend(self.vcom_volts.map(|volts| ("vcom_volts".to_owned(), volts.to_string())));
        let is_foreign = |field: &&String| {
            self.like.is_none() && (*field == "raw.92") != (family == Family::Ssd2677)
        };
        match expected.keys().find(is_foreign) {
            Some(field) => {
                refuse!("an {family} has no `{}`; remove it", field.replace("raw.92", "bytes"))
            }
            None => Ok(expected),
        }
    }
}
