//! Steps as the chip takes them: each command with all of its data.

use std::borrow::Cow;
use std::time::Duration;

use super::findings::{Findings, Severity, quoted};
use crate::chip::{Chip, Engine};
use crate::controller::addressed::code as addressed;
use crate::controller::streamed::code as streamed;
use crate::script::{Script, Step};

#[derive(Clone, Debug)]
pub enum Op<'a> {
    Reset,
    /// A read has no data.
    Command(u8, Cow<'a, [u8]>),
    Wait,
    Delay(Duration),
}

/// Each with its place in the script.
pub type Ops<'a> = Vec<(usize, Op<'a>)>;

pub fn gather<'a>(script: &'a Script, chip: &Chip) -> Ops<'a> {
    let (mut ops, mut last_command): (Ops<'a>, _) = (Vec::new(), None);
    for (at, step) in script.steps().iter().enumerate() {
        let op = match step {
            Step::Reset => Op::Reset,
            Step::Wait => Op::Wait,
            Step::Delay(time) => Op::Delay(*time),
            Step::Command(code, data) => Op::Command(*code, data.into()),
            Step::Read(Some(code), _) => Op::Command(*code, Cow::default()),
            Step::Read(None, _) => continue,
            Step::Data(more) => {
                if let Some((_, Op::Command(_, data))) =
                    last_command.and_then(|last| ops.get_mut(last))
                {
                    data.to_mut().extend(more);
                }
                continue;
            }
        };
        if matches!(op, Op::Command(..)) {
            last_command = Some(ops.len());
        }
        ops.push((at, op));
    }
    if chip.engine == Engine::Streamed {
        ops.iter_mut().for_each(|(_, op)| unwrap_whole_plane(op));
    }
    ops
}

/// One chip also takes its planes behind a header of left, top, width and height. Where that
/// starts at the corner, it is an ordinary plane.
fn unwrap_whole_plane(op: &mut Op<'_>) {
    let Op::Command(code, data) = op else { return };
    let Some(&(_, plain)) =
        streamed::PLANES_WITH_HEADERS.iter().find(|(wrapped, _)| wrapped == code)
    else {
        return;
    };
    if let [0, 0, 0, 0, _, _, _, _, pixels @ ..] = &data[..] {
        *op = Op::Command(plain, pixels.to_vec().into());
    }
}

/// The ops as their writer meant them: data that went out as commands is reported and put back, so
/// that the rest can be judged.
pub fn as_meant<'a>(script: &'a Script, chip: &Chip, findings: &mut Findings) -> Ops<'a> {
    let ops = gather(script, chip);
    let (actions, minor): (&[u8], &[u8]) = match chip.engine {
        Engine::Addressed => (
            &[addressed::ACTIVATE, addressed::SOFT_RESET],
            &[addressed::CHOOSE_SENSOR, addressed::BORDER],
        ),
        Engine::Streamed => (
            &[streamed::POWER_ON, streamed::POWER_OFF, streamed::REFRESH],
            &[streamed::CHOOSE_SENSOR],
        ),
    };
    let (mut mended, mut rest) = (Vec::new(), ops.into_iter().peekable());
    while let Some((at, mut op)) = rest.next() {
        if let Op::Command(code, data) = &mut op
            && let Some(known) =
                chip.command(*code).filter(|known| known.plane || data.len() < known.bytes[0])
            && data.is_empty()
        {
            let most = if known.plane { usize::MAX } else { known.bytes[1] };
            let is_stray = |next: &Op<'_>, so_far: usize| {
                let Op::Command(byte, own) = next else { return false };
                let is_half_sent = (1..known.bytes[0]).contains(&so_far);
                own.is_empty() && so_far < most && (is_half_sent || !actions.contains(byte))
            };
            while let Some((_, Op::Command(byte, _))) =
                rest.next_if(|(_, next)| is_stray(next, data.len()))
            {
                data.to_mut().push(byte);
            }
            if let Some(first) = data.first() {
                findings.at(at, "data as commands").of(
                    if minor.contains(code) { Severity::Warning } else { Severity::Error },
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
        mended.push((at, op));
    }
    mended
}
