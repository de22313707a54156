//! Steps as the chip takes them: each command with all of its data.

use std::collections::{BTreeMap, BTreeSet};

use super::findings::Findings;
use super::proof::{Fix, Source};
use super::sent::Sent;
use crate::chip::Chip;
use crate::chip::addressed::Stages;
use crate::chip::dictionary::Command;
use crate::chip::effect::Effect;
use crate::script::{Script, Step};

/// Steps, each with its place in the script.
pub type Placed = Vec<(usize, Step)>;

/// No driver sends so many commands in a row with no data.
const MIN_STRAY_PIXELS: usize = 12;

/// Moves each `data` step into the command that it belongs to.
pub fn gather(script: &Script) -> Placed {
    let mut steps = Placed::new();
    let mut last_command: Option<usize> = None;
    for (place, step) in script.steps().iter().enumerate() {
        match step {
            Step::Read(None, _) => {}
            Step::Data(more) => {
                if let Some(last) = last_command
                    && let (_, Step::Command(_, data)) = &mut steps[last]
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

/// A plane whose command never gets a byte. A log that has one has missed a driver's bulk writes.
pub struct EmptyPlane {
    pub command: u8,
    /// The first step that sends the command.
    pub step: usize,
}

/// The empty planes among `steps`, in the order of their commands.
pub fn empty_planes(steps: &Placed, chip: &Chip) -> Vec<EmptyPlane> {
    let mut first_steps = BTreeMap::new();
    let mut written = BTreeSet::new();
    for (index, (place, step)) in steps.iter().enumerate() {
        let Some((code, data)) = step.as_command() else { continue };
        if !chip.is_plane(code) {
            continue;
        }
        first_steps.entry(code).or_insert(*place);
        // Pixels that went out as commands are another mistake.
        if !data.is_empty() || starts_with_stray_pixels(&steps[index + 1..]) {
            written.insert(code);
        }
    }
    first_steps.retain(|code, _| !written.contains(code));
    first_steps.into_iter().map(|(command, step)| EmptyPlane { command, step }).collect()
}

/// Whether `steps` start with so many commands without data that those must be pixels.
fn starts_with_stray_pixels(steps: &[(usize, Step)]) -> bool {
    let Some(start) = steps.get(..MIN_STRAY_PIXELS) else { return false };
    start.iter().all(|(_, step)| matches!(step, Step::Command(_, data) if data.is_empty()))
}

/// The steps as their writer meant them. Data that went out as commands is reported and put back,
/// so that the rest can be judged.
pub fn as_meant(script: &Script, chip: &Chip, findings: &mut Findings) -> Placed {
    let steps = gather(script);
    let lacks_bulk_writes = !empty_planes(&steps, chip).is_empty();
    let mut mended = Placed::new();
    let mut rest = steps.into_iter().peekable();
    while let Some((place, mut step)) = rest.next() {
        if let Step::Command(code, data) = &mut step
            && data.is_empty()
            && let Some(known) = chip.command(*code)
            && should_show_data(known, lacks_bulk_writes)
        {
            let mut fixes = Vec::new();
            while let Some((stray_place, stray)) =
                rest.next_if(|(_, next)| is_data_for(chip, known, data, next))
            {
                data.extend(stray.command());
                fixes.push(Fix::Remove(stray_place));
            }
            report_slip(place, Sent::new(chip, *code, data), &known.name, fixes, findings);
        }
        mended.push((place, step));
    }
    mended
}

/// Whether a command must have data, and a log of this kind would show that data.
fn should_show_data(command: &Command, lacks_bulk_writes: bool) -> bool {
    if lacks_bulk_writes && (command.plane || command.table) {
        return false;
    }
    let [min_bytes, _] = command.bytes;
    command.plane || min_bytes > 0
}

/// Reports that a command called `name` had its data sent as commands, which `fixes` remove.
fn report_slip(
    place: usize,
    sent: Sent<'_>,
    name: &str,
    mut fixes: Vec<Fix>,
    findings: &mut Findings,
) {
    let Some(first) = sent.data.first() else { return };
    fixes.push(Fix::SetData(place, sent.data.to_vec()));
    findings.by("data-as-commands").at(place).fixed_by(fixes).propose(
        Source::EveryDatasheet,
        format!(
            "{:#04x} ({name}) gets no data, and {first:#04x} follows as a command, so the chip \
             never takes that value",
            sent.code
        ),
        format!("send {} with D/C# high for all but the first byte", sent.quoted()),
    );
}

/// The places of the steps that start a refresh.
pub fn refreshes(steps: &Placed, chip: &Chip) -> Vec<usize> {
    let mut stages = Stages::AFTER_RESET;
    let mut places = Vec::new();
    for (place, step) in steps {
        match chip.decode_step(step) {
            Some(Effect::SetStages(new_stages)) => stages = new_stages,
            Some(Effect::SoftReset) => stages = Stages::AFTER_RESET,
            Some(effect) if effect.starts_refresh(stages) => places.push(*place),
            None if *step == Step::Reset => stages = Stages::AFTER_RESET,
            _ => {}
        }
    }
    places
}

/// Whether pixels or a refresh come among `steps`, before any reset.
pub fn draws_before_a_reset(steps: &[(usize, Step)], chip: &Chip) -> bool {
    let mut stages = Stages::AFTER_RESET;
    for (_, step) in steps.iter().take_while(|(_, step)| *step != Step::Reset) {
        let Some(sent) = Sent::of_step(chip, step) else { continue };
        if let Effect::SetStages(new_stages) = sent.effect {
            stages = new_stages;
        }
        if chip.is_plane(sent.code) || sent.effect.starts_refresh(stages) {
            return true;
        }
    }
    false
}

/// Whether `next` is a command without data whose opcode is probably the next data byte of
/// `command`, sent with D/C# low by mistake. `data` is what `command` has so far.
fn is_data_for(chip: &Chip, command: &Command, data: &[u8], next: &Step) -> bool {
    let Some((byte, [])) = next.as_command() else { return false };
    let [min_bytes, max_bytes] = command.bytes;
    if !command.plane && data.len() >= max_bytes {
        return false;
    }
    // These have no data of their own, so they are meant as commands unless more data is due.
    let is_action = matches!(
        chip.decode(byte, &[]),
        Effect::Activate
            | Effect::SoftReset
            | Effect::PowerOn
            | Effect::PowerOff
            | Effect::Refresh(_)
    );
    let is_half_sent = (1..min_bytes).contains(&data.len());
    is_half_sent || !is_action
}
