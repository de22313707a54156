//! How fast the bus may run. Until the chip is known, that is the lowest limit that could apply.

use epdctl_protocol::SpiClock;

use crate::chip::Chip;
use crate::link::Wiring;

/// For a chip with no published limit. GxEPD2 and Waveshare's Python drive every chip at this rate.
pub const UNPUBLISHED_HZ: u32 = 4_000_000;
/// The bridge reads at its write clock, but never faster than this.
const FASTEST_READ_HZ: u32 = 1_953_125;

/// What the bridge is set to for a script that only writes, and for one that reads too.
#[derive(Clone, Copy, Debug)]
pub struct Clocks {
    pub write_hz: u32,
    pub read_hz: u32,
}

impl Clocks {
    pub fn both(hz: u32) -> Self {
        Self { write_hz: hz, read_hz: hz }
    }

    /// For a chip that may be any of `chips`.
    pub fn of(wiring: &Wiring, chips: &[&Chip]) -> Self {
        if wiring.has_chosen_clock() {
            return Self::both(wiring.spi_hz);
        }
        let mut clocks = Self::both(wiring.spi_hz);
        for chip in chips {
            clocks.write_hz = clocks.write_hz.min(chip.max_write_hz.unwrap_or(UNPUBLISHED_HZ));
            // The bridge already caps reads at `FASTEST_READ_HZ`, so only a lower limit matters.
            if let Some(limit) = chip.max_read_hz.filter(|&limit| limit < FASTEST_READ_HZ) {
                clocks.read_hz = clocks.read_hz.min(limit);
            }
        }
        clocks.read_hz = clocks.read_hz.min(clocks.write_hz);
        clocks
    }

    /// The write clock that the bridge really makes.
    pub fn real_write_hz(self) -> u32 {
        SpiClock::at_most(self.write_hz).hz()
    }
}
