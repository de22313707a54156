//! `epdctl temp`.

use anyhow::Result;
use serde_json::json;

use crate::controller::Sensor;
use crate::terminal::connection::with_device;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::progress::warn;
use crate::terminal::reply::Reply;

/// Read the panel's temperature sensor
#[derive(clap::Args)]
#[command(after_help = "Example:\n  epdctl temp")]
pub struct Args {
    /// Which sensor to read
    #[arg(long, default_value = "internal")]
    sensor: Sensor,
    #[command(flatten)]
    device: DeviceArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let panel = self.device.panel.optional()?;
        with_device(&self.device, panel.as_ref(), |connection| {
            let celsius = connection.device.temperature_from(panel.as_ref(), self.sensor)?;
            if let Some(warning) =
                panel.as_ref().and_then(|panel| panel.temperature_warning(celsius))
            {
                warn(&warning);
            }
            Ok(Reply::new(format!("{celsius:.1} °C"), json!({"celsius": celsius})))
        })
    }
}
