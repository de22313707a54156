//! The streamed chips: the UC81xx from UltraChip's datasheets, the SSD2677 from GDEM102F91 §7, and
//! the colour chips that have no public datasheet from their drivers' traffic.

mod factory_otp;
mod pixels;
mod reads;
mod tables;

use std::collections::BTreeMap;
use std::time::Duration;

use pixels::{Area, Dialect, Planes};

use super::Unit;
use super::environment::{Controller, Environment};
use super::glass::Effect;
use super::unit::Defect;
use crate::chip::{Chip, Family};
use crate::frame::Ink;
use crate::panel::Refresh;

/// Real panels take 5 to 185 ms longer than their tables.
const AROUND_A_TABLE: Duration = Duration::from_millis(40);

/// What a reset restores.
#[derive(Default)]
struct StreamedRegisters {
    /// The last data of each command.
    values: BTreeMap<u8, Vec<u8>>,
    window: Option<Area>,
    in_window: bool,
    has_tables: bool,
    sensed: u8,
    powered: bool,
    has_band_gap: bool,
    has_sensor_error: bool,
}

pub struct Streamed {
    chip: &'static Chip,
    dialect: Dialect,
    planes: Planes,
    /// From address 0. The rest reads as 0xff.
    otp: Vec<u8>,
    registers: StreamedRegisters,
    /// The command that data and reads belong to, and the count of bytes so far.
    command: Option<u8>,
    position: usize,
    powering_off: bool,
    asleep: bool,
}

impl StreamedRegisters {
    fn first(&self, command: u8) -> Option<u8> {
        self.values.get(&command)?.first().copied()
    }
}

impl Streamed {
    pub fn new(unit: &Unit) -> Self {
        Self {
            chip: unit.chip,
            dialect: Dialect::of(unit.chip),
            planes: Planes::new(unit),
            otp: unit.otp.bytes.clone().unwrap_or_else(|| factory_otp::bytes(unit)),
            registers: StreamedRegisters::default(),
            command: None,
            position: 0,
            powering_off: false,
            asleep: false,
        }
    }

    fn is_ultrachip(&self) -> bool {
        self.chip.family == Family::Uc81xx
    }

    /// Some chips start a refresh on the command, and the others on its data byte.
    fn refreshes_at_once(&self) -> bool {
        self.is_ultrachip() || self.chip.family == Family::Acep
    }

    /// The sources and gates in use. Register 0x61 outranks the presets of register 0x00.
    fn resolution(&self, environment: &Environment) -> (usize, usize) {
        let word = |high: u8, low: u8| usize::from(u16::from_be_bytes([high & 7, low]));
        let preset = usize::from(self.registers.first(0x00).unwrap_or(0x0f) >> 6);
        let (width, height) =
            match (self.registers.values.get(&0x61).map(Vec::as_slice), self.chip.name.as_str()) {
                (Some(&[width, height]), _) => (width.into(), height.into()),
                (Some(&[width, high, low]), _) => (width.into(), word(high, low)),
                (Some(&[a, b, c, d, ..]), _) => (word(a, b), word(c, d)),
                // With the bits of a reset, drivers of three libraries leave the resolution to OTP.
                (_, "UC8151" | "UC8151D") if preset > 0 => {
                    [(96, 252), (128, 296), (160, 296)][preset - 1]
                }
                (_, "UC8176") => [(400, 300), (320, 300), (320, 240), (200, 300)][preset],
                (_, "UC8159") => [(640, 480), (600, 450), (640, 448), (600, 448)][preset],
                (_, "UC8175") => [(80, 160), (80, 128), (64, 128), (64, 96)][preset],
                (_, "SSD2677") => (960, 680),
                // The newer chips take it from OTP.
                _ => (
                    environment.unit.glass.width.next_multiple_of(8),
                    environment.unit.glass.height,
                ),
            };
        (width.min(self.planes.size.0), height.min(self.planes.size.1))
    }

    /// The part of RAM that planes and refreshes keep to.
    fn area(&self, environment: &Environment) -> Area {
        let (width, height) = self.resolution(environment);
        let whole = Area { left: 0, top: 0, width, height };
        match self.registers.window {
            Some(window) if self.registers.in_window => window,
            _ => whole,
        }
    }

    /// The waveform that a refresh takes from OTP.
    fn waveform(&self, environment: &mut Environment) -> Refresh {
        let is_forced = self.registers.first(0xe0).is_some_and(|source| source & 2 != 0);
        match self.registers.first(if self.is_ultrachip() { 0xe5 } else { 0xe6 }) {
            Some(code) if is_forced => environment.waveform_at(code),
            _ => Refresh::Full,
        }
    }

    fn refresh(&mut self, environment: &mut Environment) {
        self.refresh_area(environment, self.area(environment));
    }

    fn refresh_area(&mut self, environment: &mut Environment, area: Area) {
        if !self.registers.powered {
            return environment.violation("a refresh without power; command 0x04 comes first");
        }
        let setting = self.registers.first(0x00).unwrap_or(0x0f);
        let from_registers =
            self.is_ultrachip() && self.dialect != Dialect::Uc8159 && setting & 0x20 != 0;
        if from_registers && !self.registers.has_tables {
            return environment.violation(
                "a refresh with no waveform: register 0x00 asks for uploaded tables, and there are \
                 none",
            );
        }
        if self.dialect == Dialect::Uc8157 && self.registers.has_tables {
            environment.note(tables::NOT_MODELLED);
        }
        let border = self.registers.values.get(&0x50).map_or(&[][..], Vec::as_slice);
        let (polarity, _) = pixels::polarity_and_border(&environment.unit.glass, border);
        let uploaded =
            if from_registers { self.run_tables(environment, setting, polarity) } else { None };
        let uploaded = match uploaded.transpose() {
            Ok(uploaded) => uploaded,
            Err(violation) => return environment.violation(violation),
        };
        let kind = if from_registers { Refresh::Full } else { self.waveform(environment) };
        let vcom = self.registers.first(0x82);
        let tables = self.registers.values.range(0x20..=0x24).flat_map(|(_, table)| table);
        environment.last_waveform = from_registers.then(|| tables.copied().collect());
        environment.last_vcom = if self.dialect == Dialect::Uc8159 || from_registers {
            vcom
        } else if self.is_ultrachip() {
            // The waveform in OTP brings its own VCOM (UC8176, "Power Management").
            Some(((-0.1 - environment.unit.otp.vcom_volts) / 0.05).round() as u8)
        } else {
            vcom.filter(|vcom| vcom & 0x80 != 0).map(|vcom| vcom & 0x7f)
        };
        let time =
            uploaded.map_or(environment.unit.refresh_time(kind), |(_, time)| time + AROUND_A_TABLE);
        if !environment.refresh_for(time) {
            return;
        }
        let mut reading =
            pixels::Reading::new(self.dialect, &environment.unit.glass, setting, border, kind);
        let is_in_red_mode = self.dialect == Dialect::TwoPlanes && setting & 0x10 == 0;
        if let Some((effects, _)) = uploaded {
            reading.use_tables(effects);
        } else if is_in_red_mode
            && environment.unit.glass.inks.len() == 2
            && self.planes.has_detail(1, area)
        {
            // The OTP of black-and-white glass has "black to white" where red mode looks for red, and
            // tables that end on black in the other two places. Adafruit and bb_epaper drive it so.
            let effect = |second: u8| {
                Effect::to(if second == polarity >> 1 { Ink::Black } else { Ink::White })
            };
            reading.use_tables([[effect(0), effect(1)]; 2]);
        }
        let (width, height) = self.resolution(environment);
        environment.glass.drive_border(reading.border);
        environment.glass.drive(|source, gate| {
            if source >= width || gate >= height {
                return Effect::NONE;
            }
            let x = if setting & 0x04 == 0 { width - 1 - source } else { source };
            let y = if setting & 0x08 == 0 { height - 1 - gate } else { gate };
            if area.contains(x, y) { reading.effect(self.planes.at(x, y)) } else { Effect::NONE }
        });
        // N2OCP asks for this. The older chips lack that bit, and drivers rely on them to do it anyway.
        let is_asked_to_copy = matches!(border, [first, _, ..] if first & 0x08 != 0);
        let always_copies =
            matches!(&self.chip.name[..], "UC8151" | "UC8151D" | "UC8176") && setting & 0x10 != 0;
        if is_asked_to_copy || always_copies {
            self.planes.copy_new_to_old();
        }
    }

    fn sleep(&mut self, environment: &mut Environment) {
        if self.registers.powered {
            return environment
                .violation("deep sleep with power left on; command 0x02 comes first");
        }
        self.planes.forget();
        self.asleep = true;
    }

    fn sense_vcom(&mut self, environment: &mut Environment, setting: u8) {
        if !self.registers.powered {
            return environment.violation("VCOM sensing without the analog supply");
        }
        let time = usize::from(setting >> 4 & 3);
        let (seconds, zero) = match self.dialect {
            Dialect::FourInks => ([5, 10, 15, 20][time], 0.0),
            Dialect::Uc8159 => ([3, 5, 8, 10][time], 0.0),
            _ => ([3, 5, 8, 10][time], -0.1),
        };
        self.registers.sensed = environment.sense_vcom(zero, 50.0).unwrap_or(0);
        environment.busy_for(Duration::from_secs(seconds));
    }

    fn power_on(&mut self, environment: &mut Environment) {
        if environment.has(Defect::NoHighVoltage) || environment.has(Defect::LowSupply) {
            return environment.hang();
        }
        self.registers.powered = true;
        environment.busy_for(Duration::from_millis(90));
    }
}

impl Controller for Streamed {
    /// RAM outlasts a reset: drivers rely on that for the old picture.
    fn reset(&mut self, environment: &mut Environment) {
        self.registers = StreamedRegisters::default();
        self.command = None;
        self.asleep = false;
        environment.busy_for(Duration::from_millis(if environment.has(Defect::SlowReset) {
            37
        } else {
            5
        }));
    }

    fn command(&mut self, environment: &mut Environment, command: u8) -> bool {
        // Drivers poll 0x71 during BUSY, and some send the sleep as the booster is still stopping.
        let is_early_sleep = command == 0x07 && self.powering_off && environment.is_busy();
        if is_early_sleep {
            environment.note(
                "deep sleep was sent while the booster was still stopping; no datasheet says \
                 whether it is heard",
            );
        }
        let heard = (command == 0x71 && !self.asleep)
            || is_early_sleep
            || environment.admits(command, self.asleep);
        self.command = heard.then_some(command);
        self.position = 0;
        if !heard {
            return false;
        }
        self.registers.values.remove(&command);
        self.powering_off &= command == 0x71;
        if command == 0x02 {
            self.registers.has_band_gap = false;
        }
        if command == 0x40 {
            self.registers.has_sensor_error =
                self.uses_external_sensor() && environment.unit.external_celsius.is_none();
        }
        match command {
            0x02 if std::mem::take(&mut self.registers.powered) => {
                self.powering_off = true;
                environment.busy_for(Duration::from_millis(40));
            }
            0x04 => self.power_on(environment),
            0x05 if self.is_ultrachip() => self.registers.has_band_gap = true,
            0xa2 if self.chip.name == "JD79653A" => environment.busy_for(Duration::from_millis(1)),
            0x12 if self.refreshes_at_once() => self.refresh(environment),
            0x20..=0x27 if self.is_ultrachip() => self.registers.has_tables = true,
            0x40 if self.chip.status.is_some() && !environment.has(Defect::NoTemperatureBusy) => {
                environment.busy_for(Duration::from_millis(5))
            }
            0x90 if self.is_ultrachip() => {}
            0x91 | 0x92 if self.is_ultrachip() => self.registers.in_window = command == 0x91,
            0x90 | 0x91 | 0xa0 | 0xa1 => environment.burn_otp(command),
            0xa5 if !self.is_ultrachip() => environment.busy_for(Duration::from_millis(1)),
            _ => {}
        }
        self.answer(environment, 0).is_some()
    }

    fn data(&mut self, environment: &mut Environment, byte: u8) {
        let Some(command) = self.command else { return };
        let header = self.registers.values.get(&command).and_then(|data| Area::of_header(data));
        let place = match (command, header) {
            (0x14 | 0x15, Some(area)) if self.chip.name == "EK79652" => {
                Some((usize::from(command - 0x14), 1, area))
            }
            _ => self
                .dialect
                .plane(command)
                .map(|(plane, bits)| (plane, bits, self.area(environment))),
        };
        if let Some((plane, bits, area)) = place {
            if !self.planes.write(plane, bits, area, self.position, byte) {
                environment.violation(
                    "a write outside RAM: more pixels than command 0x61 or the window set",
                );
            }
            self.position += 1;
            return;
        }
        let data = self.registers.values.entry(command).or_default();
        data.push(byte);
        let data = data[..data.len().min(10)].to_vec();
        match (command, &data[..]) {
            (0x00, &[setting]) if setting & 1 == 0 => self.registers = StreamedRegisters::default(),
            (0x07, [0xa5]) => self.sleep(environment),
            (0x12, [_]) if !self.refreshes_at_once() => self.refresh(environment),
            (0x16, _) if self.chip.name == "EK79652" => {
                if let Some(area) = Area::of_header(&data) {
                    self.refresh_area(environment, area);
                }
            }
            (0x17, &[sequence @ (0xa5 | 0xa7)]) => {
                self.registers.powered = true;
                self.refresh(environment);
                self.registers.powered = false;
                if sequence == 0xa7 {
                    self.sleep(environment);
                }
            }
            (0x80, &[setting]) if setting & 1 == 1 => self.sense_vcom(environment, setting),
            (0x83, [.., on]) if !self.is_ultrachip() && data.len() == 9 => {
                self.registers.window = Area::parse(&data);
                self.registers.in_window = on & 1 == 1;
            }
            (0x90, _) => self.registers.window = Area::parse(&data).or(self.registers.window),
            _ => {}
        }
    }

    fn output(&self, environment: &Environment) -> Option<u8> {
        self.answer(environment, self.position)
    }

    fn byte_was_read(&mut self, environment: &mut Environment) {
        if environment.is_busy() && self.command != Some(0x71) {
            environment.violation("a read during BUSY; a wait is missing");
        }
        self.position += 1;
    }

    fn is_asleep(&self) -> bool {
        self.asleep
    }

    fn is_powered(&self) -> bool {
        self.registers.powered
    }
}
