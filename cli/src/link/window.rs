//! Keeps several numbered steps in flight, and sends again those that were lost.
//!
//! Nothing is resent on a guess. When outcomes stop coming the host polls, and the status says
//! which steps the bridge holds. A step that went out before that poll, and is neither held nor
//! answered, was lost, or its outcome was; sending it again mends both.

use std::collections::VecDeque;
use std::time::Duration;

use epdctl_protocol::{Failure, Level, Outcome, Reply, Request, Status, Step};

use super::{Link, LinkError, encode};

/// How long outcomes may pause before the host asks why.
const POLL_AFTER: Duration = Duration::from_millis(50);

/// The time allowed for any step, on top of its own wait or delay. It covers a reset, and the largest
/// write at the slowest SPI clock.
const STEP_ALLOWANCE: Duration = Duration::from_millis(250);

/// How long our first step may have to wait while the bridge powers down after an earlier program.
const MAX_EARLIER_POWER_DOWN: Duration = Duration::from_secs(600);

/// Steps are timed on the bridge's clock, so that an emulated one is not taken for stalled. This is
/// how much slower than ours that clock may run.
const MAX_CLOCK_SLOWDOWN: u32 = 100;

/// The result of one step: an [`Outcome`] that owns its bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Ok,
    Failed(Failure),
    /// The step was not run, because an earlier one failed.
    Dropped,
    /// The bytes that were read.
    Data(Vec<u8>),
    /// How long BUSY was active, if it was seen at all.
    Waited(Option<Duration>),
    Reset {
        busy_moved: bool,
    },
    /// The level that BUSY is driven to, or `None` if it floats.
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

/// A step that has been sent, and whose answer the caller has not had yet.
struct SentStep {
    seq: u32,
    /// Its encoded request, for sending again.
    frame: Vec<u8>,
    /// The token of the first poll that follows its latest transmission. A status with an earlier
    /// token says nothing about it.
    first_poll_token: u32,
    /// The longest that it can take to run.
    max_duration: Duration,
    answer: Option<Answer>,
}

/// One moment, on both clocks.
#[derive(Clone, Copy)]
struct Timestamp {
    bridge_ms: u32,
    host: Duration,
}

/// The steps in flight.
#[derive(Default)]
struct Window {
    /// Oldest first.
    steps: VecDeque<SentStep>,
    /// When a status first showed the oldest step as unfinished.
    pending_since: Option<Timestamp>,
    /// Whether the oldest step has had to wait for an earlier program's power-down.
    waited_for_power_down: bool,
}

impl Link {
    /// Runs `steps` in order, each once, and calls `on_answer` with the answer to each that was sent.
    /// No more are sent after one fails, or once `stop` returns true.
    pub(crate) fn run(
        &mut self,
        steps: &[Step<'_>],
        stop: &dyn Fn() -> bool,
        on_answer: &mut dyn FnMut(Answer),
    ) -> Result<(), LinkError> {
        let mut unsent = steps.iter();
        let mut window = Window::default();
        let mut has_failed = false;
        let mut last_reply = self.now();
        let mut next_poll = last_reply + POLL_AFTER;
        loop {
            // Fill the window.
            let mut outgoing = Vec::new();
            if !has_failed && !stop() {
                let room = self.bridge.window - window.steps.len();
                for &step in unsent.by_ref().take(room) {
                    let sent = self.number_step(step);
                    outgoing.extend(&sent.frame);
                    window.steps.push_back(sent);
                }
            }
            if window.steps.is_empty() {
                break;
            }

            // If answers have paused, ask the bridge which steps it holds.
            let now = self.now();
            if now >= next_poll {
                outgoing.extend(self.encode_poll());
                next_poll = now + POLL_AFTER;
            }
            self.transport.send(&outgoing)?;

            let has_replied = self.handle_replies(&mut window, next_poll - now)?;
            let now = self.now();
            if has_replied {
                last_reply = now;
            } else if now - last_reply >= self.timeout + POLL_AFTER {
                return Err(LinkError::Silent { limit: self.timeout });
            }

            // Answers can arrive out of order, but the caller gets them in order.
            while let Some(answer) = window.take_oldest_answer() {
                if matches!(answer, Answer::Failed(_)) {
                    has_failed = true;
                }
                next_poll = now + POLL_AFTER;
                on_answer(answer);
            }
        }
        if has_failed {
            self.resume()?;
        }
        Ok(())
    }

    /// After a step fails, the bridge drops all later ones until it is told to resume.
    fn resume(&mut self) -> Result<(), LinkError> {
        self.run(&[Step::Resume], &|| false, &mut |_answer| {})
    }

    /// Gives `step` the next sequence number, and encodes it.
    fn number_step(&mut self, step: Step<'_>) -> SentStep {
        let seq = self.take_seq();
        SentStep {
            seq,
            frame: encode(&Request::Run { seq, step }),
            first_poll_token: self.next_token,
            max_duration: max_duration(&step),
            answer: None,
        }
    }

    /// Waits up to `timeout` for replies, and stores the answers among them in `window`. If there is
    /// a status too, resends the steps that it shows were lost. Returns whether any reply came.
    fn handle_replies(
        &mut self,
        window: &mut Window,
        timeout: Duration,
    ) -> Result<bool, LinkError> {
        let mut has_replied = false;
        let mut latest_status = None;
        let mut closed = None;
        self.receive(timeout, |reply| {
            has_replied = true;
            match reply {
                Reply::Done { seq, outcome } => window.store_answer(seq, outcome),
                Reply::Status(status) => latest_status = Some(status),
                Reply::Closed(why) => closed = Some(why),
                _ => {}
            }
        })?;
        if let Some(why) = closed {
            return Err(LinkError::closed(why));
        }
        if let Some(status) = latest_status {
            let now = Timestamp { bridge_ms: status.clock_ms, host: self.now() };
            window.note_status(&status, now);
            if window.is_stalled(now, self.timeout) {
                return Err(LinkError::Stalled);
            }
            self.transport.send(&window.frames_to_resend(&status, self.next_token))?;
        }
        Ok(has_replied)
    }
}

impl Window {
    /// Stores the answer to step `seq`. A repeated answer to a step that has left the window is ignored.
    fn store_answer(&mut self, seq: u32, outcome: Outcome<'_>) {
        if let Some(sent) = self.steps.iter_mut().find(|sent| sent.seq == seq) {
            sent.answer = Some(outcome.into());
        }
    }

    /// Removes the oldest step and returns its answer, if that has come.
    fn take_oldest_answer(&mut self) -> Option<Answer> {
        let oldest = self.steps.pop_front_if(|sent| sent.answer.is_some())?;
        self.pending_since = None;
        self.waited_for_power_down = false;
        oldest.answer
    }

    /// The frames of the steps that `status` shows were lost. They count as sent before the poll
    /// `next_token`.
    fn frames_to_resend(&mut self, status: &Status, next_token: u32) -> Vec<u8> {
        let mut frames = Vec::new();
        for sent in &mut self.steps {
            if sent.is_lost(status) {
                frames.extend(&sent.frame);
                sent.first_poll_token = next_token;
            }
        }
        frames
    }

    /// Starts timing the oldest step, if this is the first status since it became the oldest.
    fn note_status(&mut self, status: &Status, now: Timestamp) {
        if self.pending_since.is_none() {
            self.pending_since = Some(now);
        }
        if status.powering_down {
            self.waited_for_power_down = true;
        }
    }

    /// Whether the oldest step has been pending for longer than it can take, plus `margin`.
    fn is_stalled(&self, now: Timestamp, margin: Duration) -> bool {
        let Some(oldest) = self.steps.front() else { return false };
        let Some(start) = self.pending_since else { return false };
        let mut limit = oldest.max_duration + margin;
        if self.waited_for_power_down {
            limit += MAX_EARLIER_POWER_DOWN;
        }
        // The host's clock is the backstop, in case the bridge's has stopped.
        now.bridge_time_since(start) > limit || now.host - start.host > limit * MAX_CLOCK_SLOWDOWN
    }
}

impl SentStep {
    /// Whether `status` proves that this step, or its answer, was lost on the way.
    fn is_lost(&self, status: &Status) -> bool {
        let was_sent_before_poll = self.first_poll_token <= status.token;
        was_sent_before_poll && self.answer.is_none() && !bridge_holds(status, self.seq)
    }
}

impl Timestamp {
    /// The time since `start` on the bridge's clock, which wraps.
    fn bridge_time_since(self, start: Self) -> Duration {
        let ms = self.bridge_ms.wrapping_sub(start.bridge_ms).cast_signed();
        // A status that was duplicated on the way can be older than the start. That counts as no time.
        Duration::from_millis(u64::try_from(ms).unwrap_or(0))
    }
}

/// Whether the bridge has step `seq` in its queue. Bit `n` of `held` stands for step `next + n`.
fn bridge_holds(status: &Status, seq: u32) -> bool {
    // For a step that the bridge has finished, this wraps to far beyond the mask.
    let bit = seq.wrapping_sub(status.next);
    bit < u32::BITS && status.held & (1 << bit) != 0
}

/// The longest that a step can take.
fn max_duration(step: &Step<'_>) -> Duration {
    let ms = match *step {
        Step::Wait { grace_ms, timeout_ms } => u64::from(grace_ms) + u64::from(timeout_ms),
        Step::Delay { ms } | Step::Pulse { low_ms: ms } => ms.into(),
        _ => 0,
    };
    Duration::from_millis(ms) + STEP_ALLOWANCE
}
