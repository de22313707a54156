//! The first five panels' traces, and vendors' waveforms.

use std::fs;
use std::path::PathBuf;

use crate::common::Folder;

fn field(name: &str) -> PathBuf {
    crate::shared("field").join(name)
}

/// The rows of an index, each with its file copied into `folder`.
fn index(kind: &str, folder: &Folder) -> Vec<Vec<String>> {
    let text = fs::read_to_string(field(kind).join("index.tsv")).unwrap();
    let rows: Vec<Vec<_>> =
        text.lines().skip(1).map(|line| line.split('\t').map(String::from).collect()).collect();
    rows.iter().for_each(|row| folder.write(&row[0], fs::read(field(kind).join(&row[0])).unwrap()));
    assert!(!rows.is_empty());
    rows
}

#[test]
#[ignore = "needs ../shared"]
fn every_trace_ends_on_its_card_with_no_violation() {
    let folder = Folder::new();
    for row in index("traces", &folder) {
        let (trace, panel, card) = (&row[0], &row[1], &row[2]);
        folder.run(&format!("run {trace} --panel {panel} --port sim --glass {trace}.png")).ok();
        folder.assert_same_picture(&format!("{trace}.png"), field("cards").join(card));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn vendors_waveforms_give_their_known_figures() {
    let folder = Folder::new();
    for row in index("luts", &folder) {
        let json = folder.run(&format!("lut check {} --json", row[0])).ok().json();
        let ours =
            ["bytes", "frames", "duration_ms", "net_frames"].map(|key| json[key].to_string());
        assert_eq!(ours.map(|text| text.replace(['[', ']'], "").replace(',', " ")), row[1..5]);
        assert_eq!(json["needs_force"], false);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn vendors_grey_waveforms_show_the_four_greys_in_order() {
    let folder = Folder::new();
    folder.write("ssd1680a.toml", "controller = 'ssd1680a'");
    for row in index("luts", &folder).iter().filter(|row| row[0].contains("grey4")) {
        let (panel, port) = match &row[0][..7] {
            "ssd1677" => ("gdeh116t91", "sim"),
            "ssd1680" => ("aes128296a00", "sim"),
            _ => ("gdey027t91", "sim:ssd1680a.toml"),
        };
        folder.noise("in.png", &epdctl::Panel::find(panel).unwrap(), epdctl::Refresh::Grey4, 1);
        let options = format!("--panel {panel} --port {port} --lut {}", row[0]);
        folder.run(&format!("show in.png --refresh grey4 --glass glass.png {options}")).ok();
        folder.assert_same_picture("glass.png", "in.png");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn waveshares_own_grey_waveforms_are_not_refused() {
    let folder = Folder::new();
    for (name, panel) in
        [("waveshare-3in7-grey4.hex", "gdeh116t91"), ("waveshare-5in79-grey4.hex", "gdey027t91")]
    {
        folder.write("lut.hex", fs::read(field("more-luts").join(name)).unwrap());
        folder
            .write("unit.toml", if panel == "gdey027t91" { "controller = 'ssd1680a'" } else { "" });
        folder.noise("in.png", &epdctl::Panel::find(panel).unwrap(), epdctl::Refresh::Grey4, 1);
        folder.run(&format!("show in.png --refresh grey4 --panel {panel} --lut lut.hex --port sim:unit.toml --glass glass.png")).ok();
        folder.assert_same_picture("glass.png", "in.png");
    }
}
