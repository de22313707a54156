//! `listen`, with a simulated board to overhear.

use epdctl::{Panel, Refresh};

use crate::common::Folder;

const LISTEN: &str = "listen --port sim:unit.toml";

/// The other board shows `card.png` on `panel`, as `edit` leaves its script.
fn board(panel: &str, unit: &str, edit: impl Fn(String) -> String) -> Folder {
    let folder = Folder::new();
    folder.noise("card.png", &Panel::find(panel).unwrap(), Refresh::Full, 1);
    folder.run(&format!("show card.png --panel {panel} --port sim --no-checks --trace sent")).ok();
    folder.write("traffic.txt", edit(folder.steps("sent")));
    folder.write("unit.toml", format!("panel = '{panel}'\ntraffic = 'traffic.txt'\n{unit}"));
    folder
}

#[test]
fn a_panel_is_learnt_from_a_working_board() {
    for panel in ["gdey027t91", "gdew029t5d", "gdep073e01"] {
        for bus in ["4-wire", "3-wire"] {
            let folder = board(panel, "", |script| script);
            let line = format!("{LISTEN} --bus {bus} -o learnt.toml --glass heard.png --json");
            let json = folder.run(&line).ok().json();
            assert!(
                json["simulated"] == true && json["bus"] == bus && json["glass_agrees"] == true
            );
            folder.assert_same_picture("heard.png", "card.png");
            folder
                .run("show card.png --panel learnt.toml --port sim:unit.toml --glass glass.png")
                .ok();
            folder.assert_same_picture("glass.png", "card.png");
        }
    }
}

#[test]
fn a_mistake_is_named_as_explain_names_it() {
    let folder = board("gdey027t91", "", |script| script.replace("cmd 22 f7", "cmd 22 c7"));
    let rule = |line: &str| folder.run(line).ends(1, "").json()["findings"][0]["rule"].clone();
    assert_eq!(rule(&format!("{LISTEN} --json")), rule("explain traffic.txt --json"));
}

#[test]
fn a_faulty_busy_neither_clears_nor_blames_the_driver() {
    for fault in ["busy-dead", "busy-stuck", "refresh-hangs"] {
        let folder = board("gdey027t91", &format!("faults = ['{fault}']"), |script| script);
        let json = folder.run(&format!("{LISTEN} --panel gdey027t91 --json")).json();
        let findings = json["findings"].as_array().unwrap();
        let rules: Vec<_> = findings.iter().map(|found| found["rule"].as_str().unwrap()).collect();
        assert!(
            rules.contains(&"busy-line") && !rules.contains(&"missing-wait"),
            "{fault}: {rules:?}"
        );
    }
}

#[test]
fn it_ends_after_so_many_refreshes_or_seconds() {
    let folder = board("gdey027t91", "", |script| format!("{script}delay 2000\n").repeat(3));
    for (options, refreshes) in [("", 3), ("--refreshes 2", 2), ("--seconds 1", 1)] {
        folder.run(&format!("{LISTEN} {options} -o heard")).ok();
        assert_eq!(folder.text("heard").matches("cmd 20").count(), refreshes, "{options}");
    }
}

#[test]
fn silence_shows_the_pins_levels() {
    let ran = Folder::new().run("listen --port sim --seconds 2").ends(4, "no command was heard");
    assert!(ran.err.contains("Nothing yet: SCK low, SDA low, CS# high"), "{ran:?}");
}

#[test]
fn with_no_panel_a_pull_on_busy_lets_the_driver_run_on() {
    let folder = board("gdew029t5d", "faults = ['no-panel']", |script| script);
    folder.run(&format!("{LISTEN} --no-panel")).ends(2, "give --controller");
    for (options, is_refreshed) in [("", false), ("--no-panel", true)] {
        folder.run(&format!("{LISTEN} {options} --controller uc8151d --seconds 5 -o heard"));
        let heard = std::fs::read_to_string(folder.path("heard")).unwrap_or_default();
        assert_eq!(heard.contains("cmd 12"), is_refreshed, "{options}");
    }
}

#[cfg(unix)]
#[test]
fn findings_are_printed_live_until_ctrl_c() {
    use std::io::{BufRead, BufReader};

    let folder =
        board("gdey027t91", "speed = 20", |script| script.replace("cmd 22 f7", "cmd 22 c7"));
    let mut host = folder.start(&format!("{LISTEN} -o heard"));
    let mut lines = BufReader::new(host.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("refreshes with no waveform")));
    crate::common::interrupt(&host);
    assert!(lines.any(|line| line == "Wrote heard."));
    assert_eq!(host.wait().unwrap().code(), Some(1));
}
