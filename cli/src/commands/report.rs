//! `epdctl report`: what a folder of test records says about a line.

use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::factory::report::csv::Csv;
use crate::factory::report::figures::percent;
use crate::factory::report::junit::Junit;
use crate::factory::report::read::{ReadIssues, Reader};
use crate::factory::report::tally::Tally;
use crate::factory::report::{Report, html};
use crate::files::text::printable;
use crate::files::{self, Output};
use crate::terminal::filter_args::FilterArgs;
use crate::terminal::progress::warn;
use crate::terminal::records::find_records;
use crate::terminal::reply::{Reply, table};

/// The rows of a list that the summary shows. The page and the JSON have more.
const MAX_LISTED_ROWS: usize = 20;

/// Sum up a folder of test records: yield, failures, Cpk and drift
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl report records
  epdctl report records --html report.html --csv units.csv
  epdctl report records --lot 2651 --since 2026-12-01
  epdctl report records --serial A0001")]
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
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let paths = find_records(&self.folder)?;
        self.check_output_names()?;
        let filter = self.filter.filter()?;
        let page = self.html.as_deref().map(Output::create).transpose()?;
        let mut csv = self.csv.as_deref().map(Csv::create).transpose()?;
        let mut junit = self.junit.as_deref().map(Junit::create).transpose()?;

        let mut tally = Tally::default();
        tally.history = filter.serial.as_ref().map(|_| Default::default());
        let mut reader = Reader::default();
        reader.needs_steps = csv.is_some();
        reader.read(&paths, |entry| {
            if !filter.admits(entry) {
                tally.leave_out(entry);
                return Ok(());
            }
            tally.add(entry);
            if let Some(csv) = &mut csv {
                csv.add(entry)?;
            }
            if let Some(junit) = &mut junit {
                junit.add(entry)?;
            }
            Ok(())
        })?;
        let issues = std::mem::take(&mut reader.issues);
        drop(reader);
        let report = Report::of(tally, &filter);

        warn_of_unread(&report, &issues);
        csv.map(Csv::finish).transpose()?;
        junit.map(Junit::finish).transpose()?;
        page.map(|page| page.finish(html::page(&report, &issues).as_bytes())).transpose()?;

        let mut reply = Reply::new(summary(&report, &issues), &report);
        reply.set("skipped_lines", issues.skipped);
        reply.set("copied_records", issues.copies);
        Ok(reply)
    }

    /// Refuses an output that could replace records, or another output.
    fn check_output_names(&self) -> Result<()> {
        let outputs: Vec<_> = [&self.html, &self.csv, &self.junit].into_iter().flatten().collect();
        for (at, path) in outputs.iter().enumerate() {
            if files::extension(path) == "jsonl" {
                bail!(
                    "{} is named like a file of records, and could replace one; choose another name",
                    path.display()
                );
            }
            if outputs[..at].iter().any(|other| files::is_one_place(other, path)) {
                bail!("{} is given for two outputs; give each a name of its own", path.display());
            }
        }
        Ok(())
    }
}

/// Warns of records that were damaged, in doubt, or all filtered out.
fn warn_of_unread(report: &Report, issues: &ReadIssues) {
    let filtered_out = report.filtered_out;
    for line in &issues.first {
        warn(&format!("skipped {line}"));
    }
    if issues.in_code_page > 0 {
        warn(&format!(
            "{} records are not UTF-8, so their code page was guessed; check any text that is \
                 not English",
            issues.in_code_page
        ));
    }
    if report.records == 0 && filtered_out > 0 {
        warn(&format!(
            "none of the {filtered_out} records passes the filters; check their spelling"
        ));
    }
}

/// The counts after the number of records, as in " (9 pass, 1 fail)". Empty if there are none.
fn kinds_of_records(report: &Report, issues: &ReadIssues) -> String {
    let outcomes = report.counts.outcomes.iter().map(|(outcome, &count)| (count, outcome.name()));
    let simulated =
        if report.simulated_left_out { "simulated and left out of the yield" } else { "simulated" };
    let others = [
        (report.soak_records, "soak"),
        (report.simulated_records, simulated),
        (issues.skipped, "more skipped as damaged"),
        (issues.copies, "more ignored as copies"),
    ];
    let counts: Vec<_> = outcomes
        .chain(others)
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!("{count} {what}"))
        .collect();
    if counts.is_empty() { String::new() } else { format!(" ({})", counts.join(", ")) }
}

/// The report as text.
fn summary(report: &Report, issues: &ReadIssues) -> String {
    let kinds = kinds_of_records(report, issues);
    let units = report.units;
    let mut totals = vec![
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
    if let Some(filtering) = report.filtering() {
        totals.insert(0, ["Filtered by".into(), printable(&filtering)]);
    }
    totals.extend(report.cautions().map(|(name, count)| [name.to_owned(), count.to_string()]));
    if let Some(names) = report.left_unchecked() {
        totals.push(["Not checked with --no-checks".into(), names]);
    }

    let mut text = table(&totals);
    for part in report.tables(MAX_LISTED_ROWS) {
        let mut rows = vec![part.headings.iter().map(ToString::to_string).collect::<Vec<_>>()];
        rows.extend(part.rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect()));
        text += &format!("\n{}\n", part.title);
        text.extend(table(&rows).lines().map(|line| format!("  {line}\n")));
    }
    text
}
