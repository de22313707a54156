//! The table of controller chips, and the one decoder of their commands.
//!
//! A [`Chip`] is a row of data in `cli/chips`, and names the [`dictionary`] of its commands.
//! [`Chip::decode`] turns a command into an [`effect::Effect`], and [`registers::Registers`] holds
//! what a script has set. [`addressed`] and [`streamed`] have the opcodes and the bit fields of the
//! two command sets.
//!
//! [`upload`], [`rails`] and [`vcom`] turn volts and hertz into a chip's codes. [`otp_map`] decodes a
//! UC81xx's OTP, [`otp_dump`] is a saved dump, and [`describe`] puts a command into words.

mod ability;
pub mod addressed;
#[cfg(feature = "explain")]
pub mod describe;
pub mod dictionary;
pub mod effect;
mod family;
mod line_timing;
pub mod otp_dump;
pub mod otp_map;
pub mod rails;
pub mod registers;
pub mod streamed;
pub mod upload;
pub mod vcom;

use std::fmt;
use std::time::Duration;

use epdctl_protocol::Level;
use serde::{Deserialize, Serialize};

use crate::error::InputError;
use crate::files::text::{excerpt, suggest};
use crate::frame::appearance::Appearance;
use crate::frame::plane::Plane;
use crate::script::Script;
use crate::waveform::Layout;
use crate::waveform::rate::FrameRates;

pub use ability::Ability;
pub use family::Family;

/// A controller chip, or all the chips of a family if it is `generic`.
#[derive(Debug, Deserialize)]
// Some keys are read only for `explain`.
#[cfg_attr(feature = "explain", serde(deny_unknown_fields))]
pub struct Chip {
    pub name: String,
    /// Other makers' names for it, in lower case.
    #[serde(default)]
    pub aliases: Vec<String>,
    pub family: Family,
    /// Whether this row stands for any chip of its family.
    #[serde(default)]
    pub generic: bool,
    /// Whether we have its own datasheet, or that of a panel with its command table.
    #[serde(default)]
    pub has_datasheet: bool,
    pub engine: Engine,
    quickest_seconds: QuickestSeconds,
    /// The layouts of the waveforms that it takes. None are listed where those are unknown.
    #[serde(default)]
    pub layouts: Vec<Layout>,
    /// How many groups of a black-and-white table are sure to run, where the rest are in doubt.
    certain_groups: Option<usize>,
    /// On a UC81xx: the codes of register 0x30, and the one that a reset leaves.
    pub frame_rates: Option<FrameRates>,
    reset_rate: Option<u8>,
    /// Whether register 0x25 can hold a frame rate for each group.
    #[serde(default)]
    has_group_rates: bool,
    line_timing: Option<line_timing::LineTiming>,
    /// Whether commands 0x14 to 0x16 write and refresh a window that their data starts with.
    #[serde(default)]
    pub has_window_headers: bool,
    /// Whether CS# must rise after every byte.
    #[serde(default)]
    pub selects_each_byte: bool,
    /// On a UC81xx these differ, which helps to tell whose traffic it is.
    pub register_lengths: Option<RegisterLengths>,
    /// Whether a refresh starts only on a data byte after command 0x12.
    #[serde(default)]
    #[cfg(feature = "explain")]
    pub refreshes_on_data: bool,
    /// Whether BUSY may stay active from a reset until the booster has started.
    #[serde(default)]
    pub is_busy_until_power_on: bool,
    /// Whether a second refresh on the same start of the booster spoils the colours.
    #[serde(default)]
    #[cfg(feature = "explain")]
    pub needs_power_off_between_refreshes: bool,
    /// Where a UC81xx keeps its waveforms in OTP.
    pub otp_map: Option<otp_map::OtpMap>,
    busy: BusyLevel,
    /// The name of its dictionary.
    commands: String,
    /// Its sources and gates, where a document gives them.
    pub outputs: Option<[usize; 2]>,
    /// The pixels that one X address counts: 8 on most chips, and 1 on an SSD1677.
    #[serde(default = "pixels_in_a_byte")]
    pub pixels_per_address: usize,
    /// The first source and the count of them, when register 0x21 asks for the narrow range.
    pub narrow_sources: Option<[usize; 2]>,
    /// Whether it lacks RAM 0x26, as the oldest SSD16xx chips do.
    #[serde(default)]
    pub one_ram: bool,
    /// Whether its RAM is lost in every mode of deep sleep. A streamed chip's always is.
    #[serde(default)]
    pub sleep_drops_ram: bool,
    /// Whether each refresh in black and white leaves the new picture in the old one's plane, with no
    /// register to say so. Where this is not set, that is unknown.
    #[serde(default)]
    pub copies_new_to_old: bool,
    /// How long it needs after a soft reset, whatever BUSY does.
    #[serde(default)]
    pub soft_reset_ms: u64,
    /// The fastest clocks that its datasheet allows. None where no limit is published.
    pub max_write_hz: Option<u32>,
    pub max_read_hz: Option<u32>,
    /// Whether its booster is known to work on the values that a reset leaves.
    #[serde(default)]
    pub starts_without_set_up: bool,
    /// The voltages that its datasheet gives after a reset.
    pub usual_rails: Option<rails::Usual>,
    /// The scales of a UC81xx's register 0x01.
    pub rail_codes: Option<rails::Codes>,
    /// What must come before its temperature sensor is used while the booster is off.
    #[serde(default, deserialize_with = "script")]
    pub sensor_on: Script,
    /// The register that takes a temperature in place of the sensor's.
    pub temperature_register: u8,
    /// The bit of its status that says that an external sensor did not answer.
    pub sensor_error_flag: Option<u8>,
    /// A read that every chip of the family answers, and that no dead line imitates.
    pub status: Option<Signature>,
    /// A read that tells this chip from the rest of its family.
    pub revision: Option<Signature>,
    /// What it can do, apart from what other fields imply.
    #[serde(default)]
    abilities: Vec<Ability>,
    /// Whether its temperature has a bit for half a degree.
    #[serde(default)]
    pub half_degrees: bool,
    /// The scale of its VCOM register.
    pub vcom: Option<vcom::Scale>,
    /// Where OTP is read as one run of bytes, and not as registers.
    pub otp: Option<OtpBlock>,
    /// Commands that program its OTP, besides those that its dictionary marks.
    #[serde(default)]
    also_programs_otp: Vec<u8>,
    /// Whether 0x65 passes the bus on to a flash chip that holds the waveform.
    #[serde(default)]
    pub flash_gate: bool,
    pub border: Option<BorderForm>,
    /// The steps of height and width with which the chip's own fill covers all of RAM.
    #[serde(default)]
    pub fill: u8,
    /// The scripts of a panel whose file has none of its own: starting the booster, starting a
    /// refresh, stopping the booster, and deep sleep.
    #[serde(default, deserialize_with = "script")]
    pub power_on: Script,
    #[serde(default, deserialize_with = "script")]
    pub start: Script,
    #[serde(default, deserialize_with = "script")]
    pub power_off: Script,
    #[serde(deserialize_with = "script")]
    pub sleep: Script,
    pub planes: Planes,
    /// How its usual inks look.
    pub appearance: Appearance,
}

/// How many bytes registers 0x61 and 0x50 take.
#[derive(Clone, Copy, Debug, Deserialize)]
// Some keys are read only for `explain`.
#[cfg_attr(feature = "explain", serde(deny_unknown_fields))]
pub struct RegisterLengths {
    #[cfg(feature = "explain")]
    pub resolution: usize,
    pub border: usize,
}

/// The two ways in which chips take a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Engine {
    /// RAM behind a window and counters: the SSD16xx.
    Addressed,
    /// Whole planes in raster order: the UC81xx and the colour chips.
    Streamed,
}

/// The level of the BUSY pin while the chip is busy.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
enum BusyLevel {
    Low,
    High,
}

/// A read with a known answer.
#[derive(Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Signature {
    pub command: u8,
    /// The bytes before the one that counts.
    #[serde(default)]
    pub skip: usize,
    /// The bits of that byte that count.
    #[serde(default = "all_bits")]
    mask: u8,
    /// What those bits may be.
    values: Vec<u8>,
    /// A UC8159 has its waveform's version in this place, which can match by chance. It has no OTP,
    /// so the match counts only if OTP can be read too.
    #[serde(default)]
    pub needs_otp: bool,
}

/// How to read OTP as one run of bytes.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OtpBlock {
    pub command: u8,
    /// The bytes that the datasheet says come before address 0.
    pub dummy_bytes: usize,
    /// How much to read unless the user says otherwise.
    pub bytes: usize,
    #[serde(default)]
    pub raises_busy: bool,
    /// Where a bank in use starts with the check code. They show how many dummy bytes the chip
    /// really sends.
    #[serde(default)]
    pub check_codes: Vec<usize>,
}

impl OtpBlock {
    /// What is read beyond the end, in case there is a dummy byte that the datasheet doesn't list.
    pub fn spare_bytes(&self) -> usize {
        usize::from(!self.check_codes.is_empty())
    }
}

/// How the border's register names a colour.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BorderForm {
    /// As a row of the waveform, added to this base.
    Row(u8),
    /// In two bits, whose meaning follows the polarity of the planes.
    Polarity,
    /// As an ink's code in the top three bits. This code leaves the border floating.
    Ink(u8),
}

/// The planes of a panel whose file lists none. Any set that is empty falls back on `colour`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Planes {
    /// For glass with a colour.
    pub colour: Vec<Plane>,
    /// For black-and-white glass, with the waveform in OTP.
    pub two_inks: Vec<Plane>,
    /// For black-and-white glass, with an uploaded waveform.
    pub uploaded: Vec<Plane>,
    /// For a partial refresh.
    pub partial: Vec<Plane>,
}

fn pixels_in_a_byte() -> usize {
    8
}

fn all_bits() -> u8 {
    0xff
}

/// Parses a script that a chip's file gives as text.
fn script<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Script, D::Error> {
    Script::parse(&String::deserialize(from)?).map_err(serde::de::Error::custom)
}

impl Chip {
    /// A chip by its name or another maker's name for it, in any case.
    pub fn find(name: &str) -> Result<&'static Self, InputError> {
        let id = name.trim().to_lowercase();
        for family in Family::ALL.into_iter().filter(|family| family.may_have(&id)) {
            for chip in family.chips() {
                if chip.id() == id || chip.aliases.contains(&id) {
                    return Ok(chip);
                }
            }
        }
        let ids: Vec<_> = Self::all().map(Self::id).collect();
        let ids: Vec<_> = ids.iter().map(String::as_str).collect();
        Err(InputError::new(format!(
            "there is no controller `{}`; {}",
            excerpt(name),
            suggest(name, &ids)
        )))
    }

    /// Every row of the table, the generic ones too.
    pub fn all() -> impl Iterator<Item = &'static Self> {
        Family::ALL.into_iter().flat_map(Family::chips)
    }

    /// Its name as files and JSON spell it.
    pub fn id(&self) -> String {
        self.name.to_lowercase()
    }

    /// The level of BUSY while it is busy.
    pub fn busy_level(&self) -> Level {
        match self.busy {
            BusyLevel::Low => Level::Low,
            BusyLevel::High => Level::High,
        }
    }

    /// The level of BUSY while it is idle.
    pub fn idle_level(&self) -> Level {
        match self.busy {
            BusyLevel::Low => Level::High,
            BusyLevel::High => Level::Low,
        }
    }

    /// The chips that this row stands for: itself, or its whole family.
    pub fn candidates(&'static self) -> Vec<&'static Self> {
        if !self.generic {
            return vec![self];
        }
        self.family.chips().iter().collect()
    }

    /// Whether it has two planes of a bit each, whose meaning register 0x00 sets.
    pub fn has_two_planes(&self) -> bool {
        self.engine == Engine::Streamed && !self.planes.partial.is_empty()
    }

    /// Whether a command may be sent during BUSY, and changes nothing.
    pub fn is_poll(&self, code: u8) -> bool {
        match self.engine {
            Engine::Addressed => addressed::POLLS.contains(&code),
            Engine::Streamed => code == streamed::READ_STATUS,
        }
    }

    /// Whether a command's data is pixels.
    pub fn is_plane(&self, code: u8) -> bool {
        let has_header = self.has_window_headers && streamed::plane_with_header(code).is_some();
        has_header || self.command(code).is_some_and(|known| known.plane)
    }

    /// Whether a command's data is a waveform.
    pub fn is_table(&self, code: u8) -> bool {
        self.command(code).is_some_and(|known| known.table)
    }

    /// Whether the dictionary says that a command can make it busy.
    pub fn may_be_busy_after(&self, code: u8) -> bool {
        self.command(code).is_some_and(|known| known.busy)
    }

    /// The shortest usual time of such a refresh on any panel of its family. None if no panel is
    /// known to have one. Warm glass can be quicker than its usual time.
    pub fn quickest_refresh(&self, class: RefreshClass) -> Option<Duration> {
        let seconds = match class {
            RefreshClass::Full => self.quickest_seconds.full?,
            RefreshClass::Quick => self.quickest_seconds.quick?,
            RefreshClass::Colour => self.quickest_seconds.colour,
        };
        Some(Duration::from_secs_f64(seconds))
    }

    /// Whether it has the outputs for this much glass. A chip whose outputs are unknown may have.
    pub fn covers(&self, sources: usize, gates: usize) -> bool {
        let Some([max_sources, max_gates]) = self.outputs else { return true };
        sources <= max_sources && gates <= max_gates
    }
}

impl Signature {
    /// The script that makes this read.
    pub fn read(&self) -> Script {
        Script::new().read(self.command, self.skip + 1)
    }

    /// Whether `bytes` are the known answer.
    pub fn matches(&self, bytes: &[u8]) -> bool {
        match bytes.get(self.skip) {
            // A line that nothing drives reads as all ones.
            None | Some(0xff) => false,
            Some(byte) => self.values.contains(&(byte & self.mask)),
        }
    }
}

/// Names for a message, as in "SSD1680 or SSD1680A".
pub fn names(chips: &[&Chip]) -> String {
    chips.iter().map(|chip| chip.name.as_str()).collect::<Vec<_>>().join(" or ")
}

impl PartialEq for Chip {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl fmt::Display for Chip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl Serialize for Chip {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&self.id())
    }
}

/// The shortest refresh of each class that any built-in panel of a family has.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct QuickestSeconds {
    full: Option<f64>,
    quick: Option<f64>,
    colour: f64,
}

/// Refreshes that take a similar time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RefreshClass {
    /// A full refresh of black-and-white glass.
    Full,
    /// Any other refresh of black-and-white glass.
    Quick,
    /// Any refresh of glass with a colour. Every family has a figure for it.
    Colour,
}

#[cfg(feature = "explain")]
impl Chip {
    /// For a command that has data: whether that is part of a panel's set-up. The others carry
    /// pixels or a waveform, say where pixels go, or say what happens next.
    pub fn is_setting(&self, code: u8) -> bool {
        let is_action = match self.engine {
            Engine::Addressed => {
                addressed::ADDRESSING.contains(&code) || addressed::ACTIONS.contains(&code)
            }
            Engine::Streamed => streamed::ACTIONS.contains(&code),
        };
        !is_action && !self.is_plane(code) && !self.is_table(code)
    }

    /// Whether it answers a command.
    pub fn is_read(&self, code: u8) -> bool {
        self.command(code).is_some_and(|known| known.read)
    }
}
