//! The report as CSV, with a row for each record. Each measurement and limit gets a column when it is first met, so the
//! rows wait in a file of their own until the headings are known.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::Serialize;
use serde_json::value::RawValue;

use super::entry::{Entry, Measured};
use crate::error::{InputError, refuse};
use crate::factory::record::{Kind, Outcome, Suspect};
use crate::files::{self, Output, unwritable};

/// The columns that every file starts with, in the order of [`FixedCells`].
const COLUMNS: [&str; 20] = [
    "serial",
    "outcome",
    "failed_step",
    "reason",
    "panel",
    "lot",
    "station",
    "started",
    "kind",
    "simulated",
    "vcom_volts",
    "refresh_seconds",
    "celsius",
    "skipped_steps",
    "suspect",
    "defect",
    "operator",
    "fixture",
    "bridge",
    "no_checks",
];
const MAX_MEASUREMENT_COLUMNS: usize = 4000;

/// A CSV file that is being written.
pub struct Csv {
    path: PathBuf,
    output: Output,
    /// The scratch file of rows.
    rows: csv::Writer<File>,
    /// The bytes of rows that were written before the last column was met, and so need padding.
    short_rows: u64,
    /// The headings of the measurements' columns.
    headings: Vec<String>,
    /// The index of each of those headings.
    columns: HashMap<String, usize>,
    /// The measurements of the row at hand.
    cells: Vec<String>,
}

/// A row's cells for [`COLUMNS`].
#[derive(Serialize)]
struct FixedCells<'a> {
    serial: Cow<'a, str>,
    outcome: Outcome,
    failed_step: Cow<'a, str>,
    reason: Cow<'a, str>,
    panel: Cow<'a, str>,
    lot: Cow<'a, str>,
    station: Cow<'a, str>,
    started: Option<Timestamp>,
    kind: Kind,
    simulated: bool,
    vcom_volts: Option<f64>,
    refresh_seconds: Option<f64>,
    celsius: Option<f64>,
    skipped_steps: String,
    suspect: Option<Suspect>,
    defect: Cow<'a, str>,
    operator: Cow<'a, str>,
    fixture: Option<u32>,
    bridge: Cow<'a, str>,
    no_checks: bool,
}

impl<'a> FixedCells<'a> {
    fn of(entry: &'a Entry<'_>) -> Self {
        Self {
            serial: inert(&entry.serial),
            outcome: entry.outcome,
            failed_step: inert(entry.failed_step.get()),
            reason: inert(entry.reason.get()),
            panel: inert(entry.panel.get()),
            lot: inert(entry.lot.get()),
            station: inert(entry.station.get()),
            started: entry.started,
            kind: entry.kind,
            simulated: entry.simulated,
            vcom_volts: entry.vcom_volts,
            refresh_seconds: entry.refresh_seconds,
            celsius: entry.celsius,
            skipped_steps: inert(&entry.skipped_steps.join("; ")).into_owned(),
            suspect: entry.suspect,
            defect: inert(entry.defect.get()),
            operator: inert(entry.operator.get()),
            fixture: entry.fixture,
            bridge: inert(entry.bridge.get()),
            no_checks: entry.no_checks,
        }
    }
}

/// A column's heading, such as `vcom.vcom_sample#2.min`. It is kept in parts, because joining them
/// for every cell would be slow.
#[derive(Clone, Copy)]
struct Heading<'a> {
    step: &'a str,
    measurement: &'a str,
    /// `#2` and so on, where a record has several measurements of one name.
    repeat: &'a str,
    /// `.min`, `.max` or `.expected` for a limit.
    ending: &'a str,
}

impl Heading<'_> {
    fn parts(&self) -> [&str; 5] {
        [self.step, ".", self.measurement, self.repeat, self.ending]
    }

    fn is(&self, text: &str) -> bool {
        let mut rest = text;
        for part in self.parts() {
            if part.is_empty() {
                continue;
            }
            let Some(after) = rest.strip_prefix(part) else { return false };
            rest = after;
        }
        rest.is_empty()
    }
}

/// Text that a spreadsheet won't run. It runs a cell that starts like a formula, unless a quote
/// mark comes first.
fn inert(text: &str) -> Cow<'_, str> {
    let first = text.bytes().find(|&byte| byte != b' ');
    let is_formula = matches!(first, Some(b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r' | b'\n'));
    if is_formula { ["'", text].concat().into() } else { text.into() }
}

fn writer<W: io::Write>(to: W) -> csv::Writer<W> {
    csv::WriterBuilder::new()
        .buffer_capacity(1 << 16)
        .flexible(true)
        .has_headers(false)
        .from_writer(to)
}

impl Csv {
    pub fn create(path: &Path) -> Result<Self, InputError> {
        Ok(Self {
            path: path.to_owned(),
            output: Output::create(path)?,
            rows: writer(files::scratch_beside(path)?),
            short_rows: 0,
            headings: Vec::new(),
            columns: HashMap::new(),
            cells: Vec::new(),
        })
    }

    /// Adds a record's row.
    pub fn add(&mut self, entry: &Entry<'_>) -> Result<(), InputError> {
        let width = self.cells.len();
        self.fill_cells(entry);
        if self.cells.len() > MAX_MEASUREMENT_COLUMNS {
            refuse!(
                "these records need more than the limit of {MAX_MEASUREMENT_COLUMNS} columns; \
                 report on one lot or one panel at a time"
            );
        }
        if self.cells.len() > width {
            let written = self.rows.flush().and_then(|()| self.rows.get_ref().metadata());
            self.short_rows = written.map_err(|error| unwritable(&self.path, error))?.len();
        }
        self.rows
            .serialize((FixedCells::of(entry), &self.cells))
            .map_err(|error| unwritable(&self.path, error))
    }

    /// Puts a record's measurements in `cells`, and adds any columns that they need.
    fn fill_cells(&mut self, entry: &Entry<'_>) {
        self.cells.iter_mut().for_each(String::clear);
        let mut likely = 0;
        for step in entry.steps() {
            for measured in &step.measurements {
                likely = self.fill_measurement(step.name.get(), measured, likely);
            }
        }
    }

    /// Fills the cells of one measurement and its limits. Returns the column after the last.
    fn fill_measurement(&mut self, step: &str, measured: &Measured<'_>, likely: usize) -> usize {
        let first = Heading { step, measurement: measured.name.get(), repeat: "", ending: "" };
        let mut column = self.column(first, likely);
        let mut repeat = String::new();
        let mut count = 1;
        while !self.cells[column].is_empty() {
            count += 1;
            repeat = format!("#{count}");
            column = self.column(Heading { repeat: &repeat, ..first }, likely);
        }
        match measured.text() {
            Some(text) => self.cells[column] += &inert(text.get()),
            None => self.cells[column] += measured.value.get(),
        }

        let min = measured.min.map_or("", RawValue::get);
        let max = measured.max.map_or("", RawValue::get);
        let expected = inert(measured.expected.get());
        for (ending, limit) in [(".min", min), (".max", max), (".expected", &expected)] {
            if !limit.is_empty() {
                column = self.column(Heading { repeat: &repeat, ending, ..first }, column + 1);
                limit.clone_into(&mut self.cells[column]);
            }
        }
        column + 1
    }

    /// The index of the column with this heading, which is added if it is new. Records of one plan
    /// have their measurements in one order, so the `likely` column is mostly the right one.
    fn column(&mut self, heading: Heading<'_>, likely: usize) -> usize {
        if self.headings.get(likely).is_some_and(|known| heading.is(known)) {
            return likely;
        }
        *self.columns.entry(heading.parts().concat()).or_insert_with_key(|heading| {
            self.headings.push(heading.clone());
            self.cells.push(String::new());
            self.headings.len() - 1
        })
    }

    /// Puts the file together, and gives it its name.
    pub fn finish(mut self) -> Result<(), InputError> {
        self.assemble().map_err(|error| unwritable(&self.path, error))?;
        self.output.finish(&[])
    }

    /// Writes the headings, then the short rows with padding, and then the other rows as they are.
    fn assemble(&mut self) -> io::Result<()> {
        self.rows.flush()?;
        let mut rows = self.rows.get_ref();
        let mut padded = writer(&mut self.output);
        rows.rewind()?;
        let own = self.headings.iter().map(|heading| inert(heading));
        padded.write_record(COLUMNS.map(Cow::from).into_iter().chain(own).map(Cow::into_owned))?;
        let mut short = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .from_reader(rows.take(self.short_rows));
        let mut row = csv::ByteRecord::new();
        while short.read_byte_record(&mut row)? {
            while row.len() < COLUMNS.len() + self.headings.len() {
                row.push_field(b"");
            }
            padded.write_byte_record(&row)?;
        }
        padded.flush()?;
        drop(padded);
        io::copy(&mut BufReader::with_capacity(1 << 20, rows), &mut self.output).map(drop)
    }
}
