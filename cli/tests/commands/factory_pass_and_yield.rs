//! Every PASS and every yield is true.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};

use serde_json::{Value, json};

use crate::common::{Folder, Ran};

/// A panel of each family, and the UC8159, which answers in its own way.
const FAMILIES: [&str; 7] = [
    "gdey0213b74",
    "gdew0213t5d",
    "gdew0583z21",
    "gdeh0576t81",
    "gdey0213f51",
    "gdep0565d90",
    "waveshare-4in0e",
];

/// Each fault of the simulator, and what a pass must then name as not checked. The rest of its
/// faults are ways in which good chips differ.
const FAULTS: [(&str, Option<&str>); 13] = [
    ("no-panel", None),
    ("busy-stuck", None),
    ("busy-dead", None),
    ("no-high-voltage", None),
    ("low-supply", None),
    ("refresh-hangs", None),
    ("refresh-ignored", None),
    ("sda-unreadable", Some("read-path")),
    ("sda-low", Some("read-path")),
    ("bad-ram", Some("ram")),
    ("no-vcom-sense", Some("vcom")),
    ("no-supply-check", Some("supply")),
    ("unknown-chip", Some("controller")),
];
const QUIRKS: [&str; 10] = [
    "no-lut-readback",
    "slow-booster",
    "no-crc",
    "no-temperature-busy",
    "slow-reset",
    "deaf-after-reset",
    "narrow-reset-window",
    "otp-dummy-byte",
    "old-status",
    "lookalike-revision",
];

fn test(folder: &Folder, options: &str, unit: &str) -> Ran {
    folder.write("unit.toml", unit);
    folder.run(&format!(
        "test {options} --no-prompt --serial A1 --records records --port sim:unit.toml"
    ))
}

#[test]
fn no_faulty_unit_of_any_family_gets_a_plain_pass() {
    let folder = Folder::new();
    let known = test(&folder, "--panel gdey027t91", "faults = ['?']").err;
    assert_eq!(
        known.split("one of").nth(1).unwrap().split(", ").count(),
        FAULTS.len() + QUIRKS.len()
    );
    for panel in FAMILIES {
        folder.run(&format!("test --panel {panel} --learn {panel}.toml --port sim")).ok();
        for plan in [format!("--panel {panel}"), format!("{panel}.toml")] {
            test(&folder, &plan, "").ends(0, "steps ran");
            test(&folder, &plan, "refresh_seconds = 0.05").ends(1, "refresh_time");
            for (fault, unchecked) in FAULTS {
                let ran = test(&folder, &plan, &format!("faults = ['{fault}']"));
                let is_named =
                    unchecked.is_some_and(|name| ran.out.contains(name) || ran.err.contains(name));
                // The UC8159 is known by giving no revision, as an unknown chip gives none.
                let is_alike = (panel, fault) == ("gdew0583z21", "unknown-chip");
                let has_failed = ran.status == Some(1) && ran.out.starts_with("FAIL");
                assert!(has_failed || is_named || is_alike, "{plan}, {fault}: {ran:?}");
            }
        }
        // No good chip's way may fail the station, or the record.
        for quirk in QUIRKS {
            let ran = test(&folder, &format!("--panel {panel}"), &format!("faults = ['{quirk}']"));
            let is_deaf = (panel, quirk) == ("gdey0213b74", "deaf-after-reset");
            assert_eq!(ran.status, Some(i32::from(is_deaf)), "{panel}, {quirk}: {ran:?}");
        }
    }
}

/// Tests a simulated `unit` as `panel`, by the plan whose text is given.
fn test_by_plan(folder: &Folder, panel: &str, plan: &str, unit: &str) -> crate::common::Ran {
    folder.write("plan.toml", plan);
    test(folder, &format!("plan.toml --panel {panel}"), unit)
}

#[test]
fn a_plan_can_forbid_skipped_steps() {
    let folder = Folder::new();
    let steps = "step = [{ check = 'probe' }, { check = 'ram' }]";
    test_by_plan(&folder, "gdew029t5d", steps, "").ends(0, "1 of 2 steps ran");
    test_by_plan(&folder, "gdew029t5d", &format!("allow_skips = false\n{steps}"), "")
        .ends(2, "allows no step to be skipped");
}

#[test]
fn a_limit_that_the_chip_cannot_measure_is_refused() {
    let folder = Folder::new();
    for step in ["check = 'vcom', min = -2", "check = 'temperature', max = 40"] {
        test_by_plan(&folder, "gdep073e01", &format!("step = [{{ {step} }}]"), "")
            .ends(2, "can never be checked");
    }
}

#[test]
fn another_chip_gets_one_warning() {
    let folder = Folder::new();
    let other = "panel = 'gdew075t7'";
    let ran = test_by_plan(
        &folder,
        "gdew029t5d",
        "step = [{ check = 'probe' }, { check = 'probe' }]",
        other,
    )
    .ends(0, "1 warning");
    assert_eq!(ran.err.matches("answers like the UC8179").count(), 1);
}

#[test]
fn a_plan_can_demand_a_chip() {
    let folder = Folder::new();
    let other = "panel = 'gdew075t7'";
    let demand = "step = [{ check = 'probe', controller = 'uc8151d' }]";
    test_by_plan(&folder, "gdew029t5d", demand, "").ok();
    test_by_plan(&folder, "gdew029t5d", demand, other).ends(1, "controller is UC8179, not UC8151D");
    test_by_plan(&folder, "gdey027t91", demand, "").ends(2, "no unit can pass");
}

#[test]
fn a_plans_script_may_not_read_too_much() {
    let folder = Folder::new();
    folder.write("long.txt", "read 27 600000");
    test_by_plan(&folder, "gdey027t91", "step = [{ check = 'script', file = 'long.txt' }]", "")
        .ends(2, "read less");
}

#[test]
fn a_violation_on_the_simulator_is_recorded_as_a_fail() {
    let folder = Folder::new();
    folder.write("rude.txt", "reset\nwait\ncmd 22 c7\ncmd 20\ncmd 12\n");
    folder.write("plan.toml", "step = [{ check = 'script', file = 'rude.txt' }]");
    test(&folder, "plan.toml --panel gdey027t91", "").ends(1, "at simulator");
    assert_eq!(folder.records()[0]["outcome"], "fail");
}

#[test]
fn a_panel_with_two_chips_is_recorded_as_the_one_that_answered() {
    let folder = Folder::new();
    test(&folder, "--panel epd4in2b_V2", "faults = ['no-panel']").ends(1, "FAIL");
    test(&folder, "--panel epd4in2b_V2", "panel = 'waveshare-4in2b-v2-uc'").ok();
    assert!(folder.records().iter().any(|record| record["panel"] == "waveshare-4in2b-v2-uc"));
    let report = folder.run("report records --json").ok().json();
    assert_eq!(json!([report["units"], report["passed_first_time"]]), json!([1, 0]));
}

#[cfg(unix)]
#[test]
fn a_report_finds_records_through_replaced_or_linked_files() {
    let folder = Folder::new();
    let mut child = folder.start("test --panel gdey027t91 --loop --records records --port sim");
    let mut scanner = child.stdin.take().unwrap();
    let mut screen = BufReader::new(child.stdout.take().unwrap()).lines();
    for serial in ["A1", "A2", "a2"] {
        writeln!(scanner, "y\n{serial}").unwrap();
        screen.find(|line| line.as_ref().unwrap().contains("yield")).unwrap().unwrap();
        for file in std::fs::read_dir(folder.path("records")).unwrap() {
            let path = file.unwrap().path();
            std::fs::copy(&path, folder.path("copy")).unwrap();
            std::fs::rename(folder.path("copy"), path).unwrap();
        }
    }
    drop(scanner);
    assert!(child.wait().unwrap().success());
    folder.write("all/notes.txt", "");
    for (target, link) in [("../records", "all/east"), ("..", "all/up")] {
        std::os::unix::fs::symlink(target, folder.path(link)).unwrap();
    }
    let report = folder.run("report all --json").ok().json();
    assert_eq!(json!([report["records"], report["units"]]), json!([3, 2]));
}

#[test]
fn yields_under_any_filter_agree_with_a_naive_count() {
    let mut random = fastrand::Rng::with_seed(23);
    let folder = Folder::new();
    for _ in 0..40 {
        // In the order of their times, which is not that of the file.
        let mut records: Vec<Value> = Vec::new();
        for hour in 0..random.usize(1..60) {
            let outcome = ["pass", "pass", "fail", "fail", "error", "aborted"][random.usize(..6)];
            records.push(json!({
                "format": 1, "panel": "p", "outcome": outcome,
                "serial": format!("A{}", random.u8(..12)),
                "lot": format!("L{}", random.u8(..2)), "station": format!("S{}", random.u8(..2)),
                "started": format!("2026-01-{:02}T{:02}:00:00Z", 1 + hour / 12, hour % 12),
            }));
        }
        let mut lines: Vec<_> = records.iter().map(|record| format!("{record}\n")).collect();
        random.shuffle(&mut lines);
        folder.write("records/a.jsonl", lines.concat());
        let mut filters = vec![
            ("lot", "L0"),
            ("station", "S1"),
            ("since", "2026-01-02"),
            ("until", "2026-01-03"),
        ];
        filters.retain(|_| random.bool());

        let day = |record: &Value| record["started"].as_str().unwrap()[..10].to_owned();
        let admits = |record: &&&Value| {
            filters.iter().all(|&(name, value)| match name {
                "since" => day(record).as_str() >= value,
                "until" => day(record).as_str() <= value,
                _ => record[name] == value,
            })
        };
        let mut totals = [0; 3];
        let mut days = BTreeMap::<String, [usize; 3]>::new();
        for serial in (0..12).map(|number| format!("A{number}")) {
            let is_verdict =
                |record: &&Value| record["outcome"] == "pass" || record["outcome"] == "fail";
            let all: Vec<_> = records
                .iter()
                .filter(|record| record["serial"] == serial)
                .filter(is_verdict)
                .collect();
            let admitted: Vec<_> = all.iter().filter(admits).collect();
            let Some(last) = admitted.last() else { continue };
            for counts in [&mut totals, days.entry(day(admitted[0])).or_default()] {
                counts[0] += 1;
                counts[1] += usize::from(all[0]["outcome"] == "pass");
                counts[2] += usize::from(last["outcome"] == "pass");
            }
        }

        let flags: String =
            filters.iter().map(|(name, value)| format!(" --{name} {value}")).collect();
        let report = folder.run(&format!("report records --json{flags}")).ok().json();
        let counts = |of: &Value| {
            ["units", "passed_first_time", "passed_in_the_end"]
                .map(|key| of[key].as_u64().unwrap() as usize)
        };
        let by_day = report["days"]
            .as_array()
            .unwrap()
            .iter()
            .map(|day| (day["day"].as_str().unwrap().to_owned(), counts(day)));
        assert_eq!((counts(&report), by_day.collect()), (totals, days), "{flags}");
        assert_eq!(report["filters"].as_array().unwrap().len(), filters.len());
    }
    folder.run("report records --lot L0 --html page.html").ends(0, "Filtered by");
    assert!(folder.text("page.html").contains("Filtered by lot L0"));
}

#[test]
fn no_option_is_ignored_in_silence() {
    let folder = Folder::new();
    folder.run("lut read --sweep -o sweep.toml --port sim").ok();
    assert_eq!(folder.run("lut read --celsius 99 -o l.toml --port sim").ok().err, "");
    for (line, status, words) in [
        ("lut check l.toml --panel gdey116z91", 0, "takes 105"),
        ("lut check l.toml --array a", 2, "no arrays"),
        ("lut check l.toml --trace t", 0, "--trace does nothing"),
        ("--gamma 2 temp --port sim", 0, "--gamma does nothing"),
        ("clear --panel gdey027t91 --port sim --glass g.jpg", 2, "end the name in .png"),
        (
            "test --panel gdey027t91 --port sim --serial A --records r --lot 1 --stop-after 2",
            0,
            "without --loop",
        ),
        ("test --panel gdey027t91 --learn p.toml --from r --lot 2", 2, "no unit"),
        ("report r --csv x --html ./x", 2, "two outputs"),
        ("soak --panel gdey027t91 --port sim --duration 1h30m --interval 31m", 0, "Refreshes: 3"),
    ] {
        folder.run(line).ends(status, words);
    }
}
