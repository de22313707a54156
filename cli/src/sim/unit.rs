//! One simulated specimen: its glass, its chip, its OTP and its faults. `docs/simulator.md`
//! describes the file.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use epdctl_protocol::BusMode;
use serde::Deserialize;

use crate::chip::{Chip, Family};
use crate::error::{InputError, refuse};
use crate::files;
use crate::files::text::{self, MAX_SETTINGS_BYTES, parse_hex};
use crate::panel::{Glass, Panel, Refresh};
use crate::script::Script;
use crate::units::parse_bus;

const FORMAT: u32 = 1;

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
    NoSupplyCheck,
    SlowBooster,
    NoCrc,
    NoVcomSense,
    NoTemperatureBusy,
    SlowReset,
    DeafAfterReset,
    UnknownChip,
    NarrowResetWindow,
    OtpDummyByte,
    OldStatus,
    LookalikeRevision,
}

/// The description of a simulated panel.
#[derive(Clone, Debug)]
pub struct Unit {
    pub(super) panel_name: String,
    pub(super) glass: Glass,
    pub(super) chip: &'static Chip,
    pub(super) bus: BusMode,
    pub(super) celsius: f64,
    /// What a sensor on TSCL and TSDA reads, if there is one.
    pub(super) external_celsius: Option<f64>,
    /// The temperatures under which its OTP keeps other waveforms.
    pub(super) false_temperatures: Vec<(u8, Refresh)>,
    /// What sensing finds, by turns.
    pub(super) vcom: Vec<f64>,
    pub(super) otp: Otp,
    pub(super) faults: Vec<Defect>,
    pub(super) max_spi_hz: u32,
    pub(super) speed: Option<f64>,
    /// What another board sends it, while the bridge listens.
    pub(super) traffic: Script,
    /// It chooses what RAM holds at power-up.
    pub(super) noise_seed: u64,
    refresh_times: BTreeMap<Refresh, Duration>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Otp {
    pub vcom_volts: f64,
    #[serde(deserialize_with = "hex_bytes")]
    pub display_modes: [u8; 5],
    #[serde(deserialize_with = "hex_bytes")]
    pub waveform_version: [u8; 4],
    #[serde(deserialize_with = "hex_bytes")]
    pub user_id: [u8; 10],
    #[serde(deserialize_with = "hex_bytes")]
    pub crc: [u8; 2],
    /// A streamed chip's, from address 0.
    #[serde(deserialize_with = "hex_bytes_if_given")]
    pub bytes: Option<Vec<u8>>,
}

impl Default for Otp {
    fn default() -> Self {
        Self {
            vcom_volts: -1.5,
            display_modes: [0; 5],
            waveform_version: *b"SIM1",
            user_id: [0; 10],
            crc: [0x51, 0x4d],
            bytes: None,
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<u32>,
    panel: Option<String>,
    controller: Option<String>,
    external_celsius: Option<f64>,
    bus: Option<String>,
    celsius: Option<f64>,
    vcom_volts: Option<Readings>,
    otp: Otp,
    faults: Vec<Defect>,
    max_spi_hz: Option<u32>,
    refresh_seconds: Option<f64>,
    speed: Option<f64>,
    traffic: Option<String>,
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
        // Colour is slow, whether or not the panel's file says how slow.
        let in_colour =
            |refresh| if panel.has_colour() { panel.quickest_of_family(refresh) } else { None };
        let times = panel.modes.iter().filter_map(|(&refresh, mode)| {
            Some((refresh, mode.usual_time.or(in_colour(refresh))?))
        });
        Self {
            panel_name: panel.name.clone(),
            glass: panel.glass.clone(),
            chip: panel.chip(),
            external_celsius: None,
            false_temperatures: false_temperatures(panel),
            bus,
            celsius: 23.0,
            vcom: vec![Otp::default().vcom_volts],
            otp: Otp::default(),
            faults: Vec::new(),
            max_spi_hz: u32::MAX,
            speed: None,
            traffic: Script::new(),
            noise_seed: 0,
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
        let mut panel = match (&file.panel, panel) {
            (None, Some(panel)) => panel.clone(),
            (Some(name), _) => Panel::find_from(folder, name)?,
            (None, None) => Panel::usual()?,
        };
        let chip = file.controller.as_deref().map(Chip::find).transpose()?;
        if let Some(chip) = chip {
            panel.name_chip(chip);
        }
        let mut unit = Self::new(
            &panel,
            file.bus.as_deref().map_or(Ok(bus), parse_bus).map_err(InputError::new)?,
        );
        unit.chip = chip.unwrap_or(unit.chip);
        unit.external_celsius = file
            .external_celsius
            .map(|celsius| within("external_celsius", celsius, -128.0, 126.0))
            .transpose()?;
        if unit.chip.family != panel.family()
            || !unit.chip.covers(panel.glass.first_source + panel.glass.width, panel.glass.height)
        {
            refuse!("the {} doesn't fit {}; give the `panel` that it is in", unit.chip, panel.name);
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
        if let Some(name) = &file.traffic {
            unit.traffic = Script::load_some(&folder.join(name))?;
        }
        Ok(Self {
            otp: file.otp,
            faults: file.faults,
            max_spi_hz: file.max_spi_hz.unwrap_or(u32::MAX),
            ..unit
        })
    }

    pub(crate) fn with_chip(self, chip: &'static Chip) -> Self {
        Self { chip, ..self }
    }

    pub(crate) fn with_other_noise(self) -> Self {
        Self { noise_seed: self.noise_seed + 1_000_000, ..self }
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

/// The temperatures that the panel's file claims, each with the kind of refresh that claims it.
fn false_temperatures(panel: &Panel) -> Vec<(u8, Refresh)> {
    let register = match panel.family() {
        Family::Ssd16xx => 0x1a,
        Family::Uc81xx => 0xe5,
        _ => 0xe6,
    };
    let mut forced = Vec::new();
    for (&refresh, mode) in &panel.modes {
        let script = panel.set_up(refresh).then(mode.power_on.clone());
        let mut commands = script.steps().iter().filter_map(|step| step.as_command());
        if let Some((_, &[celsius, ..])) = commands.rfind(|&(code, _)| code == register) {
            forced.push((celsius, refresh));
        }
    }
    forced
}

fn hex_bytes<'de, D: serde::Deserializer<'de>, T: TryFrom<Vec<u8>>>(
    from: D,
) -> Result<T, D::Error> {
    let bytes = parse_hex(&String::deserialize(from)?).map_err(|why| {
        serde::de::Error::custom(format!("{why}; use the digits 0 to 9 and a to f"))
    })?;
    let found = bytes.len();
    let wanted = size_of::<T>();
    T::try_from(bytes).map_err(|_| {
        serde::de::Error::custom(format!(
            "this has {found} bytes; give {wanted}, as {} hex digits",
            2 * wanted
        ))
    })
}

fn hex_bytes_if_given<'de, D: serde::Deserializer<'de>>(
    from: D,
) -> Result<Option<Vec<u8>>, D::Error> {
    hex_bytes(from).map(Some)
}
