//! `epdctl power`: the booster held on, for a meter.

use anyhow::Result;
use serde_json::json;

use crate::chip::rails::Rails;
use crate::device::power::MAX_SECONDS;
use crate::terminal::connection::with_device;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::reply::{Reply, table, tell};
use crate::units::Volts;

/// A supply that can be measured on the cable.
struct Rail {
    /// On the usual 24-pin cable.
    pin: u8,
    name: &'static str,
    volts: Option<Volts>,
    purpose: &'static str,
}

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
    #[command(flatten)]
    device: DeviceArgs,
}

impl Args {
    pub fn run(self, json: bool) -> Result<Reply> {
        let panel = self.device.panel.optional()?;
        with_device(&self.device, panel.as_ref(), |connection| {
            let rails =
                connection.device.hold_power(panel.as_ref(), self.seconds, |left, rails| {
                    if left == self.seconds {
                        tell(&guide(rails), json);
                    }
                    if left == self.seconds || left % 10 == 0 || left <= 3 {
                        tell(&format!("The booster is on for {left} s more."), json);
                    }
                })?;
            let rails = list(rails)
                .map(|rail| json!({"pin": rail.pin, "name": rail.name, "volts": rail.volts}));
            let json = json!({"seconds": self.seconds, "rails": rails});
            Ok(connection.reply("The booster is off", json))
        })
    }
}

fn list(rails: Rails) -> [Rail; 6] {
    [
        Rail { pin: 21, name: "VGH", volts: rails.gate_high, purpose: "switches the gates on" },
        Rail { pin: 23, name: "VGL", volts: rails.gate_low, purpose: "switches the gates off" },
        Rail { pin: 20, name: "VSH1", volts: rails.source_high, purpose: "drives toward black" },
        Rail { pin: 22, name: "VSL", volts: rails.source_low, purpose: "drives toward white" },
        Rail {
            pin: 5,
            name: "VSH2",
            volts: None,
            purpose: "drives red; a few volts, or off on black-and-white glass",
        },
        Rail {
            pin: 24,
            name: "VCOM",
            volts: None,
            purpose: "the common electrode; a few volts below zero at most",
        },
    ]
}

/// Where to measure each rail, and what to expect.
fn guide(rails: Rails) -> String {
    let mut rows = vec![["Pin", "Rail", "Expect", "What it does"].map(String::from)];
    for rail in list(rails) {
        let expected = rail.volts.map_or("unknown".into(), |volts| format!("{:+} V", volts.0));
        rows.push([rail.pin.to_string(), rail.name.into(), expected, rail.purpose.into()]);
    }
    format!(
        "Measure against ground (pin 17). The pins are those of the usual 24-pin cable. The levels\n\
         are from the chip's datasheet and the panel's file; the panel's OTP can change them.\n\n{}",
        table(&rows)
    )
}
