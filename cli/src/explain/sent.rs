//! A command in the traffic, together with what it does to the chip.

use super::findings::quoted;
use crate::chip::Chip;
use crate::chip::effect::Effect;
use crate::script::Step;

/// A command that was sent, with all of its data.
#[derive(Clone, Copy)]
pub struct Sent<'a> {
    /// The opcode, for messages and for the chip's dictionary. What it does is in `effect`.
    pub code: u8,
    pub data: &'a [u8],
    pub effect: Effect<'a>,
}

impl<'a> Sent<'a> {
    pub fn new(chip: &Chip, code: u8, data: &'a [u8]) -> Self {
        Self { code, data, effect: chip.decode(code, data) }
    }

    /// None for a step that writes no command.
    pub fn of_step(chip: &Chip, step: &'a Step) -> Option<Self> {
        let (code, data) = step.as_command()?;
        Some(Self::new(chip, code, data))
    }

    /// Whether this is the command for deep sleep, with the right data or not.
    pub fn is_meant_as_sleep(&self) -> bool {
        matches!(self.effect, Effect::Sleep(_) | Effect::InvalidSleep)
    }

    /// Its pixels, if it writes to `wanted` with no window of its own.
    pub fn pixels_for(&self, wanted: u8) -> Option<&'a [u8]> {
        match self.effect {
            Effect::WritePlane { plane, window: None, pixels } if plane == wanted => Some(pixels),
            _ => None,
        }
    }

    /// As a message quotes it.
    pub fn quoted(&self) -> String {
        quoted(self.code, self.data)
    }
}
