//! Steps as the chip takes them: each command with all of its data.

use std::collections::BTreeMap;

use super::findings::{Findings, Severity, quoted};
use crate::chip::dictionary::Command;
use crate::chip::{Chip, Engine, addressed, streamed};
use crate::script::{Script, Step};

/// Steps, each with its place in the script.
pub type Placed = Vec<(usize, Step)>;

/// Only the gravest is reported, and each is followed to the next reset.
const MOST_SLIPS: usize = 100;
/// No driver sends so many commands in a row with no data.
const FEWEST_STRAY_PIXELS: usize = 12;

/// Moves each `data` step into the command that it belongs to.
pub fn gather(script: &Script) -> Placed {
    let mut steps = Placed::new();
    let mut last_command = None;
    for (place, step) in script.steps().iter().enumerate() {
        match step {
            Step::Read(None, _) => {}
            Step::Data(more) => {
                if let Some((_, Step::Command(_, data))) =
                    last_command.and_then(|last| steps.get_mut(last))
                {
                    data.extend(more);
                }
            }
            _ => {
                if step.command().is_some() {
                    last_command = Some(steps.len());
                }
                steps.push((place, step.clone()));
            }
        }
    }
    steps
}

/// The planes whose command never gets a byte. A log that has them has missed a driver's bulk writes.
pub fn empty_planes(steps: &Placed, chip: &Chip) -> Vec<(usize, u8)> {
    let mut planes = BTreeMap::new();
    for (index, (place, step)) in steps.iter().enumerate() {
        let Some((code, data)) = step.as_command().filter(|&(code, _)| chip.is_plane(code)) else {
            continue;
        };
        // Pixels that went out as commands are another mistake.
        let is_stray =
            |(_, step): &&(usize, Step)| matches!(step, Step::Command(_, data) if data.is_empty());
        let strays =
            steps[index + 1..].iter().take(FEWEST_STRAY_PIXELS).take_while(is_stray).count();
        let (_, has_data) = planes.entry(code).or_insert((*place, false));
        *has_data |= !data.is_empty() || strays == FEWEST_STRAY_PIXELS;
    }
    let empty = planes.into_iter().filter(|(_, (_, has_data))| !has_data);
    empty.map(|(code, (place, _))| (place, code)).collect()
}

/// The steps as their writer meant them. Data that went out as commands is reported and put back,
/// so that the rest can be judged.
pub fn as_meant(script: &Script, chip: &Chip, findings: &mut Findings) -> Placed {
    let steps = gather(script);
    let lacks_bulk_writes = !empty_planes(&steps, chip).is_empty();
    let mut mended = Placed::new();
    let mut slips = Vec::new();
    let mut rest = steps.into_iter().peekable();
    while let Some((place, mut step)) = rest.next() {
        if let Step::Command(code, data) = &mut step
            && let Some(known) = chip.command(*code)
            && data.is_empty()
            && (known.plane || known.bytes[0] > 0)
            && !(lacks_bulk_writes && (known.plane || known.table))
        {
            while let Some((_, stray)) =
                rest.next_if(|(_, next)| is_data_for(chip, known, data, next))
            {
                data.extend(stray.command());
            }
            if !data.is_empty() && slips.len() < MOST_SLIPS {
                slips.push((mended.len(), &known.name));
            }
        }
        mended.push((place, step));
    }
    for (index, name) in slips {
        let (place, step) = &mended[index];
        let Some((code, data @ &[first, ..])) = step.as_command() else { continue };
        let does_harm = !is_minor(chip, code, data) && draws_before_a_reset(&mended[index..], chip);
        findings.by("data-as-commands").at(*place).of(
            Severity::error_if(does_harm),
            format!(
                "{code:#04x} ({name}) gets no data, and {first:#04x} follows as a command, so the \
                 chip never takes that value"
            ),
            format!("send {} with D/C# high for all but the first byte", quoted(code, data)),
        );
    }
    mended
}

/// Whether pixels or a refresh come among `steps`, before any reset.
pub fn draws_before_a_reset(steps: &[(usize, Step)], chip: &Chip) -> bool {
    let refreshes: &[u8] = match chip.engine {
        Engine::Addressed => &[addressed::ACTIVATE],
        Engine::Streamed => &[streamed::REFRESH, streamed::AUTOMATIC],
    };
    let mut is_display_off = false;
    for (_, step) in steps.iter().take_while(|(_, step)| *step != Step::Reset) {
        match step.as_command() {
            Some((addressed::STAGES, [stages, ..])) if chip.engine == Engine::Addressed => {
                is_display_off = stages & addressed::DISPLAY == 0;
            }
            Some((code, _))
                if chip.is_plane(code) || (refreshes.contains(&code) && !is_display_off) =>
            {
                return true;
            }
            _ => {}
        }
    }
    false
}

/// Whether `next` looks like more data for a command that has `data` so far.
fn is_data_for(chip: &Chip, command: &Command, data: &[u8], next: &Step) -> bool {
    let Some((byte, [])) = next.as_command() else { return false };
    let [fewest, most] = command.bytes;
    if !command.plane && data.len() >= most {
        return false;
    }
    // These have no data of their own, so they are meant as commands unless more data is due.
    let actions: &[u8] = match chip.engine {
        Engine::Addressed => &[addressed::ACTIVATE, addressed::SOFT_RESET],
        Engine::Streamed => &[streamed::POWER_ON, streamed::POWER_OFF, streamed::REFRESH],
    };
    let is_half_sent = (1..fewest).contains(&data.len());
    is_half_sent || !actions.contains(&byte)
}

/// Whether a picture appears all the same if a register is never written.
fn is_minor(chip: &Chip, code: u8, data: &[u8]) -> bool {
    use addressed::{BORDER, CHOOSE_SENSOR, X_COUNTER, Y_COUNTER};
    match (chip.engine, code) {
        (Engine::Addressed, CHOOSE_SENSOR | BORDER)
        | (Engine::Streamed, streamed::CHOOSE_SENSOR) => true,
        // A reset leaves the counters at zero, and so does a write that fills the window.
        (Engine::Addressed, X_COUNTER | Y_COUNTER) => data.iter().all(|&byte| byte == 0),
        _ => false,
    }
}
