//! Frame rates, and the codes that chips have for them.

use std::fmt;

use serde::Deserialize;

/// What nearly every chip runs at after a reset. It stands in where a rate is unknown.
pub const USUAL_HERTZ: f64 = 50.0;
/// Two rates are the same if they differ by less than this share, so that a rate typed to three digits
/// still finds its code.
const TOLERANCE: f64 = 0.006;

/// The frame rate of a group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rate {
    /// Neither the table nor anything else gives it.
    #[default]
    Unknown,
    Millihertz(u32),
    /// A UC81xx's raw code, which has not been turned into hertz.
    Code(u8),
    /// A code in a later SSD16xx's table that stands for no rate.
    Illegal(u8),
}

impl Rate {
    pub fn of_hertz(hertz: f64) -> Self {
        Self::Millihertz((hertz * 1000.0).round() as u32)
    }

    pub fn hertz(self) -> Option<f64> {
        match self {
            Self::Millihertz(millihertz) => Some(f64::from(millihertz) / 1000.0),
            _ => None,
        }
    }

    /// The length of a frame in seconds, or 0 if the rate is illegal.
    pub(super) fn frame_seconds(self) -> f64 {
        match self {
            Self::Illegal(_) => 0.0,
            _ => self.hertz().unwrap_or(USUAL_HERTZ).recip(),
        }
    }

    /// From a code in a table of the later SSD16xx.
    pub(super) fn in_table(code: u8) -> Self {
        match FrameRates::Steps25.hertz(code) {
            Some(hertz) => Self::of_hertz(hertz),
            None => Self::Illegal(code),
        }
    }

    /// Its code in a table of the later SSD16xx, if it has one.
    pub(super) fn code_in_table(self) -> Option<u8> {
        match self {
            Self::Illegal(code) => Some(code),
            _ => FrameRates::Steps25.code(self.hertz()?),
        }
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Unknown => f.write_str("?"),
            Self::Code(code) | Self::Illegal(code) => write!(f, "code {code:#04x}"),
            Self::Millihertz(millihertz) => {
                write!(f, "{} Hz", (f64::from(millihertz) / 100.0).round() / 10.0)
            }
        }
    }
}

/// What the codes of a frame rate stand for: register 0x30 (PLL Control) of a UC81xx, or a field of
/// an SSD16xx's table.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FrameRates {
    /// Hertz, by code.
    Listed(Vec<f64>),
    /// The few codes whose hertz are known.
    Known(Vec<(u8, f64)>),
    /// M in bits 5 to 3, over N in bits 2 to 0.
    Ratio,
    /// An oscillator that bits 5 to 0 trim, and bits 7 and 6 divide.
    Trimmed,
    /// 2.5 Hz a code, up to 100.
    Fine,
    /// 25 Hz a code, and then the rates between those.
    Steps25,
}

impl FrameRates {
    /// The rate of a code, if it has one.
    pub fn hertz(&self, code: u8) -> Option<f64> {
        match self {
            Self::Listed(rates) => rates.get(usize::from(code)).copied(),
            Self::Known(rates) => {
                let (_, hertz) = rates.iter().find(|(known, _)| *known == code)?;
                Some(*hertz)
            }
            Self::Ratio => ratio_hertz(code),
            Self::Trimmed => Some(trimmed_hertz(code)),
            Self::Fine => Some((2.5 * f64::from((code & 0x3f) + 1)).min(100.0)),
            Self::Steps25 => match code {
                1..=8 => Some(25.0 * f64::from(code)),
                9..=15 => Some(37.5 + 25.0 * f64::from(code - 9)),
                _ => None,
            },
        }
    }

    /// Each code and its hertz.
    pub fn all(&self) -> impl Iterator<Item = (u8, f64)> {
        (0..=u8::MAX).filter_map(|code| Some((code, self.hertz(code)?)))
    }

    /// The code of a rate, if one is near enough.
    pub fn code(&self, hertz: f64) -> Option<u8> {
        let (code, code_hertz) = nearest(self.all(), hertz)?;
        is_near(code_hertz, hertz).then_some(code)
    }
}

/// The rate is 200 Hz × M / 7N, with M in bits 5:3 and N in bits 2:0.
fn ratio_hertz(code: u8) -> Option<f64> {
    /// The datasheets' rates for an M of 5 don't follow the formula. These are for N from 1 to 7.
    const HERTZ_FOR_M_OF_5: [f64; 7] = [150.0, 72.0, 48.0, 36.0, 29.0, 24.0, 20.0];
    let m = code >> 3 & 0b111;
    let n = code & 0b111;
    if m == 0 || n == 0 {
        return None;
    }
    if m == 5 {
        return Some(HERTZ_FOR_M_OF_5[usize::from(n) - 1]);
    }
    Some(200.0 * f64::from(m) / (7.0 * f64::from(n)))
}

/// Bits 5:0 trim an oscillator: 0 to 31 raise it by that many steps, and 32 to 63 lower it by 1 to 32
/// steps. Bits 7:6 divide it by 1, 2, 4 or 8.
fn trimmed_hertz(code: u8) -> f64 {
    const UNTRIMMED_HERTZ: f64 = 156.25;
    const HERTZ_PER_STEP: f64 = 2.757;
    let trim = f64::from(code & 0x3f);
    let steps = if trim < 32.0 { trim } else { 31.0 - trim };
    let divider = f64::from(1 << (code >> 6));
    (UNTRIMMED_HERTZ + HERTZ_PER_STEP * steps) / divider
}

/// Of `settings`, each with its rate, the one that is nearest to `hertz`. The first wins a tie.
pub fn nearest<T>(settings: impl Iterator<Item = (T, f64)>, hertz: f64) -> Option<(T, f64)> {
    settings.min_by(|(_, a), (_, b)| (a - hertz).abs().total_cmp(&(b - hertz).abs()))
}

/// Whether two rates in hertz count as the same.
pub fn is_near(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() <= TOLERANCE
}
