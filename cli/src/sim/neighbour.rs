//! Another board, which drives the simulated panel while the bridge listens.
//!
//! It stands in for the RP2040's tap too, and gives the numbers that that would. It never fails to
//! catch a bit; only the emulator can show that.

use std::collections::VecDeque;

use epdctl_bridge::Word;
use epdctl_bridge::listener::{AtRest, Ear, Look, PAGES, Page};
use epdctl_protocol::heard::{Listen, Loss};
use epdctl_protocol::{BusMode, Level};

use super::Wires;
use crate::script::{Script, Step};

/// Its clock is 4 MHz.
const WORD_US: u64 = 2;
const SAMPLES_IN_A_CYCLE: f64 = 31.25;
/// It starts this long after the bridge has begun to listen.
const START_US: u64 = 100_000;
/// How long it holds RES# low, and then pauses.
const RESET_US: u64 = 10_000;
/// Its wait for BUSY starts after a pause, and gives up in the end.
const BEFORE_WAIT_US: u64 = 1000;
const LONGEST_WAIT_US: u64 = 120_000_000;

#[derive(Clone, Copy)]
enum Action {
    Reset(Level),
    Word(Word, Option<u8>),
    Pause(u64),
    Wait,
}

#[derive(Default)]
pub struct Neighbour {
    actions: VecDeque<Action>,
    idle_level: Option<Level>,
    listen: Option<Listen>,
    /// When its next action is due.
    due_us: u64,
    is_in_reset: bool,
    has_clocked: bool,
    numbers: Vec<u32>,
    pages: Vec<Page>,
}

impl Neighbour {
    pub fn new(traffic: &Script, idle_level: Level) -> Self {
        let mut actions = VecDeque::new();
        for step in traffic.steps() {
            actions.extend(step.command().map(|code| Action::Word(Word::Command, Some(code))));
            match step {
                Step::Reset => actions.extend([
                    Action::Reset(Level::Low),
                    Action::Pause(RESET_US),
                    Action::Reset(Level::High),
                    Action::Pause(RESET_US),
                ]),
                Step::Command(_, data) | Step::Data(data) => {
                    actions.extend(data.iter().map(|&byte| Action::Word(Word::Data, Some(byte))));
                }
                Step::Read(_, len) => {
                    actions.extend(std::iter::repeat_n(Action::Word(Word::Data, None), *len))
                }
                Step::Wait => actions.extend([Action::Pause(BEFORE_WAIT_US), Action::Wait]),
                Step::Delay(time) => actions.push_back(Action::Pause(time.as_micros() as u64)),
            }
        }
        Self { actions, idle_level: Some(idle_level), ..Self::default() }
    }

    pub fn is_done(&self) -> bool {
        self.actions.is_empty()
    }
}

impl Wires {
    /// Does what the neighbour would have done by `end_us`.
    pub(super) fn run_neighbour(&mut self, end_us: u64) {
        let Some(listen) = self.neighbour.listen else { return };
        while let Some(&action) = self.neighbour.actions.front()
            && self.neighbour.due_us <= end_us
        {
            match action {
                Action::Pause(us) => self.neighbour.due_us += us,
                Action::Wait => {
                    self.panel.advance_to(end_us);
                    let is_idle = self.busy_on_the_wire(&listen) == self.neighbour.idle_level;
                    if !is_idle && end_us - self.neighbour.due_us < LONGEST_WAIT_US {
                        return;
                    }
                    self.neighbour.due_us = end_us;
                }
                Action::Reset(level) => {
                    // The bridge must see all that came before.
                    if !self.neighbour.numbers.is_empty() {
                        self.neighbour.due_us = end_us + WORD_US;
                        return;
                    }
                    self.panel.advance_to(self.neighbour.due_us);
                    self.neighbour.is_in_reset = level == Level::Low;
                    self.panel.hold_reset(level == Level::Low);
                }
                Action::Word(kind, byte) => self.overhear(&listen, kind, byte),
            }
            self.neighbour.actions.pop_front();
        }
    }

    fn overhear(&mut self, listen: &Listen, kind: Word, byte: Option<u8>) {
        self.panel.advance_to(self.neighbour.due_us);
        self.neighbour.due_us += WORD_US;
        let mut levels = self.levels(listen) & !(1 << listen.pins.cs);
        if kind == Word::Command {
            self.panel.select(false);
        }
        self.panel.select(true);
        let byte = u32::from(self.word(kind, byte));
        let mut first = byte >> 1;
        match (kind, listen.mode) {
            (Word::Command, _) => {}
            (Word::Data, BusMode::FourWire) => levels |= 1 << listen.pins.dc,
            (Word::Data, BusMode::ThreeWire) => first |= 0x80,
        }
        self.neighbour
            .numbers
            .extend([first, levels.rotate_right(listen.pins.sda.into()) | byte & 1]);
        self.neighbour.has_clocked = true;
    }

    /// None if nothing drives it and nothing pulls it.
    fn busy_on_the_wire(&self, listen: &Listen) -> Option<Level> {
        self.panel
            .busy()
            .map(|is_high| if is_high { Level::High } else { Level::Low })
            .or(listen.pull_busy)
    }

    /// The GPIOs that are high between words.
    fn levels(&self, listen: &Listen) -> u32 {
        let is_busy_high = self.busy_on_the_wire(listen) == Some(Level::High);
        let pins = listen.pins;
        1 << pins.cs
            | u32::from(!self.neighbour.is_in_reset) << pins.rst
            | u32::from(is_busy_high) << pins.busy
    }
}

impl Ear for Wires {
    fn start(&mut self, listen: &Listen) {
        self.mode = listen.mode;
        self.neighbour.listen = Some(*listen);
        self.neighbour.due_us = self.now_us + START_US;
        self.neighbour.pages = vec![Page::EMPTY; PAGES];
    }

    fn stop(&mut self) {
        self.neighbour.actions.clear();
    }

    fn pages(&mut self) -> &mut [Page] {
        &mut self.neighbour.pages
    }

    fn look(&mut self) -> Look<'_> {
        let listen = if self.neighbour.numbers.is_empty() { self.neighbour.listen } else { None };
        let at_rest = listen.map(|listen| AtRest { levels: self.levels(&listen), pulsed: 0 });
        Look {
            numbers: &self.neighbour.numbers,
            is_behind: false,
            at_rest,
            pages: &mut self.neighbour.pages,
        }
    }

    fn end_look(&mut self) -> Option<Loss> {
        self.neighbour.numbers.clear();
        None
    }

    fn clock_samples(&mut self) -> Option<[u32; 4]> {
        let is_high = |at: usize| (at as f64 / SAMPLES_IN_A_CYCLE).fract() < 0.5;
        let word =
            |word: usize| (0..32).map(|bit| u32::from(is_high(32 * word + bit)) << bit).sum();
        std::mem::take(&mut self.neighbour.has_clocked).then(|| std::array::from_fn(word))
    }
}
