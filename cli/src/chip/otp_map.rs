//! What a UC81xx keeps in OTP: a waveform for each range of temperatures.
//!
//! OTP has one bank or two, and the first that starts with the check code is used. A bank has a list
//! of boundaries in °C, which 0x7f ends, and then a range for each. A range has its frame rate, its
//! voltages, and its tables. The addresses are data of the chip, from its "OTP Address Map".

use serde::{Deserialize, Serialize};

use super::Chip;
use super::streamed::CHECK_CODE;
use crate::units::Volts;
use crate::waveform::voltages::Rail;
use crate::waveform::{self, Drive, Layout, Rate, Waveform};

const BLANK: u8 = 0xff;
/// It ends the list of boundaries, and stands for any higher temperature.
const HOTTEST: i8 = 0x7f;

/// No panel works below this, so a lower boundary is no temperature. The check code would be -91 °C.
const MIN_CELSIUS: i8 = -60;
/// The UC8151D's datasheet gives this much of its map. The UC8151 is taken to be alike.
const BOUNDARIES_WITHOUT_MAP: Boundaries = Boundaries { at: 2, count: 9 };

/// Where things lie in one chip's OTP. Addresses count from the start of a bank, and those of
/// `settings` and `forms` from the start of a range.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OtpMap {
    /// The address at which each bank starts.
    banks: Vec<usize>,
    boundaries: Boundaries,
    ranges: Ranges,
    settings: SettingAddresses,
    /// For black-and-white glass, and for red if that differs.
    forms: Vec<Form>,
    #[serde(default)]
    options: Vec<RangeOption>,
}

/// A setting that the chip loads with a range's tables, and that a waveform file doesn't hold.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct RangeOption {
    name: String,
    /// The address and the mask of each byte that holds some of its bits.
    bits: Vec<(usize, u8)>,
    /// Whether only a range for red mode has it.
    #[serde(default)]
    red_only: bool,
}

impl RangeOption {
    fn is_set_in(&self, range: &[u8], layout: Layout) -> bool {
        if self.red_only && !layout.is_red() {
            return false;
        }
        self.bits.iter().any(|&(at, mask)| range[at] & mask != 0)
    }
}

/// The list of temperatures that part the ranges: its address, and its length when full.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Boundaries {
    at: usize,
    count: usize,
}

impl Boundaries {
    /// Whether `bank` has a list of rising temperatures here. It may be cut short.
    fn are_in(self, bank: &[u8]) -> bool {
        let listed = bank.iter().skip(self.at).take(self.count).map(|byte| byte.cast_signed());
        // One byte can't show a rise.
        if listed.len() < 2 {
            return false;
        }
        let boundaries: Vec<_> = listed.take_while(|&celsius| celsius != HOTTEST).collect();
        boundaries.is_sorted_by(|a, b| a < b)
            && boundaries.iter().all(|&celsius| celsius >= MIN_CELSIUS)
    }
}

/// The address of the first range, and the length of each.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Ranges {
    at: usize,
    bytes: usize,
}

/// Where a range has its frame rate and each of its voltages.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct SettingAddresses {
    rate: usize,
    /// How far the rate's code is shifted up in its byte.
    #[serde(default)]
    rate_shift: u8,
    gate: usize,
    high: usize,
    low: usize,
    red: Option<usize>,
    vcom: usize,
}

/// One way in which a range can hold its tables: where they start, and their layout.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Form {
    at: usize,
    layout: Layout,
    /// Whether it leaves room for table 0x21, which red mode has no use for.
    #[serde(default)]
    keeps_unused_table: bool,
}

/// The bank that the chip uses.
#[derive(Debug)]
pub struct Bank {
    #[cfg(feature = "cli")]
    pub number: usize,
    pub ranges: Vec<Range>,
}

impl Bank {
    /// The range that the chip uses at a temperature.
    pub fn range_at(&self, celsius: i8) -> &Range {
        let last = self.ranges.len() - 1;
        &self.ranges[self.ranges[..last].partition_point(|range| range.max_celsius < celsius)]
    }
}

/// The waveform for temperatures up to `max_celsius`. Whatever can't be told is none.
#[derive(Debug, Serialize)]
pub struct Range {
    pub max_celsius: i8,
    pub frames: Option<u64>,
    pub hertz: Option<f64>,
    pub duration_ms: Option<u64>,
    pub high_volts: Option<Volts>,
    pub low_volts: Option<Volts>,
    pub red_volts: Option<Volts>,
    pub vcom_volts: Option<Volts>,
    #[serde(skip)]
    pub voltages: waveform::Settings,
    #[serde(skip)]
    #[cfg(feature = "cli")]
    pub waveform: Option<Waveform>,
    /// The names of the options that are set in the range, and that `waveform` leaves out.
    #[serde(skip)]
    #[cfg(feature = "cli")]
    pub lost_options: Vec<String>,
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

impl OtpMap {
    /// The number of the first bank that starts with the check code.
    fn bank_in_use(&self, otp: &[u8]) -> Result<usize, Undecoded> {
        if let Some(number) = self.banks.iter().position(|&at| otp.get(at) == Some(&CHECK_CODE)) {
            return Ok(number);
        }
        if self.banks.iter().any(|&at| at >= otp.len()) {
            return Err(Undecoded::TooShort(otp.len()));
        }
        if otp.iter().all(|&byte| byte == BLANK) {
            return Err(Undecoded::Blank);
        }
        Err(Undecoded::Damaged("no bank starts with the check code 0xa5".into()))
    }
}

/// `len` bytes of `otp`, from address `at`.
fn part_of(otp: &[u8], at: usize, len: usize) -> Result<&[u8], Undecoded> {
    otp.get(at..at + len).ok_or(Undecoded::TooShort(otp.len()))
}

impl Chip {
    /// How many dummy bytes come before address 0 in a `reading` of OTP.
    ///
    /// The datasheets' counts are unproven. So if the listed count gives no valid bank, and one byte
    /// more or less does, that count is used.
    pub fn dummy_bytes_in(&self, reading: &[u8]) -> usize {
        let Some(block) = &self.otp else { return 0 };
        let listed = block.dummy_bytes;
        for count in [listed, listed + 1, listed.saturating_sub(1)] {
            let otp = reading.get(count..).unwrap_or_default();
            if self.has_valid_bank(otp, &block.check_codes) {
                return count;
            }
        }
        listed
    }

    /// Whether a bank starts at one of the addresses in `banks`. A check code alone proves little,
    /// since a dummy byte can have any value, so what follows it must make sense too.
    fn has_valid_bank(&self, otp: &[u8], banks: &[usize]) -> bool {
        let Some(&start) = banks.iter().find(|&&at| otp.get(at) == Some(&CHECK_CODE)) else {
            return false;
        };
        let boundaries = match &self.otp_map {
            Some(map) => map.boundaries,
            None => BOUNDARIES_WITHOUT_MAP,
        };
        let is_damaged = matches!(self.decode_otp(otp), Err(Undecoded::Damaged(_)));
        boundaries.are_in(&otp[start..]) && !is_damaged
    }

    /// Reads the bank that the chip uses. `otp` starts at address 0, with no dummy byte.
    pub fn decode_otp(&self, otp: &[u8]) -> Result<Bank, Undecoded> {
        let Some(map) = &self.otp_map else { return Err(Undecoded::NoMap(self.to_string())) };
        let number = map.bank_in_use(otp)?;
        let start = map.banks[number];

        let listed = part_of(otp, start + map.boundaries.at, map.boundaries.count)?;
        let listed = listed.iter().map(|byte| byte.cast_signed());
        let mut boundaries: Vec<_> = listed.take_while(|&celsius| celsius != HOTTEST).collect();
        if !boundaries.is_sorted_by(|a, b| a < b) {
            return Err(Undecoded::Damaged("its temperatures don't rise".into()));
        }
        boundaries.push(HOTTEST);

        let mut ranges = Vec::new();
        for (place, max_celsius) in boundaries.into_iter().enumerate() {
            let bytes =
                part_of(otp, start + map.ranges.at + place * map.ranges.bytes, map.ranges.bytes)?;
            if bytes.iter().all(|&byte| byte == BLANK) {
                return Err(Undecoded::Damaged(format!(
                    "the waveform for up to {max_celsius} °C is blank"
                )));
            }
            ranges.push(self.decode_range(map, bytes, max_celsius));
        }
        Ok(Bank {
            #[cfg(feature = "cli")]
            number,
            ranges,
        })
    }

    /// The frame rate of one group of a range. Most chips have one rate for all groups.
    fn group_rate(&self, at: &SettingAddresses, range: &[u8], group: usize) -> Rate {
        let offset = if self.has_group_rates { group } else { 0 };
        self.rate_of(range[at.rate + offset] >> at.rate_shift)
    }

    /// Reads the `bytes` of one range.
    fn decode_range(&self, map: &OtpMap, bytes: &[u8], max_celsius: i8) -> Range {
        let at = &map.settings;
        // These are laid out as register 0x01, whose first byte sets no voltage.
        let mut levels = vec![0, bytes[at.gate], bytes[at.high], bytes[at.low]];
        levels.extend(at.red.map(|red| bytes[red]));
        let voltages = self.voltages_of(&levels, Some(bytes[at.vcom]));
        let mut waveform = waveform_in(bytes, &map.forms);
        let mut lost_options = Vec::new();
        if let Some(waveform) = &mut waveform {
            let set = map.options.iter().filter(|option| option.is_set_in(bytes, waveform.layout));
            lost_options.extend(set.map(|option| option.name.clone()));
            waveform.settings = voltages.clone();
            for (place, group) in waveform.groups.iter_mut().enumerate() {
                group.rate = self.group_rate(at, bytes, place);
            }
        }
        let time = waveform.as_ref().and_then(Waveform::known_duration);
        Range {
            max_celsius,
            frames: waveform.as_ref().map(Waveform::frames),
            hertz: self.group_rate(at, bytes, 0).hertz(),
            duration_ms: time.map(|time| (time.as_secs_f64() * 1000.0).round() as u64),
            high_volts: voltages.volts(Rail::Vsh1),
            low_volts: voltages.volts(Rail::Vsl),
            red_volts: voltages.volts(Rail::Vsh2),
            vcom_volts: voltages.volts(Rail::Vcom),
            voltages,
            #[cfg(feature = "cli")]
            waveform,
            #[cfg(feature = "cli")]
            lost_options,
        }
    }
}

/// The waveform in `range`, if exactly one of `forms` fits it.
///
/// A range doesn't say which of several forms it has, so that is inferred. Where the forms start at
/// different bytes, only the right one has all its tables equally long. And only red mode has a use for
/// the weak supply.
fn waveform_in(range: &[u8], forms: &[Form]) -> Option<Waveform> {
    let mut readings: Vec<_> = forms.iter().map(|form| form.read(range)).collect();
    if forms.iter().any(|form| form.at != forms[0].at) {
        readings.retain(|waveform| waveform.frames() > 0 && waveform.has_equal_rows());
    }
    if readings.len() > 1 {
        readings.retain(|waveform| waveform.layout.is_red() == waveform.uses(Drive::Vsh2));
    }
    if readings.len() == 1 { readings.pop() } else { None }
}

impl Form {
    /// Reads the tables of `range` in this form.
    fn read(&self, range: &[u8]) -> Waveform {
        Waveform::from_tables(self.layout, |register| {
            &range[self.offset_of(register)..][..self.layout.table_len(register)]
        })
    }

    /// Where the table for `register` starts in a range. Tables lie in the order of their registers.
    fn offset_of(&self, register: u8) -> usize {
        /// The white-to-white table, which red mode doesn't use.
        const UNUSED_TABLE: u8 = 0x21;
        let mut offset = self.at;
        for earlier in self.layout.registers().filter(|&other| other < register) {
            offset += self.layout.table_len(earlier);
        }
        if self.keeps_unused_table && register > UNUSED_TABLE {
            offset += self.layout.table_len(UNUSED_TABLE);
        }
        offset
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
                (-5, Some(1667), Some(Volts(15.0)), Some(Volts(5.0)), Some(Volts(-2.0))),
                (127, Some(1000), Some(Volts(11.0)), Some(Volts(2.4)), Some(Volts(-1.0))),
            ]
        );
    }

    /// OTP with one range of zeros, in the bank that starts at `start`.
    fn one_range(chip: &Chip, start: usize) -> Vec<u8> {
        let mut otp = vec![BLANK; chip.otp.as_ref().unwrap().bytes];
        let bank = &mut otp[start..];
        bank[0] = CHECK_CODE;
        match &chip.otp_map {
            Some(map) => {
                bank[map.boundaries.at] = 0x7f;
                bank[map.ranges.at..][..map.ranges.bytes].fill(0);
            }
            None => bank[BOUNDARIES_WITHOUT_MAP.at] = 0x7f,
        }
        otp
    }

    fn uc81xx_with_otp() -> impl Iterator<Item = &'static Chip> {
        Chip::all().filter(|chip| chip.has_two_planes() && chip.otp.is_some())
    }

    #[test]
    fn every_bank_is_found_after_one_dummy_byte_more_or_less() {
        for chip in uc81xx_with_otp() {
            let block = chip.otp.as_ref().unwrap();
            assert!(!block.check_codes.is_empty(), "{chip}");
            for &start in &block.check_codes {
                for count in 0..=block.dummy_bytes + 1 {
                    let reading = [vec![0; count], one_range(chip, start)].concat();
                    assert_eq!(chip.dummy_bytes_in(&reading), count, "{chip}, bank at {start}");
                }
            }
        }
    }

    #[test]
    fn a_dummy_byte_like_the_check_code_does_not_shift_blank_otp() {
        for chip in uc81xx_with_otp() {
            let block = chip.otp.as_ref().unwrap();
            let reading = [vec![CHECK_CODE; block.dummy_bytes], vec![BLANK; block.bytes]].concat();
            assert_eq!(chip.dummy_bytes_in(&reading), block.dummy_bytes, "{chip}");
        }
    }

    #[test]
    fn a_version_like_the_check_code_does_not_shift_otp() {
        let chip = Chip::find("uc8176").unwrap();
        let mut reading = [vec![0], one_range(chip, 0)].concat();
        reading[2] = CHECK_CODE;
        assert_eq!(chip.dummy_bytes_in(&reading), 1);
    }

    #[test]
    fn blank_otp_is_named() {
        let chip = Chip::find("uc8179").unwrap();
        assert_eq!(chip.decode_otp(&[BLANK; 6144]).unwrap_err(), Undecoded::Blank);
    }

    #[test]
    fn a_dump_that_is_cut_short_is_named() {
        let chip = Chip::find("uc8179").unwrap();
        assert_eq!(chip.decode_otp(&otp()[..3200]).unwrap_err(), Undecoded::TooShort(3200));
    }

    #[test]
    fn otp_with_no_check_code_is_damaged() {
        let chip = Chip::find("uc8179").unwrap();
        assert!(matches!(chip.decode_otp(&[0; 6144]), Err(Undecoded::Damaged(_))));
    }

    #[test]
    fn random_ranges_decode_without_a_panic() {
        let mut random = fastrand::Rng::with_seed(24);
        for chip in Chip::all().filter(|chip| chip.otp_map.is_some()) {
            for _ in 0..200 {
                let mut otp: Vec<_> = (0..random.usize(4..2000)).map(|_| random.u8(..)).collect();
                otp[0] = CHECK_CODE;
                otp[1..4].copy_from_slice(&[1, 2, 0x7f]);
                assert!(chip.decode_otp(&otp).is_ok() || otp.len() < 1100, "{chip}");
            }
        }
    }
}
