//! `epdctl lut diff`: what differs between two waveforms.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::source::Reader;
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::reply::{Failure, Reply, Status, table};
use crate::terminal::waveform_args::HintArgs;
use crate::waveform::voltages::{NORMAL_END, RAILS};
use crate::waveform::{Group, ROW_NAMES, Waveform};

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

/// A part of a waveform. Fields sort with the whole waveform's first, and then group by group.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Field {
    group: Option<usize>,
    name: String,
}

impl Field {
    fn of_whole(name: &str) -> Self {
        Self { group: None, name: name.to_owned() }
    }

    fn of_group(index: usize, name: &str) -> Self {
        Self { group: Some(index), name: format!("group {index}, {name}") }
    }
}

/// Each part of a waveform that has an effect, with its value as text.
fn fields(waveform: &Waveform) -> BTreeMap<Field, String> {
    let mut fields = BTreeMap::new();
    fields.insert(Field::of_whole("layout"), waveform.layout.name().into());
    fields.insert(Field::of_whole("time"), format!("{} ms", waveform.duration().as_millis()));
    for rail in RAILS {
        if let Some(value) = waveform.describe_rail(rail) {
            fields.insert(Field::of_whole(rail.name()), value);
        }
    }
    let settings = &waveform.settings;
    if waveform.has_end_option() {
        fields.insert(
            Field::of_whole("end option"),
            format!("{:#04x}", settings.end_option.unwrap_or(NORMAL_END)),
        );
    }
    if let Some(timing) = settings.line_timing {
        fields.insert(Field::of_whole("line timing"), hex::encode(timing));
    }
    if waveform.layout.is_set() && !waveform.spare.is_empty() {
        fields.insert(Field::of_whole("flags"), hex::encode(&waveform.spare));
    }
    for (index, group) in waveform.running_groups().iter().enumerate() {
        if !group.is_used() {
            continue;
        }
        fields.insert(Field::of_group(index, "rate"), group.rate.to_string());
        fields.insert(Field::of_group(index, "xon"), format!("{:?}", group.xon));
        for (row, _) in waveform.layout.rows() {
            fields.insert(Field::of_group(index, ROW_NAMES[row]), describe_row(group, row));
        }
    }
    fields
}

/// The level and the frames of each phase, and any repeats.
fn describe_row(group: &Group, row: usize) -> String {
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
    value
}

fn diff(a: &Waveform, b: &Waveform) -> Reply {
    let a = fields(a);
    let b = fields(b);
    let all: BTreeSet<_> = a.keys().chain(b.keys()).collect();
    let mut rows = vec![["Field", "A", "B"].map(String::from)];
    let mut differences = Vec::new();
    for field in all {
        let in_a = a.get(field).map(String::as_str);
        let in_b = b.get(field).map(String::as_str);
        if in_a != in_b {
            differences.push(json!({"field": field.name, "a": in_a, "b": in_b}));
            rows.push(
                [&field.name, in_a.unwrap_or("none"), in_b.unwrap_or("none")].map(String::from),
            );
        }
    }
    let json = json!({"differences": differences});
    if differences.is_empty() {
        return Reply::new("The waveforms do the same.", json);
    }
    Reply::new(table(&rows), json)
        .failing(Failure::new(Status::CheckFailed, "the waveforms differ"))
}
