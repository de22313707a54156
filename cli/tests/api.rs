//! Every item that version 0.1.0 of the library offered, used as a program of that time would.

use std::sync::Arc;
use std::time::Duration;

use epdctl::sim::{Inspection, Simulator, Unit};
use epdctl::*;

#[test]
fn a_program_written_against_the_first_release_still_works() -> Result<()> {
    let first: Vec<_> =
        Panel::built_in().iter().take(5).map(|panel| panel.name().to_owned()).collect();
    assert_eq!(first, ["gdey027t91", "aes128296a00", "gdeh116t91", "gdey116z91", "gdem102f91"]);
    assert_eq!(Panel::find("gdem102f91")?.family(), Family::Ssd2677);
    let panel = Panel::find("GDEY027T91-T01")?;
    assert_eq!(
        (panel.family(), panel.size(), panel.inks(Refresh::Grey4).len()),
        (Family::Ssd16xx, (176, 264), 4)
    );

    let simulator = Simulator::new(Unit::new(&panel, BusMode::FourWire));
    let (link, mut wiring): (Link, _) = (simulator.connect()?, Wiring::board("despi-pico")?);
    let _: (&Bridge, Pins, Duration, Level) =
        (link.bridge(), wiring.pins, Link::TIMEOUT, Level::Low);
    (wiring.mode, wiring.spi_hz) = (BusMode::FourWire, 4_000_000);
    let mut device = Device::new(link, wiring)?;
    device.set_busy_timeout(Duration::from_secs(20));
    device.stop_on(Arc::default());
    device.on_event(|event| assert!(!matches!(event, Event::Warning(_))));

    let reading: VcomReading = device.sense_vcom(None, 5, 1)?;
    let dump: OtpDump = device.dump_otp(Some(&panel), None)?;
    assert_eq!((dump.vcom_volts, device.temperature(None)?), (Some(reading.sensed_volts), 23.0));
    let reads: Vec<Reading> = device.run(None, &Script::parse("read 2f 1")?)?;
    assert_eq!((reads[0].command, &reads[0].bytes[..]), (0x2f, &[1][..]));

    let frame = Frame::from_fn(176, 264, |x, _| if x < 9 { Ink::Black } else { Ink::White });
    let mut how = Show::default();
    (how.refresh, how.vcom, how.verify, how.force, how.skip_supply_check) =
        (Refresh::Fast, Some(Volts(-1.5)), true, false, false);
    (how.previous, how.waveform) = (None::<Frame>, None::<Waveform>);
    let shown: Shown = device.show(&panel, &frame, &how)?;
    let Inspection { glass, violations, asleep, refreshes, .. } = simulator.inspect();
    assert!(
        glass == frame
            && violations.is_empty()
            && asleep
            && refreshes == 1
            && shown.refresh == Refresh::Fast
    );

    let wrong = device.show(
        &Panel::find("gdem102f91")?,
        &Frame::from_fn(960, 640, |_, _| Ink::Red),
        &Show::default(),
    );
    assert!(matches!(wrong, Err(Error::Panel(Fault::OtherFamily { .. }))));
    let error: InputError = Script::parse("\nwiat").unwrap_err();
    assert!(
        error.line() == Some(2)
            && matches!(
                Link::open(Some("./absent"), Link::TIMEOUT),
                Err(LinkError::NoSuchPort { .. })
            )
    );
    Ok(())
}

#[test]
fn after_five_quick_refreshes_the_next_is_full() -> Result<()> {
    let panel = Panel::find("gdey027t91")?;
    let simulator = Simulator::new(Unit::new(&panel, BusMode::FourWire));
    let mut device = Device::new(simulator.connect()?, Wiring::default())?;
    let frame = Frame::pattern("card", &panel, Refresh::Fast)?;
    let mut how = Show::default();
    how.refresh = Refresh::Fast;
    let mut full_ones = Vec::new();
    for count in 1..=12 {
        if device.show(&panel, &frame, &how)?.refresh == Refresh::Full {
            full_ones.push(count);
        }
    }
    assert_eq!(full_ones, [6, 12]);
    Ok(())
}
