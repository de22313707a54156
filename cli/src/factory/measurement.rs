//! A value that a test step read, and whether it meets the plan's limits.

use serde::Serialize;

use crate::files::text::excerpt;

/// The range that a measurement must be in. Either end may be open.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Limits {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
}

/// A value that a step read, with what the plan requires of it.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Measurement {
    Number {
        name: &'static str,
        value: f64,
        unit: &'static str,
        #[serde(flatten)]
        limits: Limits,
    },
    Text {
        name: String,
        value: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        expected: Option<String>,
    },
}

impl Limits {
    /// Whether there is a minimum or a maximum.
    pub fn is_set(&self) -> bool {
        self.min.is_some() || self.max.is_some()
    }

    /// The limit that `value` misses, in words.
    fn missed_by(&self, value: f64) -> Option<String> {
        if let Some(min) = self.min
            && value < min
        {
            return Some(format!("below the minimum of {min}"));
        }
        if let Some(max) = self.max
            && value > max
        {
            return Some(format!("above the maximum of {max}"));
        }
        None
    }
}

impl Measurement {
    /// How it misses its limits, if it does.
    pub fn complaint(&self) -> Option<String> {
        match self {
            Self::Number { name, value, unit, limits } => {
                let miss = limits.missed_by(*value)?;
                Some(format!("{name} is {value} {unit}, {miss} {unit}"))
            }
            Self::Text { name, value, expected } => {
                let expected = expected.as_ref().filter(|&expected| expected != value)?;
                Some(mismatch(name, value, expected))
            }
        }
    }
}

/// How many digits of a long value a message shows.
const SHOWN_DIGITS: usize = 20;

/// Says how a text differs from the one expected. Long values are hex, and are shown from the first
/// byte in which they differ.
fn mismatch(name: &str, value: &str, expected: &str) -> String {
    if value.len().max(expected.len()) <= 2 * SHOWN_DIGITS {
        return format!("{name} is {}, not {}", excerpt(value), excerpt(expected));
    }
    let equal_digits = value.bytes().zip(expected.bytes()).take_while(|(a, b)| a == b).count();
    let byte = equal_digits / 2;
    format!(
        "{name} differs from byte {byte} ({byte:#x}) on: it has {}, not {}",
        digits_from(value, byte),
        digits_from(expected, byte)
    )
}

/// The first digits of `hex` from `byte` on, or "nothing" if it ends before that.
fn digits_from(hex: &str, byte: usize) -> String {
    let digits: String = hex.chars().skip(2 * byte).take(SHOWN_DIGITS).collect();
    if digits.is_empty() { "nothing".to_owned() } else { digits }
}
