//! Waveforms and voltages go by the chip that is really there: its own answer, then the user's word,
//! then the panel file.

use crate::common::{Folder, waveform};

fn with_uc_waveform(layout: &str, unit: &str) -> Folder {
    let folder = Folder::new();
    let voltages = "[voltages]\nvsh1 = 11\nvsl = -11\nvcom = -1\n";
    folder.write("lut.toml", waveform(layout) + voltages);
    folder.write("unit.toml", unit);
    folder
}

#[test]
fn volts_are_coded_for_the_chip_that_answers() {
    let folder = with_uc_waveform("uc6", "controller = 'uc8151d'");
    let line = "clear --panel waveshare-2in9d --lut lut.toml --port sim:unit.toml --trace trace";
    // 11 V is code 0x17 on a UC8151D, and 0x2b on the UC8171 that the user names.
    for named in ["", "--controller uc8171"] {
        folder.run(&format!("{line} {named}")).ok();
        assert!(folder.steps("trace").contains(" 17 17"), "{named}");
    }
}

#[test]
fn a_waveform_for_the_files_chip_is_refused_by_the_one_that_answers() {
    let folder = with_uc_waveform("uc6-xon", "panel = 'gdew029t5d'");
    for command in ["clear --lut lut.toml", "lut upload lut.toml"] {
        folder.run(&format!("{command} --panel gdew029t5 --port sim:unit.toml")).ends(2, "UC8151D");
    }
}

#[test]
fn a_dump_names_the_chip_that_answers() {
    let folder = with_uc_waveform("uc6", "panel = 'gdew029t5d'");
    let ran = folder.run("otp dump --panel gdew029t5 --port sim:unit.toml --json");
    assert_eq!(ran.ok().json()["controller"], "uc8151d");
}

#[test]
fn a_chip_that_does_not_say_which_it_is_must_be_named() {
    let folder = with_uc_waveform("uc6-xon", "controller = 'uc8151'");
    let line = "clear --panel waveshare-2in9d --lut lut.toml --port sim:unit.toml";
    folder.run(line).ends(2, "--controller");
    folder.run(&format!("{line} --controller uc8151")).ok();
}

#[test]
fn a_waveform_uploads_to_every_panel_that_names_only_a_family() {
    let folder = Folder::new();
    let listing = folder.run("panels --json").ok().json();
    let mut tried = 0;
    for panel in listing["panels"].as_array().unwrap() {
        let has_colour = panel["inks"].as_array().unwrap().len() > 2;
        let (chip, layout) = match panel["controllers"][0].as_str().unwrap() {
            "ssd16xx" => ("ssd1683", "4x8"),
            "uc81xx" => ("uc8179", if has_colour { "uc6-red" } else { "uc6" }),
            _ => continue,
        };
        let voltages = if chip == "uc8179" { "[voltages]\nvsh1 = 11\nvsl = -11\n" } else { "" };
        folder.write("lut.toml", waveform(layout).replace("lut3", "#") + voltages);
        let name = panel["name"].as_str().unwrap();
        folder
            .run(&format!("clear --panel {name} --controller {chip} --lut lut.toml --port sim"))
            .ok();
        tried += 1;
    }
    assert!(tried >= 20);
}

#[test]
fn a_driver_names_only_the_chips_that_take_its_waveform() {
    let folder = Folder::new();
    folder
        .run("driver --panel gdey027t91 --lut builtin:ssd1680-fast -o epd.py")
        .ends(0, "SSD1680A");
    assert!(folder.text("epd.py").contains("gdey027t91 (SSD1680)."));
}

#[test]
fn a_driver_warns_that_a_waveforms_vcom_is_one_units() {
    let folder = with_uc_waveform("uc6", "");
    folder.run("driver --panel gdew029t5d --lut lut.toml -o epd.py").ends(0, "for each unit");
}

#[test]
fn a_drift_that_comes_of_the_voltages_in_otp_is_told() {
    let folder = Folder::new();
    let dump = folder.run("otp dump --panel gdeq0583t31 --port sim --json").ok().json();
    // VDL falls from 15 V to 5.6 V in every range.
    let otp = dump["raw"]["a2"].as_str().unwrap().replace("3f3f09", "3f1009");
    folder.write("unit.toml", format!("[otp]\nbytes = '{otp}'"));
    folder.write("lut.toml", waveform("uc6").replace("27, 27", "9, 9"));
    for command in ["clear --lut lut.toml", "lut upload lut.toml"] {
        folder.run(&format!("{command} --panel gdeq0583t31 --port sim:unit.toml")).ends(0, "V·s");
    }
}

#[test]
fn a_measured_ram_outranks_the_named_chip_in_an_upload() {
    let folder = with_uc_waveform("uc6", "controller = 'ssd1675b'");
    let line = "clear --panel epd2in13_V4 --lut builtin:ssd1680-fast --controller ssd1680";
    folder.run(&format!("{line} --port sim:unit.toml")).ends(4, "SSD1675B");
}

#[test]
fn naming_a_panels_chip_does_not_move_the_picture() {
    let folder = Folder::new();
    let line = "pattern card --panel epd2in13_V4 --port sim --glass";
    folder.run(&format!("{line} family.png")).ok();
    assert_eq!(folder.run(&format!("{line} exact.png --controller ssd1680")).ok().err, "");
    folder.assert_same_picture("exact.png", "family.png");
}
