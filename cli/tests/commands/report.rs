//! `report`.

use serde_json::json;

use crate::common::Folder;

fn line(serial: &str, outcome: &str, minute: u32, vcom: f64) -> String {
    let (started, step) =
        (format!("2026-01-05T10:{minute:02}:00Z"), (outcome != "pass").then_some("vcom"));
    let record = json!({
        "format": 1, "serial": serial, "outcome": outcome, "failed_step": step, "panel": "p",
        "lot": serial.strip_prefix("A").map_or(serial, |_| "L1"), "started": started, "vcom_volts": vcom,
    });
    format!("{record}\n")
}

/// A folder with two files of records, in which the later tests of a unit are read first.
fn with_retested_units() -> Folder {
    let folder = Folder::new();
    let later =
        [line("A1", "pass", 9, -1.5), line("A4", "pass", 8, -1.6), line("A5", "aborted", 7, -1.4)];
    folder.write("records/a.jsonl", later.concat());
    let earlier = [
        line("A1", "fail", 1, -2.0),
        line("A2", "pass", 2, -1.5),
        line("A3", "fail", 3, -1.0),
        line("A4", "error", 4, -1.5),
    ];
    folder.write("records/day/b.jsonl", earlier.concat());
    folder
}

#[test]
fn yield_counts_units_across_files() {
    let folder = with_retested_units();
    let json = folder.run("report records --json").ok().json();
    let figures =
        ["units", "first_pass_yield", "final_yield", "failures_by_step"].map(|key| &json[key]);
    assert_eq!(json!(figures), json!([4, 0.5, 0.75, {"vcom": 2}]));
    folder.run("report records").ends(0, "75.0%");
}

#[test]
fn the_report_gives_the_spread_of_vcom() {
    let folder = with_retested_units();
    let json = folder.run("report records --json").ok().json();
    let spread = ["min", "median", "max"].map(|key| &json["groups"][0]["vcom_volts"][key]);
    assert_eq!(json!(spread), json!([-2.0, -1.5, -1.0]));
}

#[test]
fn a_torn_line_costs_only_its_own_record() {
    let folder = Folder::new();
    let test = |serial| {
        folder
            .run(&format!("test --panel gdey027t91 --port sim --records records --serial {serial}"))
    };
    test("A1").ok();
    let file = std::fs::read_dir(folder.path("records")).unwrap().next().unwrap().unwrap().path();
    let whole = std::fs::read_to_string(&file).unwrap();
    std::fs::write(&file, whole.clone() + &whole[..90]).unwrap();
    test("A2").ok();
    let json = folder.run("report records --json").ends(0, "line 2: the line is torn").json();
    assert!(json["records"] == 2 && json["skipped_lines"] == 1);
}

#[test]
fn serials_stay_text_everywhere() {
    let folder = Folder::new();
    let serials = ["=1+1", "<b>x</b>", "../up", "a\",\u{1b}[2J"];
    folder.write("records/a.jsonl", serials.map(|serial| line(serial, "fail", 0, -1.5)).concat());
    let ran = folder.run("report records --csv a.csv --html a.html --junit a.xml").ok();
    assert!(!ran.out.contains('\u{1b}'));
    let mut rows = csv::Reader::from_path(folder.path("a.csv")).unwrap();
    let cells: Vec<_> = rows.records().map(|row| row.unwrap()[0].to_owned()).collect();
    assert_eq!(cells, ["'=1+1", serials[1], serials[2], serials[3]]);
    for text in ["a.html", "a.xml"].map(|name| folder.text(name)) {
        assert!(
            text.contains("&lt;b&gt;x&lt;/b&gt;")
                && !text.contains("<b>")
                && !text.contains('\u{1b}')
        );
    }
    assert!(folder.text("a.xml").contains("tests=\"4\" failures=\"4\""));
    assert!(
        folder.text("a.html").matches("<svg").count() == 2
            && !folder.text("a.html").contains("http")
    );
}

/// A pass at noon on a day of January, with `more` keys.
fn record(serial: &str, day: u32, more: serde_json::Value) -> String {
    let mut record = json!({"format": 1, "serial": serial, "outcome": "pass", "panel": "p", "started": format!("2026-01-{day:02}T12:00:00Z")});
    record.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    format!("{record}\n")
}

#[test]
fn each_real_unit_counts_once() {
    let folder = Folder::new();
    let mut lines =
        record("0001", 1, json!({"outcome": "fail"})) + &record("0001", 2, json!({"panel": "q"}));
    lines.extend((1..9).map(|unit| record(&format!("000{unit}"), 3, json!({"simulated": true}))));
    folder.write("records/a.jsonl", &lines);
    folder.write("records/a - Copy.jsonl", lines.replace('\n', "\r"));
    let json = folder.run("report records --json --csv a.csv").ok().json();
    let figures =
        ["records", "copied_records", "units", "final_yield", "outcomes"].map(|key| &json[key]);
    assert_eq!(json!(figures), json!([10, 10, 2, 0.5, {"pass": 1, "fail": 1}]));
    assert!(json["failed_units"][0]["serial"] == "0001" && json["failed_units"][1].is_null());
    assert_eq!(folder.text("a.csv").lines().count(), 11);
}

#[test]
fn records_in_a_windows_code_page_keep_their_text() {
    use encoding_rs::{BIG5, GBK, SHIFT_JIS, WINDOWS_1252};
    for (page, lot) in [(SHIFT_JIS, "表示"), (GBK, "批次"), (BIG5, "許功"), (WINDOWS_1252, "Größe")]
    {
        let folder = Folder::new();
        folder.write(
            "records/a.jsonl",
            page.encode(&record(
                "A",
                1,
                json!({"lot": lot, "steps": [{"measurements": [{"value": 1, "unit": "°C"}]}]}),
            ))
            .0,
        );
        assert_eq!(
            folder.run("report records --json").ends(0, "code page").json()["groups"][0]["lot"],
            lot
        );
    }
}

#[test]
fn the_statistics_of_4000_units_match_a_separate_computation() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(5));
    let (mut lines, mut firsts, mut failures) = (String::new(), Vec::new(), [0; 4]);
    for unit in 0..4000 {
        let fixture = unit % 4;
        let fails = random.f64() < if fixture == 2 { 0.15 } else { 0.01 };
        let vcom = if unit == 1001 { -2.9 } else { -1.5 + 0.025 * f64::from(random.i8(-4..=4)) };
        let test = |day, fails, vcom: f64| {
            let steps = json!([{"name": "vcom", "measurements": [{"name": "vcom", "value": vcom, "min": -1.8, "max": -1.1}]}]);
            let outcome = if fails { "fail" } else { "pass" };
            record(
                &unit.to_string(),
                day,
                json!({"outcome": outcome, "vcom_volts": vcom, "steps": steps, "station": (fixture / 2).to_string(), "fixture": fixture % 2 + 1}),
            )
        };
        if fails {
            lines += &test(2, false, -1.1);
        }
        lines += &test(1, fails, vcom);
        firsts.push(vcom);
        failures[fixture] += u32::from(fails);
    }
    folder.write("records/a.jsonl", lines);
    let json = folder.run("report records --json --html a.html").ok().json();

    let mean = firsts.iter().sum::<f64>() / 4000.0;
    let variance = (firsts.iter().map(|v| v * v).sum::<f64>() - 4000.0 * mean * mean) / 3999.0;
    let cpk = (mean + 1.8).min(-1.1 - mean) / 3.0 / variance.sqrt();
    assert!((json["groups"][0]["vcom_volts"]["cpk"].as_f64().unwrap() - cpk).abs() < 1e-3);
    for (fixture, failed) in failures.into_iter().enumerate() {
        let own = &json["fixtures"][fixture];
        assert!(
            own["first_pass_yield"] == f64::from(1000 - failed) / 1000.0
                && own["odd"] == (fixture == 2),
            "{own}"
        );
    }
    assert!(
        json["stations"][0]["odd"] == false
            && json["stations"][1]["odd"] == true
            && json["final_yield"] == 1.0
    );

    let page = folder.text("a.html");
    let drift = page.split("<svg").nth(2).unwrap();
    let height_of = |rect: &str| rect.split("y=\"").nth(1)?.split('"').next()?.parse::<f64>().ok();
    let lowest_dots = drift
        .split("<rect")
        .filter(|rect| rect.contains("width=\"3.0\""))
        .filter_map(|rect| height_of(rect.split('>').next()?))
        .filter(|&y| y > 190.0);
    assert!(lowest_dots.count() == 1 && drift.contains("limit -1.8"));
}

/// A folder with three records: unit A twice in lot L1, and unit B in lot L2.
fn with_two_lots() -> Folder {
    let folder = Folder::new();
    let lines = [
        record("A", 3, json!({"lot": "L1", "station": "s1"})),
        record("A", 1, json!({"lot": "L1", "station": "s2", "outcome": "fail"})),
        record("B", 2, json!({"lot": "L2", "station": "s1", "panel": "gdey027t91"})),
    ];
    folder.write("records/a.jsonl", lines.concat());
    folder.write("epdctl.toml", "panel = 'gdey027t91'");
    folder
}

#[test]
fn filters_narrow_the_records() {
    let folder = with_two_lots();
    for (filter, count) in [
        ("", 3),
        ("--lot L1", 2),
        ("--station s2", 1),
        ("--panel GDEY027T91-FT02", 1),
        ("--since 2026-01-02", 2),
        ("--until 2026-01-02", 2),
        ("--until 2026-01-02T13:00+02:00", 1),
    ] {
        assert_eq!(
            folder.run(&format!("report records --json {filter}")).ok().json()["records"],
            count,
            "{filter}"
        );
    }
}

#[test]
fn a_serial_gives_its_history() {
    let folder = with_two_lots();
    let history = &folder.run("report records --json --serial A").ok().json()["history"];
    assert!(history[0]["outcome"] == "fail" && history[1]["outcome"] == "pass");
}

#[test]
fn a_date_that_cannot_be_read_gets_an_example() {
    let folder = with_two_lots();
    folder.run("report records --since yesterday").ends(2, "2026-12-01");
}

/// A folder with an old record, and a pass of unit A that skipped the step `look`.
fn with_a_skipped_step() -> Folder {
    let folder = Folder::new();
    folder.write("records/0.jsonl", record("old", 1, json!({})));
    folder.write("plan.toml", "panel = 'gdey027t91'\nstep = [{ check = 'vcom', min = -2, samples = 2 }, { check = 'ask', name = 'look', question = 'Well?' }]");
    folder.run("test plan.toml --port sim --serial A --records records --no-prompt").ok();
    folder
}

#[test]
fn skipped_steps_show_in_every_form_of_report() {
    let folder = with_a_skipped_step();
    folder
        .run("report records --serial A --html a.html --junit a.xml")
        .ends(0, "Passes with steps skipped");
    assert!(
        ["a.html", "a.xml"].iter().all(|name| folder.text(name).contains("steps skipped: look"))
    );
}

#[test]
fn the_csv_has_every_measurement() {
    let folder = with_a_skipped_step();
    folder.run("report records --csv a.csv").ok();
    let rows = csv::Reader::from_path(folder.path("a.csv")).unwrap().into_deserialize();
    let rows: Vec<std::collections::HashMap<String, String>> = rows.map(Result::unwrap).collect();
    let cells = ["skipped_steps", "vcom.vcom", "vcom.vcom.min", "vcom.vcom_sample#2"]
        .map(|name| &rows[1][name]);
    assert!(cells == ["look", "-1.5", "-2.0", "-1.5"] && rows[0]["vcom.vcom"].is_empty());
}
