//! What is kept of records as they stream past: 40 bytes of each, and the newest few whole.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap};

use jiff::Timestamp;
use serde::Serialize;

use super::Group;
use super::entry::Entry;
use crate::factory::record::{Kind, Outcome, Suspect};

/// The length of a list of the newest records.
const LISTED: usize = 100;
/// The most records of one serial that are listed. A long soak has more.
const MAX_HISTORY: usize = 10_000;
/// The most plans that are named.
const MAX_PLANS: usize = 20;

/// One record. Its values are VCOM and the refresh time, or NaN where it has none.
#[derive(Clone, Copy)]
pub struct Point {
    pub unit: u64,
    pub millisecond: i64,
    pub values: [f32; 2],
    /// Its place in [`Tally::origins`], and later that of its group in the report.
    pub origin: u32,
    /// For a fail, where its serial and step are in [`Tally::labels`].
    label: u32,
    /// How many records were read before it, which decides between those of one time.
    pub order: u32,
    pub outcome: Outcome,
    /// Whether each value is the unit's first.
    pub is_first: [bool; 2],
}

/// A verdict that the filters left out. It may still be its unit's first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LeftOut {
    pub unit: u64,
    pub millisecond: i64,
    pub order: u32,
    pub outcome: Outcome,
}

/// One group's records from one fixture.
#[derive(Default)]
pub struct Origin {
    pub group: Group,
    pub station: String,
    pub fixture: Option<u32>,
    pub bridge: String,
    pub fixture_faults: usize,
    /// For each value, the time and the line of the newest record that has it, for its limits.
    pub newest_lines: [(i64, String); 2],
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

/// A record as it is listed.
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

#[derive(Default)]
pub struct Newest(BinaryHeap<Reverse<Listed>>);

#[derive(Default)]
pub struct Tally {
    pub points: Vec<Point>,
    pub left_out: Vec<LeftOut>,
    pub filtered_out: usize,
    pub plans: BTreeSet<String>,
    pub origins: Vec<Origin>,
    pub real: Counts,
    pub simulated: Counts,
    pub soak_failures: usize,
    pub soaks_with_checks_off: usize,
    pub newest: Newest,
    pub newest_not_passed: Newest,
    pub failed_soaks: Newest,
    /// Only if it is wanted.
    pub history: Option<Newest>,
    labels: Vec<u8>,
    origin_ids: HashMap<String, u32>,
    key: String,
}

/// No UTF-8 text holds this byte.
const END_OF_TEXT: u8 = 0xff;

impl Tally {
    /// For a record that the filters don't admit.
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

    pub fn add(&mut self, entry: &Entry<'_>) {
        let plan = entry.plan.get();
        if !plan.is_empty() && self.plans.len() < MAX_PLANS && !self.plans.contains(plan) {
            self.plans.insert(plan.into());
        }
        let millisecond = entry.millisecond();
        let outcome = entry.outcome;
        let values = [entry.vcom_volts, entry.refresh_seconds];
        let origin = self.origin_of(entry);
        let label = self.labels.len() as u32;
        self.points.push(Point {
            unit: entry.unit(),
            millisecond,
            values: values.map(|value| value.map_or(f32::NAN, |value| value as f32)),
            origin,
            label,
            order: self.next_order(),
            outcome,
            is_first: [false; 2],
        });
        let origin = &mut self.origins[origin as usize];
        for (value, (time, line)) in values.iter().zip(&mut origin.newest_lines) {
            if value.is_some() && millisecond >= *time {
                *time = millisecond;
                entry.line.clone_into(line);
            }
        }
        if entry.kind == Kind::Test {
            let counts = if entry.simulated { &mut self.simulated } else { &mut self.real };
            counts.add(entry);
            origin.fixture_faults += usize::from(entry.suspect == Some(Suspect::Fixture));
        }
        if entry.kind == Kind::Soak && entry.no_checks {
            self.soaks_with_checks_off += 1;
        }
        match (entry.kind, outcome) {
            (Kind::Test, Outcome::Fail) => {
                for text in [&entry.serial, entry.failed_step.get()] {
                    self.labels.extend(text.bytes().chain([END_OF_TEXT]));
                }
            }
            (Kind::Soak, Outcome::Fail) => {
                self.soak_failures += 1;
                self.failed_soaks.offer(entry, LISTED);
            }
            _ => {}
        }
        self.newest.offer(entry, LISTED);
        if outcome != Outcome::Pass {
            self.newest_not_passed.offer(entry, LISTED);
        }
        if let Some(history) = &mut self.history {
            history.offer(entry, MAX_HISTORY);
        }
    }

    /// The serial and the step of a fail.
    pub fn label(&self, point: &Point) -> [String; 2] {
        let mut texts = self.labels[point.label as usize..].split(|&byte| byte == END_OF_TEXT);
        [(); 2].map(|()| String::from_utf8_lossy(texts.next().unwrap_or_default()).into())
    }

    fn origin_of(&mut self, entry: &Entry<'_>) -> u32 {
        use std::fmt::Write;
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
        if let Some(&known) = self.origin_ids.get(&self.key) {
            return known;
        }
        let id = self.origins.len() as u32;
        self.origin_ids.insert(self.key.clone(), id);
        self.origins.push(Origin {
            group: Group {
                panel: entry.panel.get().into(),
                simulated: entry.simulated,
                kind: entry.kind,
                lot: entry.lot.get().into(),
            },
            station: entry.station.get().into(),
            fixture: entry.fixture,
            bridge: bridge.into(),
            ..Origin::default()
        });
        id
    }
}

impl Counts {
    /// Whether any of these tests passed or failed a unit.
    pub fn has_verdicts(&self) -> bool {
        self.outcomes.keys().any(|outcome| outcome.is_verdict())
    }

    /// Adds tests that have no verdict, and so nothing to count but their outcomes.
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
            let step = some(entry.failed_step.get()).unwrap_or("unnamed".into());
            *self.failures_by_step.entry(step).or_default() += 1;
            self.fixture_faults += usize::from(entry.suspect == Some(Suspect::Fixture));
            if let Some(defect) = some(entry.defect.get()) {
                *self.defects.entry(defect).or_default() += 1;
            }
        }
    }
}

fn some(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| text.to_owned())
}

impl Newest {
    fn offer(&mut self, entry: &Entry<'_>, length: usize) {
        if self.0.len() == length
            && self.0.peek().is_some_and(|oldest| oldest.0.started >= entry.started)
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
            failed_step: some(entry.failed_step.get()),
            reason: some(entry.reason.get()),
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
