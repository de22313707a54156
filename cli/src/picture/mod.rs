//! From a picture file to a frame of inks.
//!
//! ```text
//! file ─ decode ─▶ raster ─ light ─▶ linear light ─ layout ─▶ canvas ─ palette, dither ─▶ frame
//! ```

mod arrays;
pub mod bmp;
mod colour;
mod decode;
mod dither;
pub mod export;
mod gamut;
mod graphics;
pub mod input;
mod layout;
mod light;
pub mod options;
mod palette;
pub mod pattern;
#[cfg(test)]
mod tests;
mod tone;
mod turn;

use std::path::Path;

use crate::error::InputError;
use crate::files;
use crate::frame::Frame;
use crate::panel::{Panel, Refresh};
use graphics::Crisp;
use options::{Dither, Tone};

pub use decode::{is_decoding, is_picture};
pub use options::Conversion;
pub use palette::realistic;

/// Room for the largest picture that is accepted, uncompressed.
pub const MAX_FILE_BYTES: u64 = 2 << 30;

/// A frame, and what the user should know of how it was made.
pub struct Converted {
    pub frame: Frame,
    pub warnings: Vec<String>,
}

impl From<Frame> for Converted {
    fn from(frame: Frame) -> Self {
        Self { frame, warnings: Vec::new() }
    }
}

impl Conversion {
    /// Does to a frame of inks what it would do to a picture of them.
    pub fn adjust(
        &self,
        frame: Frame,
        panel: &Panel,
        refresh: Refresh,
    ) -> Result<Frame, InputError> {
        if *self == Self::default() && frame.size() == panel.size() {
            return Ok(frame);
        }
        self.convert(&frame.to_png()?, panel, refresh)
    }

    pub fn convert(
        &self,
        file: &[u8],
        panel: &Panel,
        refresh: Refresh,
    ) -> Result<Frame, InputError> {
        Ok(self.convert_in(None, file, panel, refresh)?.frame)
    }

    /// `folder` is where the file is, for one that links to others.
    fn convert_in(
        &self,
        folder: Option<&Path>,
        file: &[u8],
        panel: &Panel,
        refresh: Refresh,
    ) -> Result<Converted, InputError> {
        let place = |size, turn| layout::Placement::new(size, turn, panel.size(), self);
        let inks = panel.inks(refresh);
        let has_colour = inks.iter().any(|ink| ink.is_colour());
        // Without dithering no tones are mixed, so there are none to fit.
        let tone = if self.dither == Dither::None { Tone::Linear } else { self.tone };
        let tone = tone::ToneCurve::new(tone, panel);
        std::thread::scope(|scope| {
            let palette = scope.spawn(|| palette::Palette::new(panel, refresh, tone.clone()));
            let mut raster = decode::decode(file, folder, panel.size(), &|size, turn| {
                place(size, turn).shrink()
            })?;
            let warnings = std::mem::take(&mut raster.warnings);
            let placement = place(raster.full_size, raster.turn);
            let light = light::linearise(raster, placement.shrink(), has_colour, self)?;
            let mut picture = placement.fit(light)?;
            match self.dither {
                Dither::Auto | Dither::Graphics => {
                    let was_resized = placement.shrink() != 1.0;
                    let is_forced = self.dither == Dither::Graphics;
                    Crisp { inks, tone: &tone, was_resized, is_forced }.apply(&mut picture);
                }
                Dither::None => light::from_levels(&mut picture),
                _ => {}
            }
            let canvas = placement.place(picture, light::background(self));
            let palette = palette.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Ok(Converted { frame: self.dither.apply(&canvas, &palette), warnings })
        })
    }
}

impl Frame {
    /// Reads a picture file, and turns, fits and dithers it as `epdctl show` does by default.
    pub fn load(
        path: impl AsRef<Path>,
        panel: &Panel,
        refresh: Refresh,
    ) -> Result<Self, InputError> {
        let path = path.as_ref();
        let file = files::read(path, MAX_FILE_BYTES)?;
        Conversion::default()
            .convert_in(Some(files::folder_of(path)), &file, panel, refresh)
            .map(|converted| converted.frame)
            .map_err(|error| error.in_file(path))
    }
}
