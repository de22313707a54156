//! The SSD16xx family, from Solomon's datasheets and the command tables of GDEH116T91 and
//! GDEY027T91 §7. This file takes commands and answers reads; `update.rs` has the refresh.

mod factory_lut;
mod lut;
mod opcode;
mod ram;
mod registers;
mod update;

use std::time::Duration;

use opcode::*;
use ram::{Ram, RamPlane};
use registers::{LoadedLut, Ssd16xxRegisters, VCOM_CODES_PER_VOLT, status};

use super::environment::{ChipModel, Environment};
use super::unit::Defect;
use super::{Unit, ViolationKind};
use crate::chip::Chip;

// How long BUSY lasts after each of these.
const RESET_TIME: Duration = Duration::from_millis(2);
const DETECTION_TIME: Duration = Duration::from_millis(10);
const FILL_TIME: Duration = Duration::from_millis(10);
const LOAD_WAVEFORMS_TIME: Duration = Duration::from_millis(5);
const CRC_TIME: Duration = Duration::from_millis(20);

/// How long a unit with [`Defect::SlowBooster`] takes to bring its high voltage up.
const SLOW_BOOSTER_MS: u32 = 400;
/// How long a unit with [`Defect::DeafAfterReset`] ignores commands.
const DEAF_US: u64 = 10_000;

/// The data of command 0x18 that selects the chip's own sensor.
const INTERNAL_SENSOR: u8 = 0x80;
/// The byte that comes before the data in a read of RAM.
const DUMMY_BYTE: u8 = 0xa5;
/// What an SSD1680A answers to command 0x1f.
const SSD1680A_REVISION: u8 = 0x0d;

/// The model of an SSD16xx.
pub struct Ssd16xx {
    chip: &'static Chip,
    ram: Ram,
    registers: Ssd16xxRegisters,
    /// Register 0x21. Only a soft reset restores it, and a reset pulse doesn't.
    update_control: [u8; 2],
    /// The command that data and reads belong to. None if the last one was ignored.
    command: Option<u8>,
    /// That command's data so far, unless it is pixels.
    data: Vec<u8>,
    /// How many bytes have been read since that command.
    bytes_read: usize,
    is_asleep: bool,
    /// Until then it ignores commands, whatever BUSY says.
    deaf_until_us: u64,
    /// Until then it is busy with a load from OTP, and with nothing else.
    loads_until_us: u64,
}

impl Ssd16xx {
    /// The chip at power-up.
    pub fn new(unit: &Unit) -> Self {
        Self {
            chip: unit.chip,
            ram: Ram::new(unit),
            registers: Ssd16xxRegisters::new(unit),
            update_control: update_control_from_otp(unit),
            command: None,
            data: Vec::new(),
            bytes_read: 0,
            is_asleep: false,
            deaf_until_us: 0,
            loads_until_us: 0,
        }
    }

    /// Whether the chip acts on `command` now. If it is busy or asleep, that is a violation.
    fn accepts(&self, environment: &mut Environment, command: u8) -> bool {
        // The status has a busy flag, so it can be read at any time. One working driver polls with a
        // UC81xx's status read, and three follow 0x20 with a NOP.
        if matches!(command, READ_STATUS | UC81XX_STATUS | NOP) && !self.is_asleep {
            return true;
        }
        if matches!(command, X_COUNTER | Y_COUNTER) && environment.now_us < self.loads_until_us {
            environment.note(
                "a RAM counter was set during a load from OTP, as Waveshare's 1.54-inch V2 driver \
                 does; no datasheet says whether it is heard, and here it is",
            );
            return true;
        }
        environment.accepts_command(command, self.is_asleep)
    }

    /// Does what `command` does before any data comes.
    fn execute(&mut self, environment: &mut Environment, command: u8) {
        if self.programs_otp(command) {
            self.program_otp(environment, command);
            return;
        }
        match command {
            SOFT_RESET => self.soft_reset(environment),
            HV_READY_DETECTION => self.detect_high_voltage(environment, 0),
            VCI_DETECTION => {
                let fails = environment.has(Defect::LowSupply);
                self.check_supply(environment, command, status::VCI_LOW, fails);
            }
            MASTER_ACTIVATION => self.activate(environment),
            VCOM_SENSE => self.sense_vcom(environment),
            LOAD_WAVEFORMS if self.registers.is_clock_on => {
                self.registers.has_all_waveforms = true;
                environment.busy_for(LOAD_WAVEFORMS_TIME);
            }
            COMPUTE_CRC if !environment.has(Defect::NoCrc) => self.compute_crc(environment),
            _ => {}
        }
    }

    /// Whether the chip drives SDA after `command`.
    fn answers(&self, environment: &Environment, command: u8) -> bool {
        match command {
            // The oldest chips, which have one RAM, have no status.
            READ_STATUS => !self.chip.one_ram,
            READ_REVISION => self.chip.name == "SSD1680A",
            READ_LUT => !environment.has(Defect::NoLutReadback),
            READ_TEMPERATURE | READ_RAM | READ_DISPLAY_OPTION | READ_USER_ID | READ_CRC => true,
            _ => false,
        }
    }

    fn soft_reset(&mut self, environment: &mut Environment) {
        self.reset(environment);
        self.update_control = update_control_from_otp(&environment.unit);
        if environment.has(Defect::DeafAfterReset) {
            self.deaf_until_us = environment.now_us + DEAF_US;
        }
    }

    /// Command 0x10. `mode` is 1 for deep sleep that keeps RAM, and 3 for deep sleep that loses it.
    fn sleep(&mut self, environment: &mut Environment, mode: u8) {
        if mode & 1 == 0 {
            return;
        }
        if self.registers.is_analog_on {
            self.registers.is_analog_on = false;
            environment.violation(
                ViolationKind::SleepWithPowerOn,
                "deep sleep with power left on; the analog supply must go off first",
            );
        }
        let always_loses_ram = matches!(self.chip.name.as_str(), "SSD1677" | "SSD1608");
        if mode & 2 != 0 || always_loses_ram {
            self.ram.fill_with_noise();
        }
        self.is_asleep = true;
    }

    fn programs_otp(&self, command: u8) -> bool {
        if SSD1683_PROGRAMMING.contains(&command) {
            return matches!(self.chip.name.as_str(), "SSD1683" | "SSD1685");
        }
        matches!(
            command,
            PROGRAM_INITIAL_CODE
                | PROGRAM_VCOM
                | PROGRAM_WAVEFORMS
                | PROGRAM_SELECTION
                | PROGRAM_MODE
        )
    }

    /// Reports the burn. Of its effects, only VCOM and the user ID are modelled, and both need the clock.
    fn program_otp(&self, environment: &mut Environment, command: u8) {
        environment.report_otp_burn(command);
        if !self.registers.is_clock_on {
            return;
        }
        let otp = &mut environment.unit.otp;
        match command {
            PROGRAM_VCOM => otp.vcom_volts = f64::from(self.registers.vcom) / VCOM_CODES_PER_VOLT,
            PROGRAM_SELECTION => {
                // A bit that is set stays set.
                for (stored, written) in otp.user_id.iter_mut().zip(self.registers.user_id) {
                    *stored |= written;
                }
            }
            _ => {}
        }
    }

    /// Whether `command`, which measures something, has the power that it needs. If not, that is a
    /// violation.
    fn can_sense(&self, environment: &mut Environment, command: u8) -> bool {
        if self.registers.has_power() {
            return true;
        }
        environment.violation(
            ViolationKind::SensingWithoutPower,
            format!(
                "sensing (command {command:#04x}) without the analog supply; `22 c0` comes first"
            ),
        );
        false
    }

    fn sense_vcom(&mut self, environment: &mut Environment) {
        if !self.can_sense(environment, VCOM_SENSE) {
            return;
        }
        if let Some(code) = environment.sense_vcom(0.0, 25.0) {
            self.registers.vcom = code;
        }
        environment.busy_for(Duration::from_secs(self.registers.sense_seconds.into()));
    }

    /// Runs a check of a supply, which sets `flag` in the status if it `fails` and clears it if not.
    fn check_supply(&mut self, environment: &mut Environment, command: u8, flag: u8, fails: bool) {
        if environment.has(Defect::NoSupplyCheck) || !self.can_sense(environment, command) {
            return;
        }
        if fails {
            self.registers.status |= flag;
        } else {
            self.registers.status &= !flag;
        }
        environment.busy_for(DETECTION_TIME);
    }

    /// Command 0x14. Bits 6 to 4 of `setting` give the pause between tries, and bits 2 to 0 their number.
    fn detect_high_voltage(&mut self, environment: &mut Environment, setting: u8) {
        let pause_ms = 10 * (u32::from((setting >> 4) & 7) + 1);
        let tries = u32::from(setting & 7);
        let is_late = environment.has(Defect::SlowBooster) && pause_ms * tries < SLOW_BOOSTER_MS;
        let fails = is_late || environment.has(Defect::NoHighVoltage);
        self.check_supply(environment, HV_READY_DETECTION, status::HV_NOT_READY, fails);
    }

    /// Gives the unit's CRC only if RAM was filled with ones and OTP was loaded, and otherwise a wrong one.
    fn compute_crc(&mut self, environment: &mut Environment) {
        let mut crc = u16::from_be_bytes(environment.unit.otp.crc);
        crc ^= self.ram.hash_of_zero_bits();
        if !self.registers.has_all_waveforms {
            crc ^= 1;
        }
        self.registers.crc = crc.to_be_bytes();
        environment.busy_for(CRC_TIME);
    }

    fn write_pixels(&mut self, environment: &mut Environment, command: u8, byte: u8) {
        let plane = if command == WRITE_RED_RAM { RamPlane::Red } else { RamPlane::BlackWhite };
        let was_inside = self.ram.write(plane, byte);
        if !was_inside {
            environment.violation(
                ViolationKind::WriteOutsideRam,
                format!(
                    "a write outside RAM (command {command:#04x}); \
                     check the entry mode, window and counters"
                ),
            );
        }
    }

    /// Applies a Y window or counter that has ended with one byte for each row. Working drivers send that
    /// to chips whose rows fit a byte, and it is followed unless a datasheet gives another form.
    fn take_short_rows(&mut self, environment: &mut Environment) {
        let Some(command) = self.command else { return };
        let is_short = matches!((command, self.data.len()), (Y_WINDOW, 2) | (Y_COUNTER, 1));
        if !is_short || self.chip.has_datasheet || environment.unit.glass.height > 256 {
            return;
        }
        environment.note(
            "rows were addressed with one byte; we have no datasheet of this chip, so that is assumed \
             to work",
        );
        let with_high_bytes: Vec<u8> = self.data.iter().flat_map(|&row| [row, 0]).collect();
        self.ram.set_register(command, &with_high_bytes);
    }

    /// Takes the data byte of a command that has only one.
    fn take_single_byte(&mut self, environment: &mut Environment, command: u8, byte: u8) {
        let registers = &mut self.registers;
        match command {
            DEEP_SLEEP => self.sleep(environment, byte),
            HV_READY_DETECTION => self.detect_high_voltage(environment, byte),
            TEMPERATURE_SENSOR => registers.uses_internal_sensor = byte == INTERNAL_SENSOR,
            UPDATE_CONTROL_2 => registers.stages = byte,
            VCOM_SENSE_DURATION => registers.sense_seconds = (byte & 0x0f) + 1,
            WRITE_VCOM => registers.vcom = byte,
            DUMMY_LINE_PERIOD => registers.dummy_lines = Some(byte),
            GATE_LINE_WIDTH => registers.line_width = Some(byte),
            BORDER_WAVEFORM => registers.border = byte,
            FILL_RED_RAM | FILL_BW_RAM => {
                let plane =
                    if command == FILL_RED_RAM { RamPlane::Red } else { RamPlane::BlackWhite };
                self.ram.fill_with_pattern(plane, byte);
                environment.busy_for(FILL_TIME);
            }
            _ => {}
        }
    }

    /// Takes the newest byte of a register that has several. `self.data` has all of them so far.
    fn take_register_byte(&mut self, command: u8, byte: u8) {
        let index = self.data.len() - 1;
        let registers = &mut self.registers;
        match command {
            DRIVER_OUTPUT_CONTROL => match self.data[..] {
                [low, high] => {
                    registers.gates = usize::from(u16::from_le_bytes([low, high & 3])) + 1
                }
                [_, _, scan] => registers.scan = scan,
                _ => {}
            },
            WRITE_TEMPERATURE => match self.data[..] {
                [degrees] => {
                    registers.temperature = i16::from(degrees.cast_signed()) * 16;
                    registers.is_temperature_forced = true;
                }
                // An SSD1680A's temperature has one byte.
                [_, fraction] if self.chip.name != "SSD1680A" => {
                    registers.temperature += i16::from(fraction >> 4);
                }
                _ => {}
            },
            SOURCE_VOLTAGE => store(&mut registers.source_voltages, index, byte),
            UPDATE_CONTROL_1 => store(&mut self.update_control, index, byte),
            // Waveshare's drivers send the voltages along as part of the table, with no harm.
            WRITE_LUT => {
                store(&mut registers.lut, index, byte);
                registers.loaded_lut = LoadedLut::Uploaded { bytes: index + 1 };
            }
            WRITE_DISPLAY_OPTION => store(&mut registers.display_option, index, byte),
            WRITE_USER_ID => store(&mut registers.user_id, index, byte),
            _ => self.ram.set_register(command, &self.data),
        }
    }
}

/// Register 0x21 at power-up and after a soft reset.
fn update_control_from_otp(unit: &Unit) -> [u8; 2] {
    if unit.glass.otp_narrow_sources { [0, update::NARROW_SOURCE_MODE] } else { [0, 0] }
}

/// Stores byte `index` of a register. Bytes past its end are ignored.
fn store(register: &mut [u8], index: usize, byte: u8) {
    if let Some(place) = register.get_mut(index) {
        *place = byte;
    }
}

impl ChipModel for Ssd16xx {
    fn reset(&mut self, environment: &mut Environment) {
        self.ram.reset_addresses();
        self.registers = Ssd16xxRegisters::new(&environment.unit);
        self.command = None;
        self.is_asleep = false;
        environment.busy_for(RESET_TIME);
    }

    fn command(&mut self, environment: &mut Environment, command: u8) -> bool {
        self.take_short_rows(environment);
        self.command = None;
        self.bytes_read = 0;
        self.data.clear();
        if !self.accepts(environment, command) || environment.now_us < self.deaf_until_us {
            return false;
        }
        self.command = Some(command);
        self.execute(environment, command);
        self.answers(environment, command)
    }

    fn data(&mut self, environment: &mut Environment, byte: u8) {
        let Some(command) = self.command else { return };
        if let WRITE_BW_RAM | WRITE_RED_RAM = command {
            self.write_pixels(environment, command, byte);
            return;
        }
        self.data.push(byte);
        if self.data.len() == 1 {
            self.take_single_byte(environment, command, byte);
        }
        self.take_register_byte(command, byte);
    }

    fn output(&self, environment: &Environment) -> Option<u8> {
        let registers = &self.registers;
        let index = self.bytes_read;
        match self.command? {
            READ_TEMPERATURE => {
                let bytes = (registers.temperature << 4).to_be_bytes();
                let len = if self.chip.name == "SSD1680A" { 1 } else { 2 };
                bytes[..len].get(index).copied()
            }
            READ_REVISION if index == 0 => Some(SSD1680A_REVISION),
            READ_RAM if index == 0 => Some(DUMMY_BYTE),
            READ_RAM => self.ram.read(),
            // This gives register 0x37, with VCOM put in after its first byte.
            READ_DISPLAY_OPTION => match index {
                0 => Some(registers.display_option[0]),
                1 => Some(registers.vcom),
                _ => registers.display_option.get(index - 1).copied(),
            },
            READ_USER_ID => registers.user_id.get(index).copied(),
            READ_STATUS if index == 0 => {
                let busy = if environment.is_busy() { status::BUSY } else { 0 };
                Some(registers.status | busy)
            }
            READ_LUT if index < registers.readable_lut_len => registers.lut.get(index).copied(),
            READ_CRC => registers.crc.get(index).copied(),
            _ => None,
        }
    }

    fn byte_was_read(&mut self, _: &mut Environment) {
        // The dummy byte doesn't move the counters.
        if self.command == Some(READ_RAM) && self.bytes_read > 0 {
            self.ram.advance_counters();
        }
        self.bytes_read += 1;
    }

    fn is_asleep(&self) -> bool {
        self.is_asleep
    }

    fn is_powered(&self) -> bool {
        self.registers.is_analog_on
    }
}
