//! `epdctl temp`.

use anyhow::Result;
use serde_json::json;

use super::connection::with_device;
use super::options::Options;
use super::progress::warn;
use super::reply::Reply;

/// Read the panel's own temperature sensor
#[derive(clap::Args)]
#[command(after_help = "Example:\n  epdctl temp")]
pub struct Args {}

impl Args {
    pub fn run(self, options: &Options) -> Result<Reply> {
        let panel = options.panel_if_given()?;
        with_device(options, panel.as_ref(), |connection| {
            let celsius = connection.device.temperature(panel.as_ref())?;
            panel
                .iter()
                .filter_map(|panel| panel.temperature_warning(celsius))
                .for_each(|warning| warn(&warning));
            Ok(Reply::new(format!("{celsius:.1} °C"), json!({"celsius": celsius})))
        })
    }
}
