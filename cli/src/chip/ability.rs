//! What some chips can do and others can't, and the one refusal for all of it.

use serde::Deserialize;

use super::Chip;
use crate::error::{InputError, Remedy};

/// Something that only some chips can do. [`Ability::task`] has each in words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ability {
    Temperature,
    Otp,
    Vcom,
    Ram,
    Supplies,
    Fill,
    Celsius,
    Sensor,
    Border,
    Waveform,
}

impl Ability {
    /// The error for a chip that was not named, and that its answers don't identify.
    pub fn needs_a_panel(self) -> InputError {
        InputError::lack(format!(
            "this chip doesn't say which it is, so there is no known way to {} on it",
            self.task()
        ))
        .with_remedy(Remedy::NameChipOrPanel)
    }

    /// What it lets one do, to follow "there is no known way to".
    fn task(self) -> &'static str {
        match self {
            Self::Temperature => "read the temperature",
            Self::Otp => "read OTP",
            Self::Vcom => "sense or set VCOM",
            Self::Ram => "read RAM back",
            Self::Supplies => "check the supplies",
            Self::Fill => "fill RAM on the chip",
            Self::Celsius => "choose the waveform by a temperature",
            Self::Sensor => "use an external sensor",
            Self::Border => "set the border",
            Self::Waveform => "upload or read a waveform file",
        }
    }
}

impl Chip {
    /// Whether it is known to have `ability`.
    pub fn can(&self, ability: Ability) -> bool {
        match ability {
            Ability::Border => self.border.is_some(),
            Ability::Waveform => !self.layouts.is_empty(),
            listed => self.abilities.contains(&listed),
        }
    }

    /// Refuses unless it has `ability`.
    pub fn need(&self, ability: Ability) -> Result<(), InputError> {
        if self.can(ability) { Ok(()) } else { Err(self.lacks(ability)) }
    }

    /// The error that says that it lacks `ability`.
    pub fn lacks(&self, ability: Ability) -> InputError {
        let fact = format!("there is no known way to {} on the {self}", ability.task());
        if self.generic {
            return InputError::lack(fact).with_remedy(Remedy::NameChipIfKnown);
        }
        InputError::lack(format!(
            "{fact}; use this panel without the command, option or step that needs that"
        ))
    }
}
