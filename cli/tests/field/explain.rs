//! `explain`, against proven drivers and real captures.

use std::process::Command;

use serde_json::Value;

use crate::catalogue::{drives_like, trace, verified};
use crate::common::Folder;
use crate::{Row, judge_all, rows, shared};

/// Explains `input`, and returns the findings of these severities.
fn findings(folder: &Folder, input: &[u8], options: &str, severities: &[&str]) -> Vec<Value> {
    folder.write("input", input);
    let json = folder.run(&format!("explain input --json {options}")).json();
    let all = json["findings"].as_array().unwrap_or_else(|| panic!("{json}"));
    all.iter()
        .filter(|finding| severities.iter().any(|severity| finding["severity"] == *severity))
        .cloned()
        .collect()
}

#[test]
#[ignore = "needs ../shared"]
fn every_proven_driver_is_recognised_as_correct() {
    judge_all(&verified(), "trace", |row| {
        let (folder, script) = (Folder::new(), trace(row));
        folder.write("input", &script);
        let json = folder.run("explain input --json").json();
        let mut errors = json["findings"].as_array().unwrap().clone();
        errors.retain(|finding| finding["severity"] == "error");
        if epdctl::Panel::find(&row["panel"]).is_ok() {
            errors.extend(findings(
                &folder,
                script.as_bytes(),
                &format!("--panel {}", row["panel"]),
                &["error"],
            ));
        }
        let is_family = json["family"] == *row["family"]
            || (json["family"] == "ssd2677" && row["family"] == "jd796xx");
        let is_named = row["ship"] != "yes"
            || row["mode"] != "full"
            // Its file follows Waveshare's C, which shares too little with the Python's traffic.
            || row["panel"] == "waveshare-3in52b"
            || !json["matches"].as_array().unwrap().is_empty();
        if errors.is_empty() && is_family && is_named {
            Ok(())
        } else {
            Err(format!("{} {} {errors:?}", json["family"], json["matches"]))
        }
    });
}

#[test]
#[ignore = "needs ../shared"]
fn the_first_panels_drivers_get_no_error() {
    judge_all(&rows("field/traces/index.tsv"), "trace", |row| {
        let script = std::fs::read(shared("field/traces").join(&row["trace"])).unwrap();
        let errors =
            findings(&Folder::new(), &script, &format!("--panel {}", row["panel"]), &["error"]);
        if errors.is_empty() { Ok(()) } else { Err(format!("{errors:?}")) }
    });
}

#[test]
#[ignore = "needs ../shared"]
fn a_learnt_panel_file_drives_as_its_driver_does() {
    // One driver turns its picture half a turn before it sends it, which no traffic shows.
    let is_wanted = |row: &Row| {
        row["mode"] == "full"
            && row["inks"] == "black,white"
            && !row["layout_notes"].contains("x mirrored")
    };
    judge_all(&verified().into_iter().filter(is_wanted).collect::<Vec<_>>(), "trace", |row| {
        let folder = Folder::new();
        folder.write("trace", trace(row));
        let ran = folder.run(&format!(
            "explain trace --brief -o mine.toml --size {}x{}",
            row["width"], row["height"]
        ));
        if ran.status != Some(0) {
            return Err(ran.err);
        }
        let mut full = trace(row);
        if row["panel"] == "gdew0154m09" {
            // Its driver follows the full refresh with a partial one.
            full.truncate(full.rfind("cmd 00").unwrap());
        }
        drives_like(row, &full, &folder, "mine.toml")
    });
}

/// Each command with its data, from the script that a capture gives.
fn decoded(name: &str, options: &str) -> Vec<(u8, Vec<u8>)> {
    let folder = Folder::new();
    folder.write("capture", std::fs::read(shared("field/captures").join(name)).unwrap());
    folder.run(&format!("explain capture --brief -o script {options}")).ok();
    crate::decoder::commands(&folder.text("script"))
        .into_iter()
        .filter_map(|(code, data)| Some((code?, data)))
        .collect()
}

#[test]
#[ignore = "needs ../shared"]
fn real_captures_give_their_whole_planes() {
    for (name, bytes) in [
        ("2in9_384_168.sal", 16_128),
        ("4in3_522_152_bootup.sal", 19_836),
        ("Solum_EL022F6W4A.dsl", 11_840),
        ("Chroma29_epd_two_color.dsl", 9_472),
    ] {
        let planes: Vec<_> = decoded(name, "")
            .into_iter()
            .filter(|(code, _)| *code == 0x10)
            .map(|(_, data)| data.len())
            .collect();
        assert_eq!(planes, [bytes], "{name}");
    }
    assert_eq!(decoded("Chroma29_epd_end.dsl", "").len(), 2);
}

#[test]
#[ignore = "needs ../shared"]
fn the_bytes_of_a_sigrok_session_are_those_of_sigroks_own_decoder() {
    for (name, clock) in [("st7735_snippet.sr", "SCLK"), ("ssd1306-spi.sr", "CLK")] {
        let mut sigrok = Command::new("sigrok-cli");
        sigrok.arg("-i").arg(shared("field/captures").join(name));
        let theirs = sigrok
            .args(["-P", &format!("spi:clk={clock}:mosi=MOSI:cs=CS"), "-B", "spi=mosi"])
            .output()
            .unwrap()
            .stdout;
        let ours: Vec<u8> = decoded(name, "")
            .into_iter()
            .flat_map(|(code, data)| [vec![code], data].concat())
            .collect();
        assert!(
            !ours.is_empty() && ours == theirs,
            "{name}: {} bytes, and sigrok has {}",
            ours.len(),
            theirs.len()
        );
    }
}
