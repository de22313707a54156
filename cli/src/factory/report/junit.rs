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

pub struct Junit {
    path: PathBuf,
    output: Output,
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

    pub fn add(&mut self, entry: &Entry<'_>) -> Result<(), InputError> {
        self.tests += 1;
        let mut class = markup(entry.panel.get());
        if entry.kind == Kind::Soak {
            class.push_str(".soak");
        }
        if entry.simulated {
            class.push_str(".simulated");
        }
        let took =
            entry.started.zip(entry.ended).map(|(started, ended)| ended.duration_since(started));
        let seconds = took.unwrap_or_default().as_secs_f64();
        let cause = |element: &str| {
            format!(
                "<{element} type=\"{}\" message=\"{}\"/>",
                markup(entry.failed_step.get()),
                markup(entry.reason.get())
            )
        };
        let omitted = omissions(&entry.skipped_steps, entry.no_checks);
        let verdict = match entry.outcome {
            Outcome::Pass if omitted.is_empty() => String::new(),
            Outcome::Pass => format!("<system-out>passed with {}</system-out>", markup(&omitted)),
            Outcome::Fail => {
                self.failures += 1;
                let mut elements = cause("failure");
                if !omitted.is_empty() {
                    elements +=
                        &format!("<system-out>failed with {}</system-out>", markup(&omitted));
                }
                elements
            }
            Outcome::Error => {
                self.errors += 1;
                cause("error")
            }
            _ => {
                self.skipped += 1;
                "<skipped message=\"aborted\"/>".to_owned()
            }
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
        let Self { tests, failures, errors, skipped, .. } = self;
        let counts = format!(
            "name=\"epdctl\" tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" \
             skipped=\"{skipped}\""
        );
        let mut copy = || {
            writeln!(self.output, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>")?;
            writeln!(self.output, "<testsuites {counts}>\n<testsuite {counts}>")?;
            self.cases.rewind()?;
            io::copy(self.cases.get_mut(), &mut self.output)
        };
        copy().map_err(|error| unwritable(&self.path, error))?;
        self.output.finish(b"</testsuite>\n</testsuites>\n")
    }
}
