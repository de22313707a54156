//! The statistics of a report.

use serde::Serialize;

use crate::factory::measurement::Limits;
use crate::factory::record::Outcome;

/// A place stands out only with this many first fails, at this many times the others' rate, and
/// this many standard errors above it.
const MIN_ODD_FAILURES: usize = 3;
const MIN_ODD_RATIO: f64 = 2.0;
const MIN_ODD_STANDARD_ERRORS: f64 = 3.0;
/// Less than any reading can show. It absorbs the rounding errors of floating point.
const EPSILON: f64 = 1e-9;

/// How many units passed. A unit counts once it has a pass or a fail. Errors and aborts are the station's.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Yield {
    pub units: usize,
    pub passed_first_time: usize,
    pub passed_in_the_end: usize,
    pub first_pass_yield: Option<f64>,
    pub final_yield: Option<f64>,
}

/// The statistics of one measurement.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Spread {
    pub count: usize,
    pub min: f64,
    pub median: f64,
    pub max: f64,
    pub mean: f64,
    pub deviation: f64,
    /// Those of the newest test that made this measurement.
    pub limits: Limits,
    pub cpk: Option<f64>,
}

impl Yield {
    /// Adds a unit with this first and this last verdict.
    pub fn count(&mut self, first: Outcome, last: Outcome) {
        self.units += 1;
        self.passed_first_time += usize::from(first == Outcome::Pass);
        self.passed_in_the_end += usize::from(last == Outcome::Pass);
        self.first_pass_yield = Some(self.passed_first_time as f64 / self.units as f64);
        self.final_yield = Some(self.passed_in_the_end as f64 / self.units as f64);
    }

    fn first_failures(&self) -> usize {
        self.units - self.passed_first_time
    }

    /// Whether these units, which are among `all`, first fail much more often than the rest, and by
    /// more than chance explains. It is a two-proportion z-test.
    pub fn is_odd_among(&self, all: &Self) -> bool {
        if self.first_failures() < MIN_ODD_FAILURES || self.units == all.units {
            return false;
        }
        let own = self.units as f64;
        let others = (all.units - self.units) as f64;
        let own_rate = self.first_failures() as f64 / own;
        let others_rate = (all.first_failures() - self.first_failures()) as f64 / others;
        let pooled = all.first_failures() as f64 / all.units as f64;
        let standard_error = (pooled * (1.0 - pooled) * (1.0 / own + 1.0 / others)).sqrt();
        own_rate >= MIN_ODD_RATIO * others_rate
            && own_rate - others_rate > MIN_ODD_STANDARD_ERRORS * standard_error
    }
}

impl Spread {
    /// `firsts` has each unit's first measurement, so that retests don't weigh on Cpk.
    pub fn of(
        all: impl Iterator<Item = f64>,
        firsts: impl Iterator<Item = f64>,
        limits: Limits,
    ) -> Option<Self> {
        let cpk = cpk(&firsts.collect::<Vec<_>>(), limits).map(rounded);
        let mut values: Vec<f64> = all.collect();
        values.sort_unstable_by(f64::total_cmp);
        let min = *values.first()?;
        let max = *values.last()?;
        let count = values.len();
        let (mean, deviation) = mean_and_deviation(&values);
        let median = f64::midpoint(values[(count - 1) / 2], values[count / 2]);
        let [min, median, max, mean, deviation] = [min, median, max, mean, deviation].map(rounded);
        Some(Self { count, min, median, max, mean, deviation, limits, cpk })
    }
}

/// To four decimals.
fn rounded(value: f64) -> f64 {
    (value * 1e4).round() / 1e4
}

/// The mean of `values`, and their sample standard deviation. That of one value is 0.
pub fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (mean, (squares / (values.len().max(2) - 1) as f64).sqrt())
}

/// The distance from the mean to the nearer limit, in units of three standard deviations.
fn cpk(values: &[f64], limits: Limits) -> Option<f64> {
    let (mean, deviation) = mean_and_deviation(values);
    let margins = [limits.min.map(|min| mean - min), limits.max.map(|max| max - mean)];
    let nearest = margins.into_iter().flatten().reduce(f64::min)?;
    (deviation > EPSILON).then(|| nearest / (3.0 * deviation))
}

/// A share as a percentage, or a dash.
pub fn percent(share: Option<f64>) -> String {
    let Some(share) = share else { return "-".into() };
    // Rounded down, so that only a perfect yield reads as 100%.
    let tenths = (share * 1000.0 + EPSILON).floor();
    format!("{:.1}%", tenths / 10.0)
}
