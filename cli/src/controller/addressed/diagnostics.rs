//! The scripts that only an SSD16xx has: reading its RAM and its waveform back, its own checks of
//! its supplies, and its CRC.

use super::{load_otp, soft_reset, update};
use crate::chip::addressed::*;
use crate::chip::{Chip, Engine};
use crate::controller::Sensor;
use crate::frame::plane::Packed;
use crate::panel::ram_area::RamArea;
use crate::script::Script;

// Bits of the status, which command 0x2f reads.
const HIGH_VOLTAGE_NOT_READY: u8 = 0x20;
const SUPPLY_IS_LOW: u8 = 0x10;

/// What a chip found when it checked its supplies. A check that it lacks is `None`.
#[derive(Default)]
pub struct Supplies {
    pub has_high_voltage: Option<bool>,
    pub supply_is_enough: Option<bool>,
}

/// Builds the diagnostic scripts of one SSD16xx.
#[derive(Clone, Copy)]
pub struct Diagnostics {
    chip: &'static Chip,
}

impl Diagnostics {
    /// `None` for a chip of any other family.
    pub fn of(chip: &'static Chip) -> Option<Self> {
        (chip.engine == Engine::Addressed).then_some(Self { chip })
    }

    /// Needs the booster on. [`Self::supplies`] decodes its two waits and its read.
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
    pub fn supplies(checked_high_voltage: bool, checked_supply: bool, status: u8) -> Supplies {
        Supplies {
            has_high_voltage: checked_high_voltage.then_some(status & HIGH_VOLTAGE_NOT_READY == 0),
            supply_is_enough: checked_supply.then_some(status & SUPPLY_IS_LOW == 0),
        }
    }

    /// Measures the temperature, and loads the waveform and the voltages that OTP holds for it.
    pub fn load_otp(self) -> Script {
        load_otp(Sensor::Internal)
    }

    /// Ends with a read that `Controller::vcom_code` decodes.
    pub fn read_vcom(self) -> Script {
        Script::new().read(READ_OPTIONS, OPTIONS_LEN)
    }

    /// The CRC sums RAM as well as OTP, so RAM is made the same on every unit first.
    pub fn read_crc(self) -> Script {
        const START_WITH_ONES: u8 = 0x80;
        let all_ones = [START_WITH_ONES | self.chip.fill];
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

    pub fn write_lut(self, table: &[u8]) -> Script {
        Script::new().cmd(WRITE_LUT, table)
    }

    pub fn read_lut(self, len: usize) -> Script {
        Script::new().read(READ_LUT, len)
    }

    /// Reads a dummy byte, and then what RAM holds in place of `plane`.
    pub fn read_ram(self, area: RamArea, plane: &Packed) -> Script {
        area.select(self.chip)
            .cmd(CHOOSE_RAM, &[u8::from(plane.command == OLD_RAM)])
            .read(READ_RAM, 1 + plane.bytes.len())
    }

    /// Reads a dummy byte, and then the length in bytes of a row of RAM after a reset.
    ///
    /// It numbers the first bytes of RAM, and reads the start of the second row. It avoids X
    /// addresses, whose form depends on the answer.
    pub fn measure_row(self) -> Script {
        // More than the 120 bytes of the widest row.
        let numbered: Vec<u8> = (0..128).collect();
        let from_the_top = [EntryMode::ROWS_FROM_THE_TOP.0];
        Script::new()
            .cmd(ENTRY_MODE, &from_the_top)
            .cmd(NEW_RAM, &numbered)
            .then(soft_reset(self.chip))
            .cmd(ENTRY_MODE, &from_the_top)
            .cmd(Y_COUNTER, &[1, 0])
            .read(READ_RAM, 2)
    }

    /// Reads a dummy byte, and then zero if RAM reaches to the right edge of `area`.
    ///
    /// The chip clears its RAM by itself, so nothing is written outside a narrower one.
    pub fn read_last_column(self, area: RamArea) -> Script {
        let last_column = RamArea { first_byte: area.end() - 1, stride: 1, ..area };
        area.select(self.chip)
            .cmd(FILL_NEW_RAM, &[self.chip.fill])
            .wait()
            .then(last_column.select(self.chip))
            .read(READ_RAM, 2)
            .then(soft_reset(self.chip))
    }
}

#[cfg(feature = "cli")]
impl Diagnostics {
    /// Loads what OTP holds for a temperature of our choosing.
    pub fn load_otp_for(self, celsius: i8) -> Script {
        Script::new()
            .cmd(WRITE_TEMPERATURE, &[celsius.cast_unsigned(), 0])
            .then(update(CLOCK_ON | LOAD_WAVEFORM | CLOCK_OFF))
    }
}
