//! `epdctl run`: plays a script.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use crate::chip::dictionary::Trust;
use crate::device::Error;
use crate::device::run::{Moment, refuse_otp_write};
use crate::files::text::spaced_hex;
use crate::script::Script;
use crate::terminal::connection::{protect, with_device};
use crate::terminal::options::Options;
use crate::terminal::reply::Reply;

/// Play a script of bus steps, and then power the panel down
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl run init.txt
  epdctl run vendor.trace --panel gdey027t91 --port sim --glass glass.png")]
pub struct Args {
    /// Lines of reset, cmd, data, read, wait and delay; - is standard input
    script: PathBuf,
    /// Let the script program OTP, which can't be undone
    #[arg(long)]
    allow_otp_write: bool,
}

impl Args {
    pub fn run(self, options: &Options) -> Result<Reply> {
        let (panel, script) = (options.panel_if_given()?, Script::load_some(&self.script)?);
        protect(options, &self.script)?;
        if let Some(panel) = panel.as_ref().filter(|_| !self.allow_otp_write) {
            refuse_otp_write(panel.chip(), &script, Trust::Named)
                .map_err(|error| error.in_file(&self.script))?;
        }
        with_device(options, panel.as_ref(), |connection| {
            connection.memory().forget()?;
            // The simulator judges the script as it stands, without our power-down.
            let simulator = connection.simulator.clone();
            let judge = |moment| match (moment, &simulator) {
                (Moment::Before(_), Some(simulator)) => simulator.follow(&script),
                (Moment::After, Some(simulator)) => drop(simulator.inspect()),
                _ => {}
            };
            let readings = connection
                .device
                .run_with(panel.as_ref(), &script, self.allow_otp_write, judge)
                .map_err(|error| match error {
                    Error::Input(error) => error.in_file(&self.script).into(),
                    other => other,
                })?
                .readings;
            let lines: String = readings
                .iter()
                .map(|read| format!("{:02x}: {}\n", read.command, spaced_hex(&read.bytes)))
                .collect();
            let reads: Vec<_> = readings
                .iter()
                .map(|read| {
                    json!({
                        "command": hex::encode([read.command]),
                        "data": hex::encode(&read.bytes),
                    })
                })
                .collect();
            let steps = script.steps().len();
            Ok(Reply::new(
                format!("{lines}Ran {steps} steps; the panel is asleep"),
                json!({"steps": steps, "reads": reads}),
            ))
        })
    }
}
