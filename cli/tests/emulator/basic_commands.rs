//! Every kind of job, with the pins decoded and their timing checked.

use std::time::Duration;

use epdctl::BusMode::{FourWire, ThreeWire};
use epdctl::{Panel, Refresh, Wiring};

use crate::common::{PANELS, waveform};
use crate::rig::timing::{Levels, Timing};
use crate::rig::{Board, Rig};

#[track_caller]
pub fn shows_noise(rig: &Rig, panel: &str, options: &str) {
    let seed = rig.state().from_host as u64;
    let frame = rig.folder.noise("in.png", &Panel::find(panel).unwrap(), Refresh::Full, seed);
    rig.run(&format!("show in.png --panel {panel} {options}")).ok();
    let seen = rig.inspect();
    assert!(seen.glass == frame && seen.asleep, "{panel} {options}: {seen:?}");
}

#[test]
#[ignore = "needs the emulator"]
fn random_inks_reach_every_panel_on_four_wires() {
    for panel in PANELS {
        shows_noise(&Rig::new(panel, FourWire, ""), panel, "");
    }
}

#[test]
#[ignore = "needs the emulator"]
fn random_inks_reach_a_panel_of_each_engine_on_three_wires() {
    for panel in ["gdey027t91", "gdew029t5d", "gdey0213f51"] {
        shows_noise(&Rig::new(panel, ThreeWire, ""), panel, "");
    }
}

#[test]
#[ignore = "needs the emulator"]
fn the_bridge_enumerates_as_a_plain_serial_port() {
    let rig = Rig::new("gdey027t91", FourWire, "");
    // The version of USB. Then the class, subclass and protocol of the device, of the association of interfaces 0 and 1,
    // and of each interface. Protocol 01 would be AT commands.
    let classes = "v200 ef0201 iad:0002020200 020200 0a0000";
    assert_eq!(rig.state().notes, [format!("usb 1209:0001 EPDE6614103E7452D2F {classes}")]);
    assert_eq!(rig.run("bridge info --json").ok().json()["serial"], "EPDE6614103E7452D2F");
}

#[test]
#[ignore = "needs the emulator"]
fn the_flash_is_never_clocked_above_its_rating_of_50_mhz() {
    let dividers = Rig::new("gdey027t91", FourWire, "").state().flash_dividers.clone();
    assert!(dividers.last() == Some(&4) && dividers.iter().all(|&by| by >= 4), "{dividers:?}");
}

#[test]
#[ignore = "needs the emulator"]
fn timing_holds_at_both_ends_of_the_clock_range() {
    for bus in [FourWire, ThreeWire] {
        let rig = Rig::new("aes128296a00", bus, "celsius = -7.5");
        assert_eq!(rig.run("temp --spi-hz 100000 --json").ok().json()["celsius"], -7.5);
        shows_noise(&rig, "aes128296a00", "--spi-hz 20000000");
        rig.run("probe").ends(0, "right up to 15.6 MHz");
        assert!(rig.inspect().asleep);
    }
}

#[test]
#[ignore = "needs the emulator"]
fn pins_are_chosen_at_run_time() {
    let mut wiring = Wiring::board("xiao-epaper").unwrap();
    wiring.pins.power = Some(7);
    let rig = Rig::on(Board { wiring, ..Board::default() }, "gdey027t91", FourWire, "");
    rig.run("temp").ends(4, "no panel");
    shows_noise(&rig, "gdey027t91", "--board xiao-epaper --pins power=7");
    assert_eq!(rig.state().wires.supply, Some(false));
}

#[test]
#[ignore = "needs the emulator"]
fn random_otp_is_read_back_exactly() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut bytes = |len| hex::encode((0..len).map(|_| random.u8(..)).collect::<Vec<_>>());
    for bus in [FourWire, ThreeWire] {
        let [modes, version, user_id, crc, all] = [5, 4, 10, 2, 1100].map(&mut bytes);
        let unit = format!(
            "vcom_volts = -1.7\n[otp]\nvcom_volts = -1.85\ndisplay_modes = '{modes}'\n\
             waveform_version = '{version}'\nuser_id = '{user_id}'\ncrc = '{crc}'\nbytes = '{all}'"
        );
        for (panel, raw) in [
            (
                "gdey027t91",
                serde_json::json!({"2d": format!("004a{modes}{version}"), "2e": user_id, "35": crc}),
            ),
            ("gdem102f91", serde_json::json!({"70": "07", "92": all})),
        ] {
            let rig = Rig::new(panel, bus, &unit);
            assert_eq!(rig.run("otp dump --length 1100 --json").ok().json()["raw"], raw);
            assert_eq!(rig.run("vcom sense --json").ok().json()["sensed_volts"], -1.7);
            assert_eq!(rig.run("temp --json").ok().json()["celsius"], 23.0);
            assert!(rig.inspect().asleep && rig.state().wires.timing.reading_clocks > 300);
        }
    }
}

#[test]
#[ignore = "needs the emulator"]
fn the_wrong_bus_mode_is_named_without_harm() {
    for (bus, wrong) in [(FourWire, "3-wire"), (ThreeWire, "4-wire")] {
        let rig = Rig::new("gdey027t91", bus, "");
        rig.run(&format!("clear --panel gdey027t91 --bus {wrong}")).ends(4, "wrong bus mode");
        assert!(rig.inspect().asleep);
    }
}

#[test]
#[ignore = "needs the emulator"]
fn each_size_of_waveform_drives_the_refresh() {
    for (panel, chip, layout) in [
        ("gdeh116t91", "ssd1677", "105"),
        ("aes128296a00", "ssd1680", "153"),
        ("gdey027t91", "ssd1680a", "4x8"),
    ] {
        let rig = Rig::new(panel, FourWire, &format!("controller = '{chip}'"));
        rig.folder.write("lut.toml", waveform(layout));
        rig.folder.run("lut convert lut.toml -o lut.bin").ok();
        shows_noise(&rig, panel, &format!("--lut lut.bin --layout {layout}"));
        assert_eq!(rig.inspect().waveform, Some(rig.folder.read("lut.bin")));
    }
}

#[test]
#[ignore = "needs the emulator"]
fn a_unit_gets_its_true_verdict() {
    for (unit, status, verdict) in
        [("", 0, "PASS A1"), ("faults = ['no-high-voltage']", 1, "FAIL A1 at probe.high-voltage")]
    {
        let rig = Rig::new("aes128296a00", FourWire, unit).with_believable_refreshes();
        rig.run("test --panel aes128296a00 --serial A1 --records records").ends(status, verdict);
        let [record] = &rig.folder.records()[..] else { panic!("not one record") };
        assert!(record["bridge"] == "EPDE6614103E7452D2F" && record["simulated"] == false);
        assert!(rig.inspect().asleep);
    }
}

#[test]
fn the_timing_check_reports_violations() {
    let (mut timing, mut levels) = (Timing::default(), Levels::default());
    let mut at = |ns, change: &dyn Fn(&mut Levels), panel_drives| {
        change(&mut levels);
        timing.observe(Duration::from_nanos(ns), levels, panel_drives);
    };
    at(1000, &|levels| (levels.selected, levels.sda) = (true, Some(true)), false);
    at(1200, &|levels| levels.sck = true, false);
    at(1232, &|levels| (levels.sck, levels.sda) = (false, Some(false)), false);
    at(1264, &|levels| levels.sck = true, true);
    let [hold, fight] = &timing.violations[..] else { panic!("{:?}", timing.violations) };
    assert!(hold.contains("data hold was 32ns") && fight.contains("both ends"));
}
