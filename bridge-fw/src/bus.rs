//! What the relay needs from the hardware.

use epdctl_protocol::{Config, Level};

use crate::listener::Sniffer;

/// Whether a word on the bus is a command or data, which D/C# tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WordKind {
    /// D/C# low.
    Command,
    /// D/C# high.
    Data,
}

/// The pins of one panel, and a clock.
///
/// No method blocks for longer than a word or two take on the bus. The relay touches pins only
/// after [`Bus::configure`], and starts nothing while a write is under way.
pub trait Bus {
    /// Microseconds since any fixed moment.
    fn now_us(&self) -> u64;

    /// Claims the pins of a checked configuration, with RES# and CS# high.
    fn configure(&mut self, config: &Config);

    /// Ends any read, and switches the panel's supply off where there is a pin for it.
    fn release(&mut self);

    /// Ends any read, and drives RES#.
    fn set_reset(&mut self, level: Level);

    /// Pulls BUSY weakly toward `level`.
    fn pull_busy(&mut self, level: Level);

    /// The level on BUSY.
    fn busy(&mut self) -> Level;

    /// Ends any read, and starts to send 1 to `MAX_DATA` words in one period of CS# low.
    fn start_write(&mut self, kind: WordKind, bytes: &[u8]);

    /// Whether the write is over and CS# is high again.
    fn write_done(&mut self) -> bool;

    /// Ends any read, sends `command` at the read clock and releases SDA, leaving CS# low.
    fn start_read(&mut self, command: u8);

    /// Reads one byte, leaving CS# low.
    fn read_byte(&mut self) -> u8;

    /// The sniffer that captures another board's traffic, if the hardware has one.
    fn ear(&mut self) -> Option<&mut dyn Sniffer> {
        None
    }
}
