//! `epdctl vcom sense`.

use anyhow::Result;

use crate::device::vcom::{USUAL_SECONDS, check_request};
use crate::panel::Panel;
use crate::terminal::connection::with_device;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::reply::{Reply, table};

/// Measure the panel's common voltage
#[derive(clap::Subcommand)]
pub enum Command {
    /// Measure VCOM, and show it beside the stored value
    #[command(after_help = "Examples:
  epdctl vcom sense
  epdctl vcom sense --seconds 10 --samples 5")]
    Sense {
        /// How long each sample takes: up to 20, rounded up to a time that the chip has
        #[arg(long, value_name = "N", default_value_t = USUAL_SECONDS)]
        seconds: u8,
        /// How many samples to take the median of
        #[arg(long, value_name = "N", default_value_t = 1)]
        samples: u8,
        #[command(flatten)]
        device: DeviceArgs,
    },
}

impl Command {
    pub fn run(self) -> Result<Reply> {
        let Self::Sense { seconds, samples, device } = self;
        let panel = device.panel.optional()?;
        check_request(panel.as_ref().map(Panel::chip), seconds, samples)?;
        with_device(&device, panel.as_ref(), |connection| {
            let reading = connection.device.sense_vcom(panel.as_ref(), seconds, samples)?;
            let how = match samples {
                1 => format!("over {} s", reading.seconds),
                _ => format!(
                    "the median of {samples} samples of {} s, with a spread of {}",
                    reading.seconds, reading.spread_volts
                ),
            };
            let stored = reading
                .stored_volts
                .map_or("this chip doesn't tell it".into(), |volts| volts.to_string());
            let rows = [
                ["Sensed".into(), format!("{}, {how}", reading.sensed_volts)],
                ["Stored".into(), stored],
            ];
            Ok(Reply::new(table(&rows), reading))
        })
    }
}
