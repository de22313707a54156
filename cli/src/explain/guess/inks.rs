//! What a sequence's pixels say of the inks.

use std::collections::BTreeSet;

use super::Commands;
use crate::chip::describe::only_byte;
use crate::chip::streamed::{self};
use crate::chip::{Chip, Engine, addressed};

/// The codes that the pixels of a plane have.
pub fn codes_in(plane: &[u8], bits: usize) -> BTreeSet<u8> {
    let mut is_seen = [false; 256];
    for &byte in plane {
        is_seen[usize::from(byte)] = true;
    }
    let mut codes = BTreeSet::new();
    for byte in (0..=u8::MAX).filter(|&byte| is_seen[usize::from(byte)]) {
        codes.extend((0..8 / bits).map(|pixel| byte << (pixel * bits) >> (8 - bits)));
    }
    codes
}

/// How many pixels have each pair of bits, by `2 × old + new`.
pub fn count_pairs(old: &[u8], new: &[u8]) -> [u32; 4] {
    let mut counts = [0; 4];
    for (&old, &new) in old.iter().zip(new) {
        for (count, pixels) in
            counts.iter_mut().zip([!old & !new, !old & new, old & !new, old & new])
        {
            *count += pixels.count_ones();
        }
    }
    counts
}

/// Whether the glass has a colour, where the commands say.
pub(super) fn has_colour(commands: &Commands<'_>, chip: &Chip) -> Option<bool> {
    match chip.engine {
        Engine::Addressed => addressed_has_colour(commands),
        Engine::Streamed if chip.has_two_planes() => streamed_has_colour(commands, chip),
        Engine::Streamed => coded_has_colour(commands, chip),
    }
}

/// A picture with no colour in it says nothing of the glass.
fn coded_has_colour(commands: &Commands<'_>, chip: &Chip) -> Option<bool> {
    let plane = &chip.planes.colour[0];
    let seen = codes_in(last_picture(commands, plane.command)?, plane.bits);
    // Black-and-white glass on a four-ink chip has its white where others have red.
    (seen.len() > 2).then_some(true)
}

/// The last data of a plane that is a picture, and not a fill.
fn last_picture<'a>(commands: &Commands<'a>, plane: u8) -> Option<&'a [u8]> {
    let is_picture = |data: &[u8]| !data.is_empty() && only_byte(data).is_none();
    commands.iter().rfind(|(code, data)| *code == plane && is_picture(data)).map(|(_, data)| *data)
}

fn addressed_has_colour(commands: &Commands<'_>) -> Option<bool> {
    use addressed::*;
    let sends = |codes: &[u8]| commands.iter().any(|(code, _)| codes.contains(code));
    let is_mode_2 = |&(code, data): &(u8, &[u8])| {
        code == STAGES
            && data.first().is_some_and(|stages| stages & (MODE_2 | DISPLAY) == MODE_2 | DISPLAY)
    };
    // Glass with a colour has no partial refresh, and needs its second RAM.
    if commands.iter().any(is_mode_2) {
        return Some(false);
    }
    let new = last_picture(commands, NEW_RAM)?;
    if !sends(&[OLD_RAM, FILL_OLD_RAM]) {
        return Some(false);
    }
    let old = last_picture(commands, OLD_RAM)?;
    // Two different pictures may be four greys, which need a waveform of their own. A colour has no
    // use for one of the four pairs of bits.
    if sends(&[WRITE_TEMPERATURE, WRITE_LUT]) {
        return if count_pairs(old, new).contains(&0) { None } else { Some(false) };
    }
    Some(new != old)
}

fn streamed_has_colour(commands: &Commands<'_>, chip: &Chip) -> Option<bool> {
    use streamed::*;
    let (_, data) = commands
        .iter()
        .find(|&&(code, data)| code == PANEL_SETTING && !chip.is_reset_by(code, data))?;
    if PanelSetting::decode(data)?.is_black_and_white() {
        return Some(false);
    }
    // Black-and-white glass can be driven with that bit low too. The picture is then in the second
    // plane, and the first is filled or has the same.
    let second = last_picture(commands, SECOND_PLANE)?;
    match last_picture(commands, FIRST_PLANE) {
        Some(first) => Some(first != second),
        // A white first plane may go with a picture that is all in colour.
        None => is_filled(commands, FIRST_PLANE, 0x00).then_some(false),
    }
}

fn is_filled(commands: &Commands<'_>, plane: u8, byte: u8) -> bool {
    commands
        .iter()
        .rfind(|(code, _)| *code == plane)
        .is_some_and(|(_, data)| only_byte(data) == Some(byte))
}
