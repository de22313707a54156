//! What a panic or a hard fault does: make the panel safe, then restart.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use epdctl_protocol::Pins;
use rp2040_hal::pac;

use super::pause_ns;

static CS: AtomicU32 = AtomicU32::new(0);
static RST: AtomicU32 = AtomicU32::new(0);
static POWER: AtomicU32 = AtomicU32::new(0);

/// Tells the handler where the panel is.
pub fn guard(pins: &Pins) {
    CS.store(1 << pins.cs, Relaxed);
    RST.store(1 << pins.rst, Relaxed);
    POWER.store(pins.power.map_or(0, |pin| 1 << pin), Relaxed);
}

/// The pins are no longer ours.
pub fn unguard() {
    for mask in [&CS, &RST, &POWER] {
        mask.store(0, Relaxed);
    }
}

/// The relay's state can't be trusted here, so its power-down steps are not run. A reset pulse
/// needs no state, and switches the booster off on every controller.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    cortex_m::interrupt::disable();
    // SAFETY: the peripherals' owners never run again. The values written to SIO are masks of
    // pins, and those to PSM select everything but the oscillators, as the boot ROM expects.
    unsafe {
        let pac = pac::Peripherals::steal();
        pac.SIO.gpio_out_clr().write(|w| w.bits(RST.load(Relaxed)));
        pause_ns(2_000_000);
        // DMA may have been in the middle of a word, so CS# rises only under the reset.
        pac.SIO.gpio_out_set().write(|w| w.bits(CS.load(Relaxed)));
        pac.SIO.gpio_out_set().write(|w| w.bits(RST.load(Relaxed)));
        pac.SIO.gpio_out_clr().write(|w| w.bits(POWER.load(Relaxed)));
        pac.PSM.wdsel().write(|w| w.bits(0x0001_fffc));
        pac.WATCHDOG.ctrl().write(|w| w.trigger().set_bit());
    }
    loop {
        cortex_m::asm::nop();
    }
}

// SAFETY: the handler only panics, which is sound in any state.
#[cortex_m_rt::exception]
unsafe fn HardFault(_: &cortex_m_rt::ExceptionFrame) -> ! {
    panic!("hard fault")
}
