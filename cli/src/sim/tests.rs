//! The simulator must be a hard judge: each test is a sound script with one mistake in it.

use std::path::Path;

use epdctl_protocol::BusMode;

use super::{Inspection, Simulator, Unit, ViolationKind};
use crate::chip::dictionary::Trust;
use crate::chip::{Ability, Chip, Family};
use crate::controller::Show;
use crate::device::Device;
use crate::frame::{Frame, Ink};
use crate::link::Wiring;
use crate::panel::{Panel, Refresh};
use crate::script::Script;

/// The AES128296A00's sequence, from its datasheet.
const SSD1680: &str = "reset\nwait\ncmd 12\nwait\ncmd 01 27 01 00\ncmd 21 00 80\ncmd 18 80\n\
    cmd 11 03\ncmd 44 00 0f\ncmd 45 00 00 27 01\ncmd 4e 00\ncmd 4f 00 00\ncmd 24 PIXELS\n\
    cmd 22 f7\ncmd 20\nwait # refresh\ncmd 10 01\n";
const SSD2677: &str = "reset\nwait\ncmd 00 2f 29\ncmd 61 03 c0 02 80\ncmd 04\nwait\n\
    cmd 10 PIXELS\ncmd 12 00\nwait # refresh\ncmd 02 00\nwait\ncmd 07 a5\n";

/// Plays a script with `from` changed to `to`. Returns the card that it sends, and what came of it.
fn play(script: &str, from: &str, to: &str) -> (Frame, Inspection) {
    assert!(script.contains(from));
    let panel = Panel::find(if script == SSD2677 { "gdem102f91" } else { "aes128296a00" }).unwrap();
    let card = Frame::pattern("card", &panel, Refresh::Full).unwrap();
    let code = |ink| [Ink::Black, Ink::White, Ink::Yellow, Ink::Red].iter().position(|&i| i == ink);
    let pixels = card
        .pack(panel.glass.inks.len() / 2, panel.glass.width, |ink| code(ink).unwrap_or(0) as u8);
    let text = script.replace(from, to).replace("PIXELS", &hex::encode(pixels));

    let simulator = Simulator::new(Unit::new(&panel, BusMode::FourWire));
    let mut seen = None;
    let mut device = Device::new(simulator.connect().unwrap(), Wiring::default()).unwrap();
    let script = Script::parse(&text).unwrap();
    device
        .run_with(Some(&panel), &script, true, |_| {}, || seen = Some(simulator.inspect()))
        .unwrap();
    (card, seen.unwrap())
}

#[test]
fn the_sound_scripts_end_on_their_card() {
    for script in [SSD1680, SSD2677] {
        let (card, seen) = play(script, "", "");
        assert!(seen.glass == card && seen.asleep && seen.violations.is_empty(), "{seen:?}");
    }
}

#[test]
fn the_datasheets_entry_mode_gives_a_mirror_image() {
    let upward = "cmd 11 01\ncmd 44 00 0f\ncmd 45 27 01 00 00\ncmd 4e 00\ncmd 4f 27 01";
    let (card, seen) = play(
        SSD1680,
        "cmd 11 03\ncmd 44 00 0f\ncmd 45 00 00 27 01\ncmd 4e 00\ncmd 4f 00 00",
        upward,
    );
    assert!(
        seen.glass != card && seen.glass.pixels().chunks(128).rev().eq(card.pixels().chunks(128))
    );
}

#[test]
fn without_register_21_the_picture_is_eight_sources_off() {
    let (card, seen) = play(SSD1680, "cmd 21 00 80\n", "");
    let mut rows = seen.glass.pixels().chunks(128).zip(card.pixels().chunks(128));
    assert!(seen.glass != card && rows.all(|(seen, sent)| seen[..120] == sent[8..]));
}

#[test]
fn other_mistakes_spoil_the_picture() {
    for (script, from, to) in [
        (SSD1680, "cmd 01 27 01 00", "cmd 01 97 00 00"),
        (SSD1680, "cmd 21 00 80", "cmd 21 08 80"),
        (SSD1680, "cmd 24 PIXELS", "cmd 26 PIXELS"),
        (SSD1680, "cmd 22 f7", "cmd 10 03\nreset\nwait\ncmd 22 f7"),
        (SSD2677, "cmd 00 2f", "cmd 00 2b"),
    ] {
        let (card, seen) = play(script, from, to);
        assert!(seen.glass != card && seen.violations.is_empty(), "{to}: {seen:?}");
    }
}

#[test]
fn each_harmful_mistake_is_a_violation_of_its_kind() {
    use ViolationKind::*;
    for (script, from, to, kind, words) in [
        (SSD1680, "cmd 12\nwait", "cmd 12", CommandWhileBusy, "during BUSY"),
        (SSD1680, "wait # refresh", "", CommandDuringRefresh, "during BUSY"),
        (SSD1680, "wait # refresh", "reset\nwait", ResetDuringRefresh, "reset during a refresh"),
        (SSD1680, "cmd 22 f7", "cmd 22 c7", RefreshWithoutWaveform, "no waveform"),
        (SSD1680, "cmd 22 f7", "cmd 32 00 01\ncmd 22 c7", RefreshWithoutWaveform, "2 bytes were"),
        (SSD1680, "cmd 22 f7", "cmd 22 b7", RefreshWithoutPower, "without power"),
        (SSD1680, "cmd 22 f7", "cmd 22 f4", SleepWithPowerOn, "power left on"),
        (SSD1680, "cmd 10 01", "cmd 22 c0\ncmd 20\nwait", PowerLeftOn, "power left on"),
        (SSD1680, "cmd 10 01", "cmd 10 01\ncmd 11 03", CommandWhileAsleep, "during deep sleep"),
        (SSD1680, "cmd 4e 00", "cmd 4e 20", WriteOutsideRam, "outside RAM"),
        (SSD1680, "cmd 10 01", "cmd 28", SensingWithoutPower, "without the analog supply"),
        (SSD1680, "cmd 10 01", "cmd 30", OtpBurn, "OTP burn"),
        (SSD2677, "cmd 04\n", "", RefreshWithoutPower, "without power"),
        (SSD2677, "cmd 02 00\n", "", SleepWithPowerOn, "power left on"),
        (SSD2677, "wait # refresh", "", CommandDuringRefresh, "during BUSY"),
        (SSD2677, "cmd 07 a5", "read 40 1\nwait", ReadWhileBusy, "a read during BUSY"),
        (SSD2677, "PIXELS", "PIXELS 00", WriteOutsideRam, "outside RAM"),
        (SSD2677, "cmd 07 a5", "cmd 90", OtpBurn, "OTP burn"),
    ] {
        let found = play(script, from, to).1.typed_violations;
        let is_found =
            found.iter().any(|found| found.kind == kind && found.message.contains(words));
        assert!(is_found, "{from} to {to}: {found:?}");
    }
}

#[test]
fn a_violation_names_its_line_in_both_forms() {
    let panel = Panel::find("aes128296a00").unwrap();
    let script = Script::parse("reset\nwait\n\ncmd 12\ncmd 11 03\nwait\n").unwrap();
    let simulator = Simulator::new(Unit::new(&panel, BusMode::FourWire));
    let mut device = Device::new(simulator.connect().unwrap(), Wiring::default()).unwrap();
    device.run_with(Some(&panel), &script, true, |_| simulator.follow(&script), || {}).unwrap();

    let seen = simulator.inspect();
    let [violation] = &seen.typed_violations[..] else { panic!("{:?}", seen.violations) };
    assert_eq!((violation.kind, violation.line), (ViolationKind::CommandWhileBusy, Some(5)));
    assert_eq!(seen.violations, ["line 5: command 0x11 during BUSY; a wait is missing"]);
    assert_eq!(seen.violations, [violation.to_string()]);
}

#[test]
fn a_load_from_otp_replaces_an_uploaded_waveform_and_vcom() {
    let mut table = [0; 153];
    table[0] = 0b0100_0000;
    table[60] = 20;
    table[144] = 0x20;
    let upload = |stages| format!("cmd 32 {}\ncmd 2c 4a\ncmd 22 {stages}", hex::encode(table));
    let [kept, replaced] = ["c7", "f7"].map(|stages| play(SSD1680, "cmd 22 f7", &upload(stages)).1);
    assert_eq!((kept.waveform, kept.vcom_code), (Some(table.to_vec()), Some(0x4a)));
    assert_eq!((replaced.waveform, replaced.vcom_code), (None, Some(0x3c)));
}

#[test]
fn a_chip_of_a_known_command_set_is_one_row_of_data() {
    for (family, row, like) in [
        (Family::Ssd16xx, "outputs = [240, 416]", "update = 0xf7"),
        (Family::Uc81xx, "outputs = [240, 416]", "setup = 'cmd 00 1f'"),
    ] {
        let file = format!("{}\n[[chip]]\nname = 'NEW1'\n{row}", family.file());
        let chip: &'static Chip = family.parse(&file).unwrap().leak().last().unwrap();
        let text = format!(
            "name = 'new'\ncontrollers = ['new1']\n[glass]\nwidth = 240\nheight = 416\ninks = \
             ['black', 'white']\n[refresh.full]\n{like}"
        );
        let panel = crate::panel::file::parse(&text, Path::new(""), &|_| Ok(chip)).unwrap();
        let simulator = Simulator::new(Unit::new(&panel, BusMode::FourWire));
        let card = Frame::pattern("card", &panel, Refresh::Full).unwrap();
        Device::new(simulator.connect().unwrap(), Wiring::default())
            .unwrap()
            .show(&panel, &card, &Show::default())
            .unwrap();
        let seen = simulator.inspect();
        assert!(seen.glass == card && seen.violations.is_empty(), "{seen:?}");
    }
}

#[test]
fn every_chip_has_a_dictionary_that_guards_otp() {
    for chip in Chip::all() {
        assert!((0..=255).any(|code| chip.programs_otp(code, Trust::Named).is_some()), "{chip}");
        assert!(chip.vcom.is_some() || !chip.can(Ability::Vcom), "{chip}");
        assert!(Chip::find(&chip.name).unwrap() == chip);
    }
}
