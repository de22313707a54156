//! The options that say how a picture is fitted to a panel.

use std::path::Path;

use super::progress::warn;
use crate::controller::Show;
use crate::files::text::suggest;
use crate::frame::{Frame, Ink};
use crate::panel::Panel;
use crate::picture::options::{Conversion, Dither, Fit, Flip, Rotate, Tone};
use crate::units::parse_number;

/// The picture options. Flatten them in last, as their heading applies to any that follow.
#[derive(clap::Args)]
#[command(next_help_heading = "Picture")]
pub struct PictureArgs {
    /// Degrees counter-clockwise; auto is 90 when picture and panel differ in orientation
    #[arg(long, default_value = "auto")]
    rotate: Rotate,
    /// Mirror the picture, before it is turned
    #[arg(long)]
    flip: Option<Flip>,
    /// What to do with a picture of another size
    #[arg(long, default_value = "contain")]
    fit: Fit,
    /// How to mix inks for the shades between them
    #[arg(long, default_value = "auto")]
    dither: Dither,
    /// How the picture's tones are fitted to the glass
    #[arg(long, default_value = "lightness")]
    tone: Tone,
    /// The colour of margins and behind transparency: an ink, or hex such as 808080
    #[arg(
        long,
        value_name = "COLOUR",
        default_value = "white",
        value_parser = parse_colour
    )]
    background: [u8; 3],
    /// Above 1 lightens the middle tones, and below 1 darkens them
    #[arg(long, default_value = "1", value_parser = parse_factor)]
    gamma: f32,
    /// Above 1 raises the contrast, and below 1 lowers it
    #[arg(long, default_value = "1", value_parser = parse_factor)]
    contrast: f32,
    /// Above 1 strengthens colours, and below 1 weakens them; 0 gives greys
    #[arg(long, default_value = "1", value_parser = parse_saturation)]
    saturation: f32,
    /// Stretch a dull picture's tones to reach from black to white
    #[arg(long)]
    auto_levels: bool,
    /// Show the negative, background and all
    #[arg(long)]
    invert: bool,
}

impl PictureArgs {
    /// Reads the picture at `path` as a frame for `panel`, and prints the conversion's warnings.
    pub fn read(&self, path: &Path, how: &Show, panel: &Panel) -> anyhow::Result<Frame> {
        let converted = how.read_frame(path, panel, &self.conversion())?;
        for warning in &converted.warnings {
            warn(warning);
        }
        Ok(converted.frame)
    }

    pub fn conversion(&self) -> Conversion {
        Conversion {
            rotate: self.rotate,
            flip: self.flip,
            fit: self.fit,
            dither: self.dither,
            tone: self.tone,
            background: self.background,
            gamma: self.gamma,
            contrast: self.contrast,
            saturation: self.saturation,
            auto_levels: self.auto_levels,
            invert: self.invert,
        }
    }
}

fn parse_colour(text: &str) -> Result<[u8; 3], String> {
    if let Some(ink) = Ink::ALL.into_iter().find(|ink| ink.name().eq_ignore_ascii_case(text)) {
        return Ok(ink.nominal());
    }
    hex::FromHex::from_hex(text.trim_start_matches('#')).map_err(|_| {
        format!("give six hex digits or an ink; {}", suggest(text, &Ink::ALL.map(Ink::name)))
    })
}

fn parse_factor(text: &str) -> Result<f32, String> {
    let factor = parse_number(text)?;
    if !(0.1..=10.0).contains(&factor) {
        return Err("give a factor from 0.1 to 10".into());
    }
    Ok(factor as f32)
}

fn parse_saturation(text: &str) -> Result<f32, String> {
    let factor = parse_number(text)?;
    if !(0.0..=10.0).contains(&factor) {
        return Err("give a factor from 0 to 10".into());
    }
    Ok(factor as f32)
}
