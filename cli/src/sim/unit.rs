//! One simulated specimen: its glass, its chip, its OTP and its faults. `docs/simulator.md`
//! describes the file.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use epdctl_protocol::BusMode;
use serde::Deserialize;

use crate::error::refuse;
use crate::panel::{Chip, Glass};
use crate::text::{self, MAX_SETTINGS_BYTES};
use crate::units::parse_bus;
use crate::{InputError, Panel, Refresh, files};

const FORMAT: u32 = 1;

/// The panel that is simulated when nothing names one.
const USUAL_PANEL: &str = "gdey027t91";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Defect {
    NoPanel,
    BusyStuck,
    BusyDead,
    SdaUnreadable,
    SdaLow,
    NoHighVoltage,
    LowSupply,
    BadRam,
    RefreshHangs,
    RefreshIgnored,
    NoLutReadback,
}

/// The description of a simulated panel.
#[derive(Clone, Debug)]
pub struct Unit {
    pub(super) panel_name: String,
    pub(super) glass: Glass,
    pub(super) chip: Chip,
    pub(super) bus: BusMode,
    pub(super) celsius: f64,
    /// What sensing finds, by turns.
    pub(super) vcom: Vec<f64>,
    pub(super) otp: Otp,
    pub(super) faults: Vec<Defect>,
    pub(super) max_spi_hz: u32,
    pub(super) speed: Option<f64>,
    refresh_times: BTreeMap<Refresh, Duration>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Otp {
    pub vcom_volts: f64,
    #[serde(with = "hex")]
    pub display_modes: [u8; 5],
    #[serde(with = "hex")]
    pub waveform_version: [u8; 4],
    #[serde(with = "hex")]
    pub user_id: [u8; 10],
    #[serde(with = "hex")]
    pub crc: [u8; 2],
    /// An SSD2677's, from address 0. The rest reads as FF.
    #[serde(with = "hex")]
    pub bytes: Vec<u8>,
}

impl Default for Otp {
    fn default() -> Self {
        Self {
            vcom_volts: -1.5,
            display_modes: [0; 5],
            waveform_version: *b"SIM1",
            user_id: [0; 10],
            crc: [0x51, 0x4d],
            bytes: b"simulated OTP".to_vec(),
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<u32>,
    panel: Option<String>,
    controller: Option<Chip>,
    bus: Option<String>,
    celsius: Option<f64>,
    vcom_volts: Option<Readings>,
    otp: Otp,
    faults: Vec<Defect>,
    max_spi_hz: Option<u32>,
    refresh_seconds: Option<f64>,
    speed: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected volts, or a list of them")]
enum Readings {
    One(f64),
    Several(Vec<f64>),
}

impl Unit {
    /// A sound specimen of `panel`, strapped for `bus`.
    pub fn new(panel: &Panel, bus: BusMode) -> Self {
        let times =
            panel.modes.iter().filter_map(|(&refresh, mode)| Some((refresh, mode.usual_time?)));
        Self {
            panel_name: panel.name.clone(),
            glass: panel.glass.clone(),
            chip: panel.chips[0],
            bus,
            celsius: 23.0,
            vcom: vec![Otp::default().vcom_volts],
            otp: Otp::default(),
            faults: Vec::new(),
            max_spi_hz: u32::MAX,
            speed: None,
            refresh_times: times.collect(),
        }
    }

    /// Reads a unit file. `panel` and `bus` count where the file names none.
    pub fn load(
        path: impl AsRef<Path>,
        panel: Option<&Panel>,
        bus: BusMode,
    ) -> Result<Self, InputError> {
        let path = path.as_ref();
        text::load(path, MAX_SETTINGS_BYTES, |text| {
            Self::parse(text, files::folder_of(path), panel, bus)
        })
    }

    pub(crate) fn parse(
        text: &str,
        folder: &Path,
        panel: Option<&Panel>,
        bus: BusMode,
    ) -> Result<Self, InputError> {
        let file: File = text::parse_toml(text, FORMAT)?;
        let panel = match (&file.panel, panel) {
            (None, Some(panel)) => panel.clone(),
            (name, _) => Panel::find_from(folder, name.as_deref().unwrap_or(USUAL_PANEL))?,
        };
        let mut unit = Self::new(
            &panel,
            file.bus.as_deref().map_or(Ok(bus), parse_bus).map_err(InputError::new)?,
        );
        unit.chip = file.controller.unwrap_or(unit.chip);
        if (unit.chip.family(), unit.chip.outputs()) != (panel.family(), panel.chips[0].outputs()) {
            refuse!("an {} doesn't fit {}; give the `panel` that it is in", unit.chip, panel.name);
        }
        unit.celsius = within("celsius", file.celsius.unwrap_or(unit.celsius), -128.0, 127.0)?;
        unit.vcom = match file.vcom_volts {
            None => vec![file.otp.vcom_volts],
            Some(Readings::One(volts)) => vec![volts],
            Some(Readings::Several(list)) if list.is_empty() => {
                refuse!("`vcom_volts` is empty; give a reading")
            }
            Some(Readings::Several(list)) => list,
        };
        for &volts in unit.vcom.iter().chain([&file.otp.vcom_volts]) {
            within("vcom_volts", volts, -6.35, 0.0)?;
        }
        if let Some(seconds) = file.refresh_seconds {
            unit.refresh_times.insert(
                Refresh::Full,
                Duration::from_secs_f64(within("refresh_seconds", seconds, 0.01, 600.0)?),
            );
        }
        unit.speed = file.speed.map(|speed| within("speed", speed, 0.01, 1e6)).transpose()?;
        Ok(Self {
            otp: file.otp,
            faults: file.faults,
            max_spi_hz: file.max_spi_hz.unwrap_or(u32::MAX),
            ..unit
        })
    }

    /// How long a waveform in its OTP runs.
    pub(super) fn refresh_time(&self, refresh: Refresh) -> Duration {
        let typical = Duration::from_millis(if refresh == Refresh::Partial { 500 } else { 3000 });
        self.refresh_times.get(&refresh).copied().unwrap_or(typical)
    }
}

fn within(key: &str, value: f64, low: f64, high: f64) -> Result<f64, InputError> {
    if !(low..=high).contains(&value) {
        refuse!("`{key}` is {value}; give a value from {low} to {high}");
    }
    Ok(value)
}
