//! The bytes of every message, both ways. A change here breaks every bridge in the field.

use std::fmt::Debug;

use epdctl_protocol::heard::{Heard, Listen, Loss, Signal};
use epdctl_protocol::*;
use serde::{Deserialize, Serialize};

#[track_caller]
fn pin<'a, T: Serialize + Deserialize<'a> + PartialEq + Debug>(message: T, bytes: &'a [u8]) {
    assert_eq!(postcard::to_slice(&message, &mut [0; 64]).unwrap(), bytes);
    assert_eq!(postcard::take_from_bytes(bytes).unwrap(), (message, &[][..]));
}

#[test]
fn requests() {
    // Numbers wider than a byte go seven bits at a time, lowest first: 300 is ac 02.
    pin(Request::Hello { nonce: 300 }, &[0, 0xac, 0x02]);
    pin(Request::EnterBootloader, &[1]);
    pin(Request::Run { seq: 5, step: Step::Reset }, &[2, 5, 1]);
    pin(Request::Poll { token: 9 }, &[3, 9]);
    pin(Request::Abilities, &[4]);
}

#[test]
fn steps() {
    let pins =
        Pins { sck: 10, sda: 11, cs: 9, dc: 8, rst: 12, busy: 13, power: Some(7), bs1: None };
    let config =
        Config { pins, mode: BusMode::ThreeWire, spi_hz: 4_000_000, busy_level: Level::Low };
    #[rustfmt::skip]
    pin(Step::Configure(config), &[
        0,
        10, 11, 9, 8, 12, 13,   // SCK, SDA, CS#, D/C#, RES#, BUSY
        1, 7,                   // a power pin
        0,                      // no BS1 pin
        1,                      // three wires
        0x80, 0x92, 0xf4, 0x01, // the clock
        0,                      // low when busy
    ]);
    pin(Step::Reset, &[1]);
    pin(Step::Write { command: Some(0x11), data: &[3] }, &[2, 1, 0x11, 1, 3]);
    pin(Step::Write { command: None, data: &[0xff, 0] }, &[2, 0, 2, 0xff, 0]);
    pin(Step::Read { command: Some(0x2d), len: 11 }, &[3, 1, 0x2d, 11]);
    pin(Step::Wait { grace_ms: 5, timeout_ms: 1000 }, &[4, 5, 0xe8, 0x07]);
    pin(Step::Delay { ms: 10 }, &[5, 10]);
    pin(Step::SenseBusy, &[6]);
    pin(Step::Arm { steps: &[5, 10] }, &[7, 2, 5, 10]);
    pin(Step::Resume, &[8]);
    pin(Step::Release, &[9]);
    pin(Step::Pulse { low_ms: 20 }, &[10, 20]);
    let listen = Listen { pins, mode: BusMode::FourWire, pull_busy: Some(Level::High) };
    pin(Step::Listen(listen), &[11, 10, 11, 9, 8, 12, 13, 1, 7, 0, 0, 1, 1]);
    pin(Step::StopListening, &[12]);
}

#[test]
fn replies() {
    let welcome =
        Welcome { nonce: 7, protocol: 1, firmware: "0.1", serial: "E", max_data: 1024, window: 16 };
    pin(Reply::Welcome(welcome), &[0, 7, 1, 3, b'0', b'.', b'1', 1, b'E', 0x80, 0x08, 16]);
    pin(Reply::Done { seq: 5, outcome: Outcome::Ok }, &[1, 5, 0]);
    let status = Status { token: 9, next: 5, held: 0b101, clock_ms: 300, powering_down: true };
    pin(Reply::Status(status), &[2, 9, 5, 5, 0xac, 0x02, 1]);
    pin(Reply::Closed(Closed::Restarted), &[3, 0]);
    pin(Reply::Closed(Closed::HostLost), &[3, 1]);
    pin(Reply::Abilities(Abilities::LISTEN), &[4, 1]);
    pin(Reply::Heard { frame: 300, records: &[7, 0, 0, 0, 0] }, &[5, 0xac, 0x02, 5, 7, 0, 0, 0, 0]);
}

#[test]
fn records() {
    let edge = Heard::Edge { signal: Signal::Busy, level: Level::High, early_us: 300 };
    let records: [(Heard, u8, &[u8]); 8] = [
        (Heard::Command(0x12), 0, &[0x12]),
        (Heard::Data(&[0xaa, 0xbb]), 1, &[2, 0xaa, 0xbb]),
        (edge, 2, &[11, 0x2c, 1]),
        (Heard::Cut { bits: 3 }, 3, &[3]),
        (Heard::Clock { khz: 20_000 }, 4, &[0x20, 0x4e]),
        (Heard::Lost { cause: Loss::BufferFull, words: 300 }, 5, &[2, 0x2c, 1, 0, 0]),
        (Heard::Levels(0b01_0100), 6, &[0x14]),
        (Heard::End, 7, &[]),
    ];
    for (heard, kind, rest) in records {
        let bytes = [&[kind, 4, 3, 2, 1], rest].concat();
        let mut out = [0; heard::MAX_FIXED];
        let len = heard.write(0x0102_0304, &mut out);
        let data = if let Heard::Data(data) = heard { data } else { &[] };
        assert_eq!([&out[..len], data].concat(), bytes);
        assert_eq!(Heard::take(&mut &bytes[..]), Some((0x0102_0304, heard)));
        assert_eq!(Heard::take(&mut &bytes[..bytes.len() - 1]), None);
    }
}

#[test]
fn outcomes() {
    let refused = |error| Outcome::Failed(Failure::Config(error));
    pin(Outcome::Ok, &[0]);
    pin(Outcome::Failed(Failure::BusyTimeout), &[1, 0]);
    pin(Outcome::Failed(Failure::NotConfigured), &[1, 1]);
    pin(refused(ConfigError::NoSuchPin(30)), &[1, 2, 0, 30]);
    pin(refused(ConfigError::PinUsedTwice(9)), &[1, 2, 1, 9]);
    pin(refused(ConfigError::Clock(300)), &[1, 2, 2, 0xac, 0x02]);
    pin(Outcome::Failed(Failure::Invalid), &[1, 3]);
    pin(Outcome::Dropped, &[2]);
    pin(Outcome::Data(&[0xab]), &[3, 1, 0xab]);
    pin(Outcome::Waited { busy_us: None }, &[4, 0]);
    pin(Outcome::Waited { busy_us: Some(300) }, &[4, 1, 0xac, 0x02]);
    pin(Outcome::Reset { busy_moved: true }, &[5, 1]);
    pin(Outcome::Sensed { driven: None }, &[6, 0]);
    pin(Outcome::Sensed { driven: Some(Level::High) }, &[6, 1, 1]);
}

#[test]
fn no_clock_is_faster_than_was_asked_or_than_the_data_hold_allows() {
    for asked in (MIN_SPI_HZ..=MAX_SPI_HZ).step_by(9973) {
        let clock = SpiClock::at_most(asked);
        assert!(clock.hz() <= asked && clock.divider() >= 2, "{asked}");
        assert_eq!(SpiClock::at_most(clock.hz()), clock);
    }
}
