//! The clock's frequency, from samples of it. Just past the listener's limit bits go wrong with no other
//! sign, so this is what tells the host not to believe them.

const SAMPLE_KHZ: u32 = 125_000;

/// Of the first unbroken run of cycles, since a pause or another device's clock may follow. The span is
/// uncertain by a sample, and is taken at its longest. It is 0 for a clock below 2 MHz.
pub(super) fn kilohertz(samples: [u32; 4]) -> u16 {
    let mut was_high = true;
    let mut last_edge = None;
    let mut first_period = None;
    let mut span = 0;
    let mut cycles = 0;
    for at in 0..128_u32 {
        let is_high = samples[at as usize / 32] >> (at % 32) & 1 == 1;
        let rises = is_high && !was_high;
        was_high = is_high;
        if rises && let Some(last) = last_edge.replace(at) {
            let period = at - last;
            if period.abs_diff(*first_period.get_or_insert(period)) > 1 {
                break;
            }
            span += period;
            cycles += 1;
        }
    }
    (SAMPLE_KHZ * cycles / (span + 1)) as u16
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
