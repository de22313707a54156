//! A row for each record. Each measurement and limit gets a column when it is first met, so the
//! rows wait in a file of their own until the headings are known.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use super::entry::Entry;
use crate::error::{InputError, refuse};
use crate::files::{self, Output, unwritable};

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

pub struct Csv {
    path: PathBuf,
    output: Output,
    rows: csv::Writer<File>,
    /// The bytes of rows that were written before the last column was met.
    short_rows: u64,
    headings: Vec<String>,
    columns: HashMap<String, usize>,
    /// The measurements of the row at hand.
    cells: Vec<String>,
}

/// A spreadsheet runs a cell that starts like a formula, unless a quote mark comes first.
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

    pub fn add(&mut self, entry: &Entry<'_>) -> Result<(), InputError> {
        let width = self.cells.len();
        self.fill_cells(entry);
        if self.cells.len() > MAX_MEASUREMENT_COLUMNS {
            refuse!(
                "these records need more than the limit of {MAX_MEASUREMENT_COLUMNS} columns; \
                 report on one lot or one panel at a time"
            );
        } else if self.cells.len() > width {
            let written = self.rows.flush().and_then(|()| self.rows.get_ref().metadata());
            self.short_rows = written.map_err(|error| unwritable(&self.path, error))?.len();
        }
        let texts = [&entry.failed_step, &entry.reason, &entry.panel, &entry.lot, &entry.station]
            .map(|text| inert(text.get()));
        let numbers = [entry.vcom_volts, entry.refresh_seconds, entry.celsius];
        let first = (
            inert(&entry.serial),
            entry.outcome,
            texts,
            entry.started,
            entry.kind,
            entry.simulated,
            numbers,
        );
        let skipped = entry.skipped_steps.join("; ");
        let second = (
            inert(&skipped),
            entry.suspect,
            inert(entry.defect.get()),
            inert(entry.operator.get()),
            entry.fixture,
            inert(entry.bridge.get()),
            entry.no_checks,
        );
        self.rows
            .serialize((first, second, &self.cells))
            .map_err(|error| unwritable(&self.path, error))
    }

    /// Columns are named `step.measurement`, with `.min`, `.max` or `.expected` for the limits.
    fn fill_cells(&mut self, entry: &Entry<'_>) {
        self.cells.iter_mut().for_each(String::clear);
        let mut next = 0;
        for step in entry.steps() {
            for measured in &step.measurements {
                let step = step.name.get();
                let name = measured.name.get();
                let mut repeat = String::new();
                let mut column = self.column([step, name, "", ""], next);
                for number in 2.. {
                    if self.cells[column].is_empty() {
                        break;
                    }
                    repeat = format!("#{number}");
                    column = self.column([step, name, &repeat, ""], next);
                }
                match measured.text() {
                    Some(text) => self.cells[column] += &inert(text.get()),
                    None => self.cells[column] += measured.value.get(),
                }
                next = column + 1;
                let expected = inert(measured.expected.get());
                let [min, max] =
                    [measured.min, measured.max].map(|limit| limit.map_or("", |json| json.get()));
                for (ending, limit) in [(".min", min), (".max", max), (".expected", &expected)] {
                    if !limit.is_empty() {
                        let column = self.column([step, name, &repeat, ending], next);
                        limit.clone_into(&mut self.cells[column]);
                        next = column + 1;
                    }
                }
            }
        }
    }

    /// Records of one plan have their measurements in one order, so `likely` is mostly right.
    fn column(&mut self, [step, name, repeat, ending]: [&str; 4], likely: usize) -> usize {
        let parts = [step, ".", name, repeat, ending];
        let rest_of = |heading| {
            parts.into_iter().filter(|part| !part.is_empty()).try_fold(heading, str::strip_prefix)
        };
        if self.headings.get(likely).and_then(|heading| rest_of(heading)) == Some("") {
            return likely;
        }
        *self.columns.entry(parts.concat()).or_insert_with_key(|heading| {
            self.headings.push(heading.clone());
            self.cells.push(String::new());
            self.headings.len() - 1
        })
    }

    pub fn finish(mut self) -> Result<(), InputError> {
        self.assemble().map_err(|error| unwritable(&self.path, error))?;
        self.output.finish(&[])
    }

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
            (row.len()..COLUMNS.len() + self.headings.len()).for_each(|_| row.push_field(b""));
            padded.write_byte_record(&row)?;
        }
        padded.flush()?;
        drop(padded);
        io::copy(&mut BufReader::with_capacity(1 << 20, rows), &mut self.output).map(drop)
    }
}
