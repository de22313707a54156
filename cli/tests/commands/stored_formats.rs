//! What users have stored must open in every later release. The files in `fixtures/formats/N` are
//! never edited; a new version of a format gets a folder of its own.

use std::fs;

use crate::common::{Folder, fixture};

/// Each file, a command that reads it, and something that shows that it was understood.
const USES: [(&str, &str, &str); 9] = [
    ("epdctl.toml", "probe", "3-wire"),
    ("unit.toml", "temp --port sim:unit.toml", "31.5 °C"),
    (
        "panel.toml",
        "pattern card --panel panel.toml --refresh fast",
        "predicted from the waveform: 1.00 s",
    ),
    ("script.txt", "run script.txt", "2f: 01"),
    ("waveform.toml", "lut check waveform.toml", "159 bytes in layout 153; 86 frames, 1360 ms"),
    ("dump.json", "otp diff dump.json dump.json", "the same"),
    (
        "plan.toml",
        "test plan.toml --serial A --records new --port sim:unit.toml --no-prompt",
        "PASS A",
    ),
    ("records.jsonl", "report old", "2 (1 pass, 1 fail, 2 simulated)"),
    ("state.json", "clear --refresh partial --panel panel.toml", "partial refresh in"),
];

fn stored(save: impl Fn(&str, String) -> Vec<u8>) -> Folder {
    let folder = Folder::new();
    for (name, ..) in USES {
        let place = match name {
            "records.jsonl" => "old/records.jsonl",
            "state.json" => "state/SIM-my-2in13.json",
            name => name,
        };
        folder
            .write(place, save(name, fs::read_to_string(fixture("formats/1").join(name)).unwrap()));
    }
    folder
}

#[test]
fn version_1_opens_in_every_text_encoding() {
    let forms: [fn(String) -> Vec<u8>; 3] = [
        String::into_bytes,
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for form in forms {
        for (_, line, words) in USES {
            // Only epdctl writes its state.
            let folder =
                stored(|name, text| if name == "state.json" { text.into() } else { form(text) });
            folder.run(line).ends(0, words);
        }
    }
}

#[test]
fn a_newer_version_asks_for_an_update() {
    for (newer, line, _) in &USES[..8] {
        let raise = |text: &str| {
            ["format = ", "\"format\": ", "\"format\":", "script "]
                .iter()
                .fold(text.to_owned(), |text, key| {
                    text.replace(&format!("{key}1"), &format!("{key}99"))
                })
        };
        let ran =
            stored(|name, text| if name == *newer { raise(&text) } else { text }.into()).run(line);
        assert!(
            ran.err.contains("this is format 99") && ran.err.contains("update epdctl"),
            "{ran:?}"
        );
    }
}

#[test]
fn version_2_of_the_panel_file_opens() {
    let folder = Folder::new();
    folder.write("panel.toml", fs::read(fixture("formats/2/panel.toml")).unwrap());
    let panel = epdctl::Panel::find(folder.path("panel.toml").to_str().unwrap()).unwrap();
    for (seed, refresh) in [(1, "full"), (2, "partial")] {
        folder.noise("in.png", &panel, epdctl::Refresh::Full, seed);
        folder
            .run(&format!(
                "show in.png --panel panel.toml --port sim --refresh {refresh} --glass glass.png"
            ))
            .ends(0, refresh);
        folder.assert_same_picture("glass.png", "in.png");
    }
}
