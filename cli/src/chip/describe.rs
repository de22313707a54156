//! What each step means, in the chip's own terms.

use super::addressed::{Axis, GateOrder, Pattern, RamOptions, SleepMode, Stages};
use super::effect::Effect;
use super::streamed::{PanelSetting, Window};
use super::{Chip, Engine, addressed, streamed};
use crate::files::text::spaced_hex;
use crate::script::Step;
use crate::units::Volts;
use crate::waveform::voltages::Rail;

/// The longest window has this many bytes. Longer data is folded.
const SHOWN_BYTES: usize = 9;
const UNKNOWN_MEANING: &str = "no datasheet that epdctl knows lists it";

/// A step in words, for a listing or a comment in a generated driver.
pub struct Described {
    /// The step as it was sent.
    pub bytes: String,
    pub name: &'static str,
    /// What the datasheets call its command.
    pub datasheet_name: Option<&'static str>,
    pub meaning: String,
}

impl Described {
    /// A step that sends no command, and so has no name in a datasheet.
    fn plain(bytes: String, name: &'static str, meaning: String) -> Self {
        Self { bytes, name, datasheet_name: None, meaning }
    }

    /// Its names and its meaning, as a listing or a comment gives them.
    pub fn words(&self) -> String {
        let own_name = self.datasheet_name.map(|name| format!(" [{name}]")).unwrap_or_default();
        format!("{}{own_name}: {}", self.name, self.meaning)
    }
}

/// Puts `step` in words. Without a chip, every command is unknown.
pub fn describe(step: &Step, chip: Option<&Chip>) -> Described {
    match step {
        Step::Reset => {
            let meaning = "a pulse on RES#, which ends deep sleep and restores the registers";
            Described::plain("reset".into(), "reset", meaning.into())
        }
        Step::Wait => Described::plain("wait".into(), "wait", "until BUSY is idle".into()),
        Step::Delay(time) => {
            let ms = time.as_millis();
            Described::plain(format!("delay {ms}"), "delay", format!("{ms} ms"))
        }
        Step::Data(data) => Described::plain(
            format!("data {}", folded(data)),
            "data",
            "more for the last command".into(),
        ),
        Step::Read(None, len) => Described::plain(
            format!("read {len}"),
            "read",
            format!("{len} bytes from the last command"),
        ),
        Step::Read(Some(code), len) => command(format!("{code:02x}, read {len}"), *code, &[], chip),
        Step::Command(code, data) => {
            let bytes = format!("{code:02x} {}", folded(data));
            command(bytes.trim_end().into(), *code, data, chip)
        }
    }
}

/// Describes a command that was sent as `bytes`.
fn command(bytes: String, code: u8, data: &[u8], chip: Option<&Chip>) -> Described {
    let mut described = Described::plain(bytes, "unknown command", UNKNOWN_MEANING.into());
    let Some(chip) = chip else { return described };
    if let Some(known) = chip.command(code) {
        described.name = &known.name;
        described.datasheet_name = known.datasheet.as_deref();
        described.meaning.clone_from(&known.meaning);
    }
    if chip.is_plane(code) {
        if let Some(byte) = only_byte(data) {
            described.meaning += &format!(", all {byte:#04x}");
        }
    } else if let Some(meaning) = meaning_of_data(chip, code, data) {
        described.meaning = meaning;
    }
    described
}

/// The volts or the hertz that a register of the supplies or the frame rate is set to, where the chip's
/// scale is known.
pub fn in_units(chip: &Chip, code: u8, data: &[u8]) -> Option<String> {
    let first = *data.first()?;
    // The oldest SSD16xx chips, which have one RAM, have scales of their own.
    if chip.engine == Engine::Addressed && chip.one_ram {
        return None;
    }
    match chip.decode(code, data) {
        Effect::SetVcom => {
            let scale = chip.vcom.as_ref()?;
            Some(scale.volts(first & scale.mask).to_string())
        }
        Effect::SetSupplies => {
            let mut known = Vec::new();
            for (rail, volts) in supply_voltages(chip, code, data) {
                if let Some(volts) = volts {
                    known.push(format!("{} {volts}", rail.name()));
                }
            }
            if known.is_empty() { None } else { Some(known.join(", ")) }
        }
        Effect::SetFrameRate(code) => {
            let rate = chip.rate_of(code);
            rate.hertz().map(|_| rate.to_string())
        }
        _ => None,
    }
}

/// Each rail that a register of the supplies sets, with its voltage if that is known.
fn supply_voltages(chip: &Chip, code: u8, data: &[u8]) -> Vec<(Rail, Option<Volts>)> {
    if chip.engine == Engine::Streamed {
        let levels = chip.voltages_of(data, None);
        return streamed::SUPPLY_RAILS.map(|rail| (rail, levels.volts(rail))).to_vec();
    }
    let rails: &[Rail] =
        if code == addressed::GATE_VOLTAGE { &[Rail::Gate] } else { &addressed::SOURCE_RAILS };
    rails.iter().zip(data).map(|(&rail, &code)| (rail, rail.volts(code))).collect()
}

/// `data` in hex, or only its length if it is long.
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

/// What a command's data says. None where the dictionary's own words say as much.
fn meaning_of_data(chip: &Chip, code: u8, data: &[u8]) -> Option<String> {
    let first = *data.first()?;
    let is_ssd16xx = chip.engine == Engine::Addressed;
    let text = match chip.decode(code, data) {
        Effect::SetRamWindow { axis, start, end } => ram_window(axis, start, end),
        Effect::SetRamCounter { axis: Axis::X, address } => format!("column {}", 8 * address),
        Effect::SetRamCounter { axis: Axis::Y, address } => format!("row {address}"),
        Effect::SetWindow(Window { left, right, top, bottom, .. }) => {
            format!("columns {left} to {right}, rows {top} to {bottom}")
        }
        Effect::SetEntryMode(mode) => format!(
            "X {}, Y {}, by {}",
            up_or_down(mode.x_counts_up()),
            up_or_down(mode.y_counts_up()),
            if mode.is_by_columns() { "columns" } else { "rows" }
        ),
        Effect::FillPlane { pattern: Pattern { first_byte, width, height }, .. } => {
            let start = if first_byte == 0 { "zeros" } else { "ones" };
            format!("from {start}, in blocks of {width}×{height}")
        }
        Effect::SetGates(gates) => gate_scan(gates.count, gates.order)?,
        Effect::SetResolution { sources, gates } => format!("{sources} columns and {gates} rows"),
        Effect::SetStages(stages) => stage_names(stages)?,
        Effect::SetRamOptions(options) => ram_options(options),
        Effect::SetPanelSetting(setting) if chip.has_two_planes() => panel_setting(setting),
        Effect::SoftReset if !is_ssd16xx => "a soft reset".into(),
        Effect::Sleep(mode) => sleep_mode(chip, mode).into(),
        Effect::InvalidSleep if is_ssd16xx => "none; the chip stays awake".into(),
        Effect::ChooseSensor if is_ssd16xx => ssd16xx_sensor(first).into(),
        Effect::ForceTemperature(byte) => {
            format!("{} °C, which chooses the waveform in OTP", byte.cast_signed())
        }
        Effect::SetBorder { polarity: Some(polarity) } => {
            format!("1 is {}", if polarity.one_is_white { "white" } else { "black" })
        }
        Effect::SetBorder { .. } if is_ssd16xx => ssd16xx_border(first),
        _ => return in_units(chip, code, data),
    };
    Some(text)
}

/// One axis of an SSD16xx's window. X is given in bytes, and described in pixels.
fn ram_window(axis: Axis, start: usize, end: usize) -> String {
    match axis {
        Axis::X if start <= end => format!("columns {} to {}", 8 * start, 8 * end + 7),
        Axis::X => format!("columns {} down to {}", 8 * start + 7, 8 * end),
        Axis::Y if start <= end => format!("rows {start} to {end}"),
        Axis::Y => format!("rows {start} down to {end}"),
    }
}

fn gate_scan(count: usize, order: GateOrder) -> Option<String> {
    list(&[
        (true, &format!("{count} gates")),
        (order.is_reversed, "scanned in reverse"),
        (order.is_interlaced, "interlaced"),
        (order.is_swapped, "odd and even swapped"),
    ])
}

fn stage_names(stages: Stages) -> Option<String> {
    let refresh = if stages.has(addressed::MODE_2) { "refresh in mode 2" } else { "refresh" };
    list(&[
        (stages.has(addressed::CLOCK_ON), "clock on"),
        (stages.has(addressed::ANALOG_ON), "supply on"),
        (stages.has(addressed::LOAD_TEMPERATURE), "measure"),
        (stages.has(addressed::LOAD_WAVEFORM), "load from OTP"),
        (stages.has(addressed::DISPLAY), refresh),
        (stages.has(addressed::ANALOG_OFF), "supply off"),
        (stages.has(addressed::CLOCK_OFF), "clock off"),
    ])
}

fn ram_options(options: RamOptions) -> String {
    let changes = list(&[
        (options.bypasses_old, "0x26 is ignored"),
        (options.inverts_old, "0x26 is inverted"),
        (options.bypasses_new, "0x24 is ignored"),
        (options.inverts_new, "0x24 is inverted"),
        (options.is_narrow, "RAM starts at source 8"),
    ]);
    changes.unwrap_or("both RAMs as they are, on all sources".into())
}

fn panel_setting(setting: PanelSetting) -> String {
    format!(
        "{}, waveform from {}, scan {} and {}",
        if setting.is_black_and_white() { "black and white" } else { "with a colour" },
        if setting.uses_uploaded_waveform() { "the registers" } else { "OTP" },
        up_or_down(setting.scans_up()),
        if setting.scans_right() { "right" } else { "left" },
    )
}

fn sleep_mode(chip: &Chip, mode: SleepMode) -> &'static str {
    if chip.engine == Engine::Streamed {
        return "only a reset pulse ends it";
    }
    match mode {
        SleepMode::KeepsRam => "mode 1, which keeps RAM",
        SleepMode::DropsRam if chip.sleep_drops_ram => "drops RAM",
        SleepMode::DropsRam => "mode 2, which drops RAM",
    }
}

fn ssd16xx_sensor(value: u8) -> &'static str {
    if value == addressed::INTERNAL_SENSOR { "the chip's own" } else { "an external one" }
}

/// Register 0x3c. With its top two bits clear, its lowest two choose a row of the waveform.
fn ssd16xx_border(value: u8) -> String {
    if value >> 6 == 0 {
        format!("follows row {} of the waveform", value & 0b11)
    } else {
        "is held at a level, or floats".into()
    }
}
