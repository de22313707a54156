//! The frame of a plot: its title, its axes, and its limits.

use crate::frame::chart::{FAINT_TEXT, GRID, TEXT, ticks};
use crate::frame::drawing::{Anchor, Colour, Drawing};

/// The size of the drawing, in pixels.
pub const WIDTH: f32 = 540.0;
pub const HEIGHT: f32 = 260.0;
/// The edges of the area that values are drawn in.
const LEFT: f32 = 62.0;
const RIGHT: f32 = 520.0;
const TOP: f32 = 34.0;
pub const BOTTOM: f32 = 214.0;

const TITLE_SIZE: f32 = 13.0;
const LABEL_SIZE: f32 = 11.0;
const GRID_LINES: u32 = 5;
const LIMIT_WIDTH: f32 = 1.5;
const LIMIT_COLOUR: Colour = [0xc6, 0x28, 0x28];

/// The values that an axis covers.
#[derive(Clone, Copy)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    /// The smallest interval that holds `values`. None if there are none.
    pub fn around(mut values: impl Iterator<Item = f64>) -> Option<Self> {
        let first = values.next()?;
        let mut interval = Self { low: first, high: first };
        for value in values {
            interval.low = interval.low.min(value);
            interval.high = interval.high.max(value);
        }
        Some(interval)
    }

    pub fn length(self) -> f64 {
        self.high - self.low
    }

    /// The interval with `margin` added at each end.
    pub fn widened(self, margin: f64) -> Self {
        Self { low: self.low - margin, high: self.high + margin }
    }

    /// How far along `value` is, from 0 to 1.
    fn share_at(self, value: f64) -> f32 {
        ((value - self.low) / self.length()) as f32
    }
}

/// A drawing with two axes.
pub struct Chart {
    pub drawing: Drawing,
    across: Interval,
    up: Interval,
}

impl Chart {
    /// An empty chart, with its title and the labelled grid of its vertical axis.
    pub fn new(title: &str, across: Interval, up: Interval) -> Self {
        let mut chart = Self { drawing: Drawing::new(WIDTH as u32, HEIGHT as u32), across, up };
        chart.drawing.text([LEFT, 18.0], Anchor::Start, TITLE_SIZE, TEXT, title);
        for (value, label) in ticks(up.low, up.high, GRID_LINES) {
            let y = chart.y_of(value);
            chart.drawing.line([LEFT, y], [RIGHT, y], 1.0, GRID);
            chart.drawing.text([LEFT - 6.0, y + 4.0], Anchor::End, LABEL_SIZE, FAINT_TEXT, &label);
        }
        chart.drawing.line([LEFT, BOTTOM], [RIGHT, BOTTOM], 1.0, FAINT_TEXT);
        chart
    }

    /// The pixel of a value on the horizontal axis.
    pub fn x_of(&self, value: f64) -> f32 {
        LEFT + (RIGHT - LEFT) * self.across.share_at(value)
    }

    /// The pixel of a value on the vertical axis.
    pub fn y_of(&self, value: f64) -> f32 {
        BOTTOM + (TOP - BOTTOM) * self.up.share_at(value)
    }

    /// Draws a limit that is a value on the horizontal axis.
    pub fn upright_limit(&mut self, limit: f64) {
        let x = self.x_of(limit);
        self.drawing.line([x, BOTTOM], [x, TOP], LIMIT_WIDTH, LIMIT_COLOUR);
        self.label_limit([x, TOP - 3.0], Anchor::Middle, limit);
    }

    /// Draws a limit that is a value on the vertical axis.
    pub fn level_limit(&mut self, limit: f64) {
        let y = self.y_of(limit);
        self.drawing.line([LEFT, y], [RIGHT, y], LIMIT_WIDTH, LIMIT_COLOUR);
        self.label_limit([RIGHT, y - 3.0], Anchor::End, limit);
    }

    fn label_limit(&mut self, at: [f32; 2], anchor: Anchor, limit: f64) {
        self.drawing.text(at, anchor, LABEL_SIZE, LIMIT_COLOUR, &format!("limit {limit}"));
    }

    /// Labels a value on the horizontal axis.
    pub fn label_below(&mut self, value: f64, anchor: Anchor, text: &str) {
        self.drawing.text([self.x_of(value), BOTTOM + 18.0], anchor, LABEL_SIZE, FAINT_TEXT, text);
    }
}
