//! From a picture file to a frame of inks.
//!
//! ```text
//! file ─ decode ─▶ raster ─ light ─▶ linear light ─ layout ─▶ canvas ─ palette, dither ─▶ frame
//! ```

mod decode;
mod dither;
pub mod export;
pub mod input;
mod layout;
mod light;
mod palette;
pub mod pattern;
#[cfg(test)]
mod tests;

use std::path::Path;

use dither::Dither;
use layout::{Fit, Flip, Rotate};

use crate::error::InputError;
use crate::files;
use crate::files::text::suggest;
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};
use crate::units::parse_number;

pub use decode::is_picture;
pub use palette::realistic;

/// Room for the largest picture that is accepted, uncompressed.
pub const MAX_FILE_BYTES: u64 = 2 << 30;

/// How a picture is fitted to a panel.
#[derive(Clone, Debug, PartialEq, clap::Args)]
#[command(next_help_heading = "Picture")]
pub struct Conversion {
    /// Degrees counter-clockwise; auto is 90 when picture and panel differ in orientation
    #[arg(long, global = true, default_value = "auto")]
    pub rotate: Rotate,
    /// Mirror the picture, before it is turned
    #[arg(long, global = true)]
    pub flip: Option<Flip>,
    /// What to do with a picture of another size
    #[arg(long, global = true, default_value = "contain")]
    pub fit: Fit,
    /// How to mix inks for the shades between them
    #[arg(long, global = true, default_value = "floyd-steinberg")]
    pub dither: Dither,
    /// The colour of margins and behind transparency: an ink, or hex such as 808080
    #[arg(
        long,
        global = true,
        value_name = "COLOUR",
        default_value = "white",
        value_parser = parse_colour
    )]
    pub background: [u8; 3],
    /// Above 1 lightens the middle tones, and below 1 darkens them
    #[arg(long, global = true, default_value = "1", value_parser = parse_factor)]
    pub gamma: f32,
    /// Above 1 raises the contrast, and below 1 lowers it
    #[arg(long, global = true, default_value = "1", value_parser = parse_factor)]
    pub contrast: f32,
    /// Show the negative, background and all
    #[arg(long, global = true)]
    pub invert: bool,
}

impl Default for Conversion {
    fn default() -> Self {
        let (rotate, fit, dither) = (Rotate::Auto, Fit::Contain, Dither::FloydSteinberg);
        Self {
            rotate,
            flip: None,
            fit,
            dither,
            background: [0xff; 3],
            gamma: 1.0,
            contrast: 1.0,
            invert: false,
        }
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
        let plan = |size, turn| layout::Plan::new(size, turn, panel.size(), self);
        let raster = decode::decode(file, &|size, turn| plan(size, turn).shrink())?;
        let (plan, palette) =
            (plan(raster.full_size, raster.turn), palette::Palette::new(panel, refresh));
        let picture = light::linearise(raster, plan.shrink(), palette.has_colour(), self)?;
        let canvas = plan.place(picture, light::background(self))?;
        Ok(self.dither.apply(&canvas, &palette))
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
        Conversion::default().convert(&file, panel, refresh).map_err(|error| error.in_file(path))
    }
}

fn parse_colour(text: &str) -> Result<[u8; 3], String> {
    let named = Ink::ALL.into_iter().find(|ink| ink.name().eq_ignore_ascii_case(text));
    let colour = named
        .map(Ink::nominal)
        .or_else(|| hex::FromHex::from_hex(text.trim_start_matches('#')).ok());
    colour.ok_or_else(|| {
        format!("give six hex digits or an ink; {}", suggest(text, &Ink::ALL.map(Ink::name)))
    })
}

fn parse_factor(text: &str) -> Result<f32, String> {
    let factor = parse_number(text)?;
    (0.1..=10.0)
        .contains(&factor)
        .then_some(factor as f32)
        .ok_or("give a factor from 0.1 to 10".into())
}
