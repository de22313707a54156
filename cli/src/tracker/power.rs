//! The booster, deep sleep, and what keeps a chip busy.
//!
//! A chip ignores commands while it is busy, and only a wait shows that it no longer is. So a
//! command that may not have been heard can switch the booster on, but never counts for certain as
//! switching it off.

use std::time::Duration;

use crate::panel::Refresh;

/// Whether a chip is in deep sleep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sleep {
    Awake,
    /// It was told to sleep while it may have been busy, or with its booster on.
    Unsure,
    Asleep,
}

/// The state of the booster and of deep sleep.
#[derive(Clone, Copy, Debug)]
pub struct Power {
    /// Whether the booster is on, if each command was heard. None where that is unknown.
    pub is_on: Option<bool>,
    /// Whether it can be on, whichever commands were heard.
    pub may_be_on: bool,
    pub sleep: Sleep,
}

impl Power {
    pub(super) const OFF: Self = Self { is_on: Some(false), may_be_on: false, sleep: Sleep::Awake };
    pub(super) const UNKNOWN: Self = Self { is_on: None, may_be_on: true, sleep: Sleep::Awake };

    pub fn was_told_to_sleep(self) -> bool {
        self.sleep != Sleep::Awake
    }

    pub(super) fn switch_on(&mut self) {
        self.is_on = Some(true);
        self.may_be_on = true;
    }

    /// Follows a command that stops the booster. `is_heard` says whether the chip surely took it.
    pub(super) fn switch_off(&mut self, is_heard: bool) {
        self.is_on = Some(false);
        if is_heard {
            self.may_be_on = false;
        }
    }

    /// Follows a deep sleep command. `is_heard` says whether the chip surely took it.
    pub(super) fn go_to_sleep(&mut self, is_heard: bool) {
        self.sleep = if is_heard && !self.may_be_on { Sleep::Asleep } else { Sleep::Unsure };
    }

    /// Gives up what was certain, since some commands may not have run.
    pub(super) fn doubt(&mut self) {
        self.may_be_on = true;
        if self.was_told_to_sleep() {
            self.sleep = Sleep::Unsure;
        }
    }
}

/// What keeps a chip busy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    Reset,
    SoftReset,
    PowerOn,
    PowerOff,
    /// Stages of register 0x22 that neither refresh nor start the booster.
    Update,
    Fill,
    /// Of the temperature, a voltage or a CRC.
    Measurement,
    /// Of a waveform from OTP.
    Load,
    Refresh {
        kind: Refresh,
        is_uploaded: bool,
    },
    /// Something that makes some chips busy, or may.
    Other,
}

/// A task that nothing has yet shown to be over.
#[derive(Clone, Copy, Debug)]
pub struct Busy {
    pub task: Task,
    /// The command that began it.
    pub code: Option<u8>,
    /// The step that began it.
    #[cfg(feature = "explain")]
    pub step: usize,
    /// The sum of the delays since it began.
    pub waited: Duration,
}
