//! Runs one step on the bus, a little at a time, so that USB is served meanwhile.
//!
//! Each function that runs a step returns `None` until the step has finished, and keeps its place in
//! a [`Stage`] between calls.

use epdctl_protocol::{
    Config, Failure, Level, MAX_DATA, Outcome, RESET_HIGH_MS, RESET_LOW_MS, Step,
};

use crate::{Bus, WordKind};

/// A pull of 80 kΩ charges a metre of loose wire in a tenth of this.
const PULL_SETTLES_US: u64 = 100;

/// BUSY must be idle for this long to count as over, so that a spike can't end a refresh.
const IDLE_SETTLES_US: u64 = 100;

/// Eight bytes take under a millisecond even at the slowest clock.
const MAX_READ_BYTES_PER_CALL: usize = 8;

/// How far the running step has come.
#[derive(Clone, Copy)]
enum Stage {
    /// Nothing has been done yet.
    Start,
    /// A write's command is on the bus.
    Command,
    /// A write's data is on the bus.
    Data,
    /// A read has received `done` bytes.
    Read { done: usize },
    /// A reset is under way.
    Reset(ResetProgress),
    /// BUSY is pulled up, and is settling.
    PullUp { until_us: u64 },
    /// BUSY is pulled down, and is settling. It read as `pulled_up` under the pull-up.
    PullDown { until_us: u64, pulled_up: Level },
    /// A wait or a delay is under way.
    Timed { since_us: u64 },
}

/// The three parts of a reset.
#[derive(Clone, Copy)]
enum ResetPhase {
    HighBefore,
    Low,
    HighAfter,
}

/// How far a reset has come.
#[derive(Clone, Copy)]
struct ResetProgress {
    phase: ResetPhase,
    /// When this phase ends.
    until_us: u64,
    busy_at_start: Level,
    /// BUSY has been seen at the other level since.
    busy_moved: bool,
}

/// What BUSY has done since the last command. It is watched all the time, so a wait that arrives
/// late (a frame was lost, say) still reports the truth.
#[derive(Clone, Copy, Default)]
struct BusyWatch {
    /// When the last command ended.
    since_us: u64,
    /// None if the panel has not been busy since.
    span: Option<BusySpan>,
}

/// The first and the last time that the panel was seen to be busy.
#[derive(Clone, Copy)]
struct BusySpan {
    first_us: u64,
    last_us: u64,
}

/// The state of the step that is running.
pub(crate) struct Runner {
    stage: Stage,
    /// The level of BUSY that means busy. None while the bus is not configured.
    busy_level: Option<Level>,
    watch: BusyWatch,
    read_buffer: [u8; MAX_DATA],
}

impl Runner {
    pub fn new() -> Self {
        Self {
            stage: Stage::Start,
            busy_level: None,
            watch: BusyWatch::default(),
            read_buffer: [0; MAX_DATA],
        }
    }

    /// Gives up the running step without cutting a word or a reset pulse short. Call it until it
    /// returns true.
    pub fn abort_step(&mut self, bus: &mut impl Bus) -> bool {
        let is_over = match self.stage {
            Stage::Command | Stage::Data => self.write(bus, None, &[]).is_some(),
            Stage::Reset(_) => self.reset(bus, RESET_LOW_MS).is_some(),
            _ => true,
        };
        if is_over {
            self.stage = Stage::Start;
        }
        is_over
    }

    /// The pins have been released, so no step may touch them until the bus is configured again.
    pub fn forget_bus(&mut self) {
        self.busy_level = None;
    }

    /// Samples BUSY, and returns whether the panel is busy.
    pub fn watch_busy(&mut self, bus: &mut impl Bus) -> bool {
        let Some(busy_level) = self.busy_level else { return false };
        if bus.busy() != busy_level {
            return false;
        }
        let now_us = bus.now_us();
        match &mut self.watch.span {
            Some(span) => span.last_us = now_us,
            None => self.watch.span = Some(BusySpan { first_us: now_us, last_us: now_us }),
        }
        true
    }

    /// Takes `step` further. Call it with the same step until it returns an outcome.
    pub fn advance(&mut self, bus: &mut impl Bus, step: &Step<'_>) -> Option<Outcome<'_>> {
        let outcome = self.dispatch(bus, step)?;
        self.stage = Stage::Start;
        if let Step::Read { len, .. } = *step
            && let Outcome::Ok = outcome
        {
            return Some(Outcome::Data(&self.read_buffer[..usize::from(len)]));
        }
        Some(outcome)
    }

    /// Runs the steps that need no configured bus, and passes the others on if there is one.
    fn dispatch(&mut self, bus: &mut impl Bus, step: &Step<'_>) -> Option<Outcome<'static>> {
        match *step {
            Step::Configure(config) => Some(self.configure(bus, &config)),
            Step::Delay { ms } => {
                (self.elapsed_us(bus) >= u64::from(ms) * 1000).then_some(Outcome::Ok)
            }
            Step::Release => {
                if self.busy_level.take().is_some() {
                    bus.release();
                }
                Some(Outcome::Ok)
            }
            _ => match self.busy_level {
                Some(busy_level) => self.dispatch_on_bus(bus, step, busy_level),
                None => Some(Outcome::Failed(Failure::NotConfigured)),
            },
        }
    }

    /// Runs the steps that need a configured bus.
    fn dispatch_on_bus(
        &mut self,
        bus: &mut impl Bus,
        step: &Step<'_>,
        busy_level: Level,
    ) -> Option<Outcome<'static>> {
        match *step {
            Step::Reset => self.reset(bus, RESET_LOW_MS),
            Step::Pulse { low_ms } => self.reset(bus, low_ms),
            Step::Write { command, data } if data.len() <= MAX_DATA => {
                self.write(bus, command, data)
            }
            Step::Read { command, len } if usize::from(len) <= MAX_DATA => {
                self.read(bus, command, len.into())
            }
            Step::Wait { grace_ms, timeout_ms } => self.wait(bus, grace_ms, timeout_ms),
            Step::SenseBusy => self.sense_busy(bus, busy_level),
            _ => Some(Outcome::Failed(Failure::Invalid)),
        }
    }

    fn configure(&mut self, bus: &mut impl Bus, config: &Config) -> Outcome<'static> {
        if let Err(error) = config.check() {
            return Outcome::Failed(Failure::Config(error));
        }
        bus.configure(config);
        self.busy_level = Some(config.busy_level);
        pull_toward_idle(bus, config.busy_level);
        self.restart_watch(bus);
        Outcome::Ok
    }

    /// Forgets what BUSY has done so far.
    fn restart_watch(&mut self, bus: &impl Bus) {
        self.watch = BusyWatch { since_us: bus.now_us(), span: None };
    }

    /// How long this step has been running. The first call starts the count.
    fn elapsed_us(&mut self, bus: &impl Bus) -> u64 {
        let now_us = bus.now_us();
        let Stage::Timed { since_us } = self.stage else {
            self.stage = Stage::Timed { since_us: now_us };
            return 0;
        };
        now_us - since_us
    }

    /// Drives RES# high, low and high again, and notes whether BUSY changes meanwhile.
    fn reset(&mut self, bus: &mut impl Bus, low_ms: u16) -> Option<Outcome<'static>> {
        let now_us = bus.now_us();
        let busy = bus.busy();
        let Stage::Reset(progress) = &mut self.stage else {
            self.stage = Stage::Reset(ResetProgress {
                phase: ResetPhase::HighBefore,
                until_us: drive_reset(bus, Level::High, RESET_HIGH_MS),
                busy_at_start: busy,
                busy_moved: false,
            });
            return None;
        };
        if busy != progress.busy_at_start {
            progress.busy_moved = true;
        }
        if now_us < progress.until_us {
            return None;
        }
        match progress.phase {
            ResetPhase::HighBefore => {
                progress.phase = ResetPhase::Low;
                progress.until_us = drive_reset(bus, Level::Low, low_ms);
            }
            ResetPhase::Low => {
                progress.phase = ResetPhase::HighAfter;
                progress.until_us = drive_reset(bus, Level::High, RESET_HIGH_MS);
            }
            ResetPhase::HighAfter => {
                let busy_moved = progress.busy_moved;
                self.restart_watch(bus);
                return Some(Outcome::Reset { busy_moved });
            }
        }
        None
    }

    /// Sends the command, if there is one, and then the data, if there is any.
    fn write(
        &mut self,
        bus: &mut impl Bus,
        command: Option<u8>,
        data: &[u8],
    ) -> Option<Outcome<'static>> {
        let is_sending = matches!(self.stage, Stage::Command | Stage::Data);
        if is_sending && !bus.write_done() {
            return None;
        }
        if let Stage::Start = self.stage
            && let Some(command) = command
        {
            bus.start_write(WordKind::Command, &[command]);
            self.stage = Stage::Command;
            return None;
        }
        if matches!(self.stage, Stage::Start | Stage::Command) && !data.is_empty() {
            bus.start_write(WordKind::Data, data);
            self.stage = Stage::Data;
            return None;
        }
        self.restart_watch(bus);
        Some(Outcome::Ok)
    }

    /// Sends the command, if there is one, and then reads `len` bytes into `read_buffer`.
    fn read(
        &mut self,
        bus: &mut impl Bus,
        command: Option<u8>,
        len: usize,
    ) -> Option<Outcome<'static>> {
        let Stage::Read { done } = self.stage else {
            if let Some(command) = command {
                bus.start_read(command);
                self.restart_watch(bus);
            }
            self.stage = Stage::Read { done: 0 };
            return None;
        };
        let end = len.min(done + MAX_READ_BYTES_PER_CALL);
        self.read_buffer[done..end].fill_with(|| bus.read_byte());
        self.stage = Stage::Read { done: end };
        (end == len).then_some(Outcome::Ok)
    }

    /// Waits until BUSY has ended, or until it has failed to begin within `grace_ms`.
    fn wait(
        &mut self,
        bus: &mut impl Bus,
        grace_ms: u16,
        timeout_ms: u32,
    ) -> Option<Outcome<'static>> {
        let timed_out = self.elapsed_us(bus) >= u64::from(timeout_ms) * 1000;
        if self.watch_busy(bus) {
            return timed_out.then_some(Outcome::Failed(Failure::BusyTimeout));
        }
        let now_us = bus.now_us();
        let Some(span) = self.watch.span else {
            let may_still_begin = now_us - self.watch.since_us < u64::from(grace_ms) * 1000;
            return if may_still_begin { None } else { Some(Outcome::Waited { busy_us: None }) };
        };
        if now_us - span.last_us < IDLE_SETTLES_US {
            return None;
        }
        self.watch.span = None;
        let busy_us = u32::try_from(span.last_us - span.first_us).unwrap_or(u32::MAX);
        Some(Outcome::Waited { busy_us: Some(busy_us) })
    }

    /// Reads BUSY under a pull-up and then under a pull-down. A driven pin reads the same both times.
    fn sense_busy(&mut self, bus: &mut impl Bus, busy_level: Level) -> Option<Outcome<'static>> {
        let now_us = bus.now_us();
        match self.stage {
            Stage::PullUp { until_us } | Stage::PullDown { until_us, .. } if now_us < until_us => {}
            Stage::PullUp { .. } => {
                let pulled_up = bus.busy();
                bus.pull_busy(Level::Low);
                self.stage = Stage::PullDown { until_us: now_us + PULL_SETTLES_US, pulled_up };
            }
            Stage::PullDown { pulled_up, .. } => {
                let driven = (bus.busy() == pulled_up).then_some(pulled_up);
                pull_toward_idle(bus, busy_level);
                self.restart_watch(bus);
                return Some(Outcome::Sensed { driven });
            }
            _ => {
                bus.pull_busy(Level::High);
                self.stage = Stage::PullUp { until_us: now_us + PULL_SETTLES_US };
            }
        }
        None
    }
}

/// Drives RES# to `level`, and returns the time at which it will have been there for `ms`.
fn drive_reset(bus: &mut impl Bus, level: Level, ms: u16) -> u64 {
    bus.set_reset(level);
    bus.now_us() + u64::from(ms) * 1000
}

/// Pulls BUSY toward its idle level. A wire that comes loose then reads as "never busy", which the
/// host reports, and not as noise.
fn pull_toward_idle(bus: &mut impl Bus, busy_level: Level) {
    bus.pull_busy(if busy_level == Level::High { Level::Low } else { Level::High });
}
