//! The SSD1677, SSD1680 and SSD1680A (GDEY027T91 §7, GDEH116T91 §7).

use super::{Plane, Power};
use crate::panel::Chip;
use crate::script::Step;
use crate::{Frame, Ink, Panel, Script, Waveform};

const GATE_VOLTAGE: u8 = 0x03;
const SOURCE_VOLTAGES: u8 = 0x04;
const DEEP_SLEEP: u8 = 0x10;
const ENTRY_MODE: u8 = 0x11;
const SOFT_RESET: u8 = 0x12;
const DETECT_HIGH_VOLTAGE: u8 = 0x14;
const DETECT_SUPPLY: u8 = 0x15;
const CHOOSE_SENSOR: u8 = 0x18;
const WRITE_TEMPERATURE: u8 = 0x1a;
const READ_TEMPERATURE: u8 = 0x1b;
const READ_REVISION: u8 = 0x1f;
const ACTIVATE: u8 = 0x20;
const UPDATE_STAGES: u8 = 0x22;
const WRITE_NEW_RAM: u8 = 0x24;
const WRITE_OLD_RAM: u8 = 0x26;
const READ_RAM: u8 = 0x27;
const SENSE_VCOM: u8 = 0x28;
const SENSE_DURATION: u8 = 0x29;
const WRITE_VCOM: u8 = 0x2c;
pub const READ_OPTIONS: u8 = 0x2d;
pub const READ_USER_ID: u8 = 0x2e;
const READ_STATUS: u8 = 0x2f;
const WRITE_LUT: u8 = 0x32;
const READ_LUT: u8 = 0x33;
const COMPUTE_CRC: u8 = 0x34;
pub const READ_CRC: u8 = 0x35;
const END_OPTION: u8 = 0x3f;
const CHOOSE_RAM: u8 = 0x41;
const X_WINDOW: u8 = 0x44;
const Y_WINDOW: u8 = 0x45;
const X_COUNTER: u8 = 0x4e;
const Y_COUNTER: u8 = 0x4f;

// The stages of register 22.
const CLOCK_ON: u8 = 0x80;
const ANALOG_ON: u8 = 0x40;
const LOAD_TEMPERATURE: u8 = 0x20;
const LOAD_WAVEFORM: u8 = 0x10;
pub const MODE_2: u8 = 0x08;
const ANALOG_OFF: u8 = 0x02;
const CLOCK_OFF: u8 = 0x01;

/// X and then Y, both counting up. The datasheets' own 01 gives a mirror image.
const ROWS_FROM_THE_TOP: u8 = 0x03;

/// What command 1F reads on an SSD1680A. No other datasheet has that command.
pub const SSD1680A_REVISION: u8 = 0x0d;

pub const VCOM_STEP_MILLIVOLTS: i32 = -25;
pub const VCOM_CODES: std::ops::RangeInclusive<u8> = 0x08..=0x78;
pub const MAX_SENSE_SECONDS: u8 = 16;

/// The byte that command 2F reads.
#[derive(Clone, Copy)]
pub struct Status(pub u8);

impl Status {
    /// Two bits are always 0 and the chip's ID is 01, which no dead line gives.
    pub fn is_plausible(self) -> bool {
        self.0 & 0xc3 == 0x01
    }

    pub fn lacks_high_voltage(self) -> bool {
        self.0 & 0x20 != 0
    }

    pub fn supply_is_low(self) -> bool {
        self.0 & 0x10 != 0
    }
}

pub fn soft_reset() -> Script {
    Script::new().cmd(SOFT_RESET, &[]).wait()
}

pub fn read_status() -> Script {
    Script::new().read(READ_STATUS, 1)
}

pub fn read_revision() -> Script {
    Script::new().read(READ_REVISION, 1)
}

/// Runs stages of an update, and waits for them.
pub fn update(stages: u8) -> Script {
    Script::new().cmd(UPDATE_STAGES, &[stages]).cmd(ACTIVATE, &[]).wait()
}

/// Splits an update into the part that loads OTP, if it has one, and the rest. Whatever is written
/// between the two survives.
pub fn split_off_load(stages: u8) -> (Script, u8) {
    let loads = stages & (LOAD_TEMPERATURE | LOAD_WAVEFORM);
    let load = if loads == 0 {
        Script::new()
    } else {
        update(CLOCK_ON | loads | stages & MODE_2 | CLOCK_OFF)
    };
    (load, stages & !loads)
}

/// Measures the temperature, and loads the waveform and voltages that OTP holds for it.
pub fn load_otp() -> Script {
    const INTERNAL: u8 = 0x80;
    Script::new()
        .cmd(CHOOSE_SENSOR, &[INTERNAL])
        .then(update(CLOCK_ON | LOAD_TEMPERATURE | LOAD_WAVEFORM | CLOCK_OFF))
}

/// Loads what OTP holds for a temperature of our choosing.
pub fn load_otp_for(celsius: i8) -> Script {
    Script::new()
        .cmd(WRITE_TEMPERATURE, &[celsius.cast_unsigned(), 0])
        .then(update(CLOCK_ON | LOAD_WAVEFORM | CLOCK_OFF))
}

pub fn read_temperature() -> Script {
    Script::new().read(READ_TEMPERATURE, 2)
}

/// Switches the booster on and leaves it on. Ends with a read of the [`Status`].
pub fn check_supplies() -> Script {
    const UP_TO_SEVEN_TRIES_20_MS_APART: u8 = 0x17;
    const BELOW_2V3: u8 = 0x04;
    update(CLOCK_ON | ANALOG_ON)
        .cmd(DETECT_HIGH_VOLTAGE, &[UP_TO_SEVEN_TRIES_20_MS_APART])
        .wait()
        .cmd(DETECT_SUPPLY, &[BELOW_2V3])
        .wait()
        .then(read_status())
}

pub fn power_off() -> Script {
    update(CLOCK_ON | ANALOG_OFF | CLOCK_OFF)
}

pub fn deep_sleep(mode: u8) -> Script {
    Script::new().cmd(DEEP_SLEEP, &[mode])
}

pub fn power_after(script: &Script, mut state: Power) -> Power {
    // Until the script sets the stages, assume the worst of them.
    let (mut stages, mut may_be_busy) = (ANALOG_ON, false);
    for step in script.steps() {
        match (step, state) {
            (Step::Reset, _) => state = Power::Off,
            (_, Power::Asleep) => {}
            (Step::Command(UPDATE_STAGES, data), _) => {
                stages = data.first().copied().unwrap_or(ANALOG_ON)
            }
            (Step::Command(ACTIVATE, _), _) if stages & ANALOG_OFF != 0 => state = Power::Off,
            (Step::Command(ACTIVATE, _), _) if stages & ANALOG_ON != 0 => state = Power::On,
            (Step::Command(DEEP_SLEEP, _), _) if may_be_busy => state = Power::On,
            (Step::Command(DEEP_SLEEP, data), _)
                if data.first().is_some_and(|mode| mode & 1 == 1) =>
            {
                state = Power::Asleep
            }
            _ => {}
        }
        may_be_busy = step.command() == Some(ACTIVATE) || (may_be_busy && step.command().is_some());
    }
    state
}

/// Reads the options. The second byte is the VCOM register.
pub fn read_options() -> Script {
    Script::new().read(READ_OPTIONS, 11)
}

pub fn read_otp() -> Script {
    read_options().read(READ_USER_ID, 10).cmd(COMPUTE_CRC, &[]).wait().read(READ_CRC, 2)
}

/// Needs the booster on. The result replaces the VCOM register, until the next load from OTP.
pub fn sense_vcom(seconds: u8) -> Script {
    Script::new()
        .cmd(SENSE_DURATION, &[0x40 + seconds - 1])
        .cmd(SENSE_VCOM, &[])
        .wait()
        .then(read_options())
}

pub fn set_vcom(code: u8) -> Script {
    Script::new().cmd(WRITE_VCOM, &[code])
}

pub fn write_lut(table: &[u8]) -> Script {
    Script::new().cmd(WRITE_LUT, table)
}

pub fn read_lut(len: usize) -> Script {
    Script::new().read(READ_LUT, len)
}

/// The table, and its voltages if it has them. No load from OTP may follow.
pub fn upload(waveform: &Waveform) -> Script {
    let mut script = write_lut(&waveform.table());
    let Some(tail) = waveform.tail else { return script };
    if let Some(end) = tail.end_option {
        script = script.cmd(END_OPTION, &[end]);
    }
    let [gate, vsh1, vsh2, vsl, vcom] = tail.codes;
    script.cmd(GATE_VOLTAGE, &[gate]).cmd(SOURCE_VOLTAGES, &[vsh1, vsh2, vsl]).then(set_vcom(vcom))
}

/// A rectangle at the top left of RAM.
#[derive(Clone, Copy)]
pub struct Window {
    pub chip: Chip,
    pub stride: usize,
    pub rows: usize,
}

impl Window {
    pub fn of(panel: &Panel) -> Self {
        Self {
            chip: panel.chips[0],
            stride: panel.glass.width.div_ceil(8),
            rows: panel.glass.height,
        }
    }

    /// OTP can change the reset values of all of these, so they go before every plane.
    pub fn open(self) -> Script {
        let [bottom_low, bottom_high] = (self.rows as u16 - 1).to_le_bytes();
        // X counts pixels on the SSD1677, and bytes on the others.
        let (left, right) = match self.chip {
            Chip::Ssd1677 => (vec![0, 0], (self.stride as u16 * 8 - 1).to_le_bytes().to_vec()),
            _ => (vec![0], vec![self.stride as u8 - 1]),
        };
        Script::new()
            .cmd(ENTRY_MODE, &[ROWS_FROM_THE_TOP])
            .cmd(X_WINDOW, &[&left[..], &right].concat())
            .cmd(Y_WINDOW, &[0, 0, bottom_low, bottom_high])
            .cmd(X_COUNTER, &left)
            .cmd(Y_COUNTER, &[0, 0])
    }

    pub fn write(self, plane: &Plane) -> Script {
        self.open().cmd(plane.command, &plane.bytes)
    }

    /// Reads a dummy byte, and then what RAM holds in place of `plane`.
    pub fn read(self, plane: &Plane) -> Script {
        self.open()
            .cmd(CHOOSE_RAM, &[u8::from(plane.command == WRITE_OLD_RAM)])
            .read(READ_RAM, 1 + plane.bytes.len())
    }
}

/// Numbers the first bytes of RAM and reads the start of the second row, so that the second byte
/// read is the length of a row. It avoids X addresses, whose form depends on the answer.
pub fn measure_row() -> Script {
    let numbered: Vec<u8> = (0..128).collect();
    let from_the_top = || Script::new().cmd(ENTRY_MODE, &[ROWS_FROM_THE_TOP]);
    from_the_top()
        .cmd(WRITE_NEW_RAM, &numbered)
        .then(soft_reset())
        .then(from_the_top())
        .cmd(Y_COUNTER, &[1, 0])
        .read(READ_RAM, 2)
}

pub fn new_plane(bytes: Vec<u8>) -> Plane {
    Plane { command: WRITE_NEW_RAM, name: "BW", polarity: "1 is white, 0 is black", bits: 1, bytes }
}

pub fn old_plane(bytes: Vec<u8>) -> Plane {
    Plane {
        command: WRITE_OLD_RAM,
        name: "RED",
        polarity: "1 is red, whatever the other plane holds",
        bits: 1,
        bytes,
    }
}

pub fn white_bits(frame: &Frame) -> Vec<u8> {
    frame.pack(1, |ink| u8::from(ink != Ink::Black))
}

pub fn picture_planes(panel: &Panel, frame: &Frame) -> Vec<Plane> {
    let red = panel
        .glass
        .inks
        .contains(&Ink::Red)
        .then(|| old_plane(frame.pack(1, |ink| u8::from(ink == Ink::Red))));
    [new_plane(white_bits(frame))].into_iter().chain(red).collect()
}

/// Sends each grey to its row of the waveform. `rows` are those of white, light, dark and black.
pub fn grey_planes(frame: &Frame, rows: [u8; 4]) -> Vec<Plane> {
    let row = |ink| rows[Ink::GREYS.iter().position(|&grey| grey == ink).unwrap_or(0)];
    let bit = |shift: u8| frame.pack(1, |ink| row(ink) >> shift & 1);
    vec![
        Plane { name: "LOW", polarity: "bit 0 of the pixel's waveform row", ..new_plane(bit(0)) },
        Plane { name: "HIGH", polarity: "bit 1 of the pixel's waveform row", ..old_plane(bit(1)) },
    ]
}
