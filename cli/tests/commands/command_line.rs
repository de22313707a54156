//! What all commands share: settings, bad options, size limits, listings, help and man pages.

use crate::common::{Folder, PANELS};

#[test]
fn the_nearest_source_of_a_setting_wins() {
    let folder = Folder::new();
    let panel = |line: &str, variable: &str| {
        let mut command = folder.command(&format!("clear --json {line}"));
        let child = command.env("EPDCTL_PANEL", variable).spawn().unwrap();
        crate::common::Ran::of(child).ok().json()["panel"].clone()
    };
    folder.write("config/epdctl/epdctl.toml", "panel = 'gdey027t91'\nport = 'sim'\nbus = '3-wire'");
    assert_eq!(panel("", ""), PANELS[0]);
    folder.write("epdctl.toml", "\u{feff}panel = 'aes128296a00'\r\nboard = 'despi-pico'\r\n");
    assert_eq!(panel("", ""), PANELS[1]);
    assert_eq!(panel("", PANELS[2]), PANELS[2]);
    assert_eq!(panel(&format!("--panel {}", PANELS[3]), PANELS[2]), PANELS[3]);
    folder.run("probe").ends(0, "3-wire");
}

#[test]
fn an_unknown_setting_is_refused_with_its_line() {
    let folder = Folder::new();
    folder.write("epdctl.toml", "\npanle = 'x'");
    folder.run("temp").ends(2, "epdctl.toml, line 2");
}

#[test]
fn bad_options_are_status_2_with_a_json_document_if_one_was_asked_for() {
    let folder = Folder::new();
    for (line, words) in [
        ("clear", "give --panel"),
        ("clear --panel gdem102f19", "gdem102f91 (960×640"),
        ("temp --pins sck=11", "GPIO 11 is given to two signals"),
        ("temp --pins sck=30", "no GPIO 30"),
        ("temp --board pico", "pico-epaper"),
        ("temp --spi-hz 50000000", "outside"),
        ("temp --port ./absent --glass glass.png", "--port sim"),
        ("temp --port sim --trace absent/trace", "can't write"),
        ("pattern red --panel gdey027t91", "no red ink"),
        ("tmep", "temp"),
    ] {
        let json = folder.run(&format!("{line} --json")).ends(2, words).json();
        assert!(json["error"].as_str().unwrap().contains(words), "{json}");
    }
}

#[test]
fn panels_are_listed_with_what_each_mode_rests_on() {
    let listing = Folder::new().run("panels").ok().out;
    let words = ["field driver", "datasheet", "our own waveform", "partial", "grey4"];
    assert!(PANELS.iter().chain(&words).all(|word| listing.contains(word)));
}

#[test]
fn completions_know_the_commands() {
    let folder = Folder::new();
    for shell in ["bash", "zsh", "fish", "powershell"] {
        folder.run(&format!("completions {shell}")).ends(0, "sense");
    }
}

#[test]
fn man_pages_know_the_commands() {
    let folder = Folder::new();
    folder.run("man").ends(0, ".TH epdctl 1");
    folder.run("man man1").ok();
    assert!(folder.text("man1/epdctl-vcom-sense.1").contains("samples"));
}

#[test]
fn files_past_their_limit_are_refused_by_their_size() {
    let folder = Folder::new();
    std::fs::File::create(folder.path("big.toml")).unwrap().set_len(65 << 20).unwrap();
    for line in [
        "run big.toml",
        "lut check big.toml",
        "clear --panel big.toml",
        "temp --port sim:big.toml",
        "otp diff big.toml big.toml",
        "test big.toml --serial A --records records",
    ] {
        folder.run(line).ends(2, "larger than the limit");
    }
}

#[test]
fn help_lists_only_the_options_that_a_command_uses() {
    let folder = Folder::new();
    for (command, used, unused) in [
        ("bridge flash", "--port", "--spi-hz"),
        ("temp", "--board", "--dither"),
        ("convert", "--dither", "--port"),
    ] {
        assert!(!folder.run(&format!("{command} --help")).ends(0, used).out.contains(unused));
    }
}

#[test]
fn an_option_that_help_hides_is_still_taken() {
    let folder = Folder::new();
    folder.run("panels --port sim --dither none").ok();
}
