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

#[test]
fn a_retest_is_noted_and_stations_that_share_a_folder_have_files_of_their_own() {
    let folder = Folder::new();
    folder.write("bad.toml", "faults = ['low-supply']");
    folder.run_with(&format!("{LOOP} --port sim:bad.toml"), "A\n").ends(1, "yield 0.0%");
    let ran = folder.run_with(&format!("{LOOP} --port sim --station ../up"), "\u{feff}A\r\rB");
    ran.ends(0, "a retest of a unit that failed; yield 100.0% (1 of 1").ends(0, "2 of 2");
    assert_eq!(fs::read_dir(folder.path("records")).unwrap().count(), 2);
}

#[test]
fn a_missing_bridge_is_the_stations_error_and_disturbs_no_other_fixture() {
    let folder = Folder::new();
    let ran = folder.run_with(&format!("{LOOP} --port ./unplugged --port sim"), "A\nB\nC\nD\n");
    ran.ends(3, "ERROR C at connect").ends(3, "4 tests; yield 100.0% (2 of 2");
    assert_eq!(folder.records().iter().filter(|record| record["outcome"] == "error").count(), 2);
}

#[test]
fn no_pass_is_shown_for_a_record_that_cannot_be_written_and_the_loop_recovers() {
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
