//! The panel's connector, edge by edge (GDEY027T91 §6.3).
//!
//! Bits are taken on rising edges, highest first. On three wires each word has a leading D/C bit.
//! After a read command the chip shifts on falling edges until CS# rises; on three wires it lets go
//! of SDA for the D/C bit before each byte.

use std::collections::VecDeque;
use std::time::Duration;

use epdctl_protocol::BusMode;

use super::environment::{Controller, Environment};
use super::ssd16xx::Ssd16xx;
use super::streamed::Streamed;
use super::unit::Defect;
use super::{Inspection, Unit};
use crate::chip::Engine;
use crate::frame::Frame;

#[derive(Clone, Copy)]
enum Shift {
    In {
        bits: u16,
        count: u8,
    },
    /// The place in the word that is on the line, once the first falling edge has come.
    Out(Option<u8>),
}

const BETWEEN_WORDS: Shift = Shift::In { bits: 0, count: 0 };

/// A simulated panel at the level of its pins, for a test rig that has the firmware itself.
pub struct Pins {
    environment: Environment,
    chip: Box<dyn Controller>,
    /// The bits before a word's eight: 1 on three wires.
    lead: u8,
    selected: bool,
    in_reset: bool,
    shift: Shift,
}

pub(super) fn new_chip(unit: &Unit) -> Box<dyn Controller> {
    match unit.chip.engine {
        Engine::Addressed => Box::new(Ssd16xx::new(unit)),
        Engine::Streamed => Box::new(Streamed::new(unit)),
    }
}

impl Pins {
    /// Powers `unit` up.
    pub fn new(unit: Unit) -> Self {
        let chip = new_chip(&unit);
        let lead = u8::from(unit.bus == BusMode::ThreeWire);
        Self {
            environment: Environment::new(unit),
            chip,
            lead,
            selected: false,
            in_reset: false,
            shift: BETWEEN_WORDS,
        }
    }

    /// Cuts every BUSY to at most `longest`, for a rig that is slower than real time.
    pub fn cap_busy(&mut self, longest: Duration) {
        self.environment.longest_busy = longest;
    }

    /// Moves the clock on.
    pub fn advance_to(&mut self, now_us: u64) {
        self.environment.now_us = now_us;
    }

    pub(super) fn strap(&mut self, mode: BusMode) {
        self.lead = u8::from(mode == BusMode::ThreeWire);
    }

    /// RES#: true is low.
    pub fn hold_reset(&mut self, held: bool) {
        match (std::mem::replace(&mut self.in_reset, held), held) {
            (false, true) => {
                self.environment.next_line();
                self.environment.interrupt();
            }
            (true, false) => self.chip.reset(&mut self.environment),
            _ => {}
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
        let is_three_wire = self.lead == 1;
        let starts_data = if is_three_wire { sda } else { dc };
        let (bits, count) = match self.shift {
            Shift::In { bits, count } => (bits << 1 | u16::from(sda), count + 1),
            // A D/C of 0 starts a new command.
            Shift::Out(Some(0)) if !starts_data => (u16::from(sda), 1),
            Shift::Out(_) => return,
        };
        let is_data = if is_three_wire { bits >> 8 == 1 } else { dc };
        self.shift = if count < 8 + self.lead {
            Shift::In { bits, count }
        } else if is_data {
            self.chip.data(&mut self.environment, bits as u8);
            BETWEEN_WORDS
        } else {
            self.environment.next_line();
            let answers = self.chip.command(&mut self.environment, bits as u8);
            if answers { Shift::Out(None) } else { BETWEEN_WORDS }
        };
    }

    /// SCL falls.
    pub fn falling_edge(&mut self) {
        self.shift = match self.shift {
            Shift::Out(Some(place)) if place < 7 + self.lead => Shift::Out(Some(place + 1)),
            Shift::Out(Some(_)) => {
                self.chip.byte_was_read(&mut self.environment);
                Shift::Out(Some(0))
            }
            Shift::Out(None) => Shift::Out(Some(0)),
            shifting_in => shifting_in,
        };
    }

    /// The level that the panel drives on SDA, if it does.
    pub fn sda(&self) -> Option<bool> {
        let Shift::Out(Some(place)) = self.shift else { return None };
        if self.environment.has(Defect::SdaUnreadable) {
            return None;
        }
        let bit = place.checked_sub(self.lead)?;
        let byte = if self.environment.has(Defect::SdaLow) {
            0
        } else {
            self.chip.output(&self.environment)?
        };
        Some(byte << bit & 0x80 != 0)
    }

    /// The level that the panel drives on BUSY, if it does.
    pub fn busy(&self) -> Option<bool> {
        let active_high = self.environment.unit.chip.engine == Engine::Addressed;
        // An SSD16xx holds BUSY high in deep sleep.
        let active =
            self.environment.is_busy() || self.in_reset || (self.chip.is_asleep() && active_high);
        let active = (active || self.environment.has(Defect::BusyStuck))
            && !self.environment.has(Defect::BusyDead);
        (!self.environment.has(Defect::NoPanel)).then_some(active == active_high)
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

    pub(super) fn follow(&mut self, lines: VecDeque<usize>) {
        self.environment.follow(lines);
    }

    pub(super) fn expect_otp_burn(&mut self) {
        self.environment.expects_burn = true;
    }

    pub(super) fn preset_glass(&mut self, frame: &Frame) {
        self.environment.glass.preset(frame);
    }

    /// Judges the panel as if its work ended now.
    pub fn inspect(&mut self) -> Inspection {
        if self.is_powered() {
            self.environment.violation("power left on at the end, which ages the glass");
        }
        self.environment.follow(VecDeque::new());
        self.environment.inspect(self.is_asleep())
    }
}
