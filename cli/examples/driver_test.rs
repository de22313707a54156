//! Tests one of `epd-waveshare`'s drivers on the simulated panel.

use embedded_graphics_core::{prelude::*, primitives::Rectangle};
use epd_waveshare::{epd2in9_v2::*, prelude::*};
use epdctl::{Frame, Ink, Panel, Severity, hal::Board};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let square = Rectangle::new(Point::new(10, 20), Size::new(50, 50));
    let mut image = Display2in9::default();
    image.clear(Color::White)?;
    image.fill_solid(&square, Color::Black)?;

    let board = Board::new(&Panel::find("waveshare-2in9-v2")?);
    let (spi, delay) = (&mut board.spi(), &mut board.delay());
    let mut epd = Epd2in9::new(spi, board.busy(), board.dc(), board.reset(), delay, None)?;
    epd.update_and_display_frame(spi, image.buffer(), delay)?;
    epd.sleep(spi, delay)?;

    let mut expected = Frame::from_fn(128, 296, |_, _| Ink::White);
    expected.fill_solid(&square, Ink::Black)?;
    assert_eq!(board.glass(), expected);
    assert_eq!(board.inspect().typed_violations, []);
    for finding in board.diagnose().findings() {
        assert!(finding.severity < Severity::Error, "{}", finding.message);
    }
    Ok(())
}
