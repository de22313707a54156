//! Reads the bus as a panel does: bits on the clock's rising edges, while CS# is low and RES# is high.

use super::Levels;
use super::events::{Capture, Event, Timing, push_busy, push_command};
use super::roles::{Role, Roles};
use crate::error::{InputError, Remedy, refuse};

pub const MAX_EVENTS: usize = 200_000;
pub const MAX_DATA_BYTES: usize = 32 << 20;
/// RES# must stay high this long for its pulse to count. As a supply falls, it chatters faster.
const STEADY_SECONDS: f64 = 1e-3;

/// An SPI decoder, which turns changes of level into events.
pub struct Bus {
    capture: Capture,
    // The bit of each signal in `levels`. It is zero for a signal that was not captured.
    sck: Levels,
    sda: Levels,
    cs: Levels,
    dc: Levels,
    rst: Levels,
    busy: Levels,
    word_bits: u32,
    levels: Levels,
    last_change: f64,
    word: PartialWord,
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

/// The bits that have been clocked in so far.
#[derive(Clone, Copy, Default)]
struct PartialWord {
    bits: u16,
    count: u32,
    start: f64,
    /// The levels at its first clock.
    levels: Levels,
}

impl Bus {
    pub fn new(roles: Roles, levels: Levels) -> Self {
        let cs = roles.mask(Role::Cs);
        let rst = roles.mask(Role::Rst);
        Self {
            sck: roles.mask(Role::Sck),
            sda: roles.mask(Role::Sda),
            cs,
            dc: roles.mask(Role::Dc),
            rst,
            busy: roles.mask(Role::Busy),
            word_bits: if roles.is_three_wire { 9 } else { 8 },
            capture: Capture { roles, resolution: f64::INFINITY, ..Capture::default() },
            levels,
            last_change: f64::NEG_INFINITY,
            word: PartialWord::default(),
            is_in_first_frame: levels & cs == 0 && levels & rst == rst,
            has_command: false,
            data_bytes: 0,
            reset_fell: None,
            chatter: 0,
            unproven_reset: Vec::new(),
        }
    }

    /// Takes the levels of all channels from `now` on.
    pub fn change(&mut self, now: f64, levels: Levels) -> Result<(), InputError> {
        let moved = self.levels ^ levels;
        self.levels = levels;
        if now > self.last_change {
            self.capture.resolution = self.capture.resolution.min(now - self.last_change);
        }
        self.last_change = now;
        self.prove_reset(now);
        if moved & self.rst != 0 {
            self.reset_moves(now);
        }
        if self.is_in_reset() {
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

    fn is_in_reset(&self) -> bool {
        self.levels & self.rst != self.rst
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
        self.word = PartialWord::default();
        if self.levels & self.rst == 0 {
            if !self.unproven_reset.is_empty() {
                self.chatter += 1;
            }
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

    /// Counts the last reset pulse, once RES# has stayed high for long enough.
    fn prove_reset(&mut self, now: f64) {
        if let Some((pulse, _)) = self.unproven_reset.first()
            && now - pulse.end >= STEADY_SECONDS
        {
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

    /// Handles a rising edge of CS#.
    fn deselect(&mut self, now: f64) {
        if self.word.count > 0 && self.is_in_first_frame && self.cs != 0 {
            self.capture.events.retain(|(_, event)| matches!(event, Event::Busy | Event::Reset));
            self.has_command = false;
            self.capture.starts_late = true;
        } else if self.word.count > 1 && self.has_command {
            // One stray edge is the clock settling at its idle level.
            self.capture.count_broken_word(now);
        }
        self.word = PartialWord::default();
        self.is_in_first_frame = false;
    }

    /// Handles a rising edge of the clock.
    fn clock(&mut self, now: f64) {
        // With no CS# to go by, D/C# marks where a word starts.
        let dc_has_moved = (self.word.levels ^ self.levels) & self.dc != 0;
        if self.word.count == 0 || (self.cs == 0 && dc_has_moved) {
            self.word = PartialWord { bits: 0, count: 0, start: now, levels: self.levels };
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
        if !self.has_command {
            self.capture.orphans.push(byte);
            return;
        }
        match self.capture.events.last_mut() {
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

    /// For when the supply has fallen: what RES# did on the way is no step of the driver's.
    fn drop_resets_after_traffic(&mut self) {
        let events = &mut self.capture.events;
        let last_traffic = events
            .iter()
            .rposition(|(_, event)| !matches!(event, Event::Reset | Event::Busy))
            .unwrap_or(0);
        let after = &events[last_traffic..];
        if let Some(reset) = after.iter().position(|(_, event)| *event == Event::Reset) {
            events.truncate(last_traffic + reset);
        }
    }

    /// Ends the capture at `end` seconds.
    pub fn finish(mut self, end: f64) -> Result<Capture, InputError> {
        self.prove_reset(end);
        if self.capture.commands().next().is_none() {
            refuse!(
                remedy = Remedy::CheckChannels,
                "this capture has {} bytes of data and no command",
                self.data_bytes
            );
        }
        if self.chatter > 0 || self.is_in_reset() {
            self.drop_resets_after_traffic();
        }
        self.capture.starts_late |= !self.capture.orphans.is_empty();
        self.capture.end = end;
        self.capture.ends_in_reset = self.is_in_reset();
        Ok(self.capture)
    }
}
