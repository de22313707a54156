//! Runs one step on the bus, a little at a time, so that USB is served meanwhile.

use epdctl_protocol::{Failure, Level, MAX_DATA, Outcome, Step};

use crate::{Bus, Word};

/// RES# is high for this long before and after its pulse.
const AROUND_RESET_US: u64 = 20_000;

/// Waveshare's boards cut the panel's power on a longer pulse.
const USUAL_PULSE_MS: u16 = 2;

/// A pull of 80 kΩ charges a metre of loose wire in a tenth of this.
const PULL_SETTLES_US: u64 = 100;

/// BUSY must be idle for this long to count as over, so that a spike can't end a refresh.
const IDLE_SETTLES_US: u64 = 100;

/// How far the running step has come.
#[derive(Clone, Copy)]
enum Stage {
    Start,
    Command,
    Data,
    Read { done: usize },
    Reset { part: usize, until: u64, first: Level, moved: bool },
    PullUp { until: u64 },
    PullDown { until: u64, pulled_up: Level },
    Timed { since: u64 },
}

/// What BUSY has done since the last command. It is watched all the time, so a wait that arrives
/// late (a frame was lost, say) still reports the truth.
#[derive(Clone, Copy, Default)]
struct BusyWatch {
    since: u64,
    first_and_last: Option<(u64, u64)>,
}

pub(crate) struct Runner {
    stage: Stage,
    /// Known once the bus is configured.
    busy_level: Option<Level>,
    watch: BusyWatch,
    read: [u8; MAX_DATA],
}

impl Runner {
    pub fn new() -> Self {
        Self {
            stage: Stage::Start,
            busy_level: None,
            watch: BusyWatch::default(),
            read: [0; MAX_DATA],
        }
    }

    /// Gives up the running step without cutting a word or a reset pulse short. Call it until it
    /// returns true.
    pub fn wind_up(&mut self, bus: &mut impl Bus) -> bool {
        let over = match self.stage {
            Stage::Command | Stage::Data => self.write(bus, None, &[]).is_some(),
            Stage::Reset { .. } => self.reset(bus, USUAL_PULSE_MS).is_some(),
            _ => true,
        };
        if over {
            self.stage = Stage::Start;
        }
        over
    }

    /// The pins have been let go, so no step may touch them until the bus is configured again.
    pub fn forget_bus(&mut self) {
        self.busy_level = None;
    }

    /// Samples BUSY, and returns whether the panel is busy.
    pub fn watch_busy(&mut self, bus: &mut impl Bus) -> bool {
        let busy = self.busy_level.is_some_and(|level| bus.busy() == level);
        if busy {
            let now = bus.now_us();
            let first = self.watch.first_and_last.map_or(now, |(first, _)| first);
            self.watch.first_and_last = Some((first, now));
        }
        busy
    }

    /// Takes `step` further. Call it with the same step until it returns an outcome.
    pub fn advance(&mut self, bus: &mut impl Bus, step: &Step<'_>) -> Option<Outcome<'_>> {
        let outcome = self.dispatch(bus, step)?;
        self.stage = Stage::Start;
        Some(match (outcome, step) {
            (Outcome::Ok, Step::Read { len, .. }) => Outcome::Data(&self.read[..usize::from(*len)]),
            _ => outcome,
        })
    }

    fn dispatch(&mut self, bus: &mut impl Bus, step: &Step<'_>) -> Option<Outcome<'static>> {
        match (*step, self.busy_level) {
            (Step::Configure(config), _) => Some(match config.check() {
                Ok(()) => {
                    bus.configure(&config);
                    self.busy_level = Some(config.busy_level);
                    pull_toward_idle(bus, config.busy_level);
                    self.restart_watch(bus);
                    Outcome::Ok
                }
                Err(error) => Outcome::Failed(Failure::Config(error)),
            }),
            (Step::Delay { ms }, _) => {
                (self.elapsed(bus) >= u64::from(ms) * 1000).then_some(Outcome::Ok)
            }
            (Step::Release, None) => Some(Outcome::Ok),
            (_, None) => Some(Outcome::Failed(Failure::NotConfigured)),
            (Step::Release, _) => {
                bus.release();
                self.busy_level = None;
                Some(Outcome::Ok)
            }
            (Step::Reset, _) => self.reset(bus, USUAL_PULSE_MS),
            (Step::Pulse { low_ms }, _) => self.reset(bus, low_ms),
            (Step::Write { command, data }, _) if data.len() <= MAX_DATA => {
                self.write(bus, command, data)
            }
            (Step::Read { command, len }, _) if usize::from(len) <= MAX_DATA => {
                self.read(bus, command, len.into())
            }
            (Step::Wait { grace_ms, timeout_ms }, _) => self.wait(bus, grace_ms, timeout_ms),
            (Step::SenseBusy, Some(busy_level)) => self.sense(bus, busy_level),
            _ => Some(Outcome::Failed(Failure::Invalid)),
        }
    }

    fn restart_watch(&mut self, bus: &impl Bus) {
        self.watch = BusyWatch { since: bus.now_us(), first_and_last: None };
    }

    fn elapsed(&mut self, bus: &impl Bus) -> u64 {
        let now = bus.now_us();
        let Stage::Timed { since } = self.stage else {
            self.stage = Stage::Timed { since: now };
            return 0;
        };
        now - since
    }

    fn reset(&mut self, bus: &mut impl Bus, low_ms: u16) -> Option<Outcome<'static>> {
        let high = (Level::High, AROUND_RESET_US);
        let parts = [high, (Level::Low, u64::from(low_ms) * 1000), high];
        let now = bus.now_us();
        let level = bus.busy();
        let (part, first, moved) = match self.stage {
            Stage::Reset { part, until, first, moved } => {
                let moved = moved || level != first;
                if now < until {
                    self.stage = Stage::Reset { part, until, first, moved };
                    return None;
                }
                (part + 1, first, moved)
            }
            _ => (0, level, false),
        };
        let Some(&(drive, lasts)) = parts.get(part) else {
            self.restart_watch(bus);
            return Some(Outcome::Reset { busy_moved: moved });
        };
        bus.set_reset(drive);
        self.stage = Stage::Reset { part, until: bus.now_us() + lasts, first, moved };
        None
    }

    fn write(
        &mut self,
        bus: &mut impl Bus,
        command: Option<u8>,
        data: &[u8],
    ) -> Option<Outcome<'static>> {
        match (self.stage, command) {
            (Stage::Command | Stage::Data, _) if !bus.write_done() => return None,
            (Stage::Start, Some(command)) => {
                bus.start_write(Word::Command, &[command]);
                self.stage = Stage::Command;
            }
            (Stage::Start | Stage::Command, _) if !data.is_empty() => {
                bus.start_write(Word::Data, data);
                self.stage = Stage::Data;
            }
            _ => {
                self.restart_watch(bus);
                return Some(Outcome::Ok);
            }
        }
        None
    }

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
        // Eight bytes take under a millisecond even at the slowest clock.
        let end = len.min(done + 8);
        self.read[done..end].fill_with(|| bus.read_byte());
        self.stage = Stage::Read { done: end };
        (end == len).then_some(Outcome::Ok)
    }

    fn wait(
        &mut self,
        bus: &mut impl Bus,
        grace_ms: u16,
        timeout_ms: u32,
    ) -> Option<Outcome<'static>> {
        let timed_out = self.elapsed(bus) >= u64::from(timeout_ms) * 1000;
        if self.watch_busy(bus) {
            return timed_out.then_some(Outcome::Failed(Failure::BusyTimeout));
        }
        let now = bus.now_us();
        let busy_us = match self.watch.first_and_last {
            Some((_, last)) if now - last < IDLE_SETTLES_US => return None,
            Some((first, last)) => Some(u32::try_from(last - first).unwrap_or(u32::MAX)),
            None if now - self.watch.since < u64::from(grace_ms) * 1000 => return None,
            None => None,
        };
        self.watch.first_and_last = None;
        Some(Outcome::Waited { busy_us })
    }

    fn sense(&mut self, bus: &mut impl Bus, busy_level: Level) -> Option<Outcome<'static>> {
        let now = bus.now_us();
        match self.stage {
            Stage::PullUp { until } | Stage::PullDown { until, .. } if now < until => {}
            Stage::PullUp { .. } => {
                let pulled_up = bus.busy();
                bus.pull_busy(Level::Low);
                self.stage = Stage::PullDown { until: now + PULL_SETTLES_US, pulled_up };
            }
            Stage::PullDown { pulled_up, .. } => {
                let driven = (bus.busy() == pulled_up).then_some(pulled_up);
                pull_toward_idle(bus, busy_level);
                self.restart_watch(bus);
                return Some(Outcome::Sensed { driven });
            }
            _ => {
                bus.pull_busy(Level::High);
                self.stage = Stage::PullUp { until: now + PULL_SETTLES_US };
            }
        }
        None
    }
}

/// A BUSY wire that comes loose then reads as "never busy", which the host reports, and not
/// as noise.
fn pull_toward_idle(bus: &mut impl Bus, busy_level: Level) {
    bus.pull_busy(if busy_level == Level::High { Level::Low } else { Level::High });
}
