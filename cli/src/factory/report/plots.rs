//! The report's histograms and drift plots.

use jiff::Timestamp;

use super::chart::{BOTTOM, Chart, HEIGHT, Interval, WIDTH};
use super::tally::{Point, Quantity};
use super::{GroupSummary, tables};
use crate::factory::record::Kind;
use crate::frame::chart::{BLUE, ticks};
use crate::frame::drawing::{Anchor, Colour, Drawing};

/// Lots take these by turns.
pub const LOT_COLOURS: [Colour; 6] = [
    BLUE,
    [0xd9, 0x7a, 0x00],
    [0x00, 0x8a, 0x68],
    [0xb0, 0x4f, 0x9a],
    [0x56, 0xb4, 0xe9],
    [0x6b, 0x6b, 0x6b],
];
/// Only a damaged record has a larger value or limit, and no axis could hold it.
const MAX_MAGNITUDE: f64 = 1e9;

/// About the most bars that a histogram's values take up.
const MAX_BARS: f64 = 40.0;
/// The empty bars on each side of a histogram.
const MARGIN_BARS: usize = 3;
/// A histogram's axis goes at least to this count, so that its ticks are whole numbers.
const MIN_TOP_COUNT: f64 = 5.0;
/// In pixels. One stray unit among a million must still show.
const MIN_BAR_HEIGHT: f32 = 2.0;
const HISTOGRAM_TICKS: u32 = 7;

/// A drift plot has one dot in each square of this many pixels that any record falls in.
const DOT: f32 = 3.0;
/// The space around a drift plot's dots, as a share of their range.
const TIME_MARGIN: f64 = 0.02;
const VALUE_MARGIN: f64 = 0.08;
/// It gives the time axis a length even if all records began together.
const MIN_MARGIN_MILLISECONDS: f64 = 500.0;

/// One quantity in the lots of one kind of panel.
pub struct Series<'a> {
    quantity: Quantity,
    lots: &'a [GroupSummary],
    /// The records of those lots, lot by lot.
    points: &'a [Point],
    /// Every limit that one of the lots has.
    limits: Vec<f64>,
}

impl<'a> Series<'a> {
    pub fn new(quantity: Quantity, lots: &'a [GroupSummary], points: &'a [Point]) -> Self {
        let mut limits = Vec::new();
        for spread in lots.iter().filter_map(|lot| lot.spread_of(quantity)) {
            limits.extend(spread.limits.min);
            limits.extend(spread.limits.max);
        }
        limits.retain(|limit| limit.abs() < MAX_MAGNITUDE);
        limits.sort_by(f64::total_cmp);
        limits.dedup();
        Self { quantity, lots, points, limits }
    }

    fn name(&self) -> &'static str {
        match self.quantity {
            Quantity::Vcom => "Sensed VCOM, V",
            Quantity::RefreshTime => "Refresh time, s",
        }
    }

    /// The step between readings. Bars are a whole number of steps wide, or some would hold one
    /// possible reading and some two.
    fn resolution(&self) -> f64 {
        match self.quantity {
            Quantity::Vcom => 0.025,
            Quantity::RefreshTime => 0.005,
        }
    }

    /// A record's value, if it has one that can be plotted.
    fn value_of(&self, point: &Point) -> Option<f64> {
        point.value(self.quantity).filter(|value| value.abs() < MAX_MAGNITUDE)
    }

    /// The interval that holds `values` and the limits.
    fn with_limits(&self, values: impl Iterator<Item = f64>) -> Option<Interval> {
        Interval::around(values.chain(self.limits.iter().copied()))
    }

    /// A histogram of each unit's first measurement, or of every refresh of a soak. None if there
    /// are no values.
    pub fn histogram(&self) -> Option<Drawing> {
        let by_unit = self.lots[0].group.kind == Kind::Test;
        let counted = self.points.iter().filter(|point| !by_unit || point.is_first[self.quantity]);
        let values = counted.filter_map(|point| self.value_of(point));
        let a_reading = values.clone().next()?;
        let mut bars = Bars::over(self.with_limits(values.clone())?, a_reading, self.resolution());
        for value in values {
            bars.count(value);
        }

        let across = Interval { low: bars.edge(0), high: bars.edge(bars.counts.len()) };
        let tallest = f64::from(*bars.counts.iter().max()?);
        let up = Interval { low: 0.0, high: (tallest * 1.05).max(MIN_TOP_COUNT) };
        let things = if by_unit { "units" } else { "records" };
        let mut chart = Chart::new(&format!("{}: {things} in each range", self.name()), across, up);
        for (index, &count) in bars.counts.iter().enumerate() {
            if count == 0 {
                continue;
            }
            let left = chart.x_of(bars.edge(index));
            let right = chart.x_of(bars.edge(index + 1));
            let top = chart.y_of(count.into()).min(BOTTOM - MIN_BAR_HEIGHT);
            // A gap of one pixel stands between bars.
            chart.drawing.rect([left + 0.5, top], [right - left - 1.0, BOTTOM - top], BLUE);
        }
        for &limit in &self.limits {
            chart.upright_limit(limit);
        }
        for (value, label) in ticks(across.low, across.high, HISTOGRAM_TICKS) {
            chart.label_below(value, Anchor::Middle, &label);
        }
        Some(chart.drawing)
    }

    /// A plot of the values over time, in the colours of their lots. None if there are no values.
    pub fn drift(&self) -> Option<Drawing> {
        let values =
            self.with_limits(self.points.iter().filter_map(|point| self.value_of(point)))?;
        let measured = self.points.iter().filter(|point| self.value_of(point).is_some());
        let times = Interval::around(measured.map(|point| point.millisecond as f64))?;
        let across = times.widened((times.length() * TIME_MARGIN).max(MIN_MARGIN_MILLISECONDS));
        let up = values.widened((values.length() * VALUE_MARGIN).max(2.0 * self.resolution()));

        let mut chart = Chart::new(&format!("{}: drift over time (UTC)", self.name()), across, up);
        self.draw_dots(&mut chart);
        for &limit in &self.limits {
            chart.level_limit(limit);
        }
        chart.label_below(across.low, Anchor::Start, &time_label(times.low));
        chart.label_below(across.high, Anchor::End, &time_label(times.high));
        Some(chart.drawing)
    }

    fn draw_dots(&self, chart: &mut Chart) {
        let columns = (WIDTH / DOT) as usize;
        let rows = (HEIGHT / DOT) as usize;
        let mut has_dot = vec![false; columns * rows];
        let mut points = self.points.iter();
        for (lot, &colour) in self.lots.iter().zip(LOT_COLOURS.iter().cycle()) {
            for point in points.by_ref().take(lot.records) {
                let Some(value) = self.value_of(point) else { continue };
                let x = chart.x_of(point.millisecond as f64);
                let y = chart.y_of(value);
                let square = (y / DOT) as usize * columns + (x / DOT) as usize;
                if has_dot.get(square) == Some(&false) {
                    has_dot[square] = true;
                    chart.drawing.rect([x - DOT / 2.0, y - DOT / 2.0], [DOT, DOT], colour);
                }
            }
        }
    }
}

/// The bars of a histogram, which are all of one width.
struct Bars {
    start: f64,
    width: f64,
    counts: Vec<u32>,
}

impl Bars {
    /// Empty bars that cover `range`. Their edges lie halfway between possible readings, which are
    /// whole `step`s from `a_reading`, wherever the limits are.
    fn over(range: Interval, a_reading: f64, step: f64) -> Self {
        /// Keeps a rounding error from adding a step.
        const TOLERANCE: f64 = 1e-3;
        let steps_below = ((a_reading - range.low) / step - TOLERANCE).ceil();
        let low = a_reading - steps_below * step;
        let steps_per_bar = ((range.high - low) / step / MAX_BARS).ceil().max(1.0);
        let width = steps_per_bar * step;
        let start = low - step / 2.0 - MARGIN_BARS as f64 * width;
        let last_used = ((range.high - start) / width) as usize;
        Self { start, width, counts: vec![0; last_used + 1 + MARGIN_BARS] }
    }

    fn count(&mut self, value: f64) {
        self.counts[((value - self.start) / self.width) as usize] += 1;
    }

    /// The value at the left edge of a bar.
    fn edge(&self, index: usize) -> f64 {
        self.start + self.width * index as f64
    }
}

fn time_label(millisecond: f64) -> String {
    tables::time(Timestamp::from_millisecond(millisecond as i64).ok())
}
