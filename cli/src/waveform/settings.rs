//! The registers that a waveform sets besides its table, and the tail of bytes that holds them in a
//! driver's array.

#[cfg(feature = "cli")]
use super::Rate;
use super::Waveform;
use super::voltages::{NORMAL_END, RAILS, Rail, Voltage};
use crate::units::Volts;

/// The registers that a waveform sets besides its table. `None` leaves one as the panel has it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// In the order of [`RAILS`].
    pub rails: [Option<Voltage>; 5],
    /// Register 0x3f, which the SSD1677 lacks.
    pub end_option: Option<u8>,
    /// Registers 0x3a and 0x3b of an older SSD16xx: its dummy lines, and the code of a line's time.
    pub line_timing: Option<[u8; 2]>,
    /// Bytes at the end of a driver's array that no register takes.
    pub unused: Vec<u8>,
    pub chip: ChipFacts,
}

/// Facts about the UC81xx that a waveform will run on, where that is known. They help to judge the
/// waveform, and are never saved or uploaded.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ChipFacts {
    /// The source voltage after a reset.
    pub reset_millivolts: Option<i32>,
    /// What each raw code in [`Settings::rails`] stands for.
    pub code_millivolts: [Option<i32>; 5],
    /// How many groups of a black-and-white table are sure to run, where the rest are in doubt.
    pub certain_groups: Option<usize>,
}

/// The bytes that a driver's array has after its table, and what each is.
#[derive(Default)]
pub(super) struct Tail {
    #[cfg(feature = "cli")]
    pub fields: &'static [TailField],
    pub bytes: Vec<u8>,
}

/// What one byte of a [`Tail`] is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TailField {
    Rail(Rail),
    EndOption,
    DummyLines,
    LineWidth,
    Unused,
}

impl Settings {
    /// Decodes a tail that has these fields.
    pub(super) fn from_tail(fields: &[TailField], bytes: &[u8]) -> Self {
        let mut settings = Self::default();
        for (&field, &byte) in fields.iter().zip(bytes) {
            match field {
                TailField::Rail(rail) => settings.set(rail, Some(Voltage::of_code(rail, byte))),
                TailField::EndOption => settings.end_option = Some(byte),
                TailField::DummyLines => settings.line_timing.get_or_insert_default()[0] = byte,
                TailField::LineWidth => settings.line_timing.get_or_insert_default()[1] = byte,
                TailField::Unused => settings.unused.push(byte),
            }
        }
        settings
    }

    /// The bytes of a tail with these fields, or `None` if one of them has no value.
    fn encode_tail(&self, fields: &[TailField]) -> Option<Vec<u8>> {
        let mut unused = self.unused.iter().copied();
        let mut bytes = Vec::new();
        for &field in fields {
            bytes.push(match field {
                TailField::Rail(rail) => self.code(rail)?,
                TailField::EndOption => self.end_option.unwrap_or(NORMAL_END),
                TailField::DummyLines => self.line_timing?[0],
                TailField::LineWidth => self.line_timing?[1],
                TailField::Unused => unused.next()?,
            });
        }
        Some(bytes)
    }

    pub fn get(&self, rail: Rail) -> Option<Voltage> {
        self.rails[rail as usize]
    }

    pub fn set(&mut self, rail: Rail, voltage: Option<Voltage>) {
        if self.get(rail) != voltage {
            // That was the meaning of the old code.
            self.chip.code_millivolts[rail as usize] = None;
        }
        self.rails[rail as usize] = voltage;
    }

    /// A rail's voltage, unless it is a raw code.
    pub fn volts(&self, rail: Rail) -> Option<Volts> {
        match self.get(rail)? {
            Voltage::Millivolts(millivolts) => Some(Volts::from_millivolts(millivolts)),
            Voltage::Code(_) => None,
        }
    }

    pub fn has_voltages(&self) -> bool {
        self.rails.iter().any(Option::is_some)
    }

    /// Takes from `other` each voltage that it lacks.
    pub fn fill_from(&mut self, other: &Self) {
        for rail in RAILS {
            self.set(rail, self.get(rail).or(other.get(rail)));
        }
    }

    /// A rail's code on an SSD16xx.
    pub fn code(&self, rail: Rail) -> Option<u8> {
        match self.get(rail)? {
            Voltage::Millivolts(millivolts) => rail.code(Volts::from_millivolts(millivolts)),
            Voltage::Code(code) => Some(code),
        }
    }
}

impl Waveform {
    /// The longest of its layout's tails that it has a value for every field of.
    pub(super) fn tail(&self) -> Tail {
        for &fields in self.layout.tails() {
            if let Some(bytes) = self.settings.encode_tail(fields) {
                return Tail {
                    #[cfg(feature = "cli")]
                    fields,
                    bytes,
                };
            }
        }
        Tail::default()
    }

    /// Whether its upload writes register 0x3f, which goes with the voltages.
    pub(crate) fn has_end_option(&self) -> bool {
        let settings = &self.settings;
        self.layout.takes_end_option() && (settings.end_option.is_some() || settings.has_voltages())
    }
}

#[cfg(feature = "cli")]
impl Waveform {
    /// The settings that [`Waveform::to_bytes`] has no room for, in words.
    pub(crate) fn beyond_its_bytes(&self) -> Vec<String> {
        let fields = self.tail().fields;
        let mut left_out = Vec::new();
        let is_rate_in_bytes = self.layout.holds_rate() || fields.contains(&TailField::LineWidth);
        if !is_rate_in_bytes && self.rate() != Rate::Unknown {
            left_out.push(format!("a frame rate of {}", self.rate()));
        }
        for rail in RAILS {
            if !fields.contains(&TailField::Rail(rail)) {
                left_out.extend(self.describe_rail(rail));
            }
        }
        left_out
    }
}

#[cfg(feature = "cli")]
impl Settings {
    /// Replaces each raw code with its voltage, where that is known. On another chip, the code
    /// would stand for another voltage.
    pub fn replace_known_codes(&mut self) {
        for rail in RAILS {
            if let Some(millivolts) = self.chip.code_millivolts[rail as usize] {
                self.set(rail, Some(Voltage::Millivolts(millivolts)));
            }
        }
    }
}
