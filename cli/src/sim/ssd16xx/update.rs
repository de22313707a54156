//! Command 0x20: runs the stages that register 0x22 lists, of which the refresh is one.

use std::time::Duration;

use super::registers::{DEFAULT_SOURCE_VOLTAGES, LoadedLut, NO_TEMPERATURE, VCOM_CODES_PER_VOLT};
use super::{Ssd16xx, factory_lut, lut};
use crate::panel::Refresh;
use crate::sim::environment::Environment;
use crate::sim::glass::InkEffect;
use crate::sim::ink::{Drive, NOT_MODELLED};
use crate::sim::{Unit, Violation, ViolationKind};

/// The time that the booster takes to start or to stop.
const BOOSTER_TIME: Duration = Duration::from_millis(20);
/// The time of a load from OTP that measures the temperature first.
const LOAD_TIME: Duration = Duration::from_millis(5);
/// The time of anything less. Working drivers allow a load alone only 2 ms.
const SHORT_TIME: Duration = Duration::from_millis(1);

// The third byte of register 0x01.
/// GD: each pair of gates is swapped.
const SWAP_GATE_PAIRS: u8 = 0x04;
/// SM: the even gates are scanned first, and then the odd ones.
const INTERLACED_SCAN: u8 = 0x02;
/// TB: the scan runs from the last gate to the first.
const REVERSED_SCAN: u8 = 0x01;

// Each half of the first byte of register 0x21. The high half is for the red RAM.
const READ_AS_ZERO: u8 = 0x04;
const INVERT: u8 = 0x08;

/// In the second byte of an SSD1680's register 0x21: only S8 to S167 are used, and RAM starts at S8.
pub const NARROW_SOURCE_MODE: u8 = 0x80;
const NARROW_SOURCES: std::ops::RangeInclusive<usize> = 8..=167;

/// The bits of register 0x22, in the order in which they run.
#[derive(Clone, Copy)]
struct UpdateSequence {
    clock_on: bool,
    analog_on: bool,
    load_temperature: bool,
    load_lut: bool,
    /// Not a stage: it selects display mode 2, which is the partial refresh.
    mode_2: bool,
    display: bool,
    analog_off: bool,
    clock_off: bool,
}

impl UpdateSequence {
    fn new(byte: u8) -> Self {
        Self {
            clock_on: byte & 0x80 != 0,
            analog_on: byte & 0x40 != 0,
            load_temperature: byte & 0x20 != 0,
            load_lut: byte & 0x10 != 0,
            mode_2: byte & 0x08 != 0,
            display: byte & 0x04 != 0,
            analog_off: byte & 0x02 != 0,
            clock_off: byte & 0x01 != 0,
        }
    }
}

impl Ssd16xx {
    /// Runs command 0x20.
    pub(super) fn activate(&mut self, environment: &mut Environment) {
        let sequence = UpdateSequence::new(self.registers.stages);
        if sequence.clock_on {
            self.registers.is_clock_on = true;
        }
        if self.registers.is_clock_on {
            if sequence.analog_on {
                self.registers.is_analog_on = true;
            }
            if sequence.load_temperature {
                self.load_temperature(&environment.unit);
            }
            if sequence.load_lut {
                self.load_lut(environment, sequence.mode_2);
            }
        }

        // BUSY lasts as long as the slowest stage.
        if sequence.display {
            self.display(environment, sequence.mode_2);
        } else if sequence.analog_on || sequence.analog_off {
            environment.busy_for(BOOSTER_TIME);
        } else if sequence.load_temperature {
            environment.busy_for(LOAD_TIME);
            self.loads_until_us = environment.now_us + LOAD_TIME.as_micros() as u64;
        } else {
            environment.busy_for(SHORT_TIME);
        }

        if sequence.analog_off {
            self.registers.is_analog_on = false;
        }
        if sequence.clock_off {
            self.registers.is_clock_on = false;
        }
    }

    /// Reads the selected sensor into the temperature register.
    fn load_temperature(&mut self, unit: &Unit) {
        let registers = &mut self.registers;
        let reading =
            if registers.uses_internal_sensor { Some(unit.celsius) } else { unit.external_celsius };
        registers.temperature = match reading {
            Some(celsius) => (celsius * 16.0).round() as i16,
            // With no external sensor on its bus, the chip reads all ones from it.
            None => NO_TEMPERATURE,
        };
        registers.is_temperature_forced = false;
    }

    /// Loads the waveform for the temperature register from OTP, along with its voltages and VCOM.
    fn load_lut(&mut self, environment: &mut Environment, mode_2: bool) {
        let registers = &mut self.registers;
        let celsius = registers.temperature >> 4;
        let kind = if mode_2 {
            Refresh::Partial
        } else if registers.is_temperature_forced {
            environment.load_waveform_for(celsius as u8)
        } else {
            Refresh::Full
        };
        registers.loaded_lut = LoadedLut::Otp(kind);
        let mut table = factory_lut::bytes(registers.readable_lut_len, celsius);
        table.resize(registers.lut.len(), 0);
        registers.lut = table;
        registers.source_voltages = DEFAULT_SOURCE_VOLTAGES;
        registers.vcom = (environment.unit.otp.vcom_volts * VCOM_CODES_PER_VOLT).round() as u8;
    }

    /// Refreshes the glass, or records the violation that prevents it.
    fn display(&mut self, environment: &mut Environment, mode_2: bool) {
        let Drive { effects, mut time } = match self.run_waveform(environment, mode_2) {
            Ok(drive) => drive,
            Err(violation) => {
                environment.report(violation);
                environment.busy_for(BOOSTER_TIME);
                return;
            }
        };
        environment.last_vcom = Some(self.registers.vcom);
        environment.last_waveform = None;
        if let LoadedLut::Uploaded { bytes } = self.registers.loaded_lut {
            environment.last_waveform =
                Some(self.uploaded_table(bytes).unwrap_or_default().to_vec());
            time += BOOSTER_TIME;
        }

        let moves_ink = environment.start_refresh(time);
        if moves_ink {
            environment.glass.drive(|source, gate| match self.lut_row_at(source, gate) {
                Some(row) => effects[row],
                None => InkEffect::NONE,
            });
            if let Some(row) = self.registers.border_row() {
                environment.glass.drive_border(effects[row]);
            }
        }

        if mode_2 && self.registers.has_ping_pong() {
            self.ram.swap();
        } else if self.chip.one_ram {
            self.ram.copy_new_to_old();
        }
    }

    /// What the waveform in the LUT register would do.
    fn run_waveform(
        &self,
        environment: &mut Environment,
        mode_2: bool,
    ) -> Result<Drive, Violation> {
        if !self.registers.has_power() {
            return Err(Violation::new(
                ViolationKind::RefreshWithoutPower,
                "a refresh without power: the clock or the analog supply is off",
            ));
        }
        match self.registers.loaded_lut {
            LoadedLut::None => Err(Violation::new(
                ViolationKind::RefreshWithoutWaveform,
                "a refresh with no waveform: none was loaded from OTP or uploaded",
            )),
            LoadedLut::Otp(kind) => Ok(factory_lut::drive(&environment.unit, kind)),
            LoadedLut::Uploaded { bytes } => self.run_upload(environment, bytes, mode_2),
        }
    }

    /// What an upload of `bytes` bytes would do.
    fn run_upload(
        &self,
        environment: &mut Environment,
        bytes: usize,
        mode_2: bool,
    ) -> Result<Drive, Violation> {
        let Some(table) = self.uploaded_table(bytes) else {
            environment.note(NOT_MODELLED);
            return Ok(factory_lut::drive(&environment.unit, Refresh::Full));
        };
        if bytes < table.len() {
            let message = format!(
                "a refresh with no waveform: {bytes} bytes were uploaded, and the {} takes {}",
                self.chip,
                table.len()
            );
            return Err(Violation::new(ViolationKind::RefreshWithoutWaveform, message));
        }
        if lut::has_unknown_rate(table) {
            environment
                .note("no datasheet gives frame rate code 0 a rate; the glass is drawn for 50 Hz");
        }
        let line_hertz = self.line_hertz(environment, table.len());
        lut::run(
            table,
            mode_2,
            self.registers.source_voltages,
            line_hertz,
            environment.unit.colour(),
        )
    }

    /// The chip's whole table after an upload of `bytes` bytes. None if its layout is unknown.
    fn uploaded_table(&self, bytes: usize) -> Option<&[u8]> {
        let len = lut::len(self.chip).or(lut::len_within(bytes))?;
        Some(&self.registers.lut[..len])
    }

    /// The frame rate that registers 0x3a and 0x3b give. It is used by tables that hold none.
    fn line_hertz(&self, environment: &mut Environment, table_len: usize) -> f32 {
        if let Some(hertz) = self.line_hertz_on(table_len) {
            return hertz;
        }
        if table_len <= lut::SSD1675B_LEN {
            environment.note(
                "the frame rate of this waveform is unknown; the glass is drawn as on an SSD1675B, \
                 or else for 50 Hz",
            );
        }
        self.line_hertz_on(lut::SSD1675B_LEN).unwrap_or(lut::ASSUMED_HERTZ)
    }

    /// That frame rate on the chip whose table has `table_len` bytes, if it is known.
    fn line_hertz_on(&self, table_len: usize) -> Option<f32> {
        let (dummy_lines_after_reset, line_width_after_reset) = match self.chip.name.as_str() {
            "SSD1608" => (Some(0x02), Some(0x08)),
            "SSD1675B" => (Some(0x30), Some(0x0a)),
            _ => (None, None),
        };
        let dummy_lines = self.registers.dummy_lines.or(dummy_lines_after_reset)?;
        let line_width = self.registers.line_width.or(line_width_after_reset)?;
        let lines = self.registers.gates + usize::from(dummy_lines & 0x7f);
        let line_micros = lut::line_micros(table_len, line_width)?;
        Some(1e6 / (lines as f32 * f32::from(line_micros)))
    }

    /// The row of the LUT that drives the pixel on a source and a gate, if anything does.
    fn lut_row_at(&self, source: usize, gate: usize) -> Option<usize> {
        let bits = self.ram.bits(self.ram_x_of(source)?, self.ram_row_of(gate)?)?;
        let [ram_options, _] = self.update_control;
        let red = with_ram_option(bits.red, ram_options >> 4);
        let black_white = with_ram_option(bits.black_white, ram_options);
        Some(2 * usize::from(red) + usize::from(black_white))
    }

    /// The pixel in a row of RAM that a source shows, if the source is in use.
    fn ram_x_of(&self, source: usize) -> Option<usize> {
        let [_, source_mode] = self.update_control;
        let is_narrow =
            source_mode & NARROW_SOURCE_MODE != 0 && self.chip.name.starts_with("SSD1680");
        if !is_narrow {
            return Some(source);
        }
        NARROW_SOURCES.contains(&source).then(|| source - NARROW_SOURCES.start())
    }

    /// The row of RAM that a gate shows, if the gate is scanned.
    fn ram_row_of(&self, gate: usize) -> Option<usize> {
        let gates = self.registers.gates;
        let scan = self.registers.scan;
        let mut row = if scan & SWAP_GATE_PAIRS != 0 { gate ^ 1 } else { gate };
        if row >= gates {
            return None;
        }
        if scan & INTERLACED_SCAN != 0 {
            let scanned_before = if row.is_multiple_of(2) { 0 } else { gates.div_ceil(2) };
            row = scanned_before + row / 2;
        }
        if scan & REVERSED_SCAN != 0 {
            row = gates - 1 - row;
        }
        Some(row)
    }
}

/// A bit of RAM as the refresh sees it, given that RAM's half of register 0x21.
fn with_ram_option(bit: bool, option: u8) -> bool {
    let bit = bit && option & READ_AS_ZERO == 0;
    if option & INVERT != 0 { !bit } else { bit }
}
