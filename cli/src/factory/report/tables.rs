//! A report as tables of text, which the summary and the page both show.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use jiff::Timestamp;

use super::entry::omissions;
use super::figures::{Spread, percent};
use super::tally::Listed;
use super::{Day, Place, Report};
use crate::factory::record::{Kind, LEFT_OUT_WITH_CHECKS_OFF};
use crate::files::text::counted;

/// A table whose cells are plain text, not yet escaped for a terminal or for HTML.
pub struct Table {
    pub title: String,
    pub headings: &'static [&'static str],
    pub rows: Vec<Vec<String>>,
}

/// What marks a station or a fixture that stands out.
pub const ODD_MARK: &str = "<- fails more than the others";

impl Report {
    /// The counts that a reader must not miss, where they are not zero.
    pub fn cautions(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let counts = [
            ("Passes with steps skipped", self.counts.passes_with_skipped_steps),
            ("Passes with checks off", self.counts.passes_with_checks_off),
            ("Fails with checks off", self.counts.fails_with_checks_off),
            ("Fails that point at a fixture", self.counts.fixture_faults),
            ("Failed soaks", self.soak_failures),
            ("Soak refreshes with checks off", self.soaks_with_checks_off),
        ];
        counts.into_iter().filter(|(_, count)| *count > 0)
    }

    /// What some tests and soaks did not check, if any had the checks off.
    pub fn left_unchecked(&self) -> Option<String> {
        let count = self.counts.passes_with_checks_off
            + self.counts.fails_with_checks_off
            + self.soaks_with_checks_off;
        (count > 0).then(|| LEFT_OUT_WITH_CHECKS_OFF.join(", "))
    }

    /// The tables that have rows. Lists of units are cut to `max_rows`.
    pub fn tables(&self, max_rows: usize) -> Vec<Table> {
        let mut tables = vec![self.by_lot()];
        if self.days.len() > 1 {
            tables.push(self.by_day(max_rows));
        }
        if self.stations.len() > 1 {
            tables.push(places("By station", &self.stations));
        }
        if self.fixtures.len() > self.stations.len() {
            tables.push(places("By fixture", &self.fixtures));
        }
        tables.push(commonest(
            "Failures by step",
            &["Step", "Failures"],
            &self.counts.failures_by_step,
        ));
        tables.push(commonest("Defects", &["Code", "Failures"], &self.counts.defects));
        tables.push(self.failed(max_rows));
        let soaks = &self.failed_soaks;
        tables.push(records("Failed soaks", &soaks[..soaks.len().min(max_rows)]));
        if let Some(history) = &self.history {
            tables.push(records("History", history));
        }
        tables.retain(|table| !table.rows.is_empty());
        tables
    }

    /// What the filters did, if there were any.
    pub fn filtering(&self) -> Option<String> {
        if self.filters.is_empty() {
            return None;
        }
        Some(format!(
            "{} ({} left out)",
            self.filters.join(", "),
            counted(self.filtered_out, "record")
        ))
    }

    fn by_day(&self, max_rows: usize) -> Table {
        let mut title = "By day".to_owned();
        if self.days.len() > max_rows {
            title += &format!(" (the last {max_rows} of {})", self.days.len());
        }
        let mut rows = Vec::new();
        for Day { day, units } in &self.days[self.days.len().saturating_sub(max_rows)..] {
            rows.push(vec![
                day.clone(),
                units.units.to_string(),
                percent(units.first_pass_yield),
                percent(units.final_yield),
            ]);
        }
        Table { title, headings: &["Day (UTC)", "Units", "First pass", "Final"], rows }
    }

    fn by_lot(&self) -> Table {
        let mut rows = Vec::new();
        for lot in &self.groups {
            let mut row =
                vec![lot.group.title(), or_dash(&lot.group.lot), lot.units.units.to_string()];
            row.extend([lot.units.first_pass_yield, lot.units.final_yield].map(percent));
            row.extend(spread_cells(lot.vcom_volts, 3));
            row.extend(spread_cells(lot.refresh_seconds, 2));
            rows.push(row);
        }
        let headings = &[
            "Panel",
            "Lot",
            "Units",
            "First pass",
            "Final",
            "VCOM, V: median (range, σ)",
            "Cpk",
            "Refresh, s: median (range, σ)",
            "Cpk",
        ];
        Table { title: "By lot".into(), headings, rows }
    }

    fn failed(&self, max_rows: usize) -> Table {
        let count = self.units.units - self.units.passed_in_the_end;
        let cut = if count > max_rows {
            format!(" (the newest {max_rows} of {count})")
        } else {
            String::new()
        };
        let rows = self.failed_units.iter().take(max_rows).map(|unit| {
            vec![
                unit.serial.clone(),
                unit.panel.clone(),
                or_dash(&unit.lot),
                unit.failed_step.clone(),
                time(unit.started),
            ]
        });
        Table {
            title: format!("Units whose last verdict is a fail{cut}"),
            headings: &["Serial", "Panel", "Lot", "Step", "Started (UTC)"],
            rows: rows.collect(),
        }
    }
}

/// The two cells of a measurement: its spread, and its Cpk.
fn spread_cells(spread: Option<Spread>, digits: usize) -> [String; 2] {
    let Some(Spread { median, min, max, deviation, cpk, .. }) = spread else {
        return ["-".into(), "-".into()];
    };
    let figures =
        format!("{median:.digits$} ({min:.digits$} to {max:.digits$}, σ {deviation:.digits$})");
    match cpk {
        Some(cpk) => [figures, format!("{cpk:.2}")],
        None => [figures, "-".into()],
    }
}

/// A table of stations or of fixtures.
fn places(title: &str, places: &[Place]) -> Table {
    Table {
        title: title.into(),
        headings: &["Station", "Units", "First pass", "Fixture faults", ""],
        rows: places.iter().map(place_row).collect(),
    }
}

fn place_row(place: &Place) -> Vec<String> {
    let mut name = or_dash(&place.station);
    if let Some(number) = place.fixture {
        name += &format!(", fixture {number}");
    }
    if !place.bridge.is_empty() {
        name += &format!(" ({})", place.bridge);
    }
    let mark = if place.odd { ODD_MARK } else { "" };
    vec![
        name,
        place.units.units.to_string(),
        percent(place.units.first_pass_yield),
        place.fixture_faults.to_string(),
        mark.into(),
    ]
}

/// A table of counts, the largest first.
fn commonest(
    title: &str,
    headings: &'static [&'static str],
    counts: &BTreeMap<String, usize>,
) -> Table {
    let mut counts: Vec<_> = counts.iter().collect();
    counts.sort_by_key(|&(_, count)| Reverse(count));
    let rows = counts.iter().map(|(name, count)| vec![name.to_string(), count.to_string()]);
    Table { title: title.into(), headings, rows: rows.collect() }
}

/// A table with a row for each record.
pub(super) fn records(title: &str, records: &[Listed]) -> Table {
    Table {
        title: title.into(),
        headings: &["Started (UTC)", "Serial", "Panel", "Station", "Outcome", "Detail"],
        rows: records.iter().map(record_row).collect(),
    }
}

fn record_row(record: &Listed) -> Vec<String> {
    let mut outcome = record.outcome.name().to_owned();
    if record.kind == Kind::Soak {
        outcome.push_str(", soak");
    }
    if record.simulated {
        outcome.push_str(", simulated");
    }
    let cause: Vec<_> = record.failed_step.iter().chain(&record.reason).cloned().collect();
    let mut details = vec![cause.join(": "), omissions(&record.skipped_steps, record.no_checks)];
    details.retain(|detail| !detail.is_empty());
    vec![
        time(record.started),
        record.serial.clone(),
        record.panel.clone(),
        or_dash(&record.station),
        outcome,
        details.join("; "),
    ]
}

fn or_dash(text: &str) -> String {
    if text.is_empty() { "-" } else { text }.to_owned()
}

/// A time in UTC, or a dash.
pub(super) fn time(time: Option<Timestamp>) -> String {
    match time {
        Some(time) => time.strftime("%F %T").to_string(),
        None => "-".into(),
    }
}
