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

#[derive(Clone, Default)]
pub struct Settings {
    pub panel: Option<Setting>,
    pub port: Option<Setting>,
    pub board: Option<Setting>,
    pub pins: Option<Setting>,
    pub bus: Option<BusMode>,
    pub spi_hz: Option<u32>,
}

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
    pub fn from_flag(value: &str) -> Self {
        Self { value: value.to_owned(), file: None }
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
        let config = etcetera::choose_base_strategy().map(|base| base.config_dir());
        let users = config
            .into_iter()
            .flat_map(|config| [config.join(NAME), config.join("epdctl").join(NAME)]);
        let mut settings = Self::default();
        for path in users.chain([NAME.into()]).filter(|path| path.exists()) {
            let file: File =
                text::load(&path, MAX_SETTINGS_BYTES, |text| text::parse_toml(text, FORMAT))?;
            let setting = |value: Option<String>| {
                value.map(|value| Setting { value, file: Some(path.clone()) })
            };
            let bus = file
                .bus
                .as_deref()
                .map(parse_bus)
                .transpose()
                .map_err(|why| InputError::new(why).in_file(&path))?;
            settings = Self {
                panel: setting(file.panel).or(settings.panel),
                port: setting(file.port).or(settings.port),
                pins: setting(file.pins).or(if file.board.is_none() {
                    settings.pins
                } else {
                    None
                }),
                board: setting(file.board).or(settings.board),
                bus: bus.or(settings.bus),
                spi_hz: file.spi_hz.or(settings.spi_hz),
            };
        }
        Ok(settings)
    }
}
