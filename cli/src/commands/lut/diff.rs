//! `epdctl lut diff`: what differs between two waveforms.

use std::collections::BTreeMap;

use serde_json::json;

use crate::terminal::reply::{Failure, Reply, Status, table};
use crate::waveform::voltages::{NORMAL_END, RAILS};
use crate::waveform::{ROW_NAMES, Waveform};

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

pub fn diff(a: &Waveform, b: &Waveform) -> Reply {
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
