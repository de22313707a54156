//! The verdicts that the operator sees.

use std::io::{self, IsTerminal};

use console::Style;

use crate::factory::record::{Outcome, Record, Suspect};
use crate::files::text::{counted, printable};
use crate::terminal::reply::table;

/// The banner's letters are this many dots high and wide, with the gap before each.
const GLYPH_ROWS: usize = 5;
const GLYPH_COLUMNS: usize = 5;
/// The outcomes of a test, from the one that most needs attention.
const BY_URGENCY: [Outcome; 4] = [Outcome::Fail, Outcome::Error, Outcome::Aborted, Outcome::Pass];

fn colour(outcome: Outcome) -> Style {
    match outcome {
        Outcome::Pass => Style::new().green(),
        Outcome::Fail => Style::new().red(),
        _ => Style::new().yellow(),
    }
}

/// An outcome as the operator sees it, such as PASS.
fn word(outcome: Outcome) -> String {
    outcome.name().to_uppercase()
}

/// What follows the outcome and the serial.
fn detail(record: &Record) -> String {
    let mut text = if let Some(step) = &record.failed_step
        && let Some(reason) = &record.reason
    {
        format!("at {step}: {reason}")
    } else {
        coverage(record)
    };
    if record.no_checks {
        text.push_str("; the checks were off (--no-checks)");
    }
    if record.suspect == Some(Suspect::Fixture) {
        text.push_str(" (check the fixture)");
    }
    text
}

/// What a pass covers: how many steps ran, and what was left out.
fn coverage(record: &Record) -> String {
    let mut text = format!(
        "{} of {} steps ran",
        record.steps_run.unwrap_or(0),
        record.steps_planned.unwrap_or(0)
    );
    let skipped: Vec<_> = record.skipped().map(|step| step.name.as_str()).collect();
    if !skipped.is_empty() {
        text += &format!(", with steps skipped: {}", skipped.join(", "));
    }
    if !record.unchecked.is_empty() {
        text += &format!("; not checked: {}", record.unchecked.join(", "));
    }
    if !record.warnings.is_empty() {
        text += &format!("; {}", counted(record.warnings.len(), "warning"));
    }
    text
}

/// One unit's verdict, as a line.
pub fn verdict(record: &Record, name_fixture: bool) -> String {
    let mut line = format!("{} {}", word(record.outcome), record.serial);
    if record.simulated {
        line.push_str(" (simulated)");
    }
    line += if record.outcome == Outcome::Pass { ", " } else { " " };
    line += &detail(record);
    if name_fixture && let Some(number) = record.fixture {
        line += &format!(" [fixture {number}]");
    }
    printable(&line)
}

/// A row for each fixture, under the verdict that most needs attention.
pub fn round(records: &[&Record], fixtures: usize, with_banner: bool) -> String {
    let mut rows = vec![["Fixture", "Serial", "Verdict", ""].map(String::from)];
    for number in 1..=fixtures as u32 {
        rows.push(match records.iter().find(|record| record.fixture == Some(number)) {
            Some(record) => {
                let verdict = colour(record.outcome).bold().apply_to(word(record.outcome));
                [
                    number.to_string(),
                    printable(&record.serial),
                    verdict.to_string(),
                    printable(&detail(record)),
                ]
            }
            None => [number.to_string(), "-".into(), "empty".into(), String::new()],
        });
    }
    let mut text = String::new();
    if with_banner && let Some(outcome) = most_urgent(records) {
        text = banner(outcome);
    }
    text + &table(&rows)
}

fn most_urgent(records: &[&Record]) -> Option<Outcome> {
    BY_URGENCY.into_iter().find(|&outcome| records.iter().any(|record| record.outcome == outcome))
}

/// A verdict that can be read from across a bench, if there is a terminal to read it on.
pub fn banner(outcome: Outcome) -> String {
    if !io::stdout().is_terminal() || outcome == Outcome::Aborted {
        return String::new();
    }
    let mut text = String::new();
    for row in 0..GLYPH_ROWS {
        let mut dots = String::new();
        for letter in word(outcome).chars() {
            let bits = glyph(letter)[row];
            for column in (0..GLYPH_COLUMNS).rev() {
                let is_set = bits & (1 << column) != 0;
                dots += if is_set { "██" } else { "  " };
            }
        }
        text += &format!("\n{}", colour(outcome).apply_to(dots));
    }
    text + "\n\n"
}

/// A letter of PASS, FAIL or ERROR. Each number is a row of dots, with the leftmost in its top bit.
fn glyph(letter: char) -> [u8; GLYPH_ROWS] {
    match letter {
        'A' => [0b0110, 0b1001, 0b1111, 0b1001, 0b1001],
        'E' => [0b1111, 0b1000, 0b1110, 0b1000, 0b1111],
        'F' => [0b1111, 0b1000, 0b1110, 0b1000, 0b1000],
        'I' => [0b1110, 0b0100, 0b0100, 0b0100, 0b1110],
        'L' => [0b1000, 0b1000, 0b1000, 0b1000, 0b1111],
        'O' => [0b0110, 0b1001, 0b1001, 0b1001, 0b0110],
        'P' => [0b1110, 0b1001, 0b1110, 0b1000, 0b1000],
        'R' => [0b1110, 0b1001, 0b1110, 0b1010, 0b1001],
        // S
        _ => [0b0111, 0b1000, 0b0110, 0b0001, 0b1110],
    }
}
