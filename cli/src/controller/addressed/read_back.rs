//! What can be written and read back on an addressed chip: RAM, the waveform, the supply flags and
//! the CRC.

use super::{load_otp, soft_reset, update};
use crate::chip::Chip;
use crate::chip::addressed::*;
use crate::controller::{RamArea, ReadBack, Sensor, Supplies};
use crate::frame::plane::Packed;
use crate::script::Script;

// Bits of the status.
const HIGH_VOLTAGE_NOT_READY: u8 = 0x20;
const SUPPLY_IS_LOW: u8 = 0x10;

pub struct AddressedReadBack {
    pub chip: &'static Chip,
}

impl ReadBack for AddressedReadBack {
    fn check_supplies(&self) -> Script {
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
    fn supplies(&self, were_busy: [bool; 2], status: u8) -> Supplies {
        Supplies {
            has_high_voltage: were_busy[0].then_some(status & HIGH_VOLTAGE_NOT_READY == 0),
            supply_is_enough: were_busy[1].then_some(status & SUPPLY_IS_LOW == 0),
        }
    }

    fn load_otp(&self) -> Script {
        load_otp(Sensor::Internal)
    }

    fn load_otp_for(&self, celsius: i8) -> Script {
        Script::new()
            .cmd(WRITE_TEMPERATURE, &[celsius.cast_unsigned(), 0])
            .then(update(CLOCK_ON | LOAD_WAVEFORM | CLOCK_OFF))
    }

    fn read_vcom(&self) -> Script {
        Script::new().read(READ_OPTIONS, OPTIONS_LEN)
    }

    /// The CRC sums RAM as well as OTP, so RAM is made the same on every unit first.
    fn read_crc(&self) -> Script {
        let all_ones = [0x80 | self.chip.fill];
        Script::new()
            .cmd(FILL_OLD_RAM, &all_ones)
            .wait()
            .cmd(FILL_NEW_RAM, &all_ones)
            .wait()
            .then(update(CLOCK_ON))
            .cmd(LOAD_ALL_WAVEFORMS, &[])
            .wait()
            .cmd(COMPUTE_CRC, &[])
            .wait()
            .read(READ_CRC, 2)
    }

    fn write_lut(&self, table: &[u8]) -> Script {
        Script::new().cmd(WRITE_LUT, table)
    }

    fn read_lut(&self, len: usize) -> Script {
        Script::new().read(READ_LUT, len)
    }

    fn rams(&self) -> [u8; 2] {
        [NEW_RAM, OLD_RAM]
    }

    /// OTP can change the reset values of all of these, so they go before every plane.
    fn open(&self, area: RamArea) -> Script {
        let x_address = |pixel: usize| match self.chip.pixels_per_address {
            1 => (pixel as u16).to_le_bytes().to_vec(),
            unit => vec![(pixel / unit) as u8],
        };
        let left = x_address(8 * area.first_byte);
        let right = x_address(8 * area.end() - 1);
        let top = [0, 0];
        let bottom = (area.rows as u16 - 1).to_le_bytes();
        // The datasheets' own examples go from the bottom, which mirrors most glass.
        let (entry_mode, first, last) = if area.reversed_rows {
            (EntryMode::ROWS_FROM_THE_BOTTOM, bottom, top)
        } else {
            (EntryMode::ROWS_FROM_THE_TOP, top, bottom)
        };
        Script::new()
            .cmd(ENTRY_MODE, &[entry_mode.0])
            .cmd(X_WINDOW, &[&left[..], &right].concat())
            .cmd(Y_WINDOW, &[first, last].concat())
            .cmd(X_COUNTER, &left)
            .cmd(Y_COUNTER, &first)
    }

    fn read_ram(&self, area: RamArea, plane: &Packed) -> Script {
        self.open(area)
            .cmd(CHOOSE_RAM, &[u8::from(plane.command == OLD_RAM)])
            .read(READ_RAM, 1 + plane.bytes.len())
    }

    /// Numbers the first bytes of RAM, and reads the start of the second row. It avoids X addresses,
    /// whose form depends on the answer.
    fn measure_row(&self) -> Script {
        // More than the 120 bytes of the widest row.
        let numbered: Vec<u8> = (0..128).collect();
        let from_the_top = || Script::new().cmd(ENTRY_MODE, &[EntryMode::ROWS_FROM_THE_TOP.0]);
        from_the_top()
            .cmd(NEW_RAM, &numbered)
            .then(soft_reset(self.chip))
            .then(from_the_top())
            .cmd(Y_COUNTER, &[1, 0])
            .read(READ_RAM, 2)
    }

    /// The chip clears its RAM by itself, so nothing is written outside a narrower one.
    fn read_last_column(&self, area: RamArea) -> Script {
        let last = RamArea { first_byte: area.end() - 1, stride: 1, ..area };
        let cleared = self.open(area).cmd(FILL_NEW_RAM, &[self.chip.fill]).wait();
        cleared.then(self.open(last)).read(READ_RAM, 2).then(soft_reset(self.chip))
    }
}
