//! Tests of reading, converting and checking waveforms.

use std::path::Path;

use super::export::Form;
use super::file::{Hints, parse};
use super::{Layout, ROWS, Waveform};
use crate::error::InputError;

const LAYOUTS: [Layout; 4] =
    [Layout::Bytes105, Layout::Bytes153, Layout::FourByEight, Layout::FiveBySix];

fn read(name: &str, content: impl AsRef<[u8]>) -> Result<Waveform, InputError> {
    parse(content.as_ref(), Path::new(name), &Hints::default()).map(|loaded| loaded.waveform)
}

/// One group at 50 Hz, with these lines in it.
fn group(lines: &str) -> Waveform {
    read("lut.toml", format!("layout = '153'\n[[group]]\nhertz = 50\n{lines}")).unwrap()
}

#[test]
fn any_bytes_survive_the_model_and_every_form() {
    let mut random = fastrand::Rng::with_seed(4);
    for layout in Layout::ALL {
        for len in (0..256).filter(|&len| layout.takes_len(len)) {
            for round in 0..40 {
                let byte = |_| if random.u8(..20) < round % 20 { 0 } else { random.u8(..) };
                let bytes: Vec<u8> = (0..len).map(byte).collect();
                let waveform = Waveform::from_bytes(&bytes, Some(layout)).unwrap();
                for name in ["a.bin", "a.hex", "a.toml", "a.h", "a.rs", "a.py"].map(Path::new) {
                    let file = Form::of(name).unwrap().print(&waveform, name);
                    let again =
                        parse(&file, name, &Hints { layout: Some(layout), ..Hints::default() });
                    assert_eq!(again.unwrap().waveform.to_bytes(), bytes, "{layout:?} as {name:?}");
                }
            }
        }
    }
}

#[test]
fn a_waveform_that_fits_drives_the_same_in_every_layout() {
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..50 {
        let mut bytes = [0; 105];
        for group in 0..6 {
            (0..ROWS).for_each(|row| bytes[10 * row + group] = random.u8(..));
            bytes[30 + group] = bytes[20 + group];
            bytes[50 + 5 * group..][..5].fill_with(|| random.u8(..5));
        }
        bytes[100..103].fill(0x22);
        let first = Waveform::from_bytes(&bytes, None).unwrap();
        for layout in LAYOUTS {
            let other =
                Waveform::from_bytes(&first.convert(layout).unwrap().to_bytes(), Some(layout));
            let other = other.unwrap();
            assert!((0..ROWS).all(|row| other.timeline(row).eq(first.timeline(row))), "{layout:?}");
        }
    }
}

#[test]
fn a_waveform_that_does_not_fit_is_told_why() {
    for (lines, layout, why) in [
        ("frames = [64, 0, 0, 0]", Layout::FiveBySix, "64 frames"),
        ("frames = [1, 1, 0, 0]\npair_repeat = [2, 1]", Layout::Bytes105, "pair"),
        (
            "frames = [1, 0, 0, 0]\nlut2 = ['vsl', 'vss', 'vss', 'vss']",
            Layout::FourByEight,
            "lut2 and lut3",
        ),
    ] {
        assert!(group(lines).convert(layout).unwrap_err().message().contains(why), "{why}");
    }
}

#[test]
fn arrays_are_read_as_people_have_them() {
    let bytes: Vec<u8> = (0..105).map(|n| n * 2).collect();
    let list = |format: fn(&u8) -> String, between| {
        bytes.iter().map(format).collect::<Vec<_>>().join(between)
    };
    let hex = list(|byte| format!("0x{byte:02X}"), ",\t");
    let c = format!(
        "/* 0x11, 22 */\r\nconst unsigned char Epd::lut[105] PROGMEM =\r\n{{ // 0x99, \
         L0\r\n{hex},\r\n}};\r\n"
    );
    let utf16: Vec<u8> = format!("\u{feff}{c}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let gbk = encoding_rs::GBK.encode(&c.replace("L0", "波形 50 帧")).0.into_owned();
    for (name, content) in [
        ("lut.cpp", c.clone().into_bytes()),
        ("lut.ino", format!("\u{feff}#include <x.h>\nint pins[] = {{1, 2}};\n{c}").into()),
        ("lut.c", utf16),
        ("lut.c", gbk),
        ("lut.c", c.replace("L0", "\0").into()),
        (
            "lut.py",
            format!("class Epd:\n  LUT = [ # 7, 8\n{}]\n", list(u8::to_string, ", ")).into(),
        ),
        (
            "lut.py",
            format!("LUT = (b\"{}\")", list(|byte| format!("\\x{byte:02x}"), "\"  # 1\n b\""))
                .into(),
        ),
        ("lut.rs", format!("#[rustfmt::skip]\nconst LUT: &'static [u8; 105] = &[{hex}];").into()),
        ("lut.txt", list(|byte| format!("{byte:02x}"), " ").into()),
        ("lut.txt", hex.clone().into()),
        ("lut.dat", bytes.clone()),
    ] {
        assert_eq!(read(name, &content).unwrap().to_bytes(), bytes, "{name}");
    }
}

#[test]
fn nothing_is_guessed_skipped_padded_or_cut() {
    let zeros = |count| "0, ".repeat(count);
    for (source, line, cause) in [
        (format!("uint8_t a[] = {{{}\nT1, 0}};", zeros(103)), Some(2), "`T1`"),
        (format!("uint8_t a[] = {{{}\n1 ? 2 : 3}};", zeros(104)), Some(2), "?"),
        (format!("uint8_t a[] = {{{}\n#if X\n1\n#endif\n}};", zeros(104)), Some(2), "#if X"),
        (format!("uint8_t a[] = {{{}\n256}};", zeros(104)), Some(2), "too large"),
        (format!("uint8_t a[153] = {{{}}};", zeros(105)), Some(1), "declared with 153"),
        (
            format!("uint8_t a[] = {{{}}};", zeros(154)),
            None,
            "found 154 bytes; a waveform has 105, 153",
        ),
        (format!("uint8_t a[] = {{{}}};", zeros(227)), None, "either layout"),
        (
            format!("uint8_t a[] = {{{0}}};\nuint8_t b[] = {{{0}}};", zeros(105)),
            None,
            "b (105 bytes, line 2)",
        ),
    ] {
        let error = read("lut.c", source).unwrap_err();
        assert!(error.line() == line && error.message().contains(cause), "{cause}: {error}");
    }
}

#[test]
fn what_the_chip_cannot_run_is_an_error() {
    let sound = group("frames = [5, 5, 0, 0]\nlut0 = ['vsl', 'vsh1', 'vss', 'vss']").to_bytes();
    let sound = [&sound[..], &[0x22, 0x17, 0x41, 0x00, 0x32, 0x36]].concat();
    let errors = |bytes: &[u8]| Waveform::from_bytes(bytes, None).unwrap().check().errors.concat();
    assert_eq!(errors(&sound), "");
    assert!(errors(&[0xff; 153]).contains("the limit is 600"));
    for (at, byte, cause) in
        [(144, 0, "frame rate"), (0, 0, "empty"), (155, 0x60, "illegal voltage")]
    {
        let mut bytes = sound.clone();
        bytes[at] = byte;
        assert!(errors(&bytes).contains(cause), "{cause}");
    }
}

/// One phase of `frames`, in which lut1 drives toward white and lut2 is at `lut2_level`.
fn one_phase(frames: u8, lut2_level: &str) -> Waveform {
    group(&format!(
        "frames = [{frames}, 0, 0, 0]\nlut1 = ['vsl', 'vss', 'vss', 'vss']\n\
         lut2 = ['{lut2_level}', 'vss', 'vss', 'vss']"
    ))
}

#[test]
fn opposite_rows_are_a_balanced_pair() {
    let warnings = one_phase(31, "vsh1").approve(false).unwrap().concat();
    assert!(warnings.contains("balanced pair") && !warnings.contains("one-way"));
}

#[test]
fn a_row_with_no_opposite_is_a_drift() {
    let warnings = one_phase(20, "vss").approve(false).unwrap().concat();
    assert!(warnings.contains("one-way") && !warnings.contains("balanced pair"));
}

#[test]
fn a_gross_imbalance_needs_force() {
    let refusal = one_phase(58, "vss").approve(false).unwrap_err();
    assert_eq!(refusal.remedy(), Some(crate::error::Remedy::Force));
    assert!(one_phase(58, "vss").approve(true).is_ok());
}

#[test]
fn a_set_keeps_its_drive_on_every_chip_that_has_room_for_it() {
    let mut random = fastrand::Rng::with_seed(6);
    let mut moved = 0;
    for _ in 0..30 {
        let mut bytes = [0; 210];
        for group in bytes.chunks_mut(42).flat_map(|table| table.chunks_mut(6).take(3)) {
            // No row has the fourth level, whose meaning differs.
            group[0] = [0x00, 0x60, 0x90, 0x24][random.usize(..4)];
            group[1..].fill_with(|| random.u8(..4));
        }
        let mut first = Waveform::from_bytes(&bytes, Some(Layout::Uc6)).unwrap();
        first.set_rate(super::Rate::of_hertz(50.0));
        for other in Layout::ALL.into_iter().filter_map(|layout| first.convert(layout).ok()) {
            let other = Waveform::from_bytes(&other.table(), Some(other.layout)).unwrap();
            // A row that stays at ground may be given the others' time.
            let rests = |row| {
                first
                    .timeline(row)
                    .chain(other.timeline(row))
                    .all(|phase| phase.0 == super::Drive::Vss)
            };
            assert!(
                (0..ROWS).all(|row| rests(row) || other.timeline(row).eq(first.timeline(row))),
                "{:?}",
                other.layout
            );
            moved += 1;
        }
    }
    assert!(moved >= 30 * 5);
}
