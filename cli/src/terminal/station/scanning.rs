//! A station's loop: it reads a serial for each fixture and tests that round, until the input ends.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, IsTerminal};

use serde_json::json;

use super::questions::{NextAnswer, is_defect, yes_or_no};
use super::{Round, Station, Tested};
use crate::device::Error;
use crate::factory::record::{Outcome, Record, serial_key};
use crate::factory::report::figures::percent;
use crate::files::text::counted;
use crate::terminal::operator::Rejected;
use crate::terminal::reply::{Failure, Reply, Status};
use crate::terminal::{interrupt, operator, progress};

/// What the operator types for a fixture that has no panel in it.
const EMPTY: &str = "-";

/// What came of the scan for one fixture.
#[derive(PartialEq)]
enum Scan {
    Loaded,
    Empty,
    /// A serial from a pipe was not accepted, so the fixture is left out of this round.
    Refused,
}

/// The results of the loop so far.
#[derive(Default)]
struct Totals {
    /// Whether each unit with a verdict last passed, by its serial.
    last_passed: HashMap<String, bool>,
    /// How many of those units last passed.
    passed: usize,
    /// A short entry for each test, for the JSON reply.
    tests: Vec<serde_json::Value>,
    /// How many tests in a row have not passed, on any fixture.
    failures_in_a_row: u32,
    /// The same for each fixture, by its number.
    failures_in_a_row_on: BTreeMap<u32, u32>,
    /// The exit status, if anything has failed.
    worst_status: Option<Status>,
    /// Why the loop must end early.
    stop_reason: Option<String>,
}

impl Station<'_> {
    /// Tests rounds until the input ends, or until `stop_after` tests in a row have not passed.
    pub fn run_loop(&mut self, stop_after: Option<u32>) -> Reply {
        let mut totals = Totals::default();
        while totals.stop_reason.is_none() {
            let mut round = Round { is_in_loop: true, ..Round::default() };
            let has_more_input = self.scan_round(&mut round, &mut totals);
            if interrupt::came() {
                break;
            }
            if !round.units.is_empty() {
                self.test_and_count(&round, &mut totals, stop_after);
            }
            if !has_more_input {
                break;
            }
        }

        let mut reply = totals.summary();
        if self.no_checks {
            reply.note_checks_off();
        }
        if interrupt::came() {
            return reply.failing(Error::Interrupted);
        }
        match totals.failure() {
            Some(failure) => reply.failing(failure),
            None => reply,
        }
    }

    /// Tests a round, adds it to `totals`, and shows the yield so far.
    fn test_and_count(&self, round: &Round, totals: &mut Totals, stop_after: Option<u32>) {
        for Tested { record, failure, lost_line } in self.test_round(round) {
            totals.add(&record);
            if let Some(failure) = failure {
                if let Some(advice) = &failure.advice {
                    progress::note(&format!(" next: {advice}"));
                }
                totals.add_status(failure.status);
            }
            // Whatever reads the lines would miss every later unit too.
            if let Some(lost_line) = lost_line {
                totals.add_status(lost_line.status);
                totals.stop_reason = Some(lost_line.message);
            }
        }
        self.tell(&format!("  {}", totals.running_yield()));
        if let Some(limit) = stop_after
            && totals.stop_reason.is_none()
        {
            totals.stop_reason = totals.too_many_failures(limit, self.has_several_fixtures());
        }
    }

    /// Fills `round` with a scan for each fixture. Returns false if the input ends first.
    fn scan_round(&mut self, round: &mut Round, totals: &mut Totals) -> bool {
        for fixture in 0..self.fixtures.len() {
            let Some(scan) = self.scan_fixture(fixture, round) else { return false };
            if scan == Scan::Refused {
                totals.add_status(Status::BadInput);
                round.refused += 1;
            }
        }
        true
    }

    /// Reads lines until one settles what is on `fixture`. None if the input ends first.
    fn scan_fixture(&mut self, fixture: usize, round: &mut Round) -> Option<Scan> {
        let is_typed = io::stdin().is_terminal();
        let text = if is_typed { self.scan_prompt(fixture) } else { String::new() };
        let mut follows_a_no = false;
        operator::converse(|turn| {
            turn.prompt(&text, |line| {
                if line == EMPTY {
                    return Ok(Scan::Empty);
                }
                // A list has answers for questions that a unit which failed early was never asked.
                let answer = yes_or_no(line);
                let is_answer = answer.is_some() || (follows_a_no && is_defect(&self.plan, line));
                follows_a_no = answer == Some(false);
                if is_answer {
                    // This may be the answer of a unit in this round, which must not take the next.
                    if !round.units.is_empty() {
                        round.next_answer = NextAnswer::Unknown;
                    }
                    return Err(Rejected::Invalid(format!(
                        "`{line}` is an answer, and no question is open; scan the label"
                    )));
                }
                match self.load(fixture, line, round) {
                    Ok(()) => Ok(Scan::Loaded),
                    Err(error) if is_typed => Err(Rejected::Invalid(error.to_string())),
                    // A list can't scan again, and its next serial belongs to the next fixture.
                    Err(error) => {
                        progress::warn(&error.to_string());
                        Ok(Scan::Refused)
                    }
                }
            })
        })
    }

    fn scan_prompt(&self, fixture: usize) -> String {
        if !self.has_several_fixtures() {
            return "Plug a panel in and scan its label (Ctrl-D ends):".into();
        }
        format!(
            "Plug a panel into fixture {} and scan its label ({EMPTY} leaves it empty, Ctrl-D ends):",
            fixture + 1
        )
    }
}

impl Totals {
    fn add(&mut self, record: &Record) {
        let is_pass = record.outcome == Outcome::Pass;
        if record.outcome.is_verdict() {
            // A retest replaces the unit's earlier verdict.
            let earlier = self.last_passed.insert(serial_key(&record.serial).into(), is_pass);
            if earlier == Some(true) {
                self.passed -= 1;
            }
            if is_pass {
                self.passed += 1;
            }
        }
        let on_fixture = self.failures_in_a_row_on.entry(record.fixture.unwrap_or(1)).or_default();
        if is_pass {
            self.failures_in_a_row = 0;
            *on_fixture = 0;
        } else {
            self.failures_in_a_row += 1;
            *on_fixture += 1;
        }
        self.tests.push(
            json!({"serial": record.serial, "outcome": record.outcome, "retest": record.retest}),
        );
    }

    fn add_status(&mut self, status: Status) {
        self.worst_status = self.worst_status.max(Some(status));
    }

    /// A reason to stop, if `limit` tests in a row have not passed on one fixture or on all.
    fn too_many_failures(&self, limit: u32, name_fixture: bool) -> Option<String> {
        let (fixture, &on_fixture) =
            self.failures_in_a_row_on.iter().max_by_key(|&(_, count)| count)?;
        let failures = if name_fixture && on_fixture >= limit {
            format!("{on_fixture} failures in a row on fixture {fixture}")
        } else if self.failures_in_a_row >= limit {
            format!("{} failures in a row", self.failures_in_a_row)
        } else {
            return None;
        };
        Some(format!(
            "stopped after {failures}; check the station with a unit that is known to be good"
        ))
    }

    fn running_yield(&self) -> String {
        let units = self.last_passed.len();
        let share = (units > 0).then(|| self.passed as f64 / units as f64);
        format!("yield {} ({} of {})", percent(share), self.passed, counted(units, "unit"))
    }

    fn summary(&self) -> Reply {
        let text = format!("{}; {}", counted(self.tests.len(), "test"), self.running_yield());
        let units = self.last_passed.len();
        Reply::new(text, json!({"units": units, "passed": self.passed, "records": self.tests}))
    }

    /// Why the command fails, if it does.
    fn failure(&self) -> Option<Failure> {
        let status = self.worst_status?;
        let message = if let Some(reason) = &self.stop_reason {
            reason.as_str()
        } else if status == Status::BadInput {
            "not every serial was tested; the warnings above say why"
        } else {
            "not every test passed; `epdctl report` sums them up"
        };
        Some(Failure::new(status, message))
    }
}
