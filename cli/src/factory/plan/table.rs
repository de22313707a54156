//! A step as its file has it, and what it is read against.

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
pub const MOST_VOLTS: f64 = 10.0;

#[derive(Deserialize)]
pub struct Table {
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

/// What a step is read against.
pub struct Context<'a> {
    pub panel: &'a Panel,
    pub folder: &'a Path,
    /// What the steps so far leave on the glass.
    pub on_glass: Option<Frame>,
    /// Covers every file so far.
    pub inputs: Sha256,
    pub warnings: Vec<String>,
}

impl Context<'_> {
    /// The path of a file that a step names. Text counts in the hash however it was saved.
    pub fn input(&mut self, name: &str) -> Result<PathBuf, InputError> {
        let path = self.folder.join(name);
        let bytes = files::read(&path, picture::MAX_FILE_BYTES)?;
        let is_text = str::from_utf8(&bytes).is_ok() || text::utf16(&bytes).is_some();
        let is_text = is_text && files::extension(&path) != "bin" && !picture::is_picture(&bytes);
        self.inputs.update(if is_text {
            Sha256::digest(text::decode(&bytes))
        } else {
            Sha256::digest(bytes)
        });
        Ok(path)
    }
}

pub fn check_vcom(volts: f64) -> Result<(), InputError> {
    if volts.abs() > MOST_VOLTS && volts.is_finite() {
        refuse!(
            "a VCOM of {volts} is in millivolts; give it in volts, as {}",
            -volts.abs() / 1000.0
        );
    } else if volts > 0.0 {
        refuse!("a VCOM of {volts} V is above zero, and VCOM is negative; give it as -{volts}");
    }
    Ok(())
}
