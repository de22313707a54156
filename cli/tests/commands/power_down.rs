//! However a script ends, the panel is powered down, and "asleep" is true.

use serde_json::Value;

use crate::simulated_unit::with_unit;

const ADDRESSED: (&str, &str) = ("gdey027t91", "reset\nwait\ncmd 12\nwait\ncmd 47 f7\nwait\n");
const STREAMED: (&str, &str) = ("gdew029t5d", "reset\nwait\ncmd 00 1f\ncmd 04\nwait\n");

/// The result, and the steps that epdctl added. Those of `ending` are split at semicolons.
fn run((panel, start): (&str, &str), ending: &str) -> (Value, String) {
    let folder = with_unit("");
    folder.write("script", format!("{start}{}\ndelay 1", ending.replace("; ", "\n")));
    let json = folder.run(&format!("run script --panel {panel} --trace trace --json")).json();
    let steps = folder.steps("trace");
    let (_, added) = steps.rsplit_once("delay 1\n").unwrap();
    (json, added.trim().replace('\n', "; "))
}

#[test]
fn a_sleep_that_may_have_been_missed_is_sent_again() {
    let off_and_asleep = "wait; cmd 02; wait; reset; wait; cmd 07 a5";
    for (chip, ending, added) in [
        (STREAMED, "cmd 12; cmd 02; cmd 07 a5", off_and_asleep),
        (STREAMED, "cmd 12; delay 100; cmd 02; delay 100; cmd 07 a5", off_and_asleep),
        (STREAMED, "cmd 12; cmd 02; wait; cmd 07 a5", "wait; reset; wait; cmd 07 a5"),
        (STREAMED, "cmd 12; cmd 17 a7", off_and_asleep),
        (STREAMED, "cmd 12; wait; cmd 02; cmd 07 a5", "wait; reset; wait; cmd 07 a5"),
        (
            ADDRESSED,
            "cmd 22 f4; cmd 20; delay 100; cmd 10 01",
            "wait; cmd 22 83; cmd 20; wait; reset; wait; cmd 10 01",
        ),
        (ADDRESSED, "cmd 22 f7; cmd 20; cmd 10 01", "wait; reset; wait; cmd 10 01"),
        (ADDRESSED, "cmd 46 f7; cmd 10 01", "wait; reset; wait; cmd 10 01"),
        (ADDRESSED, "cmd 22 f4; cmd 20; wait; cmd 10 01", "reset; wait; cmd 10 01"),
    ] {
        let (json, sent) = run(chip, ending);
        assert!(json["script_slept"] == false && sent == added, "{ending}: {sent}\n{json}");
    }
}

#[test]
fn a_sleep_that_the_chip_must_have_taken_gets_no_further_command() {
    for (chip, ending, added) in [
        (STREAMED, "cmd 12; wait; cmd 02; wait; cmd 07 a5", ""),
        (STREAMED, "cmd 12; delay 9000; cmd 02; delay 100; cmd 07 a5", ""),
        (STREAMED, "cmd 17 a7; wait", ""),
        (STREAMED, "cmd 17 a5; wait; cmd 07 a5", ""),
        (ADDRESSED, "cmd 22 f7; cmd 20; delay 5000; cmd 10 01", ""),
        (ADDRESSED, "cmd 20; wait; cmd 10 01", ""),
    ] {
        let (json, sent) = run(chip, ending);
        assert!(json["script_slept"] == true && sent == added, "{ending}: {sent}");
        assert!(json["violations"].is_null(), "{ending}: {json}");
    }
    assert_eq!(run(STREAMED, "cmd 17 a7").1, "wait");
}
