//! What RAM can tell: whether it holds what was written, which chip it is in, and how fast the
//! wiring can be driven.

use epdctl_protocol::{MAX_SPI_HZ, SpiClock, Step as Wire};

use super::Device;
use super::awake::Awake;
use crate::controller::Plane;
use crate::controller::ssd16xx::{self, Window};
use crate::panel::Chip;
use crate::{Error, Family, Fault, Panel, Result, Script};

/// Any wiring carries this.
pub const SAFE_HZ: u32 = 1_000_000;

impl Device {
    /// Writes both RAMs with noise and with its inverse, and reads them back. Returns the bytes
    /// checked, or none for a chip whose RAM can't be read.
    pub(crate) fn test_ram(&mut self, panel: &Panel) -> Result<Option<usize>> {
        if panel.family() == Family::Ssd2677 {
            return Ok(None);
        }
        let window = Window::of(panel);
        let mut random = fastrand::Rng::with_seed(0);
        let noise: Vec<u8> = (0..window.stride * window.rows).map(|_| random.u8(..)).collect();
        let inverse: Vec<u8> = noise.iter().map(|byte| !byte).collect();
        self.awake(Some(panel), |awake| {
            awake.need_reads()?;
            for (new, old) in [(&noise, &inverse), (&inverse, &noise)] {
                let planes = [ssd16xx::new_plane(new.clone()), ssd16xx::old_plane(old.clone())];
                awake.play(&window.write(&planes[0]).then(window.write(&planes[1])))?;
                planes.iter().try_for_each(|plane| awake.verify(window, plane))?;
            }
            Ok(Some(4 * noise.len()))
        })
    }
}

impl Awake<'_> {
    pub fn verify(&mut self, window: Window, plane: &Plane) -> Result<()> {
        let played = self.play(&window.read(plane))?;
        match first_difference(&plane.bytes, &played.last_read()[1..]) {
            None => Ok(()),
            Some((offset, wrote, read)) => {
                let column = offset % window.stride * 8 + (wrote ^ read).leading_zeros() as usize;
                Err(Fault::RamMismatch {
                    plane: plane.command,
                    offset,
                    row: offset / window.stride,
                    column,
                    wrote,
                    read,
                }
                .into())
            }
        }
    }

    /// Asks which chip this is. It overwrites RAM and resets the registers.
    pub fn find_chip(&mut self) -> Result<Chip> {
        if self.family == Family::Ssd2677 {
            return Ok(Chip::Ssd2677);
        }
        self.need_reads()?;
        if self.play(&ssd16xx::read_revision())?.last_read() == [ssd16xx::SSD1680A_REVISION] {
            return Ok(Chip::Ssd1680a);
        }
        let row_bytes = self.play(&ssd16xx::measure_row())?.last_read()[1];
        Ok(if usize::from(row_bytes) * 8 == Chip::Ssd1677.outputs().0 {
            Chip::Ssd1677
        } else {
            Chip::Ssd1680
        })
    }

    /// The fastest clock up to which a pattern reads back right, `also` being among those tried.
    pub fn fastest_clock(&mut self, chip: Chip, also: u32) -> Result<u32> {
        let mut clocks = [SAFE_HZ, 2_000_000, 4_000_000, 8_000_000, 11_000_000, MAX_SPI_HZ, also]
            .map(|hz| SpiClock::at_most(hz).hz());
        clocks.sort_unstable();
        let (window, safe) = (Window { chip, stride: 16, rows: 16 }, self.device.wiring);
        let configure = |spi_hz| {
            Wire::Configure(crate::Wiring { spi_hz, ..safe }.config(Family::Ssd16xx.busy_level()))
        };
        let mut fastest = None;
        for hz in clocks {
            // Only data goes at the clock under test, and none of it is a command if D/C#
            // is misread.
            let mut random = fastrand::Rng::with_seed(hz.into());
            let plane = ssd16xx::new_plane((0..256).map(|_| random.u8(0x80..)).collect());
            self.play(&window.open().cmd(plane.command, &[]))?;
            self.device.exchange(&[configure(hz)], false)?;
            self.device.play(
                &Script::new().data(&plane.bytes),
                std::time::Duration::ZERO,
                &[configure(safe.spi_hz)],
                false,
            )?;
            match (self.verify(window, &plane), fastest) {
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
