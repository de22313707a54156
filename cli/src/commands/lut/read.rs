//! `epdctl lut read`: the factory's waveforms, out of the chip.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::json;

use crate::device::read_lut::Temperatures;
use crate::files::{self, Output};
use crate::terminal::connection::with_device;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::reply::{Reply, table};
use crate::units::parse_celsius;
use crate::waveform::export::Form;

/// Extract the factory waveform for a temperature, or all of them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl lut read --celsius 25 -o factory.toml
  epdctl lut read --sweep -o factory.toml")]
pub struct Args {
    /// The file to write: .toml, .bin, .hex, .h, .c, .rs or .py. A sweep adds temperatures
    /// to its name
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The temperature to read it for [default: the panel's own]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = parse_celsius)]
    celsius: Option<i8>,
    /// Read every distinct waveform from -40 to 127 °C
    #[arg(long, conflicts_with = "celsius")]
    sweep: bool,
    #[command(flatten)]
    device: DeviceArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let panel = self.device.panel.optional()?;
        let form = Form::of(&self.output)?;
        Output::create(&self.output)?;
        let temperatures = if self.sweep {
            Temperatures::All
        } else {
            self.celsius.map_or(Temperatures::Present, Temperatures::At)
        };
        with_device(&self.device, panel.as_ref(), |connection| {
            let mut rows = vec![["°C", "Frames", "Duration", "File"].map(String::from)];
            let mut entries = Vec::new();
            for found in connection.device.read_waveforms(panel.as_ref(), temperatures)? {
                let ranges: Vec<_> =
                    found.ranges.iter().map(|range| [*range.start(), *range.end()]).collect();
                let path = if self.sweep {
                    with_range(&self.output, &found.ranges[0])
                } else {
                    self.output.clone()
                };
                super::convert::warn_of_loss(&found.waveform, form);
                files::write(&path, &form.print(&found.waveform, &path))?;
                let frames = found.waveform.frames();
                let duration_ms = found.waveform.duration().as_millis();
                let spans: Vec<_> = found.ranges.iter().map(describe_range).collect();
                rows.push([
                    spans.join(", "),
                    frames.to_string(),
                    format!("{duration_ms} ms"),
                    path.display().to_string(),
                ]);
                entries.push(json!({
                    "celsius": ranges,
                    "frames": frames,
                    "duration_ms": duration_ms,
                    "output": path.to_string_lossy(),
                }));
            }
            Ok(Reply::new(table(&rows), json!({"waveforms": entries})))
        })
    }
}

fn describe_range(celsius: &RangeInclusive<i8>) -> String {
    let (low, high) = (celsius.start(), celsius.end());
    if low == high { low.to_string() } else { format!("{low} to {high}") }
}

/// Adds a range of temperatures to a file's name, as in `factory_5_to_10.toml`.
fn with_range(path: &Path, celsius: &RangeInclusive<i8>) -> PathBuf {
    let (low, high) = (celsius.start(), celsius.end());
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("_{low}_to_{high}.{}", files::extension(path)));
    path.with_file_name(name)
}
