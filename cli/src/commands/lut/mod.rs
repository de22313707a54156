//! `epdctl lut`: the waveform workbench.

mod check;
mod diff;
mod read;

use std::io::Cursor;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde_json::json;

use crate::files;
use crate::terminal::connection::{protect, with_device};
use crate::terminal::options::Options;
use crate::terminal::progress::{note, warn};
use crate::terminal::reply::Reply;
use crate::waveform::file::{Form, Hints};
use crate::waveform::{Layout, Waveform, file as waveform_file, plot};

/// Check, plot, convert, upload and read waveforms
#[derive(clap::Subcommand)]
pub enum Command {
    /// Show a waveform's phases, timing, voltages and DC balance
    #[command(after_help = "Examples:
  epdctl lut check mine.toml
  epdctl lut check driver.c --array LUT_PARTIAL")]
    Check(WaveformArgs),
    /// Draw voltage against time for each row
    #[command(after_help = "Example:\n  epdctl lut plot mine.toml -o mine.svg")]
    Plot {
        #[command(flatten)]
        source: WaveformArgs,
        /// The file to write: .svg or .png
        #[arg(short, long, value_name = "OUT")]
        output: PathBuf,
    },
    /// Write a waveform in another form, or for another chip
    #[command(after_help = "Examples:
  epdctl lut convert driver.c --array LUT_PARTIAL -o mine.toml
  epdctl lut convert mine.toml --to 105 -o mine.h")]
    Convert {
        #[command(flatten)]
        source: WaveformArgs,
        /// The file to write: .toml, .bin, .hex, .h, .c, .rs or .py
        #[arg(short, long, value_name = "OUT")]
        output: PathBuf,
        /// The layout to change to, if the waveform fits it exactly; 227 means 4x8
        #[arg(long, value_name = "LAYOUT")]
        to: Option<Layout>,
        /// Make it this many times as long, and keep its balance
        #[arg(long, value_name = "X", value_parser = parse_scale)]
        scale: Option<f64>,
    },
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

#[derive(clap::Args)]
pub struct WaveformArgs {
    /// Raw bytes, hex, TOML, or a C, C++, Arduino, Python, Rust, Go or devicetree source file
    file: PathBuf,
    #[command(flatten)]
    hints: HintArgs,
}

#[derive(Clone, clap::Args)]
pub struct HintArgs {
    /// The array to take from a source file that has several
    #[arg(long, value_name = "NAME")]
    pub array: Option<String>,
    /// The layout of a 227-byte waveform, where its bytes don't settle it
    #[arg(long)]
    pub layout: Option<Layout>,
}

impl HintArgs {
    pub fn hints(&self) -> Hints {
        Hints { array: self.array.clone(), layout: self.layout, likely_layout: None }
    }
}

impl WaveformArgs {
    fn load(&self, options: &Options) -> Result<Waveform> {
        let mut hints = self.hints.hints();
        if let Some(panel) = options.panel_if_given()? {
            hints = panel.settle(&hints, None);
        }
        let loaded = waveform_file::load(&self.file, &hints)?;
        for origin in loaded.origin.iter() {
            note(origin);
        }
        Ok(loaded.waveform)
    }

    fn load_for(&self, options: &Options, output: &Path) -> Result<Waveform> {
        files::keep_apart(&self.file, output)?;
        let waveform = self.load(options)?;
        if let Some(warning) = waveform.file_warning {
            warn(warning);
        }
        Ok(waveform)
    }

    fn title(&self) -> String {
        let name = self.file.file_name().unwrap_or_default().to_string_lossy();
        self.hints.array.as_ref().map_or(name.to_string(), |array| format!("{array} in {name}"))
    }
}

impl Command {
    pub fn run(self, options: &Options) -> Result<Reply> {
        match self {
            Self::Check(source) => {
                let waveform = source.load(options)?;
                warn_if_unfit(&waveform, options)?;
                Ok(check::describe(&waveform, &source.title()))
            }
            Self::Plot { source, output } => draw(options, &source, &output),
            Self::Diff { a, b, hints } => {
                let load = |file| WaveformArgs { file, hints: hints.clone() }.load(options);
                Ok(diff::diff(&load(a)?, &load(b)?))
            }
            Self::Convert { source, output, to, scale } => {
                let form = Form::of(&output)?;
                let waveform = source.load_for(options, &output)?;
                let mut waveform = waveform.convert(to.unwrap_or(waveform.layout))?;
                if let Some(factor) = scale {
                    waveform = waveform.scaled(factor)?;
                }
                warn_if_unfit(&waveform, options)?;
                files::write(&output, &form.print(&waveform, &output))?;
                let bytes = waveform.to_bytes().len();
                let layout = waveform.layout;
                let json =
                    json!({"output": output.to_string_lossy(), "bytes": bytes, "layout": layout});
                Ok(Reply::new(
                    format!(
                        "Wrote {}: {bytes} bytes in layout {}",
                        output.display(),
                        layout.name()
                    ),
                    json,
                ))
            }
            Self::Upload { source, force } => upload(options, &source, force),
            Self::Read(args) => args.run(options),
        }
    }
}

/// A command that uploads nothing works on any waveform, but says if the panel could not take it.
fn warn_if_unfit(waveform: &Waveform, options: &Options) -> Result<()> {
    if let Some(panel) = options.panel_if_given()?
        && let Err(error) = panel.check_waveform(waveform)
    {
        warn(&error.to_string());
    }
    Ok(())
}

fn parse_scale(text: &str) -> Result<f64, String> {
    let factor = crate::units::parse_number(text)?;
    if !(0.05..=20.0).contains(&factor) {
        return Err("give a factor from 0.05 to 20".into());
    }
    Ok(factor)
}

fn draw(options: &Options, source: &WaveformArgs, output: &Path) -> Result<Reply> {
    let waveform = source.load_for(options, output)?;
    warn_if_unfit(&waveform, options)?;
    let drawing = plot::plot(&waveform, &source.title())?;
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
    let waveform = source.load(options)?;
    protect(options, &source.file)?;
    panel.check_waveform(&waveform)?;
    waveform.approve(force)?.iter().for_each(|warning| warn(warning));
    with_device(options, Some(&panel), |connection| {
        let verified = connection.device.upload_waveform(&panel, &waveform, force)?;
        let bytes = waveform.layout.bytes();
        let how = if verified {
            "and read them back right"
        } else {
            "but the chip doesn't read them back, so they are not verified"
        };
        let text = format!(
            "Uploaded {bytes} bytes, {how}.\nThe panel is asleep, and its next reset drops them; \
             `epdctl show --lut` refreshes with a waveform."
        );
        Ok(Reply::new(
            text,
            json!({
                "bytes": bytes,
                "verified": verified,
                "predicted_ms": waveform.duration().as_millis(),
            }),
        ))
    })
}
