//! The registers that vendors append to a waveform, and their codes (GDEY027T91 §7: 03, 04, 2C).

use super::Drive;
use crate::units::Volts;

/// The value of register 0x3f for an ordinary end.
pub const NORMAL_END: u8 = 0x22;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tail {
    /// Register 3F, which the SSD1677 lacks.
    pub end_option: Option<u8>,
    /// Register 03, the three bytes of 04, and 2C: the codes of [`RAILS`].
    pub codes: [u8; 5],
    /// The last two bytes of a 112-byte array.
    pub unused: Option<[u8; 2]>,
}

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

    /// Vendors send VSH2 = 0x00, which is in no table, when they don't use that rail; and 0x00 is
    /// the value of the VCOM register after a reset.
    pub fn is_legal(self, code: u8) -> bool {
        self.volts(code).is_some() || (code == 0 && matches!(self, Self::Vsh2 | Self::Vcom))
    }
}

impl Tail {
    pub fn code(&self, rail: Rail) -> u8 {
        self.codes[rail as usize]
    }
}

/// The voltage of a source level. Where the waveform doesn't set it, this is the chip's
/// reset value.
pub fn source_volts(tail: Option<&Tail>, drive: Drive) -> f64 {
    let (rail, reset_value) = match drive {
        Drive::Vss => return 0.0,
        Drive::Vsh1 => (Rail::Vsh1, 15.0),
        Drive::Vsl => (Rail::Vsl, -15.0),
        Drive::Vsh2 => (Rail::Vsh2, 5.0),
    };
    tail.and_then(|tail| rail.volts(tail.code(rail))).map_or(reset_value, |volts| volts.0)
}
