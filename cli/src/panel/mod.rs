//! Panels are data: one TOML file each. `docs/panel-files.md` describes the format.

mod chip;
mod file;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) use chip::Chip;
pub use chip::Family;

use crate::error::refuse;
use crate::text::{self, MAX_SETTINGS_BYTES};
use crate::{Frame, Ink, InputError, Script, Waveform, files};

const BUILT_IN: [(&str, &str); 5] = [
    ("gdey027t91", include_str!("../../panels/gdey027t91.toml")),
    ("aes128296a00", include_str!("../../panels/aes128296a00.toml")),
    ("gdeh116t91", include_str!("../../panels/gdeh116t91.toml")),
    ("gdey116z91", include_str!("../../panels/gdey116z91.toml")),
    ("gdem102f91", include_str!("../../panels/gdem102f91.toml")),
];

/// The description of a kind of panel.
#[derive(Clone, Debug)]
pub struct Panel {
    pub(crate) name: String,
    pub(crate) description: String,
    /// The chips that it is sold with. They are of one family and one size of RAM.
    pub(crate) chips: Vec<Chip>,
    pub(crate) glass: Glass,
    /// How its inks really look, in sRGB.
    pub(crate) appearance: BTreeMap<Ink, [u8; 3]>,
    pub(crate) operating_celsius: [f64; 2],
    pub(crate) busy_timeout: Duration,
    pub(crate) deep_sleep: u8,
    pub(crate) init: Script,
    pub(crate) modes: BTreeMap<Refresh, Mode>,
    /// The file that it was read from.
    pub(crate) source: String,
}

/// The glass alone, apart from anything that is sent to drive it.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Glass {
    pub width: usize,
    pub height: usize,
    /// The chip's output that the leftmost column is wired to.
    #[serde(default)]
    pub first_source: usize,
    pub inks: Vec<Ink>,
}

/// A way to refresh the glass.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    clap::ValueEnum,
)]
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

impl std::fmt::Display for Refresh {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["full", "fast", "partial", "grey4"][*self as usize])
    }
}

/// How one panel does one kind of refresh.
#[derive(Clone, Debug)]
pub(crate) struct Mode {
    pub setup: Script,
    /// The value of register 22 on an SSD16xx.
    pub update: u8,
    pub waveform: Option<Waveform>,
    pub usual_time: Option<Duration>,
    pub min_celsius: Option<f64>,
    /// The rows of the OTP waveform that give white, light grey, dark grey and black.
    pub grey_rows: Option<[u8; 4]>,
    pub evidence: String,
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
        let model = name.trim().split('-').next().unwrap_or_default();
        match BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(model)) {
            Some((_, text)) => Self::parse(text, folder),
            None => refuse!(
                "there is no panel `{}`; {}, or a file ending in .toml",
                text::excerpt(name),
                text::suggest(model, &BUILT_IN.map(|(known, _)| known))
            ),
        }
    }

    pub(crate) fn is_file_name(name: &str) -> bool {
        files::extension(Path::new(name)) == "toml" || name.contains(['/', '\\'])
    }

    pub(crate) fn parse(text: &str, folder: &Path) -> Result<Self, InputError> {
        file::parse(text, folder)
    }

    /// All the panels that are built in.
    pub fn built_in() -> Vec<Self> {
        let parse =
            |(_, text): &(_, &str)| Self::parse(text, Path::new("")).expect("checked by a test");
        BUILT_IN.iter().map(parse).collect()
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its width and height in pixels, in its own orientation.
    pub fn size(&self) -> (usize, usize) {
        (self.glass.width, self.glass.height)
    }

    /// The inks that it can show with a kind of refresh.
    pub fn inks(&self, refresh: Refresh) -> &[Ink] {
        if refresh == Refresh::Grey4 { &Ink::GREYS } else { &self.glass.inks }
    }

    /// Its controller's family.
    pub fn family(&self) -> Family {
        self.chips[0].family()
    }

    /// Its chips, as "SSD1680 or SSD1680A".
    pub(crate) fn chip_names(&self) -> String {
        self.chips.iter().map(Chip::to_string).collect::<Vec<_>>().join(" or ")
    }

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

    pub(crate) fn frame(&self, ink: impl FnMut(usize, usize) -> Ink) -> Frame {
        Frame::from_fn(self.glass.width, self.glass.height, ink)
    }

    /// Refuses a frame of another size, or with an ink that this refresh doesn't have.
    pub(crate) fn check_frame(&self, frame: &Frame, refresh: Refresh) -> Result<(), InputError> {
        let ((width, height), inks) = (frame.size(), self.inks(refresh));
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

    pub(crate) fn temperature_warning(&self, celsius: f64) -> Option<String> {
        let [low, high] = self.operating_celsius;
        (!(low..=high).contains(&celsius)).then(|| {
            format!(
                "the panel's temperature, {celsius:.1} °C, \
                 is outside its operating range of {low} to {high} °C"
            )
        })
    }

    /// Refuses a waveform that none of its chips takes.
    pub(crate) fn check_waveform(&self, waveform: &Waveform) -> Result<(), InputError> {
        let sizes: Vec<_> = self.chips.iter().filter_map(|chip| chip.lut_bytes()).collect();
        match sizes[..] {
            [] => refuse!(
                "the {} of {} takes no waveform: it runs only the one in its OTP",
                self.chip_names(),
                self.name
            ),
            [size, ..] if !sizes.contains(&waveform.layout.bytes()) => refuse!(
                "the waveform has {} bytes, and {} takes {}; try `epdctl lut convert --to {size}`",
                waveform.layout.bytes(),
                self.name,
                sizes.iter().map(usize::to_string).collect::<Vec<_>>().join(" or ")
            ),
            _ => Ok(()),
        }
    }
}
