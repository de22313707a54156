//! The host's end of the listener, which captures another controller's SPI traffic.
//!
//! The bridge sends numbered frames of records without being asked. It never resends one, since it
//! has no room to keep them. The caller gets each frame's number, so that it can detect a loss.

use std::time::Duration;

use epdctl_protocol::heard::Listen;
use epdctl_protocol::{Abilities, Outcome, Reply, Request, Step};

use super::{Link, LinkError, encode_with_resync};

/// A step is sent again this often until it is answered.
const REPEAT_AFTER: Duration = Duration::from_millis(100);
/// Older firmware ignores a request for its abilities. Noise can lose one too, so the request is sent
/// this many times before the firmware is taken to be old.
const ABILITIES_ATTEMPTS: usize = 3;

/// A callback that gets each frame's number and its records.
pub type OnFrame<'a> = &'a mut dyn FnMut(u32, &[u8]);

impl Link {
    /// Asks which optional features the firmware has. Firmware that predates the request has none.
    pub(crate) fn abilities(&mut self) -> Result<Abilities, LinkError> {
        let start = self.now();
        let mut statuses = 0;
        while statuses < ABILITIES_ATTEMPTS {
            self.check_silence(start)?;
            // Every firmware answers a poll. So a status with no abilities before it shows that the
            // request was ignored, without waiting for a time-out.
            let requests = [encode_with_resync(&Request::Abilities), self.encode_poll()];
            self.transport.send(&requests.concat())?;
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

    /// Makes the bridge release every pin and start to capture.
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
        self.run_while_listening(Step::Listen(listen), on_frame)
    }

    /// Ends the capture. The bridge then sends the frames that it still holds.
    pub(crate) fn stop_listening(&mut self, on_frame: OnFrame<'_>) -> Result<(), LinkError> {
        self.run_while_listening(Step::StopListening, on_frame)
    }

    /// Waits for at least one frame. A listening bridge sends frames even while the bus is idle.
    pub(crate) fn take_frames(&mut self, on_frame: OnFrame<'_>) -> Result<(), LinkError> {
        let start = self.now();
        let mut has_frame = false;
        while !has_frame {
            self.check_silence(start)?;
            self.receive(REPEAT_AFTER, |reply| {
                if let Reply::Heard { frame, records } = reply {
                    on_frame(frame, records);
                    has_frame = true;
                }
            })?;
        }
        Ok(())
    }

    /// Runs one step, and passes on the frames that arrive before its answer.
    fn run_while_listening(
        &mut self,
        step: Step<'_>,
        on_frame: OnFrame<'_>,
    ) -> Result<(), LinkError> {
        let own_seq = self.take_seq();
        let start = self.now();
        let mut next_send = start;
        loop {
            self.check_silence(start)?;
            let now = self.now();
            if now >= next_send {
                self.transport.send(&encode_with_resync(&Request::Run { seq: own_seq, step }))?;
                next_send = now + REPEAT_AFTER;
            }
            let mut result = None;
            self.receive(next_send - now, |reply| match reply {
                Reply::Heard { frame, records } => on_frame(frame, records),
                Reply::Done { seq, outcome: Outcome::Ok } if seq == own_seq => {
                    result = Some(Ok(()))
                }
                Reply::Done { seq, outcome } if seq == own_seq => {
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

    /// Fails if the link's time-out has passed since `start`.
    fn check_silence(&self, start: Duration) -> Result<(), LinkError> {
        if self.now() - start >= self.timeout {
            return Err(LinkError::Silent { limit: self.timeout });
        }
        Ok(())
    }
}
