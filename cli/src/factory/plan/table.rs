//! A step as the plan's file has it, and the state that is carried from one step to the next.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use sha2::{Digest, Sha256};
use toml::Spanned;

use crate::error::{InputError, refuse};
use crate::files::{self, text};
use crate::frame::Frame;
use crate::panel::{Panel, Refresh};
use crate::picture;
use crate::units::Volts;

/// No chip's VCOM comes near this, so a limit beyond it is in millivolts.
pub const MAX_VOLTS: f64 = 10.0;

/// One `[[step]]` table, with the keys of every kind of check. `docs/factory.md` describes them.
#[derive(Deserialize)]
pub struct StepTable {
    pub check: Spanned<String>,
    pub name: Option<String>,
    pub controller: Option<String>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub max_offset: Option<f64>,
    pub seconds: Option<u8>,
    pub samples: Option<u8>,
    pub like: Option<String>,
    pub fields: Option<Vec<String>>,
    pub vcom_volts: Option<Volts>,
    pub display_modes: Option<String>,
    pub waveform_version: Option<String>,
    pub user_id: Option<String>,
    pub crc: Option<String>,
    pub bytes: Option<String>,
    pub pattern: Option<String>,
    pub picture: Option<String>,
    pub refresh: Option<Refresh>,
    pub lut: Option<String>,
    pub min_seconds: Option<f64>,
    pub max_seconds: Option<f64>,
    pub question: Option<String>,
    #[serde(default)]
    pub defects: Vec<String>,
    pub file: Option<String>,
    #[serde(default)]
    pub allow_otp_write: bool,
}

/// What is known while the steps of a plan are read in order.
pub struct Context<'a> {
    pub panel: &'a Panel,
    pub folder: &'a Path,
    /// What the steps so far leave on the glass.
    pub on_glass: Option<Frame>,
    /// The hash of every file so far.
    pub inputs: Sha256,
    pub warnings: Vec<String>,
}

impl Context<'_> {
    /// Adds a file that a step names to the hash, and returns its path. Text gives the same hash
    /// in any encoding and with any line ends.
    pub fn input(&mut self, name: &str) -> Result<PathBuf, InputError> {
        let path = self.folder.join(name);
        let bytes = files::read(&path, picture::MAX_FILE_BYTES)?;
        if is_text(&path, &bytes) {
            self.inputs.update(Sha256::digest(text::decode(&bytes)));
        } else {
            self.inputs.update(Sha256::digest(bytes));
        }
        Ok(path)
    }
}

fn is_text(path: &Path, bytes: &[u8]) -> bool {
    // Binary data can happen to be valid text.
    if files::extension(path) == "bin" || picture::is_picture(bytes) {
        return false;
    }
    str::from_utf8(bytes).is_ok() || text::utf16(bytes).is_some()
}

/// Refuses a VCOM that is in millivolts, or that has lost its minus sign.
pub fn check_vcom(volts: f64) -> Result<(), InputError> {
    if volts.abs() > MAX_VOLTS && volts.is_finite() {
        refuse!(
            "a VCOM of {volts} is in millivolts; give it in volts, as {}",
            -volts.abs() / 1000.0
        );
    }
    if volts > 0.0 {
        refuse!("a VCOM of {volts} V is above zero, and VCOM is negative; give it as -{volts}");
    }
    Ok(())
}
