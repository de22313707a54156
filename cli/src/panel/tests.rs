use std::path::Path;

use super::Panel;
use super::catalogue::FILES;

#[test]
fn every_built_in_panel_parses_and_has_its_files_name() {
    for (name, _) in FILES {
        assert_eq!(Panel::find(name).unwrap().name, *name);
    }
    assert_eq!(Panel::built_in().len(), FILES.len());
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
    for (typed, name) in [
        ("GDEY027T91-T01", "gdey027t91"),
        ("GDEY042T81-FT02", "gdey042t81"),
        ("epd2in13_V4", "waveshare-2in13-v4"),
        ("Waveshare 7.5 V2", "waveshare-7in5-v2"),
        ("GxEPD2_750_GDEY075T7", "gdey075t7"),
    ] {
        assert_eq!(Panel::find(typed).unwrap().name, name);
    }
    for other_glass in ["gdey27t91", "epd2in13_V9", "waveshare-7in5-v7"] {
        let error = Panel::find(other_glass).unwrap_err().to_string();
        assert!(
            error.contains("other glass") && error.contains('×') && !error.contains("did you mean"),
            "{error}"
        );
    }
}

#[test]
fn mistakes_in_a_file_are_named_with_their_line() {
    let sound = &Panel::find("aes128296a00").unwrap().source;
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
        let line = crate::files::text::line_at(sound, sound.find(from).unwrap());
        let is_near =
            error.line().is_some_and(|named| (line.saturating_sub(4)..=line).contains(&named));
        assert!(error.message().contains(cause) && is_near, "{to}: {error}");
    }
}
