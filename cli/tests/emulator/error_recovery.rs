//! Whatever goes wrong, the panel ends powered down and the next command works without replugging.

use std::io::{BufRead, BufReader, Write};
use std::process::Child;
use std::time::Duration;

use epdctl::BusMode::FourWire;

use crate::basic_commands::shows_noise;
use crate::common::{Ran, interrupt};
use crate::rig::{FIRMWARE, Order, Rig, in_project};

/// Its booster is on throughout the upload.
const BIG: &str = "gdem102f91";
const SMALL: &str = "gdey027t91";

/// A host that is held up in the middle of a frame of its upload.
fn in_mid_upload() -> (Rig, Child) {
    let rig = Rig::new(BIG, FourWire, "");
    rig.state().hold_at = 20_500;
    let host = rig.start(&format!("clear --panel {BIG}"));
    rig.wait_until(|state| state.from_host == state.hold_at);
    assert!(rig.state().wires.panel.is_powered());
    (rig, host)
}

fn in_mid_refresh() -> (Rig, Child) {
    let rig = Rig::new(SMALL, FourWire, "");
    rig.state().wires.panel.cap_busy(Duration::from_millis(400));
    let host = rig.start(&format!("pattern black --panel {SMALL}"));
    rig.wait_until(|state| state.wires.panel.is_refreshing());
    (rig, host)
}

#[test]
#[ignore = "needs the emulator"]
fn damaged_frames_are_recovered() {
    let rig = Rig::new(SMALL, FourWire, "");
    rig.state().damage = vec![3, 60, 2_000, 7_000, 7_001, 12_000];
    shows_noise(&rig, SMALL, "");
    assert!(rig.state().from_host > 12_000 && rig.inspect().refreshes == 1);
}

#[test]
#[ignore = "needs the emulator"]
fn a_host_killed_in_mid_upload_leaves_the_panel_powered_down_after_two_seconds() {
    let (rig, host) = in_mid_upload();
    rig.kill(host);
    let silent_from = rig.state().requests.last().unwrap().0;
    let took = rig.wait_until(|state| !state.wires.panel.is_powered()) - silent_from;
    assert!((2000..2100).contains(&took.as_millis()), "{took:?} of emulated time");
    rig.wait_until(|state| state.wires.panel.is_asleep());
    // The next host finds the rest of the dead one's bytes ahead of its own.
    rig.state().hold_at = usize::MAX;
    rig.run("temp").ok();
    assert!(rig.inspect().asleep);
}

#[test]
#[ignore = "needs the emulator"]
fn a_command_straight_after_a_kill_lets_the_refresh_end_first() {
    let (rig, host) = in_mid_refresh();
    rig.kill(host);
    rig.state().wires.panel.cap_busy(Duration::from_millis(30));
    shows_noise(&rig, SMALL, "");
}

#[test]
#[ignore = "needs the emulator"]
fn neither_ctrl_c_nor_a_second_host_cuts_a_refresh_short() {
    let (rig, host) = in_mid_refresh();
    rig.run("temp").ends(3, "in use");
    interrupt(&host);
    Ran::of(host).ends(130, "interrupted");
    let seen = rig.inspect();
    assert!(seen.asleep && seen.glass.pixels().iter().all(|&ink| ink == epdctl::Ink::Black));
    rig.run("temp").ok();
}

#[test]
#[ignore = "needs the emulator"]
fn a_usb_reset_powers_the_panel_down() {
    let (rig, host) = in_mid_upload();
    rig.state().order = Some(Order::ResetUsb);
    let start = rig.state().wires.now;
    let took = rig.wait_until(|state| state.wires.panel.is_asleep()) - start;
    assert!(took < Duration::from_secs(1), "{took:?} of emulated time");
    rig.state().hold_at = usize::MAX;
    Ran::of(host).ends(3, "powered the panel down");
    rig.run("temp").ok();
    assert!(rig.inspect().asleep);
}

#[test]
#[ignore = "needs the emulator"]
fn a_panic_restarts_the_bridge_with_the_booster_off() {
    let (rig, host) = in_mid_upload();
    rig.state().order = Some(Order::HardFault);
    rig.wait_until(|state| state.notes.len() == 3);
    assert_eq!(rig.state().notes[1], "restarted");
    let pulse = rig.state().wires.last_pulse;
    assert!((2000..2100).contains(&pulse.as_micros()), "a reset pulse of {pulse:?}");
    assert!(!rig.state().wires.panel.is_powered());
    rig.state().hold_at = usize::MAX;
    Ran::of(host).ends(3, "the bridge restarted");
    rig.run("temp").ok();
    assert!(rig.inspect().asleep);
}

#[test]
#[ignore = "needs the emulator"]
fn bridge_flash_survives_the_loss_of_its_first_packet() {
    let rig = Rig::new(SMALL, FourWire, "");
    let uf2 = std::fs::read(in_project(FIRMWARE)).unwrap();

    rig.state().lost_bytes = 64;
    let host = rig.start("bridge flash --drive drive");
    rig.wait_until(|state| state.notes.len() > 1);
    assert_eq!(rig.state().notes[1], "boot loader");
    assert!(rig.state().from_host < 128, "the request was not heard until it was repeated");
    rig.folder.write("drive/INFO_UF2.TXT", "Board-ID: RPI-RP2\n");
    Ran::of(host).ends(0, "Copied");
    assert!(rig.folder.read("drive/bridge-fw.uf2") == uf2);
}

#[test]
#[ignore = "needs the emulator"]
fn a_station_recovers_when_its_bridge_comes_back() {
    let rig = Rig::new(SMALL, FourWire, "").with_believable_refreshes();
    rig.folder.write("plan.toml", "step = [{ check = 'show', pattern = 'white' }]");
    let options = "--loop --records records --port ./bridge --link-timeout 30";
    let mut station = rig.folder.start(&format!("test plan.toml --panel {SMALL} {options}"));
    let mut screen = BufReader::new(station.stdout.take().unwrap()).lines().map(Result::unwrap);
    let scan = || station.stdin.as_ref().unwrap().write_all(b"A1\n").unwrap();
    scan();
    assert!(screen.next().unwrap().starts_with("ERROR A1 at connect"));
    std::os::unix::fs::symlink(rig.port(), rig.folder.path("bridge")).unwrap();
    scan();
    Ran::of(station).ends(3, "");
    assert!(screen.any(|line| line.starts_with("PASS A1, ")) && rig.inspect().asleep);
}
