//! `epdctl vcom sense`.

use anyhow::Result;

use super::connection::with_device;
use super::options::Options;
use super::reply::{Reply, table};
use crate::Panel;
use crate::device::vcom::{USUAL_SECONDS, check_request};

/// Measure the panel's common voltage
#[derive(clap::Subcommand)]
pub enum Command {
    /// Measure VCOM, and show it beside the stored value
    #[command(after_help = "Examples:
  epdctl vcom sense
  epdctl vcom sense --seconds 10 --samples 5")]
    Sense {
        /// How long each sample takes: 1 to 16 on an SSD16xx; 5, 10, 15 or 20 on an SSD2677
        #[arg(long, value_name = "N", default_value_t = USUAL_SECONDS)]
        seconds: u8,
        /// How many samples to take the median of
        #[arg(long, value_name = "N", default_value_t = 1)]
        samples: u8,
    },
}

impl Command {
    pub fn run(self, options: &Options) -> Result<Reply> {
        let (Self::Sense { seconds, samples }, panel) = (self, options.panel_if_given()?);
        check_request(panel.as_ref().map(Panel::family), seconds, samples)?;
        with_device(options, panel.as_ref(), |connection| {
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
                .map_or("an SSD2677 doesn't tell it".into(), |volts| volts.to_string());
            let rows = [
                ["Sensed".into(), format!("{}, {how}", reading.sensed_volts)],
                ["Stored".into(), stored],
            ];
            Ok(Reply::new(table(&rows), reading))
        })
    }
}
