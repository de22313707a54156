//! Connects the emulator's GPIOs to the pins of a simulated panel.

use std::time::Duration;

use epdctl::sim::{self, Unit};

use super::timing::{Levels, Timing};

pub struct Wires {
    pub panel: sim::Pins,
    pub timing: Timing,
    pub now: Duration,
    /// How long the panel has kept the bridge waiting.
    pub busy: Duration,
    /// The level of the pin that switches the supply, if there is one.
    pub supply: Option<bool>,
    /// The GPIOs that the RP2040 drives or pulls up now, and those that it has driven since this was cleared.
    pub held: u32,
    pub ever_driven: u32,
    /// How long RES# was last held low.
    pub last_pulse: Duration,
    /// Once it is started, a CSV of BUSY, RES#, D/C#, CS#, SCK and SDA.
    pub capture: Option<String>,
    reset_fell: Duration,
    pins: epdctl::Pins,
    levels: Levels,
    in_reset: bool,
    idle_level: Option<bool>,
}

impl Wires {
    pub fn new(unit: Unit, pins: epdctl::Pins) -> Self {
        let panel = sim::Pins::new(unit);
        Self {
            idle_level: panel.busy(),
            panel,
            timing: Timing::default(),
            now: Duration::ZERO,
            busy: Duration::ZERO,
            supply: None,
            held: 0,
            ever_driven: 0,
            last_pulse: Duration::ZERO,
            capture: None,
            reset_fell: Duration::ZERO,
            pins,
            levels: Levels::default(),
            in_reset: false,
        }
    }

    pub fn advance_to(&mut self, now: Duration) {
        if self.panel.busy() != self.idle_level && !self.in_reset && !self.panel.is_asleep() {
            self.busy += now - self.now;
        }
        self.now = now;
        self.panel.advance_to(now.as_micros() as u64);
        self.sample();
    }

    fn sample(&mut self) {
        let Levels { selected, sck, sda, dc } = self.levels;
        let levels = [
            self.panel.busy() == Some(true),
            !self.in_reset,
            dc,
            !selected,
            sck,
            sda.or(self.panel.sda()).unwrap_or(true),
        ];
        if let Some(capture) = &mut self.capture {
            *capture += &format!(
                "{:.9},{}\n",
                self.now.as_secs_f64(),
                levels.map(|level| u8::from(level).to_string()).join(",")
            );
        }
    }

    /// The RP2040 now drives the GPIOs in `driven`, and drives or pulls up those in `high`.
    pub fn change(&mut self, now: Duration, driven: u32, high: u32) {
        self.advance_to(now);
        self.held = driven | high;
        self.ever_driven |= driven;
        let is_high = |pin: u8| high >> pin & 1 == 1;
        let driven_to = |pin: u8| (driven >> pin & 1 == 1).then(|| is_high(pin));
        let levels = Levels {
            selected: driven_to(self.pins.cs) == Some(false),
            sck: is_high(self.pins.sck),
            sda: driven_to(self.pins.sda),
            dc: is_high(self.pins.dc),
        };
        self.supply = self.pins.power.map(is_high);
        match (self.in_reset, is_high(self.pins.rst)) {
            (false, false) => self.reset_fell = now,
            (true, true) => self.last_pulse = now - self.reset_fell,
            _ => {}
        }
        self.in_reset = !is_high(self.pins.rst);
        self.panel.hold_reset(self.in_reset);
        self.panel.select(levels.selected);
        match (self.levels.sck, levels.sck) {
            (false, true) => {
                let sda = levels.sda.or(self.panel.sda()).unwrap_or(is_high(self.pins.sda));
                self.panel.rising_edge(sda, levels.dc);
            }
            (true, false) => self.panel.falling_edge(),
            _ => {}
        }
        self.timing.observe(now, levels, self.panel.sda().is_some());
        self.levels = levels;
        self.sample();
    }

    /// The GPIOs that the panel drives, and those of them that are high.
    pub fn outputs(&self) -> (u32, u32) {
        [(self.pins.sda, self.panel.sda()), (self.pins.busy, self.panel.busy())]
            .into_iter()
            .filter_map(|(pin, level)| Some((1 << pin, u32::from(level?) << pin)))
            .fold((0, 0), |(driven, high), (pin, level)| (driven | pin, high | level))
    }
}
