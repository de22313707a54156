//! Short recordings, each with one habit of real drivers.

use super::pins::PinOverrides;
use super::recording::{MAX_BYTES, Recording};
use super::run::Run;
use super::steps::Program;
use super::traffic::Traffic;
use crate::chip::Chip;
use crate::script::Script;

/// A command with data, so that D/C# can be told.
const START: &str = "out dc 0; spi 00; out dc 1; spi 1f; out dc 0";

/// `events` has `;` between lines, and `<` between frames.
fn recording(events: &str) -> Recording {
    let lines = events.replace("; ", "\n").replace('<', "\t");
    let mut recording = Recording::default();
    recording.take(format!("epdctl-events 1\n{lines}\n").as_bytes()).unwrap();
    recording
}

fn on_uc8151(events: &str) -> (Script, Program, Run) {
    let traffic = Traffic::of(&recording(events), &PinOverrides::default()).unwrap();
    traffic.to_script(Chip::find("uc8151").ok())
}

fn wrong_waits(events: &str) -> Vec<String> {
    let (_, program, run) = on_uc8151(&format!("{START}; {events}"));
    run.waits_until_busy.iter().map(|wait| program.sources[wait.step].to_string()).collect()
}

#[test]
fn a_line_may_arrive_in_pieces() {
    let mut recording = Recording::default();
    for piece in b"epdctl-events 1\r\nspi 0102\r\n".chunks(3) {
        recording.take(piece).unwrap();
    }
    assert!(recording.has_traffic());
}

#[test]
fn a_bad_line_is_refused() {
    for line in ["spi 1", "out 4 2", "sleep -1", "hello"] {
        assert!(recording("limit").take(format!("{line}\n").as_bytes()).is_err(), "{line}");
    }
}

#[test]
fn an_endless_line_fills_the_recording() {
    let mut recording = recording(START);
    recording.take(&vec![b'0'; MAX_BYTES]).unwrap();
    assert!(recording.is_full);
}

#[test]
fn a_bit_banged_data_line_is_not_busy() {
    let events = format!("{START}; out sda 1; in sda 0; in sda 1; in sda 0; spi 04; in b 1");
    assert!(on_uc8151(&events).1.pins.contains(&("busy", "b".into())));
}

#[test]
fn a_polled_button_is_not_busy() {
    let events = format!("{START}; spi 04; in b 1; in key 0; in key 1; in key 0; in key 1");
    assert!(on_uc8151(&events).1.pins.contains(&("busy", "b".into())));
}

#[test]
fn another_chips_bytes_are_left_out() {
    let events = "out cs 1; out dc 0; out cs 0; spi 00; out dc 1; spi 1f; out cs 1; spi aa; \
                  out dc 0; out cs 0; spi 50; out dc 1; spi 97; out cs 1";
    assert_eq!(on_uc8151(events).0.to_string(), "cmd 00 1f\ncmd 50 97\n");
}

#[test]
fn a_loop_that_polls_the_status_is_one_wait() {
    let events =
        "spi 04; at e.py:1; spi 71; at e.py:2; in b 0; at e.py:4; spi 71; at e.py:5; in b 1";
    let (script, ..) = on_uc8151(&format!("{START}; {events}"));
    assert_eq!(script.to_string(), "cmd 00 1f\ncmd 04\ncmd 71\ncmd 71\nwait\n");
}

#[test]
fn a_wrong_wait_is_blamed_on_its_loop_and_not_on_the_pin_function() {
    let read = "at pins.py:3<e.py:8<demo.py:1";
    let events = format!("spi 12; {read}; in b 1; at e.py:9<demo.py:1; sleep 9; {read}; in b 0");
    assert_eq!(wrong_waits(&events), ["e.py:8"]);
}

#[test]
fn a_wait_for_the_wrong_edge_is_a_mistake() {
    assert_eq!(wrong_waits("spi 12; at e.py:8; edge b 0"), ["e.py:8"]);
}

#[test]
fn a_wait_for_busy_to_start_and_then_to_end_is_no_mistake() {
    assert!(wrong_waits("spi 12; at e.py:8; in b 1; in b 0; at e.py:9; in b 1").is_empty());
}

#[test]
fn a_single_read_after_a_wait_is_no_mistake() {
    assert!(wrong_waits("spi 12; at e.py:8; in b 0; in b 1; at e.py:20; in b 0").is_empty());
}

#[test]
fn a_single_read_some_time_after_a_wait_is_no_mistake() {
    let events = "spi 12; at e.py:8; in b 0; in b 1; at e.py:19; sleep 9; at e.py:20; in b 0";
    assert!(wrong_waits(events).is_empty());
}

#[test]
fn commands_from_a_table_are_blamed_on_its_loop() {
    let events = "at e.py:2<e.py:10<demo.py:1; out dc 0; spi 00; out dc 1; spi 1f; out dc 0; spi 04; \
                  at e.py:2<e.py:20<demo.py:2; spi 12";
    let sources: Vec<_> = on_uc8151(events).1.sources.iter().map(ToString::to_string).collect();
    assert_eq!(sources, ["e.py:10", "e.py:10", "e.py:20"]);
}

#[test]
fn pins_that_are_badly_named_are_refused() {
    for text in ["dc", "sck=4", "dc=none", "dc=4,rst=4", "dc=4,dc=5"] {
        assert!(PinOverrides::parse(text).is_err(), "{text}");
    }
}

#[test]
fn an_input_that_is_never_read_in_a_loop_is_not_busy() {
    let events = format!("{START}; spi 12; in key 1; spi 04; spi 12; in key 0");
    assert!(!on_uc8151(&events).1.has_pin("busy"));
}

#[test]
fn a_loop_that_asks_for_the_status_after_its_read_polls_busy() {
    let events = format!("{START}; spi 12; in b 0; spi 71; sleep 9; in b 1");
    assert!(on_uc8151(&events).1.has_pin("busy"));
}
