//! The one decoder: what a command and its data do to a chip.
//!
//! The same opcode means different things on different chips. 0x12 resets an SSD16xx and refreshes
//! a UC81xx. [`Chip::decode`] settles that once, and the tracker and `explain` match on the
//! [`Effect`].
//!
//! The decoder keeps no state. An SSD16xx's refresh takes two commands, so it is two effects:
//! [`Effect::SetStages`] and then [`Effect::Activate`]. [`Effect::starts_refresh`] joins them.

use super::addressed::{
    self as ssd, Axis, EntryMode, Gates, Pattern, RamOptions, SleepMode, Stages,
};
use super::streamed::{self as uc, PanelSetting, Polarity, Window};
use super::{Chip, Engine};
#[cfg(feature = "explain")]
use crate::script::Step;

/// What one command does. A write with too little data is one of the `Invalid` variants if a rule
/// needs to know of it, and otherwise [`Self::Other`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect<'a> {
    /// Pixels for a plane or a RAM.
    WritePlane {
        /// The usual command of that plane, such as 0x24 on an SSD16xx or 0x10 on a UC81xx.
        plane: u8,
        /// The window that an EK79652's commands 0x14 and 0x15 carry before their pixels.
        window: Option<Window>,
        pixels: &'a [u8],
    },
    /// Data Stop, which ends a plane (UC81xx).
    EndPlane,
    /// The chip fills one of its RAMs by itself (SSD16xx).
    FillPlane { plane: u8, pattern: Pattern },
    /// A waveform table is uploaded.
    WriteTable(&'a [u8]),

    /// The directions in which the address counters move (SSD16xx).
    SetEntryMode(EntryMode),
    /// One axis of the RAM window (SSD16xx). X is in bytes on every chip.
    SetRamWindow { axis: Axis, start: usize, end: usize },
    /// One address counter (SSD16xx). X is in bytes on every chip.
    SetRamCounter { axis: Axis, address: usize },
    /// The command for a RAM window, with too little data to give its end (SSD16xx).
    InvalidRamWindow(Axis),
    /// The command for an address counter, with no data (SSD16xx).
    InvalidRamCounter(Axis),
    /// The partial window, in pixels (UC81xx and the colour chips). It may end before it starts.
    SetWindow(Window),
    /// Planes keep to the partial window from now on.
    EnterWindow,
    /// Planes cover the whole glass again.
    LeaveWindow,

    /// The booster starts (UC81xx and the colour chips).
    PowerOn,
    /// The band gap starts alone, for a measurement (UC81xx).
    PowerOnToMeasure,
    /// The booster stops (UC81xx and the colour chips).
    PowerOff,
    /// A refresh starts (UC81xx and the colour chips).
    Refresh(RefreshCommand),
    /// What the next [`Self::Activate`] will do (SSD16xx).
    SetStages(Stages),
    /// The stages run. They may load a waveform, switch the booster, and refresh (SSD16xx).
    Activate,
    /// Deep sleep, which only a reset pulse ends.
    Sleep(SleepMode),
    /// The deep sleep command, with data that leaves the chip awake.
    InvalidSleep,
    /// The registers return to their reset values: 0x12 on an SSD16xx, else RST_N in register 0x00.
    SoftReset,

    /// The number and the order of the gates (SSD16xx).
    SetGates(Gates),
    /// The size of the picture (UC81xx and the colour chips).
    SetResolution { sources: usize, gates: usize },
    /// Register 0x00, with a value that is no soft reset (UC81xx and the colour chips).
    SetPanelSetting(PanelSetting),
    /// How the RAMs are read (SSD16xx). A write of one byte keeps the second as it was, which
    /// [`RamOptions::after_write`] follows.
    SetRamOptions(RamOptions),
    /// The border. On a chip with two planes, the same register holds their polarity.
    SetBorder { polarity: Option<Polarity> },
    /// The levels of the gate and source supplies.
    SetSupplies,
    /// The level of VCOM.
    SetVcom,
    /// The frame rate, as a code of register 0x30 (UC81xx and the colour chips).
    SetFrameRate(u8),
    /// The booster's soft start.
    SetSoftStart,
    /// The choice between the internal temperature sensor and an external one.
    ChooseSensor,
    /// A temperature to use in place of the sensor's, as the register's first byte.
    ForceTemperature(u8),

    /// The chip measures something, and is busy meanwhile.
    Measure(Measurement),
    /// The chip loads waveforms from OTP, and is busy meanwhile.
    LoadWaveform,
    /// The gate to the waveform flash opens or closes (UC8159).
    SetFlashGate,
    /// A status read or a NOP. It may be sent during BUSY, and changes nothing.
    Poll,
    /// Any other command, known or not.
    Other,
}

/// The ways to start a refresh on a UC81xx or a colour chip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RefreshCommand {
    /// Command 0x12, which needs the booster to be on.
    Plain,
    /// An EK79652's command 0x16, which refreshes the window in its data.
    Window,
    /// Command 0x17, which starts the booster, refreshes, and stops the booster.
    Automatic { then_sleeps: bool },
}

/// What a chip can measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measurement {
    Temperature,
    Vcom,
    /// Whether VCI or the high voltages have reached their levels.
    Supply,
    /// The checksum of RAM.
    Crc,
}

impl Chip {
    /// What the command `code` does to this chip, given all of its `data`.
    pub fn decode<'a>(&self, code: u8, data: &'a [u8]) -> Effect<'a> {
        let effect = if self.is_poll(code) {
            Some(Effect::Poll)
        } else if self.is_plane(code) {
            self.decode_plane(code, data)
        } else {
            match self.engine {
                Engine::Addressed => self.decode_addressed(code, data),
                Engine::Streamed => self.decode_streamed(code, data),
            }
        };
        effect.unwrap_or(Effect::Other)
    }

    /// None if the command needs a window before its pixels, and has no valid one.
    fn decode_plane<'a>(&self, code: u8, data: &'a [u8]) -> Option<Effect<'a>> {
        if self.engine == Engine::Streamed
            && let Some(plane) = uc::plane_with_header(code)
        {
            let (window, pixels) = Window::of_header(data)?;
            if !window.is_valid() {
                return None;
            }
            return Some(Effect::WritePlane { plane, window: Some(window), pixels });
        }
        Some(Effect::WritePlane { plane: code, window: None, pixels: data })
    }

    /// Decodes an SSD16xx's command. None if it has no effect of its own.
    fn decode_addressed<'a>(&self, code: u8, data: &'a [u8]) -> Option<Effect<'a>> {
        let first = data.first().copied();
        let effect = match code {
            ssd::FILL_NEW_RAM => {
                Effect::FillPlane { plane: ssd::NEW_RAM, pattern: Pattern::decode(first?) }
            }
            ssd::FILL_OLD_RAM => {
                Effect::FillPlane { plane: ssd::OLD_RAM, pattern: Pattern::decode(first?) }
            }
            ssd::WRITE_LUT => Effect::WriteTable(data),
            ssd::ENTRY_MODE => Effect::SetEntryMode(EntryMode(first?)),
            ssd::X_WINDOW | ssd::Y_WINDOW => {
                let [start, end] = ssd::addresses(self, code, data)[..] else {
                    return Some(Effect::InvalidRamWindow(Axis::of_command(code)));
                };
                Effect::SetRamWindow { axis: Axis::of_command(code), start, end }
            }
            ssd::X_COUNTER | ssd::Y_COUNTER => {
                let Some(&address) = ssd::addresses(self, code, data).first() else {
                    return Some(Effect::InvalidRamCounter(Axis::of_command(code)));
                };
                Effect::SetRamCounter { axis: Axis::of_command(code), address }
            }
            ssd::STAGES => Effect::SetStages(Stages(first?)),
            ssd::ACTIVATE => Effect::Activate,
            ssd::DEEP_SLEEP => match SleepMode::decode(self, data) {
                Some(mode) => Effect::Sleep(mode),
                None => Effect::InvalidSleep,
            },
            ssd::SOFT_RESET => Effect::SoftReset,
            ssd::SENSE_VCOM => Effect::Measure(Measurement::Vcom),
            ssd::DETECT_HIGH_VOLTAGE | ssd::DETECT_SUPPLY => Effect::Measure(Measurement::Supply),
            ssd::COMPUTE_CRC => Effect::Measure(Measurement::Crc),
            ssd::LOAD_ALL_WAVEFORMS => Effect::LoadWaveform,
            // The rest are registers, which a command without data leaves as they were.
            _ if data.is_empty() => return None,
            ssd::GATES => Effect::SetGates(Gates::decode(data)?),
            ssd::RAM_OPTIONS => Effect::SetRamOptions(RamOptions::decode(data)),
            ssd::BORDER => Effect::SetBorder { polarity: None },
            ssd::GATE_VOLTAGE | ssd::SOURCE_VOLTAGES => Effect::SetSupplies,
            ssd::WRITE_VCOM => Effect::SetVcom,
            ssd::SOFT_START => Effect::SetSoftStart,
            ssd::CHOOSE_SENSOR => Effect::ChooseSensor,
            ssd::WRITE_TEMPERATURE => Effect::ForceTemperature(first?),
            _ => return None,
        };
        Some(effect)
    }

    /// Decodes a command of a UC81xx or a colour chip. None if it has no effect of its own.
    fn decode_streamed<'a>(&self, code: u8, data: &'a [u8]) -> Option<Effect<'a>> {
        let first = data.first().copied();
        let effect = match code {
            _ if self.is_table(code) => Effect::WriteTable(data),
            uc::WINDOW => Effect::SetWindow(Window::decode(data)?),
            uc::COLOUR_WINDOW => {
                Effect::SetWindow(Window { is_of_colour_chip: true, ..Window::decode(data)? })
            }
            uc::ENTER_WINDOW => Effect::EnterWindow,
            uc::LEAVE_WINDOW => Effect::LeaveWindow,
            uc::POWER_ON => Effect::PowerOn,
            // With data, this is a register of the colour chips.
            uc::POWER_ON_MEASURE if data.is_empty() => Effect::PowerOnToMeasure,
            uc::POWER_OFF => Effect::PowerOff,
            uc::DATA_STOP => Effect::EndPlane,
            uc::FLASH_GATE if self.flash_gate => Effect::SetFlashGate,
            uc::REFRESH => Effect::Refresh(RefreshCommand::Plain),
            uc::REFRESH_WINDOW if self.has_window_headers && data.len() >= uc::HEADER_LEN => {
                Effect::Refresh(RefreshCommand::Window)
            }
            uc::AUTOMATIC => {
                let then_sleeps = match first? {
                    uc::CHECK_CODE => false,
                    uc::CHECK_CODE_AND_SLEEP => true,
                    _ => return None,
                };
                Effect::Refresh(RefreshCommand::Automatic { then_sleeps })
            }
            uc::DEEP_SLEEP if first == Some(uc::CHECK_CODE) => Effect::Sleep(SleepMode::DropsRam),
            uc::DEEP_SLEEP => Effect::InvalidSleep,
            // Only the chips that have a status read are known to be busy with this.
            uc::READ_TEMPERATURE if self.status.is_some() => {
                Effect::Measure(Measurement::Temperature)
            }
            uc::SENSE_VCOM => Effect::Measure(Measurement::Vcom),
            uc::LOAD_WAVEFORM if self.command(code).is_some() => Effect::LoadWaveform,
            // The rest are registers, which a command without data leaves as they were.
            _ if data.is_empty() => return None,
            uc::PANEL_SETTING => match PanelSetting::decode(data)? {
                setting if setting.is_soft_reset() => Effect::SoftReset,
                setting => Effect::SetPanelSetting(setting),
            },
            uc::RESOLUTION => {
                let (sources, gates) = uc::resolution(data)?;
                Effect::SetResolution { sources, gates }
            }
            uc::BORDER if self.has_two_planes() => {
                Effect::SetBorder { polarity: Polarity::decode(data) }
            }
            uc::BORDER => Effect::SetBorder { polarity: None },
            uc::SUPPLY_LEVELS => Effect::SetSupplies,
            uc::FRAME_RATE => Effect::SetFrameRate(first?),
            uc::WRITE_VCOM => Effect::SetVcom,
            uc::SOFT_START => Effect::SetSoftStart,
            uc::CHOOSE_SENSOR => Effect::ChooseSensor,
            // On a chip with a waveform flash, this register means something else.
            _ if code == self.temperature_register && !self.flash_gate => {
                Effect::ForceTemperature(first?)
            }
            _ => return None,
        };
        Some(effect)
    }
}

#[cfg(test)]
mod tests;

#[cfg(feature = "explain")]
impl Effect<'_> {
    /// Whether this starts a refresh. `stages` is from the last [`Self::SetStages`], or else
    /// [`Stages::AFTER_RESET`].
    pub fn starts_refresh(self, stages: Stages) -> bool {
        match self {
            Self::Refresh(_) => true,
            Self::Activate => stages.has(ssd::DISPLAY),
            _ => false,
        }
    }
}

#[cfg(feature = "explain")]
impl Chip {
    /// The effect of a step's command. None for a step that sends no command.
    pub fn decode_step<'a>(&self, step: &'a Step) -> Option<Effect<'a>> {
        match step {
            Step::Command(code, data) => Some(self.decode(*code, data)),
            Step::Read(Some(code), _) => Some(self.decode(*code, &[])),
            _ => None,
        }
    }
}
