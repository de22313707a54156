//! The hardware layer: the only code in the project that may be `unsafe`.

mod bus;
mod fault;
mod flash;
mod gpio;
mod shifter;

pub use bus::PanelBus;
pub use flash::SerialNumber;
pub use gpio::Gpio;
pub use shifter::Shifter;

/// Waits for at least `ns` nanoseconds of the 125 MHz clock.
fn pause_ns(ns: u32) {
    cortex_m::asm::delay(ns.div_ceil(8));
}
