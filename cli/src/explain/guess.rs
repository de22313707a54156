//! The chip and the size that a sequence is for, and the panels of the catalogue that it fits.

use std::collections::BTreeSet;

use super::addressed::window::numbers;
use super::differences::known_registers;
use super::ops::{self, Op};
use super::streamed::shape::Window;
use crate::chip::{Chip, Engine, Family};
use crate::controller::addressed::code as addressed;
use crate::controller::streamed::code as streamed;
use crate::panel::{Panel, Refresh};
use crate::script::{Script, Step};

type Commands<'a> = [(u8, &'a [u8])];

/// No register takes this much, so it is pixels or a waveform.
const LONG: usize = 16;
/// A panel matches if at least this share of the settings is the same.
const LEAST_LIKENESS: f64 = 0.5;

pub struct Guess {
    pub chip: &'static Chip,
    pub size: Option<(usize, usize)>,
    /// The likeliest panels, all equally so.
    pub matches: Vec<Panel>,
}

fn commands(script: &Script) -> Vec<(u8, &[u8])> {
    script
        .steps()
        .iter()
        .filter_map(|step| {
            if let Step::Command(code, data) = step { Some((*code, &data[..])) } else { None }
        })
        .collect()
}

/// The engine that alone takes this command with this much data.
fn tell_tale(code: u8, data: &[u8]) -> Option<Engine> {
    use addressed::{
        ACTIVATE, DEEP_SLEEP, ENTRY_MODE, STAGES, X_COUNTER, X_WINDOW, Y_COUNTER, Y_WINDOW,
    };
    match (code, data.len()) {
        (STAGES | ENTRY_MODE | DEEP_SLEEP, 1)
        | (X_WINDOW | Y_WINDOW, 2 | 4)
        | (X_COUNTER | Y_COUNTER, 1 | 2)
        | (ACTIVATE, 0) => Some(Engine::Addressed),
        (streamed::POWER_ON, 0)
        | (streamed::POWER_OFF, 0 | 1)
        | (streamed::DEEP_SLEEP, 1)
        | (streamed::PANEL_SETTING | streamed::BORDER, 1 | 2) => Some(Engine::Streamed),
        (streamed::RESOLUTION, 2..=4)
        | (streamed::FIRST_PLANE | streamed::SECOND_PLANE, LONG..) => Some(Engine::Streamed),
        _ => None,
    }
}

fn engine(commands: &Commands<'_>) -> Option<Engine> {
    let signs = |engine| {
        commands
            .iter()
            .filter(|(code, data)| tell_tale(*code, data) == Some(engine))
            .map(|(code, _)| code)
            .collect::<BTreeSet<_>>()
            .len()
    };
    let (all, addressed, streamed) = (
        commands.iter().map(|(code, _)| code).collect::<BTreeSet<_>>().len(),
        signs(Engine::Addressed),
        signs(Engine::Streamed),
    );
    let (engine, most, fewest) = if addressed > streamed {
        (Engine::Addressed, addressed, streamed)
    } else {
        (Engine::Streamed, streamed, addressed)
    };
    // Other displays share a command or two by chance.
    (most > 2 * fewest && (most >= 4 || most * 3 >= all)).then_some(engine)
}

/// The least that can be said of the chip from the commands alone: mostly, its family.
pub fn chip(commands: &Commands<'_>) -> Option<&'static Chip> {
    let engine = engine(commands)?;
    let longest = |wanted: u8| {
        commands
            .iter()
            .filter(|(code, _)| *code == wanted)
            .map(|(_, data)| *data)
            .max_by_key(|data| data.len())
            .unwrap_or_default()
    };
    let mut chips: Vec<_> = Chip::all().filter(|chip| chip.engine == engine).collect();
    chips.sort_by_key(|chip| !chip.generic);
    let first = *chips.first()?;
    if engine == Engine::Addressed {
        let unit = if longest(addressed::X_WINDOW).len() == 4 { 1 } else { 8 };
        // Only the oldest chips, which have one RAM, need more than the family's row.
        let by_table = chips.iter().find(|chip| {
            chip.one_ram && chip.lut_bytes == Some(longest(addressed::WRITE_LUT).len())
        });
        return by_table.or(chips.iter().find(|chip| chip.pixels_per_address == unit)).copied();
    }
    let (pixels, has_second) =
        (longest(streamed::FIRST_PLANE), longest(streamed::SECOND_PLANE).len() >= LONG);
    let Some((width, height)) = streamed::resolution(longest(streamed::RESOLUTION))
        .filter(|&(width, height)| width * height > 0)
    else {
        // Only the chips with several bits a pixel give the refresh a data byte.
        let is_colour = !has_second && !longest(streamed::REFRESH).is_empty();
        return chips
            .into_iter()
            .find(|chip| is_colour && chip.planes.colour[0].bits == 2 && chip.generic)
            .or(Some(first));
    };
    let bits = [4, 2]
        .into_iter()
        .find(|bits| pixels.len() * 8 * 10 >= width * height * bits * 7 && !pixels.is_empty())
        .unwrap_or(1);
    let is_wide =
        bits > 1 && (!has_second || pixels.len() == 2 * longest(streamed::SECOND_PLANE).len());
    let codes = codes_in(pixels, bits);
    chips.retain(|chip| {
        is_wide
            && chip.planes.colour[0].bits == bits
            && (chip.planes.colour.len() == 2) == has_second
    });
    let has_codes = |chip: &&&Chip| {
        codes.iter().all(|code| chip.planes.colour[0].codes.values().any(|own| own == code))
    };
    let fewest_inks =
        chips.iter().filter(has_codes).min_by_key(|chip| chip.planes.colour[0].codes.len());
    Some(fewest_inks.or(chips.first()).copied().unwrap_or(first))
}

/// The codes that the pixels of a plane have.
pub fn codes_in(plane: &[u8], bits: usize) -> BTreeSet<u8> {
    let mut is_seen = [false; 256];
    plane.iter().for_each(|&byte| is_seen[usize::from(byte)] = true);
    let bytes = (0..=255).filter(|&byte| is_seen[usize::from(byte)]);
    bytes
        .flat_map(|byte: u8| (0..8 / bits).map(move |pixel| byte << (pixel * bits) >> (8 - bits)))
        .collect()
}

/// The first step that gives a script away as one for the other engine, and the family that it is for.
pub fn other_family(script: &Script, named: &Chip) -> Option<(usize, Family)> {
    let found = chip(&commands(script)).filter(|found| found.engine != named.engine)?;
    let is_telling = |step: &Step| match step {
        Step::Command(code, data) => tell_tale(*code, data) == Some(found.engine),
        _ => false,
    };
    Some((script.steps().iter().position(is_telling)?, found.family))
}

/// The bits a pixel that a panel's full refresh sends after `command`.
pub fn bits_of(panel: &Panel, command: u8) -> Option<usize> {
    let planes = panel.modes[&Refresh::Full].planes(panel, Refresh::Full, None).ok()?;
    planes.iter().find(|plane| plane.command == command).map(|plane| plane.bits)
}

/// `named` and `size` are what the user has said.
pub fn all(
    script: &Script,
    named: Option<&'static Chip>,
    size: Option<(usize, usize)>,
    catalogue: &[Panel],
) -> Option<Guess> {
    let chip = named.or_else(|| self::chip(&commands(script)))?;
    let ops = ops::gather(script, chip);
    let commands: Vec<_> =
        ops.iter()
            .filter_map(|(_, op)| {
                if let Op::Command(code, data) = op { Some((*code, &data[..])) } else { None }
            })
            .collect();
    let size = size.or_else(|| self::size(&commands, chip));
    let is_plane = |code: u8| chip.command(code).is_some_and(|known| known.plane);
    let longest = commands
        .iter()
        .filter(|(code, _)| is_plane(*code))
        .map(|(_, data)| data.len())
        .max()
        .unwrap_or(0);
    let settings: BTreeSet<_> =
        commands.iter().copied().filter(|(code, data)| is_setting(chip, *code, data)).collect();

    let fits = |panel: &Panel| {
        let planes =
            panel.modes[&Refresh::Full].planes(panel, Refresh::Full, None).unwrap_or_default();
        let is_size = match size {
            Some((width, height)) => {
                width.div_ceil(8) == panel.glass.width.div_ceil(8) && height == panel.glass.height
            }
            None => planes
                .iter()
                .any(|plane| plane.stride(panel.row_pixels()) * panel.glass.height == longest),
        };
        let (own, bits) = (panel.chip(), planes.first().map_or(1, |plane| plane.bits));
        let is_chip = named.is_none_or(|named| {
            own.family == named.family
                && (named.generic || own.generic || panel.chips.contains(&named))
        });
        is_size
            && is_chip
            && own.engine == chip.engine
            && own.pixels_per_address == chip.pixels_per_address
            && bits == chip.planes.colour[0].bits
    };
    let has_colour = super::learn::has_colour(&commands, chip);
    let rate = |panel: Panel| {
        let is_other_glass =
            has_colour.is_some_and(|has_colour| has_colour != (panel.glass.inks.len() > 2));
        (if is_other_glass { 0.0 } else { likeness(&panel, &settings) }, panel)
    };
    let rated: Vec<_> = catalogue.iter().filter(|panel| fits(panel)).cloned().map(rate).collect();
    let best = rated.iter().map(|(likeness, _)| *likeness).fold(LEAST_LIKENESS, f64::max);
    let sizes: BTreeSet<_> = rated.iter().map(|(_, panel)| panel.size()).collect();
    let matches: Vec<_> = rated
        .into_iter()
        .filter(|(likeness, _)| *likeness >= best)
        .map(|(_, panel)| panel)
        .collect();
    let of_catalogue =
        matches.first().map(Panel::size).or(sizes.first().copied().filter(|_| sizes.len() == 1));
    // Chips with several bits a pixel are told apart better by their set-up than by their codes.
    let by_match =
        matches.first().map(Panel::chip).filter(|own| named.is_none() && own.family != chip.family);
    Some(Guess { chip: by_match.unwrap_or(chip), size: size.or(of_catalogue), matches })
}

fn is_setting(chip: &Chip, code: u8, data: &[u8]) -> bool {
    let others: &[u8] = match chip.engine {
        Engine::Addressed => &[
            addressed::STAGES,
            addressed::DEEP_SLEEP,
            addressed::FILL_NEW_RAM,
            addressed::FILL_OLD_RAM,
        ],
        Engine::Streamed => &[
            streamed::POWER_OFF,
            streamed::DEEP_SLEEP,
            streamed::REFRESH,
            streamed::WINDOW,
            streamed::COLOUR_WINDOW,
        ],
    };
    let is_address = chip.engine == Engine::Addressed && addressed::ADDRESSING.contains(&code);
    (1..LONG).contains(&data.len()) && !others.contains(&code) && !is_address
}

/// The settings that the sequence and the panel share, among those of either.
fn likeness(panel: &Panel, settings: &BTreeSet<(u8, &[u8])>) -> f64 {
    let all: Vec<_> = panel.modes.keys().map(|&kind| known_registers(panel, kind)).collect();
    let foreign = settings
        .iter()
        .filter(|(code, data)| all.iter().all(|known| known.data(*code) != *data))
        .count();
    let share = |known: &super::registers::Registers| {
        let own: Vec<_> = known
            .values
            .iter()
            .filter(|(code, value)| is_setting(panel.chip(), **code, &value.data))
            .collect();
        let shared = own
            .iter()
            .filter(|(code, value)| settings.contains(&(**code, &value.data[..])))
            .count();
        if own.len() + foreign == 0 { 1.0 } else { shared as f64 / (own.len() + foreign) as f64 }
    };
    all.iter().map(share).fold(0.0, f64::max)
}

fn size(commands: &Commands<'_>, chip: &Chip) -> Option<(usize, usize)> {
    let size = match chip.engine {
        Engine::Addressed => size_of_windows(commands, chip),
        Engine::Streamed => size_of_planes(commands, chip),
    };
    size.filter(|&(width, height)| (1..=2048).contains(&width) && (1..=2048).contains(&height))
}

/// The window that takes the largest write. Its last row is often one too far, which the data shows.
fn size_of_windows(commands: &Commands<'_>, chip: &Chip) -> Option<(usize, usize)> {
    use addressed::*;
    let (mut stride, mut rows, mut gates, mut best) = (None, None, usize::MAX, None);
    for &(code, data) in commands {
        match (code, &numbers(chip, code, &data[..data.len().min(4)])[..]) {
            (X_WINDOW, &[start, end, ..]) => stride = Some(start.abs_diff(end) + 1),
            (Y_WINDOW, &[start, end]) => rows = Some(start.abs_diff(end) + 1),
            (GATES, &[last, ..]) => gates = last + 1,
            (NEW_RAM | OLD_RAM | FILL_NEW_RAM | FILL_OLD_RAM, _) => {
                let Some(stride) = stride else { continue };
                let sent = Some(data.len() / stride)
                    .filter(|&sent| data.len() % stride == 0 && sent * 2 > rows.unwrap_or(0));
                let rows = sent.or(rows).unwrap_or(0);
                best = best.max(Some((stride * rows, stride, rows)));
            }
            _ => {}
        }
    }
    best.map(|(_, stride, rows)| (8 * stride, rows.min(gates)))
}

fn size_of_planes(commands: &Commands<'_>, chip: &Chip) -> Option<(usize, usize)> {
    let of = |wanted: &[u8]| {
        commands
            .iter()
            .filter(|(code, _)| wanted.contains(code))
            .map(|(_, data)| *data)
            .collect::<Vec<_>>()
    };
    let windows =
        of(&[streamed::WINDOW, streamed::COLOUR_WINDOW]).into_iter().filter_map(Window::parse);
    let largest = windows
        .map(|window| (window.corner.0 + window.size.0, window.corner.1 + window.size.1))
        .max_by_key(|(width, height)| width * height);
    let (width, height) =
        of(&[streamed::RESOLUTION]).pop().and_then(streamed::resolution).or(largest)?;
    let stride = chip.planes.colour[0].stride(width).max(1);
    let sent = of(&[streamed::FIRST_PLANE, streamed::SECOND_PLANE])
        .iter()
        .map(|data| data.len())
        .max()
        .unwrap_or(0);
    Some((
        width,
        if sent % stride == 0 && sent / stride * 3 > height * 2 {
            height.min(sent / stride)
        } else {
            height
        },
    ))
}
