//! The waveforms in a simulated SSD16xx's OTP.
//!
//! Makers don't publish theirs. So these are not run phase by phase: each simply has the effect that
//! working drivers show the real one to have. They read back as simple tables of our own.

use super::lut::{self, SSD1675A_LEN, SSD1675B_LEN, SSD1677_LEN, SSD1680_LEN, SSD1683_LEN};
use crate::frame::Ink;
use crate::panel::Refresh;
use crate::sim::Unit;
use crate::sim::glass::InkEffect;
use crate::sim::ink::Drive;

// The levels of phases A to D. A drives away from the new ink, and B toward it.
const TO_BLACK: u8 = 0b10_01_00_00;
const TO_WHITE: u8 = 0b01_10_00_00;

/// The frame rate code for 50 Hz.
const RATE_50_HZ: u8 = 2;

/// What the unit's waveform of this kind does.
pub fn drive(unit: &Unit, kind: Refresh) -> Drive {
    Drive { effects: effects(kind, unit.colour()), time: unit.refresh_time(kind) }
}

/// By row: `2 × (the bit in RAM 0x26) + (the bit in RAM 0x24)`.
fn effects(kind: Refresh, colour: Option<Ink>) -> [InkEffect; 4] {
    if let Some(colour) = colour {
        return [Ink::Black, Ink::White, colour, colour].map(InkEffect::to);
    }
    match kind {
        Refresh::Partial => {
            [InkEffect::NONE, InkEffect::to(Ink::White), InkEffect::to(Ink::Black), InkEffect::NONE]
        }
        Refresh::Grey4 => Ink::GREYS.map(InkEffect::to),
        _ => [Ink::Black, Ink::White, Ink::Black, Ink::White].map(InkEffect::to),
    }
}

/// The table of `len` bytes that reads back after a load at `celsius`: one group at 50 Hz that runs twice.
/// The oldest chips get all zeros.
pub fn bytes(len: usize, celsius: i16) -> Vec<u8> {
    let frames = frames_at(celsius);
    let mut table = vec![0; len];
    match len {
        SSD1683_LEN => {
            // The blocks of 56 bytes are VCOM, red, white and black.
            for (block, levels) in [0, TO_BLACK, TO_WHITE, TO_BLACK].into_iter().enumerate() {
                let phase_a = (levels & 0xc0) | frames;
                let phase_b = (levels << 2) | frames;
                table[56 * block..][..7].copy_from_slice(&[2, phase_a, phase_b, 0, 0, 1, 1]);
            }
            table[224] = RATE_50_HZ;
        }
        SSD1680_LEN => {
            put_first_group(&mut table, 12, &[frames, frames, 0, 0, 0, 0, 1]);
            table[144] = RATE_50_HZ << 4;
        }
        SSD1675A_LEN | SSD1675B_LEN | SSD1677_LEN => {
            put_first_group(&mut table, lut::ssd1675_group_count(len), &[frames, frames, 0, 0, 1]);
            if len == SSD1677_LEN {
                table[100] = RATE_50_HZ << 4;
            }
        }
        _ => {}
    }
    table
}

/// Writes the first group's levels and `timing`, in a table that starts with five rows of `groups` bytes.
fn put_first_group(table: &mut [u8], groups: usize, timing: &[u8]) {
    for (row, levels) in [TO_BLACK, TO_WHITE, TO_BLACK, TO_WHITE].into_iter().enumerate() {
        table[groups * row] = levels;
    }
    table[groups * 5..][..timing.len()].copy_from_slice(timing);
}

/// The length of each phase. Cold ink is slow.
fn frames_at(celsius: i16) -> u8 {
    match celsius {
        ..5 => 60,
        5..15 => 45,
        15..30 => 30,
        // Makers keep their fast waveform here.
        100..=110 => 16,
        _ => 24,
    }
}
