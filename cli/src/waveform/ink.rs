//! Which ink a waveform leaves, roughly: enough to put its four rows in order.

use super::voltages::source_volts;
use super::{Drive, Waveform};
use crate::error::{InputError, refuse};
use crate::frame::Ink;

/// Volt-seconds from white to black. Field drivers' partial waveforms, which do the whole way, give
/// 3.9 and more.
const FULL_SWING: f64 = 3.6;

/// Half a frame at 200 Hz: less than any two waveforms can differ by.
const SAME: f64 = 0.01;

impl Waveform {
    /// Where a row leaves a pixel that starts at `darkness`, from 0 (white) to 1 (black).
    fn darkness_after(&self, row: usize, darkness: f64) -> f64 {
        self.timeline(row).fold(darkness, |darkness, (drive, seconds)| {
            (darkness + source_volts(self.tail.as_ref(), drive) * seconds / FULL_SWING)
                .clamp(0.0, 1.0)
        })
    }

    /// The same, for shades between the ink's two stops. There it slows as it nears a stop, which
    /// is why
    /// shaking it to and fro wipes out the old picture, as vendors' grey waveforms do.
    fn shade_after(&self, row: usize, darkness: f64) -> f64 {
        self.timeline(row).fold(darkness, |darkness, (drive, seconds)| {
            let push = source_volts(self.tail.as_ref(), drive) * seconds;
            let stop = f64::from(push > 0.0);
            stop + (darkness - stop) * (-2.0 * push.abs() / FULL_SWING).exp()
        })
    }

    /// Whether `row` turns a pixel of ink `from` into ink `to`, both being black or white.
    pub(crate) fn turns(&self, row: usize, from: Ink, to: Ink) -> bool {
        let darkness = |ink| f64::from(ink == Ink::Black);
        (self.darkness_after(row, darkness(from)) - darkness(to)).abs() < 0.25
    }

    /// Whether the row of coloured pixels ends on VSH2, which is what brings that ink up.
    pub(crate) fn gives_colour(&self) -> bool {
        self.timeline(3).map(|(drive, _)| drive).filter(|&drive| drive != Drive::Vss).last()
            == Some(Drive::Vsh2)
    }

    /// The rows that give white, light grey, dark grey and black.
    pub(crate) fn grey_rows(&self) -> Result<[u8; 4], InputError> {
        let mut ends = [0, 1, 2, 3]
            .map(|row| (row, [0.0, 1.0].map(|start| self.shade_after(row.into(), start))));
        if let Some((row, _)) = ends.iter().find(|(_, [a, b])| (a - b).abs() > 0.25) {
            refuse!(
                "this is no four-grey waveform: what row lut{row} shows depends on the old picture; \
                 try it with --refresh partial"
            );
        }
        let shade = |(_, [a, b]): &(u8, [f64; 2])| (a + b) / 2.0;
        ends.sort_by(|a, b| shade(a).total_cmp(&shade(b)));
        if let Some(pair) = ends.windows(2).find(|pair| shade(&pair[1]) - shade(&pair[0]) < SAME) {
            refuse!(
                "this is no four-grey waveform: rows lut{} and lut{} end on the same shade; \
                 `epdctl lut plot` shows them",
                pair[0].0,
                pair[1].0
            );
        }
        Ok(ends.map(|(row, _)| row))
    }
}
