//! `epdctl convert`: what `show` would upload, as a file.

use std::path::PathBuf;

use anyhow::{Result, bail};
use serde_json::json;

use crate::frame::{Frame, Ink};
use crate::panel::Panel;
use crate::picture::export::{Form, Packing};
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::picture_args::PictureArgs;
use crate::terminal::progress::warn;
use crate::terminal::refresh_args::ModeArgs;
use crate::terminal::reply::Reply;
use crate::units::parse_size;
use crate::{files, picture};

/// Convert a picture as `show` does, to a PNG or to the controller's planes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl convert photo.jpg --panel gdem102f91 -o preview.png --realistic
  epdctl convert logo.png --panel gdey116z91 -o logo.h")]
pub struct Args {
    /// PNG, JPEG, BMP, GIF, WebP, TIFF, PNM, SVG, an array in source code, or a .bin of planes; -
    /// is standard input
    image: PathBuf,
    /// The file to write: .png, .bmp, .bin, .h, .c, .rs or .py
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Make it this size in place of the panel's, as for an icon
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<(usize, usize)>,
    /// In a PNG, use the colours that the glass really has
    #[arg(long)]
    realistic: bool,
    #[command(flatten)]
    mode: ModeArgs,
    #[command(flatten)]
    panel: PanelArgs,
    #[command(flatten)]
    picture: PictureArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let mut panel = self.panel.required()?;
        if let Some(size) = self.size {
            panel.resize(size);
        }
        let form = Form::of(&self.output)?;
        if self.realistic && form != Form::Png {
            bail!("--realistic is for a PNG; firmware needs the inks' own codes");
        }
        if let Some(twin) = &panel.twin
            && form != Form::Png
        {
            warn(&format!(
                "this name stands for two panels with different chips, {} and {}, and the file is \
                 for the first; `epdctl probe` tells which yours is",
                panel.name, twin.name
            ));
        }
        files::keep_apart(&self.image, &self.output)?;
        let how = self.mode.read(&self.panel, &panel)?;
        let frame = self.picture.read(&self.image, &how, &panel)?;
        let (width, height) = panel.size();
        let name = self.output.display();
        let json =
            json!({"output": self.output.to_string_lossy(), "width": width, "height": height});
        let mut reply =
            Reply::new(format!("Wrote {name}, {width}×{height}, for {}", panel.name), json);
        let bytes = match form {
            Form::Png => self.png(&frame, &panel)?,
            Form::Bmp => bmp(&frame, &how.packing(&panel)?, &mut reply),
            _ => {
                let packing = how.packing(&panel)?;
                reply.text =
                    format!("Wrote {name} for {}: {}", panel.name, packing.describe().join("\n"));
                add_planes(&mut reply, &packing);
                match form {
                    Form::Source(language) => packing.source(&frame, language, &self.output),
                    _ => packing.pack(&frame).concat(),
                }
            }
        };
        files::write(&self.output, &bytes)?;
        Ok(reply)
    }

    fn png(&self, frame: &Frame, panel: &Panel) -> Result<Vec<u8>> {
        if !self.realistic {
            return Ok(frame.to_png_in(Ink::nominal)?);
        }
        let tone = self.picture.conversion().tone;
        Ok(frame.to_png_in(|ink| picture::realistic(panel, ink, tone))?)
    }
}

/// A BMP whose palette indices are the controller's codes. It lists them in `reply`.
fn bmp(frame: &Frame, packing: &Packing<'_>, reply: &mut Reply) -> Vec<u8> {
    let mut indices = packing.indices();
    indices.sort_by_key(|&(_, index)| index);
    let named: Vec<_> =
        indices.iter().map(|(ink, index)| format!("{index} {}", ink.name())).collect();
    reply.text += &format!(". Its indices are {}", named.join(", "));
    picture::bmp::encode(frame, &indices)
}

/// Describes the planes in the JSON document.
fn add_planes(reply: &mut Reply, packing: &Packing<'_>) {
    let mut planes = Vec::new();
    for (place, plane) in packing.planes.iter().enumerate() {
        planes.push(json!({
            "command": hex::encode([plane.command]),
            "bytes": packing.len_of(plane),
            "polarity": packing.label(place).1,
        }));
    }
    reply.set("stride", packing.stride());
    reply.set("planes", planes);
}
