//! The verdicts that the operator sees.

use std::io::{self, IsTerminal};

use console::Style;

use crate::factory::record::{Outcome, Record, Suspect};
use crate::files::text::{counted, printable};
use crate::terminal::reply::table;

fn colour(outcome: Outcome) -> Style {
    match outcome {
        Outcome::Pass => Style::new().green(),
        Outcome::Fail => Style::new().red(),
        _ => Style::new().yellow(),
    }
}

fn word(outcome: Outcome) -> String {
    outcome.name().to_uppercase()
}

/// What follows the outcome and the serial.
fn detail(record: &Record) -> String {
    let skipped: Vec<_> = record.skipped().map(|step| step.name.as_str()).collect();
    let mut text = match record.failed_step.as_ref().zip(record.reason.as_ref()) {
        Some((step, reason)) => format!("at {step}: {reason}"),
        None => {
            let mut text = format!(
                "{} of {} steps ran",
                record.steps_run.unwrap_or(0),
                record.steps_planned.unwrap_or(0)
            );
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
    };
    if record.no_checks {
        text.push_str("; the checks were off (--no-checks)");
    }
    if record.suspect == Some(Suspect::Fixture) {
        text.push_str(" (check the fixture)");
    }
    text
}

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
    let has = |outcome: &Outcome| records.iter().any(|record| record.outcome == *outcome);
    let worst =
        [Outcome::Fail, Outcome::Error, Outcome::Aborted, Outcome::Pass].into_iter().find(has);
    match worst {
        Some(worst) if with_banner => banner(worst) + &table(&rows),
        _ => table(&rows),
    }
}

/// A verdict that can be read from across a bench, if there is a terminal to read it on.
pub fn banner(outcome: Outcome) -> String {
    if !io::stdout().is_terminal() || outcome == Outcome::Aborted {
        return String::new();
    }
    let mut text = String::new();
    for row in 0..5 {
        let mut dots = String::new();
        for glyph in word(outcome).chars().map(glyph) {
            dots.extend(
                (0..5).rev().map(|column| if glyph[row] >> column & 1 == 1 { "██" } else { "  " }),
            );
        }
        text += &format!("\n{}", colour(outcome).apply_to(dots));
    }
    text + "\n\n"
}

fn glyph(letter: char) -> [u8; 5] {
    match letter {
        'A' => [0b0110, 0b1001, 0b1111, 0b1001, 0b1001],
        'E' => [0b1111, 0b1000, 0b1110, 0b1000, 0b1111],
        'F' => [0b1111, 0b1000, 0b1110, 0b1000, 0b1000],
        'I' => [0b1110, 0b0100, 0b0100, 0b0100, 0b1110],
        'L' => [0b1000, 0b1000, 0b1000, 0b1000, 0b1111],
        'O' => [0b0110, 0b1001, 0b1001, 0b1001, 0b0110],
        'P' => [0b1110, 0b1001, 0b1110, 0b1000, 0b1000],
        'R' => [0b1110, 0b1001, 0b1110, 0b1010, 0b1001],
        _ => [0b0111, 0b1000, 0b0110, 0b0001, 0b1110],
    }
}
