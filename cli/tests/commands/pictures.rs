//! Picture files in, and planes out.

use std::fs;
use std::path::PathBuf;

use epdctl::{Frame, Ink, Panel, Refresh};

use crate::common::{Folder, PANELS, fixture};

/// Four inks, at twice the size of the fixtures.
fn small_panel(folder: &Folder) -> Panel {
    let file = folder.run("panels gdem102f91").ok().out;
    folder.write("small.toml", file.replace("= 960", "= 128").replace("= 640", "= 96"));
    Panel::find(folder.path("small.toml").to_str().unwrap()).unwrap()
}

fn pictures() -> Vec<(String, PathBuf)> {
    let paths = fs::read_dir(fixture("pictures")).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.file_stem().unwrap().to_string_lossy().into(), path)).collect()
}

/// The share of each ink in the middle of each of the twelve patches.
fn shares(frame: &Frame) -> Vec<f64> {
    let share = |patch: usize, ink: Ink| {
        let place = |at: usize| (patch / 4 * 32 + 6 + at / 20) * 128 + patch % 4 * 32 + 6 + at % 20;
        (0..400).filter(|&at| frame.pixels()[place(at)] == ink).count() as f64 / 400.0
    };
    let inks = [Ink::Black, Ink::White, Ink::Red, Ink::Yellow];
    (0..12).flat_map(|patch| inks.map(|ink| share(patch, ink))).collect()
}

#[test]
fn every_form_converts_like_its_clean_twin() {
    let folder = Folder::new();
    let panel = small_panel(&folder);
    // Plain dithering shows every shade that a decoder gives.
    let load = |path: PathBuf| {
        folder.write("in", fs::read(path).unwrap());
        folder.run("convert in --panel small.toml --dither floyd-steinberg -o out.png").ok();
        Frame::load(folder.path("out.png"), &panel, Refresh::Full).unwrap()
    };
    let differs = |(name, path): &(String, PathBuf)| {
        let twin = fixture(&format!("pictures/{}.png", name.split('-').next().unwrap()));
        let (ours, twin) = (load(path.clone()), load(twin));
        match name.ends_with("-lossy") {
            true => shares(&ours).iter().zip(shares(&twin)).any(|(a, b)| (a - b).abs() > 0.04),
            false => ours != twin,
        }
    };
    assert!(pictures().len() > 50);
    assert_eq!(pictures().into_iter().filter(differs).collect::<Vec<_>>(), []);
}

#[test]
fn a_truncated_file_is_an_error_or_else_has_lost_no_pixel() {
    let folder = Folder::new();
    let panel = small_panel(&folder);
    for (_, path) in pictures() {
        let (file, whole) = (fs::read(&path).unwrap(), Frame::load(&path, &panel, Refresh::Full));
        for percent in [10, 50, 80, 95] {
            folder.write("cut", &file[..file.len() * percent / 100]);
            let Ok(cut) = Frame::load(folder.path("cut"), &panel, Refresh::Full) else { continue };
            assert!(whole.as_ref() == Ok(&cut), "{path:?} at {percent}%");
        }
    }
}

#[test]
fn an_unusable_picture_is_refused_with_the_reason() {
    let folder = Folder::new();
    for (content, words) in [
        (&b"\0\0\0\x18ftypheic\0\0\0\0mif1heic"[..], "HEIC, which epdctl doesn't read; convert it"),
        (b"\0\0\0\x1cftypavif\0\0\0\0avifmif1", "avifdec"),
        (b"%PDF-1.7\n", "pdftoppm"),
        (b"<?xml version=\"1.0\"?>\n<svg", "damaged"),
        (b"P5 20000 20000 255\n", "the limit is 268 megapixels"),
        (b"", "empty"),
    ] {
        folder.write("photo.png", content);
        folder.run("show photo.png --panel gdey027t91 --port sim --trace trace").ends(2, words);
        assert!(!folder.path("trace").exists());
    }
}

#[test]
fn a_missing_picture_is_named() {
    let folder = Folder::new();
    folder.run("show absent.png --panel gdey027t91").ends(2, "absent.png: can't read");
}

#[test]
fn standard_input_is_a_picture_too() {
    let folder = Folder::new();
    let frame = folder.noise("in.png", &Panel::find(PANELS[0]).unwrap(), Refresh::Full, 1);
    folder.run_with("convert - --panel gdey027t91 -o out.png", frame.to_png().unwrap()).ok();
    folder.assert_same_picture("out.png", "in.png");
}

#[test]
fn raw_planes_go_back_to_the_glass() {
    let folder = Folder::new();
    for (panel, bytes) in PANELS.into_iter().zip([5808, 4736, 76_800, 153_600, 153_600]) {
        folder.noise("in.png", &Panel::find(panel).unwrap(), Refresh::Full, 2);
        folder.run(&format!("convert in.png --panel {panel} -o planes.bin")).ok();
        assert_eq!(folder.read("planes.bin").len(), bytes);
        folder.run(&format!("show planes.bin --panel {panel} --port sim --glass glass.png")).ok();
        folder.assert_same_picture("glass.png", "in.png");
    }
}

#[test]
fn raw_planes_of_another_size_are_refused() {
    let folder = Folder::new();
    folder.write("planes.bin", vec![0x55; 153_600]);
    folder.run("show planes.bin --panel gdey027t91 --port sim").ends(2, "153600 bytes");
}

#[test]
fn source_files_hold_the_planes_with_their_layout() {
    let folder = Folder::new();
    folder.noise("in.png", &Panel::find("gdey116z91").unwrap(), Refresh::Full, 3);
    folder.run("convert in.png --panel gdey116z91 -o planes.bin").ok();
    for name in ["1;logo.h", "1;logo.rs", "1;logo.py"] {
        folder.run(&format!("convert in.png --panel gdey116z91 -o {name}")).ok();
        let text = folder.text(name);
        let facts = ["960 x 640", "stride of 120", "1 is white", "1 is red", "EPD_1_LOGO_RED"];
        assert!(facts.iter().all(|fact| text.contains(fact)), "{}", &text[..600]);
        let rows = text.lines().filter(|line| line.starts_with("    0x")).collect::<String>();
        let bytes = hex::decode(rows.replace(" 0x", "").replace([',', ' '], "")).unwrap();
        assert!(bytes == folder.read("planes.bin"));
    }
}

#[test]
fn a_failed_conversion_leaves_old_files_as_they_were() {
    let folder = Folder::new();
    folder.write("out.png", "precious");
    folder.write("bad.png", b"\x89PNG\r\n\x1a\n");
    folder.run("convert bad.png --panel gdey027t91 -o out.png").ends(2, "truncated");
    folder.run("convert out.png --panel gdey027t91 -o ./out.png").ends(2, "overwrite the input");
    assert_eq!(folder.text("out.png"), "precious");
}

#[test]
fn realistic_has_the_colours_of_the_glass() {
    let folder = Folder::new();
    folder.write("red.ppm", b"P6 1 1 255\n\xff\0\0");
    folder.run("convert red.ppm --panel gdey116z91 --fit cover --realistic -o out.png").ok();
    let picture = image::open(folder.path("out.png")).unwrap().into_rgb8();
    assert!(picture.pixels().all(|pixel| pixel.0 == [0x85, 0x3a, 0x38]));
}

#[test]
fn a_bmp_has_the_panels_colours() {
    let folder = Folder::new();
    for (name, bits) in [("gdep073e01", 4), ("gdey0213b74", 1), ("gdey0213z98", 4)] {
        let panel = Panel::find(name).unwrap();
        folder.noise("in.png", &panel, Refresh::Full, 1);
        folder.run(&format!("convert in.png --panel {name} -o out.bmp")).ok();
        let read = |file| image::open(folder.path(file)).unwrap().into_rgb8();
        assert!(read("out.bmp") == read("in.png") && folder.read("out.bmp")[28] == bits, "{name}");
    }
}

#[test]
fn convert_lists_the_colour_codes_of_a_bmp() {
    let folder = Folder::new();
    folder.noise("in.png", &Panel::find("gdey0213z98").unwrap(), Refresh::Full, 1);
    let ran = folder.run("convert in.png --panel gdep073e01 -o out.bmp");
    ran.ends(0, "0 black, 1 white").ends(0, "5 blue, 6 green");
}

#[test]
fn an_icon_has_its_own_size() {
    let folder = Folder::new();
    folder.noise("in.png", &Panel::find("gdey0213z98").unwrap(), Refresh::Full, 1);
    folder.run("convert in.png --panel gdey0213b74 --size 20x10 -o icon.bin").ok();
    assert_eq!(folder.read("icon.bin").len(), 3 * 10);
}

#[test]
fn pictures_in_c_build_into_a_program() {
    let folder = Folder::new();
    folder.noise("in.png", &Panel::find("gdey027t91").unwrap(), Refresh::Full, 1);
    folder.run("convert in.png --panel gdey027t91 -o logo.c").ok();
    folder.run("convert in.png --panel gdey027t91 -o icon.h").ok();
    let main = "#include \"icon.h\"\n#include \"icon.h\"\nextern const uint8_t LOGO_BW[];\n\
                int main(void) { return LOGO_BW[9] != ICON_BW[9]; }\n";
    folder.write("main.c", main);
    // Rust links with this compiler, so it is there.
    if cfg!(unix) {
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", "cc main.c logo.c && ./a.out"]).current_dir(folder.path(""));
        assert!(shell.status().unwrap().success());
    }
}

#[test]
fn what_an_svg_would_lose_is_worked_out_or_named() {
    let folder = Folder::new();
    let convert = |body: &str| {
        let head = r#"<svg xmlns="http://www.w3.org/2000/svg" width="176" height="264">"#;
        folder.write("in.svg", format!("{head}{body}</svg>"));
        folder.run("convert in.svg --panel gdey027t91 -o out.bin")
    };
    let paper = |style: &str, fill: &str| {
        convert(&format!(r#"<style>{style}</style><rect width="176" height="264" fill="{fill}"/>"#))
    };
    for (style, fill) in
        [(":root{--a:#fff;--b:var(--a)}", "var(--b)"), ("", "var(--c, rgb(255,255,255))")]
    {
        paper(style, fill).ok();
        assert!(folder.read("out.bin").iter().all(|&byte| byte == 0xff), "{fill}");
    }
    for style in ["", ".a{--a:#fff} .b{--a:#000}", ":root{--a:var(--a)}"] {
        paper(style, "var(--a)").ends(2, "CSS variable `--a`");
    }
    let html = "<foreignObject><p>Milk</p></foreignObject>";
    convert(html).ends(2, "`foreignObject`");
    convert("<flowRoot><flowPara>Milk</flowPara></flowRoot>").ends(2, "`flowRoot`");
    assert_eq!(convert("<flowRoot><flowPara/></flowRoot>").ok().err, "");
    assert!(
        convert(&format!("<switch>{html}<text y='20'>Milk</text></switch>"))
            .ok()
            .err
            .contains("plainer form")
    );
    assert!(
        convert("<text y='20' font-family='No Such'>Milk</text>")
            .ok()
            .err
            .contains("no font `No Such`")
    );
    assert_eq!(convert("<text y='20'>Milk</text>").ok().err, "");
}

#[test]
fn a_very_thin_picture_is_refused_from_its_header() {
    let folder = Folder::new();
    folder.write("thin.pbm", "P4 20000000 1\n");
    folder.run("convert thin.pbm --panel gdey027t91 -o out.png").ends(2, "100000 on a side");
}

/// A BMP of two rows of 32 pixels, whose palette has black, white, and then spare greys.
fn bmp_with_palette(bits: u16, colours: u32) -> Vec<u8> {
    let pixels = [vec![0; 4 * usize::from(bits)], vec![1; 4 * usize::from(bits)]].concat();
    let offset = 54 + 4 * colours;
    let planes_and_bits = 1 | u32::from(bits) << 16;
    let size = offset + pixels.len() as u32;
    let header = [size, 0, offset, 40, 32, 2, planes_and_bits, 0, 0, 0, 0, colours, 0];
    let mut file = b"BM".to_vec();
    file.extend(header.into_iter().flat_map(u32::to_le_bytes));
    file.extend([0, 0, 0, 0, 0xff, 0xff, 0xff, 0]);
    file.resize(offset as usize, 0x80);
    file.extend(pixels);
    file
}

#[test]
fn spare_entries_of_a_bmp_palette_are_ignored() {
    let folder = Folder::new();
    for (bits, colours) in [(1, 16), (4, 17), (4, 256), (8, 300)] {
        folder.write("long.bmp", bmp_with_palette(bits, colours));
        folder.write("plain.bmp", bmp_with_palette(bits, 2));
        folder.run("convert long.bmp --panel gdey027t91 -o long.png").ok();
        folder.run("convert plain.bmp --panel gdey027t91 -o plain.png").ok();
        folder.assert_same_picture("long.png", "plain.png");
    }
}

#[test]
fn a_deeply_nested_svg_loads_on_a_small_stack() {
    let folder = Folder::new();
    let open = "<g opacity='0.9999'>".repeat(1000);
    let close = "</g>".repeat(1000);
    let head = "<svg xmlns='http://www.w3.org/2000/svg' width='176' height='264'>";
    folder.write("deep.svg", format!("{head}{open}<rect width='9' height='9'/>{close}</svg>"));
    let path = folder.path("deep.svg");
    let panel = Panel::find("gdey027t91").unwrap();
    let loader = std::thread::Builder::new()
        .stack_size(512 << 10)
        .spawn(move || Frame::load(path, &panel, Refresh::Full));
    let frame = loader.unwrap().join().unwrap().unwrap();
    assert_eq!(frame.pixels().iter().filter(|&&ink| ink == Ink::Black).count(), 81);
}
