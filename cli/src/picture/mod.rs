//! From a picture file to a frame of inks.
//!
//! ```text
//! file ─ decode ─▶ raster ─ light ─▶ linear light ─ layout ─▶ canvas ─ palette, dither ─▶ frame
//! ```

mod arrays;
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
mod turn;

use std::path::Path;

use crate::error::InputError;
use crate::files;
use crate::frame::Frame;
use crate::panel::{Panel, Refresh};
use options::Dither;

pub use decode::{is_decoding, is_picture};
pub use options::Conversion;
pub use palette::realistic;

/// Room for the largest picture that is accepted, uncompressed.
pub const MAX_FILE_BYTES: u64 = 2 << 30;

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
        self.convert_in(None, file, panel, refresh)
    }

    /// `folder` is where the file is, for one that links to others.
    fn convert_in(
        &self,
        folder: Option<&Path>,
        file: &[u8],
        panel: &Panel,
        refresh: Refresh,
    ) -> Result<Frame, InputError> {
        let plan = |size, turn| layout::Placement::new(size, turn, panel.size(), self);
        let has_colour = panel.inks(refresh).iter().any(|ink| ink.is_colour());
        std::thread::scope(|scope| {
            let palette = scope.spawn(|| palette::Palette::new(panel, refresh));
            let raster = decode::decode(file, folder, panel.size(), &|size, turn| {
                plan(size, turn).shrink()
            })?;
            let plan = plan(raster.full_size, raster.turn);
            let mut picture =
                plan.fit(light::linearise(raster, plan.shrink(), has_colour, self)?)?;
            match self.dither {
                Dither::Auto => {
                    graphics::make_crisp(&mut picture, panel.inks(refresh), plan.shrink() != 1.0)
                }
                Dither::None => light::from_levels(&mut picture),
                _ => {}
            }
            let canvas = plan.place(&picture, light::background(self));
            Ok(self.dither.apply(
                &canvas,
                &palette.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            ))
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
            .map_err(|error| error.in_file(path))
    }
}
