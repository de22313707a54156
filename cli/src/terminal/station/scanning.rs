//! The loop: rounds of scans and tests, until the input ends.

use std::collections::HashMap;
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

/// This run so far.
#[derive(Default)]
struct Run {
    /// Whether each unit with a verdict last passed.
    units: HashMap<String, bool>,
    passed: usize,
    verdicts: Vec<serde_json::Value>,
    /// The tests since the last pass, on each fixture and on any.
    in_a_row: HashMap<Option<u32>, u32>,
    worst: Option<Status>,
}

impl Station<'_> {
    /// It stops early once `stop_after` tests in a row have not passed.
    pub fn run_loop(&mut self, stop_after: Option<u32>) -> Reply {
        let mut run = Run::default();
        let mut stop = None;
        let mut has_ended = false;
        while !has_ended && stop.is_none() {
            let mut round = Round { is_in_loop: true, ..Round::default() };
            has_ended = !self.scan_round(&mut round, &mut run);
            if interrupt::came() {
                break;
            } else if round.units.is_empty() {
                continue;
            }
            for Tested { record, failure, lost_line } in self.test_round(&round) {
                run.add(&record);
                if let Some(failure) = failure {
                    if let Some(advice) = &failure.advice {
                        progress::note(&format!(" next: {advice}"));
                    }
                    run.worst = run.worst.max(Some(failure.status));
                }
                // Whatever reads the lines would miss every later unit too.
                if let Some(lost_line) = lost_line {
                    run.worst = run.worst.max(Some(lost_line.status));
                    stop = Some(lost_line.message);
                }
            }
            self.tell(&format!("  {}", run.running_yield()));
            if let Some(limit) = stop_after {
                stop = stop.or(run.reason_to_stop(limit, self.has_several_fixtures()));
            }
        }
        let text = format!("{}; {}", counted(run.verdicts.len(), "test"), run.running_yield());
        let mut reply = Reply::new(
            text,
            json!({"units": run.units.len(), "passed": run.passed, "records": run.verdicts}),
        );
        if self.no_checks {
            reply.note_checks_off();
        }
        match (run.worst, stop) {
            _ if interrupt::came() => reply.failing(Error::Interrupted),
            (Some(status), Some(why)) => reply.failing(Failure::new(status, why)),
            (Some(Status::BadInput), None) => reply.failing(Failure::new(
                Status::BadInput,
                "not every serial was tested; the warnings above say why",
            )),
            (Some(status), None) => reply.failing(Failure::new(
                status,
                "not every test passed; `epdctl report` sums them up",
            )),
            (None, _) => reply,
        }
    }

    /// Fills `round` with a scan for each fixture. Returns false if the input ends first.
    fn scan_round(&mut self, round: &mut Round, run: &mut Run) -> bool {
        for fixture in 0..self.fixtures.len() {
            let Some(scan) = self.scan_fixture(fixture, round) else { return false };
            if scan == Scan::Refused {
                run.worst = run.worst.max(Some(Status::BadInput));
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

impl Run {
    fn add(&mut self, record: &Record) {
        let passes = record.outcome == Outcome::Pass;
        if record.outcome.is_verdict() {
            let passed_before =
                self.units.insert(serial_key(&record.serial).into(), passes) == Some(true);
            self.passed = self.passed + usize::from(passes) - usize::from(passed_before);
        }
        for place in [record.fixture, None] {
            let count = self.in_a_row.entry(place).or_default();
            *count = if passes { 0 } else { *count + 1 };
        }
        self.verdicts.push(
            json!({"serial": record.serial, "outcome": record.outcome, "retest": record.retest}),
        );
    }

    fn reason_to_stop(&self, limit: u32, name_fixture: bool) -> Option<String> {
        let (place, count) = self.in_a_row.iter().filter(|(_, count)| **count >= limit).max()?;
        let place = match place {
            Some(number) if name_fixture => format!(" on fixture {number}"),
            _ => String::new(),
        };
        Some(format!(
            "stopped after {count} failures in a row{place}; check the station with a unit that is \
             known to be good"
        ))
    }

    fn running_yield(&self) -> String {
        let passed = self.passed;
        let units = self.units.len();
        format!(
            "yield {} ({passed} of {})",
            percent((units > 0).then(|| passed as f64 / units as f64)),
            counted(units, "unit")
        )
    }
}
