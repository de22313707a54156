//! A row or a test case for each record, written as the records stream past.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use super::read::Entry;
use crate::error::InputError;
use crate::factory::record::{Kind, Outcome};
use crate::files::text::markup;
use crate::files::{self, Output, unwritable};

const COLUMNS: [&str; 13] = [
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
];

pub struct Csv {
    path: PathBuf,
    writer: csv::Writer<Output>,
}

/// A spreadsheet runs a cell that starts like a formula, unless a quote mark comes first.
fn inert(text: &str) -> String {
    let is_formula =
        text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']);
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

impl Csv {
    pub fn create(path: &Path) -> Result<Self, InputError> {
        let mut writer =
            csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(Output::create(path)?);
        writer.write_record(COLUMNS).map_err(|error| unwritable(path, error))?;
        Ok(Self { path: path.to_owned(), writer })
    }

    pub fn add(&mut self, entry: &Entry<'_>) -> Result<(), InputError> {
        let [step, reason, panel, lot, station] =
            [&entry.failed_step, &entry.reason, &entry.panel, &entry.lot, &entry.station]
                .map(|text| text.as_deref().map(inert));
        let texts = (inert(&entry.serial), entry.outcome, step, reason, panel, lot, station);
        let rest = (
            entry.started,
            entry.kind,
            entry.simulated,
            entry.vcom_volts,
            entry.refresh_seconds,
            entry.celsius,
        );
        self.writer.serialize((texts, rest)).map_err(|error| unwritable(&self.path, error))
    }

    pub fn finish(self) -> Result<(), InputError> {
        self.writer.into_inner().map_err(|error| unwritable(&self.path, error.error()))?.finish(&[])
    }
}

/// The counts come first in the file and are known last, so the cases wait in a file of their own.
pub struct Junit {
    path: PathBuf,
    output: Output,
    cases: BufWriter<File>,
    /// By outcome.
    counts: [usize; 5],
}

impl Junit {
    pub fn create(path: &Path) -> Result<Self, InputError> {
        let output = Output::create(path)?;
        let cases = tempfile::tempfile_in(files::folder_of(path))
            .or_else(|_| tempfile::tempfile())
            .map_err(|error| unwritable(path, error))?;
        Ok(Self { path: path.to_owned(), output, cases: BufWriter::new(cases), counts: [0; 5] })
    }

    pub fn add(&mut self, entry: &Entry<'_>) -> Result<(), InputError> {
        self.counts[entry.outcome as usize] += 1;
        let text = |text: &Option<String>| markup(text.as_deref().unwrap_or_default());
        let marks = [(entry.kind == Kind::Soak, ".soak"), (entry.simulated, ".simulated")];
        let class = marks
            .iter()
            .filter(|(applies, _)| *applies)
            .fold(text(&entry.panel), |class, (_, mark)| class + mark);
        let seconds = entry
            .started
            .zip(entry.ended)
            .map_or(0.0, |(started, ended)| ended.duration_since(started).as_secs_f64());
        let verdict = match entry.outcome {
            Outcome::Pass => String::new(),
            Outcome::Fail => format!(
                "<failure type=\"{}\" message=\"{}\"/>",
                text(&entry.failed_step),
                text(&entry.reason)
            ),
            Outcome::Error => format!(
                "<error type=\"{}\" message=\"{}\"/>",
                text(&entry.failed_step),
                text(&entry.reason)
            ),
            _ => "<skipped message=\"aborted\"/>".to_owned(),
        };
        let name = markup(&entry.serial);
        writeln!(
            self.cases,
            "<testcase classname=\"{class}\" name=\"{name}\" \
             time=\"{seconds:.3}\">{verdict}</testcase>"
        )
        .map_err(|error| unwritable(&self.path, error))
    }

    pub fn finish(mut self) -> Result<(), InputError> {
        let ([_, failures, errors, skipped, _], tests) =
            (self.counts, self.counts.iter().sum::<usize>());
        let counts = format!(
            "name=\"epdctl\" tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" \
             skipped=\"{skipped}\""
        );
        let mut copy = || {
            writeln!(
                self.output,
                "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n<testsuite \
                 {counts}>"
            )?;
            self.cases.rewind()?;
            io::copy(self.cases.get_mut(), &mut self.output)
        };
        copy().map_err(|error| unwritable(&self.path, error))?;
        self.output.finish(b"</testsuite>\n</testsuites>\n")
    }
}
