//! The voltages that a chip's booster makes.

use serde::Deserialize;

use super::Chip;
use super::streamed::{FIRST_RAIL_BYTE, SUPPLY_RAILS};
use crate::units::Volts;
use crate::waveform::Settings;
use crate::waveform::voltages::{RAILS, Rail, Voltage};

/// A UC81xx counts its source voltages in steps of this size.
const SOURCE_STEP_VOLTS: f64 = 0.2;
/// Its supply for red starts here on every chip.
const MIN_RED_VOLTS: f64 = 2.4;
/// The bits of a source's byte that hold its code.
const SOURCE_BITS: u8 = 0x3f;
/// Bit 7 of a JD79653A's byte for red. It selects finer steps, counted by the other seven bits.
const OPTEN: u8 = 0x80;
const FINE_STEP_VOLTS: f64 = 0.1;

/// The supply voltages that a meter should find. Each is none where no document says.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rails {
    pub gate_high: Option<Volts>,
    pub gate_low: Option<Volts>,
    pub source_high: Option<Volts>,
    pub source_low: Option<Volts>,
}

/// The supply voltages after a reset. Each is made both above and below zero.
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
    /// The highest voltage for red, where that is below the main supplies' limit.
    max_red: Option<f64>,
    /// Whether the byte for red has the [`OPTEN`] bit.
    #[serde(default)]
    has_fine_red: bool,
    /// The register after a reset, as far as that is known.
    pub reset: Vec<u8>,
}

impl Chip {
    /// The voltages that it makes. `power_setting` is what the panel's file gives register 0x01.
    pub fn rails(&self, power_setting: &[u8]) -> Rails {
        if let Some(codes) = &self.rail_codes {
            return codes.rails(power_setting);
        }
        let Some(usual) = &self.usual_rails else { return Rails::default() };
        Rails {
            gate_high: Some(rounded(usual.gate)),
            gate_low: Some(rounded(-usual.gate)),
            source_high: Some(rounded(usual.source)),
            source_low: Some(rounded(-usual.source)),
        }
    }

    /// What each raw code in a UC81xx's `settings` stands for, in the order of [`RAILS`]. A gate
    /// code that also sets options is left out, since volts alone would not give that code back.
    pub fn millivolts_of_codes(&self, settings: &Settings) -> [Option<i32>; 5] {
        RAILS.map(|rail| match settings.get(rail) {
            Some(Voltage::Code(code)) if rail == Rail::Gate && self.sets_gate_options(code) => None,
            Some(Voltage::Code(code)) => self.volts_of_code(rail, code).map(Volts::millivolts),
            _ => None,
        })
    }

    /// Whether the gate's `code` has bits set beside those of its voltage.
    fn sets_gate_options(&self, code: u8) -> bool {
        match &self.rail_codes {
            Some(codes) => codes.sets_gate_options(code),
            None => false,
        }
    }

    /// What `code` sets a UC81xx's `rail` to. None if no document gives its scale.
    pub(super) fn volts_of_code(&self, rail: Rail, code: u8) -> Option<Volts> {
        if rail == Rail::Vcom {
            let scale = self.vcom.as_ref()?;
            return Some(scale.volts(code & scale.mask));
        }
        self.rail_codes.as_ref()?.volts(rail, code)
    }

    /// What a UC81xx drives the sources with if register 0x01 is not written.
    pub fn reset_source_volts(&self) -> Option<Volts> {
        self.rails(&self.rail_codes.as_ref()?.reset).source_high
    }
}

/// `volts` to the nearest millivolt, so that sums of steps compare as equal.
fn rounded(volts: f64) -> Volts {
    Volts::from_millivolts(Volts(volts).millivolts())
}

impl Codes {
    /// The voltages that `power_setting` gives, as far as its bytes reach.
    fn rails(&self, power_setting: &[u8]) -> Rails {
        let mut rails = Rails::default();
        let codes = power_setting.iter().skip(FIRST_RAIL_BYTE);
        for (rail, &code) in SUPPLY_RAILS.into_iter().zip(codes) {
            match rail {
                Rail::Gate => {
                    rails.gate_high = self.volts(rail, code);
                    rails.gate_low = self.gate(code).map(|volts| rounded(-volts));
                }
                Rail::Vsh1 => rails.source_high = self.volts(rail, code),
                Rail::Vsl => rails.source_low = self.volts(rail, code),
                Rail::Vsh2 | Rail::Vcom => {}
            }
        }
        rails
    }

    /// The bits of the gate's byte that hold its code. There are as many as the table needs.
    fn gate_bits(&self) -> u8 {
        (self.gates.len().next_power_of_two() - 1) as u8
    }

    /// The gate voltage that `byte` sets.
    fn gate(&self, byte: u8) -> Option<f64> {
        self.gates.get(usize::from(byte & self.gate_bits())).copied()
    }

    /// Whether the gate's byte also turns on an option, such as VCOM_HV, that is off after a reset.
    /// A voltage alone doesn't describe such a byte.
    fn sets_gate_options(&self, byte: u8) -> bool {
        let after_reset = self.reset.get(FIRST_RAIL_BYTE).copied().unwrap_or(0);
        byte & !self.gate_bits() & !after_reset != 0
    }

    /// The size of the source voltage that `byte` sets.
    fn source(&self, byte: u8) -> f64 {
        let [min, max] = self.sources;
        max.min(min + SOURCE_STEP_VOLTS * f64::from(byte & SOURCE_BITS))
    }

    /// The voltage for red that `byte` sets.
    fn red(&self, byte: u8) -> f64 {
        let above_min = if self.has_fine_red && byte & OPTEN != 0 {
            FINE_STEP_VOLTS * f64::from(byte & !OPTEN)
        } else {
            SOURCE_STEP_VOLTS * f64::from(byte & SOURCE_BITS)
        };
        let [_, max_source] = self.sources;
        self.max_red.unwrap_or(max_source).min(MIN_RED_VOLTS + above_min)
    }

    /// Whether the scale of `rail` is known.
    pub fn knows(&self, rail: Rail) -> bool {
        self.volts(rail, 0).is_some()
    }

    /// What a rail's byte in register 0x01 stands for.
    pub fn volts(&self, rail: Rail, byte: u8) -> Option<Volts> {
        let volts = match rail {
            Rail::Gate => self.gate(byte)?,
            Rail::Vsh1 => self.source(byte),
            Rail::Vsl => -self.source(byte),
            Rail::Vsh2 => self.red(byte),
            Rail::Vcom => return None,
        };
        Some(rounded(volts))
    }

    /// `byte` with its field set for `volts`; or else what the rail takes, in words.
    pub fn code(&self, rail: Rail, volts: Volts, byte: u8) -> Result<u8, String> {
        let (bits, step) = match rail {
            Rail::Vsh2 if self.has_fine_red => (u8::MAX, FINE_STEP_VOLTS),
            Rail::Gate => (self.gate_bits(), SOURCE_STEP_VOLTS),
            _ => (SOURCE_BITS, SOURCE_STEP_VOLTS),
        };
        // Several codes can give one voltage, so the code that `byte` already has is tried first.
        let mut codes = [byte & bits].into_iter().chain(0..=bits);
        if let Some(code) = codes.find(|&code| self.volts(rail, code) == Some(volts)) {
            return Ok(byte & !bits | code);
        }
        if rail != Rail::Gate
            && let Some(min) = self.volts(rail, 0)
            && let Some(max) = self.volts(rail, bits)
        {
            return Err(format!("{min} to {max} in steps of {step}"));
        }
        Err(format!("one of {:?} V", self.gates))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn codes(chip: &str) -> &'static Codes {
        Chip::find(chip).unwrap().rail_codes.as_ref().unwrap()
    }

    #[test]
    fn a_uc8151d_makes_no_red_above_11_volts() {
        let codes = codes("uc8151d");
        assert_eq!(codes.volts(Rail::Vsh2, 0x35), Some(Volts(11.0)));
        assert_eq!(codes.code(Rail::Vsh2, Volts(11.0), 0), Ok(0x2b));
        assert!(codes.code(Rail::Vsh2, Volts(13.0), 0).unwrap_err().contains("to 11 V"));
    }

    #[test]
    fn opten_selects_fine_steps_for_red_on_a_jd79653a() {
        for (code, volts) in [(0x1d, 8.2), (0x9d, 5.3), (0xc2, 9.0), (0xff, 15.0)] {
            assert_eq!(codes("jd79653a").volts(Rail::Vsh2, code), Some(Volts(volts)));
        }
        assert_eq!(codes("uc8179").volts(Rail::Vsh2, 0x9d), Some(Volts(8.2)));
    }

    #[test]
    fn opten_is_set_or_cleared_with_the_code_for_red() {
        assert_eq!(codes("jd79653a").code(Rail::Vsh2, Volts(5.3), 0x06), Ok(0x9d));
        assert_eq!(codes("jd79653a").code(Rail::Vsh2, Volts(8.2), 0x9d), Ok(0x1d));
    }

    #[test]
    fn a_uc8171s_gates_default_to_20_volts() {
        let chip = Chip::find("uc8171").unwrap();
        assert_eq!(chip.rails(&codes("uc8171").reset).gate_high, Some(Volts(20.0)));
    }
}
