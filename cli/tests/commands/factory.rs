//! The test of one unit: plans, verdicts and records.

use serde_json::{Value, json};

use crate::common::{Folder, PANELS, Ran};

/// Tests a unit, and returns the record that reached the disk.
fn test(folder: &Folder, unit: &str, options: &str, answers: &str) -> (Ran, Value) {
    let _ = std::fs::remove_dir_all(folder.path("records"));
    folder.write("unit.toml", unit);
    let line = format!("test {options} --serial A1 --records records --port sim:unit.toml");
    let ran = folder.run_with(&line, answers);
    let [record] = &folder.records()[..] else { panic!("not one record: {ran:?}") };
    (ran, record.clone())
}

fn outcomes(record: &Value) -> Vec<&str> {
    record["steps"]
        .as_array()
        .unwrap()
        .iter()
        .map(|step| step["outcome"].as_str().unwrap())
        .collect()
}

#[test]
fn a_good_unit_passes_and_ends_white() {
    let folder = Folder::new();
    for panel in PANELS {
        let (ran, record) = test(&folder, "", &format!("--panel {panel} --glass glass.png"), "");
        ran.ends(0, "PASS A1 (simulated)");
        let marks =
            ["format", "serial", "outcome", "simulated", "vcom_volts"].map(|key| &record[key]);
        assert_eq!(json!(marks), json!([1, "A1", "pass", true, -1.5]));
        assert!(
            ["plan_hash", "tool", "firmware", "bridge"].iter().all(|&key| record[key].is_string())
        );
        let glass = image::open(folder.path("glass.png")).unwrap().into_rgb8();
        assert!(glass.iter().all(|&level| level == 0xff));
    }
}

#[test]
fn each_fault_fails_at_its_step_and_nothing_after_it_passes() {
    let folder = Folder::new();
    for (unit, step) in [
        ("faults = ['no-panel']", "probe.busy"),
        ("faults = ['busy-stuck']", "probe.reset"),
        ("faults = ['busy-dead']", "probe.reset"),
        ("panel = 'gdem102f91'", "probe.controller"),
        ("bus = '3-wire'", "probe.bus-mode"),
        ("faults = ['sda-unreadable']", "probe.read-path"),
        ("max_spi_hz = 3000000", "probe.clock"),
        ("faults = ['low-supply']", "probe.supply"),
        ("faults = ['no-high-voltage']", "probe.high-voltage"),
        ("vcom_volts = -3.5", "vcom"),
        ("faults = ['bad-ram']", "ram"),
        ("faults = ['refresh-hangs']", "show.card"),
        ("faults = ['refresh-ignored']", "show.card"),
    ] {
        let (ran, record) = test(&folder, unit, "--panel gdey027t91", "");
        ran.ends(1, &format!("FAIL A1 (simulated) at {step}:"));
        assert!(record["outcome"] == "fail" && record["failed_step"] == step);
        let outcomes = outcomes(&record);
        assert!(
            outcomes
                .iter()
                .skip_while(|&&step| step != "fail")
                .skip(1)
                .all(|&step| step == "skipped")
        );
    }
}

#[test]
fn a_learnt_plan_passes_its_own_unit_and_fails_those_that_differ() {
    let folder = Folder::new();
    folder.run("test --learn plan.toml --panel gdey027t91 --port sim").ok();
    folder.run("test --learn plan.toml --panel gdey027t91 --port sim").ends(2, "exists");
    test(&folder, "", "plan.toml", "what\ny\n").0.ends(0, "PASS");
    for (unit, answers, words) in [
        ("", "n\n", "at ask: the operator answered no"),
        ("celsius = 55", "", "at temperature"),
        ("otp.user_id = '01020304050607080900'", "", "at otp: user_id"),
        ("vcom_volts = -2.0", "", "vcom is -2 V, below the minimum of -1.8 V; vcom_offset is 0.5"),
        ("refresh_seconds = 9", "", "at show.card: refresh_time"),
    ] {
        test(&folder, unit, "plan.toml", answers).0.ends(1, words);
    }
    let (ran, record) = test(&folder, "", "plan.toml --no-prompt", "");
    ran.ends(0, "skipped: ask");
    assert_eq!(outcomes(&record)[5..], ["pass", "skipped", "pass"]);
}

#[test]
fn otp_is_held_to_a_good_units_dump() {
    let folder = Folder::new();
    folder.run("otp dump -o good.json --port sim").ok();
    folder.write(
        "plans/plan.toml",
        "panel = 'gdey027t91'\n[[step]]\ncheck = 'otp'\nlike = '../good.json'",
    );
    test(&folder, "otp.vcom_volts = -1.9", "plans/plan.toml", "").0.ok();
    test(&folder, "otp.crc = 'beef'", "plans/plan.toml", "").0.ends(1, "crc is beef, not 514d");
}

#[test]
fn a_plan_is_checked_whole_before_the_first_step() {
    let folder = Folder::new();
    for (step, words) in [
        ("check = 'vcom'\nmxa = 1", "line 6: unknown key `mxa`"),
        ("check = 'ram'\nmax = 1", "line 6: unknown key `max`"),
        ("check = 'vcon'", "did you mean `vcom`"),
        ("check = 'vcom'\nmin = -1,5", "decimal comma"),
        ("check = 'vcom'\nmin = -1\nmax = -2", "swap them"),
        ("check = 'show'\npicture = 'absent.png'", "absent.png"),
        ("check = 'show'\npattern = 'red'", "no red"),
        ("check = 'otp'\ncrc = '01'", "1 bytes"),
    ] {
        folder.write(
            "plan.toml",
            format!("panel = 'gdey027t91'\n[[step]]\ncheck = 'probe'\n[[step]]\n{step}"),
        );
        folder.run("test plan.toml --serial A --records records --port sim").ends(2, words);
        assert!(!folder.path("records").exists());
    }
}

#[test]
fn a_soak_takes_the_inks_in_turn_and_records_each_refresh() {
    let folder = Folder::new();
    folder.run("soak --panel gdey116z91 --port sim --count 4 --interval 0 --records records").ok();
    let summary = |record: &Value| {
        json!([
            record["steps"][0]["name"],
            record["refresh_seconds"].as_f64().unwrap().round(),
            record["celsius"]
        ])
    };
    let expected =
        ["black", "red", "white", "black"].map(|ink| json!([format!("show.{ink}"), 23.0, 23.0]));
    assert_eq!(folder.records().iter().map(summary).collect::<Vec<_>>(), expected);
    folder.run("soak --panel gdey027t91 --port sim --duration 1m").ends(0, "Refreshes: 1");
}
