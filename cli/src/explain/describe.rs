//! What each step means, in the chip's own terms.

use super::addressed::window::numbers;
use super::streamed::has_two_planes;
use super::streamed::shape::edges;
use crate::chip::{Chip, Engine};
use crate::controller::addressed::code as addressed;
use crate::controller::streamed::code as streamed;
use crate::files::text::spaced_hex;
use crate::script::Step;

/// Longer data is folded.
const SHOWN_BYTES: usize = 9;

pub struct Described {
    /// The step as it was sent.
    pub bytes: String,
    pub name: String,
    pub meaning: String,
}

pub fn describe(step: &Step, chip: Option<&Chip>) -> Described {
    let known = step.command().zip(chip).and_then(|(code, chip)| chip.command(code));
    let name = known.map_or("unknown command", |known| &known.name);
    let general = known.map_or("no datasheet that epdctl knows lists it", |known| &known.meaning);
    let (bytes, name, meaning) = match step {
        Step::Reset => (
            "reset".into(),
            "reset",
            "a pulse on RES#, which ends deep sleep and restores the registers".into(),
        ),
        Step::Wait => ("wait".into(), "wait", "until BUSY is idle".into()),
        Step::Delay(time) => {
            (format!("delay {}", time.as_millis()), "delay", format!("{} ms", time.as_millis()))
        }
        Step::Data(data) => {
            (format!("data {}", folded(data)), "data", "more for the last command".into())
        }
        Step::Read(None, len) => {
            (format!("read {len}"), "read", format!("{len} bytes from the last command"))
        }
        Step::Read(Some(code), len) => (format!("{code:02x}, read {len}"), name, general.into()),
        Step::Command(code, data) => {
            let meaning = match chip {
                _ if known.is_some_and(|known| known.plane) => {
                    Some(format!("{general}{}", uniform(data)))
                }
                Some(chip) if chip.engine == Engine::Addressed => of_addressed(chip, *code, data),
                Some(chip) => of_streamed(chip, *code, data),
                None => None,
            };
            (
                format!("{code:02x} {}", folded(data)).trim_end().to_owned(),
                name,
                meaning.unwrap_or(general.into()),
            )
        }
    };
    Described { bytes, name: name.into(), meaning }
}

fn folded(data: &[u8]) -> String {
    if data.len() <= SHOWN_BYTES { spaced_hex(data) } else { format!("({} bytes)", data.len()) }
}

fn uniform(data: &[u8]) -> String {
    match data {
        [first, rest @ ..] if rest.iter().all(|byte| byte == first) => {
            format!(", all {first:#04x}")
        }
        _ => String::new(),
    }
}

/// The words whose bits are set in `byte`.
fn flags(byte: u8, words: &[(u8, &str)]) -> Vec<String> {
    words.iter().filter(|(bit, _)| byte & bit != 0).map(|(_, word)| (*word).to_owned()).collect()
}

fn either(condition: bool, yes: &'static str, no: &'static str) -> &'static str {
    if condition { yes } else { no }
}

fn of_addressed(chip: &Chip, code: u8, data: &[u8]) -> Option<String> {
    use addressed::*;
    let (first, addresses) = (*data.first()?, numbers(chip, code, &data[..data.len().min(4)]));
    Some(match (code, &addresses[..]) {
        (X_WINDOW, &[start, end, ..]) if start <= end => {
            format!("columns {} to {}", 8 * start, 8 * end + 7)
        }
        (X_WINDOW, &[start, end, ..]) => format!("columns {} down to {}", 8 * start + 7, 8 * end),
        (Y_WINDOW, &[start, end]) => {
            format!("rows {start} {} {end}", either(start <= end, "to", "down to"))
        }
        (X_COUNTER, &[at, ..]) => format!("column {}", 8 * at),
        (Y_COUNTER, &[at, ..]) => format!("row {at}"),
        (GATES, &[last, ..]) => {
            let order = flags(
                *data.get(2).unwrap_or(&0),
                &[
                    (REVERSED_SCAN, "scanned in reverse"),
                    (INTERLACED, "interlaced"),
                    (0x04, "odd and even swapped"),
                ],
            );
            [vec![format!("{} gates", last + 1)], order].concat().join(", ")
        }
        (ENTRY_MODE, _) => format!(
            "X {}, Y {}, by {}",
            either(first & 1 == 0, "down", "up"),
            either(first & 2 == 0, "down", "up"),
            either(first & 4 == 0, "rows", "columns")
        ),
        (STAGES, _) => {
            let display = either(first & MODE_2 == 0, "refresh", "refresh in mode 2");
            let stages = [
                (CLOCK_ON, "clock on"),
                (ANALOG_ON, "supply on"),
                (LOAD_TEMPERATURE, "measure"),
                (LOAD_WAVEFORM, "load from OTP"),
                (DISPLAY, display),
                (ANALOG_OFF, "supply off"),
                (CLOCK_OFF, "clock off"),
            ];
            Some(flags(first, &stages).join(", ")).filter(|text| !text.is_empty())?
        }
        (DEEP_SLEEP, _) if first & 1 == 0 => "none; the chip stays awake".into(),
        (DEEP_SLEEP, _) => {
            either(first & 2 == 0, "mode 1, which keeps RAM", "mode 2, which drops RAM").into()
        }
        (CHOOSE_SENSOR, _) => either(first == 0x80, "the chip's own", "an external one").into(),
        (WRITE_TEMPERATURE, _) => {
            format!("{} °C, which chooses the waveform in OTP", first.cast_signed())
        }
        (WRITE_VCOM, _) => chip.vcom.as_ref().filter(|_| !chip.one_ram)?.volts(first).to_string(),
        (RAM_OPTIONS, _) => {
            let mut words = flags(
                first,
                &[
                    (BYPASS_OLD_RAM, "0x26 is ignored"),
                    (INVERT_OLD_RAM, "0x26 is inverted"),
                    (BYPASS_NEW_RAM, "0x24 is ignored"),
                    (INVERT_NEW_RAM, "0x24 is inverted"),
                ],
            );
            words.extend(flags(
                *data.get(1).unwrap_or(&0),
                &[(NARROW_SOURCES, "RAM starts at source 8")],
            ));
            if words.is_empty() {
                "both RAMs as they are, on all sources".into()
            } else {
                words.join(", ")
            }
        }
        (BORDER, _) if first >> 6 == 0 => format!("follows row {} of the waveform", first & 3),
        (BORDER, _) => "is held at a level, or floats".into(),
        (FILL_NEW_RAM | FILL_OLD_RAM, _) => format!(
            "from {}, in blocks of {}×{}",
            either(first & 0x80 == 0, "zeros", "ones"),
            8 << (first & 7),
            8 << (first >> 4 & 7)
        ),
        _ => return None,
    })
}

fn of_streamed(chip: &Chip, code: u8, data: &[u8]) -> Option<String> {
    use streamed::*;
    let first = *data.first()?;
    Some(match code {
        PANEL_SETTING if has_two_planes(chip) && is_soft_reset(data) => "a soft reset".into(),
        PANEL_SETTING if has_two_planes(chip) => format!(
            "{}, waveform from {}, scan {} and {}",
            either(first & BLACK_AND_WHITE == 0, "with a colour", "black and white"),
            either(first & UPLOADED_WAVEFORM == 0, "OTP", "the registers"),
            either(first & 0x08 == 0, "down", "up"),
            either(first & 0x04 == 0, "left", "right"),
        ),
        RESOLUTION => resolution(data)
            .map(|(sources, gates)| format!("{sources} columns and {gates} rows"))?,
        WINDOW | COLOUR_WINDOW => edges(data).map(|[left, right, top, bottom]| {
            format!("columns {left} to {right}, rows {top} to {bottom}")
        })?,
        BORDER if has_two_planes(chip) => {
            format!("1 is {}", either(polarity(data)? & 1 == 1, "white", "black"))
        }
        DEEP_SLEEP if first == SLEEP_CODE => "only a reset pulse ends it".into(),
        FORCE_TEMPERATURE | FORCE_COLOUR_TEMPERATURE
            if chip.command(code).is_some() && !chip.flash_gate =>
        {
            format!("{} °C, which chooses the waveform in OTP", first.cast_signed())
        }
        WRITE_VCOM => {
            chip.vcom.as_ref().map(|scale| scale.volts(first & scale.mask).to_string())?
        }
        _ => return None,
    })
}
