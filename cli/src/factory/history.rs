//! The verdicts that units already have, from this station and from any that share its folder.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::record::{Kind, Outcome};
use super::report::entry::unit_key;
use super::report::read::{self, Reader};
use crate::error::InputError;

#[derive(Clone, Copy, Default)]
pub struct Earlier {
    pub verdicts: u32,
    pub last_passed: bool,
    last_millisecond: i64,
}

pub struct History {
    folder: PathBuf,
    reader: Reader,
    units: HashMap<u64, Earlier>,
}

impl History {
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
                let unit = self.units.entry(entry.unit()).or_default();
                unit.verdicts += 1;
                if entry.millisecond() >= unit.last_millisecond {
                    unit.last_passed = entry.outcome == Outcome::Pass;
                    unit.last_millisecond = entry.millisecond();
                }
            }
            Ok(())
        })
    }

    pub fn of(&self, serial: &str, panel: &str, simulated: bool) -> Option<Earlier> {
        self.units.get(&unit_key(serial, panel, simulated, Kind::Test)).copied()
    }
}
