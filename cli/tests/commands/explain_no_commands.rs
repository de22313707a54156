//! `explain` on a library's ordinary output, and on ESPHome configurations.

use serde_json::Value;

use crate::common::Folder;

fn findings(text: &str, options: &str) -> Vec<Value> {
    let json = Folder::new().run_with(&format!("explain - --json{options}"), text).json();
    json["findings"].as_array().unwrap_or_else(|| panic!("{text}: {json}")).clone()
}

/// Asserts that there is one finding, with this severity and these words.
fn assert_finding(text: &str, options: &str, severity: &str, words: &str) {
    let findings = findings(&format!("{text}\n"), options);
    assert_eq!(findings.len(), 1, "{text}: {findings:?}");
    assert_eq!(findings[0]["severity"], severity, "{text}");
    assert!(findings[0]["message"].as_str().unwrap().contains(words), "{text}: {findings:?}");
}

fn configuration(platform: &str, model: &str, inverted: bool) -> String {
    format!(
        "display:\n  - platform: {platform}\n    model: {model}\n    busy_pin:\n      number: 3\n      \
         inverted: {inverted}\n    lambda: |-\n      it.print(0, 0, id(font), \"Hi\");\n"
    )
}

#[test]
fn the_step_that_failed_gives_the_likely_cause() {
    for (log, cause) in [
        ("_PowerOn : 6\n_Update_Full : 1003\n_PowerOff : 2", "its wire or its polarity"),
        ("_PowerOn : 95100\n_Update_Full : 900", "the booster"),
        ("_PowerOn : 95100\nBusy Timeout!\n_Update_Full : 10000420", "the booster"),
        (
            "Busy Timeout!\n_PowerOn : 10000100\nBusy Timeout!\n_Update_Full : 10000420",
            "never seen idle",
        ),
        ("Busy Timeout!\n_PowerOn : 10000100\n_Update_Full : 4", "the other family"),
        ("_Update_Full : 2710400\n_Update_Part : 5", "from deep sleep"),
    ] {
        assert_finding(log, "", "error", cause);
    }
}

#[test]
fn a_limit_below_the_panels_usual_time_points_to_the_driver() {
    let log = "Busy Timeout!\n_Update_Full : 2000100";
    assert_finding(log, " --panel gdey027t91", "error", "gave up too early");
}

#[test]
fn each_librarys_faults_are_recognised() {
    for (log, severity, words) in [
        ("10:00:01.100 -> busy\n10:00:01.101 -> busy release", "warning", "took 1 ms"),
        ("DEBUG:waveshare_epd.epd7in3f:e-Paper busy H", "warning", "wait 1 for BUSY never ends"),
        (
            "  File \"epd.py\", line 80, in ReadBusy\n    self.send_command(0x71)\nKeyboardInterrupt",
            "warning",
            "never ends",
        ),
        (
            "    self._busy_wait()\nRuntimeError: Timeout waiting for busy signal to clear.",
            "error",
            "timed out",
        ),
        ("a.py:1: UserWarning: Busy Wait: Held high. Waiting for 32.00s", "warning", "never saw"),
        (
            "\x1b[1;31m[E][waveshare_epaper:162]: Timeout while displaying image!\x1b[0m",
            "warning",
            "timed out",
        ),
        (
            "[E][epaper_spi:123]: Display already in state POWER_OFF",
            "warning",
            "the refresh's wait",
        ),
        ("[D][epaper_spi:246]: Display update took 140 ms", "warning", "after 140 ms"),
    ] {
        assert_finding(log, "", severity, words);
    }
}

#[test]
fn an_unknown_librarys_timeout_is_a_warning() {
    assert_finding("boot\nepd: BUSY timed out", "", "warning", "seems to have timed out");
}

#[test]
fn sound_times_are_not_blamed() {
    for log in [
        "_PowerOn : 4\n_Update_Full : 2710400\n_Update_Part : 310000\n_PowerOff : 2",
        "_PowerOff : 2",
        "e-Paper busy\ne-Paper busy release",
        "[1.000] e-Paper busy\n[1.000] e-Paper busy release\n[2.000] e-Paper busy\n[4.500] e-Paper busy release",
        "a.py:1: UserWarning: Busy Wait: Held high. Waiting for 0.20s",
        "[E][epaper_spi:1]: Display already in state POWER_OFF\n[D][epaper_spi:2]: Display update took 19000 ms",
    ] {
        assert_eq!(findings(log, " --panel gdey027t91"), Vec::<Value>::new(), "{log}");
    }
}

#[test]
fn the_verdict_says_that_no_commands_were_seen() {
    Folder::new().run_with("explain -", "_Update_Full : 2710400").ends(0, "no commands were seen");
}

#[test]
fn no_file_is_written_without_commands() {
    let folder = Folder::new();
    folder.run_with("explain - -o steps.txt", "_Update_Full : 2710400").ends(2, "not written");
    assert!(!folder.path("steps.txt").exists());
}

#[test]
fn other_text_gets_its_librarys_way_to_the_traffic() {
    for (text, words) in [
        ("WiFi connected\n14 rows, 2 columns", "print `cmd XX`"),
        ("[C][epaper_spi:300]: E-Paper SPI", "VERBOSE"),
        ("esphome:\n  name: sign", "an ESPHome configuration"),
    ] {
        Folder::new().run_with("explain -", text).ends(2, words);
    }
}

#[test]
fn a_polarity_that_is_wrong_for_the_model_is_named() {
    for (platform, model, inverted, severity) in [
        ("waveshare_epaper", "7.50inV2", false, "error"),
        ("waveshare_epaper", "2.90inv2", true, "warning"),
        ("epaper_spi", "7.3in-Spectra-E6", false, "warning"),
    ] {
        assert_finding(&configuration(platform, model, inverted), "", severity, "inverted");
        assert!(findings(&configuration(platform, model, !inverted), "").is_empty(), "{model}");
    }
}

#[test]
fn a_model_of_the_other_family_is_named() {
    let text = configuration("waveshare_epaper", "2.70in", true);
    assert_finding(&text, " --panel gdey027t91", "warning", "another family");
}

#[test]
fn a_last_line_that_may_be_cut_short_gives_a_warning() {
    assert_eq!(findings("_PowerOn : 95000\n_Update_Part : 45", "")[0]["severity"], "warning");
}

#[test]
fn a_line_that_other_output_broke_into_is_named() {
    let log = "_PowerOn : 95000\n_Update_Full : 25[WiFi] connected\n00123\n";
    Folder::new().run_with("explain -", log).ends(0, "the wait at line 2");
}

#[test]
fn gxepd2s_only_wait_implies_no_others() {
    assert_finding("Busy Timeout!\n_Update_Full : 10000420", "", "error", "never seen idle");
}
