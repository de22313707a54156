//! The commands that need no panel: which chip they read a file for, and what they say of it.

use serde_json::json;

use crate::common::{Folder, Ran, waveform};

fn with_default_panel(folder: &Folder, panel: &str, line: &str) -> Ran {
    Ran::of(folder.command(line).env("EPDCTL_PANEL", panel).spawn().unwrap())
}

/// A folder with `dump.json`, from a UC8176.
fn with_dump() -> Folder {
    let folder = Folder::new();
    folder.run("otp dump --panel gdew042m01 --port sim -o dump.json").ok();
    folder
}

fn with_voltages(layout: &str, vsh1: &str) -> String {
    waveform(layout) + &format!("[voltages]\nvsh1 = {vsh1}\nvsl = -15\nvcom = -1.5\n")
}

#[test]
fn a_dumps_own_chip_outranks_a_default_panel_in_silence() {
    for panel in ["gdew075t7", "gdey027t91"] {
        let ran = with_default_panel(&with_dump(), panel, "otp decode dump.json --json").ok();
        assert_eq!(ran.json()["controller"], "uc8176");
        assert_eq!(ran.err, "");
    }
}

#[test]
fn a_dumps_own_chip_outranks_a_typed_option_with_a_warning() {
    for options in ["--controller uc8179", "--panel gdew075t7", "--panel gdey027t91"] {
        let ran = with_dump().run(&format!("otp decode dump.json --json {options}"));
        assert_eq!(ran.ends(0, "is overruled").json()["controller"], "uc8176");
    }
}

#[test]
fn a_dump_that_names_only_its_family_takes_the_chip_from_the_options() {
    let folder = with_dump();
    folder.write("dump.json", folder.text("dump.json").replace("\"uc8176\"", "null"));
    for options in [
        "--controller uc8176 --panel gdew075t7",
        "--controller uc81xx --panel gdew042m01",
        "--panel gdew042m01",
    ] {
        let ran = folder.run(&format!("otp decode dump.json --json {options}")).ok();
        assert_eq!(ran.json()["controller"], "uc8176", "{options}");
    }
}

#[test]
fn the_listing_that_otp_dump_prints_decodes_like_the_dump() {
    let folder = with_dump();
    folder.write("listing.txt", folder.run("otp dump --panel gdew042m01 --port sim").ok().out);
    let listed = folder.run("otp decode listing.txt --controller uc8176 --json").ok().json();
    assert_eq!(listed, folder.run("otp decode dump.json --json").ok().json());
}

#[test]
fn lut_diff_equates_a_code_with_its_value() {
    let folder = Folder::new();
    let in_units = with_voltages("uc6", "15");
    folder.write("a.toml", &in_units);
    for (value, code) in [("= 15", "0x3f"), ("= -15", "0x3f"), ("= -1.5", "0x1c"), ("= 50", "0x06")]
    {
        folder.write("b.toml", in_units.replace(value, &format!("= {{ code = {code} }}")));
        folder.run("lut diff a.toml b.toml --controller uc8179").ends(0, "the same");
        folder.run("lut diff a.toml b.toml --panel gdew075t7").ends(0, "the same");
        folder.run("lut diff a.toml b.toml").ends(1, "code");
    }
}

#[test]
fn a_raw_codes_voltage_counts_in_the_balance() {
    let folder = Folder::new();
    folder.write("w.toml", with_voltages("uc6", "{ code = 0x2b }"));
    folder.run("lut check w.toml --controller uc8179").ends(0, "one-way drift");
    folder.run("clear --lut w.toml --panel gdew075t7 --port sim").ends(0, "one-way drift");
    assert_eq!(folder.run("lut check w.toml --controller uc8151d").ok().err, "");
}

#[test]
fn a_raw_code_keeps_its_voltage_when_converted_for_another_chip() {
    let folder = Folder::new();
    folder.write("w.toml", with_voltages("uc6", "{ code = 0x2b }"));
    folder.run("lut convert w.toml --controller uc8179 --to uc8151d -o out.toml").ok();
    assert!(folder.text("out.toml").contains("vsh1 = 11"));
}

#[test]
fn controller_outranks_the_panel_in_lut_commands() {
    let folder = Folder::new();
    folder.write("w.toml", waveform("uc6"));
    let line = "lut check w.toml --controller uc8151d --json";
    let alone = folder.run(line).ok().json();
    assert_eq!(with_default_panel(&folder, "gdew075t7", line).ok().json(), alone);
    let typed = folder.run(&format!("{line} --panel gdew075t7")).ends(0, "overrules --panel");
    assert_eq!(typed.json()["voltages"], alone["voltages"]);
}

#[test]
fn controller_names_the_chip_of_a_panel_that_gives_only_its_family() {
    let folder = Folder::new();
    folder.write("w.toml", waveform("uc6"));
    let ran = folder.run("lut check w.toml --panel waveshare-7in5-v2 --controller uc8179 --json");
    assert_eq!(ran.ok().json()["voltages"]["vsh1"], json!(15.0));
}

#[test]
fn traffic_outranks_a_default_panel_of_another_family() {
    let folder = Folder::new();
    folder.run("clear --panel aes128296a00 --refresh fast --port sim --trace trace").ok();
    let ran = with_default_panel(&folder, "gdew075t7", "lut check trace --json");
    assert_eq!(ran.ok().json()["layout"], "153");
}

#[test]
fn lut_convert_warns_as_lut_check_does_of_its_result() {
    let folder = Folder::new();
    let balanced = "layout = '70'\n[[group]]\nframes = [15, 15, 30, 0]\n\
                    lut0 = ['vsl', 'vsl', 'vsh1', 'vss']\nlut1 = ['vsh1', 'vsh1', 'vsl', 'vss']";
    let one_way = "layout = '153'\n[[group]]\nhertz = 50\nframes = [25, 0, 0, 0]\n\
                   lut1 = ['vsl', 'vss', 'vss', 'vss']\nlut2 = ['vsh1', 'vss', 'vss', 'vss']";
    for (source, scale, words) in [(balanced, 0.5, "one-way drift"), (one_way, 3.0, "gross")] {
        folder.write("w.toml", source);
        assert!(!folder.run("lut check w.toml").ok().err.contains(words));
        let converted = folder.run(&format!("lut convert w.toml --scale {scale} -o out.toml"));
        assert_eq!(converted.ends(0, words).err, folder.run("lut check out.toml").err);
    }
}

#[test]
fn lut_convert_writes_no_result_that_its_options_made_illegal() {
    let folder = Folder::new();
    folder.write("w.toml", waveform("153") + "repeat = 100");
    folder.run("lut convert w.toml --scale 8 -o out.toml").ends(2, "could not be uploaded");
    assert!(!folder.path("out.toml").exists());
}

#[test]
fn layout_30_has_no_vsh2() {
    let folder = Folder::new();
    folder.write("w.toml", waveform("30").replace("27", "15").replace("\"vsh1\"", "\"vsh2\""));
    folder.run("lut check w.toml").ends(2, "layout 30 lack");
}

#[test]
fn a_seventh_group_gets_a_warning_on_a_uc8151d_alone() {
    let folder = Folder::new();
    let one_group = waveform("uc6");
    let group = &one_group[one_group.find("[[group]]").unwrap()..];
    for (groups, chip, warns) in [(7, "uc8151d", true), (6, "uc8151d", false), (7, "uc8179", false)]
    {
        folder.write("w.toml", format!("layout = 'uc6'\n{}", group.repeat(groups)));
        let ran = folder.run(&format!("lut check w.toml --controller {chip}")).ok();
        assert_eq!(ran.err.contains("may never run"), warns, "{groups} on {chip}");
    }
    let line = "clear --lut w.toml --panel gdew029t5d --port sim";
    let voltages = "[voltages]\nvsh1 = 11\nvsl = -11\nvcom = -1";
    folder.write("w.toml", folder.text("w.toml") + voltages);
    folder.run(line).ends(0, "may never run");
}

#[test]
fn tables_with_the_other_length_of_group_are_named() {
    let folder = Folder::new();
    for (layout, own, other, words) in [
        ("uc6", "uc8179", "jd79653a", "groups of 6 bytes"),
        ("uc7", "jd79653a", "uc8179", "groups of 7 bytes"),
        ("uc7", "jd79653a", "uc8176", "groups of 7 bytes"),
    ] {
        for frames in ["[27, 27, 0, 0]", "[27, 27, 2, 3]"] {
            folder.write("w.toml", waveform(layout).replace("[27, 27, 0, 0]", frames));
            folder.run("lut convert w.toml -o w.h").ok();
            let wrong = folder.run(&format!("lut check w.h --controller {other}"));
            assert!(wrong.err.contains(words), "{layout} {frames} on {other}: {wrong:?}");
            let right = folder.run(&format!("lut check w.h --controller {own}")).ok();
            assert!(!right.err.contains("warning"), "{right:?}");
        }
    }
}
