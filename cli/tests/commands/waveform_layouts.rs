//! The waveforms of the UC81xx and of the older SSD16xx.

use epdctl::{Panel, Refresh};
use serde_json::json;

use crate::common::{Folder, waveform};

const VOLTAGES: &str = "[voltages]\nvsh1 = 11\nvsl = -11\nvcom = -1.0\n";

/// A panel file for a chip that no built-in panel has.
fn panel_with(chip: &str) -> String {
    let (init, update) = match chip {
        "uc8175" => ("cmd 00 4f\ncmd 50 57\ncmd 61 50 80", ""),
        _ if chip.starts_with("ssd") => ("cmd 01 7f 00 00\ncmd 3a 1a\ncmd 3b 08", "update = 0xf7"),
        _ => ("cmd 00 1f\ncmd 50 97\ncmd 61 50 00 80", ""),
    };
    format!(
        "format = 2\nname = 'own'\ncontrollers = ['{chip}']\ninit = '''{init}'''\n\
         [glass]\nwidth = 80\nheight = 128\ninks = ['black', 'white']\n[refresh.full]\n{update}"
    )
}

#[test]
fn an_upload_is_coded_for_each_chip() {
    for (chip, layout, hertz, sent) in [
        ("uc8151", "uc6-xon", 100, "cmd 30 3a\ncmd 01 03 00 2b 2b\ncmd 82 12\n"),
        ("uc8151d", "uc6", 50, "cmd 30 3c\ncmd 01 03 00 17 17\ncmd 82 12\n"),
        ("uc8179", "uc6", 100, "cmd 30 0b\ncmd 01 07 17 2b 2b\ncmd 82 12\n"),
        ("uc8175", "uc6-two", 50, "cmd 30 13\ncmd 01 03 00 2b 2b\n"),
        ("ek79652", "ek6", 82, "cmd 30 3a\n"),
        ("jd79653a", "uc7", 50, "cmd 01 03 0a 25 25\n"),
        ("ssd1675a", "70", 100, "cmd 3a 2c\ncmd 3b 0a\n"),
        ("ssd1675b", "100", 50, "cmd 04 2d 00 22\n"),
        ("ssd1673a", "29", 75, "cmd 32"),
    ] {
        let folder = Folder::new();
        folder.write("own.toml", panel_with(chip));
        let voltages = match layout {
            "29" => String::new(),
            "70" | "100" => format!("{VOLTAGES}vsh2 = {{ code = 0 }}"),
            _ => VOLTAGES.into(),
        };
        let table = waveform(layout).replace("50", &hertz.to_string());
        folder.write("w.toml", table + &voltages);
        let panel = Panel::find(&folder.path("own.toml").to_string_lossy()).unwrap();
        folder.noise("a.png", &panel, Refresh::Full, 1);
        let line =
            "show a.png --panel own.toml --lut w.toml --port sim --glass g.png --trace t.txt";
        folder.run(line).ends(0, "predicted");
        folder.assert_same_picture("g.png", "a.png");
        assert!(folder.steps("t.txt").contains(sent), "{chip}: {:.1500}", folder.steps("t.txt"));
        let seen = folder.run(&format!("lut check t.txt --controller {chip} --json")).ok().json();
        let miss = seen["duration_ms"].as_f64().unwrap() / (54_000.0 / f64::from(hertz)) - 1.0;
        assert!(seen["layout"] == layout && miss.abs() < 0.01, "{chip}: {seen}");
    }
}

#[test]
fn uploads_work_in_either_polarity() {
    let greys = concat!(env!("CARGO_MANIFEST_DIR"), "/../samples/grey4.toml");
    for name in ["gdew042m01", "gdey075t7", "gdew0583t8"] {
        let folder = Folder::new();
        let panel = Panel::find(name).unwrap();
        let chip = if name == "gdew042m01" { "uc8176" } else { "uc8179" };
        folder.run(&format!("lut convert {greys} --to {chip} -o grey.toml")).ok();
        let to_black = "lut2 = ['vsh1', 'vss', 'vss', 'vss']";
        let to_white = "lut1 = ['vsl', 'vss', 'vss', 'vss']";
        folder.write(
            "part.toml",
            format!("layout = 'uc6'\n[[group]]\nframes = [30, 0, 0, 0]\n{to_black}\n{to_white}"),
        );
        folder.run(&format!("lut convert part.toml --to {chip} -o partial.toml")).ok();
        let show = |rest: &str| {
            folder.run(&format!("show --panel {name} --port sim --glass g.png {rest}")).ok();
        };
        folder.noise("a.png", &panel, Refresh::Grey4, 1);
        show("a.png --refresh grey4 --lut grey.toml");
        folder.assert_same_picture("g.png", "a.png");
        folder.noise("a.png", &panel, Refresh::Full, 2);
        folder.noise("b.png", &panel, Refresh::Full, 3);
        show("b.png --refresh partial --previous a.png --lut partial.toml");
        folder.assert_same_picture("g.png", "b.png");
    }
}

#[test]
fn an_upload_never_runs_on_guessed_voltages() {
    let folder = Folder::new();
    let show = "pattern card --panel own.toml --lut w.toml --trace t.txt --port";
    folder.write("w.toml", waveform("uc6-xon"));
    folder.write("own.toml", panel_with("uc8151"));
    folder.run(&format!("{show} sim")).ends(2, "vsh1, vsl, vcom");
    folder.write(
        "own.toml",
        panel_with("uc8151").replace("cmd 50", "cmd 01 03 01 20 20\ncmd 82 08\ncmd 50"),
    );
    folder.run(&format!("{show} sim")).ok();

    folder.write("own.toml", panel_with("uc8176"));
    folder.write("unit.toml", "otp.vcom_volts = -2.0");
    folder.run(&format!("{show} sim:unit.toml")).ok();
    assert!(folder.steps("t.txt").contains("cmd 01 03 00 2b 2b 09\ncmd 82 26\n"));
    folder.run(&format!("{show} sim --no-checks")).ends(2, "[voltages]");
    folder.write("unit.toml", "otp.bytes = 'ff'");
    folder.run(&format!("{show} sim:unit.toml")).ends(2, "OTP is blank");
    assert!(!folder.steps("t.txt").contains("cmd 12"));

    folder.write("w.toml", waveform("uc6-xon") + &VOLTAGES.replace("11", "15"));
    folder.run(&format!("{show} sim")).ends(2, "2.4 V to 11 V");
}

#[test]
fn a_uc81xx_gives_its_factory_waveform() {
    for panel in ["gdew042m01", "gdew042z15", "gdey075t7", "gdey075z08", "gdew0102t4"] {
        let folder = Folder::new();
        let options = format!("--panel {panel} --port sim");
        let read = folder.run(&format!("lut read --sweep -o f.toml --json {options}")).ok().json();
        assert_eq!(read["waveforms"][1]["celsius"], json!([[11, 30]]), "{panel}");
        assert!(folder.text("f_11_to_30.toml").contains("vcom = -1.5"), "{panel}");
        folder.run(&format!("pattern card --glass a.png {options}")).ok();
        folder.run(&format!("pattern card --glass b.png --lut f_11_to_30.toml {options}")).ok();
        folder.assert_same_picture("a.png", "b.png");
    }
}

#[test]
fn a_uc81xx_gives_its_stored_vcom() {
    let sensed = Folder::new().run("vcom sense --panel gdey075t7 --port sim --json").ok().json();
    assert_eq!(sensed["stored_volts"], -1.5);
}

#[test]
fn a_set_is_read_from_arrays_a_devicetree_or_a_list_of_commands() {
    let tables = [0x00, 0x00, 0x80, 0x40, 0x00].map(|levels| [levels, 20, 0, 0, 0, 1]);
    let each = |names: [&str; 5], form: &dyn Fn(&str, &[u8]) -> String| -> String {
        names.iter().zip(&tables).map(|(name, table)| form(name, table)).collect()
    };
    let list = |table: &[u8]| format!("{table:?}").replace(['[', ']'], "");
    let in_c =
        |names| each(names, &|name, table| format!("uint8_t {name}[42] = {{{}}};\n", list(table)));
    let named = in_c(["lut_vcom1", "lut_ww1", "lut_bw1", "lut_wb1", "lut_bb1"]);
    let devicetree = each(["lutc", "lutww", "lutkw", "lutwk", "lutkk"], &|name, table| {
        format!(
            "{name} = [ {} ];\n",
            table.iter().map(|byte| format!("{byte:02x} ")).collect::<String>()
        )
    });
    let commands = each(["0x20", "0x21", "0x22", "0x23", "0x24"], &|code, table| {
        format!("{code}, 6, {}, ", list(table))
    });
    let folder = Folder::new();
    for (file, text, options) in [
        ("a.c", named.clone(), ""),
        ("b.c", in_c(["lut_20_a", "lut_21_a", "lut_22_wb", "lut_23_bb", "lut_24_wb"]), ""),
        ("c.c", in_c(["p", "q", "s", "t", "u"]), "--array p,q,s,t,u"),
        ("d.c", named.replace("1[", "0[").replace("20,", "9,") + &named, "--array lut_bw1"),
        ("e.dts", format!("/ {{ partial {{\n{devicetree} }}; }};"), ""),
        ("f.h", format!("const uint8_t code[] = {{0x50, 1, 0x97, {commands} 0xFE}};"), ""),
    ] {
        folder.write(file, text);
        let line = format!("lut check {file} --controller uc8151 --json {options}");
        assert_eq!(folder.run(&line).ok().json()["net_frames"], json!([0, -20, 20, 0]), "{file}");
    }
    folder.run("lut check a.c").ends(2, "--controller");
    folder.run("lut check d.c --controller uc8151").ends(2, "found 2 sets");
    folder.run("lut check a.c --controller uc8159").ends(2, "UC8159");
}

#[test]
fn each_kind_of_faulty_table_is_named() {
    let folder = Folder::new();
    let sound = waveform("uc6");
    let inverted = sound.replace("vsl", "x").replace("vsh1", "vsl").replace('x', "vsh1");
    let gap = sound.replace("[[group]]", "[[group]]\nhertz = 50\nframes = [0, 0, 0, 0]\n[[group]]");
    let wrong_vcom = waveform("153") + "vcom = ['vsh2', 'vss', 'vss', 'vss']";
    for (text, status, words) in [
        (sound.replace("27", "4"), 0, "too weak"),
        (inverted, 0, "inverted"),
        (gap, 2, "never runs"),
        (wrong_vcom, 2, "vcom row has vsh2"),
    ] {
        folder.write("w.toml", text);
        folder.run("lut check w.toml").ends(status, words);
    }
}

#[test]
fn a_sound_table_gets_no_warning() {
    let folder = Folder::new();
    let sound = waveform("uc6");
    folder.write("w.toml", sound);
    assert_eq!(folder.run("lut check w.toml").ok().err, "");
}

/// A folder with `w.toml`, converted from a table whose idle groups have a frame rate.
fn with_idle_groups() -> Folder {
    let folder = Folder::new();
    folder.write("w.toml", waveform("153"));
    folder.run("lut convert w.toml -o w.bin").ok();
    let mut bytes = folder.read("w.bin");
    bytes[144..150].fill(0x22);
    folder.write("w.bin", &bytes);
    folder.run("lut convert w.bin -o w.toml").ok();
    folder
}

#[test]
fn idle_groups_stay_out_of_the_toml() {
    let folder = with_idle_groups();
    let text = folder.text("w.toml");
    assert_eq!(text.matches("[[group]]").count(), 1);
}

#[test]
fn a_group_can_be_added_in_place_of_an_idle_one() {
    let folder = with_idle_groups();
    let text = folder.text("w.toml");
    folder.write("w.toml", text + "[[group]]\nhertz = 50\nframes = [6, 0, 0, 0]");
    assert_eq!(folder.run("lut check w.toml --json").ok().json()["frames"], 60);
}
