//! The driver libraries whose ordinary output is known, from `libraries.toml`.

use std::sync::LazyLock;

use epdctl_protocol::Level;
use serde::Deserialize;

/// A driver library.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Library {
    pub name: String,
    /// Words that show a log to be this library's, though they say nothing about BUSY.
    marks: Vec<String>,
    /// How its user can log the commands.
    pub traffic: String,
    /// Whether it comes in Python, so that a program can run against the stand-ins.
    #[serde(default)]
    pub is_python: bool,
    /// Whether it prints the waits that end well too.
    #[serde(default)]
    pub prints_sound_waits: bool,
    /// How its user can shorten the reset pulse.
    pub reset: Option<String>,
    /// The setting for BUSY's polarity, if the choice of driver doesn't fix that.
    pub polarity: Option<String>,
    pub lines: Vec<KnownLine>,
    /// For a component of ESPHome: its `platform`, and its models by the level that means busy.
    pub platform: Option<String>,
    #[serde(default)]
    busy_low: Vec<String>,
    #[serde(default)]
    busy_high: Vec<String>,
    /// The models that ESPHome's manual says are damaged unless BUSY is inverted.
    #[serde(default)]
    pub harmed_unless_inverted: Vec<String>,
}

/// A line that a library prints.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KnownLine {
    /// How the line ends, in any case.
    pub text: Template,
    pub says: Says,
    pub task: Option<Task>,
    /// The words are so common that only a time stamp or a tag may come before them.
    #[serde(default)]
    pub is_whole_line: bool,
    /// Other modules print these words too, so no other module's name may come before them.
    #[serde(default)]
    pub is_common: bool,
    /// Why a sound panel may give this line too.
    pub doubt: Option<String>,
}

/// What a line says about a wait for BUSY.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Says {
    /// The next wait is for this line's task.
    Next,
    Began,
    StillWaiting,
    Ended,
    /// It has ended, after the time in the line.
    Lasted,
    TimedOut,
    /// BUSY was idle when the library expected it to be active.
    NeverBusy,
}

/// What the chip does during a wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Task {
    SetUp,
    PowerOn,
    Refresh,
    PartialRefresh,
    PowerOff,
}

/// Text that may have one time in it, written `{us}`, `{ms}` or `{s}`.
#[derive(Debug, Deserialize)]
#[serde(from = "String")]
pub struct Template {
    start: String,
    /// The time's unit in seconds.
    unit: Option<f64>,
    end: String,
}

/// A line that ends as a [`Template`] says.
pub struct Match<'a> {
    /// What comes before the template's text.
    pub prefix: &'a str,
    pub seconds: Option<f64>,
}

impl Library {
    pub fn all() -> &'static [Self] {
        #[derive(Deserialize)]
        struct File {
            library: Vec<Library>,
        }
        static FILE: LazyLock<File> = LazyLock::new(|| {
            toml::from_str(include_str!("../../libraries.toml")).expect("checked by a test")
        });
        &FILE.library
    }

    /// The library that a text mentions.
    pub fn named_in(text: &str) -> Option<&'static Self> {
        Self::all().iter().find(|library| library.marks.iter().any(|mark| text.contains(mark)))
    }

    /// The level at which the chip of an ESPHome model, named in lower case, is busy.
    pub fn busy_level_of(&self, model: &str) -> Option<Level> {
        if self.busy_low.iter().any(|name| name == model) {
            return Some(Level::Low);
        }
        self.busy_high.iter().any(|name| name == model).then_some(Level::High)
    }
}

impl Task {
    pub fn is_refresh(self) -> bool {
        matches!(self, Self::Refresh | Self::PartialRefresh)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::SetUp => "set-up",
            Self::PowerOn => "power-on",
            Self::Refresh => "refresh",
            Self::PartialRefresh => "partial refresh",
            Self::PowerOff => "power-off",
        }
    }
}

impl From<String> for Template {
    fn from(text: String) -> Self {
        for (field, unit) in [("{us}", 1e-6), ("{ms}", 1e-3), ("{s}", 1.0)] {
            if let Some((start, end)) = text.split_once(field) {
                return Self { start: start.into(), unit: Some(unit), end: end.into() };
            }
        }
        Self { start: text, unit: None, end: String::new() }
    }
}

impl Template {
    /// Whether a line has the text before the time, and not in the middle of a word.
    pub fn starts_in(&self, line: &str) -> bool {
        let Some((prefix, _)) = line.split_once(self.start.trim_end()) else { return false };
        !prefix.ends_with(|c: char| c.is_ascii_alphabetic())
    }

    /// Matches the end of a line. The text must not start in the middle of a word.
    pub fn match_end<'a>(&self, line: &'a str) -> Option<Match<'a>> {
        let mut rest = strip_suffix_in_any_case(line, &self.end)?;
        let mut seconds = None;
        if let Some(unit) = self.unit {
            let before = rest.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
            seconds = Some(rest[before.len()..].parse::<f64>().ok()? * unit);
            rest = before;
        }
        let prefix = strip_suffix_in_any_case(rest, &self.start)?;
        if prefix.ends_with(|c: char| c.is_ascii_alphabetic()) {
            return None;
        }
        Some(Match { prefix, seconds })
    }
}

fn strip_suffix_in_any_case<'a>(text: &'a str, suffix: &str) -> Option<&'a str> {
    let (rest, end) = text.split_at_checked(text.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix).then_some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_that_says_how_long_has_a_time() {
        for line in Library::all().iter().flat_map(|library| &library.lines) {
            assert!(line.says != Says::Lasted || line.text.unit.is_some(), "{line:?}");
        }
    }

    #[test]
    fn each_model_has_one_level() {
        for library in Library::all() {
            for model in library.busy_low.iter().chain(&library.harmed_unless_inverted) {
                assert_eq!(library.busy_level_of(&model.to_lowercase()), Some(Level::Low));
            }
            for model in &library.busy_high {
                assert_eq!(library.busy_level_of(&model.to_lowercase()), Some(Level::High));
            }
        }
    }
}
