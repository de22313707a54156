//! No guess of ours may keep a good panel from its picture, or pass a bad one.

use epdctl::{Panel, Refresh};

use crate::common::{Folder, Ran, waveform};

pub fn with_unit(unit: &str) -> Folder {
    let folder = Folder::new();
    folder.write("unit.toml", unit);
    folder.write("epdctl.toml", "port = 'sim:unit.toml'");
    folder
}

/// Shows noise, which must reach the glass.
#[track_caller]
pub fn shows(panel: &str, unit: &str, options: &str) -> (Folder, Ran) {
    let folder = with_unit(unit);
    folder.noise("in.png", &Panel::find(panel).unwrap(), Refresh::Full, 1);
    let ran = folder
        .run(&format!("show in.png --panel {panel} --glass glass.png --trace trace {options}"))
        .ok();
    folder.assert_same_picture("glass.png", "in.png");
    (folder, ran)
}

#[test]
fn odd_but_sound_chips_get_their_picture() {
    for (panel, unit) in [
        ("gdey116z91", "faults = ['no-supply-check']"),
        ("gdey027t91", "faults = ['slow-booster']"),
        ("gdem102f91", "faults = ['sda-unreadable', 'no-temperature-busy']"),
        ("gdem102f91", "faults = ['slow-reset']"),
        ("gdeh116t91", "faults = ['deaf-after-reset']"),
        ("gdey027t91", "celsius = 1\nrefresh_seconds = 40"),
        ("gdey027t91", "faults = ['sda-unreadable']\nrefresh_seconds = 40"),
    ] {
        shows(panel, unit, "");
    }
}

#[test]
fn temp_works_on_a_chip_that_measures_without_busy() {
    with_unit("panel = 'gdem102f91'\nfaults = ['no-temperature-busy']").run("temp").ends(0, "23.0");
}

#[test]
fn the_probe_says_when_a_chip_does_not_measure_its_supply() {
    with_unit("faults = ['no-supply-check']").run("probe").ends(0, "doesn't measure it");
}

#[test]
fn an_ssd1677_is_sent_its_own_sleep_mode() {
    assert!(shows("gdey116z91", "", "").0.text("trace").contains("cmd 10 03 # deep sleep"));
}

#[test]
fn a_failed_supply_check_still_refreshes() {
    let folder = with_unit("faults = ['no-high-voltage']");
    let ran = folder.run("clear --panel gdey027t91 --trace trace").ends(4, "--no-supply-check");
    assert!(
        folder.text("trace").contains("cmd 14 77")
            && folder.text("trace").contains("cmd 22 f7")
            && !ran.err.contains("2.2")
    );
}

#[test]
fn no_supply_check_skips_the_check() {
    let folder = with_unit("faults = ['no-high-voltage']");
    folder.run("clear --panel gdey027t91 --no-supply-check").ok();
}

#[test]
fn a_failed_supply_check_names_the_panels_resistor() {
    let folder = with_unit("faults = ['no-high-voltage']");
    folder.run("clear --panel gdem102f91").ends(4, "RESE resistor is 2.2 Ω");
}

#[test]
fn the_wrong_chip_is_named() {
    with_unit("panel = 'gdeh116t91'").run("clear --panel gdey027t91").ends(4, "is an SSD1677");
    with_unit("panel = 'gdey027t91'")
        .run("clear --panel gdeh116t91 --verify")
        .ends(4, "is an SSD1680");
    with_unit("panel = 'gdem102f91'\nfaults = ['slow-reset']")
        .run("clear --panel gdey027t91")
        .ends(4, "other controller family");
}

#[test]
fn an_unknown_chip_is_driven_with_a_warning() {
    shows("gdey027t91", "faults = ['unknown-chip']", "").1.ends(0, "fit no chip");
    shows("gdem102f91", "faults = ['unknown-chip']", "").1.ends(0, "warning");
}

#[test]
fn the_crc_is_right_only_in_the_dumps_order_of_steps() {
    let folder = with_unit("otp.crc = 'beef'");
    assert_eq!(folder.run("otp dump --json").ok().json()["crc"], "beef");
    folder.write("old-order", "reset\nwait\ncmd 34\nwait\nread 35 2\ncmd 10 01");
    assert_ne!(folder.run("run old-order --json").ok().json()["reads"][0]["data"], "beef");
}

#[test]
fn a_dump_works_on_a_chip_with_no_crc() {
    let folder = with_unit("faults = ['no-crc']");
    let dump = folder.run("otp dump -o dump.json --json").ends(0, "0x34").json();
    assert!(dump["crc"].is_null() && dump["user_id"].is_string());
    folder.run("otp diff dump.json dump.json").ok();
}

#[test]
fn vcom_that_was_not_sensed_is_no_reading() {
    for panel in ["gdey027t91", "gdem102f91", "gdey075t7"] {
        with_unit(&format!("panel = '{panel}'\nfaults = ['no-vcom-sense']"))
            .run("vcom sense")
            .ends(4, "nothing was sensed");
    }
}

#[test]
fn each_chip_has_its_own_vcom_range() {
    with_unit("panel = 'gdeh116t91'\nvcom_volts = -3.6").run("vcom sense").ends(0, "-3.6 V");
    with_unit("vcom_volts = -3.6").run("vcom sense").ends(4, "outside");
}

#[test]
fn a_vcom_between_two_codes_is_rounded_with_a_warning() {
    let (folder, ran) = shows("gdem102f91", "", "--vcom -1.55");
    assert!(folder.text("trace").contains("cmd 82 a0") && ran.err.contains("-1.6 V"));
}

#[test]
fn vcom_sense_sets_up_the_panels_booster() {
    let folder = with_unit("");
    folder.run("vcom sense --panel gdeh116t91 --trace trace").ok();
    assert!(folder.text("trace").contains("cmd 0c ae"));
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
fn the_probe_advises_only_where_there_is_something_to_do() {
    assert!(!with_unit("").run("probe").ok().out.contains('→'));
    assert_eq!(with_unit("celsius = -10").run("probe").ends(0, "warn").out.matches('→').count(), 1);
    with_unit("faults = ['sda-unreadable']").run("probe").ends(4, "`epdctl show` will still work");
}

#[test]
fn help_lists_only_the_options_that_a_command_uses() {
    let folder = Folder::new();
    for (command, used, unused) in [
        ("bridge flash", "--port", "--spi-hz"),
        ("temp", "--board", "--dither"),
        ("convert", "--dither", "--port"),
    ] {
        assert!(!folder.run(&format!("{command} --help")).ends(0, used).out.contains(unused));
    }
}

#[test]
fn an_option_that_help_hides_is_still_taken() {
    let folder = Folder::new();
    folder.run("panels --port sim --dither none").ok();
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
