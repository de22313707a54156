//! Counts of what planes hold, for guessing, learning and the rules.

use std::collections::BTreeSet;

/// The codes that occur in a plane with `bits` for each pixel.
pub fn codes_in(plane: &[u8], bits: usize) -> BTreeSet<u8> {
    let mut is_seen = [false; 256];
    for &byte in plane {
        is_seen[usize::from(byte)] = true;
    }
    let mut codes = BTreeSet::new();
    for byte in (0..=u8::MAX).filter(|&byte| is_seen[usize::from(byte)]) {
        // The left shift drops the pixels before this one, and the right shift those after it.
        codes.extend((0..8 / bits).map(|pixel| byte << (pixel * bits) >> (8 - bits)));
    }
    codes
}

/// How many pixels have each pair of bits, by `2 × old + new`.
pub fn count_pairs(old: &[u8], new: &[u8]) -> [u32; 4] {
    let mut counts = [0; 4];
    for (&old, &new) in old.iter().zip(new) {
        counts[0b00] += (!old & !new).count_ones();
        counts[0b01] += (!old & new).count_ones();
        counts[0b10] += (old & !new).count_ones();
        counts[0b11] += (old & new).count_ones();
    }
    counts
}
