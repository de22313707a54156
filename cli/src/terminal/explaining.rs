//! The options and the reply that `explain` and `listen` share.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use console::style;
use serde_json::{Value, json};

use super::options::Options;
use super::reply::{Failure, Reply, Status, table};
use crate::capture::Capture;
use crate::chip::Chip;
use crate::chip::describe::describe;
use crate::explain::{Explanation, Finding, Known, Severity, Verdict};
use crate::files::{self, Output};
use crate::panel::Panel;
use crate::script;
use crate::units::parse_size;

#[derive(clap::Args)]
pub struct ExplainArgs {
    /// The controller chip, such as ssd1680 or uc8179 [default: from the traffic]
    #[arg(long, value_name = "CHIP", value_parser = Chip::find)]
    controller: Option<&'static Chip>,
    /// The glass's width and height in pixels [default: from the traffic]
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<(usize, usize)>,
    /// Write the steps as a script, or a panel file if the name ends in .toml
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print the findings, and not the steps
    #[arg(long)]
    pub brief: bool,
}

impl ExplainArgs {
    /// Refuses options that contradict each other, and files that can't be written.
    pub fn read(&self, options: &Options) -> Result<Known> {
        for path in self.output.iter().chain(&options.glass) {
            Output::create(path)?;
        }
        let known =
            Known { panel: options.panel_if_given()?, chip: self.controller, size: self.size };
        let Some(panel) = &known.panel else { return Ok(known) };
        if let Some(chip) = self.controller.filter(|chip| chip.family != panel.family()) {
            bail!(
                "{} has the {}, and not the {chip}; leave --controller or --panel out",
                panel.name,
                panel.chip_names()
            );
        } else if self.size.is_some_and(|size| size != panel.size()) {
            bail!(
                "{} is {}×{}; leave --size or --panel out",
                panel.name,
                panel.glass.width,
                panel.glass.height
            );
        }
        Ok(known)
    }

    /// Also writes the files that were asked for.
    pub fn reply(&self, explanation: &Explanation, options: &Options, lists_steps: bool) -> Reply {
        let verdict = explanation.verdict();
        let mut reply = if options.json {
            Reply::new("", as_json(explanation, &verdict))
        } else {
            let mut text = String::new();
            if lists_steps && !self.brief {
                text = step_table(explanation, 0..explanation.sequence.script.steps().len()) + "\n";
            }
            text += &heading(explanation);
            text.extend(
                explanation.findings.iter().map(|finding| finding_text(explanation, finding)),
            );
            Reply::new(text + &last_lines(explanation, &verdict), ())
        };
        let glass = options.glass.as_deref().map(|path| save_glass(explanation, path));
        let output = self.output.as_deref().map(|path| save_steps(explanation, path));
        for saved in [glass, output].into_iter().flatten() {
            match saved {
                Ok(line) => reply.text += &line,
                Err(error) => reply = reply.failing(error),
            }
        }
        let words = match explanation.count(Severity::Error) {
            0 => return reply,
            1 => "the sequence has a mistake".into(),
            count => format!("the sequence has {count} mistakes"),
        };
        reply.failing(Failure::new(Status::CheckFailed, words))
    }
}

fn save_glass(explanation: &Explanation, path: &Path) -> Result<String> {
    files::write(path, &explanation.draw()?.glass.to_png()?)?;
    Ok(match explanation.stand_in() {
        Some(panel) => {
            format!("Wrote {}, with the wiring and the OTP of {}.\n", path.display(), panel.name)
        }
        None => format!("Wrote {}.\n", path.display()),
    })
}

fn save_steps(explanation: &Explanation, path: &Path) -> Result<String> {
    let text = if files::extension(path) == "toml" {
        explanation.learn(&path.file_stem().unwrap_or_default().to_string_lossy())?.source
    } else {
        let gaps = explanation.sequence.gaps().iter();
        let warnings: String = gaps
            .map(|(step, _)| {
                format!("# Traffic was lost after step {step}, so this is not all that was sent.\n")
            })
            .collect();
        format!("{}{}\n{warnings}{}", script::HEADER, script::FORMAT, explanation.sequence.script)
    };
    files::write(path, text.as_bytes())?;
    Ok(format!("Wrote {}.\n", path.display()))
}

fn chip_of(explanation: &Explanation) -> Option<&'static Chip> {
    explanation.guess.as_ref().map(|guess| guess.chip)
}

fn matches(explanation: &Explanation) -> Vec<&str> {
    explanation.guess.iter().flat_map(|guess| &guess.matches).map(Panel::name).collect()
}

fn as_json(explanation: &Explanation, verdict: &Verdict) -> Value {
    let sequence = &explanation.sequence;
    let chip = chip_of(explanation);
    let with_place = |step: usize, mut object: Value| {
        match sequence.seconds_of(step) {
            Some(seconds) => object["seconds"] = seconds.into(),
            None => object["line"] = sequence.line_of(step).into(),
        }
        object
    };
    let step = |(at, step)| {
        let described = describe(step, chip);
        let object = json!({
            "command": step.command().map(|code| hex::encode([code])),
            "name": described.name,
            "datasheet_name": described.datasheet_name,
            "meaning": described.meaning,
        });
        with_place(at, object)
    };
    let finding = |finding: &Finding| {
        let object = json!({
            "rule": finding.rule,
            "severity": finding.severity,
            "message": finding.message,
            "next_step": finding.next_step,
        });
        with_place(finding.step, object)
    };
    let channels = |capture: &Capture| -> serde_json::Map<_, _> {
        let channels = capture.roles.channels.iter();
        channels.map(|(role, &at)| (role.key().to_owned(), at.into())).collect()
    };
    let matches = matches(explanation);
    let only_match = if matches.len() == 1 { Some(matches[0]) } else { None };
    let capture = sequence.capture.as_ref();
    let mut json = json!({
        "family": chip.map(|chip| chip.family),
        "controller": chip.filter(|chip| !chip.generic),
        "panel": explanation.panel.as_ref().map(Panel::name).or(only_match),
        "size": explanation.guess.as_ref().and_then(|guess| guess.size),
        "matches": matches,
        "bus": capture.map(bus_name),
        "channels": capture.map(channels),
        "skipped_lines": sequence.remarks.skipped,
        "glass_agrees": verdict.glass_agrees,
        "objection": verdict.objection,
        "unchecked": verdict.unchecked,
    });
    json["steps"] = sequence.script.steps().iter().enumerate().map(step).collect();
    json["findings"] = explanation.findings.iter().map(finding).collect();
    json
}

pub fn step_table(explanation: &Explanation, steps: Range<usize>) -> String {
    let sequence = &explanation.sequence;
    let row = |(at, step)| {
        let place = match sequence.seconds_of(at) {
            Some(seconds) => format!("{seconds:10.6}"),
            None => format!("{:4}", sequence.line_of(at)),
        };
        let step = describe(step, chip_of(explanation));
        let words = step.words();
        [place, step.bytes, words]
    };
    table(
        &sequence
            .script
            .steps()
            .iter()
            .enumerate()
            .take(steps.end)
            .skip(steps.start)
            .map(row)
            .collect::<Vec<_>>(),
    )
}

pub fn finding_text(explanation: &Explanation, finding: &Finding) -> String {
    let Finding { severity, step, message, next_step, .. } = finding;
    let word = match severity {
        Severity::Error => style(severity.name()).red().bold(),
        Severity::Warning => style(severity.name()).yellow().bold(),
        Severity::Note => style(severity.name()),
    };
    let place = explanation.sequence.place_of(*step).replace("at line", "line");
    format!("{word}, {place}: {message}\n  next: {next_step}\n")
}

fn heading(explanation: &Explanation) -> String {
    let sequence = &explanation.sequence;
    let mut text = String::new();
    if let Some(capture) = &sequence.capture {
        let channel = |(role, &at): (&crate::capture::roles::Role, &usize)| {
            format!("{}={}", role.key(), capture.names[at])
        };
        let channels: Vec<_> = capture.roles.channels.iter().map(channel).collect();
        text += &format!("Read as {} SPI, with {}.\n", bus_name(capture), channels.join(", "));
        if !capture.is_timed {
            text += "The file has no true times, so those here only give the order.\n";
        }
    }
    match (sequence.remarks.skipped, sequence.remarks.first_skipped) {
        (1, Some(line)) => {
            text += &format!("Read as a log. Line {line} has no step, and was skipped.\n")
        }
        (count, Some(line)) => {
            text += &format!(
                "Read as a log. {count} lines have no step, and were skipped; the first is line {line}.\n"
            );
        }
        _ => {}
    }
    let Some(guess) = &explanation.guess else { return text };
    let chip = guess.chip;
    let size = guess.size.map(|(width, height)| format!(", {width}×{height}")).unwrap_or_default();
    let family = if chip.generic { " family" } else { "" };
    text + &match (&explanation.panel, &matches(explanation)[..]) {
        (Some(panel), _) => format!("Checked against {} ({chip}{size}).\n", panel.name),
        (None, []) => format!("Taken for the {chip}{family}{size}. No built-in panel matches.\n"),
        (None, names) => {
            format!("Taken for the {chip}{family}{size}. It matches {}.\n", names.join(", "))
        }
    }
}

fn last_lines(explanation: &Explanation, verdict: &Verdict) -> String {
    let mut text = String::new();
    if !verdict.unchecked.is_empty() {
        text += &format!("Not checked: {}.\n", verdict.unchecked.join("; "));
    }
    if explanation.count(Severity::Note) < explanation.findings.len() {
        return text;
    }
    text += &match (verdict.glass_agrees, &verdict.objection) {
        (Some(true), _) => "No mistake was found".into(),
        (_, Some(objection)) => format!("No rule is broken, but the simulated panel {objection}"),
        _ => "No rule is broken, but that is all that can be said".into(),
    };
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
