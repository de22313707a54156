//! Where a command's panel is: on a bridge's serial port, or in the simulator.

use std::path::{Path, PathBuf};
use std::time::Duration;

use epdctl_protocol::BusMode;

use super::settings::Setting;
use crate::error::InputError;
use crate::link::{Link, LinkError};
use crate::panel::Panel;
use crate::sim::{Simulator, Unit};

/// One value of --port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Port {
    /// None was given, so it is the only bridge that is plugged in.
    OnlyBridge,
    Serial(String),
    /// The simulator, with its unit file if it has one.
    Simulated(Option<PathBuf>),
}

impl Port {
    /// Reads `sim`, `sim:UNIT.toml` or a serial port's path.
    pub fn from_setting(setting: &Setting) -> Self {
        if setting.value == "sim" {
            return Self::Simulated(None);
        }
        match setting.value.strip_prefix("sim:") {
            Some(unit) => Self::Simulated(Some(setting.folder().join(unit))),
            None => Self::Serial(setting.value.clone()),
        }
    }

    /// The simulated unit on this port. None for a real port.
    pub fn unit(&self, panel: Option<&Panel>, bus: BusMode) -> Result<Option<Unit>, InputError> {
        match self {
            Self::Simulated(Some(path)) => Unit::load(path, panel, bus).map(Some),
            Self::Simulated(None) => Unit::parse("", Path::new(""), panel, bus).map(Some),
            Self::Serial(_) | Self::OnlyBridge => Ok(None),
        }
    }

    /// Opens the link. `simulator` runs this port's [unit](Self::unit), if it has one.
    pub fn open(
        &self,
        simulator: Option<&Simulator>,
        timeout: Duration,
    ) -> Result<Link, LinkError> {
        if let Some(simulator) = simulator {
            return simulator.connect();
        }
        match self {
            Self::Serial(path) => Link::open(Some(path), timeout),
            _ => Link::open(None, timeout),
        }
    }
}
