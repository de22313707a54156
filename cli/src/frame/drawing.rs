//! Rectangles and text, rendered as pixels.

use ab_glyph::{Font, FontRef, ScaleFont, point};
use image::{Rgb, RgbImage};

/// An sRGB colour.
pub type Colour = [u8; 3];

pub const PAPER: Colour = [0xff; 3];

/// Which part of a line of text stands at its position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    #[cfg(feature = "cli")]
    End,
}

/// Something drawn: a rectangle by its top left corner, or text by a point on its baseline.
pub(super) struct Item {
    pub(super) at: [f32; 2],
    pub(super) colour: Colour,
    pub(super) shape: Shape,
}

pub(super) enum Shape {
    Rect { size: [f32; 2] },
    Text(Text),
}

pub(super) struct Text {
    pub(super) text: String,
    /// The font's size.
    pub(super) size: f32,
    pub(super) anchor: Anchor,
}

/// A picture of rectangles and text. Points are `[x, y]` from the top left.
pub struct Drawing {
    pub(super) size: [u32; 2],
    /// From the back to the front.
    pub(super) items: Vec<Item>,
}

impl Drawing {
    /// A blank, white drawing.
    pub fn new(width: u32, height: u32) -> Self {
        let mut drawing = Self { size: [width, height], items: Vec::new() };
        drawing.rect([0.0; 2], [width as f32, height as f32], PAPER);
        drawing
    }

    /// A filled rectangle.
    pub fn rect(&mut self, corner: [f32; 2], size: [f32; 2], colour: Colour) {
        self.items.push(Item { at: corner, colour, shape: Shape::Rect { size } });
    }

    /// Text on the baseline through `at`, in a font whose letters are 0.6 of `size` wide.
    pub fn text(&mut self, at: [f32; 2], anchor: Anchor, size: f32, colour: Colour, text: &str) {
        let shape = Shape::Text(Text { text: text.to_owned(), size, anchor });
        self.items.push(Item { at, colour, shape });
    }

    /// Renders at `scale` pixels a unit. Without `smooth`, only the given colours appear.
    pub fn to_pixels(&self, scale: f32, smooth: bool) -> RgbImage {
        let [width, height] = self.size.map(|side| (side as f32 * scale) as u32);
        let font =
            FontRef::try_from_slice(epaint_default_fonts::HACK_REGULAR).expect("a valid font");
        let mut canvas = Canvas { image: RgbImage::new(width, height), font, scale, smooth };
        for item in &self.items {
            let at = item.at.map(|value| value * scale);
            match &item.shape {
                Shape::Rect { size } => canvas.rect(at, *size, item.colour),
                Shape::Text(text) => canvas.text(at, text, item.colour),
            }
        }
        canvas.image
    }
}

/// A drawing while it is rendered. Positions are in pixels here, and sizes still in its own units.
struct Canvas {
    image: RgbImage,
    font: FontRef<'static>,
    scale: f32,
    smooth: bool,
}

impl Canvas {
    /// Unsmoothed text paints a pixel that it covers this much of. At a half, thin strokes break.
    const MIN_COVER: f32 = 0.4;

    fn rect(&mut self, [left, top]: [f32; 2], [width, height]: [f32; 2], colour: Colour) {
        let right = left + width * self.scale;
        let bottom = top + height * self.scale;
        for y in top.round() as i64..bottom.round() as i64 {
            for x in left.round() as i64..right.round() as i64 {
                self.paint(x, y, colour, 1.0);
            }
        }
    }

    fn text(&mut self, [x, baseline]: [f32; 2], text: &Text, colour: Colour) {
        // SVG sizes a font by its em, and `ab_glyph` by its whole height.
        let em = self.font.units_per_em().unwrap_or(1.0);
        let height = text.size * self.scale * self.font.height_unscaled() / em;
        let font = self.font.clone().into_scaled(height);
        // The font is monospaced.
        let advance = font.h_advance(font.glyph_id('0'));
        let width = advance * text.text.chars().count() as f32;
        let left = match text.anchor {
            Anchor::Start => x,
            Anchor::Middle => x - width / 2.0,
            #[cfg(feature = "cli")]
            Anchor::End => x - width,
        };
        for (index, letter) in text.text.chars().enumerate() {
            let mut glyph = font.scaled_glyph(letter);
            glyph.position = point((left + advance * index as f32).round(), baseline.round());
            let Some(outline) = font.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|right, down, cover| {
                let x = corner.x as i64 + i64::from(right);
                let y = corner.y as i64 + i64::from(down);
                self.paint(x, y, colour, cover);
            });
        }
    }

    /// Covers this share of a pixel with `colour`. A pixel outside the image is ignored.
    fn paint(&mut self, x: i64, y: i64, colour: Colour, cover: f32) {
        let cover = if self.smooth { cover.min(1.0) } else { f32::from(cover > Self::MIN_COVER) };
        let Some(Rgb(pixel)) = self.image.get_pixel_mut_checked(x as u32, y as u32) else { return };
        for (old, new) in pixel.iter_mut().zip(colour) {
            *old = (f32::from(*old) * (1.0 - cover) + f32::from(new) * cover).round() as u8;
        }
    }
}
