//! Steps as the chip takes them: each command with all of its data.

use super::findings::{Findings, Severity, quoted};
use crate::chip::dictionary::Command;
use crate::chip::{Chip, Engine, addressed, streamed};
use crate::script::{Script, Step};

/// Steps, each with its place in the script.
pub type Placed = Vec<(usize, Step)>;

/// Moves each `data` step into the command that it belongs to.
pub fn gather(script: &Script, chip: &Chip) -> Placed {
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
    if chip.engine == Engine::Streamed {
        for (_, step) in &mut steps {
            unwrap_whole_plane(step);
        }
    }
    steps
}

/// An EK79652 also takes its planes behind a header of left, top, width and height. Where that
/// starts at the corner, it is an ordinary plane.
fn unwrap_whole_plane(step: &mut Step) {
    let Step::Command(code, data) = step else { return };
    for (wrapped, plain) in streamed::PLANES_WITH_HEADERS {
        if *code == wrapped
            && let [0, 0, 0, 0, _, _, _, _, pixels @ ..] = &data[..]
        {
            *step = Step::Command(plain, pixels.to_vec());
            return;
        }
    }
}

/// The steps as their writer meant them. Data that went out as commands is reported and put back,
/// so that the rest can be judged.
pub fn as_meant(script: &Script, chip: &Chip, findings: &mut Findings) -> Placed {
    let mut mended = Placed::new();
    let mut rest = gather(script, chip).into_iter().peekable();
    while let Some((place, mut step)) = rest.next() {
        if let Step::Command(code, data) = &mut step
            && let Some(known) = chip.command(*code)
            && data.is_empty()
            && (known.plane || known.bytes[0] > 0)
        {
            while let Some((_, stray)) =
                rest.next_if(|(_, next)| is_data_for(chip, known, data, next))
            {
                data.extend(stray.command());
            }
            if let Some(first) = data.first() {
                findings.by("data-as-commands").at(place).of(
                    Severity::error_if(!is_minor(chip, *code)),
                    format!(
                        "{code:#04x} ({}) gets no data, and {first:#04x} follows as a command, so \
                         the chip never takes that value",
                        known.name
                    ),
                    format!(
                        "send {} with D/C# high for all but the first byte",
                        quoted(*code, data)
                    ),
                );
            }
        }
        mended.push((place, step));
    }
    mended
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
fn is_minor(chip: &Chip, code: u8) -> bool {
    match chip.engine {
        Engine::Addressed => [addressed::CHOOSE_SENSOR, addressed::BORDER].contains(&code),
        Engine::Streamed => code == streamed::CHOOSE_SENSOR,
    }
}
