//! Chips that behave unusually: a sound one still gets its picture, and a faulty one is named.

use crate::simulated_unit::{shows, with_unit};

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
fn vcom_sense_sets_up_the_panels_booster() {
    let folder = with_unit("");
    folder.run("vcom sense --panel gdeh116t91 --trace trace").ok();
    assert!(folder.text("trace").contains("cmd 0c ae"));
}
