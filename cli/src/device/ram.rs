//! Tests of an SSD16xx's RAM: whether it holds what was written, and how fast the wiring can be
//! driven.

use epdctl_protocol::{MAX_SPI_HZ, SpiClock};

#[cfg(feature = "cli")]
use super::Device;
use super::Fault;
use super::awake::Awake;
use super::error::{Error, Result};
use crate::chip::Ability;
use crate::chip::addressed::NEW_RAM;
#[cfg(feature = "cli")]
use crate::chip::addressed::OLD_RAM;
use crate::frame::plane::Packed;
#[cfg(feature = "cli")]
use crate::panel::Panel;
use crate::panel::ram_area::RamArea;
use crate::script::Script;

/// Any wiring carries this.
pub const SAFE_HZ: u32 = 1_000_000;

impl Awake<'_> {
    /// Reads `area` back, and fails at the first byte that differs from `plane`.
    pub fn verify(&mut self, area: RamArea, plane: &Packed) -> Result<()> {
        let played = self.play(&self.diagnostics(Ability::Ram)?.read_ram(area, plane))?;
        let after_dummy_byte = &played.last_read()[1..];
        let Some(Difference { offset, wrote, read }) =
            first_difference(&plane.bytes, after_dummy_byte)
        else {
            return Ok(());
        };
        let row = offset / area.stride;
        // The leftmost pixel is the highest bit.
        let first_wrong_bit = (wrote ^ read).leading_zeros() as usize;
        let column = offset % area.stride * 8 + first_wrong_bit;
        Err(Fault::RamMismatch { plane: plane.command, offset, row, column, wrote, read }.into())
    }

    /// The fastest clock up to which RAM reads back right. `set_hz` is among those tried.
    pub fn fastest_clock(&mut self, set_hz: u32) -> Result<u32> {
        let wanted = [SAFE_HZ, 2_000_000, 4_000_000, 8_000_000, 11_000_000, MAX_SPI_HZ, set_hz];
        let mut clocks = wanted.map(|hz| SpiClock::at_most(hz).hz());
        clocks.sort_unstable();

        // If the slowest clock fails, the fault is in the RAM and not in the clock.
        let [mut fastest, faster @ ..] = clocks;
        let plane = self.write_noise_at(fastest)?;
        self.verify(RamArea::CORNER, &plane)?;
        for hz in faster {
            let plane = self.write_noise_at(hz)?;
            match self.verify(RamArea::CORNER, &plane) {
                Ok(()) => fastest = hz,
                Err(Error::Panel(_)) => break,
                Err(error) => return Err(error),
            }
        }
        Ok(fastest)
    }

    /// Fills a corner of RAM with noise, and returns that. Only the data goes at `hz`.
    fn write_noise_at(&mut self, hz: u32) -> Result<Packed> {
        let area = RamArea::CORNER;
        let mut random = fastrand::Rng::with_seed(hz.into());
        // No byte from 0x80 up is a command, in case D/C# is misread at this speed.
        let bytes = (0..area.stride * area.rows).map(|_| random.u8(0x80..)).collect();
        let plane = Packed { command: NEW_RAM, bytes };

        self.play(&area.select(self.chip()).cmd(plane.command, &[]))?;
        let safe_clocks = self.device.clocks;
        self.device.clocks.write_hz = hz;
        let written = self.play(&Script::new().data(&plane.bytes));
        self.device.clocks = safe_clocks;
        written?;
        Ok(plane)
    }
}

/// A byte that did not read back as it was written.
pub struct Difference {
    pub offset: usize,
    pub wrote: u8,
    pub read: u8,
}

pub fn first_difference(wrote: &[u8], read: &[u8]) -> Option<Difference> {
    let offset = wrote.iter().zip(read).position(|(wrote, read)| wrote != read)?;
    Some(Difference { offset, wrote: wrote[offset], read: read[offset] })
}

#[cfg(feature = "cli")]
impl Device {
    /// Writes both RAMs with noise and with its inverse, and reads them back. Returns the bytes
    /// checked.
    pub(crate) fn test_ram(&mut self, panel: &Panel) -> Result<usize> {
        panel.chip().need(Ability::Ram)?;
        let area = RamArea::of(panel);
        let mut random = fastrand::Rng::with_seed(0);
        let noise: Vec<u8> = (0..area.stride * area.rows).map(|_| random.u8(..)).collect();
        let inverse: Vec<u8> = noise.iter().map(|byte| !byte).collect();
        self.awake(Some(panel), |awake| {
            awake.need(Ability::Ram)?;
            awake.confirm_addressing()?;
            for (new, old) in [(&noise, &inverse), (&inverse, &noise)] {
                let new = Packed { command: NEW_RAM, bytes: new.clone() };
                let old = Packed { command: OLD_RAM, bytes: old.clone() };
                awake.play(&area.write(awake.chip(), &new).then(area.write(awake.chip(), &old)))?;
                awake.verify(area, &new)?;
                awake.verify(area, &old)?;
            }
            // Two RAMs, twice.
            Ok(4 * noise.len())
        })
    }
}
