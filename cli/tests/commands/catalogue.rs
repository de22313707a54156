//! Every built-in panel, and finding one's own among them.

use std::path::Path;

use epdctl::{Panel, Refresh};

use crate::common::Folder;

/// The first built-in panel of each combination of chips and inks.
fn one_panel_of_each_kind(folder: &Folder) -> Vec<String> {
    let (mut seen, mut names) = (Vec::new(), Vec::new());
    for entry in folder.run("panels --json").ok().json()["panels"].as_array().unwrap() {
        let kind = (entry["controllers"].clone(), entry["inks"].clone());
        if !seen.contains(&kind) {
            seen.push(kind);
            names.push(entry["name"].as_str().unwrap().to_owned());
        }
    }
    names
}

#[test]
fn a_panel_of_each_chip_passes_the_built_in_plan() {
    let folder = Folder::new();
    for name in one_panel_of_each_kind(&folder) {
        let ran = folder
            .run(&format!("test --panel {name} --serial A --records records --port sim"))
            .ends(0, "PASS");
        let mut warnings = ran.err.lines().filter(|line| line.contains("warning"));
        assert!(warnings.all(|line| line.contains("is unproven")), "{name}: {ran:?}");
    }
}

#[test]
fn the_planes_of_each_chip_survive_a_file() {
    let folder = Folder::new();
    for name in one_panel_of_each_kind(&folder) {
        folder.noise("in.png", &Panel::find(&name).unwrap(), Refresh::Full, 1);
        for file in ["planes.bin", "planes.h"] {
            folder.run(&format!("convert in.png --panel {name} -o {file}")).ok();
            folder.run(&format!("convert {file} --panel {name} -o back.png")).ok();
            folder.assert_same_picture("back.png", "in.png");
        }
    }
}

#[test]
fn a_search_lists_only_the_panels_that_match() {
    let folder = Folder::new();
    for (options, wanted, unwanted) in [
        ("--search epd2in13_V4", "waveshare-2in13-v4", "gdey027t91"),
        ("--size 300x400", "gdey042t81", "gdey027t91"),
        ("--search gd7965", "gdey075t7", "gdey042t81"),
        ("--search orange", "waveshare-7in3f", "waveshare-7in3e"),
        ("--search FPC7750", "gdem0397f81", "gdey042t81"),
        ("--search 2.9", "gdey029t94", "gdey027t91"),
        ("--search 4,2-inch", "gdey042t81", "gdeq0426t82"),
        ("--search 2.1", "gdey0213b74", "gdey027t91"),
        ("--search GoodDisplay", "gdey027t91", "waveshare"),
        ("--search dke", "depg0213bn", "gdey"),
        ("--search BWR", "gdey042z98", "yellow"),
        ("--search E6", "gdep073e01", "orange"),
        ("--search Spectra", "waveshare-4in0e", "gdem102f91"),
        ("--search ACeP", "gdey073d46", "gdep073e01"),
        ("--search EP154B_200x200", "in bb_epaper is probably depg0150bn", "gdey"),
        ("--search epd4in26", "gdeq0426t82", "probably"),
        ("--search epd5in79", "two or more controller chips", "No built-in"),
    ] {
        assert!(!folder.run(&format!("panels {options}")).ends(0, wanted).out.contains(unwanted));
    }
}

#[test]
fn a_name_that_is_not_certain_is_refused_with_what_is_known_of_it() {
    let folder = Folder::new();
    let refused = |name: &str, words| folder.run(&format!("panels {name}")).ends(2, words).err;
    assert!(refused("EP154B_200x200", "probably").contains("depg0150bn"));
    refused("epd2in9", "epdctl listen");
    refused("epd6in0", "none has the size");
    for (name, each_has) in [
        ("epd2in9b_V9", "(128×296, black, white, red)"),
        ("epd7in5_V3", "black, white)"),
        ("gdey029t95", "black, white)"),
        ("GDEY0213Z99", "black, white, red)"),
        ("ThinkInk_420_Tricolor_RW", "(400×300, black, white, red)"),
        ("EP213YR_122x250", "(122×250, black, white, red, yellow)"),
    ] {
        let words = refused(name, "near it");
        let mut near = words.lines().filter(|line| line.starts_with("  ")).peekable();
        assert!(near.peek().is_some() && near.all(|line| line.ends_with(each_has)), "{words}");
    }
    assert!(!refused("gdey029t95", "gdey029t94").contains("gdey027t91"));
    refused("aes128296a0", "aes128296a00");
}

#[test]
fn one_name_for_two_chips_is_settled_by_busy() {
    let folder = Folder::new();
    folder.noise("in.png", &Panel::find("epd4in2b_V2").unwrap(), Refresh::Full, 1);
    for twin in ["waveshare-4in2b-v2-ssd", "waveshare-4in2b-v2-uc"] {
        folder.write("unit.toml", format!("panel = '{twin}'"));
        folder.run("show in.png --panel epd4in2b_V2 --port sim:unit.toml --glass glass.png").ok();
        folder.assert_same_picture("glass.png", "in.png");
    }
}

#[test]
fn a_uc81xx_is_read_with_no_panel_given() {
    let folder = Folder::new();
    folder.write("epdctl.toml", "port = 'sim:unit.toml'");
    for (panel, chip, dumped) in [("gdey075t7", "uc8179", 6144), ("gdew029t5d", "uc8151d", 4096)] {
        folder.write(
            "unit.toml",
            format!("panel = '{panel}'\ncelsius = -4\nvcom_volts = -1.85\notp.bytes = 'a5c3'"),
        );
        assert_eq!(folder.run("probe --json --trace trace").ok().json()["controller"], chip);
        assert!(
            ["90", "91", "a0", "a1", "12"]
                .iter()
                .all(|code| !folder.text("trace").contains(&format!("cmd {code}")))
        );
        assert_eq!(folder.run("temp --json").ok().json()["celsius"], -4.0);
        assert_eq!(folder.run("vcom sense --json").ok().json()["sensed_volts"], -1.85);
        let dump = folder.run("otp dump -o dump.json --json").ok().json();
        let bytes = dump["raw"]["a2"].as_str().unwrap();
        assert!(bytes.starts_with("a5c3ff") && bytes.len() == 2 * dumped);
        folder.run("otp diff dump.json dump.json").ok();
    }
}

#[test]
fn the_probe_only_suggests_a_uc8176() {
    let folder = Folder::new();
    folder.write("epdctl.toml", "port = 'sim:unit.toml'");
    folder.write("unit.toml", "panel = 'gdew042z15'");
    assert!(folder.run("probe --json").ends(0, "UC8176").json()["controller"].is_null());
}

#[test]
fn the_probe_names_a_spectra6() {
    let folder = Folder::new();
    folder.write("epdctl.toml", "port = 'sim:unit.toml'");
    folder.write("unit.toml", "panel = 'waveshare-7in3e'");
    folder.run("probe").ends(0, "Spectra6");
}

#[test]
fn an_otp_dump_of_a_spectra6_is_refused() {
    let folder = Folder::new();
    folder.write("epdctl.toml", "port = 'sim:unit.toml'");
    folder.write("unit.toml", "panel = 'waveshare-7in3e'");
    folder.run("otp dump --panel waveshare-7in3e").ends(2, "no known way to read OTP");
}

#[test]
fn a_window_passes_only_where_it_cannot_program_otp() {
    let folder = Folder::new();
    folder.write("window", "reset\nwait\ncmd 91\ncmd 92\ncmd 07 a5");
    folder.write("burn", "reset\nwait\ncmd a0");
    folder.write("flash", "reset\nwait\ncmd 65 01\ncmd c7");
    folder.write("uc.toml", "panel = 'gdey075t7'");
    folder.write("ssd.toml", "panel = 'gdem102f91'");
    folder.run("run window --panel gdey075t7 --port sim").ok();
    folder.run("run window --port sim:uc.toml").ends(2, "give the --panel");
    let ran = folder.run("run window --panel gdey075t7 --port sim:ssd.toml").ends(4, "SSD2677");
    assert!(!ran.err.contains("OTP burn"));
    folder.run("run window --panel waveshare-2in13g --port sim").ends(2, "programs OTP");
    folder.run("run burn --panel gdey075t7 --port sim").ends(2, "programs OTP");
    folder.run("run flash --panel gdew075t8 --port sim").ends(2, "waveform flash");
}

#[test]
fn a_file_that_cannot_work_is_named_as_such() {
    let folder = Folder::new();
    for (panel, from, to, words) in [
        ("aes128296a00", "cmd 01 27 01", "cmd 01 f9 00", "sets 250 gates"),
        ("aes128296a00", "cmd 01 27 01 00", "cmd 01 27 01 02", "interlaced = true"),
        ("aes128296a00", "first_source = 8", "first_source = 16", "shifted by 8"),
        ("aes128296a00", "cmd 3c 05", "cmd 44 01 10", "`cmd 44 01 10` is overridden"),
        ("gdey075t7", "cmd 61 03 20 01 e0", "cmd 61 03 20 01 e8\ncmd 61 03 28 01 e0", "skewed"),
    ] {
        folder.write("mine.toml", folder.run(&format!("panels {panel}")).out.replace(from, to));
        let ran = folder.run("clear --panel mine.toml --port sim");
        assert!(ran.err.contains(words), "{ran:?}");
    }
}

#[test]
fn a_false_temperature_means_only_what_the_panels_file_says() {
    let folder = Folder::new();
    folder.write("script", "reset\nwait\ncmd 47 f7\nwait\ncmd 46 f7\nwait\ncmd 1a 5a\ncmd 22 d7\ncmd 20\nwait\ncmd 10 03");
    for (panel, level) in [("gdey027t91", 0), ("gdeh116t91", 255)] {
        let ran =
            folder.run(&format!("run script --panel {panel} --port sim --glass glass.png")).ok();
        assert_eq!(ran.err.contains("90 °C is unknown"), level == 255);
        assert_eq!(image::open(folder.path("glass.png")).unwrap().into_luma8()[(0, 0)].0, [level]);
    }
}

/// `EPDCTL_WRITE_DOCS=1` writes the page afresh.
#[test]
fn the_page_of_panels_is_up_to_date() {
    let listing = Folder::new().run("panels").ok().out;
    let mut page = String::from(
        "# Built-in panels\n\nThis page is generated from `cli/panels`. To find yours, see [Finding your panel](finding.md). None of this has\n\
         been run on hardware by this project.\n\n",
    );
    for (at, line) in listing.lines().take_while(|line| !line.is_empty()).enumerate() {
        let cells: Vec<_> =
            line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect();
        page += &format!("| {} |\n", cells.join(" | "));
        if at == 0 {
            page += "|---|---|---|---|---|---|\n";
        }
    }
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/panels.md");
    if std::env::var_os("EPDCTL_WRITE_DOCS").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == page,
        "run this test with EPDCTL_WRITE_DOCS=1"
    );
}
