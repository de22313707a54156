//! What a panic or a hard fault does: make the panel safe, then restart.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use epdctl_protocol::{Pins, RESET_LOW_MS};
use rp2040_hal::pac;

use super::pause_ns;

/// The bits of PSM's WDSEL for everything but the two oscillators, as the boot ROM expects.
const RESET_ALL_BUT_OSCILLATORS: u32 = 0x0001_fffc;

// The panel's pins, as GPIO masks. They are 0 while no panel is being driven.
static CS: AtomicU32 = AtomicU32::new(0);
static RST: AtomicU32 = AtomicU32::new(0);
static POWER: AtomicU32 = AtomicU32::new(0);

/// Tells the panic handler which pins the panel is on.
pub fn set_panel_pins(pins: &Pins) {
    CS.store(1 << pins.cs, Relaxed);
    RST.store(1 << pins.rst, Relaxed);
    let power = match pins.power {
        Some(pin) => 1 << pin,
        None => 0,
    };
    POWER.store(power, Relaxed);
}

/// Tells the panic handler to leave all pins alone, since another board may be driving them.
pub fn clear_panel_pins() {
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
    // pins, and the one written to PSM is a valid set of blocks.
    unsafe {
        let pac = pac::Peripherals::steal();
        pac.SIO.gpio_out_clr().write(|w| w.bits(RST.load(Relaxed)));
        pause_ns(u32::from(RESET_LOW_MS) * 1_000_000);
        // DMA may have been in the middle of a word, so CS# rises only under the reset.
        pac.SIO.gpio_out_set().write(|w| w.bits(CS.load(Relaxed)));
        pac.SIO.gpio_out_set().write(|w| w.bits(RST.load(Relaxed)));
        pac.SIO.gpio_out_clr().write(|w| w.bits(POWER.load(Relaxed)));
        pac.PSM.wdsel().write(|w| w.bits(RESET_ALL_BUT_OSCILLATORS));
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
