//! Yield and drift over a folder of records.

mod batch;
pub mod csv;
pub mod entry;
pub mod figures;
pub mod filter;
pub mod html;
pub mod junit;
mod one_pass;
mod plots;
pub mod read;
pub mod tables;
pub mod tally;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use figures::{Spread, Yield};
use filter::Filter;
use jiff::Timestamp;
use serde::Serialize;
use tally::{Counts, LeftOut, Listed, Origin, Point, Tally};

use super::record::{Kind, Limits, Outcome};

/// The newest failed units that are named. Filters reach the rest.
const MAX_FAILED_UNITS: usize = 10_000;
const DAY_MILLISECONDS: i64 = 24 * 3600 * 1000;
/// The measurements that are a [`Point`]'s values.
const MEASUREMENTS: [&str; 2] = ["vcom", "refresh_time"];

/// Records that can be compared with each other.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Group {
    pub panel: String,
    pub simulated: bool,
    pub kind: Kind,
    pub lot: String,
}

#[derive(Debug, Default, Serialize)]
pub struct GroupSummary {
    #[serde(flatten)]
    pub group: Group,
    pub records: usize,
    #[serde(flatten)]
    pub units: Yield,
    pub vcom_volts: Option<Spread>,
    pub refresh_seconds: Option<Spread>,
}

/// A station, or one fixture of it, with the units that had their first verdict there.
#[derive(Debug, Default, Serialize)]
pub struct Place {
    pub station: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fixture: Option<u32>,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub bridge: String,
    #[serde(flatten)]
    pub units: Yield,
    pub fixture_faults: usize,
    /// It fails many more units than the others do.
    pub odd: bool,
}

/// The units that had their first verdict on one day, in UTC.
#[derive(Debug, Serialize)]
pub struct Day {
    pub day: String,
    #[serde(flatten)]
    pub units: Yield,
}

#[derive(Serialize)]
pub struct FailedUnit {
    pub serial: String,
    pub panel: String,
    pub lot: String,
    pub failed_step: String,
    pub started: Option<Timestamp>,
}

/// The headline figures are of real tests. Only where none has a verdict are they of simulated ones.
#[derive(Default, Serialize)]
pub struct Report {
    /// The filters, in words, and the records that they left out.
    pub filters: Vec<String>,
    pub filtered_out: usize,
    /// When the first and the last record began.
    pub period: Option<[Timestamp; 2]>,
    pub plans: BTreeSet<String>,
    pub days: Vec<Day>,
    pub records: usize,
    pub simulated_records: usize,
    /// Whether simulated tests were kept out of the headline figures.
    pub simulated_left_out: bool,
    pub soak_records: usize,
    pub soak_failures: usize,
    pub soaks_with_checks_off: usize,
    #[serde(flatten)]
    pub counts: Counts,
    #[serde(flatten)]
    pub units: Yield,
    pub groups: Vec<GroupSummary>,
    pub stations: Vec<Place>,
    pub fixtures: Vec<Place>,
    /// Those whose last verdict is a fail, newest first.
    pub failed_units: Vec<FailedUnit>,
    pub failed_soaks: Vec<Listed>,
    /// One serial's records, oldest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub history: Option<Vec<Listed>>,
    /// By group, and then by time.
    #[serde(skip)]
    points: Vec<Point>,
    #[serde(skip)]
    newest: Vec<Listed>,
    #[serde(skip)]
    newest_not_passed: Vec<Listed>,
}

impl Report {
    pub fn of(mut tally: Tally, filter: &Filter) -> Self {
        let mut points = std::mem::take(&mut tally.points);
        // The headline yield counts tests of real units, or of simulated ones if there are no others.
        // An error, such as a missing bridge, tested no unit.
        let is_simulated = !tally.real.has_verdicts();
        let is_headline = |origin: &Origin| {
            origin.group.kind == Kind::Test && origin.group.simulated == is_simulated
        };

        // `group_of[id]` is the place in `groups` of the origin `id`, and likewise for the others.
        let (mut groups, group_of) = gather(
            &tally.origins,
            |origin| origin.group.clone(),
            |group| GroupSummary { group, ..Default::default() },
        );
        let (mut stations, station_of) = gather(
            &tally.origins,
            |origin| origin.station.clone(),
            |station| Place { station, ..Place::default() },
        );
        let (mut fixtures, fixture_of) = gather(
            &tally.origins,
            |origin| (origin.station.clone(), origin.fixture, origin.bridge.clone()),
            |(station, fixture, bridge)| Place { station, fixture, bridge, ..Place::default() },
        );
        for (id, origin) in
            tally.origins.iter().enumerate().filter(|(_, origin)| is_headline(origin))
        {
            stations[station_of[id]].fixture_faults += origin.fixture_faults;
            fixtures[fixture_of[id]].fixture_faults += origin.fixture_faults;
        }

        // A unit counts once: where and when it had the first of its verdicts that the filters admit.
        // Whether it passed first time is told from all its records, so that a retest is never a first pass.
        let mut units = Yield::default();
        let mut days = BTreeMap::<i64, Yield>::new();
        let mut failed = Vec::new();
        let mut left_out = std::mem::take(&mut tally.left_out);
        left_out.sort_unstable();
        points.sort_unstable_by_key(|point| (point.unit, point.millisecond, point.order));
        for history in points.chunk_by_mut(|a, b| a.unit == b.unit) {
            if earlier_verdict(&left_out, &history[0]).is_none() {
                mark_firsts(history);
            }
            let mut verdicts = history.iter().filter(|point| point.outcome.is_verdict());
            let Some(first) = verdicts.next() else { continue };
            let last = verdicts.next_back().unwrap_or(first);
            let first_outcome = earlier_verdict(&left_out, first).unwrap_or(first.outcome);
            let id = first.origin as usize;
            if tally.origins[id].group.kind == Kind::Test {
                groups[group_of[id]].units.count(first_outcome, last.outcome);
            }
            if is_headline(&tally.origins[id]) {
                units.count(first_outcome, last.outcome);
                stations[station_of[id]].units.count(first_outcome, last.outcome);
                fixtures[fixture_of[id]].units.count(first_outcome, last.outcome);
                let day = first.millisecond.div_euclid(DAY_MILLISECONDS);
                days.entry(day).or_default().count(first_outcome, last.outcome);
                if last.outcome == Outcome::Fail {
                    failed.push(*last);
                }
                // Trimming now and then bounds the memory.
                if failed.len() == 2 * MAX_FAILED_UNITS {
                    keep_newest(&mut failed);
                }
            }
        }
        drop(left_out);
        keep_newest(&mut failed);
        for places in [&mut stations, &mut fixtures] {
            places.retain(|place| place.units.units > 0);
            for place in places.iter_mut() {
                place.odd = place.units.is_odd_among(&units);
            }
        }

        // From here on, a point's `origin` is the place of its group, by which the plots find it.
        for point in &mut points {
            point.origin = group_of[point.origin as usize] as u32;
        }
        points.sort_unstable_by_key(|point| (point.origin, point.millisecond));
        let mut origins_of_group = vec![Vec::new(); groups.len()];
        for (origin, &group) in tally.origins.iter().zip(&group_of) {
            origins_of_group[group].push(origin);
        }
        for own in points.chunk_by(|a, b| a.origin == b.origin) {
            let group = own[0].origin as usize;
            groups[group].sum_up(own, &origins_of_group[group]);
        }

        let records_where = |is_wanted: fn(&Group) -> bool| -> usize {
            groups
                .iter()
                .filter(|summary| is_wanted(&summary.group))
                .map(|summary| summary.records)
                .sum()
        };
        // The units of a round start together.
        let mut failed_units: Vec<_> =
            failed.iter().map(|point| FailedUnit::of(point, &tally)).collect();
        failed_units.sort_by(|a, b| b.started.cmp(&a.started).then(a.serial.cmp(&b.serial)));
        let times = || points.iter().filter_map(|point| time_at(point.millisecond));
        let day = |(day, units): (i64, Yield)| {
            let start = time_at(day * DAY_MILLISECONDS);
            Day {
                day: start.map_or("unknown".into(), |start| start.strftime("%F").to_string()),
                units,
            }
        };
        Self {
            filters: filter.conditions(),
            filtered_out: tally.filtered_out,
            period: times().min().zip(times().max()).map(Into::into),
            plans: tally.plans,
            days: days.into_iter().map(day).collect(),
            records: points.len(),
            simulated_records: records_where(|group| group.simulated),
            simulated_left_out: !is_simulated && !tally.simulated.outcomes.is_empty(),
            soak_records: records_where(|group| group.kind == Kind::Soak),
            soak_failures: tally.soak_failures,
            soaks_with_checks_off: tally.soaks_with_checks_off,
            failed_units,
            failed_soaks: tally.failed_soaks.newest_first(),
            history: tally
                .history
                .map(|history| history.newest_first().into_iter().rev().collect()),
            newest: tally.newest.newest_first(),
            newest_not_passed: tally.newest_not_passed.newest_first(),
            counts: if is_simulated {
                tally.simulated.with_outcomes_of(&tally.real)
            } else {
                tally.real
            },
            units,
            groups,
            stations,
            fixtures,
            points,
        }
    }
}

/// An item for each key that the origins have, in order, and the item that each origin belongs to.
fn gather<K: Ord, T>(
    origins: &[Origin],
    key: impl Fn(&Origin) -> K,
    item: impl Fn(K) -> T,
) -> (Vec<T>, Vec<usize>) {
    let mut places: BTreeMap<K, usize> = origins.iter().map(|origin| (key(origin), 0)).collect();
    for (place, number) in places.values_mut().zip(0..) {
        *place = number;
    }
    let place_of = origins.iter().map(|origin| places[&key(origin)]).collect();
    (places.into_keys().map(item).collect(), place_of)
}

/// A record that has no time is at 0.
fn time_at(millisecond: i64) -> Option<Timestamp> {
    if millisecond == 0 { None } else { Timestamp::from_millisecond(millisecond).ok() }
}

/// The first verdict of a point's unit among those `left_out`, which are in order, if it came before.
fn earlier_verdict(left_out: &[LeftOut], point: &Point) -> Option<Outcome> {
    let first = left_out.get(left_out.partition_point(|other| other.unit < point.unit))?;
    let is_earlier = (first.millisecond, first.order) < (point.millisecond, point.order);
    (first.unit == point.unit && is_earlier).then_some(first.outcome)
}

fn mark_firsts(history: &mut [Point]) {
    for which in 0..MEASUREMENTS.len() {
        if let Some(first) = history.iter_mut().find(|point| point.values[which].is_finite()) {
            first.is_first[which] = true;
        }
    }
}

fn keep_newest(failed: &mut Vec<Point>) {
    failed.sort_by_key(|point| Reverse(point.millisecond));
    failed.truncate(MAX_FAILED_UNITS);
}

impl FailedUnit {
    fn of(point: &Point, tally: &Tally) -> Self {
        let [serial, failed_step] = tally.label(point);
        let group = &tally.origins[point.origin as usize].group;
        let started = time_at(point.millisecond);
        Self { serial, panel: group.panel.clone(), lot: group.lot.clone(), failed_step, started }
    }
}

impl GroupSummary {
    /// Fills the figures in from this group's own `points` and `origins`.
    fn sum_up(&mut self, points: &[Point], origins: &[&Origin]) {
        self.records = points.len();
        self.vcom_volts = spread(0, points, origins);
        self.refresh_seconds = spread(1, points, origins);
    }
}

/// The spread of `MEASUREMENTS[which]` in one group, against the limits of its newest record.
fn spread(which: usize, points: &[Point], origins: &[&Origin]) -> Option<Spread> {
    let (_, newest_line) = origins
        .iter()
        .map(|origin| &origin.newest_lines[which])
        .max_by_key(|(time, line)| (*time, line.len()))?;
    let steps = entry::steps_in(newest_line);
    let limits = match entry::first_named(&steps, MEASUREMENTS[which]) {
        Some(measured) => measured.limits(),
        None => Limits::default(),
    };
    let all = points.iter().map(|point| f64::from(point.values[which]));
    let firsts = points.iter().filter(|point| point.is_first[which]);
    let firsts = firsts.map(|point| f64::from(point.values[which]));
    Spread::of(all.filter(|value| value.is_finite()), firsts, limits)
}

impl Group {
    /// What its lots have in common.
    pub fn title(&self) -> String {
        let soak = if self.kind == Kind::Soak { ", soak" } else { "" };
        let simulated = if self.simulated { ", simulated" } else { "" };
        format!("{}{soak}{simulated}", self.panel)
    }
}
