//! Plays scripts: splits them into the link's steps, gathers what comes back, and keeps the trace.

use std::fmt::Write;
use std::sync::atomic::Ordering;
use std::time::Duration;

use epdctl_protocol::{Config, Failure, Level, Step as Wire};

use super::{Device, Error, Event, Fault, Reading, Result};
use crate::chip::{Chip, Family};
use crate::link::{Answer, LinkError};
use crate::script::{Script, Step};
use crate::units::bus_name;

/// BUSY can take a moment to rise after a command. GxEPD2 allows 1 ms.
pub const GRACE_MS: u16 = 5;

/// Delays go in pieces, so that an interruption need not wait one out.
const DELAY_PIECE_MS: u128 = 100;

/// Less than this is over before a progress bar could be read.
const NOTABLE_BYTES: usize = 2048;

#[derive(Debug, Default)]
pub struct Played {
    pub readings: Vec<Reading>,
    /// How long BUSY lasted in each wait, where it was seen.
    pub waits: Vec<Option<Duration>>,
    /// The level of BUSY, if it was sensed.
    pub sensed: Option<Level>,
}

impl Played {
    pub fn last_wait(&self) -> Option<Duration> {
        self.waits.last().copied().flatten()
    }

    pub fn saw_busy(&self) -> bool {
        self.waits.iter().any(Option::is_some)
    }

    pub fn last_read(&self) -> &[u8] {
        self.readings.last().map_or(&[], |reading| &reading.bytes)
    }
}

/// The link's steps for `script`, with at most `max_data` bytes each.
pub fn to_wire<'a>(
    script: &'a Script,
    max_data: usize,
    busy_limit: Duration,
    reset: Wire<'a>,
) -> Vec<Wire<'a>> {
    let steps = script.steps();
    let mut wire = Vec::new();
    for (at, step) in steps.iter().enumerate() {
        let mut command = step.command();
        match step {
            Step::Reset => wire.push(reset),
            // The panel may drive SDA from the end of this command, so the bridge must know.
            Step::Command(_, data) if data.is_empty() && is_read_from(&steps[at + 1..]) => {
                wire.push(Wire::Read { command, len: 0 })
            }
            Step::Command(_, data) if data.is_empty() => wire.push(Wire::Write { command, data }),
            Step::Command(_, data) | Step::Data(data) => {
                wire.extend(
                    data.chunks(max_data).map(|data| Wire::Write { command: command.take(), data }),
                );
            }
            Step::Read(_, len) => {
                let piece = |start| Wire::Read {
                    command: command.take(),
                    len: max_data.min(len - start) as u16,
                };
                wire.extend((0..*len).step_by(max_data).map(piece));
            }
            Step::Wait => {
                // A reset ends with 20 ms of its own.
                let grace_ms = if wire.last() == Some(&reset) { 0 } else { GRACE_MS };
                wire.push(Wire::Wait {
                    grace_ms,
                    timeout_ms: busy_limit.as_millis().try_into().unwrap_or(u32::MAX),
                });
            }
            Step::Delay(time) => {
                let piece =
                    |start| Wire::Delay { ms: DELAY_PIECE_MS.min(time.as_millis() - start) as u16 };
                wire.extend((0..time.as_millis()).step_by(DELAY_PIECE_MS as usize).map(piece));
            }
        }
    }
    wire
}

/// Whether the command before `rest` is one to read from.
fn is_read_from(rest: &[Step]) -> bool {
    matches!(
        rest.iter().find(|step| !matches!(step, Step::Wait | Step::Delay(_))),
        Some(Step::Read(None, _))
    )
}

impl Device {
    /// Plays `script` and then `after`. With `may_stop`, it gives up when the caller asks.
    pub(super) fn play(
        &mut self,
        script: &Script,
        busy_limit: Duration,
        after: &[Wire<'_>],
        may_stop: bool,
    ) -> Result<Played> {
        let selects_each_byte = self.speaking.is_some_and(|chip| chip.selects_each_byte);
        let piece = if selects_each_byte { 1 } else { self.bridge().max_data };
        self.play_in_pieces(script, piece, busy_limit, after, may_stop)
    }

    /// The same, with CS# rising after every `piece` bytes of data.
    pub(super) fn play_in_pieces(
        &mut self,
        script: &Script,
        piece: usize,
        busy_limit: Duration,
        after: &[Wire<'_>],
        may_stop: bool,
    ) -> Result<Played> {
        let has_reads = script.steps().iter().any(|step| matches!(step, Step::Read(..)));
        let hz = if has_reads { self.clocks.read_hz } else { self.clocks.write_hz };
        if hz != self.config.spi_hz {
            self.configure(Config { spi_hz: hz, ..self.config })?;
        }
        let mut wire = to_wire(script, piece, busy_limit, self.reset_step);
        wire.extend(after);
        let mut played = Played::default();
        let mut data = Vec::new();
        for answer in self.exchange(&wire, may_stop)? {
            match answer {
                Answer::Data(bytes) => data.extend(bytes),
                Answer::Waited(busy) => played.waits.push(busy),
                Answer::Sensed(level) => played.sensed = level,
                _ => {}
            }
        }
        let mut data = data.into_iter();
        let mut command = 0;
        for step in script.steps() {
            command = step.command().unwrap_or(command);
            if let &Step::Read(_, len) = step {
                played.readings.push(Reading { command, bytes: data.by_ref().take(len).collect() });
            }
        }
        Ok(played)
    }

    pub(super) fn configure(&mut self, config: Config) -> Result<()> {
        self.config = config;
        self.exchange(&[Wire::Configure(config)], false).map(drop)
    }

    /// Runs every step and returns its answer, or says why not.
    pub(super) fn exchange(&mut self, steps: &[Wire<'_>], may_stop: bool) -> Result<Vec<Answer>> {
        let Self { link, on_event, stop, trace, speaking, .. } = self;
        let total = steps.iter().map(bytes_moved).sum();
        let mut done = 0;
        let mut answers = Vec::new();
        link.run(steps, &|| may_stop && stop.load(Ordering::Relaxed), &mut |answer| {
            let step = &steps[answers.len()];
            if let Some(trace) = trace {
                note(trace, steps, answers.len(), &answer, *speaking);
            }
            done += bytes_moved(step);
            if total >= NOTABLE_BYTES {
                on_event(Event::Transfer { done, total });
            }
            answers.push(answer);
        })?;
        for (at, pair) in steps.iter().zip(&answers).enumerate() {
            match pair {
                (&Wire::Wait { timeout_ms, .. }, Answer::Failed(Failure::BusyTimeout)) => {
                    let limit = Duration::from_millis(timeout_ms.into());
                    return Err(
                        Fault::BusyTimeout { limit, after: last_cause(&steps[..at]) }.into()
                    );
                }
                (&Wire::Read { len, .. }, Answer::Data(bytes))
                    if bytes.len() == usize::from(len) => {}
                (Wire::Read { .. }, answer)
                | (_, answer @ (Answer::Failed(_) | Answer::Dropped)) => {
                    return Err(LinkError::Unexpected { answer: format!("{answer:?}") }.into());
                }
                _ => {}
            }
        }
        if answers.len() < steps.len() { Err(Error::Interrupted) } else { Ok(answers) }
    }
}

fn bytes_moved(step: &Wire<'_>) -> usize {
    match *step {
        Wire::Write { data, .. } => data.len(),
        Wire::Read { len, .. } => len.into(),
        _ => 0,
    }
}

/// What made the panel busy.
fn last_cause(steps: &[Wire<'_>]) -> String {
    let cause = |step: &Wire<'_>| match step {
        Wire::Reset | Wire::Pulse { .. } => Some("a reset".to_owned()),
        Wire::Write { command, .. } | Wire::Read { command, .. } => {
            command.map(|command| format!("command {command:#04x}"))
        }
        _ => None,
    };
    steps.iter().rev().find_map(cause).unwrap_or("the last command".into())
}

/// Adds a step to a trace. What a script can't express, and what came back, become comments.
fn note(trace: &mut String, steps: &[Wire<'_>], at: usize, answer: &Answer, chip: Option<&Chip>) {
    let step = &steps[at];
    // Data that went a byte at a time stands on its command's line.
    let continues = |at: usize| {
        matches!(
            steps.get(at - 1..=at),
            Some([Wire::Write { data: [_], .. }, Wire::Write { command: None, data: [_] }])
        )
    };
    let text = match *step {
        _ if *answer == Answer::Dropped || (at > 0 && continues(at)) => return,
        Wire::Write { command: Some(command), data: &[first] } => {
            let mut data = vec![first];
            for next in (at + 1..).take_while(|&next| continues(next)) {
                if let Wire::Write { data: byte, .. } = steps[next] {
                    data.extend(byte);
                }
            }
            Step::Command(command, data).to_string()
        }
        Wire::Reset => Step::Reset.to_string(),
        Wire::Pulse { low_ms } => format!("reset # low for {low_ms} ms"),
        Wire::Write { command: Some(command), data } => {
            Step::Command(command, data.to_vec()).to_string()
        }
        Wire::Write { command: None, data } => Step::Data(data.to_vec()).to_string(),
        Wire::Read { command: Some(command), len: 0 } => {
            Step::Command(command, Vec::new()).to_string()
        }
        Wire::Read { command, len } => Step::Read(command, len.into()).to_string(),
        Wire::Wait { .. } => Step::Wait.to_string(),
        Wire::Delay { ms } => Step::Delay(Duration::from_millis(ms.into())).to_string(),
        Wire::Configure(config) => {
            format!("# {} SPI at up to {} Hz", bus_name(config.mode), config.spi_hz)
        }
        _ => return,
    };
    let name = match *step {
        Wire::Write { command: Some(code), .. } | Wire::Read { command: Some(code), .. } => {
            name_of(code, chip)
        }
        _ => None,
    };
    let outcome = match answer {
        Answer::Data(bytes) if !bytes.is_empty() => Some(hex::encode(bytes)),
        Answer::Waited(Some(busy)) => Some(format!("{busy:.1?}")),
        Answer::Failed(_) => Some("timed out".into()),
        _ => None,
    };
    let (first, rest) = text.split_once('\n').unwrap_or((&text, ""));
    let comments: String =
        [outcome.as_deref(), name].into_iter().flatten().map(|text| format!(" # {text}")).collect();
    let _ = write!(trace, "{first}{comments}\n{rest}");
}

/// Until the chip is known, a command has its name in the first family that has it.
fn name_of(code: u8, chip: Option<&Chip>) -> Option<&'static str> {
    let command = match chip {
        Some(chip) => chip.command(code),
        None => Family::ALL.iter().find_map(|family| family.any_chip().command(code)),
    };
    command.map(|command| command.name.as_str())
}
