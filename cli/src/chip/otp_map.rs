//! What a UC81xx keeps in OTP: a waveform for each range of temperatures.
//!
//! OTP has one bank or two, and the first that starts with the check code is used. A bank has a list
//! of boundaries in °C, which 0x7f ends, and then a range for each. A range has its frame rate, its
//! voltages, and its tables. The addresses are data of the chip, from its "OTP Address Map".

use serde::{Deserialize, Serialize};

use super::streamed::CHECK_CODE;
use super::{Chip, tables};
use crate::units::Volts;

const BLANK: u8 = 0xff;
/// It ends the list of boundaries, and stands for any higher temperature.
const HOTTEST: i8 = 0x7f;
/// The supply for red starts here on every chip, and rises in steps of 0.2 V.
const LEAST_RED_MILLIVOLTS: i32 = 2400;

/// Addresses count from the start of a bank, and those of `settings` and `forms` from a range's.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OtpMap {
    banks: Vec<usize>,
    boundaries: Boundaries,
    ranges: Ranges,
    settings: Settings,
    /// For black-and-white glass, and for red if that differs.
    forms: Vec<Form>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Boundaries {
    at: usize,
    count: usize,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Ranges {
    at: usize,
    bytes: usize,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    rate: usize,
    rate_shift: u8,
    high: usize,
    low: usize,
    red: usize,
    vcom: usize,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Form {
    at: usize,
    /// The bytes of each.
    tables: Vec<usize>,
}

/// The bank that the chip uses.
#[derive(Debug)]
pub struct Bank {
    pub number: usize,
    pub ranges: Vec<Range>,
}

/// The waveform for temperatures up to `max_celsius`. Whatever can't be told is none.
#[derive(Debug, Serialize)]
pub struct Range {
    pub max_celsius: i8,
    pub frames: Option<u32>,
    pub hertz: Option<f64>,
    pub duration_ms: Option<u32>,
    pub high_volts: Option<Volts>,
    pub low_volts: Option<Volts>,
    pub red_volts: Volts,
    pub vcom_volts: Option<Volts>,
}

/// Why OTP gives no ranges.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Undecoded {
    #[error("no layout of OTP is known for the {0}")]
    NoMap(String),
    #[error("OTP is blank, so the chip can refresh only with an uploaded waveform")]
    Blank,
    #[error("it is damaged, or is from another chip: {0}")]
    Damaged(String),
    #[error("it ends after {0} bytes, before its last waveform; dump all of it")]
    TooShort(usize),
}

impl Chip {
    /// `otp` starts at address 0, with no dummy byte.
    pub fn decode_otp(&self, otp: &[u8]) -> Result<Bank, Undecoded> {
        let Some(map) = &self.otp_map else { return Err(Undecoded::NoMap(self.to_string())) };
        let too_short = || Undecoded::TooShort(otp.len());
        let Some(number) = map.banks.iter().position(|&at| otp.get(at) == Some(&CHECK_CODE)) else {
            return Err(if map.banks.iter().any(|&at| at >= otp.len()) {
                too_short()
            } else if otp.iter().all(|&byte| byte == BLANK) {
                Undecoded::Blank
            } else {
                Undecoded::Damaged("no bank starts with the check code 0xa5".into())
            });
        };
        let bank = &otp[map.banks[number]..];
        let part = |at: usize, len: usize| bank.get(at..at + len).ok_or_else(too_short);

        let listed =
            part(map.boundaries.at, map.boundaries.count)?.iter().map(|byte| byte.cast_signed());
        let mut boundaries: Vec<_> = listed.take_while(|&celsius| celsius != HOTTEST).collect();
        if !boundaries.is_sorted_by(|a, b| a < b) {
            return Err(Undecoded::Damaged("its temperatures don't rise".into()));
        }
        boundaries.push(HOTTEST);

        let mut ranges = Vec::new();
        for (place, max_celsius) in boundaries.into_iter().enumerate() {
            let bytes = part(map.ranges.at + place * map.ranges.bytes, map.ranges.bytes)?;
            if bytes.iter().all(|&byte| byte == BLANK) {
                return Err(Undecoded::Damaged(format!(
                    "the waveform for up to {max_celsius} °C is blank"
                )));
            }
            ranges.push(self.decode_range(map, bytes, max_celsius));
        }
        Ok(Bank { number, ranges })
    }

    fn decode_range(&self, map: &OtpMap, bytes: &[u8], max_celsius: i8) -> Range {
        let settings = &map.settings;
        let frames = frames_in(bytes, &map.forms);
        let rate = bytes[settings.rate] >> settings.rate_shift;
        let hertz = self.frame_rates.as_ref().and_then(|rates| rates.hertz(rate));
        let level = |at: usize| bytes[at] & 0x3f;
        let rails = self.rails(&[0, 0, level(settings.high), level(settings.low)]);
        let milliseconds =
            |(frames, hertz): (u32, f64)| (1000.0 * f64::from(frames) / hertz).round() as u32;
        Range {
            max_celsius,
            frames,
            hertz,
            duration_ms: frames.zip(hertz).map(milliseconds),
            high_volts: rails.source_high,
            low_volts: rails.source_low,
            red_volts: Volts::from_millivolts(
                LEAST_RED_MILLIVOLTS + 200 * i32::from(level(settings.red)),
            ),
            vcom_volts: self.vcom.as_ref().map(|scale| scale.volts(bytes[settings.vcom])),
        }
    }
}

/// The longest table sets the time. A range doesn't say which of several forms it has. So that is
/// inferred: it is the one in which all tables are equally long.
fn frames_in(range: &[u8], forms: &[Form]) -> Option<u32> {
    let mut lengths: Vec<_> = forms.iter().map(|form| form.frames_of_tables(range)).collect();
    if forms.len() > 1 {
        lengths.retain(|tables| tables.iter().all(|&frames| frames > 0 && frames == tables[0]));
    }
    match &lengths[..] {
        [tables] => tables.iter().max().copied(),
        _ => None,
    }
}

impl Form {
    fn frames_of_tables(&self, range: &[u8]) -> Vec<u32> {
        let mut frames = Vec::new();
        let mut at = self.at;
        for &len in &self.tables {
            frames.push(tables::phases(&range[at..at + len]).map(|(_, frames)| frames).sum());
            at += len;
        }
        frames
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A UC8179's second bank, with a red range and a black-and-white one.
    fn otp() -> Vec<u8> {
        let mut otp = vec![BLANK; 6144];
        otp[0xc00..][..3].copy_from_slice(&[0xa5, 0xfb, 0x7f]);
        let table = |len: usize| {
            let mut table = vec![0x60, 10, 15, 0, 0, 2];
            table.resize(len, 0);
            table
        };
        let red = [&[0x47, 0x3f, 0x3f, 0x0d, 0, 0x26, 0][..], &table(60).repeat(4)].concat();
        let plain = [&[0x67, 0x2b, 0x2b, 0x00, 0, 0x12][..], &table(42).repeat(5)].concat();
        otp[0xc49..][..247].copy_from_slice(&red);
        otp[0xc49 + 247..][..216].copy_from_slice(&plain);
        otp
    }

    #[test]
    fn each_range_gives_its_time_and_voltages_in_either_form() {
        let bank = Chip::find("uc8179").unwrap().decode_otp(&otp()).unwrap();
        let figures = |range: &Range| {
            (
                range.max_celsius,
                range.duration_ms,
                range.high_volts,
                range.red_volts,
                range.vcom_volts,
            )
        };
        assert_eq!(bank.number, 1);
        assert_eq!(
            bank.ranges.iter().map(figures).collect::<Vec<_>>(),
            [
                (-5, Some(1667), Some(Volts(15.0)), Volts(5.0), Some(Volts(-2.0))),
                (127, Some(1000), Some(Volts(11.0)), Volts(2.4), Some(Volts(-1.0))),
            ]
        );
    }

    #[test]
    fn blank_and_cut_otp_are_named_and_no_damage_makes_it_panic() {
        let chip = Chip::find("uc8179").unwrap();
        assert_eq!(chip.decode_otp(&[BLANK; 6144]).unwrap_err(), Undecoded::Blank);
        assert_eq!(chip.decode_otp(&otp()[..3200]).unwrap_err(), Undecoded::TooShort(3200));
        assert!(matches!(chip.decode_otp(&[0; 6144]), Err(Undecoded::Damaged(_))));
        let mut random = fastrand::Rng::with_seed(24);
        for chip in Chip::all().filter(|chip| chip.otp_map.is_some()) {
            for _ in 0..200 {
                let mut otp: Vec<_> = (0..random.usize(3..2000)).map(|_| random.u8(..)).collect();
                otp[0] = CHECK_CODE;
                otp[2] = 0x7f;
                assert!(chip.decode_otp(&otp).is_ok() || otp.len() < 600, "{chip}");
            }
        }
    }
}
