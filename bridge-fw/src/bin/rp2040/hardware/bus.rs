//! The relay's bus on real pins: CS#, D/C# and the slow lines, around the shifter.

use epdctl_bridge::listener::{AtRest, Ear, Look, Page};
use epdctl_bridge::{Bus, Word};
use epdctl_protocol::Level::{High, Low};
use epdctl_protocol::heard::{Listen, Loss, Signal};
use epdctl_protocol::{BusMode, Config, Level, Pins, SpiClock};
use rp2040_hal::Timer;

use super::{Gpio, Shifter, Tap, fault, pause_ns};

/// Covers every limit on CS#: set-up 100 ns, hold 65 ns, high 250 ns (GDEY027T91 §6.3.4).
const CS_NS: u32 = 256;

/// DMA has moved a word out of its FIFO within this time.
const DMA_NS: u32 = 200;

pub struct PanelBus {
    gpio: Gpio,
    shifter: Shifter,
    tap: Tap,
    /// While it listens: RES# and BUSY, each with the edges that it has had since the pins were last at rest.
    watched: [(u8, u32); 2],
    timer: Timer,
    config: Option<Config>,
    /// CS# is low, and the shifter is set up to read.
    reading: bool,
}

impl PanelBus {
    pub fn new(gpio: Gpio, shifter: Shifter, tap: Tap, timer: Timer) -> Self {
        Self { gpio, shifter, tap, watched: [(0, 0); 2], timer, config: None, reading: false }
    }

    fn config(&self) -> &Config {
        self.config.as_ref().expect("the relay configures the bus first")
    }

    fn set_dc(&mut self, kind: Word) {
        let high = kind == Word::Data && self.config().mode == BusMode::FourWire;
        self.gpio.set(self.config().pins.dc, if high { High } else { Low });
    }

    fn set_cs(&mut self, level: Level) {
        pause_ns(CS_NS);
        self.gpio.set(self.config().pins.cs, level);
        pause_ns(CS_NS);
    }

    fn begin_reading(&mut self) {
        self.shifter.prepare_read();
        self.set_cs(Low);
        self.reading = true;
    }

    fn end_reading(&mut self) {
        if core::mem::take(&mut self.reading) {
            self.set_cs(High);
        }
    }

    /// The pins, unless a word has come that is older than what they show.
    fn at_rest(&mut self) -> Option<AtRest> {
        if self.tap.waiting() > 0 {
            return None;
        }
        for (pin, edges) in &mut self.watched {
            *edges |= self.gpio.take_edges(*pin);
        }
        let levels = self.gpio.levels();
        pause_ns(DMA_NS);
        if self.tap.waiting() > 0 {
            return None;
        }
        let mut pulsed = 0;
        for (pin, edges) in &mut self.watched {
            pulsed |= u32::from(core::mem::take(edges) == 3) << *pin;
        }
        Some(AtRest { levels, pulsed })
    }

    /// Lets go of the signals before the supply, so that they never feed an unpowered panel.
    fn let_go(&mut self, pins: &Pins) {
        for pin in pins.all().filter(|&pin| Some(pin) != pins.power) {
            self.gpio.input(pin, Some(Low));
        }
        if let Some(power) = pins.power {
            self.gpio.set(power, Low);
        }
        self.config = None;
    }
}

impl Bus for PanelBus {
    fn now_us(&self) -> u64 {
        self.timer.get_counter().ticks()
    }

    fn configure(&mut self, config: &Config) {
        self.end_reading();
        let pins = config.pins;
        if let Some(old) = self.config.filter(|old| old.pins != pins) {
            self.let_go(&old.pins);
        }
        if let Some(power) = pins.power {
            self.gpio.output(power, High);
        }
        if let Some(bs1) = pins.bs1 {
            self.gpio.output(bs1, if config.mode == BusMode::ThreeWire { High } else { Low });
        }
        self.gpio.output(pins.cs, High);
        self.gpio.output(pins.rst, High);
        self.gpio.output(pins.dc, Low);
        self.gpio.input(pins.busy, None);
        self.shifter.configure(pins.sck, pins.sda, SpiClock::at_most(config.spi_hz));
        self.gpio.give_to_pio(pins.sck, None);
        self.gpio.give_to_pio(pins.sda, Some(High));
        fault::guard(&pins);
        self.config = Some(*config);
    }

    fn release(&mut self) {
        self.end_reading();
        // A panel that stays powered needs RES# and CS# held high to stay asleep.
        let pins = self.config().pins;
        if pins.power.is_some() {
            self.let_go(&pins);
        }
    }

    fn set_reset(&mut self, level: Level) {
        self.end_reading();
        self.gpio.set(self.config().pins.rst, level);
    }

    fn pull_busy(&mut self, level: Level) {
        self.gpio.pull(self.config().pins.busy, Some(level));
    }

    fn busy(&mut self) -> Level {
        self.gpio.get(self.config().pins.busy)
    }

    fn start_write(&mut self, kind: Word, bytes: &[u8]) {
        self.end_reading();
        self.set_dc(kind);
        self.set_cs(Low);
        self.shifter.start_write(self.config().mode, kind, bytes);
    }

    fn write_done(&mut self) -> bool {
        let done = self.shifter.write_done();
        if done {
            self.set_cs(High);
        }
        done
    }

    fn start_read(&mut self, command: u8) {
        self.end_reading();
        self.set_dc(Word::Command);
        self.begin_reading();
        // On three wires a ninth bit leads, and it is 0 for a command.
        let bits = if self.config().mode == BusMode::ThreeWire { 9 } else { 8 };
        self.shifter.exchange(command.into(), bits, 0);
    }

    fn read_byte(&mut self) -> u8 {
        self.set_dc(Word::Data);
        if !self.reading {
            self.begin_reading();
        }
        match self.config().mode {
            BusMode::FourWire => self.shifter.exchange(0, 0, 8),
            BusMode::ThreeWire => self.shifter.exchange(1, 1, 8),
        }
    }

    fn ear(&mut self) -> Option<&mut dyn Ear> {
        Some(self)
    }
}

impl Ear for PanelBus {
    fn start(&mut self, listen: &Listen) {
        self.config = None;
        self.reading = false;
        fault::unguard();
        self.gpio.let_all_go();
        let pins = listen.pins;
        for signal in Signal::ALL {
            let pull = if signal == Signal::Busy { listen.pull_busy } else { None };
            self.gpio.input(signal.pin(&pins), pull);
        }
        self.watched = [pins.rst, pins.busy].map(|pin| {
            self.gpio.take_edges(pin);
            (pin, 0)
        });
        self.tap.start(listen);
    }

    fn stop(&mut self) {
        self.tap.stop();
    }

    fn pages(&mut self) -> &mut [Page] {
        self.tap.pages
    }

    fn look(&mut self) -> Look<'_> {
        let at_rest = self.at_rest();
        let (numbers, is_behind, pages) = self.tap.lend(at_rest.is_none());
        Look { numbers, is_behind, at_rest, pages }
    }

    fn end_look(&mut self) -> Option<Loss> {
        self.tap.take_back()
    }

    fn clock_samples(&mut self) -> Option<[u32; 4]> {
        self.tap.clock_samples()
    }
}
