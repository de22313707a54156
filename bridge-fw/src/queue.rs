//! The window of numbered steps, which is what makes each run exactly once and in order.
//!
//! Step `n` lives in slot `n % WINDOW`: first its request, and after it has run, its outcome. A
//! host sends step `n + WINDOW` only when it has seen the outcome of `n`, so an outcome is kept for
//! as long as it can be asked for again.

use epdctl_protocol::frame::{self, MAX_CONTENT};
use epdctl_protocol::{Outcome, Request, Step, WINDOW};

/// What a slot's bytes hold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum SlotState {
    Empty,
    /// The request for a step that has not finished.
    Queued,
    /// The outcome of a step.
    Done,
}

/// Storage for one step's request, and later for its outcome.
struct Slot {
    state: SlotState,
    /// The step's sequence number.
    seq: u32,
    len: usize,
    bytes: [u8; MAX_CONTENT],
}

/// The steps that wait to run, and the outcomes that the host may ask for again.
pub(crate) struct Queue {
    slots: [Slot; WINDOW],
    /// The step that is running, or is to run next.
    next: u32,
    /// A bit for each slot whose outcome waits to be sent.
    unsent: u32,
}

fn slot_index(seq: u32) -> usize {
    seq as usize % WINDOW
}

impl Queue {
    pub fn new() -> Self {
        const EMPTY: Slot =
            Slot { state: SlotState::Empty, seq: 0, len: 0, bytes: [0; MAX_CONTENT] };
        Self { slots: [EMPTY; WINDOW], next: 0, unsent: 0 }
    }

    pub fn clear(&mut self) {
        for slot in &mut self.slots {
            slot.state = SlotState::Empty;
        }
        self.next = 0;
        self.unsent = 0;
    }

    /// Takes the frame of step `seq`, which may be early or a repeat.
    pub fn accept(&mut self, seq: u32, content: &[u8]) {
        let in_window = seq.wrapping_sub(self.next) < WINDOW as u32;
        let slot = &mut self.slots[slot_index(seq)];
        match slot.state {
            // A repeat of a step that has run: send its outcome again.
            SlotState::Done if slot.seq == seq => self.unsent |= 1 << slot_index(seq),
            SlotState::Empty | SlotState::Done if in_window => {
                self.unsent &= !(1 << slot_index(seq));
                slot.bytes[..content.len()].copy_from_slice(content);
                slot.state = SlotState::Queued;
                slot.seq = seq;
                slot.len = content.len();
            }
            // Already queued, or outside the window.
            _ => {}
        }
    }

    /// The step to run now, if it has arrived.
    pub fn current(&self) -> Option<Step<'_>> {
        let slot = &self.slots[slot_index(self.next)];
        if slot.state != SlotState::Queued {
            return None;
        }
        match frame::parse(&slot.bytes[..slot.len])? {
            Request::Run { step, .. } => Some(step),
            _ => None,
        }
    }

    /// Replaces the current step with its outcome, and moves on.
    pub fn finish(&mut self, outcome: &Outcome<'_>) {
        let slot = &mut self.slots[slot_index(self.next)];
        // A slot has room for the longest read, which is the longest outcome.
        slot.len = match postcard::to_slice(outcome, &mut slot.bytes) {
            Ok(bytes) => bytes.len(),
            Err(_) => 0,
        };
        slot.state = SlotState::Done;
        self.unsent |= 1 << slot_index(self.next);
        self.next = self.next.wrapping_add(1);
    }

    pub fn has_unsent(&self) -> bool {
        self.unsent != 0
    }

    /// The oldest outcome that waits to be sent, which then counts as sent.
    pub fn take_unsent(&mut self) -> Option<(u32, Outcome<'_>)> {
        // The slot that the next step will use holds the oldest outcome, so search from there.
        let oldest = (0..WINDOW as u32)
            .map(|n| slot_index(self.next.wrapping_add(n)))
            .find(|&at| self.unsent & (1 << at) != 0)?;
        self.unsent &= !(1 << oldest);
        let slot = &self.slots[oldest];
        Some((slot.seq, postcard::from_bytes(&slot.bytes[..slot.len]).ok()?))
    }

    /// The sequence number of the step that is running, or is to run next.
    pub fn next_seq(&self) -> u32 {
        self.next
    }

    /// A mask in which bit `n` is set if step `next_seq() + n` has arrived.
    pub fn held_mask(&self) -> u32 {
        let mut mask = 0;
        for n in 0..WINDOW as u32 {
            if self.slots[slot_index(self.next.wrapping_add(n))].state == SlotState::Queued {
                mask |= 1 << n;
            }
        }
        mask
    }
}
