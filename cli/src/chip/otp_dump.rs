//! A dump of a panel's OTP, and the JSON file that it is saved in.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::addressed::{READ_CRC, READ_OPTIONS, READ_USER_ID};
use super::{Chip, Family};
use crate::error::{InputError, Remedy, refuse};
use crate::files::text::{self, MAX_SETTINGS_BYTES, check_version};
use crate::units::Volts;

const FORMAT: u32 = 1;

// Where each value stands in what an SSD16xx's command 0x2d reads.
const VCOM_BYTE: usize = 1;
const DISPLAY_MODE_BYTES: std::ops::Range<usize> = 2..7;
const WAVEFORM_VERSION_BYTES: std::ops::RangeFrom<usize> = 7..;

/// A panel's OTP. Bytes are in lower-case hex. The decoded fields are `None` on any chip but an SSD16xx.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OtpDump {
    format: u32,
    /// The controller's family.
    pub family: Family,
    /// The exact chip, where it was named or could be told.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub controller: Option<String>,
    /// The stored VCOM.
    pub vcom_volts: Option<Volts>,
    /// A bit for each stored waveform that runs in display mode 2, and the ping-pong flag.
    pub display_modes: Option<String>,
    /// The module's ID and its waveform's version.
    pub waveform_version: Option<String>,
    /// Ten bytes of the maker's choosing.
    pub user_id: Option<String>,
    /// The chip's own checksum, taken with RAM filled with ones. None if the chip gives none.
    pub crc: Option<String>,
    /// What each command read, without dummy bytes.
    pub raw: BTreeMap<String, String>,
    /// Whether it came from the simulator.
    #[serde(default)]
    pub simulated: bool,
}

/// The raw field that holds all of OTP, in a family that reads it as one run of bytes.
pub fn block_field(family: Family) -> Option<String> {
    let block = family.chips().iter().find_map(|chip| chip.otp.as_ref())?;
    Some(format!("raw.{:02x}", block.command))
}

/// Parses JSON, and names the likely slip of the keyboard if that fails.
fn from_json<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, InputError> {
    serde_json::from_str(text).map_err(|error| {
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
        let cause = match text::typing_slip(line, ':') {
            Some(slip) => slip.to_owned(),
            None => text::printable(&error.to_string()),
        };
        InputError::new(format!("this is no OTP dump ({cause})")).with_remedy(Remedy::SaveOtpDump)
    })
}

impl OtpDump {
    /// A dump of `chip`, from the bytes that each command `read`.
    pub(crate) fn decode(chip: &Chip, read: &BTreeMap<u8, Vec<u8>>, simulated: bool) -> Self {
        let mut dump = Self {
            format: FORMAT,
            family: chip.family,
            controller: if chip.generic { None } else { Some(chip.id()) },
            vcom_volts: None,
            display_modes: None,
            waveform_version: None,
            user_id: read.get(&READ_USER_ID).map(hex::encode),
            crc: read.get(&READ_CRC).map(hex::encode),
            raw: BTreeMap::new(),
            simulated,
        };
        if let Some(options) = read.get(&READ_OPTIONS) {
            dump.vcom_volts = chip.vcom.as_ref().map(|scale| scale.volts(options[VCOM_BYTE]));
            dump.display_modes = Some(hex::encode(&options[DISPLAY_MODE_BYTES]));
            dump.waveform_version = Some(hex::encode(&options[WAVEFORM_VERSION_BYTES]));
        }
        for (&command, bytes) in read {
            dump.raw.insert(hex::encode([command]), hex::encode(bytes));
        }
        dump
    }

    /// Reads a dump that `epdctl otp dump` saved.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, InputError> {
        text::load(path.as_ref(), MAX_SETTINGS_BYTES, Self::parse)
    }

    /// Reads the text of a saved dump. Its hex may have been edited, so that is made regular again.
    pub(crate) fn parse(text: &str) -> Result<Self, InputError> {
        let versioned: text::Versioned = from_json(text)?;
        check_version(versioned.format.unwrap_or(1), FORMAT)?;
        let mut dump: Self = from_json(text)?;
        let decoded =
            [&mut dump.display_modes, &mut dump.waveform_version, &mut dump.user_id, &mut dump.crc];
        for value in decoded.into_iter().flatten().chain(dump.raw.values_mut()) {
            *value = hex::encode(text::parse_hex(value).map_err(InputError::new)?);
        }
        let wanted = match block_field(dump.family) {
            Some(block) => vec![block],
            None => vec!["raw.2d".into(), "raw.2e".into()],
        };
        if let Some(missing) = wanted.iter().find(|field| dump.field(field).is_none()) {
            refuse!(
                "a dump of the {} family must hold `{missing}`; dump the panel again",
                dump.family
            );
        }
        Ok(dump)
    }

    /// Every field by name, as text to show and to compare.
    pub(crate) fn fields(&self) -> Vec<(String, String)> {
        let decoded = [
            ("family", Some(self.family.to_string())),
            ("vcom_volts", self.vcom_volts.map(|volts| volts.to_string())),
            ("display_modes", self.display_modes.clone()),
            ("waveform_version", self.waveform_version.clone()),
            ("user_id", self.user_id.clone()),
            ("crc", self.crc.clone()),
        ];
        let raw = self.raw.iter().map(|(command, bytes)| (format!("raw.{command}"), bytes.clone()));
        decoded
            .into_iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value?)))
            .chain(raw)
            .collect()
    }

    /// One of [`Self::fields`].
    pub(crate) fn field(&self, name: &str) -> Option<String> {
        self.fields().into_iter().find(|(known, _)| known == name).map(|(_, value)| value)
    }
}

#[cfg(feature = "cli")]
impl OtpDump {
    /// All of OTP, in a family that reads it as one run of bytes.
    pub(crate) fn block(&self) -> Option<Vec<u8>> {
        hex::decode(self.field(&block_field(self.family)?)?).ok()
    }

    /// The text to save.
    pub(crate) fn to_file(&self) -> String {
        serde_json::to_string_pretty(self).expect("plain data") + "\n"
    }
}
