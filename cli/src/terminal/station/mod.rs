//! A test station. It tests a round of units at once, one on each fixture, and saves each unit's
//! record before it shows the verdict.

mod questions;
mod scanning;
mod screen;

use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};

use jiff::Timestamp;
use questions::{NextAnswer, Questioner};

use super::connection::{Connection, Fixture};
use super::progress;
use super::reply::{Failure, Reply, Status, tell};
use crate::device::Error;
use crate::error::{InputError, refuse};
use crate::factory::plan::{Plan, Question};
use crate::factory::record::{self, Kind, Outcome, Record, StepRecord, serial_key};
use crate::factory::report::filter::Filter;
use crate::factory::retests::{Earlier, History};
use crate::factory::store::Store;
use crate::factory::{Answer, test_unit};
use crate::files::text::excerpt;
use crate::panel::Panel;
use crate::sim::Inspection;

/// Who made a record, besides the unit.
#[derive(clap::Args)]
pub struct Origin {
    /// The lot that the units are from; reports compare lots
    #[arg(long, value_name = "TEXT", value_parser = record::label)]
    lot: Option<String>,
    /// The station's name [default: this computer's]
    #[arg(long, value_name = "TEXT", value_parser = record::label)]
    station: Option<String>,
    /// Who runs the station
    #[arg(long, value_name = "TEXT", value_parser = record::label)]
    operator: Option<String>,
}

impl Origin {
    /// The station's name.
    pub fn station(&self) -> String {
        self.station.clone().unwrap_or_else(|| gethostname::gethostname().to_string_lossy().into())
    }

    /// The options among these that were given.
    pub fn given_options(&self) -> Vec<&'static str> {
        let mut given = Vec::new();
        for (option, value) in
            [("--lot", &self.lot), ("--station", &self.station), ("--operator", &self.operator)]
        {
            if value.is_some() {
                given.push(option);
            }
        }
        given
    }

    /// A filter for the records that match the options which were given.
    pub fn as_filter(&self) -> Filter {
        Filter {
            lot: self.lot.clone(),
            station: self.station.clone(),
            operator: self.operator.clone(),
            ..Filter::default()
        }
    }

    /// Starts a record that carries these options.
    pub fn begin(&self, kind: Kind, serial: &str, panel: &Panel) -> Record {
        let record = Record::begin(kind, serial, &panel.name, &self.station());
        Record { lot: self.lot.clone(), operator: self.operator.clone(), ..record }
    }
}

/// A plan, the fixtures that it is run on, and where the results go.
pub struct Station<'a> {
    pub plan: Plan,
    pub origin: Origin,
    pub fixtures: Vec<Fixture<'a>>,
    pub store: Option<Mutex<Store>>,
    /// Earlier verdicts, where retests are counted.
    pub history: Option<History>,
    /// Whether there is an operator to answer questions.
    pub may_ask: bool,
    pub no_checks: bool,
    /// Each record goes to standard output as it ends.
    pub json_lines: bool,
    /// Standard output is kept for JSON.
    pub json: bool,
}

/// A unit that is on a fixture, waiting for its test.
struct Loaded {
    /// Counted from 0.
    fixture: usize,
    serial: String,
    earlier: Option<Earlier>,
    /// How many serials were refused between the previous unit's and this one's.
    refused_before: usize,
}

/// The units that are tested at once, in the order of their fixtures.
#[derive(Default)]
pub struct Round {
    units: Vec<Loaded>,
    /// Whether serials come from standard input too, between the answers.
    is_in_loop: bool,
    /// Whose the first answer after the serials is.
    next_answer: NextAnswer,
    /// How many serials have been refused since the last unit was loaded.
    refused: usize,
}

/// A unit's record, and why the command should fail on its account.
pub struct Tested {
    pub record: Record,
    pub failure: Option<Failure>,
    /// Its line of JSON could not be printed. That leaves its verdict as it is.
    pub lost_line: Option<Failure>,
}

impl Station<'_> {
    /// Adds the unit on `fixture` to `round`, if its serial is accepted.
    pub fn load(
        &mut self,
        fixture: usize,
        serial: &str,
        round: &mut Round,
    ) -> Result<(), InputError> {
        let serial = record::label(serial)?;
        self.plan.check_serial(&serial)?;
        let key = serial_key(&serial);
        if let Some(other) = round.units.iter().find(|other| serial_key(&other.serial) == key) {
            refuse!(
                "`{}` is already on fixture {}; each fixture needs its own unit's serial",
                excerpt(&serial),
                other.fixture + 1
            );
        }
        let mut earlier = None;
        if let Some(history) = &mut self.history {
            if let Err(error) = history.catch_up() {
                progress::warn(&format!("retests may go unnoticed: {error}"));
            }
            earlier = history.admit(&self.plan, &serial, self.fixtures[fixture].is_simulated())?;
        }
        let refused_before = std::mem::take(&mut round.refused);
        round.units.push(Loaded { fixture, serial, earlier, refused_before });
        Ok(())
    }

    /// Tests the units at once, and shows their verdicts.
    pub fn test_round(&self, round: &Round) -> Vec<Tested> {
        let started = Timestamp::now();
        let questioners = Questioner::for_round(&self.plan, round);
        let tested: Vec<_> = std::thread::scope(|scope| {
            let mut threads = Vec::new();
            for (unit, mut questioner) in round.units.iter().zip(questioners) {
                threads.push(scope.spawn(move || {
                    let tested = self.test(unit, started, &mut questioner);
                    questioner.finish();
                    tested
                }));
            }
            let mut tested = Vec::new();
            for thread in threads {
                tested.push(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            tested
        });
        if self.has_several_fixtures() {
            let records: Vec<_> = tested.iter().map(|tested| &tested.record).collect();
            self.tell(&screen::round(&records, self.fixtures.len(), !self.json));
        }
        tested
    }

    fn has_several_fixtures(&self) -> bool {
        self.fixtures.len() > 1
    }

    /// Shows text to the operator, on standard error if standard output is kept for JSON.
    fn tell(&self, text: &str) {
        tell(text, self.json);
    }

    /// Tests one unit, saves its record, and then shows its verdict.
    fn test(&self, unit: &Loaded, started: Timestamp, questioner: &mut Questioner<'_>) -> Tested {
        let who = self.name_of(unit);
        let mut record = self.begin_record(unit, started);
        let fixture = &self.fixtures[unit.fixture];
        let mut advice = None;
        if let Some(failure) = self.run_plan(fixture, &who, questioner, &mut record) {
            if record.outcome == Outcome::Pass {
                record.void("output", failure.message);
            }
            advice = failure.advice;
        }
        if advice.is_none() {
            advice = advice_for_bad_input(&record);
        }
        if let Err(error) = self.save(&record) {
            record.void(
                "record",
                format!("its record was not saved, so it has no verdict; test it again. {error}"),
            );
            // The advice was about the verdict that has just been withdrawn.
            advice = None;
        }
        let lost_line = if self.json_lines { print_json_line(&record) } else { None };
        self.announce(&record, unit.earlier);

        let mut failure = None;
        if let Some(status) = failing_status(record.outcome) {
            let message = format!("{who}: {}", record.reason.as_deref().unwrap_or_default());
            failure = Some(Failure { advice, ..Failure::new(status, message) });
        }
        Tested { record, failure, lost_line }
    }

    /// What prompts and messages call a unit.
    fn name_of(&self, unit: &Loaded) -> String {
        if self.has_several_fixtures() {
            return format!("Fixture {}, {}", unit.fixture + 1, unit.serial);
        }
        unit.serial.clone()
    }

    fn begin_record(&self, unit: &Loaded, started: Timestamp) -> Record {
        let mut record = self.origin.begin(Kind::Test, &unit.serial, &self.plan.panel);
        record.started = started;
        record.fixture = Some(unit.fixture as u32 + 1);
        record.simulated = self.fixtures[unit.fixture].is_simulated();
        if self.history.is_some() {
            record.retest = Some(unit.earlier.is_some());
        }
        if self.no_checks {
            record.mark_checks_off();
        }
        record
    }

    /// Runs the plan on the unit in `fixture`, and fills `record` in. Returns any failure to open
    /// or to close the connection.
    fn run_plan(
        &self,
        fixture: &Fixture<'_>,
        who: &str,
        questioner: &mut Questioner<'_>,
        record: &mut Record,
    ) -> Option<Failure> {
        let mut connection = self.connect(fixture, who);
        let device = match &mut connection {
            Ok(connection) => Ok(&mut connection.device),
            Err(error) => Err(&*error),
        };
        test_unit(&self.plan, device, &mut |question| self.ask(questioner, who, question), record);
        record.warnings.extend(self.plan.warnings.iter().cloned());

        let connection = match connection {
            Ok(connection) => connection,
            Err(error) => return Some(Failure::of(&error)),
        };
        if let Some(simulator) = &connection.simulator {
            add_inspection(record, simulator.inspect());
        }
        fixture.finish(connection, Reply::default()).failure
    }

    /// Opens the bridge anew for each unit, so one that was unplugged comes back by itself.
    fn connect(&self, fixture: &Fixture<'_>, who: &str) -> Result<Connection, Error> {
        let connection = fixture.connect(who)?;
        // What was remembered about this bridge's panel was about the previous unit.
        connection.memory().forget()?;
        if self.plan.programs_otp()
            && let Some(simulator) = &connection.simulator
        {
            simulator.expect_otp_burn();
        }
        Ok(connection)
    }

    fn ask(&self, questioner: &mut Questioner<'_>, who: &str, question: &Question) -> Answer {
        if self.may_ask { questioner.ask(who, question) } else { Answer::NotAsked }
    }

    fn save(&self, record: &Record) -> Result<(), InputError> {
        let Some(store) = &self.store else { return Ok(()) };
        store.lock().unwrap_or_else(PoisonError::into_inner).append(record)
    }

    /// Shows a unit's verdict. With several fixtures, the banner waits for the end of the round.
    fn announce(&self, record: &Record, earlier: Option<Earlier>) {
        let has_banner = !self.json && !self.has_several_fixtures();
        let mut text = if has_banner { screen::banner(record.outcome) } else { String::new() };
        text += &screen::verdict(record, self.has_several_fixtures());
        if let Some(earlier) = earlier {
            text += &format!(
                "\n  a retest of a unit that {}",
                if earlier.last_passed { "passed" } else { "failed" }
            );
        }
        self.tell(&text);
    }
}

/// The advice for a step that bad input kept from running, as a record states only the fact.
fn advice_for_bad_input(record: &Record) -> Option<String> {
    let step = record.steps.iter().find(|step| step.outcome == Outcome::Error)?;
    step.remedy.map(super::advice::for_remedy)
}

/// The exit status that a test with this outcome calls for. None for a pass.
fn failing_status(outcome: Outcome) -> Option<Status> {
    match outcome {
        Outcome::Pass => None,
        Outcome::Fail => Some(Status::CheckFailed),
        Outcome::Aborted => Some(Status::Interrupted),
        Outcome::Error | Outcome::Skipped => Some(Status::NoLink),
    }
}

/// Prints a record on standard output, and returns the failure if the line is lost. A closed pipe
/// counts too.
fn print_json_line(record: &Record) -> Option<Failure> {
    let line = serde_json::to_string(record).unwrap_or_default() + "\n";
    let written = progress::aside(|| {
        let mut output = io::stdout().lock();
        output.write_all(line.as_bytes())?;
        output.flush()
    });
    written.err().map(|error| {
        let message = format!(
            "the JSON line of `{}` could not be written to standard output: {error}; check what \
             reads it, and take the line from the folder of records",
            excerpt(&record.serial)
        );
        Failure::new(Status::NoLink, message)
    })
}

/// Adds the simulator's notes to the record as warnings, and its violations as a failed step.
fn add_inspection(record: &mut Record, seen: Inspection) {
    record.warnings.extend(seen.notes.iter().map(|note| format!("simulator: {note}")));
    if !seen.violations.is_empty() {
        let detail = format!("simulator violation: {}", seen.violations.join("; "));
        record.add(StepRecord::new("simulator", Outcome::Fail, detail));
    }
}
