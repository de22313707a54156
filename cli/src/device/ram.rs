//! What RAM can tell: whether it holds what was written, which chip it is in, and how fast the
//! wiring can be driven.

use epdctl_protocol::{MAX_SPI_HZ, SpiClock};

use super::awake::Awake;
use super::error::{Error, Result};
use super::{Device, Fault};
use crate::chip::Ability;
use crate::chip::addressed::{NEW_RAM, OLD_RAM};
use crate::frame::plane::Packed;
use crate::panel::Panel;
use crate::panel::ram_area::RamArea;
use crate::script::Script;

/// Any wiring carries this.
pub const SAFE_HZ: u32 = 1_000_000;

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
                let planes = [(NEW_RAM, new), (OLD_RAM, old)]
                    .map(|(command, bytes)| Packed { command, bytes: bytes.clone() });
                let [first, second] = planes.each_ref().map(|plane| area.write(awake.chip, plane));
                awake.play(&first.then(second))?;
                planes.iter().try_for_each(|plane| awake.verify(area, plane))?;
            }
            Ok(4 * noise.len())
        })
    }
}

impl Awake<'_> {
    pub fn verify(&mut self, area: RamArea, plane: &Packed) -> Result<()> {
        let played = self.play(&self.diagnostics(Ability::Ram)?.read_ram(area, plane))?;
        match first_difference(&plane.bytes, &played.last_read()[1..]) {
            None => Ok(()),
            Some((offset, wrote, read)) => {
                let column = offset % area.stride * 8 + (wrote ^ read).leading_zeros() as usize;
                Err(Fault::RamMismatch {
                    plane: plane.command,
                    offset,
                    row: offset / area.stride,
                    column,
                    wrote,
                    read,
                }
                .into())
            }
        }
    }

    /// The fastest clock up to which a pattern reads back right, `also` being among those tried.
    pub fn fastest_clock(&mut self, also: u32) -> Result<u32> {
        let mut clocks = [SAFE_HZ, 2_000_000, 4_000_000, 8_000_000, 11_000_000, MAX_SPI_HZ, also]
            .map(|hz| SpiClock::at_most(hz).hz());
        clocks.sort_unstable();
        let area = RamArea::CORNER;
        let safe = self.device.clocks;
        let mut fastest = None;
        for hz in clocks {
            // Only data goes at the clock under test, and none of it is a command if D/C#
            // is misread.
            let mut random = fastrand::Rng::with_seed(hz.into());
            let plane =
                Packed { command: NEW_RAM, bytes: (0..256).map(|_| random.u8(0x80..)).collect() };
            self.play(&area.select(self.chip).cmd(plane.command, &[]))?;
            self.device.clocks.write_hz = hz;
            let written = self.play(&Script::new().data(&plane.bytes));
            self.device.clocks = safe;
            written?;
            match (self.verify(area, &plane), fastest) {
                (Err(Error::Panel(_)), Some(fastest)) => return Ok(fastest),
                (verified, _) => verified?,
            }
            fastest = Some(hz);
        }
        Ok(clocks[clocks.len() - 1])
    }
}

/// The first place where two lists differ, and what each has there.
pub fn first_difference(wrote: &[u8], read: &[u8]) -> Option<(usize, u8, u8)> {
    let offset = wrote.iter().zip(read).position(|(wrote, read)| wrote != read)?;
    Some((offset, wrote[offset], read[offset]))
}
