//! Panels are data: one TOML file each. `docs/panel-files.md` describes the format.

pub(crate) mod catalogue;
mod context;
mod exact_chip;
pub(crate) mod file;
mod implied;
pub(crate) mod mode;
pub(crate) mod names;
pub(crate) mod ram_area;
#[cfg(feature = "cli")]
pub(crate) mod search;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use mode::Mode;
use serde::{Deserialize, Serialize};

use crate::chip::registers::Registers;
use crate::chip::{self, Ability, Chip, Family, RefreshClass};
use crate::error::{InputError, Remedy, refuse};
use crate::files;
use crate::files::text::{self, MAX_SETTINGS_BYTES};
#[cfg(feature = "explain")]
use crate::frame::plane::Plane;
use crate::frame::{Frame, Ink};
use crate::script::Script;
use crate::waveform::file::{self as waveform_file, Hints};
use crate::waveform::{Layout, Waveform};

/// The description of a kind of panel.
#[derive(Clone, Debug)]
pub struct Panel {
    pub(crate) name: String,
    pub(crate) aliases: Vec<String>,
    pub(crate) maker: Option<String>,
    /// Its diagonal, as it is sold.
    pub(crate) inches: Option<f64>,
    pub(crate) description: String,
    /// What is printed on its flat cable.
    pub(crate) cable_marks: Vec<String>,
    /// The chips that it is sold with. They are of one family and one size of RAM.
    pub(crate) chips: Vec<&'static Chip>,
    pub(crate) glass: Glass,
    pub(crate) layout: RamLayout,
    /// How its inks really look, in sRGB.
    pub(crate) appearance: BTreeMap<Ink, [u8; 3]>,
    /// The lowest and the highest temperature at which it is rated to work.
    pub(crate) operating_celsius: Option<[f64; 2]>,
    /// The booster's current-sense resistor that it needs.
    pub(crate) rese_ohms: Option<f64>,
    pub(crate) busy_timeout: Duration,
    /// The length of the reset pulse, if it needs another than the usual.
    pub(crate) reset_ms: Option<u16>,
    /// Whether an SSD16xx gets a soft reset after the reset pulse.
    pub(crate) soft_reset: bool,
    /// Whether the chip is reset once more after epdctl's own checks, so that the refresh sees only
    /// what the file sets.
    pub(crate) reset_after_checks: bool,
    /// Whether the planes go before the booster starts.
    pub(crate) planes_first: bool,
    /// Whether the planes are written again after a refresh.
    pub(crate) rewrite: bool,
    /// The set-up that every kind of refresh shares.
    pub(crate) init: Script,
    pub(crate) power_off: Option<Script>,
    pub(crate) sleep: Option<Script>,
    /// The data of an SSD16xx's deep sleep command.
    pub(crate) sleep_mode: Option<u8>,
    pub(crate) modes: BTreeMap<Refresh, Mode>,
    /// The same glass with a chip of another family, sold under the same name.
    pub(crate) twin: Option<Box<Panel>>,
    /// The text of the file that it was read from.
    pub(crate) source: String,
}

/// The glass and its wiring, apart from anything that is sent to drive it.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Glass {
    pub width: usize,
    pub height: usize,
    /// The chip's output that the leftmost column is wired to.
    #[serde(default)]
    pub first_source: usize,
    pub inks: Vec<Ink>,
    /// The chip's even gates drive one half of the glass, and its odd gates the other.
    #[serde(default)]
    pub interlaced: bool,
    /// The first gate drives the bottom row.
    #[serde(default)]
    pub reversed_gates: bool,
    /// The first source drives the rightmost column.
    #[serde(default)]
    pub reversed_sources: bool,
    /// The polarity bits that a streamed chip takes from OTP when register 0x50 isn't sent.
    pub otp_polarity: Option<u8>,
    /// Whether an SSD1680's OTP chooses the narrow range of sources when register 0x21 doesn't.
    #[serde(default)]
    pub otp_narrow_sources: bool,
}

/// Where the picture goes in RAM.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RamLayout {
    /// Whether rows are written from the last address down.
    pub reversed_rows: bool,
    /// The column of RAM, in pixels, at which the picture starts.
    pub ram_column: usize,
    /// The length that rows are padded to.
    pub row_pixels: Option<usize>,
}

/// A way to refresh the glass.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Refresh {
    /// Flashes several times, and leaves no ghost
    #[default]
    Full,
    /// Flashes once
    Fast,
    /// Changes only the pixels that differ from the last picture
    Partial,
    /// Shows four levels of grey
    Grey4,
}

impl Refresh {
    /// Whether it leaves ghosts, which only a full refresh removes.
    pub(crate) fn is_quick(self) -> bool {
        matches!(self, Self::Fast | Self::Partial)
    }
}

impl std::fmt::Display for Refresh {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Full => "full",
            Self::Fast => "fast",
            Self::Partial => "partial",
            Self::Grey4 => "grey4",
        })
    }
}

impl Panel {
    /// A built-in panel by name, in any case and with its label's suffix; or else a panel file.
    pub fn find(name: &str) -> Result<Self, InputError> {
        Self::find_from(Path::new(""), name)
    }

    /// The same, for a name in a file whose paths start from `folder`.
    pub(crate) fn find_from(folder: &Path, name: &str) -> Result<Self, InputError> {
        let path = folder.join(name);
        if Self::is_file_name(name) {
            return text::load(&path, MAX_SETTINGS_BYTES, |text| {
                Self::parse(text, files::folder_of(&path))
            });
        }
        catalogue::find(name.trim())
    }

    /// Whether `name` is a path, and not the name of a built-in panel.
    pub(crate) fn is_file_name(name: &str) -> bool {
        files::extension(Path::new(name)) == "toml" || name.contains(['/', '\\'])
    }

    pub(crate) fn parse(text: &str, folder: &Path) -> Result<Self, InputError> {
        file::parse(text, folder, &Chip::find)
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its width and height in pixels, in its own orientation.
    pub fn size(&self) -> (usize, usize) {
        (self.glass.width, self.glass.height)
    }

    /// Whether it has so many pixels, whichever way round they are given.
    pub(crate) fn has_size(&self, (a, b): (usize, usize)) -> bool {
        [(a, b), (b, a)].contains(&self.size())
    }

    /// The inks that it can show with a kind of refresh.
    pub fn inks(&self, refresh: Refresh) -> &[Ink] {
        if refresh == Refresh::Grey4 { &Ink::GREYS } else { &self.glass.inks }
    }

    /// Its controller's family.
    pub fn family(&self) -> Family {
        self.chip().family
    }

    /// The chip that its scripts are written for.
    pub(crate) fn chip(&self) -> &'static Chip {
        self.chips[0]
    }

    /// Whether it has an ink besides black and white.
    pub(crate) fn has_colour(&self) -> bool {
        self.glass.inks.len() > 2
    }

    /// The bytes in a row of a plane that has a bit for each pixel.
    pub(crate) fn stride(&self) -> usize {
        self.row_pixels().div_ceil(8)
    }

    /// The shortest such refresh that any panel of its family is known to have.
    pub(crate) fn quickest_of_family(&self, refresh: Refresh) -> Option<Duration> {
        let class = match refresh {
            Refresh::Partial => RefreshClass::Quick,
            _ if self.has_colour() => RefreshClass::Colour,
            Refresh::Full => RefreshClass::Full,
            Refresh::Fast | Refresh::Grey4 => RefreshClass::Quick,
        };
        self.chip().quickest_refresh(class)
    }

    /// What its file has set when a refresh starts. For a kind of refresh that it lacks, this is
    /// what its full refresh sets.
    pub(crate) fn registers(&self, refresh: Refresh) -> Registers {
        let steps = match self.modes.get(&refresh) {
            Some(mode) => self.steps_of(mode),
            None => self.full_steps(),
        };
        Registers::set_by(self.chip(), &steps)
    }

    pub(crate) fn chip_names(&self) -> String {
        chip::names(&self.chips)
    }

    pub(crate) fn ink_names(&self) -> Vec<&'static str> {
        self.glass.inks.iter().map(|ink| ink.name()).collect()
    }

    /// The pixels in a row of a plane.
    pub(crate) fn row_pixels(&self) -> usize {
        self.layout.row_pixels.unwrap_or(self.glass.width)
    }

    /// What it sends before the planes of a kind of refresh.
    pub(crate) fn set_up(&self, refresh: Refresh) -> Script {
        match self.modes.get(&refresh) {
            Some(mode) => self.init.clone().then(mode.setup.clone()),
            None => self.init.clone(),
        }
    }

    /// The layouts that its chips take, with the likeliest for a kind of refresh first.
    pub(crate) fn layouts(&self, refresh: Option<Refresh>) -> Vec<Layout> {
        let set_up = self.set_up(Refresh::Full);
        // Register 0x00 says which of two sets the chip reads its tables as.
        if let Some(setting) = Registers::set_by(self.chip(), &set_up).panel_setting()
            && let Ok(own) = self.chip().layout_of_set(setting)
            && own.is_set()
        {
            return vec![own];
        }
        let mut layouts: Vec<_> = self.chips.iter().flat_map(|chip| chip.layouts.clone()).collect();
        // These refreshes run in display mode 2, for which one chip has a layout of its own.
        if matches!(refresh, Some(Refresh::Partial | Refresh::Grey4)) {
            layouts.sort_by_key(|&layout| layout != Layout::FiveBySix);
        }
        layouts
    }

    /// `waveform`, with the frame rate and the voltages that `steps` give it where it lacks them.
    pub(crate) fn complete(&self, waveform: &Waveform, steps: &Script) -> Waveform {
        self.chip().complete(waveform, &Registers::set_by(self.chip(), steps))
    }

    /// All that it sends for a refresh but its planes.
    pub(crate) fn steps_of(&self, mode: &Mode) -> Script {
        self.init
            .clone()
            .then(mode.setup.clone())
            .then(mode.power_on.clone())
            .then(mode.start.clone())
    }

    /// All that it sends for a full refresh but its planes.
    pub(crate) fn full_steps(&self) -> Script {
        match self.modes.get(&Refresh::Full) {
            Some(mode) => self.steps_of(mode),
            // Its file is still being read.
            None => self.init.clone(),
        }
    }

    /// How it does a kind of refresh. Refuses one that its file lacks.
    pub(crate) fn mode(&self, refresh: Refresh) -> Result<&Mode, InputError> {
        self.modes.get(&refresh).ok_or_else(|| {
            let known: Vec<_> = self.modes.keys().map(Refresh::to_string).collect();
            InputError::new(format!(
                "{} has no {refresh} refresh; it has {}",
                self.name,
                known.join(", ")
            ))
        })
    }

    /// As [`Self::mode`]. But with an uploaded waveform, black-and-white glass on a chip with two
    /// RAMs can do any kind of refresh, so a missing mode is derived from the full one.
    pub(crate) fn mode_for(
        &self,
        refresh: Refresh,
        has_upload: bool,
    ) -> Result<Cow<'_, Mode>, InputError> {
        let chip = self.chip();
        let can_do_any = !chip.planes.partial.is_empty() && !chip.one_ram && !self.has_colour();
        if has_upload && can_do_any && !self.modes.contains_key(&refresh) {
            return Ok(Cow::Owned(self.mode(Refresh::Full)?.for_upload(refresh, self)));
        }
        self.mode(refresh).map(Cow::Borrowed)
    }

    /// A frame of its size, with `ink(x, y)` at each pixel.
    pub(crate) fn frame(&self, ink: impl FnMut(usize, usize) -> Ink) -> Frame {
        Frame::from_fn(self.glass.width, self.glass.height, ink)
    }

    /// Refuses a frame of another size, or with an ink that this refresh doesn't have.
    pub(crate) fn check_frame(&self, frame: &Frame, refresh: Refresh) -> Result<(), InputError> {
        let (width, height) = frame.size();
        let inks = self.inks(refresh);
        if frame.size() != self.size() {
            refuse!(
                "the frame is {width}×{height}, and {} is {}×{}",
                self.name,
                self.glass.width,
                self.glass.height
            );
        }
        match frame.pixels().iter().find(|ink| !inks.contains(ink)) {
            Some(ink) => refuse!("{} can't show {} in a {refresh} refresh", self.name, ink.name()),
            None => Ok(()),
        }
    }

    /// A warning if `celsius` is outside its operating range.
    pub(crate) fn temperature_warning(&self, celsius: f64) -> Option<String> {
        let [low, high] = self.operating_celsius?;
        if (low..=high).contains(&celsius) {
            return None;
        }
        Some(format!(
            "the panel's temperature, {celsius:.1} °C, \
             is outside its operating range of {low} to {high} °C"
        ))
    }

    /// Refuses a waveform that none of its chips takes.
    pub(crate) fn check_waveform(&self, waveform: &Waveform) -> Result<(), InputError> {
        let layouts = self.layouts(None);
        let own = waveform.layout;
        let Some(&first) = layouts.first() else {
            return Err(self.chip().lacks(Ability::Waveform));
        };
        if layouts.contains(&own) {
            return self.chip().writes_for(waveform, &self.registers(Refresh::Full)).map(drop);
        }
        if own.is_set() || first.is_set() {
            refuse!(
                remedy = Remedy::ConvertToLayout(Some(first.name())),
                "the waveform is in layout {}, and {} takes {}",
                own.name(),
                self.name,
                first.name()
            );
        }
        let mut sizes: Vec<_> = layouts.iter().map(|layout| layout.bytes().to_string()).collect();
        sizes.dedup();
        refuse!(
            remedy = Remedy::ConvertToBytes(first.bytes()),
            "the waveform has {} bytes, and {} takes {}",
            own.bytes(),
            self.name,
            sizes.join(" or ")
        )
    }

    /// Reads a waveform file that is meant for it.
    pub(crate) fn load_waveform(&self, path: &Path) -> Result<Waveform, InputError> {
        let hints = Hints { of_chip: self.layouts(None), ..Hints::default() };
        Ok(waveform_file::load(path, &hints)?.waveform)
    }
}

impl Panel {
    /// This panel, or its twin if that is the one of this name.
    pub(crate) fn or_twin(&self, name: &str) -> &Self {
        self.twin.as_deref().filter(|twin| twin.name == name).unwrap_or(self)
    }
}

/// What the catalogue says of a panel.
impl Panel {
    /// The other part numbers that it is sold under.
    pub fn aliases(&self) -> &[String] {
        &self.aliases
    }

    /// Who makes it, if that is known.
    pub fn maker(&self) -> Option<&str> {
        self.maker.as_deref()
    }

    /// A line about it, for people.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// What is printed on its flat cable.
    pub fn cable_marks(&self) -> &[String] {
        &self.cable_marks
    }

    /// The booster's current-sense resistor (RESE) that it needs, if that is known.
    pub fn rese_ohms(&self) -> Option<f64> {
        self.rese_ohms
    }

    /// The text of its panel file, from which a file of one's own can start.
    pub fn file_text(&self) -> &str {
        &self.source
    }
}

#[cfg(feature = "cli")]
impl Panel {
    /// The chips of `family` that it, or its twin, is sold with.
    pub(crate) fn chips_in(&self, family: Family) -> &[&'static Chip] {
        match &self.twin {
            _ if self.family() == family => &self.chips,
            Some(twin) => twin.chips_in(family),
            None => &[],
        }
    }

    /// Gives it another size, for a picture in its inks. Rows are then padded only to a byte.
    pub(crate) fn resize(&mut self, (width, height): (usize, usize)) {
        self.glass.width = width;
        self.glass.height = height;
        self.layout.row_pixels = None;
    }
}

#[cfg(feature = "explain")]
impl Panel {
    /// The planes that its full refresh sends.
    pub(crate) fn full_planes(&self) -> Vec<Plane> {
        self.modes[&Refresh::Full].planes(self, Refresh::Full, None).unwrap_or_default()
    }
}
