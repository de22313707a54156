//! Works a report's figures out from the tally of its records.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::mem::take;

use jiff::Timestamp;

use super::figures::{Spread, Yield};
use super::filter::Filter;
use super::tally::{LeftOut, Point, Quantity, Source, Tally};
use super::{Day, FailedUnit, GroupSummary, Place, Report, entry};
use crate::factory::measurement::Limits;
use crate::factory::record::{Kind, Outcome};

/// The newest failed units that are named. Filters reach the rest.
const MAX_FAILED_UNITS: usize = 10_000;
const DAY_MILLISECONDS: i64 = 24 * 3600 * 1000;

impl Report {
    /// Sums up `tally`, whose records were chosen by `filter`.
    pub fn of(mut tally: Tally, filter: &Filter) -> Self {
        let mut points = take(&mut tally.points);
        let left_out = take(&mut tally.left_out);
        // An error, such as a missing bridge, tested no unit.
        let is_simulated = !tally.real.has_verdicts();

        let mut yields = Yields::new(&tally.sources, is_simulated);
        yields.count_units(&mut points, left_out);
        let Yields { overall, groups, stations, fixtures, days, failed, .. } = yields;
        let groups = add_measurements(groups, &mut points, &tally.sources);

        let mut report = Self {
            filters: filter.conditions(),
            filtered_out: tally.filtered_out,
            period: period_of(&points),
            days: days.into_iter().map(|(number, units)| Day::new(number, units)).collect(),
            records: points.len(),
            simulated_left_out: !is_simulated && !tally.simulated.outcomes.is_empty(),
            soak_failures: tally.soak_failures,
            soaks_with_checks_off: tally.soaks_with_checks_off,
            failed_units: failed_units(failed, &tally),
            plans: tally.plans,
            failed_soaks: tally.failed_soaks.newest_first(),
            newest: tally.newest.newest_first(),
            newest_not_passed: tally.newest_not_passed.newest_first(),
            counts: if is_simulated {
                tally.simulated.with_outcomes_of(&tally.real)
            } else {
                tally.real
            },
            units: overall,
            groups,
            stations: compare_places(stations.rows, &overall),
            fixtures: compare_places(fixtures.rows, &overall),
            points,
            ..Self::default()
        };
        if let Some(history) = tally.history {
            report.history = Some(history.newest_first().into_iter().rev().collect());
        }
        for summary in &report.groups {
            if summary.group.simulated {
                report.simulated_records += summary.records;
            }
            if summary.group.kind == Kind::Soak {
                report.soak_records += summary.records;
            }
        }
        report
    }
}

/// The rows of a table, such as one for each station, and the row that each source counts in.
struct Breakdown<Row> {
    rows: Vec<Row>,
    /// By the source's index.
    row_of_source: Vec<usize>,
}

impl<Row> Breakdown<Row> {
    /// An empty row for each key that the sources have, in the order of the keys.
    fn new<Key: Ord>(
        sources: &[Source],
        key_of: impl Fn(&Source) -> Key,
        new_row: impl Fn(Key) -> Row,
    ) -> Self {
        let mut row_of_key: BTreeMap<Key, usize> =
            sources.iter().map(|source| (key_of(source), 0)).collect();
        for (index, row) in row_of_key.values_mut().enumerate() {
            *row = index;
        }
        let row_of_source = sources.iter().map(|source| row_of_key[&key_of(source)]).collect();
        Self { rows: row_of_key.into_keys().map(new_row).collect(), row_of_source }
    }

    fn row_for(&mut self, source: usize) -> &mut Row {
        &mut self.rows[self.row_of_source[source]]
    }
}

/// The yield of the units, overall and broken down.
struct Yields<'a> {
    sources: &'a [Source],
    /// Whether the headline figures are of simulated tests, and not of real ones.
    is_simulated: bool,
    overall: Yield,
    groups: Breakdown<GroupSummary>,
    stations: Breakdown<Place>,
    fixtures: Breakdown<Place>,
    /// By the number of the day since 1970.
    days: BTreeMap<i64, Yield>,
    /// The last record of each unit whose last verdict is a fail.
    failed: Vec<Point>,
}

impl<'a> Yields<'a> {
    /// Has every row, with its fixture faults, but no units yet.
    fn new(sources: &'a [Source], is_simulated: bool) -> Self {
        let mut yields = Self {
            sources,
            is_simulated,
            overall: Yield::default(),
            groups: Breakdown::new(
                sources,
                |source| source.group.clone(),
                |group| GroupSummary { group, ..GroupSummary::default() },
            ),
            stations: Breakdown::new(
                sources,
                |source| source.station.clone(),
                |station| Place { station, ..Place::default() },
            ),
            fixtures: Breakdown::new(
                sources,
                |source| (source.station.clone(), source.fixture, source.bridge.clone()),
                |(station, fixture, bridge)| Place { station, fixture, bridge, ..Place::default() },
            ),
            days: BTreeMap::new(),
            failed: Vec::new(),
        };
        for (index, source) in sources.iter().enumerate() {
            if yields.is_in_headline(source) {
                yields.stations.row_for(index).fixture_faults += source.fixture_faults;
                yields.fixtures.row_for(index).fixture_faults += source.fixture_faults;
            }
        }
        yields
    }

    fn is_in_headline(&self, source: &Source) -> bool {
        source.group.kind == Kind::Test && source.group.simulated == self.is_simulated
    }

    /// Counts each unit once, and marks its first measurements in `points`. Whether it passed first
    /// time is told from all its records, also those `left_out`, so a retest is never a first pass.
    fn count_units(&mut self, points: &mut [Point], mut left_out: Vec<LeftOut>) {
        left_out.sort_unstable();
        points.sort_unstable_by_key(|point| (point.unit, point.millisecond, point.order));
        for history in points.chunk_by_mut(|a, b| a.unit == b.unit) {
            if earlier_verdict(&left_out, &history[0]).is_none() {
                mark_first_measurements(history);
            }
            let mut verdicts = history.iter().filter(|point| point.outcome.is_verdict());
            let Some(first) = verdicts.next() else { continue };
            let last = verdicts.next_back().unwrap_or(first);
            let first_outcome = earlier_verdict(&left_out, first).unwrap_or(first.outcome);
            self.count_unit(first, first_outcome, last);
        }
    }

    /// Counts a unit where and when it had the `first` of its verdicts that the filters admit.
    fn count_unit(&mut self, first: &Point, first_outcome: Outcome, last: &Point) {
        let index = first.source as usize;
        let source = &self.sources[index];
        if source.group.kind == Kind::Test {
            self.groups.row_for(index).units.count(first_outcome, last.outcome);
        }
        if !self.is_in_headline(source) {
            return;
        }
        self.overall.count(first_outcome, last.outcome);
        self.stations.row_for(index).units.count(first_outcome, last.outcome);
        self.fixtures.row_for(index).units.count(first_outcome, last.outcome);
        let day = first.millisecond.div_euclid(DAY_MILLISECONDS);
        self.days.entry(day).or_default().count(first_outcome, last.outcome);
        if last.outcome == Outcome::Fail {
            self.failed.push(*last);
        }
        // Trimming now and then bounds the memory.
        if self.failed.len() == 2 * MAX_FAILED_UNITS {
            keep_newest(&mut self.failed);
        }
    }
}

/// The first verdict of a point's unit among those `left_out`, if it came before the point.
/// `left_out` must be sorted.
fn earlier_verdict(left_out: &[LeftOut], point: &Point) -> Option<Outcome> {
    let first = left_out.get(left_out.partition_point(|other| other.unit < point.unit))?;
    let is_earlier = (first.millisecond, first.order) < (point.millisecond, point.order);
    (first.unit == point.unit && is_earlier).then_some(first.outcome)
}

/// Marks the first measurement of each quantity in one unit's records.
fn mark_first_measurements(history: &mut [Point]) {
    for quantity in Quantity::ALL {
        if let Some(first) = history.iter_mut().find(|point| point.value(quantity).is_some()) {
            first.is_first[quantity] = true;
        }
    }
}

fn keep_newest(failed: &mut Vec<Point>) {
    failed.sort_by_key(|point| Reverse(point.millisecond));
    failed.truncate(MAX_FAILED_UNITS);
}

/// Names the newest of the units that `failed`, newest first.
fn failed_units(mut failed: Vec<Point>, tally: &Tally) -> Vec<FailedUnit> {
    keep_newest(&mut failed);
    let mut units = Vec::new();
    for point in &failed {
        let (serial, failed_step) = tally.serial_and_failed_step(point);
        let group = &tally.sources[point.source as usize].group;
        units.push(FailedUnit {
            serial,
            panel: group.panel.clone(),
            lot: group.lot.clone(),
            failed_step,
            started: time_at(point.millisecond),
        });
    }
    // The units of a round start together, so their serials decide.
    units.sort_by(|a, b| b.started.cmp(&a.started).then(a.serial.cmp(&b.serial)));
    units
}

/// The places that have units, with a mark on those that fail many more than the rest.
fn compare_places(mut places: Vec<Place>, overall: &Yield) -> Vec<Place> {
    places.retain(|place| place.units.units > 0);
    for place in &mut places {
        place.odd = place.units.is_odd_among(overall);
    }
    places
}

/// Gives each group its count of records and the spread of its measurements. It leaves `points`
/// sorted by group and then by time, as the plots need them.
fn add_measurements(
    groups: Breakdown<GroupSummary>,
    points: &mut [Point],
    sources: &[Source],
) -> Vec<GroupSummary> {
    let Breakdown { rows: mut summaries, row_of_source: group_of } = groups;
    let mut sources_of_group = vec![Vec::new(); summaries.len()];
    for (source, &group) in sources.iter().zip(&group_of) {
        sources_of_group[group].push(source);
    }
    points.sort_unstable_by_key(|point| (group_of[point.source as usize], point.millisecond));
    for own in points.chunk_by(|a, b| group_of[a.source as usize] == group_of[b.source as usize]) {
        let group = group_of[own[0].source as usize];
        let summary = &mut summaries[group];
        summary.records = own.len();
        summary.vcom_volts = spread(Quantity::Vcom, own, &sources_of_group[group]);
        summary.refresh_seconds = spread(Quantity::RefreshTime, own, &sources_of_group[group]);
    }
    summaries
}

/// The spread of a quantity in one group, against the limits of its newest record.
fn spread(quantity: Quantity, points: &[Point], sources: &[&Source]) -> Option<Spread> {
    // Records may have no time, and then any line must outrank a source that has none.
    let newest = sources
        .iter()
        .map(|source| &source.newest_with[quantity])
        .max_by_key(|newest| (newest.millisecond, newest.line.len()))?;
    let steps = entry::steps_in(&newest.line);
    let limits = match entry::first_named(&steps, quantity.measurement_name()) {
        Some(measured) => measured.limits(),
        None => Limits::default(),
    };
    let all = points.iter().filter_map(|point| point.value(quantity));
    let firsts = points.iter().filter(|point| point.is_first[quantity]);
    Spread::of(all, firsts.filter_map(|point| point.value(quantity)), limits)
}

/// When the first and the last record began.
fn period_of(points: &[Point]) -> Option<[Timestamp; 2]> {
    let times = points.iter().filter_map(|point| time_at(point.millisecond));
    Some([times.clone().min()?, times.max()?])
}

/// None for 0, which stands for a record that has no time.
fn time_at(millisecond: i64) -> Option<Timestamp> {
    if millisecond == 0 { None } else { Timestamp::from_millisecond(millisecond).ok() }
}

impl Day {
    /// `number` counts the days since 1970.
    fn new(number: i64, units: Yield) -> Self {
        let day = match time_at(number * DAY_MILLISECONDS) {
            Some(start) => start.strftime("%F").to_string(),
            None => "unknown".into(),
        };
        Self { day, units }
    }
}
