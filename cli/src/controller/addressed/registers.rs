//! What can be written and read back on an addressed chip: RAM, the waveform, the supply flags and
//! the CRC.

use std::time::Duration;

use super::code::*;
use crate::chip::Chip;
use crate::controller::Sensor;
use crate::frame::plane::Packed;
use crate::panel::Panel;
use crate::script::Script;
use crate::waveform::Waveform;
use crate::waveform::voltages::Rail;

/// X and then Y, both counting up. The datasheets' own 0x01 gives a mirror image on most glass.
const ROWS_FROM_THE_TOP: u8 = 0x03;
const ROWS_FROM_THE_BOTTOM: u8 = 0x01;

#[derive(Clone, Copy)]
pub struct Registers {
    pub chip: &'static Chip,
}

/// What a chip found when it checked its supplies. A check that it lacks is none.
pub struct Supplies {
    pub has_high_voltage: Option<bool>,
    pub supply_is_enough: Option<bool>,
}

/// Runs stages of an update, and waits for them.
pub(super) fn update(stages: u8) -> Script {
    Script::new().cmd(STAGES, &[stages]).cmd(ACTIVATE, &[]).wait()
}

/// Measures the temperature, and loads the waveform and voltages that OTP holds for it.
pub(super) fn load_otp(sensor: Sensor) -> Script {
    Script::new()
        .cmd(CHOOSE_SENSOR, &[sensor_code(sensor)])
        .then(update(CLOCK_ON | LOAD_TEMPERATURE | LOAD_WAVEFORM | CLOCK_OFF))
}

pub(super) fn set_vcom(code: u8) -> Script {
    Script::new().cmd(WRITE_VCOM, &[code])
}

impl Registers {
    pub(super) fn soft_reset(self) -> Script {
        let script = Script::new().cmd(SOFT_RESET, &[]).wait();
        match self.chip.soft_reset_ms {
            0 => script,
            ms => script.delay(Duration::from_millis(ms)),
        }
    }

    /// Needs the booster on. [`Registers::supplies`] decodes its two waits and its read.
    pub fn check_supplies(self) -> Script {
        const AS_LONG_AS_THE_CHIP_ALLOWS: u8 = 0x77;
        const BELOW_2V3: u8 = 0x04;
        Script::new()
            .cmd(DETECT_HIGH_VOLTAGE, &[AS_LONG_AS_THE_CHIP_ALLOWS])
            .wait()
            .cmd(DETECT_SUPPLY, &[BELOW_2V3])
            .wait()
            .read(READ_STATUS, 1)
    }

    /// A chip that was not busy for a check doesn't have it, and its flag means nothing.
    pub fn supplies(self, were_busy: [bool; 2], status: u8) -> Supplies {
        Supplies {
            has_high_voltage: were_busy[0].then_some(status & 0x20 == 0),
            supply_is_enough: were_busy[1].then_some(status & 0x10 == 0),
        }
    }

    pub fn load_otp(self) -> Script {
        load_otp(Sensor::Internal)
    }

    /// Loads what OTP holds for a temperature of our choosing.
    pub fn load_otp_for(self, celsius: i8) -> Script {
        Script::new()
            .cmd(WRITE_TEMPERATURE, &[celsius.cast_unsigned(), 0])
            .then(update(CLOCK_ON | LOAD_WAVEFORM | CLOCK_OFF))
    }

    /// Reads the register whose second byte is VCOM.
    pub fn read_options(self) -> Script {
        Script::new().read(READ_OPTIONS, 11)
    }

    /// The CRC sums RAM as well as OTP, so RAM is made the same on every unit first.
    pub fn read_crc(self) -> Script {
        let all_ones = [0x80 | self.chip.fill];
        let filled =
            Script::new().cmd(FILL_OLD_RAM, &all_ones).wait().cmd(FILL_NEW_RAM, &all_ones).wait();
        let loaded = filled.then(update(CLOCK_ON)).cmd(LOAD_ALL_WAVEFORMS, &[]).wait();
        loaded.cmd(COMPUTE_CRC, &[]).wait().read(READ_CRC, 2)
    }

    pub fn write_lut(self, table: &[u8]) -> Script {
        Script::new().cmd(WRITE_LUT, table)
    }

    pub fn read_lut(self, len: usize) -> Script {
        Script::new().read(READ_LUT, len)
    }

    /// The table, and its voltages if it has them. No load from OTP may follow.
    pub fn upload(self, waveform: &Waveform) -> Script {
        let mut script = self.write_lut(&waveform.table());
        let Some(tail) = waveform.tail else { return script };
        if let Some(end) = tail.end_option {
            script = script.cmd(END_OPTION, &[end]);
        }
        let sources = [Rail::Vsh1, Rail::Vsh2, Rail::Vsl].map(|rail| tail.code(rail));
        script = script.cmd(GATE_VOLTAGE, &[tail.code(Rail::Gate)]).cmd(SOURCE_VOLTAGES, &sources);
        script.then(waveform.vcom_code().map(set_vcom).unwrap_or_default())
    }

    /// Numbers the first bytes of RAM and reads the start of the second row, so that the second byte
    /// read is the length of a row. It avoids X addresses, whose form depends on the answer.
    pub fn measure_row(self) -> Script {
        let numbered: Vec<u8> = (0..128).collect();
        let from_the_top = || Script::new().cmd(ENTRY_MODE, &[ROWS_FROM_THE_TOP]);
        from_the_top()
            .cmd(NEW_RAM, &numbered)
            .then(self.soft_reset())
            .then(from_the_top())
            .cmd(Y_COUNTER, &[1, 0])
            .read(READ_RAM, 2)
    }

    /// Has the chip clear `window`, and reads the last byte of its first row. That is zero if RAM
    /// reaches so far. No pixel is written, so nothing lands outside a narrower RAM.
    pub fn read_last_column(self, window: Window) -> Script {
        let last = Window { first_byte: window.end() - 1, stride: 1, ..window };
        let cleared = window.open().cmd(FILL_NEW_RAM, &[self.chip.fill]).wait();
        cleared.then(last.open()).read(READ_RAM, 2).then(self.soft_reset())
    }

    /// The commands that write its RAMs.
    pub fn rams(self) -> [u8; 2] {
        [NEW_RAM, OLD_RAM]
    }
}

/// A rectangle of RAM that starts at its first row.
#[derive(Clone, Copy)]
pub struct Window {
    chip: &'static Chip,
    first_byte: usize,
    pub stride: usize,
    pub rows: usize,
    reversed_rows: bool,
}

impl Window {
    pub fn of(panel: &Panel) -> Self {
        Self {
            chip: panel.chip(),
            first_byte: panel.layout.ram_column / 8,
            stride: panel.row_pixels().div_ceil(8),
            rows: panel.glass.height,
            reversed_rows: panel.layout.reversed_rows,
        }
    }

    /// A corner that every chip has.
    pub fn corner(chip: &'static Chip) -> Self {
        Self { chip, first_byte: 0, stride: 16, rows: 16, reversed_rows: false }
    }

    /// The bytes from the start of a row of RAM to its right edge.
    pub fn end(self) -> usize {
        self.first_byte + self.stride
    }

    /// OTP can change the reset values of all of these, so they go before every plane.
    pub fn open(self) -> Script {
        let x = |pixel: usize| match self.chip.pixels_per_address {
            1 => (pixel as u16).to_le_bytes().to_vec(),
            unit => vec![(pixel / unit) as u8],
        };
        let (left, right) = (x(self.first_byte * 8), x((self.first_byte + self.stride) * 8 - 1));
        let (top, bottom) = ([0, 0], (self.rows as u16 - 1).to_le_bytes());
        let (entry_mode, first, last) = if self.reversed_rows {
            (ROWS_FROM_THE_BOTTOM, bottom, top)
        } else {
            (ROWS_FROM_THE_TOP, top, bottom)
        };
        Script::new()
            .cmd(ENTRY_MODE, &[entry_mode])
            .cmd(X_WINDOW, &[&left[..], &right].concat())
            .cmd(Y_WINDOW, &[first, last].concat())
            .cmd(X_COUNTER, &left)
            .cmd(Y_COUNTER, &first)
    }

    pub fn write(self, plane: &Packed) -> Script {
        self.open().cmd(plane.command, &plane.bytes)
    }

    /// Reads a dummy byte, and then what RAM holds in place of `plane`.
    pub fn read(self, plane: &Packed) -> Script {
        self.open()
            .cmd(CHOOSE_RAM, &[u8::from(plane.command == OLD_RAM)])
            .read(READ_RAM, 1 + plane.bytes.len())
    }
}
