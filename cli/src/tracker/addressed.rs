//! What each command does to an SSD16xx.

use super::addresses::Addresses;
use super::power::Task;
use super::ram::Ram;
use super::refresh_at;
use super::{MOST_WRITES, State, Target};
use crate::chip::addressed::*;
use crate::panel::Refresh;

/// RAM is followed through this many refreshes, which bounds the time that a long script takes.
pub const FOLLOWED_REFRESHES: usize = 100;

/// What the waveform register holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Lut {
    Unknown,
    Empty,
    FromOtp(Refresh),
    Uploaded { was_used: bool },
}

/// Pixels for one RAM. Several commands in a row count as one write.
#[derive(Clone, Copy)]
pub struct Write {
    pub command: u8,
    pub step: usize,
    pub len: usize,
    /// As they were before its first byte.
    pub addresses: Addresses,
    pub is_inside_ram: bool,
}

pub struct Addressed {
    pub ram: Ram,
    pub addresses: Addresses,
    /// The write that the last command belongs to.
    pub open_write: Option<Write>,
    /// The writes that have ended since the last refresh.
    pub writes: Vec<Write>,
    /// Register 0x21, which outlasts a reset pulse.
    pub ram_options: RamOptions,
    pub lut: Lut,
    /// The step of the last load from OTP.
    pub(super) loaded_at: Option<usize>,
    /// The step whose load from OTP replaced an upload that no refresh had used.
    pub upload_replaced_at: Option<usize>,
    /// None where that is unknown.
    pub is_clock_on: Option<bool>,
    /// Register 0x22 was not written while the chip may have been busy.
    pub(super) stages_are_certain: bool,
    /// The temperature register holds what command 0x1a gave it, and no measurement.
    has_false_temperature: bool,
}

impl Addressed {
    pub(super) fn new(target: Target<'_>, is_unknown: bool) -> Self {
        Self {
            ram: Ram::new(target),
            addresses: Addresses::new(target, is_unknown),
            open_write: None,
            writes: Vec::new(),
            ram_options: RamOptions::default(),
            lut: if is_unknown { Lut::Unknown } else { Lut::Empty },
            loaded_at: None,
            upload_replaced_at: None,
            is_clock_on: if is_unknown { None } else { Some(false) },
            stages_are_certain: true,
            has_false_temperature: false,
        }
    }

    pub(super) fn reset(&mut self) {
        self.addresses.reset();
        self.open_write = None;
        self.lut = Lut::Empty;
        self.upload_replaced_at = None;
        self.is_clock_on = Some(false);
        self.stages_are_certain = true;
        self.has_false_temperature = false;
    }

    /// Returns what the command keeps the chip busy with.
    pub(super) fn command(
        &mut self,
        state: &mut State<'_>,
        code: u8,
        data: &[u8],
        is_heard: bool,
    ) -> Option<Task> {
        let chip = state.target.chip;
        if let Some(ended) = self.open_write.take_if(|write| write.command != code)
            && self.writes.len() < MOST_WRITES
        {
            self.writes.push(ended);
        }
        match code {
            SOFT_RESET => {
                self.reset();
                self.ram_options = RamOptions::default();
                self.stages_are_certain = is_heard;
                state.registers.reset();
                // No datasheet says that this stops the booster, so the power-down doesn't count on it.
                state.power.switch_off(false);
                return Some(Task::SoftReset);
            }
            NEW_RAM | OLD_RAM => self.write(code, data, state.step),
            FILL_NEW_RAM | FILL_OLD_RAM => {
                let ram = if code == FILL_NEW_RAM { NEW_RAM } else { OLD_RAM };
                self.ram.fill(ram, Pattern::decode(*data.first()?).first_byte);
                return Some(Task::Fill);
            }
            STAGES => self.stages_are_certain = is_heard,
            ACTIVATE => return Some(self.activate(state, is_heard)),
            DEEP_SLEEP => {
                if SleepMode::decode(chip, data)? == SleepMode::DropsRam {
                    self.ram.lose_in_sleep();
                }
                state.power.go_to_sleep(is_heard);
            }
            RAM_OPTIONS => self.ram_options = self.ram_options.after_write(data),
            WRITE_TEMPERATURE => self.has_false_temperature = true,
            WRITE_LUT => {
                self.lut = Lut::Uploaded { was_used: false };
                self.upload_replaced_at = None;
            }
            SENSE_VCOM | COMPUTE_CRC | DETECT_HIGH_VOLTAGE | DETECT_SUPPLY => {
                return Some(Task::Measurement);
            }
            LOAD_ALL_WAVEFORMS => return Some(Task::Load),
            _ if ADDRESSING.contains(&code) => self.addresses.set(chip, code, data, state.step),
            _ => {}
        }
        None
    }

    pub(super) fn write(&mut self, command: u8, data: &[u8], step: usize) {
        let addresses = self.addresses;
        let first = Write { command, step, len: 0, addresses, is_inside_ram: true };
        let write = self.open_write.get_or_insert(first);
        write.len += data.len();
        write.is_inside_ram &= self.ram.write(command, &mut self.addresses, data);
    }

    /// Runs the stages of register 0x22, in their order.
    fn activate(&mut self, state: &mut State<'_>, is_heard: bool) -> Task {
        let Some(stages) = stages(state) else {
            state.power.is_on = None;
            state.power.may_be_on = true;
            self.is_clock_on = None;
            self.lut = Lut::Unknown;
            return Task::Update;
        };
        let has = |stage: u8| stages & stage != 0;
        if has(CLOCK_ON) {
            self.is_clock_on = Some(true);
        }
        if has(ANALOG_ON) {
            state.power.is_on = Some(true);
        }
        if has(LOAD_TEMPERATURE) {
            self.has_false_temperature = false;
        }
        if has(LOAD_WAVEFORM) {
            self.load_from_otp(state);
        }
        let task = if has(DISPLAY) {
            self.start_refresh(state)
        } else if has(ANALOG_ON) {
            Task::PowerOn
        } else {
            Task::Update
        };
        if has(ANALOG_OFF) {
            state.power.switch_off(is_heard);
        } else if has(ANALOG_ON) {
            state.power.switch_on();
        }
        if has(CLOCK_OFF) {
            self.is_clock_on = Some(false);
        }
        if !self.stages_are_certain {
            state.power.may_be_on = true;
        }
        task
    }

    fn load_from_otp(&mut self, state: &State<'_>) {
        if self.lut == (Lut::Uploaded { was_used: false }) {
            self.upload_replaced_at = Some(state.registers.step(STAGES).unwrap_or(state.step));
        }
        let kind = match state.registers.first_byte(WRITE_TEMPERATURE) {
            _ if is_mode_2(state) => Refresh::Partial,
            Some(celsius) if self.has_false_temperature => {
                refresh_at(state.target.panel, WRITE_TEMPERATURE, celsius).unwrap_or(Refresh::Fast)
            }
            _ => Refresh::Full,
        };
        self.lut = Lut::FromOtp(kind);
        self.loaded_at = Some(state.step);
    }

    fn start_refresh(&mut self, state: &mut State<'_>) -> Task {
        if state.refreshes < FOLLOWED_REFRESHES {
            self.ram.carry_out_fills();
        }
        let kind = match self.lut {
            Lut::FromOtp(kind) => kind,
            _ if is_mode_2(state) && !self.ram.holds_one_picture() => Refresh::Partial,
            _ => Refresh::Full,
        };
        state.start_refresh(kind)
    }

    pub(super) fn end_refresh(&mut self, state: &State<'_>) {
        self.writes.clear();
        self.upload_replaced_at = None;
        if let Lut::Uploaded { was_used } = &mut self.lut {
            *was_used = true;
        }
        if state.refreshes < FOLLOWED_REFRESHES {
            // The datasheets have the RAMs change places only in mode 2, and only if register 0x37
            // says so. OTP sets that register too, so it is unknown until the script writes it.
            let options = state.registers.data(DISPLAY_OPTIONS);
            self.ram.show(if is_mode_2(state) { has_ping_pong(options) } else { Some(false) });
        }
    }
}

/// Register 0x22, where that is known.
pub fn stages(state: &State<'_>) -> Option<u8> {
    // The datasheets' reset value is 0xff. Yet drivers that leave it so get a full refresh.
    if state.registers.is_unset(STAGES) {
        return Some(0xff);
    }
    state.registers.first_byte(STAGES)
}

pub(super) fn is_mode_2(state: &State<'_>) -> bool {
    let is_asked_for = state.registers.first_byte(STAGES).is_some_and(|bits| bits & MODE_2 != 0);
    is_asked_for && !state.target.chip.one_ram
}
