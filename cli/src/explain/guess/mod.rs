//! The chip and the size that a sequence is for, and the panels of the catalogue that it fits.

mod chip;
pub mod inks;
mod size;
mod tables;

use std::collections::BTreeSet;

use super::gather::{Placed, gather};
use crate::chip::registers::Registers;
use crate::chip::{Chip, Engine, addressed, streamed};
use crate::panel::Panel;
use crate::script::Script;

pub use chip::{chip, other_family};
pub use tables::upload;

/// No register takes this much, so it is pixels or a waveform.
const LONG: usize = 16;
/// A panel matches if at least this share of the settings is the same. Drivers of one panel differ
/// in a register or two, and those of different panels in most.
const LEAST_LIKENESS: f64 = 0.5;

/// Each command's code and data, in order.
type Commands<'a> = [(u8, &'a [u8])];

pub struct Guess {
    pub chip: &'static Chip,
    pub size: Option<(usize, usize)>,
    /// The likeliest panels, all equally so.
    pub matches: Vec<Panel>,
}

/// `named` and `size` are what the user has said.
pub fn all(
    script: &Script,
    named: Option<&'static Chip>,
    size: Option<(usize, usize)>,
    catalogue: &[Panel],
) -> Option<Guess> {
    let steps = gather(script);
    let commands = commands_of(&steps);
    let mut chip = named.or_else(|| chip(&commands))?;
    let (size, rows) = match size {
        Some(size) => (Some(size), None),
        None => size::size(&steps, chip),
    };

    let planes = commands.iter().filter(|(code, _)| chip.is_plane(*code));
    let longest_plane = planes.map(|(_, data)| data.len()).max().unwrap_or(0);
    let mut fitting: Vec<&Panel> = catalogue.iter().collect();
    fitting
        .retain(|panel| has_chip(panel, chip, named) && has_size(panel, size, rows, longest_plane));
    let matches = likeliest(&fitting, set_up_in(&commands, chip, longest_plane), chip);

    // Chips with several bits a pixel are told apart better by their set-up than by their codes.
    if let Some(panel) = matches.first()
        && named.is_none()
        && panel.family() != chip.family
    {
        chip = panel.chip();
    }
    let sizes: BTreeSet<_> = fitting.iter().map(|panel| panel.size()).collect();
    let only_size = if sizes.len() == 1 { sizes.first().copied() } else { None };
    let size = size.or(matches.first().map(Panel::size)).or(only_size);
    Some(Guess { chip, size, matches })
}

fn commands_of(steps: &Placed) -> Vec<(u8, &[u8])> {
    steps.iter().filter_map(|(_, step)| step.as_command()).collect()
}

/// `panel`, or its twin if the script is for that one's kind of chip.
pub fn twin_for(script: &Script, mut panel: Panel) -> Panel {
    let engine = chip(&commands_of(&gather(script))).map(|chip| chip.engine);
    match panel.twin.take() {
        Some(twin) if engine == Some(twin.chip().engine) => *twin,
        _ => panel,
    }
}

/// The commands that can be a panel's set-up. What comes before the soft reset that precedes the
/// first picture is a check of the chip, and what follows the last refresh is the power-down.
fn set_up_in<'a>(
    commands: &'a Commands<'a>,
    chip: &Chip,
    longest_plane: usize,
) -> &'a Commands<'a> {
    let last_of = |commands: &Commands<'_>, wanted: u8| {
        commands.iter().rposition(|&(code, _)| code == wanted)
    };
    match chip.engine {
        Engine::Addressed => {
            let is_picture =
                |&(code, data): &(u8, &[u8])| chip.is_plane(code) && data.len() == longest_plane;
            let first_picture = commands.iter().position(is_picture).unwrap_or(0);
            &commands[last_of(&commands[..first_picture], addressed::SOFT_RESET).unwrap_or(0)..]
        }
        Engine::Streamed => {
            &commands[..last_of(commands, streamed::REFRESH).unwrap_or(commands.len())]
        }
    }
}

/// Whether a panel takes pixels as `chip` does, and could have the chip that the user `named`.
fn has_chip(panel: &Panel, chip: &Chip, named: Option<&Chip>) -> bool {
    let own = panel.chip();
    let could_be_named = named.is_none_or(|named| {
        own.family == named.family && (named.generic || own.generic || panel.chips.contains(&named))
    });
    let bits = panel.full_planes().first().map_or(1, |plane| plane.bits);
    could_be_named
        && own.engine == chip.engine
        && own.pixels_per_address == chip.pixels_per_address
        && bits == chip.planes.colour[0].bits
}

/// Traffic has whole bytes. Where it gives no size, its `rows` or else the length of its longest plane
/// must do.
fn has_size(
    panel: &Panel,
    size: Option<(usize, usize)>,
    rows: Option<usize>,
    longest_plane: usize,
) -> bool {
    let (own_width, own_height) = panel.size();
    match size {
        Some((width, height)) => width.div_ceil(8) == own_width.div_ceil(8) && height == own_height,
        None if rows.is_some() => rows == Some(own_height),
        None => {
            let planes = panel.full_planes();
            planes
                .iter()
                .any(|plane| plane.stride(panel.row_pixels()) * own_height == longest_plane)
        }
    }
}

fn likeliest(panels: &[&Panel], commands: &Commands<'_>, chip: &Chip) -> Vec<Panel> {
    let has_colour = inks::has_colour(commands, chip);
    let settings: BTreeSet<_> =
        commands.iter().copied().filter(|&(code, data)| is_setting(chip, code, data)).collect();
    let mut rated = Vec::new();
    for &panel in panels {
        if has_colour.is_none_or(|has_colour| has_colour == panel.has_colour()) {
            rated.push((likeness(panel, &settings), panel));
        }
    }
    let best = rated.iter().map(|(likeness, _)| *likeness).fold(LEAST_LIKENESS, f64::max);
    rated.retain(|(likeness, _)| *likeness >= best);
    rated.into_iter().map(|(_, panel)| panel.clone()).collect()
}

fn is_setting(chip: &Chip, code: u8, data: &[u8]) -> bool {
    let is_check = chip.engine == Engine::Addressed
        && [addressed::DETECT_HIGH_VOLTAGE, addressed::DETECT_SUPPLY].contains(&code);
    chip.is_setting(code) && !is_check && (1..LONG).contains(&data.len())
}

/// The share of their settings that the sequence and the panel's nearest mode have in common.
fn likeness(panel: &Panel, settings: &BTreeSet<(u8, &[u8])>) -> f64 {
    let modes: Vec<_> = panel.modes.keys().map(|&kind| panel.registers(kind)).collect();
    let is_foreign =
        |(code, data): &&(u8, &[u8])| modes.iter().all(|mode| mode.data(*code) != *data);
    let foreign = settings.iter().filter(is_foreign).count();
    let share = |mode: &Registers| {
        let registers = mode.all().map(|(code, value)| (code, &value.data[..]));
        let own: Vec<_> =
            registers.filter(|&(code, data)| is_setting(panel.chip(), code, data)).collect();
        let shared = own.iter().filter(|setting| settings.contains(setting)).count();
        let all = own.len() + foreign;
        if all == 0 { 1.0 } else { shared as f64 / all as f64 }
    };
    modes.iter().map(share).fold(0.0, f64::max)
}
