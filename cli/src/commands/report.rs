//! `epdctl report`.

use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::factory::report::export::{Csv, Junit};
use crate::factory::report::{Report, html, percent, read};
use crate::files::text::printable;
use crate::files::{self, Output};
use crate::terminal::progress::warn;
use crate::terminal::reply::{Reply, table};

/// Sum up a folder of test records: yield, failures by step, and drift
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl report records
  epdctl report records --html report.html --csv units.csv")]
pub struct Args {
    /// The folder of *.jsonl files; folders inside it count too
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Write one self-contained page, with histograms and drift plots
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write a row for each record
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write a JUnit test case for each record
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let paths = read::find_files(&self.folder)?;
        if paths.is_empty() {
            bail!(
                "there are no records (*.jsonl) in {}; \
                 give the folder that `epdctl test --records` wrote to",
                self.folder.display()
            );
        }
        if let Some(path) = [&self.html, &self.csv, &self.junit]
            .into_iter()
            .flatten()
            .find(|path| files::extension(path) == "jsonl")
        {
            bail!(
                "{} is named like a file of records, and could replace one; choose another name",
                path.display()
            );
        }
        let page = self.html.as_deref().map(Output::create).transpose()?;
        let mut csv = self.csv.as_deref().map(Csv::create).transpose()?;
        let mut junit = self.junit.as_deref().map(Junit::create).transpose()?;

        let mut report = Report::default();
        let skipped = read::read_all(&paths, |entry| {
            report.add(entry);
            csv.iter_mut().try_for_each(|csv| csv.add(entry))?;
            junit.iter_mut().try_for_each(|junit| junit.add(entry))
        })?;
        report.finish();
        skipped.first.iter().for_each(|line| warn(&format!("skipped {line}")));
        csv.map(Csv::finish).transpose()?;
        junit.map(Junit::finish).transpose()?;
        page.map(|page| page.finish(html::page(&report, &skipped).as_bytes())).transpose()?;

        let mut reply = Reply::new(summary(&report, skipped.count), &report);
        reply.set("skipped_lines", skipped.count);
        Ok(reply)
    }
}

fn summary(report: &Report, skipped: usize) -> String {
    let mut counts: Vec<_> = report
        .outcomes
        .iter()
        .map(|(outcome, count)| format!("{count} {}", outcome.name()))
        .collect();
    let others = [
        (report.soak_records, "soak"),
        (report.simulated_records, "simulated"),
        (skipped, "more skipped as damaged"),
    ];
    counts.extend(
        others
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} {what}")),
    );
    let kinds = if counts.is_empty() { String::new() } else { format!(" ({})", counts.join(", ")) };
    let units = report.units;
    let totals = [
        ["Records".into(), format!("{}{kinds}", report.records)],
        ["Units".into(), units.units.to_string()],
        [
            "First-pass yield".into(),
            format!("{} ({})", percent(units.first_pass_yield), units.passed_first_time),
        ],
        [
            "Final yield".into(),
            format!("{} ({})", percent(units.final_yield), units.passed_in_the_end),
        ],
    ];
    let groups: Vec<Vec<_>> = report
        .group_table()
        .iter()
        .map(|row| row.iter().map(|cell| printable(cell)).collect())
        .collect();
    let failures: Vec<_> = report
        .worst_steps()
        .iter()
        .map(|(step, count)| [format!("  {}", printable(step)), count.to_string()])
        .collect();
    let heading = if failures.is_empty() { "" } else { "Failures by step\n" };
    format!("{}\n{}\n{heading}{}", table(&totals), table(&groups), table(&failures))
}
