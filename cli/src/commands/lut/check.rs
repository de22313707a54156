//! `epdctl lut check`: a waveform as tables.

use std::collections::BTreeMap;

use anyhow::Result;
use serde_json::json;

use super::source::{Reader, WaveformArgs};
use crate::files::text::printable;
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::progress::warn;
use crate::terminal::reply::{Failure, Reply, Status, table};
use crate::waveform::voltages::{RAILS, Rail};
use crate::waveform::{Drive, ROW_NAMES, VCOM_ROW, Waveform};

/// Ten minutes at the highest rate, which is the longest that can be uploaded.
const MOST_FRAMES: u64 = 600 * 200;

/// Show a waveform's phases, timing, voltages and DC balance
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl lut check mine.toml
  epdctl lut check driver.c --array LUT_PARTIAL
  epdctl lut check capture.sr --controller uc8151")]
pub struct Args {
    #[command(flatten)]
    source: WaveformArgs,
    #[command(flatten)]
    panel: PanelArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let reader = Reader::new(&self.source.hints, &self.panel)?;
        let waveform = reader.load_in_hertz(&self.source.file)?;
        reader.warn_if_unfit(&waveform);
        Ok(describe(&waveform, &reader.title(&self.source.file)))
    }
}

fn describe(waveform: &Waveform, title: &str) -> Reply {
    let findings = waveform.check();
    for warning in findings.warnings.iter() {
        warn(warning);
    }
    let bytes = waveform.to_bytes().len();
    let milliseconds = waveform.known_duration().map(|time| time.as_micros() as f64 / 1000.0);
    let time = milliseconds
        .map_or("at an unknown rate, so the times below assume 50 Hz".into(), |ms| {
            format!("{} ms", (ms * 10.0).round() / 10.0)
        });
    let heading = format!(
        "{}: {bytes} bytes in layout {}; {} frames, {time}",
        printable(title),
        waveform.layout.name(),
        waveform.frames()
    );
    let text = [heading + "\n", phases(waveform), totals(waveform), voltages(waveform)].join("\n");
    let by_rail = || BTreeMap::from(RAILS.map(|rail| (rail.name(), waveform.rail_volts(rail))));
    let volts = waveform.settings.has_voltages().then(by_rail);
    let duration_ms =
        milliseconds.map(|ms| if ms.fract() == 0.0 { json!(ms as u64) } else { json!(ms) });
    let row = |&(row, _): &(usize, &str)| json!({"name": ROW_NAMES[row], "volt_seconds": waveform.net_volt_seconds(row), "shade": shade(waveform, row)});
    let rows: Vec<_> = waveform.layout.rows().iter().map(row).collect();
    let json = json!({
        "bytes": bytes,
        "layout": waveform.layout,
        "frames": waveform.frames(),
        "duration_ms": duration_ms,
        "net_frames": (0..VCOM_ROW).map(|row| waveform.net_frames(row)).collect::<Vec<_>>(),
        "rows": rows,
        "voltages": volts,
        "needs_force": findings.gross.is_some(),
        "warnings": findings.warnings,
        "errors": findings.errors,
    });
    let reply = Reply::new(text, json);
    if findings.errors.is_empty() {
        return reply;
    }
    reply.failing(Failure::new(Status::BadInput, findings.errors.join("; ")))
}

/// A line for each phase that runs. A cell is a level, its frames, and how often those are
/// repeated.
fn phases(waveform: &Waveform) -> String {
    let rows = waveform.layout.rows();
    let headings =
        ["Group", "Hz", "Phase"].into_iter().chain(rows.iter().map(|&(row, _)| ROW_NAMES[row]));
    let mut lines = vec![headings.map(String::from).collect::<Vec<_>>()];
    for (index, group) in waveform.running_groups().iter().enumerate() {
        for phase in
            (0..4).filter(|&phase| group.rows.iter().any(|run| run.timing.totals()[phase] > 0))
        {
            let cell = |&(row, _): &(usize, _)| {
                let run = group.rows[row];
                let level = run.levels[phase].name();
                let frames = run.timing.frames[phase];
                match run.timing.totals()[phase] / u64::from(frames.max(1)) {
                    0 => "-".to_owned(),
                    1 => format!("{level:4} {frames:2}"),
                    runs => format!("{level:4} {frames:2} ×{runs}"),
                }
            };
            let hertz = group
                .rate
                .hertz()
                .map_or("?".into(), |hertz| ((hertz * 10.0).round() / 10.0).to_string());
            lines.push(
                [index.to_string(), hertz, ["A", "B", "C", "D"][phase].into()]
                    .into_iter()
                    .chain(rows.iter().map(cell))
                    .collect(),
            );
        }
    }
    table(&lines)
}

/// None for VCOM, and for a table that runs too long to be followed a phase at a time.
fn shade(waveform: &Waveform, row: usize) -> Option<f64> {
    if row == VCOM_ROW || waveform.frames() > MOST_FRAMES {
        return None;
    }
    Some((waveform.shade(row) * 1000.0).round() / 1000.0)
}

fn totals(waveform: &Waveform) -> String {
    let line = |&(row, meaning): &(usize, &str)| {
        let frames = waveform.row_frames(row).to_string();
        let time = format!("{:.0} ms", waveform.row_seconds(row) * 1000.0);
        [
            ROW_NAMES[row].into(),
            meaning.into(),
            frames,
            time,
            format!(
                "{:+} frames, {:+.2} V·s",
                waveform.net_frames(row),
                waveform.net_volt_seconds(row)
            ),
            shade(waveform, row).map_or("-".into(), |shade| format!("{shade:.2}")),
        ]
    };
    let headings = ["Row", "Drives", "Frames", "Duration", "Net drive", "Shade"].map(String::from);
    table(
        &[headings].into_iter().chain(waveform.layout.rows().iter().map(line)).collect::<Vec<_>>(),
    )
}

fn voltages(waveform: &Waveform) -> String {
    let given: Vec<_> = RAILS.into_iter().filter_map(|rail| waveform.describe_rail(rail)).collect();
    let assumed = format!("the net drive assumes ±{} V", waveform.source_volts(Drive::Vsh1));
    match (given.is_empty(), waveform.layout.is_set()) {
        (true, false) => format!("Voltages: from the panel's OTP; {assumed}"),
        (true, true) => format!("Voltages: none are given; {assumed}"),
        _ if waveform.rail_volts(Rail::Vsh1).is_none() => {
            format!("Voltages: {}; {assumed}", given.join(", "))
        }
        (false, true) => format!("Voltages: {}", given.join(", ")),
        (false, false) => format!("Voltages: from the file; {}", given.join(", ")),
    }
}
