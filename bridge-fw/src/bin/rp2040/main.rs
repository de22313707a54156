//! The bridge on an RP2040: clocks, USB and the pins, wired to the relay.
//!
//! One loop polls everything, with no interrupts and no heap. `unsafe` is confined to `hardware`.

#![no_std]
#![no_main]

#[allow(unsafe_code)]
mod hardware;
mod usb;

use epdctl_bridge::Relay;
use rp2040_hal::fugit::ExtU32;
use rp2040_hal::{self as hal, pac};
use usb_device::bus::UsbBusAllocator;

use hardware::{Gpio, PanelBus, SerialNumber, Shifter, Tap};

const CRYSTAL_HZ: u32 = 12_000_000;

#[hal::entry]
fn main() -> ! {
    let mut pac = pac::Peripherals::take().expect("taken once");
    let mut watchdog = hal::Watchdog::new(pac.WATCHDOG);
    // 125 MHz, which all bus timing is counted in.
    let Ok(clocks) = hal::clocks::init_clocks_and_plls(
        CRYSTAL_HZ,
        pac.XOSC,
        pac.CLOCKS,
        pac.PLL_SYS,
        pac.PLL_USB,
        &mut pac.RESETS,
        &mut watchdog,
    ) else {
        panic!("no clocks")
    };
    // No turn of the loop takes much over a millisecond.
    watchdog.start(500.millis());

    let serial = SerialNumber::from_flash();
    let timer = hal::Timer::new(pac.TIMER, &mut pac.RESETS, &clocks);
    let gpio = Gpio::new(pac.IO_BANK0, pac.PADS_BANK0, pac.SIO, &mut pac.RESETS);
    let shifter = Shifter::new(pac.PIO0, pac.DMA, &mut pac.RESETS);
    let tap = Tap::new(pac.PIO1, &mut pac.RESETS);
    let mut relay = Relay::new(PanelBus::new(gpio, shifter, tap, timer), serial.as_str());

    let allocator = UsbBusAllocator::new(hal::usb::UsbBus::new(
        pac.USBCTRL_REGS,
        pac.USBCTRL_DPRAM,
        clocks.usb_clock,
        true, // Boards don't wire VBUS to the controller.
        &mut pac.RESETS,
    ));
    let mut usb = usb::Port::new(&allocator, serial.as_str());
    main_loop(&mut usb, &mut relay, watchdog)
}

/// `memory.x` puts this in RAM, with whatever it calls for each packet and each step.
#[inline(never)]
fn main_loop(
    usb: &mut usb::Port<'_>,
    relay: &mut Relay<'_, PanelBus>,
    watchdog: hal::Watchdog,
) -> ! {
    loop {
        watchdog.feed();
        usb.serve(relay);
        // Twice, so that a step starts in the turn that the last one ends in.
        for _ in 0..2 {
            usb.catch_packet(relay);
            relay.poll();
        }
        usb.catch_packet(relay);
        if relay.wants_bootloader() {
            watchdog.disable();
            hal::rom_data::reset_to_usb_boot(0, 0);
        }
    }
}
