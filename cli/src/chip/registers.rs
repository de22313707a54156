//! What has been written to each register since the last reset.
//!
//! [`Registers::set_by`] gives this for a whole script. The tracker keeps one up to date as it goes.

use std::collections::BTreeMap;

use super::addressed::{self as ssd, Gates, RamOptions, Stages};
use super::effect::Effect;
use super::streamed::{self as uc, PanelSetting, Polarity, Window};
use super::{Chip, Engine};
use crate::script::{Script, Step};

/// No chip has a longer table, so more data than this is pixels for a command that we don't know.
pub const MAX_TABLE_LEN: usize = 255;

/// One write to a register.
#[derive(Clone, Debug)]
pub struct Value {
    pub data: Vec<u8>,
    /// The step that wrote it.
    pub step: usize,
}

/// The registers of one chip, as a script has set them.
#[derive(Clone, Debug)]
pub struct Registers {
    engine: Engine,
    /// The register that takes a forced temperature on this chip.
    temperature_register: u8,
    values: BTreeMap<u8, Value>,
    /// What a reset has wiped out, and nothing has written since.
    pub lost: BTreeMap<u8, Vec<u8>>,
    /// No reset has been seen, so a register that was not written may hold anything.
    pub is_incomplete: bool,
}

impl Registers {
    /// The registers of a chip that has just been reset.
    pub fn after_reset(chip: &Chip) -> Self {
        Self {
            engine: chip.engine,
            temperature_register: chip.temperature_register,
            values: BTreeMap::new(),
            lost: BTreeMap::new(),
            is_incomplete: false,
        }
    }

    /// The registers of a chip in any state, as at the start of a capture.
    pub fn unknown(chip: &Chip) -> Self {
        Self { is_incomplete: true, ..Self::after_reset(chip) }
    }

    /// What `script` leaves in the registers of `chip`, starting from a reset.
    pub fn set_by(chip: &Chip, script: &Script) -> Self {
        let mut registers = Self::after_reset(chip);
        // The last command that is not pixels, with its data so far.
        let mut open: Option<(u8, Vec<u8>)> = None;
        for (number, step) in script.steps().iter().enumerate() {
            match step {
                Step::Command(code, data) if !chip.is_plane(*code) => {
                    registers.take(chip, *code, data, number);
                    open = Some((*code, data.clone()));
                }
                Step::Data(more) => {
                    if let Some((code, data)) = &mut open
                        && data.len() <= MAX_TABLE_LEN
                    {
                        data.extend(more);
                        registers.take(chip, *code, data, number);
                    }
                }
                Step::Reset => {
                    registers.reset();
                    open = None;
                }
                Step::Command(..) | Step::Read(Some(_), _) => open = None,
                Step::Read(None, _) | Step::Wait | Step::Delay(_) => {}
            }
        }
        registers
    }

    /// Follows one command, which was sent in step number `step`.
    pub fn take(&mut self, chip: &Chip, code: u8, data: &[u8], step: usize) {
        match chip.decode(code, data) {
            Effect::Poll => {}
            Effect::SoftReset => {
                // A value for register 0x00 that resets the chip is lost with the rest.
                self.set(code, data, step);
                self.reset();
            }
            _ if chip.is_plane(code) => {}
            _ => self.set(code, data, step),
        }
    }

    /// A command with no data writes nothing.
    fn set(&mut self, register: u8, data: &[u8], step: usize) {
        if !data.is_empty() {
            self.lost.remove(&register);
            self.values.insert(register, Value { data: data.to_vec(), step });
        }
    }

    /// Follows a reset, which moves every value to [`Self::lost`].
    pub fn reset(&mut self) {
        for (register, value) in std::mem::take(&mut self.values) {
            self.lost.insert(register, value.data);
        }
        self.is_incomplete = false;
    }

    /// Each register that has been written, in the order of their codes.
    pub fn all(&self) -> impl Iterator<Item = (u8, &Value)> {
        self.values.iter().map(|(&register, value)| (register, value))
    }

    /// The last write to `register`.
    pub fn get(&self, register: u8) -> Option<&Value> {
        self.values.get(&register)
    }

    /// Whether `register` has been written.
    pub fn has(&self, register: u8) -> bool {
        self.values.contains_key(&register)
    }

    /// The bytes in `register`. Empty if it has not been written.
    pub fn data(&self, register: u8) -> &[u8] {
        match self.get(register) {
            Some(value) => &value.data,
            None => &[],
        }
    }

    pub fn first_byte(&self, register: u8) -> Option<u8> {
        self.data(register).first().copied()
    }

    /// The step that last wrote `register`.
    pub fn step(&self, register: u8) -> Option<usize> {
        self.get(register).map(|value| value.step)
    }

    /// Whether `register` is certain to hold its value from the reset.
    pub fn is_unset(&self, register: u8) -> bool {
        !self.is_incomplete && !self.has(register)
    }

    /// The bytes in a register that only `engine` has. None if it is not written, or not this chip's.
    fn data_on(&self, engine: Engine, register: u8) -> Option<&[u8]> {
        if self.engine != engine {
            return None;
        }
        Some(&self.get(register)?.data)
    }

    /// An SSD16xx's register 0x01.
    pub fn gates(&self) -> Option<Gates> {
        Gates::decode(self.data_on(Engine::Addressed, ssd::GATES)?)
    }

    /// An SSD16xx's register 0x21.
    pub fn ram_options(&self) -> Option<RamOptions> {
        self.data_on(Engine::Addressed, ssd::RAM_OPTIONS).map(RamOptions::decode)
    }

    /// An SSD16xx's register 0x22, as written or as a reset left it. None where that is unknown.
    pub fn stages(&self) -> Option<Stages> {
        if self.engine == Engine::Addressed && self.is_unset(ssd::STAGES) {
            return Some(Stages::AFTER_RESET);
        }
        self.written_stages()
    }

    /// An SSD16xx's register 0x22, if it has been written.
    pub fn written_stages(&self) -> Option<Stages> {
        self.data_on(Engine::Addressed, ssd::STAGES)?.first().copied().map(Stages)
    }

    /// Register 0x00 of a UC81xx or a colour chip.
    pub fn panel_setting(&self) -> Option<PanelSetting> {
        PanelSetting::decode(self.data_on(Engine::Streamed, uc::PANEL_SETTING)?)
    }

    /// The polarity of the planes, from a UC81xx's register 0x50.
    pub fn polarity(&self) -> Option<Polarity> {
        Polarity::decode(self.data_on(Engine::Streamed, uc::BORDER)?)
    }

    /// The temperature that has been written for the chip to use in place of its sensor's.
    pub fn written_temperature(&self) -> Option<u8> {
        self.first_byte(self.temperature_register)
    }

    /// That temperature, if register 0xe0 has a UC81xx or a colour chip use it.
    pub fn forced_temperature(&self) -> Option<u8> {
        let source = self.data_on(Engine::Streamed, uc::TEMPERATURE_SOURCE)?.first()?;
        if source & uc::TEMPERATURE_IS_FORCED == 0 {
            return None;
        }
        self.written_temperature()
    }

    /// Whether an SSD16xx's register 0x37 has the RAMs change places after a refresh in mode 2.
    /// OTP sets that register too, so this is unknown until the script writes it.
    pub fn has_ping_pong(&self) -> Option<bool> {
        ssd::has_ping_pong(self.data_on(Engine::Addressed, ssd::DISPLAY_OPTIONS)?)
    }

    /// The window that planes keep to, and the step that set it. A colour chip's has its own
    /// switch. A UC81xx's counts only while the chip `is_in_window`, from command 0x91 on.
    pub fn active_window(&self, is_in_window: bool) -> Option<(Window, usize)> {
        let register = match self.data(uc::COLOUR_WINDOW).last() {
            Some(switch) if switch & uc::COLOUR_WINDOW_IS_ON != 0 => uc::COLOUR_WINDOW,
            _ if is_in_window => uc::WINDOW,
            _ => return None,
        };
        let value = self.get(register)?;
        let window = Window::decode(&value.data)?;
        window.is_valid().then_some((window, value.step))
    }
}
