//! Command 0x20: the stages that register 0x22 lists, in order.

use std::time::Duration;

use super::{Ssd16xx, factory_lut, lut};
use crate::panel::Refresh;
use crate::sim::environment::Environment;
use crate::sim::glass::Effect;

const BOOSTER_TIME: Duration = Duration::from_millis(20);
const LOAD_TIME: Duration = Duration::from_millis(5);

/// What the waveform register holds.
#[derive(Clone, Copy)]
pub enum Waveform {
    None,
    Otp(Refresh),
    Uploaded { bytes: usize },
}

impl Ssd16xx {
    pub(super) fn activate(&mut self, environment: &mut Environment) {
        let stages = self.registers.stages;
        let [
            clock_on,
            analog_on,
            load_temperature,
            load_waveform,
            mode_2,
            display,
            analog_off,
            clock_off,
        ] = [7, 6, 5, 4, 3, 2, 1, 0].map(|bit| stages >> bit & 1 == 1);
        let registers = &mut self.registers;
        registers.clock |= clock_on;
        registers.analog |= analog_on && registers.clock;
        if load_temperature && registers.clock {
            // With no external sensor on its bus, the chip reads all ones from it.
            registers.temperature = if registers.internal_sensor {
                (environment.unit.celsius * 16.0).round() as i16
            } else {
                environment
                    .unit
                    .external_celsius
                    .map_or(0x7ff, |celsius| (celsius * 16.0).round() as i16)
            };
            registers.temperature_was_written = false;
        }
        if load_waveform && registers.clock {
            let celsius = registers.temperature >> 4;
            registers.waveform = Waveform::Otp(match (mode_2, registers.temperature_was_written) {
                (true, _) => Refresh::Partial,
                (false, true) => environment.waveform_at(celsius as u8),
                (false, false) => Refresh::Full,
            });
            let mut table = factory_lut::bytes(registers.readable_lut, celsius);
            table.resize(registers.lut.len(), 0);
            registers.lut = table;
            registers.source_voltages = [0x41, 0xa8, 0x32];
            registers.vcom = (environment.unit.otp.vcom_volts * -40.0).round() as u8;
        }
        match display {
            true => self.display(environment, mode_2),
            false if analog_on || analog_off => environment.busy_for(BOOSTER_TIME),
            false if load_temperature => {
                environment.busy_for(LOAD_TIME);
                self.loads_until_us = environment.now_us + LOAD_TIME.as_micros() as u64;
            }
            // Drivers give a load alone only 2 ms.
            false => environment.busy_for(Duration::from_millis(1)),
        }
        self.registers.analog &= !analog_off;
        self.registers.clock &= !clock_off;
    }

    fn display(&mut self, environment: &mut Environment, mode_2: bool) {
        let colour = environment.unit.glass.inks.iter().copied().find(|ink| ink.is_colour());
        let len = match (lut::len(self.chip), self.registers.waveform) {
            (None, Waveform::Uploaded { bytes }) => lut::len_within(bytes),
            (len, _) => len,
        };
        let table = &self.registers.lut[..len.unwrap_or(0)];
        let drive = match self.registers.waveform {
            _ if !self.registers.analog || !self.registers.clock => {
                Err("a refresh without power: the clock or the analog supply is off".into())
            }
            Waveform::None => {
                Err("a refresh with no waveform: none was loaded from OTP or uploaded".into())
            }
            Waveform::Uploaded { bytes } if bytes < table.len() => Err(format!(
                "a refresh with no waveform: {bytes} bytes were uploaded, and the {} takes {}",
                self.chip,
                table.len()
            )),
            Waveform::Uploaded { .. } if len.is_some() => {
                if lut::has_unknown_rate(table) {
                    environment.note(
                        "no datasheet gives frame rate code 0 a rate; the glass is drawn for 50 Hz",
                    );
                }
                let hertz = self.line_hertz(environment, table.len());
                lut::run(table, mode_2, self.registers.source_voltages, hertz, colour)
            }
            Waveform::Uploaded { .. } => {
                environment.note(
                    "this chip's uploaded waveform is not modelled; the glass is drawn as if it \
                     worked",
                );
                Ok((
                    factory_lut::effects(Refresh::Full, colour),
                    environment.unit.refresh_time(Refresh::Full),
                ))
            }
            Waveform::Otp(kind) => {
                Ok((factory_lut::effects(kind, colour), environment.unit.refresh_time(kind)))
            }
        };
        let (effects, time) = match drive {
            Ok(drive) => drive,
            Err(violation) => {
                environment.violation(violation);
                return environment.busy_for(BOOSTER_TIME);
            }
        };
        let uploaded = matches!(self.registers.waveform, Waveform::Uploaded { .. });
        environment.last_waveform = uploaded.then(|| table.to_vec());
        environment.last_vcom = Some(self.registers.vcom);
        if environment.refresh_for(if uploaded { time + BOOSTER_TIME } else { time }) {
            environment.glass.drive(|source, gate| {
                self.row_at(source, gate).map_or(Effect::NONE, |row| effects[row])
            });
            // The border follows a row of the waveform, or else is held at a level and keeps its ink.
            if self.registers.border >> 6 == 0 {
                environment.glass.drive_border(effects[usize::from(self.registers.border & 3)]);
            }
        }
        let ping_pong = self.registers.options[5] & 0x40 != 0;
        if mode_2 && ping_pong {
            self.ram.swap();
        } else if self.chip.one_ram {
            self.ram.keep_as_old();
        }
    }

    fn line_hertz(&self, environment: &mut Environment, table_len: usize) -> f32 {
        let after_reset = match self.chip.name.as_str() {
            "SSD1608" => [Some(0x02), Some(0x08)],
            "SSD1675B" => [Some(0x30), Some(0x0a)],
            _ => [None; 2],
        };
        let value = |at: usize| self.registers.line_timing[at].or(after_reset[at]);
        let lines =
            value(0).map(|dummy_lines| self.registers.gates + usize::from(dummy_lines & 0x7f));
        let hertz = lines
            .zip(value(1))
            .and_then(|(lines, width)| lut::hertz_of_lines(table_len, lines, width));
        if hertz.is_none() && table_len <= 100 {
            environment
                .note("the frame rate of this waveform is unknown; the glass is drawn as on an SSD1675B, or else for 50 Hz");
        }
        let like_ssd1675b = || lut::hertz_of_lines(100, lines?, value(1)?);
        hertz.or_else(like_ssd1675b).unwrap_or(50.0)
    }

    /// The row of the waveform that drives the pixel on a source and a gate, if anything does.
    fn row_at(&self, source: usize, gate: usize) -> Option<usize> {
        let [content, outputs] = self.ram_options;
        let gates = self.registers.gates;
        let scan = self.registers.scan;
        // With only S8 to S167 in use, RAM starts at S8.
        let narrow = outputs & 0x80 != 0 && self.chip.name.starts_with("SSD1680");
        let x = if narrow { source.checked_sub(8).filter(|&x| x < 160)? } else { source };
        let mut row = Some(gate ^ usize::from(scan & 4 != 0)).filter(|&gate| gate < gates)?;
        if scan & 2 != 0 {
            row = row / 2 + row % 2 * gates.div_ceil(2);
        }
        if scan & 1 != 0 {
            row = gates - 1 - row;
        }
        let [new, old] = self.ram.bits(x, row)?;
        let treat =
            |bit: bool, option: u8| usize::from((bit && option & 4 == 0) != (option & 8 != 0));
        Some(2 * treat(old, content >> 4) + treat(new, content))
    }
}
