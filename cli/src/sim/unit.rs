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
use crate::frame::Ink;
use crate::panel::{Glass, Panel, Refresh};
use crate::script::Script;
use crate::units::parse_bus;

/// The version of the unit file's format.
const FORMAT: u32 = 1;

/// The lowest VCOM that a unit file may give.
const MIN_VCOM_VOLTS: f64 = -6.35;

/// A fault or a quirk that a unit can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Defect {
    /// Nothing is connected.
    NoPanel,
    /// BUSY is always active.
    BusyStuck,
    /// BUSY is never active.
    BusyDead,
    /// Reads give all ones.
    SdaUnreadable,
    /// Reads give all zeros.
    SdaLow,
    /// The booster is dead.
    NoHighVoltage,
    /// VCI is too low.
    LowSupply,
    /// One bit of an SSD16xx's RAM is stuck.
    BadRam,
    /// A refresh never ends.
    RefreshHangs,
    /// A refresh never starts.
    RefreshIgnored,
    /// The LUT can't be read.
    NoLutReadback,
    /// The chip has no check of its supplies.
    NoSupplyCheck,
    /// The booster takes 0.4 s to pass its check.
    SlowBooster,
    /// The chip computes no CRC.
    NoCrc,
    /// VCOM sensing gives no result.
    NoVcomSense,
    /// The temperature is measured without BUSY.
    NoTemperatureBusy,
    /// BUSY lasts 37 ms after a reset.
    SlowReset,
    /// Commands are ignored for 10 ms after a soft reset.
    DeafAfterReset,
    /// It answers like no known chip.
    UnknownChip,
    /// After a reset the window is 22 bytes wide, as the SSD1681's datasheet says.
    NarrowResetWindow,
    /// A UC8179 sends a dummy byte before OTP.
    OtpDummyByte,
    /// A UC81xx's status is always 0x02.
    OldStatus,
    /// The version of a UC81xx's waveform looks like a UC8151D's revision.
    LookalikeRevision,
}

/// The description of a simulated panel.
#[derive(Clone, Debug)]
pub struct Unit {
    pub(super) panel_name: String,
    pub(super) glass: Glass,
    pub(super) chip: &'static Chip,
    /// How BS1 is tied.
    pub(super) bus: BusMode,
    /// What the chip's own sensor reads.
    pub(super) celsius: f64,
    /// What a sensor on TSCL and TSDA reads, if there is one.
    pub(super) external_celsius: Option<f64>,
    /// The forced temperatures at which its OTP holds special waveforms, each with the waveform's kind.
    pub(super) forced_temperatures: Vec<(u8, Refresh)>,
    /// The volts that VCOM sensing finds, in rotation.
    pub(super) vcom_readings: Vec<f64>,
    pub(super) otp: Otp,
    pub(super) faults: Vec<Defect>,
    /// Above this clock the wiring damages data.
    pub(super) max_spi_hz: u32,
    /// Virtual seconds in a real one, or none if nothing waits.
    pub(super) speed: Option<f64>,
    /// What another board sends it, while the bridge listens.
    pub(super) traffic: Script,
    /// It chooses what RAM holds at power-up.
    pub(super) noise_seed: u64,
    /// How long the waveforms in its OTP run, where that is known.
    refresh_times: BTreeMap<Refresh, Duration>,
}

/// What a unit's OTP holds.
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
    /// The whole OTP of a UC81xx or a colour chip, from address 0.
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

/// A unit file, as it is written.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct UnitFile {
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

/// The value of `vcom_volts`.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected volts, or a list of them")]
enum Readings {
    One(f64),
    Several(Vec<f64>),
}

impl UnitFile {
    /// The panel that it names, or else `default`, or else the usual one.
    fn find_panel(&self, folder: &Path, default: Option<&Panel>) -> Result<Panel, InputError> {
        if let Some(name) = &self.panel {
            return Panel::find_from(folder, name);
        }
        match default {
            Some(panel) => Ok(panel.clone()),
            None => Panel::usual(),
        }
    }

    /// The volts that sensing is to find. By default that is the value in OTP.
    fn vcom_readings(&self) -> Result<Vec<f64>, InputError> {
        let readings = match &self.vcom_volts {
            None => vec![self.otp.vcom_volts],
            Some(Readings::One(volts)) => vec![*volts],
            Some(Readings::Several(list)) => list.clone(),
        };
        if readings.is_empty() {
            refuse!("`vcom_volts` is empty; give a reading");
        }
        for &volts in readings.iter().chain([&self.otp.vcom_volts]) {
            within("vcom_volts", volts, MIN_VCOM_VOLTS, 0.0)?;
        }
        Ok(readings)
    }
}

impl Unit {
    /// A faultless specimen of `panel`, strapped for `bus`.
    pub fn new(panel: &Panel, bus: BusMode) -> Self {
        Self {
            panel_name: panel.name.clone(),
            glass: panel.glass.clone(),
            chip: panel.chip(),
            external_celsius: None,
            forced_temperatures: forced_temperatures(panel),
            bus,
            celsius: 23.0,
            vcom_readings: vec![Otp::default().vcom_volts],
            otp: Otp::default(),
            faults: Vec::new(),
            max_spi_hz: u32::MAX,
            speed: None,
            traffic: Script::new(),
            noise_seed: 0,
            refresh_times: refresh_times(panel),
        }
    }

    /// Reads a unit file. `panel` and `bus` are used where the file names none.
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

    /// Parses a unit file. The files that it names are looked for in `folder`.
    pub(crate) fn parse(
        text: &str,
        folder: &Path,
        panel: Option<&Panel>,
        bus: BusMode,
    ) -> Result<Self, InputError> {
        let file: UnitFile = text::parse_toml(text, FORMAT)?;
        let mut panel = file.find_panel(folder, panel)?;
        let chip = file.controller.as_deref().map(Chip::find).transpose()?;
        if let Some(chip) = chip {
            panel.name_chip(chip);
        }
        let bus = match &file.bus {
            Some(name) => parse_bus(name).map_err(InputError::new)?,
            None => bus,
        };
        let mut unit = Self::new(&panel, bus);
        if let Some(chip) = chip {
            unit.chip = chip;
        }
        if let Some(celsius) = file.external_celsius {
            unit.external_celsius = Some(within("external_celsius", celsius, -128.0, 126.0)?);
        }
        let glass = &panel.glass;
        let has_the_outputs = unit.chip.covers(glass.first_source + glass.width, glass.height);
        if unit.chip.family != panel.family() || !has_the_outputs {
            refuse!("the {} doesn't fit {}; give the `panel` that it is in", unit.chip, panel.name);
        }
        if let Some(celsius) = file.celsius {
            unit.celsius = within("celsius", celsius, -128.0, 127.0)?;
        }
        unit.vcom_readings = file.vcom_readings()?;
        if let Some(seconds) = file.refresh_seconds {
            let seconds = within("refresh_seconds", seconds, 0.01, 600.0)?;
            unit.refresh_times.insert(Refresh::Full, Duration::from_secs_f64(seconds));
        }
        if let Some(speed) = file.speed {
            unit.speed = Some(within("speed", speed, 0.01, 1e6)?);
        }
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

    pub(super) fn has(&self, defect: Defect) -> bool {
        self.faults.contains(&defect)
    }

    /// The ink that its glass has besides black and white, or the first of several.
    pub(super) fn colour(&self) -> Option<Ink> {
        self.glass.inks.iter().copied().find(|ink| ink.is_colour())
    }

    /// How long a waveform in its OTP runs.
    pub(super) fn refresh_time(&self, refresh: Refresh) -> Duration {
        let typical = Duration::from_millis(if refresh == Refresh::Partial { 500 } else { 3000 });
        self.refresh_times.get(&refresh).copied().unwrap_or(typical)
    }
}

/// The time of each of the panel's refreshes, where it is known.
fn refresh_times(panel: &Panel) -> BTreeMap<Refresh, Duration> {
    let mut times = BTreeMap::new();
    for (&refresh, mode) in &panel.modes {
        let mut time = mode.usual_time;
        // Colour is slow, whether or not the panel's file says how slow.
        if time.is_none() && panel.has_colour() {
            time = panel.quickest_of_family(refresh);
        }
        if let Some(time) = time {
            times.insert(refresh, time);
        }
    }
    times
}

/// Returns the `value` of `key` if it is from `low` to `high`.
fn within(key: &str, value: f64, low: f64, high: f64) -> Result<f64, InputError> {
    if !(low..=high).contains(&value) {
        refuse!("`{key}` is {value}; give a value from {low} to {high}");
    }
    Ok(value)
}

/// The temperatures that the panel's file forces, each with the kind of refresh that forces it.
fn forced_temperatures(panel: &Panel) -> Vec<(u8, Refresh)> {
    // The register that takes a forced temperature.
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

/// Reads hex digits into an array of bytes, which they must fill, or into a `Vec`.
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

#[cfg(feature = "explain")]
impl Unit {
    /// The same unit with another chip in it.
    pub(crate) fn with_chip(self, chip: &'static Chip) -> Self {
        Self { chip, ..self }
    }

    /// The same unit with other noise in its RAM, to see whether a picture depends on that.
    pub(crate) fn with_other_noise(self) -> Self {
        Self { noise_seed: self.noise_seed + 1_000_000, ..self }
    }
}
