//! Measures SCK's frequency from samples of it.
//!
//! Just above the listener's top speed, bits are misread with no other sign. The measured clock is what
//! tells the host not to trust them.

/// SCK is sampled on each cycle of the 125 MHz system clock.
const SAMPLE_KHZ: u32 = 125_000;
const SAMPLE_COUNT: u32 = 128;
/// The periods of a steady clock differ by up to this many samples.
const MAX_JITTER: u32 = 1;

/// The frequency of the first unbroken run of cycles; a pause or another device's clock may follow it.
///
/// The run's length is uncertain by one sample. It is taken at its longest, so the result is never too
/// high. A clock below 2 MHz has no whole cycle in the samples, and gives 0.
pub(super) fn kilohertz(samples: [u32; 4]) -> u16 {
    let mut was_high = true;
    let mut last_rise = None;
    let mut first_period = None;
    let mut run_len = 0;
    let mut cycles = 0;
    for index in 0..SAMPLE_COUNT {
        let is_high = samples[index as usize / 32] >> (index % 32) & 1 == 1;
        let rises = is_high && !was_high;
        was_high = is_high;
        if !rises {
            continue;
        }
        let Some(previous_rise) = last_rise.replace(index) else { continue };
        let period = index - previous_rise;
        let expected_period = *first_period.get_or_insert(period);
        if period.abs_diff(expected_period) > MAX_JITTER {
            break;
        }
        run_len += period;
        cycles += 1;
    }
    (SAMPLE_KHZ * cycles / (run_len + 1)) as u16
}

#[cfg(test)]
mod tests {
    use super::kilohertz;

    #[test]
    fn a_clock_is_never_overstated_and_is_missed_by_under_three_percent() {
        for khz in [2_000, 4_000, 10_000, 20_000, 26_667, 40_000] {
            for phase in 0..8 {
                let mut samples = [0; 4];
                for at in 0..128 {
                    let half_cycles = (8 * at + 16 + phase) * 2 * khz / 1_000_000;
                    samples[at as usize / 32] |= u32::from(half_cycles % 2 == 0) << (at % 32);
                }
                let found = u32::from(kilohertz(samples));
                assert!(found <= khz && 100 * found >= 97 * khz, "{found} for {khz}");
            }
        }
    }
}
