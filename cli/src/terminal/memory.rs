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

pub struct Recalled {
    pub frame: Frame,
    /// The fast and partial refreshes since the last full one.
    pub quick_refreshes: u32,
}

pub struct Memory {
    /// None on a system with no home folder.
    path: Option<PathBuf>,
    port: String,
}

impl Memory {
    pub fn of(bridge: &Bridge) -> Self {
        let platform = || {
            etcetera::choose_base_strategy()
                .ok()
                .map(|base| base.state_dir().unwrap_or(base.cache_dir()).join("epdctl"))
        };
        let folder = std::env::var_os("EPDCTL_STATE_DIR")
            .filter(|name| !name.is_empty())
            .map(PathBuf::from)
            .or_else(platform);
        Self {
            path: folder.map(|folder| folder.join(files::safe_name(&bridge.serial) + ".json")),
            port: bridge.port.clone(),
        }
    }

    /// The last picture, unless it is missing, damaged or of another panel.
    pub fn recall(&self, panel: &Panel) -> Option<Recalled> {
        let file: File =
            serde_json::from_slice(&files::read(self.path.as_ref()?, MAX_SETTINGS_BYTES).ok()?)
                .ok()?;
        let stride = file.width.div_ceil(8);
        let fits = file.format == FORMAT
            && file.port.as_ref().is_none_or(|port| *port == self.port)
            && file.panel == panel.name
            && (file.width, file.height) == panel.size();
        (fits && file.pixels.len() == stride * file.height).then(|| {
            let is_white =
                |x: usize, y: usize| file.pixels[y * stride + x / 8] << (x % 8) & 0x80 != 0;
            let frame = panel.frame(|x, y| if is_white(x, y) { Ink::White } else { Ink::Black });
            Recalled { frame, quick_refreshes: file.quick_refreshes }
        })
    }

    pub fn forget(&self) -> Result<(), InputError> {
        let Some(path) = self.path.as_ref().filter(|path| path.exists()) else { return Ok(()) };
        match fs::remove_file(path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(trouble(path, error)),
            _ => Ok(()),
        }
    }

    /// Keeps a picture in black and white. Nothing partial can follow any other.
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
        fs::create_dir_all(files::folder_of(path)).map_err(|error| trouble(path, error))?;
        files::write(path, &serde_json::to_vec(&file).map_err(|error| trouble(path, error))?)
    }
}

fn trouble(path: &Path, error: impl std::fmt::Display) -> InputError {
    files::unwritable(path, format!("{error}; set EPDCTL_STATE_DIR to a folder of your own"))
}
