//! What a sequence's pixels say of the inks.

use std::collections::BTreeSet;

use crate::chip::addressed::{DISPLAY, MODE_2, NEW_RAM, OLD_RAM};
use crate::chip::describe::only_byte;
use crate::chip::effect::Effect;
use crate::chip::streamed::{FIRST_PLANE, SECOND_PLANE};
use crate::chip::{Chip, Engine};
use crate::explain::sent::Sent;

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

/// Whether the glass has a colour. None if the commands don't say.
pub(super) fn has_colour(commands: &[Sent<'_>], chip: &Chip) -> Option<bool> {
    match chip.engine {
        Engine::Addressed => two_rams_have_colour(commands),
        Engine::Streamed if chip.has_two_planes() => two_planes_have_colour(commands),
        Engine::Streamed => ink_codes_have_colour(commands, chip),
    }
}

/// For a chip with a code for each ink. A picture with no colour in it says nothing of the glass.
fn ink_codes_have_colour(commands: &[Sent<'_>], chip: &Chip) -> Option<bool> {
    let plane = &chip.planes.colour[0];
    let seen = codes_in(last_picture(commands, plane.command)?, plane.bits);
    // Black-and-white glass on a four-ink chip has its white where others have red.
    (seen.len() > 2).then_some(true)
}

/// The last pixels for `plane` that are a picture, and not one byte repeated.
fn last_picture<'a>(commands: &[Sent<'a>], plane: u8) -> Option<&'a [u8]> {
    let mut writes = commands.iter().filter_map(|sent| sent.pixels_for(plane));
    writes.rfind(|pixels| !pixels.is_empty() && only_byte(pixels).is_none())
}

/// For an SSD16xx.
fn two_rams_have_colour(commands: &[Sent<'_>]) -> Option<bool> {
    let mut uses_second_ram = false;
    let mut chooses_waveform = false;
    for sent in commands {
        match sent.effect {
            // Glass with a colour has no partial refresh.
            Effect::SetStages(stages) if stages.has(MODE_2) && stages.has(DISPLAY) => {
                return Some(false);
            }
            Effect::WritePlane { plane: OLD_RAM, .. }
            | Effect::FillPlane { plane: OLD_RAM, .. } => uses_second_ram = true,
            Effect::ForceTemperature(_) | Effect::WriteTable(_) => chooses_waveform = true,
            _ => {}
        }
    }
    let new = last_picture(commands, NEW_RAM)?;
    if !uses_second_ram {
        return Some(false);
    }
    let old = last_picture(commands, OLD_RAM)?;
    // Two different pictures may be four greys, which need a waveform of their own. A colour has no
    // use for one of the four pairs of bits.
    if chooses_waveform {
        return if count_pairs(old, new).contains(&0) { None } else { Some(false) };
    }
    Some(new != old)
}

/// For a UC81xx.
fn two_planes_have_colour(commands: &[Sent<'_>]) -> Option<bool> {
    let first_setting = commands.iter().find_map(|sent| match sent.effect {
        Effect::SetPanelSetting(setting) => Some(setting),
        _ => None,
    })?;
    if first_setting.is_black_and_white() {
        return Some(false);
    }
    // Black-and-white glass can be driven with that bit low too. The picture is then in the second
    // plane, and the first is filled or has the same.
    let second = last_picture(commands, SECOND_PLANE)?;
    if let Some(first) = last_picture(commands, FIRST_PLANE) {
        return Some(first != second);
    }
    // Only a black first plane tells. A white one may go with a picture that is all in colour.
    let fill = commands.iter().rev().find_map(|sent| sent.pixels_for(FIRST_PLANE))?;
    (only_byte(fill) == Some(0x00)).then_some(false)
}
