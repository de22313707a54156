//! A small fixture: probes a panel, senses its VCOM, and shows a picture with that value.
//!
//! `cargo run --example fixture -- /dev/ttyACM0 label.png` uses a bridge. With no port the panel is
//! simulated, and with no picture it shows the test card.

use epdctl::sim::{Simulator, Unit};
use epdctl::{BusMode, Device, Event, Frame, Ink, Link, Panel, Refresh, Show, Wiring};

fn main() -> epdctl::Result<()> {
    let mut arguments = std::env::args().skip(1);
    let panel = Panel::find("gdey027t91")?;
    let link = match arguments.next() {
        Some(port) => Link::open(Some(&port), Link::TIMEOUT)?,
        None => Simulator::new(Unit::new(&panel, BusMode::FourWire)).connect()?,
    };
    let mut frame = match arguments.next() {
        Some(path) => Frame::load(path, &panel, Refresh::Full)?,
        None => Frame::pattern("card", &panel, Refresh::Full)?,
    };
    // A tick in the top edge, to line the panel up by.
    let (width, _) = panel.size();
    for y in 0..6 {
        frame.set_pixel(width / 2, y, Ink::Black)?;
    }

    let mut device = Device::new(link, Wiring::board("pico-epaper")?)?;
    device.on_event(|event| {
        if let Event::Warning(warning) = event {
            eprintln!("warning: {warning}");
        }
    });
    if let Some(failed) = device.probe(Some(&panel))?.first_failure() {
        eprintln!("{}: {}", failed.name, failed.detail);
        std::process::exit(1);
    }

    let vcom = device.sense_vcom(Some(&panel), 5, 1)?.sensed_volts;
    let mut how = Show::default();
    how.vcom = Some(vcom);
    let shown = device.show(&panel, &frame, &how)?;
    println!("{}: VCOM {vcom}, refreshed in {:.1?}", device.bridge().port, shown.time);
    Ok(())
}
