//! `epdctl lut diff`: what differs between two waveforms.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::source::Reader;
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::reply::{Failure, Reply, Status, table};
use crate::terminal::waveform_args::HintArgs;
use crate::waveform::voltages::{NORMAL_END, RAILS};
use crate::waveform::{ROW_NAMES, Waveform};

/// Show what differs between two waveforms
#[derive(clap::Args)]
#[command(after_help = "Example:\n  epdctl lut diff factory.toml mine.toml")]
pub struct Args {
    /// The first waveform
    a: PathBuf,
    /// The second waveform
    b: PathBuf,
    #[command(flatten)]
    hints: HintArgs,
    #[command(flatten)]
    panel: PanelArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let reader = Reader::new(&self.hints, &self.panel)?;
        let a = reader.load_in_hertz(&self.a)?;
        let b = reader.load_in_hertz(&self.b)?;
        reader.warn_if_unfit(&a);
        if b.layout != a.layout {
            reader.warn_if_unfit(&b);
        }
        Ok(diff(&a, &b))
    }
}

/// Each part of a waveform that has an effect, by its place in a listing and its name.
fn fields(waveform: &Waveform) -> BTreeMap<(usize, String), String> {
    let mut fields = BTreeMap::new();
    fields.insert((0, "layout".into()), waveform.layout.name().into());
    fields.insert((0, "time".into()), format!("{} ms", waveform.duration().as_millis()));
    for rail in RAILS {
        if let Some(value) = waveform.describe_rail(rail) {
            fields.insert((0, rail.name().into()), value);
        }
    }
    let settings = &waveform.settings;
    if waveform.has_end_option() {
        fields.insert(
            (0, "end option".into()),
            format!("{:#04x}", settings.end_option.unwrap_or(NORMAL_END)),
        );
    }
    if let Some(timing) = settings.line_timing {
        fields.insert((0, "line timing".into()), hex::encode(timing));
    }
    if waveform.layout.is_set() && !waveform.spare.is_empty() {
        fields.insert((0, "flags".into()), hex::encode(&waveform.spare));
    }
    for (index, group) in
        waveform.running_groups().iter().enumerate().filter(|(_, group)| group.is_used())
    {
        let mut add = |name: &str, value: String| {
            fields.insert((1 + index, format!("group {index}, {name}")), value);
        };
        add("rate", group.rate.to_string());
        add("xon", format!("{:?}", group.xon));
        for (row, _) in waveform.layout.rows() {
            let run = group.rows[row];
            let timing = run.timing;
            let phases = [0, 1, 2, 3].map(|phase| match timing.frames[phase] {
                0 => "-".into(),
                frames => format!("{} {frames}", run.levels[phase].name()),
            });
            let mut value = phases.join(", ");
            if timing.pair_repeat != [1, 1] {
                value += &format!(", pairs ×{:?}", timing.pair_repeat);
            }
            if timing.repeat != 1 {
                value += &format!(", all ×{}", timing.repeat);
            }
            add(ROW_NAMES[row], value);
        }
    }
    fields
}

fn diff(a: &Waveform, b: &Waveform) -> Reply {
    let mut both = BTreeMap::<_, [Option<String>; 2]>::new();
    for (side, waveform) in [a, b].into_iter().enumerate() {
        for (field, value) in fields(waveform) {
            both.entry(field).or_default()[side] = Some(value);
        }
    }
    let mut rows = vec![["Field", "A", "B"].map(String::from)];
    let mut differences = Vec::new();
    for ((_, field), [a, b]) in both.into_iter().filter(|(_, [a, b])| a != b) {
        differences.push(json!({"field": field, "a": a, "b": b}));
        rows.push([field, a.unwrap_or("none".into()), b.unwrap_or("none".into())]);
    }
    let json = json!({"differences": differences});
    if differences.is_empty() {
        return Reply::new("The waveforms do the same.", json);
    }
    Reply::new(table(&rows), json)
        .failing(Failure::new(Status::CheckFailed, "the waveforms differ"))
}
