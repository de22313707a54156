//! The e-paper displays in an ESPHome configuration.
//!
//! ```yaml
//! display:
//!   - platform: waveshare_epaper
//!     model: 7.50inV2
//!     busy_pin: { number: GPIO3, inverted: true }
//! ```
//!
//! People paste parts of a file, which need not be valid YAML, so this goes by indentation alone.
//! A value that comes from another file or from an anchor is unknown.

use super::libraries::Library;

/// More than a board has pins for. It bounds the time that a damaged file takes.
const MAX_DISPLAYS: usize = 64;

/// One entry under `display:`.
pub struct Display {
    pub library: &'static Library,
    /// The line of its `platform`, counted from 1.
    pub line: usize,
    /// In lower case.
    pub model: Option<String>,
    pub busy_pin: Option<BusyPin>,
}

/// A display's `busy_pin`.
pub struct BusyPin {
    pub line: usize,
    /// None if this file doesn't tell.
    pub is_inverted: Option<bool>,
}

/// A line of the form `key: value`.
struct Entry<'a> {
    line: usize,
    /// Where the key starts.
    column: usize,
    /// Whether a dash comes before the key.
    starts_item: bool,
    key: &'a str,
    value: &'a str,
}

/// Whether a text is an ESPHome configuration, or the part of one that has a display.
pub fn is_configuration(text: &str) -> bool {
    entries(text).any(|entry| {
        let is_main_section = entry.column == 0 && entry.key == "esphome" && entry.value.is_empty();
        is_main_section || library_of(&entry).is_some()
    })
}

/// The displays of the platforms that are known.
pub fn displays(text: &str) -> Vec<Display> {
    let all: Vec<_> = entries(text).collect();
    let mut displays = Vec::new();
    for (index, platform) in all.iter().enumerate() {
        let Some(library) = library_of(platform) else { continue };
        let item = item_around(&all, index);
        let model = find_key(item, platform.column, "model")
            .and_then(|at| substituted(item[at].value, &all))
            .map(str::to_lowercase);
        let busy_pin = find_key(item, platform.column, "busy_pin").map(|at| BusyPin {
            line: item[at].line,
            is_inverted: is_inverted(&item[at], &item[at + 1..], &all),
        });
        displays.push(Display { library, line: platform.line, model, busy_pin });
        if displays.len() == MAX_DISPLAYS {
            break;
        }
    }
    displays
}

fn entries(text: &str) -> impl Iterator<Item = Entry<'_>> {
    (1..).zip(text.lines()).filter_map(|(line, raw)| {
        let code = raw.split('#').next()?;
        let from_key = code.trim_start_matches([' ', '\t', '-']);
        let column = code.len() - from_key.len();
        let (key, value) = from_key.split_once(':')?;
        let starts_item = code[..column].contains('-');
        Some(Entry { line, column, starts_item, key: unquoted(key), value: unquoted(value) })
    })
}

fn unquoted(text: &str) -> &str {
    text.trim().trim_matches(['"', '\''])
}

fn library_of(entry: &Entry<'_>) -> Option<&'static Library> {
    if entry.key != "platform" {
        return None;
    }
    Library::all().iter().find(|library| library.platform.as_deref() == Some(entry.value))
}

/// The entries of the list item that has the entry at `index`.
fn item_around<'a, 'b>(all: &'a [Entry<'b>], index: usize) -> &'a [Entry<'b>] {
    let column = all[index].column;
    let is_boundary =
        |entry: &Entry<'_>| entry.column < column || (entry.column == column && entry.starts_item);
    let start = all[..=index].iter().rposition(is_boundary).unwrap_or(0);
    let rest = all[index + 1..].iter().take_while(|entry| !is_boundary(entry)).count();
    &all[start..=index + rest]
}

fn find_key(item: &[Entry<'_>], column: usize, key: &str) -> Option<usize> {
    item.iter().position(|entry| entry.column == column && entry.key == key)
}

/// A value, with `$name` or `${name}` looked up under `substitutions:`.
fn substituted<'a>(value: &'a str, all: &[Entry<'a>]) -> Option<&'a str> {
    let Some(name) = value.strip_prefix('$') else { return Some(value) };
    let name = name.trim_matches(['{', '}']);
    let section = all.iter().skip_while(|entry| entry.key != "substitutions").skip(1);
    let entry = section.take_while(|entry| entry.column > 0).find(|entry| entry.key == name)?;
    Some(entry.value)
}

/// Whether a pin has `inverted: true`, on its own line or among the entries that follow it.
fn is_inverted<'a>(pin: &Entry<'a>, following: &[Entry<'a>], all: &[Entry<'a>]) -> Option<bool> {
    let value = substituted(pin.value, all)?;
    let mut is_merged = value.starts_with(['!', '*']) || value.contains("<<");
    let mut setting = None;
    if let Some((_, rest)) = value.split_once("inverted") {
        setting = rest.split_once(':').map(|(_, setting)| setting);
    }
    for entry in following.iter().take_while(|entry| entry.column > pin.column) {
        is_merged |= entry.key == "<<";
        if entry.key == "inverted" {
            setting = Some(entry.value);
        }
    }
    let Some(setting) = setting else {
        // A substitution with no value on its line is a block, which may have the setting.
        let is_block_elsewhere = value.is_empty() && !pin.value.is_empty();
        return if is_merged || is_block_elsewhere { None } else { Some(false) };
    };
    let word = unquoted(setting.split([',', '}']).next()?);
    match substituted(word, all)?.to_lowercase().as_str() {
        "true" | "yes" | "on" | "enable" => Some(true),
        "false" | "no" | "off" | "disable" => Some(false),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_to_write_a_pin_is_read() {
        for (pin, wanted) in [
            (" GPIO3", Some(false)),
            (" GPIO3 # inverted: true", Some(false)),
            (" { number: 3, inverted: True }", Some(true)),
            ("\n      number: 3\n      inverted: yes", Some(true)),
            ("\n      number: 3\n      inverted: ${flip}", Some(true)),
            ("\n      number: 3\n    reset_pin:\n      inverted: true", Some(false)),
            (" !include pin.yaml", None),
            (" $elsewhere", None),
        ] {
            let text = format!(
                "substitutions:\n  flip: 'true'\ndisplay:\n  - id: a\n    busy_pin:{pin}\n    \
                 platform: epaper_spi\n  - platform: other\n    model: b\n"
            );
            let display = displays(&text).remove(0);
            assert_eq!(display.busy_pin.unwrap().is_inverted, wanted, "{pin}");
            assert_eq!(display.model, None);
        }
    }
}
