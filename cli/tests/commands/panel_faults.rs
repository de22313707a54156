//! Each fault of a panel is named, in every command that it affects.

use crate::common::Folder;

const COMMANDS: [&str; 5] = ["probe", "otp dump", "temp", "vcom sense", "clear"];

/// Each of `commands`, with the options in `told`, ends in status 4 and says `words`.
#[track_caller]
fn fails(unit: &str, told: &str, commands: &[&str], words: &str) {
    let folder = Folder::new();
    folder.write("unit.toml", unit);
    for command in commands {
        let ran =
            folder.run(&format!("{command} {told} --port sim:unit.toml --json")).ends(4, words);
        let json = ran.json();
        // An OTP burn would be among the violations, as would power left on.
        assert!(json["violations"].is_null() && json["next_step"].is_string(), "{unit}: {ran:?}");
        assert_eq!(ran.err.matches("error:").count(), 1);
    }
}

#[test]
fn each_fault_is_named_whether_or_not_a_panel_is_given() {
    for panel in ["gdey027t91", "gdey116z91", "gdem102f91"] {
        let powered = ["probe", "vcom sense", "clear"];
        // An SSD2677 can't measure its supply; it only fails to start its booster.
        let low = if panel == "gdem102f91" { "no high voltage" } else { "low supply" };
        for (line, commands, words) in [
            ("faults = ['no-panel']", &COMMANDS[..], "no panel"),
            ("faults = ['busy-stuck']", &COMMANDS, "BUSY is stuck"),
            ("bus = '3-wire'", &COMMANDS, "--bus 3-wire"),
            ("faults = ['sda-unreadable']", &COMMANDS[..4], "SDA is not readable"),
            ("faults = ['sda-low']", &COMMANDS[..4], "SDA is not readable"),
            ("faults = ['no-high-voltage']", &powered, "RESE"),
            ("faults = ['low-supply']", &powered, low),
            ("faults = ['busy-dead']", &["probe", "temp", "vcom sense", "clear"], "BUSY is stuck"),
        ] {
            let unit = format!("panel = '{panel}'\n{line}");
            fails(&unit, &format!("--panel {panel}"), commands, words);
            fails(&unit, "", commands.strip_suffix(&["clear"]).unwrap_or(commands), words);
        }
        let four_wires = format!("panel = '{panel}'\nbus = '4-wire'");
        fails(&four_wires, &format!("--panel {panel} --bus 3-wire"), &COMMANDS, "wrong bus mode");
    }
}

#[test]
fn the_other_family_is_sent_no_command_at_all() {
    for (real, told) in [("gdey027t91", "gdem102f91"), ("gdem102f91", "gdey116z91")] {
        let unit = format!("panel = '{real}'");
        fails(&unit, &format!("--panel {told}"), &COMMANDS, "other controller family");
        let folder = Folder::new();
        folder.write("unit.toml", unit);
        folder.run(&format!("clear --panel {told} --port sim:unit.toml --trace trace")).ends(4, "");
        assert!(!folder.text("trace").contains("cmd") && !folder.text("trace").contains("read"));
    }
}

#[test]
fn a_refresh_that_never_starts_or_never_ends_is_an_error() {
    for panel in ["--panel gdey027t91", "--panel gdem102f91"] {
        fails("faults = ['refresh-ignored']", panel, &["clear"], "BUSY never rose");
        fails("faults = ['refresh-hangs']", panel, &["clear --busy-timeout 2"], "within 2.0s");
    }
}

#[test]
fn verify_finds_bad_ram() {
    fails("faults = ['bad-ram']", "--panel gdey027t91", &["clear --verify"], "row 100, column 43");
}

#[test]
fn the_probe_finds_slow_wiring() {
    fails("max_spi_hz = 5000000", "--panel gdey027t91", &["probe"], "--spi-hz 3906250");
}

#[test]
fn a_vcom_outside_the_chips_range_is_an_error() {
    fails("vcom_volts = -0.05", "", &["vcom sense"], "outside the chip's range");
}

#[test]
fn the_probe_names_the_wrong_chip() {
    fails("panel = 'gdeh116t91'", "--panel gdey027t91", &["probe"], "is an SSD1677");
}

#[test]
fn show_works_where_only_reads_are_blocked() {
    let folder = Folder::new();
    for fault in ["sda-unreadable", "sda-low"] {
        folder.write("unit.toml", format!("faults = ['{fault}']"));
        for name in crate::common::PANELS {
            folder.noise("in.png", &epdctl::Panel::find(name).unwrap(), epdctl::Refresh::Full, 1);
            let line = format!("show in.png --panel {name} --port sim:unit.toml --glass glass.png");
            folder.run(&line).ends(0, "SDA is not readable");
            folder.assert_same_picture("glass.png", "in.png");
        }
    }
}
