//! Options that change how a panel is driven: VCOM, border, temperature, patterns and power.

use crate::common::{Folder, waveform};
use crate::simulated_unit::{shows, with_unit};

#[test]
fn a_vcom_between_two_codes_is_rounded_with_a_warning() {
    let (folder, ran) = shows("gdem102f91", "", "--vcom -1.55");
    assert!(folder.text("trace").contains("cmd 82 a0") && ran.err.contains("-1.6 V"));
}

#[test]
fn a_built_in_waveform_keeps_the_stored_vcom() {
    let (folder, ran) = shows("aes128296a00", "otp.vcom_volts = -2.1", "--refresh fast");
    assert!(ran.err.is_empty() && !folder.text("trace").contains("cmd 2c"));
}

#[test]
fn a_waveform_that_replaces_the_stored_vcom_says_so() {
    let folder = with_unit("otp.vcom_volts = -2.1");
    folder.write(
        "lut.toml",
        waveform("153") + "[voltages]\ngate = 20\nvsh1 = 15\nvsh2 = 5\nvsl = -15\nvcom = -1.1",
    );
    folder.run("clear --panel aes128296a00 --lut lut.toml").ends(0, "-1.1 V replaces the -2.1 V");
}

#[test]
fn an_upload_to_a_red_panel_warns_that_it_gives_no_red() {
    let folder = with_unit("otp.vcom_volts = -2.1");
    folder.write("lut.toml", waveform("105"));
    assert!(
        !folder
            .run("clear --panel gdey116z91 --lut lut.toml")
            .ends(0, "gives no red")
            .err
            .contains("grey4")
    );
}

#[test]
fn a_pattern_takes_the_picture_options() {
    let folder = with_unit("");
    folder.run("pattern card --panel gdey027t91 --glass plain.png").ok();
    for option in ["--flip horizontal", "--rotate 180", "--invert"] {
        folder.run(&format!("pattern card --panel gdey027t91 {option} --glass a.png")).ok();
        folder.run(&format!("show plain.png --panel gdey027t91 {option} --glass b.png")).ok();
        assert!(
            folder.read("a.png") == folder.read("b.png")
                && folder.read("a.png") != folder.read("plain.png")
        );
    }
}

#[test]
fn the_reset_pulse_can_be_set() {
    let folder = with_unit("");
    folder.run("temp --reset-ms 15 --board xiao-breakout --trace trace").ok();
    assert!(folder.text("trace").contains("reset # low for 15 ms"));
}

#[test]
fn the_border_takes_each_colour_that_the_glass_has() {
    for (panel, colours) in [
        ("gdey027t91", &["black", "white"][..]),
        ("gdey116z91", &["black", "white", "red"]),
        ("gdem102f91", &["black", "white", "red"]),
        ("gdew029t5d", &["black", "white"]),
        ("gdew029z10", &["black", "white", "red"]),
        ("waveshare-7in5-v2", &["black", "white"]),
        ("waveshare-7in5b-v2", &["black", "white", "red"]),
        ("gdew075z09", &["black", "white", "red"]),
    ] {
        for colour in colours {
            assert_eq!(
                shows(panel, "", &format!("--border {colour} --json")).1.json()["border"],
                *colour,
                "{panel}"
            );
        }
        shows(panel, "", "--border keep").1.ends(0, "border as it was");
    }
}

#[test]
fn a_temperature_can_be_claimed() {
    assert!(shows("gdey027t91", "", "--celsius -5").0.text("trace").contains("cmd 1a fb 00"));
    assert!(shows("gdey075t7", "", "--celsius 5").0.text("trace").contains("cmd e5 05"));
}

#[test]
fn an_external_sensor_can_be_read() {
    for panel in ["gdey027t91", "gdey042t81", "gdey075t7"] {
        let (folder, _) = shows(panel, "external_celsius = 31", "--sensor external");
        folder.run(&format!("temp --sensor external --panel {panel}")).ends(0, "31.0");
        with_unit("")
            .run(&format!("clear --sensor external --panel {panel}"))
            .ends(4, "no external sensor");
    }
}

#[test]
fn the_chip_draws_its_own_patterns_with_no_pixels_on_the_bus() {
    let folder = with_unit("faults = ['sda-unreadable']");
    for (panel, pattern) in [
        ("gdey027t91", "checker-16"),
        ("gdey027t91", "black"),
        ("gdey116z91", "red"),
        ("gdey116z91", "checker-64"),
    ] {
        folder.run(&format!("pattern {pattern} --panel {panel} --glass sent.png")).ok();
        folder
            .run(&format!(
                "pattern {pattern} --panel {panel} --on-chip --glass own.png --trace trace"
            ))
            .ok();
        folder.assert_same_picture("own.png", "sent.png");
        assert!(!folder.text("trace").contains("cmd 24"));
    }
}

#[test]
fn power_holds_the_booster_without_a_refresh() {
    for panel in ["gdey027t91", "gdey075t7"] {
        let folder = Folder::new();
        folder
            .run(&format!("power --seconds 3 --panel {panel} --port sim --trace trace"))
            .ends(0, "VGH")
            .ends(0, "1 s more");
        let trace = folder.text("trace");
        assert!(
            trace.matches("delay 100").count() == 30
                && !trace.contains("# refresh")
                && !trace.contains("cmd 22 f7")
        );
    }
}

#[test]
fn what_a_chip_lacks_is_refused_before_the_bridge_is_opened() {
    for line in [
        "clear --celsius 5 --panel gdem102f91",
        "clear --sensor external --panel gdem102f91",
        "clear --border black --panel waveshare-7in3e",
        "pattern black --on-chip --panel gdey075t7",
        "clear --verify --panel gdey075t7",
    ] {
        Folder::new().run(&format!("{line} --port ./absent")).ends(2, "no known way");
    }
    Folder::new().run("clear --border red --panel gdey027t91").ends(2, "no red ink");
    Folder::new().run("clear --celsius 5 --refresh fast --panel gdey027t91").ends(2, "of its own");
}
