//! The SSD16xx family, from Solomon's datasheets and the command tables of GDEH116T91 and
//! GDEY027T91 §7.

mod factory_lut;
mod lut;
mod ram;
mod update;

use std::time::Duration;

use ram::Ram;

use super::Unit;
use super::environment::{Controller, Environment};
use super::unit::Defect;
use crate::chip::Chip;

/// How long a slow booster takes to come up.
const SLOW_BOOSTER_MS: u32 = 400;

/// What both kinds of reset restore.
struct AddressedRegisters {
    gates: usize,
    /// The third byte of register 0x01: GD, SM and TB.
    scan: u8,
    source_voltages: [u8; 3],
    vcom: u8,
    /// Registers 0x3a and 0x3b, once they are written.
    line_timing: [Option<u8>; 2],
    internal_sensor: bool,
    /// In sixteenths of a degree.
    temperature: i16,
    /// It came from command 0x1A, and not from a sensor.
    temperature_was_written: bool,
    border: u8,
    /// Command 0x31 has loaded what the CRC covers.
    has_all_waveforms: bool,
    stages: u8,
    sense_seconds: u8,
    /// Register 37.
    options: [u8; 10],
    user_id: [u8; 10],
    lut: Vec<u8>,
    /// How much of `lut` reads back. A chip that is not named takes a table of any known length.
    readable_lut: usize,
    waveform: update::Waveform,
    status: u8,
    crc: [u8; 2],
    clock: bool,
    analog: bool,
}

pub struct Ssd16xx {
    chip: &'static Chip,
    ram: Ram,
    registers: AddressedRegisters,
    /// Register 21, which a reset pulse alone leaves as it was.
    ram_options: [u8; 2],
    /// The command that data and reads belong to, and its data or the count of bytes read.
    command: Option<u8>,
    data: Vec<u8>,
    position: usize,
    asleep: bool,
    /// Until then it hears nothing, whatever BUSY says.
    deaf_until_us: u64,
    /// Until then it is busy with a load from OTP, and with nothing else.
    loads_until_us: u64,
}

impl AddressedRegisters {
    fn new(unit: &Unit) -> Self {
        let mut options = [0; 10];
        options[1..6].copy_from_slice(&unit.otp.display_modes);
        options[6..].copy_from_slice(&unit.otp.waveform_version);
        Self {
            gates: ram::size(unit).1,
            scan: 0,
            source_voltages: [0x41, 0xa8, 0x32],
            vcom: 0,
            line_timing: [None; 2],
            internal_sensor: false,
            temperature: 0x7ff,
            temperature_was_written: false,
            border: 0xc0,
            has_all_waveforms: false,
            // The datasheets give 0xff, which asks for display mode 2. Yet Waveshare's 2in66, Inky and
            // ESPHome never write it, and that is how they make a full refresh.
            stages: 0xf7,
            sense_seconds: 10,
            options,
            user_id: unit.otp.user_id,
            lut: vec![0; lut::len(unit.chip).unwrap_or(227)],
            readable_lut: ram::stand_in(unit).and_then(lut::len).unwrap_or(227),
            waveform: update::Waveform::None,
            // A chip with no check of its high voltage reads as "not ready" for good.
            status: if unit.faults.contains(&Defect::NoSupplyCheck) { 0x21 } else { 0x01 },
            crc: [0; 2],
            clock: false,
            analog: false,
        }
    }
}

impl Ssd16xx {
    pub fn new(unit: &Unit) -> Self {
        Self {
            chip: unit.chip,
            ram: Ram::new(unit),
            registers: AddressedRegisters::new(unit),
            ram_options: [0; 2],
            command: None,
            data: Vec::new(),
            position: 0,
            asleep: false,
            deaf_until_us: 0,
            loads_until_us: 0,
        }
    }

    fn sleep(&mut self, environment: &mut Environment, mode: u8) {
        if mode & 1 == 0 {
            return;
        } else if std::mem::take(&mut self.registers.analog) {
            environment
                .violation("deep sleep with power left on; the analog supply must go off first");
        }
        if mode & 2 != 0 || matches!(&self.chip.name[..], "SSD1677" | "SSD1608") {
            self.ram.forget();
        }
        self.asleep = true;
    }

    /// Only VCOM and the user ID are modelled, and both need the clock. A bit that is set stays set.
    fn burn(&mut self, environment: &mut Environment, command: u8) {
        environment.burn_otp(command);
        let otp = &mut environment.unit.otp;
        let registers = &self.registers;
        match command {
            0x2a if registers.clock => otp.vcom_volts = f64::from(registers.vcom) / -40.0,
            0x36 if registers.clock => {
                otp.user_id.iter_mut().zip(registers.user_id).for_each(|(cell, bits)| *cell |= bits)
            }
            _ => {}
        }
    }

    /// Commands 14, 15 and 28 measure something, and need the clock and the analog supply.
    fn can_sense(&self, environment: &mut Environment, command: u8) -> bool {
        let can = self.registers.clock && self.registers.analog;
        if !can {
            environment.violation(format!(
                "sensing (command {command:#04x}) without the analog supply; `22 c0` comes first"
            ));
        }
        can
    }

    fn detect(&mut self, environment: &mut Environment, command: u8, fails: bool, flag: u8) {
        if !environment.has(Defect::NoSupplyCheck) && self.can_sense(environment, command) {
            self.registers.status = self.registers.status & !flag | if fails { flag } else { 0 };
            environment.busy_for(Duration::from_millis(10));
        }
    }

    /// The data of command 0x14 is a pause, in tens of milliseconds less one, and a number of tries.
    fn detect_high_voltage(&mut self, environment: &mut Environment, setting: u8) {
        let allowed_ms = 10 * (u32::from(setting >> 4 & 7) + 1) * u32::from(setting & 7);
        let is_late = environment.has(Defect::SlowBooster) && allowed_ms < SLOW_BOOSTER_MS;
        self.detect(environment, 0x14, is_late || environment.has(Defect::NoHighVoltage), 0x20);
    }

    /// The unit's own CRC comes only of a right reading: RAM filled with ones, and OTP loaded.
    fn compute_crc(&mut self, environment: &mut Environment) {
        let disorder = self.ram.disorder() ^ u16::from(!self.registers.has_all_waveforms);
        self.registers.crc =
            (u16::from_be_bytes(environment.unit.otp.crc) ^ disorder).to_be_bytes();
        environment.busy_for(Duration::from_millis(20));
    }
}

impl Controller for Ssd16xx {
    fn reset(&mut self, environment: &mut Environment) {
        self.ram.reset_addresses();
        self.registers = AddressedRegisters::new(&environment.unit);
        self.command = None;
        self.asleep = false;
        environment.busy_for(Duration::from_millis(2));
    }

    fn command(&mut self, environment: &mut Environment, command: u8) -> bool {
        // The status has a busy flag, so it can be read at any time. One driver polls with the 0x71
        // of another family, which is no command here, and three follow 0x20 with the empty 0xff.
        let is_harmless = matches!(command, 0x2f | 0x71 | 0xff) && !self.asleep;
        let is_early_counter =
            matches!(command, 0x4e | 0x4f) && environment.now_us < self.loads_until_us;
        if is_early_counter {
            environment.note(
                "a RAM counter was set during a load from OTP, as Waveshare's 1.54-inch V2 driver \
                 does; no datasheet says whether it is heard, and here it is",
            );
        }
        let heard = is_harmless || is_early_counter || environment.admits(command, self.asleep);
        let heard = heard && environment.now_us >= self.deaf_until_us;
        self.command = heard.then_some(command);
        self.position = 0;
        self.data.clear();
        match self.command {
            Some(0x08 | 0x2a | 0x30 | 0x36 | 0x39) => self.burn(environment, command),
            Some(0x16 | 0x17) if matches!(&self.chip.name[..], "SSD1683" | "SSD1685") => {
                environment.burn_otp(command)
            }
            Some(0x12) => {
                self.reset(environment);
                self.ram_options = [0; 2];
                if environment.has(Defect::DeafAfterReset) {
                    self.deaf_until_us = environment.now_us + 10_000;
                }
            }
            Some(0x14) => self.detect_high_voltage(environment, 0),
            Some(0x15) => {
                self.detect(environment, command, environment.has(Defect::LowSupply), 0x10)
            }
            Some(0x20) => self.activate(environment),
            Some(0x28) if self.can_sense(environment, command) => {
                self.registers.vcom =
                    environment.sense_vcom(0.0, 25.0).unwrap_or(self.registers.vcom);
                environment.busy_for(Duration::from_secs(self.registers.sense_seconds.into()));
            }
            Some(0x31) if self.registers.clock => {
                self.registers.has_all_waveforms = true;
                environment.busy_for(Duration::from_millis(5));
            }
            Some(0x34) if !environment.has(Defect::NoCrc) => self.compute_crc(environment),
            Some(0x2f) => return !self.chip.one_ram,
            Some(0x1f) => return self.chip.name == "SSD1680A",
            Some(0x33) => return !environment.has(Defect::NoLutReadback),
            Some(0x1b | 0x27 | 0x2d | 0x2e | 0x35) => return true,
            _ => {}
        }
        false
    }

    fn data(&mut self, environment: &mut Environment, byte: u8) {
        let Some(command) = self.command else { return };
        if let 0x24 | 0x26 = command {
            if !self.ram.write(usize::from(command == 0x26), byte) {
                environment.violation(format!(
                    "a write outside RAM (command {command:#04x}); \
                     check the entry mode, window and counters"
                ));
            }
            return;
        }
        let at = self.data.len();
        let registers = &mut self.registers;
        self.data.push(byte);
        let store = |register: &mut [u8]| register.get_mut(at).map_or((), |place| *place = byte);
        match (command, &self.data[..]) {
            (0x01, &[low, high]) => {
                registers.gates = usize::from(u16::from_le_bytes([low, high & 3])) + 1
            }
            (0x01, &[_, _, scan]) => registers.scan = scan,
            (0x04, _) => store(&mut registers.source_voltages),
            (0x10, &[mode]) => self.sleep(environment, mode),
            (0x14, &[setting]) => self.detect_high_voltage(environment, setting),
            (0x3c, &[border]) => registers.border = border,
            (0x18, &[sensor]) => registers.internal_sensor = sensor == 0x80,
            (0x1a, &[degrees]) => {
                registers.temperature = i16::from(degrees.cast_signed()) * 16;
                registers.temperature_was_written = true;
            }
            (0x1a, &[_, fraction]) if self.chip.name != "SSD1680A" => {
                registers.temperature += i16::from(fraction >> 4)
            }
            (0x21, _) => store(&mut self.ram_options),
            (0x22, &[stages]) => registers.stages = stages,
            (0x29, &[duration]) => registers.sense_seconds = (duration & 0x0f) + 1,
            (0x2c, &[vcom]) => registers.vcom = vcom,
            // Waveshare's drivers send the voltages along as part of the table, with no harm.
            (0x32, _) => {
                store(&mut registers.lut);
                registers.waveform = update::Waveform::Uploaded { bytes: at + 1 };
            }
            (0x3a | 0x3b, &[value]) => {
                registers.line_timing[usize::from(command - 0x3a)] = Some(value)
            }
            (0x37, _) => store(&mut registers.options),
            (0x38, _) => store(&mut registers.user_id),
            (0x46 | 0x47, &[pattern]) => {
                self.ram.fill(usize::from(command == 0x46), pattern);
                environment.busy_for(Duration::from_millis(10));
            }
            (_, data) => self.ram.set_register(command, data),
        }
    }

    fn output(&self, environment: &Environment) -> Option<u8> {
        let registers = &self.registers;
        let at = self.position;
        let temperature = (registers.temperature << 4).to_be_bytes();
        match (self.command?, at) {
            (0x1b, 0) => Some(temperature[0]),
            (0x1b, 1) if self.chip.name != "SSD1680A" => Some(temperature[1]),
            (0x1f, 0) => Some(0x0d),
            (0x27, 0) => Some(0xa5),
            (0x27, _) => self.ram.read(),
            (0x2d, 0) => Some(registers.options[0]),
            (0x2d, 1) => Some(registers.vcom),
            (0x2d, _) => registers.options.get(at - 1).copied(),
            (0x2e, _) => registers.user_id.get(at).copied(),
            (0x2f, 0) => Some(registers.status | u8::from(environment.is_busy()) << 2),
            (0x33, _) if at < registers.readable_lut => registers.lut.get(at).copied(),
            (0x35, _) => registers.crc.get(at).copied(),
            _ => None,
        }
    }

    fn byte_was_read(&mut self, _: &mut Environment) {
        if self.command == Some(0x27) && self.position > 0 {
            self.ram.step();
        }
        self.position += 1;
    }

    fn is_asleep(&self) -> bool {
        self.asleep
    }

    fn is_powered(&self) -> bool {
        self.registers.analog
    }
}
