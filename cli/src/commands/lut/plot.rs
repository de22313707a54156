//! `epdctl lut plot`: a waveform as a drawing.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde_json::json;

use super::source::{Reader, WaveformArgs};
use crate::files;
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::progress::warn;
use crate::terminal::reply::Reply;
use crate::waveform::{Waveform, plot};

/// A PNG has twice the SVG's size, so that its text stays legible.
const PNG_SCALE: f32 = 2.0;

/// Draw voltage against time for each row
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl lut plot mine.toml -o mine.svg
  epdctl lut plot factory.toml mine.toml -o both.png")]
pub struct Args {
    #[command(flatten)]
    source: WaveformArgs,
    /// A second waveform, to draw over the first
    other: Option<PathBuf>,
    /// The file to write: .svg or .png
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    panel: PanelArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let Self { source, other, output, panel } = self;
        let output = output.as_path();
        let reader = Reader::new(&source.hints, &panel)?;
        let waveform = load_to_draw(&reader, &source.file, output)?;
        reader.warn_if_unfit(&waveform);
        let other = match other {
            Some(path) => Some((load_to_draw(&reader, &path, output)?, reader.title(&path))),
            None => None,
        };
        let other = other.as_ref().map(|(waveform, title)| (waveform, title.as_str()));
        let drawing = plot::plot((&waveform, &reader.title(&source.file)), other)?;
        let bytes = match files::extension(output).as_str() {
            "svg" => drawing.to_svg().into_bytes(),
            "png" => {
                let mut png = Cursor::new(Vec::new());
                drawing.to_pixels(PNG_SCALE, true).write_to(&mut png, image::ImageFormat::Png)?;
                png.into_inner()
            }
            _ => bail!("{}: end the name in .svg or .png", output.display()),
        };
        files::write(output, &bytes)?;
        Ok(Reply::new(
            format!("Wrote {}", output.display()),
            json!({"output": output.to_string_lossy()}),
        ))
    }
}

/// Reads a waveform that will be drawn into `output`.
fn load_to_draw(reader: &Reader<'_>, path: &Path, output: &Path) -> Result<Waveform> {
    files::keep_apart(path, output)?;
    let waveform = reader.load_in_hertz(path)?;
    if let Some(warning) = waveform.file_warning {
        warn(warning);
    }
    Ok(waveform)
}
