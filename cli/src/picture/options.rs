//! The options that say how a picture is fitted to a panel.

use crate::files::text::suggest;
use crate::frame::Ink;
use crate::units::parse_number;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Rotate {
    Auto,
    #[value(name = "0")]
    None,
    #[value(name = "90")]
    Quarter,
    #[value(name = "180")]
    Half,
    #[value(name = "270")]
    ThreeQuarters,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Flip {
    #[value(alias = "h")]
    Horizontal,
    #[value(alias = "v")]
    Vertical,
    Both,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Fit {
    /// Show all of it, with margins
    Contain,
    /// Fill the panel, and crop the rest
    Cover,
    /// Fill the panel, and distort it
    Stretch,
    /// Centre it, pixel for pixel
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Dither {
    /// Solid inks and crisp edges in labels and logos, and Floyd-Steinberg for tones and photographs
    Auto,
    /// The truest tones, for photographs
    FloydSteinberg,
    /// Crisper edges, for drawings
    Atkinson,
    /// A fixed grid: what doesn't change between pictures doesn't flicker
    Bayer,
    /// The nearest ink, for text
    None,
}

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
    #[arg(long, global = true, default_value = "auto")]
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
        let (rotate, fit, dither) = (Rotate::Auto, Fit::Contain, Dither::Auto);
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
