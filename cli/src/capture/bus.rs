//! Reads the bus as a panel does: bits on the clock's rising edges, while CS# is low and RES# is high.

use super::Levels;
use super::events::{Capture, Event, Timing, push_busy, push_command};
use super::roles::{Role, Roles};
use crate::error::{InputError, Remedy, refuse};

pub const MAX_EVENTS: usize = 200_000;
pub const MAX_DATA_BYTES: usize = 32 << 20;
/// RES# must stay high this long for its pulse to count. As a supply falls, it chatters faster.
const STEADY_SECONDS: f64 = 1e-3;

pub struct Bus {
    capture: Capture,
    sck: Levels,
    sda: Levels,
    cs: Levels,
    dc: Levels,
    rst: Levels,
    busy: Levels,
    word_bits: u32,
    levels: Levels,
    last_change: f64,
    word: Word,
    /// The capture starts in the middle of a transfer, so its words may be out of step.
    is_in_first_frame: bool,
    has_command: bool,
    data_bytes: usize,
    reset_fell: Option<f64>,
    /// The pulses since the last byte that did not count.
    chatter: usize,
    /// A pulse that has ended, and what BUSY has done since.
    unproven_reset: Vec<(Timing, Event)>,
}

#[derive(Clone, Copy, Default)]
struct Word {
    bits: u16,
    count: u32,
    start: f64,
    /// The levels at its first clock.
    levels: Levels,
}

impl Bus {
    pub fn new(roles: Roles, levels: Levels) -> Self {
        let [sck, sda, cs, dc, rst, busy] =
            [Role::Sck, Role::Sda, Role::Cs, Role::Dc, Role::Rst, Role::Busy]
                .map(|role| roles.mask(role));
        Self {
            sck,
            sda,
            cs,
            dc,
            rst,
            busy,
            word_bits: if roles.is_three_wire { 9 } else { 8 },
            capture: Capture { roles, resolution: f64::INFINITY, ..Capture::default() },
            levels,
            last_change: f64::NEG_INFINITY,
            word: Word::default(),
            is_in_first_frame: levels & cs == 0 && levels & rst == rst,
            has_command: false,
            data_bytes: 0,
            reset_fell: None,
            chatter: 0,
            unproven_reset: Vec::new(),
        }
    }

    pub fn change(&mut self, now: f64, levels: Levels) -> Result<(), InputError> {
        let moved = std::mem::replace(&mut self.levels, levels) ^ levels;
        if now > self.last_change {
            self.capture.resolution = self.capture.resolution.min(now - self.last_change);
        }
        self.last_change = now;
        self.prove_reset(now);
        if moved & self.rst != 0 {
            self.reset_moves(now);
        }
        if levels & self.rst != self.rst {
            return Ok(());
        }
        if moved & self.busy != 0 {
            self.busy_moves(now);
        }
        if levels & self.cs != 0 {
            if moved & self.cs != 0 {
                self.deselect(now);
            }
        } else if moved & levels & self.sck != 0 {
            self.clock(now);
        }
        if self.capture.events.len() > MAX_EVENTS || self.data_bytes > MAX_DATA_BYTES {
            refuse!(
                "this capture holds more than the limit of {MAX_EVENTS} steps or {} MiB of data; \
                 cut it to a few refreshes",
                MAX_DATA_BYTES >> 20
            );
        }
        Ok(())
    }

    fn timing(&self, seconds: f64, end: f64, levels: Levels) -> Timing {
        Timing {
            seconds,
            end,
            busy_is_high: (self.busy != 0).then_some(levels & self.busy != 0),
            ..Timing::default()
        }
    }

    fn reset_moves(&mut self, now: f64) {
        self.word = Word::default();
        if self.levels & self.rst == 0 {
            self.chatter += usize::from(!self.unproven_reset.is_empty());
            self.unproven_reset.clear();
            self.reset_fell = Some(now);
        } else {
            let mut timing = self.timing(self.reset_fell.unwrap_or(now), now, self.levels);
            timing.pulse = match self.reset_fell {
                Some(fell) if self.chatter == 0 => Some(now - fell),
                _ => None,
            };
            self.unproven_reset.push((timing, Event::Reset));
        }
    }

    fn prove_reset(&mut self, now: f64) {
        if self.unproven_reset.first().is_some_and(|(pulse, _)| now - pulse.end >= STEADY_SECONDS) {
            self.capture.events.append(&mut self.unproven_reset);
            self.has_command = false;
        }
    }

    fn busy_moves(&mut self, now: f64) {
        let timing = self.timing(now, now, self.levels);
        let events = if self.unproven_reset.is_empty() {
            &mut self.capture.events
        } else {
            &mut self.unproven_reset
        };
        push_busy(events, timing);
    }

    fn deselect(&mut self, now: f64) {
        if self.word.count > 0 && self.is_in_first_frame && self.cs != 0 {
            self.capture.events.retain(|(_, event)| matches!(event, Event::Busy | Event::Reset));
            self.has_command = false;
            self.capture.starts_late = true;
        } else if self.word.count > 1 && self.has_command {
            // One stray edge is the clock settling at its idle level.
            self.capture.broken_words.get_or_insert((now, 0)).1 += 1;
        }
        self.word = Word::default();
        self.is_in_first_frame = false;
    }

    fn clock(&mut self, now: f64) {
        // With no CS# to go by, D/C# marks where a word starts.
        if self.word.count == 0 || (self.cs == 0 && (self.word.levels ^ self.levels) & self.dc != 0)
        {
            self.word = Word { bits: 0, count: 0, start: now, levels: self.levels };
        }
        self.word.bits = self.word.bits << 1 | u16::from(self.levels & self.sda != 0);
        self.word.count += 1;
        if self.word.count == self.word_bits {
            self.prove_reset(f64::INFINITY);
            self.chatter = 0;
            let word = std::mem::take(&mut self.word);
            let is_data =
                if self.word_bits == 9 { word.bits >> 8 == 1 } else { self.levels & self.dc != 0 };
            let mut timing = self.timing(word.start, now, word.levels);
            timing.clock_period = (now - word.start) / f64::from(self.word_bits - 1);
            if is_data {
                self.data(timing, word.bits as u8)
            } else {
                self.command(timing, word.bits as u8)
            }
        }
    }

    fn command(&mut self, timing: Timing, code: u8) {
        push_command(&mut self.capture.events, timing, code, self.busy != 0);
        self.has_command = true;
    }

    fn data(&mut self, timing: Timing, byte: u8) {
        self.data_bytes += 1;
        match self.capture.events.last_mut() {
            _ if !self.has_command => self.capture.orphans.push(byte),
            Some((known, Event::Command(_, data) | Event::Data(data))) => {
                // A read is clocked more slowly than its command, so the data's own clock counts.
                known.clock_period = if data.is_empty() {
                    timing.clock_period
                } else {
                    known.clock_period.min(timing.clock_period)
                };
                known.end = timing.end;
                data.push(byte);
            }
            _ => self.capture.events.push((timing, Event::Data(vec![byte]))),
        }
    }

    pub fn finish(mut self, end: f64) -> Result<Capture, InputError> {
        self.prove_reset(end);
        if self.capture.commands().next().is_none() {
            refuse!(
                remedy = Remedy::CheckChannels,
                "this capture has {} bytes of data and no command",
                self.data_bytes
            );
        }
        if self.chatter > 0 || self.levels & self.rst != self.rst {
            // The supply has fallen, and what RES# did on the way is no step of the driver's.
            let events = &mut self.capture.events;
            let after_traffic = events
                .iter()
                .rposition(|(_, event)| !matches!(event, Event::Reset | Event::Busy))
                .unwrap_or(0);
            let falling =
                events[after_traffic..].iter().position(|(_, event)| *event == Event::Reset);
            events.truncate(falling.map_or(events.len(), |at| after_traffic + at));
        }
        self.capture.starts_late |= !self.capture.orphans.is_empty();
        self.capture.end = end;
        self.capture.ends_in_reset = self.levels & self.rst != self.rst;
        Ok(self.capture)
    }
}
