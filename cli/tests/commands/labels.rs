//! Labels, drawings, and frames in source code.

use image::{Rgb, RgbImage};

use crate::common::Folder;

const BLACK: Rgb<u8> = Rgb([0; 3]);
const WHITE: Rgb<u8> = Rgb([0xff; 3]);

fn convert(folder: &Folder, file: &str, options: &str) -> RgbImage {
    folder.run(&format!("convert {file} -o out.png {options}")).ok();
    image::open(folder.path("out.png")).unwrap().into_rgb8()
}

fn draw(
    folder: &Folder,
    size: (u32, u32),
    options: &str,
    colour: impl Fn(u32, u32) -> [u8; 3],
) -> RgbImage {
    RgbImage::from_fn(size.0, size.1, |x, y| Rgb(colour(x, y)))
        .save(folder.path("in.png"))
        .unwrap();
    convert(folder, "in.png", options)
}

#[test]
fn colours_near_an_ink_come_out_solid() {
    let colours = [[0xf8; 3], [0xc8, 0x10, 0x2e], [0xff, 0xcc, 0x00], [0x20; 3]];
    let glass =
        draw(&Folder::new(), (960, 640), "--panel gdem102f91", |x, _| colours[x as usize / 240]);
    let inks = [WHITE, Rgb([0xff, 0, 0]), Rgb([0xff, 0xff, 0]), BLACK];
    assert!(glass.enumerate_pixels().all(|(x, _, pixel)| *pixel == inks[x as usize / 240]));
}

#[test]
fn resized_bars_keep_their_shape() {
    for dither in ["auto", "none"] {
        let options = format!("--panel gdey027t91 --dither {dither}");
        let glass = draw(&Folder::new(), (264, 396), &options, |x, _| {
            if x / 4 % 3 == 1 { [0; 3] } else { [0xff; 3] }
        });
        assert!(
            glass.enumerate_pixels().all(|(x, _, pixel)| pixel == glass.get_pixel(x, 0)),
            "{dither}"
        );
        let ink = glass.pixels().filter(|pixel| **pixel == BLACK).count() as f64 / (176.0 * 264.0);
        assert!((0.24..0.42).contains(&ink), "{dither}: {ink}");
    }
}

#[test]
fn uneven_print_on_a_scanned_label_comes_out_clean() {
    let is_stroke = |x: u32| (80..86).contains(&x);
    let glass = draw(&Folder::new(), (176, 264), "--panel gdey027t91", |x, y| match x {
        79 | 86 => [0xb0; 3],
        _ if is_stroke(x) => [0x28 + (y / 5) as u8; 3],
        _ => [0xec; 3],
    });
    assert!(glass.enumerate_pixels().all(|(x, _, pixel)| (*pixel == BLACK) == is_stroke(x)));
}

#[test]
fn a_photograph_is_dithered_as_ever() {
    let (folder, photo) =
        (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../samples/lighthouse.png"));
    folder.write("photo.png", std::fs::read(photo).unwrap());
    for panel in ["gdey027t91", "gdem102f91"] {
        let [auto, plain, forced] = ["auto", "floyd-steinberg", "graphics"]
            .map(|how| convert(&folder, "photo.png", &format!("--panel {panel} --dither {how}")));
        // The largest difference in any block's count of black dots.
        let difference = |other: &RgbImage| {
            let mut blocks = std::collections::BTreeMap::<_, i32>::new();
            for (x, y, pixel) in plain.enumerate_pixels() {
                *blocks.entry((x / 16, y / 16)).or_default() +=
                    i32::from(*pixel == BLACK) - i32::from(other[(x, y)] == BLACK);
            }
            blocks.into_values().map(i32::abs).max().unwrap()
        };
        let (auto, forced) = (difference(&auto), difference(&forced));
        assert!(auto < 16 && forced > 16, "{panel}: {auto} {forced}");
    }
}

/// A drawing of 2 by 3 units.
fn svg(body: &str) -> String {
    format!("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 2 3'>{body}</svg>")
}

/// A folder with `art/inside.png` and `outside.png`, both black.
fn with_pictures_to_link() -> Folder {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("art")).unwrap();
    for name in ["art/inside.png", "outside.png"] {
        RgbImage::new(2, 3).save(folder.path(name)).unwrap();
    }
    folder
}

/// Writes `art/a.svg`, which shows only the picture at `link`.
fn write_svg_with_link(folder: &Folder, link: &str) {
    folder.write("art/a.svg", svg(&format!("<image href='{link}' width='2' height='3'/>")));
}

#[test]
fn svg_is_drawn_with_its_text_at_the_panels_size() {
    let folder = Folder::new();
    folder.write(
        "art/a.svg",
        svg("<rect width='1' height='1'/><text y='2.8' font-size='1'>Hi</text>"),
    );
    let glass = convert(&folder, "art/a.svg", "--panel gdey027t91");
    assert!(
        glass
            .enumerate_pixels()
            .take(176 * 150)
            .all(|(x, y, pixel)| (*pixel == BLACK) == (x < 88 && y < 88))
    );
    assert!(glass.pixels().skip(176 * 150).filter(|pixel| **pixel == BLACK).count() > 300);
}

#[test]
fn svg_text_that_no_font_has_is_refused() {
    let folder = Folder::new();
    // No letter has this code, so no font has it.
    folder.write(
        "art/a.svg",
        svg("<g opacity='0.9'><text y='2' font-size='1'>A\u{50000}</text></g>"),
    );
    folder.run("convert art/a.svg --panel gdey027t91 -o out.png").ends(2, "no font");
}

#[test]
fn svg_may_link_to_a_picture_in_its_own_folder() {
    let folder = with_pictures_to_link();
    write_svg_with_link(&folder, "inside.png");
    assert!(
        convert(&folder, "art/a.svg", "--panel gdey027t91").pixels().all(|pixel| *pixel == BLACK)
    );
}

#[test]
fn svg_may_not_link_outside_its_own_folder() {
    let folder = with_pictures_to_link();
    for link in [
        "../outside.png",
        folder.path("outside.png").to_str().unwrap(),
        "https://example.invalid/a.png",
    ] {
        write_svg_with_link(&folder, link);
        folder
            .run("convert art/a.svg --panel gdey027t91 -o out.png")
            .ends(2, "inside its own folder");
    }
}

#[test]
fn a_frame_in_source_code_takes_the_picture_options() {
    let folder = Folder::new();
    for panel in ["gdey027t91", "gdey116z91", "gdep073e01"] {
        folder.noise("in.png", &epdctl::Panel::find(panel).unwrap(), epdctl::Refresh::Full, 4);
        let wanted = convert(&folder, "in.png", &format!("--panel {panel} --flip horizontal"));
        for name in ["a.h", "a.c", "a.rs", "a.py", "a.bin"] {
            folder.run(&format!("convert in.png --panel {panel} -o {name}")).ok();
            assert!(
                convert(&folder, name, &format!("--panel {panel} --flip horizontal")) == wanted,
                "{panel} {name}"
            );
        }
    }
}

#[test]
fn an_xbm_has_its_lowest_bit_first() {
    let folder = Folder::new();
    let rows = format!("0x01,{}", "0x00,".repeat(21)).repeat(264);
    folder.write(
        "a.xbm",
        format!("#define a_width 176\n#define a_height 264\nstatic char a_bits[] = {{{rows}}};"),
    );
    assert!(
        convert(&folder, "a.xbm", "--panel gdey027t91")
            .enumerate_pixels()
            .all(|(x, _, pixel)| (*pixel == BLACK) == (x == 0))
    );
}
