use std::path::Path;

use super::{BUILT_IN, Panel};

#[test]
fn every_built_in_panel_parses_and_has_its_files_name() {
    let names: Vec<_> = Panel::built_in().into_iter().map(|panel| panel.name).collect();
    assert_eq!(names, BUILT_IN.map(|(name, _)| name));
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/panels")).unwrap();
    assert_eq!(files.count(), names.len());
}

#[test]
fn our_own_waveforms_are_balanced() {
    let panels = Panel::built_in();
    let modes = panels.iter().flat_map(|panel| panel.modes.values());
    let nets: Vec<_> = modes
        .filter_map(|mode| mode.waveform.as_ref())
        .map(|waveform| [0, 1, 2, 3].map(|row| waveform.net_frames(row)))
        .collect();
    assert_eq!(nets, [[0; 4], [0, -25, 25, 0], [0, -8, 8, 0]]);
}

#[test]
fn names_are_found_as_labels_spell_them() {
    assert_eq!(Panel::find("GDEY027T91-T01").unwrap().name, "gdey027t91");
    let misspelt = Panel::find("gdey27t91").unwrap_err();
    assert!(misspelt.message().contains("did you mean `gdey027t91`"));
}

#[test]
fn mistakes_in_a_file_are_named_with_their_line() {
    let sound = BUILT_IN[1].1;
    for (from, to, cause) in [
        ("busy_timeout", "busy_timeot", "unknown field"),
        ("busy_timeout = 15", "busy_timeout = -1", "outside"),
        ("[0, 50]", "[50, 0]", "lowest"),
        ("[\"ssd1680\"]", "[\"ssd1680\", \"ssd2677\"]", "one controller"),
        ("cmd 3c 05", "cmd 30", "programs OTP"),
        ("cmd 3c 05", "cmd 3c 5", "two digits"),
        ("width = 128", "width = 296", "doesn't fit"),
        ("\"white\"]", "\"yellow\"]", "the inks are"),
        ("white = \"a0a0a0\"", "white = \"101010\"", "lighter"),
        ("update = 0xf7", "update = 0xb1", "lacks"),
        ("update = 0xcf", "update = 0xff", "loads OTP over"),
        ("builtin:ssd1680-fast", "builtin:ssd1677-partial", "takes 153"),
    ] {
        let error = Panel::parse(&sound.replace(from, to), Path::new("")).unwrap_err();
        // A fault that involves several keys is put on the heading of their table.
        let line = crate::text::line_at(sound, sound.find(from).unwrap());
        let is_near =
            error.line().is_some_and(|named| (line.saturating_sub(4)..=line).contains(&named));
        assert!(error.message().contains(cause) && is_near, "{to}: {error}");
    }
}
