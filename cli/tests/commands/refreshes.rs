//! Fast, partial and grey refreshes, and what is remembered between runs.

use epdctl::{Panel, Refresh};

use crate::common::Folder;
use crate::simulated_unit::with_unit;

/// Shows new noise, checks the glass, and returns the kind of refresh that ran.
fn show(folder: &Folder, panel: &str, options: &str, seed: u64) -> String {
    let inks = if options.contains("grey4") { Refresh::Grey4 } else { Refresh::Full };
    folder.noise("in.png", &Panel::find(panel).unwrap(), inks, seed);
    let port = if options.contains("--port") { "" } else { "--port sim" };
    let ran = folder
        .run(&format!("show in.png --panel {panel} {port} --glass glass.png --json {options}"))
        .ok();
    folder.assert_same_picture("glass.png", "in.png");
    let refresh = ran.json()["refresh"].as_str().unwrap().to_owned();
    let fell_back = !options.is_empty() && !options.contains(&refresh);
    assert_eq!(ran.err.contains("full"), fell_back, "{ran:?}");
    refresh
}

#[test]
fn seven_pictures_in_a_row_end_right_each_from_its_own_process() {
    for panel in ["gdey027t91", "aes128296a00", "gdeh116t91"] {
        let folder = Folder::new();
        let kinds: Vec<_> =
            (0..8).map(|seed| show(&folder, panel, "--refresh partial", seed)).collect();
        assert_eq!(kinds.join(" "), "full partial partial partial partial partial full partial");
    }
}

#[test]
fn every_sixth_fast_refresh_is_a_full_one() {
    for panel in ["gdey027t91", "aes128296a00"] {
        let folder = Folder::new();
        let kinds: Vec<_> =
            (0..6).map(|seed| show(&folder, panel, "--refresh fast", seed)).collect();
        assert_eq!(kinds.join(" "), "fast fast fast fast fast full");
    }
}

#[test]
fn a_fast_refresh_gives_way_in_the_cold() {
    let folder = Folder::new();
    folder.write("cold.toml", "celsius = 3");
    assert_eq!(show(&folder, "gdey027t91", "--refresh fast --port sim:cold.toml", 0), "full");
}

#[test]
fn whatever_else_touches_the_glass_or_fails_clears_the_memory() {
    let folder = Folder::new();
    folder.write("hangs.toml", "faults = ['refresh-hangs']");
    folder.write("script", "reset");
    for (line, next) in [
        ("clear --port sim", "partial"),
        ("temp --port sim", "partial"),
        ("clear --port sim:hangs.toml", "full"),
        ("pattern card --refresh grey4 --port sim", "full"),
        ("run script --port sim", "full"),
        ("test --serial A --records records --port sim", "full"),
        ("soak --count 1 --port sim", "full"),
    ] {
        show(&folder, "gdey027t91", "", 1);
        folder.run(&format!("{line} --panel gdey027t91"));
        assert_eq!(show(&folder, "gdey027t91", "--refresh partial", 2), next, "after {line}");
    }
    folder.write("state/SIM-gdey027t91.json", "{\"format\": 1, \"pan");
    assert_eq!(show(&folder, "gdey027t91", "--refresh partial", 3), "full");
}

#[test]
fn the_old_picture_can_be_given() {
    let folder = Folder::new();
    folder.noise("old.png", &Panel::find("gdeh116t91").unwrap(), Refresh::Full, 9);
    assert_eq!(show(&folder, "gdeh116t91", "--refresh partial --previous old.png", 1), "partial");
}

#[test]
fn greys_come_from_otp_or_from_a_waveform_with_its_rows_in_any_order() {
    let folder = Folder::new();
    assert_eq!(show(&folder, "gdey027t91", "--refresh grey4", 1), "grey4");
    folder.run("clear --refresh grey4 --panel aes128296a00 --port sim").ends(2, "--lut");
    folder.run("clear --refresh fast --panel gdey116z91 --port sim").ends(2, "no fast refresh");
    let sample = include_str!("../../../samples/grey4.toml");
    let shuffled = sample.replace("lut0", "lutX").replace("lut2", "lut0").replace("lutX", "lut2");
    for waveform in [sample, &shuffled] {
        folder.write("lut.toml", waveform);
        assert_eq!(show(&folder, "aes128296a00", "--refresh grey4 --lut lut.toml", 2), "grey4");
    }
}

#[test]
fn two_bridges_with_one_serial_number_do_not_share_a_picture() {
    let folder = with_unit("");
    folder.run("clear --panel gdey027t91").ok();
    let state = folder.text("state/SIM-gdey027t91.json");
    folder.write(
        "state/SIM-gdey027t91.json",
        state.replace("\"port\":\"sim\"", "\"port\":\"other\""),
    );
    folder.run("clear --panel gdey027t91 --refresh partial").ends(0, "so this is a full refresh");
}
