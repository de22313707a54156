//! Plays a script over the link, and gathers what comes back.

use std::sync::atomic::Ordering;
use std::time::Duration;

use epdctl_protocol::{Config, Failure, Level, Step as Wire};

use super::wire::to_wire;
use super::{Device, Error, Event, Fault, Reading, Result, trace};
use crate::link::{Answer, LinkError};
use crate::script::{Script, Step};

/// A transfer of less than this is over before a progress bar could be read.
const MIN_BYTES_FOR_PROGRESS: usize = 2048;

/// How a script is to be played.
#[derive(Clone, Copy)]
pub struct Playback<'a> {
    busy_limit: Duration,
    /// Steps for the bridge that follow the script.
    after: &'a [Wire<'a>],
    is_interruptible: bool,
    is_byte_by_byte: bool,
}

impl<'a> Playback<'a> {
    /// To its end, with this limit on each wait for BUSY.
    pub fn within(busy_limit: Duration) -> Self {
        Self { busy_limit, after: &[], is_interruptible: false, is_byte_by_byte: false }
    }

    /// With these steps after it.
    pub fn then(self, after: &'a [Wire<'a>]) -> Self {
        Self { after, ..self }
    }

    /// A request to stop cuts it short.
    pub fn interruptible(self) -> Self {
        Self { is_interruptible: true, ..self }
    }

    /// With CS# rising after every byte.
    pub fn byte_by_byte(self) -> Self {
        Self { is_byte_by_byte: true, ..self }
    }
}

/// What came back from a script.
#[derive(Debug, Default)]
pub struct Played {
    pub readings: Vec<Reading>,
    /// How long BUSY lasted in each wait. `None` where it never rose.
    pub waits: Vec<Option<Duration>>,
    /// The level of BUSY, if it was sensed.
    pub sensed: Option<Level>,
}

impl Played {
    fn new(script: &Script, answers: Vec<Answer>) -> Self {
        let mut played = Self::default();
        let mut all_data = Vec::new();
        for answer in answers {
            match answer {
                Answer::Data(bytes) => all_data.extend(bytes),
                Answer::Waited(busy) => played.waits.push(busy),
                Answer::Sensed(level) => played.sensed = level,
                _ => {}
            }
        }
        // A long read came in pieces, so the data is shared out again among the script's reads.
        let mut all_data = all_data.into_iter();
        let mut command = 0;
        for step in script.steps() {
            command = step.command().unwrap_or(command);
            if let Step::Read(_, len) = *step {
                let bytes = all_data.by_ref().take(len).collect();
                played.readings.push(Reading { command, bytes });
            }
        }
        played
    }

    /// How long BUSY lasted in the last wait, if it rose.
    pub fn last_wait(&self) -> Option<Duration> {
        self.waits.last().copied().flatten()
    }

    /// Whether BUSY rose in any wait.
    pub fn saw_busy(&self) -> bool {
        self.waits.iter().any(Option::is_some)
    }

    /// The bytes of the last read. Empty if there was none.
    pub fn last_read(&self) -> &[u8] {
        self.readings.last().map_or(&[], |reading| &reading.bytes)
    }
}

impl Device {
    /// Plays `script`, at the read clock if it has a read and at the write clock otherwise.
    pub(super) fn play(&mut self, script: &Script, playback: Playback<'_>) -> Result<Played> {
        let has_reads = script.steps().iter().any(|step| matches!(step, Step::Read(..)));
        let spi_hz = if has_reads { self.clocks.read_hz } else { self.clocks.write_hz };
        if spi_hz != self.config.spi_hz {
            self.configure(Config { spi_hz, ..self.config })?;
        }
        let is_byte_by_byte = playback.is_byte_by_byte || self.chip_needs_single_bytes();
        let max_data = if is_byte_by_byte { 1 } else { self.bridge().max_data };

        let mut steps = to_wire(script, max_data, playback.busy_limit, self.reset_step);
        steps.extend(playback.after);
        let answers = self.run_steps(&steps, playback.is_interruptible)?;
        Ok(Played::new(script, answers))
    }

    /// Whether CS# must rise after every byte.
    pub(super) fn chip_needs_single_bytes(&self) -> bool {
        self.identity.as_ref().is_some_and(|identity| identity.chip.selects_each_byte)
    }

    /// Sets the bridge's pins, bus mode and clock.
    pub(super) fn configure(&mut self, config: Config) -> Result<()> {
        self.config = config;
        self.exchange(&[Wire::Configure(config)])?;
        Ok(())
    }

    /// Runs every step, even after a request to stop, and returns their answers.
    pub(super) fn exchange(&mut self, steps: &[Wire<'_>]) -> Result<Vec<Answer>> {
        self.run_steps(steps, false)
    }

    /// Runs `steps`, with progress and the trace. Returns an answer for each, or the first failure.
    fn run_steps(&mut self, steps: &[Wire<'_>], is_interruptible: bool) -> Result<Vec<Answer>> {
        let Self { link, on_event, stop, trace, identity, .. } = self;
        let chip = identity.as_ref().map(|identity| identity.chip);
        let total = steps.iter().map(bytes_moved).sum();
        let mut done = 0;
        let mut answers = Vec::new();
        link.run(steps, &|| is_interruptible && stop.load(Ordering::Relaxed), &mut |answer| {
            let index = answers.len();
            if let Some(trace) = trace {
                trace::append(trace, steps, index, &answer, chip);
            }
            done += bytes_moved(&steps[index]);
            if total >= MIN_BYTES_FOR_PROGRESS {
                on_event(Event::Transfer { done, total });
            }
            answers.push(answer);
        })?;
        for (index, answer) in answers.iter().enumerate() {
            check_answer(steps, index, answer)?;
        }
        if answers.len() < steps.len() {
            return Err(Error::Interrupted);
        }
        Ok(answers)
    }
}

/// Fails unless `answer` says that `steps[index]` did all that it should.
fn check_answer(steps: &[Wire<'_>], index: usize, answer: &Answer) -> Result<()> {
    let is_sound = match steps[index] {
        Wire::Wait { timeout_ms, .. } if *answer == Answer::Failed(Failure::BusyTimeout) => {
            let limit = Duration::from_millis(timeout_ms.into());
            return Err(Fault::BusyTimeout { limit, after: cause_of_busy(&steps[..index]) }.into());
        }
        Wire::Read { len, .. } => {
            matches!(answer, Answer::Data(bytes) if bytes.len() == usize::from(len))
        }
        _ => !matches!(answer, Answer::Failed(_) | Answer::Dropped),
    };
    if !is_sound {
        return Err(LinkError::Unexpected { answer: format!("{answer:?}") }.into());
    }
    Ok(())
}

fn bytes_moved(step: &Wire<'_>) -> usize {
    match *step {
        Wire::Write { data, .. } => data.len(),
        Wire::Read { len, .. } => len.into(),
        _ => 0,
    }
}

/// The last reset or command in `steps`, in words.
fn cause_of_busy(steps: &[Wire<'_>]) -> String {
    for step in steps.iter().rev() {
        match step {
            Wire::Reset | Wire::Pulse { .. } => return "a reset".into(),
            Wire::Write { command: Some(code), .. } | Wire::Read { command: Some(code), .. } => {
                return format!("command {code:#04x}");
            }
            _ => {}
        }
    }
    "the last command".into()
}
