//! The controllers, and the facts about them that a panel file is checked against.

use std::fmt;

use epdctl_protocol::Level;
use serde::{Deserialize, Serialize};

use crate::script::{Script, Step};

/// Controllers that share a command set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Family {
    /// The SSD1677, SSD1680 and SSD1680A.
    Ssd16xx,
    /// The SSD2677.
    Ssd2677,
}

impl Family {
    pub(crate) fn busy_level(self) -> Level {
        match self {
            Self::Ssd16xx => Level::High,
            Self::Ssd2677 => Level::Low,
        }
    }

    pub(crate) fn idle_level(self) -> Level {
        self.other().busy_level()
    }

    /// The family whose BUSY rests at `level`.
    pub(crate) fn idle_at(level: Level) -> Self {
        if level == Self::Ssd16xx.busy_level() { Self::Ssd2677 } else { Self::Ssd16xx }
    }

    pub(crate) fn other(self) -> Self {
        Self::idle_at(self.busy_level())
    }

    /// The first step of `script` that would program OTP, and its command.
    pub(crate) fn find_otp_write(self, script: &Script) -> Option<(usize, u8)> {
        let forbidden: &[u8] = match self {
            Self::Ssd16xx => &[0x08, 0x2a, 0x30, 0x36, 0x39],
            Self::Ssd2677 => &[0x90, 0x91],
        };
        let commands = script.steps().iter().map(Step::command).enumerate();
        commands
            .filter_map(|(at, command)| Some((at, command?)))
            .find(|(_, command)| forbidden.contains(command))
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["SSD16xx", "SSD2677"][*self as usize])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Chip {
    Ssd1680,
    Ssd1680a,
    Ssd1677,
    Ssd2677,
}

impl Chip {
    pub fn family(self) -> Family {
        if self == Self::Ssd2677 { Family::Ssd2677 } else { Family::Ssd16xx }
    }

    /// Its sources and gates.
    pub fn outputs(self) -> (usize, usize) {
        match self {
            Self::Ssd1680 | Self::Ssd1680a => (176, 296),
            Self::Ssd1677 | Self::Ssd2677 => (960, 680),
        }
    }

    /// The size of the waveform that it takes, if it takes one.
    pub fn lut_bytes(self) -> Option<usize> {
        [Some(153), Some(227), Some(105), None][self as usize]
    }
}

impl fmt::Display for Chip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["SSD1680", "SSD1680A", "SSD1677", "SSD2677"][*self as usize])
    }
}
