//! Stands in for the RP2040: its pins toward the panel, and USB toward the host.

use std::io;
use std::time::Duration;

use epdctl_bridge::listener::Sniffer;
use epdctl_bridge::{Bus, WordKind};
use epdctl_protocol::{BusMode, Config, Level, SpiClock};

use super::neighbour::Neighbour;
use super::{Pins, Simulator, Unit};
use crate::link::Transport;

/// Just after the host has spoken, the relay is polled `FINE_STEPS` times this far apart.
const FINE_STEP_US: u64 = 25;
const FINE_STEPS: usize = 100;
/// After that it is polled this far apart.
const COARSE_STEP_US: u64 = 1000;

/// Wiring that is clocked too fast flips the last bit of one byte in this many.
const DAMAGE_INTERVAL: usize = 61;

/// The bridge's pins, with the simulated panel on them. It is the relay's [`Bus`].
pub struct Wires {
    pub panel: Pins,
    pub(super) neighbour: Neighbour,
    /// The virtual time.
    pub(super) now_us: u64,
    pub(super) mode: BusMode,
    /// The write clock.
    hz: u32,
    /// What BUSY reads as when nothing drives it.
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

    /// Lets `us` microseconds of virtual time go by.
    pub fn pass(&mut self, us: u64) {
        self.now_us += us;
        self.run_neighbour(self.now_us);
        self.panel.advance_to(self.now_us);
    }

    /// One clock cycle, during which we drive SDA to `sent` or else release it. Returns the level on
    /// SDA at the rising edge. SDA is pulled up.
    fn clock(&mut self, sent: Option<bool>, kind: WordKind) -> bool {
        let sda = sent.or_else(|| self.panel.sda()).unwrap_or(true);
        let dc = kind == WordKind::Data && self.mode == BusMode::FourWire;
        self.panel.rising_edge(sda, dc);
        self.panel.falling_edge();
        sda
    }

    /// Sends a byte, or with none receives one. Returns the byte that was on SDA.
    pub(super) fn clock_word(&mut self, kind: WordKind, byte: Option<u8>) -> u8 {
        if self.mode == BusMode::ThreeWire {
            self.clock(Some(kind == WordKind::Data), kind);
        }
        let mut received = 0;
        for bit in (0..8).rev() {
            let sent = byte.map(|byte| byte & (1 << bit) != 0);
            received |= u8::from(self.clock(sent, kind)) << bit;
        }
        received
    }

    /// The level that the panel drives on BUSY, if it does.
    pub(super) fn driven_busy(&self) -> Option<Level> {
        let is_high = self.panel.busy()?;
        Some(if is_high { Level::High } else { Level::Low })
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
        self.driven_busy().unwrap_or(self.busy_pull)
    }

    fn start_write(&mut self, kind: WordKind, bytes: &[u8]) {
        let bits = 8 * bytes.len() as u64;
        self.pass(bits * 1_000_000 / u64::from(self.hz));
        self.panel.select(false);
        self.panel.select(true);
        let is_too_fast = self.hz > self.max_hz;
        for (index, &byte) in bytes.iter().enumerate() {
            let is_damaged = is_too_fast && (index + 1).is_multiple_of(DAMAGE_INTERVAL);
            self.clock_word(kind, Some(if is_damaged { byte ^ 1 } else { byte }));
        }
        self.panel.select(false);
    }

    fn write_done(&mut self) -> bool {
        true
    }

    fn start_read(&mut self, command: u8) {
        self.panel.select(false);
        self.panel.select(true);
        self.clock_word(WordKind::Command, Some(command));
    }

    fn read_byte(&mut self) -> u8 {
        self.panel.select(true);
        self.clock_word(WordKind::Data, None)
    }

    fn ear(&mut self) -> Option<&mut dyn Sniffer> {
        Some(self)
    }
}

impl Transport for Simulator {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.relay().receive(bytes);
        Ok(())
    }

    /// Runs the relay in virtual time, until it has something to send or `timeout` has passed.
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
            relay.bus().pass(if step < FINE_STEPS { FINE_STEP_US } else { COARSE_STEP_US });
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
