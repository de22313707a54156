//! What is kept of records as they stream past: 40 bytes of each, and the newest few whole.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap};
use std::fmt::Write;
use std::ops::{Index, IndexMut};

use jiff::Timestamp;
use serde::Serialize;

use super::Group;
use super::entry::Entry;
use crate::factory::record::{Kind, Outcome, Suspect};

/// The length of a list of the newest records.
const MAX_LISTED: usize = 100;
/// The most records of one serial that are listed. A long soak has more.
const MAX_HISTORY: usize = 10_000;
/// The most plans that are named.
const MAX_PLANS: usize = 20;

/// The measurements that a report has figures and plots of.
#[derive(Clone, Copy)]
pub enum Quantity {
    Vcom,
    RefreshTime,
}

impl Quantity {
    pub const ALL: [Self; 2] = [Self::Vcom, Self::RefreshTime];

    /// Its name among a step's measurements.
    pub fn measurement_name(self) -> &'static str {
        match self {
            Self::Vcom => "vcom",
            Self::RefreshTime => "refresh_time",
        }
    }

    fn value_in(self, entry: &Entry<'_>) -> Option<f64> {
        match self {
            Self::Vcom => entry.vcom_volts,
            Self::RefreshTime => entry.refresh_seconds,
        }
    }
}

/// One `T` for each [`Quantity`], by which it is indexed.
#[derive(Clone, Copy, Default)]
pub struct ByQuantity<T>([T; Quantity::ALL.len()]);

impl<T> Index<Quantity> for ByQuantity<T> {
    type Output = T;

    fn index(&self, quantity: Quantity) -> &T {
        &self.0[quantity as usize]
    }
}

impl<T> IndexMut<Quantity> for ByQuantity<T> {
    fn index_mut(&mut self, quantity: Quantity) -> &mut T {
        &mut self.0[quantity as usize]
    }
}

/// What is kept of every record. It is small, as there can be millions.
#[derive(Clone, Copy)]
pub struct Point {
    /// See [`Entry::unit`].
    pub unit: u64,
    pub millisecond: i64,
    /// NaN where the record has no such measurement. An `Option` would double the size.
    values: ByQuantity<f32>,
    /// Its index in [`Tally::sources`].
    pub source: u32,
    /// For a fail, where its serial and step start in [`Tally::fail_texts`].
    fail_text: u32,
    /// How many records were read before it, which decides between those of one time.
    pub order: u32,
    pub outcome: Outcome,
    /// Whether each value is the unit's first.
    pub is_first: ByQuantity<bool>,
}

impl Point {
    pub fn value(&self, quantity: Quantity) -> Option<f64> {
        let value = self.values[quantity];
        value.is_finite().then_some(value.into())
    }
}

/// A verdict that the filters left out. It may still be its unit's first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LeftOut {
    pub unit: u64,
    pub millisecond: i64,
    pub order: u32,
    pub outcome: Outcome,
}

/// Where records come from: one group, on one fixture of one station.
#[derive(Default)]
pub struct Source {
    pub group: Group,
    pub station: String,
    pub fixture: Option<u32>,
    pub bridge: String,
    pub fixture_faults: usize,
    /// The newest record that has each quantity. A report uses its limits.
    pub newest_with: ByQuantity<DatedLine>,
}

/// A record's JSON, and when it began.
#[derive(Default)]
pub struct DatedLine {
    pub millisecond: i64,
    pub line: String,
}

/// Counts of tests.
#[derive(Default, Serialize)]
pub struct Counts {
    pub outcomes: BTreeMap<Outcome, usize>,
    pub passes_with_skipped_steps: usize,
    pub passes_with_checks_off: usize,
    pub fails_with_checks_off: usize,
    /// Fails that point at the fixture.
    pub fixture_faults: usize,
    pub failures_by_step: BTreeMap<String, usize>,
    pub defects: BTreeMap<String, usize>,
}

/// A record, as a row of a list.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Listed {
    pub started: Option<Timestamp>,
    pub serial: String,
    pub panel: String,
    pub kind: Kind,
    pub simulated: bool,
    pub station: String,
    pub outcome: Outcome,
    pub failed_step: Option<String>,
    pub reason: Option<String>,
    pub skipped_steps: Vec<String>,
    pub no_checks: bool,
}

/// The newest records of those that were offered. The heap has the oldest on top.
#[derive(Default)]
pub struct Newest(BinaryHeap<Reverse<Listed>>);

/// The running totals of the records that have been read.
#[derive(Default)]
pub struct Tally {
    pub points: Vec<Point>,
    pub left_out: Vec<LeftOut>,
    /// How many records the filters left out.
    pub filtered_out: usize,
    pub plans: BTreeSet<String>,
    pub sources: Vec<Source>,
    pub real: Counts,
    pub simulated: Counts,
    pub soak_failures: usize,
    pub soaks_with_checks_off: usize,
    pub newest: Newest,
    pub newest_not_passed: Newest,
    pub failed_soaks: Newest,
    /// Every record. Set it to `Some` to list one serial's history.
    pub history: Option<Newest>,
    /// The serial and the failed step of each fail, each ended by [`END_OF_TEXT`].
    fail_texts: Vec<u8>,
    /// The index of each source, by a text that holds all its fields.
    source_indexes: HashMap<String, u32>,
    /// The buffer in which that text is built, so that no record needs an allocation for it.
    key: String,
}

/// No UTF-8 text holds this byte.
const END_OF_TEXT: u8 = 0xff;

impl Tally {
    /// Notes a record that the filters don't admit.
    pub fn leave_out(&mut self, entry: &Entry<'_>) {
        if entry.outcome.is_verdict() {
            self.left_out.push(LeftOut {
                unit: entry.unit(),
                millisecond: entry.millisecond(),
                order: self.next_order(),
                outcome: entry.outcome,
            });
        }
        self.filtered_out += 1;
    }

    fn next_order(&self) -> u32 {
        (self.points.len() + self.filtered_out) as u32
    }

    /// Counts a record that the filters admit.
    pub fn add(&mut self, entry: &Entry<'_>) {
        let plan = entry.plan.get();
        if !plan.is_empty() && self.plans.len() < MAX_PLANS && !self.plans.contains(plan) {
            self.plans.insert(plan.into());
        }
        let source = self.source_of(entry);
        self.sources[source as usize].add(entry);
        self.add_point(entry, source);
        match entry.kind {
            Kind::Test if entry.simulated => self.simulated.add(entry),
            Kind::Test => self.real.add(entry),
            Kind::Soak => self.add_soak(entry),
        }

        self.newest.offer(entry, MAX_LISTED);
        if entry.outcome != Outcome::Pass {
            self.newest_not_passed.offer(entry, MAX_LISTED);
        }
        if let Some(history) = &mut self.history {
            history.offer(entry, MAX_HISTORY);
        }
    }

    fn add_point(&mut self, entry: &Entry<'_>, source: u32) {
        let mut values = ByQuantity::default();
        for quantity in Quantity::ALL {
            values[quantity] = quantity.value_in(entry).unwrap_or(f64::NAN) as f32;
        }
        self.points.push(Point {
            unit: entry.unit(),
            millisecond: entry.millisecond(),
            values,
            source,
            fail_text: self.fail_texts.len() as u32,
            order: self.next_order(),
            outcome: entry.outcome,
            is_first: ByQuantity::default(),
        });
        if entry.kind == Kind::Test && entry.outcome == Outcome::Fail {
            for text in [&entry.serial, entry.failed_step.get()] {
                self.fail_texts.extend(text.bytes());
                self.fail_texts.push(END_OF_TEXT);
            }
        }
    }

    fn add_soak(&mut self, entry: &Entry<'_>) {
        if entry.no_checks {
            self.soaks_with_checks_off += 1;
        }
        if entry.outcome == Outcome::Fail {
            self.soak_failures += 1;
            self.failed_soaks.offer(entry, MAX_LISTED);
        }
    }

    /// The serial of a failed test, and the step at which it failed.
    pub fn serial_and_failed_step(&self, point: &Point) -> (String, String) {
        let mut texts = self.fail_texts[point.fail_text as usize..]
            .split(|&byte| byte == END_OF_TEXT)
            .map(|text| String::from_utf8_lossy(text).into_owned());
        let serial = texts.next().unwrap_or_default();
        let failed_step = texts.next().unwrap_or_default();
        (serial, failed_step)
    }

    /// The index of a record's source, which is added if it is new.
    fn source_of(&mut self, entry: &Entry<'_>) -> u32 {
        // A bridge's serial number outlasts a change of port. Simulated bridges all share one.
        let by_port = entry.simulated || entry.bridge.get().is_empty();
        let bridge = if by_port { entry.port.get() } else { entry.bridge.get() };
        self.key.clear();
        for text in [entry.panel.get(), entry.lot.get(), entry.station.get(), bridge] {
            self.key.extend([text, "\0"]);
        }
        let _ = write!(
            self.key,
            "{} {} {}",
            entry.kind as u8,
            entry.simulated,
            entry.fixture.unwrap_or(0)
        );
        if let Some(&known) = self.source_indexes.get(&self.key) {
            return known;
        }
        let id = self.sources.len() as u32;
        self.source_indexes.insert(self.key.clone(), id);
        self.sources.push(Source {
            group: Group {
                panel: entry.panel.get().into(),
                simulated: entry.simulated,
                kind: entry.kind,
                lot: entry.lot.get().into(),
            },
            station: entry.station.get().into(),
            fixture: entry.fixture,
            bridge: bridge.into(),
            ..Source::default()
        });
        id
    }
}

impl Source {
    fn add(&mut self, entry: &Entry<'_>) {
        if entry.kind == Kind::Test && entry.suspect == Some(Suspect::Fixture) {
            self.fixture_faults += 1;
        }
        let millisecond = entry.millisecond();
        for quantity in Quantity::ALL {
            let newest = &mut self.newest_with[quantity];
            if quantity.value_in(entry).is_some() && millisecond >= newest.millisecond {
                newest.millisecond = millisecond;
                entry.line.clone_into(&mut newest.line);
            }
        }
    }
}

impl Counts {
    /// Whether any of these tests passed or failed a unit.
    pub fn has_verdicts(&self) -> bool {
        self.outcomes.keys().any(|outcome| outcome.is_verdict())
    }

    /// Adds `others`, which have no verdicts, and so nothing to count but their outcomes.
    pub fn with_outcomes_of(mut self, others: &Self) -> Self {
        for (&outcome, count) in &others.outcomes {
            *self.outcomes.entry(outcome).or_default() += count;
        }
        self
    }

    fn add(&mut self, entry: &Entry<'_>) {
        *self.outcomes.entry(entry.outcome).or_default() += 1;
        self.passes_with_skipped_steps += usize::from(!entry.skipped_steps.is_empty());
        if entry.outcome == Outcome::Pass && entry.no_checks {
            self.passes_with_checks_off += 1;
        }
        if entry.outcome == Outcome::Fail {
            self.fails_with_checks_off += usize::from(entry.no_checks);
            let step = non_empty(entry.failed_step.get()).unwrap_or("unnamed".into());
            *self.failures_by_step.entry(step).or_default() += 1;
            self.fixture_faults += usize::from(entry.suspect == Some(Suspect::Fixture));
            if let Some(defect) = non_empty(entry.defect.get()) {
                *self.defects.entry(defect).or_default() += 1;
            }
        }
    }
}

fn non_empty(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| text.to_owned())
}

impl Newest {
    /// Keeps a record if it is among the newest `length`.
    fn offer(&mut self, entry: &Entry<'_>, length: usize) {
        if self.0.len() == length
            && let Some(Reverse(oldest)) = self.0.peek()
            && oldest.started >= entry.started
        {
            return;
        }
        self.0.push(Reverse(Listed {
            started: entry.started,
            serial: entry.serial.to_string(),
            panel: entry.panel.get().into(),
            kind: entry.kind,
            simulated: entry.simulated,
            station: entry.station.get().into(),
            outcome: entry.outcome,
            failed_step: non_empty(entry.failed_step.get()),
            reason: non_empty(entry.reason.get()),
            skipped_steps: entry.skipped_steps.clone(),
            no_checks: entry.no_checks,
        }));
        if self.0.len() > length {
            self.0.pop();
        }
    }

    pub fn newest_first(self) -> Vec<Listed> {
        self.0.into_sorted_vec().into_iter().map(|Reverse(listed)| listed).collect()
    }
}
