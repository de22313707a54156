//! The window of numbered steps, which is what makes each run exactly once and in order.
//!
//! Step `n` lives in slot `n % WINDOW`: first its request, and after it has run, its outcome. A
//! host sends step `n + WINDOW` only when it has seen the outcome of `n`, so an outcome is kept for
//! as long as it can be asked for again.

use epdctl_protocol::frame::{self, MAX_CONTENT};
use epdctl_protocol::{Outcome, Request, Step, WINDOW};

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Empty,
    Queued,
    Done,
}

struct Slot {
    state: State,
    seq: u32,
    len: usize,
    bytes: [u8; MAX_CONTENT],
}

pub(crate) struct Queue {
    slots: [Slot; WINDOW],
    /// The step that is running, or is to run next.
    next: u32,
    /// A bit for each slot whose outcome waits to be sent.
    unsent: u32,
}

fn index(seq: u32) -> usize {
    seq as usize % WINDOW
}

impl Queue {
    pub fn new() -> Self {
        const EMPTY: Slot = Slot { state: State::Empty, seq: 0, len: 0, bytes: [0; MAX_CONTENT] };
        Self { slots: [EMPTY; WINDOW], next: 0, unsent: 0 }
    }

    pub fn clear(&mut self) {
        self.slots.iter_mut().for_each(|slot| slot.state = State::Empty);
        self.next = 0;
        self.unsent = 0;
    }

    /// Takes the frame of step `seq`, which may be early or a repeat.
    pub fn accept(&mut self, seq: u32, content: &[u8]) {
        let in_window = seq.wrapping_sub(self.next) < WINDOW as u32;
        let slot = &mut self.slots[index(seq)];
        match slot.state {
            State::Done if slot.seq == seq => self.unsent |= 1 << index(seq),
            State::Empty | State::Done if in_window => {
                self.unsent &= !(1 << index(seq));
                slot.bytes[..content.len()].copy_from_slice(content);
                slot.state = State::Queued;
                slot.seq = seq;
                slot.len = content.len();
            }
            _ => {}
        }
    }

    /// The step to run now, if it has arrived.
    pub fn current(&self) -> Option<Step<'_>> {
        let slot = &self.slots[index(self.next)];
        if slot.state != State::Queued {
            return None;
        }
        match frame::parse(&slot.bytes[..slot.len])? {
            Request::Run { step, .. } => Some(step),
            _ => None,
        }
    }

    /// Replaces the current step with its outcome, and moves on.
    pub fn finish(&mut self, outcome: &Outcome<'_>) {
        let slot = &mut self.slots[index(self.next)];
        // A slot has room for the longest read, which is the longest outcome.
        slot.len = postcard::to_slice(outcome, &mut slot.bytes).map_or(0, |bytes| bytes.len());
        slot.state = State::Done;
        self.unsent |= 1 << index(self.next);
        self.next = self.next.wrapping_add(1);
    }

    pub fn has_unsent(&self) -> bool {
        self.unsent != 0
    }

    /// The oldest outcome that waits to be sent, which then counts as sent.
    pub fn take_unsent(&mut self) -> Option<(u32, Outcome<'_>)> {
        let oldest = (0..WINDOW as u32)
            .map(|n| index(self.next.wrapping_add(n)))
            .find(|&at| self.unsent & (1 << at) != 0)?;
        self.unsent &= !(1 << oldest);
        let slot = &self.slots[oldest];
        Some((slot.seq, postcard::from_bytes(&slot.bytes[..slot.len]).ok()?))
    }

    /// The next step to run, and a bit for each step from there on that has arrived.
    pub fn held(&self) -> (u32, u32) {
        let held = (0..WINDOW as u32)
            .filter(|&n| self.slots[index(self.next.wrapping_add(n))].state == State::Queued)
            .fold(0, |bits, n| bits | 1 << n);
        (self.next, held)
    }
}
