//! Rectangles and text, drawn once and rendered as SVG or as pixels.

use std::fmt::Write;

use ab_glyph::{Font, FontRef, ScaleFont, point};
use image::{Rgb, RgbImage};

use crate::files::text::markup;

pub type Colour = [u8; 3];

pub const PAPER: Colour = [0xff; 3];
pub const TEXT: Colour = [0x1c, 0x22, 0x2b];
pub const FAINT_TEXT: Colour = [0x5c, 0x66, 0x73];
pub const GRID: Colour = [0xdd, 0xe1, 0xe6];
pub const BLUE: Colour = [0x1f, 0x62, 0xb5];

/// Which part of a line of text stands at its position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

enum Shape {
    Rect { size: [f32; 2] },
    Text { text: String, size: f32, anchor: Anchor },
}

pub struct Drawing {
    size: [u32; 2],
    shapes: Vec<([f32; 2], Colour, Shape)>,
}

impl Drawing {
    pub fn new(width: u32, height: u32) -> Self {
        let mut drawing = Self { size: [width, height], shapes: Vec::new() };
        drawing.rect([0.0; 2], [width as f32, height as f32], PAPER);
        drawing
    }

    pub fn rect(&mut self, corner: [f32; 2], size: [f32; 2], colour: Colour) {
        self.shapes.push((corner, colour, Shape::Rect { size }));
    }

    /// A level or upright line.
    pub fn line(&mut self, from: [f32; 2], to: [f32; 2], width: f32, colour: Colour) {
        let corner = [0, 1].map(|axis| from[axis].min(to[axis]) - width / 2.0);
        self.rect(corner, [0, 1].map(|axis| (from[axis] - to[axis]).abs() + width), colour);
    }

    /// Text on the baseline through `at`, in a font whose letters are 0.6 of `size` wide.
    pub fn text(&mut self, at: [f32; 2], anchor: Anchor, size: f32, colour: Colour, text: &str) {
        self.shapes.push((at, colour, Shape::Text { text: text.to_owned(), size, anchor }));
    }

    pub fn to_svg(&self) -> String {
        self.to_inline_svg().replacen("<svg", "<svg xmlns=\"http://www.w3.org/2000/svg\"", 1)
    }

    /// An element for an HTML page, which needs no namespace.
    pub fn to_inline_svg(&self) -> String {
        let [width, height] = self.size;
        let mut svg = format!(
            "<svg width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"Hack, Menlo, Consolas, monospace\">\n"
        );
        for ([x, y], colour, shape) in &self.shapes {
            let place = format!("x=\"{x:.1}\" y=\"{y:.1}\" fill=\"#{}\"", hex::encode(colour));
            let _ = match shape {
                Shape::Rect { size: [w, h] } => {
                    writeln!(svg, "<rect {place} width=\"{w:.1}\" height=\"{h:.1}\"/>")
                }
                Shape::Text { text, size, anchor } => writeln!(
                    svg,
                    "<text {place} font-size=\"{size}\" text-anchor=\"{}\">{}</text>",
                    match anchor {
                        Anchor::Start => "start",
                        Anchor::Middle => "middle",
                        Anchor::End => "end",
                    },
                    markup(text)
                ),
            };
        }
        svg + "</svg>\n"
    }

    /// Renders at `scale` pixels a unit. Without `smooth`, only the given colours appear.
    pub fn to_pixels(&self, scale: f32, smooth: bool) -> RgbImage {
        let font =
            FontRef::try_from_slice(epaint_default_fonts::HACK_REGULAR).expect("a valid font");
        let [width, height] = self.size.map(|side| (side as f32 * scale) as u32);
        let mut image = RgbImage::new(width, height);
        let mut paint = |x: i64, y: i64, colour: &Colour, cover: f32| {
            let cover = if smooth { cover.min(1.0) } else { f32::from(cover > 0.4) };
            if let Some(Rgb(pixel)) = image.get_pixel_mut_checked(x as u32, y as u32) {
                for (old, &new) in pixel.iter_mut().zip(colour) {
                    *old = (f32::from(*old) * (1.0 - cover) + f32::from(new) * cover).round() as u8;
                }
            }
        };
        for (at, colour, shape) in &self.shapes {
            let [x, y] = at.map(|value| value * scale);
            match shape {
                Shape::Rect { size: [w, h] } => {
                    let span = |from: f32, len: f32| {
                        from.round() as i64..(from + len * scale).round() as i64
                    };
                    for row in span(y, *h) {
                        span(x, *w).for_each(|column| paint(column, row, colour, 1.0));
                    }
                }
                Shape::Text { text, size, anchor } => {
                    let em = font.units_per_em().unwrap_or(1.0);
                    let font = font.as_scaled(size * scale * font.height_unscaled() / em);
                    let advance = font.h_advance(font.glyph_id('0'));
                    let left =
                        x - advance * text.chars().count() as f32 * f32::from(*anchor as u8) / 2.0;
                    for (index, letter) in text.chars().enumerate() {
                        let mut glyph = font.scaled_glyph(letter);
                        glyph.position = point((left + advance * index as f32).round(), y.round());
                        let Some(outline) = font.outline_glyph(glyph) else { continue };
                        let corner = outline.px_bounds().min;
                        outline.draw(|dx, dy, cover| {
                            let x = corner.x as i64 + i64::from(dx);
                            let y = corner.y as i64 + i64::from(dy);
                            paint(x, y, colour, cover);
                        });
                    }
                }
            }
        }
        image
    }
}

/// Round numbers from `low` to `high`, at most about `count` of them, each with its label.
pub fn ticks(low: f64, high: f64, count: u32) -> Vec<(f64, String)> {
    let rough = ((high - low) / f64::from(count)).max(1e-9);
    let power = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().find(|n| n * power >= rough).unwrap_or(10.0) * power;
    let decimals = (-step.log10().floor()).max(0.0) as usize;
    ((low / step).ceil() as i64..=(high / step).floor() as i64)
        .take(2 * count as usize)
        .map(|n| n as f64 * step)
        .map(|value| (value, format!("{value:.decimals$}")))
        .collect()
}
