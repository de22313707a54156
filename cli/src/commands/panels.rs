//! `epdctl panels`.

use anyhow::Result;
use serde_json::json;

use super::reply::{Reply, table};
use crate::panel::Mode;
use crate::{Panel, Refresh};

/// List the panels that are built in, or print one's file to start your own from
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl panels
  epdctl panels aes128296a00 > mine.toml")]
pub struct Args {
    /// The panel whose file to print
    name: Option<String>,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        if let Some(name) = self.name {
            let panel = Panel::find(&name)?;
            return Ok(Reply::new(
                &panel.source,
                json!({"name": panel.name, "file": panel.source}),
            ));
        }
        let (mut text, mut entries) = (String::new(), Vec::new());
        for panel in Panel::built_in() {
            let ((width, height), [coldest, hottest]) = (panel.size(), panel.operating_celsius);
            let inks: Vec<_> = panel.glass.inks.iter().map(|ink| ink.name()).collect();
            text += &format!("{}: {}\n", console::style(&panel.name).bold(), panel.description);
            text += &format!(
                "  {width}×{height}; {}; {}; {coldest} to {hottest} °C\n",
                inks.join(", "),
                panel.chip_names()
            );
            let row = |(&refresh, mode): (&Refresh, &Mode)| {
                [
                    format!("  {refresh}"),
                    waveform(refresh, mode).into(),
                    format!("rests on: {}", mode.evidence),
                ]
            };
            text += &(table(&panel.modes.iter().map(row).collect::<Vec<_>>()) + "\n");
            let mode = |(&refresh, mode): (&Refresh, &Mode)| {
                json!({
                    "refresh": refresh,
                    "waveform": waveform(refresh, mode),
                    "evidence": mode.evidence,
                })
            };
            entries.push(json!({
                "name": panel.name,
                "width": width,
                "height": height,
                "inks": inks,
                "controllers": panel.chips,
                "operating_celsius": panel.operating_celsius,
                "modes": panel.modes.iter().map(mode).collect::<Vec<_>>(),
            }));
        }
        Ok(Reply::new(
            text + "None of this has been run on hardware by this project.",
            json!({"panels": entries}),
        ))
    }
}

fn waveform(refresh: Refresh, mode: &Mode) -> &'static str {
    match mode.waveform {
        Some(_) => "uploaded",
        None if refresh == Refresh::Grey4 && mode.grey_rows.is_none() => "needs --lut",
        None => "from OTP",
    }
}
