//! Parses and prints quantities: voltages, clock rates, sizes, temperatures, levels and bus modes.

#[cfg(feature = "cli")]
mod typed;

use epdctl_protocol::{BusMode, Level};
use serde::{Deserialize, Serialize};

#[cfg(feature = "cli")]
pub(crate) use typed::{parse_celsius, parse_number, parse_size};

/// A voltage.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Volts(pub f64);

impl Volts {
    /// From whole millivolts, which keeps −1.85 from turning into −1.8500000000000001.
    pub(crate) fn from_millivolts(millivolts: i32) -> Self {
        Self(f64::from(millivolts) / 1000.0)
    }

    /// Rounded to the nearest millivolt.
    pub(crate) fn millivolts(self) -> i32 {
        (self.0 * 1000.0).round() as i32
    }
}

impl std::fmt::Display for Volts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let rounded = Self::from_millivolts(self.millivolts());
        f.pad(&format!("{} V", rounded.0))
    }
}

pub(crate) fn bus_name(mode: BusMode) -> &'static str {
    match mode {
        BusMode::FourWire => "4-wire",
        BusMode::ThreeWire => "3-wire",
    }
}

/// Reads `4-wire` or `3-wire`.
pub(crate) fn parse_bus(text: &str) -> Result<BusMode, String> {
    for mode in [BusMode::FourWire, BusMode::ThreeWire] {
        if bus_name(mode).eq_ignore_ascii_case(text.trim()) {
            return Ok(mode);
        }
    }
    Err(format!("`{text}` is no bus mode; use 4-wire or 3-wire"))
}

pub(crate) fn level_name(level: Level) -> &'static str {
    match level {
        Level::Low => "low",
        Level::High => "high",
    }
}

/// Prints a clock rate, as in `10.4 MHz`.
pub(crate) fn megahertz(hz: u32) -> String {
    format!("{:.1} MHz", f64::from(hz) / 1e6)
}
