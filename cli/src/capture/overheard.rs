//! Builds a capture from the records that a listening bridge sends.

use epdctl_protocol::heard::{Heard, Listen, Loss, Signal};
use epdctl_protocol::{BusMode, Level};

use super::bus::{MAX_DATA_BYTES, MAX_EVENTS};
use super::events::{Capture, Event, Gap, Timing, push_busy, push_command};
use super::roles::{ROLES, Roles};

/// The bridge's timer counts microseconds.
const RESOLUTION: f64 = 1e-6;

/// A capture that is still growing.
#[derive(Default)]
pub struct Overheard {
    capture: Capture,
    next_frame: u32,
    /// The bridge's clock at the last record, and the microseconds since the first.
    clock: Option<u32>,
    micros: u64,
    /// By [`Signal::bit`].
    pub levels: Option<u8>,
    reset_fell: Option<Fall>,
    has_command: bool,
    has_reset: bool,
    data_bytes: usize,
    /// How many records have added to the capture, and when the last one came.
    pub changes: usize,
    pub changed_at: f64,
    pub has_ended: bool,
}

/// A falling edge of RES#.
struct Fall {
    seconds: f64,
    /// How much earlier it may really have come.
    early: f64,
}

impl Overheard {
    pub fn new(listen: &Listen) -> Self {
        let channels = (0..).zip(ROLES).map(|(at, (role, _))| (role, at)).collect();
        let capture = Capture {
            names: Signal::ALL.map(|signal| format!("GP{}", signal.pin(&listen.pins))).to_vec(),
            roles: Roles {
                channels,
                is_three_wire: listen.mode == BusMode::ThreeWire,
                ..Roles::default()
            },
            resolution: RESOLUTION,
            is_timed: true,
            ..Capture::default()
        };
        Self { capture, ..Self::default() }
    }

    /// What has been heard so far.
    pub fn capture(&self) -> Capture {
        Capture { end: self.seconds(), ..self.capture.clone() }
    }

    /// Since it began to listen.
    pub fn seconds(&self) -> f64 {
        self.micros as f64 * RESOLUTION
    }

    pub fn fastest_hz(&self) -> Option<f64> {
        self.capture.overheard_hz
    }

    pub fn has_traffic(&self) -> bool {
        self.capture.commands().next().is_some()
            || self.capture.events.iter().any(|(_, event)| matches!(event, Event::Lost(_)))
    }

    /// Whether it holds as much as a capture may.
    pub fn is_full(&self) -> bool {
        self.capture.events.len() >= MAX_EVENTS || self.data_bytes >= MAX_DATA_BYTES
    }

    pub fn level(&self, signal: Signal) -> Option<Level> {
        Some(if self.levels? & signal.bit() == 0 { Level::Low } else { Level::High })
    }

    /// Takes one frame of records. A jump in the frames' numbers means that some were lost.
    pub fn take_frame(&mut self, number: u32, mut records: &[u8]) {
        // A frame that was repeated on the way.
        if number < self.next_frame {
            return;
        }
        if number > self.next_frame {
            self.lose(Loss::Link, 0);
        }
        self.next_frame = number.saturating_add(1);
        while !records.is_empty() {
            let Some((clock, heard)) = Heard::take(&mut records) else {
                return self.lose(Loss::Link, 0);
            };
            if let Some(previous) = self.clock {
                self.micros += u64::from(clock.wrapping_sub(previous));
            }
            self.clock = Some(clock);
            self.take(heard);
        }
    }

    /// The link has failed, so whatever the bridge still held is gone.
    pub fn break_off(&mut self) {
        if self.has_traffic()
            && self.seconds() - self.changed_at < super::events::SHORTEST_DELAY_WITH_BUSY
        {
            self.lose(Loss::Link, 0);
        }
    }

    fn timing(&self) -> Timing {
        let busy_is_high = self.level(Signal::Busy).map(|level| level == Level::High);
        Timing { seconds: self.seconds(), end: self.seconds(), busy_is_high, ..Timing::default() }
    }

    fn take(&mut self, heard: Heard<'_>) {
        let is_in_reset = self.level(Signal::Rst) == Some(Level::Low);
        match heard {
            Heard::Levels(levels) => return self.take_levels(levels),
            Heard::Clock { khz } => {
                self.capture.overheard_hz = Some(f64::from(khz) * 1e3);
                return;
            }
            Heard::End => {
                self.has_ended = true;
                return;
            }
            Heard::Command(code) => {
                // RES# may simply not be clipped on, so the traffic is kept, and a finding says so.
                self.capture.roles.reset_is_stuck |= is_in_reset && !self.has_reset;
                let timing = self.timing();
                push_command(&mut self.capture.events, timing, code, true);
                self.has_command = true;
            }
            Heard::Data(bytes) => self.take_data(bytes),
            Heard::Edge { signal, level, early_us } => {
                self.take_edge(signal, level, f64::from(early_us) * RESOLUTION)
            }
            // One stray edge is the clock settling at its idle level.
            Heard::Cut { bits: 2.. } => {
                let seconds = self.seconds();
                self.capture.count_broken_word(seconds);
            }
            Heard::Lost { cause, words } => self.lose(cause, words),
            _ => return,
        }
        self.changes += 1;
        self.changed_at = self.seconds();
    }

    /// After a loss, this may be the only sign that BUSY has moved.
    fn take_levels(&mut self, levels: u8) {
        let before = self.levels.replace(levels);
        if let Some(before) = before
            && (before ^ levels) & Signal::Busy.bit() != 0
        {
            self.capture.events.push((self.timing(), Event::Busy));
        }
    }

    fn take_data(&mut self, bytes: &[u8]) {
        self.data_bytes += bytes.len();
        let timing = self.timing();
        if !self.has_command {
            if !self.has_traffic() {
                self.capture.starts_late = true;
            }
            return;
        }
        match self.capture.events.last_mut() {
            Some((known, Event::Command(_, data) | Event::Data(data))) => {
                known.end = timing.end;
                data.extend(bytes);
            }
            _ => self.capture.events.push((timing, Event::Data(bytes.to_vec()))),
        }
    }

    fn take_edge(&mut self, signal: Signal, level: Level, early: f64) {
        let others = self.levels.unwrap_or(0) & !signal.bit();
        self.levels = Some(if level == Level::High { others | signal.bit() } else { others });
        let timing = self.timing();
        if signal != Signal::Rst {
            // BUSY means nothing during a reset pulse.
            if self.reset_fell.is_none() {
                push_busy(&mut self.capture.events, timing);
            }
        } else if level == Level::Low {
            self.reset_fell = Some(Fall { seconds: timing.seconds, early });
        } else {
            self.end_reset(timing);
        }
    }

    /// Handles a rising edge of RES#.
    fn end_reset(&mut self, mut timing: Timing) {
        /// Clips that are being put on bounce. No driver pulses RES# twice so quickly.
        const BOUNCE_SECONDS: f64 = 0.0005;
        if let Some(Fall { seconds: fell, early }) = self.reset_fell.take() {
            // It is taken at its longest, so that a good pulse is never called short.
            timing.pulse = Some(timing.seconds - fell + early);
            timing.seconds = fell;
        }
        let capture = &mut self.capture;
        // Words that are cut short before the first reset are the noise of putting the clips on.
        if !self.has_reset
            && (capture.broken_words.take().is_some() || capture.roles.reset_is_stuck)
        {
            capture.events.clear();
            capture.roles.reset_is_stuck = false;
        }
        if capture.commands().next().is_none() {
            capture.starts_late = false;
            // RES# also rises when its clip goes on. Then no fall was heard, and the true pulse follows.
            if capture.events.iter().all(|(timing, _)| timing.pulse.is_none()) {
                capture.events.clear();
            }
        }
        if let Some((last, Event::Reset)) = capture.events.last()
            && timing.seconds - last.end < BOUNCE_SECONDS
        {
            capture.events.pop();
            timing.pulse = None;
        }
        capture.events.push((timing, Event::Reset));
        self.has_reset = true;
        self.has_command = false;
    }

    /// Records a gap of `words`, or of an unknown length if that is zero. The command that was under
    /// way lacks its end, so it is dropped too.
    fn lose(&mut self, cause: Loss, words: u32) {
        let words = if words == 0 { None } else { Some(words) };
        let timing = self.timing();
        let events = &mut self.capture.events;
        if let Some(open) =
            events.iter().rposition(|(_, event)| matches!(event, Event::Command(..)))
            && self.has_command
        {
            events.truncate(open);
        }
        self.has_command = false;
        match events.last_mut() {
            Some((_, Event::Lost(gap))) => {
                gap.words =
                    gap.words.zip(words).map(|(earlier, more)| earlier.saturating_add(more));
            }
            _ => events.push((timing, Event::Lost(Gap { cause, words, seconds: timing.seconds }))),
        }
    }
}

#[cfg(test)]
mod tests {
    use epdctl_protocol::heard::MAX_FIXED;

    use super::*;
    use crate::link::Wiring;

    fn frame(records: &[Heard<'_>]) -> Vec<u8> {
        let mut bytes = Vec::new();
        for record in records {
            let mut out = [0; MAX_FIXED];
            let len = record.write(0, &mut out);
            bytes.extend(&out[..len]);
            if let Heard::Data(data) = record {
                bytes.extend(*data);
            }
        }
        bytes
    }

    #[test]
    fn a_missing_frame_is_a_gap_and_no_data_is_joined_across_it() {
        let wiring = Wiring::default();
        let mut heard =
            Overheard::new(&Listen { pins: wiring.pins, mode: wiring.mode, pull_busy: None });
        let first = frame(&[Heard::Command(0x12), Heard::Command(0x24), Heard::Data(&[1])]);
        heard.take_frame(0, &first);
        heard.take_frame(0, &first);
        heard.take_frame(2, &frame(&[Heard::Data(&[3]), Heard::Command(0x20)]));
        let events: Vec<_> = heard.capture().events.into_iter().map(|(_, event)| event).collect();
        let gap = Gap { cause: Loss::Link, words: None, seconds: 0.0 };
        assert_eq!(
            events,
            [Event::Command(0x12, vec![]), Event::Lost(gap), Event::Command(0x20, vec![])]
        );
    }
}
