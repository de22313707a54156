//! The library's public API, used as other programs use it.
//!
//! Each release's module uses every item that the release added, as a program of that time would.
//! Don't edit those to follow a change: a failure there means that users' programs break.
//! All of this also runs with `--no-default-features`.

use std::path::PathBuf;

use epdctl::sim::{Simulator, Unit};
use epdctl::{BusMode, Device, Panel, Result, Wiring};

/// A simulated panel, and a device that is connected to it.
fn simulated(name: &str) -> Result<(Panel, Simulator, Device)> {
    let panel = Panel::find(name)?;
    let simulator = Simulator::new(Unit::new(&panel, BusMode::FourWire));
    let device = Device::new(simulator.connect()?, Wiring::default())?;
    Ok((panel, simulator, device))
}

fn fixture(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

/// Commit 6224eee.
mod first_release {
    use std::collections::BTreeMap;
    use std::path::PathBuf;
    use std::sync::Arc;
    use std::sync::atomic::AtomicBool;
    use std::sync::mpsc::channel;
    use std::time::Duration;

    use epdctl::sim::{Inspection, Simulator, Unit};
    use epdctl::*;

    use super::{fixture, simulated};

    #[test]
    fn the_first_panels_keep_their_order() {
        let panels = Panel::built_in();
        let first: Vec<&str> = panels.iter().take(5).map(Panel::name).collect();
        assert_eq!(first, ["gdey027t91", "aes128296a00", "gdeh116t91", "gdey116z91", "gdem102f91"]);
    }

    #[test]
    fn a_panel_describes_itself() -> Result<()> {
        let panel = Panel::find("GDEY027T91-T01")?;
        assert_eq!((panel.family(), panel.size()), (Family::Ssd16xx, (176, 264)));
        for ink in [Ink::Black, Ink::DarkGrey, Ink::LightGrey, Ink::White] {
            assert!(panel.inks(Refresh::Grey4).contains(&ink));
        }
        assert_eq!(Panel::find("gdem102f91")?.family(), Family::Ssd2677);
        Ok(())
    }

    #[test]
    fn a_link_describes_its_bridge() -> Result<()> {
        let panel = Panel::find("gdey027t91")?;
        let link: Link = Simulator::new(Unit::new(&panel, BusMode::FourWire)).connect()?;
        let Bridge { port, serial, firmware, protocol, simulated, .. } = link.bridge().clone();
        let _: (String, u16) = (serial, protocol);
        assert!(simulated && !firmware.is_empty());
        assert_eq!(Device::new(link, Wiring::default())?.bridge().port, port);
        Ok(())
    }

    #[test]
    fn a_missing_port_is_a_link_error() {
        let opened = Link::open(Some("./absent"), Link::TIMEOUT);
        assert!(matches!(opened, Err(LinkError::NoSuchPort { .. })));
    }

    #[test]
    fn wiring_can_be_changed() -> Result<()> {
        let mut wiring = Wiring::board("despi-pico")?;
        wiring.pins =
            Pins { sck: 2, sda: 3, cs: 4, dc: 5, rst: 6, busy: 7, power: None, bs1: None };
        wiring.mode = BusMode::ThreeWire;
        wiring.spi_hz = 4_000_000;
        assert!(wiring.pins.check().is_ok() && wiring.pins.all().count() == 6);

        let panel = Panel::find("gdey027t91")?;
        let link = Simulator::new(Unit::new(&panel, BusMode::ThreeWire)).connect()?;
        assert_eq!(Device::new(link, wiring)?.temperature(None)?, 23.0);
        Ok(())
    }

    #[test]
    fn the_sensed_vcom_agrees_with_otp() -> Result<()> {
        let (panel, _, mut device) = simulated("gdey027t91")?;
        let VcomReading { sensed_volts, stored_volts, spread_volts, samples, seconds, .. } =
            device.sense_vcom(None, 5, 1)?;
        assert_eq!((spread_volts, samples, seconds), (Volts(0.0), vec![sensed_volts], 5));
        assert_eq!(device.dump_otp(Some(&panel), None)?.vcom_volts, Some(sensed_volts));
        assert_eq!(stored_volts, Some(sensed_volts));
        Ok(())
    }

    #[test]
    fn a_script_reads_from_the_chip() -> Result<()> {
        let (_, _, mut device) = simulated("gdey027t91")?;
        let reads: Vec<Reading> = device.run(None, &Script::parse("read 2f 1")?)?;
        assert_eq!((reads[0].command, &reads[0].bytes[..]), (0x2f, &[1][..]));
        Ok(())
    }

    #[test]
    fn a_bad_script_names_its_line() {
        let error: InputError = Script::parse("\nwiat").unwrap_err();
        assert_eq!(error.line(), Some(2));
    }

    #[test]
    fn a_frame_is_shown() -> Result<()> {
        let (panel, simulator, mut device) = simulated("gdey027t91")?;
        device.set_busy_timeout(Duration::from_secs(20));
        let frame = Frame::from_fn(176, 264, |x, _| if x < 9 { Ink::Black } else { Ink::White });
        let mut how = Show::default();
        (how.refresh, how.vcom, how.verify) = (Refresh::Fast, Some(Volts(-1.5)), true);
        (how.force, how.skip_supply_check) = (false, false);
        (how.previous, how.waveform) = (None::<Frame>, None::<Waveform>);
        let Shown { refresh, time, predicted, celsius, .. } = device.show(&panel, &frame, &how)?;
        let _: (Option<Duration>, Option<f64>) = (predicted, celsius);
        assert!(refresh == Refresh::Fast && time > Duration::ZERO);

        let Inspection { glass, violations, asleep, refreshes, waveform, vcom_code, .. } =
            simulator.inspect();
        let _: (Option<Vec<u8>>, Option<u8>) = (waveform, vcom_code);
        assert_eq!((glass, violations, asleep, refreshes), (frame, Vec::<String>::new(), true, 1));
        Ok(())
    }

    #[test]
    fn a_refresh_gives_events() -> Result<()> {
        let (panel, _, mut device) = simulated("gdey027t91")?;
        let (sender, events) = channel();
        device.on_event(move |event| {
            let kind = match event {
                Event::Transfer { done, total } if done <= total => "transfer",
                Event::Busy { task: _, expected: _ } => "busy",
                Event::Idle => "idle",
                Event::Warning(_) => "warning",
                _ => "other",
            };
            let _ = sender.send(kind);
        });
        device.show(&panel, &Frame::pattern("card", &panel, Refresh::Full)?, &Show::default())?;
        let kinds: Vec<_> = events.try_iter().collect();
        assert!(kinds.contains(&"busy") && kinds.contains(&"idle") && !kinds.contains(&"warning"));
        Ok(())
    }

    #[test]
    fn a_flag_stops_the_device() -> Result<()> {
        let (_, _, mut device) = simulated("gdey027t91")?;
        device.stop_on(Arc::new(AtomicBool::new(true)));
        assert!(matches!(device.temperature(None), Err(Error::Interrupted)));
        Ok(())
    }

    #[test]
    fn the_wrong_panel_is_a_fault() -> Result<()> {
        let (_, _, mut device) = simulated("gdey027t91")?;
        let frame = Frame::from_fn(960, 640, |x, _| if x < 9 { Ink::Red } else { Ink::Yellow });
        let wrong = device.show(&Panel::find("gdem102f91")?, &frame, &Show::default());
        assert!(matches!(wrong, Err(Error::Panel(Fault::OtherFamily { .. }))));
        Ok(())
    }

    #[test]
    fn after_five_quick_refreshes_the_next_is_full() -> Result<()> {
        let (panel, _, mut device) = simulated("gdey027t91")?;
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

    #[test]
    fn a_frame_is_saved_as_png() -> Result<()> {
        let panel = Panel::find("gdey116z91")?;
        let frame = Frame::pattern("card", &panel, Refresh::Full)?;
        let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("api-card.png");
        std::fs::write(&path, frame.to_png()?).unwrap();
        assert_eq!(Frame::load(&path, &panel, Refresh::Full)?, frame);
        assert_eq!(Ink::Red.nominal(), [0xff, 0, 0]);
        Ok(())
    }

    #[test]
    fn pictures_are_loaded() -> Result<()> {
        let panel = Panel::find("gdey027t91")?;
        for name in ["grey.png", "grey-plain-lossy.jpg", "colour-plain.bmp", "grey-16.pgm"] {
            let frame = Frame::load(fixture("pictures").join(name), &panel, Refresh::Partial)?;
            assert!(frame.size() == panel.size() && frame.pixels().contains(&Ink::Black), "{name}");
        }
        Ok(())
    }

    #[test]
    fn stored_files_are_loaded() -> Result<()> {
        assert!(Script::load(fixture("formats/1/script.txt"))?.to_string().contains("cmd "));
        assert!(Waveform::load(fixture("formats/1/waveform.toml"))?.duration() > Duration::ZERO);

        let dump = OtpDump::load(fixture("formats/1/dump.json"))?;
        let _: [Option<String>; 4] =
            [dump.display_modes, dump.waveform_version, dump.user_id, dump.crc];
        let _: (BTreeMap<String, String>, bool) = (dump.raw, dump.simulated);
        assert_eq!(dump.family, Family::Ssd16xx);

        let unit = Unit::load(fixture("formats/1/unit.toml"), None, BusMode::FourWire)?;
        assert_eq!(Simulator::new(unit).inspect().glass.size(), (176, 264));
        Ok(())
    }

    #[test]
    fn the_simulated_pins_answer_a_status_read() -> Result<()> {
        let panel = Panel::find("gdey027t91")?;
        let mut pins = sim::Pins::new(Unit::new(&panel, BusMode::FourWire));
        pins.cap_busy(Duration::from_millis(1));
        pins.hold_reset(true);
        pins.advance_to(10_000);
        pins.hold_reset(false);
        pins.advance_to(1_000_000);
        assert_eq!(pins.busy(), Some(false));

        pins.select(true);
        for bit in (0..8).rev() {
            pins.rising_edge((0x2f >> bit) & 1 == 1, false);
            pins.falling_edge();
        }
        let mut status = 0;
        for _ in 0..8 {
            status = (status << 1) | u8::from(pins.sda() == Some(true));
            pins.rising_edge(false, true);
            pins.falling_edge();
        }
        pins.select(false);
        assert_eq!(status, 1);
        assert!(!pins.is_asleep() && !pins.is_refreshing() && pins.inspect().refreshes == 0);
        Ok(())
    }

    #[test]
    fn every_fault_has_a_message() {
        let (level, family, text) = (Level::Low, Family::Ssd16xx, String::from("x"));
        let volts = Volts(-1.0);
        for fault in [
            Fault::NoPanel,
            Fault::BusyStuck { level },
            Fault::NoAnswer { level: Level::High },
            Fault::OtherFamily { expected: family, found: Family::Ssd2677 },
            Fault::StuckOrOtherFamily { expected: family },
            Fault::OtherController {
                panel: text.clone(),
                expected: text.clone(),
                found: text.clone(),
            },
            Fault::WrongBusMode { found: BusMode::ThreeWire },
            Fault::SdaUnreadable { status: 0xff },
            Fault::UnstableRead { register: 0x2d },
            Fault::NoHighVoltage,
            Fault::LowSupply,
            Fault::BusyTimeout { limit: Duration::from_secs(1), after: text.clone() },
            Fault::RefreshNotSeen,
            Fault::RamMismatch { plane: 0x24, offset: 0, row: 0, column: 0, wrote: 0, read: 1 },
            Fault::ClockTooFast { works_hz: 1_000_000, set_hz: 2_000_000 },
            Fault::WaveformMismatch { offset: 0, wrote: 0, read: 1 },
            Fault::WaveformUnreadable,
            Fault::VcomOutOfRange { sensed: volts, range: (volts, volts) },
        ] {
            assert!(!Error::from(fault).to_string().is_empty());
        }
    }

    #[test]
    fn every_link_error_has_a_message() {
        let (port, limit) = (String::from("x"), Duration::from_secs(1));
        for error in [
            LinkError::NoBridge,
            LinkError::SeveralBridges { ports: vec![port.clone(), port.clone()] },
            LinkError::NoSuchPort { port: port.clone() },
            LinkError::Permission { port: port.clone(), group: None },
            LinkError::InUse { port: port.clone() },
            LinkError::Open { port: port.clone(), cause: port.clone() },
            LinkError::NoHello { port: port.clone(), limit },
            LinkError::Version { protocol: 9, firmware: port.clone() },
            LinkError::Silent { limit },
            LinkError::Stalled,
            LinkError::Restarted,
            LinkError::Abandoned,
            LinkError::Unexpected { answer: port.clone() },
            LinkError::Io(std::io::ErrorKind::BrokenPipe.into()),
            LinkError::NoBootDrive { limit },
        ] {
            assert!(!Error::Link(error).to_string().is_empty());
        }
        assert!(matches!(Error::from(Panel::find("absent").unwrap_err()), Error::Input(_)));
    }

    /// Compiling is the test.
    #[cfg(feature = "cli")]
    const _: fn() -> std::process::ExitCode = epdctl::main;
}

/// Commit 7a307d4.
mod second_release {
    use epdctl::sim::{Simulator, Unit};
    use epdctl::*;

    use super::simulated;

    #[test]
    fn there_are_more_families() {
        let families: Vec<_> = Panel::built_in().iter().map(Panel::family).collect();
        for family in [Family::Uc81xx, Family::Jd796xx, Family::Acep, Family::Spectra6] {
            assert!(families.contains(&family), "{family}");
        }
    }

    #[test]
    fn there_are_more_inks() -> Result<()> {
        let panel = Panel::find("gdep0565d90")?;
        for ink in [Ink::Green, Ink::Blue, Ink::Orange] {
            assert!(panel.inks(Refresh::Full).contains(&ink));
        }
        Ok(())
    }

    #[test]
    fn the_border_is_chosen() -> Result<()> {
        let (panel, simulator, mut device) = simulated("gdey027t91")?;
        let _ = [Border::White, Border::Red, Border::Keep];
        let mut how = Show::default();
        (how.border, how.celsius, how.sensor) = (Some(Border::Black), Some(20_i8), None::<Sensor>);
        device.show(&panel, &Frame::pattern("white", &panel, Refresh::Full)?, &how)?;
        let seen = simulator.inspect();
        let _: Vec<String> = seen.notes;
        assert_eq!(seen.border, Ink::Black);
        Ok(())
    }

    #[test]
    fn the_sensor_is_chosen() -> Result<()> {
        let (panel, _, mut device) = simulated("gdey027t91")?;
        assert_eq!(device.temperature_from(Some(&panel), Sensor::Internal)?, 23.0);
        assert_ne!(Sensor::default(), Sensor::External);
        Ok(())
    }

    #[test]
    fn a_panel_is_driven_with_a_set_reset_and_no_checks() -> Result<()> {
        let panel = Panel::find("gdey027t91")?;
        let simulator = Simulator::new(Unit::new(&panel, BusMode::FourWire));
        let mut wiring = Wiring::default();
        wiring.reset_ms = Some(20_u16);
        let mut device = Device::new(simulator.connect()?, wiring)?;
        device.skip_checks();
        let frame = Frame::pattern("checker", &panel, Refresh::Full)?;
        device.show(&panel, &frame, &Show::default())?;
        assert_eq!(simulator.inspect().glass, frame);
        Ok(())
    }

    #[test]
    fn the_simulated_pins_start_unpowered() -> Result<()> {
        let panel = Panel::find("gdey027t91")?;
        assert!(!sim::Pins::new(Unit::new(&panel, BusMode::FourWire)).is_powered());
        Ok(())
    }

    #[test]
    fn the_new_errors_have_messages() {
        let text = String::from("x");
        for error in [
            Error::from(Fault::VcomNotSensed),
            Error::from(Fault::NoExternalSensor),
            Error::from(LinkError::OldFirmware { firmware: text.clone(), lacks: "x" }),
            Error::from(LinkError::UnsupportedBoard { drive: text.clone() }),
            Error::from(LinkError::CopyFailed { drive: text.clone(), cause: text }),
        ] {
            assert!(!error.to_string().is_empty());
        }
    }
}

/// Commit a31f58f.
mod third_release {
    use epdctl::*;

    use super::simulated;

    #[test]
    fn a_dump_names_its_controller() -> Result<()> {
        let (panel, _, mut device) = simulated("gdey027t91")?;
        assert_eq!(device.dump_otp(Some(&panel), None)?.controller.as_deref(), Some("ssd1680"));
        Ok(())
    }
}

/// What has been added since.
mod unreleased {
    use std::time::Duration;

    use epdctl::*;

    use super::{fixture, simulated};

    #[test]
    fn a_pixel_is_set() -> Result<()> {
        let mut frame = Frame::from_fn(3, 2, |_, _| Ink::White);
        frame.set_pixel(2, 1, Ink::Red)?;
        assert_eq!((frame.pixel(2, 1), frame.pixels()[5]), (Some(Ink::Red), Ink::Red));
        Ok(())
    }

    #[test]
    fn a_pixel_outside_the_frame_is_refused() {
        let mut frame = Frame::from_fn(3, 2, |_, _| Ink::White);
        assert!(frame.set_pixel(3, 0, Ink::Black).is_err() && frame.pixel(3, 0).is_none());
        assert!(!frame.pixels().contains(&Ink::Black));
    }

    #[test]
    fn a_picture_is_converted_as_asked() -> Result<()> {
        let panel = Panel::find("gdey027t91")?;
        let mut how = Conversion::default();
        (how.rotate, how.flip, how.fit) = (Rotate::None, Some(Flip::Horizontal), Fit::Stretch);
        (how.dither, how.tone) = (Dither::None, Tone::Linear);
        let black_then_white = b"P5 2 1 255\n\x00\xff";
        let Converted { frame, warnings, .. } =
            how.convert(black_then_white, &panel, Refresh::Full)?;
        assert_eq!([frame.pixel(0, 0), frame.pixel(175, 0)], [Some(Ink::White), Some(Ink::Black)]);
        assert!(warnings.is_empty());
        Ok(())
    }

    #[test]
    fn the_rarer_formats_need_the_feature_images() -> Result<()> {
        let panel = Panel::find("gdey027t91")?;
        for name in ["colour-palette.gif", "colour-plain.webp", "bits-plain.tif"] {
            let path = fixture("pictures").join(name);
            match Conversion::default().load(path, &panel, Refresh::Full) {
                Ok(loaded) => assert!(cfg!(feature = "images") && loaded.warnings.is_empty()),
                Err(error) => {
                    assert!(!cfg!(feature = "images") && error.to_string().contains("`images`"));
                }
            }
        }
        Ok(())
    }

    #[test]
    fn a_script_is_built_and_run() -> Result<()> {
        let (panel, _, mut device) = simulated("gdey027t91")?;
        let start = Script::new().reset().wait().cmd(0x12, &[]).wait();
        let script = start.then(Script::new().delay(Duration::from_millis(1)).read(0x2f, 1));
        assert_eq!(script.steps()[2], Step::Command(0x12, vec![]));
        assert_eq!(device.run(Some(&panel), &script)?[0].bytes, [1]);
        Ok(())
    }

    #[test]
    fn a_violation_has_a_kind() -> Result<()> {
        let (panel, simulator, mut device) = simulated("gdey027t91")?;
        device.run(Some(&panel), &Script::new().reset().wait().cmd(0x12, &[]).cmd(0x11, &[3]))?;
        let seen = simulator.inspect();
        let violation: &sim::Violation = &seen.typed_violations[0];
        assert_eq!(violation.kind, sim::ViolationKind::CommandWhileBusy);
        assert_eq!(violation.to_string(), seen.violations[0]);
        Ok(())
    }

    #[test]
    fn a_good_panel_passes_the_probe() -> Result<()> {
        let (panel, _, mut device) = simulated("gdey027t91")?;
        let probe: Probe = device.probe(Some(&panel))?;
        assert!(probe.first_failure().is_none());
        assert_eq!((probe.family, probe.celsius), (Some(Family::Ssd16xx), Some(23.0)));
        assert_eq!(device.panel_as_found(&panel).name(), "gdey027t91");
        Ok(())
    }

    #[test]
    fn the_wrong_panel_fails_the_probe() -> Result<()> {
        let (_, _, mut device) = simulated("gdey027t91")?;
        let probe = device.probe(Some(&Panel::find("gdem102f91")?))?;
        let failed: &ProbeCheck = probe.first_failure().unwrap();
        let _: ProbeItem = failed.item;
        assert!(failed.verdict == Verdict::Fail && failed.fault.is_some());
        Ok(())
    }

    #[test]
    fn a_panel_gives_its_catalogue_entry() -> Result<()> {
        let panel = Panel::find("gdey027t91")?;
        let mut texts = vec![panel.maker().unwrap(), panel.description()];
        texts.extend(panel.aliases().iter().chain(panel.cable_marks()).map(String::as_str));
        for text in texts {
            assert!(panel.file_text().contains(text), "{text}");
        }
        assert_eq!(panel.rese_ohms().is_some(), panel.file_text().contains("rese_ohms"));
        Ok(())
    }

    #[test]
    fn a_waveform_gives_its_bytes() -> Result<()> {
        let path = fixture("formats/1/waveform-5x6.bin");
        assert_eq!(Waveform::load(&path)?.to_bytes(), std::fs::read(path).unwrap());
        Ok(())
    }

    #[cfg(feature = "explain")]
    #[test]
    fn a_script_is_diagnosed() -> Result<()> {
        let panel = Panel::find("gdey027t91")?;
        let script = Script::parse("reset\nwait\ncmd 12\nwait\ncmd 30")?;
        let diagnosis = Diagnosis::of_script(&script, Some(&panel));
        let finding: &Finding =
            diagnosis.findings().iter().find(|finding| finding.rule == "programs-otp").unwrap();
        assert_eq!(finding.severity, Severity::Error);
        assert_eq!(diagnosis.place_of(finding), "at line 5");
        assert!(diagnosis.describe(&script.steps()[finding.step]).contains("OTP"));
        Ok(())
    }

    #[cfg(feature = "explain")]
    #[test]
    fn a_diagnosis_says_what_it_could_not_check() -> Result<()> {
        let diagnosis = Diagnosis::of_file(fixture("formats/1/script.txt"), None)?;
        assert!(!diagnosis.script().steps().is_empty());
        assert!(diagnosis.unchecked()[0].contains("no panel"));
        let _: Option<&str> = diagnosis.objection();
        Ok(())
    }
}
