//! The report's histograms and drift plots.

use jiff::Timestamp;

use super::tally::Point;
use super::{GroupSummary, tables};
use crate::frame::drawing::{Anchor, BLUE, Colour, Drawing, FAINT_TEXT, GRID, TEXT, ticks};

const SIZE: [f32; 2] = [540.0, 260.0];

/// The plot's area: left and right, then bottom and top.
const AREA: [[f32; 2]; 2] = [[62.0, 520.0], [214.0, 34.0]];

const MAX_BARS: f64 = 40.0;

/// A drift plot has one dot in each square of this many pixels that any record falls in.
const DOT: f32 = 3.0;
const LIMIT_COLOUR: Colour = [0xc6, 0x28, 0x28];
/// Lots take these by turns.
pub const LOT_COLOURS: [Colour; 6] = [
    BLUE,
    [0xd9, 0x7a, 0x00],
    [0x00, 0x8a, 0x68],
    [0xb0, 0x4f, 0x9a],
    [0x56, 0xb4, 0xe9],
    [0x6b, 0x6b, 0x6b],
];

/// One of a [`Point`]'s values.
#[derive(Clone, Copy)]
pub struct Quantity {
    index: usize,
    name: &'static str,
    /// Bars are a whole number of these wide, or some would hold one of the chip's steps
    /// and some two.
    step: f64,
}

pub const QUANTITIES: [Quantity; 2] = [
    Quantity { index: 0, name: "Sensed VCOM, V", step: 0.025 },
    Quantity { index: 1, name: "Refresh time, s", step: 0.005 },
];

struct Chart {
    drawing: Drawing,
    ranges: [[f64; 2]; 2],
}

impl Chart {
    fn new(title: &str, ranges: [[f64; 2]; 2]) -> Self {
        let mut chart = Self { drawing: Drawing::new(SIZE[0] as u32, SIZE[1] as u32), ranges };
        chart.drawing.text([AREA[0][0], 18.0], Anchor::Start, 13.0, TEXT, title);
        for (value, label) in ticks(ranges[1][0], ranges[1][1], 5) {
            let y = chart.place(1, value);
            chart.drawing.line([AREA[0][0], y], [AREA[0][1], y], 1.0, GRID);
            chart.drawing.text([AREA[0][0] - 6.0, y + 4.0], Anchor::End, 11.0, FAINT_TEXT, &label);
        }
        chart.drawing.line([AREA[0][0], AREA[1][0]], [AREA[0][1], AREA[1][0]], 1.0, FAINT_TEXT);
        chart
    }

    fn place(&self, axis: usize, value: f64) -> f32 {
        let [low, high] = self.ranges[axis];
        let [start, end] = AREA[axis];
        start + (end - start) * ((value - low) / (high - low)) as f32
    }

    /// Draws limits across the plot, at their places on `axis`.
    fn limits(&mut self, axis: usize, limits: &[f64]) {
        for &limit in limits {
            let at = self.place(axis, limit);
            let label = format!("limit {limit}");
            let (from, to, anchor, label_at) = if axis == 0 {
                ([at, AREA[1][0]], [at, AREA[1][1]], Anchor::Middle, [at, AREA[1][1] - 3.0])
            } else {
                ([AREA[0][0], at], [AREA[0][1], at], Anchor::End, [AREA[0][1], at - 3.0])
            };
            self.drawing.line(from, to, 1.5, LIMIT_COLOUR);
            self.drawing.text(label_at, anchor, 11.0, LIMIT_COLOUR, &label);
        }
    }

    fn label(&mut self, value: f64, anchor: Anchor, text: &str) {
        self.drawing.text(
            [self.place(0, value), AREA[1][0] + 18.0],
            anchor,
            11.0,
            FAINT_TEXT,
            text,
        );
    }
}

fn range(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    values
        .map(|value| [value; 2])
        .reduce(|[low, high], [value, _]| [low.min(value), high.max(value)])
}

impl Quantity {
    fn of(self, points: &[Point]) -> impl Iterator<Item = (&Point, f64)> {
        points
            .iter()
            .map(move |point| (point, f64::from(point.values[self.index])))
            .filter(|(_, value)| value.abs() < 1e9)
    }

    /// Every limit that one of `lots` has.
    pub fn limits(self, lots: &[GroupSummary]) -> Vec<f64> {
        let spreads =
            lots.iter().filter_map(|lot| [lot.vcom_volts, lot.refresh_seconds][self.index]);
        let mut limits: Vec<f64> =
            spreads.flat_map(|spread| [spread.limits.min, spread.limits.max]).flatten().collect();
        limits.retain(|limit| limit.abs() < 1e9);
        limits.sort_by(f64::total_cmp);
        limits.dedup();
        limits
    }

    /// `by_unit` counts only each unit's first measurement.
    pub fn histogram(self, points: &[Point], limits: &[f64], by_unit: bool) -> Option<Drawing> {
        let values = || {
            self.of(points)
                .filter(|(point, _)| !by_unit || point.is_first[self.index])
                .map(|(_, value)| value)
        };
        let first = values().next()?;
        let [low, high] = range(values().chain(limits.iter().copied()))?;
        // The bars keep in step with the readings, wherever the limits are.
        let low = first - ((first - low) / self.step - 1e-3).ceil() * self.step;
        let width = ((high - low) / self.step / MAX_BARS).ceil().max(1.0) * self.step;
        // Three empty bars stand on each side.
        let start = low - self.step / 2.0 - 3.0 * width;
        let mut counts = vec![0_u32; ((high - start) / width) as usize + 4];
        for value in values() {
            counts[((value - start) / width) as usize] += 1;
        }
        let end = start + width * counts.len() as f64;
        let most = f64::from(*counts.iter().max()?);
        let mut chart = Chart::new(
            &format!("{}: {} in each range", self.name, if by_unit { "units" } else { "records" }),
            [[start, end], [0.0, (most * 1.05).max(5.0)]],
        );
        for (bar, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            let [left, right] =
                [bar, bar + 1].map(|edge| chart.place(0, start + width * edge as f64));
            // One stray unit among a million must still show.
            let top = chart.place(1, count.into()).min(AREA[1][0] - 2.0);
            chart.drawing.rect([left + 0.5, top], [right - left - 1.0, AREA[1][0] - top], BLUE);
        }
        chart.limits(0, limits);
        for (value, label) in ticks(start, end, 7).iter() {
            chart.label(*value, Anchor::Middle, label);
        }
        Some(chart.drawing)
    }

    /// The lots of `points` are numbered from that of the first.
    pub fn drift(self, points: &[Point], limits: &[f64]) -> Option<Drawing> {
        let [low, high] =
            range(self.of(points).map(|(_, value)| value).chain(limits.iter().copied()))?;
        let [first, last] = range(self.of(points).map(|(point, _)| point.millisecond as f64))?;
        let pad = ((last - first) * 0.02).max(500.0);
        let margin = ((high - low) * 0.08).max(2.0 * self.step);
        let mut chart = Chart::new(
            &format!("{}: drift over time (UTC)", self.name),
            [[first - pad, last + pad], [low - margin, high + margin]],
        );
        let columns = (SIZE[0] / DOT) as usize;
        let mut is_taken = vec![false; columns * (SIZE[1] / DOT) as usize];
        for (point, value) in self.of(points) {
            let [x, y] = [chart.place(0, point.millisecond as f64), chart.place(1, value)];
            let square = is_taken.get_mut((y / DOT) as usize * columns + (x / DOT) as usize);
            if square.is_some_and(|is_taken| !std::mem::replace(is_taken, true)) {
                let lot = (point.origin - points[0].origin) as usize;
                chart.drawing.rect(
                    [x - DOT / 2.0, y - DOT / 2.0],
                    [DOT; 2],
                    LOT_COLOURS[lot % LOT_COLOURS.len()],
                );
            }
        }
        chart.limits(1, limits);
        chart.label(first - pad, Anchor::Start, &time(first as i64));
        chart.label(last + pad, Anchor::End, &time(last as i64));
        Some(chart.drawing)
    }
}

fn time(millisecond: i64) -> String {
    tables::time(Timestamp::from_millisecond(millisecond).ok())
}
