//! How a chip counts VCOM, the voltage of the glass's common electrode.

use serde::Deserialize;

use crate::units::Volts;

/// The codes of one chip's VCOM register.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scale {
    /// The voltage of code 0.
    #[serde(default)]
    zero_millivolts: i32,
    /// What each further code adds.
    step_millivolts: i32,
    /// The first and the last code for which the datasheet gives a voltage.
    codes: [u8; 2],
    /// The bits of a reading that hold the code.
    #[serde(default = "super::all_bits")]
    pub mask: u8,
    /// Only every so many codes can be set.
    set_every: Option<u8>,
    /// Bits that must go with a code that is set.
    #[serde(default)]
    pub set_flag: u8,
    /// The times that it can sense for, by their code. None are listed if it takes 1 to 16.
    #[serde(default)]
    seconds: Vec<u8>,
}

impl Scale {
    /// The voltage of `code`.
    pub fn volts(&self, code: u8) -> Volts {
        Volts::from_millivolts(self.zero_millivolts + self.step_millivolts * i32::from(code))
    }

    /// The lowest and the highest voltage.
    pub fn range(&self) -> (Volts, Volts) {
        // VCOM is negative, so the last code gives the lowest voltage.
        let [first, last] = self.codes;
        (self.volts(last), self.volts(first))
    }

    /// Whether the datasheet gives a voltage for `code`.
    pub fn has(&self, code: u8) -> bool {
        let [first, last] = self.codes;
        (first..=last).contains(&code)
    }

    /// The nearest code that can be set, unless the voltage is out of range.
    pub fn code(&self, wanted: Volts) -> Option<u8> {
        let (low, high) = self.range();
        if !(low..=high).contains(&wanted) {
            return None;
        }
        let every = f64::from(self.set_every.unwrap_or(1));
        let steps =
            f64::from(wanted.millivolts() - self.zero_millivolts) / f64::from(self.step_millivolts);
        Some(((steps / every).round() * every) as u8)
    }

    /// The seconds that it can sense for, in the order of their codes.
    pub fn times(&self) -> Vec<u8> {
        if self.seconds.is_empty() { (1..=16).collect() } else { self.seconds.clone() }
    }
}
