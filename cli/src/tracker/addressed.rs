//! What each command does to an SSD16xx.

use super::addresses::Addresses;
use super::power::Task;
use super::ram::Ram;
use super::{MAX_WRITES, Received, State, Target, refresh_at};
use crate::chip::addressed::{
    ANALOG_OFF, ANALOG_ON, CLOCK_OFF, CLOCK_ON, DISPLAY, LOAD_TEMPERATURE, LOAD_WAVEFORM, MODE_2,
    NEW_RAM, OLD_RAM, RamOptions, STAGES, SleepMode,
};
use crate::chip::effect::Effect;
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
    #[cfg(feature = "explain")]
    pub step: usize,
    pub len: usize,
    /// The window and the counters before its first byte.
    #[cfg(feature = "explain")]
    pub addresses: Addresses,
    pub is_inside_ram: bool,
}

/// The state that only an SSD16xx has.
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
    /// Whether the chip's oscillator runs. None where that is unknown.
    pub is_clock_on: Option<bool>,
    /// Register 0x22 was not written while the chip may have been busy.
    pub(super) stages_are_certain: bool,
    /// The temperature register holds what command 0x1a gave it, and no measurement.
    has_forced_temperature: bool,
}

impl Addressed {
    pub(super) fn new(target: Target<'_>, is_unknown: bool) -> Self {
        Self {
            ram: Ram::new(target),
            addresses: Addresses::new(target, is_unknown),
            open_write: None,
            writes: Vec::new(),
            ram_options: ram_options_from_otp(target),
            lut: if is_unknown { Lut::Unknown } else { Lut::Empty },
            loaded_at: None,
            upload_replaced_at: None,
            is_clock_on: if is_unknown { None } else { Some(false) },
            stages_are_certain: true,
            has_forced_temperature: false,
        }
    }

    /// Applies what a reset pulse and a soft reset have in common. RAM outlasts both.
    pub(super) fn reset(&mut self) {
        self.addresses.reset();
        self.open_write = None;
        self.lut = Lut::Empty;
        self.upload_replaced_at = None;
        self.is_clock_on = Some(false);
        self.stages_are_certain = true;
        self.has_forced_temperature = false;
    }

    /// Follows one command, and returns what it keeps the chip busy with.
    pub(super) fn command(
        &mut self,
        state: &mut State<'_>,
        received: Received<'_>,
    ) -> Option<Task> {
        let Received { effect, data, is_heard } = received;
        self.end_write_unless_continued(effect);
        match effect {
            Effect::SoftReset => {
                self.reset();
                self.ram_options = ram_options_from_otp(state.target);
                self.stages_are_certain = is_heard;
                // No datasheet says that this stops the booster, so the power-down doesn't count on it.
                state.power.switch_off(false);
                return Some(Task::SoftReset);
            }
            Effect::WritePlane { plane, pixels, .. } => self.write(
                plane,
                pixels,
                #[cfg(feature = "explain")]
                state.step,
            ),
            Effect::FillPlane { plane, pattern } => {
                self.ram.fill(plane, pattern.first_byte);
                return Some(Task::Fill);
            }
            Effect::SetEntryMode(mode) => self.addresses.entry_mode = mode,
            Effect::SetRamWindow { axis, start, end } => {
                self.addresses.set_window(axis, start, end, state.step);
            }
            Effect::SetRamCounter { axis, address } => {
                self.addresses.set_counter(axis, address, state.step);
            }
            Effect::SetStages(_) => self.stages_are_certain = is_heard,
            Effect::Activate => return Some(self.activate(state, is_heard)),
            Effect::Sleep(mode) => {
                if mode == SleepMode::DropsRam {
                    self.ram.lose_in_sleep();
                }
                state.power.go_to_sleep(is_heard);
            }
            Effect::SetRamOptions(_) => self.ram_options = self.ram_options.after_write(data),
            Effect::ForceTemperature(_) => self.has_forced_temperature = true,
            Effect::WriteTable(_) => {
                self.lut = Lut::Uploaded { was_used: false };
                self.upload_replaced_at = None;
            }
            Effect::Measure(_) => return Some(Task::Measurement),
            Effect::LoadWaveform => return Some(Task::Load),
            _ => {}
        }
        None
    }

    /// Moves the open write to the ended ones, unless `effect` is more pixels for the same RAM.
    fn end_write_unless_continued(&mut self, effect: Effect<'_>) {
        let Some(write) = self.open_write else { return };
        if matches!(effect, Effect::WritePlane { plane, .. } if plane == write.command) {
            return;
        }
        self.open_write = None;
        if self.writes.len() < MAX_WRITES {
            self.writes.push(write);
        }
    }

    /// Puts pixels in a RAM, from where the address counters are.
    pub(super) fn write(
        &mut self,
        command: u8,
        data: &[u8],
        #[cfg(feature = "explain")] step: usize,
    ) {
        // Some chips take pixels to dither in a third command, which is not followed.
        if ![NEW_RAM, OLD_RAM].contains(&command) {
            return;
        }
        let first = Write {
            command,
            #[cfg(feature = "explain")]
            step,
            len: 0,
            #[cfg(feature = "explain")]
            addresses: self.addresses,
            is_inside_ram: true,
        };
        let write = self.open_write.get_or_insert(first);
        write.len += data.len();
        write.is_inside_ram &= self.ram.write(command, &mut self.addresses, data);
    }

    /// Runs the stages of register 0x22, in their order.
    fn activate(&mut self, state: &mut State<'_>, is_heard: bool) -> Task {
        let Some(stages) = state.registers.stages() else {
            state.power.is_on = None;
            state.power.may_be_on = true;
            self.is_clock_on = None;
            self.lut = Lut::Unknown;
            return Task::Update;
        };
        if stages.has(CLOCK_ON) {
            self.is_clock_on = Some(true);
        }
        if stages.has(ANALOG_ON) {
            state.power.is_on = Some(true);
        }
        if stages.has(LOAD_TEMPERATURE) {
            self.has_forced_temperature = false;
        }
        if stages.has(LOAD_WAVEFORM) {
            self.load_from_otp(state);
        }
        let task = if stages.has(DISPLAY) {
            self.start_refresh(state)
        } else if stages.has(ANALOG_OFF) {
            Task::PowerOff
        } else if stages.has(ANALOG_ON) {
            Task::PowerOn
        } else {
            Task::Update
        };
        if stages.has(ANALOG_OFF) {
            state.power.switch_off(is_heard);
        } else if stages.has(ANALOG_ON) {
            state.power.switch_on();
        }
        if stages.has(CLOCK_OFF) {
            self.is_clock_on = Some(false);
        }
        if !self.stages_are_certain {
            state.power.may_be_on = true;
        }
        task
    }

    /// Replaces the waveform register's contents with a waveform from OTP.
    fn load_from_otp(&mut self, state: &State<'_>) {
        if self.lut == (Lut::Uploaded { was_used: false }) {
            self.upload_replaced_at = Some(state.registers.step(STAGES).unwrap_or(state.step));
        }
        self.lut = Lut::FromOtp(self.kind_in_otp(state));
        self.loaded_at = Some(state.step);
    }

    /// The kind of waveform that a load from OTP gives now. Makers keep the fast and the grey ones
    /// under forced temperatures.
    fn kind_in_otp(&self, state: &State<'_>) -> Refresh {
        if is_mode_2(state) {
            return Refresh::Partial;
        }
        if self.has_forced_temperature
            && let Some(celsius) = state.registers.written_temperature()
        {
            return refresh_at(state.target.panel, celsius).unwrap_or(Refresh::Fast);
        }
        Refresh::Full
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

    /// Applies what a finished refresh does to RAM and to the uploaded waveform.
    pub(super) fn end_refresh(&mut self, state: &State<'_>) {
        self.writes.clear();
        self.upload_replaced_at = None;
        if let Lut::Uploaded { was_used } = &mut self.lut {
            *was_used = true;
        }
        if state.refreshes < FOLLOWED_REFRESHES {
            // The datasheets have the RAMs change places only in mode 2.
            let swaps =
                if is_mode_2(state) { state.registers.has_ping_pong() } else { Some(false) };
            self.ram.show(swaps);
        }
    }
}

/// Register 0x21 at power-up and after a soft reset.
fn ram_options_from_otp(target: Target<'_>) -> RamOptions {
    let is_narrow = target.panel.is_some_and(|panel| panel.glass.otp_narrow_sources);
    RamOptions { is_narrow, ..RamOptions::default() }
}

/// Whether the script has asked for display mode 2, on a chip that has it.
pub(super) fn is_mode_2(state: &State<'_>) -> bool {
    let Some(stages) = state.registers.written_stages() else { return false };
    stages.has(MODE_2) && !state.target.chip.one_ram
}
