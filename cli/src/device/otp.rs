//! What a panel keeps in OTP, and the file that it is saved in.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Device, Reading};
use crate::controller::{ssd16xx, ssd2677};
use crate::error::refuse;
use crate::text::{self, MAX_SETTINGS_BYTES, check_version};
use crate::{Family, Fault, InputError, Panel, Result, Volts};

const FORMAT: u32 = 1;

/// The bytes of an SSD2677's OTP that are read unless the caller says otherwise.
pub const USUAL_LENGTH: usize = 256;
pub const MAX_LENGTH: usize = 65_536;

/// A panel's OTP. Bytes are in lower-case hex. The decoded fields are none on an SSD2677, whose
/// layout is unpublished.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OtpDump {
    format: u32,
    /// The controller's family.
    pub family: Family,
    /// The stored VCOM.
    pub vcom_volts: Option<Volts>,
    /// A bit for each stored waveform that runs in display mode 2, and the ping-pong flag.
    pub display_modes: Option<String>,
    /// The module's ID and its waveform's version.
    pub waveform_version: Option<String>,
    /// Ten bytes of the maker's choosing.
    pub user_id: Option<String>,
    /// The chip's own checksum, whose coverage is unpublished.
    pub crc: Option<String>,
    /// What each command read, without dummy bytes.
    pub raw: BTreeMap<String, String>,
    /// Whether it came from the simulator.
    #[serde(default)]
    pub simulated: bool,
}

impl Device {
    /// Reads OTP twice, between two proofs that reads work. `length` counts only on an SSD2677.
    pub fn dump_otp(&mut self, panel: Option<&Panel>, length: Option<usize>) -> Result<OtpDump> {
        let length = length.unwrap_or(USUAL_LENGTH);
        if !(1..=MAX_LENGTH).contains(&length) {
            refuse!("the length must be from 1 to {MAX_LENGTH} bytes");
        }
        self.awake(panel, |awake| {
            awake.need_reads()?;
            let script = match awake.family {
                // The VCOM register holds the stored value only after a load.
                Family::Ssd16xx => ssd16xx::load_otp().then(ssd16xx::read_otp()),
                Family::Ssd2677 => ssd2677::read_otp(length),
            };
            let mut read = || awake.play(&script).map(|played| without_dummies(played.readings));
            let (first, second) = (read()?, read()?);
            awake.recheck_reads()?;
            match first.iter().zip(&second).find(|(a, b)| a != b) {
                Some((reading, _)) => Err(Fault::UnstableRead { register: reading.command }.into()),
                None => Ok(OtpDump::decode(awake.family, &first, awake.device.bridge().simulated)),
            }
        })
    }
}

fn without_dummies(mut readings: Vec<Reading>) -> Vec<Reading> {
    for reading in readings.iter_mut().filter(|reading| reading.command == ssd2677::READ_OTP) {
        reading.bytes.remove(0);
    }
    readings
}

impl OtpDump {
    fn decode(family: Family, readings: &[Reading], simulated: bool) -> Self {
        let register = |command| {
            readings.iter().find(|reading| reading.command == command).map(|reading| &reading.bytes)
        };
        let options = register(ssd16xx::READ_OPTIONS);
        Self {
            format: FORMAT,
            family,
            vcom_volts: options.map(|bytes| super::vcom::volts(family, bytes[1])),
            display_modes: options.map(|bytes| hex::encode(&bytes[2..7])),
            waveform_version: options.map(|bytes| hex::encode(&bytes[7..])),
            user_id: register(ssd16xx::READ_USER_ID).map(hex::encode),
            crc: register(ssd16xx::READ_CRC).map(hex::encode),
            raw: readings
                .iter()
                .map(|reading| (hex::encode([reading.command]), hex::encode(&reading.bytes)))
                .collect(),
            simulated,
        }
    }

    /// Reads a dump that `epdctl otp dump` saved.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, InputError> {
        text::load(path.as_ref(), MAX_SETTINGS_BYTES, Self::parse)
    }

    pub(crate) fn parse(text: &str) -> Result<Self, InputError> {
        let explain = |error: serde_json::Error| {
            let cause = text::typing_slip(
                text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default(),
                ':',
            );
            let cause = cause.map_or(text::printable(&error.to_string()), str::to_owned);
            InputError::new(format!(
                "this is no OTP dump ({cause}); `epdctl otp dump -o FILE` saves one"
            ))
        };
        check_version(
            serde_json::from_str::<text::Versioned>(text).map_err(explain)?.format.unwrap_or(1),
            FORMAT,
        )?;
        let mut dump: Self = serde_json::from_str(text).map_err(explain)?;
        let decoded =
            [&mut dump.display_modes, &mut dump.waveform_version, &mut dump.user_id, &mut dump.crc];
        for value in decoded.into_iter().flatten().chain(dump.raw.values_mut()) {
            *value = hex::encode(text::parse_hex(value).map_err(InputError::new)?);
        }
        let wanted: &[_] =
            if dump.family == Family::Ssd16xx { &["2d", "2e", "35"] } else { &["70", "92"] };
        if !dump.raw.keys().eq(wanted) {
            refuse!(
                "`raw` of an {} must hold {}; dump the panel again",
                dump.family,
                wanted.join(", ")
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

    pub(crate) fn field(&self, name: &str) -> Option<String> {
        self.fields().into_iter().find(|(known, _)| known == name).map(|(_, value)| value)
    }
}
