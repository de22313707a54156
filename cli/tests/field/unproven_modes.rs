//! Built-in modes that run from OTP, against what their recorded drivers upload.

use std::fs;

use crate::catalogue::trace;
use crate::common::Folder;
use crate::drivers::FROM_OTP;
use crate::{decoder, rows, shared};

/// Modes whose recorded driver uploads a waveform: the panel, the mode, and the driver that runs it
/// from OTP. [`FROM_OTP`] has more, all of them full refreshes.
const OTHER_DRIVERS: [(&str, &str, &str); 7] = [
    ("gdew027w3", "full", "Adafruit_EPD's source"),
    ("waveshare-2in7", "full", "the same, for like glass"),
    ("waveshare-1in02", "full", "GxEPD2's for the GDEW0102T4"),
    ("waveshare-7in5-v2-old", "full", "GxEPD2's for the GDEW075T7"),
    ("waveshare-1in54-v2", "full", "Waveshare's, until July 2021"),
    ("waveshare-2in9-v2", "full", "GxEPD2_290_T94_V2"),
    ("gdey027t91", "grey4", "Good Display's sample"),
];

fn has_other_driver(name: &str, refresh: &str) -> bool {
    let is_recorded = refresh == "full" && FROM_OTP.iter().any(|&(panel, _)| panel == name);
    is_recorded || OTHER_DRIVERS.iter().any(|&(panel, mode, _)| panel == name && mode == refresh)
}

fn writes_lut_register(script: &str) -> bool {
    decoder::commands(script).iter().any(|(command, _)| *command == Some(0x32))
}

/// The panel and the mode of each recording, and whether its driver uploads a waveform for that mode.
fn recordings() -> Vec<(String, String, bool)> {
    let mut recordings = Vec::new();
    for row in rows("field/catalogue/index.tsv") {
        // An SSD16xx's upload counts even if a load from OTP follows, which may find nothing to load.
        let uploads = row["lut_at_refresh"] == "yes"
            || (row["family"] == "ssd16xx" && writes_lut_register(&trace(&row)));
        recordings.push((row["panel"].clone(), row["mode"].clone(), uploads));
    }
    for row in rows("field/traces/index.tsv") {
        let script = fs::read_to_string(shared("field/traces").join(&row["trace"])).unwrap();
        let mode = row["trace"].trim_end_matches(".trace").rsplit('-').next().unwrap();
        recordings.push((row["panel"].clone(), mode.to_owned(), writes_lut_register(&script)));
    }
    recordings
}

#[test]
#[ignore = "needs ../shared"]
fn a_mode_is_marked_unproven_exactly_when_no_driver_runs_it_from_otp() {
    let recordings = recordings();
    let listed = Folder::new().run("panels --json").ok().json();
    for panel in listed["panels"].as_array().unwrap() {
        let name = panel["name"].as_str().unwrap();
        for mode in panel["modes"].as_array().unwrap() {
            if mode["waveform"] != "from OTP" {
                continue;
            }
            let refresh = mode["refresh"].as_str().unwrap();
            let mut own = recordings.clone();
            own.retain(|(panel, mode, _)| panel == name && mode == refresh);
            assert!(!own.is_empty(), "{name} {refresh} has no recording");
            let all_upload = own.iter().all(|(.., uploads)| *uploads);
            let is_unproven = all_upload && !has_other_driver(name, refresh);
            let is_marked = mode["evidence"].as_str().unwrap().contains("unproven");
            assert_eq!(is_marked, is_unproven, "{name} {refresh}");
        }
    }
}
