//! `epdctl lut`: the waveform workbench.

mod check;
mod convert;
mod diff;
mod plot;
mod read;
mod source;
mod upload;

use anyhow::Result;

use crate::terminal::reply::Reply;

/// Check, plot, convert, upload and read waveforms
#[derive(clap::Subcommand)]
pub enum Command {
    Check(check::Args),
    Plot(plot::Args),
    Convert(convert::Args),
    Diff(diff::Args),
    Upload(upload::Args),
    Read(read::Args),
}

impl Command {
    pub fn run(self) -> Result<Reply> {
        match self {
            Self::Check(args) => args.run(),
            Self::Plot(args) => args.run(),
            Self::Convert(args) => args.run(),
            Self::Diff(args) => args.run(),
            Self::Upload(args) => args.run(),
            Self::Read(args) => args.run(),
        }
    }
}
