//! The test of one unit: plans, verdicts and records.

use serde_json::{Value, json};

use crate::common::{BURN_VCOM, Folder, PANELS, Ran};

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
fn a_good_unit_passes() {
    let folder = Folder::new();
    for panel in PANELS {
        let (ran, record) = test(&folder, "", &format!("--panel {panel}"), "");
        ran.ends(0, "PASS A1 (simulated)");
        let marks =
            ["format", "serial", "outcome", "simulated", "vcom_volts"].map(|key| &record[key]);
        assert_eq!(json!(marks), json!([1, "A1", "pass", true, -1.5]));
        assert!(
            ["plan_hash", "tool", "firmware", "bridge"].iter().all(|&key| record[key].is_string())
        );
    }
}

#[test]
fn a_good_unit_ends_white() {
    let folder = Folder::new();
    for panel in PANELS {
        test(&folder, "", &format!("--panel {panel} --glass glass.png"), "").0.ok();
        let glass = image::open(folder.path("glass.png")).unwrap().into_rgb8();
        assert!(glass.iter().all(|&level| level == 0xff));
    }
}

#[test]
fn each_fault_stops_the_test_at_its_step() {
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

/// A folder with `plan.toml`, learnt from a good unit.
fn with_learnt_plan() -> Folder {
    let folder = Folder::new();
    folder.run("test --learn plan.toml --panel gdey027t91 --port sim").ok();
    folder
}

#[test]
fn learning_overwrites_no_plan() {
    let folder = with_learnt_plan();
    folder.run("test --learn plan.toml --panel gdey027t91 --port sim").ends(2, "exists");
}

#[test]
fn a_learnt_plan_passes_its_own_unit() {
    let folder = with_learnt_plan();
    test(&folder, "", "plan.toml", "what\ny\n").0.ends(0, "PASS");
}

#[test]
fn a_learnt_plan_fails_a_unit_that_differs() {
    let folder = with_learnt_plan();
    for (unit, answers, words) in [
        ("", "n\n", "at ask: the operator answered no"),
        ("celsius = 55", "", "at temperature"),
        ("otp.waveform_version = '01020304'", "", "at otp: waveform_version"),
        ("vcom_volts = -2.0", "", "vcom is -2 V, below the minimum of -1.8 V; vcom_offset is 0.5"),
        ("refresh_seconds = 9", "", "at show.card: refresh_time"),
    ] {
        test(&folder, unit, "plan.toml", answers).0.ends(1, words);
    }
}

#[test]
fn a_learnt_plan_ignores_otp_that_differs_between_units() {
    let folder = with_learnt_plan();
    test(&folder, "otp.user_id = '01020304050607080900'\notp.crc = 'beef'", "plan.toml", "y")
        .0
        .ok();
}

#[test]
fn a_question_with_no_answer_aborts_the_test() {
    let folder = with_learnt_plan();
    let (ran, record) = test(&folder, "", "plan.toml", "");
    ran.ends(130, "ABORTED A1");
    assert_eq!(record["outcome"], "aborted");
}

#[test]
fn no_prompt_skips_the_questions() {
    let folder = with_learnt_plan();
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
    folder.run("otp dump -o good.json --port sim").ok();
    folder.write("burn.txt", BURN_VCOM);
    for (step, words) in [
        ("check = 'vcom'\nmxa = 1", "line 6: unknown key `mxa`"),
        ("check = 'ram'\nmax = 1", "line 6: unknown key `max`"),
        ("check = 'vcon'", "did you mean `vcom`"),
        ("check = 'vcom'\nmin = -1,5", "decimal comma"),
        ("check = 'vcom'\nmin = -1\nmax = -2", "swap them"),
        ("check = 'show'\npicture = 'absent.png'", "absent.png"),
        ("check = 'show'\npattern = 'red'", "no red"),
        ("check = 'otp'\ncrc = '01'", "1 bytes"),
        ("check = 'vcom'\nmin = 1.2", "give it as -1.2"),
        ("check = 'vcom'\nmin = -1600", "millivolts"),
        ("check = 'vcom'\nmax = -5", "no unit can pass"),
        ("check = 'vcom'\nmax_offset = 200", "millivolts"),
        ("check = 'temperature'\nmin = 293", "no unit can pass"),
        ("check = 'show'\npattern = 'card'\nmax_seconds = -1", "no unit can pass"),
        ("check = 'otp'\nlike = 'good.json'\nfields = []", "nothing would be compared"),
        ("check = 'ask'\nquestion = ' '", "give the `question`"),
        ("check = 'script'\nfile = 'burn.txt'", "allow_otp_write = true"),
        ("check = 'script'\nfile = 'burn.txt'\nallow_otp_write = true", "--allow-otp-write"),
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
fn a_soak_records_a_refresh_of_each_ink_in_turn() {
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
}

#[test]
fn a_soak_ends_after_its_duration() {
    let folder = Folder::new();
    folder.run("soak --panel gdey027t91 --port sim --duration 1m").ends(0, "Refreshes: 1");
}

#[test]
fn a_soak_leaves_the_glass_white() {
    let folder = Folder::new();
    folder.run("soak --panel gdey027t91 --port sim --count 1 --glass glass.png").ok();
    assert!(
        image::open(folder.path("glass.png"))
            .unwrap()
            .into_rgb8()
            .iter()
            .all(|&level| level == 0xff)
    );
}

#[test]
fn a_soak_fails_a_refresh_that_is_far_too_quick() {
    let folder = Folder::new();
    folder.write("quick.toml", "refresh_seconds = 0.02");
    folder
        .run("soak --panel gdey027t91 --port sim:quick.toml --count 1 --records records")
        .ends(4, "a tenth");
    let json = folder.run("report records --json").ok().json();
    assert!(json["soak_failures"] == 1 && json["failed_soaks"][0]["failed_step"] == "show.black");
    folder.run("report records").ends(0, "Failed soaks");
}

#[test]
fn every_vcom_sample_is_held_to_the_limits() {
    let folder = Folder::new();
    folder.write(
        "plan.toml",
        "panel = 'gdey027t91'\nstep = [{ check = 'vcom', min = -1.6, max = -1.4, samples = 2 }]",
    );
    let (ran, record) = test(&folder, "vcom_volts = [-0.3, -2.7]", "plan.toml", "");
    ran.ends(1, "vcom_sample is -0.3 V");
    let values: Vec<_> = record["steps"][0]["measurements"]
        .as_array()
        .unwrap()
        .iter()
        .map(|m| &m["value"])
        .collect();
    assert_eq!(json!(values), json!([-1.5, 1.2, 2.4, -0.3, -2.7]));
}

#[test]
fn a_refresh_that_is_far_too_quick_fails_the_unit() {
    let folder = Folder::new();
    let (ran, record) = test(&folder, "refresh_seconds = 0.02", "--panel gdey027t91", "");
    ran.ends(1, "under a tenth");
    assert!(
        record["suspect"] == "unit" && record["warnings"][0].as_str().unwrap().contains("quicker")
    );
}

#[test]
fn a_plan_of_which_nothing_ran_is_no_pass() {
    let folder = Folder::new();
    folder.write(
        "plan.toml",
        "panel = 'gdem102f91'\nstep = [{ check = 'ram' }, { check = 'ask', question = 'Well?' }]",
    );
    let (ran, record) = test(&folder, "", "plan.toml --no-prompt", "");
    ran.ends(3, "nothing was tested");
    assert_eq!(record["outcome"], "error");
}

#[test]
fn the_hash_of_the_inputs_follows_every_file_that_a_plan_uses() {
    let folder = Folder::new();
    folder.write("mine.toml", folder.run("panels gdey027t91").ok().out);
    folder.run("otp dump -o good.json --port sim").ok();
    folder.write("a.pgm", b"P5 1 1 255\n\0");
    folder.write("plan.toml", "panel = 'mine.toml'\nstep = [{ check = 'otp', like = 'good.json' }, { check = 'show', picture = 'a.pgm' }]");
    let hash = || test(&folder, "", "plan.toml", "").1["inputs_hash"].to_string();
    let mut hashes = std::collections::BTreeSet::from([hash(), hash()]);
    for (name, content) in [
        ("mine.toml", folder.text("mine.toml") + "\n# changed"),
        ("good.json", folder.text("good.json").replace("-1.5", "-1.6")),
        ("a.pgm", "P5 1 1 255\nx".into()),
    ] {
        folder.write(name, content);
        hashes.insert(hash());
    }
    assert_eq!(hashes.len(), 4);
}

#[test]
fn a_long_mismatch_is_shown_where_it_starts() {
    let folder = Folder::new();
    let good = "ab".repeat(100);
    folder.write(
        "plan.toml",
        format!("panel = 'gdem102f91'\nstep = [{{ check = 'otp', bytes = '{good}01' }}]"),
    );
    test(&folder, &format!("otp.bytes = '{good}02'"), "plan.toml", "")
        .0
        .ends(1, "from byte 100 (0x64) on: it has 02, not 01");
}

#[test]
fn a_plan_is_learnt_from_a_folder_of_records() {
    let folder = Folder::new();
    for (serial, unit) in [
        "vcom_volts = -1.0",
        "vcom_volts = -1.5",
        "vcom_volts = -2.0\notp.waveform_version = '00000001'",
        "vcom_volts = -3.9",
    ]
    .iter()
    .enumerate()
    {
        folder.write("unit.toml", unit);
        folder.run(&format!(
            "test --panel gdey027t91 --port sim:unit.toml --serial {serial} --records seen"
        ));
    }
    folder.run("test --panel gdey027t91 --learn plan.toml --from seen").ok();
    let plan = folder.text("plan.toml");
    assert!(
        ["3 simulated units", "min = -3.50", "# waveform_version differs"]
            .iter()
            .all(|words| plan.contains(words)),
        "{plan}"
    );
    test(&folder, "vcom_volts = -2.0", "plan.toml", "y").0.ok();
    folder
        .run("test --panel gdem102f91 --learn other.toml --from seen")
        .ends(2, "no unit of gdem102f91");
}

/// A folder with `plan.toml`, which checks the RAM and then programs VCOM.
fn with_programming_plan() -> Folder {
    let folder = Folder::new();
    folder.write("burn.txt", BURN_VCOM);
    folder.write("plan.toml", "panel = 'gdey027t91'\nstep = [{ check = 'ram' }, { check = 'script', file = 'burn.txt', allow_otp_write = true }]");
    folder
}

#[test]
fn a_step_that_programs_otp_records_both_dumps() {
    let folder = with_programming_plan();
    let (ran, record) = test(&folder, "", "plan.toml --allow-otp-write", "");
    ran.ok();
    assert_eq!(
        json!(["otp_before", "otp_after"].map(|key| &record["steps"][1][key]["vcom_volts"])),
        json!([-1.5, -2.0])
    );
}

#[test]
fn a_unit_that_has_failed_is_not_programmed() {
    let folder = with_programming_plan();
    test(&folder, "faults = ['bad-ram']", "plan.toml --allow-otp-write --trace trace", "")
        .0
        .ends(1, "FAIL");
    assert!(!folder.steps("trace").contains("cmd 2a"));
}

/// Tests with a plan that uploads a waveform to a panel whose file names only a family.
fn test_with_unknown_chip(options: &str) -> Ran {
    let folder = Folder::new();
    let file = folder.run("panels gdey027t91").ok().out;
    folder.write("mine.toml", file.replace(r#"["ssd1680", "ssd1680a"]"#, r#"["ssd16xx"]"#));
    folder.write(
        "plan.toml",
        "format = 1\npanel = 'mine.toml'\n\
         step = [{ check = 'show', pattern = 'card', lut = 'builtin:ssd1680-partial' }]",
    );
    folder.run(&format!("test plan.toml --no-checks --port sim --serial A --records r {options}"))
}

#[test]
fn a_step_that_needs_the_exact_chip_says_how_to_name_it() {
    test_with_unknown_chip("").ends(3, "name it with --controller");
}

#[test]
fn the_controller_option_applies_to_the_plans_own_panel() {
    test_with_unknown_chip("--controller ssd1680").ends(0, "PASS");
}
