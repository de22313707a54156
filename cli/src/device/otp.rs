//! What a panel keeps in OTP, and the file that it is saved in.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::awake::Awake;
use super::{Device, Fault, Reading, Result};
use crate::chip::addressed::{READ_CRC, READ_OPTIONS, READ_USER_ID};
use crate::chip::otp_map::{Bank, Undecoded};
use crate::chip::{Ability, Chip, Family};
use crate::controller::Diagnostics;
use crate::controller::Sensor;
use crate::error::{InputError, Remedy, refuse};
use crate::files::text::{self, MAX_SETTINGS_BYTES, check_version};
use crate::panel::Panel;
use crate::script::Script;
use crate::units::Volts;
use crate::waveform::Settings;

const FORMAT: u32 = 1;

pub const MAX_LENGTH: usize = 65_536;

/// A panel's OTP. Bytes are in lower-case hex. The decoded fields are none on a streamed chip.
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

impl Device {
    /// Reads OTP twice, between two proofs that reads work. `length` counts only on a streamed chip.
    pub fn dump_otp(&mut self, panel: Option<&Panel>, length: Option<usize>) -> Result<OtpDump> {
        if length.is_some_and(|length| !(1..=MAX_LENGTH).contains(&length)) {
            refuse!("the length must be from 1 to {MAX_LENGTH} bytes");
        }
        self.awake(panel, |awake| {
            awake.need(Ability::Otp)?;
            awake.learn_chip()?;
            let script = awake.controller().read_otp(length)?;
            let mut readings = awake.read_twice(&script)?;
            readings.extend(awake.read_crc()?);
            awake.recheck_reads()?;
            Ok(OtpDump::decode(awake.chip, &readings, awake.device.bridge().simulated))
        })
    }
}

impl Awake<'_> {
    /// A UC81xx's waveforms. Voltages will be set by them, so OTP is read twice.
    pub fn read_bank(&mut self) -> Result<Result<Bank, Undecoded>> {
        let script = self.controller().read_otp(None)?;
        let Some(reading) = self.read_twice(&script)?.pop() else {
            return Ok(Err(Undecoded::TooShort(0)));
        };
        Ok(self.chip.decode_otp(&reading.bytes))
    }

    /// The voltages that a UC81xx's OTP has for a temperature, or for the present one.
    pub fn factory_voltages(
        &mut self,
        celsius: Option<f64>,
    ) -> Result<Result<Settings, Undecoded>> {
        let bank = match self.read_bank()? {
            Ok(bank) => bank,
            Err(why) => return Ok(Err(why)),
        };
        let celsius = match celsius {
            Some(celsius) => celsius,
            None => self.measure(Script::new(), Sensor::Internal)?.0,
        };
        Ok(Ok(bank.range_at(celsius.floor() as i8).voltages.clone()))
    }

    fn read_twice(&mut self, script: &Script) -> Result<Vec<Reading>> {
        let readings = self.read_otp(script)?;
        let second = self.read_otp(script)?;
        if let Some((reading, _)) = readings.iter().zip(&second).find(|(a, b)| a != b) {
            self.recheck_reads()?;
            return Err(Fault::UnstableRead { register: reading.command }.into());
        }
        Ok(readings)
    }

    /// What `script` reads, without dummy bytes.
    fn read_otp(&mut self, script: &Script) -> Result<Vec<Reading>> {
        let mut readings = self.play(script)?.readings;
        let (Some(block), Some(Reading { bytes, .. })) = (&self.chip.otp, readings.last_mut())
        else {
            return Ok(readings);
        };
        let listed = block.dummy_bytes;
        let len = bytes.len() - listed - block.spare_bytes();
        let found = self.chip.dummy_bytes_in(bytes);
        bytes.drain(..found);
        bytes.truncate(len);
        if found != listed {
            self.device.warn(&format!(
                "the count of dummy bytes before OTP is {found}, and the {}'s datasheet gives \
                 {listed}; the bytes were aligned on the check code",
                self.chip
            ));
        }
        Ok(readings)
    }

    /// A chip that ignores the command costs the CRC, and not the dump.
    fn read_crc(&mut self) -> Result<Option<Reading>> {
        let Some(diagnostics) = Diagnostics::of(self.chip) else { return Ok(None) };
        let mut first = self.play(&diagnostics.read_crc())?;
        let second = self.play(&diagnostics.read_crc())?;
        if first.last_wait().is_none() {
            self.device.warn(
                "the chip ignores the command that computes a CRC (0x34), so the dump has none",
            );
        } else if first.readings != second.readings {
            self.device.warn("the chip's CRC differs between two readings, so the dump has none");
        } else {
            return Ok(first.readings.pop());
        }
        Ok(None)
    }
}

/// The raw field that holds all of OTP, in a family that reads it as one run of bytes.
pub fn block_field(family: Family) -> Option<String> {
    let block = family.chips().iter().find_map(|chip| chip.otp.as_ref())?;
    Some(format!("raw.{:02x}", block.command))
}

impl OtpDump {
    fn decode(chip: &Chip, readings: &[Reading], simulated: bool) -> Self {
        let register = |command| {
            readings.iter().find(|reading| reading.command == command).map(|reading| &reading.bytes)
        };
        let options = register(READ_OPTIONS);
        Self {
            format: FORMAT,
            family: chip.family,
            controller: if chip.generic { None } else { Some(chip.id()) },
            vcom_volts: options.zip(chip.vcom.as_ref()).map(|(bytes, scale)| scale.volts(bytes[1])),
            display_modes: options.map(|bytes| hex::encode(&bytes[2..7])),
            waveform_version: options.map(|bytes| hex::encode(&bytes[7..])),
            user_id: register(READ_USER_ID).map(hex::encode),
            crc: register(READ_CRC).map(hex::encode),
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
            InputError::new(format!("this is no OTP dump ({cause})"))
                .with_remedy(Remedy::SaveOtpDump)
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
        let wanted = block_field(dump.family)
            .map_or(vec!["raw.2d".into(), "raw.2e".into()], |block| vec![block]);
        if let Some(missing) = wanted.iter().find(|field| dump.field(field).is_none()) {
            refuse!(
                "a dump of the {} family must hold `{missing}`; dump the panel again",
                dump.family
            );
        }
        Ok(dump)
    }

    /// All of OTP, in a family that reads it as one run of bytes.
    pub(crate) fn block(&self) -> Option<Vec<u8>> {
        hex::decode(self.field(&block_field(self.family)?)?).ok()
    }

    pub(crate) fn to_file(&self) -> String {
        serde_json::to_string_pretty(self).expect("plain data") + "\n"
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
