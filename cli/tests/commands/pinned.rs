//! Behaviour that may change only on purpose: what each built-in panel is sent, and what `explain`
//! finds. `EPDCTL_WRITE_PINNED=1` writes the files afresh; read their diff before you commit it.

mod traffic;

use std::fmt::Write;
use std::fs;

use epdctl::{Panel, Refresh};
use serde_json::Value;

use crate::common::{Folder, Ran, fixture};
use traffic::Traffic;

/// What is run on every panel, besides `show` in each of its modes.
const COMMANDS: [&str; 6] =
    ["probe", "temp", "otp dump", "vcom sense", "power --seconds 1", "lut read -o lut.bin"];

/// The text of a fixture, which is first replaced by `found` if `EPDCTL_WRITE_PINNED` is set.
fn pinned_text(name: &str, found: &str) -> String {
    let path = fixture(name);
    if std::env::var_os("EPDCTL_WRITE_PINNED").is_some() {
        fs::write(&path, found).unwrap();
    }
    fs::read_to_string(path).unwrap()
}

#[track_caller]
fn assert_pinned(name: &str, found: &str) {
    let pinned = pinned_text(name, found);
    let changed: Vec<_> = found.lines().filter(|line| !pinned.contains(line)).collect();
    assert!(pinned == found, "{name} has changed:\n{}", changed.join("\n"));
}

/// Runs `line` on the simulator, and adds what it sent to `traffic`.
fn record(folder: &Folder, traffic: &mut Traffic, title: String, line: &str) -> Ran {
    let ran = folder.run(&format!("{line} --port sim --trace trace"));
    match ran.status.unwrap() {
        0 => traffic.add_trace(title, &folder.text("trace")),
        status => traffic.add_failure(title, status),
    }
    ran
}

/// Shows noise in a mode that `panels --json` lists, and checks that it reaches the glass.
fn show_noise(folder: &Folder, traffic: &mut Traffic, name: &str, mode: &Value, seed: u64) {
    let refresh = mode["refresh"].as_str().unwrap();
    let inks = if refresh == "grey4" { Refresh::Grey4 } else { Refresh::Full };
    folder.noise("in.png", &Panel::find(name).unwrap(), inks, seed);
    let line = format!("show in.png --panel {name} --refresh {refresh} --glass glass.png");
    let ran = record(folder, traffic, format!("{name} show {refresh}"), &line);
    if mode["waveform"] == "needs --lut" {
        return;
    }
    let is_unproven = mode["evidence"].as_str().unwrap().contains("unproven");
    assert_eq!(ran.err.contains("is unproven"), is_unproven, "{name}: {ran:?}");
    let has_no_other_warning = ran.err.lines().count() == usize::from(is_unproven);
    assert!(has_no_other_warning && ran.out.contains(refresh), "{name}: {ran:?}");
    folder.assert_same_picture("glass.png", "in.png");
}

/// The glass is checked here too, because running every panel a second time would be slow.
#[test]
fn every_built_in_panel_is_driven_as_pinned() {
    let folder = Folder::new();
    let mut traffic = Traffic::default();
    for entry in folder.run("panels --json").ok().json()["panels"].as_array().unwrap() {
        let name = entry["name"].as_str().unwrap();
        for (seed, mode) in (0..).zip(entry["modes"].as_array().unwrap()) {
            show_noise(&folder, &mut traffic, name, mode, seed);
        }
        for command in COMMANDS {
            let without_options = command.split(" -").next().unwrap();
            let title = format!("{name} {without_options}");
            record(&folder, &mut traffic, title, &format!("{command} --panel {name}"));
        }
    }
    let pinned = Traffic::from_text(&pinned_text("traffic.txt", &traffic.to_text()));
    let changes = traffic.changes_from(&pinned);
    assert!(changes.is_empty(), "the traffic differs from traffic.txt:\n\n{changes}");
}

/// A script of `fixtures/sequences`, in which `ff*4736` stands for those bytes 4736 times over.
fn script(name: &str) -> String {
    let expand = |word: &str| match word.split_once('*') {
        Some((bytes, count)) => bytes.repeat(count.parse().unwrap()),
        None => word.to_owned(),
    };
    let text = fs::read_to_string(fixture("sequences").join(name)).unwrap();
    text.lines()
        .map(|line| line.split(' ').map(expand).collect::<Vec<_>>().join(" ") + "\n")
        .collect()
}

/// Each row of `cases.tsv` has a script with one mistake, its panel, and the lines at which it is
/// fair to point. `correct` has the same scripts without the mistake.
#[test]
fn explain_reports_the_pinned_findings() {
    let folder = Folder::new();
    let mistakes = |name: &str, options: &str| {
        folder.write("script", script(name));
        let json = folder.run(&format!("explain script --json {options}")).json();
        let mut findings = json["findings"].as_array().unwrap().clone();
        findings.retain(|finding| finding["severity"] != "note");
        findings
    };
    let mut report = String::new();
    for row in fs::read_to_string(fixture("sequences/cases.tsv")).unwrap().lines().skip(1) {
        let [name, panel, fair_lines, ..] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let named = format!("--panel {panel}");
        for options in [&named, ""] {
            let found = mistakes(&format!("correct/{name}"), options);
            assert!(found.is_empty(), "correct/{name} {options}: {found:?}");
        }
        let found = mistakes(name, &named);
        if found.is_empty() {
            writeln!(report, "{name}: missed").unwrap();
        }
        for finding in found {
            let line = finding["line"].to_string();
            let is_fair = fair_lines.split(',').any(|fair| fair == line);
            let place = if is_fair { line } else { format!("{line} (not the cause)") };
            let [severity, message] =
                ["severity", "message"].map(|key| finding[key].as_str().unwrap());
            writeln!(report, "{name}: {severity}, line {place}: {message}").unwrap();
        }
    }
    assert_pinned("sequences/findings.txt", &report);
}
