//! The factory line with its features combined: no unit is blamed for the station, no answer moves
//! to another unit, and checks that are off leave a trace.

use std::io::{BufRead, BufReader, Write};

use serde_json::{Value, json};

use crate::common::{BURN_VCOM, Folder, Ran};

const PROBE: &str = "{ check = 'probe' }";
const CARD: &str = "{ check = 'show', pattern = 'card' }";
const ASK: &str = "{ check = 'ask', question = 'Well?', defects = ['L1 line'] }";
const TWINS: [&str; 2] = ["waveshare-4in2b-v2-ssd", "waveshare-4in2b-v2-uc"];

/// A folder with `plan.toml`, which has the keys in `top` and these steps.
fn with_plan(top: &str, steps: &[&str]) -> Folder {
    let folder = Folder::new();
    folder.write("plan.toml", format!("panel = 'gdey027t91'\n{top}\nstep = [{}]", steps.join(",")));
    folder
}

/// Tests the serial A1 on a simulated `unit`.
fn test(folder: &Folder, options: &str, unit: &str) -> Ran {
    folder.write("unit.toml", unit);
    folder.run(&format!("test {options} --serial A1 --records records --port sim:unit.toml"))
}

/// Each record's serial and outcome, after a loop that reads `list`. `bad.toml` fails its probe.
fn outcomes_of_list(steps: &[&str], ports: &str, list: &str) -> Vec<String> {
    outcomes_in(&with_plan("serial_pattern = 'A[0-9]'", steps), ports, list)
}

fn outcomes_in(folder: &Folder, ports: &str, list: &str) -> Vec<String> {
    folder.write("bad.toml", "faults = ['no-high-voltage']");
    let line = format!("test plan.toml --loop --records records {ports}");
    folder.run_with(&line, list.replace(' ', "\n"));
    recorded_outcomes(folder)
}

fn recorded_outcomes(folder: &Folder) -> Vec<String> {
    let mut outcomes = Vec::new();
    for record in folder.records() {
        outcomes.push(format!("{} {}", record["serial"], record["outcome"]).replace('"', ""));
    }
    outcomes.sort();
    outcomes
}

fn names_checks_off(json: &Value) -> bool {
    json["no_checks"] == true && json["unchecked"].as_array().unwrap().contains(&json!("supply"))
}

#[test]
fn a_verdict_says_that_the_checks_were_off() {
    let folder = with_plan("", &[CARD]);
    test(&folder, "plan.toml --no-checks", "").ends(0, "high-voltage; the checks were off");
    test(&folder, "plan.toml --no-checks", "faults = ['no-panel']")
        .ends(1, "the checks were off (--no-checks)");
    assert!(!test(&folder, "plan.toml", "").ok().out.contains("check"));
}

#[test]
fn every_json_output_says_that_the_checks_were_off() {
    for line in ["test plan.toml --serial A1", "test plan.toml --loop", "soak --count 1"] {
        let folder = with_plan("", &[CARD]);
        let options = "--panel gdey027t91 --port sim --records records --no-checks --json";
        let json = folder.run_with(&format!("{line} {options}"), "A1\n").ok().json();
        assert!(names_checks_off(&json), "{line}: {json}");
        assert!(names_checks_off(&folder.records()[0]), "{line}");
    }
}

#[test]
fn every_form_of_report_says_that_the_checks_were_off() {
    let folder = with_plan("", &[CARD]);
    test(&folder, "plan.toml --no-checks", "").ok();
    folder.run("soak --panel gdey027t91 --port sim --count 2 --records records --no-checks").ok();
    folder.run("report records --html a.html --junit a.xml --csv a.csv").ends(0, "--no-checks");
    assert!(folder.text("a.html").contains("made with the checks off"));
    assert_eq!(folder.text("a.xml").matches("passed with checks off").count(), 3);
    let rows = csv::Reader::from_path(folder.path("a.csv")).unwrap().into_deserialize();
    let rows: Vec<std::collections::HashMap<String, String>> = rows.map(Result::unwrap).collect();
    assert!(rows.len() == 3 && rows.iter().all(|row| row["no_checks"] == "true"));
    let json = folder.run("report records --json").ok().json();
    assert!(json["passes_with_checks_off"] == 1 && json["soaks_with_checks_off"] == 2);
}

#[test]
fn every_form_of_report_says_that_a_fail_had_the_checks_off() {
    let folder = with_plan("", &[CARD]);
    test(&folder, "plan.toml --no-checks", "faults = ['no-panel']").ends(1, "FAIL");
    let summary = folder.run("report records --html a.html --junit a.xml");
    summary.ends(0, "Fails with checks off").ends(0, "--no-checks");
    assert!(folder.text("a.html").contains("made with the checks off"));
    assert!(folder.text("a.xml").contains("failed with checks off"));
    assert_eq!(folder.run("report records --json").ok().json()["fails_with_checks_off"], 1);
}

#[test]
fn a_conflict_with_the_plan_is_refused_before_any_unit() {
    let strict = "allow_skips = false";
    let burn = "{ check = 'script', file = 'burn.txt', allow_otp_write = true }";
    let timed = "{ check = 'show', pattern = 'card', max_seconds = 4 }";
    for (top, step, options, words) in [
        (strict, CARD, "--no-checks", "--no-checks conflicts"),
        (strict, ASK, "--no-prompt", "--no-prompt conflicts"),
        ("", "{ check = 'probe', controller = 'ssd1680' }", "--no-checks", "`controller`"),
        ("", burn, "--no-checks --allow-otp-write", "programs OTP"),
        ("", ASK, "--no-prompt", "every step"),
        ("", timed, "--busy-timeout 3", "a refresh of 4 s"),
    ] {
        let folder = with_plan(top, &[step]);
        folder.write("burn.txt", BURN_VCOM);
        test(&folder, &format!("plan.toml {options}"), "").ends(2, words);
        assert!(!folder.path("records").exists(), "{options}");
    }
}

#[test]
fn no_prompt_suits_a_strict_plan_that_asks_nothing() {
    test(&with_plan("allow_skips = false", &[PROBE]), "plan.toml --no-prompt", "").ok();
}

#[test]
fn a_fixture_fault_is_a_fail_that_uses_no_retest() {
    let folder = with_plan("max_retests = 0", &[PROBE]);
    for unit in ["faults = ['no-panel']", "faults = ['sda-unreadable']", "bus = '3-wire'"] {
        test(&folder, "plan.toml", unit).ends(1, "(check the fixture)");
    }
    test(&folder, "plan.toml", "faults = ['no-high-voltage']").ends(1, "FAIL");
    test(&folder, "plan.toml", "").ends(2, "set it aside");
}

#[test]
fn a_missing_answer_is_not_taken_from_the_next_unit() {
    assert_eq!(outcomes_of_list(&[ASK], "--port sim", "A1 A2 y"), ["A1 aborted", "A2 pass"]);
}

#[test]
fn a_missing_defect_is_not_taken_from_the_next_unit() {
    assert_eq!(outcomes_of_list(&[ASK], "--port sim", "A1 n A2 y"), ["A1 fail", "A2 pass"]);
}

#[test]
fn a_list_answers_in_the_order_of_the_fixtures_however_slow_they_are() {
    let folder = with_plan("", &[CARD, ASK]);
    folder.write("slow.toml", "speed = 10");
    let line = "test plan.toml --loop --records records --port sim:slow.toml --port sim";
    folder.run_with(line, "A1\nA2\nn\n1\ny\n").ends(1, "FAIL A1").ends(1, "PASS A2");
}

#[test]
fn the_answer_of_a_unit_that_was_never_asked_passes_no_other() {
    let ports = "--port sim:bad.toml --port sim";
    assert_eq!(outcomes_of_list(&[PROBE, ASK], ports, "A1 A2 y n 1"), ["A1 fail", "A2 aborted"]);
    assert_eq!(outcomes_of_list(&[PROBE, ASK], ports, "A1 A2 y y"), ["A1 fail", "A2 pass"]);
    assert_eq!(outcomes_of_list(&[ASK], ports, "refused A2 y n 1"), ["A2 aborted"]);
}

#[test]
fn a_list_that_ends_after_one_answer_gives_it_to_the_only_unit_that_asks() {
    let outcomes = outcomes_of_list(&[PROBE, ASK], "--port sim:bad.toml --port sim", "A1 A2 y");
    assert_eq!(outcomes, ["A1 fail", "A2 pass"]);
}

#[test]
fn a_unit_waits_for_its_own_answer_when_an_earlier_units_is_there_first() {
    for (late_answer, outcome) in [("n", "A2 aborted"), ("y", "A2 pass")] {
        let folder = with_plan("", &[PROBE, ASK]);
        folder.write("bad.toml", "faults = ['no-high-voltage']");
        let mut station =
            folder.start("test plan.toml --loop --records records --port sim:bad.toml --port sim");
        let mut list = station.stdin.take().unwrap();
        let mut prompts = BufReader::new(station.stderr.take().unwrap()).lines();
        write!(list, "A1\nA2\ny\n").unwrap();
        // The second prompt shows that A1's `y` was not enough.
        let is_prompt = |line: &std::io::Result<String>| line.as_ref().unwrap().contains("[y/n]");
        prompts.by_ref().filter(is_prompt).nth(1).unwrap().unwrap();
        writeln!(list, "{late_answer}").unwrap();
        drop(list);
        station.wait().unwrap();
        assert_eq!(recorded_outcomes(&folder), ["A1 fail", outcome]);
    }
}

#[test]
fn a_mistyped_defect_is_not_recorded_as_a_unit() {
    for top in ["", "serial_pattern = '[A-Z][0-9]'"] {
        let outcomes = outcomes_in(&with_plan(top, &[ASK]), "--port sim", "A1 n L9 L1 A2 y");
        assert_eq!(outcomes, ["A1 fail", "A2 pass"], "{top}");
    }
}

#[test]
fn an_answer_after_a_line_that_may_be_a_serial_passes_no_unit() {
    let outcomes =
        outcomes_in(&with_plan("", &[ASK]), "--port sim --port sim", "A1 A2 n A3 A4 y y");
    assert_eq!(outcomes, ["A1 fail", "A2 aborted"]);
}

#[test]
fn an_answer_between_the_serials_of_a_round_passes_no_unit() {
    let outcomes = outcomes_of_list(&[ASK], "--port sim --port sim", "A1 n A2 y");
    assert_eq!(outcomes, ["A1 aborted", "A2 aborted"]);
}

#[test]
fn a_json_line_that_nobody_reads_stops_the_loop_with_an_error() {
    let folder = with_plan("", &[PROBE]);
    folder.write("list.txt", "A1\nA2\n");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command =
        folder.command("test plan.toml --loop --records records --port sim --json-lines");
    command.stdin(std::fs::File::open(folder.path("list.txt")).unwrap()).stdout(writer);
    Ran::of(command.spawn().unwrap()).ends(3, "the JSON line of `A1` could not be written");
    assert_eq!(folder.records().len(), 1);
}

#[test]
fn a_serial_is_one_unit_under_every_name_of_a_panel_with_two_chips() {
    let folder = Folder::new();
    let unit = format!("panel = '{}'\n", TWINS[1]);
    test(&folder, "--panel epd4in2b_V2", "faults = ['no-panel']").ends(1, "FAIL");
    test(&folder, "--panel epd4in2b_V2", &unit).ok();
    test(&folder, &format!("--panel {}", TWINS[1]), &unit).ok();
    let report = folder.run("report records --json --panel epd4in2b_V2").ok().json();
    assert_eq!(
        json!([report["records"], report["units"], report["final_yield"]]),
        json!([3, 1, 1.0])
    );
}

#[test]
fn a_plan_is_learnt_for_the_one_of_two_chips_that_the_records_have() {
    let folder = Folder::new();
    test(&folder, "--panel epd4in2b_V2", &format!("panel = '{}'", TWINS[1])).ok();
    folder.run("test --panel epd4in2b_V2 --learn one.toml --from records").ok();
    assert!(folder.text("one.toml").contains(TWINS[1]));
    test(&folder, "--panel epd4in2b_V2", "").ok();
    folder.run("test --panel epd4in2b_V2 --learn two.toml --from records").ends(2, TWINS[0]);
}

#[test]
fn time_limits_are_learnt_from_full_refreshes_only() {
    for how in ["refresh = 'fast'", "lut = 'short.toml'"] {
        let folder = with_plan("", &[&format!("{{ check = 'show', pattern = 'card', {how} }}")]);
        folder.write("short.toml", crate::common::waveform("153"));
        test(&folder, "plan.toml", "").ok();
        folder.run("test --panel gdey027t91 --learn learnt.toml --from records").ok();
        assert!(folder.text("learnt.toml").contains("max_seconds = 3.75"), "{how}");
    }
}

#[test]
fn an_old_record_gives_the_time_of_its_last_clear() {
    let folder = Folder::new();
    let step = |name, seconds| json!({"name": name, "measurements": [{"name": "refresh_time", "value": seconds}]});
    let record = json!({
        "format": 1, "serial": "A1", "outcome": "pass", "panel": "gdey027t91", "plan": "mine",
        "refresh_seconds": 0.5, "steps": [step("show.card", 0.5), step("clear", 2.0)],
    });
    folder.write("records/a.jsonl", record.to_string());
    folder.run("test --panel gdey027t91 --learn learnt.toml --from records").ok();
    assert!(folder.text("learnt.toml").contains("max_seconds = 3.00"));
}

#[test]
fn a_missing_bridge_leaves_a_simulated_yield_as_it_is() {
    let folder = with_plan("", &[PROBE]);
    test(&folder, "plan.toml", "").ok();
    folder.run("test plan.toml --serial A2 --records records --port ./unplugged").ends(3, "ERROR");
    let report = folder.run("report records --json").ok().json();
    assert_eq!(json!([report["units"], report["outcomes"]]), json!([1, {"pass": 1, "error": 1}]));
}

#[test]
fn an_option_that_does_nothing_is_named() {
    let folder = Folder::new();
    test(&folder, "--panel gdey027t91", "").ok();
    for (line, words) in [
        ("test --learn a.toml --from records --trace t", "--trace does nothing"),
        ("test --learn b.toml --from records --no-checks", "--no-checks does nothing"),
        ("test --learn c.toml --from records --no-prompt", "--no-prompt does nothing"),
        ("test --learn d.toml --port sim --lot 1", "--lot does nothing"),
        ("test --serial A --records r --port sim --allow-otp-write", "--allow-otp-write does"),
        ("test --loop --records r --port sim --trace t", "only the last unit"),
        ("soak --count 1 --port sim --serial A", "--serial does nothing"),
        ("soak --count 1 --port sim --operator Ana", "--operator does nothing"),
    ] {
        folder.run(&format!("{line} --panel gdey027t91")).ends(0, words);
    }
    folder.run("test --panel gdey027t91 --loop --from records --port sim").ends(2, "--learn");
}
