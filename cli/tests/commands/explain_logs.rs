//! `explain` on logs, exports and source code, and its last line.

use crate::common::Folder;

/// It refreshes with no waveform.
const STEPS: &str =
    "reset\nwait\ncmd 12\nwait\ncmd 11 03\ncmd 47 f7\nwait\ncmd 22 c7\ncmd 20\nwait\ncmd 10 01";

fn errors(folder: &Folder, text: &str) -> Vec<(u64, String)> {
    let json = folder.run_with("explain - --panel gdey027t91 --json", text).json();
    let findings = json["findings"].as_array().unwrap_or_else(|| panic!("{json}"));
    let errors = findings.iter().filter(|finding| finding["severity"] == "error");
    errors
        .map(|error| (error["line"].as_u64().unwrap(), error["rule"].as_str().unwrap().into()))
        .collect()
}

#[test]
fn a_log_or_an_export_gives_the_scripts_error_at_its_own_line() {
    let folder = Folder::new();
    let error_at = |line| vec![(line, "no-waveform".to_owned())];
    assert_eq!(errors(&folder, STEPS), error_at(9));

    let noisy: String =
        STEPS.lines().map(|step| format!("heap: 1\n\x1b[32m[I][epd]: {step}\x1b[0m\n")).collect();
    assert_eq!(errors(&folder, &noisy), error_at(18));
    folder.run_with("explain - --brief", &noisy).ends(1, "11 lines have no step");
    folder.write("log", &noisy);
    folder.run("run log --port sim").ends(2, "line 1");

    // With no waits and no resets logged, neither is blamed.
    let bare: String = STEPS
        .lines()
        .filter(|step| step.starts_with("cmd"))
        .map(|step| format!("{step}\n"))
        .collect();
    assert_eq!(errors(&folder, &bare), error_at(5));
    folder.run_with("explain -", &bare).ends(1, "the waits, as the log has none");

    let words = ["012", "011", "103", "047", "1F7", "022", "1C7", "020", "010", "101"];
    let rows = |seconds: f64| -> String {
        let rows = (0..)
            .zip(words)
            .map(|(at, word)| format!("{:.3},0,0x{word},0x000\n", f64::from(at) * seconds));
        format!("Time [s],Packet ID,MOSI,MISO\n{}", rows.collect::<String>())
    };
    assert_eq!(errors(&folder, &rows(4.0)), error_at(9));
    assert!(errors(&folder, &rows(0.001)).contains(&(10, "missing-wait".into())));
    assert_eq!(
        errors(&folder, &words.map(|word| format!("spi-1: {word}\n")).concat()),
        error_at(8)
    );
    folder.run_with("explain -", rows(4.0).replace("0x1", "0x0")).ends(2, "lost D/C#");
}

#[test]
fn source_code_is_refused_by_name() {
    let folder = Folder::new();
    for (text, words) in [
        ("void init(void) {\n  send_command(0x12);\n  send_data(0x01);\n}", "source code"),
        ("def init(self):\n    self.send_command(0x12)\n", "source code"),
        ("/ {\n epd@0 {\n compatible = \"solomon,ssd1680\";\n };\n};", "devicetree"),
    ] {
        folder.run_with("explain -", text).ends(2, words);
    }
}

#[test]
fn a_log_with_no_pixels_gets_only_that_finding() {
    let log = "reset\nwait\ncmd 00 3f\ncmd 20\ncmd 21\ncmd 22\ncmd 23\ncmd 24\ncmd 04\nwait\ncmd 10\ncmd 13\n\
               cmd 12\nwait\ncmd 02\nwait\ncmd 07 a5";
    let json = Folder::new().run_with("explain - --panel gdew029t5d --json", log).ok().json();
    let findings = json["findings"].as_array().unwrap().iter();
    let grave: Vec<_> = findings.filter(|finding| finding["severity"] != "note").collect();
    assert!(grave.len() == 1 && grave[0]["rule"] == "pixels-not-logged", "{grave:?}");
}

/// Explains a UC8179 script that sets the source `levels`, and sends `pixels`.
fn explain_refresh(levels: &str, pixels: &str) -> crate::common::Ran {
    let script = format!(
        "reset\nwait\ncmd 00 1f\ncmd 01 07 07 {levels} 09\ncmd 61 03 20 01 e0\ncmd 50 29 07\ncmd 04\nwait\n\
         {pixels}\ncmd 12\nwait\ncmd 02\nwait\ncmd 07 a5\ncmd 07 a5"
    );
    Folder::new().run_with("explain - --panel gdey075t7 --brief", script)
}

#[test]
fn the_last_line_names_the_differences_in_volts() {
    let whole = format!("cmd 13 {}", "a5".repeat(48_000));
    explain_refresh("2b 2b", &whole)
        .ends(0, "No mistake was found")
        .ends(0, "vsh1 11 V, vsl -11 V");
}

#[test]
fn noise_on_the_simulated_glass_withholds_the_all_clear() {
    // Only a corner of RAM is written, and all of the glass is refreshed.
    let corner = "cmd 91\ncmd 90 00 00 00 07 00 00 00 01 01\ncmd 13 0f f0\ncmd 92";
    let ran = explain_refresh("3f 3f", corner).ends(0, "shows noise");
    assert!(!ran.out.contains("No mistake"));
}

#[test]
fn with_x_counting_down_the_first_pixel_is_the_rightmost() {
    let folder = Folder::new();
    let script = format!(
        "reset\nwait\ncmd 01 27 01 00\ncmd 21 00 80\ncmd 11 02\ncmd 44 0f 00\ncmd 45 00 00 27 01\ncmd 4e 0f\n\
         cmd 4f 00 00\ncmd 24 {}\ncmd 22 f7\ncmd 20\nwait\ncmd 10 01",
        format!("7f{}", "ff".repeat(15)).repeat(296)
    );
    folder.run_with("explain - --panel aes128296a00 --glass g.png", script).ok();
    let glass = image::open(folder.path("g.png")).unwrap().into_luma8();
    assert_eq!([glass[(120, 0)].0, glass[(127, 0)].0], [[255], [0]]);
}

/// A UC81xx driver's log, with a tag on each line.
const TAGGED: &str = "epd: reset\nepd: cmd 06 17 17 17\nepd: cmd 04\nepd: wait\nepd: cmd 00 1f\n\
    epd: cmd 61 08 00 02\nepd: cmd 50 97\nepd: cmd 13 0f f0\nepd: cmd 12\nepd: wait\nepd: cmd 02\n\
    epd: wait\nepd: cmd 07 a5";

fn learn(folder: &Folder, log: &str) -> crate::common::Ran {
    folder.run_with("explain - --controller uc8151 --size 8x2 -o mine.toml", log)
}

#[test]
fn no_panel_file_is_learnt_across_a_line_that_was_not_read() {
    for line in ["06 17 17 wifi: up", "06, Length: 3, Data: 17.17", "06 17 17 17\n[wifi] waiting"] {
        let folder = Folder::new();
        learn(&folder, &TAGGED.replace("06 17 17 17", line));
        assert!(!folder.path("mine.toml").exists(), "{line}");
    }
}

#[test]
fn a_damaged_line_before_the_reset_does_not_stop_learning() {
    let folder = Folder::new();
    learn(&folder, &format!("epd: cmd 0wifi: up\n{TAGGED}"));
    assert!(folder.path("mine.toml").exists());
}

#[test]
fn the_verdict_names_another_modules_line() {
    let log = TAGGED.replace("epd: cmd 50", "[wifi] waiting...\nepd: cmd 50");
    let json = Folder::new().run_with("explain - --json", log).json();
    assert_eq!(json["unread_lines"], serde_json::json!([7]));
    assert!(json["unchecked"].to_string().contains("line 7"), "{json}");
}

#[cfg(unix)]
#[test]
fn endless_input_is_refused() {
    Folder::new().run("explain /dev/zero").ends(2, "no script");
}

#[test]
fn a_damaged_line_gives_no_error() {
    let log = STEPS.replace("cmd 22 c7", "cmd 22 b1\ncmd 2wifi: up\ncmd 22 c7");
    Folder::new().run_with("explain - --panel gdey027t91", log).ends(0, "can't be read at line 9");
}

#[test]
fn commands_before_a_traceback_are_read() {
    let log = "cmd 3c 05\ncmd 11 03\ne-Paper busy\nTraceback (most recent call last):\n    self.init()\n    \
               self.ReadBusy()\n    self.delay_ms(10)\nKeyboardInterrupt\n";
    Folder::new().run_with("explain - --panel gdey027t91", log).ends(0, "entry mode");
}

#[test]
fn a_command_that_lost_data_is_not_blamed_for_its_length() {
    let log = "epd: cmd 44\nepd: data 00\nepd: data 1g\nepd: cmd 20\n";
    let json = Folder::new().run_with("explain - --panel gdey027t91 --json", log).json();
    let findings = json["findings"].to_string();
    assert!(findings.contains("damaged-line") && !findings.contains("`44 00`"), "{findings}");
}

#[test]
fn a_panel_setting_that_turns_the_booster_off_is_reported() {
    let steps = "reset\ncmd 00 1d\ncmd 04\nwait\ncmd 12\nwait\n";
    Folder::new().run_with("explain - --panel gdew029t5d", steps).ends(0, "bit 1 (SHD_N)");
}
