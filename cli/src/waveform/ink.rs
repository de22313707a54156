//! A rough model of the ink, to estimate the shade that each row of a waveform leaves. It is good
//! enough to put four greys in order, and to spot a waveform that is weak or inverted.
//!
//! Darkness runs from 0 (white) to 1 (black).

use super::{
    BLACK_TO_BLACK, BLACK_TO_WHITE, Drive, VCOM_ROW, WHITE_TO_BLACK, WHITE_TO_WHITE, Waveform,
};
use crate::error::{InputError, Remedy, refuse};
use crate::frame::Ink;

const WHITE: f64 = 0.0;
const BLACK: f64 = 1.0;

/// The volt-seconds that take the ink from white to black. Working drivers' partial waveforms, which go
/// the whole way, give 3.9 and more.
const FULL_SWING: f64 = 3.6;

/// Shades that are closer than this count as one. It is about half a frame at 200 Hz.
const MIN_SHADE_STEP: f64 = 0.01;
/// A pixel that ends within this of a darkness counts as having reached it.
const DARKNESS_TOLERANCE: f64 = 0.25;

/// Less of the way from black to white than this is weak. The weakest of makers' tables, Waveshare's
/// partial one for its 3.7-inch panel, does two thirds.
const MIN_SWING: f64 = 0.5;
/// Four greys are weak if they span less than this. Makers' tables span 0.8 and more.
const MIN_SPAN_OF_GREYS: f64 = 0.7;

/// The shades that one source row leaves, by what the pixel was before.
#[derive(Clone, Copy)]
struct RowShades {
    row: u8,
    from_white: f64,
    from_black: f64,
}

impl RowShades {
    fn mean(self) -> f64 {
        f64::midpoint(self.from_white, self.from_black)
    }

    fn depends_on_old_picture(self) -> bool {
        (self.from_white - self.from_black).abs() > DARKNESS_TOLERANCE
    }
}

/// A place in a row's timeline, which can advance by part of a phase.
struct Playhead<I> {
    /// The volts and seconds of the phases to come.
    phases: I,
    /// The present voltage. It is 0 once the row has ended.
    volts: f64,
    /// What is left of the present phase. It is infinite once the row has ended.
    seconds_left: f64,
}

impl<I: Iterator<Item = (f64, f64)>> Playhead<I> {
    fn new(phases: I) -> Self {
        let mut playhead = Self { phases, volts: 0.0, seconds_left: 0.0 };
        playhead.advance(0.0);
        playhead
    }

    /// Moves on by `seconds`, which must not pass the end of the present phase.
    fn advance(&mut self, seconds: f64) {
        self.seconds_left -= seconds;
        if self.seconds_left <= 0.0 {
            (self.volts, self.seconds_left) = self.phases.next().unwrap_or((0.0, f64::INFINITY));
        }
    }
}

impl Waveform {
    /// The voltage of a level in a row. In the VCOM row it is counted from the DC value, and the
    /// fourth level adds nothing to that.
    pub(super) fn volts(&self, row: usize, drive: Drive) -> f64 {
        if row == VCOM_ROW && drive == Drive::Vsh2 {
            return 0.0;
        }
        self.source_volts(drive)
    }

    fn playhead(&self, row: usize) -> Playhead<impl Iterator<Item = (f64, f64)>> {
        let timeline = self.timeline(row);
        Playhead::new(timeline.map(move |(level, seconds)| (self.volts(row, level), seconds)))
    }

    /// The volt-seconds of each pulse that the ink of a row gets, in order. The ink sees the source
    /// less VCOM, so a pulse ends whenever either of those ends a phase.
    fn pulses(&self, row: usize) -> impl Iterator<Item = f64> {
        let mut source = self.playhead(row);
        let mut vcom = self.playhead(VCOM_ROW);
        std::iter::from_fn(move || {
            let seconds = source.seconds_left.min(vcom.seconds_left);
            if seconds.is_infinite() {
                return None;
            }
            let volts = source.volts - vcom.volts;
            source.advance(seconds);
            vcom.advance(seconds);
            Some(volts * seconds)
        })
    }

    /// Where a row leaves a pixel that starts at `darkness`. In this model, which is for black and
    /// white, the ink moves at a steady speed until it reaches either end.
    fn darkness_after(&self, row: usize, mut darkness: f64) -> f64 {
        for pulse in self.pulses(row) {
            darkness = (darkness + pulse / FULL_SWING).clamp(WHITE, BLACK);
        }
        darkness
    }

    /// As [`Waveform::darkness_after`], but in the model for greys. Here the ink slows as it nears
    /// either end. That is why shaking it to and fro wipes out the old picture, as vendors' grey
    /// waveforms do.
    fn shade_after(&self, row: usize, mut darkness: f64) -> f64 {
        for pulse in self.pulses(row) {
            let target = if pulse > 0.0 { BLACK } else { WHITE };
            let share_left = (-2.0 * pulse.abs() / FULL_SWING).exp();
            darkness = target + (darkness - target) * share_left;
        }
        darkness
    }

    fn row_shades(&self, row: usize) -> RowShades {
        RowShades {
            row: row as u8,
            from_white: self.shade_after(row, WHITE),
            from_black: self.shade_after(row, BLACK),
        }
    }

    /// An estimate of the shade that a source row leaves, from 0 (white) to 1 (black). It is the
    /// mean for a pixel that was white and one that was black.
    pub(crate) fn shade(&self, row: usize) -> f64 {
        self.row_shades(row).mean()
    }

    /// How much of the way to white a row takes a black pixel.
    fn lightening(&self, row: usize) -> f64 {
        BLACK - self.darkness_after(row, BLACK)
    }

    /// How much of the way to black a row takes a white pixel.
    fn darkening(&self, row: usize) -> f64 {
        self.darkness_after(row, WHITE)
    }

    /// Warns if it seems too weak, or to have black and white the wrong way round.
    pub(super) fn shade_warning(&self) -> Option<String> {
        // Red mode can drive black-and-white glass, with its tables put to any use.
        if self.layout.is_red() && !self.gives_colour() {
            return None;
        }
        if let Ok([white, .., black]) = self.grey_rows() {
            let span = self.shade(black.into()) - self.shade(white.into());
            return (span < MIN_SPAN_OF_GREYS).then(|| {
                format!("its greys seem too weak: they span only {span:.2} of the way from white to black")
            });
        }
        // Which rows make black and white depends on what the old plane is given, so take the better
        // of each two.
        let to_white = self.lightening(BLACK_TO_WHITE).max(self.lightening(WHITE_TO_WHITE));
        let to_black = self.darkening(BLACK_TO_BLACK).max(self.darkening(WHITE_TO_BLACK));
        let swing = to_white.min(to_black);
        if swing >= MIN_SWING {
            return None;
        }
        let white_row_darkens = self.darkening(BLACK_TO_WHITE) > self.lightening(BLACK_TO_WHITE);
        let black_row_lightens =
            self.lightening(BLACK_TO_BLACK).max(self.lightening(WHITE_TO_BLACK)) > swing;
        if white_row_darkens && black_row_lightens {
            return Some(
                "it seems inverted: lut1, the row of white pixels, ends toward black; exchange vsh1 \
                 and vsl"
                    .into(),
            );
        }
        Some(format!(
            "it seems too weak: it takes ink only about {:.0}% of the way between black and white",
            swing * 100.0
        ))
    }

    /// Whether `row` turns a pixel of ink `from` into ink `to`, both being black or white.
    pub(crate) fn turns(&self, row: usize, from: Ink, to: Ink) -> bool {
        let end = self.darkness_after(row, darkness_of(from));
        (end - darkness_of(to)).abs() < DARKNESS_TOLERANCE
    }

    /// Whether the row of coloured pixels ends on VSH2, which is what brings that ink up.
    pub(crate) fn gives_colour(&self) -> bool {
        /// On three-colour glass, this row is for pixels whose bit in the colour plane is set.
        const COLOUR_ROW: usize = 3;
        let levels = self.timeline(COLOUR_ROW).map(|(level, _)| level);
        levels.filter(|&level| level != Drive::Vss).last() == Some(Drive::Vsh2)
    }

    /// The rows that give white, light grey, dark grey and black.
    pub(crate) fn grey_rows(&self) -> Result<[u8; 4], InputError> {
        let mut rows: [RowShades; 4] = std::array::from_fn(|row| self.row_shades(row));
        if let Some(RowShades { row, .. }) = rows.iter().find(|row| row.depends_on_old_picture()) {
            refuse!(
                remedy = Remedy::TryPartialRefresh,
                "this is no four-grey waveform: what row lut{row} shows depends on the old picture"
            );
        }
        rows.sort_by(|a, b| a.mean().total_cmp(&b.mean()));
        for (lighter, darker) in rows.iter().zip(&rows[1..]) {
            if darker.mean() - lighter.mean() < MIN_SHADE_STEP {
                refuse!(
                    remedy = Remedy::PlotWaveform,
                    "this is no four-grey waveform: rows lut{} and lut{} end on the same shade",
                    lighter.row,
                    darker.row
                );
            }
        }
        Ok(rows.map(|shades| shades.row))
    }
}

fn darkness_of(ink: Ink) -> f64 {
    if ink == Ink::Black { BLACK } else { WHITE }
}

#[cfg(feature = "explain")]
impl Waveform {
    /// Whether it drives only the pixels that differ from the old picture, as a partial refresh does.
    pub(crate) fn needs_old_picture(&self) -> bool {
        // A full refresh would bring any pixel to the right ink, even by the row for an unchanged one.
        let drives_changed_pixels = self.lightening(BLACK_TO_WHITE) > MIN_SWING;
        drives_changed_pixels
            && self.darkening(BLACK_TO_BLACK) < MIN_SWING
            && self.lightening(WHITE_TO_WHITE) < MIN_SWING
    }
}
