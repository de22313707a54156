//! The features `embedded-hal` and `embedded-graphics`, with `epd-waveshare`'s drivers and small ones
//! of our own.

use embedded_graphics_core::pixelcolor::BinaryColor;
use embedded_graphics_core::prelude::{DrawTarget, Pixel, Point, Size};
use embedded_graphics_core::primitives::Rectangle;
use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{InputPin, OutputPin};
use embedded_hal::spi::SpiDevice;
use epd_waveshare::prelude::WaveshareDisplay;
use epd_waveshare::{epd1in54_v2, epd2in9d, epd4in2, epd5in65f, epd7in5_v2};
use epdctl::hal::{Board, Busy, Delay, Error, Output, Spi};
use epdctl::sim::ViolationKind;
use epdctl::{Frame, Ink, Panel, Severity, Step};

const SSD1680: &str = "gdey027t91";
const UC8151: &str = "waveshare-2in9d";

fn board(panel: &str) -> Board {
    Board::new(&Panel::find(panel).unwrap())
}

/// Seeded noise in a bit a pixel, and its picture if a 1 is `one` and a 0 is `zero`.
fn noise(width: usize, height: usize, one: Ink, zero: Ink) -> (Vec<u8>, Frame) {
    let mut bytes = vec![0; width / 8 * height];
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    let frame = Frame::from_fn(width, height, |x, y| {
        if bytes[(y * width + x) / 8] & (0x80 >> (x % 8)) != 0 { one } else { zero }
    });
    (bytes, frame)
}

/// Has a driver show `bytes` and go to sleep. It polls BUSY every `poll_us`.
fn show<Driver>(board: &Board, bytes: &[u8], poll_us: u32) -> Result<(), Error>
where
    Driver: WaveshareDisplay<Spi, Busy, Output, Output, Delay>,
{
    let (spi, delay) = (&mut board.spi(), &mut board.delay());
    let mut epd = Driver::new(spi, board.busy(), board.dc(), board.reset(), delay, Some(poll_us))?;
    epd.update_and_display_frame(spi, bytes, delay)?;
    epd.sleep(spi, delay)
}

fn assert_shows(board: &Board, frame: &Frame) {
    assert_eq!(&board.glass(), frame);
    assert_eq!(board.inspect().typed_violations, []);
    let diagnosis = board.diagnose();
    for finding in diagnosis.findings() {
        assert!(finding.severity < Severity::Error && finding.rule != "busy-level", "{finding:?}");
    }
}

fn severity_of(board: &Board, rule: &str) -> Option<Severity> {
    let diagnosis = board.diagnose();
    let finding = diagnosis.findings().iter().find(|finding| finding.rule == rule)?;
    Some(finding.severity)
}

fn send(board: &Board, command: u8, data: &[u8]) {
    board.dc().set_low().unwrap();
    board.spi().write(&[command]).unwrap();
    board.dc().set_high().unwrap();
    board.spi().write(data).unwrap();
}

fn wait_while(board: &Board, is_high: bool) -> Result<(), Error> {
    while board.busy().is_high()? == is_high {
        board.delay().delay_ms(10);
    }
    Ok(())
}

#[test]
fn an_ssd16xx_driver_shows_its_image() {
    let board = board("waveshare-1in54-v2");
    let (bytes, frame) = noise(200, 200, Ink::White, Ink::Black);
    show::<epd1in54_v2::Epd1in54<_, _, _, _, _>>(&board, &bytes, 10_000).unwrap();
    assert_shows(&board, &frame);
}

#[test]
fn a_uc81xx_driver_shows_its_image_with_no_delay_between_polls() {
    let board = board("waveshare-4in2");
    let (bytes, frame) = noise(400, 300, Ink::White, Ink::Black);
    show::<epd4in2::Epd4in2<_, _, _, _, _>>(&board, &bytes, 0).unwrap();
    assert_shows(&board, &frame);
}

#[test]
fn a_driver_that_asks_for_the_status_at_each_poll_shows_its_image() {
    let board = board("waveshare-7in5-v2-old");
    let (bytes, frame) = noise(800, 480, Ink::Black, Ink::White);
    show::<epd7in5_v2::Epd7in5<_, _, _, _, _>>(&board, &bytes, 0).unwrap();
    assert_shows(&board, &frame);
    assert!(board.diagnose().script().steps().len() < 100);
}

#[test]
fn an_acep_driver_may_wait_for_busy_to_fall_after_the_power_off() {
    let board = board("waveshare-5in65f");
    // Black, and then green.
    show::<epd5in65f::Epd5in65f<_, _, _, _, _>>(&board, &vec![0x02; 300 * 448], 10_000).unwrap();
    assert_shows(&board, &Frame::from_fn(600, 448, |x, _| [Ink::Black, Ink::Green][x % 2]));
}

#[test]
fn epd2in9d_waits_for_the_wrong_level() {
    let board = board(UC8151);
    let (bytes, _) = noise(128, 296, Ink::White, Ink::Black);
    show::<epd2in9d::Epd2in9d<_, _, _, _, _>>(&board, &bytes, 10_000).unwrap();
    let diagnosis = board.diagnose();
    let first = diagnosis.findings().iter().find(|finding| finding.severity == Severity::Error);
    assert_eq!(first.unwrap().rule, "busy-level");
    assert_eq!(board.inspect().typed_violations[0].kind, ViolationKind::CommandDuringRefresh);
}

#[test]
fn epd2in9d_gets_an_error_once_the_panel_is_idle() -> Result<(), Error> {
    let board = board(UC8151);
    let (spi, delay) = (&mut board.spi(), &mut board.delay());
    let mut epd =
        epd2in9d::Epd2in9d::new(spi, board.busy(), board.dc(), board.reset(), delay, Some(0))?;
    delay.delay_ms(1000);
    assert_eq!(epd.update_frame(spi, &[0; 16 * 296], delay), Err(Error::WrongBusyLevel));
    assert_eq!(severity_of(&board, "busy-level"), Some(Severity::Error));
    Ok(())
}

#[test]
#[should_panic(expected = "waits for the wrong level")]
fn a_driver_that_ignores_the_error_fails_its_test() {
    let board = board(SSD1680);
    while board.busy().is_low().unwrap_or(true) {
        board.delay().delay_ms(10);
    }
}

#[test]
fn a_wait_for_the_wrong_level_is_reported_if_the_driver_gives_up() {
    let board = board(SSD1680);
    for _ in 0..500 {
        assert_eq!(board.busy().is_low(), Ok(true));
        board.delay().delay_ms(10);
    }
    send(&board, 0x24, &noise(176, 264, Ink::White, Ink::Black).0);
    send(&board, 0x22, &[0xf7]);
    send(&board, 0x20, &[]);
    wait_while(&board, true).unwrap();
    assert_eq!(severity_of(&board, "busy-level"), Some(Severity::Warning));
}

#[test]
fn a_long_pause_between_two_waits_is_no_mistake() {
    let board = board(SSD1680);
    wait_while(&board, true).unwrap();
    board.delay().delay_ms(3_600_000);
    assert_eq!(wait_while(&board, true), Ok(()));
    assert_eq!(severity_of(&board, "busy-level"), None);
}

#[test]
fn one_look_at_busy_and_a_long_delay_is_no_mistake() {
    let board = board(SSD1680);
    send(&board, 0x12, &[]);
    assert_eq!(board.busy().is_high(), Ok(true));
    board.delay().delay_ms(5000);
    send(&board, 0x11, &[0x03]);
    assert_eq!(severity_of(&board, "busy-level"), None);
}

#[test]
fn a_write_during_the_reset_pulse_is_reported() {
    let board = board(SSD1680);
    board.reset().set_low().unwrap();
    send(&board, 0x12, &[]);
    assert_eq!(severity_of(&board, "sent-in-reset"), Some(Severity::Warning));
}

#[test]
fn an_empty_plane_is_not_blamed_on_a_log() {
    let board = board(SSD1680);
    send(&board, 0x24, &[]);
    send(&board, 0x22, &[0xf7]);
    send(&board, 0x20, &[]);
    assert_eq!(severity_of(&board, "pixels-not-logged"), None);
}

#[test]
fn a_wait_in_deep_sleep_gets_an_error() {
    let board = board(SSD1680);
    send(&board, 0x10, &[0x01]);
    assert_eq!(wait_while(&board, true), Err(Error::StillBusy));
    assert_eq!(severity_of(&board, "busy-level"), None);
}

#[test]
fn an_endless_loop_of_commands_gets_an_error() {
    let mut spi = board(SSD1680).spi();
    assert_eq!(spi.write(&vec![0x11; 1_000_001]), Err(Error::TooMuchTraffic));
}

#[test]
fn a_read_gets_the_chips_answer() {
    let board = board(SSD1680);
    send(&board, 0x2f, &[]);
    let mut status = [0];
    board.spi().read(&mut status).unwrap();
    assert_eq!(status, [0x01]);
    assert_eq!(board.diagnose().script().steps()[0], Step::Read(Some(0x2f), 1));
}

#[test]
fn a_driver_is_recorded_as_a_script() {
    let board = board(SSD1680);
    board.reset().set_low().unwrap();
    board.delay().delay_ms(2);
    board.reset().set_high().unwrap();
    board.delay().delay_ms(20);
    send(&board, 0x12, &[]);
    wait_while(&board, true).unwrap();
    send(&board, 0x44, &[0x00]);
    wait_while(&board, true).unwrap();
    board.spi().transfer(&mut [], &[0x15]).unwrap();
    let script = board.diagnose().script().to_string();
    assert_eq!(script, "reset\ndelay 20\ncmd 12\nwait\ncmd 44 00 15\n");
}

#[test]
fn a_finding_names_its_line_in_the_printed_script() {
    let board = board(SSD1680);
    send(&board, 0x24, &[0; 100]);
    send(&board, 0x30, &[]);
    let diagnosis = board.diagnose();
    let finding = diagnosis.findings().iter().find(|finding| finding.rule == "programs-otp");
    assert_eq!(diagnosis.place_of(finding.unwrap()), "at line 5");
    assert_eq!(diagnosis.script().to_string().lines().nth(4), Some("cmd 30"));
}

#[test]
fn pixels_outside_a_frame_are_clipped() {
    let mut frame = Frame::from_fn(2, 2, |_, _| Ink::White);
    let points = [(-1, 1), (2, 0), (0, 2), (0, -1), (i32::MAX, i32::MIN), (1, 1)];
    frame.draw_iter(points.map(|(x, y)| Pixel(Point::new(x, y), Ink::Red))).unwrap();
    assert_eq!(frame.pixels(), [Ink::White, Ink::White, Ink::White, Ink::Red]);
}

#[test]
fn a_huge_fill_is_clipped() {
    let mut frame = Frame::from_fn(2, 2, |_, _| Ink::White);
    let area = Rectangle::new(Point::new(1, -5), Size::new(1 << 30, 1 << 30));
    frame.fill_solid(&area, Ink::Black).unwrap();
    assert_eq!(frame.pixels(), [Ink::White, Ink::Black, Ink::White, Ink::Black]);
}

#[test]
fn a_pixel_that_is_on_is_black() {
    assert_eq!([BinaryColor::On, BinaryColor::Off].map(Ink::from), [Ink::Black, Ink::White]);
}

#[test]
fn the_manual_shows_the_example() {
    let example = include_str!("../examples/driver_test.rs");
    let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/library.md");
    assert!(std::fs::read_to_string(manual).unwrap().contains(&format!("```rust\n{example}```")));
}
