//! A picture to the glass, and scripts.

use epdctl::{Panel, Refresh};

use crate::common::{Folder, PANELS, fixture};

#[test]
fn a_trace_replays_to_the_same_picture_on_both_buses() {
    let folder = Folder::new();
    for (panel, bus) in PANELS.into_iter().flat_map(|panel| [(panel, "4-wire"), (panel, "3-wire")])
    {
        folder.noise("in.png", &Panel::find(panel).unwrap(), Refresh::Full, 1);
        let options = format!("--panel {panel} --bus {bus} --port sim");
        let ran = folder.run(&format!("{options} show in.png --glass a.png --trace trace")).ok();
        assert!(ran.err.is_empty() && ran.out.contains("(simulated)"), "{ran:?}");
        folder.assert_same_picture("a.png", "in.png");
        folder.run(&format!("run trace {options} --glass b.png")).ok();
        folder.assert_same_picture("b.png", "in.png");
    }
}

#[test]
fn a_users_panel_may_be_no_multiple_of_eight_wide() {
    let (folder, file) = (Folder::new(), fixture("formats/1/panel.toml"));
    folder.write("mine.toml", std::fs::read(&file).unwrap());
    let panel = Panel::find(file.to_str().unwrap()).unwrap();
    assert_eq!(folder.noise("in.png", &panel, Refresh::Full, 2).size(), (122, 250));
    folder.run("show in.png --panel mine.toml --port sim --verify --glass glass.png").ok();
    folder.assert_same_picture("glass.png", "in.png");
}

#[test]
fn a_quick_refresh_or_a_cold_panel_is_a_warning() {
    let folder = Folder::new();
    for (unit, warning) in
        [("refresh_seconds = 0.2", "quicker"), ("celsius = -5", "operating range")]
    {
        folder.write("unit.toml", unit);
        folder.run("clear --panel gdey027t91 --port sim:unit.toml").ends(0, warning);
    }
}

#[test]
fn a_vcom_is_written_after_the_last_load_from_otp() {
    use epdctl::sim::{Simulator, Unit};
    for (name, refresh, code) in [
        ("gdey027t91", Refresh::Full, 0x4a),
        ("gdey027t91", Refresh::Fast, 0x4a),
        ("gdey027t91", Refresh::Grey4, 0x4a),
        ("aes128296a00", Refresh::Fast, 0x4a),
        ("gdem102f91", Refresh::Full, 0x24),
    ] {
        let (panel, mut how) = (Panel::find(name).unwrap(), epdctl::Show::default());
        (how.refresh, how.vcom) = (refresh, Some(epdctl::Volts(-1.85)));
        let simulator = Simulator::new(Unit::new(&panel, epdctl::BusMode::FourWire));
        let mut device =
            epdctl::Device::new(simulator.connect().unwrap(), Default::default()).unwrap();
        let card = epdctl::Frame::pattern("card", &panel, refresh).unwrap();
        device.show(&panel, &card, &how).unwrap();
        let seen = simulator.inspect();
        assert!(seen.vcom_code == Some(code) && seen.glass == card, "{name} {refresh}: {seen:?}");
    }
    Folder::new().run("clear --panel gdey027t91 --port sim --vcom 1,85").ends(2, "outside");
}

#[test]
fn a_script_is_checked_whole_before_its_first_step() {
    let folder = Folder::new();
    for (script, words) in [
        ("reset\nwait\ncmd 2g", "line 3"),
        ("reset\n\ncmd 30", "line 3: command 0x30 programs OTP"),
    ] {
        folder.write("script", script);
        folder.run("run script --panel gdey027t91 --port sim --trace trace").ends(2, words);
        assert!(!folder.path("trace").exists());
    }
}

#[test]
fn otp_commands_are_judged_by_the_family_that_is_found() {
    let folder = Folder::new();
    folder.write("script", "cmd 30 08");
    folder.write("colour.toml", "panel = 'gdem102f91'");
    folder.run("run script --port sim:colour.toml").ok();
    folder.run("run script --port sim").ends(2, "--allow-otp-write");
    folder.run("run script --port sim --allow-otp-write").ends(1, "OTP burn");
}

/// Runs a script that reads the status and leaves the booster on. Its trace is in `trace`.
fn run_unfinished_script(folder: &Folder) -> crate::common::Ran {
    folder.write("script", "read 2f 1\ncmd 22 c0\ncmd 20\nwait");
    folder.run("run script --port sim --trace trace").ends(1, "power left on")
}

#[test]
fn a_script_prints_what_it_reads() {
    assert!(run_unfinished_script(&Folder::new()).out.starts_with("2f: 01\n"));
}

#[test]
fn the_panel_is_powered_down_after_a_script() {
    let folder = Folder::new();
    run_unfinished_script(&folder);
    assert!(folder.steps("trace").ends_with("cmd 10 03\n"));
}

/// Runs a script that programs VCOM, with the earlier OTP saved to `before.json`.
fn program_vcom(folder: &Folder) -> crate::common::Ran {
    folder.write("burn.txt", crate::common::BURN_VCOM);
    folder.run("run burn.txt --port sim --allow-otp-write --save-otp before.json")
}

#[test]
fn a_script_that_programs_otp_shows_what_changed() {
    let ran = program_vcom(&Folder::new()).ends(1, "OTP has changed");
    assert!(ran.out.lines().any(|line| line.starts_with("vcom_volts") && line.ends_with("-2 V")));
}

#[test]
fn otp_is_saved_before_a_script_programs_it() {
    let folder = Folder::new();
    program_vcom(&folder);
    assert_eq!(
        epdctl::OtpDump::load(folder.path("before.json")).unwrap().vcom_volts,
        Some(epdctl::Volts(-1.5))
    );
}

#[test]
fn saved_otp_is_never_overwritten() {
    let folder = Folder::new();
    program_vcom(&folder);
    program_vcom(&folder).ends(2, "before.json exists");
}
