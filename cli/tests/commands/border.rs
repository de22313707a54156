//! What drives the border when a waveform is uploaded.

use crate::common::{Folder, Ran, waveform};

const VOLTAGES: &str = "[voltages]\nvsh1 = 11\nvsl = -11\nvcom = -1.0\n";
const DRIFT: &str = "one-way drift on the border";

/// A partial waveform, whose rows to white and to black each drive one way.
fn one_way(layout: &str) -> String {
    let to_black = if layout == "uc6-two" { "lut0" } else { "lut2" };
    let voltages = if layout.starts_with("uc") { VOLTAGES } else { "" };
    format!(
        "layout = '{layout}'\n[[group]]\nhertz = 50\nframes = [25, 0, 0, 0]\n\
         lut1 = ['vsl', 'vss', 'vss', 'vss']\n{to_black} = ['vsh1', 'vss', 'vss', 'vss']\n{voltages}"
    )
}

/// A folder with `own.toml`, a panel file for a UC81xx whose `init` ends with `steps`.
fn with_own_panel(chip: &str, steps: &str) -> Folder {
    let folder = Folder::new();
    folder.write(
        "own.toml",
        format!(
            "format = 2\nname = 'own'\ncontrollers = ['{chip}']\n\
             init = '''cmd 00 1f\ncmd 61 00 50 00 80\n{steps}'''\n\
             [glass]\nwidth = 80\nheight = 128\ninks = ['black', 'white']\n[refresh.full]"
        ),
    );
    folder
}

fn partial_refresh(folder: &Folder, panel: &str, layout: &str, options: &str) -> Ran {
    folder.write("w.toml", one_way(layout));
    folder.run(&format!("clear --panel {panel} --port sim")).ok();
    let line = format!("pattern checker --refresh partial --lut w.toml --panel {panel} {options}");
    folder.run(&format!("{line} --port sim --trace t.txt")).ok()
}

fn full_refresh(folder: &Folder) {
    folder.write("w.toml", waveform("uc6") + VOLTAGES);
    folder.run("pattern card --lut w.toml --panel own.toml --port sim --trace t.txt").ok();
}

/// The last write to the border's register before the refresh starts.
fn border_sent(folder: &Folder) -> String {
    let steps = folder.steps("t.txt");
    let is_uc81xx = steps.contains("cmd 50");
    let (register, start) = if is_uc81xx { ("cmd 50", "cmd 12\n") } else { ("cmd 3c", "cmd 20\n") };
    let before = &steps[..steps.rfind(start).unwrap()];
    before.lines().rfind(|line| line.starts_with(register)).unwrap().to_owned()
}

#[test]
fn a_partial_upload_rests_the_border() {
    for (panel, layout, sent) in [
        ("gdew042t2", "uc6-xon", "cmd 50 d7"),
        ("gdey075t7", "uc6", "cmd 50 a9 07"),
        ("gdew0102t4", "uc6-two", "cmd 50 f7"),
        ("waveshare-2in9-v2", "153", "cmd 3c 80"),
        ("gdey029t94", "153", "cmd 3c 80"),
    ] {
        let folder = Folder::new();
        let ran = partial_refresh(&folder, panel, layout, "");
        assert_eq!(border_sent(&folder), sent, "{panel}");
        assert!(!ran.err.contains(DRIFT), "{panel}: {}", ran.err);
    }
}

#[test]
fn a_partial_upload_rests_a_border_that_the_panel_file_does_not_set() {
    let folder = with_own_panel("uc8176", "");
    partial_refresh(&folder, "own.toml", "uc6-xon", "");
    assert_eq!(border_sent(&folder), "cmd 50 d7");
}

#[test]
fn a_border_ink_in_a_partial_upload_is_a_one_way_drift() {
    for (panel, layout) in [("gdew042t2", "uc6-xon"), ("gdey075t7", "uc6"), ("gdey029t94", "153")] {
        for (ink, row) in [("white", "lut1 -25 frames"), ("black", "lut2 +25 frames")] {
            partial_refresh(&Folder::new(), panel, layout, &format!("--border {ink}"))
                .ends(0, &format!("{DRIFT}: {row}"));
        }
    }
}

#[test]
fn a_driver_rests_the_border_in_a_partial_upload() {
    let folder = Folder::new();
    folder.write("w.toml", one_way("uc6-two"));
    folder.run("driver --panel gdew0102t4 --refresh partial --lut w.toml -o epd.rs").ok();
    let source = folder.text("epd.rs");
    assert!(source.contains("0x50, &[0xf7]"), "{source}");
}

#[test]
fn a_driver_warns_of_a_border_ink_in_a_partial_upload() {
    let folder = Folder::new();
    folder.write("w.toml", one_way("uc6-xon"));
    folder
        .run("driver --panel gdew042t2 --refresh partial --lut w.toml --border black -o epd.rs")
        .ends(0, DRIFT);
}

#[test]
fn a_border_floats_if_its_table_is_not_sent() {
    for (steps, sent) in
        [("cmd 50 39 07", "cmd 50 b9 07"), ("cmd 50 00 07", "cmd 50 80 07"), ("", "cmd 50 b1 07")]
    {
        let folder = with_own_panel("uc8179", steps);
        full_refresh(&folder);
        assert_eq!(border_sent(&folder), sent);
    }
}

#[test]
fn a_border_follows_a_table_that_the_panel_file_sends() {
    let folder = with_own_panel("uc8179", "cmd 50 39 07\ncmd 25 00 1e 00 00 00 01");
    full_refresh(&folder);
    assert_eq!(border_sent(&folder), "cmd 50 39 07");
}
