//! What a sequence's pixels say of the inks.

use crate::chip::addressed::{DISPLAY, MODE_2, NEW_RAM, OLD_RAM};
use crate::chip::describe::only_byte;
use crate::chip::effect::Effect;
use crate::chip::streamed::{FIRST_PLANE, SECOND_PLANE};
use crate::chip::{Chip, Engine};
use crate::explain::pixels::{codes_in, count_pairs};
use crate::explain::sent::Sent;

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

/// For an SSD16xx. The first row that holds gives the answer.
///
/// | The traffic has | Colour |
/// |---|---|
/// | A partial refresh, which glass with a colour lacks | No |
/// | No picture | Unknown |
/// | No write to the second RAM | No |
/// | No picture in the second RAM | Unknown |
/// | Its own waveform, and all four pairs of bits, which are four greys | No |
/// | Its own waveform, and fewer pairs: a colour, or a picture that lacks a grey | Unknown |
/// | OTP's waveform | If the two pictures differ |
fn two_rams_have_colour(commands: &[Sent<'_>]) -> Option<bool> {
    let mut uses_second_ram = false;
    let mut chooses_waveform = false;
    for sent in commands {
        match sent.effect {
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
    if chooses_waveform {
        let has_four_greys = !count_pairs(old, new).contains(&0);
        return if has_four_greys { Some(false) } else { None };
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
