//! Yield and drift over a folder of records. Records stream past once, and 32 bytes are
//! kept of each.

pub mod export;
pub mod html;
mod plots;
pub mod read;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};

use read::Entry;
use serde::Serialize;

use super::record::{Kind, Outcome};

/// The newest records, and the newest that did not pass, that the page lists.
const LISTED: usize = 100;

/// What is kept of one record. A measurement that it lacks is NaN.
#[derive(Clone, Copy)]
struct Point {
    serial: u64,
    millisecond: i64,
    values: [f32; 2],
    group: u32,
    outcome: Outcome,
}

/// Records that can be compared with each other.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Group {
    pub panel: String,
    pub simulated: bool,
    pub kind: Kind,
    pub lot: String,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Spread {
    pub count: usize,
    pub min: f64,
    pub median: f64,
    pub max: f64,
    pub mean: f64,
    pub deviation: f64,
}

/// A unit counts once it has a pass or a fail. Errors and aborts are the station's.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Yield {
    pub units: usize,
    pub passed_first_time: usize,
    pub passed_in_the_end: usize,
    pub first_pass_yield: Option<f64>,
    pub final_yield: Option<f64>,
}

#[derive(Debug, Serialize)]
pub struct GroupSummary {
    #[serde(flatten)]
    pub group: Group,
    pub records: usize,
    #[serde(flatten)]
    pub units: Yield,
    pub vcom_volts: Option<Spread>,
    pub refresh_seconds: Option<Spread>,
}

/// A record as the page lists it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Listed {
    millisecond: i64,
    outcome: Outcome,
    serial: String,
    step: String,
    reason: String,
}

#[derive(Default, Serialize)]
pub struct Report {
    pub records: usize,
    pub simulated_records: usize,
    pub soak_records: usize,
    /// Of tests, by outcome.
    pub outcomes: BTreeMap<Outcome, usize>,
    #[serde(flatten)]
    pub units: Yield,
    pub failures_by_step: BTreeMap<String, usize>,
    pub groups: Vec<GroupSummary>,
    #[serde(skip)]
    points: Vec<Point>,
    #[serde(skip)]
    group_ids: HashMap<Group, u32>,
    #[serde(skip)]
    newest: [BinaryHeap<Reverse<Listed>>; 2],
}

impl Report {
    pub fn add(&mut self, entry: &Entry<'_>) {
        self.records += 1;
        self.simulated_records += usize::from(entry.simulated);
        match entry.kind {
            Kind::Soak => self.soak_records += 1,
            Kind::Test => *self.outcomes.entry(entry.outcome).or_default() += 1,
        }
        if (entry.kind, entry.outcome) == (Kind::Test, Outcome::Fail) {
            *self
                .failures_by_step
                .entry(entry.failed_step.as_deref().unwrap_or("unnamed").to_owned())
                .or_default() += 1;
        }
        let text = |text: &Option<String>| text.clone().unwrap_or_default();
        let group = Group {
            panel: text(&entry.panel),
            simulated: entry.simulated,
            kind: entry.kind,
            lot: text(&entry.lot),
        };
        let next_id = self.group_ids.len() as u32;
        let group = *self.group_ids.entry(group).or_insert(next_id);

        let mut serial = DefaultHasher::new();
        (&entry.serial, entry.simulated, entry.kind == Kind::Soak).hash(&mut serial);
        let (millisecond, outcome) =
            (entry.started.map_or(0, |time| time.as_millisecond()), entry.outcome);
        let values = [entry.vcom_volts, entry.refresh_seconds]
            .map(|value| value.map_or(f32::NAN, |value| value as f32));
        self.points.push(Point { serial: serial.finish(), millisecond, values, group, outcome });

        for list in self.newest.iter_mut().take(if outcome == Outcome::Pass { 1 } else { 2 }) {
            if list.len() < LISTED
                || list.peek().is_some_and(|oldest| oldest.0.millisecond < millisecond)
            {
                let (serial, step, reason) =
                    (entry.serial.to_string(), text(&entry.failed_step), text(&entry.reason));
                list.push(Reverse(Listed { millisecond, outcome, serial, step, reason }));
                if list.len() > LISTED {
                    list.pop();
                }
            }
        }
    }

    /// Works the figures out, once every record is in.
    pub fn finish(&mut self) {
        let mut groups: Vec<_> = self.group_ids.drain().collect();
        groups.sort();
        let mut places = vec![0; groups.len()];
        for (place, (group, id)) in (0..).zip(groups) {
            places[id as usize] = place;
            self.groups.push(GroupSummary {
                group,
                records: 0,
                units: Yield::default(),
                vcom_volts: None,
                refresh_seconds: None,
            });
        }
        self.points.iter_mut().for_each(|point| point.group = places[point.group as usize]);

        self.points.sort_by_key(|point| (point.serial, point.millisecond));
        for history in self.points.chunk_by(|a, b| a.serial == b.serial) {
            let mut verdicts = history.iter().filter(|point| point.outcome <= Outcome::Fail);
            let Some(first) = verdicts.next() else { continue };
            let (last, summary) =
                (verdicts.next_back().unwrap_or(first), &mut self.groups[first.group as usize]);
            if summary.group.kind == Kind::Test {
                summary.units.count(first.outcome, last.outcome);
                self.units.count(first.outcome, last.outcome);
            }
        }
        self.points.sort_unstable_by_key(|point| (point.group, point.millisecond));
        for points in self.points.chunk_by(|a, b| a.group == b.group) {
            let summary = &mut self.groups[points[0].group as usize];
            summary.records = points.len();
            [summary.vcom_volts, summary.refresh_seconds] =
                [0, 1].map(|which| Spread::of(points, which));
        }
    }

    /// The steps that units failed at, commonest first.
    pub fn worst_steps(&self) -> Vec<(&str, usize)> {
        let mut steps: Vec<_> =
            self.failures_by_step.iter().map(|(step, &count)| (step.as_str(), count)).collect();
        steps.sort_by_key(|&(_, count)| Reverse(count));
        steps
    }

    /// The groups as rows of text, under a row of headings.
    pub fn group_table(&self) -> Vec<Vec<String>> {
        let spread = |spread: Option<Spread>, digits: usize| {
            let text = |s: Spread| {
                format!(
                    "{:.digits$} ({:.digits$} to {:.digits$}, σ {:.digits$})",
                    s.median, s.min, s.max, s.deviation
                )
            };
            spread.map_or("-".into(), text)
        };
        let row = |summary: &GroupSummary| {
            let (units, lot) =
                (summary.units, Some(summary.group.lot.clone()).filter(|lot| !lot.is_empty()));
            let counts = [
                lot.unwrap_or("-".into()),
                units.units.to_string(),
                percent(units.first_pass_yield),
                percent(units.final_yield),
            ];
            [summary.group.title()]
                .into_iter()
                .chain(counts)
                .chain([spread(summary.vcom_volts, 3), spread(summary.refresh_seconds, 2)])
                .collect()
        };
        let headings = [
            "Panel",
            "Lot",
            "Units",
            "First pass",
            "Final",
            "VCOM, V: median (range, σ)",
            "Refresh, s: median (range, σ)",
        ];
        [headings.map(String::from).into()].into_iter().chain(self.groups.iter().map(row)).collect()
    }
}

impl Group {
    /// What its lots have in common.
    pub fn title(&self) -> String {
        let marks = [(self.kind == Kind::Soak, ", soak"), (self.simulated, ", simulated")];
        marks
            .iter()
            .filter(|(applies, _)| *applies)
            .fold(self.panel.clone(), |title, (_, mark)| title + mark)
    }
}

impl Yield {
    fn count(&mut self, first: Outcome, last: Outcome) {
        self.units += 1;
        self.passed_first_time += usize::from(first == Outcome::Pass);
        self.passed_in_the_end += usize::from(last == Outcome::Pass);
        [self.first_pass_yield, self.final_yield] =
            [self.passed_first_time, self.passed_in_the_end]
                .map(|passed| Some(passed as f64 / self.units as f64));
    }
}

impl Spread {
    fn of(points: &[Point], which: usize) -> Option<Self> {
        let mut values: Vec<f64> = points
            .iter()
            .map(|point| f64::from(point.values[which]))
            .filter(|value| value.is_finite())
            .collect();
        values.sort_unstable_by(f64::total_cmp);
        let (min, max, count) = (*values.first()?, *values.last()?, values.len());
        let mean = values.iter().sum::<f64>() / count as f64;
        let deviation = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>()
            / (count.max(2) - 1) as f64)
            .sqrt();
        let median = f64::midpoint(values[(count - 1) / 2], values[count / 2]);
        let [min, median, max, mean, deviation] =
            [min, median, max, mean, deviation].map(|value| (value * 1e4).round() / 1e4);
        Some(Self { count, min, median, max, mean, deviation })
    }
}

pub fn percent(share: Option<f64>) -> String {
    // Rounded down, so that only a perfect yield reads as 100%.
    share.map_or("-".into(), |share| format!("{:.1}%", (share * 1000.0 + 1e-9).floor() / 10.0))
}
