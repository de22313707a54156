//! Features in seeded combinations. Success with no warning must mean that the panel came to no
//! harm and is asleep.

use std::sync::{Arc, Mutex};

use epdctl::sim::{Simulator, Unit};
use epdctl::{BusMode, Device, Event, Frame, Panel, Refresh, Show, Waveform, Wiring};
use fastrand::Rng;

use crate::common::{Folder, waveform};

/// Small panels of each kind, with a waveform layout that their chip takes, or might.
const PANELS: [(&str, &str); 11] = [
    ("gdey027t91", "153"),
    ("aes128296a00", "153"),
    ("gdey0154d67", "153"),
    ("gdeh0213b72", "70"),
    ("waveshare-2in13-v4", "153"),
    ("gdew029t5", "uc6-xon"),
    ("gdew029t5d", "uc6"),
    ("gdew0102t4", "uc6-two"),
    ("waveshare-2in9d", "uc6"),
    ("gdey0213f51", "uc6"),
    ("waveshare-3in6e", "uc6"),
];

const FAULTS: [&str; 10] = [
    "busy-stuck",
    "busy-dead",
    "sda-unreadable",
    "sda-low",
    "no-high-voltage",
    "low-supply",
    "refresh-hangs",
    "refresh-ignored",
    "slow-booster",
    "slow-reset",
];

/// A chip, the top of a sound panel file for it, its full refresh, and ways to break that file.
struct OwnFile {
    chip: &'static str,
    layout: &'static str,
    init: &'static str,
    full: &'static str,
    mistakes: &'static [&'static str],
}

const OWN_FILES: [OwnFile; 2] = [
    OwnFile {
        chip: "ssd1680",
        layout: "153",
        init: "cmd 01 27 01 00",
        full: "update = 0xc7\nsetup = 'cmd 22 b1\\ncmd 20\\nwait'",
        mistakes: &[
            "sleep = ''",
            "sleep = 'cmd 10 00'",
            "sleep = 'cmd 10 01\\nwait'",
            "sleep = 'cmd 10 01\\ncmd 3c 80'",
            "sleep = 'cmd 22 c0\\ncmd 20\\nwait\\ncmd 10 01'",
            "sleep = 'cmd 22 83\\ncmd 20\\ncmd 10 01'",
            "power_on = 'cmd 22 c0\\ncmd 20'",
            "power_on = 'cmd 12'",
            "power_on = 'cmd 10 01'",
            "power_off = ''",
        ],
    },
    OwnFile {
        chip: "uc8151d",
        layout: "uc6",
        init: "cmd 00 1f\\ncmd 61 80 01 28",
        full: "",
        mistakes: &[
            "sleep = ''",
            "sleep = 'cmd 07'",
            "sleep = 'cmd 07 a5\\ncmd 50 f7'",
            "power_off = ''",
            "power_off = 'cmd 02'",
            "power_off = 'cmd 50 f7'",
            "power_on = ''",
            "power_on = 'cmd 04'",
            "power_on = 'cmd 04\\ndelay 1'",
            "start = ''",
            "sleep = 'cmd 07 a5\\nreset\\nwait\\ncmd 04\\nwait'",
            "start = 'cmd 12\\ncmd 02\\nwait'",
            "start = 'cmd 12\\ndelay 100\\nreset\\nwait'",
            "start = 'cmd 12\\nwait\\ncmd 07 a5'",
        ],
    },
];

impl OwnFile {
    fn text(&self, mistake: &str) -> String {
        let Self { chip, init, full, .. } = self;
        format!(
            "format = 2\nname = 'mine'\ncontrollers = ['{chip}']\ninit = '{init}'\n{mistake}\n\
             [glass]\nwidth = 128\nheight = 296\ninks = ['black', 'white']\n[refresh.full]\n{full}\n"
        )
        .replace('\'', "\"")
    }
}

/// Chooses a built-in panel or writes `mine.toml`, and may write `lut.toml`. Returns the panel's
/// name, and whether there is a waveform.
fn choose_files(folder: &Folder, random: &mut Rng) -> (&'static str, bool) {
    let (name, layout) = if random.bool() {
        random.choice(PANELS).unwrap()
    } else {
        let file = random.choice(&OWN_FILES).unwrap();
        let mistake = if random.u8(..4) == 0 { "" } else { random.choice(file.mistakes).unwrap() };
        folder.write("mine.toml", file.text(mistake));
        ("mine.toml", file.layout)
    };
    let has_lut = random.u8(..3) == 0;
    let voltages = if layout.starts_with("uc") { "[voltages]\nvsh1 = 11\nvsl = -11\n" } else { "" };
    folder.write("lut.toml", waveform(layout) + voltages);
    (name, has_lut)
}

fn find(folder: &Folder, name: &str) -> Panel {
    let path = folder.path(name);
    Panel::find(if name.ends_with(".toml") { path.to_str().unwrap() } else { name }).unwrap()
}

fn choose_bus(random: &mut Rng) -> BusMode {
    if random.u8(..4) == 0 { BusMode::ThreeWire } else { BusMode::FourWire }
}

/// This goes through the library, since the command would itself fail on a violation, and so hide
/// whether a real panel's owner had been warned.
#[test]
fn a_refresh_with_no_warning_is_safe() {
    let (mut clean, mut harmed) = (0, 0);
    for seed in 0..300 {
        let (folder, mut random) = (Folder::new(), Rng::with_seed(seed));
        let (name, has_lut) = choose_files(&folder, &mut random);
        let panel = find(&folder, name);
        let fault = if random.u8(..4) == 0 { random.choice(FAULTS) } else { None };
        folder.write("unit.toml", format!("faults = {:?}", Vec::from_iter(fault)));
        let mut wiring = Wiring::default();
        wiring.mode = choose_bus(&mut random);
        let strapped = if random.u8(..4) == 0 { choose_bus(&mut random) } else { wiring.mode };
        let unit = Unit::load(folder.path("unit.toml"), Some(&panel), strapped).unwrap();

        let simulator = Simulator::new(unit);
        let mut device = Device::new(simulator.connect().unwrap(), wiring).unwrap();
        if random.bool() {
            device.skip_checks();
        }
        let warnings = Arc::new(Mutex::new(0));
        let count = warnings.clone();
        device.on_event(move |event| {
            *count.lock().unwrap() += usize::from(matches!(event, Event::Warning(_)));
        });
        let mut how = Show::default();
        how.waveform = has_lut.then(|| Waveform::load(folder.path("lut.toml")).unwrap());
        let card = Frame::pattern("card", &panel, Refresh::Full).unwrap();
        let shown = device.show(&panel, &card, &how);

        let seen = simulator.inspect();
        let Ok(shown) = shown else { continue };
        // With the checks off, the tracker can only assume that the bus mode is right.
        if strapped == wiring.mode {
            assert!(seen.asleep || !shown.asleep, "seed {seed}: {name} is not asleep");
        }
        harmed += usize::from(!seen.violations.is_empty());
        if *warnings.lock().unwrap() == 0 {
            assert!(seen.violations.is_empty(), "seed {seed}, {name}: {:?}", seen.violations);
            assert!(seen.asleep && shown.asleep, "seed {seed}: {name} is awake");
            clean += 1;
        }
    }
    assert!(clean >= 40 && harmed >= 10, "{clean} were clean, and {harmed} harmed");
}

#[cfg(unix)]
#[test]
fn a_driver_with_no_warning_is_safe() {
    let (mut clean, mut warned) = (0, 0);
    for seed in 0..80 {
        let (folder, mut random) = (Folder::new(), Rng::with_seed(seed));
        let (name, has_lut) = choose_files(&folder, &mut random);
        let options = if has_lut { "--lut lut.toml" } else { "" };
        let written = folder.run(&format!("driver --panel {name} {options} -o epd.c"));
        if written.status != Some(0) || !written.err.is_empty() {
            warned += 1;
            continue;
        }
        let built = crate::driver::Built::new(&folder, "c", name, options);
        folder.write("traffic", built.run("full", "", 0).ok().out);
        // This fails on a violation.
        let ran = folder.run(&format!("run traffic --panel {name} --port sim --json")).ok();
        assert_eq!(ran.json()["script_slept"], true, "seed {seed}");
        clean += 1;
    }
    assert!(clean >= 15 && warned >= 15, "{clean} were clean, and {warned} warned of");
}

#[test]
fn every_harmful_mistake_in_a_panel_file_is_named_by_driver() {
    let folder = Folder::new();
    for file in &OWN_FILES {
        folder.write("mine.toml", file.text(""));
        assert_eq!(folder.run("driver --panel mine.toml -o epd.py").ok().err, "");
        for mistake in file.mistakes {
            folder.write("mine.toml", file.text(mistake));
            let ran = folder.run("driver --panel mine.toml -o epd.py").ok();
            assert!(ran.err.contains("file"), "{} with {mistake}: {ran:?}", file.chip);
        }
    }
}

#[test]
fn no_command_says_asleep_after_a_sleep_that_is_none() {
    let folder = Folder::new();
    folder.write("mine.toml", OWN_FILES[0].text("sleep = 'cmd 10 00'"));
    folder.write("lut.toml", waveform("153"));
    folder.write("script", "cmd 12\nwait");
    for command in ["clear", "power --seconds 1", "lut upload lut.toml", "run script"] {
        let line = format!("{command} --panel mine.toml --port sim");
        folder.run(&line).ends(0, "is NOT asleep").ends(0, "left awake");
        assert_eq!(folder.run(&format!("{line} --json")).json()["asleep"], false);
    }
}

#[test]
fn a_power_off_that_leaves_the_booster_on_is_followed_by_the_chips_own() {
    let folder = Folder::new();
    folder.write("mine.toml", OWN_FILES[1].text("power_off = 'cmd 50 f7'"));
    folder.run("clear --panel mine.toml --port sim --trace trace").ends(0, "leaves the booster on");
    assert!(folder.steps("trace").contains("cmd 50 f7\ncmd 02\nwait\ncmd 07 a5"));
}

#[test]
fn a_table_in_a_panel_files_own_script_is_judged() {
    let folder = Folder::new();
    let one_way =
        "cmd 00 3f\\ncmd 01 03 00 2b 2b\\ncmd 20 00 ff 00 00 00 02\\ncmd 23 40 ff 00 00 00 02";
    folder
        .write("mine.toml", OWN_FILES[1].text(&format!("power_on = '{one_way}\\ncmd 04\\nwait'")));
    folder.run("driver --panel mine.toml -o epd.py").ends(0, "the panel file's own waveform");
}

#[test]
fn no_checks_is_in_the_verdict() {
    let (folder, line) = (Folder::new(), "clear --panel gdey027t91 --port sim --no-checks");
    folder.run(line).ends(0, "Not checked (--no-checks)");
    assert_eq!(folder.run(&format!("{line} --json")).json()["no_checks"], true);
}

#[test]
fn no_checks_guards_the_otp_of_every_chip_that_looks_the_same() {
    for (named, real, command) in
        [("gdew075t7", "gdem102f91", "91"), ("gdey027t91", "gdey042t81", "17")]
    {
        let folder = Folder::new();
        folder.write("unit.toml", format!("panel = '{real}'"));
        folder.write("script", format!("reset\nwait\ncmd {command}"));
        let line = format!("run script --panel {named} --port sim:unit.toml --no-checks --json");
        assert!(folder.run(&line).ends(2, "programs OTP").json()["violations"].is_null());
    }
}

#[test]
fn no_checks_on_the_wrong_bus_mode_stops_at_the_soft_reset() {
    let folder = Folder::new();
    for (strapped, used) in [("4-wire", "3-wire"), ("3-wire", "4-wire")] {
        folder.write("unit.toml", format!("bus = '{strapped}'"));
        let line = format!(
            "clear --panel gdey027t91 --port sim:unit.toml --no-checks --bus {used} --json"
        );
        assert!(folder.run(&line).ends(4, "would program OTP").json()["violations"].is_null());
    }
}

#[test]
fn a_start_with_no_wait_gets_one() {
    let folder = Folder::new();
    folder.write("mine.toml", OWN_FILES[1].text("start = 'cmd 12'"));
    assert_eq!(folder.run("clear --panel mine.toml --port sim").ok().err, "");
}

#[test]
fn a_refresh_with_no_waveform_is_named() {
    let folder = Folder::new();
    folder.write("mine.toml", OWN_FILES[0].text("").replace("cmd 22 b1", "cmd 22 a1"));
    folder.run("driver --panel mine.toml -o epd.py").ends(0, "no waveform loaded");
}

#[test]
fn a_panel_file_that_cannot_refresh_fails_no_unit() {
    let folder = Folder::new();
    for mistake in ["power_on = 'delay 10'", "start = 'delay 10'"] {
        folder.write("mine.toml", OWN_FILES[1].text(mistake));
        folder
            .run("test --panel mine.toml --port sim --serial A --records r")
            .ends(2, "panel file");
    }
}
