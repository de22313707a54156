//! Pins by number. The HAL fixes a pin's number in its type, and ours come from the host.

use epdctl_protocol::Level;
use rp2040_hal::pac::io_bank0::gpio::gpio_ctrl::FUNCSEL_A;
use rp2040_hal::pac::{IO_BANK0, PADS_BANK0, RESETS, SIO};

const PIN_COUNT: u8 = 30;

/// The edges that a pin has had, as the interrupt flags hold them: a fall in bit 0, a rise in bit 1.
pub type Edges = u32;
/// A pin has both fallen and risen.
pub const BOTH_EDGES: Edges = 0b11;

/// The registers of all GPIOs.
pub struct Gpio {
    io: IO_BANK0,
    pads: PADS_BANK0,
    sio: SIO,
}

impl Gpio {
    pub fn new(io: IO_BANK0, pads: PADS_BANK0, sio: SIO, resets: &mut RESETS) -> Self {
        resets.reset().modify(|_, w| w.io_bank0().clear_bit().pads_bank0().clear_bit());
        while resets.reset_done().read().io_bank0().bit_is_clear() {}
        while resets.reset_done().read().pads_bank0().bit_is_clear() {}
        Self { io, pads, sio }
    }

    /// Makes `pin` an output, with no glitch on the way to `level`.
    pub fn output(&mut self, pin: u8, level: Level) {
        self.set(pin, level);
        // SAFETY: every mask of pins is a valid value.
        self.sio.gpio_oe_set().write(|w| unsafe { w.bits(1 << pin) });
        self.select(pin, FUNCSEL_A::SIO);
        self.pull(pin, None);
    }

    /// Stops driving `pin`. It can still be read.
    pub fn input(&mut self, pin: u8, pull: Option<Level>) {
        // SAFETY: every mask of pins is a valid value.
        self.sio.gpio_oe_clr().write(|w| unsafe { w.bits(1 << pin) });
        self.pull(pin, pull);
        self.select(pin, FUNCSEL_A::SIO);
    }

    /// Stops driving every pin, and switches its input off, so that it reads as 0.
    pub fn disconnect_all(&mut self) {
        // SAFETY: every mask of pins is a valid value.
        self.sio.gpio_oe_clr().write(|w| unsafe { w.bits(u32::MAX) });
        for pin in 0..PIN_COUNT {
            self.select(pin, FUNCSEL_A::NULL);
            self.pads
                .gpio(pin.into())
                .write(|w| w.ie().clear_bit().pue().clear_bit().pde().clear_bit());
        }
    }

    /// A bit for each pin that is high.
    pub fn levels(&self) -> u32 {
        self.sio.gpio_in().read().bits()
    }

    /// The edges that `pin` has had since the last call.
    pub fn take_edges(&mut self, pin: u8) -> Edges {
        // A register serves eight pins, with four flags each. From the lowest: is low, is high, has
        // fallen, has risen. The last two stay set until they are cleared.
        let register = self.io.intr(usize::from(pin / 8));
        let shift = 4 * (pin % 8) + 2;
        let edges = (register.read().bits() >> shift) & BOTH_EDGES;
        // SAFETY: writing a one clears that flag, and a zero does nothing.
        register.write(|w| unsafe { w.bits(edges << shift) });
        edges
    }

    /// Lets PIO0, which runs the shifter, drive `pin`.
    pub fn give_to_pio(&mut self, pin: u8, pull: Option<Level>) {
        self.pull(pin, pull);
        self.select(pin, FUNCSEL_A::PIO0);
    }

    /// Sets the level that `pin` has while it is an output.
    pub fn set(&mut self, pin: u8, level: Level) {
        // SAFETY: every mask of pins is a valid value.
        unsafe {
            match level {
                Level::High => self.sio.gpio_out_set().write(|w| w.bits(1 << pin)),
                Level::Low => self.sio.gpio_out_clr().write(|w| w.bits(1 << pin)),
            }
        }
    }

    pub fn get(&self, pin: u8) -> Level {
        if self.levels() & (1 << pin) == 0 { Level::Low } else { Level::High }
    }

    /// Sets `pin`'s pull resistor, and switches its input on.
    pub fn pull(&mut self, pin: u8, pull: Option<Level>) {
        self.pads.gpio(pin.into()).write(|w| {
            w.ie().set_bit();
            w.pue().bit(pull == Some(Level::High));
            w.pde().bit(pull == Some(Level::Low))
        });
    }

    /// Connects `pin` to a peripheral.
    fn select(&mut self, pin: u8, function: FUNCSEL_A) {
        self.io.gpio(pin.into()).gpio_ctrl().write(|w| w.funcsel().variant(function));
    }
}
