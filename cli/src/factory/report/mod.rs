//! Yield and drift over a folder of records.
//!
//! `read` parses each line into an `entry`. A `tally` keeps a little of each, and `summarize` turns
//! that into a [`Report`], which `tables` and `html` show. `csv` and `junit` write each entry as it
//! is read.

mod batch;
mod chart;
pub mod csv;
pub mod entry;
pub mod figures;
pub mod filter;
pub mod html;
pub mod junit;
mod one_pass;
mod plots;
pub mod read;
mod summarize;
pub mod tables;
pub mod tally;

use std::collections::BTreeSet;

use figures::{Spread, Yield};
use jiff::Timestamp;
use serde::Serialize;
use tally::{Counts, Listed, Point, Quantity};

use super::record::Kind;

/// Records that can be compared with each other.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Group {
    pub panel: String,
    pub simulated: bool,
    pub kind: Kind,
    pub lot: String,
}

/// One group's yield and measurements.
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

/// A unit whose last verdict is a fail.
#[derive(Serialize)]
pub struct FailedUnit {
    pub serial: String,
    pub panel: String,
    pub lot: String,
    pub failed_step: String,
    pub started: Option<Timestamp>,
}

/// Everything that a report shows; its fields are the keys of the JSON. The headline figures are of
/// real tests. Only where none has a verdict are they of simulated ones.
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
    /// Every record, by group and then by time.
    #[serde(skip)]
    points: Vec<Point>,
    #[serde(skip)]
    newest: Vec<Listed>,
    #[serde(skip)]
    newest_not_passed: Vec<Listed>,
}

impl GroupSummary {
    fn spread_of(&self, quantity: Quantity) -> Option<Spread> {
        match quantity {
            Quantity::Vcom => self.vcom_volts,
            Quantity::RefreshTime => self.refresh_seconds,
        }
    }
}

impl Group {
    /// Its name without the lot.
    pub fn title(&self) -> String {
        let soak = if self.kind == Kind::Soak { ", soak" } else { "" };
        let simulated = if self.simulated { ", simulated" } else { "" };
        format!("{}{soak}{simulated}", self.panel)
    }
}
