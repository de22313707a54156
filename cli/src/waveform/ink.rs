//! Which ink a waveform leaves, roughly: enough to put its four rows in order.

use super::{Drive, VCOM_ROW, Waveform};
use crate::error::{InputError, Remedy, refuse};
use crate::frame::Ink;

/// Volt-seconds from white to black. Field drivers' partial waveforms, which do the whole way, give
/// 3.9 and more.
const FULL_SWING: f64 = 3.6;

/// Half a frame at 200 Hz: less than any two waveforms can differ by.
const SAME: f64 = 0.01;

/// Less of the way from black to white than this is weak. The weakest of makers' tables, Waveshare's
/// partial one for its 3.7-inch panel, does two thirds.
const LEAST_SWING: f64 = 0.5;
/// The same between the lightest and the darkest of four greys. Makers' tables span 0.8 and more.
const LEAST_SPAN_OF_GREYS: f64 = 0.7;

impl Waveform {
    /// The voltage of a level in a row. In the VCOM row it is counted from the DC value, and the
    /// fourth level adds nothing to that.
    pub(super) fn volts(&self, row: usize, drive: Drive) -> f64 {
        if row == VCOM_ROW && drive == Drive::Vsh2 {
            return 0.0;
        }
        self.source_volts(drive)
    }

    /// The volt-seconds that the ink of a row gets, in order. It sees the source less VCOM, and the
    /// two may change level at different times.
    fn pushes(&self, row: usize) -> impl Iterator<Item = f64> {
        let phases =
            |row| self.timeline(row).map(move |(drive, seconds)| (self.volts(row, drive), seconds));
        let mut sources = phases(row).peekable();
        let mut commons = phases(VCOM_ROW).peekable();
        std::iter::from_fn(move || {
            let (volts, seconds) = match (sources.peek_mut(), commons.peek_mut()) {
                (None, None) => return None,
                (Some((source, left)), None) => (*source, std::mem::take(left)),
                (None, Some((common, left))) => (-*common, std::mem::take(left)),
                (Some((source, source_left)), Some((common, common_left))) => {
                    let seconds = source_left.min(*common_left);
                    *source_left -= seconds;
                    *common_left -= seconds;
                    (*source - *common, seconds)
                }
            };
            sources.next_if(|&(_, left)| left <= 0.0);
            commons.next_if(|&(_, left)| left <= 0.0);
            Some(volts * seconds)
        })
    }

    /// Where a row leaves a pixel that starts at `darkness`, from 0 (white) to 1 (black).
    fn darkness_after(&self, row: usize, darkness: f64) -> f64 {
        self.pushes(row)
            .fold(darkness, |darkness, push| (darkness + push / FULL_SWING).clamp(0.0, 1.0))
    }

    /// The same, for shades between the ink's two stops. There it slows as it nears a stop, which
    /// is why shaking it to and fro wipes out the old picture, as vendors' grey waveforms do.
    fn shade_after(&self, row: usize, darkness: f64) -> f64 {
        self.pushes(row).fold(darkness, |darkness, push| {
            let stop = f64::from(push > 0.0);
            stop + (darkness - stop) * (-2.0 * push.abs() / FULL_SWING).exp()
        })
    }

    /// An estimate of the shade that a source row leaves, from 0 (white) to 1 (black). It is the
    /// mean for a pixel that was white and one that was black.
    pub(crate) fn shade(&self, row: usize) -> f64 {
        f64::midpoint(self.shade_after(row, 0.0), self.shade_after(row, 1.0))
    }

    /// Says if it seems too weak, or to have black and white the wrong way round.
    pub(super) fn doubt_of_shades(&self) -> Option<String> {
        // Red mode can drive black-and-white glass, with its tables put to any use.
        if self.layout.is_red() && !self.gives_colour() {
            return None;
        }
        if let Ok([white, .., black]) = self.grey_rows() {
            let span = self.shade(black.into()) - self.shade(white.into());
            return (span < LEAST_SPAN_OF_GREYS).then(|| {
                format!("its greys seem too weak: they span only {span:.2} of the way from white to black")
            });
        }
        // Which rows make black and white depends on what the old plane is given.
        let lightened = |row| 1.0 - self.darkness_after(row, 1.0);
        let darkened = |row| self.darkness_after(row, 0.0);
        let swing = lightened(1).max(lightened(3)).min(darkened(0).max(darkened(2)));
        if swing >= LEAST_SWING {
            None
        } else if darkened(1) > lightened(1) && lightened(0).max(lightened(2)) > swing {
            Some("it seems inverted: lut1, the row of white pixels, ends toward black; exchange vsh1 and vsl".into())
        } else {
            Some(format!(
                "it seems too weak: it takes ink only about {:.0}% of the way between black and white",
                swing * 100.0
            ))
        }
    }

    /// Whether `row` turns a pixel of ink `from` into ink `to`, both being black or white.
    pub(crate) fn turns(&self, row: usize, from: Ink, to: Ink) -> bool {
        let darkness = |ink| f64::from(ink == Ink::Black);
        (self.darkness_after(row, darkness(from)) - darkness(to)).abs() < 0.25
    }

    /// Whether it drives only the pixels that differ from the old picture, as a partial refresh does.
    pub(crate) fn needs_old_picture(&self) -> bool {
        let changes_pixels = self.darkness_after(1, 1.0) < LEAST_SWING;
        changes_pixels
            && self.darkness_after(0, 0.0) < LEAST_SWING
            && self.darkness_after(3, 1.0) > LEAST_SWING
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
                remedy = Remedy::TryPartialRefresh,
                "this is no four-grey waveform: what row lut{row} shows depends on the old picture"
            );
        }
        let shade = |(_, [a, b]): &(u8, [f64; 2])| (a + b) / 2.0;
        ends.sort_by(|a, b| shade(a).total_cmp(&shade(b)));
        if let Some(pair) = ends.windows(2).find(|pair| shade(&pair[1]) - shade(&pair[0]) < SAME) {
            refuse!(
                remedy = Remedy::PlotWaveform,
                "this is no four-grey waveform: rows lut{} and lut{} end on the same shade",
                pair[0].0,
                pair[1].0
            );
        }
        Ok(ends.map(|(row, _)| row))
    }
}
