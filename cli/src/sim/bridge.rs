//! Stands in for the RP2040: its pins toward the panel, and USB toward the host.

use std::io;
use std::time::Duration;

use epdctl_bridge::listener::Ear;
use epdctl_bridge::{Bus, Word};
use epdctl_protocol::{BusMode, Config, Level, SpiClock};

use super::neighbour::Neighbour;
use super::{Pins, Simulator, Unit};
use crate::link::Transport;

/// The relay is polled this finely just after the host has spoken, and each millisecond later on.
const FINE_STEP_US: u64 = 25;
const FINE_STEPS: usize = 100;

pub struct Wires {
    pub panel: Pins,
    pub(super) neighbour: Neighbour,
    pub(super) now_us: u64,
    pub(super) mode: BusMode,
    hz: u32,
    busy_pull: Level,
    /// Above this clock the wiring damages data.
    max_hz: u32,
    /// Virtual seconds in a real one, if it is to be paced.
    speed: Option<f64>,
}

impl Wires {
    pub fn new(unit: Unit) -> Self {
        let max_hz = unit.max_spi_hz;
        let speed = unit.speed;
        Self {
            neighbour: Neighbour::new(&unit.traffic, unit.chip.idle_level()),
            panel: Pins::new(unit),
            now_us: 0,
            mode: BusMode::FourWire,
            hz: 1,
            busy_pull: Level::Low,
            max_hz,
            speed,
        }
    }

    pub fn pass(&mut self, us: u64) {
        self.now_us += us;
        self.run_neighbour(self.now_us);
        self.panel.advance_to(self.now_us);
    }

    /// One clock. SDA is pulled up, and is sampled on the rising edge.
    fn clock(&mut self, ours: Option<bool>, kind: Word) -> bool {
        let sda = ours.or_else(|| self.panel.sda()).unwrap_or(true);
        self.panel.rising_edge(sda, kind == Word::Data && self.mode == BusMode::FourWire);
        self.panel.falling_edge();
        sda
    }

    /// Sends a byte, or with none receives one.
    pub(super) fn word(&mut self, kind: Word, byte: Option<u8>) -> u8 {
        if self.mode == BusMode::ThreeWire {
            self.clock(Some(kind == Word::Data), kind);
        }
        (0..8).rev().fold(0, |read, bit| {
            read << 1 | u8::from(self.clock(byte.map(|byte| byte >> bit & 1 == 1), kind))
        })
    }
}

impl Bus for Wires {
    fn now_us(&self) -> u64 {
        self.now_us
    }

    fn configure(&mut self, config: &Config) {
        self.panel.select(false);
        self.mode = config.mode;
        self.hz = SpiClock::at_most(config.spi_hz).hz();
        if config.pins.bs1.is_some() {
            self.panel.strap(config.mode);
        }
    }

    fn release(&mut self) {
        self.panel.select(false);
    }

    fn set_reset(&mut self, level: Level) {
        self.panel.select(false);
        self.panel.hold_reset(level == Level::Low);
    }

    fn pull_busy(&mut self, level: Level) {
        self.busy_pull = level;
    }

    fn busy(&mut self) -> Level {
        self.panel.busy().map_or(self.busy_pull, |high| if high { Level::High } else { Level::Low })
    }

    fn start_write(&mut self, kind: Word, bytes: &[u8]) {
        self.pass(bytes.len() as u64 * 8_000_000 / u64::from(self.hz));
        self.panel.select(false);
        self.panel.select(true);
        for (at, &byte) in bytes.iter().enumerate() {
            self.word(kind, Some(byte ^ u8::from(self.hz > self.max_hz && at % 61 == 60)));
        }
        self.panel.select(false);
    }

    fn write_done(&mut self) -> bool {
        true
    }

    fn start_read(&mut self, command: u8) {
        self.panel.select(false);
        self.panel.select(true);
        self.word(Word::Command, Some(command));
    }

    fn read_byte(&mut self) -> u8 {
        self.panel.select(true);
        self.word(Word::Data, None)
    }

    fn ear(&mut self) -> Option<&mut dyn Ear> {
        Some(self)
    }
}

impl Transport for Simulator {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.relay().receive(bytes);
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        let mut relay = self.relay();
        let start = relay.bus().now_us;
        let mut len = 0;
        for step in 0.. {
            relay.poll();
            let output = relay.output();
            len = output.len().min(buffer.len());
            buffer[..len].copy_from_slice(&output[..len]);
            relay.sent(len);
            if len > 0 || Duration::from_micros(relay.bus().now_us - start) >= timeout {
                break;
            }
            relay.bus().pass(if step < FINE_STEPS { FINE_STEP_US } else { 1000 });
        }
        if let Some(speed) = relay.bus().speed {
            std::thread::sleep(Duration::from_micros(relay.bus().now_us - start).div_f64(speed));
        }
        Ok(len)
    }

    fn now(&self) -> Duration {
        Duration::from_micros(self.relay().bus().now_us)
    }
}
