//! `explain` leads with the real cause: another panel's driver, or a hang.

use serde_json::Value;

use crate::common::Folder;

/// A folder with `steps`, which is the built-in driver for `panel`.
fn with_driver_of(panel: &str) -> Folder {
    let folder = Folder::new();
    folder.run(&format!("pattern card --panel {panel} --port sim --no-checks --trace steps")).ok();
    folder
}

/// The errors and warnings about `steps`.
fn mistakes(folder: &Folder, options: &str) -> Vec<Value> {
    let json = folder.run(&format!("explain steps --json {options}")).json();
    let mut findings = json["findings"].as_array().unwrap().clone();
    findings.retain(|finding| finding["severity"] != "note");
    findings
}

fn mistakes_in(log: &str, options: &str) -> Vec<Value> {
    let folder = Folder::new();
    folder.write("steps", log);
    mistakes(&folder, options)
}

fn assert_says(finding: &Value, rule: &str, words: &[&str]) {
    assert_eq!(finding["rule"], rule, "{finding}");
    for word in words {
        assert!(finding.to_string().contains(word), "no `{word}` in {finding}");
    }
}

#[test]
fn another_panels_driver_is_the_only_mistake() {
    for (driver, glass) in [
        ("waveshare-7in5", "waveshare-7in5-v2"),
        ("waveshare-4in2", "waveshare-4in2-v2"),
        ("waveshare-2in13-v2", "waveshare-2in13-v3"),
        ("waveshare-2in13g", "waveshare-2in13g-v2"),
        ("waveshare-4in2bc", "waveshare-4in2b-v2"),
        ("waveshare-7in3f", "waveshare-7in3e"),
        ("gdey0213b74", "gdey029t94"),
    ] {
        let found = mistakes(&with_driver_of(driver), &format!("--panel {glass}"));
        assert_eq!(found.len(), 1, "{driver}: {found:#?}");
        assert_says(&found[0], "other-panel", &[driver]);
    }
}

#[test]
fn the_other_drivers_own_mistake_comes_second() {
    let folder = with_driver_of("waveshare-7in5");
    folder.write("steps", folder.text("steps").replace("cmd 07 a5", "cmd 07 00"));
    let found = mistakes(&folder, "--panel waveshare-7in5-v2");
    let rules: Vec<_> = found.iter().map(|finding| &finding["rule"]).collect();
    assert_eq!(rules, ["other-panel", "sleep-code"]);
}

#[test]
fn a_driver_for_the_same_glass_under_another_name_passes() {
    with_driver_of("waveshare-2in13-v4").run("explain steps --panel gdey0213b74").ok();
}

#[test]
fn a_later_revision_is_mentioned_where_no_panel_is_named() {
    let folder = with_driver_of("waveshare-4in2");
    folder.run("explain steps --brief").ends(0, "later revision").ends(0, "waveshare-4in2-v2");
}

#[test]
fn notes_take_one_line_unless_they_are_asked_for() {
    let folder = with_driver_of("waveshare-7in5");
    let line = "explain steps --brief --panel waveshare-7in5-v2";
    let folded = folder.run(line).out;
    assert!(!folded.contains("note, line") && folded.contains("--notes"), "{folded}");
    assert!(folder.run(&format!("{line} --notes")).out.contains("note, line"));
}

#[test]
fn a_difference_from_the_known_sequence_has_no_next_step() {
    let folder = with_driver_of("gdey027t91");
    folder.write("steps", folder.text("steps").replace("cmd 3c 05", "cmd 3c 01"));
    let text = folder.run("explain steps --brief --notes --panel gdey027t91").ok().out;
    assert!(text.contains("`3c 05`") && !text.contains("next:"), "{text}");
}

#[test]
fn endless_polls_after_the_power_on_point_to_the_booster() {
    let log = format!("reset\ncmd 06 17 17 28 17\ncmd 04\n{}", "cmd 71\ndelay 10\n".repeat(50));
    let found = mistakes_in(&log, "--panel gdey075t7");
    assert_eq!((found.len(), &found[0]["line"]), (1, &3.into()), "{found:#?}");
    assert_says(&found[0], "hang", &["0x04", "50 polls", "booster", "while it is low"]);
}

#[test]
fn a_wait_that_is_printed_again_and_again_is_a_hang() {
    let log = format!("reset\ncmd 12\nwait\ncmd 22 f7\ncmd 20\n{}", "[epd] wait\n".repeat(40));
    assert_says(&mistakes_in(&log, "--panel gdey027t91")[0], "hang", &["0x20", "40 polls"]);
}

#[test]
fn a_wait_before_any_refresh_is_a_hang() {
    let found = mistakes_in("reset\nwait\ncmd 12\nwait", "--panel gdey027t91");
    assert_says(&found[0], "hang", &["soft reset", "while it is high"]);
}

#[test]
fn a_hang_is_named_where_the_chip_is_unknown() {
    assert_says(&mistakes_in("reset\ncmd 12\nwait", "")[0], "hang", &["0x12", "BUSY"]);
}

#[test]
fn a_timeout_is_put_at_the_step_before_it() {
    let log = "reset\ncmd 12\nwait\ncmd 22 f7\ncmd 20\nwait\nBusy Timeout!\ncmd 10 01";
    let found = mistakes_in(log, "--panel gdey027t91");
    assert_says(&found[0], "hang", &["0x20", "line 7"]);
}

#[test]
fn a_wait_after_the_refresh_is_no_hang() {
    let found = mistakes_in("reset\ncmd 12\nwait\ncmd 22 f7\ncmd 20\nwait", "--panel gdey027t91");
    assert!(found.iter().all(|finding| finding["rule"] != "hang"), "{found:#?}");
}

#[test]
fn the_verdict_says_what_a_log_cannot_show() {
    let ran = with_driver_of("gdey027t91").run("explain steps --brief --panel gdey027t91");
    ran.ends(0, "D/C#").ends(0, "the level of BUSY");
}

/// A capture of an SSD16xx's soft reset, after which BUSY stays high for `seconds`, to the end.
fn capture_that_ends_busy(seconds: u64) -> String {
    let mut vcd = String::from("$timescale 1us $end\n");
    for (code, name) in "kscdb".chars().zip(["sck", "sda", "cs", "dc", "busy"]) {
        vcd += &format!("$var wire 1 {code} {name} $end\n");
    }
    vcd += "$enddefinitions $end\n#0 0k 0s 1c 0d 0b\n#100 0c\n";
    for (index, bit) in format!("{:08b}", 0x12).chars().enumerate() {
        let start = 110 + 30 * index;
        vcd += &format!("#{start} {bit}s\n#{} 1k\n#{} 0k\n", start + 10, start + 20);
    }
    vcd + &format!("#400 1c\n#410 1b\n#{} 1d\n", 410 + seconds * 1_000_000)
}

#[test]
fn a_capture_that_stays_busy_is_a_hang() {
    let found = mistakes_in(&capture_that_ends_busy(5), "--panel gdey027t91");
    assert_says(&found[0], "hang", &["soft reset", "5 s later"]);
}

#[test]
fn a_capture_that_is_cut_off_early_is_no_hang() {
    let found = mistakes_in(&capture_that_ends_busy(1), "--panel gdey027t91");
    assert!(found.iter().all(|finding| finding["rule"] != "hang"), "{found:#?}");
}
