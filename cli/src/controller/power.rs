//! What a script leaves of a chip's booster and its sleep, as far as that is certain.
//!
//! A chip ignores commands while it is busy, and only a wait shows that it no longer is. So a
//! command that may have come during BUSY can switch the booster on, but never counts as switching
//! it off.

use super::addressed::code as addressed;
use super::streamed::code as streamed;
use crate::chip::{Chip, Engine};
use crate::script::{Script, Step};

/// The value of register 0x22 after a reset.
const ALL_STAGES: u8 = 0xff;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sleep {
    Awake,
    /// It was told to sleep while it may have been busy, or with its booster on.
    Unsure,
    Asleep,
}

#[derive(Clone, Copy, Debug)]
pub struct Power {
    pub may_be_on: bool,
    pub may_be_busy: bool,
    pub sleep: Sleep,
    /// Register 0x22 of an addressed chip, if it is certain.
    stages: Option<u8>,
    /// A command that acts on its data, and has had none yet.
    unfinished: Option<u8>,
}

impl Power {
    /// A chip that has come to rest after a reset.
    pub const RESET: Self = Self {
        may_be_on: false,
        may_be_busy: false,
        sleep: Sleep::Awake,
        stages: Some(ALL_STAGES),
        unfinished: None,
    };
    /// A chip that may have had any part of a script.
    pub const UNKNOWN: Self =
        Self { may_be_on: true, may_be_busy: true, stages: None, ..Self::RESET };

    pub fn unsure(self) -> Self {
        Self { sleep: Sleep::Unsure, ..self }
    }

    pub fn after(mut self, script: &Script, chip: &Chip) -> Self {
        for step in script.steps() {
            match step {
                Step::Reset => {
                    self = Self::RESET;
                    // Four-ink chips stay busy for longer than the pause that ends a reset.
                    self.may_be_busy = chip.engine == Engine::Streamed;
                }
                Step::Wait => self.may_be_busy = false,
                Step::Delay(_) | Step::Read(None, _) => {}
                Step::Command(code, data) => self.take(chip, *code, data),
                Step::Read(Some(code), _) => self.take(chip, *code, &[]),
                Step::Data(data) => {
                    if let Some(code) = self.unfinished {
                        self.take(chip, code, data);
                    }
                }
            }
        }
        self
    }

    fn take(&mut self, chip: &Chip, code: u8, data: &[u8]) {
        if self.sleep == Sleep::Asleep {
            return;
        }
        self.unfinished = data.is_empty().then_some(code);
        let is_heard = !self.may_be_busy && self.sleep == Sleep::Awake;
        match chip.engine {
            Engine::Addressed => self.take_addressed(code, data, is_heard),
            Engine::Streamed => self.take_streamed(chip, code, data, is_heard),
        }
        self.may_be_busy |= chip.command(code).is_some_and(|known| known.busy);
    }

    fn take_addressed(&mut self, code: u8, data: &[u8], is_heard: bool) {
        use addressed::*;
        match (code, data) {
            (SOFT_RESET, _) => self.stages = is_heard.then_some(ALL_STAGES),
            (STAGES, &[stages, ..]) => self.stages = is_heard.then_some(stages),
            (ACTIVATE, _) => match self.stages {
                Some(stages) if stages & ANALOG_OFF != 0 => self.may_be_on &= !is_heard,
                Some(stages) => self.may_be_on |= stages & ANALOG_ON != 0,
                None => self.may_be_on = true,
            },
            (DEEP_SLEEP, &[mode, ..]) if mode & 1 == 1 => self.go_to_sleep(is_heard),
            _ => {}
        }
    }

    fn take_streamed(&mut self, chip: &Chip, code: u8, data: &[u8], is_heard: bool) {
        use streamed::*;
        match (code, data) {
            (POWER_ON, _) => self.may_be_on = true,
            (POWER_OFF, _) | (AUTOMATIC, [SLEEP_CODE, ..]) => self.may_be_on &= !is_heard,
            (PANEL_SETTING, _) if chip.has_two_planes() && is_soft_reset(data) => {
                self.may_be_on &= !is_heard;
            }
            (AUTOMATIC, [AUTOMATIC_SLEEP_CODE, ..]) => {
                self.may_be_on &= !is_heard;
                self.go_to_sleep(is_heard);
            }
            (DEEP_SLEEP, [SLEEP_CODE, ..]) => self.go_to_sleep(is_heard),
            _ => {}
        }
    }

    fn go_to_sleep(&mut self, is_heard: bool) {
        self.sleep = if is_heard && !self.may_be_on { Sleep::Asleep } else { Sleep::Unsure };
    }
}
