//! `lut`, and `show --lut`.

use serde_json::json;

use crate::common::{Folder, waveform};

fn with_waveform(layout: &str) -> Folder {
    let folder = Folder::new();
    folder.write("lut.toml", waveform(layout));
    folder
}

#[test]
fn check_gives_phases_figures_and_the_source_of_the_voltages() {
    let folder = with_waveform("153");
    let json = folder.run("lut check lut.toml --json").ok().json();
    let figures =
        ["bytes", "frames", "duration_ms", "net_frames", "warnings"].map(|key| &json[key]);
    assert_eq!(json!(figures), json!([153, 54, 1080, [0, 0, 0, 0], []]));
    folder.run("lut check lut.toml").ends(0, "vsl  27").ends(0, "from the panel's OTP");
    folder.write("empty.bin", [0; 153]);
    folder.run("lut check empty.bin").ends(2, "empty");
}

#[test]
fn one_array_is_taken_from_a_whole_driver_and_plotted() {
    let folder = with_waveform("153");
    folder.run("lut convert lut.toml -o slow.h").ok();
    folder.run("lut convert lut.toml --to 105 -o big.h").ok();
    folder.write("<a>.c", folder.text("slow.h") + &folder.text("big.h"));
    folder.run("lut check <a>.c").ends(2, "BIG_LUT (105 bytes");
    folder.run("lut plot <a>.c --array BIG_LUT -o plot.svg").ok();
    let svg = folder.text("plot.svg");
    assert!(
        ["BIG_LUT in &lt;a&gt;.c", "time (ms)", "LUT3", "-15 V"]
            .iter()
            .all(|text| svg.contains(text))
    );
    folder.run("lut plot lut.toml -o plot.png").ok();
    assert_eq!(image::image_dimensions(folder.path("plot.png")).unwrap().0, 2200);
}

#[test]
fn a_tail_goes_to_its_registers_and_no_load_from_otp_follows() {
    let folder = with_waveform("153");
    folder.run("lut convert lut.toml -o lut.hex").ok();
    folder.write("lut.hex", folder.text("lut.hex") + "22 17 41 00 32 36");
    let line = "clear --lut lut.hex --panel aes128296a00 --port sim --trace trace";
    folder.run(line).ends(0, "predicted from the waveform: 1.08 s");
    let trace = folder.steps("trace");
    let after = &trace[trace.find("cmd 32").unwrap()..];
    assert!(after.contains("cmd 3f 22\ncmd 03 17\ncmd 04 41 00 32\ncmd 2c 36\n"));
    assert_eq!(
        after.lines().filter(|line| line.starts_with("cmd 22")).collect::<Vec<_>>(),
        ["cmd 22 c7"]
    );
}

#[test]
fn the_chip_is_asked_its_size_and_the_other_is_refused_before_the_glass_is_driven() {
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
    with_waveform("105")
        .run("lut upload lut.toml --panel gdem102f91")
        .ends(2, "no known way to upload");
}

#[test]
fn an_upload_says_whether_it_was_read_back_and_a_gross_one_needs_force() {
    let folder = with_waveform("105");
    folder.write("mute.toml", "faults = ['no-lut-readback']");
    let upload = |more| folder.run(&format!("lut upload lut.toml --panel gdeh116t91 {more}"));
    upload("--port sim").ends(0, "read them back right");
    upload("--port sim:mute.toml").ends(0, "not verified");
    folder.write("lut.toml", waveform("105").replace("[27, 27", "[5, 70"));
    upload("--port sim").ends(2, "--force");
    upload("--port sim --force").ends(0, "gross");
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
fn a_grey_table_gives_four_greys_on_black_and_white_glass_that_has_no_such_mode() {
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
fn a_scaled_waveform_keeps_its_balance_and_can_be_told_apart_and_soaked() {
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

    let soak =
        "soak --panel aes128296a00 --port sim --count 5 --refresh partial --full-every 2 --json";
    let reply = folder.run(&format!("{soak} --lut builtin:ssd1680-partial")).ok().json();
    let kinds: Vec<_> =
        reply["refreshes"].as_array().unwrap().iter().map(|one| &one["refresh"]).collect();
    assert_eq!(kinds, ["full", "partial", "partial", "full", "partial"]);
}
