//! What a sequence's pixels say of the inks.

use std::collections::BTreeSet;

use super::Commands;
use crate::chip::streamed::{self};
use crate::chip::{Chip, Engine, addressed};
use crate::explain::describe::only_byte;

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

/// Whether the glass has a colour, where the commands say.
pub(super) fn has_colour(commands: &Commands<'_>, chip: &Chip) -> Option<bool> {
    match chip.engine {
        Engine::Addressed => addressed_has_colour(commands),
        Engine::Streamed if chip.has_two_planes() => streamed_has_colour(commands, chip),
        Engine::Streamed => None,
    }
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
        code == STAGES && data.first().is_some_and(|stages| stages & MODE_2 != 0)
    };
    // Glass with a colour has no partial refresh, and needs its second RAM.
    if commands.iter().any(is_mode_2) {
        return Some(false);
    }
    let new = last_picture(commands, NEW_RAM)?;
    if !sends(&[OLD_RAM, FILL_OLD_RAM]) {
        return Some(false);
    }
    // Two different pictures may be four greys, which need a waveform of their own.
    if sends(&[WRITE_TEMPERATURE, WRITE_LUT]) {
        return None;
    }
    Some(new != last_picture(commands, OLD_RAM)?)
}

fn streamed_has_colour(commands: &Commands<'_>, chip: &Chip) -> Option<bool> {
    use streamed::*;
    let (_, data) = commands
        .iter()
        .find(|&&(code, data)| code == PANEL_SETTING && !chip.is_reset_by(code, data))?;
    if PanelSetting::decode(data)?.is_black_and_white() {
        return Some(false);
    }
    // A chip that has no colour leaves that bit low too, so the planes must differ as well.
    let differ = last_picture(commands, FIRST_PLANE)? != last_picture(commands, SECOND_PLANE)?;
    if differ { Some(true) } else { None }
}
