//! The voltages and other settings that go with a table, and the later SSD16xx's codes for them
//! (GDEY027T91 §7: 0x03, 0x04 and 0x2c).

use super::{Drive, Waveform};
use crate::units::Volts;

/// The value of register 0x3f for an ordinary end.
pub const NORMAL_END: u8 = 0x22;
/// What an SSD16xx makes after a reset, and the most that a UC81xx can.
const USUAL_SOURCE_VOLTS: f64 = 15.0;
const USUAL_RED_VOLTS: f64 = 5.0;

/// What a waveform asks of other registers. Each is none where it leaves that to the panel.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    /// In the order of [`RAILS`].
    pub rails: [Option<Voltage>; 5],
    /// Register 0x3f, which the SSD1677 lacks.
    pub end_option: Option<u8>,
    /// Registers 0x3a and 0x3b of an older SSD16xx: its dummy lines, and the code of a line's time.
    pub line_timing: Option<[u8; 2]>,
    /// Bytes at the end of a driver's array that go nowhere.
    pub unused: Vec<u8>,

    // The rest are facts about a UC81xx, where the chip is known. They help to judge the waveform,
    // and are never saved or uploaded.
    /// The source voltage after a reset.
    pub reset_millivolts: Option<i32>,
    /// What each raw code in `rails` stands for.
    pub code_millivolts: [Option<i32>; 5],
    /// How many groups of a black-and-white table are sure to run, where the rest are in doubt.
    pub certain_groups: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Voltage {
    Millivolts(i32),
    /// A code that stands for no known voltage, or not alone.
    Code(u8),
}

/// One byte of a tail, which is what drivers append to a table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Field {
    Rail(Rail),
    EndOption,
    DummyLines,
    LineWidth,
    Unused,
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

impl Settings {
    pub(super) fn from_tail(fields: &[Field], bytes: &[u8]) -> Self {
        let mut settings = Self::default();
        for (&field, &byte) in fields.iter().zip(bytes) {
            match field {
                Field::Rail(rail) => settings.set(rail, Some(Voltage::of_code(rail, byte))),
                Field::EndOption => settings.end_option = Some(byte),
                Field::DummyLines => settings.line_timing.get_or_insert_default()[0] = byte,
                Field::LineWidth => settings.line_timing.get_or_insert_default()[1] = byte,
                Field::Unused => settings.unused.push(byte),
            }
        }
        settings
    }

    pub fn get(&self, rail: Rail) -> Option<Voltage> {
        self.rails[rail as usize]
    }

    pub fn set(&mut self, rail: Rail, voltage: Option<Voltage>) {
        if self.get(rail) != voltage {
            self.code_millivolts[rail as usize] = None;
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

    /// Puts volts in the place of each raw code whose meaning is known. On another chip, the code
    /// would stand for another voltage.
    pub fn replace_known_codes(&mut self) {
        for rail in RAILS {
            if let Some(millivolts) = self.code_millivolts[rail as usize] {
                self.set(rail, Some(Voltage::Millivolts(millivolts)));
            }
        }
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
    /// The longest tail that it has every field of, and that tail's bytes.
    pub(super) fn tail(&self) -> (&'static [Field], Vec<u8>) {
        let settings = &self.settings;
        let whole = |fields: &&'static [Field]| {
            let mut unused = settings.unused.iter().copied();
            let byte = |field: &Field| match *field {
                Field::Rail(rail) => settings.code(rail),
                Field::EndOption => Some(settings.end_option.unwrap_or(NORMAL_END)),
                Field::DummyLines => Some(settings.line_timing?[0]),
                Field::LineWidth => Some(settings.line_timing?[1]),
                Field::Unused => unused.next(),
            };
            Some((*fields, fields.iter().map(byte).collect::<Option<_>>()?))
        };
        self.layout.tails().iter().find_map(whole).unwrap_or_default()
    }

    /// What it asks of other registers and [`Waveform::to_bytes`] has no room for, in words.
    pub(crate) fn beyond_its_bytes(&self) -> Vec<String> {
        let (fields, _) = self.tail();
        let mut rest = Vec::new();
        if !self.layout.holds_rate()
            && !fields.contains(&Field::LineWidth)
            && self.rate() != super::Rate::Unknown
        {
            rest.push(format!("a frame rate of {}", self.rate()));
        }
        let rails = RAILS.into_iter().filter(|&rail| !fields.contains(&Field::Rail(rail)));
        rest.extend(rails.filter_map(|rail| self.describe_rail(rail)));
        rest
    }

    /// The voltage that it gives a rail, where that is known.
    pub(crate) fn rail_volts(&self, rail: Rail) -> Option<Volts> {
        match self.settings.get(rail)? {
            Voltage::Code(code) if !self.layout.is_set() => rail.volts(code),
            Voltage::Code(_) => {
                self.settings.code_millivolts[rail as usize].map(Volts::from_millivolts)
            }
            Voltage::Millivolts(millivolts) => Some(Volts::from_millivolts(millivolts)),
        }
    }

    /// Whether its upload writes register 0x3f, which goes with the voltages.
    pub(crate) fn has_end_option(&self) -> bool {
        let settings = &self.settings;
        self.layout.takes_end_option() && (settings.end_option.is_some() || settings.has_voltages())
    }

    /// As in "VSH1 15 V", for a rail that it sets.
    pub(crate) fn describe_rail(&self, rail: Rail) -> Option<String> {
        let value = match (self.rail_volts(rail), self.settings.get(rail)?) {
            (None, Voltage::Code(code)) => format!("code {code:#04x}"),
            (volts, _) => volts?.to_string(),
        };
        Some(format!("{} {value}", rail.name().to_uppercase()))
    }

    /// The voltage of a source level. Where the waveform doesn't set it, this is the chip's reset value.
    pub(crate) fn source_volts(&self, drive: Drive) -> f64 {
        let reset = self.settings.reset_millivolts;
        let usual = reset.map_or(USUAL_SOURCE_VOLTS, |reset| Volts::from_millivolts(reset).0);
        let (rail, usual) = match drive {
            Drive::Vss | Drive::Float => return 0.0,
            Drive::Vsh1 => (Rail::Vsh1, usual),
            Drive::Vsl => (Rail::Vsl, -usual),
            Drive::Vsh2 => (Rail::Vsh2, USUAL_RED_VOLTS),
        };
        self.rail_volts(rail).map_or(usual, |volts| volts.0)
    }

    /// Says which voltages it leaves open, if it is a UC81xx's. That chip takes none from OTP for it.
    pub(crate) fn lack_of_voltages(&self) -> Option<String> {
        let mut rails = vec![Rail::Vsh1, Rail::Vsl, Rail::Vcom];
        if self.uses(Drive::Vsh2) {
            rails.push(Rail::Vsh2);
        }
        rails.retain(|&rail| self.layout.is_set() && self.settings.get(rail).is_none());
        let names: Vec<_> = rails.into_iter().map(Rail::name).collect();
        (!names.is_empty()).then(|| {
            format!("neither the waveform nor the panel's file gives {}", names.join(", "))
        })
    }
}
