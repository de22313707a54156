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

#[test]
fn yield_counts_units_by_their_first_and_last_verdict_across_files() {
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
    let json = folder.run("report records --json").ok().json();
    let figures =
        ["units", "first_pass_yield", "final_yield", "failures_by_step"].map(|key| &json[key]);
    assert_eq!(json!(figures), json!([4, 0.5, 0.75, {"vcom": 2}]));
    let spread = ["min", "median", "max"].map(|key| &json["groups"][0]["vcom_volts"][key]);
    assert_eq!(json!(spread), json!([-2.0, -1.5, -1.0]));
    folder.run("report records").ends(0, "75.0%");
}

#[test]
fn a_torn_line_is_reported_and_does_not_damage_the_next_record() {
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
