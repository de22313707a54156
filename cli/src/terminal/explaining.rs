//! An explanation as text or as JSON, for `explain`, `exec` and `listen`.

use std::ops::Range;

use console::style;
use serde_json::{Map, Value, json};

use super::advice;
use super::reply::table;
use crate::capture::Capture;
use crate::chip::Chip;
use crate::chip::describe::describe;
use crate::explain::{Conclusion, Explanation, Finding, Severity};
use crate::panel::Panel;

/// What the text lists in full.
#[derive(Clone, Copy)]
pub struct Detail {
    pub steps: bool,
    pub notes: bool,
}

/// The steps if they are wanted, how the input was read, the findings, and the conclusion.
pub fn as_text(explanation: &Explanation, detail: Detail) -> String {
    let mut text = String::new();
    if detail.steps {
        text = step_table(explanation, 0..explanation.sequence.script.steps().len()) + "\n";
    }
    text += &how_it_was_read(explanation);
    text += &what_it_was_taken_for(explanation);
    text += &later_revisions_text(explanation);
    for finding in &explanation.findings {
        if detail.notes || !is_folded(finding) {
            text += &finding_text(explanation, finding);
        }
    }
    if !detail.notes {
        text += &notes_line(explanation);
    }
    text + &conclusion_text(explanation, &explanation.conclusion())
}

/// Whether a finding goes into the line of notes. Whose driver this is, is always said first.
fn is_folded(finding: &Finding) -> bool {
    finding.severity == Severity::Note && finding.rule != "other-panel"
}

/// All notes in one line. Those that come in numbers are only counted.
fn notes_line(explanation: &Explanation) -> String {
    let (causes, consequences) = explanation.causes_and_consequences();
    let mut parts = Vec::new();
    let mut differences = 0;
    for note in causes.iter().filter(|finding| is_folded(finding)) {
        if note.difference.is_some() {
            differences += 1;
        } else {
            parts.push(note.message.clone());
        }
    }
    match differences {
        0 => {}
        1 => parts.push("1 register differs from the known sequence".into()),
        count => parts.push(format!("{count} registers differ from the known sequence")),
    }
    match consequences.len() {
        0 => {}
        1 => parts.push("1 more finding follows from the wrong driver".into()),
        count => parts.push(format!("{count} more findings follow from the wrong driver")),
    }
    if parts.is_empty() {
        return String::new();
    }
    format!("Notes: {}. --notes prints each in full.\n", parts.join("; "))
}

fn later_revisions_text(explanation: &Explanation) -> String {
    let names = explanation.later_revisions();
    if names.is_empty() {
        return String::new();
    }
    format!(
        "A later revision has another driver: {}. Check the panel's label, and give --panel.\n",
        names.join(", ")
    )
}

fn chip_of(explanation: &Explanation) -> Option<&'static Chip> {
    explanation.guess.as_ref().map(|guess| guess.chip)
}

/// The names of the built-in panels that the traffic fits.
fn matches(explanation: &Explanation) -> Vec<&str> {
    explanation.guess.iter().flat_map(|guess| &guess.matches).map(Panel::name).collect()
}

/// The same as one JSON object.
pub fn as_json(explanation: &Explanation) -> Value {
    let sequence = &explanation.sequence;
    let conclusion = explanation.conclusion();
    let chip = chip_of(explanation);
    let matches = matches(explanation);
    let only_match = if matches.len() == 1 { Some(matches[0]) } else { None };
    let capture = sequence.capture.as_ref();
    let mut json = json!({
        "family": chip.map(|chip| chip.family),
        "controller": chip.filter(|chip| !chip.generic),
        "panel": explanation.panel.as_ref().map(Panel::name).or(only_match),
        "size": explanation.guess.as_ref().and_then(|guess| guess.size),
        "matches": matches,
        "later_revisions": explanation.later_revisions(),
        "bus": capture.map(bus_name),
        "channels": capture.map(channels_json),
        "skipped_lines": sequence.remarks.skipped,
        "unread_lines": sequence.remarks.unread.iter().map(|unread| unread.line).collect::<Vec<_>>(),
        "glass_agrees": conclusion.glass_agrees,
        "objection": conclusion.objection,
        "unchecked": conclusion.unchecked,
    });
    if let Some(program) = &sequence.program {
        for (role, pin) in &program.pins {
            json["pins"][role] = pin.as_str().into();
        }
    }
    json["steps"] = steps_json(explanation);
    json["findings"] = findings_json(explanation);
    json
}

fn steps_json(explanation: &Explanation) -> Value {
    let mut steps = Vec::new();
    for (index, step) in explanation.sequence.script.steps().iter().enumerate() {
        let described = describe(step, chip_of(explanation));
        let object = json!({
            "command": step.command().map(|code| hex::encode([code])),
            "name": described.name,
            "datasheet_name": described.datasheet_name,
            "meaning": described.meaning,
        });
        steps.push(with_place(object, explanation, index));
    }
    steps.into()
}

fn findings_json(explanation: &Explanation) -> Value {
    let mut findings = Vec::new();
    for finding in &explanation.findings {
        let mut object = json!({
            "rule": finding.rule,
            "severity": finding.severity,
            "message": finding.message,
            "next_step": advice::for_finding(finding),
        });
        if let Some(source) = explanation.sequence.source_of(finding.step) {
            object["stack"] = source.frames().into();
        }
        findings.push(with_place(object, explanation, finding.step));
    }
    findings.into()
}

/// Adds the time of `step` in a capture, its source in a program, or its line in a script or a log.
fn with_place(mut object: Value, explanation: &Explanation, step: usize) -> Value {
    if let Some(source) = explanation.sequence.source_of(step) {
        object["source"] = source.to_string().into();
        return object;
    }
    match explanation.sequence.seconds_of(step) {
        Some(seconds) => object["seconds"] = seconds.into(),
        None => object["line"] = explanation.sequence.line_of(step).into(),
    }
    object
}

/// The position of each signal's channel.
fn channels_json(capture: &Capture) -> Map<String, Value> {
    let channels = capture.roles.channels.iter();
    channels.map(|(role, &position)| (role.key().to_owned(), position.into())).collect()
}

/// A row for each of `steps`: its time or its line, its bytes, and what it means.
pub fn step_table(explanation: &Explanation, steps: Range<usize>) -> String {
    let sequence = &explanation.sequence;
    let mut rows = Vec::new();
    for (index, step) in
        sequence.script.steps().iter().enumerate().take(steps.end).skip(steps.start)
    {
        let place = if let Some(source) = sequence.source_of(index) {
            source.to_string()
        } else if let Some(seconds) = sequence.seconds_of(index) {
            format!("{seconds:10.6}")
        } else {
            format!("{:4}", sequence.line_of(index))
        };
        let described = describe(step, chip_of(explanation));
        let words = described.words();
        rows.push([place, described.bytes, words]);
    }
    table(&rows)
}

/// A finding with its place, and its next step on a line of its own.
pub fn finding_text(explanation: &Explanation, finding: &Finding) -> String {
    let Finding { severity, step, message, .. } = finding;
    let next_step = advice::for_finding(finding);
    let word = match severity {
        Severity::Error => style(severity.name()).red().bold(),
        Severity::Warning => style(severity.name()).yellow().bold(),
        Severity::Note => style(severity.name()),
    };
    let place = place_text(explanation, *step);
    let text = format!("{word}, {place}: {message}\n");
    if next_step.is_empty() {
        return text;
    }
    // A harmless difference needs no step. It comes with what the known sequence does.
    let is_remark = *severity == Severity::Note && finding.difference.is_some();
    let label = if is_remark { "" } else { "next: " };
    format!("{text}  {label}{next_step}\n")
}

/// As in "line 12", "at 0.250000 s" or "epd.py:80 (from demo.py:12)".
fn place_text(explanation: &Explanation, step: usize) -> String {
    let Some(source) = explanation.sequence.source_of(step) else {
        return explanation.sequence.place_of(step).replace("at line", "line");
    };
    match source.caller_in_main_file() {
        Some(caller) => format!("{source} (from {caller})"),
        None => source.to_string(),
    }
}

fn how_it_was_read(explanation: &Explanation) -> String {
    let sequence = &explanation.sequence;
    let mut text = String::new();
    if let Some(capture) = &sequence.capture {
        let mut channels = Vec::new();
        for (role, &position) in &capture.roles.channels {
            channels.push(format!("{}={}", role.key(), capture.names[position]));
        }
        text += &format!("Read as {} SPI, with {}.\n", bus_name(capture), channels.join(", "));
        if !capture.is_timed {
            text += "The file has no true times, so those here only give the order.\n";
        }
    }
    if let Some(program) = &sequence.program {
        let pins: Vec<_> = program.pins.iter().map(|(role, pin)| format!("{role}={pin}")).collect();
        text += &format!("Ran against stand-in pins, with {}.\n", pins.join(", "));
    }
    if let Some(line) = sequence.remarks.first_skipped {
        text += &match sequence.remarks.skipped {
            1 => format!("Read as a log. Line {line} has no step, and was skipped.\n"),
            count => format!(
                "Read as a log. {count} lines have no step, and were skipped; the first is line {line}.\n"
            ),
        };
    }
    text
}

/// The chip, the size and the panel that the traffic was judged for.
fn what_it_was_taken_for(explanation: &Explanation) -> String {
    let Some(guess) = &explanation.guess else { return String::new() };
    let chip = guess.chip;
    let size = guess.size.map(|(width, height)| format!(", {width}×{height}")).unwrap_or_default();
    if let Some(panel) = &explanation.panel {
        return format!("Checked against {} ({chip}{size}).\n", panel.name);
    }
    let family = if chip.generic { " family" } else { "" };
    let names = matches(explanation);
    if names.is_empty() {
        return format!("Taken for the {chip}{family}{size}. No built-in panel matches.\n");
    }
    format!("Taken for the {chip}{family}{size}. It matches {}.\n", names.join(", "))
}

/// What was not checked and, if there is no error and no warning, how much that proves.
fn conclusion_text(explanation: &Explanation, conclusion: &Conclusion) -> String {
    let mut text = String::new();
    if !conclusion.unchecked.is_empty() {
        text += &format!("Not checked: {}.\n", conclusion.unchecked.join("; "));
    }
    if explanation.count(Severity::Note) < explanation.findings.len() {
        return text;
    }
    if conclusion.glass_agrees == Some(true) {
        text += "No mistake was found";
    } else if let Some(objection) = &conclusion.objection {
        text += &format!("No rule is broken, but the simulated panel {objection}");
    } else {
        text += "No rule is broken, but that is all that can be said";
    }
    let differences: Vec<_> =
        explanation.findings.iter().filter_map(|finding| finding.difference.as_deref()).collect();
    if !differences.is_empty() {
        text += &format!(". It differs from the known sequence in {}", differences.join("; "));
    }
    text + ".\n"
}

fn bus_name(capture: &Capture) -> &'static str {
    if capture.roles.is_three_wire { "3-wire" } else { "4-wire" }
}
