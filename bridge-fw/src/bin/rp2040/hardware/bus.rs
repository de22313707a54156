//! The relay's bus and sniffer on real pins. CS#, D/C#, RES# and BUSY are plain GPIOs, the shifter drives
//! SCK and SDA, and the tap captures.

use epdctl_bridge::listener::{Batch, IdlePins, Page, Sniffer};
use epdctl_bridge::{Bus, WordKind};
use epdctl_protocol::Level::{High, Low};
use epdctl_protocol::heard::{Listen, Loss, Signal};
use epdctl_protocol::{BusMode, Config, Level, Pins, SpiClock};
use rp2040_hal::Timer;

use super::gpio::{BOTH_EDGES, Edges};
use super::{Gpio, Shifter, Tap, fault, pause_ns};

/// Covers every limit on CS#: set-up 100 ns, hold 65 ns, high 250 ns (GDEY027T91 §6.3.4).
const CS_NS: u32 = 256;

/// DMA has moved a word out of its FIFO within this time.
const DMA_NS: u32 = 200;

/// A pin whose pulses are caught while listening.
#[derive(Clone, Copy, Default)]
struct WatchedPin {
    gpio: u8,
    /// The edges that it has had since the bus was last idle.
    edges: Edges,
}

/// All the hardware between the relay and the panel's pins.
pub struct PanelBus {
    gpio: Gpio,
    shifter: Shifter,
    tap: Tap,
    /// RES# and BUSY, while listening.
    watched: [WatchedPin; 2],
    timer: Timer,
    /// None while the pins are not driven.
    config: Option<Config>,
    /// CS# is low, and the shifter is set up to read.
    reading: bool,
}

impl PanelBus {
    pub fn new(gpio: Gpio, shifter: Shifter, tap: Tap, timer: Timer) -> Self {
        let watched = [WatchedPin::default(); 2];
        Self { gpio, shifter, tap, watched, timer, config: None, reading: false }
    }

    fn config(&self) -> &Config {
        self.config.as_ref().expect("the relay configures the bus first")
    }

    fn set_dc(&mut self, kind: WordKind) {
        let high = kind == WordKind::Data && self.config().mode == BusMode::FourWire;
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

    /// Reads the pins if the bus is idle. A captured word that is still waiting is older than the
    /// levels, and must be reported first.
    fn idle_pins(&mut self) -> Option<IdlePins> {
        if self.tap.waiting() > 0 {
            return None;
        }
        for pin in &mut self.watched {
            pin.edges |= self.gpio.take_edges(pin.gpio);
        }
        let levels = self.gpio.levels();
        pause_ns(DMA_NS);
        if self.tap.waiting() > 0 {
            return None;
        }
        let mut pulsed = 0;
        for pin in &mut self.watched {
            let has_pulsed = core::mem::take(&mut pin.edges) == BOTH_EDGES;
            pulsed |= u32::from(has_pulsed) << pin.gpio;
        }
        Some(IdlePins { levels, pulsed })
    }

    /// Stops driving the signals and then switches the supply off, so that they never feed an
    /// unpowered panel.
    fn release_pins(&mut self, pins: &Pins) {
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
        if let Some(old) = self.config
            && old.pins != pins
        {
            self.release_pins(&old.pins);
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
        fault::set_panel_pins(&pins);
        self.config = Some(*config);
    }

    fn release(&mut self) {
        self.end_reading();
        // A panel that stays powered needs RES# and CS# held high to stay asleep.
        let pins = self.config().pins;
        if pins.power.is_some() {
            self.release_pins(&pins);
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

    fn start_write(&mut self, kind: WordKind, bytes: &[u8]) {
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
        self.set_dc(WordKind::Command);
        self.begin_reading();
        // On three wires a ninth bit leads, and it is 0 for a command.
        let bits = if self.config().mode == BusMode::ThreeWire { 9 } else { 8 };
        self.shifter.send(command.into(), bits);
    }

    fn read_byte(&mut self) -> u8 {
        self.set_dc(WordKind::Data);
        if !self.reading {
            self.begin_reading();
        }
        match self.config().mode {
            BusMode::FourWire => self.shifter.send_then_receive_byte(0, 0),
            // We send the leading bit, which is 1 for data.
            BusMode::ThreeWire => self.shifter.send_then_receive_byte(1, 1),
        }
    }

    fn ear(&mut self) -> Option<&mut dyn Sniffer> {
        Some(self)
    }
}

impl Sniffer for PanelBus {
    fn start(&mut self, listen: &Listen) {
        self.config = None;
        self.reading = false;
        fault::clear_panel_pins();
        self.gpio.disconnect_all();
        let pins = listen.pins;
        for signal in Signal::ALL {
            let pull = if signal == Signal::Busy { listen.pull_busy } else { None };
            self.gpio.input(signal.pin(&pins), pull);
        }
        self.watched = [pins.rst, pins.busy].map(|gpio| {
            // Discard the edges from before the capture.
            self.gpio.take_edges(gpio);
            WatchedPin { gpio, edges: 0 }
        });
        self.tap.start(listen);
    }

    fn stop(&mut self) {
        self.tap.stop();
    }

    fn pages(&mut self) -> &mut [Page] {
        self.tap.pages
    }

    fn look(&mut self) -> Batch<'_> {
        let idle_pins = self.idle_pins();
        self.tap.begin_batch(idle_pins)
    }

    fn end_look(&mut self) -> Option<Loss> {
        self.tap.end_batch()
    }

    fn clock_samples(&mut self) -> Option<[u32; 4]> {
        self.tap.clock_samples()
    }
}
