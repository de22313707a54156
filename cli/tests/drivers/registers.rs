//! The built-in Waveshare panels' full refresh, against what Waveshare's own drivers send.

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
