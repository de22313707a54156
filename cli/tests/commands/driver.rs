//! Generated drivers are compiled and run, and their traffic is played on the simulator.

use std::path::Path;
use std::process::Command;

use epdctl::{Family, Panel, Refresh};

use crate::common::{Folder, Ran, fixture, waveform};

/// A panel of each family; and those with an inverted plane, a filled one, one byte to each CS#, an
/// upload, and planes that are written again.
const SAMPLES: [&str; 9] = [
    "gdey027t91",
    "aes128296a00",
    "waveshare-7in5-v2",
    "gdew027c44",
    "gdew0154t8",
    "gdem102f91",
    "gdey0213f51",
    "waveshare-4in01f",
    "waveshare-3in6e",
];

const MANIFEST: &str = "[package]\nname = 'port'\nedition = '2021'\n\
    [lib]\npath = 'lib.rs'\n[[bin]]\nname = 'port'\npath = 'port.rs'\n\
    [dependencies]\nembedded-hal = '1'\n[features]\nfull = []\nfast = []\npartial = []\ngrey4 = []\n\
    [workspace]";

/// A driver that has been built with its stand-in for a board.
pub struct Built<'a> {
    folder: &'a Folder,
    language: &'static str,
    panel: Panel,
    name: &'a str,
    refreshes: Vec<String>,
}

#[track_caller]
fn succeed(command: &mut Command, folder: &Folder) {
    let output = command.current_dir(folder.path("")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

impl<'a> Built<'a> {
    pub fn new(folder: &'a Folder, language: &'static str, name: &'a str, options: &str) -> Self {
        let line = format!("driver --panel {name} {options} -o epd.{language} --json");
        let refreshes = folder.run(&line).ok().json()["refreshes"].clone();
        let refreshes: Vec<String> = serde_json::from_value(refreshes).unwrap();
        let port = format!("port.{language}");
        folder.write(&port, std::fs::read(fixture("driver").join(&port)).unwrap());
        if language == "c" {
            let mut cc = Command::new("cc");
            cc.args(["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion"]);
            cc.args(refreshes.iter().map(|refresh| format!("-D{refresh}")));
            succeed(cc.args(["epd.c", "port.c", "-o", "port"]), folder);
        } else if language == "rs" {
            folder.write("Cargo.toml", MANIFEST);
            folder.write("lib.rs", "#![no_std]\n#![deny(warnings)]\npub mod epd;");
            for verb in ["clippy", "build"] {
                let mut cargo = Command::new("cargo");
                cargo.args([verb, "--target-dir", "target", "--features", &refreshes.join(",")]);
                succeed(&mut cargo, folder);
            }
        }
        let is_file = name.ends_with(".toml");
        let path = folder.path(name);
        let panel = Panel::find(if is_file { path.to_str().unwrap() } else { name }).unwrap();
        Self { folder, language, panel, name, refreshes }
    }

    /// Its traffic is the standard output. It shows `frame.png`, over `previous.png`.
    pub fn run(&self, refresh: &str, convert_options: &str, stuck_from: usize) -> Ran {
        let inks = if refresh == "grey4" { Refresh::Grey4 } else { Refresh::Full };
        let options = if refresh == "grey4" {
            format!("--refresh grey4 {convert_options}")
        } else {
            String::new()
        };
        let has_previous = refresh == "partial";
        for (seed, picture) in (0..).zip(["frame", "previous"]).take(1 + usize::from(has_previous))
        {
            self.folder.noise(&format!("{picture}.png"), &self.panel, inks, seed);
            let line =
                format!("convert {picture}.png --panel {} {options} -o {picture}.bin", self.name);
            self.folder.run(&line).ok();
        }
        let mut command = match self.language {
            "c" => Command::new(self.folder.path("port")),
            "rs" => Command::new(self.folder.path("target/debug/port")),
            _ => Command::new("node"),
        };
        if self.language == "py" {
            command.arg(
                Path::new(env!("CARGO_MANIFEST_DIR")).join("../scripts/emulator/micropython.js"),
            );
        }
        let busy_level = if self.panel.family() == Family::Ssd16xx { "1" } else { "0" };
        command
            .args([refresh, busy_level, &stuck_from.to_string()])
            .current_dir(self.folder.path(""));
        command.stdout(std::process::Stdio::piped()).stderr(std::process::Stdio::piped());
        Ran::of(command.spawn().unwrap())
    }

    /// `run` fails on a violation, and warns of each of `explain`'s errors and warnings.
    #[track_caller]
    fn shows_noise_in_every_mode(&self, convert_options: &str) {
        for refresh in &self.refreshes {
            self.folder.write("traffic", self.run(refresh, convert_options, 0).ok().out);
            let line =
                format!("run traffic --panel {} --port sim --glass glass.png --json", self.name);
            let ran = self.folder.run(&line);
            let is_clean =
                ran.status == Some(0) && ran.err.is_empty() && ran.json()["script_slept"] == true;
            assert!(is_clean, "{} {refresh}: {ran:?}", self.name);
            self.folder.assert_same_picture("glass.png", "frame.png");
        }
    }

    /// At the first wait, and at the last.
    #[track_caller]
    fn gives_up_on_a_stuck_busy(&self) {
        let whole = self.run("full", "", 0).ok().out;
        let sleep: Vec<_> =
            whole.lines().rev().filter(|line| !line.starts_with("delay")).take(2).collect();
        for stuck_from in [1, whole.matches("wait").count()] {
            let traffic = self.run("full", "", stuck_from).ends(1, "").out;
            let end: Vec<_> =
                traffic.lines().rev().filter(|line| !line.starts_with("delay")).take(3).collect();
            assert_eq!(end, [sleep[0], sleep[1], "reset"], "{}", self.name);
        }
    }
}

fn every_built_in_panel_works_in_c(half: usize) {
    let folder = Folder::new();
    let listing = folder.run("panels --json").ok().json();
    for entry in listing["panels"].as_array().unwrap().iter().skip(half).step_by(2) {
        let built = Built::new(&folder, "c", entry["name"].as_str().unwrap(), "");
        let modes = entry["modes"].as_array().unwrap().iter();
        assert_eq!(
            built.refreshes.len(),
            modes.filter(|mode| mode["waveform"] != "needs --lut").count()
        );
        built.shows_noise_in_every_mode("");
    }
}

#[test]
fn half_of_the_built_in_panels_work_in_c() {
    every_built_in_panel_works_in_c(0);
}

#[test]
fn the_other_half_work_in_c() {
    every_built_in_panel_works_in_c(1);
}

fn samples_and_a_learnt_file_work(language: &'static str) {
    let folder = Folder::new();
    for name in SAMPLES {
        let built = Built::new(&folder, language, name, "");
        built.shows_noise_in_every_mode("");
        if name == SAMPLES[0] || name == SAMPLES[4] {
            built.gives_up_on_a_stuck_busy();
        }
    }
    folder.write("w.toml", waveform("153"));
    folder
        .run("pattern card --panel gdey029t94 --lut w.toml --port sim --no-checks --trace sent")
        .ok();
    folder.run("explain sent --controller ssd1680 -o learnt.toml").ok();
    let learnt = Built::new(&folder, language, "learnt.toml", "");
    learnt.shows_noise_in_every_mode("");
    assert!(folder.text("traffic").contains("cmd 32"));
    folder.run("explain traffic --panel learnt.toml").ends(0, "No mistake was found");
}

#[test]
fn the_samples_work_in_c() {
    samples_and_a_learnt_file_work("c");
}

#[test]
#[ignore = "fetches embedded-hal"]
fn the_samples_work_in_rust() {
    samples_and_a_learnt_file_work("rs");
}

#[test]
#[ignore = "needs MicroPython"]
fn the_samples_work_in_micropython() {
    samples_and_a_learnt_file_work("py");
}

#[test]
fn a_tuned_waveform_is_for_its_own_kind_of_refresh() {
    let folder = Folder::new();
    folder.write("grey.toml", include_str!("../../../samples/grey4.toml"));
    let built = Built::new(&folder, "c", "gdey029t94", "--refresh grey4 --lut grey.toml");
    assert!(built.refreshes.contains(&"grey4".into()));
    built.shows_noise_in_every_mode("--lut grey.toml");
    assert_eq!(folder.text("epd.c").matches("COMMAND(0x32)").count(), 1);
}

#[test]
fn a_refused_driver_writes_no_file() {
    let folder = Folder::new();
    folder.write("w.toml", waveform("uc6-xon"));
    let file = folder.run("panels gdey027t91").out;
    folder.write("reads.toml", file.replace("init = \"\"\"", "init = \"\"\"\nread 2f 1"));
    for (options, words) in [
        ("--panel gdew042m01 --lut w.toml -o epd.c", "[voltages]"),
        ("--panel epd4in2b_V2 -o epd.c", "two panels"),
        ("--panel reads.toml -o epd.c", "only writes"),
        ("--panel gdey027t91 -o epd.cpp", "end the name in .c"),
        ("--panel gdey027t91 -o e\"pd.c", "can't include"),
    ] {
        folder.run(&format!("driver {options}")).ends(2, words);
    }
    assert!(!folder.path("epd.c").exists() && !folder.path("epd.h").exists());
}

#[test]
fn text_from_a_panel_file_stays_in_its_comment() {
    let folder = Folder::new();
    let evil = r#"*/ #error x /* \"\"\" ??/ {{routines}} \n@end\n\\"#;
    let file = folder.run("panels gdew029t5d").out.replace("field driver", evil);
    folder.write("mine.toml", file.replace("\"gdew029t5d\"", &format!("\"{evil}\"")));
    Built::new(&folder, "c", "mine.toml", "").shows_noise_in_every_mode("");
    for (language, mark) in [("rs", "//"), ("py", "#")] {
        folder.run(&format!("driver --panel mine.toml -o epd.{language}")).ok();
        let text = folder.text(&format!("epd.{language}"));
        let holders: Vec<_> = text.lines().filter(|line| line.contains("#error")).collect();
        assert!(
            holders.len() >= 2 && holders.iter().all(|line| line.trim_start().starts_with(mark))
        );
        assert!(text.contains("mine.toml") && text.contains("has not run on glass"));
    }
}

#[test]
fn names_take_the_files_stem() {
    let folder = Folder::new();
    folder.run("driver --panel gdey027t91 --reset-ms 10 -o 2in7-left.c").ends(0, "2in7-left.h");
    assert!(folder.text("2in7-left.h").contains("int epd_2in7_left_show_partial("));
    assert!(folder.text("2in7-left.c").contains("#define RESET_MS 10u"));
    succeed(
        Command::new("cc").args(["-std=c99", "-Wall", "-Werror", "-c", "2in7-left.c"]),
        &folder,
    );
}

#[test]
fn a_frame_too_large_for_size_t_stops_the_build() {
    let folder = Folder::new();
    folder.write(
        "small.c",
        "#include <stdint.h>\n#undef SIZE_MAX\n#define SIZE_MAX 65535u\n#include \"epd.c\"\n",
    );
    for (panel, fits) in [("gdey027t91", true), ("gdeh116t91", false)] {
        folder.run(&format!("driver --panel {panel} -o epd.c")).ok();
        let mut cc = Command::new("cc");
        let built = cc.args(["-c", "small.c"]).current_dir(folder.path("")).output().unwrap();
        assert_eq!(built.status.success(), fits, "{panel}");
        assert_eq!(String::from_utf8_lossy(&built.stderr).contains("size_t can count"), !fits);
    }
}

#[test]
fn a_source_file_that_was_not_named_is_spared() {
    for (named, own) in [("app.h", "app.c"), ("app.c", "app.h"), ("app.H", "app.c")] {
        let folder = Folder::new();
        let code = "/* A driver for my board, to go with epdctl */\nint main(void);\n";
        folder.write(own, code);
        folder.run(&format!("driver --panel gdey027t91 -o {named}")).ends(2, "choose another name");
        assert_eq!(folder.text(own), code);
        assert!(!folder.path(named).exists());
    }
}

#[test]
fn an_earlier_driver_is_replaced() {
    let folder = Folder::new();
    folder.run("driver --panel gdey027t91 -o epd.c").ok();
    // Git on Windows changes the line ends.
    folder.write("epd.c", folder.text("epd.c").replace('\n', "\r\n"));
    folder.run("driver --panel gdew029t5d -o epd.h").ok();
    assert!(folder.text("epd.c").contains("gdew029t5d"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_header_that_cannot_be_written_leaves_no_source_file() {
    let folder = Folder::new();
    std::os::unix::fs::symlink("/dev/full", folder.path("epd.h")).unwrap();
    folder.run("driver --panel gdey027t91 -o epd.h").ends(2, "can't write here");
    assert!(!folder.path("epd.c").exists());
}
