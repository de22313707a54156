//! Warnings about a panel file: what its scripts ask for that can't work, or that will be overridden.

use crate::chip::Engine;
use crate::chip::addressed::{ADDRESSING, GATES};
use crate::chip::registers::Registers;
use crate::chip::streamed::{RESOLUTION, resolution};
use crate::error::{InputError, refuse};
use crate::files::text::spaced_hex;
use crate::panel::Panel;
use crate::panel::mode::Mode;
use crate::panel::ram_area::RamArea;
use crate::script::Script;
use crate::tracker::{Target, Tracker, safety};

/// All the warnings about `panel`'s file, each once.
pub fn warnings(panel: &Panel) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(power_off) = &panel.power_off
        && !safety::stops_booster(panel.chip(), power_off)
    {
        warnings.push(
            "the panel file's `power_off` leaves the booster on, so the chip's own power-off is \
             sent after it"
                .into(),
        );
    }
    if let Some(sleep) = &panel.sleep
        && safety::starts_booster(panel.chip(), sleep)
    {
        warnings.push(
            "the panel file's `sleep` starts the booster, so the chip's own is sent instead".into(),
        );
    }
    for &refresh in panel.modes.keys() {
        let mut tracker = Tracker::new(Target::of(panel));
        tracker.take_all(&panel.set_up(refresh));
        let registers = &tracker.state.registers;
        let found = match panel.chip().engine {
            Engine::Addressed => ssd16xx_warnings(panel, registers),
            Engine::Streamed => uc81xx_warnings(panel, registers),
        };
        for warning in found {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
    }
    warnings
}

/// Refuses a mode that can't change the glass, so that the panel is not blamed for it.
pub fn check_refreshes(panel: &Panel, mode: &Mode) -> Result<(), InputError> {
    // The value of `update` was checked when the file was read.
    if mode.update.is_some() {
        return Ok(());
    }
    if mode.start.steps().iter().all(|step| step.command().is_none()) {
        refuse!("the panel file's `start` has no command, so nothing would refresh; remove it");
    }
    let mut tracker = Tracker::new(Target::of(panel));
    for (number, step) in panel.steps_of(mode).steps().iter().enumerate() {
        tracker.take(number, step);
        if let Some(refresh) = tracker.state.refreshing
            && refresh.is_powered == Some(false)
        {
            refuse!("the panel file's refresh starts with the booster off; check its `power_on`");
        }
    }
    Ok(())
}

/// What is wrong with a waveform that `steps` of the panel's file upload as plain commands.
pub fn of_tables(panel: &Panel, steps: &Script) -> Vec<String> {
    // The file's author chose this waveform, so its faults are warnings and not refusals.
    const FORCE: bool = true;
    let mut tracker = Tracker::new(Target::of(panel));
    tracker.take_all(steps);
    let findings = match tracker.uploaded_on(panel.chip()) {
        None => return Vec::new(),
        Some(Err(error)) if error.is_lack() => {
            vec![format!("it can't be checked, as its layout on the {} is unknown", panel.chip())]
        }
        Some(waveform) => match waveform.and_then(|waveform| waveform.approve(FORCE)) {
            Ok(warnings) => warnings,
            Err(error) => vec![error.to_string()],
        },
    };
    findings.iter().map(|finding| format!("the panel file's own waveform: {finding}")).collect()
}

fn too_few_gates(register: u8, gates: usize, panel: &Panel) -> String {
    format!(
        "register {register:#04x} sets {gates} gates, and the glass's height is {}, so its last \
         rows are never driven",
        panel.glass.height
    )
}

/// Where an SSD16xx's `registers`, as the file sets them, disagree with its glass or its layout.
fn ssd16xx_warnings(panel: &Panel, registers: &Registers) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(gates) = registers.gates() {
        if gates.count < panel.glass.height {
            warnings.push(too_few_gates(GATES, gates.count, panel));
        } else if gates.order.is_interlaced != panel.glass.interlaced {
            warnings.push(format!(
                "register 0x01 and [glass] disagree about the order of the gates; if the register is \
                 right, set `interlaced = {}`",
                gates.order.is_interlaced
            ));
        }
    }
    let options = registers.ram_options().unwrap_or_default();
    let lands_on = options.first_source(panel.chip()) + panel.layout.ram_column;
    let wired_to = panel.glass.first_source;
    if lands_on != wired_to {
        warnings.push(format!(
            "`first_source` is {wired_to}, but register 0x21 and `ram_column` put the picture at \
             source {lands_on}, so it will be shifted by {} pixels; change one of them",
            lands_on.abs_diff(wired_to)
        ));
    }
    let ours = Registers::set_by(panel.chip(), &RamArea::of(panel).select(panel.chip()));
    for command in ADDRESSING {
        let theirs = registers.data(command);
        if !theirs.is_empty() && theirs != ours.data(command) {
            warnings.push(format!(
                "`cmd {command:02x} {}` is overridden: epdctl sends `{command:02x} {}` before each \
                 plane. Remove it, and describe the difference under [layout]",
                spaced_hex(theirs),
                spaced_hex(ours.data(command))
            ));
        }
    }
    warnings
}

/// The same for a UC81xx or a colour chip.
fn uc81xx_warnings(panel: &Panel, registers: &Registers) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some((sources, gates)) = resolution(registers.data(RESOLUTION)) {
        if gates < panel.glass.height {
            warnings.push(too_few_gates(RESOLUTION, gates, panel));
        }
        // A row is whole bytes, of four pixels on the four-ink chips and eight on most others.
        let sent = panel.row_pixels();
        if sources.div_ceil(4) != sent.div_ceil(4) && sources != sent.next_multiple_of(8) {
            warnings.push(format!(
                "register 0x61 sets rows of {sources} pixels, and {sent} are sent, so the picture \
                 will be skewed; set `row_pixels` under [layout]"
            ));
        }
    }
    if panel.glass.first_source > 0 || panel.layout.ram_column > 0 {
        warnings.push(
            "a streamed chip fills its rows from source 0, so `first_source` and `ram_column` are \
             not honoured"
                .into(),
        );
    }
    warnings
}
