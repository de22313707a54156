//! Reads a panel file, and checks everything in it that can be checked without the panel.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use super::{Chip, Family, Glass, Mode, Panel, Refresh};
use crate::error::refuse;
use crate::text::{line_at, parse_toml, printable, suggest};
use crate::waveform::file::{self as waveform_file, Hints};
use crate::{Ink, InputError, Script, Waveform};

const FORMAT: u32 = 1;

const WAVEFORMS: [(&str, &str); 3] = [
    ("ssd1680-fast", include_str!("../../waveforms/ssd1680-fast.toml")),
    ("ssd1680-partial", include_str!("../../waveforms/ssd1680-partial.toml")),
    ("ssd1677-partial", include_str!("../../waveforms/ssd1677-partial.toml")),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<u32>,
    name: String,
    #[serde(default)]
    description: String,
    controllers: Spanned<Vec<Chip>>,
    operating_celsius: Spanned<[f64; 2]>,
    busy_timeout: Spanned<f64>,
    deep_sleep: Option<Spanned<u8>>,
    init: Option<Spanned<String>>,
    glass: Spanned<Glass>,
    appearance: Option<Spanned<Appearance>>,
    refresh: BTreeMap<Refresh, Spanned<ModeTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Appearance {
    #[serde(rename = "source")]
    _source: String,
    black: String,
    white: String,
    red: Option<String>,
    yellow: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ModeTable {
    setup: Option<Spanned<String>>,
    update: Option<u8>,
    waveform: Option<String>,
    seconds: Option<f64>,
    min_celsius: Option<f64>,
    grey_rows: Option<[u8; 4]>,
    evidence: Option<String>,
}

/// The file's text, to find lines in, and its folder, to find waveforms in.
struct Source<'a> {
    text: &'a str,
    folder: &'a Path,
}

pub fn parse(text: &str, folder: &Path) -> Result<Panel, InputError> {
    let file: File = parse_toml(text, FORMAT)?;
    let source = Source { text, folder };
    let chips = source.check(&file.controllers, |chips| match chips[..] {
        [first, ..]
            if chips
                .iter()
                .all(|c| c.family() == first.family() && c.outputs() == first.outputs()) =>
        {
            Ok(chips.clone())
        }
        _ => Err("name one controller, or both of ssd1680 and ssd1680a".into()),
    })?;
    let family = chips[0].family();
    let glass = source.check(&file.glass, |glass| check_glass(glass, chips[0]))?;
    let mut panel = Panel {
        name: printable(&file.name),
        description: printable(&file.description),
        appearance: match &file.appearance {
            Some(table) => source.check(table, |table| table.colours(&glass.inks))?,
            None => glass.inks.iter().map(|&ink| (ink, ink.nominal())).collect(),
        },
        operating_celsius: source.check(&file.operating_celsius, |&[low, high]| {
            (low < high).then_some([low, high]).ok_or("give the lowest temperature first".into())
        })?,
        busy_timeout: source.check(&file.busy_timeout, |&value| seconds(value))?,
        deep_sleep: file.deep_sleep.as_ref().map_or(Ok(1), |mode| {
            source.check(mode, |&mode| {
                [1, 3].contains(&mode).then_some(mode).ok_or("`deep_sleep` is 1 or 3".into())
            })
        })?,
        init: source.script(file.init.as_ref(), family)?,
        modes: BTreeMap::new(),
        source: text.to_owned(),
        chips,
        glass,
    };
    for (&refresh, table) in &file.refresh {
        let setup = source.script(table.get_ref().setup.as_ref(), family)?;
        let mode =
            source.check(table, |table| table.build(refresh, setup, &panel, source.folder))?;
        panel.modes.insert(refresh, mode);
    }
    if !panel.modes.contains_key(&Refresh::Full) {
        refuse!("[refresh.full] is missing; every panel needs it");
    }
    Ok(panel)
}

impl Source<'_> {
    /// Runs `check` on a value, and gives any complaint the value's line.
    fn check<T, U>(
        &self,
        value: &Spanned<T>,
        check: impl FnOnce(&T) -> Result<U, String>,
    ) -> Result<U, InputError> {
        check(value.get_ref())
            .map_err(|why| InputError::on_line(line_at(self.text, value.span().start), why))
    }

    fn script(
        &self,
        value: Option<&Spanned<String>>,
        family: Family,
    ) -> Result<Script, InputError> {
        let Some(value) = value else { return Ok(Script::new()) };
        // TOML drops a line break straight after the opening quotes.
        let opens_alone = self.text[value.span()].trim_start_matches(['"', '\'']).starts_with('\n');
        let line_before = line_at(self.text, value.span().start) - usize::from(!opens_alone);
        let script = Script::parse(value.get_ref()).map_err(|error| {
            InputError::on_line(line_before + error.line().unwrap_or(1), error.message())
        })?;
        if let Some((step, command)) = family.find_otp_write(&script) {
            let line = line_before + script.line_of(step).unwrap_or(1);
            refuse!(
                line line,
                "command {command:02x} programs OTP on an {family}, which a panel file may not do"
            );
        }
        Ok(script)
    }
}

fn seconds(value: f64) -> Result<Duration, String> {
    let valid = (0.001..=600.0).contains(&value);
    valid
        .then(|| Duration::from_secs_f64(value))
        .ok_or(format!("{value} is outside 0.001 to 600 seconds"))
}

fn check_glass(glass: &Glass, chip: Chip) -> Result<Glass, String> {
    let (sources, gates) = chip.outputs();
    let Glass { width, height, first_source, .. } = *glass;
    if width == 0 || width.saturating_add(first_source) > sources || !(1..=gates).contains(&height)
    {
        return Err(format!(
            "{width}×{height} from source {first_source} doesn't fit the {chip}'s {sources} sources and \
             {gates} gates; the width counts sources"
        ));
    }
    let mut inks = glass.inks.clone();
    inks.sort();
    match (&inks[..], chip.family()) {
        ([Ink::Black, Ink::White] | [Ink::Black, Ink::White, Ink::Red], _)
        | ([Ink::Black, Ink::White, Ink::Red, Ink::Yellow], Family::Ssd2677) => Ok(glass.clone()),
        _ => Err("the inks are black and white, then red, then on an SSD2677 yellow".into()),
    }
}

impl Appearance {
    fn colours(&self, inks: &[Ink]) -> Result<BTreeMap<Ink, [u8; 3]>, String> {
        let mut colours = BTreeMap::new();
        for &ink in inks {
            let text =
                [Some(&self.black), Some(&self.white), self.red.as_ref(), self.yellow.as_ref()]
                    [ink as usize];
            let colour =
                text.and_then(|text| hex::FromHex::from_hex(text.trim_start_matches('#')).ok());
            colours.insert(ink, colour.ok_or(format!("give `{}` as six hex digits", ink.name()))?);
        }
        let (black, white): ([u8; 3], [u8; 3]) = (colours[&Ink::Black], colours[&Ink::White]);
        if (0..3).any(|channel| black[channel] >= white[channel]) {
            return Err("`white` must be lighter than `black`".into());
        }
        Ok(colours)
    }
}

impl ModeTable {
    fn build(
        &self,
        refresh: Refresh,
        setup: Script,
        panel: &Panel,
        folder: &Path,
    ) -> Result<Mode, String> {
        let waveform = self.waveform.as_deref().map(|name| load_waveform(name, panel, folder));
        let waveform = waveform.transpose().map_err(|error| error.to_string())?;
        if refresh != Refresh::Full
            && (panel.glass.inks.len() > 2 || panel.family() == Family::Ssd2677)
        {
            return Err(format!(
                "a {refresh} refresh is only for black-and-white glass on an SSD16xx"
            ));
        }
        let update = match (panel.family(), self.update) {
            (Family::Ssd2677, None) => 0,
            (Family::Ssd2677, Some(_)) => {
                return Err("the SSD2677 has no `update`; remove it".into());
            }
            (_, Some(update)) if update & 0xc4 != 0xc4 => {
                return Err(format!(
                    "update {update:#04x} lacks the clock, the analog supply or the display (0xc4)"
                ));
            }
            (_, Some(update)) if update & 0x10 != 0 && waveform.is_some() => {
                return Err(format!(
                    "update {update:#04x} loads OTP over the waveform; use 0xc7 or 0xcf"
                ));
            }
            (_, Some(update)) => update,
            (_, None) => {
                return Err(
                    "`update` is missing; it is the value of register 22, such as 0xf7".into()
                );
            }
        };
        if self.grey_rows.is_some_and(|rows| (0..4).any(|row| !rows.contains(&row))) {
            return Err("`grey_rows` must hold each of 0, 1, 2 and 3".into());
        }
        Ok(Mode {
            setup,
            update,
            waveform,
            usual_time: self.seconds.map(seconds).transpose()?,
            min_celsius: self.min_celsius,
            grey_rows: self.grey_rows,
            evidence: printable(self.evidence.as_deref().unwrap_or("the panel file")),
        })
    }
}

fn load_waveform(name: &str, panel: &Panel, folder: &Path) -> Result<Waveform, InputError> {
    let waveform = match name.strip_prefix("builtin:") {
        None => Waveform::load(folder.join(name))?,
        Some(name) => match WAVEFORMS.iter().find(|(known, _)| *known == name) {
            Some((_, text)) => {
                waveform_file::parse(text.as_bytes(), Path::new(name), &Hints::default())?
            }
            None => refuse!(
                "there is no such built-in waveform; {}",
                suggest(name, &WAVEFORMS.map(|(known, _)| known))
            ),
        },
    };
    panel.check_waveform(&waveform)?;
    Ok(waveform)
}
