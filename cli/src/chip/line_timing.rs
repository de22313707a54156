//! The frame rate of an older SSD16xx, which two registers and the number of gates set together.
//!
//! A frame lasts (gates + dummy lines) × the time of a line. That formula is inferred. It fits the
//! whole table of the SSD1675B's datasheet within 0.5%.

use serde::Deserialize;

use super::addressed::{DUMMY_LINES, LINE_WIDTH};
use super::registers::Registers;
use crate::waveform::rate;

/// Register 0x3a has seven bits.
const MAX_DUMMY_LINES: u8 = 0x7f;
/// Register 0x3b has four.
const LINE_WIDTH_BITS: u8 = 0x0f;

/// The values of registers 0x3a and 0x3b.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(from = "[u8; 2]")]
pub struct LineSetting {
    pub dummy_lines: u8,
    /// A code for the time of a line.
    pub line_width: u8,
}

impl From<[u8; 2]> for LineSetting {
    fn from([dummy_lines, line_width]: [u8; 2]) -> Self {
        Self { dummy_lines, line_width }
    }
}

/// What is known of one chip's line timing.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LineTiming {
    /// Each code of register 0x3b whose time is known, with that time in microseconds.
    micros: Vec<(u8, f64)>,
    /// The setting after a reset.
    reset: Option<LineSetting>,
}

impl LineTiming {
    /// The frame rate that `setting` gives with so many gates. None if its line time is unknown.
    pub fn hertz(&self, gates: usize, setting: LineSetting) -> Option<f64> {
        let width_code = setting.line_width & LINE_WIDTH_BITS;
        let (_, line_micros) = self.micros.iter().find(|(code, _)| *code == width_code)?;
        let lines = gates + usize::from(setting.dummy_lines & MAX_DUMMY_LINES);
        Some(1e6 / (line_micros * lines as f64))
    }

    /// The setting in `registers`. One that was not written has its reset value, if that is known.
    pub fn setting_in(&self, registers: &Registers) -> Option<LineSetting> {
        let dummy_lines = match registers.first_byte(DUMMY_LINES) {
            Some(written) => written,
            None => self.reset?.dummy_lines,
        };
        let line_width = match registers.first_byte(LINE_WIDTH) {
            Some(written) => written,
            None => self.reset?.line_width,
        };
        Some(LineSetting { dummy_lines, line_width })
    }

    /// The setting that comes nearest to `hertz`, and the rate that it gives. `preferred` wins a tie.
    pub fn nearest(
        &self,
        hertz: f64,
        gates: usize,
        preferred: Option<LineSetting>,
    ) -> Option<(LineSetting, f64)> {
        let mut settings = Vec::from_iter(preferred);
        for &(line_width, _) in &self.micros {
            for dummy_lines in 0..=MAX_DUMMY_LINES {
                settings.push(LineSetting { dummy_lines, line_width });
            }
        }
        let with_rates =
            settings.into_iter().filter_map(|setting| Some((setting, self.hertz(gates, setting)?)));
        rate::nearest(with_rates, hertz)
    }
}
