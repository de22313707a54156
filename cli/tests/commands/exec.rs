//! `epdctl exec` on small Python programs of our own.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::common::{Folder, Ran, fixture, interrupt};

const FOR_EVER: &str = "while True:\n    show()\n    time.sleep(60)";

fn program(name: &str) -> String {
    fs::read_to_string(fixture(&format!("programs/{name}"))).unwrap()
}

#[track_caller]
fn changed(name: &str, old: &str, new: &str) -> String {
    let text = program(name);
    assert_eq!(text.matches(old).count(), 1, "{old} in {name}");
    text.replace(old, new)
}

/// The Pi's program, with this in place of its call of `show`.
fn with_main(main: &str) -> String {
    changed("pi.py", "show()  # once", main)
}

fn exec_in(folder: &Folder, options: &str, text: &str) -> Ran {
    folder.write("demo.py", text);
    folder.run(&format!("exec --panel gdey0154d67 {options} -- python3 demo.py"))
}

fn exec(options: &str, text: &str) -> Ran {
    exec_in(&Folder::new(), options, text)
}

fn mistakes(json: &Value) -> Vec<&Value> {
    let findings = json["findings"].as_array().unwrap();
    findings.iter().filter(|finding| finding["severity"] != "note").collect()
}

/// Puts a mistake into both programs. It must give one finding, at the line that has `blamed`.
#[track_caller]
fn assert_named(old: &str, new: &str, rule: &str, severity: &str, blamed: &str) {
    for name in ["pi.py", "pico.py"] {
        let text = changed(name, old, new);
        let line = 1 + text.lines().position(|line| line.contains(blamed)).unwrap();
        let json = exec("--json", &text).ends(i32::from(severity == "error"), "").json();
        let found: Vec<_> = mistakes(&json)
            .iter()
            .map(|finding| json!([finding["rule"], finding["severity"], finding["source"]]))
            .collect();
        assert_eq!(found, [json!([rule, severity, format!("demo.py:{line}")])], "{name}");
    }
}

#[test]
fn a_sound_program_has_no_mistake() {
    for name in ["pi.py", "pico.py"] {
        exec("", &program(name)).ends(0, "No mistake was found");
    }
}

#[test]
fn a_wait_for_the_wrong_level_is_named_at_its_loop() {
    assert_named("== 1:", "== 0:", "busy-level", "error", "== 0:");
}

#[test]
fn a_missing_wait_is_named_at_the_command_that_comes_too_early() {
    assert_named("wait()  # for the refresh", "wait", "missing-wait", "error", "send(0x10");
}

#[test]
fn a_refresh_with_no_waveform_is_named_at_its_line() {
    assert_named("0x22, 0xF7", "0x22, 0xC7", "no-waveform", "error", "send(0x20");
}

#[test]
fn a_wrong_number_of_gates_is_named_at_its_line() {
    assert_named("0x01, 0xC7", "0x01, 0x63", "gates", "error", "send(0x01");
}

#[test]
fn a_sleep_with_no_mode_is_named_at_its_line() {
    assert_named("0x10, 0x01", "0x10, 0x00", "sleep-code", "warning", "send(0x10");
}

#[test]
fn a_finding_in_a_module_names_its_caller_too() {
    let folder = Folder::new();
    folder.write("epd.py", with_main("").replace("0x22, 0xF7", "0x22, 0xC7"));
    exec_in(&folder, "", "import epd\nepd.show()").ends(1, "error, epd.py:58 (from demo.py:2): ");
}

#[test]
fn a_single_read_of_busy_is_no_wait() {
    let text = changed("pi.py", "wait()  # for the refresh", "print(GPIO.input(BUSY))");
    assert_eq!(mistakes(&exec("--json", &text).json())[0]["rule"], "missing-wait");
}

#[test]
fn an_inverted_dc_is_reported() {
    let text = changed("pi.py", "GPIO.output(DC, level)", "GPIO.output(DC, not level)");
    assert!(exec("--brief", &text).out.contains("D/C# may be inverted"));
}

#[test]
fn a_write_during_the_reset_pulse_is_reported() {
    let text =
        with_main("GPIO.output(RST, 1)\nGPIO.output(RST, 0)\nsend(0x12)\ntime.sleep(0.01)\nshow()");
    exec("", &text).ends(0, "writes while RES# is low (1 byte");
}

#[test]
fn a_software_select_and_a_power_pin_do_not_mislead_it() {
    let pins = &exec("--json", &program("pi.py")).json()["pins"];
    assert_eq!(*pins, json!({"dc": "25", "cs": "5", "rst": "17", "busy": "24"}));
}

#[test]
fn the_level_of_busy_is_not_listed_as_unchecked() {
    let unchecked = exec("--json", &program("pi.py")).json()["unchecked"].to_string();
    assert!(!unchecked.contains("level of BUSY") && !unchecked.contains("D/C#"), "{unchecked}");
}

#[test]
fn a_drivers_own_timeout_is_listed_as_unchecked() {
    exec("", &program("pi.py")).ends(0, "the driver's own timeout for BUSY");
}

#[test]
fn two_plain_reads_of_busy_are_doubted() {
    let reads = "print(GPIO.input(BUSY), GPIO.input(BUSY))";
    let text = changed("pi.py", "wait()  # for the refresh", reads);
    assert_eq!(mistakes(&exec("--json", &text).json())[0]["rule"], "doubtful-wait");
}

#[test]
fn a_wait_until_busy_after_deep_sleep_is_no_mistake() {
    let text = with_main("show()\nwhile GPIO.input(BUSY) == 0:\n    time.sleep(0.01)");
    exec("", &text).ends(0, "No mistake was found");
}

#[test]
fn a_program_that_sticks_before_its_refresh_is_an_error_with_its_line() {
    for commands in ["send(0x12)", "send(0x12)\nsend(0x18, 0x80)\nsend(0x11, 0x03)"] {
        let text = with_main(&format!("reset()\n{commands}\nwhile True: time.sleep(60)"));
        let line = 1 + text.lines().position(|line| line.contains("sleep(60)")).unwrap();
        exec("", &text).ends(2, &format!("(--seconds), and was last seen at demo.py:{line};"));
    }
}

#[test]
fn a_long_option_does_not_hide_a_refused_one() {
    let command = "exec -- python3 --check-hash-based-pycs never -I demo.py";
    Folder::new().run(command).ends(2, "Python's -I");
}

#[test]
fn the_glass_shows_what_the_program_drew() {
    let folder = Folder::new();
    exec_in(&folder, "--glass glass.png", &program("pico.py")).ok();
    let glass = image::open(folder.path("glass.png")).unwrap().into_luma8();
    assert_eq!(glass.pixels().filter(|pixel| pixel.0 == [0]).count(), 100 * 60);
}

#[test]
fn the_script_plays_to_the_same_glass() {
    let folder = Folder::new();
    exec_in(&folder, "--glass exec.png -o steps.txt", &program("pi.py")).ok();
    folder.run("run steps.txt --panel gdey0154d67 --port sim --glass run.png").ok();
    folder.assert_same_picture("exec.png", "run.png");
}

#[test]
fn a_panel_file_is_learnt() {
    let folder = Folder::new();
    exec_in(&folder, "-o mine.toml", &program("pi.py")).ok();
    folder.run("pattern card --panel mine.toml --port sim").ok();
}

#[test]
fn the_programs_output_goes_to_standard_error() {
    let ran = exec("", &with_main("print('hello')\nshow()")).ok();
    assert!(ran.err.contains("hello") && !ran.out.contains("hello"), "{ran:?}");
}

#[test]
fn an_endless_program_ends_at_refreshes() {
    let json = exec("--json --refreshes 2", &with_main("while True:\n    show()")).ok().json();
    assert_eq!([&json["stopped_by"], &json["refreshes"]], [&json!("refreshes"), &json!(2)]);
}

#[test]
fn a_program_that_blocks_after_its_refresh_ends_at_refreshes() {
    let text = with_main("show()\ntime.sleep(1)\nimport threading\nthreading.Event().wait()");
    exec("--refreshes 1", &text).ends(0, "stopped after 1 refresh (--refreshes)");
}

#[test]
fn an_endless_program_ends_at_seconds() {
    let json = exec("--json --seconds 150", &with_main(FOR_EVER)).ok().json();
    assert_eq!([&json["stopped_by"], &json["refreshes"]], [&json!("seconds"), &json!(3)]);
}

#[test]
fn an_endless_program_ends_with_no_option() {
    let text = with_main("show()\nwhile True:\n    time.sleep(60)");
    exec("", &text).ends(0, "stopped after 3600 s of virtual time");
}

#[test]
fn a_program_that_spins_ends_at_real_seconds() {
    let text = with_main("show()\ntime.sleep(1)\nwhile True:\n    pass");
    exec("--real-seconds 3", &text).ends(0, "after 3 s of real time").ends(0, "No mistake");
}

#[test]
fn a_flood_of_data_ends_at_the_limit_on_size() {
    let text = with_main("show()\nreset()\nsend(0x24)\nwhile True:\n    write(1, bytes(1 << 20))");
    exec("--brief --real-seconds 600", &text).ends(0, "as much as a recording holds (64 MiB");
}

#[test]
fn ctrl_c_ends_the_program_with_a_result() {
    let folder = Folder::new();
    let main =
        "show()\ntime.sleep(1)\nimport os, threading\nprint(os.getpid())\nthreading.Event().wait()";
    folder.write("demo.py", with_main(main));
    let mut child = folder.start("exec -- python3 demo.py");
    let mut pid = String::new();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut pid).unwrap();
    interrupt(&child);
    Ran::of(child).ends(130, "Ran against stand-in pins");
    let pid = rustix::process::Pid::from_raw(pid.trim().parse().unwrap()).unwrap();
    assert!(rustix::process::test_kill_process(pid).is_err());
}

#[test]
fn a_crash_is_an_error_after_its_traceback() {
    exec("", "1 / 0").ends(2, "ZeroDivisionError").ends(2, "the program failed");
}

#[test]
fn traffic_before_a_crash_is_still_explained() {
    exec("", &with_main("show()\n1 / 0")).ends(2, "the program failed").ends(2, "deep sleep");
}

#[test]
fn a_program_that_sends_nothing_is_an_error() {
    exec("", "print('hello')").ends(2, "sent nothing over SPI");
}

#[test]
fn a_refusal_is_an_error_even_if_the_program_catches_it() {
    let text =
        "import ctypes\ntry:\n    ctypes.CDLL('./DEV_Config_64.so')\nexcept Exception:\n    pass";
    exec("", text).ends(2, "tried to reach real hardware");
}

#[test]
fn a_program_that_is_not_python_is_not_started() {
    let folder = Folder::new();
    folder.run("exec -- touch started").ends(2, "touch is not Python");
    assert!(!folder.path("started").exists());
}

#[test]
fn a_script_with_no_interpreter_is_told_to_name_one() {
    let folder = Folder::new();
    folder.write("demo.py", "pass");
    folder.run("exec -- demo.py").ends(2, "`epdctl exec -- python3 demo.py`");
}

#[test]
fn an_option_that_hides_the_stand_ins_is_refused() {
    Folder::new().run("exec -- python3 -W ignore -uI demo.py").ends(2, "Python's -I");
}

#[test]
fn a_python_that_does_not_load_the_stand_ins_is_ended() {
    let folder = Folder::new();
    folder.write("python3", "#!/bin/sh\necho hello\nexec sleep 1000\n");
    fs::set_permissions(folder.path("python3"), fs::Permissions::from_mode(0o755)).unwrap();
    folder.run("exec -- ./python3").ends(2, "the stand-ins did not load");
}

#[test]
fn pins_whose_roles_cannot_be_told_are_an_error() {
    let text = changed("pi.py", "GPIO.output(DC, level)", "GPIO.output([DC, 6], level)");
    let text = text.replace("(RST, DC, CS, POWER)", "(RST, DC, CS, POWER, 6)");
    exec("", &text).ends(2, "pins 25 and 6 alike").ends(2, "--pins dc=");
    exec("--pins dc=25", &text).ends(0, "No mistake was found");
}

#[test]
fn a_named_pin_that_is_never_used_is_an_error() {
    exec("--pins busy=7", &program("pi.py")).ends(2, "never uses pin 7");
}

#[test]
fn an_output_may_not_overwrite_the_program() {
    exec("-o demo.py", &program("pi.py")).ends(2, "would overwrite the input");
}

#[test]
fn explain_points_python_source_to_exec() {
    let folder = Folder::new();
    folder.write("demo.py", program("pico.py"));
    folder.run("explain demo.py").ends(2, "`epdctl exec -- python3");
}

#[test]
fn explain_points_a_python_librarys_log_to_exec() {
    let log = "DEBUG:waveshare_epd.epd7in5_V2:e-Paper busy\n";
    assert!(Folder::new().run_with("explain -", log).out.contains("`epdctl exec -- python3"));
}

#[test]
fn a_button_does_not_hide_a_missing_wait() {
    let folder = Folder::new();
    let driver = with_main("def wait():\n    time.sleep(0.1)");
    folder.write("epd.py", driver.replace("send(0x10, 0x01)", "pass"));
    let main = "from epd import *\nGPIO.setup(6, GPIO.IN)\nshow()\n\
                while GPIO.input(6) == 1:\n    time.sleep(0.1)\nsend(0x10, 0x01)";
    assert_eq!(mistakes(&exec_in(&folder, "--json", main).json())[0]["rule"], "missing-wait");
}
