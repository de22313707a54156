//! The host's end of listening. Frames of records come unasked, and none is sent twice, since the bridge
//! has no room to keep them. So a gap in their numbers is a loss, and the caller is told their numbers.

use std::time::Duration;

use epdctl_protocol::heard::Listen;
use epdctl_protocol::{Abilities, Outcome, Reply, Request, Step};

use super::{Link, LinkError, after_zero};

/// A step is sent again this often until it is answered.
const REPEAT_AFTER: Duration = Duration::from_millis(100);
/// An older bridge drops the question in silence. So does noise, but not so many times.
const QUESTIONS: usize = 3;

/// Is given each frame's number and its records.
pub type OnFrame<'a> = &'a mut dyn FnMut(u32, &[u8]);

impl Link {
    /// A poll follows the question, so that its status shows when no answer is coming.
    pub(crate) fn abilities(&mut self) -> Result<Abilities, LinkError> {
        let start = self.transport.now();
        let mut statuses = 0;
        while statuses < QUESTIONS {
            self.check_silence(start)?;
            let poll = after_zero(&Request::Poll { token: self.next_token });
            self.next_token += 1;
            self.transport.send(&[after_zero(&Request::Abilities), poll].concat())?;
            let mut answer = None;
            self.receive(REPEAT_AFTER, |reply| match reply {
                Reply::Abilities(abilities) => answer = Some(abilities),
                Reply::Status(_) => statuses += 1,
                _ => {}
            })?;
            if let Some(abilities) = answer {
                return Ok(abilities);
            }
        }
        Ok(Abilities::default())
    }

    /// Has the bridge let go of every pin, and listen.
    pub(crate) fn start_listening(
        &mut self,
        listen: Listen,
        on_frame: OnFrame<'_>,
    ) -> Result<(), LinkError> {
        if !self.abilities()?.has(Abilities::LISTEN) {
            return Err(LinkError::OldFirmware {
                firmware: self.bridge.firmware.clone(),
                lacks: "the listener",
            });
        }
        self.run_among_frames(Step::Listen(listen), on_frame)
    }

    /// The frames that the bridge still holds follow.
    pub(crate) fn stop_listening(&mut self, on_frame: OnFrame<'_>) -> Result<(), LinkError> {
        self.run_among_frames(Step::StopListening, on_frame)
    }

    /// Waits for the next frames. A bridge that listens is never silent for long.
    pub(crate) fn take_frames(&mut self, on_frame: OnFrame<'_>) -> Result<(), LinkError> {
        let start = self.transport.now();
        let mut has_come = false;
        while !has_come {
            self.check_silence(start)?;
            self.receive(REPEAT_AFTER, |reply| {
                if let Reply::Heard { frame, records } = reply {
                    on_frame(frame, records);
                    has_come = true;
                }
            })?;
        }
        Ok(())
    }

    fn run_among_frames(&mut self, step: Step<'_>, on_frame: OnFrame<'_>) -> Result<(), LinkError> {
        let own = self.next_seq;
        self.next_seq = own.wrapping_add(1);
        let start = self.transport.now();
        let mut next_sending = start;
        loop {
            self.check_silence(start)?;
            let now = self.transport.now();
            if now >= next_sending {
                self.transport.send(&after_zero(&Request::Run { seq: own, step }))?;
                next_sending = now + REPEAT_AFTER;
            }
            let mut result = None;
            self.receive(next_sending - now, |reply| match reply {
                Reply::Heard { frame, records } => on_frame(frame, records),
                Reply::Done { seq, outcome: Outcome::Ok } if seq == own => result = Some(Ok(())),
                Reply::Done { seq, outcome } if seq == own => {
                    result = Some(Err(LinkError::Unexpected { answer: format!("{outcome:?}") }));
                }
                Reply::Closed(why) => result = Some(Err(LinkError::closed(why))),
                _ => {}
            })?;
            if let Some(result) = result {
                return result;
            }
        }
    }

    /// Fails once the bridge has had all its time to answer what began at `start`.
    fn check_silence(&self, start: Duration) -> Result<(), LinkError> {
        if self.transport.now() - start >= self.timeout {
            return Err(LinkError::Silent { limit: self.timeout });
        }
        Ok(())
    }
}
