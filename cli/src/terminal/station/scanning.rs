//! The loop: rounds of scans and tests, until the input ends.

use std::collections::HashMap;
use std::io::{self, IsTerminal};

use serde_json::json;

use super::{Loaded, Station, Tested};
use crate::device::Error;
use crate::factory::record::{Outcome, Record, serial_key};
use crate::factory::report::figures::percent;
use crate::files::text::counted;
use crate::terminal::reply::{Failure, Reply, Status};
use crate::terminal::{interrupt, operator, progress};

/// What the operator types for a fixture that has no panel in it.
const EMPTY: &str = "-";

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
            let units;
            (units, has_ended) = self.scan_round(&mut run);
            if interrupt::came() {
                break;
            } else if units.is_empty() {
                continue;
            }
            for Tested { record, failure } in self.test_round(&units) {
                run.add(&record);
                if let Some(failure) = failure {
                    if let Some(advice) = &failure.advice {
                        progress::note(&format!(" next: {advice}"));
                    }
                    run.worst = run.worst.max(Some(failure.status));
                }
            }
            self.tell(&format!("  {}", run.running_yield()));
            stop =
                stop_after.and_then(|limit| run.reason_to_stop(limit, self.has_several_fixtures()));
        }
        let text = format!("{}; {}", counted(run.verdicts.len(), "test"), run.running_yield());
        let reply = Reply::new(
            text,
            json!({"units": run.units.len(), "passed": run.passed, "records": run.verdicts}),
        );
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

    /// The units for one round, and whether the input has ended.
    fn scan_round(&mut self, run: &mut Run) -> (Vec<Loaded>, bool) {
        let mut units = Vec::new();
        let is_typed = io::stdin().is_terminal();
        for fixture in 0..self.fixtures.len() {
            let text = match self.has_several_fixtures() {
                _ if !is_typed => String::new(),
                false => "Plug a panel in and scan its label (Ctrl-D ends):".into(),
                true => format!(
                    "Plug a panel into fixture {} and scan its label ({EMPTY} leaves it empty, \
                     Ctrl-D ends):",
                    fixture + 1
                ),
            };
            let mut follows_a_no = false;
            let accept = |line: &str| {
                if line == EMPTY {
                    return Ok(None);
                }
                // A list has answers for questions that a unit which failed early was never asked.
                let answer = operator::yes_or_no(line);
                let is_defect = follows_a_no
                    && self
                        .plan
                        .questions()
                        .any(|question| operator::defect(line, &question.defects).is_some());
                follows_a_no = answer == Some(false);
                if answer.is_some() || is_defect {
                    return Err(format!(
                        "`{line}` is an answer, and no question is open; scan the label"
                    ));
                }
                match self.load(fixture, line, &units) {
                    Ok(unit) => Ok(Some(unit)),
                    Err(error) if is_typed => Err(error.to_string()),
                    // A list can't scan again, and its next serial belongs to the next fixture.
                    Err(error) => {
                        progress::warn(&error.to_string());
                        run.worst = run.worst.max(Some(Status::BadInput));
                        Ok(None)
                    }
                }
            };
            match operator::converse(|turn| turn.prompt(&text, accept)) {
                Some(unit) => units.extend(unit),
                None => return (units, true),
            }
        }
        (units, false)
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
