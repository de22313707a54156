//! Retest policy: whether a unit may be tested again, given the verdicts that it already has from
//! this station and from any that share its folder.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::plan::Plan;
use super::record::{Kind, Outcome, Suspect};
use super::report::entry::{Entry, unit_key};
use super::report::read::{self, Reader};
use crate::error::{InputError, refuse};
use crate::files::text::excerpt;

/// A summary of one unit's earlier verdicts.
#[derive(Clone, Copy, Default)]
pub struct Earlier {
    /// The verdicts that count towards the plan's `max_retests`.
    tests_used: u32,
    pub last_passed: bool,
    /// When the newest of them began. Files are not read in the order of time.
    last_millisecond: i64,
}

impl Earlier {
    fn add(&mut self, verdict: &Entry<'_>) {
        // A badly seated cable is recorded as a fail, since a torn one looks the same. It says
        // nothing certain about the unit, so it uses no retest.
        if verdict.suspect != Some(Suspect::Fixture) {
            self.tests_used += 1;
        }
        if verdict.millisecond() >= self.last_millisecond {
            self.last_passed = verdict.outcome == Outcome::Pass;
            self.last_millisecond = verdict.millisecond();
        }
    }
}

/// The earlier verdicts of every unit in a folder of records.
pub struct History {
    folder: PathBuf,
    reader: Reader,
    /// By [`unit_key`].
    units: HashMap<u64, Earlier>,
}

impl History {
    /// Reads the records that `folder` already has.
    pub fn open(folder: &Path) -> Result<Self, InputError> {
        let mut history =
            Self { folder: folder.to_owned(), reader: Reader::default(), units: HashMap::new() };
        history.catch_up()?;
        Ok(history)
    }

    /// Reads the records that have been written since the last call.
    pub fn catch_up(&mut self) -> Result<(), InputError> {
        self.reader.read(&read::find_files(&self.folder)?, |entry| {
            if entry.kind == Kind::Test && entry.outcome.is_verdict() {
                self.units.entry(entry.unit()).or_default().add(entry);
            }
            Ok(())
        })
    }

    /// Refuses a unit that has used all its retests. Otherwise returns its earlier verdicts, if any.
    pub fn admit(
        &self,
        plan: &Plan,
        serial: &str,
        simulated: bool,
    ) -> Result<Option<Earlier>, InputError> {
        let unit = unit_key(serial, &plan.panel.name, simulated, Kind::Test);
        let Some(&earlier) = self.units.get(&unit) else { return Ok(None) };
        if let Some(limit) = plan.max_retests
            && earlier.tests_used > limit
        {
            refuse!(
                "`{}` has had all the tests that the plan allows ({}, with max_retests = {limit}); \
                 set it aside",
                excerpt(serial),
                earlier.tests_used
            );
        }
        Ok(Some(earlier))
    }
}
