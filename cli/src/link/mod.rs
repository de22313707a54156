//! The host's end of the link to a bridge. `docs/protocol.md` describes the exchange.

mod error;
pub(crate) mod flash;
mod listen;
pub(crate) mod serial;
#[cfg(test)]
mod tests;
mod window;
mod wiring;

use std::io;
use std::time::Duration;

use epdctl_protocol::frame::{self, Decoder, MAX_FRAME};
use epdctl_protocol::{MAX_DATA, Reply, Request, VERSION, WINDOW};
use serde::Serialize;

use crate::files::text::printable;

pub use error::LinkError;
pub(crate) use window::Answer;
pub use wiring::Wiring;

/// A hello is repeated this often, in case it or its answer was damaged.
const HELLO_EVERY: Duration = Duration::from_millis(250);

/// A stream of bytes to and from a bridge, and the clock that its time-outs are counted on.
pub(crate) trait Transport: Send {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Waits up to `timeout` for bytes, and returns how many came.
    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize>;

    fn now(&self) -> Duration;
}

/// Who is at the other end.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Bridge {
    /// The port that it is on.
    pub port: String,
    /// The board's USB serial number.
    pub serial: String,
    /// The firmware's version.
    pub firmware: String,
    /// The protocol's version.
    pub protocol: u16,
    /// Whether it is the simulator.
    pub simulated: bool,
    pub(crate) max_data: usize,
    pub(crate) window: usize,
}

impl Bridge {
    /// The first firmware drops a reset pulse of another length, without a word. The second has that,
    /// but can't be asked what it has.
    pub(crate) fn has_pulse(&self) -> bool {
        self.firmware != "0.1.0"
    }
}

/// An open connection to a bridge.
pub struct Link {
    transport: Box<dyn Transport>,
    decoder: Box<Decoder>,
    timeout: Duration,
    next_seq: u32,
    next_token: u32,
    pub(crate) bridge: Bridge,
}

impl Link {
    /// The longest that a bridge may stay silent, unless the caller knows better.
    pub const TIMEOUT: Duration = Duration::from_secs(3);

    /// Connects to the bridge on `port`, or with none to the only one that is plugged in.
    pub fn open(port: Option<&str>, timeout: Duration) -> Result<Self, LinkError> {
        let port = port.map_or_else(serial::only_bridge, |port| Ok(port.to_owned()))?;
        Self::over(Box::new(serial::Port::open(&port, timeout)?), &port, timeout)
    }

    /// Who answered.
    pub fn bridge(&self) -> &Bridge {
        &self.bridge
    }

    pub(crate) fn over(
        transport: Box<dyn Transport>,
        port: &str,
        timeout: Duration,
    ) -> Result<Self, LinkError> {
        let bridge = Bridge { port: port.to_owned(), ..Bridge::default() };
        let mut link = Self {
            transport,
            decoder: Box::default(),
            timeout,
            next_seq: 0,
            next_token: 0,
            bridge,
        };
        link.bridge = link.hello()?;
        Ok(link)
    }

    /// The clock that its time-outs are counted on.
    pub(crate) fn now(&self) -> Duration {
        self.transport.now()
    }

    fn hello(&mut self) -> Result<Bridge, LinkError> {
        let ours = fastrand::u32(..);
        let start = self.transport.now();
        let mut next_hello = start;
        let mut welcome = None;
        let known = self.bridge.clone();
        loop {
            let now = self.transport.now();
            if now - start >= self.timeout {
                return Err(LinkError::NoHello { port: known.port, limit: self.timeout });
            }
            if now >= next_hello {
                self.transport.send(&after_zero(&Request::Hello { nonce: ours }))?;
                next_hello = now + HELLO_EVERY.min(self.timeout / 4);
            }
            // Whatever comes before our own nonce belongs to an earlier program.
            self.receive(next_hello - now, |reply| match reply {
                Reply::Welcome(reply) if reply.nonce == ours => {
                    welcome = Some(Bridge {
                        serial: printable(reply.serial),
                        firmware: printable(reply.firmware),
                        protocol: reply.protocol,
                        max_data: usize::from(reply.max_data).clamp(1, MAX_DATA),
                        window: usize::from(reply.window).clamp(1, WINDOW),
                        ..known.clone()
                    });
                }
                _ => {}
            })?;
            match welcome.take() {
                Some(bridge) if bridge.protocol == VERSION => return Ok(bridge),
                Some(Bridge { protocol, firmware, .. }) => {
                    return Err(LinkError::Version { protocol, firmware });
                }
                None => {}
            }
        }
    }

    /// Waits up to `timeout` for bytes, and hands over each sound reply among them.
    fn receive(
        &mut self,
        timeout: Duration,
        mut on_reply: impl FnMut(Reply<'_>),
    ) -> io::Result<()> {
        let mut buffer = [0; 4096];
        let len = self.transport.receive(&mut buffer, timeout)?;
        let mut bytes = &buffer[..len];
        while !bytes.is_empty() {
            if let Some(reply) = self.decoder.feed(&mut bytes).and_then(frame::parse) {
                on_reply(reply);
            }
        }
        Ok(())
    }
}

fn encode(request: &Request<'_>) -> Vec<u8> {
    let mut frame = [0; MAX_FRAME];
    let len = frame::encode(request, &mut frame).expect("data is split to fit a frame");
    frame[..len].to_vec()
}

/// A frame with a zero before it, which ends any half frame or stray text that the bridge holds.
fn after_zero(request: &Request<'_>) -> Vec<u8> {
    [vec![0], encode(request)].concat()
}
