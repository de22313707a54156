//! `epdctl power`: the booster held on, for a meter.

use anyhow::Result;
use serde_json::json;

use crate::device::power::MAX_SECONDS;
use crate::terminal::connection::with_device;
use crate::terminal::options::Options;
use crate::terminal::reply::tell;
use crate::terminal::reply::{Reply, table};

/// The pin of each rail on the usual 24-pin cable, and what the first panels' datasheets give it.
const RAILS: [(u8, &str, Option<f64>, &str); 6] = [
    (21, "VGH", Some(20.0), "switches the gates on"),
    (23, "VGL", Some(-20.0), "switches the gates off"),
    (20, "VSH1", Some(15.0), "drives toward black"),
    (22, "VSL", Some(-15.0), "drives toward white"),
    (5, "VSH2", None, "drives red; a few volts, or off on black-and-white glass"),
    (24, "VCOM", None, "the common electrode; a few volts below zero at most"),
];

/// Hold the booster on, so that a meter can check each rail. The picture stays as it is
#[derive(clap::Args)]
#[command(after_help = "Example:\n  epdctl power --panel gdey027t91 --seconds 60")]
pub struct Args {
    /// How long to hold it
    #[arg(
        long,
        value_name = "N",
        default_value_t = 30,
        value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_SECONDS))
    )]
    seconds: u16,
}

impl Args {
    pub fn run(self, options: &Options) -> Result<Reply> {
        let panel = options.panel_if_given()?;
        let mut rows = vec![["Pin", "Rail", "Expect", "What it does"].map(String::from)];
        for (pin, name, volts, purpose) in RAILS {
            rows.push([
                pin.to_string(),
                name.into(),
                volts.map_or("-".into(), |volts| format!("{volts:+} V")),
                purpose.into(),
            ]);
        }
        let guide = format!(
            "Measure against ground (pin 17). These are the usual pins and levels of a 24-pin \
             cable;\nyour panel's datasheet and its OTP outrank them.\n\n{}",
            table(&rows)
        );
        with_device(options, panel.as_ref(), |connection| {
            connection.device.hold_power(panel.as_ref(), self.seconds, |left| {
                if left == self.seconds {
                    tell(&guide, options.json);
                }
                if left == self.seconds || left % 10 == 0 || left <= 3 {
                    tell(&format!("The booster is on for {left} s more."), options.json);
                }
            })?;
            let rails = RAILS
                .map(|(pin, name, volts, _)| json!({"pin": pin, "name": name, "volts": volts}));
            Ok(Reply::new(
                "The booster is off, and the panel is asleep.",
                json!({"seconds": self.seconds, "rails": rails}),
            ))
        })
    }
}
