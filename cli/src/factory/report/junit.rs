//! A JUnit test case for each record. The counts come first in the file and are known last, so the
//! cases wait in a file of their own.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use super::entry::{Entry, omissions};
use crate::error::InputError;
use crate::factory::record::{Kind, Outcome};
use crate::files::text::markup;
use crate::files::{self, Output, unwritable};

/// A JUnit file that is being written.
pub struct Junit {
    path: PathBuf,
    output: Output,
    /// The scratch file of test cases.
    cases: BufWriter<File>,
    tests: usize,
    failures: usize,
    errors: usize,
    skipped: usize,
}

impl Junit {
    pub fn create(path: &Path) -> Result<Self, InputError> {
        let output = Output::create(path)?;
        let cases = BufWriter::new(files::scratch_beside(path)?);
        Ok(Self {
            path: path.to_owned(),
            output,
            cases,
            tests: 0,
            failures: 0,
            errors: 0,
            skipped: 0,
        })
    }

    /// Adds a record's test case.
    pub fn add(&mut self, entry: &Entry<'_>) -> Result<(), InputError> {
        self.tests += 1;
        match entry.outcome {
            Outcome::Pass => {}
            Outcome::Fail => self.failures += 1,
            Outcome::Error => self.errors += 1,
            Outcome::Aborted | Outcome::Skipped => self.skipped += 1,
        }
        writeln!(
            self.cases,
            "<testcase classname=\"{}\" name=\"{}\" time=\"{:.3}\">{}</testcase>",
            class_name(entry),
            markup(&entry.serial),
            seconds_taken(entry),
            result_elements(entry)
        )
        .map_err(|error| unwritable(&self.path, error))
    }

    /// Puts the file together, and gives it its name.
    pub fn finish(mut self) -> Result<(), InputError> {
        self.write_head_and_cases().map_err(|error| unwritable(&self.path, error))?;
        self.output.finish(b"</testsuite>\n</testsuites>\n")
    }

    fn write_head_and_cases(&mut self) -> io::Result<()> {
        let counts = format!(
            "name=\"epdctl\" tests=\"{}\" failures=\"{}\" errors=\"{}\" skipped=\"{}\"",
            self.tests, self.failures, self.errors, self.skipped
        );
        writeln!(self.output, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>")?;
        writeln!(self.output, "<testsuites {counts}>\n<testsuite {counts}>")?;
        self.cases.rewind()?;
        io::copy(self.cases.get_mut(), &mut self.output)?;
        Ok(())
    }
}

fn class_name(entry: &Entry<'_>) -> String {
    let mut class = markup(entry.panel.get());
    if entry.kind == Kind::Soak {
        class.push_str(".soak");
    }
    if entry.simulated {
        class.push_str(".simulated");
    }
    class
}

fn seconds_taken(entry: &Entry<'_>) -> f64 {
    let Some((started, ended)) = entry.started.zip(entry.ended) else { return 0.0 };
    ended.duration_since(started).as_secs_f64()
}

/// The inside of a test case: how it ended, and what its verdict left out.
fn result_elements(entry: &Entry<'_>) -> String {
    match entry.outcome {
        Outcome::Pass => omissions_element("passed", entry),
        Outcome::Fail => cause_element("failure", entry) + &omissions_element("failed", entry),
        Outcome::Error => cause_element("error", entry),
        Outcome::Aborted | Outcome::Skipped => "<skipped message=\"aborted\"/>".to_owned(),
    }
}

fn cause_element(tag: &str, entry: &Entry<'_>) -> String {
    let step = markup(entry.failed_step.get());
    format!("<{tag} type=\"{step}\" message=\"{}\"/>", markup(entry.reason.get()))
}

/// Empty if the test left nothing out.
fn omissions_element(verb: &str, entry: &Entry<'_>) -> String {
    let omitted = omissions(&entry.skipped_steps, entry.no_checks);
    if omitted.is_empty() {
        return String::new();
    }
    format!("<system-out>{verb} with {}</system-out>", markup(&omitted))
}
