//! Making a waveform longer or shorter, without spoiling its balance.
//!
//! Frames are whole, and rounding them can leave a row with more drive one way than the other. So
//! each frame rate is tried too, since at another one the frames may come out whole.

use super::rate::FrameRates;
use super::{ROWS, Rate, Waveform};
use crate::error::{InputError, Remedy, refuse};

/// What rounding may add to a row's net drive: a little over one frame at 50 Hz and 15 V.
const MAX_ADDED_VOLT_SECONDS: f64 = 0.35;
/// The share by which the duration may differ from what was asked for.
const MAX_TIME_ERROR: f64 = 0.1;

impl Waveform {
    /// The same waveform, `factor` times as long. `rates` are the chip's, where that is known.
    pub(crate) fn scaled(
        &self,
        factor: f64,
        rates: Option<&FrameRates>,
    ) -> Result<Self, InputError> {
        if self.duration().is_zero() {
            refuse!(remedy = Remedy::CheckWaveform, "this waveform has no time to scale");
        }
        let mut best = None;
        let mut best_error = f64::INFINITY;
        for speed in self.speeds_to_try(rates) {
            let Some(candidate) = self.retimed(factor, speed) else { continue };
            let error = self.scaling_error(&candidate, factor);
            if error <= 1.0 && error < best_error {
                best = Some(candidate);
                best_error = error;
            }
        }
        let Some(best) = best else {
            refuse!(
                remedy = Remedy::TryAnotherScale,
                "no whole frames make this waveform {factor} times as long and keep its balance"
            );
        };
        Ok(best)
    }

    /// Each frame rate that the chip has, as a multiple of the waveform's own. The smallest changes
    /// come first, so that they win a tie.
    fn speeds_to_try(&self, chip_rates: Option<&FrameRates>) -> Vec<f64> {
        let rates = if self.layout.holds_rate() { Some(&FrameRates::Steps25) } else { chip_rates };
        let mut speeds = vec![1.0];
        if let Some(rates) = rates
            && let Some(own_hertz) = self.rate().hertz()
        {
            speeds.extend(rates.all().map(|(_, hertz)| hertz / own_hertz));
        }
        // By the logarithm, halving the rate is as large a change as doubling it.
        speeds.sort_by(|a, b| a.ln().abs().total_cmp(&b.ln().abs()));
        speeds
    }

    /// The waveform `factor` times as long, at `speed` times its frame rate. `None` if the layout
    /// can't hold that.
    fn retimed(&self, factor: f64, speed: f64) -> Option<Self> {
        let mut scaled = self.clone();
        for group in &mut scaled.groups {
            if let Some(own) = group.rate.hertz() {
                group.rate = Rate::of_hertz(own * speed);
            }
            for frames in group.rows.iter_mut().flat_map(|run| &mut run.timing.frames) {
                if *frames > 0 {
                    let wanted = (f64::from(*frames) * factor * speed).round().max(1.0);
                    *frames = u8::try_from(wanted as u32).ok()?;
                }
            }
        }
        let first_rate = scaled.groups[0].rate;
        let fits =
            scaled.groups.iter().all(|group| self.layout.check_group(group, first_rate).is_ok());
        fits.then_some(scaled)
    }

    /// How far `scaled` is from the ideal, where 1 is the most that is allowed.
    fn scaling_error(&self, scaled: &Self, factor: f64) -> f64 {
        let wanted_seconds = self.duration().as_secs_f64() * factor;
        let time_error = (scaled.duration().as_secs_f64() / wanted_seconds - 1.0).abs();
        let mut added_imbalance: f64 = 0.0;
        for row in 0..ROWS {
            let wanted = self.net_volt_seconds(row) * factor;
            added_imbalance = added_imbalance.max((scaled.net_volt_seconds(row) - wanted).abs());
        }
        let error = f64::max(added_imbalance / MAX_ADDED_VOLT_SECONDS, time_error / MAX_TIME_ERROR);
        // Rounded, so that floating-point noise doesn't break a tie.
        (error * 1000.0).round() / 1000.0
    }
}
