//! The bridge overhears another board.

use epdctl::{Panel, Refresh};

use crate::basic_commands::shows_noise;
use crate::common::{Folder, Ran, fixture};
use crate::rig::neighbour::{Neighbour, bytes, hears_at_every_clock};
use crate::rig::{Board, Order, Rig};

const PANEL: &str = "gdey027t91";

fn noise(len: usize) -> String {
    let mut random = fastrand::Rng::with_seed(len as u64);
    hex::encode((0..len).map(|_| random.u8(..)).collect::<Vec<_>>())
}

/// What a working driver sends, with `card.png` as its picture.
fn working_driver(folder: &Folder) -> String {
    folder.noise("card.png", &Panel::find(PANEL).unwrap(), Refresh::Full, 1);
    folder.run(&format!("show card.png --panel {PANEL} --port sim --no-checks --trace sent")).ok();
    folder.steps("sent")
}

#[test]
#[ignore = "needs the emulator"]
fn noise_is_heard_byte_for_byte() {
    let script =
        format!("reset\ncmd 12\nwait\ncmd 24 {}\ncmd 00 00\ncmd ff ff\ncmd 20", noise(700));
    hears_at_every_clock(&script, true, 0);
}

#[test]
#[ignore = "needs the emulator"]
fn a_six_ink_frame_arrives_whole_at_20_mhz() {
    let neighbour = Neighbour { mhz: 20.0, busy_is_high: false, ..Neighbour::default() };
    let script = format!("reset\ncmd 04\nwait\ncmd 10 {}\ncmd 12 00\nwait", noise(192_000));
    neighbour.is_heard_exactly(&neighbour.rig(), &script);
}

#[test]
#[ignore = "needs the emulator"]
fn a_burst_that_is_too_long_loses_only_its_own_command() {
    let neighbour = Neighbour { mhz: 20.0, busy_is_high: false, ..Neighbour::default() };
    let rig = neighbour.rig();
    let pause = "delay 1\n".repeat(100);
    let script = format!("reset\ncmd 04\nwait\ncmd 10 {}\n{pause}cmd 12 00\nwait", noise(400_000));
    let json = neighbour.overheard(&rig, &script, "--controller spectra6 -o heard --json").json();
    let findings = json["findings"].as_array().unwrap();
    assert!(findings.iter().any(|finding| finding["rule"] == "lost"), "{findings:?}");
    assert!(findings.iter().all(|finding| finding["severity"] != "error"), "{findings:?}");
    // What is kept is true: all but the command that the loss fell in.
    assert_eq!(bytes(&rig.folder.text("heard")), bytes("reset\ncmd 04\ncmd 12 00"));
}

#[test]
#[ignore = "needs the emulator"]
fn a_clock_near_or_past_the_limit_is_reported() {
    let rig = Neighbour::default().rig();
    let script = format!("reset\ncmd 12\nwait\ncmd 24 {}", noise(3000));
    for mhz in [26.7, 40.0] {
        let ran = Neighbour { mhz, ..Neighbour::default() }.overheard(&rig, &script, "-o heard");
        ran.ends(1, "nothing that it heard can be believed");
        assert!(!rig.folder.path("heard").exists());
    }
    let ran = Neighbour { mhz: 22.0, ..Neighbour::default() }.overheard(&rig, &script, "");
    assert!(ran.out.contains("near the listener's own limit"), "{ran:?}");
}

#[test]
#[ignore = "needs the emulator"]
fn a_word_that_is_cut_short_shifts_no_later_one() {
    let neighbour = Neighbour { mhz: 20.0, ..Neighbour::default() };
    let rig = neighbour.rig();
    let script = "reset\ncmd 12\nwait\ncut 3\ncmd 11 03\ncut 7\ncmd 44 00 15\ncmd 3c 05";
    let ran = neighbour.overheard(&rig, script, "-o heard");
    assert!(ran.out.contains("(2 in all)"), "{ran:?}");
    assert_eq!(bytes(&rig.folder.text("heard")), bytes(script));
}

#[test]
#[ignore = "needs the emulator"]
fn the_bridge_switches_from_driving_to_listening_and_back() {
    let neighbour = Neighbour::default();
    let rig = neighbour.rig();
    shows_noise(&rig, PANEL, "");
    assert_ne!(rig.state().wires.held, 0);

    let working = working_driver(&rig.folder);
    let faulty = working.replace("cmd 22 f7", "cmd 22 c7");
    neighbour.overheard(&rig, &faulty, "").ends(1, "refreshes with no waveform");
    neighbour.overheard(&rig, &working, "-o learnt.toml --glass heard.png").ok();
    rig.folder.assert_same_picture("heard.png", "card.png");

    rig.run("show card.png --panel learnt.toml").ok();
    rig.folder.write("glass.png", rig.inspect().glass.to_png().unwrap());
    rig.folder.assert_same_picture("glass.png", "card.png");
}

#[test]
#[ignore = "needs the emulator"]
fn a_crash_while_listening_does_no_harm() {
    let neighbour = Neighbour::default();
    let rig = neighbour.rig();
    // This leaves it with pins to remember.
    rig.run("temp").ok();
    let host = neighbour.start(&rig, "-o heard --link-timeout 3");
    rig.state().wires.ever_driven = 0;
    let script = format!("reset\ncmd 12\nwait\ncmd 11 03\n{}", "delay 1\n".repeat(200));
    neighbour.play(&rig, &script);
    rig.state().order = Some(Order::HardFault);
    Ran::of(host).ends(3, "the link failed");
    assert_eq!(rig.state().wires.ever_driven, 0);
    assert_eq!(bytes(&rig.folder.text("heard")), bytes(&script));
}

#[test]
#[ignore = "needs the emulator"]
fn with_no_panel_only_busy_is_pulled() {
    let neighbour = Neighbour::default();
    let rig = neighbour.rig();
    let host = neighbour.start(&rig, "--no-panel --controller uc8179 --seconds 0.05");
    assert_eq!(rig.state().wires.held, 1 << Board::default().wiring.pins.busy);
    Ran::of(host).ends(4, "no command was heard");
    assert_eq!(rig.state().wires.ever_driven, 0);
}

#[test]
#[ignore = "needs the emulator"]
fn each_released_firmware_is_sent_to_be_flashed() {
    for release in [1, 2] {
        let firmware = fixture(&format!("formats/{release}/bridge-fw.uf2"));
        let board = Board { firmware, ..Board::default() };
        Rig::on(board, PANEL, epdctl::BusMode::FourWire, "")
            .run("listen")
            .ends(3, "epdctl bridge flash");
    }
}
