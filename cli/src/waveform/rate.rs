//! Frame rates, and the codes that chips have for them.

use std::fmt;

use serde::Deserialize;

/// What nearly every chip runs at after a reset. It stands in where a rate is unknown.
pub const USUAL_HERTZ: f64 = 50.0;
/// A rate that was typed to three digits still finds its code.
const TOLERANCE: f64 = 0.006;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rate {
    /// The table doesn't hold it, and nothing else has said.
    #[default]
    Unknown,
    Millihertz(u32),
    /// A code whose rate no document gives.
    Code(u8),
    /// The same, in a table of the later SSD16xx. It is illegal there.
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
        FrameRates::Steps25.hertz(code).map_or(Self::Illegal(code), Self::of_hertz)
    }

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
    pub fn hertz(&self, code: u8) -> Option<f64> {
        /// The datasheets' row for an M of 5 departs from the rule of the others.
        const FIVE: [f64; 7] = [150.0, 72.0, 48.0, 36.0, 29.0, 24.0, 20.0];
        match self {
            Self::Listed(rates) => rates.get(usize::from(code)).copied(),
            Self::Known(rates) => rates.iter().find(|known| known.0 == code).map(|known| known.1),
            Self::Ratio => match (code >> 3 & 7, code & 7) {
                (0, _) | (_, 0) => None,
                (5, n) => Some(FIVE[usize::from(n) - 1]),
                (m, n) => Some(200.0 * f64::from(m) / (7.0 * f64::from(n))),
            },
            Self::Trimmed => {
                let trim = f64::from(code & 0x3f);
                let steps = if trim < 32.0 { trim } else { 31.0 - trim };
                Some((156.25 + 2.757 * steps) / f64::from(1 << (code >> 6)))
            }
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

    pub fn code(&self, hertz: f64) -> Option<u8> {
        nearest(self.all(), hertz).filter(|&(_, own)| is_near(own, hertz)).map(|(code, _)| code)
    }
}

/// The first of the settings whose hertz are nearest.
pub fn nearest<T>(settings: impl Iterator<Item = (T, f64)>, hertz: f64) -> Option<(T, f64)> {
    settings.min_by(|a, b| (a.1 - hertz).abs().total_cmp(&(b.1 - hertz).abs()))
}

pub fn is_near(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() <= TOLERANCE
}
