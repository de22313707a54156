//! What each command is, and the guard against those that program OTP.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

use super::streamed::{FLASH_GATE, WAKE_FLASH};
use super::{Chip, Family};
use crate::script::Step;

/// One entry of a dictionary in `cli/chips/commands`.
#[derive(Debug, Deserialize)]
// Some keys are read only for `explain`.
#[cfg_attr(feature = "explain", serde(deny_unknown_fields))]
pub struct Command {
    /// Our name for it, in listings.
    pub name: String,
    /// What the datasheets call it. None for a command that only drivers show.
    #[cfg(feature = "explain")]
    pub datasheet: Option<String>,
    /// What it does, in words.
    #[cfg(feature = "explain")]
    pub meaning: String,
    /// The fewest and the most bytes of data, unless it is a plane.
    #[serde(default)]
    #[cfg(feature = "explain")]
    pub bytes: [usize; 2],
    /// Whether its data is pixels.
    #[serde(default)]
    pub plane: bool,
    /// Whether the chip answers it.
    #[serde(default)]
    #[cfg(feature = "explain")]
    pub read: bool,
    /// Whether its data is a waveform.
    #[serde(default)]
    pub table: bool,
    /// Whether the chip may be busy after it.
    #[serde(default)]
    pub busy: bool,
    otp: Option<Programs>,
}

/// Where a command programs OTP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Programs {
    Here,
    /// On a chip of another family, which BUSY can't tell from this one.
    OnLookalikes,
}

/// How sure it is that the chip on the bus is the one that a script is checked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    /// The chip is known to be this one.
    Named,
    /// It may be of another family whose BUSY rests at the same level.
    MayBeLookalike,
}

/// A step that would do lasting harm.
pub struct Hazard {
    /// Its number in the script.
    pub step: usize,
    pub why: String,
}

type Dictionary = BTreeMap<u8, Command>;

fn parse(text: &str) -> Dictionary {
    let entries: BTreeMap<String, Command> = toml::from_str(text).expect("checked by a test");
    let mut dictionary = Dictionary::new();
    for (hex_code, command) in entries {
        let code = u8::from_str_radix(&hex_code, 16).expect("checked by a test");
        dictionary.insert(code, command);
    }
    dictionary
}

static DICTIONARIES: [(&str, LazyLock<Dictionary>); 3] = [
    ("ssd16xx", LazyLock::new(|| parse(include_str!("../../chips/commands/ssd16xx.toml")))),
    ("uc81xx", LazyLock::new(|| parse(include_str!("../../chips/commands/uc81xx.toml")))),
    ("colour", LazyLock::new(|| parse(include_str!("../../chips/commands/colour.toml")))),
];

impl Chip {
    /// The dictionary's entry for a command. None if no known datasheet or driver has it.
    pub fn command(&self, code: u8) -> Option<&'static Command> {
        let (_, dictionary) = DICTIONARIES.iter().find(|(name, _)| *name == self.commands)?;
        dictionary.get(&code)
    }

    /// Why a command may not be sent, if it programs OTP.
    pub fn programs_otp(&self, code: u8, trust: Trust) -> Option<String> {
        let programs = if self.also_programs_otp.contains(&code) {
            Programs::Here
        } else {
            self.command(code)?.otp?
        };
        match programs {
            Programs::Here => {
                Some(format!("command {code:#04x} programs OTP on the {} family", self.family))
            }
            Programs::OnLookalikes if trust == Trust::Named => None,
            Programs::OnLookalikes => Some(format!(
                "command {code:#04x} is a window on the {} family, but programs OTP on an {}, \
                 which can look the same",
                self.family,
                Family::Ssd2677
            )),
        }
    }

    /// Whether any chip takes this command for one that programs OTP.
    pub fn any_programs_otp(code: u8) -> bool {
        Self::all().any(|chip| chip.programs_otp(code, Trust::MayBeLookalike).is_some())
    }

    /// Each of `steps` that would program OTP, or could erase a waveform flash. This goes by the
    /// dictionary and not by the decoder, since it must hold whatever data a command has.
    pub fn hazards<'a>(
        &self,
        steps: impl IntoIterator<Item = &'a Step>,
        trust: Trust,
    ) -> Vec<Hazard> {
        let mut hazards = Vec::new();
        let mut gate_is_open = false;
        // Whether the next byte of data is the first of command 0x65, which alone counts.
        let mut awaits_gate_byte = false;
        for (place, step) in steps.into_iter().enumerate() {
            if let Some(code) = step.command() {
                awaits_gate_byte = code == FLASH_GATE;
            }
            match step {
                Step::Reset => gate_is_open = false,
                Step::Command(_, data) | Step::Data(data)
                    if awaits_gate_byte && !data.is_empty() =>
                {
                    gate_is_open = self.flash_gate && opens_flash_gate(data);
                    awaits_gate_byte = false;
                }
                _ => {}
            }
            let Some(code) = step.command() else { continue };
            if gate_is_open && ![FLASH_GATE, WAKE_FLASH].contains(&code) {
                let why = format!(
                    "command {code:#04x} goes to the waveform flash that `65 01` opened, and could \
                     erase it"
                );
                hazards.push(Hazard { step: place, why });
            } else if let Some(why) = self.programs_otp(code, trust) {
                hazards.push(Hazard { step: place, why });
            }
        }
        hazards
    }
}

/// Whether this data for command 0x65 passes the bus on to the flash chip. Bit 0 does that.
fn opens_flash_gate(data: &[u8]) -> bool {
    matches!(data, [first, ..] if first & 0x01 != 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn later_data_does_not_shut_the_flash_gate() {
        let steps =
            [Step::Command(FLASH_GATE, vec![1]), Step::Data(vec![0]), Step::Command(0xc7, vec![])];
        assert_eq!(Chip::find("uc8159").unwrap().hazards(&steps, Trust::Named).len(), 1);
    }
}
