//! `explain`'s reply to text with no commands in it, as text or as JSON.

use std::path::Path;

use console::style;
use serde_json::{Value, json};

use super::reply::{Failure, Reply, Status};
use crate::capture::busy_log::End;
use crate::explain::no_commands::{LineFinding, Reading, duration_text};
use crate::explain::{Known, Severity};
use crate::files::text::counted;
use crate::panel::Panel;

/// Judges the text of the file at `path`. `outputs` are the files that were asked for.
pub fn reply(text: &str, path: &Path, known: &Known, outputs: &[&Path]) -> Reply {
    let reading = Reading::of(text, known);
    if reading.is_empty() {
        let message =
            format!("{}: this is {}, with no commands in it", path.display(), kind(&reading));
        return Reply::default().failing(lack_of_traffic(message, &reading));
    }
    let reply = Reply::new(as_text(&reading), as_json(&reading, text, known));
    if let Some(output) = outputs.first() {
        let message = format!("{} was not written, as no commands were seen", output.display());
        return reply.failing(lack_of_traffic(message, &reading));
    }
    if reading.findings.iter().any(|finding| finding.severity == Severity::Error) {
        return reply.failing(Failure::new(Status::CheckFailed, "BUSY doesn't work as it should"));
    }
    reply
}

fn lack_of_traffic(message: String, reading: &Reading) -> Failure {
    Failure { advice: Some(how_to_get_traffic(reading)), ..Failure::new(Status::BadInput, message) }
}

/// What the text is, as in "a log from GxEPD2".
fn kind(reading: &Reading) -> String {
    match reading.library {
        Some(library) if reading.is_configuration => {
            format!("a configuration for {}", library.name)
        }
        Some(library) => format!("a log from {}", library.name),
        None if reading.is_configuration => "an ESPHome configuration".into(),
        None => "a log or other text".into(),
    }
}

fn how_to_get_traffic(reading: &Reading) -> String {
    let logging = match reading.library {
        Some(library) => &library.traffic,
        None if reading.is_configuration => {
            "give the file that has its `display:`; for epaper_spi, log with `level: VERBOSE` under \
             `logger:`"
        }
        None => {
            "have the driver print `cmd XX` for each command and `data XX` for its data, in hex"
        }
    };
    let exec = match reading.library {
        Some(library) if library.is_python => {
            "for a Python program, run it with `epdctl exec -- python3 PROGRAM.py`; or "
        }
        _ => "",
    };
    format!("{exec}{logging}; or record the bus with `epdctl listen` or a logic analyser")
}

/// A finding's next step, with the subcommand that helps where the fault may be in the hardware.
fn next_step(finding: &LineFinding, reading: &Reading) -> String {
    if reading.is_configuration {
        return finding.next_step.clone();
    }
    format!("{}. With the panel on a bridge, `epdctl probe` tests it alone", finding.next_step)
}

fn as_text(reading: &Reading) -> String {
    let mut text = format!("Read as {}{}.\n", kind(reading), waits_summary(reading));
    for finding in &reading.findings {
        let word = style(finding.severity.name()).bold();
        let word = if finding.severity == Severity::Error { word.red() } else { word.yellow() };
        text += &format!("{word}, line {}: {}\n", finding.line, finding.message);
        text += &format!("  next: {}\n", next_step(finding, reading));
    }
    text += &format!("Not checked: {}.\n", reading.unchecked.join("; "));
    if reading.findings.is_empty() {
        text += "Nothing here shows a fault, but that is all that can be said.\n";
    }
    text + &format!("To get the commands: {}.\n", how_to_get_traffic(reading))
}

/// How many waits there are and the longest that ended, as words to follow the kind of text.
fn waits_summary(reading: &Reading) -> String {
    if reading.waits.is_empty() {
        return String::new();
    }
    let mut summary = format!(", with {} for BUSY", counted(reading.waits.len(), "wait"));
    let ended = reading.waits.iter().filter(|wait| wait.end == End::Idle);
    if reading.findings.is_empty()
        && let Some(longest) = ended.filter_map(|wait| wait.seconds).reduce(f64::max)
    {
        summary += &format!("; the longest took {}", duration_text(longest));
    }
    summary
}

/// The keys of any explanation, with `library` and `how_to_get_traffic`.
fn as_json(reading: &Reading, text: &str, known: &Known) -> Value {
    let mut findings = Vec::new();
    for finding in &reading.findings {
        findings.push(json!({
            "rule": finding.rule,
            "severity": finding.severity,
            "message": finding.message,
            "next_step": next_step(finding, reading),
            "line": finding.line,
        }));
    }
    let chip = known.chip_before_reading();
    json!({
        "family": chip.map(|chip| chip.family),
        "controller": chip.filter(|chip| !chip.generic),
        "panel": known.panel.as_ref().map(Panel::name),
        "size": known.size.or(known.panel.as_ref().map(Panel::size)),
        "matches": [],
        "later_revisions": [],
        "bus": null,
        "channels": null,
        "unread_lines": [],
        "skipped_lines": text.lines().filter(|line| !line.trim().is_empty()).count(),
        "glass_agrees": null,
        "objection": null,
        "unchecked": reading.unchecked,
        "steps": [],
        "findings": findings,
        "library": reading.library.map(|library| &library.name),
        "how_to_get_traffic": how_to_get_traffic(reading),
    })
}
