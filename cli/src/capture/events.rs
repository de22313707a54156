//! What happened on a bus, and the script that does the same.

use std::time::Duration;

use epdctl_protocol::heard::Loss;

use super::roles::{Role, Roles};
use crate::script::{MAX_DELAY, Script, Step};

/// Where BUSY shows the waits, a shorter pause is taken for the host's own slowness.
pub const SHORTEST_DELAY_WITH_BUSY: f64 = 0.05;
const SHORTEST_DELAY: f64 = 0.001;

/// One thing that happened on the bus.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Reset,
    Command(u8, Vec<u8>),
    /// More data, after BUSY has moved.
    Data(Vec<u8>),
    /// BUSY has moved, to the level in its timing.
    Busy,
    #[cfg(feature = "cli")]
    Lost(Gap),
}

/// Traffic that a listening bridge has lost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gap {
    pub cause: Loss,
    pub words: Option<u32>,
    pub seconds: f64,
}

/// Adds a command. A driver may poll the status thousands of times while it waits, so where BUSY
/// shows the wait, only three polls in a row are kept.
pub fn push_command(events: &mut Vec<(Timing, Event)>, timing: Timing, code: u8, has_busy: bool) {
    if has_busy && ends_in_three_polls(events, code) {
        events.pop();
    }
    events.push((timing, Event::Command(code, Vec::new())));
}

/// Whether the last three events are the same command `code`, with at most a byte of data.
fn ends_in_three_polls(events: &[(Timing, Event)], code: u8) -> bool {
    let [.., (_, first), (_, second), (_, third)] = events else { return false };
    let Event::Command(polled, data) = third else { return false };
    *polled == code && data.len() < 2 && first == third && second == third
}

/// Adds an edge of BUSY. If it chatters, only the last edges are kept.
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

/// Decoded traffic, from an analyser or from a listening bridge.
#[derive(Clone, Debug, Default)]
pub struct Capture {
    /// The channels' names.
    pub names: Vec<String>,
    pub roles: Roles,
    pub(super) events: Vec<(Timing, Event)>,
    /// The timing of each step, once the script has been taken.
    pub timings: Vec<Timing>,
    /// The seconds between samples, or at most that.
    pub resolution: f64,
    /// False where the times only give the order.
    pub is_timed: bool,
    pub end: f64,
    /// Data that came before any command.
    pub orphans: Vec<u8>,
    /// Whether the traffic was already under way when the capture began.
    pub starts_late: bool,
    pub(super) ends_in_reset: bool,
    pub broken_words: Option<BrokenWords>,
    /// Each with the step that follows it, once the script has been taken.
    pub gaps: Vec<(usize, Gap)>,
    /// The fastest clock that a listening bridge has measured.
    pub overheard_hz: Option<f64>,
}

/// Words that CS# cut short.
#[derive(Clone, Copy, Debug)]
pub struct BrokenWords {
    pub first_seconds: f64,
    pub count: usize,
}

impl Capture {
    pub(super) fn count_broken_word(&mut self, seconds: f64) {
        let none_yet = BrokenWords { first_seconds: seconds, count: 0 };
        self.broken_words.get_or_insert(none_yet).count += 1;
    }

    /// Each command's code and data, until the script has been taken.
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
        let mut bytes_while_high = 0;
        let mut other_bytes = 0;
        for (timing, event) in &self.events {
            let Event::Command(_, data) = event else { continue };
            if timing.busy_is_high == Some(true) {
                bytes_while_high += 1 + data.len();
            } else {
                other_bytes += 1 + data.len();
            }
        }
        bytes_while_high > other_bytes
    }

    /// Turns the events into steps. A wait stands where BUSY ended, so a command that came too
    /// early still comes before it.
    pub fn take_script(&mut self, idles_high: bool) -> Script {
        let mut steps = TimedSteps::new();
        let mut busy_since = None;
        for (timing, event) in std::mem::take(&mut self.events) {
            let is_busy = timing.busy_is_high == Some(!idles_high);
            match event {
                #[cfg(feature = "cli")]
                Event::Lost(gap) => {
                    self.gaps.push((steps.len(), gap));
                    busy_since = None;
                }
                Event::Busy if is_busy => busy_since = Some(timing.seconds),
                Event::Busy => {
                    let seconds = busy_since.take().unwrap_or(timing.seconds);
                    push_wait(&mut steps, Timing { seconds, ..timing });
                }
                Event::Data(more) => match steps.last_mut() {
                    Some((last, Step::Command(_, data) | Step::Data(data))) => {
                        last.end = timing.end;
                        data.extend(more);
                    }
                    _ => self.push_step(&mut steps, timing, Step::Data(more)),
                },
                Event::Command(code, data) => {
                    self.push_step(&mut steps, timing, Step::Command(code, data));
                }
                Event::Reset => {
                    busy_since = is_busy.then_some(timing.end);
                    self.push_step(&mut steps, timing, Step::Reset);
                }
            }
        }
        if let Some(seconds) = busy_since
            && !self.ends_in_reset
        {
            steps.push((Timing { seconds, end: self.end, ..Timing::default() }, Step::Wait));
        }
        self.timings = steps.iter().map(|(timing, _)| *timing).collect();
        steps.into_iter().map(|(_, step)| step).collect()
    }

    /// Adds a step, after a delay if the bus was quiet for long enough before it.
    fn push_step(&self, steps: &mut TimedSteps, timing: Timing, step: Step) {
        let min_delay =
            if self.has(Role::Busy) { SHORTEST_DELAY_WITH_BUSY } else { SHORTEST_DELAY };
        if self.is_timed
            && let Some((last, _)) = steps.last()
        {
            let quiet_seconds = timing.seconds - last.end;
            if quiet_seconds >= min_delay {
                let pause = Duration::from_millis((quiet_seconds * 1e3) as u64).min(MAX_DELAY);
                let quiet = Timing { seconds: last.end, end: timing.seconds, ..Timing::default() };
                steps.push((quiet, Step::Delay(pause)));
            }
        }
        steps.push((timing, step));
    }
}

type TimedSteps = Vec<(Timing, Step)>;

/// Adds a wait, or lengthens the last step if that is a wait too.
fn push_wait(steps: &mut TimedSteps, timing: Timing) {
    if let Some((wait, Step::Wait)) = steps.last_mut() {
        wait.end = timing.end;
    } else {
        steps.push((timing, Step::Wait));
    }
}
