//! How a chip counts VCOM, the voltage of the glass's common electrode.

use serde::Deserialize;

use crate::units::Volts;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scale {
    /// The voltage of code 0.
    #[serde(default)]
    zero_millivolts: i32,
    step_millivolts: i32,
    /// The first and last code that the datasheet gives a voltage.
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
    pub fn volts(&self, code: u8) -> Volts {
        Volts::from_millivolts(self.zero_millivolts + self.step_millivolts * i32::from(code))
    }

    /// Lowest first.
    pub fn range(&self) -> (Volts, Volts) {
        (self.volts(self.codes[1]), self.volts(self.codes[0]))
    }

    pub fn has(&self, code: u8) -> bool {
        (self.codes[0]..=self.codes[1]).contains(&code)
    }

    /// The nearest code that can be set, unless the voltage is out of range.
    pub fn code(&self, wanted: Volts) -> Option<u8> {
        let (low, high) = self.range();
        let every = f64::from(self.set_every.unwrap_or(1));
        let steps =
            f64::from(wanted.millivolts() - self.zero_millivolts) / f64::from(self.step_millivolts);
        (low..=high).contains(&wanted).then(|| ((steps / every).round() * every) as u8)
    }

    /// The times that it can sense for, in the order of their codes.
    pub fn times(&self) -> Vec<u8> {
        if self.seconds.is_empty() { (1..=16).collect() } else { self.seconds.clone() }
    }
}
