//! `explain` on scripts: our own traffic, and that traffic with one mistake put in.

use epdctl::{Panel, Refresh};

use crate::common::Folder;

/// What `show` sends from its last reset on, without reads. The picture is in.png.
fn traffic(folder: &Folder, panel: &str) -> String {
    folder.noise("in.png", &Panel::find(panel).unwrap(), Refresh::Full, 1);
    folder
        .run(&format!("show in.png --panel {panel} --port sim --no-supply-check --trace trace"))
        .ok();
    folder.steps("trace").trim_start().to_owned()
}

/// The severity and the message of each error and warning.
fn mistakes(folder: &Folder, script: &str, panel: &str) -> Vec<String> {
    folder.write("script", script);
    let ran = folder.run(&format!("explain script --panel {panel} --json"));
    let findings = ran.json()["findings"].as_array().unwrap().clone();
    assert_eq!(
        ran.status == Some(1),
        findings.iter().any(|finding| finding["severity"] == "error")
    );
    let grave = findings.iter().filter(|finding| finding["severity"] != "note");
    grave
        .map(|finding| format!("{} {}", finding["severity"], finding["message"]).replace('"', ""))
        .collect()
}

/// Each change replaces the last place of some text, and must give one finding with these words.
fn each_change_gives_one_finding(script: &str, panel: &str, changes: &[(&str, &str, &str)]) {
    let folder = Folder::new();
    assert_eq!(mistakes(&folder, script, panel), [""; 0]);
    for (right, wrong, words) in changes {
        let (before, after) = script.rsplit_once(right).unwrap();
        let found = mistakes(&folder, &format!("{before}{wrong}{after}"), panel);
        assert!(
            found.len() == 1 && found[0].contains(words),
            "`{wrong}` for `{right}`: {found:#?}"
        );
    }
}

#[test]
fn our_own_traffic_is_recognised_as_correct_on_every_panel() {
    let folder = Folder::new();
    for panel in Panel::built_in() {
        let name = panel.name();
        folder.noise("in.png", &panel, Refresh::Full, 1);
        folder.run(&format!("show in.png --panel {name} --port sim --trace trace")).ok();
        assert_eq!(mistakes(&folder, &folder.text("trace"), name), [""; 0], "{name}");
        let found = folder.run("explain trace --json").ok().json();
        assert_eq!(found["findings"], serde_json::json!([]), "{name}");
        assert!(found["matches"].as_array().unwrap().contains(&name.into()), "{name}");
    }
}

#[test]
fn mistakes_on_an_addressed_chip_are_named() {
    let picture = "a5".repeat(16 * 296);
    let script = format!(
        "reset\nwait\ncmd 12\nwait\ncmd 01 27 01 00\ncmd 21 00 80\ncmd 18 80\ncmd 11 03\ncmd 44 00 0f\ncmd 45 00 00 27 01\n\
         cmd 4e 00\ncmd 4f 00 00\ncmd 24 {picture}\ncmd 22 f7\ncmd 20\nwait\ncmd 10 01\n"
    );
    each_change_gives_one_finding(
        &script,
        "aes128296a00",
        &[
            ("cmd 12\nwait", "cmd 12", "error 0x01 comes while the soft reset"),
            ("cmd 20\nwait", "cmd 20\ndelay 300", "error 0x10 comes only 300ms"),
            ("cmd 20\nwait", "cmd 20\ndelay 3000", "warning a delay of 3s"),
            ("cmd 20\nwait", "cmd 20\nreset", "this reset comes"),
            ("cmd 10 01\n", "cmd 10 01\ncmd 20\nwait\ncmd 10 01\n", "during deep sleep"),
            ("cmd 10 01", "cmd 10 01\nwait", "never ends"),
            ("cmd 10 01", "cmd 10 00", "stays awake"),
            ("cmd 10 01", "", "ends with the chip awake"),
            ("22 f7", "22 f4", "supply still on"),
            ("22 f7", "22 37", "supply is off"),
            ("22 f7", "22 c7", "no waveform"),
            ("22 f7", "22 ff", "old picture"),
            (
                "cmd 22 f7",
                &format!("cmd 32 {}\ncmd 22 f7", "01".repeat(153)),
                "over the one that was uploaded",
            ),
            ("cmd 22 f7", "cmd 32 01 02\ncmd 22 c7", "has 2 bytes"),
            ("cmd 22 f7\ncmd 20\nwait\n", "", "no refresh follows"),
            ("cmd 11 03", "cmd 11\ncmd 03", "follows as a command"),
            ("cmd 18 80", "cmd 18 80\ncmd 2a", "programs OTP"),
            ("01 27 01 00", "01 27 00 00", "40 gates"),
            ("01 27 01 00", "01 01 27 00", "low byte comes first"),
            ("01 27 01 00", "01 27 01 01", "mirrored"),
            ("21 00 80", "21 00", "shifted by 8"),
            ("21 00 80", "21 08 80", "inverts"),
            ("cmd 11 03", "cmd 11 01", "counts Y down"),
            ("44 00 0f", "44 00 10", "each row slips by 8"),
            ("44 00 0f", "44 00 00 7f 00", "gives X in pixels"),
            (
                "44 00 0f\ncmd 45 00 00 27 01\ncmd 4e 00",
                "44 01 10\ncmd 45 00 00 27 01\ncmd 4e 01",
                "wired to 0 to 15",
            ),
            ("45 00 00 27 01", "45 00 00 01 27", "high bytes first"),
            ("45 00 00 27 01", "45 00 00 27 00", "wrap around"),
            ("45 00 00 27 01", "45 00 00 28 01", "reaches row 296"),
            ("4f 00 00", "4f 27 01", "not at its start"),
            ("4e 00", "4e 12", "outside the window"),
        ],
    );
}

#[test]
fn mistakes_on_a_streamed_chip_are_named() {
    let picture = format!("cmd 13 {}", "a5".repeat(48_000));
    let set_up =
        "cmd 00 1f\ncmd 01 07 07 3f 3f 09\ncmd 06 17 17 28 17\ncmd 61 03 20 01 e0\ncmd 50 29 07\n";
    let script = format!(
        "reset\nwait\n{set_up}cmd 04\nwait\n{picture}\ncmd 12\nwait\ncmd 02\nwait\ncmd 07 a5\n"
    );
    let partial = format!(
        "cmd 07 a5\nreset\nwait\n{set_up}cmd e0 02\ncmd e5 6e\ncmd 04\nwait\n{picture}\ncmd 12\nwait\ncmd 02\nwait\ncmd 07 a5"
    );
    each_change_gives_one_finding(
        &script,
        "gdey075t7",
        &[
            ("cmd 04\nwait", "cmd 04", "while the power-on"),
            ("cmd 04\nwait", "", "booster is off"),
            ("cmd 12\nwait", "cmd 12\ndelay 100", "only 100ms"),
            ("cmd 02\nwait", "", "booster still on"),
            ("07 a5", "07", "lacks the check code"),
            ("cmd 07 a5", "cmd 07\ncmd a5", "follows as a command"),
            ("cmd 07 a5", "", "ends with the chip awake"),
            ("cmd 07 a5", &partial, "dropped the old picture"),
            (
                "cmd 07 a5",
                &partial.replace(set_up, "").replace("e5 6e", "e5 5a"),
                "a reset has undone",
            ),
            ("61 03 20 01 e0", "61 20 03 e0 01", "the glass is 800×480"),
            ("61 03 20 01 e0", "61 20 01 e0", "too short"),
            ("00 1f", "00 3f", "none was uploaded"),
            ("00 1f", "00 0f", "wrong kind of glass"),
            ("00 1f", "00 17", "mirrored"),
            ("cmd 04", &format!("cmd 20 {}\ncmd 04", "01".repeat(42)), "chooses the one in OTP"),
            ("50 29 07", "50 28 07", "inverted"),
            ("cmd 13", "cmd 10", "plane 0x13"),
            (&"a5".repeat(480), "", "each row slips"),
            (
                "cmd 13",
                "cmd 91\ncmd 90 00 00 00 7f 00 40 00 10 01\ncmd 13",
                "ends before it starts",
            ),
        ],
    );
    assert!(mistakes(&Folder::new(), &script, "gdey027t91")[0].contains("UC81xx family"));
    let four_inks = traffic(&Folder::new(), "gdey0213f51");
    each_change_gives_one_finding(
        &four_inks,
        "gdey0213f51",
        &[("cmd 12 00", "cmd 12", "data byte of 0x12")],
    );
}

#[test]
fn a_script_gives_its_panels_picture() {
    let folder = Folder::new();
    for panel in ["aes128296a00", "gdey075t7", "gdep073e01"] {
        folder.write("script", traffic(&folder, panel));
        let json = folder.run("explain script --json --glass glass.png").ok().json();
        assert!(json["matches"].as_array().unwrap().contains(&panel.into()), "{}", json["matches"]);
        folder.assert_same_picture("glass.png", "in.png");
    }
}

#[test]
fn steps_are_described_in_the_datasheets_words() {
    let folder = Folder::new();
    let ran = folder
        .run_with("explain - --controller ssd1680", "cmd 44 00 0f\ncmd 24 00000000000000000000");
    ran.ends(0, "RAM window, X [Set RAM X Address Start/End Position]: columns 0 to 127")
        .ends(0, "24 (10 bytes)");
}

#[test]
fn a_learnt_file_shows_a_picture_without_the_scripts_hazards() {
    let folder = Folder::new();
    for (panel, hazard) in [
        ("gdeq0426t82", "cmd 36"),
        ("gdey116z91", "cmd 2a"),
        ("gdey075t7", "cmd a1\ncmd 91"),
        ("gdey075z08", "cmd a0"),
        ("gdem102f91", "cmd 90"),
    ] {
        let script = traffic(&folder, panel);
        let (before, after) =
            script.rsplit_once("\ncmd 10\n").or(script.rsplit_once("\ncmd 11 0")).unwrap();
        folder.write(
            "script",
            format!("{before}\n{hazard}{}", &script[before.len()..script.len() - after.len()])
                + after,
        );
        folder.run("explain script -o mine.toml").ends(1, "programs OTP");
        let file = folder.text("mine.toml");
        assert!(
            ["cmd 44", "cmd 4f"].into_iter().chain(hazard.lines()).all(|step| !file.contains(step))
                && file.contains("# guessed"),
            "{file}"
        );
        folder.run("show in.png --panel mine.toml --port sim --glass glass.png").ok();
        folder.assert_same_picture("glass.png", "in.png");
    }
}

#[test]
fn learning_from_a_script_with_no_size_asks_for_one() {
    let folder = Folder::new();
    folder
        .run_with("explain - -o other.toml", "reset\ncmd 00 1f\ncmd 04\nwait\ncmd 12\nwait")
        .ends(2, "--size");
}

/// Runs a script that refreshes with no waveform, and leaves the panel awake.
fn run_faulty_script() -> crate::common::Ran {
    let folder = Folder::new();
    folder.write("script", "reset\nwait\ncmd 22 c7\ncmd 20\nwait");
    folder.run("run script --panel gdey027t91 --port sim")
}

#[test]
fn run_warns_of_the_mistakes_that_explain_finds() {
    let ran = run_faulty_script();
    ran.ends(1, "warning: line 4: `22 c7` refreshes with no waveform").ends(1, "violation: line 4");
}

#[test]
fn run_says_who_put_the_panel_to_sleep() {
    run_faulty_script().ends(1, "epdctl put it to sleep");
}

/// Whether `explain` finds a gross imbalance in the waveform that the script uploads.
fn is_gross(chip: &str, script: String) -> bool {
    let found =
        Folder::new().run_with(&format!("explain - --controller {chip} --json"), script).json();
    let findings = found["findings"].as_array().unwrap();
    findings.iter().any(|finding| finding["message"].to_string().contains("gross"))
}

#[test]
fn only_an_unbalanced_uc81xx_upload_is_gross() {
    // Two phases of 100 frames: high and high, high and low, and high and high on VCOM too.
    for (common, source, expected) in [("00", "50", true), ("00", "60", false), ("50", "50", false)]
    {
        let table = |levels: &str| format!("{levels}6464000001{}", "00".repeat(36));
        let sources: String =
            (21..=24).map(|code| format!("cmd {code} {}\n", table(source))).collect();
        let script =
            format!("cmd 00 3f\ncmd 20 {}\n{sources}cmd 04\nwait\ncmd 12\nwait", table(common));
        assert_eq!(is_gross("uc8151d", script), expected, "{common} {source}");
    }
}

#[test]
fn only_an_unbalanced_ssd16xx_upload_is_gross() {
    for (levels, expected) in [("50", true), ("60", false)] {
        let table = format!("{levels}{}6464{}2222222222", "00".repeat(49), "00".repeat(48));
        let script = format!("cmd 32 {table}\ncmd 22 c7\ncmd 20\nwait");
        assert_eq!(is_gross("ssd1677", script), expected, "{levels}");
    }
}
