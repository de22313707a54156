//! What the listener needs from the hardware that captures a bus.
//!
//! For each word on the bus, the hardware pushes two 32-bit words into its FIFO:
//!
//! ```text
//!            bit 31                       7     6 ... 0
//! head      | 0 ...                     | D/C | D7..D1 |   D/C only on a 3-wire bus
//!
//!            bit 31                              1    0
//! snapshot  | every other GPIO at the last clock  | D0 |   rotated so that SDA is bit 0
//! ```
//!
//! If CS# rises in the middle of a word, a [`MARKER`] takes the place of whichever of the two is due.

use epdctl_protocol::heard::{Listen, Loss};

use super::Page;

/// The bits that are set in a FIFO word which marks a cut. No snapshot has them all, because unused pins
/// read as 0. The low five bits are the hardware's counter of the clocks that were left.
pub const MARKER: u32 = 0xffff_ffe0;

/// The hardware that captures another board's bus. It never drives a pin.
///
/// It is read in batches. Each is a call of [`look`](Self::look), and then one of
/// [`end_look`](Self::end_look).
pub trait Sniffer {
    /// Makes every pin an input, and captures from the next time that CS# is high. It may be called
    /// again at any time, to start afresh.
    fn start(&mut self, listen: &Listen);

    /// Stops capturing. The pins stay inputs.
    fn stop(&mut self);

    /// The memory in which records wait for the host.
    fn pages(&mut self) -> &mut [Page];

    /// The next batch of what has been captured.
    fn look(&mut self) -> Batch<'_>;

    /// Frees the batch. Returns the cause if its FIFO words, or any before them, can't be trusted.
    fn end_look(&mut self) -> Option<Loss>;

    /// 128 samples of SCK while CS# is low, 8 ns apart and with the first in bit 0, if a new set is
    /// ready.
    fn clock_samples(&mut self) -> Option<[u32; 4]>;
}

/// What one read of the sniffer gives.
pub struct Batch<'a> {
    /// The next FIFO words. Each word on the bus makes two: all its bits but the last, and then a
    /// snapshot of all GPIOs at the last clock, rotated so that SDA is bit 0.
    pub numbers: &'a [u32],
    /// So many more FIFO words are waiting that there is no time to send to the host.
    pub is_behind: bool,
    /// The pins, if the bus is idle: there are no FIFO words, and none came while the pins were read.
    pub at_rest: Option<IdlePins>,
    /// The same as [`Sniffer::pages`].
    pub pages: &'a mut [Page],
}

/// The GPIOs while the bus is idle, as masks with a bit for each.
#[derive(Clone, Copy)]
pub struct IdlePins {
    /// Those that are high.
    pub levels: u32,
    /// Those that have both risen and fallen since the bus was last idle.
    pub pulsed: u32,
}
