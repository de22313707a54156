//! A driver's polls between one thing that it sends and the next, and what they say of its wait.

use std::time::Duration;

/// Twice as long as any panel's refresh.
pub const MAX_WAIT: Duration = Duration::from_secs(120);
/// A driver may look at BUSY before and after a long pause, or debounce it. That takes fewer polls.
const MIN_POLLS_OF_A_LOOP: usize = 50;
/// A driver may give BUSY a moment to become active. It would not allow this long for that.
const MIN_WAIT_FOR_WRONG_LEVEL: Duration = Duration::from_secs(1);

/// The latest polls that all had the same answer.
#[derive(Clone, Copy)]
pub struct Polls {
    /// Whether they found the chip busy.
    pub is_busy: bool,
    count: usize,
    first: Duration,
    last: Duration,
}

impl Polls {
    /// `earlier` polls, and one more at the time `now`.
    pub fn with_one_more(earlier: Option<Self>, is_busy: bool, now: Duration) -> Self {
        match earlier {
            Some(polls) if polls.is_busy == is_busy => {
                Self { count: polls.count + 1, last: now, ..polls }
            }
            _ => Self { is_busy, count: 1, first: now, last: now },
        }
    }

    /// Whether the driver is in a loop that nothing will end.
    pub fn are_endless(&self) -> bool {
        self.have_looped_for(MAX_WAIT)
    }

    /// Whether the driver keeps waiting although the chip is idle.
    pub fn mistake_idle_for_busy(&self) -> bool {
        !self.is_busy && self.have_looped_for(MIN_WAIT_FOR_WRONG_LEVEL)
    }

    /// Whether a driver that goes on now has stopped at the first sight of a busy chip. One whose
    /// time limit has run out has polled more often.
    pub fn mistake_busy_for_idle(&self) -> bool {
        self.is_busy && self.count == 1
    }

    fn have_looped_for(&self, time: Duration) -> bool {
        self.count >= MIN_POLLS_OF_A_LOOP && self.last - self.first >= time
    }
}
