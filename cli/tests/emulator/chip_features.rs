//! The rest of the datasheets, other kinds of chip, and the released firmware.

use epdctl::BusMode::{FourWire, ThreeWire};
use epdctl::Ink;

use crate::basic_commands::shows_noise;
use crate::common::{BURN_VCOM, fixture, waveform};
use crate::rig::{Board, Rig, in_project};

const PANEL: &str = "gdey027t91";

#[test]
#[ignore = "needs the emulator"]
fn streamed_panels_get_their_pictures() {
    for panel in ["gdew029t5d", "waveshare-3in6e"] {
        shows_noise(&Rig::new(panel, FourWire, ""), panel, "");
    }
}

#[test]
#[ignore = "needs the emulator"]
fn an_upload_to_a_uc81xx_runs_on_the_voltages_in_its_otp() {
    let panel = "gdew042m01";
    let rig = Rig::new(panel, FourWire, "otp.vcom_volts = -2.0");
    let dump = rig.run(&format!("otp dump --panel {panel} --json")).ok().json();
    assert_eq!(dump["ranges"][1]["vcom_volts"], -2.0);
    rig.folder.write("w.toml", waveform("uc6-xon"));
    shows_noise(&rig, panel, "--lut w.toml");
    let seen = rig.inspect();
    assert!(
        seen.waveform.is_some_and(|tables| tables.len() == 212) && seen.vcom_code == Some(0x26)
    );
}

#[test]
#[ignore = "needs the emulator"]
fn panel_options_reach_the_chip() {
    let rig = Rig::new(PANEL, FourWire, "external_celsius = 31");
    shows_noise(&rig, PANEL, "--border black --celsius 5 --trace trace");
    assert!(
        rig.inspect().border == Ink::Black && rig.folder.steps("trace").contains("cmd 1a 05 00")
    );
    assert_eq!(rig.run("temp --sensor external --json").ok().json()["celsius"], 31.0);
}

#[test]
#[ignore = "needs the emulator"]
fn a_pattern_drawn_on_the_chip_outlasts_power() {
    let rig = Rig::new(PANEL, FourWire, "");
    rig.run(&format!("pattern checker-16 --on-chip --panel {PANEL}")).ok();
    let drawn = rig.inspect().glass;
    assert!(rig.state().from_host < 4000 && drawn.pixels()[15] != drawn.pixels()[16]);
    let power = rig.start(&format!("power --seconds 1 --panel {PANEL}"));
    rig.wait_until(|state| state.wires.panel.is_powered());
    crate::common::Ran::of(power).ok();
    let seen = rig.inspect();
    assert!(seen.asleep && seen.glass == drawn && seen.refreshes == 1);
}

#[test]
#[ignore = "needs the emulator"]
fn a_script_programs_otp_between_two_dumps() {
    let rig = Rig::new(PANEL, FourWire, "").with_believable_refreshes();
    rig.folder.write("burn.txt", BURN_VCOM);
    let json = rig.run("run burn.txt --allow-otp-write --save-otp before.json --json").ok().json();
    assert!(
        json["otp_changes"][0]["b"] == "-2 V" && rig.folder.text("before.json").contains("-1.5")
    );

    rig.folder.write("burn.txt", BURN_VCOM.replace("2c 50", "2c 54"));
    rig.folder.write(
        "plan.toml",
        "step = [{ check = 'script', file = 'burn.txt', allow_otp_write = true }]",
    );
    rig.run(&format!(
        "test plan.toml --panel {PANEL} --serial A --records records --allow-otp-write"
    ))
    .ok();
    let step = &rig.folder.records()[0]["steps"][0];
    assert!(step["otp_before"]["vcom_volts"] == -2.0 && step["otp_after"]["vcom_volts"] == -2.1);
}

#[test]
#[ignore = "needs the emulator"]
fn each_released_firmware_does_all_but_what_it_lacks() {
    for (release, version, status) in [(1, "0.1.0", 3), (2, "0.1.1", 0)] {
        let firmware = fixture(&format!("formats/{release}/bridge-fw.uf2"));
        let rig = Rig::on(Board { firmware, ..Board::default() }, PANEL, FourWire, "");
        rig.run("bridge info").ends(0, version);
        shows_noise(&rig, PANEL, "");
        rig.run("otp dump").ends(0, "SIM1");
        rig.run("vcom sense").ends(0, "-1.5 V");
        let advice = if status == 0 { "" } else { "bridge flash" };
        rig.run("temp --reset-ms 10").ends(status, advice);
    }
}

#[test]
#[ignore = "needs the emulator"]
fn the_reset_pulse_lasts_as_long_as_asked() {
    let rig = Rig::new(PANEL, FourWire, "");
    rig.run("temp --reset-ms 10").ok();
    let pulse = rig.state().wires.last_pulse;
    assert!((10_000..10_200).contains(&pulse.as_micros()), "{pulse:?}");
}

#[test]
#[ignore = "needs the emulator"]
fn a_capture_of_the_firmwares_pins_comes_back_as_the_script() {
    let pixels: String = (0..88_u32).map(|at| format!("{:02x}", at * 37 % 256)).collect();
    let script = format!(
        "reset\nwait\ncmd 12\nwait\ncmd 18 80\nread 2d 11\ncmd 44 00 15\ncmd 45 00 00 03 00\ncmd 24\ndata {}\ndata {}\n\
         cmd 22 f7\ncmd 20\nwait\ncmd 10 01\n",
        &pixels[..96],
        &pixels[96..]
    );
    for bus in [FourWire, ThreeWire] {
        let rig = Rig::new(PANEL, bus, "");
        rig.state().wires.capture =
            Some("Time [s],Channel 0,Channel 1,Channel 2,Channel 3,Channel 4,Channel 5\n".into());
        rig.folder.write("script", &script);
        rig.run(&format!("run script --panel {PANEL}")).ok();
        rig.folder.write("capture.csv", rig.state().wires.capture.take().unwrap());
        let ran = rig.folder.run("explain capture.csv -o decoded").ends(0, "No mistake");
        // `run` greets the panel first, and the emulator's USB may pause between steps.
        let decoded: String = rig
            .folder
            .steps("decoded")
            .lines()
            .filter(|line| !line.starts_with("delay"))
            .map(|line| format!("{line}\n"))
            .collect();
        assert!(decoded.ends_with(&script), "{decoded}\n{ran:?}");
    }
}

#[test]
#[ignore = "needs the emulator"]
fn the_sample_photograph_reaches_the_glass_without_a_wait_for_flash_in_its_upload() {
    let rig = Rig::new(PANEL, FourWire, "");
    rig.folder.write("photo.png", std::fs::read(in_project("samples/lighthouse.png")).unwrap());
    rig.run(&format!("show photo.png --panel {PANEL}")).ends(0, "the panel is asleep");
    rig.folder.run(&format!("convert photo.png --panel {PANEL} -o wanted.png")).ok();
    rig.folder.write("glass.png", rig.inspect().glass.to_png().unwrap());
    rig.folder.assert_same_picture("glass.png", "wanted.png");

    // Whatever still runs from flash is in the cache by now. Firmware 0.1.1 misses it thousands of times.
    let before = rig.state().cache_misses;
    shows_noise(&rig, PANEL, "");
    let misses = rig.state().cache_misses - before;
    assert!(before > 0 && misses < 100, "{misses} misses");
}

#[test]
#[ignore = "needs the emulator"]
fn a_uc8171_is_clocked_within_its_limits() {
    let rig = Rig::new("gdew0371w7", FourWire, "");
    shows_noise(&rig, "gdew0371w7", "");
    rig.run("temp").ends(0, "23.0");
    let timing = &rig.state().wires.timing;
    assert!(timing.shortest_period.unwrap().as_nanos() >= 100);
    assert!(timing.shortest_access.unwrap().as_nanos() >= 350);
}
