//! The least that can be said of a chip from its commands alone: mostly, its family. The tracker
//! needs a chip, so this is the one place that looks at commands without it.

use std::collections::BTreeSet;

use super::inks::codes_in;
use super::{Commands, LONG, commands_of};
use crate::chip::{Chip, Engine, Family, addressed, streamed};
use crate::explain::gather::gather;
use crate::script::{Script, Step};

/// Other displays share a command or two by chance. This many different ones are no chance.
const ENOUGH_SIGNS: usize = 4;
/// Data that has this share of a plane's bytes is taken for that plane. Some drivers declare more
/// rows than they send: 680 for 480 is the worst that is known.
const MOST_OF_A_PLANE: f64 = 0.7;

/// The bytes in a group of a UC81xx's table.
const GROUP: usize = 6;

pub fn chip(commands: &Commands<'_>) -> Option<&'static Chip> {
    let engine = engine(commands)?;
    let mut chips: Vec<_> = Chip::all().filter(|chip| chip.engine == engine).collect();
    // A row that stands for a whole family claims the least.
    chips.sort_by_key(|chip| !chip.generic);
    match engine {
        Engine::Addressed => addressed_chip(commands, &chips),
        Engine::Streamed => {
            let has_header = |&(code, data): &(u8, &[u8])| {
                streamed::plane_with_header(code).is_some() && data.len() >= LONG
            };
            let with_headers = chips
                .iter()
                .find(|chip| chip.has_window_headers && commands.iter().any(has_header));
            with_headers
                .copied()
                .or_else(|| coded_chip(commands, &chips))
                .or(chips.first().copied())
        }
    }
}

/// The first step that gives a script away as one for the other engine, and the family that it is for.
pub fn other_family(script: &Script, named: &Chip) -> Option<(usize, Family)> {
    let found = chip(&commands_of(&gather(script))).filter(|found| found.engine != named.engine)?;
    let is_sign = |step: &Step| {
        step.as_command().is_some_and(|(code, data)| sign_of(code, data) == Some(found.engine))
    };
    Some((script.steps().iter().position(is_sign)?, found.family))
}

/// The engine that alone takes this command with this much data.
fn sign_of(code: u8, data: &[u8]) -> Option<Engine> {
    match (code, data.len()) {
        (addressed::STAGES | addressed::ENTRY_MODE | addressed::DEEP_SLEEP, 1)
        | (addressed::X_WINDOW | addressed::Y_WINDOW, 2 | 4)
        | (addressed::X_COUNTER | addressed::Y_COUNTER, 1 | 2)
        | (addressed::ACTIVATE, 0) => Some(Engine::Addressed),
        (streamed::POWER_ON, 0)
        | (streamed::POWER_OFF, 0 | 1)
        | (streamed::DEEP_SLEEP, 1)
        | (streamed::PANEL_SETTING | streamed::BORDER, 1 | 2)
        | (streamed::RESOLUTION, 2..=4)
        | (streamed::FIRST_PLANE | streamed::SECOND_PLANE, LONG..)
// The tables, but for 0x24, which is an SSD16xx's RAM.
| (0x20..=0x23, GROUP..) => Some(Engine::Streamed),
        _ => None,
    }
}

fn engine(commands: &Commands<'_>) -> Option<Engine> {
    let codes: BTreeSet<_> = commands.iter().map(|(code, _)| code).collect();
    let signs = |engine| {
        let own = commands.iter().filter(|(code, data)| sign_of(*code, data) == Some(engine));
        own.map(|(code, _)| code).collect::<BTreeSet<_>>().len()
    };
    let addressed = signs(Engine::Addressed);
    let streamed = signs(Engine::Streamed);
    let most = addressed.max(streamed);
    let is_clear = most > 2 * addressed.min(streamed);
    // A fragment has few signs, but then they are at least a third of its commands.
    let is_enough = most >= ENOUGH_SIGNS || 3 * most >= codes.len();
    if !is_clear || !is_enough {
        return None;
    }
    Some(if addressed > streamed { Engine::Addressed } else { Engine::Streamed })
}

/// The most data that a command ever gets.
fn longest<'a>(commands: &Commands<'a>, wanted: u8) -> &'a [u8] {
    let own = commands.iter().filter(|(code, _)| *code == wanted);
    own.map(|(_, data)| *data).max_by_key(|data| data.len()).unwrap_or_default()
}

fn addressed_chip(commands: &Commands<'_>, chips: &[&'static Chip]) -> Option<&'static Chip> {
    // Only the oldest chips, which have one RAM, need more than the family's row.
    let table_len = longest(commands, addressed::WRITE_LUT).len();
    // A driver that then loads OTP is for a later chip, and has kept the table from an older driver.
    let loads_otp = commands.iter().any(|&(code, data)| {
        code == addressed::STAGES
            && data.first().is_some_and(|stages| stages & addressed::LOAD_WAVEFORM != 0)
    });
    let oldest =
        chips.iter().find(|chip| chip.one_ram && chip.lut_bytes() == Some(table_len) && !loads_otp);
    let counts_pixels = longest(commands, addressed::X_WINDOW).len() == 4;
    let pixels_per_address = if counts_pixels { 1 } else { 8 };
    oldest.or(chips.iter().find(|chip| chip.pixels_per_address == pixels_per_address)).copied()
}

/// One of `chips` that has several bits for a pixel, if the commands are for such a chip.
fn coded_chip(commands: &Commands<'_>, chips: &[&'static Chip]) -> Option<&'static Chip> {
    let first_plane = longest(commands, streamed::FIRST_PLANE);
    let second_plane = longest(commands, streamed::SECOND_PLANE);
    let has_second = second_plane.len() >= LONG;
    let bits_of = |chip: &Chip| chip.planes.colour[0].bits;
    let resolution = streamed::resolution(longest(commands, streamed::RESOLUTION));
    let pixels = resolution.map_or(0, |(width, height)| width * height);
    if pixels == 0 {
        // Only the chips with several bits a pixel give the refresh a data byte.
        if has_second || longest(commands, streamed::REFRESH).is_empty() {
            return None;
        }
        return chips.iter().copied().find(|chip| chip.generic && bits_of(chip) == 2);
    }
    // In a colour chip's window, it is that which the plane fills.
    let before =
        commands.iter().take_while(|&&command| command != (streamed::FIRST_PLANE, first_plane));
    let window = before
        .filter(|(code, _)| *code == streamed::COLOUR_WINDOW)
        .last()
        .and_then(|(_, data)| streamed::Window::decode(data));
    let pixels = window
        .and_then(streamed::Window::size)
        .map_or(pixels, |(width, height)| pixels.min(width * height));
    let covers = |bits: usize| (8 * first_plane.len()) as f64 / (pixels * bits) as f64;
    let bits = [4, 2].into_iter().find(|&bits| covers(bits) >= MOST_OF_A_PLANE)?;
    // The one such chip with a second plane has half as many bits in that.
    if has_second && first_plane.len() != 2 * second_plane.len() {
        return None;
    }
    let plane_count = if has_second { 2 } else { 1 };
    let mut alike = chips.to_vec();
    alike.retain(|chip| bits_of(chip) == bits && chip.planes.colour.len() == plane_count);
    let planes = commands.iter().filter(|(code, _)| *code == streamed::FIRST_PLANE);
    let seen: BTreeSet<_> = planes.flat_map(|(_, data)| codes_in(data, bits)).collect();
    let has_every_code = |chip: &&&Chip| {
        seen.iter().all(|code| chip.planes.colour[0].codes.values().any(|own| own == code))
    };
    let fewest_inks =
        alike.iter().filter(has_every_code).min_by_key(|chip| chip.planes.colour[0].codes.len());
    fewest_inks.or(alike.first()).copied()
}
