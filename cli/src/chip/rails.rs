//! The voltages that a chip's booster makes.

use serde::Deserialize;

use super::Chip;
use crate::units::Volts;
use crate::waveform::voltages::Rail;

/// A UC81xx counts its source voltages in steps of this size.
const SOURCE_STEP_VOLTS: f64 = 0.2;
/// Its supply for red starts here on every chip.
const LEAST_RED_VOLTS: f64 = 2.4;
const SOURCE_BITS: u8 = 0x3f;

/// What a meter should find. Each is none where no document says.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rails {
    pub gate_high: Option<Volts>,
    pub gate_low: Option<Volts>,
    pub source_high: Option<Volts>,
    pub source_low: Option<Volts>,
}

/// In volts, both above and below zero.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Usual {
    gate: f64,
    source: f64,
}

/// How a UC81xx reads register 0x01, its Power Setting (PWR).
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Codes {
    /// The gate voltage of each code in the second byte.
    gates: Vec<f64>,
    /// The source voltage of code 0 in the third and fourth bytes, and the most that any code gives.
    sources: [f64; 2],
    /// The register after a reset, as far as that is known.
    pub reset: Vec<u8>,
}

impl Chip {
    /// `power_setting` is what the panel's file gives register 0x01.
    pub fn rails(&self, power_setting: &[u8]) -> Rails {
        let (gate, source_high, source_low) = match (&self.rail_codes, &self.usual_rails) {
            (Some(codes), _) => (
                power_setting.get(1).and_then(|&code| codes.gate(code)),
                power_setting.get(2).map(|&code| codes.source(code)),
                power_setting.get(3).map(|&code| codes.source(code)),
            ),
            (None, Some(usual)) => (Some(usual.gate), Some(usual.source), Some(usual.source)),
            (None, None) => return Rails::default(),
        };
        let positive = |volts: f64| Volts::from_millivolts(Volts(volts).millivolts());
        let negative = |volts: f64| positive(-volts);
        Rails {
            gate_high: gate.map(positive),
            gate_low: gate.map(negative),
            source_high: source_high.map(positive),
            source_low: source_low.map(negative),
        }
    }

    /// What a UC81xx drives the sources with if register 0x01 is not written.
    pub fn reset_source_volts(&self) -> Option<Volts> {
        self.rails(&self.rail_codes.as_ref()?.reset).source_high
    }
}

impl Codes {
    /// The field has as many bits as its table needs.
    fn gate_bits(&self) -> u8 {
        (self.gates.len().next_power_of_two() - 1) as u8
    }

    fn gate(&self, byte: u8) -> Option<f64> {
        self.gates.get(usize::from(byte & self.gate_bits())).copied()
    }

    fn source(&self, byte: u8) -> f64 {
        self.stepped(self.sources[0], byte)
    }

    fn stepped(&self, least: f64, byte: u8) -> f64 {
        self.sources[1].min(least + SOURCE_STEP_VOLTS * f64::from(byte & SOURCE_BITS))
    }

    pub fn knows(&self, rail: Rail) -> bool {
        self.volts(rail, 0).is_some()
    }

    /// What a rail's byte in register 0x01 stands for.
    pub fn volts(&self, rail: Rail, byte: u8) -> Option<Volts> {
        let volts = match rail {
            Rail::Gate => self.gate(byte)?,
            Rail::Vsh1 => self.source(byte),
            Rail::Vsl => -self.source(byte),
            Rail::Vsh2 => self.stepped(LEAST_RED_VOLTS, byte),
            Rail::Vcom => return None,
        };
        Some(Volts::from_millivolts(Volts(volts).millivolts()))
    }

    /// `byte` with its field set for `volts`; or else what the rail takes, in words.
    pub fn code(&self, rail: Rail, volts: Volts, byte: u8) -> Result<u8, String> {
        let bits = if rail == Rail::Gate { self.gate_bits() } else { SOURCE_BITS };
        let mut codes = [byte & bits].into_iter().chain(0..=bits);
        if let Some(code) = codes.find(|&code| self.volts(rail, code) == Some(volts)) {
            return Ok(byte & !bits | code);
        }
        Err(match (self.volts(rail, 0), self.volts(rail, bits)) {
            (Some(least), Some(most)) if rail != Rail::Gate => {
                format!("{least} to {most} in steps of {SOURCE_STEP_VOLTS}")
            }
            _ => format!("one of {:?} V", self.gates),
        })
    }
}
