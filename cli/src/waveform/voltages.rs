//! A waveform's voltage rails, and the later SSD16xx's codes for them (GDEY027T91 §7: 0x03, 0x04 and
//! 0x2c).

use super::{Drive, Waveform};
use crate::units::Volts;

/// The value of register 0x3f for an ordinary end.
pub const NORMAL_END: u8 = 0x22;
/// What an SSD16xx makes after a reset, and the most that a UC81xx can.
const USUAL_SOURCE_VOLTS: f64 = 15.0;
/// Stands in for VSH2 where a waveform doesn't set it.
const USUAL_RED_VOLTS: f64 = 5.0;

/// What a waveform sets a rail to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Voltage {
    Millivolts(i32),
    /// A raw register code. It is kept where its voltage is unknown or depends on the chip, or where
    /// that voltage would encode to another code.
    Code(u8),
}

/// A supply that a waveform can set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rail {
    Gate,
    Vsh1,
    Vsh2,
    Vsl,
    Vcom,
}

pub const RAILS: [Rail; 5] = [Rail::Gate, Rail::Vsh1, Rail::Vsh2, Rail::Vsl, Rail::Vcom];

impl Rail {
    pub fn name(self) -> &'static str {
        match self {
            Self::Gate => "gate",
            Self::Vsh1 => "vsh1",
            Self::Vsh2 => "vsh2",
            Self::Vsl => "vsl",
            Self::Vcom => "vcom",
        }
    }

    /// What the rail can be set to, for a message.
    pub fn range(self) -> &'static str {
        match self {
            Self::Gate => "10 to 20 V in steps of 0.5",
            Self::Vsh1 | Self::Vsh2 => "2.4 to 8.8 V in steps of 0.1, or 9 to 17 V in steps of 0.2",
            Self::Vsl => "-5 to -17 V in steps of 0.5",
            Self::Vcom => "-0.2 to -4 V in steps of 0.025",
        }
    }

    /// The voltage of a code, if the datasheet gives it one.
    pub fn volts(self, code: u8) -> Option<Volts> {
        let n = i32::from(code);
        let millivolts = match (self, code) {
            (Self::Gate, 0x00) => 20_000,
            (Self::Gate, 0x03..=0x17) => 10_000 + 500 * (n - 0x03),
            (Self::Vsh1 | Self::Vsh2, 0x23..=0x4b) => 9_000 + 200 * (n - 0x23),
            (Self::Vsh1 | Self::Vsh2, 0x8e..=0xce) => 2_400 + 100 * (n - 0x8e),
            (Self::Vsl, 0x0a..=0x3a) if code.is_multiple_of(2) => -5_000 - 250 * (n - 0x0a),
            // Only an SSD1677 goes below −3 V, which is checked against the panel.
            (Self::Vcom, 0x08..=0xa0) => -25 * n,
            _ => return None,
        };
        Some(Volts::from_millivolts(millivolts))
    }

    /// The code of a voltage. Of the gate's two codes for 20 V, vendors send the higher.
    pub fn code(self, volts: Volts) -> Option<u8> {
        (0..=u8::MAX)
            .rev()
            .find(|&code| self.volts(code).map(Volts::millivolts) == Some(volts.millivolts()))
    }

    /// Whether an SSD16xx may be sent this code.
    ///
    /// Vendors send VSH2 = 0x00, which is in no table, when they don't use that rail; and 0x00 is
    /// the value of the VCOM register after a reset.
    pub fn is_legal(self, code: u8) -> bool {
        self.volts(code).is_some() || (code == 0 && matches!(self, Self::Vsh2 | Self::Vcom))
    }
}

impl Voltage {
    pub fn of(volts: Volts) -> Self {
        Self::Millivolts(volts.millivolts())
    }

    /// From an SSD16xx's code, so that the same code comes back.
    pub fn of_code(rail: Rail, code: u8) -> Self {
        match rail.volts(code) {
            Some(volts) if rail.code(volts) == Some(code) => Self::of(volts),
            _ => Self::Code(code),
        }
    }
}

impl Waveform {
    /// The voltage that it gives a rail, where that is known.
    pub(crate) fn rail_volts(&self, rail: Rail) -> Option<Volts> {
        match self.settings.get(rail)? {
            Voltage::Code(code) if !self.layout.is_set() => rail.volts(code),
            Voltage::Code(_) => {
                self.settings.chip.code_millivolts[rail as usize].map(Volts::from_millivolts)
            }
            Voltage::Millivolts(millivolts) => Some(Volts::from_millivolts(millivolts)),
        }
    }

    /// The voltage of a source level. Where the waveform doesn't set it, this is the chip's reset value.
    pub(crate) fn source_volts(&self, drive: Drive) -> f64 {
        let usual = match self.settings.chip.reset_millivolts {
            Some(millivolts) => Volts::from_millivolts(millivolts).0,
            None => USUAL_SOURCE_VOLTS,
        };
        let (rail, fallback) = match drive {
            Drive::Vss | Drive::Float => return 0.0,
            Drive::Vsh1 => (Rail::Vsh1, usual),
            Drive::Vsl => (Rail::Vsl, -usual),
            Drive::Vsh2 => (Rail::Vsh2, USUAL_RED_VOLTS),
        };
        self.rail_volts(rail).unwrap_or(Volts(fallback)).0
    }

    /// Says which voltages a UC81xx's waveform needs and doesn't set. With tables from the host, that
    /// chip takes no voltages from OTP.
    pub(crate) fn lack_of_voltages(&self) -> Option<String> {
        if !self.layout.is_set() {
            return None;
        }
        let mut missing = vec![Rail::Vsh1, Rail::Vsl, Rail::Vcom];
        if self.uses(Drive::Vsh2) {
            missing.push(Rail::Vsh2);
        }
        missing.retain(|&rail| self.settings.get(rail).is_none());
        if missing.is_empty() {
            return None;
        }
        let names: Vec<_> = missing.into_iter().map(Rail::name).collect();
        Some(format!("neither the waveform nor the panel's file gives {}", names.join(", ")))
    }
}

#[cfg(feature = "cli")]
impl Waveform {
    /// A rail in words, as in "VSH1 15 V". `None` if the waveform doesn't set it.
    pub(crate) fn describe_rail(&self, rail: Rail) -> Option<String> {
        let value = if let Some(volts) = self.rail_volts(rail) {
            volts.to_string()
        } else if let Some(Voltage::Code(code)) = self.settings.get(rail) {
            format!("code {code:#04x}")
        } else {
            return None;
        };
        Some(format!("{} {value}", rail.name().to_uppercase()))
    }
}
