//! `epdctl.toml`: defaults for the shared options. The working folder's file outranks the user's.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use epdctl_protocol::BusMode;
use etcetera::BaseStrategy;
use serde::Deserialize;

use crate::error::InputError;
use crate::files::text::{self, MAX_SETTINGS_BYTES};
use crate::units::parse_bus;

const FORMAT: u32 = 1;
const NAME: &str = "epdctl.toml";

/// A value, and the file that it is from unless it was typed.
#[derive(Clone)]
pub struct Setting {
    pub value: String,
    file: Option<PathBuf>,
}

/// What all the files say together.
#[derive(Clone, Default)]
pub struct Settings {
    pub panel: Option<Setting>,
    pub port: Option<Setting>,
    pub board: Option<Setting>,
    pub pins: Option<Setting>,
    pub bus: Option<BusMode>,
    pub spi_hz: Option<u32>,
}

/// One file, as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<u32>,
    panel: Option<String>,
    port: Option<String>,
    board: Option<String>,
    pins: Option<String>,
    bus: Option<String>,
    spi_hz: Option<u32>,
}

/// The value of an environment variable, if it is set.
pub fn from_environment(name: &str) -> Option<String> {
    Some(std::env::var_os(name)?.to_string_lossy().into_owned())
}

impl Setting {
    /// A value from the command line or the environment.
    pub fn from_flag(value: &str) -> Self {
        Self { value: value.to_owned(), file: None }
    }

    fn from_file(value: String, file: &Path) -> Self {
        Self { value, file: Some(file.to_owned()) }
    }

    /// Where a path in the value starts from.
    pub fn folder(&self) -> &Path {
        self.file.as_deref().and_then(Path::parent).unwrap_or(Path::new(""))
    }

    /// Interprets the value, and blames its file for any error.
    pub fn read<T>(
        &self,
        interpret: impl FnOnce(&str, &Path) -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        interpret(&self.value, self.folder()).map_err(|error| match &self.file {
            Some(file) => error.in_file(file),
            None => error,
        })
    }
}

impl Settings {
    /// The files are read once, and only by a command that asks for a setting.
    pub fn get() -> Result<Self, InputError> {
        static LOADED: LazyLock<Result<Settings, InputError>> = LazyLock::new(Settings::load);
        LOADED.clone()
    }

    fn load() -> Result<Self, InputError> {
        let mut settings = Self::default();
        for path in paths_by_rank() {
            if path.exists() {
                settings.override_from(&path)?;
            }
        }
        Ok(settings)
    }

    /// Replaces each setting that the file at `path` has.
    fn override_from(&mut self, path: &Path) -> Result<(), InputError> {
        let file: File =
            text::load(path, MAX_SETTINGS_BYTES, |text| text::parse_toml(text, FORMAT))?;
        if let Some(panel) = file.panel {
            self.panel = Some(Setting::from_file(panel, path));
        }
        if let Some(port) = file.port {
            self.port = Some(Setting::from_file(port, path));
        }
        if let Some(board) = file.board {
            self.board = Some(Setting::from_file(board, path));
            // Another file's pins belong to that file's board.
            self.pins = None;
        }
        if let Some(pins) = file.pins {
            self.pins = Some(Setting::from_file(pins, path));
        }
        if let Some(bus) = file.bus {
            self.bus = Some(parse_bus(&bus).map_err(|why| InputError::new(why).in_file(path))?);
        }
        self.spi_hz = file.spi_hz.or(self.spi_hz);
        Ok(())
    }
}

/// Where settings may be. Each outranks those before it.
fn paths_by_rank() -> Vec<PathBuf> {
    let mut paths = Vec::new();
    if let Ok(base) = etcetera::choose_base_strategy() {
        paths.push(base.config_dir().join(NAME));
        paths.push(base.config_dir().join("epdctl").join(NAME));
    }
    paths.push(NAME.into());
    paths
}
