//! The chip and the size that a sequence is for, and the panels of the catalogue that it fits.

mod chip;
mod inks;
mod revisions;
mod rival;
mod size;
mod tables;

use std::collections::BTreeSet;

use super::gather::{Placed, gather};
use super::sent::Sent;
use crate::chip::effect::{Effect, Measurement};
use crate::chip::registers::Registers;
use crate::chip::{Chip, Engine};
use crate::panel::Panel;
use crate::script::Script;
use crate::tracker::Target;
use size::Extent;

pub use chip::{chip, other_family};
#[cfg(feature = "cli")]
pub use revisions::later_revisions;
pub use rival::{Rival, rival};
pub use tables::upload;

/// No register takes this much, so it is pixels or a waveform.
const MIN_BULK_BYTES: usize = 16;
/// A panel matches if at least this share of the settings is the same. Drivers of one panel differ
/// in a register or two, and those of different panels in most.
const MIN_LIKENESS: f64 = 0.5;

/// Each command's code and data, in order.
type Commands<'a> = [(u8, &'a [u8])];

/// What a sequence seems to be for.
pub struct Guess {
    pub chip: &'static Chip,
    pub size: Option<(usize, usize)>,
    /// The likeliest panels, all equally so.
    pub matches: Vec<Panel>,
}

/// Guesses the chip, the size and the panel. `named` and `size` are what the user has said.
pub fn all(
    script: &Script,
    named: Option<&'static Chip>,
    size: Option<(usize, usize)>,
    catalogue: &[Panel],
) -> Option<Guess> {
    let steps = gather(script);
    let commands = commands_of(&steps);
    let mut chip = named.or_else(|| chip(&commands))?;
    let extent = match size {
        Some(_) => Extent { size, gates: None },
        None => size::extent(&steps, chip),
    };

    let longest_plane = longest_plane(&commands, chip);
    let mut fitting: Vec<&Panel> = catalogue.iter().collect();
    fitting.retain(|panel| has_chip(panel, chip, named) && has_size(panel, extent, longest_plane));
    let sent = decode_all(&commands, chip);
    let matches = likeliest(&fitting, set_up_in(&sent, chip, longest_plane), chip);

    // Chips with several bits a pixel are told apart better by their set-up than by their codes.
    if let Some(panel) = matches.first()
        && named.is_none()
        && panel.family() != chip.family
    {
        chip = panel.chip();
    }
    let sizes: BTreeSet<_> = fitting.iter().map(|panel| panel.size()).collect();
    let only_size = if sizes.len() == 1 { sizes.first().copied() } else { None };
    let size = extent.size.or(matches.first().map(Panel::size)).or(only_size);
    Some(Guess { chip, size, matches })
}

fn commands_of(steps: &Placed) -> Vec<(u8, &[u8])> {
    steps.iter().filter_map(|(_, step)| step.as_command()).collect()
}

/// The most bytes that one command writes to a plane.
fn longest_plane(commands: &Commands<'_>, chip: &Chip) -> usize {
    let planes = commands.iter().filter(|(code, _)| chip.is_plane(*code));
    planes.map(|(_, data)| data.len()).max().unwrap_or(0)
}

fn decode_all<'a>(commands: &Commands<'a>, chip: &Chip) -> Vec<Sent<'a>> {
    commands.iter().map(|&(code, data)| Sent::new(chip, code, data)).collect()
}

/// The chips that `target` may be: those that its panel is sold with, or else all that its row stands for.
pub fn possible_chips(target: Target<'_>) -> Vec<&'static Chip> {
    match target.panel {
        Some(panel) if !target.chip.generic && panel.chips.contains(&target.chip) => {
            panel.chips.clone()
        }
        _ => target.chip.candidates(),
    }
}

/// For a panel that is sold with two kinds of chip, the variant that the script is for.
pub fn twin_for(script: &Script, mut panel: Panel) -> Panel {
    let engine = chip(&commands_of(&gather(script))).map(|chip| chip.engine);
    match panel.twin.take() {
        Some(twin) if engine == Some(twin.chip().engine) => *twin,
        _ => panel,
    }
}

/// The commands that can be a panel's set-up. What comes before the soft reset that precedes the
/// first picture is a check of the chip, and what follows the last refresh is the power-down.
fn set_up_in<'a>(commands: &'a [Sent<'a>], chip: &Chip, longest_plane: usize) -> &'a [Sent<'a>] {
    match chip.engine {
        Engine::Addressed => {
            let first_picture = commands
                .iter()
                .position(|sent| chip.is_plane(sent.code) && sent.data.len() == longest_plane);
            let before = &commands[..first_picture.unwrap_or(0)];
            let soft_reset = before.iter().rposition(|sent| sent.effect == Effect::SoftReset);
            &commands[soft_reset.unwrap_or(0)..]
        }
        Engine::Streamed => {
            let last_refresh =
                commands.iter().rposition(|sent| matches!(sent.effect, Effect::Refresh(_)));
            &commands[..last_refresh.unwrap_or(commands.len())]
        }
    }
}

/// Whether a panel takes pixels as `chip` does, and could have the chip that the user `named`.
fn has_chip(panel: &Panel, chip: &Chip, named: Option<&Chip>) -> bool {
    let own = panel.chip();
    if let Some(named) = named
        && !could_have(panel, named)
    {
        return false;
    }
    let bits = panel.full_planes().first().map_or(1, |plane| plane.bits);
    own.engine == chip.engine
        && own.pixels_per_address == chip.pixels_per_address
        && bits == chip.planes.colour[0].bits
}

fn could_have(panel: &Panel, chip: &Chip) -> bool {
    let own = panel.chip();
    own.family == chip.family && (chip.generic || own.generic || panel.chips.contains(&chip))
}

/// Whether a panel has the traffic's size, to the byte. Where that is unknown, the count of gates or
/// else the length of the longest plane must fit.
fn has_size(panel: &Panel, extent: Extent, longest_plane: usize) -> bool {
    let (own_width, own_height) = panel.size();
    if let Some((width, height)) = extent.size {
        return width.div_ceil(8) == own_width.div_ceil(8) && height == own_height;
    }
    if let Some(gates) = extent.gates {
        return gates == own_height;
    }
    has_plane_of(panel, longest_plane)
}

/// Whether one of the panel's planes has `len` bytes.
fn has_plane_of(panel: &Panel, len: usize) -> bool {
    let (_, height) = panel.size();
    panel.full_planes().iter().any(|plane| plane.stride(panel.row_pixels()) * height == len)
}

/// Each register's code and data. A register that was given two values is there twice.
type Settings<'a> = BTreeSet<(u8, &'a [u8])>;

/// Those of `panels` whose settings are most like the commands', if they are alike enough.
fn likeliest(panels: &[&Panel], commands: &[Sent<'_>], chip: &Chip) -> Vec<Panel> {
    let has_colour = inks::has_colour(commands, chip);
    let settings = settings_among(commands.iter().copied(), chip);
    let mut rated = Vec::new();
    for &panel in panels {
        if has_colour.is_none() || has_colour == Some(panel.has_colour()) {
            rated.push((likeness(panel, &settings), panel));
        }
    }
    let best = rated.iter().map(|(likeness, _)| *likeness).fold(MIN_LIKENESS, f64::max);
    rated.retain(|(likeness, _)| *likeness >= best);
    rated.into_iter().map(|(_, panel)| panel.clone()).collect()
}

/// The commands that tell one panel's set-up from another's.
fn settings_among<'a>(commands: impl Iterator<Item = Sent<'a>>, chip: &Chip) -> Settings<'a> {
    let mut settings = Settings::new();
    for sent in commands {
        let is_check = sent.effect == Effect::Measure(Measurement::Supply);
        let is_short = (1..MIN_BULK_BYTES).contains(&sent.data.len());
        if chip.is_setting(sent.code) && is_short && !is_check {
            settings.insert((sent.code, sent.data));
        }
    }
    settings
}

/// The settings of each of a panel's modes.
fn settings_of_modes<'a>(modes: &'a [Registers], chip: &Chip) -> Vec<Settings<'a>> {
    let mut all = Vec::new();
    for mode in modes {
        let writes = mode.all().map(|(code, value)| Sent::new(chip, code, &value.data));
        all.push(settings_among(writes, chip));
    }
    all
}

/// How far the traffic's `settings` agree with the panel's nearest mode, from 0 to 1:
///
/// ```text
/// the mode's settings that were sent / (the mode's settings + those sent that no mode has)
/// ```
///
/// What belongs to another of its modes doesn't count against a panel, since a driver may use several.
fn likeness(panel: &Panel, settings: &Settings<'_>) -> f64 {
    let modes: Vec<Registers> = panel.modes.keys().map(|&kind| panel.registers(kind)).collect();
    let foreign = in_no_mode(settings, &modes).len();
    let mut best: f64 = 0.0;
    for own in settings_of_modes(&modes, panel.chip()) {
        let shared = own.intersection(settings).count();
        let all = own.len() + foreign;
        best = best.max(if all == 0 { 1.0 } else { shared as f64 / all as f64 });
    }
    best
}

/// Those of `settings` that none of `modes` makes.
fn in_no_mode<'a>(settings: &Settings<'a>, modes: &[Registers]) -> Settings<'a> {
    let mut foreign = settings.clone();
    foreign.retain(|(code, data)| modes.iter().all(|mode| mode.data(*code) != *data));
    foreign
}
