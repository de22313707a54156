use super::options::{Conversion, Dither, Fit, Flip, Rotate, Tone};
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};

const DITHERS: [Dither; 6] = [
    Dither::Auto,
    Dither::Graphics,
    Dither::FloydSteinberg,
    Dither::Atkinson,
    Dither::Bayer,
    Dither::None,
];

const SIZE: (usize, usize) = (256, 128);
const COLOUR_PANELS: [&str; 2] = ["gdey116z91", "gdem102f91"];

fn convert_for(
    (panel, refresh): (&str, Refresh),
    how: &Conversion,
    (width, height): (usize, usize),
    colour: impl Fn(usize, usize) -> [u8; 3],
) -> Frame {
    let mut panel = Panel::find(panel).unwrap();
    (panel.glass.width, panel.glass.height) = SIZE;
    let mut file = format!("P6 {width} {height} 255\n").into_bytes();
    file.extend((0..width * height).flat_map(|at| colour(at % width, at / width)));
    how.convert(&file, &panel, refresh).unwrap().frame
}

/// A picture of the panel's own size.
fn convert(panel: &str, dither: Dither, colour: impl Fn(usize, usize) -> [u8; 3]) -> Frame {
    convert_for((panel, Refresh::Full), &Conversion { dither, ..Default::default() }, SIZE, colour)
}

fn percent(pixels: &[Ink], inks: &[Ink]) -> f64 {
    100.0 * pixels.iter().filter(|ink| inks.contains(ink)).count() as f64 / pixels.len() as f64
}

fn coloured(frame: &Frame) -> f64 {
    percent(frame.pixels(), &[Ink::Red, Ink::Yellow])
}

fn each_colour_panel_and_dither(check: impl Fn(&str, Dither)) {
    for panel in COLOUR_PANELS {
        DITHERS.iter().for_each(|&dither| check(panel, dither));
    }
}

#[test]
fn a_flat_128_gives_its_share_of_the_lightness_or_of_the_light() {
    // sRGB 128 has an L* of 53.6. The glass's black has 42.0, so that is 73.1, or 45.3% of white's
    // light. Black gives 12.4% already.
    for (tone, share) in [(Tone::Lightness, 37.5), (Tone::Linear, 21.6)] {
        for panel in ["gdeh116t91", "gdey116z91", "gdem102f91"] {
            for dither in [Dither::Auto, Dither::FloydSteinberg, Dither::Atkinson, Dither::Bayer] {
                let how = Conversion { dither, tone, ..Default::default() };
                let frame = convert_for((panel, Refresh::Full), &how, SIZE, |_, _| [128; 3]);
                let white = percent(frame.pixels(), &[Ink::White]);
                assert!((white - share).abs() < 2.0, "{panel} {dither:?} {tone:?}: {white}");
            }
        }
    }
}

fn linear() -> Conversion {
    Conversion { tone: Tone::Linear, ..Default::default() }
}

#[test]
fn on_six_inks_colour_fades_in_as_a_grey_gains_a_cast() {
    for level in [40, 70, 130, 200] {
        let share = |cast: u8| {
            let tone = [level + cast / 2, level, level - cast.div_ceil(2)];
            let frame = convert("gdep073e01", Dither::FloydSteinberg, |_, _| tone);
            100.0 - percent(frame.pixels(), &[Ink::Black, Ink::White])
        };
        let shares: Vec<_> = (0..12).map(share).collect();
        let is_gradual = shares.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 15.0);
        assert!(is_gradual && shares[0] == 0.0 && shares[11] > 10.0, "{level}: {shares:?}");
    }
}

#[test]
fn auto_levels_stretch_a_dull_picture() {
    let panel = ("gdem102f91", Refresh::Full);
    let how = Conversion { auto_levels: true, ..Default::default() };
    let frame = convert_for(panel, &how, SIZE, |x, _| [100 + x as u8 / 4; 3]);
    assert!(
        frame.pixels().chunks(SIZE.0).all(|row| row[0] == Ink::Black && row[255] == Ink::White)
    );
}

#[test]
fn saturation_scales_colour() {
    let panel = ("gdem102f91", Refresh::Full);
    let [none, usual, more] = [0.0, 1.0, 2.0].map(|saturation| {
        let how = Conversion { saturation, ..Default::default() };
        coloured(&convert_for(panel, &how, SIZE, |_, _| [170, 130, 120]))
    });
    assert!(none == 0.0 && more > 1.5 * usual && usual > 10.0, "{none} {usual} {more}");
}

#[test]
fn a_dashboard_is_crisp_and_the_photograph_in_it_is_dithered() {
    let is_stroke =
        |x: usize, y: usize| (70..110).contains(&y) && (20..100).contains(&x) && x % 8 < 3;
    // Its darkest tones are those of the card.
    let photograph = |x: usize, y: usize| [(20 + (x - 128) / 2 + (x * 7 + y * 13) % 9) as u8; 3];
    for text in [[0x60, 0xa5, 0xfa], [0x22, 0xc5, 0x5e], [0x9c, 0xa3, 0xaf]] {
        let page = |x: usize, y: usize| match (x, y) {
            _ if is_stroke(x, y) => text,
            (8..120, 8..24) => [0xdb, 0xea, 0xfe],
            (8..120, 28..50) => [0xff; 3],
            (8..120, 60..120) => [0x1f, 0x29, 0x37],
            (128..248, 8..120) => photograph(x, y),
            _ => [0xf3, 0xf4, 0xf6],
        };
        for panel in ["gdeh116t91", "gdep073e01"] {
            let frame = convert(panel, Dither::Auto, page);
            let at = |x: usize, y: usize| frame.pixels()[y * SIZE.0 + x];
            for (x, y) in (0..120).flat_map(|x| (54..128).map(move |y| (x, y))) {
                let is_card = page(x, y) == [0x1f, 0x29, 0x37];
                assert_eq!(
                    at(x, y),
                    if is_card { Ink::Black } else { Ink::White },
                    "{panel} {text:?} {x} {y}"
                );
            }
            let shadows: Vec<_> =
                (8..120).flat_map(|y| (140..170).map(move |x| at(x, y))).collect();
            assert!(percent(&shadows, &[Ink::White]) > 2.0, "{panel}");
        }
    }
}

#[test]
fn graphics_makes_paper_white_in_any_picture() {
    let ramp = |x: usize, _| [x as u8; 3];
    let [auto, forced] = [Dither::Auto, Dither::Graphics].map(|dither| {
        let frame = convert("gdeh116t91", dither, ramp);
        frame.pixels().chunks(SIZE.0).all(|row| row[0xd8..].iter().all(|&ink| ink == Ink::White))
    });
    assert!(forced && !auto);
}

#[test]
fn fine_stripes_shrink_to_half_the_light() {
    for by in [2, 7] {
        let panel = ("gdeh116t91", Refresh::Full);
        let size = (SIZE.0 * by, SIZE.1 * by);
        let frame = convert_for(panel, &linear(), size, |x, _| [x as u8 % 2 * 255; 3]);
        assert!((percent(frame.pixels(), &[Ink::White]) - 50.0).abs() < 2.0);
    }
}

#[test]
fn a_neutral_ramp_gets_no_colour_and_a_tinted_one_next_to_none() {
    each_colour_panel_and_dither(|panel, dither| {
        assert_eq!(coloured(&convert(panel, dither, |x, _| [x as u8; 3])), 0.0);
        for tint in [[6, 0, -6], [6, -6, -6], [6, 6, -6], [-6, 0, 6]] {
            let ramp = |x, _| tint.map(|by| (x as u8).saturating_add_signed(by));
            assert!(coloured(&convert(panel, dither, ramp)) < 2.0, "{panel} {dither:?} {tint:?}");
        }
    });
}

#[test]
fn smoothed_black_text_gets_no_fringe_even_if_it_was_smoothed_for_an_lcd() {
    // Stems of five thirds of a pixel, spread over their neighbours as an LCD filter does.
    let level = |third: usize| (third..third + 3).filter(|at| at % 23 < 18).count() as u8 * 85;
    each_colour_panel_and_dither(|panel, dither| {
        for stripes in [[1, 1, 1], [0, 1, 2]] {
            let text = convert(panel, dither, |x, _| stripes.map(|at| level(3 * x.min(246) + at)));
            assert_eq!(coloured(&text), 0.0, "{panel} {dither:?} {stripes:?}");
        }
    });
}

#[test]
fn a_blue_sky_leaves_the_inks_below_it_clean() {
    each_colour_panel_and_dither(|panel, dither| {
        let ink = |x: usize| [Ink::White, Ink::Red, Ink::Black][x / 86];
        let frame =
            convert(panel, dither, |x, y| if y < 64 { [40, 110, 250] } else { ink(x).nominal() });
        let (sky, ground) = frame.pixels().split_at(64 * SIZE.0);
        assert_eq!(percent(sky, &[Ink::Red, Ink::Yellow]), 0.0);
        assert!(ground.iter().enumerate().all(|(at, &seen)| seen == ink(at % SIZE.0)));
    });
}

#[test]
fn orange_is_mixed_of_red_and_yellow() {
    let frame = convert("gdem102f91", Dither::FloydSteinberg, |_, _| [255, 150, 0]);
    assert!([Ink::Red, Ink::Yellow].iter().all(|&ink| percent(frame.pixels(), &[ink]) > 25.0));
}

#[test]
fn nominal_inks_at_native_size_are_untouched() {
    let full = COLOUR_PANELS.map(|panel| (panel, Refresh::Full));
    for (name, refresh) in full.into_iter().chain([("gdey027t91", Refresh::Grey4)]) {
        let panel = Panel::find(name).unwrap();
        let mut random = fastrand::Rng::with_seed(6);
        let frame =
            Frame::from_fn(SIZE.0, SIZE.1, |_, _| *random.choice(panel.inks(refresh)).unwrap());
        for &dither in &DITHERS {
            let how = Conversion { dither, ..Default::default() };
            let nominal = |x: usize, y: usize| frame.pixels()[y * SIZE.0 + x].nominal();
            assert!(
                convert_for((name, refresh), &how, SIZE, nominal) == frame,
                "{name} {dither:?}"
            );
        }
    }
}

#[test]
fn an_ordered_dither_changes_only_what_changed() {
    let with_mark =
        |mark| move |x: usize, y: usize| [if y < 9 && x < 9 { mark } else { x as u8 }; 3];
    let [a, b] = [40, 200].map(|mark| convert("gdeh116t91", Dither::Bayer, with_mark(mark)));
    assert!(a != b && a.pixels()[9 * SIZE.0..] == b.pixels()[9 * SIZE.0..]);
}

/// The corners of the black area, of a white picture whose top left quarter is black.
fn black_area(how: Conversion, size: (usize, usize)) -> [usize; 4] {
    let quarter = |x, y| [if x < size.0 / 2 && y < size.1 / 2 { 0 } else { 255 }; 3];
    let how = Conversion { dither: Dither::None, ..how };
    let frame = convert_for(("gdeh116t91", Refresh::Full), &how, size, quarter);
    let first = frame.pixels().iter().position(|&ink| ink == Ink::Black).unwrap();
    let last = frame.pixels().iter().rposition(|&ink| ink == Ink::Black).unwrap();
    [first % SIZE.0, first / SIZE.0, last % SIZE.0 + 1, last / SIZE.0 + 1]
}

#[test]
fn pictures_are_turned_flipped_and_fitted() {
    let usual = Conversion::default;
    let fit = |fit| Conversion { fit, ..usual() };
    let rotate = |rotate| Conversion { rotate, ..usual() };
    for (how, size, area) in [
        (usual(), (512, 256), [0, 0, 128, 64]),
        (usual(), (128, 256), [0, 64, 128, 128]),
        (usual(), (64, 64), [64, 0, 128, 64]),
        (rotate(Rotate::None), (128, 256), [96, 0, 128, 64]),
        (rotate(Rotate::Half), SIZE, [128, 64, 256, 128]),
        (rotate(Rotate::ThreeQuarters), (128, 256), [128, 0, 256, 64]),
        (Conversion { flip: Some(Flip::Horizontal), ..usual() }, SIZE, [128, 0, 256, 64]),
        (Conversion { flip: Some(Flip::Vertical), ..usual() }, SIZE, [0, 64, 128, 128]),
        (fit(Fit::Cover), (64, 64), [0, 0, 128, 64]),
        (fit(Fit::Stretch), (64, 8), [0, 0, 128, 64]),
        (fit(Fit::None), (64, 64), [96, 32, 128, 64]),
        (Conversion { invert: true, ..usual() }, SIZE, [128, 0, 256, 128]),
        (Conversion { background: [0; 3], ..usual() }, (64, 64), [0, 0, 256, 128]),
    ] {
        assert_eq!(black_area(how.clone(), size), area, "{how:?} of {size:?}");
    }
}

#[test]
fn gamma_and_contrast_move_the_tones() {
    // Level 64 becomes 128 and 32.
    for (gamma, contrast, light) in [(2.0, 1.0, 21.6), (1.0, 1.5, 1.4)] {
        let how = Conversion { gamma, contrast, dither: Dither::Bayer, ..linear() };
        let frame = convert_for(("gdeh116t91", Refresh::Full), &how, SIZE, |_, _| [64; 3]);
        assert!((percent(frame.pixels(), &[Ink::White]) - light).abs() < 0.5);
    }
}

#[test]
fn the_card_changes_with_every_way_that_a_panel_can_be_wrong() {
    for panel in Panel::built_in() {
        let card = Frame::pattern("card", &panel, Refresh::Full).unwrap();
        let (width, height) = panel.size();
        let at = |x: usize, y: usize| card.pixels()[y * width + x];
        assert!(panel.frame(|x, y| at(width - 1 - x, y)) != card);
        assert!(panel.frame(|x, y| at(x, height - 1 - y)) != card);
        assert!((1..height - 1).all(
            |y| [at(0, y), at(width - 1, y), at(1, y)] == [Ink::Black, Ink::Black, Ink::White]
        ));
        assert!(panel.glass.inks.iter().all(|&ink| percent(card.pixels(), &[ink]) > 2.0));
    }
}

#[test]
fn a_panic_while_decoding_becomes_an_error() {
    let file = br#"<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"/>"#;
    let outcome = super::decode::decode(file, None, SIZE, &|_, _| panic!("inside the decoder"));
    assert!(outcome.is_err_and(|error| error.to_string().contains("its decoder gave up")));
    assert!(!super::is_decoding());
}

#[test]
fn a_factor_with_no_meaning_is_refused() {
    let panel = Panel::find("gdey027t91").unwrap();
    for (how, name) in [
        (Conversion { gamma: 0.0, ..Default::default() }, "gamma"),
        (Conversion { contrast: f32::NAN, ..Default::default() }, "contrast"),
        (Conversion { saturation: -1.0, ..Default::default() }, "saturation"),
    ] {
        let error = how.convert(b"P5 1 1 255\n\x80", &panel, Refresh::Full).unwrap_err();
        assert!(error.to_string().contains(name), "{error}");
    }
}
