//! What each step means, in the chip's own terms.

use super::{Chip, Engine, addressed, streamed};
use crate::files::text::spaced_hex;
use crate::script::Step;
use crate::waveform::voltages::Rail;

/// The longest window has this many bytes. Longer data is folded.
const SHOWN_BYTES: usize = 9;

pub struct Described {
    /// The step as it was sent.
    pub bytes: String,
    pub name: &'static str,
    /// What the datasheets call its command.
    pub datasheet_name: Option<&'static str>,
    pub meaning: String,
}

impl Described {
    /// Its names and its meaning, as a listing or a comment gives them.
    pub fn words(&self) -> String {
        let own_name = self.datasheet_name.map(|name| format!(" [{name}]")).unwrap_or_default();
        format!("{}{own_name}: {}", self.name, self.meaning)
    }
}

pub fn describe(step: &Step, chip: Option<&Chip>) -> Described {
    let plain = |bytes: String, name, meaning: String| Described {
        bytes,
        name,
        datasheet_name: None,
        meaning,
    };
    match step {
        Step::Reset => {
            let meaning = "a pulse on RES#, which ends deep sleep and restores the registers";
            plain("reset".into(), "reset", meaning.into())
        }
        Step::Wait => plain("wait".into(), "wait", "until BUSY is idle".into()),
        Step::Delay(time) => {
            let ms = time.as_millis();
            plain(format!("delay {ms}"), "delay", format!("{ms} ms"))
        }
        Step::Data(data) => {
            plain(format!("data {}", folded(data)), "data", "more for the last command".into())
        }
        Step::Read(None, len) => {
            plain(format!("read {len}"), "read", format!("{len} bytes from the last command"))
        }
        Step::Read(Some(code), len) => command(format!("{code:02x}, read {len}"), *code, &[], chip),
        Step::Command(code, data) => {
            let bytes = format!("{code:02x} {}", folded(data));
            command(bytes.trim_end().into(), *code, data, chip)
        }
    }
}

fn command(bytes: String, code: u8, data: &[u8], chip: Option<&Chip>) -> Described {
    let known = chip.and_then(|chip| chip.command(code));
    let general = known.map_or("no datasheet that epdctl knows lists it", |known| &known.meaning);
    let particular = match chip {
        Some(chip) if chip.is_plane(code) => {
            only_byte(data).map(|byte| format!("{general}, all {byte:#04x}"))
        }
        Some(chip) if chip.engine == Engine::Addressed => of_addressed(chip, code, data),
        Some(chip) => of_streamed(chip, code, data),
        None => None,
    };
    Described {
        bytes,
        name: known.map_or("unknown command", |known| &known.name),
        datasheet_name: known.and_then(|known| known.datasheet.as_deref()),
        meaning: particular.or_else(|| in_units(chip?, code, data)).unwrap_or(general.into()),
    }
}

/// The volts or the hertz that a register of the supplies or the frame rate is set to, where the chip's
/// scale is known.
pub fn in_units(chip: &Chip, code: u8, data: &[u8]) -> Option<String> {
    let first = *data.first()?;
    let rails: Vec<_> = match (chip.engine, code) {
        // The oldest chips, which have one RAM, have scales of their own.
        (Engine::Addressed, _) if chip.one_ram => return None,
        (Engine::Addressed, addressed::WRITE_VCOM) | (Engine::Streamed, streamed::WRITE_VCOM) => {
            let scale = chip.vcom.as_ref()?;
            return Some(scale.volts(first & scale.mask).to_string());
        }
        (Engine::Streamed, streamed::FRAME_RATE) => {
            let rate = chip.rate_of(first);
            return rate.hertz().map(|_| rate.to_string());
        }
        (Engine::Addressed, addressed::GATE_VOLTAGE) => vec![(Rail::Gate, Rail::Gate.volts(first))],
        (Engine::Addressed, addressed::SOURCE_VOLTAGES) => addressed::SOURCE_RAILS
            .into_iter()
            .zip(data)
            .map(|(rail, &code)| (rail, rail.volts(code)))
            .collect(),
        (Engine::Streamed, streamed::SUPPLY_LEVELS) => {
            let levels = chip.voltages_of(data, None);
            streamed::SUPPLY_RAILS.map(|rail| (rail, levels.volts(rail))).to_vec()
        }
        _ => return None,
    };
    let known: Vec<_> = rails
        .iter()
        .filter_map(|(rail, volts)| Some(format!("{} {}", rail.name(), (*volts)?)))
        .collect();
    (!known.is_empty()).then(|| known.join(", "))
}

fn folded(data: &[u8]) -> String {
    if data.len() <= SHOWN_BYTES { spaced_hex(data) } else { format!("({} bytes)", data.len()) }
}

/// The byte that all of `data` holds, if there is one.
pub fn only_byte(data: &[u8]) -> Option<u8> {
    data.first().copied().filter(|first| data.iter().all(|byte| byte == first))
}

/// The words whose conditions hold, with commas between them. None if none does.
fn list(words: &[(bool, &str)]) -> Option<String> {
    let chosen: Vec<_> = words.iter().filter(|(holds, _)| *holds).map(|(_, word)| *word).collect();
    if chosen.is_empty() { None } else { Some(chosen.join(", ")) }
}

fn up_or_down(is_up: bool) -> &'static str {
    if is_up { "up" } else { "down" }
}

fn false_temperature(byte: u8) -> String {
    format!("{} °C, which chooses the waveform in OTP", byte.cast_signed())
}

/// None where the dictionary's own words say as much.
fn of_addressed(chip: &Chip, code: u8, data: &[u8]) -> Option<String> {
    use addressed::*;
    let first = *data.first()?;
    let text = match code {
        X_WINDOW | Y_WINDOW | X_COUNTER | Y_COUNTER => of_address(chip, code, data)?,
        GATES => {
            let Gates { count, order } = Gates::decode(data)?;
            list(&[
                (true, &format!("{count} gates")),
                (order.is_reversed, "scanned in reverse"),
                (order.is_interlaced, "interlaced"),
                (order.is_swapped, "odd and even swapped"),
            ])?
        }
        ENTRY_MODE => {
            let mode = EntryMode(first);
            format!(
                "X {}, Y {}, by {}",
                up_or_down(mode.x_counts_up()),
                up_or_down(mode.y_counts_up()),
                if mode.is_by_columns() { "columns" } else { "rows" }
            )
        }
        STAGES => {
            let has = |stage: u8| first & stage != 0;
            list(&[
                (has(CLOCK_ON), "clock on"),
                (has(ANALOG_ON), "supply on"),
                (has(LOAD_TEMPERATURE), "measure"),
                (has(LOAD_WAVEFORM), "load from OTP"),
                (has(DISPLAY), if has(MODE_2) { "refresh in mode 2" } else { "refresh" }),
                (has(ANALOG_OFF), "supply off"),
                (has(CLOCK_OFF), "clock off"),
            ])?
        }
        DEEP_SLEEP => match SleepMode::decode(chip, data) {
            None => "none; the chip stays awake".into(),
            Some(SleepMode::KeepsRam) => "mode 1, which keeps RAM".into(),
            Some(SleepMode::DropsRam) if chip.sleep_drops_ram => "drops RAM".into(),
            Some(SleepMode::DropsRam) => "mode 2, which drops RAM".into(),
        },
        CHOOSE_SENSOR if first == INTERNAL_SENSOR => "the chip's own".into(),
        CHOOSE_SENSOR => "an external one".into(),
        WRITE_TEMPERATURE => false_temperature(first),
        RAM_OPTIONS => {
            let options = RamOptions::decode(data);
            let changes = list(&[
                (options.bypasses_old, "0x26 is ignored"),
                (options.inverts_old, "0x26 is inverted"),
                (options.bypasses_new, "0x24 is ignored"),
                (options.inverts_new, "0x24 is inverted"),
                (options.is_narrow, "RAM starts at source 8"),
            ]);
            changes.unwrap_or("both RAMs as they are, on all sources".into())
        }
        BORDER if first >> 6 == 0 => format!("follows row {} of the waveform", first & 3),
        BORDER => "is held at a level, or floats".into(),
        FILL_NEW_RAM | FILL_OLD_RAM => {
            let Pattern { first_byte, width, height } = Pattern::decode(first);
            let start = if first_byte == 0 { "zeros" } else { "ones" };
            format!("from {start}, in blocks of {width}×{height}")
        }
        _ => return None,
    };
    Some(text)
}

fn of_address(chip: &Chip, code: u8, data: &[u8]) -> Option<String> {
    use addressed::*;
    let text = match (code, &addresses(chip, code, data)[..]) {
        (X_WINDOW, &[start, end]) if start <= end => {
            format!("columns {} to {}", 8 * start, 8 * end + 7)
        }
        (X_WINDOW, &[start, end]) => format!("columns {} down to {}", 8 * start + 7, 8 * end),
        (Y_WINDOW, &[start, end]) if start <= end => format!("rows {start} to {end}"),
        (Y_WINDOW, &[start, end]) => format!("rows {start} down to {end}"),
        (X_COUNTER, &[byte, ..]) => format!("column {}", 8 * byte),
        (Y_COUNTER, &[row, ..]) => format!("row {row}"),
        _ => return None,
    };
    Some(text)
}

/// None where the dictionary's own words say as much.
fn of_streamed(chip: &Chip, code: u8, data: &[u8]) -> Option<String> {
    use streamed::*;
    let first = *data.first()?;
    let text = match code {
        PANEL_SETTING if chip.is_reset_by(code, data) => "a soft reset".into(),
        PANEL_SETTING if chip.has_two_planes() => {
            let setting = PanelSetting(first);
            format!(
                "{}, waveform from {}, scan {} and {}",
                if setting.is_black_and_white() { "black and white" } else { "with a colour" },
                if setting.uses_uploaded_waveform() { "the registers" } else { "OTP" },
                up_or_down(setting.scans_up()),
                if setting.scans_right() { "right" } else { "left" },
            )
        }
        RESOLUTION => {
            let (sources, gates) = resolution(data)?;
            format!("{sources} columns and {gates} rows")
        }
        WINDOW | COLOUR_WINDOW => {
            let Window { left, right, top, bottom } = Window::decode(data)?;
            format!("columns {left} to {right}, rows {top} to {bottom}")
        }
        BORDER if chip.has_two_planes() => {
            format!("1 is {}", if Polarity::decode(data)?.one_is_white { "white" } else { "black" })
        }
        DEEP_SLEEP if first == CHECK_CODE => "only a reset pulse ends it".into(),
        // On a chip with a waveform flash, this register means something else.
        _ if code == chip.temperature_register && !chip.flash_gate => false_temperature(first),
        _ => return None,
    };
    Some(text)
}
