//! Quantities, and how people write them.

use epdctl_protocol::{BusMode, Level};
use serde::{Deserialize, Serialize};

/// A voltage.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Volts(pub f64);

impl Volts {
    /// From whole millivolts, which keeps −1.85 from turning into −1.8500000000000001.
    pub(crate) fn from_millivolts(millivolts: i32) -> Self {
        Self(f64::from(millivolts) / 1000.0)
    }

    pub(crate) fn millivolts(self) -> i32 {
        (self.0 * 1000.0).round() as i32
    }
}

impl std::fmt::Display for Volts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{} V", Self::from_millivolts(self.millivolts()).0))
    }
}

pub(crate) fn bus_name(mode: BusMode) -> &'static str {
    match mode {
        BusMode::FourWire => "4-wire",
        BusMode::ThreeWire => "3-wire",
    }
}

pub(crate) fn parse_bus(text: &str) -> Result<BusMode, String> {
    [BusMode::FourWire, BusMode::ThreeWire]
        .into_iter()
        .find(|&mode| bus_name(mode).eq_ignore_ascii_case(text.trim()))
        .ok_or_else(|| format!("`{text}` is no bus mode; use 4-wire or 3-wire"))
}

pub(crate) fn level_name(level: Level) -> &'static str {
    match level {
        Level::Low => "low",
        Level::High => "high",
    }
}

pub(crate) fn megahertz(hz: u32) -> String {
    format!("{:.1} MHz", f64::from(hz) / 1e6)
}

/// Reads a size such as `176x264`.
pub(crate) fn parse_size(text: &str) -> Result<(usize, usize), String> {
    let side = |text: &str| text.trim().parse().ok().filter(|side| (1..=4096).contains(side));
    let sides = text
        .split_once(['x', 'X', '×', '*'])
        .and_then(|(width, height)| side(width).zip(side(height)));
    sides.ok_or_else(|| {
        format!("`{text}` is no size; give a width and a height up to 4096, as in 176x264")
    })
}

/// Reads a temperature. Chips choose their waveform by whole degrees.
pub(crate) fn parse_celsius(text: &str) -> Result<i8, String> {
    let celsius = parse_number(text)?;
    if !(-128.0..128.0).contains(&celsius) {
        return Err("give -128 to 127 degrees".into());
    }
    Ok(celsius.floor() as i8)
}

/// Reads a number that may have a decimal comma or a typographic minus.
pub(crate) fn parse_number(text: &str) -> Result<f64, String> {
    let plain = text.trim().replace(['\u{2212}', '\u{2013}'], "-").replace('_', "");
    if plain
        .split_once(',')
        .is_some_and(|(_, after)| after.len() == 3 || after.contains([',', '.']))
    {
        return Err(format!(
            "the comma in `{text}` could be a decimal comma or a thousands separator; \
             use a decimal point, or leave it out"
        ));
    }
    plain
        .replace(',', ".")
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or_else(|| format!("`{text}` is not a number"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_people_type_them() {
        for text in ["-1.85", "-1,85", "\u{2212}1.85", " \u{2212}1,85 "] {
            assert_eq!(parse_number(text), Ok(-1.85));
        }
        assert!(parse_number("4,000").unwrap_err().contains("thousands"));
        assert!(parse_number("nan").is_err());
    }
}
