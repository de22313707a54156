//! The panel's connector, edge by edge (GDEY027T91 §6.3).
//!
//! Bits are taken on rising edges, highest first. On three wires each word has a leading D/C bit.
//! After a read command the chip shifts on falling edges until CS# rises; on three wires it lets go
//! of SDA for the D/C bit before each byte.

use std::collections::VecDeque;
use std::time::Duration;

use epdctl_protocol::BusMode;

use super::environment::{ChipModel, Environment};
use super::ssd16xx::Ssd16xx;
use super::streamed::Streamed;
use super::unit::Defect;
use super::{Inspection, Unit, ViolationKind};
use crate::chip::Engine;
#[cfg(any(feature = "cli", feature = "embedded-hal"))]
use crate::frame::Frame;

/// The state of the chip's shift register.
#[derive(Clone, Copy)]
enum Shift {
    /// It has received `count` bits of a word.
    In { bits: u16, count: u8 },
    /// It has had a read command, and starts to answer at the next falling edge.
    AboutToAnswer,
    /// It is answering, and is at this clock of the word, counted from 0.
    Out { clock: u8 },
}

const BETWEEN_WORDS: Shift = Shift::In { bits: 0, count: 0 };

/// A simulated panel at the level of its pins, for a test rig that has the firmware itself.
pub struct Pins {
    environment: Environment,
    chip: Box<dyn ChipModel>,
    /// The interface that BS1 selects.
    mode: BusMode,
    selected: bool,
    in_reset: bool,
    shift: Shift,
}

/// The model of `unit`'s chip, as at power-up.
pub(super) fn new_chip(unit: &Unit) -> Box<dyn ChipModel> {
    match unit.chip.engine {
        Engine::Addressed => Box::new(Ssd16xx::new(unit)),
        Engine::Streamed => Box::new(Streamed::new(unit)),
    }
}

impl Pins {
    /// Powers `unit` up.
    pub fn new(unit: Unit) -> Self {
        let chip = new_chip(&unit);
        let mode = unit.bus;
        Self {
            environment: Environment::new(unit),
            chip,
            mode,
            selected: false,
            in_reset: false,
            shift: BETWEEN_WORDS,
        }
    }

    /// Cuts every BUSY to at most `longest`, for a rig that is slower than real time.
    pub fn cap_busy(&mut self, longest: Duration) {
        self.environment.max_busy = longest;
    }

    /// Moves the clock on.
    pub fn advance_to(&mut self, now_us: u64) {
        self.environment.now_us = now_us;
    }

    /// Drives BS1 to select `mode`.
    pub(super) fn strap(&mut self, mode: BusMode) {
        self.mode = mode;
    }

    /// The bits that come before a word's eight: on three wires, one for D/C#.
    fn leading_bits(&self) -> u8 {
        u8::from(self.mode == BusMode::ThreeWire)
    }

    fn word_bits(&self) -> u8 {
        self.leading_bits() + 8
    }

    /// RES#: true is low.
    pub fn hold_reset(&mut self, held: bool) {
        if held == self.in_reset {
            return;
        }
        self.in_reset = held;
        if held {
            self.environment.next_line();
            self.environment.interrupt();
        } else {
            self.chip.reset(&mut self.environment);
        }
    }

    /// CS#: true is low. Half a word is lost when it rises.
    pub fn select(&mut self, selected: bool) {
        self.selected = selected && !self.environment.has(Defect::NoPanel);
        if !selected {
            self.shift = BETWEEN_WORDS;
        }
    }

    /// SCL rises, with these levels on SDA and D/C#.
    pub fn rising_edge(&mut self, sda: bool, dc: bool) {
        if !self.selected || self.in_reset {
            return;
        }
        // On three wires, the first bit of a word stands for D/C#.
        let is_three_wire = self.mode == BusMode::ThreeWire;
        let starts_data = if is_three_wire { sda } else { dc };
        let (bits, count) = match self.shift {
            Shift::In { bits, count } => (bits << 1 | u16::from(sda), count + 1),
            // A D/C of 0 ends the read, and starts a new command.
            Shift::Out { clock: 0 } if !starts_data => (u16::from(sda), 1),
            Shift::Out { .. } | Shift::AboutToAnswer => return,
        };
        if count < self.word_bits() {
            self.shift = Shift::In { bits, count };
            return;
        }
        let is_data = if is_three_wire { bits >> 8 == 1 } else { dc };
        self.take_word(bits as u8, is_data);
    }

    /// Passes a whole word to the chip.
    fn take_word(&mut self, byte: u8, is_data: bool) {
        self.shift = BETWEEN_WORDS;
        if is_data {
            self.chip.data(&mut self.environment, byte);
            return;
        }
        self.environment.next_line();
        let has_answer = self.chip.command(&mut self.environment, byte);
        if has_answer {
            self.shift = Shift::AboutToAnswer;
        }
    }

    /// SCL falls.
    pub fn falling_edge(&mut self) {
        match self.shift {
            Shift::In { .. } => {}
            Shift::AboutToAnswer => self.shift = Shift::Out { clock: 0 },
            Shift::Out { clock } if clock + 1 < self.word_bits() => {
                self.shift = Shift::Out { clock: clock + 1 };
            }
            Shift::Out { .. } => {
                self.chip.byte_was_read(&mut self.environment);
                self.shift = Shift::Out { clock: 0 };
            }
        }
    }

    /// The level that the panel drives on SDA, if it does.
    pub fn sda(&self) -> Option<bool> {
        let Shift::Out { clock } = self.shift else { return None };
        if self.environment.has(Defect::SdaUnreadable) {
            return None;
        }
        // The host drives the leading D/C bit.
        let bits_sent = clock.checked_sub(self.leading_bits())?;
        if self.environment.has(Defect::SdaLow) {
            return Some(false);
        }
        let byte = self.chip.output(&self.environment)?;
        Some(byte & (0x80 >> bits_sent) != 0)
    }

    /// The level that the panel drives on BUSY, if it does.
    pub fn busy(&self) -> Option<bool> {
        if self.environment.has(Defect::NoPanel) {
            return None;
        }
        let is_active = self.is_busy_active();
        // BUSY is active high on an SSD16xx, and active low on the others.
        Some(if self.is_ssd16xx() { is_active } else { !is_active })
    }

    fn is_busy_active(&self) -> bool {
        if self.environment.has(Defect::BusyDead) {
            return false;
        }
        if self.environment.has(Defect::BusyStuck) {
            return true;
        }
        // An SSD16xx holds BUSY high in deep sleep.
        let is_held_by_sleep = self.is_ssd16xx() && self.chip.is_asleep();
        self.environment.is_busy() || self.in_reset || is_held_by_sleep
    }

    fn is_ssd16xx(&self) -> bool {
        self.environment.unit.chip.engine == Engine::Addressed
    }

    /// Whether it is in deep sleep.
    pub fn is_asleep(&self) -> bool {
        self.chip.is_asleep()
    }

    /// Whether it is driving the glass.
    pub fn is_refreshing(&self) -> bool {
        self.environment.is_refreshing()
    }

    /// Whether its booster is on.
    pub fn is_powered(&self) -> bool {
        self.chip.is_powered() || self.is_refreshing()
    }

    /// What the glass shows now.
    #[cfg(feature = "embedded-hal")]
    pub(crate) fn glass(&self) -> Frame {
        self.environment.glass.frame()
    }

    /// Judges the panel as if its work ended now.
    pub fn inspect(&mut self) -> Inspection {
        if self.is_powered() {
            self.environment.violation(
                ViolationKind::PowerLeftOn,
                "power left on at the end, which ages the glass",
            );
        }
        self.environment.follow(VecDeque::new());
        self.environment.inspect(self.is_asleep())
    }
}

#[cfg(feature = "cli")]
impl Pins {
    /// Takes the script lines of the resets and commands that are about to come.
    pub(super) fn follow(&mut self, lines: VecDeque<usize>) {
        self.environment.follow(lines);
    }

    pub(super) fn expect_otp_burn(&mut self) {
        self.environment.expects_burn = true;
    }

    pub(super) fn preset_glass(&mut self, frame: &Frame) {
        self.environment.glass.preset(frame);
    }
}
