//! Tells a chip from its commands alone. Mostly, only its family can be told.
//!
//! The commands are decoded twice, as an SSD16xx and as a UC81xx would take them. The reading that
//! makes more sense gives the engine. Lengths of tables, addresses and planes then narrow it down.

use std::collections::BTreeSet;

use super::{Commands, MIN_BULK_BYTES, commands_of, decode_all};
use crate::chip::addressed::{self, Axis};
use crate::chip::effect::{Effect, RefreshCommand};
use crate::chip::{Chip, Engine, Family, streamed};
use crate::explain::gather::gather;
use crate::explain::pixels::codes_in;
use crate::explain::sent::Sent;
use crate::script::Script;

/// Other displays share a command or two by chance. This many different ones are no chance.
const ENOUGH_SIGNS: usize = 4;
/// Data that has this share of a plane's bytes is taken for that plane. Some drivers declare more
/// rows than they send: 680 for 480 is the worst that is known.
const MIN_SHARE_OF_A_PLANE: f64 = 0.7;
/// The bits for a pixel on the four-ink chips, and on those with more inks and the UC8159.
const FOUR_INK_BITS: usize = 2;
const MANY_INK_BITS: usize = 4;
/// The shortest table of a UC81xx, which is one group.
const MIN_TABLE_BYTES: usize = 6;

/// The chip that the commands are for, or the row that stands for its family.
pub fn chip(commands: &Commands<'_>) -> Option<&'static Chip> {
    let engine = engine(commands)?;
    let mut chips: Vec<_> = Chip::all().filter(|chip| chip.engine == engine).collect();
    // Rows that stand for a whole family come first, since they claim the least.
    chips.sort_by_key(|chip| !chip.generic);
    let sent = decode_all(commands, typical_chip(engine));
    if engine == Engine::Addressed {
        return addressed_chip(&sent, &chips);
    }
    if let Some(chip) = chips.iter().find(|chip| sends_window_headers(commands, chip)) {
        return Some(chip);
    }
    multi_bit_chip(&sent, &chips).or(chips.first().copied())
}

/// If a script is for the other engine than `named`: the first step that shows it, and its family.
pub fn other_family(script: &Script, named: &Chip) -> Option<(usize, Family)> {
    let found = chip(&commands_of(&gather(script)))?;
    if found.engine == named.engine {
        return None;
    }
    for (place, step) in script.steps().iter().enumerate() {
        if let Some((code, data)) = step.as_command()
            && sign_of(code, data) == Some(found.engine)
        {
            return Some((place, found.family));
        }
    }
    None
}

/// The row by which an engine's commands are decoded while the chip is unknown.
fn typical_chip(engine: Engine) -> &'static Chip {
    match engine {
        Engine::Addressed => Family::Ssd16xx.any_chip(),
        Engine::Streamed => Family::Uc81xx.any_chip(),
    }
}

/// The engine that alone takes this command with this much data.
fn sign_of(code: u8, data: &[u8]) -> Option<Engine> {
    if is_sign_of_addressed(code, data) {
        Some(Engine::Addressed)
    } else if is_sign_of_streamed(code, data) {
        Some(Engine::Streamed)
    } else {
        None
    }
}

fn is_sign_of_addressed(code: u8, data: &[u8]) -> bool {
    let len = data.len();
    match typical_chip(Engine::Addressed).decode(code, data) {
        Effect::Activate => len == 0,
        Effect::SetStages(_)
        | Effect::SetEntryMode(_)
        | Effect::Sleep(_)
        | Effect::InvalidSleep => len == 1,
        Effect::SetRamWindow { .. } | Effect::InvalidRamWindow(_) => len == 2 || len == 4,
        Effect::SetRamCounter { .. } => len <= 2,
        _ => false,
    }
}

fn is_sign_of_streamed(code: u8, data: &[u8]) -> bool {
    let len = data.len();
    match typical_chip(Engine::Streamed).decode(code, data) {
        Effect::PowerOn => len == 0,
        Effect::PowerOff => len <= 1,
        Effect::Sleep(_) | Effect::InvalidSleep => len == 1,
        Effect::SetPanelSetting(_) | Effect::SoftReset | Effect::SetBorder { .. } => len <= 2,
        Effect::SetResolution { .. } => len <= 4,
        Effect::WritePlane { window: None, .. } => len >= MIN_BULK_BYTES,
        Effect::WriteTable(_) => {
            // The later tables share their opcodes with an SSD16xx's RAM.
            let other = typical_chip(Engine::Addressed);
            len >= MIN_TABLE_BYTES && !other.is_plane(code) && !other.is_read(code)
        }
        _ => false,
    }
}

/// How many different commands are signs of `engine`.
fn count_signs(commands: &Commands<'_>, engine: Engine) -> usize {
    let signs = commands.iter().filter(|(code, data)| sign_of(*code, data) == Some(engine));
    signs.map(|(code, _)| code).collect::<BTreeSet<_>>().len()
}

/// The engine that has clearly more signs, if it has enough.
fn engine(commands: &Commands<'_>) -> Option<Engine> {
    let codes: BTreeSet<_> = commands.iter().map(|(code, _)| code).collect();
    let addressed = count_signs(commands, Engine::Addressed);
    let streamed = count_signs(commands, Engine::Streamed);
    let most = addressed.max(streamed);
    let is_clear = most > 2 * addressed.min(streamed);
    // A fragment has few signs, but then they are at least a third of its commands.
    let is_enough = most >= ENOUGH_SIGNS || 3 * most >= codes.len();
    if !is_clear || !is_enough {
        return None;
    }
    Some(if addressed > streamed { Engine::Addressed } else { Engine::Streamed })
}

/// Which of `chips`, all of them SSD16xx, takes the commands' table and their X addresses.
fn addressed_chip(commands: &[Sent<'_>], chips: &[&'static Chip]) -> Option<&'static Chip> {
    let mut table_len = 0;
    let mut x_window_len = 0;
    let mut loads_otp = false;
    for sent in commands {
        match sent.effect {
            Effect::WriteTable(table) => table_len = table_len.max(table.len()),
            Effect::SetRamWindow { axis: Axis::X, .. } => {
                x_window_len = x_window_len.max(sent.data.len())
            }
            Effect::SetStages(stages) if stages.has(addressed::LOAD_WAVEFORM) => loads_otp = true,
            _ => {}
        }
    }
    // Only the oldest chips, which have one RAM, need more than the family's row. A driver that loads
    // OTP is for a later chip, even if it has kept the table of an older driver.
    let oldest = chips.iter().find(|chip| chip.one_ram && chip.lut_bytes() == Some(table_len));
    if !loads_otp && let Some(chip) = oldest {
        return Some(chip);
    }
    // Addresses of two bytes each count pixels.
    let pixels_per_address = if x_window_len == 4 { 1 } else { 8 };
    chips.iter().find(|chip| chip.pixels_per_address == pixels_per_address).copied()
}

/// Whether `chip` would take some of the commands for pixels behind a window of their own.
fn sends_window_headers(commands: &Commands<'_>, chip: &Chip) -> bool {
    if !chip.has_window_headers {
        return false;
    }
    commands.iter().any(|&(code, data)| {
        data.len() >= MIN_BULK_BYTES
            && matches!(chip.decode(code, data), Effect::WritePlane { window: Some(_), .. })
    })
}

/// One of `chips` that has several bits for a pixel, if the commands are for such a chip.
fn multi_bit_chip(commands: &[Sent<'_>], chips: &[&'static Chip]) -> Option<&'static Chip> {
    let first_plane = longest_write(commands, streamed::FIRST_PLANE);
    let second_plane = longest_write(commands, streamed::SECOND_PLANE);
    let has_second = second_plane.len() >= MIN_BULK_BYTES;
    let bits = match pixels_in_plane(commands, first_plane) {
        Some(pixels) => bits_per_pixel(first_plane, pixels)?,
        None if has_second => return None,
        None => return four_ink_family(commands, chips),
    };
    // The one such chip with a second plane has half as many bits in that.
    if has_second && first_plane.len() != 2 * second_plane.len() {
        return None;
    }
    let plane_count = if has_second { 2 } else { 1 };
    let mut alike = chips.to_vec();
    alike.retain(|chip| {
        chip.planes.colour[0].bits == bits && chip.planes.colour.len() == plane_count
    });
    with_fewest_inks(&alike, commands, bits)
}

/// The bits that `plane` has for each of its `pixels`. None if that is only one.
fn bits_per_pixel(plane: &[u8], pixels: usize) -> Option<usize> {
    let bits_sent = (8 * plane.len()) as f64;
    let candidates = [MANY_INK_BITS, FOUR_INK_BITS];
    candidates.into_iter().find(|bits| bits_sent >= MIN_SHARE_OF_A_PLANE * (pixels * bits) as f64)
}

/// The row for the four-ink chips, if the refresh has a data byte. No chip with one bit a pixel takes
/// that, so it tells where there is no resolution to go by.
fn four_ink_family(commands: &[Sent<'_>], chips: &[&'static Chip]) -> Option<&'static Chip> {
    let refresh_has_data = commands
        .iter()
        .any(|sent| sent.effect == Effect::Refresh(RefreshCommand::Plain) && !sent.data.is_empty());
    if !refresh_has_data {
        return None;
    }
    chips.iter().copied().find(|chip| chip.generic && chip.planes.colour[0].bits == FOUR_INK_BITS)
}

/// Of the `chips` that have an ink for each code in the pixels, the one with the fewest inks. If none
/// has, it is the first.
fn with_fewest_inks(
    chips: &[&'static Chip],
    commands: &[Sent<'_>],
    bits: usize,
) -> Option<&'static Chip> {
    let writes = commands.iter().filter_map(|sent| sent.pixels_for(streamed::FIRST_PLANE));
    let codes: BTreeSet<_> = writes.flat_map(|pixels| codes_in(pixels, bits)).collect();
    let fewest = chips
        .iter()
        .filter(|chip| has_ink_for_each(chip, &codes))
        .min_by_key(|chip| chip.planes.colour[0].codes.len());
    fewest.or(chips.first()).copied()
}

fn has_ink_for_each(chip: &Chip, codes: &BTreeSet<u8>) -> bool {
    let own = &chip.planes.colour[0].codes;
    codes.iter().all(|code| own.values().any(|own| own == code))
}

/// The most pixels that one command writes to `plane`.
fn longest_write<'a>(commands: &[Sent<'a>], plane: u8) -> &'a [u8] {
    let writes = commands.iter().filter_map(|sent| sent.pixels_for(plane));
    writes.max_by_key(|pixels| pixels.len()).unwrap_or_default()
}

/// How many pixels `first_plane` is meant to hold: those of the resolution, or of a colour chip's
/// window if that is smaller. None without a resolution.
fn pixels_in_plane(commands: &[Sent<'_>], first_plane: &[u8]) -> Option<usize> {
    let all_pixels = pixels_of_resolution(commands)?;
    // The window that counts is the last one before this plane was sent.
    let before_plane = commands
        .iter()
        .take_while(|sent| sent.pixels_for(streamed::FIRST_PLANE) != Some(first_plane));
    let mut window_size = None;
    for sent in before_plane {
        if let Effect::SetWindow(window) = sent.effect
            && window.is_of_colour_chip
        {
            window_size = window.size();
        }
    }
    match window_size {
        Some((width, height)) => Some(all_pixels.min(width * height)),
        None => Some(all_pixels),
    }
}

/// The pixels in the resolution, unless that is missing or empty.
fn pixels_of_resolution(commands: &[Sent<'_>]) -> Option<usize> {
    let resolutions =
        commands.iter().filter(|sent| matches!(sent.effect, Effect::SetResolution { .. }));
    // The colour chips take the longest form, and a shorter one can't hold their sizes.
    let longest = resolutions.max_by_key(|sent| sent.data.len())?;
    match longest.effect {
        Effect::SetResolution { sources, gates } if sources * gates > 0 => Some(sources * gates),
        _ => None,
    }
}
