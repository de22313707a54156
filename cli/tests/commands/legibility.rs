//! Text on coloured bars, and thin lines, on two, three and four inks.

use image::{Rgb, RgbImage};

use crate::common::Folder;

type Colour = [u8; 3];

const WHITE: Colour = [0xff; 3];
const BLACK: Colour = [0; 3];
const BLUE: Colour = [0x42, 0x85, 0xf4];
const SIZE: (u32, u32) = (160, 96);

/// Converts a drawing for each set of inks, with `auto` and with `graphics`. It is drawn `scale`
/// times larger than the glass. Each result comes with the options that gave it.
fn convert(scale: u32, colour: impl Fn(u32, u32) -> Colour) -> Vec<(String, RgbImage)> {
    let folder = Folder::new();
    RgbImage::from_fn(SIZE.0 * scale, SIZE.1 * scale, |x, y| Rgb(colour(x / scale, y / scale)))
        .save(folder.path("in.png"))
        .unwrap();
    let mut results = Vec::new();
    for panel in ["gdeh116t91", "gdey116z91", "gdem102f91"] {
        for dither in ["auto", "graphics"] {
            let options = format!("--panel {panel} --dither {dither}");
            folder.run(&format!("convert in.png --size 160x96 {options} -o out.png")).ok();
            results.push((options, image::open(folder.path("out.png")).unwrap().into_rgb8()));
        }
    }
    results
}

/// White and yellow are light; black and red are dark.
fn is_light(glass: &RgbImage, x: u32, y: u32) -> bool {
    glass[(x, y)][1] > 0x80
}

fn blend(from: Colour, to: Colour, percent: u32) -> Colour {
    [0, 1, 2].map(|part| {
        ((u32::from(from[part]) * (100 - percent) + u32::from(to[part]) * percent) / 100) as u8
    })
}

/// A page with a bar on it, and on that a row of anti-aliased stems, one in every 8 columns.
fn page_with_text(bar: Colour, text: Colour, x: u32, y: u32) -> Colour {
    match (x, y) {
        (24..104, 42..54) if x % 8 == 3 => blend(bar, text, 85),
        (24..104, 42..54) if x % 8 == 4 => blend(bar, text, 20),
        (10..150, 34..62) => bar,
        _ => WHITE,
    }
}

/// Every pixel of a stem has the text's shade, and every pixel beside it the opposite one.
fn assert_legible(results: Vec<(String, RgbImage)>, text: Colour, what: &str) {
    let is_text_light = text[1] > 0x80;
    for (options, glass) in results {
        for x in (27..104).step_by(8) {
            for y in 42..54 {
                let row = [x - 1, x, x + 1].map(|x| is_light(&glass, x, y) == is_text_light);
                assert_eq!(row, [false, true, false], "{text:?} on {what}, {options}: {x}, {y}");
            }
        }
    }
}

#[test]
fn text_stands_out_from_a_bar_of_any_colour() {
    for bar in [BLUE, [0x34, 0xa8, 0x53], [0xea, 0x43, 0x35], [0xfb, 0xbc, 0x05], [0x80; 3]] {
        for text in [WHITE, [0x20; 3]] {
            let results = convert(1, |x, y| page_with_text(bar, text, x, y));
            assert_legible(results, text, &format!("{bar:?}"));
        }
    }
}

#[test]
fn text_stands_out_from_a_gradient() {
    let results =
        convert(1, |x, y| page_with_text(blend(BLUE, [0x90, 0x40, 0xc0], x / 2), WHITE, x, y));
    assert_legible(results, WHITE, "a gradient");
}

#[test]
fn text_on_a_bar_survives_resizing() {
    for (bar, text) in [(BLUE, WHITE), (BLUE, BLACK), ([0xfb, 0xbc, 0x05], WHITE)] {
        // Resizing does the anti-aliasing here.
        let results =
            convert(2, |x, y| page_with_text(bar, if x % 8 == 3 { text } else { bar }, x, y));
        assert_legible(results, text, &format!("{bar:?}, resized"));
    }
}

#[test]
fn a_bar_between_a_dark_page_and_white_text_keeps_its_colour() {
    let results = convert(1, |x, _| match x {
        0..10 => [0x12; 3],
        18 => WHITE,
        _ => [0x9c, 0x27, 0xb0],
    });
    for (options, glass) in results.iter().filter(|(options, _)| options.contains("gdey116z91")) {
        assert!((0..SIZE.1).any(|y| glass[(13, y)].0 == [0xff, 0, 0]), "{options}");
    }
}

#[test]
fn a_bar_keeps_its_tone_away_from_its_text() {
    for (options, glass) in convert(1, |x, y| page_with_text(BLUE, WHITE, x, y)) {
        let end = (110..150).flat_map(|x| (34..62).map(move |y| (x, y)));
        let light = end.filter(|&(x, y)| is_light(&glass, x, y)).count();
        assert!((30..55).contains(&(100 * light / (40 * 28))), "{options}: {light}");
    }
}

#[test]
fn black_text_on_nominal_red_gets_no_halo() {
    let results = convert(1, |x, y| page_with_text([0xff, 0, 0], BLACK, x, y));
    for (options, glass) in results.iter().filter(|(options, _)| !options.contains("gdeh116t91")) {
        assert!((10..150).all(|x| !is_light(glass, x, 48)), "{options}");
    }
}

#[test]
fn a_faint_grid_is_drawn() {
    for (paper, line) in [(WHITE, [0xe0; 3]), (WHITE, [0xf0; 3]), ([0x12; 3], [0x2c; 3])] {
        for scale in [1, 2] {
            let grid = |x, y| if x % 32 == 16 || y % 32 == 16 { line } else { paper };
            for (options, glass) in convert(scale, grid) {
                for (x, y, _) in glass.enumerate_pixels() {
                    let is_line = is_light(&glass, x, y) != (paper == WHITE);
                    assert_eq!(is_line, grid(x, y) == line, "{line:?} {options} {scale}: {x}, {y}");
                }
            }
        }
    }
}

#[test]
fn the_outline_of_a_card_is_drawn() {
    for (card, outline) in [(WHITE, [0xe5, 0xe7, 0xeb]), ([0xdb, 0xea, 0xfe], [0x93, 0xc5, 0xfd])] {
        let results = convert(1, |x, y| match (x, y) {
            (21..139, 21..75) => card,
            (20..140, 20..76) => outline,
            _ => [0xf3, 0xf4, 0xf6],
        });
        for (options, glass) in results {
            assert!((21..139).all(|x| !is_light(&glass, x, 20)), "{outline:?} {options}");
            assert!((21..75).all(|y| !is_light(&glass, 139, y)), "{outline:?} {options}");
        }
    }
}

#[test]
fn faint_specks_on_the_paper_are_not_drawn() {
    let specks = |x, y| if x % 20 == 9 && y % 20 < 3 { [0xe8; 3] } else { WHITE };
    for (options, glass) in convert(1, specks).iter().filter(|(how, _)| how.contains("graphics")) {
        assert!(glass.pixels().all(|pixel| pixel.0 == WHITE), "{options}");
    }
}

#[test]
fn the_close_rules_of_a_table_are_drawn() {
    let results = convert(1, |_, y| if y % 12 == 6 { [0xdd; 3] } else { WHITE });
    for (options, glass) in results {
        assert!((0..SIZE.1).all(|y| is_light(&glass, 80, y) != (y % 12 == 6)), "{options}");
    }
}

#[test]
fn a_photograph_on_a_coloured_card_gets_no_halo() {
    let results = convert(1, |x, y| match (x, y) {
        (40..120, 20..76) => [(20 + x / 2 + (x * 7 + y * 13) % 9) as u8; 3],
        _ => BLUE,
    });
    for (options, glass) in results {
        for y in [18, 19] {
            let light = (40..120).filter(|&x| is_light(&glass, x, y)).count();
            assert!((16..56).contains(&light), "{options}: {light} in row {y}");
        }
    }
}

#[test]
fn a_faint_dashed_line_keeps_its_dashes() {
    let is_dash = |x, y| x == 80 && y % 8 < 5;
    for (options, glass) in convert(1, |x, y| if is_dash(x, y) { [0xe0; 3] } else { WHITE }) {
        for (x, y, _) in glass.enumerate_pixels() {
            assert_eq!(!is_light(&glass, x, y), is_dash(x, y), "{options}: {x}, {y}");
        }
    }
}
