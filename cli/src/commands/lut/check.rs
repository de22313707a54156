//! `epdctl lut check`: a waveform as tables.

use std::collections::BTreeMap;

use anyhow::Result;
use serde_json::{Value, json};

use super::source::{Reader, WaveformArgs};
use crate::files::text::printable;
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::progress::warn;
use crate::terminal::reply::{Failure, Reply, Status, table};
use crate::waveform::voltages::{RAILS, Rail};
use crate::waveform::{Drive, Group, ROW_NAMES, VCOM_ROW, Waveform};

/// Ten minutes at the highest rate, which is the longest that can be uploaded.
const MAX_FRAMES: u64 = 600 * 200;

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
    for warning in &findings.warnings {
        warn(warning);
    }
    let bytes = waveform.to_bytes().len();
    let milliseconds = waveform.known_duration().map(|time| time.as_micros() as f64 / 1000.0);
    let time = match milliseconds {
        Some(ms) => format!("{} ms", to_tenths(ms)),
        None => "at an unknown rate, so the times below assume 50 Hz".to_owned(),
    };
    let heading = format!(
        "{}: {bytes} bytes in layout {}; {} frames, {time}",
        printable(title),
        waveform.layout.name(),
        waveform.frames()
    );
    let text = [heading + "\n", phases(waveform), totals(waveform), voltages(waveform)].join("\n");
    let json = json!({
        "bytes": bytes,
        "layout": waveform.layout,
        "frames": waveform.frames(),
        "duration_ms": milliseconds.map(without_needless_fraction),
        "net_frames": (0..VCOM_ROW).map(|row| waveform.net_frames(row)).collect::<Vec<_>>(),
        "rows": rows_json(waveform),
        "voltages": voltages_json(waveform),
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

fn to_tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

/// A JSON number that is 300, and not 300.0, where it is whole.
fn without_needless_fraction(value: f64) -> Value {
    if value.fract() == 0.0 { json!(value as u64) } else { json!(value) }
}

fn rows_json(waveform: &Waveform) -> Vec<Value> {
    let mut rows = Vec::new();
    for (row, _) in waveform.layout.rows() {
        rows.push(json!({
            "name": ROW_NAMES[row],
            "volt_seconds": waveform.net_volt_seconds(row),
            "shade": shade(waveform, row),
        }));
    }
    rows
}

/// Each rail's volts, or null if the waveform sets none.
fn voltages_json(waveform: &Waveform) -> Value {
    if !waveform.settings.has_voltages() {
        return Value::Null;
    }
    json!(BTreeMap::from(RAILS.map(|rail| (rail.name(), waveform.rail_volts(rail)))))
}

/// A line for each phase that runs. A cell is a level, its frames, and how often those are
/// repeated.
fn phases(waveform: &Waveform) -> String {
    let rows = waveform.layout.rows();
    let headings =
        ["Group", "Hz", "Phase"].into_iter().chain(rows.iter().map(|&(row, _)| ROW_NAMES[row]));
    let mut lines = vec![headings.map(String::from).collect::<Vec<_>>()];
    for (index, group) in waveform.running_groups().iter().enumerate() {
        let hertz = match group.rate.hertz() {
            Some(hertz) => to_tenths(hertz).to_string(),
            None => "?".to_owned(),
        };
        for (phase, name) in ["A", "B", "C", "D"].into_iter().enumerate() {
            if group.rows.iter().all(|run| run.timing.totals()[phase] == 0) {
                continue;
            }
            let mut line = vec![index.to_string(), hertz.clone(), name.to_owned()];
            line.extend(rows.iter().map(|&(row, _)| phase_cell(group, row, phase)));
            lines.push(line);
        }
    }
    table(&lines)
}

fn phase_cell(group: &Group, row: usize, phase: usize) -> String {
    let run = group.rows[row];
    let level = run.levels[phase].name();
    let frames = run.timing.frames[phase];
    match run.timing.totals()[phase] / u64::from(frames.max(1)) {
        0 => "-".to_owned(),
        1 => format!("{level:4} {frames:2}"),
        runs => format!("{level:4} {frames:2} ×{runs}"),
    }
}

/// None for VCOM, and for a table that runs too long to be followed a phase at a time.
fn shade(waveform: &Waveform, row: usize) -> Option<f64> {
    if row == VCOM_ROW || waveform.frames() > MAX_FRAMES {
        return None;
    }
    Some((waveform.shade(row) * 1000.0).round() / 1000.0)
}

/// A line for each row: its length, its DC balance and the shade that it ends on.
fn totals(waveform: &Waveform) -> String {
    let mut lines =
        vec![["Row", "Drives", "Frames", "Duration", "Net drive", "Shade"].map(String::from)];
    for (row, meaning) in waveform.layout.rows() {
        lines.push([
            ROW_NAMES[row].into(),
            meaning.into(),
            waveform.row_frames(row).to_string(),
            format!("{:.0} ms", waveform.row_seconds(row) * 1000.0),
            format!(
                "{:+} frames, {:+.2} V·s",
                waveform.net_frames(row),
                waveform.net_volt_seconds(row)
            ),
            shade(waveform, row).map_or("-".into(), |shade| format!("{shade:.2}")),
        ]);
    }
    table(&lines)
}

/// The voltages that the waveform sets, and what is assumed where it sets none.
fn voltages(waveform: &Waveform) -> String {
    let given: Vec<_> = RAILS.into_iter().filter_map(|rail| waveform.describe_rail(rail)).collect();
    let assumed = format!("the net drive assumes ±{} V", waveform.source_volts(Drive::Vsh1));
    if given.is_empty() {
        let source =
            if waveform.layout.is_set() { "none are given" } else { "from the panel's OTP" };
        return format!("Voltages: {source}; {assumed}");
    }
    let given = given.join(", ");
    if waveform.rail_volts(Rail::Vsh1).is_none() {
        format!("Voltages: {given}; {assumed}")
    } else if waveform.layout.is_set() {
        format!("Voltages: {given}")
    } else {
        format!("Voltages: from the file; {given}")
    }
}
