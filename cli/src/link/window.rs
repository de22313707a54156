//! Keeps several numbered steps in flight, and sends again those that were lost.
//!
//! Nothing is resent on a guess. When outcomes stop coming the host polls, and the status says
//! which steps the bridge holds. A step that went out before that poll, and is neither held nor
//! answered, was lost, or its outcome was; sending it again mends both.

use std::collections::VecDeque;
use std::time::Duration;

use epdctl_protocol::{Failure, Level, Outcome, Reply, Request, Status, Step};

use super::{Link, LinkError, after_zero, encode};

/// How long outcomes may pause before the host asks why.
const POLL_AFTER: Duration = Duration::from_millis(50);

/// Covers a reset, and a full step at the slowest clock.
const SHORT_STEP: Duration = Duration::from_millis(250);

/// How long the power-down that an earlier program left may hold our first step up.
const EARLIER_POWER_DOWN: Duration = Duration::from_secs(600);

/// Steps are timed on the bridge's clock, so that an emulated one is not taken for stalled. This is
/// how much slower than ours that clock may run.
const SLOWEST_CLOCK: u32 = 100;

/// An [`Outcome`] that owns its bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Ok,
    Failed(Failure),
    Dropped,
    Data(Vec<u8>),
    Waited(Option<Duration>),
    Reset { busy_moved: bool },
    Sensed(Option<Level>),
}

impl From<Outcome<'_>> for Answer {
    fn from(outcome: Outcome<'_>) -> Self {
        match outcome {
            Outcome::Ok => Self::Ok,
            Outcome::Failed(failure) => Self::Failed(failure),
            Outcome::Dropped => Self::Dropped,
            Outcome::Data(bytes) => Self::Data(bytes.to_vec()),
            Outcome::Waited { busy_us } => {
                Self::Waited(busy_us.map(|us| Duration::from_micros(us.into())))
            }
            Outcome::Reset { busy_moved } => Self::Reset { busy_moved },
            Outcome::Sensed { driven } => Self::Sensed(driven),
            _ => Self::Failed(Failure::Invalid),
        }
    }
}

struct Sent {
    seq: u32,
    frame: Vec<u8>,
    /// The first poll that was sent after it.
    token: u32,
    budget: Duration,
    answer: Option<Answer>,
}

/// The steps in flight, oldest first.
#[derive(Default)]
struct InFlight {
    steps: VecDeque<Sent>,
    /// When the oldest was first seen to be pending: on the bridge's clock, and on ours.
    pending_since: Option<(u32, Duration)>,
    was_held_up: bool,
}

impl Link {
    /// Runs `steps` in order, each once, and hands `on_answer` the answer to each that was sent. No
    /// more are sent after one fails, or once `stop` says so.
    pub(crate) fn run(
        &mut self,
        steps: &[Step<'_>],
        stop: &dyn Fn() -> bool,
        on_answer: &mut dyn FnMut(Answer),
    ) -> Result<(), LinkError> {
        let mut unsent = steps.iter();
        let mut window = InFlight::default();
        let mut failed = false;
        let mut heard = self.transport.now();
        let mut next_poll = heard + POLL_AFTER;
        loop {
            let room = if failed || stop() { 0 } else { self.bridge.window - window.steps.len() };
            let mut out = Vec::new();
            for &step in unsent.by_ref().take(room) {
                let seq = self.next_seq;
                let token = self.next_token;
                let frame = encode(&Request::Run { seq, step });
                out.extend(&frame);
                window.steps.push_back(Sent {
                    seq,
                    frame,
                    token,
                    budget: budget(&step),
                    answer: None,
                });
                self.next_seq = seq.wrapping_add(1);
            }
            if window.steps.is_empty() {
                return if failed {
                    self.run(&[Step::Resume], &|| false, &mut drop)
                } else {
                    Ok(())
                };
            }
            let now = self.transport.now();
            if now >= next_poll {
                out.extend(after_zero(&Request::Poll { token: self.next_token }));
                self.next_token += 1;
                next_poll = now + POLL_AFTER;
            }
            self.transport.send(&out)?;

            let answered = self.hear(&mut window, next_poll - now)?;
            let now = self.transport.now();
            if answered {
                heard = now;
            } else if now - heard >= self.timeout + POLL_AFTER {
                return Err(LinkError::Silent { limit: self.timeout });
            }
            while let Some(answer) = window.take_oldest() {
                failed |= matches!(answer, Answer::Failed(_));
                next_poll = now + POLL_AFTER;
                on_answer(answer);
            }
        }
    }

    /// Takes in replies, acts on the last status among them, and says whether there were any.
    fn hear(&mut self, window: &mut InFlight, timeout: Duration) -> Result<bool, LinkError> {
        let mut any = false;
        let mut status = None;
        let mut closed = None;
        self.receive(timeout, |reply| {
            any = true;
            match reply {
                Reply::Done { seq, outcome } => {
                    if let Some(sent) = window.steps.iter_mut().find(|sent| sent.seq == seq) {
                        sent.answer = Some(outcome.into());
                    }
                }
                Reply::Status(latest) => status = Some(latest),
                Reply::Closed(why) => closed = Some(why),
                _ => {}
            }
        })?;
        match (closed, status) {
            (Some(why), _) => Err(LinkError::closed(why)),
            (_, Some(status)) if window.is_stalled(&status, self.transport.now(), self.timeout) => {
                Err(LinkError::Stalled)
            }
            (_, Some(status)) => {
                Ok(self.transport.send(&window.lost(&status, self.next_token)).map(|()| true)?)
            }
            _ => Ok(any),
        }
    }
}

impl InFlight {
    fn take_oldest(&mut self) -> Option<Answer> {
        let answer = self.steps.pop_front_if(|sent| sent.answer.is_some())?.answer;
        self.pending_since = None;
        self.was_held_up = false;
        answer
    }

    /// The frames to send again.
    fn lost(&mut self, status: &Status, next_token: u32) -> Vec<u8> {
        let mut frames = Vec::new();
        for sent in &mut self.steps {
            let held = status
                .held
                .checked_shr(sent.seq.wrapping_sub(status.next))
                .is_some_and(|bits| bits & 1 == 1);
            if sent.answer.is_none() && !held && sent.token <= status.token {
                frames.extend(&sent.frame);
                sent.token = next_token;
            }
        }
        frames
    }

    /// Whether the oldest step has been pending for longer than it can take.
    fn is_stalled(&mut self, status: &Status, now: Duration, margin: Duration) -> bool {
        let Some(oldest) = self.steps.front() else { return false };
        let (their_start, our_start) = *self.pending_since.get_or_insert((status.clock_ms, now));
        self.was_held_up |= status.powering_down;
        let limit = oldest.budget
            + margin
            + if self.was_held_up { EARLIER_POWER_DOWN } else { Duration::ZERO };
        // A status that was repeated on the way is older than the start, and counts as no time.
        let theirs = status.clock_ms.wrapping_sub(their_start).cast_signed().max(0).cast_unsigned();
        Duration::from_millis(theirs.into()) > limit || now - our_start > limit * SLOWEST_CLOCK
    }
}

/// The longest that a step can take.
fn budget(step: &Step<'_>) -> Duration {
    let ms = match *step {
        Step::Wait { grace_ms, timeout_ms } => u64::from(grace_ms) + u64::from(timeout_ms),
        Step::Delay { ms } | Step::Pulse { low_ms: ms } => ms.into(),
        _ => 0,
    };
    Duration::from_millis(ms) + SHORT_STEP
}
