//! `probe`, `otp`, `vcom` and `temp`, with no `--panel`.

use serde_json::json;

use crate::common::{Folder, PANELS};
use crate::simulated_unit::with_unit;

#[test]
fn the_probe_finds_every_panel_without_a_refresh() {
    for (panel, bus) in PANELS.into_iter().flat_map(|panel| [(panel, "4-wire"), (panel, "3-wire")])
    {
        let folder = with_unit(&format!("panel = '{panel}'"));
        let json = folder.run(&format!("probe --bus {bus} --json --trace trace")).ok().json();
        assert!(json["panels"].as_array().unwrap().contains(&json!(panel)), "{json}");
        let checks = json["checks"].as_array().unwrap();
        assert!(checks.len() == 11 && checks.iter().all(|check| check["next_step"].is_null()));
        let trace = folder.text("trace");
        let stages = trace.lines().filter_map(|line| line.strip_prefix("cmd 22 "));
        assert!(
            stages
                .map(|hex| u8::from_str_radix(&hex[..2], 16).unwrap())
                .all(|stages| stages & 4 == 0)
        );
        assert!(!trace.contains("cmd 12 00"));
    }
}

#[test]
fn the_probe_names_an_ssd1680a() {
    let variant = with_unit("controller = 'ssd1680a'").run("probe --json").ok().json();
    assert_eq!(variant["controller"], "ssd1680a");
}

/// An SSD1680 whose OTP holds a VCOM, a version and a CRC, and a user ID of zeros.
fn with_programmed_otp() -> Folder {
    with_unit("[otp]\nvcom_volts = -1.85\nwaveform_version = '41420102'\ncrc = 'beef'")
}

#[test]
fn a_dump_has_the_documented_keys() {
    let folder = with_programmed_otp();
    let mut json = folder.run("otp dump --json").ok().json();
    json.as_object_mut()
        .unwrap()
        .retain(|key, _| !["display_modes", "simulated"].contains(&&key[..]));
    let zeros = "00".repeat(10);
    let raw = json!({"2d": "004a000000000041420102", "2e": zeros, "35": "beef"});
    let expected = json!({
        "format": 1, "family": "ssd16xx", "controller": "ssd1680", "vcom_volts": -1.85, "waveform_version": "41420102",
        "user_id": zeros, "crc": "beef", "raw": raw,
    });
    assert_eq!(json, expected);
}

#[test]
fn a_dump_prints_vcom_in_volts() {
    let folder = with_programmed_otp();
    folder.run("otp dump").ends(0, "-1.85 V");
}

#[test]
fn a_dump_reads_the_length_that_is_asked_for() {
    let other =
        with_unit("panel = 'gdem102f91'\notp.bytes = '0102'").run("otp dump --length 3 --json");
    assert_eq!(other.ok().json()["raw"], json!({"70": "07", "92": "0102ff"}));
}

#[test]
fn a_diff_shows_only_the_fields_that_differ() {
    let folder = with_unit("");
    folder.run("otp dump -o a.json").ok();
    folder.write("unit.toml", "otp.crc = 'beef'");
    folder.run("otp dump -o b.json").ok();
    folder.run("otp diff a.json a.json").ends(0, "the same");
    assert!(!folder.run("otp diff a.json b.json").ends(1, "beef").out.contains("user_id"));
    folder.run("otp diff a.json unit.toml").ends(2, "no OTP dump");
}

#[test]
fn vcom_is_the_median_of_its_samples_beside_the_stored_value() {
    for (panel, stored) in [("gdeh116t91", json!(-1.5)), ("gdem102f91", json!(null))] {
        let folder = with_unit(&format!("panel = '{panel}'\nvcom_volts = [-1.9, -1.6, -1.7]"));
        let json = folder.run("vcom sense --samples 3 --seconds 10 --json").ok().json();
        let figures = ["sensed_volts", "stored_volts", "spread_volts"].map(|key| json[key].clone());
        assert_eq!(figures, [json!(-1.7), stored, json!(0.3)]);
        assert_eq!(json["samples"], json!([-1.9, -1.6, -1.7]));
    }
    with_unit("").run("vcom sense --seconds 17").ends(2, "1 to 16");
}

#[test]
fn temperatures_below_zero_are_read_on_every_chip() {
    for (chip, celsius) in
        [("", -3.25), ("controller = 'ssd1680a'", -4.0), ("panel = 'gdem102f91'", -4.0)]
    {
        let json = with_unit(&format!("celsius = -3.25\n{chip}")).run("temp --json").ok().json();
        assert_eq!(json["celsius"], celsius);
    }
}

#[test]
fn a_dump_with_a_register_of_another_length_is_not_decoded() {
    let folder = Folder::new();
    folder.run("otp dump --port sim -o whole.json").ok();
    folder.run("otp decode whole.json").ends(0, "-1.5 V, from the default cell");
    let whole: serde_json::Value = serde_json::from_str(&folder.text("whole.json")).unwrap();
    for (command, len) in [("2d", 1), ("2d", 7), ("2d", 10), ("2d", 12), ("2e", 9)] {
        let mut dump = whole.clone();
        dump["raw"][command] = "00".repeat(len).into();
        folder.write("cut.json", dump.to_string());
        let cause = format!("cut.json: `raw.{command}` has {len} bytes");
        folder.run("otp decode cut.json").ends(2, &cause);
    }
}

#[test]
fn the_probe_advises_only_where_there_is_something_to_do() {
    assert!(!with_unit("").run("probe").ok().out.contains('→'));
    assert_eq!(with_unit("celsius = -10").run("probe").ends(0, "warn").out.matches('→').count(), 1);
    with_unit("faults = ['sda-unreadable']").run("probe").ends(4, "`epdctl show` will still work");
}
