//! One kind of refresh, as a panel file describes it.

use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use super::context::{FileContext, seconds};
use super::{Panel, Refresh};
use crate::chip::addressed::{
    ANALOG_OFF, ANALOG_ON, CLOCK_OFF, CLOCK_ON, DISPLAY, LOAD_WAVEFORM, MODE_2, RAM_OPTIONS,
};
use crate::chip::registers::Registers;
use crate::chip::{Chip, Engine};
use crate::error::{InputError, Remedy, refuse};
use crate::files::text::printable;
use crate::frame::Ink;
use crate::frame::plane::{self, Holds, Plane};
use crate::script::{Script, Step};
use crate::waveform::{Waveform, file as waveform_file};

/// A fast refresh that forces a temperature runs a waveform for warm ink, however cold the ink is.
/// Drivers only say that this fails in the cold, so the figure is an estimate.
const MIN_CELSIUS_FOR_FAST: f64 = 10.0;

/// This word in `evidence` marks a mode that runs from OTP, though its drivers upload a waveform.
const UNPROVEN: &str = "unproven";

/// How one panel does one kind of refresh.
#[derive(Clone, Debug)]
pub struct Mode {
    /// What it sends after the panel's `init`.
    pub setup: Script,
    /// On an SSD16xx, the stages for register 0x22.
    pub update: Option<u8>,
    pub power_on: Script,
    /// What starts the refresh, where `update` doesn't.
    pub start: Script,
    /// None where the chip's own will do.
    planes: Option<Vec<Plane>>,
    pub waveform: Option<Waveform>,
    /// Whether `waveform` is one of epdctl's own, whose balance the tests check.
    pub has_built_in_waveform: bool,
    pub usual_time: Option<Duration>,
    /// The lowest temperature at which it works.
    pub min_celsius: Option<f64>,
    pub by_celsius: Option<ByCelsius>,
    /// The rows of the OTP waveform that give white, light grey, dark grey and black.
    grey_rows: Option<[u8; 4]>,
    /// Where its sequence comes from. The word [`UNPROVEN`] in it brings a warning.
    pub evidence: String,
}

/// A command in `setup` whose data byte depends on the panel's temperature.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ByCelsius {
    pub command: u8,
    /// The top of each range but the last.
    up_to: Vec<f64>,
    data: Vec<u8>,
}

impl ByCelsius {
    /// The data byte for a panel at `celsius`.
    pub fn data_at(&self, celsius: f64) -> u8 {
        self.data[self.up_to.partition_point(|&top| top < celsius)]
    }

    fn check(&self, setup: &Script) -> Result<(), InputError> {
        if !setup.steps().iter().any(|step| step.command() == Some(self.command)) {
            refuse!("`by_celsius` changes command {:#04x}; put that in `setup`", self.command);
        }
        if !self.up_to.is_sorted_by(|a, b| a < b) || self.data.len() != self.up_to.len() + 1 {
            refuse!("in `by_celsius`, `up_to` must rise, and `data` must have one value more");
        }
        Ok(())
    }
}

impl std::fmt::Display for ByCelsius {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        for (top, data) in self.up_to.iter().zip(&self.data) {
            write!(f, "{data:#04x} up to {top} °C, ")?;
        }
        write!(f, "and {:#04x} above that", self.data_at(f64::INFINITY))
    }
}

/// The keys of a `[refresh.KIND]` table.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ModeTable {
    setup: Option<Spanned<String>>,
    update: Option<u8>,
    power_on: Option<Spanned<String>>,
    start: Option<Spanned<String>>,
    planes: Option<Vec<Plane>>,
    waveform: Option<String>,
    seconds: Option<f64>,
    min_celsius: Option<f64>,
    by_celsius: Option<ByCelsius>,
    grey_rows: Option<[u8; 4]>,
    evidence: Option<String>,
}

impl ModeTable {
    /// Checks the table, and fills in what it leaves to the file or the chip.
    pub fn build(
        &self,
        refresh: Refresh,
        panel: &Panel,
        source: &FileContext<'_>,
    ) -> Result<Mode, InputError> {
        let waveform =
            self.waveform.as_deref().map(|name| load_waveform(name, panel, source.folder));
        let waveform = waveform.transpose().map_err(|error| error.within("in its waveform, "))?;
        let start = source.script(&self.start)?.or(source.start.clone()).map(with_wait);
        self.check_update(source.chip, start.is_some())?;
        if [Refresh::Partial, Refresh::Grey4].contains(&refresh) && panel.has_colour() {
            refuse!("a {refresh} refresh is only for black-and-white glass");
        }
        if let Some(rows) = self.grey_rows
            && !(0..4).all(|row| rows.contains(&row))
        {
            refuse!("`grey_rows` must hold each of 0, 1, 2 and 3");
        }
        let shared_planes = match refresh {
            Refresh::Full | Refresh::Fast => source.planes.clone(),
            Refresh::Partial | Refresh::Grey4 => None,
        };
        let power_on = source.script(&self.power_on)?.or(source.power_on.clone());
        let mut mode = Mode {
            setup: source.script(&self.setup)?.unwrap_or_default(),
            update: self.update,
            power_on: power_on.unwrap_or(source.chip.power_on.clone()),
            start: start.unwrap_or(source.chip.start.clone()),
            planes: self.planes.clone().or(shared_planes),
            waveform,
            has_built_in_waveform: self
                .waveform
                .iter()
                .any(|name| name.starts_with(waveform_file::BUILT_IN)),
            usual_time: self.seconds.map(seconds).transpose().map_err(InputError::new)?,
            min_celsius: self.min_celsius,
            by_celsius: self.by_celsius.clone(),
            grey_rows: self.grey_rows,
            evidence: printable(self.evidence.as_deref().unwrap_or("the panel file")),
        };
        if let Some(table) = &mode.by_celsius {
            table.check(&mode.setup)?;
        }
        if refresh == Refresh::Fast && mode.forces_temperature(source.chip) {
            mode.min_celsius.get_or_insert(MIN_CELSIUS_FOR_FAST);
        }
        if !mode.needs_waveform(refresh) {
            check_planes(&mode.planes(panel, refresh, None)?, panel, refresh)?;
        }
        Ok(mode)
    }

    /// Refuses an `update` that is missing, out of place, or can't refresh.
    fn check_update(&self, chip: &Chip, has_start: bool) -> Result<(), InputError> {
        const NEEDED: u8 = CLOCK_ON | ANALOG_ON | DISPLAY;
        let Some(update) = self.update else {
            if chip.engine == Engine::Addressed && !has_start {
                refuse!("`update` is missing; it is the value of register 0x22, such as 0xf7");
            }
            return Ok(());
        };
        if chip.engine == Engine::Streamed {
            refuse!("the {chip} has no `update`; remove it");
        }
        if update & NEEDED != NEEDED {
            refuse!(
                "update {update:#04x} lacks the clock, the analog supply or the display (0xc4)"
            );
        }
        if update & LOAD_WAVEFORM != 0 && self.waveform.is_some() {
            refuse!("update {update:#04x} loads OTP over the waveform; use 0xc7 or 0xcf");
        }
        Ok(())
    }
}

/// Refuses `planes` that can't carry the picture of this kind of refresh on `panel`.
fn check_planes(planes: &[Plane], panel: &Panel, refresh: Refresh) -> Result<(), InputError> {
    plane::check(planes, panel.inks(refresh)).map_err(InputError::new)?;
    let chip = panel.chip();
    for plane in planes {
        if !chip.command(plane.command).is_some_and(|known| known.plane) {
            refuse!("command {:#04x} carries no pixels on the {chip}", plane.command);
        }
    }
    let has_previous = planes.iter().any(|plane| plane.holds == Holds::Previous);
    if has_previous && refresh != Refresh::Partial {
        refuse!("only a partial refresh has a previous picture");
    }
    Ok(())
}

impl Mode {
    /// What `panel` has set when this mode's refresh starts.
    pub fn registers(&self, panel: &Panel) -> Registers {
        Registers::set_by(panel.chip(), &panel.steps_of(self))
    }

    fn forces_temperature(&self, chip: &Chip) -> bool {
        let steps = self.setup.clone().then(self.power_on.clone());
        Registers::set_by(chip, &steps).has(chip.temperature_register)
    }

    /// What the user should know if this mode runs from OTP and is marked as unproven.
    pub fn unproven_warning(&self, panel: &Panel, refresh: Refresh) -> Option<String> {
        if !self.evidence.contains(UNPROVEN) {
            return None;
        }
        Some(format!(
            "the {refresh} refresh of {} is unproven: its driver uploads a waveform, and this relies \
             on one in OTP, which the panel may lack. If the picture is wrong or doesn't change, \
             upload the driver's waveform",
            panel.name
        ))
    }

    /// From a panel's full refresh, another kind for a waveform that the user brings.
    pub(super) fn for_upload(&self, refresh: Refresh, panel: &Panel) -> Self {
        let mut mode = Self { waveform: None, usual_time: None, ..self.clone() };
        if panel.chip().engine == Engine::Streamed {
            return mode;
        }
        let stages = self.update.unwrap_or(CLOCK_ON | ANALOG_ON | DISPLAY | ANALOG_OFF | CLOCK_OFF);
        mode.update = Some(if refresh == Refresh::Partial { stages | MODE_2 } else { stages });
        if refresh != Refresh::Fast {
            // Both RAMs now count, so neither may be inverted or bypassed as for a full refresh.
            mode.planes = None;
            if let [1..=0xff, sources @ ..] = self.registers(panel).data(RAM_OPTIONS) {
                mode.setup = mode.setup.cmd(RAM_OPTIONS, &[&[0], sources].concat());
            }
        }
        mode
    }

    /// Whether it works only with a waveform that the user brings.
    pub fn needs_waveform(&self, refresh: Refresh) -> bool {
        refresh == Refresh::Grey4
            && self.waveform.is_none()
            && self.grey_rows.is_none()
            && self.planes.is_none()
    }

    /// Its planes, when it runs with `waveform` in place of its own.
    pub fn planes(
        &self,
        panel: &Panel,
        refresh: Refresh,
        waveform: Option<&Waveform>,
    ) -> Result<Vec<Plane>, InputError> {
        let chip = panel.chip();
        let waveform = waveform.or(self.waveform.as_ref());
        if let Some(waveform) = waveform {
            if waveform.layout.is_set() && !waveform.layout.is_red() {
                return self.planes_for_set(panel, refresh, waveform);
            }
            if refresh == Refresh::Grey4 {
                return Ok(grey_planes(chip, waveform.grey_rows()?));
            }
        }
        if let Some(own) = &self.planes {
            return Ok(own.clone());
        }
        if refresh == Refresh::Grey4 {
            let Some(rows) = self.grey_rows else {
                refuse!(
                    remedy = Remedy::GiveWaveform,
                    "{} has no grey waveform of its own",
                    panel.name
                );
            };
            return Ok(grey_planes(chip, rows));
        }
        let usual = match refresh {
            _ if panel.has_colour() => &chip.planes.colour,
            Refresh::Partial => &chip.planes.partial,
            _ if waveform.is_some() => &chip.planes.uploaded,
            _ => &chip.planes.two_inks,
        };
        let mut planes = if usual.is_empty() { &chip.planes.colour } else { usual }.clone();
        if chip.one_ram {
            planes.truncate(1);
        }
        Ok(planes)
    }

    /// The planes for a black-and-white waveform that is uploaded to a UC81xx. A panel's own planes
    /// are made for its waveform in OTP, so only their polarity is kept.
    fn planes_for_set(
        &self,
        panel: &Panel,
        refresh: Refresh,
        waveform: &Waveform,
    ) -> Result<Vec<Plane>, InputError> {
        let chip = panel.chip();
        let mut planes = match refresh {
            Refresh::Grey4 => grey_planes(chip, waveform.grey_rows()?),
            Refresh::Partial => chip.planes.partial.clone(),
            Refresh::Full | Refresh::Fast => chip.planes.uploaded.clone(),
        };
        let one_is_white = match self.registers(panel).polarity() {
            Some(polarity) => polarity.one_is_white,
            None => panel.glass.otp_polarity.is_none_or(|bits| bits & 1 == 1),
        };
        if !one_is_white {
            for plane in &mut planes {
                plane.fill = plane.fill.map(|byte| !byte);
                plane.codes.values_mut().for_each(|code| *code ^= 1);
            }
        }
        Ok(planes)
    }
}

/// Planes that send each grey to its row of the waveform. The high bit of the row's number goes
/// where the old picture would.
fn grey_planes(chip: &Chip, rows: [u8; 4]) -> Vec<Plane> {
    let mut planes = Vec::new();
    for partial in &chip.planes.partial {
        let bit = if partial.holds == Holds::Previous { 1 } else { 0 };
        let codes = Ink::GREYS.into_iter().zip(rows.map(|row| row >> bit & 1)).collect();
        planes.push(Plane { codes, holds: Holds::Picture, ..partial.clone() });
    }
    planes
}

/// `start`, with a wait added if it has none. A refresh is timed by its wait, and the power-down
/// must not cut it short.
fn with_wait(start: Script) -> Script {
    let has_command = start.steps().iter().any(|step| step.command().is_some());
    if !has_command || start.steps().contains(&Step::Wait) {
        return start;
    }
    start.wait()
}

/// Reads and checks the waveform that a mode names: a built-in one, or a file in `folder`.
fn load_waveform(name: &str, panel: &Panel, folder: &Path) -> Result<Waveform, InputError> {
    let path =
        if name.starts_with(waveform_file::BUILT_IN) { name.into() } else { folder.join(name) };
    let waveform = panel.load_waveform(&path)?;
    panel.check_waveform(&waveform)?;
    Ok(waveform)
}
