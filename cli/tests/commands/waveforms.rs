//! `lut`, and `show --lut`.

use serde_json::json;

use crate::common::{Folder, waveform};

fn with_waveform(layout: &str) -> Folder {
    let folder = Folder::new();
    folder.write("lut.toml", waveform(layout));
    folder
}

#[test]
fn check_gives_a_waveforms_figures() {
    let folder = with_waveform("153");
    let json = folder.run("lut check lut.toml --json").ok().json();
    let figures =
        ["bytes", "frames", "duration_ms", "net_frames", "warnings"].map(|key| &json[key]);
    assert_eq!(json!(figures), json!([153, 54, 1080, [0, 0, 0, 0], []]));
}

#[test]
fn check_prints_the_phases_with_the_source_of_their_voltages() {
    let folder = with_waveform("153");
    folder.run("lut check lut.toml").ends(0, "vsl  27").ends(0, "from the panel's OTP");
}

#[test]
fn an_empty_table_is_refused() {
    let folder = Folder::new();
    folder.write("empty.bin", [0; 153]);
    folder.run("lut check empty.bin").ends(2, "empty");
}

/// A folder with `<a>.c`, which holds the arrays `SLOW_LUT` and `BIG_LUT`.
fn with_two_arrays() -> Folder {
    let folder = with_waveform("153");
    folder.run("lut convert lut.toml -o slow.h").ok();
    folder.run("lut convert lut.toml --to 105 -o big.h").ok();
    folder.write("<a>.c", folder.text("slow.h") + &folder.text("big.h"));
    folder
}

#[test]
fn a_file_with_several_arrays_lists_them() {
    let folder = with_two_arrays();
    folder.run("lut check <a>.c").ends(2, "BIG_LUT (105 bytes");
}

#[test]
fn a_chosen_array_is_plotted_as_svg() {
    let folder = with_two_arrays();
    folder.run("lut plot <a>.c --array BIG_LUT -o plot.svg").ok();
    let svg = folder.text("plot.svg");
    assert!(
        ["BIG_LUT in &lt;a&gt;.c", "time (ms)", "LUT3", "-15 V"]
            .iter()
            .all(|text| svg.contains(text))
    );
}

#[test]
fn a_plot_can_be_a_png() {
    let folder = with_waveform("153");
    folder.run("lut plot lut.toml -o plot.png").ok();
    assert_eq!(image::image_dimensions(folder.path("plot.png")).unwrap().0, 2200);
}

/// Clears a panel with a table that ends in voltages. Gives the steps from the upload on.
fn steps_after_upload_with_tail() -> String {
    let folder = with_waveform("153");
    folder.run("lut convert lut.toml -o lut.hex").ok();
    folder.write("lut.hex", folder.text("lut.hex") + "22 17 41 00 32 36");
    let line = "clear --lut lut.hex --panel aes128296a00 --port sim --trace trace";
    folder.run(line).ends(0, "predicted from the waveform: 1.08 s");
    let trace = folder.steps("trace");
    trace[trace.find("cmd 32").unwrap()..].to_owned()
}

#[test]
fn a_tables_tail_goes_to_its_registers() {
    let after = steps_after_upload_with_tail();
    assert!(after.contains("cmd 3f 22\ncmd 03 17\ncmd 04 41 00 32\ncmd 2c 36\n"));
}

#[test]
fn no_load_from_otp_follows_an_upload() {
    let after = steps_after_upload_with_tail();
    assert_eq!(
        after.lines().filter(|line| line.starts_with("cmd 22")).collect::<Vec<_>>(),
        ["cmd 22 c7"]
    );
}

#[test]
fn a_table_for_another_chip_is_refused_before_the_glass_is_driven() {
    for (chip, takes, other) in [("ssd1680", "153", "4x8"), ("ssd1680a", "4x8", "153")] {
        for (layout, status, words) in [(takes, 0, "asleep"), (other, 2, "lut convert --to")] {
            let folder = with_waveform(layout);
            folder.write("unit.toml", format!("controller = '{chip}'"));
            let options = "lut.toml --panel gdey027t91 --port sim:unit.toml";
            folder.run(&format!("lut upload {options}")).ends(status, words);
            folder.run(&format!("clear --trace trace --lut {options}")).ends(status, words);
            assert_eq!(folder.steps("trace").contains("cmd 20"), status == 0);
        }
    }
}

#[test]
fn an_upload_to_a_chip_that_takes_none_is_refused() {
    with_waveform("105")
        .run("lut upload lut.toml --panel gdem102f91")
        .ends(2, "no known way to upload");
}

/// Uploads `lut.toml` to an SSD1677.
fn upload_to_ssd1677(folder: &Folder, options: &str) -> crate::common::Ran {
    folder.run(&format!("lut upload lut.toml --panel gdeh116t91 {options}"))
}

#[test]
fn an_upload_says_whether_it_was_read_back() {
    let folder = with_waveform("105");
    folder.write("mute.toml", "faults = ['no-lut-readback']");
    upload_to_ssd1677(&folder, "--port sim").ends(0, "read them back right");
    upload_to_ssd1677(&folder, "--port sim:mute.toml").ends(0, "not verified");
}

#[test]
fn a_gross_imbalance_needs_force() {
    let folder = Folder::new();
    folder.write("lut.toml", waveform("105").replace("[27, 27", "[5, 70"));
    upload_to_ssd1677(&folder, "--port sim").ends(2, "--force");
    upload_to_ssd1677(&folder, "--port sim --force").ends(0, "gross");
}

#[test]
fn factory_waveforms_are_read_for_one_temperature_or_all() {
    let folder = Folder::new();
    for (unit, bytes) in
        [("", 153), ("controller = 'ssd1680a'", 227), ("panel = 'gdeh116t91'", 105)]
    {
        folder.write("unit.toml", unit);
        folder.run("lut read --celsius -10 -o cold.toml --port sim:unit.toml").ok();
        let json = folder.run("lut check cold.toml --json").ok().json();
        assert!(json["bytes"] == bytes && json["frames"] == 240, "{json}");
    }
    let json = folder.run("lut read --sweep -o all.bin --port sim --json").ok().json();
    let ranges: Vec<_> =
        json["waveforms"].as_array().unwrap().iter().map(|one| &one["celsius"]).collect();
    let expected = json!([[[-40, 4]], [[5, 14]], [[15, 29]], [[30, 99], [111, 127]], [[100, 110]]]);
    assert_eq!(json!(ranges), expected);
    assert_eq!(folder.read("all_5_to_14.bin").len(), 153);
    folder.write("unit.toml", "faults = ['no-lut-readback']");
    folder.run("lut read -o none.bin --port sim:unit.toml").ends(4, "does not answer");
}

#[test]
fn a_grey_table_gives_four_greys_on_a_panel_with_no_grey_mode() {
    let folder = Folder::new();
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/../samples/grey4.toml");
    folder.write("153.toml", std::fs::read(sample).unwrap());
    folder.run("lut convert 153.toml --to 105 -o 105.toml").ok();
    let mut shown = 0;
    for panel in epdctl::Panel::built_in() {
        let name = panel.name();
        if panel.family() != epdctl::Family::Ssd16xx || panel.inks(epdctl::Refresh::Full).len() > 2
        {
            continue;
        }
        folder.noise("in.png", &panel, epdctl::Refresh::Grey4, 1);
        let show = |table: &str| {
            folder.run(&format!("show in.png --panel {name} --refresh grey4 --lut {table}.toml --port sim --glass glass.png"))
        };
        let mut ran = show("153");
        if ran.err.contains("takes 105") {
            ran = show("105");
        }
        // Some chips take another table, or an unknown one.
        if ["takes 227", "takes 70", "take 4x8", "no known way to upload"]
            .iter()
            .any(|words| ran.err.contains(words))
        {
            continue;
        }
        ran.ends(0, "grey4 refresh");
        folder.assert_same_picture("glass.png", folder.path("in.png"));
        shown += 1;
    }
    assert!(shown >= 20, "{shown}");
}

#[test]
fn scaling_changes_a_waveforms_strength_but_not_its_balance() {
    let folder = Folder::new();
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/../samples/grey4.toml");
    folder.write("a.toml", std::fs::read(sample).unwrap());
    let blacks = [0.25, 0.5, 0.7, 1.0].map(|scale| {
        folder.run(&format!("lut convert a.toml --scale {scale} -o b.toml")).ok();
        let found = folder.run("lut check b.toml --json").ok().json();
        assert!((found["duration_ms"].as_f64().unwrap() / 1920.0 / scale - 1.0).abs() <= 0.1);
        let rows = found["rows"].as_array().unwrap();
        assert!(rows.iter().all(|row| row["volt_seconds"].as_f64().unwrap().abs() <= 0.35));
        assert_eq!(folder.run("lut diff a.toml b.toml").status, Some(i32::from(scale != 1.0)));
        rows[3]["shade"].as_f64().unwrap()
    });
    assert!(blacks.is_sorted_by(|a, b| a < b), "{blacks:?}");
}

#[test]
fn a_partial_soak_makes_a_full_refresh_as_often_as_asked() {
    let folder = Folder::new();
    let soak =
        "soak --panel aes128296a00 --port sim --count 5 --refresh partial --full-every 2 --json";
    let reply = folder.run(&format!("{soak} --lut builtin:ssd1680-partial")).ok().json();
    let kinds: Vec<_> =
        reply["refreshes"].as_array().unwrap().iter().map(|one| &one["refresh"]).collect();
    assert_eq!(kinds, ["full", "partial", "partial", "full", "partial"]);
}
