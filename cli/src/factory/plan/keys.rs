//! The keys that each kind of step takes. A key that belongs to another kind is refused like a
//! misspelt one.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

use super::{FORMAT, PlanFile};
use crate::error::{InputError, refuse};
use crate::files::text::{excerpt, line_at, parse_toml, suggest};

/// The keys that every step takes.
const COMMON_KEYS: [&str; 2] = ["check", "name"];

/// Each check's name, and its own keys.
const CHECKS: [(&str, &[&str]); 8] = [
    ("probe", &["controller"]),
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
    ("ask", &["question", "defects"]),
    ("script", &["file", "allow_otp_write"]),
];

/// A key's value. Only that of `check` matters here.
#[derive(Deserialize)]
#[serde(untagged)]
enum Value {
    Text(String),
    Other(IgnoredAny),
}

/// A step's keys and values, with their places in the plan's text.
type RawStep = Spanned<BTreeMap<Spanned<String>, Value>>;

/// Refuses a plan in which a step has an unknown check, or a key that its check doesn't take.
pub fn check(text: &str) -> Result<(), InputError> {
    for step in parse_toml::<PlanFile<RawStep>>(text, FORMAT)?.step {
        check_step(&step, text)?;
    }
    Ok(())
}

fn check_step(step: &RawStep, text: &str) -> Result<(), InputError> {
    let check_names = CHECKS.map(|(name, _)| name);
    let check_entry = step.get_ref().iter().find(|(key, _)| key.get_ref() == "check");
    let Some((check_key, Value::Text(check))) = check_entry else {
        refuse!(
            line line_at(text, step.span().start),
            "this step needs `check = \"NAME\"`; the choices are {}",
            check_names.join(", ")
        );
    };
    let Some((_, own_keys)) = CHECKS.iter().find(|(name, _)| name == check) else {
        refuse!(
            line line_at(text, check_key.span().start),
            "there is no check `{}`; {}",
            excerpt(check),
            suggest(check, &check_names)
        );
    };
    let known_keys = [&COMMON_KEYS, *own_keys].concat();
    for key in step.get_ref().keys() {
        let name = key.get_ref().as_str();
        if !known_keys.contains(&name) {
            refuse!(
                line line_at(text, key.span().start),
                "unknown key `{}` for the check `{check}`; {}",
                excerpt(name),
                suggest(name, &known_keys)
            );
        }
    }
    Ok(())
}
