//! The host's end of the link to a bridge. `docs/protocol.md` describes the exchange.
//!
//! This file opens the link and does the handshake. `window` runs steps over it, and `listen` receives
//! captured traffic. `serial` is the port, `wiring` the pins, and `flash` updates the firmware.

mod error;
#[cfg(feature = "cli")]
pub(crate) mod flash;
#[cfg(feature = "cli")]
mod listen;
#[cfg(feature = "cli")]
mod move_pins;
pub(crate) mod serial;
#[cfg(test)]
mod tests;
#[cfg(feature = "cli")]
mod uf2;
mod window;
mod wiring;

use std::io;
use std::time::Duration;

use epdctl_protocol::frame::{self, Decoder, MAX_FRAME};
use epdctl_protocol::{MAX_DATA, Reply, Request, VERSION, WINDOW, Welcome};
use serde::Serialize;

use crate::files::text::printable;

pub use error::LinkError;
pub(crate) use window::Answer;
pub use wiring::Wiring;

/// A hello is repeated this often, in case it or its answer was damaged.
const HELLO_EVERY: Duration = Duration::from_millis(250);
/// With a short time-out, hellos go out more often, so that at least this many are tried.
const MIN_HELLOS: u32 = 4;

/// The zero byte that ends each frame on the wire.
const FRAME_DELIMITER: u8 = 0;

/// A stream of bytes to and from a bridge, and the clock that its time-outs are counted on.
pub(crate) trait Transport: Send {
    /// Sends all of `bytes`.
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Waits up to `timeout` for bytes, and returns how many came.
    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize>;

    /// The time since the transport was opened. In the simulator, this is virtual time.
    fn now(&self) -> Duration;
}

/// The identity of a bridge, as it reported in the handshake.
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
    /// The most data bytes that one step can carry.
    pub(crate) max_data: usize,
    /// How many steps may be in flight at once.
    pub(crate) window: usize,
}

impl Bridge {
    /// Takes the bridge's reply to a hello. Its text and limits come from the wire, so they are
    /// sanitised and clamped.
    fn from_welcome(port: &str, welcome: &Welcome<'_>) -> Self {
        Self {
            port: port.to_owned(),
            serial: printable(welcome.serial),
            firmware: printable(welcome.firmware),
            protocol: welcome.protocol,
            simulated: false,
            max_data: usize::from(welcome.max_data).clamp(1, MAX_DATA),
            window: usize::from(welcome.window).clamp(1, WINDOW),
        }
    }

    /// Whether the firmware can send a reset pulse of a chosen length.
    ///
    /// Firmware 0.1.0 ignores `Pulse`. 0.1.1 has it but predates `Abilities`, so compare versions.
    pub(crate) fn has_pulse(&self) -> bool {
        self.firmware != "0.1.0"
    }
}

/// An open connection to a bridge.
pub struct Link {
    transport: Box<dyn Transport>,
    decoder: Box<Decoder>,
    /// The longest that the bridge may stay silent.
    timeout: Duration,
    /// The sequence number of the next step.
    next_seq: u32,
    /// The number of the next poll. The status that answers a poll repeats its token.
    next_token: u32,
    pub(crate) bridge: Bridge,
}

impl Link {
    /// The default for the longest that a bridge may stay silent.
    pub const TIMEOUT: Duration = Duration::from_secs(3);

    /// Connects to the bridge on `port`, or, if that is `None`, to the only one that is plugged in.
    pub fn open(port: Option<&str>, timeout: Duration) -> Result<Self, LinkError> {
        let port = match port {
            Some(port) => port.to_owned(),
            None => serial::only_bridge()?,
        };
        Self::over(Box::new(serial::Port::open(&port, timeout)?), &port, timeout)
    }

    /// The bridge that answered.
    pub fn bridge(&self) -> &Bridge {
        &self.bridge
    }

    /// Connects over any transport. `port` only names it in messages.
    pub(crate) fn over(
        transport: Box<dyn Transport>,
        port: &str,
        timeout: Duration,
    ) -> Result<Self, LinkError> {
        let mut link = Self {
            transport,
            decoder: Box::default(),
            timeout,
            next_seq: 0,
            next_token: 0,
            bridge: Bridge::default(),
        };
        let bridge = link.handshake(port)?;
        if bridge.protocol != VERSION {
            return Err(LinkError::Version {
                protocol: bridge.protocol,
                firmware: bridge.firmware,
            });
        }
        link.bridge = bridge;
        Ok(link)
    }

    /// The clock that its time-outs are counted on.
    pub(crate) fn now(&self) -> Duration {
        self.transport.now()
    }

    /// Sends hellos until the bridge answers one, or the time-out ends.
    fn handshake(&mut self, port: &str) -> Result<Bridge, LinkError> {
        let nonce = fastrand::u32(..);
        let interval = HELLO_EVERY.min(self.timeout / MIN_HELLOS);
        let start = self.now();
        let mut next_hello = start;
        loop {
            let now = self.now();
            if now - start >= self.timeout {
                return Err(LinkError::NoHello { port: port.to_owned(), limit: self.timeout });
            }
            if now >= next_hello {
                self.transport.send(&encode_with_resync(&Request::Hello { nonce }))?;
                next_hello = now + interval;
            }
            let mut bridge = None;
            self.receive(next_hello - now, |reply| {
                // Any reply without our nonce was meant for an earlier program.
                if let Reply::Welcome(welcome) = reply
                    && welcome.nonce == nonce
                {
                    bridge = Some(Bridge::from_welcome(port, &welcome));
                }
            })?;
            if let Some(bridge) = bridge {
                return Ok(bridge);
            }
        }
    }

    /// Uses up the next sequence number.
    fn take_seq(&mut self) -> u32 {
        let seq = self.next_seq;
        self.next_seq = seq.wrapping_add(1);
        seq
    }

    /// The bytes of a poll, which asks the bridge for its status. It uses up the next token.
    fn encode_poll(&mut self) -> Vec<u8> {
        let token = self.next_token;
        self.next_token += 1;
        encode_with_resync(&Request::Poll { token })
    }

    /// Waits up to `timeout` for bytes, and calls `on_reply` with each undamaged reply among them.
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

/// A request as one frame.
fn encode(request: &Request<'_>) -> Vec<u8> {
    let mut frame = [0; MAX_FRAME];
    let len = frame::encode(request, &mut frame).expect("data is split to fit a frame");
    frame[..len].to_vec()
}

/// A request with a delimiter before it, which ends any half frame or stray text that the bridge holds.
fn encode_with_resync(request: &Request<'_>) -> Vec<u8> {
    [vec![FRAME_DELIMITER], encode(request)].concat()
}
