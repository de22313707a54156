//! Values that a chip's datasheet or a second driver settles.

use epdctl::Panel;

use crate::chip_checks::commands;
use crate::common::{Folder, fixture};
use crate::simulated_unit::{shows, with_unit};

fn steps(panel: &str, unit: &str, options: &str) -> String {
    shows(panel, unit, options).0.steps("trace").replace('\n', "; ")
}

#[test]
fn panels_are_sent_the_corrected_values() {
    for (panel, refresh, sent) in [
        ("waveshare-2in9g", "fast", "cmd e6 5a"),
        ("waveshare-5in83g", "fast", "cmd 04; wait; cmd e0 02; cmd e6 68; cmd a5"),
        ("waveshare-7in5-v2", "full", "cmd 01 07 07 3f 3f"),
        ("waveshare-3in52b", "full", "cmd 06 2f 2f 2e"),
        ("waveshare-3in6e", "full", "cmd 06 6f 1f 16 29; cmd 12 00"),
        ("waveshare-3in0g", "full", "cmd 12 00"),
        ("waveshare-2in13bc", "full", "cmd 50 70"),
        ("waveshare-2in7b", "full", "cmd 50 57"),
        ("waveshare-5in65f", "full", "delay 100; cmd 50 37; cmd 10"),
        ("gdew0371w7", "full", "cmd 12; wait; wait; cmd 03 30; cmd 02"),
    ] {
        let steps = steps(panel, "", &format!("--refresh {refresh}"));
        assert!(steps.contains(sent), "{panel}: no `{sent}`");
    }
}

#[test]
fn panels_are_not_sent_a_drivers_leftover_steps() {
    for (panel, unsent) in
        [("gdeq0583t31", "cmd e5"), ("gdew029t5d", "cmd 82"), ("waveshare-3in52b", "cmd 06 6f")]
    {
        assert!(!steps(panel, "", "").contains(unsent), "{panel}");
    }
}

#[test]
fn gxepd2_290_t94_v2_has_no_partial_refresh() {
    with_unit("").run("clear --panel GxEPD2_290_T94_V2 --refresh partial").ends(2, "no partial");
}

#[test]
fn fast_refreshes_of_three_inks_take_their_known_time() {
    for (panel, seconds) in [("gdey042z98", 10.8), ("gdey075z08", 16.8)] {
        let (_, ran) = shows(panel, "", "--refresh fast");
        ran.ends(0, &format!("in {seconds:.2} s"));
    }
}

#[test]
fn no_cable_mark_is_a_remark_about_a_hidden_cable() {
    assert!(!with_unit("").run("panels --json").out.contains("hidden on"));
}

#[test]
fn a_waveform_that_depends_on_the_temperature_follows_the_reading() {
    for (celsius, code) in [(-3, "e8"), (5, "e8"), (6, "eb"), (20, "ee"), (21, "f1"), (31, "f4")] {
        let steps = steps("gdeh0576t81", &format!("celsius = {celsius}"), "");
        assert!(steps.contains(&format!("cmd e6 {code}; cmd a5")), "{celsius}");
    }
    shows("gdeh0576t81", "faults = ['sda-unreadable']", "").1.ends(0, "depends on the temperature");
    let folder = with_unit("");
    let file = folder.run("panels gdeh0576t81").out;
    folder.write("short.toml", file.replace(", 0xf4]", "]"));
    folder.run("clear --panel short.toml").ends(2, "one value more");
}

#[test]
fn every_fast_refresh_that_claims_a_temperature_gives_way_in_the_cold_or_says_that_it_cannot() {
    let folder = with_unit("celsius = 1");
    let mut count = 0;
    for panel in Panel::built_in().iter().map(Panel::name).filter(|&name| name != "aes128296a00") {
        let ran = folder.run(&format!("clear --panel {panel} --refresh fast"));
        if ran.status == Some(0) {
            count += 1;
            assert!(ran.out.contains("full refresh") || ran.out.contains("needs 10 °C"), "{ran:?}");
        }
    }
    assert_eq!(count, 33);
}

#[test]
fn a_vcom_that_otp_will_replace_gets_a_warning() {
    shows("gdey075t7", "", "--vcom -2").1.ends(0, "probably does nothing");
    for panel in ["gdew075t8", "gdey027t91", "gdem102f91"] {
        assert_eq!(shows(panel, "", "--vcom -2").1.err, "");
    }
    with_unit("").run("clear --panel gdew075t8 --vcom -0.05").ends(2, "outside");
}

#[test]
fn power_expects_what_the_chip_makes_of_the_panels_register_01() {
    for (panel, volts) in [
        ("gdew042m01", "[16.0,-16.0,11.0,-11.0]"),
        ("gdey075t7", "[20.0,-20.0,15.0,-15.0]"),
        ("gdey027t91", "[20.0,-20.0,15.0,-15.0]"),
        ("gdeq0583t31", "[null,null,null,null]"),
        ("waveshare-7in3e", "[null,null,null,null]"),
    ] {
        let json = with_unit("").run(&format!("power --seconds 1 --panel {panel} --json")).json();
        let rails: Vec<_> = (0..4).map(|rail| &json["rails"][rail]["volts"]).collect();
        assert_eq!(serde_json::to_string(&rails).unwrap(), volts, "{panel}");
    }
}

/// What the probe says of a simulated unit.
fn probe(unit: &str) -> serde_json::Value {
    with_unit(unit).run("probe --json").ok().json()
}

#[test]
fn the_probe_names_a_uc8175() {
    assert_eq!(probe("panel = 'gdew0102t4'")["controller"], "uc8175");
}

#[test]
fn a_uc8151d_with_an_old_status_is_accepted() {
    assert_eq!(probe("panel = 'gdew029t5d'\nfaults = ['old-status']")["controller"], "uc8151d");
}

#[test]
fn a_uc81xx_is_told_from_its_lookalikes() {
    let lookalike = "panel = 'gdew0154m10'\nfaults = ['lookalike-revision']\ncontroller";
    assert_eq!(probe(&format!("{lookalike} = 'jd79653a'"))["controller"], "jd79653a");
    let flash = probe(&format!("{lookalike} = 'uc8159'"));
    assert!(flash["controller"].is_null());
    assert!(flash["panels"].as_array().unwrap().contains(&"waveshare-5in65f".into()));
}

#[test]
fn a_uc81xx_sensor_is_powered_before_it_is_read() {
    let folder = with_unit("panel = 'gdew0154m10'\ncontroller = 'jd79653a'");
    folder.run("temp --trace trace").ends(0, "23.0");
    let codes: Vec<_> = commands(&folder.text("trace")).iter().map(|(bytes, _)| bytes[0]).collect();
    assert!(codes.ends_with(&[0x05, 0x40, 0x02, 0x07]), "{codes:02x?}");
}

#[test]
fn a_missing_external_sensor_is_told_from_a_reading_of_minus_one() {
    let external = "temp --sensor external --panel gdey075t7";
    with_unit("external_celsius = -1").run(external).ends(0, "-1.0");
    with_unit("").run(external).ends(4, "no external sensor");
}

#[test]
fn a_dump_starts_at_the_first_byte_of_otp() {
    for unit in [
        "panel = 'gdew0154m10'\ncontroller = 'jd79653a'",
        "panel = 'gdey075t7'",
        "panel = 'gdey075t7'\nfaults = ['otp-dummy-byte']",
    ] {
        let folder = with_unit(&format!("{unit}\notp.bytes = 'a5050a0f'"));
        assert_eq!(folder.run("otp dump --length 4 --json").ok().json()["raw"]["a2"], "a5050a0f");
    }
}

fn waveform(head: &str, rows: &str) -> Folder {
    let folder = with_unit("controller = 'ssd1680a'");
    let group = "[[group]]\nhertz = 50\nframes = [40, 20, 20, 0]";
    folder.write("lut.toml", format!("{head}\n{group}\n{rows}"));
    folder
}

#[test]
fn the_order_of_5x6_tables_follows_the_files_format() {
    for (format, table) in [("format = 2", 2), ("format = 1", 3), ("", 3)] {
        let head = format!("{format}\nlayout = '5x6'");
        let folder = waveform(&head, "lut2 = ['vsh1', 'vss', 'vss', 'vss']");
        let ran = folder.run("lut convert lut.toml -o lut.bin").ok();
        assert_eq!(folder.read("lut.bin")[42 * table + 1] >> 6, 1);
        assert_eq!(ran.err.contains("exchanged"), table == 3);
    }
}

#[test]
fn a_stored_5x6_waveform_keeps_its_bytes() {
    let folder = Folder::new();
    for format in ["1", "2"] {
        let stored = std::fs::read(fixture(&format!("formats/{format}/waveform-5x6.toml")));
        folder.write("stored.toml", stored.unwrap());
        folder.run("lut convert stored.toml -o mended.toml").ok();
        assert!(!folder.run("lut convert mended.toml -o lut.bin").ok().err.contains("exchanged"));
        let released = std::fs::read(fixture("formats/1/waveform-5x6.bin")).unwrap();
        assert!(folder.read("lut.bin") == released);
    }
}

#[test]
fn the_ink_sees_the_source_less_vcom() {
    let rows: String =
        (0..4).map(|n| format!("lut{n} = ['vsh1', 'vsl', 'vsh1', 'vss']\n")).collect();
    for (vcom, frames) in [("vsl", 80), ("vsh1", 0)] {
        let rows = format!("{rows}vcom = ['{vcom}', 'vss', 'vss', 'vss']");
        let json = waveform("layout = '153'", &rows).run("lut check lut.toml --json").json();
        assert!(json["net_frames"][0] == frames && json["needs_force"] == (frames > 0), "{json}");
    }
    // Only VCOM drives the white pixels here, and it takes them to black.
    let rows = "lut0 = ['vsl', 'vss', 'vss', 'vss']\nvcom = ['vsl', 'vss', 'vss', 'vss']";
    let folder = waveform("layout = '4x8'", rows);
    folder.run("clear --panel gdey027t91 --lut lut.toml --glass glass.png").ends(0, "may not give");
    assert_eq!(image::open(folder.path("glass.png")).unwrap().into_luma8()[(0, 0)].0, [0]);
}

#[test]
fn every_command_that_uses_an_unproven_mode_warns() {
    let folder = Folder::new();
    folder.run("clear --panel depg0150bn --port sim").ok();
    for line in [
        "pattern card --refresh partial --port sim --panel depg0150bn",
        "driver -o epd.py --panel depg0266bn",
        "clear --port sim --panel waveshare-2in13-v3",
    ] {
        assert!(folder.run(line).ok().err.contains("is unproven"), "{line}");
    }
}

#[test]
fn a_proven_mode_or_an_upload_gets_no_warning_of_an_unproven_one() {
    let folder = Folder::new();
    for options in ["", "--refresh partial --lut builtin:ssd1680-partial"] {
        let ran = folder.run(&format!("clear --panel depg0213bn --port sim {options}")).ok();
        assert!(!ran.err.contains("unproven"), "{options}");
    }
}
