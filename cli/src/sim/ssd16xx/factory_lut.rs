//! The waveforms in a simulated unit's OTP. Makers don't publish theirs, so these do by decree what
//! field drivers show that the real ones do, and read back as simple tables of our own.

use crate::frame::Ink;
use crate::panel::Refresh;
use crate::sim::glass::Effect;

/// By row: `2 × (the bit in RAM 0x26) + (the bit in RAM 0x24)`.
pub fn effects(kind: Refresh, colour: Option<Ink>) -> [Effect; 4] {
    if let Some(colour) = colour {
        return [Ink::Black, Ink::White, colour, colour].map(Effect::to);
    }
    match kind {
        Refresh::Partial => {
            [Effect::NONE, Effect::to(Ink::White), Effect::to(Ink::Black), Effect::NONE]
        }
        Refresh::Grey4 => Ink::GREYS.map(Effect::to),
        _ => [Ink::Black, Ink::White, Ink::Black, Ink::White].map(Effect::to),
    }
}

/// One group at 50 Hz that runs twice: away from the new ink, and toward it. Cold ink is slow.
pub fn bytes(len: usize, celsius: i16) -> Vec<u8> {
    let frames = match celsius {
        ..5 => 60,
        5..15 => 45,
        15..30 => 30,
        30..100 | 111.. => 24,
        100..=110 => 16,
    };
    let to_black = 0b10_01_00_00;
    let to_white = 0b01_10_00_00;
    let mut table = vec![0; len];
    let mut put = |at: usize, bytes: &[u8]| table[at..at + bytes.len()].copy_from_slice(bytes);
    if len == 227 {
        for (row, levels) in [0, to_black, to_white, to_black].into_iter().enumerate() {
            put(56 * row, &[2, levels & 0xc0 | frames, levels << 2 | frames, 0, 0, 1, 1]);
        }
        put(224, &[2]);
    } else if len >= 70 {
        let (groups, repeat_at) = if len == 153 { (12, 66) } else { (len / 10, len / 10 * 5 + 4) };
        for (row, levels) in [to_black, to_white, to_black, to_white].into_iter().enumerate() {
            put(groups * row, &[levels]);
        }
        put(groups * 5, &[frames, frames]);
        put(repeat_at, &[1]);
        if len > 100 {
            put(if len == 153 { 144 } else { 100 }, &[0x20]);
        }
    }
    table
}
