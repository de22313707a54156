//! `explain` on the traffic of other libraries.

use std::io::Read;

use crate::catalogue::decode;
use crate::common::Folder;
use crate::{Row, judge_all, rows, shared};

/// It counts on RAM through a sleep that the SSD1677's datasheet says drops it.
const WARNED: &str = "gxepd2-426_GDEQ0426T82-wake.trace.gz";

/// Real mistakes that leave the simulated picture right, and so get only a warning.
const HARMLESS: [&str; 4] = [
    // Its tables get no data, and the waveform in OTP is then loaded over them.
    "cpepd-SSD1675-122x250-bw-full.trace.gz",
    "cpepd-SSD1675-122x250-bw-nobusy.trace.gz",
    // It refreshes while the booster starts, which the UC8159's datasheet doesn't forbid.
    "esphome-7.50in-bc-twice.trace.gz",
    // Register 0x50 gets no data, and its reset value has the same polarity.
    "mcauser-4in2-full.trace.gz",
];

/// Panels that run from OTP as another library runs them, and that library's trace.
pub const FROM_OTP: [(&str, &str); 7] = [
    ("gdew029t5", "adafruit-ThinkInk_290_Grayscale4_T5-mono"),
    ("gdew0154t8", "adafruit-ThinkInk_154_Grayscale4_T8-mono"),
    ("gdew042t2", "adafruit-ThinkInk_420_Grayscale4_T2-mono"),
    ("waveshare-4in2", "adafruit-ThinkInk_420_Grayscale4_T2-mono"),
    ("gdew027c44", "adafruit-ThinkInk_270_Tricolor_C44-full"),
    ("waveshare-2in7b", "adafruit-ThinkInk_270_Tricolor_C44-full"),
    ("gdew0154m09", "esphome-1.54in-m5coreink-m09-twice"),
];

/// Where such a panel departs from that trace: the panel, a register, and what we send there.
const DEPARTURES: [(&str, u8, &[u8]); 1] = [
    // Adafruit's 0x97 asks for a red border. Waveshare's own driver asks for white.
    ("waveshare-2in7b", 0x50, &[0x57]),
];

fn trace(set: &str, row: &Row) -> String {
    let file = std::fs::File::open(shared(set).join("traces").join(&row["trace"])).unwrap();
    let mut trace = String::new();
    flate2::read::GzDecoder::new(file).read_to_string(&mut trace).unwrap();
    trace
}

#[test]
#[ignore = "needs ../shared"]
fn a_panel_that_another_library_runs_from_otp_gets_that_librarys_registers() {
    let all = rows("field/drivers/index.tsv");
    let folder = Folder::new();
    for (panel, name) in FROM_OTP {
        let row = all.iter().find(|row| row["trace"].starts_with(name)).unwrap();
        folder.run(&format!("clear --panel {panel} --port sim --trace ours")).ok();
        let ours = decode(row, &folder.text("ours"));
        let mut theirs = decode(row, &trace("field/drivers", row));
        for (name, register, data) in DEPARTURES {
            if name == panel {
                theirs.registers.insert(register, data.to_vec());
            }
        }
        assert_eq!(ours.registers, theirs.registers, "{panel}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn other_libraries_names_lead_to_the_right_panels() {
    judge_all(&rows("field/drivers/names.tsv"), "model", |row| {
        let model = &row["model"];
        let panel = &row["built_in_panel"];
        let ran = Folder::new().run(&format!("panels --search {model} --json"));
        if !panel.is_empty() && !ran.out.contains(&format!("\"{panel}\"")) {
            return Err(format!("{panel} is not found"));
        }
        let Err(error) = epdctl::Panel::find(model) else { return Ok(()) };
        let (a, b) = row["size"].split_once('x').unwrap();
        let is_other = |line: &str| {
            line.starts_with("  ")
                && ![[a, b], [b, a]].iter().any(|size| line.contains(&size.join("×")))
        };
        let names_its_size = model.contains(&row["size"]);
        if names_its_size && error.to_string().lines().any(is_other) {
            Err(error.to_string())
        } else {
            Ok(())
        }
    });
}

#[test]
#[ignore = "needs ../shared"]
fn each_driver_gets_its_known_verdict() {
    assert_known_verdicts("field/drivers");
}

#[test]
#[ignore = "needs ../shared"]
fn each_of_the_further_drivers_gets_its_known_verdict() {
    assert_known_verdicts("field/more-drivers");
}

fn assert_known_verdicts(set: &str) {
    let mut settled = rows(&format!("{set}/index.tsv"));
    settled.retain(|row: &Row| row["verdict"] != "open");
    judge_all(&settled, "trace", |row| {
        let folder = Folder::new();
        folder.write("trace", trace(set, row));
        let ran = folder.run("explain trace --brief");
        let is_clean = !ran.out.contains("warning,") || row["trace"] == WARNED;
        let holds = match row["verdict"].as_str() {
            "faulty" if HARMLESS.contains(&row["trace"].as_str()) => {
                ran.status == Some(0) && !is_clean
            }
            "faulty" => ran.status == Some(1),
            "clean" => ran.status == Some(0) && is_clean,
            _ => ran.status == Some(0),
        };
        if holds { Ok(()) } else { Err(ran.out) }
    });
}
