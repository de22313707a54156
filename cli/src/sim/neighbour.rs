//! Another board, which drives the simulated panel while the bridge listens.
//!
//! This file also stands in for the RP2040's sniffer, and gives the same FIFO words. It never misses a
//! bit; only the emulator can show the real one doing that.

use std::collections::VecDeque;

use epdctl_bridge::WordKind;
use epdctl_bridge::listener::{Batch, IdlePins, PAGES, Page, Sniffer};
use epdctl_protocol::heard::{Listen, Loss};
use epdctl_protocol::{BusMode, Level};

use super::Wires;
use crate::script::{Script, Step};

/// The time of one word at the board's clock of 4 MHz.
const WORD_US: u64 = 2;
/// The sniffer samples that clock at 125 MHz.
const SAMPLES_PER_CYCLE: f64 = 31.25;
/// The board starts this long after the bridge has begun to listen.
const START_US: u64 = 100_000;
/// How long it holds RES# low, and then pauses. Its driver is not ours, so this is not the bridge's timing.
const RESET_US: u64 = 10_000;
/// It pauses this long before it waits for BUSY.
const BEFORE_WAIT_US: u64 = 1000;
/// It gives up on BUSY after this long.
const MAX_WAIT_US: u64 = 120_000_000;
/// Where a word's first FIFO word has D/C# on a 3-wire bus.
const HEAD_DC: u32 = 0x80;

/// One thing that the other board does.
#[derive(Clone, Copy)]
enum Action {
    /// Drives RES#.
    Reset(Level),
    /// Sends a byte, or with none reads one.
    Word(WordKind, Option<u8>),
    /// Does nothing for this many microseconds.
    Pause(u64),
    /// Waits until BUSY is idle.
    Wait,
}

/// The other board, and what the sniffer has captured of its traffic.
#[derive(Default)]
pub struct Neighbour {
    /// What it has still to do.
    actions: VecDeque<Action>,
    /// The level of BUSY that ends its waits.
    idle_level: Option<Level>,
    /// None until the bridge listens.
    listen: Option<Listen>,
    /// When its next action is due.
    due_us: u64,
    is_in_reset: bool,
    /// SCK has run since the sniffer last took samples of it.
    has_clocked: bool,
    /// What the sniffer's next batch will hold.
    fifo_words: Vec<u32>,
    pages: Vec<Page>,
}

impl Neighbour {
    /// A board that will play `traffic`.
    pub fn new(traffic: &Script, idle_level: Level) -> Self {
        let mut actions = VecDeque::new();
        for step in traffic.steps() {
            actions.extend(step.command().map(|code| Action::Word(WordKind::Command, Some(code))));
            match step {
                Step::Reset => actions.extend([
                    Action::Reset(Level::Low),
                    Action::Pause(RESET_US),
                    Action::Reset(Level::High),
                    Action::Pause(RESET_US),
                ]),
                Step::Command(_, data) | Step::Data(data) => {
                    actions
                        .extend(data.iter().map(|&byte| Action::Word(WordKind::Data, Some(byte))));
                }
                Step::Read(_, len) => {
                    actions.extend(std::iter::repeat_n(Action::Word(WordKind::Data, None), *len))
                }
                Step::Wait => actions.extend([Action::Pause(BEFORE_WAIT_US), Action::Wait]),
                Step::Delay(time) => actions.push_back(Action::Pause(time.as_micros() as u64)),
            }
        }
        Self { actions, idle_level: Some(idle_level), ..Self::default() }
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
                    if !is_idle && end_us - self.neighbour.due_us < MAX_WAIT_US {
                        return;
                    }
                    self.neighbour.due_us = end_us;
                }
                Action::Reset(level) => {
                    // Let the bridge take the earlier words first, so that it sees the edge after them.
                    if !self.neighbour.fifo_words.is_empty() {
                        self.neighbour.due_us = end_us + WORD_US;
                        return;
                    }
                    self.panel.advance_to(self.neighbour.due_us);
                    self.neighbour.is_in_reset = level == Level::Low;
                    self.panel.hold_reset(level == Level::Low);
                }
                Action::Word(kind, byte) => self.send_and_capture(&listen, kind, byte),
            }
            self.neighbour.actions.pop_front();
        }
    }

    /// Clocks one word to the panel, and adds the two FIFO words that the sniffer would make of it.
    fn send_and_capture(&mut self, listen: &Listen, kind: WordKind, byte: Option<u8>) {
        self.panel.advance_to(self.neighbour.due_us);
        self.neighbour.due_us += WORD_US;
        // CS# is low during the word.
        let mut levels = self.idle_levels(listen) & !(1 << listen.pins.cs);
        if kind == WordKind::Command {
            self.panel.select(false);
        }
        self.panel.select(true);
        let byte = u32::from(self.clock_word(kind, byte));

        // The head has all bits but the last. The snapshot has the pins, rotated so that SDA is bit 0.
        let mut head = byte >> 1;
        if kind == WordKind::Data {
            match listen.mode {
                BusMode::FourWire => levels |= 1 << listen.pins.dc,
                BusMode::ThreeWire => head |= HEAD_DC,
            }
        }
        let snapshot = levels.rotate_right(listen.pins.sda.into()) | (byte & 1);
        self.neighbour.fifo_words.extend([head, snapshot]);
        self.neighbour.has_clocked = true;
    }

    /// The level on BUSY. None if nothing drives it and nothing pulls it.
    fn busy_on_the_wire(&self, listen: &Listen) -> Option<Level> {
        self.driven_busy().or(listen.pull_busy)
    }

    /// A mask of the GPIOs that are high between words.
    fn idle_levels(&self, listen: &Listen) -> u32 {
        let mut levels = 1 << listen.pins.cs;
        if !self.neighbour.is_in_reset {
            levels |= 1 << listen.pins.rst;
        }
        if self.busy_on_the_wire(listen) == Some(Level::High) {
            levels |= 1 << listen.pins.busy;
        }
        levels
    }
}

impl Sniffer for Wires {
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

    fn look(&mut self) -> Batch<'_> {
        let mut at_rest = None;
        if let Some(listen) = self.neighbour.listen
            && self.neighbour.fifo_words.is_empty()
        {
            at_rest = Some(IdlePins { levels: self.idle_levels(&listen), pulsed: 0 });
        }
        Batch {
            numbers: &self.neighbour.fifo_words,
            is_behind: false,
            at_rest,
            pages: &mut self.neighbour.pages,
        }
    }

    fn end_look(&mut self) -> Option<Loss> {
        self.neighbour.fifo_words.clear();
        None
    }

    fn clock_samples(&mut self) -> Option<[u32; 4]> {
        if !std::mem::take(&mut self.neighbour.has_clocked) {
            return None;
        }
        let mut samples = [0; 4];
        for index in 0..128 {
            let is_high = (index as f64 / SAMPLES_PER_CYCLE).fract() < 0.5;
            samples[index / 32] |= u32::from(is_high) << (index % 32);
        }
        Some(samples)
    }
}

#[cfg(feature = "cli")]
impl Neighbour {
    pub fn is_done(&self) -> bool {
        self.actions.is_empty()
    }
}
