//! `epdctl clear`: white glass.

use anyhow::Result;

use crate::frame::Ink;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::display::display;
use crate::terminal::refresh_args::RefreshArgs;
use crate::terminal::reply::Reply;

/// Make the glass white, as it should be stored
#[derive(clap::Args)]
#[command(after_help = "Example:\n  epdctl clear --panel gdey027t91")]
pub struct Args {
    #[command(flatten)]
    refresh: RefreshArgs,
    #[command(flatten)]
    device: DeviceArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let panel = self.device.panel.required()?;
        let how = self.refresh.read(&self.device, &panel)?;
        display(&self.device, &panel, &panel.frame(|_, _| Ink::White), how)
    }
}
