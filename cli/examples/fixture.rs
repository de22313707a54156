//! A small fixture: senses a panel's VCOM, and shows the test card with that value.
//!
//! `cargo run --example fixture -- /dev/ttyACM0` uses a bridge; with no port it is simulated.

use epdctl::sim::{Simulator, Unit};
use epdctl::{BusMode, Device, Event, Frame, Link, Panel, Refresh, Show, Wiring};

fn main() -> epdctl::Result<()> {
    let panel = Panel::find("gdey027t91")?;
    let link = match std::env::args().nth(1) {
        Some(port) => Link::open(Some(&port), Link::TIMEOUT)?,
        None => Simulator::new(Unit::new(&panel, BusMode::FourWire)).connect()?,
    };
    let mut device = Device::new(link, Wiring::board("pico-epaper")?)?;
    device.on_event(|event| {
        if let Event::Warning(warning) = event {
            eprintln!("warning: {warning}");
        }
    });

    let vcom = device.sense_vcom(Some(&panel), 5, 1)?.sensed_volts;
    let mut how = Show::default();
    how.vcom = Some(vcom);
    let shown = device.show(&panel, &Frame::pattern("card", &panel, Refresh::Full)?, &how)?;
    println!("{}: VCOM {vcom}, refreshed in {:.1?}", device.bridge().port, shown.time);
    Ok(())
}
