//! The built-in Waveshare panels' full refresh, against what Waveshare's own drivers send.

use std::collections::BTreeMap;

use epdctl::{Family, Panel};

use crate::cases::{MISTAKES, waveshare_panel};
use crate::common::Folder;
use crate::decoder::{self, State};
use crate::run::{RUNS, Run};
use crate::{assert_no_complaints, departures};

/// Built-in panels that only the field tests can check.
const WITHOUT_A_DRIVER: [&str; 16] = [
    // The package has no driver for these.
    "waveshare-10in2g",
    "waveshare-1in54g",
    "waveshare-2in13g-v2",
    "waveshare-2in9g",
    "waveshare-3in52b",
    "waveshare-3in5g",
    "waveshare-3in6e",
    "waveshare-3in7g",
    "waveshare-4in0e",
    "waveshare-4in2g",
    "waveshare-5in0",
    "waveshare-5in83g",
    "waveshare-7in5h",
    // Their drivers send through a native library.
    "waveshare-4in2b-v2-old-uc",
    "waveshare-4in2b-v2-ssd",
    "waveshare-4in2b-v2-uc",
];

/// Panels that run from OTP, where their drivers upload a waveform that is not ours to ship. Each
/// has the registers that we set to other values than the driver does. Those choose the waveform's
/// source (0x00, 0x22), or follow the driver from which the panel's file took its OTP sequence.
const FROM_OTP: [(&str, &[u8]); 9] = [
    ("waveshare-1in02", &[0x00, 0x30]),
    ("waveshare-1in54-v2", &[0x22]),
    ("waveshare-2in13-v2", &[0x22]),
    ("waveshare-2in13-v3", &[0x22]),
    ("waveshare-2in7", &[0x00, 0x50, 0xf8]),
    ("waveshare-2in7b", &[0x00, 0x50, 0xf8]),
    ("waveshare-2in9-v2", &[0x22]),
    ("waveshare-4in2", &[0x00]),
    ("waveshare-7in5-v2-old", &[0x00, 0x01, 0x50]),
];

/// Compares the registers that both set. The driver's waveform needs others as well.
fn compare_from_otp(ours: &State, theirs: &State, expected: &[u8]) -> Result<(), String> {
    let mut differing = BTreeMap::new();
    for (&register, own) in &ours.registers {
        if let Some(other) = theirs.registers.get(&register)
            && own != other
        {
            differing.insert(register, (own, other));
        }
    }
    if differing.keys().eq(expected) {
        return Ok(());
    }
    Err(format!("ours and theirs are {differing:02x?}"))
}

fn decode(panel: &Panel, script: &str) -> State {
    match panel.family() {
        Family::Ssd16xx => decoder::addressed(script),
        family => decoder::streamed(script, family == Family::Uc81xx, panel.size().1),
    }
}

/// Compares the chip's registers and its waveform at the refresh.
fn compare(panel: &Panel, run: &Run) -> Result<(), String> {
    let folder = Folder::new();
    folder.run(&format!("clear --panel {} --port sim --trace ours", panel.name())).ok();
    let ours = decode(panel, &folder.text("ours"));
    let mut theirs = decode(panel, &run.folder.text("script"));

    if MISTAKES.iter().any(|mistake| mistake.driver == run.case.driver) {
        let lost = departures::lost_beside_addresses(&ours, theirs);
        return if lost.is_empty() { Ok(()) } else { Err(format!("we don't send {lost:02x?}")) };
    }
    if let Some((_, differing)) = FROM_OTP.iter().find(|(name, _)| *name == panel.name()) {
        return compare_from_otp(&ours, &theirs, differing);
    }
    departures::apply(panel.name(), "full", &mut theirs);
    if ours.registers != theirs.registers {
        return Err(format!("ours {:02x?}, theirs {:02x?}", ours.registers, theirs.registers));
    }
    if ours.waveform != theirs.waveform {
        return Err(format!("our waveform is {}, theirs {}", ours.waveform, theirs.waveform));
    }
    Ok(())
}

#[test]
#[ignore = "needs the drivers that scripts/test installs"]
fn each_built_in_waveshare_panel_sets_the_registers_that_its_driver_does() {
    let mut complaints = Vec::new();
    for panel in Panel::built_in() {
        let name = panel.name();
        if !name.starts_with("waveshare-") {
            continue;
        }
        let run = RUNS.iter().find(|run| waveshare_panel(&run.case.driver) == name);
        assert_eq!(run.is_none(), WITHOUT_A_DRIVER.contains(&name), "{name}");
        if let Some(run) = run
            && let Err(difference) = compare(&panel, run)
        {
            complaints.push(format!("{name}: {difference}"));
        }
    }
    assert_no_complaints(&complaints);
}
