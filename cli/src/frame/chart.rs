//! What plots need beyond a [`Drawing`]'s rectangles and text: colours, lines, axis ticks and SVG.

use std::fmt::Write;

use super::drawing::{Anchor, Colour, Drawing, Item, Shape, Text};
use crate::files::text::markup;

pub const TEXT: Colour = [0x1c, 0x22, 0x2b];

pub const FAINT_TEXT: Colour = [0x5c, 0x66, 0x73];

pub const GRID: Colour = [0xdd, 0xe1, 0xe6];

pub const BLUE: Colour = [0x1f, 0x62, 0xb5];

/// Round numbers from `low` to `high`, at most about `count` of them, each with its label.
pub fn ticks(low: f64, high: f64, count: u32) -> Vec<(f64, String)> {
    // The step is the smallest of 1, 2, 5 or 10 times a power of ten that is wide enough.
    let min_step = ((high - low) / f64::from(count)).max(1e-9);
    let power = 10f64.powf(min_step.log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().find(|n| n * power >= min_step).unwrap_or(10.0) * power;
    let decimals = (-step.log10().floor()).max(0.0) as usize;
    ((low / step).ceil() as i64..=(high / step).floor() as i64)
        .take(2 * count as usize)
        .map(|n| n as f64 * step)
        .map(|value| (value, format!("{value:.decimals$}")))
        .collect()
}

impl Drawing {
    /// A horizontal or vertical line.
    pub fn line(&mut self, from: [f32; 2], to: [f32; 2], width: f32, colour: Colour) {
        let corner = [0, 1].map(|axis| from[axis].min(to[axis]) - width / 2.0);
        self.rect(corner, [0, 1].map(|axis| (from[axis] - to[axis]).abs() + width), colour);
    }

    /// An SVG file.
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
        for Item { at: [x, y], colour, shape } in &self.items {
            let place = format!("x=\"{x:.1}\" y=\"{y:.1}\" fill=\"#{}\"", hex::encode(colour));
            let _ = match shape {
                Shape::Rect { size: [w, h] } => {
                    writeln!(svg, "<rect {place} width=\"{w:.1}\" height=\"{h:.1}\"/>")
                }
                Shape::Text(Text { text, size, anchor }) => writeln!(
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
}
