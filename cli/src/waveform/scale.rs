//! Making a waveform longer or shorter, without spoiling its balance.
//!
//! Frames are whole, and rounding them can leave a row with more drive one way than the other. So
//! each frame rate is tried too, since at another one the frames may come out whole.

use super::rate::FrameRates;
use super::{ROWS, Rate, Waveform};
use crate::error::{InputError, Remedy, refuse};

/// What rounding may add to a row's net drive: a little over one frame at 50 Hz and 15 V.
const MOST_VOLT_SECONDS: f64 = 0.35;
/// The share by which the time may miss.
const MOST_MISS: f64 = 0.1;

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
        let rates = if self.layout.holds_rate() { Some(&FrameRates::Steps25) } else { rates };
        let mut speeds = vec![1.0];
        if let (Some(rates), Some(own)) = (rates, self.rate().hertz()) {
            speeds.extend(rates.all().map(|(_, hertz)| hertz / own));
        }
        // Of equally good ones, that with the least change of rate is taken.
        speeds.sort_by(|a, b| a.ln().abs().total_cmp(&b.ln().abs()));
        let candidates = speeds.into_iter().filter_map(|speed| self.retimed(factor, speed));
        let rated = candidates.map(|scaled| (self.miss_of(&scaled, factor), scaled));
        match rated.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((miss, scaled)) if miss <= 1.0 => Ok(scaled),
            _ => {
                refuse!(
                    remedy = Remedy::TryAnotherScale,
                    "no whole frames make this waveform {factor} times as long and keep its balance"
                )
            }
        }
    }

    /// At `speed` times the frame rate, if the layout can hold that.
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
    fn miss_of(&self, scaled: &Self, factor: f64) -> f64 {
        let time = scaled.duration().as_secs_f64() / (self.duration().as_secs_f64() * factor);
        let imbalance =
            |row| (scaled.net_volt_seconds(row) - self.net_volt_seconds(row) * factor).abs();
        let worst = (0..ROWS).map(imbalance).fold(0.0, f64::max);
        let miss = (worst / MOST_VOLT_SECONDS).max((time - 1.0).abs() / MOST_MISS);
        // Rounded, so that the noise of arithmetic doesn't choose.
        (miss * 1000.0).round() / 1000.0
    }
}
