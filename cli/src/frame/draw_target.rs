//! A frame as a target for `embedded-graphics`.

use std::convert::Infallible;

use embedded_graphics_core::pixelcolor::BinaryColor;
use embedded_graphics_core::prelude::{
    Dimensions, DrawTarget, OriginDimensions, Pixel, PixelColor, PointsIter, Size,
};
use embedded_graphics_core::primitives::Rectangle;

use super::{Frame, Ink};

impl PixelColor for Ink {
    type Raw = ();
}

/// `On` is black, as ink on paper is.
impl From<BinaryColor> for Ink {
    fn from(colour: BinaryColor) -> Self {
        match colour {
            BinaryColor::On => Self::Black,
            BinaryColor::Off => Self::White,
        }
    }
}

impl OriginDimensions for Frame {
    fn size(&self) -> Size {
        Size::new(self.width as u32, self.height as u32)
    }
}

/// Pixels outside the frame are clipped.
impl DrawTarget for Frame {
    type Color = Ink;
    type Error = Infallible;

    fn draw_iter<I>(&mut self, pixels: I) -> Result<(), Infallible>
    where
        I: IntoIterator<Item = Pixel<Ink>>,
    {
        for Pixel(point, ink) in pixels {
            if let Ok(x) = usize::try_from(point.x)
                && let Ok(y) = usize::try_from(point.y)
                && let Some(index) = self.index_of(x, y)
            {
                self.pixels[index] = ink;
            }
        }
        Ok(())
    }

    /// Clips first, so that a huge area costs no more than the frame.
    fn fill_solid(&mut self, area: &Rectangle, ink: Ink) -> Result<(), Infallible> {
        let visible = area.intersection(&self.bounding_box());
        self.draw_iter(visible.points().map(|point| Pixel(point, ink)))
    }
}
