//! What reading any part of a panel file needs: its text, its folder, its chip and its defaults.

use std::path::Path;
use std::time::Duration;

use toml::Spanned;

use crate::chip::Chip;
use crate::chip::dictionary::Trust;
use crate::error::{InputError, refuse};
use crate::files::text::line_at;
use crate::frame::plane::Plane;
use crate::script::Script;

/// The panel file that is being read.
pub(super) struct FileContext<'a> {
    /// The whole file, to give errors their line.
    pub text: &'a str,
    /// Where the paths of its waveforms start.
    pub folder: &'a Path,
    pub chip: &'static Chip,
    /// What a mode has unless it says otherwise.
    pub power_on: Option<Script>,
    pub start: Option<Script>,
    pub planes: Option<Vec<Plane>>,
}

impl FileContext<'_> {
    /// Parses a key that holds a script, if the file has it. A step that programs OTP is refused.
    pub fn script(&self, value: &Option<Spanned<String>>) -> Result<Option<Script>, InputError> {
        let Some(value) = value else { return Ok(None) };
        // TOML drops a line break straight after the opening quotes.
        let opens_alone = self.text[value.span()].trim_start_matches(['"', '\'']).starts_with('\n');
        let quote_line = line_at(self.text, value.span().start);
        let line_before = if opens_alone { quote_line } else { quote_line - 1 };
        let script = Script::parse(value.get_ref()).map_err(|error| {
            InputError::on_line(line_before + error.line().unwrap_or(1), error.message())
        })?;
        if let Some(hazard) = self.chip.hazards(script.steps(), Trust::MayBeLookalike).first() {
            let line = line_before + script.line_of(hazard.step).unwrap_or(1);
            refuse!(line line, "{}; a panel file may not send it", hazard.why);
        }
        Ok(Some(script))
    }
}

/// A time that the file gives in seconds.
pub(super) fn seconds(value: f64) -> Result<Duration, String> {
    if !(0.001..=600.0).contains(&value) {
        return Err(format!("{value} is outside 0.001 to 600 seconds"));
    }
    Ok(Duration::from_secs_f64(value))
}
