//! What happened on a bus, and the script that does the same.

use std::time::Duration;

use epdctl_protocol::heard::Loss;

use super::roles::{Role, Roles};
use crate::script::{MAX_DELAY, Script, Step};

/// Where BUSY shows the waits, a shorter pause is taken for the host's own slowness.
pub const SHORTEST_DELAY_WITH_BUSY: f64 = 0.05;
const SHORTEST_DELAY: f64 = 0.001;

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Reset,
    Command(u8, Vec<u8>),
    /// More data, after BUSY has moved.
    Data(Vec<u8>),
    /// BUSY has moved, to the level in its timing.
    Busy,
    Lost(Gap),
}

/// Traffic that a listening bridge has lost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gap {
    pub cause: Loss,
    pub words: Option<u32>,
    pub seconds: f64,
}

/// A driver may ask for the status thousands of times while it waits. Where BUSY shows the wait, three will do.
pub fn push_command(events: &mut Vec<(Timing, Event)>, timing: Timing, code: u8, has_busy: bool) {
    if let ([.., (_, a), (_, b), (_, c)], true) = (&events[..], has_busy)
        && a == b
        && b == c
        && matches!(c, Event::Command(polled, data) if *polled == code && data.len() < 2)
    {
        events.pop();
    }
    events.push((timing, Event::Command(code, Vec::new())));
}

/// Of a BUSY that chatters, the last edges are enough.
pub fn push_busy(events: &mut Vec<(Timing, Event)>, timing: Timing) {
    if let [.., (_, Event::Busy), (_, Event::Busy), (_, Event::Busy)] = events[..] {
        events.drain(events.len() - 3..events.len() - 1);
    }
    events.push((timing, Event::Busy));
}

/// When and how a step happened. Times are in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timing {
    pub seconds: f64,
    pub end: f64,
    /// At its start, if BUSY was captured.
    pub busy_is_high: Option<bool>,
    /// The shortest, as the mean over a word. Zero for a step with no clock.
    pub clock_period: f64,
    /// How long RES# was low, if its fall was captured.
    pub pulse: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub struct Capture {
    pub names: Vec<String>,
    pub roles: Roles,
    pub(super) events: Vec<(Timing, Event)>,
    /// The timing of each step, once the script has been taken.
    pub timings: Vec<Timing>,
    /// The seconds between samples, or at most that.
    pub resolution: f64,
    pub is_timed: bool,
    pub end: f64,
    /// Data that came before any command.
    pub orphans: Vec<u8>,
    pub starts_late: bool,
    pub(super) ends_in_reset: bool,
    /// When CS# first cut a word short, and how often it did.
    pub broken_words: Option<(f64, usize)>,
    /// Each with the step that follows it, once the script has been taken.
    pub gaps: Vec<(usize, Gap)>,
    /// The fastest clock that a listening bridge has measured.
    pub overheard_hz: Option<f64>,
}

impl Capture {
    pub fn commands(&self) -> impl Iterator<Item = (u8, &[u8])> {
        self.events.iter().filter_map(|(_, event)| match event {
            Event::Command(code, data) => Some((*code, &data[..])),
            _ => None,
        })
    }

    pub fn has(&self, role: Role) -> bool {
        self.roles.channels.contains_key(&role)
    }

    /// Whether BUSY is high while most bytes pass, for a chip whose idle level is unknown.
    pub fn busy_is_mostly_high(&self) -> bool {
        let vote = |(timing, event): &(Timing, Event)| match event {
            Event::Command(_, data) if timing.busy_is_high == Some(true) => 1 + data.len() as isize,
            Event::Command(_, data) => -1 - data.len() as isize,
            _ => 0,
        };
        self.events.iter().map(vote).sum::<isize>() > 0
    }

    /// Turns the events into steps. A wait stands where BUSY ended, so a command that came too
    /// early still comes before it.
    pub fn take_script(&mut self, idles_high: bool) -> Script {
        let shortest_delay =
            if self.has(Role::Busy) { SHORTEST_DELAY_WITH_BUSY } else { SHORTEST_DELAY };
        let mut steps = Vec::<(Timing, Step)>::new();
        let mut busy_since = None;
        for (timing, event) in std::mem::take(&mut self.events) {
            let is_busy = timing.busy_is_high == Some(!idles_high);
            let last = steps.last_mut();
            let step = match (event, last) {
                (Event::Lost(gap), _) => {
                    self.gaps.push((steps.len(), gap));
                    busy_since = None;
                    continue;
                }
                (Event::Busy, _) if is_busy => {
                    busy_since = Some(timing.seconds);
                    continue;
                }
                (Event::Busy, Some((wait, Step::Wait))) => {
                    wait.end = timing.end;
                    busy_since = None;
                    continue;
                }
                (Event::Busy, _) => {
                    steps.push((
                        Timing { seconds: busy_since.take().unwrap_or(timing.seconds), ..timing },
                        Step::Wait,
                    ));
                    continue;
                }
                (Event::Data(more), Some((known, Step::Command(_, data) | Step::Data(data)))) => {
                    known.end = timing.end;
                    data.extend(more);
                    continue;
                }
                (Event::Data(data), _) => Step::Data(data),
                (Event::Command(code, data), _) => Step::Command(code, data),
                (Event::Reset, _) => {
                    busy_since = is_busy.then_some(timing.end);
                    Step::Reset
                }
            };
            if let Some(&(Timing { end, .. }, _)) = steps.last()
                && self.is_timed
                && timing.seconds - end >= shortest_delay
            {
                let pause =
                    Duration::from_millis(((timing.seconds - end) * 1e3) as u64).min(MAX_DELAY);
                steps.push((
                    Timing { seconds: end, end: timing.seconds, ..Timing::default() },
                    Step::Delay(pause),
                ));
            }
            steps.push((timing, step));
        }
        if let Some(seconds) = busy_since
            && !self.ends_in_reset
        {
            steps.push((Timing { seconds, end: self.end, ..Timing::default() }, Step::Wait));
        }
        self.timings = steps.iter().map(|(timing, _)| *timing).collect();
        steps.into_iter().map(|(_, step)| step).collect()
    }
}
