//! From a picture file to a frame of inks, and from a frame to files.
//!
//! ```text
//! file ─ decode ─▶ raster ─ light ─▶ linear light ─ layout ─▶ canvas ─ palette, dither ─▶ frame
//! ```
//!
//! [`graphics`] makes labels and screenshots crisp before they are dithered. [`pattern`] draws test
//! patterns. `export` and `input` write and read frames as raw planes and as source code.

#[cfg(feature = "cli")]
mod arrays;
#[cfg(feature = "cli")]
pub mod bmp;
mod colour;
mod decode;
mod dither;
#[cfg(feature = "cli")]
pub mod export;
mod fringes;
mod gamut;
mod graphics;
#[cfg(feature = "cli")]
pub mod input;
mod layout;
mod light;
mod mix;
pub mod options;
mod palette;
pub mod pattern;
#[cfg(test)]
mod tests;
mod tone;
mod turn;

use std::panic::resume_unwind;
use std::path::Path;

use crate::error::InputError;
use crate::files;
use crate::frame::Frame;
use crate::panel::{Panel, Refresh};
use graphics::Crisp;
use layout::Placement;
use options::{Dither, Tone};
use palette::Palette;
use tone::ToneCurve;

#[cfg(feature = "cli")]
pub use export::realistic;
#[cfg(feature = "cli")]
pub use input::{is_decoding, is_picture};
pub use options::Conversion;

/// Room for the largest picture that is accepted, uncompressed.
pub const MAX_FILE_BYTES: u64 = 2 << 30;

/// A frame, and what the user should know of how it was made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Converted {
    /// The picture in the panel's inks, at the panel's size.
    pub frame: Frame,
    /// What could not be drawn as the file asks, such as text in a missing font.
    pub warnings: Vec<String>,
}

impl From<Frame> for Converted {
    fn from(frame: Frame) -> Self {
        Self { frame, warnings: Vec::new() }
    }
}

impl Conversion {
    /// Reads a picture file, and turns, fits and dithers it for this kind of refresh on `panel`.
    pub fn load(
        &self,
        path: impl AsRef<Path>,
        panel: &Panel,
        refresh: Refresh,
    ) -> Result<Converted, InputError> {
        let path = path.as_ref();
        let file = files::read(path, MAX_FILE_BYTES)?;
        self.convert_in(Some(files::folder_of(path)), &file, panel, refresh)
            .map_err(|error| error.in_file(path))
    }

    /// The same, for the bytes of a picture file.
    pub fn convert(
        &self,
        file: &[u8],
        panel: &Panel,
        refresh: Refresh,
    ) -> Result<Converted, InputError> {
        self.convert_in(None, file, panel, refresh)
    }

    /// The whole conversion. `folder` is where the file is, for an SVG that links to others.
    fn convert_in(
        &self,
        folder: Option<&Path>,
        file: &[u8],
        panel: &Panel,
        refresh: Refresh,
    ) -> Result<Converted, InputError> {
        self.check()?;
        let inks = panel.inks(refresh);
        let has_colour = inks.iter().any(|ink| ink.is_colour());
        // Without dithering no tones are mixed, so there are none to fit.
        let tone = if self.dither == Dither::None { Tone::Linear } else { self.tone };
        let tone = ToneCurve::new(tone, panel);
        std::thread::scope(|scope| {
            // A palette of six inks takes a search, which runs while the file is decoded.
            let palette = scope.spawn(|| Palette::new(panel, refresh, tone.clone()));
            let mut raster = decode::decode(file, folder, panel.size(), &|size, turn| {
                Placement::new(size, turn, panel.size(), self).shrink()
            })?;
            let warnings = std::mem::take(&mut raster.warnings);
            let placement = Placement::new(raster.full_size, raster.turn, panel.size(), self);
            let light = light::linearise(raster, placement.shrink(), has_colour, self)?;
            let mut picture = placement.fit(light)?;
            match self.dither {
                Dither::Auto | Dither::Graphics => {
                    let was_resized = placement.shrink() != 1.0;
                    let is_forced = self.dither == Dither::Graphics;
                    Crisp { inks, tone: &tone, was_resized, is_forced }.apply(&mut picture);
                }
                Dither::None => light::from_levels(&mut picture),
                Dither::FloydSteinberg | Dither::Atkinson | Dither::Bayer => {}
            }
            let canvas = placement.place(picture, light::background(self));
            let palette = palette.join().unwrap_or_else(|panic| resume_unwind(panic));
            Ok(Converted { frame: self.dither.apply(&canvas, &palette), warnings })
        })
    }
}

impl Frame {
    /// Reads a picture file with the default [`Conversion`]: turned and scaled to fit, and dithered.
    pub fn load(
        path: impl AsRef<Path>,
        panel: &Panel,
        refresh: Refresh,
    ) -> Result<Self, InputError> {
        Ok(Conversion::default().load(path, panel, refresh)?.frame)
    }
}
