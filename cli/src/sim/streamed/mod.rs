//! The chips that take a frame as one stream, with no address counters: the UC81xx from UltraChip's
//! datasheets, the SSD2677 from GDEM102F91 §7, and the colour chips that have no public datasheet from
//! their drivers' traffic.
//!
//! This file takes commands and their data. `refresh.rs` has the refresh, and `reads.rs` the answers.

mod factory_otp;
mod opcode;
mod pixels;
mod planes;
mod reads;
mod refresh;
mod registers;
mod tables;

use std::time::Duration;

use opcode::*;
use pixels::PixelFormat;
use planes::{Area, PixelStream, Planes, big_endian};
use registers::{PanelSetting, StreamedRegisters};

use super::environment::{ChipModel, Environment};
use super::unit::Defect;
use super::{Unit, ViolationKind};
use crate::chip::{Chip, Family};

// How long BUSY lasts after each of these.
const RESET_TIME: Duration = Duration::from_millis(5);
const SLOW_RESET_TIME: Duration = Duration::from_millis(37);
const POWER_ON_TIME: Duration = Duration::from_millis(90);
const POWER_OFF_TIME: Duration = Duration::from_millis(40);
const TEMPERATURE_TIME: Duration = Duration::from_millis(5);
const OTP_ACCESS_TIME: Duration = Duration::from_millis(1);

/// Command 0x07 sleeps only with this data.
const SLEEP_CHECK_CODE: u8 = 0xa5;
// The data of command 0x17.
const AUTO_REFRESH: u8 = 0xa5;
const AUTO_REFRESH_AND_SLEEP: u8 = 0xa7;

/// A UC81xx's VCOM code counts down from this.
const UC81XX_VCOM_ZERO_VOLTS: f64 = -0.1;
const VCOM_STEP_MILLIVOLTS: f64 = 50.0;

/// The model of a UC81xx or a colour chip.
pub struct Streamed {
    chip: &'static Chip,
    format: PixelFormat,
    planes: Planes,
    /// From address 0. The rest reads as 0xff.
    otp: Vec<u8>,
    registers: StreamedRegisters,
    /// The command that data and reads belong to. None if the last one was ignored.
    command: Option<u8>,
    /// How many bytes of pixels have been written, or bytes read, since that command.
    position: usize,
    /// The last command, status reads aside, switched the booster off.
    is_powering_off: bool,
    /// Until then BUSY is that of the booster starting or stopping.
    booster_settles_us: u64,
    is_asleep: bool,
}

impl Streamed {
    /// The chip at power-up.
    pub fn new(unit: &Unit) -> Self {
        Self {
            chip: unit.chip,
            format: PixelFormat::of(unit.chip),
            planes: Planes::new(unit),
            otp: unit.otp.bytes.clone().unwrap_or_else(|| factory_otp::bytes(unit)),
            registers: StreamedRegisters::default(),
            command: None,
            position: 0,
            is_powering_off: false,
            booster_settles_us: 0,
            is_asleep: false,
        }
    }

    fn is_uc81xx(&self) -> bool {
        self.chip.family == Family::Uc81xx
    }

    /// Whether a refresh starts on command 0x12 itself. On the other chips it starts on its data byte.
    fn refreshes_at_once(&self) -> bool {
        self.is_uc81xx() || self.chip.family == Family::Acep
    }

    /// The part of RAM that the sources and gates in use cover.
    fn active_area(&self, unit: &Unit) -> Area {
        let (width, height) = match self.written_resolution() {
            Some(resolution) => resolution,
            None => self.default_resolution(unit),
        };
        Area {
            left: 0,
            top: 0,
            width: width.min(self.planes.width),
            height: height.min(self.planes.height),
        }
    }

    /// The width and height in register 0x61. Its length says which of them have two bytes.
    fn written_resolution(&self) -> Option<(usize, usize)> {
        /// A number of two bytes has eleven bits.
        const MASK: usize = 0x7ff;
        let data = self.registers.data(RESOLUTION);
        let (width, height) = match data.len() {
            0 | 1 => return None,
            2 | 3 => data.split_at(1),
            _ => data[..4].split_at(2),
        };
        Some((big_endian(width) & MASK, big_endian(height) & MASK))
    }

    /// The width and height until register 0x61 is written: a preset of register 0x00, or what OTP sets.
    fn default_resolution(&self, unit: &Unit) -> (usize, usize) {
        let preset = self.registers.panel_setting().resolution_preset();
        match self.chip.name.as_str() {
            // With preset 0, as after a reset, the drivers of three libraries leave the resolution to OTP.
            "UC8151" | "UC8151D" if preset > 0 => [(96, 252), (128, 296), (160, 296)][preset - 1],
            "UC8176" => [(400, 300), (320, 300), (320, 240), (200, 300)][preset],
            "UC8159" => [(640, 480), (600, 450), (640, 448), (600, 448)][preset],
            "UC8175" => [(80, 160), (80, 128), (64, 128), (64, 96)][preset],
            "SSD2677" => (960, 680),
            // The newer chips take it from OTP.
            _ => (unit.glass.width.next_multiple_of(8), unit.glass.height),
        }
    }

    /// The part of RAM that writes and refreshes keep to.
    fn current_area(&self, unit: &Unit) -> Area {
        match self.registers.window {
            Some(window) if self.registers.is_in_window => window,
            _ => self.active_area(unit),
        }
    }

    /// Whether the chip acts on `command` now. If it is busy or asleep, that is a violation.
    fn accepts(&self, environment: &mut Environment, command: u8) -> bool {
        // Working drivers poll the status during BUSY.
        if command == READ_STATUS && !self.is_asleep {
            return true;
        }
        // Some send deep sleep without waiting for the power-off.
        if command == DEEP_SLEEP && self.is_powering_off && environment.is_busy() {
            environment.note(
                "deep sleep was sent while the booster was still stopping; no datasheet says \
                 whether it is heard",
            );
            return true;
        }
        // UltraChip restricts commands only during a refresh (UC8151, "BUSY_N Signal"), and drivers
        // ship that don't wait for the booster. These two datasheets forbid any command during BUSY.
        let is_strict = matches!(self.chip.name.as_str(), "JD79653A" | "SSD2677");
        let is_settling = environment.now_us < self.booster_settles_us
            && environment.is_busy()
            && !environment.is_refreshing();
        if is_settling && !is_strict && !self.is_asleep {
            environment.note(
                "a command was sent while the booster was starting or stopping; no datasheet of this \
                 chip forbids that, so it is assumed to be heard",
            );
            return true;
        }
        environment.accepts_command(command, self.is_asleep)
    }

    /// Does what `command` does before any data comes.
    fn execute(&mut self, environment: &mut Environment, command: u8) {
        match command {
            POWER_OFF => self.power_off(environment),
            POWER_ON => self.power_on(environment),
            REFRESH if self.refreshes_at_once() => self.refresh(environment),
            READ_TEMPERATURE => self.measure_temperature(environment),
            PROGRAM_MODE | ACTIVE_PROGRAM => environment.report_otp_burn(command),
            READ_OTP if self.chip.name == "JD79653A" => environment.busy_for(OTP_ACCESS_TIME),
            _ if self.is_uc81xx() => self.execute_on_uc81xx(command),
            ssd2677::PROGRAM_MODE | ssd2677::ACTIVE_PROGRAM => environment.report_otp_burn(command),
            ssd2677::LOAD_WAVEFORM => environment.busy_for(OTP_ACCESS_TIME),
            _ => {}
        }
    }

    /// The same, for the commands that only a UC81xx has.
    fn execute_on_uc81xx(&mut self, command: u8) {
        match command {
            POWER_ON_MEASURE => self.registers.has_band_gap = true,
            uc81xx::PARTIAL_IN => self.registers.is_in_window = true,
            uc81xx::PARTIAL_OUT => self.registers.is_in_window = false,
            _ => {}
        }
    }

    /// Where the data of `command` goes now, if it is pixels.
    fn pixel_stream(&self, unit: &Unit, command: u8) -> Option<PixelStream> {
        let plane = match command {
            ek79652::PARTIAL_FIRST_PLANE if self.chip.name == "EK79652" => planes::FIRST,
            ek79652::PARTIAL_SECOND_PLANE if self.chip.name == "EK79652" => planes::SECOND,
            _ => return self.format.stream(command, self.current_area(unit)),
        };
        // These two start with a header, which is stored like any register's data. Pixels follow it.
        let area = Area::from_ek79652_header(self.registers.data(command))?;
        Some(PixelStream { plane, bits_per_pixel: 1, area })
    }

    /// Stores a byte of a register, and acts on it if it completes something.
    fn take_register_byte(&mut self, environment: &mut Environment, command: u8, byte: u8) {
        if self.is_uc81xx() && (uc81xx::LUT_VCOM..=uc81xx::LAST_LUT).contains(&command) {
            self.registers.has_tables = true;
        }
        let data = self.registers.values.entry(command).or_default();
        data.push(byte);
        if data.len() == 1 {
            self.take_first_byte(environment, command, byte);
            return;
        }
        let data = self.registers.data(command);
        match command {
            ek79652::PARTIAL_REFRESH if self.chip.name == "EK79652" => {
                if let Some(area) = Area::from_ek79652_header(data) {
                    self.refresh_area(environment, area);
                }
            }
            // The lowest bit of its ninth byte switches the window on.
            ssd2677::PARTIAL_WINDOW if !self.is_uc81xx() && data.len() == 9 => {
                self.registers.window = Area::from_window_command(data);
                self.registers.is_in_window = byte & 1 == 1;
            }
            uc81xx::PARTIAL_WINDOW => {
                if let Some(window) = Area::from_window_command(data) {
                    self.registers.window = Some(window);
                }
            }
            _ => {}
        }
    }

    /// Acts on the first byte of a command's data.
    fn take_first_byte(&mut self, environment: &mut Environment, command: u8, byte: u8) {
        match command {
            PANEL_SETTING if PanelSetting(byte).is_soft_reset() => {
                self.registers = StreamedRegisters::default();
            }
            DEEP_SLEEP if byte == SLEEP_CHECK_CODE => self.sleep(environment),
            REFRESH if !self.refreshes_at_once() => self.refresh(environment),
            AUTO_SEQUENCE if matches!(byte, AUTO_REFRESH | AUTO_REFRESH_AND_SLEEP) => {
                self.registers.is_powered = true;
                self.refresh(environment);
                self.registers.is_powered = false;
                if byte == AUTO_REFRESH_AND_SLEEP {
                    self.sleep(environment);
                }
            }
            // Its lowest bit, AMVE, starts the measurement.
            MEASURE_VCOM if byte & 1 == 1 => self.sense_vcom(environment, byte),
            _ => {}
        }
    }

    fn settle_booster(&mut self, environment: &mut Environment, time: Duration) {
        environment.busy_for(time);
        self.booster_settles_us = environment.now_us + time.as_micros() as u64;
    }

    fn power_on(&mut self, environment: &mut Environment) {
        // The chip waits for a high voltage that never comes.
        if environment.has(Defect::NoHighVoltage) || environment.has(Defect::LowSupply) {
            environment.hang();
            return;
        }
        self.registers.is_powered = true;
        self.settle_booster(environment, POWER_ON_TIME);
    }

    fn power_off(&mut self, environment: &mut Environment) {
        self.registers.has_band_gap = false;
        if self.registers.is_powered {
            self.registers.is_powered = false;
            self.is_powering_off = true;
            self.settle_booster(environment, POWER_OFF_TIME);
        }
    }

    fn sleep(&mut self, environment: &mut Environment) {
        if self.registers.is_powered {
            environment.violation(
                ViolationKind::SleepWithPowerOn,
                "deep sleep with power left on; command 0x02 comes first",
            );
            return;
        }
        self.planes.fill_with_noise();
        self.is_asleep = true;
    }

    fn measure_temperature(&mut self, environment: &mut Environment) {
        self.registers.has_sensor_error =
            self.registers.uses_external_sensor() && environment.unit.external_celsius.is_none();
        if self.chip.status.is_some() && !environment.has(Defect::NoTemperatureBusy) {
            environment.busy_for(TEMPERATURE_TIME);
        }
    }

    /// Command 0x80. Bits 5 and 4 of `setting` choose how long it measures.
    fn sense_vcom(&mut self, environment: &mut Environment, setting: u8) {
        if !self.registers.is_powered {
            environment.violation(
                ViolationKind::SensingWithoutPower,
                "VCOM sensing without the analog supply",
            );
            return;
        }
        let zero_volts = match self.format {
            PixelFormat::FourInks | PixelFormat::Uc8159 => 0.0,
            _ => UC81XX_VCOM_ZERO_VOLTS,
        };
        self.registers.sensed_vcom =
            environment.sense_vcom(zero_volts, VCOM_STEP_MILLIVOLTS).unwrap_or(0);
        let seconds_by_code =
            if self.format == PixelFormat::FourInks { [5, 10, 15, 20] } else { [3, 5, 8, 10] };
        let code = usize::from((setting >> 4) & 3);
        environment.busy_for(Duration::from_secs(seconds_by_code[code]));
    }
}

impl ChipModel for Streamed {
    /// RAM outlasts a reset: drivers rely on that for the old picture.
    fn reset(&mut self, environment: &mut Environment) {
        self.registers = StreamedRegisters::default();
        self.booster_settles_us = 0;
        self.command = None;
        self.is_asleep = false;
        let time = if environment.has(Defect::SlowReset) { SLOW_RESET_TIME } else { RESET_TIME };
        environment.busy_for(time);
    }

    fn command(&mut self, environment: &mut Environment, command: u8) -> bool {
        self.command = None;
        self.position = 0;
        if !self.accepts(environment, command) {
            return false;
        }
        self.command = Some(command);
        self.registers.values.remove(&command);
        if command != READ_STATUS {
            self.is_powering_off = false;
        }
        self.execute(environment, command);
        self.answer(environment, 0).is_some()
    }

    fn data(&mut self, environment: &mut Environment, byte: u8) {
        let Some(command) = self.command else { return };
        let Some(stream) = self.pixel_stream(&environment.unit, command) else {
            self.take_register_byte(environment, command, byte);
            return;
        };
        let was_inside = self.planes.write(stream, self.position, byte);
        if !was_inside {
            environment.violation(
                ViolationKind::WriteOutsideRam,
                "a write outside RAM: more pixels than command 0x61 or the window set",
            );
        }
        self.position += 1;
    }

    fn output(&self, environment: &Environment) -> Option<u8> {
        self.answer(environment, self.position)
    }

    fn byte_was_read(&mut self, environment: &mut Environment) {
        if environment.is_busy() && self.command != Some(READ_STATUS) {
            environment
                .violation(ViolationKind::ReadWhileBusy, "a read during BUSY; a wait is missing");
        }
        self.position += 1;
    }

    fn is_asleep(&self) -> bool {
        self.is_asleep
    }

    fn is_powered(&self) -> bool {
        self.registers.is_powered
    }
}
