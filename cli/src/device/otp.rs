//! Reads what a panel keeps in OTP.

use super::awake::Awake;
use super::{Device, Fault, Reading, Result};
use crate::chip::Ability;
use crate::chip::otp_dump::OtpDump;
use crate::chip::otp_map::{Bank, Undecoded};
use crate::controller::Diagnostics;
use crate::controller::Sensor;
use crate::error::refuse;
use crate::panel::Panel;
use crate::script::Script;
use crate::waveform::Settings;

/// The most bytes that one dump may read. The largest OTP that is known has 6,144.
pub const MAX_LENGTH: usize = 65_536;

impl Device {
    /// Reads OTP twice, between two proofs that reads work. An SSD16xx ignores `length`.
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
            let read = readings.into_iter().map(|read| (read.command, read.bytes)).collect();
            Ok(OtpDump::decode(awake.chip(), &read, awake.device.bridge().simulated))
        })
    }
}

impl Awake<'_> {
    /// The bank of a UC81xx's OTP that holds its waveforms, or why it can't be decoded. Voltages
    /// will be set by it, so it is read twice.
    pub fn read_bank(&mut self) -> Result<Result<Bank, Undecoded>> {
        let script = self.controller().read_otp(None)?;
        let Some(reading) = self.read_twice(&script)?.pop() else {
            return Ok(Err(Undecoded::TooShort(0)));
        };
        Ok(self.chip().decode_otp(&reading.bytes))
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
            None => self.measure(Script::new(), Sensor::Internal)?.celsius,
        };
        Ok(Ok(bank.range_at(celsius.floor() as i8).voltages.clone()))
    }

    /// What `script` reads. Fails if a second reading differs.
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
        let Some(block) = &self.chip().otp else { return Ok(readings) };
        let Some(Reading { bytes, .. }) = readings.last_mut() else { return Ok(readings) };
        let listed = block.dummy_bytes;
        let len = bytes.len() - listed - block.spare_bytes();
        let found = self.chip().dummy_bytes_in(bytes);
        bytes.drain(..found);
        bytes.truncate(len);
        if found != listed {
            self.device.warn(&format!(
                "the count of dummy bytes before OTP is {found}, and the {}'s datasheet gives \
                 {listed}; the bytes were aligned on the check code",
                self.chip()
            ));
        }
        Ok(readings)
    }

    /// An SSD16xx's own checksum of its OTP. If the chip gives none, the dump goes without.
    fn read_crc(&mut self) -> Result<Option<Reading>> {
        let Some(diagnostics) = Diagnostics::of(self.chip()) else { return Ok(None) };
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
