//! `epdctl lut`: the waveform workbench.

mod check;
mod convert;
mod diff;
mod read;
mod source;

use std::io::Cursor;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde_json::json;

use self::source::{Reader, WaveformArgs};
use crate::files;
use crate::terminal::connection::{protect, with_device};
use crate::terminal::options::Options;
use crate::terminal::progress::warn;
use crate::terminal::reply::Reply;
use crate::terminal::waveform_args::HintArgs;
use crate::waveform::{Waveform, plot};

/// Check, plot, convert, upload and read waveforms
#[derive(clap::Subcommand)]
pub enum Command {
    /// Show a waveform's phases, timing, voltages and DC balance
    #[command(after_help = "Examples:
  epdctl lut check mine.toml
  epdctl lut check driver.c --array LUT_PARTIAL
  epdctl lut check capture.sr --controller uc8151")]
    Check(WaveformArgs),
    /// Draw voltage against time for each row
    #[command(after_help = "Examples:
  epdctl lut plot mine.toml -o mine.svg
  epdctl lut plot factory.toml mine.toml -o both.png")]
    Plot {
        #[command(flatten)]
        source: WaveformArgs,
        /// A second waveform, to draw over the first
        other: Option<PathBuf>,
        /// The file to write: .svg or .png
        #[arg(short, long, value_name = "OUT")]
        output: PathBuf,
    },
    Convert(convert::Args),
    /// Show what differs between two waveforms
    #[command(after_help = "Example:\n  epdctl lut diff factory.toml mine.toml")]
    Diff {
        a: PathBuf,
        b: PathBuf,
        #[command(flatten)]
        hints: HintArgs,
    },
    /// Upload a waveform and read it back, without a refresh
    #[command(after_help = "Example:\n  epdctl lut upload mine.toml --panel aes128296a00")]
    Upload {
        #[command(flatten)]
        source: WaveformArgs,
        /// Upload it even if it is grossly unbalanced, or its size can't be confirmed
        #[arg(long)]
        force: bool,
    },
    Read(read::Args),
}

impl Command {
    pub fn run(self, options: &Options) -> Result<Reply> {
        match self {
            Self::Check(source) => {
                let reader = Reader::new(&source.hints, options)?;
                let waveform = reader.load_in_hertz(&source.file)?;
                reader.warn_if_unfit(&waveform);
                Ok(check::describe(&waveform, &reader.title(&source.file)))
            }
            Self::Plot { source, other, output } => draw(options, &source, other, &output),
            Self::Diff { a, b, hints } => {
                let reader = Reader::new(&hints, options)?;
                let (a, b) = (reader.load_in_hertz(&a)?, reader.load_in_hertz(&b)?);
                reader.warn_if_unfit(&a);
                if b.layout != a.layout {
                    reader.warn_if_unfit(&b);
                }
                Ok(diff::diff(&a, &b))
            }
            Self::Convert(args) => args.run(options),
            Self::Upload { source, force } => upload(options, &source, force),
            Self::Read(args) => args.run(options),
        }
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

fn draw(
    options: &Options,
    source: &WaveformArgs,
    other: Option<PathBuf>,
    output: &Path,
) -> Result<Reply> {
    let reader = Reader::new(&source.hints, options)?;
    let waveform = load_to_draw(&reader, &source.file, output)?;
    reader.warn_if_unfit(&waveform);
    let other = match other {
        Some(path) => Some((load_to_draw(&reader, &path, output)?, reader.title(&path))),
        None => None,
    };
    let other = other.as_ref().map(|(waveform, title)| (waveform, title.as_str()));
    let drawing = plot::plot((&waveform, &reader.title(&source.file)), other)?;
    let mut bytes = Vec::new();
    match files::extension(output).as_str() {
        "svg" => bytes = drawing.to_svg().into(),
        "png" => drawing
            .to_pixels(2.0, true)
            .write_to(&mut Cursor::new(&mut bytes), image::ImageFormat::Png)?,
        _ => bail!("{}: end the name in .svg or .png", output.display()),
    }
    files::write(output, &bytes)?;
    Ok(Reply::new(
        format!("Wrote {}", output.display()),
        json!({"output": output.to_string_lossy()}),
    ))
}

fn upload(options: &Options, source: &WaveformArgs, force: bool) -> Result<Reply> {
    let panel = options.panel()?;
    let waveform = source.hints.load(&source.file, Some(&panel), None)?;
    protect(options, &source.file)?;
    panel.check_on_any_chip(None, |panel| {
        let whole = panel.complete(&waveform, &panel.full_steps());
        panel.check_waveform(&whole)?;
        whole.approve(force).map(drop)
    })?;
    with_device(options, Some(&panel), |connection| {
        let (waveform, verified) = connection.device.upload_waveform(&panel, &waveform, force)?;
        let bytes = waveform.layout.bytes();
        let how = if verified {
            "and read them back right"
        } else {
            "but the chip doesn't read them back, so they are not verified"
        };
        let json = json!({
            "bytes": bytes,
            "verified": verified,
            "predicted_ms": waveform.known_duration().map(|time| time.as_millis()),
        });
        let mut reply = connection.reply(&format!("Uploaded {bytes} bytes, {how}"), json);
        reply.text +=
            ".\nThe next reset drops them; `epdctl show --lut` refreshes with a waveform.";
        Ok(reply)
    })
}
