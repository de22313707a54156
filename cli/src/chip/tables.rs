//! A UC81xx's waveform tables, as they stand in OTP and in registers 0x20 to 0x24.
//!
//! A table is groups of six bytes: four levels of two bits, the frames of each, and the times that
//! the group runs. The chips that have `frame_rates` in their data take this form.

use serde::Deserialize;

const GROUP_BYTES: usize = 6;
/// Toward black and toward white. Level 0 is ground, and level 3 is the supply for red.
const HIGH: u8 = 1;
const LOW: u8 = 2;

/// What the codes of register 0x30 (PLL Control) stand for.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FrameRates {
    /// Hertz, by code.
    Listed(Vec<f64>),
    /// M in bits 5 to 3, over N in bits 2 to 0.
    Ratio,
}

impl FrameRates {
    pub fn hertz(&self, code: u8) -> Option<f64> {
        /// The datasheets' row for an M of 5 departs from the rule of the others.
        const FIVE: [f64; 7] = [150.0, 72.0, 48.0, 36.0, 29.0, 24.0, 20.0];
        match (self, code >> 3 & 7, code & 7) {
            (Self::Listed(rates), ..) => rates.get(usize::from(code)).copied(),
            (Self::Ratio, 0, _) | (Self::Ratio, _, 0) => None,
            (Self::Ratio, 5, n) => Some(FIVE[usize::from(n) - 1]),
            (Self::Ratio, m, n) => Some(200.0 * f64::from(m) / (7.0 * f64::from(n))),
        }
    }
}

/// Each phase's level, and its frames over all runs. A table ends at its first group with no runs
/// or no frames.
pub fn phases(table: &[u8]) -> impl Iterator<Item = (u8, u32)> {
    let of_group = |&[levels, a, b, c, d, runs]: &[u8; GROUP_BYTES]| {
        [(6, a), (4, b), (2, c), (0, d)]
            .map(|(shift, frames)| (levels >> shift & 3, u32::from(frames) * u32::from(runs)))
    };
    let groups = table.as_chunks().0.iter().map(of_group);
    groups.take_while(|group| group.iter().any(|&(_, frames)| frames > 0)).flatten()
}

/// The frames toward black, less those toward white.
pub fn net_frames(table: &[u8]) -> i64 {
    let signed = |(level, frames): (u8, u32)| match level {
        HIGH => i64::from(frames),
        LOW => -i64::from(frames),
        _ => 0,
    };
    phases(table).map(signed).sum()
}
