//! A bad cable between the real link and the real relay, with a simulated panel behind them.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use epdctl_bridge::{Bus, Relay, Word};
use epdctl_protocol::{Config, Level};

use crate::link::Transport;
use crate::sim::{Unit, Wires};

/// A run that lasts longer than this, in virtual time, counts as hung.
const HUNG_US: u64 = 300_000_000;

/// The two directions, as indexes into [`State::queues`].
const TO_BRIDGE: usize = 0;
const TO_HOST: usize = 1;

/// The simulator's pins, and a note of everything that is sent over them.
pub struct Tap {
    pub wires: Wires,
    pub sent: Vec<(Word, Vec<u8>)>,
}

impl Bus for Tap {
    fn now_us(&self) -> u64 {
        self.wires.now_us()
    }
    fn configure(&mut self, config: &Config) {
        self.wires.configure(config);
    }
    fn release(&mut self) {
        self.wires.release();
    }
    fn set_reset(&mut self, level: Level) {
        self.wires.set_reset(level);
    }
    fn pull_busy(&mut self, level: Level) {
        self.wires.pull_busy(level);
    }
    fn busy(&mut self) -> Level {
        self.wires.busy()
    }
    fn start_write(&mut self, kind: Word, bytes: &[u8]) {
        self.sent.push((kind, bytes.to_vec()));
        self.wires.start_write(kind, bytes);
    }
    fn write_done(&mut self) -> bool {
        self.wires.write_done()
    }
    fn start_read(&mut self, command: u8) {
        self.sent.push((Word::Command, vec![command]));
        self.wires.start_read(command);
    }
    fn read_byte(&mut self) -> u8 {
        self.wires.read_byte()
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Faults {
    /// The share of frames, each way, that come to some harm.
    pub damaged: f64,
    pub longest_delay_ms: u64,
    /// Nothing gets through after this many bytes.
    pub cut_after: Option<usize>,
    /// Whether both ends are told of the cut, as when USB is unplugged.
    pub unplugs: bool,
}

pub struct State {
    pub relay: Relay<'static, Tap>,
    pub faults: Faults,
    pub carried: usize,
    pub harmed: usize,
    random: fastrand::Rng,
    /// Bytes on their way to the bridge and to the host, each with its earliest arrival.
    queues: [VecDeque<(u64, Vec<u8>)>; 2],
}

#[derive(Clone)]
pub struct Cable(Arc<Mutex<State>>);

impl Cable {
    pub fn new(unit: Unit, faults: Faults, seed: u64) -> Self {
        let relay = Relay::new(Tap { wires: Wires::new(unit), sent: Vec::new() }, "EPD1");
        let random = fastrand::Rng::with_seed(seed);
        let queues = Default::default();
        Self(Arc::new(Mutex::new(State { relay, faults, carried: 0, harmed: 0, random, queues })))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }
}

impl State {
    fn is_cut(&self) -> bool {
        self.faults.cut_after.is_some_and(|cut| self.carried >= cut)
    }

    fn carry(&mut self, way: usize, bytes: &[u8]) {
        for frame in bytes.split_inclusive(|&byte| byte == 0) {
            let room = self.faults.cut_after.map_or(usize::MAX, |cut| cut - self.carried);
            let mut frame = frame[..frame.len().min(room)].to_vec();
            let mut due = 0;
            self.carried += frame.len();
            if !frame.is_empty() && self.random.f64() < self.faults.damaged {
                self.harmed += 1;
                let at = self.random.usize(..frame.len());
                match self.random.u8(..7) {
                    0 => frame[at] ^= 1 << self.random.u8(..8),
                    1 => drop(frame.remove(at)),
                    2 => frame.clear(),
                    3 => frame.insert(at, frame[at]),
                    4 => frame = frame.repeat(2),
                    5 => drop(frame.splice(at..at, *b"AT\r\n")),
                    _ => {
                        due =
                            self.now_us() + self.random.u64(..=self.faults.longest_delay_ms) * 1000
                    }
                }
            }
            self.queues[way].push_back((due, frame));
        }
    }

    fn now_us(&mut self) -> u64 {
        self.relay.bus().now_us()
    }

    fn arrival(&mut self, way: usize) -> Option<Vec<u8>> {
        let now = self.now_us();
        self.queues[way].pop_front_if(|(due, _)| *due <= now).map(|(_, bytes)| bytes)
    }

    /// Half a millisecond of the bridge's life.
    pub fn tick(&mut self) {
        while let Some(bytes) = self.arrival(TO_BRIDGE) {
            self.relay.receive(&bytes);
        }
        if self.is_cut() && self.faults.unplugs {
            self.relay.host_gone();
        }
        self.relay.poll();
        let output = self.relay.output().to_vec();
        self.relay.sent(output.len());
        self.carry(TO_HOST, &output);
        self.relay.bus().wires.pass(500);
        assert!(self.now_us() < HUNG_US, "the run hangs");
    }
}

impl Transport for Cable {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.state().carry(TO_BRIDGE, bytes);
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        let mut state = self.state();
        let deadline = state.now_us() + timeout.as_micros() as u64;
        loop {
            state.tick();
            if state.is_cut() && state.faults.unplugs {
                return Err(io::ErrorKind::BrokenPipe.into());
            } else if let Some(bytes) = state.arrival(TO_HOST) {
                buffer[..bytes.len()].copy_from_slice(&bytes);
                return Ok(bytes.len());
            } else if state.now_us() >= deadline {
                return Ok(0);
            }
        }
    }

    fn now(&self) -> Duration {
        Duration::from_micros(self.state().now_us())
    }
}
