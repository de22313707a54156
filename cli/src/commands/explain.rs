//! `epdctl explain`: what a driver's traffic means, and what is wrong with it.

use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::capture::roles::RoleOverrides;
use crate::capture::{self, Contents, Input};
use crate::explain::{Explanation, Sequence};
use crate::files;
use crate::terminal::explain_args::ExplainArgs;
use crate::terminal::reply::Reply;
use crate::terminal::{no_commands, progress};

/// Say what each step of a log, a script or a logic analyser's capture means, and name its mistakes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl explain serial.log --panel gdey027t91 --glass glass.png
  epdctl explain capture.sr --channels sck=4,sda=5 --brief
  epdctl explain capture.sr -o mine.toml --size 122x250")]
pub struct Args {
    /// A serial log or a script; or VCD, .sr, .dsl, .sal, or an analyser's CSV; - is standard input
    input: PathBuf,
    /// The channels of sck, sda, cs, dc, rst and busy: a name, a position from 0, or none
    #[arg(
        long,
        value_name = "sck=4,...",
        value_parser = RoleOverrides::parse,
        default_value = "",
        hide_default_value = true
    )]
    channels: RoleOverrides,
    #[command(flatten)]
    explain: ExplainArgs,
}

impl Args {
    pub fn run(self, json: bool) -> Result<Reply> {
        for output in self.explain.outputs() {
            files::keep_apart(&self.input, output)?;
        }
        let known = self.explain.read()?;
        let contents = progress::while_reading(|progress| {
            capture::load(&self.input, &self.channels, progress)
        })?;
        if !matches!(contents, Contents::Traffic(Input::Capture(_))) && !self.channels.is_empty() {
            bail!("--channels is for a capture, and this is a script or a log; leave it out");
        }
        let input = match contents {
            Contents::Traffic(input) => input,
            Contents::NoCommands(text) => {
                return Ok(no_commands::reply(&text, &self.input, &known, &self.explain.outputs()));
            }
        };
        let explanation =
            Explanation::of(Sequence::of_input(input, known.chip_before_reading()), &known);
        Ok(self.explain.reply(&explanation, json, false))
    }
}
