//! The voltages that a chip's booster makes.

use serde::Deserialize;

use super::Chip;
use crate::units::Volts;

/// A UC81xx counts its source voltages in steps of this size.
const SOURCE_STEP_VOLTS: f64 = 0.2;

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
}

impl Codes {
    fn gate(&self, byte: u8) -> Option<f64> {
        // The field has as many bits as its table needs.
        let code = usize::from(byte) % self.gates.len().next_power_of_two();
        self.gates.get(code).copied()
    }

    fn source(&self, byte: u8) -> f64 {
        let [least, most] = self.sources;
        most.min(least + SOURCE_STEP_VOLTS * f64::from(byte & 0x3f))
    }
}
