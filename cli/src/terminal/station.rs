//! A test station: its fixtures, its records, and the order in which a verdict is reached
//! and shown.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use serde_json::json;

use super::connection::Fixture;
use super::operator::{self, tell};
use super::options::Options;
use super::reply::{Failure, Reply, Status};
use super::{interrupt, progress};
use crate::device::Error;
use crate::factory::plan::Plan;
use crate::factory::record::{self, Kind, Outcome, Record};
use crate::factory::report::{percent, read};
use crate::factory::store::Store;
use crate::factory::test_unit;
use crate::files::text::printable;
use crate::panel::Panel;

/// Who made a record, besides the unit.
#[derive(clap::Args)]
pub struct Origin {
    /// The lot that the units are from; reports compare lots
    #[arg(long, value_name = "TEXT", value_parser = record::label)]
    lot: Option<String>,
    /// The station's name [default: this computer's]
    #[arg(long, value_name = "TEXT", value_parser = record::label)]
    station: Option<String>,
}

impl Origin {
    pub fn station(&self) -> String {
        self.station.clone().unwrap_or_else(|| gethostname::gethostname().to_string_lossy().into())
    }

    pub fn begin(&self, kind: Kind, serial: &str, panel: &Panel) -> Record {
        Record::begin(kind, serial, &panel.name, &self.station(), self.lot.as_deref())
    }
}

pub struct Station<'a> {
    pub options: &'a Options,
    pub plan: Plan,
    pub origin: Origin,
    pub fixtures: Vec<Fixture<'a>>,
    pub store: Option<Mutex<Store>>,
    pub may_ask: bool,
}

/// A unit's record, and why the command should fail on its account.
pub struct Tested {
    pub record: Record,
    pub failure: Option<Failure>,
}

impl Station<'_> {
    /// Tests a unit on each fixture at once. `note` adds to a verdict as it is shown.
    pub fn test_all(
        &self,
        serials: &[String],
        note: &(dyn Fn(&Record) -> String + Sync),
    ) -> Vec<Tested> {
        std::thread::scope(|scope| {
            let start = |(fixture, serial)| scope.spawn(move || self.test(fixture, serial, note));
            let threads: Vec<_> =
                self.fixtures.iter().zip(serials.iter().map(String::as_str)).map(start).collect();
            threads
                .into_iter()
                .map(|thread| {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .collect()
        })
    }

    /// The bridge is opened anew for each unit, so one that was unplugged comes back by itself.
    fn test(
        &self,
        fixture: &Fixture<'_>,
        serial: &str,
        note: &dyn Fn(&Record) -> String,
    ) -> Tested {
        let mut record = self.origin.begin(Kind::Test, serial, &self.plan.panel);
        let mut connection = fixture
            .connect(serial)
            .and_then(|connection| Ok(connection.memory().forget().map(|()| connection)?));
        let ask =
            |question: &str| if self.may_ask { operator::ask(serial, question) } else { None };
        test_unit(
            &self.plan,
            connection.as_mut().map(|connection| &mut connection.device).map_err(|error| &*error),
            &ask,
            &mut record,
        );
        let mut failure = match connection {
            Ok(connection) => fixture.finish(connection, Reply::default()).failure,
            Err(error) => Some(Failure::of(&error)),
        };
        if let Some(Err(error)) = self
            .store
            .as_ref()
            .map(|store| store.lock().unwrap_or_else(PoisonError::into_inner).append(&record))
        {
            record.reason = Some(format!(
                "its record was not saved, so it has no verdict; test it again. {error}"
            ));
            (record.outcome, record.failed_step, failure) =
                (Outcome::Error, Some("record".into()), None);
        }
        let verdict = verdict(&record);
        let banner =
            if self.options.json { String::new() } else { operator::banner(record.outcome) };
        tell(&format!("{banner}{verdict}{}", note(&record)), self.options.json);
        let status = match record.outcome {
            Outcome::Pass => return Tested { record, failure },
            Outcome::Fail => Status::CheckFailed,
            Outcome::Aborted => Status::Interrupted,
            _ => Status::NoLink,
        };
        let advice = failure.and_then(|failure| failure.advice);
        let message = format!("{serial}: {}", record.reason.as_deref().unwrap_or_default());
        Tested { record, failure: Some(Failure { advice, ..Failure::new(status, message) }) }
    }

    /// Tests units as their serials are scanned, until the input ends.
    pub fn run_loop(&self, records: &Path) -> Result<Reply> {
        let tally = Mutex::new(Tally::from_records(records)?);
        let note =
            |record: &Record| tally.lock().unwrap_or_else(PoisonError::into_inner).add(record);
        let mut worst = None;
        loop {
            let serials: Vec<_> =
                (1..=self.fixtures.len()).map_while(|fixture| self.scan(fixture)).collect();
            if interrupt::came() {
                break;
            }
            for failure in
                self.test_all(&serials, &note).into_iter().filter_map(|tested| tested.failure)
            {
                failure
                    .advice
                    .iter()
                    .for_each(|advice| progress::note(&format!(" next: {advice}")));
                worst = worst.max(Some(failure.status));
            }
            if serials.len() < self.fixtures.len() {
                break;
            }
        }
        let Tally { units, passed, verdicts, .. } =
            tally.into_inner().unwrap_or_else(PoisonError::into_inner);
        let text = format!("{} tests; {}", verdicts.len(), running_yield(passed, units.len()));
        let reply =
            Reply::new(text, json!({"units": units.len(), "passed": passed, "records": verdicts}));
        Ok(match worst {
            _ if interrupt::came() => reply.failing(Error::Interrupted),
            Some(status) => reply.failing(Failure::new(
                status,
                "not every test passed; `epdctl report` sums them up",
            )),
            None => reply,
        })
    }

    fn scan(&self, fixture: usize) -> Option<String> {
        let text = match self.fixtures.len() {
            _ if !std::io::stdin().is_terminal() => String::new(),
            1 => "Plug a panel in and scan its label (Ctrl-D ends):".into(),
            _ => format!("Plug a panel into fixture {fixture} and scan its label (Ctrl-D ends):"),
        };
        operator::prompt(&text, |line| record::label(line).map_err(|error| error.to_string()))
    }
}

fn verdict(record: &Record) -> String {
    let mut line = format!("{} {}", record.outcome.name().to_uppercase(), record.serial);
    line.extend(record.simulated.then_some(" (simulated)"));
    let skipped: Vec<_> = record.skipped().map(|step| step.name.as_str()).collect();
    match record.failed_step.as_ref().zip(record.reason.as_ref()) {
        Some((step, reason)) => line += &format!(" at {step}: {reason}"),
        None if skipped.is_empty() => {}
        None => line += &format!(", with steps skipped: {}", skipped.join(", ")),
    }
    printable(&line)
}

#[derive(Default)]
struct Tally {
    /// Whether each serial with a verdict in the folder last passed.
    earlier: HashMap<Box<str>, bool>,
    /// The same, for this run.
    units: HashMap<String, bool>,
    passed: usize,
    verdicts: Vec<serde_json::Value>,
}

impl Tally {
    fn from_records(folder: &Path) -> Result<Self> {
        let mut tally = Self::default();
        read::read_all(&read::find_files(folder)?, |entry| {
            if entry.kind == Kind::Test && entry.outcome <= Outcome::Fail {
                tally.earlier.insert(entry.serial.as_ref().into(), entry.outcome == Outcome::Pass);
            }
            Ok(())
        })?;
        Ok(tally)
    }

    /// Counts a record in, and returns the lines that follow its verdict.
    fn add(&mut self, record: &Record) -> String {
        let before =
            self.units.get(&record.serial).or(self.earlier.get(record.serial.as_str())).copied();
        if record.outcome <= Outcome::Fail {
            let passes = record.outcome == Outcome::Pass;
            self.passed += usize::from(passes);
            self.passed -=
                usize::from(self.units.insert(record.serial.clone(), passes) == Some(true));
        }
        self.verdicts.push(
            json!({"serial": record.serial, "outcome": record.outcome, "retest": before.is_some()}),
        );
        let retest = before.map(|passed| {
            format!("a retest of a unit that {}; ", if passed { "passed" } else { "failed" })
        });
        format!(
            "\n  {}{}",
            retest.unwrap_or_default(),
            running_yield(self.passed, self.units.len())
        )
    }
}

fn running_yield(passed: usize, units: usize) -> String {
    format!(
        "yield {} ({passed} of {units} units)",
        percent((units > 0).then(|| passed as f64 / units as f64))
    )
}
