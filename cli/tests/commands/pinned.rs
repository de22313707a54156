//! Behaviour that may change only on purpose: what each built-in panel is sent, and what `explain`
//! finds. `EPDCTL_WRITE_PINNED=1` writes the files afresh; read their diff before you commit it.

use std::fmt::Write;
use std::fs;

use epdctl::{Panel, Refresh};
use sha2::{Digest, Sha256};

use crate::common::{Folder, Ran, fixture};

#[track_caller]
fn assert_pinned(name: &str, found: &str) {
    let path = fixture(name);
    if std::env::var_os("EPDCTL_WRITE_PINNED").is_some() {
        fs::write(&path, found).unwrap();
    }
    let pinned = fs::read_to_string(path).unwrap();
    let changed: Vec<_> = found.lines().filter(|line| !pinned.contains(line)).collect();
    assert!(pinned == found, "{name} has changed:\n{}", changed.join("\n"));
}

/// Of the steps and the clocks that a command sends. One that is refused gives its exit status.
fn digest(folder: &Folder, ran: &Ran) -> String {
    if ran.status != Some(0) {
        return format!("status-{}", ran.status.unwrap());
    }
    let trace = folder.text("trace");
    let clocks: String = trace.lines().filter(|line| line.contains("-wire SPI")).collect();
    hex::encode(&Sha256::digest(folder.steps("trace") + &clocks)[..4])
}

#[test]
fn noise_reaches_every_glass_in_every_mode_and_each_command_sends_what_it_did() {
    let folder = Folder::new();
    let run = |line: &str| folder.run(&format!("{line} --port sim --trace trace"));
    let mut digests = String::new();
    for entry in folder.run("panels --json").ok().json()["panels"].as_array().unwrap() {
        let name = entry["name"].as_str().unwrap();
        let panel = Panel::find(name).unwrap();
        digests += name;
        for (seed, mode) in (0..).zip(entry["modes"].as_array().unwrap()) {
            let needs_a_waveform = mode["waveform"] == "needs --lut";
            let is_unproven = mode["evidence"].as_str().unwrap().contains("unproven");
            let mode = mode["refresh"].as_str().unwrap();
            let inks = if mode == "grey4" { Refresh::Grey4 } else { Refresh::Full };
            folder.noise("in.png", &panel, inks, seed);
            let ran =
                run(&format!("show in.png --panel {name} --refresh {mode} --glass glass.png"));
            if !needs_a_waveform {
                assert_eq!(ran.err.contains("is unproven"), is_unproven, "{name}: {ran:?}");
                let has_no_other_warning = ran.err.lines().count() == usize::from(is_unproven);
                assert!(has_no_other_warning && ran.out.contains(mode), "{name}: {ran:?}");
                folder.assert_same_picture("glass.png", "in.png");
            }
            write!(digests, " {mode}={}", digest(&folder, &ran)).unwrap();
        }
        for line in
            ["probe", "temp", "otp dump", "vcom sense", "power --seconds 1", "lut read -o lut.bin"]
        {
            let word = line.split(' ').next().unwrap();
            let digest = digest(&folder, &run(&format!("{line} --panel {name}")));
            write!(digests, " {word}={digest}").unwrap();
        }
        digests += "\n";
    }
    assert_pinned("traffic.txt", &digests);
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
fn explain_finds_in_each_faulty_script_what_it_did_and_nothing_in_a_correct_one() {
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
