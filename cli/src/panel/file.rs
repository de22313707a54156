//! Reads a panel file, and checks everything in it that can be checked without the panel.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use super::context::{FileContext, seconds};
use super::mode::ModeTable;
use super::{Glass, Panel, RamLayout, Refresh};
use crate::chip::Chip;
use crate::error::{InputError, refuse};
use crate::files::text::{line_at, parse_toml, printable};
use crate::frame::Ink;
use crate::frame::appearance::Appearance;
use crate::frame::plane::Plane;

/// The newest version of the format.
pub const FORMAT: u32 = 2;
/// The longest reset pulse, in milliseconds.
pub const MAX_RESET_MS: u16 = 1000;
/// No chip has more sources or gates, so only a chip whose outputs are unknown meets this limit.
pub const MAX_SIDE: usize = 2048;
const USUAL_BUSY_TIMEOUT: Duration = Duration::from_secs(60);

/// The keys of a panel file. `Spanned` keeps a value's place, so that an error can name its line.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: Option<u32>,
    name: String,
    #[serde(default)]
    aliases: Vec<String>,
    maker: Option<String>,
    inches: Option<Spanned<f64>>,
    #[serde(default)]
    description: String,
    #[serde(default)]
    cable_marks: Vec<String>,
    controllers: Spanned<Vec<String>>,
    operating_celsius: Option<Spanned<[f64; 2]>>,
    rese_ohms: Option<f64>,
    busy_timeout: Option<Spanned<f64>>,
    reset_ms: Option<Spanned<u16>>,
    soft_reset: Option<bool>,
    reset_after_checks: Option<bool>,
    #[serde(default)]
    planes_first: bool,
    #[serde(default)]
    rewrite: bool,
    deep_sleep: Option<Spanned<u8>>,
    init: Option<Spanned<String>>,
    power_on: Option<Spanned<String>>,
    start: Option<Spanned<String>>,
    power_off: Option<Spanned<String>>,
    sleep: Option<Spanned<String>>,
    planes: Option<Vec<Plane>>,
    glass: Spanned<Glass>,
    layout: Option<Spanned<RamLayout>>,
    appearance: Option<Spanned<Appearance>>,
    refresh: BTreeMap<Refresh, Spanned<ModeTable>>,
}

/// Looks a chip up by its name.
pub type FindChip<'a> = &'a dyn Fn(&str) -> Result<&'static Chip, InputError>;

/// Reads the `text` of a panel file. The paths in it start from `folder`.
pub fn parse(text: &str, folder: &Path, find_chip: FindChip<'_>) -> Result<Panel, InputError> {
    let file: File = parse_toml(text, FORMAT)?;
    let is_first_format = file.format.unwrap_or(1) == 1;
    let chips = check(text, &file.controllers, |names| controllers(names, find_chip))?;
    let chip = chips[0];
    let mut source =
        FileContext { text, folder, chip, power_on: None, start: None, planes: file.planes };
    source.power_on = source.script(&file.power_on)?;
    source.start = source.script(&file.start)?;
    let glass = check(text, &file.glass, |glass| check_glass(glass, chip))?;
    let appearance = match &file.appearance {
        Some(table) => check(text, table, |table| table.colours(&glass.inks))?,
        None if is_first_format => nominal_colours(&glass),
        None => chip.appearance.colours(&glass.inks).unwrap_or_else(|_| nominal_colours(&glass)),
    };
    let sleep_mode = check_given(text, &file.deep_sleep, check_sleep_mode)?;
    let mut panel = Panel {
        name: printable(&file.name),
        aliases: file.aliases.iter().map(|alias| printable(alias)).collect(),
        maker: file.maker.as_deref().map(printable),
        inches: check_given(text, &file.inches, check_inches)?,
        description: printable(&file.description),
        cable_marks: file.cable_marks.iter().map(|mark| printable(mark)).collect(),
        appearance,
        layout: check_given(text, &file.layout, |layout| check_layout(layout, &glass, chip))?
            .unwrap_or_default(),
        operating_celsius: check_given(text, &file.operating_celsius, check_range)?,
        rese_ohms: file.rese_ohms,
        busy_timeout: check_given(text, &file.busy_timeout, |&value| seconds(value))?
            .unwrap_or(USUAL_BUSY_TIMEOUT),
        reset_ms: check_given(text, &file.reset_ms, check_reset_ms)?,
        soft_reset: file.soft_reset.unwrap_or(true),
        reset_after_checks: file.reset_after_checks.unwrap_or(!is_first_format),
        planes_first: file.planes_first,
        rewrite: file.rewrite,
        init: source.script(&file.init)?.unwrap_or_default(),
        power_off: source.script(&file.power_off)?,
        sleep: source.script(&file.sleep)?,
        sleep_mode,
        modes: BTreeMap::new(),
        twin: None,
        source: text.to_owned(),
        chips,
        glass,
    };
    for (&refresh, table) in &file.refresh {
        let mode = table.get_ref().build(refresh, &panel, &source);
        let line = line_at(text, table.span().start);
        panel.modes.insert(refresh, mode.map_err(|error| error.or_on_line(line))?);
    }
    if !panel.modes.contains_key(&Refresh::Full) {
        refuse!("[refresh.full] is missing; every panel needs it");
    }
    Ok(panel)
}

/// Runs `judge` on a value, and gives any complaint the value's line.
fn check<T, U>(
    text: &str,
    value: &Spanned<T>,
    judge: impl FnOnce(&T) -> Result<U, String>,
) -> Result<U, InputError> {
    judge(value.get_ref())
        .map_err(|why| InputError::on_line(line_at(text, value.span().start), why))
}

/// As [`check`], for a key that may be left out.
fn check_given<T, U>(
    text: &str,
    value: &Option<Spanned<T>>,
    judge: impl FnOnce(&T) -> Result<U, String>,
) -> Result<Option<U>, InputError> {
    value.as_ref().map(|value| check(text, value, judge)).transpose()
}

/// The pure colour of each ink.
fn nominal_colours(glass: &Glass) -> BTreeMap<Ink, [u8; 3]> {
    glass.inks.iter().map(|&ink| (ink, ink.nominal())).collect()
}

fn check_sleep_mode(&mode: &u8) -> Result<u8, String> {
    match mode {
        1 | 3 => Ok(mode),
        _ => Err("`deep_sleep` is 1 or 3".into()),
    }
}

fn check_inches(&inches: &f64) -> Result<f64, String> {
    if inches > 0.0 && inches.is_finite() {
        return Ok(inches);
    }
    Err("`inches` is the diagonal, such as 2.9".into())
}

fn check_range(&[low, high]: &[f64; 2]) -> Result<[f64; 2], String> {
    if low < high {
        return Ok([low, high]);
    }
    Err("give the lowest temperature first".into())
}

fn check_reset_ms(&ms: &u16) -> Result<u16, String> {
    if (1..=MAX_RESET_MS).contains(&ms) {
        return Ok(ms);
    }
    Err(format!("`reset_ms` is from 1 to {MAX_RESET_MS}"))
}

/// The chips with these `names`, which must be of one family and have the same outputs.
fn controllers(names: &[String], find_chip: FindChip<'_>) -> Result<Vec<&'static Chip>, String> {
    let found: Result<Vec<_>, _> = names.iter().map(|name| find_chip(name)).collect();
    let chips = found.map_err(|error| error.to_string())?;
    let are_alike =
        chips.iter().all(|chip| chip.family == chips[0].family && chip.outputs == chips[0].outputs);
    if chips.is_empty() || !are_alike {
        return Err(
            "name one controller, or several of one family that have the same outputs".into()
        );
    }
    Ok(chips)
}

fn check_glass(glass: &Glass, chip: &Chip) -> Result<Glass, String> {
    let [sources, gates] = chip.outputs.unwrap_or([MAX_SIDE; 2]);
    let Glass { width, height, first_source, .. } = *glass;
    let width_fits = width > 0 && width.saturating_add(first_source) <= sources;
    let height_fits = (1..=gates).contains(&height);
    if !width_fits || !height_fits {
        return Err(format!(
            "{width}×{height} from source {first_source} doesn't fit the {chip}'s {sources} \
             sources and {gates} gates; the width counts sources"
        ));
    }
    let colours: BTreeSet<_> = glass.inks.iter().filter(|ink| ink.is_colour()).collect();
    let has_both = glass.inks.contains(&Ink::Black) && glass.inks.contains(&Ink::White);
    if !has_both || glass.inks.len() != 2 + colours.len() {
        return Err("the inks are black and white, and then any colours, each once".into());
    }
    Ok(glass.clone())
}

fn check_layout(layout: &RamLayout, glass: &Glass, chip: &Chip) -> Result<RamLayout, String> {
    let row = layout.row_pixels.unwrap_or(glass.width);
    let sources = match chip.outputs {
        Some([sources, _]) => sources.next_multiple_of(8),
        None => MAX_SIDE,
    };
    if !layout.ram_column.is_multiple_of(8) {
        Err("`ram_column` must be a multiple of 8".into())
    } else if row < glass.width || row.saturating_add(layout.ram_column) > sources {
        Err(format!(
            "a row must hold the glass's {} pixels, and end within the chip's {sources}",
            glass.width
        ))
    } else {
        Ok(*layout)
    }
}
