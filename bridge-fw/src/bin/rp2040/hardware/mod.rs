//! The hardware layer: the only code in the project that may be `unsafe`.

mod bus;
mod fault;
mod flash;
mod gpio;
mod shifter;
mod tap;

pub use bus::PanelBus;
pub use flash::SerialNumber;
pub use gpio::Gpio;
pub use shifter::Shifter;
pub use tap::Tap;

/// Waits for `ns` nanoseconds of the 125 MHz clock, rounded up to 24.
///
/// `cortex_m::asm::delay` promises only a minimum time, and takes three times as long on this core.
fn pause_ns(ns: u32) {
    /// A subtraction and a taken branch are three cycles.
    const LOOP_NS: u32 = 24;
    // SAFETY: the loop touches nothing but its own register and the flags.
    unsafe {
        core::arch::asm!(
            "2: subs {loops}, #1",
            "bne 2b",
            loops = inout(reg) ns.div_ceil(LOOP_NS).max(1) => _,
            options(nomem, nostack),
        );
    }
}
