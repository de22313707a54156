//! What is on the glass of each bridge's panel, remembered between runs for partial refreshes.
//!
//! There is one JSON file for each bridge. It is removed before anything drives the glass and
//! written after a refresh has succeeded, so a failure or a crash leaves no false memory.

use std::path::{Path, PathBuf};
use std::{fs, io};

use etcetera::BaseStrategy;
use serde::{Deserialize, Serialize};

use crate::error::InputError;
use crate::files;
use crate::files::text::MAX_SETTINGS_BYTES;
use crate::frame::{Frame, Ink};
use crate::link::Bridge;
use crate::panel::Panel;

const FORMAT: u32 = 1;

/// A state file, as it is written.
#[derive(Serialize, Deserialize)]
struct File {
    format: u32,
    /// Clone boards can share a serial number, and are then told apart by their ports.
    #[serde(default)]
    port: Option<String>,
    panel: String,
    width: usize,
    height: usize,
    quick_refreshes: u32,
    /// A bit a pixel, 1 for white, with each row filled up to a byte.
    #[serde(with = "hex")]
    pixels: Vec<u8>,
}

impl File {
    /// The bytes in a row.
    fn stride(&self) -> usize {
        self.width.div_ceil(8)
    }

    fn is_sound(&self) -> bool {
        self.format == FORMAT && self.stride().checked_mul(self.height) == Some(self.pixels.len())
    }

    fn is_of(&self, port: &str, panel: &Panel) -> bool {
        // An older file has no port.
        let is_same_port = self.port.is_none() || self.port.as_deref() == Some(port);
        is_same_port && self.panel == panel.name && (self.width, self.height) == panel.size()
    }

    fn ink_at(&self, x: usize, y: usize) -> Ink {
        let byte = self.pixels[y * self.stride() + x / 8];
        // The leftmost pixel is the highest bit.
        if byte & (0x80 >> (x % 8)) != 0 { Ink::White } else { Ink::Black }
    }
}

/// The picture that was last shown.
pub struct Recalled {
    pub frame: Frame,
    /// The fast and partial refreshes since the last full one.
    pub quick_refreshes: u32,
}

/// One bridge's state file.
pub struct Memory {
    /// None on a system with no home folder.
    path: Option<PathBuf>,
    port: String,
}

impl Memory {
    pub fn of(bridge: &Bridge) -> Self {
        Self {
            path: state_folder()
                .map(|folder| folder.join(files::safe_name(&bridge.serial) + ".json")),
            port: bridge.port.clone(),
        }
    }

    /// The last picture, unless it is missing, damaged or of another panel.
    pub fn recall(&self, panel: &Panel) -> Option<Recalled> {
        let bytes = files::read(self.path.as_ref()?, MAX_SETTINGS_BYTES).ok()?;
        let file: File = serde_json::from_slice(&bytes).ok()?;
        if !file.is_sound() || !file.is_of(&self.port, panel) {
            return None;
        }
        let frame = panel.frame(|x, y| file.ink_at(x, y));
        Some(Recalled { frame, quick_refreshes: file.quick_refreshes })
    }

    /// Call this before anything drives the glass.
    pub fn forget(&self) -> Result<(), InputError> {
        let Some(path) = self.path.as_ref().filter(|path| path.exists()) else { return Ok(()) };
        match fs::remove_file(path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(cannot_write(path, error)),
            _ => Ok(()),
        }
    }

    /// Keeps a picture in black and white. No partial refresh can follow any other picture.
    pub fn remember(
        &self,
        panel: &Panel,
        frame: &Frame,
        quick_refreshes: u32,
    ) -> Result<(), InputError> {
        if panel.has_colour()
            || frame.pixels().iter().any(|ink| ![Ink::Black, Ink::White].contains(ink))
        {
            return Ok(());
        }
        let path = self
            .path
            .as_ref()
            .ok_or_else(|| InputError::new("there is no home folder; set EPDCTL_STATE_DIR"))?;
        let (width, height) = frame.size();
        let pixels = frame.pack(1, panel.glass.width, |ink| u8::from(ink == Ink::White));
        let file = File {
            format: FORMAT,
            port: Some(self.port.clone()),
            panel: panel.name.clone(),
            width,
            height,
            quick_refreshes,
            pixels,
        };
        fs::create_dir_all(files::folder_of(path)).map_err(|error| cannot_write(path, error))?;
        files::write(path, &serde_json::to_vec(&file).map_err(|error| cannot_write(path, error))?)
    }
}

/// EPDCTL_STATE_DIR, or else the system's folder for such files.
fn state_folder() -> Option<PathBuf> {
    if let Some(folder) = std::env::var_os("EPDCTL_STATE_DIR")
        && !folder.is_empty()
    {
        return Some(folder.into());
    }
    let base = etcetera::choose_base_strategy().ok()?;
    Some(base.state_dir().unwrap_or(base.cache_dir()).join("epdctl"))
}

fn cannot_write(path: &Path, error: impl std::fmt::Display) -> InputError {
    files::unwritable(path, format!("{error}; set EPDCTL_STATE_DIR to a folder of your own"))
}
