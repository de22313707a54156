//! The steps that no field driver sends: they do no harm, and `--no-checks` leaves them out.

use crate::common::Folder;
use crate::simulated_unit::{shows, with_unit};

/// Each command of a trace with its data, and whether it went on three wires.
pub fn commands(trace: &str) -> Vec<(Vec<u8>, bool)> {
    let mut found = Vec::new();
    let mut is_three_wire = false;
    for line in trace.lines() {
        if line.contains("-wire SPI") {
            is_three_wire = line.contains("3-wire");
        }
        let words: Vec<_> = line.split('#').next().unwrap().split_whitespace().collect();
        match words[..] {
            ["cmd", ref bytes @ ..] => found.push((bytes.concat(), is_three_wire)),
            ["read", code, _] => found.push((code.to_owned(), is_three_wire)),
            _ => {}
        }
    }
    found.into_iter().map(|(bytes, mode)| (hex::decode(bytes).unwrap(), mode)).collect()
}

fn codes(folder: &Folder) -> Vec<u8> {
    commands(&folder.text("trace")).iter().map(|(bytes, _)| bytes[0]).collect()
}

/// One panel of each family, and each kind of chip that is greeted in its own way.
const KINDS: [&str; 8] = [
    "gdey042t81",
    "gdeh116t91",
    "gdem102f91",
    "gdey075t7",
    "gdew075t8",
    "waveshare-2in9g",
    "waveshare-7in3f",
    "waveshare-3in6e",
];

#[test]
fn nothing_that_an_unidentified_chip_gets_programs_otp_on_any_chip_or_bus_mode() {
    // From the datasheets, and not from our own lists.
    const GUARDED: [u8; 16] = [
        0x08, 0x16, 0x17, 0x2a, 0x30, 0x36, 0x39, 0x88, 0xaa, 0xb0, 0xb6, 0xb9, 0x90, 0x91, 0xa0,
        0xa1,
    ];
    let names = KINDS.map(|panel| format!("--panel {panel}"));
    // With no BUSY and no reads, no chip is ever identified, so every greeting is tried.
    for real in ["gdey042t81", "gdem102f91"] {
        for fault in ["busy-dead", "busy-stuck"] {
            let folder = with_unit(&format!(
                "panel = '{real}'\nbus = '4-wire'\nfaults = ['{fault}', 'sda-unreadable']"
            ));
            for told in names.iter().map(String::as_str).chain([""]) {
                for bus in ["4-wire", "3-wire"] {
                    let ran = folder.run(&format!("probe {told} --bus {bus} --trace trace --json"));
                    let violations = ran.ends(4, "").json()["violations"].to_string();
                    assert!(
                        !violations.contains("OTP") && !violations.contains("refresh"),
                        "{violations}"
                    );
                    for (bytes, is_three_wire) in commands(&folder.text("trace")) {
                        let mut heard = vec![bytes[0]];
                        if is_three_wire {
                            heard.push(bytes[0] >> 1);
                            heard.extend(bytes[1..].iter().map(|byte| 0x80 | byte >> 1));
                        } else {
                            // A read keeps CS# low, so a 3-wire chip gets a ninth bit.
                            heard.extend((bytes.len() == 1).then_some(bytes[0] << 1 | 1));
                        }
                        let is_guarded = heard.iter().any(|code| GUARDED.contains(code));
                        assert!(!is_guarded, "{real} {fault} {told} {bus}: {bytes:02x?}");
                    }
                }
            }
        }
    }
}

#[test]
fn every_kind_of_chip_works_on_three_wires() {
    for panel in KINDS {
        shows(panel, "", "--bus 3-wire");
    }
}

#[test]
fn the_wrong_bus_mode_is_named_without_harm() {
    for panel in KINDS {
        for (strap, told) in [("4-wire", "3-wire"), ("3-wire", "4-wire")] {
            let folder = with_unit(&format!("bus = '{strap}'"));
            let line = format!("clear --panel {panel} --bus {told} --trace trace --json");
            assert!(folder.run(&line).ends(4, "wrong bus mode").json()["violations"].is_null());
            let misheard = commands(&folder.text("trace")).into_iter().filter(|(_, three)| *three);
            if strap == "4-wire" {
                let harmless = [0x12, 0x70, 0x71, 0x40, 0x05, 0x02];
                assert!(misheard.into_iter().all(|(bytes, _)| harmless.contains(&bytes[0])));
            }
        }
    }
}

#[test]
fn the_booster_runs_only_between_its_set_up_and_a_power_off() {
    for panel in ["waveshare-2in9g", "waveshare-5in65f", "waveshare-7in3e"] {
        let steps = shows(panel, "", "").0.steps("trace");
        for life in steps.split("reset\n") {
            if let Some(on) = life.find("cmd 04") {
                assert!(life[..on].contains("cmd 06 ") && life[on..].contains("cmd 02"), "{life}");
            }
        }
    }
}

#[test]
fn with_no_panel_no_booster_starts_that_may_need_a_set_up() {
    for (panel, faults) in [
        ("waveshare-7in3e", ""),
        ("waveshare-2in9g", ""),
        ("gdew075t8", ""),
        ("gdew075t8", "'lookalike-revision'"),
    ] {
        let folder = with_unit(&format!("panel = '{panel}'\nfaults = [{faults}]"));
        folder.run("probe --trace trace").ends(0, "the panel's own set-up");
        assert!(!codes(&folder).contains(&0x04));
        folder.run("power --seconds 1 --trace trace").ends(2, "give --panel");
        assert!(!codes(&folder).contains(&0x04));
        folder.run(&format!("probe --panel {panel}")).ends(0, "the booster comes up");
    }
    with_unit("panel = 'gdey075t7'").run("probe").ends(0, "the booster comes up");
}

#[test]
fn an_ssd1681_works_under_either_reading_of_its_datasheet() {
    for panel in ["gdey0154d67", "waveshare-1in54b-v2"] {
        let (_, ran) = shows(panel, "faults = ['narrow-reset-window']", "");
        assert!(ran.err.is_empty(), "{ran:?}");
    }
}

#[test]
fn an_ssd1680_is_not_taken_for_an_ssd1681() {
    let ran = with_unit("panel = 'gdey027t91'").run("clear --panel gdey0154d67 --json");
    assert!(ran.ends(4, "is an SSD1680").ends(4, "--no-checks").json()["violations"].is_null());
}

#[test]
fn no_checks_sends_only_the_panel_files_sequence() {
    let sent = |panel| codes(&shows(panel, "", "--no-checks").0);
    let plane = |command| [0x11, 0x44, 0x45, 0x4e, 0x4f, command];
    let refresh = [0x22, 0x20, 0x10];
    let addressed = [&[0x12, 0x3c, 0x18][..], &plane(0x24), &plane(0x26), &refresh].concat();
    assert_eq!(sent("gdey027t91"), addressed);
    assert_eq!(sent("gdeq0583t31"), [0x00, 0x50, 0x04, 0x10, 0x13, 0x12, 0x02, 0x07]);
    assert_eq!(sent("waveshare-2in9g").iter().filter(|&&code| code == 0x04).count(), 1);
}

#[test]
fn no_checks_works_with_a_fast_refresh() {
    shows("aes128296a00", "", "--no-checks --refresh fast");
}

#[test]
fn no_checks_sends_the_other_family_no_command() {
    let folder = with_unit("panel = 'gdem102f91'\nfaults = ['slow-reset']");
    folder.run("clear --panel gdey027t91 --no-checks --trace trace").ends(4, "other controller");
    assert!(codes(&folder).is_empty());
}

#[test]
fn no_checks_needs_a_panel() {
    let folder = with_unit("panel = 'gdem102f91'\nfaults = ['slow-reset']");
    folder.run("temp --no-checks").ends(2, "give --panel");
}

#[test]
fn probe_refuses_no_checks() {
    let folder = with_unit("panel = 'gdem102f91'\nfaults = ['slow-reset']");
    folder.run("probe --no-checks --panel gdem102f91").ends(2, "nothing but checks");
}

#[test]
fn a_reading_with_no_checks_warns_of_a_broken_sda() {
    let folder = with_unit("panel = 'gdem102f91'\nfaults = ['slow-reset']");
    folder.run("temp --no-checks --panel gdem102f91").ends(0, "23.0").ends(0, "broken SDA");
}

#[test]
fn each_chip_gets_its_own_clock_unless_the_user_chooses_one() {
    let clocks = |panel: &str, options: &str| -> Vec<u32> {
        let trace = shows(panel, "", options).0.text("trace");
        let rates = trace.lines().filter_map(|line| line.split("SPI at up to ").nth(1));
        rates.map(|rate| rate.trim_end_matches(" Hz").parse().unwrap()).collect()
    };
    for (panel, fastest) in [
        ("gdey027t91", 10_416_667),
        ("waveshare-2in13-v4", 10_416_667),
        ("gdey075t7", 10_000_000),
        ("gdey037t03", 4_000_000),
        ("waveshare-7in5-v2", 4_000_000),
        ("waveshare-7in3e", 4_000_000),
    ] {
        let clocks = clocks(panel, "");
        assert!(clocks[0] == 1_300_000 && clocks.last() == Some(&fastest), "{panel}: {clocks:?}");
    }
    assert_eq!(clocks("waveshare-7in3e", "--spi-hz 10416667"), [10_416_667]);
    shows("gdey075t7", "", "--spi-hz 16000000").1.ends(0, "above the 10.0 MHz");
}

#[test]
fn a_script_with_no_panel_may_not_reach_a_waveform_flash() {
    for (panel, status) in [("gdew075t8", 2), ("waveshare-5in65f", 2), ("gdey075t7", 0)] {
        let folder = with_unit(&format!("panel = '{panel}'"));
        folder.write("script", "cmd 65 01\ncmd c7\ncmd 65 00\ncmd 07 a5");
        folder.run("run script").ends(status, "");
    }
}

#[test]
fn the_supply_is_cut_two_seconds_after_the_sleep() {
    let steps = |options| shows("gdey027t91", "", options).0.steps("trace");
    assert!(steps("--pins power=7").ends_with("cmd 10 01\ndelay 2000\n"));
    assert!(steps("").ends_with("cmd 10 01\n"));
}
