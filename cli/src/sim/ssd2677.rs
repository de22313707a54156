//! The SSD2677, from the command table of GDEM102F91 §7.

use std::time::Duration;

use super::glass::Effect;
use super::unit::Defect;
use super::world::{Controller, World, noise};
use crate::{Ink, Refresh};

const SOURCES: usize = 960;
const GATES: usize = 680;
const RAM_BYTES: usize = SOURCES * GATES / 4;

pub struct Ssd2677 {
    ram: Vec<u8>,
    /// The command that data and reads belong to, and its data or the count of bytes so far.
    command: Option<u8>,
    data: Vec<u8>,
    position: usize,
    /// The first byte of register 00. Bit 3 scans the gates up, and bit 2 the sources to the right.
    scan: u8,
    resolution: (usize, usize),
    vcom: Option<u8>,
    sensed: u8,
    powered: bool,
    asleep: bool,
}

impl Ssd2677 {
    pub fn new() -> Self {
        Self {
            ram: noise(RAM_BYTES, 2677),
            command: None,
            data: Vec::new(),
            position: 0,
            scan: 0x0f,
            resolution: (SOURCES, GATES),
            vcom: None,
            sensed: 0,
            powered: false,
            asleep: false,
        }
    }

    fn refresh(&mut self, world: &mut World) {
        if !self.powered {
            return world.violation("a refresh without power; command 04 comes first");
        }
        (world.last_waveform, world.last_vcom) = (None, self.vcom);
        if !world.refresh_for(world.unit.refresh_time(Refresh::Full)) {
            return;
        }
        let ((width, height), first_source) = (self.resolution, world.unit.glass.first_source);
        let effects = [Ink::Black, Ink::White, Ink::Yellow, Ink::Red].map(Effect::to);
        world.glass.drive(|x, y| {
            let x = x + first_source;
            if x >= width || y >= height {
                return Effect::NONE;
            }
            let column = if self.scan & 0x04 == 0 { width - 1 - x } else { x };
            let row = if self.scan & 0x08 == 0 { height - 1 - y } else { y };
            let byte = self.ram[row * width.div_ceil(4) + column / 4];
            effects[usize::from(byte >> (6 - 2 * (column % 4)) & 3)]
        });
    }
}

impl Controller for Ssd2677 {
    fn reset(&mut self, world: &mut World) {
        *self = Self::new();
        world.busy_for(Duration::from_millis(5));
    }

    fn command(&mut self, world: &mut World, command: u8) -> bool {
        self.command = world.admits(command, self.asleep).then_some(command);
        (self.data, self.position) = (Vec::new(), 0);
        match self.command {
            Some(0x02) if std::mem::take(&mut self.powered) => {
                world.busy_for(Duration::from_millis(40))
            }
            Some(0x04) if world.has(Defect::NoHighVoltage) || world.has(Defect::LowSupply) => {
                world.hang()
            }
            Some(0x04) => {
                self.powered = true;
                world.busy_for(Duration::from_millis(90));
            }
            Some(0x40) => world.busy_for(Duration::from_millis(5)),
            Some(0x90 | 0x91) => world.burn_otp(command),
            _ => {}
        }
        matches!(self.command, Some(0x40 | 0x70 | 0x81 | 0x92))
    }

    fn data(&mut self, world: &mut World, byte: u8) {
        let Some(command) = self.command else { return };
        if command == 0x10 {
            let (width, height) = self.resolution;
            match self.ram[..width.div_ceil(4) * height].get_mut(self.position) {
                Some(cell) => *cell = byte,
                None => world.violation("a write outside RAM: more pixels than command 61 set"),
            }
            self.position += 1;
            return;
        }
        self.data.push(byte);
        match (command, &self.data[..]) {
            (0x00, &[scan]) => self.scan = scan,
            (0x07, [0xa5]) if self.powered => {
                world.violation("deep sleep with power left on; command 02 comes first")
            }
            (0x07, [0xa5]) => self.asleep = true,
            (0x12, [_]) => self.refresh(world),
            (0x61, &[a, b, c, d]) => {
                let side = |high: u8, low: u8, limit: usize| {
                    usize::from(u16::from_be_bytes([high & 3, low])).min(limit)
                };
                self.resolution = (side(a, b, SOURCES), side(c, d, GATES));
            }
            (0x80, &[setting]) if setting & 1 == 1 && !self.powered => {
                world.violation("VCOM sensing without the analog supply")
            }
            (0x80, &[setting]) if setting & 1 == 1 => {
                self.sensed = world.sense_vcom(50.0);
                world.busy_for(Duration::from_secs(5) * u32::from((setting >> 4 & 3) + 1));
            }
            (0x82, &[value]) => self.vcom = (value & 0x80 != 0).then_some(value & 0x7f),
            _ => {}
        }
    }

    fn output(&self, world: &World) -> Option<u8> {
        match (self.command?, self.position) {
            (0x40, 0) => Some((world.unit.celsius.floor() as i8).cast_unsigned()),
            (0x70, 0) => Some(0x07),
            (0x81, 0) => Some(0x80 | self.sensed),
            (0x92, 0) => Some(0xa5),
            (0x92, after_dummy) => {
                Some(*world.unit.otp.bytes.get(after_dummy - 1).unwrap_or(&0xff))
            }
            _ => None,
        }
    }

    fn byte_was_read(&mut self, world: &mut World) {
        if world.is_busy() {
            world.violation("a read during BUSY; a wait is missing");
        }
        self.position += 1;
    }

    fn is_asleep(&self) -> bool {
        self.asleep
    }

    fn is_powered(&self) -> bool {
        self.powered
    }
}
