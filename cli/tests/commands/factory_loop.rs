//! The loop, several fixtures, and records that outlive whatever happens to the station.

use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout};

use crate::common::{Folder, Ran};

const LOOP: &str = "test --loop --panel aes128296a00 --records records";

fn serials(count: usize, prefix: &str) -> String {
    (0..count).map(|number| format!("{prefix}{number}\r\n")).collect()
}

/// A station whose scanner stays open, and its screen.
fn start(folder: &Folder, options: &str) -> (Child, Lines<BufReader<ChildStdout>>) {
    let mut station = folder.start(&format!("{LOOP} {options}"));
    let screen = BufReader::new(station.stdout.take().unwrap()).lines();
    (station, screen)
}

fn scan(station: &mut Child, text: &str) {
    station.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
}

#[test]
fn a_thousand_units_over_eight_fixtures_give_a_thousand_records() {
    let folder = Folder::new();
    folder.write("bad.toml", "faults = ['bad-ram']");
    let line = format!("--port sim:bad.toml {LOOP} {}", "--port sim ".repeat(7));
    folder.run_with(&line, serials(1000, "")).ends(1, "yield 87.5% (875 of 1000 units)");
    let records = folder.records();
    let number =
        |record: &serde_json::Value| record["serial"].as_str().unwrap().parse::<u32>().unwrap();
    assert_eq!(
        (records.len(), records.iter().map(number).collect::<BTreeSet<_>>().len()),
        (1000, 1000)
    );
    assert!(
        records.iter().all(|record| (record["outcome"] == "fail") == (number(record) % 8 == 0))
    );
}

#[test]
fn a_kill_never_loses_a_record_whose_verdict_was_shown() {
    let (folder, mut random, mut shown) = (Folder::new(), fastrand::Rng::with_seed(7), Vec::new());
    for round in 0..25 {
        let (mut station, mut screen) = start(&folder, "--port sim --port sim");
        scan(&mut station, &serials(500, &format!("R{round}-")));
        let first = screen.next();
        std::thread::sleep(std::time::Duration::from_micros(random.u64(..80_000)));
        station.kill().and_then(|()| station.wait()).unwrap();
        let verdict =
            |line: String| Some(line.strip_prefix("PASS ")?.split(' ').next()?.to_owned());
        shown.extend(first.into_iter().chain(screen).map(Result::unwrap).filter_map(verdict));
    }
    folder.run("report records --csv units.csv").ok();
    let rows = folder.text("units.csv");
    assert!(
        shown.len() >= 25 && shown.iter().all(|serial| rows.contains(&format!("\n{serial},pass")))
    );
}

/// Fails unit A on one station, and then tests A and B on another that shares its folder.
fn retest_on_another_station(folder: &Folder) -> Ran {
    folder.write("bad.toml", "faults = ['low-supply']");
    folder.run_with(&format!("{LOOP} --port sim:bad.toml"), "A\n").ends(1, "yield 0.0%");
    folder.run_with(&format!("{LOOP} --port sim --station ../up"), "\u{feff}A\r\rB")
}

#[test]
fn a_retest_is_noted() {
    let folder = Folder::new();
    let ran = retest_on_another_station(&folder);
    ran.ends(0, "a retest of a unit that failed\n  yield 100.0% (1 of 1").ends(0, "2 of 2");
}

#[test]
fn stations_that_share_a_folder_have_files_of_their_own() {
    let folder = Folder::new();
    retest_on_another_station(&folder).ok();
    assert_eq!(fs::read_dir(folder.path("records")).unwrap().count(), 2);
}

#[test]
fn a_missing_bridge_is_an_error_of_its_own_fixture_only() {
    let folder = Folder::new();
    let ran = folder.run_with(&format!("{LOOP} --port ./unplugged --port sim"), "A\nB\nC\nD\n");
    ran.ends(3, "ERROR C at connect").ends(3, "4 tests; yield 100.0% (2 of 2");
    assert_eq!(folder.records().iter().filter(|record| record["outcome"] == "error").count(), 2);
}

#[test]
fn a_record_that_cannot_be_written_is_an_error_of_that_unit_only() {
    let folder = Folder::new();
    let (mut station, screen) = start(&folder, "--port sim");
    let mut verdicts = screen.map(Result::unwrap).filter(|line| !line.starts_with(' '));
    let mut test = |serial| {
        scan(&mut station, serial);
        verdicts.next().unwrap()
    };
    assert!(test("A\n").starts_with("PASS A"));
    fs::remove_dir_all(folder.path("records")).unwrap();
    folder.write("records", "a file in the way");
    assert!(test("B\n").starts_with("ERROR B (simulated) at record"));
    fs::remove_file(folder.path("records")).unwrap();
    assert!(test("C\n").starts_with("PASS C"));
    Ran::of(station).ends(3, "");
    assert_eq!(folder.records()[0]["serial"], "C");
}

#[cfg(unix)]
#[test]
fn ctrl_c_records_aborted() {
    let folder = Folder::new();
    folder.write("plan.toml", "step = [{ check = 'ask', question = 'Well?' }]");
    let (mut station, _screen) = start(&folder, "plan.toml --port sim");
    scan(&mut station, "A\n");
    let mut prompts = BufReader::new(station.stderr.take().unwrap()).lines();
    assert_eq!(prompts.next().unwrap().unwrap(), "A: Well? [y/n]");
    let _scanner = station.stdin.take();
    crate::common::interrupt(&station);
    Ran::of(station).ends(130, "");
    assert_eq!(folder.records()[0]["outcome"], "aborted");
}

/// One round on four fixtures: a missing panel, an empty fixture, a good unit, and its serial again.
fn run_mixed_round(folder: &Folder) -> Ran {
    folder.write("bad.toml", "faults = ['no-panel']");
    folder
        .write("plan.toml", "step = [{ check = 'probe' }, { check = 'ask', question = 'Well?' }]");
    let line = format!("{LOOP} plan.toml --port sim:bad.toml --port sim --port sim --port sim");
    folder.run_with(&line, "A\n-\nC\nC\ny\n").ends(2, "`C` is already on fixture 3")
}

#[test]
fn a_round_ends_with_a_table() {
    let folder = Folder::new();
    let ran = run_mixed_round(&folder);
    let rows: Vec<_> =
        ran.out.lines().skip_while(|line| !line.starts_with("Fixture")).skip(1).take(4).collect();
    let starts: Vec<_> = rows
        .iter()
        .map(|row| row.split_whitespace().take(3).collect::<Vec<_>>().join(" "))
        .collect();
    assert_eq!(starts, ["1 A FAIL", "2 - empty", "3 C PASS", "4 - empty"]);
}

#[test]
fn the_operator_is_told_which_fixture_is_meant() {
    let folder = Folder::new();
    let ran = run_mixed_round(&folder);
    ran.ends(2, "Fixture 3, C: Well?").ends(2, "(check the fixture) [fixture 1]");
}

#[test]
fn a_round_records_only_the_fixtures_that_held_a_unit() {
    let folder = Folder::new();
    run_mixed_round(&folder);
    let records = folder.records();
    assert!(
        records.len() == 2
            && records
                .iter()
                .any(|record| record["suspect"] == "fixture" && record["fixture"] == 1)
    );
}

#[test]
fn a_serial_may_not_be_given_for_two_fixtures() {
    let folder = Folder::new();
    folder
        .run("test --panel gdey027t91 --port sim --port sim --serial A --serial A --records r")
        .ends(2, "already on fixture 1");
}

#[test]
fn a_scanners_framing_is_no_part_of_a_serial() {
    let folder = Folder::new();
    folder
        .run_with(
            &format!("{LOOP} --port sim --operator Ana"),
            "\x02A1\x03\r\n\x1b[200~A2\x1b[201~\r\x03",
        )
        .ok();
    let seen: Vec<_> = folder
        .records()
        .iter()
        .map(|record| format!("{} {}", record["serial"], record["operator"]))
        .collect();
    assert_eq!(seen, [r#""A1" "Ana""#, r#""A2" "Ana""#]);
}

#[test]
fn a_retest_is_noted_though_another_running_station_did_the_first_test() {
    let folder = Folder::new();
    let (mut station, mut screen) = start(&folder, "--port sim");
    scan(&mut station, "A\n");
    assert!(screen.next().unwrap().unwrap().starts_with("PASS A"));
    folder.run_with(&format!("{LOOP} --port sim"), "B\n").ok();
    scan(&mut station, "B\n");
    Ran::of(station).ok();
    assert!(screen.any(|line| line.unwrap().contains("a retest of a unit that passed")));
}

/// Scans a serial that the plan forbids, then A1 three times. The operator fails A1 twice.
fn run_strict_plan(folder: &Folder) -> Ran {
    folder.write("plan.toml", "serial_pattern = 'A[0-9]'\nmax_retests = 1\nstep = [{ check = 'ask', question = 'Well?', defects = ['L1 line', 'S2 stain'] }]");
    let line = format!("{LOOP} plan.toml --port sim");
    folder.run_with(&line, "A10\nA1\nn\n9\ns2\nA1\nn\n1\nA1\n")
}

#[test]
fn a_serial_must_fit_the_plans_pattern() {
    run_strict_plan(&Folder::new()).ends(2, "`A10` doesn't fit");
}

#[test]
fn a_plan_limits_retests() {
    let folder = Folder::new();
    run_strict_plan(&folder).ends(2, "max_retests = 1");
    folder
        .run("test plan.toml --panel aes128296a00 --port sim --records records --serial A1")
        .ends(2, "set it aside");
}

#[test]
fn a_failure_takes_a_defect_from_the_plans_list() {
    let folder = Folder::new();
    run_strict_plan(&folder).ends(2, "`9` is none of these");
    let defects: Vec<_> = folder.records().iter().map(|record| record["defect"].clone()).collect();
    assert_eq!(defects, ["S2 stain", "L1 line"]);
    assert_eq!(folder.run("report records --json").ok().json()["defects"]["S2 stain"], 1);
}

/// Offers ten units to a good fixture and a bad one, and stops after two failures in a row.
fn run_until_two_failures(folder: &Folder) -> Ran {
    folder.write("bad.toml", "faults = ['bad-ram']");
    let line = format!("{LOOP} --port sim --port sim:bad.toml --stop-after 2 --json-lines");
    folder.run_with(&line, serials(10, ""))
}

#[test]
fn a_loop_stops_after_failures_in_a_row() {
    run_until_two_failures(&Folder::new()).ends(1, "2 failures in a row on fixture 2");
}

#[test]
fn json_lines_prints_every_record() {
    let folder = Folder::new();
    let ran = run_until_two_failures(&folder);
    let printed: Vec<serde_json::Value> =
        ran.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(printed.len() == 4 && folder.records().iter().all(|record| printed.contains(record)));
}
