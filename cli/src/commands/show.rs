//! `epdctl show`: a picture on the glass.

use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::panel::Refresh;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::display::display;
use crate::terminal::picture_args::PictureArgs;
use crate::terminal::refresh_args::RefreshArgs;
use crate::terminal::reply::Reply;

/// Convert a picture, upload it, refresh, and put the panel to sleep
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl show photo.png --panel gdey027t91
  epdctl show clock.png --panel gdey027t91 --refresh partial --dither bayer
  epdctl show photo.jpg --panel aes128296a00 --refresh grey4 --lut grey.toml")]
pub struct Args {
    /// PNG, JPEG, BMP, GIF, WebP, TIFF, PNM, SVG, an array in source code, or a .bin from
    /// `convert`; - is standard input
    image: PathBuf,
    /// For a partial refresh: the picture that is on the glass [default: the last one shown]
    #[arg(long, value_name = "IMAGE")]
    previous: Option<PathBuf>,
    #[command(flatten)]
    refresh: RefreshArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    picture: PictureArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let panel = self.device.panel.required()?;
        let mut how = self.refresh.read(&self.device, &panel)?;
        if self.previous.is_some() && how.refresh != Refresh::Partial {
            bail!("--previous is for a partial refresh; give --refresh partial, or leave it out");
        }
        self.device.protect(&self.image)?;
        let frame = self.picture.read(&self.image, &how, &panel)?;
        if let Some(path) = &self.previous {
            self.device.protect(path)?;
            how.previous = Some(self.picture.read(path, &how, &panel)?);
        }
        display(&self.device, &panel, &frame, how)
    }
}
