//! The registers of an SSD16xx that a reset restores, and the meaning of their bits.

use super::{lut, ram};
use crate::panel::Refresh;
use crate::sim::unit::{Defect, Unit};

/// Register 0x04 after a reset or a load from OTP: 15 V, 5 V and -15 V.
pub const DEFAULT_SOURCE_VOLTAGES: [u8; 3] = [0x41, 0xa8, 0x32];

/// The temperature after a reset, and from an external sensor that isn't there.
pub const NO_TEMPERATURE: i16 = 0x7ff;

/// The VCOM register counts down from 0 V in steps of 25 mV.
pub const VCOM_CODES_PER_VOLT: f64 = -40.0;

/// The bits of the status, which command 0x2f reads.
pub mod status {
    pub const CHIP_ID: u8 = 0x01;
    pub const BUSY: u8 = 0x04;
    pub const VCI_LOW: u8 = 0x10;
    pub const HV_NOT_READY: u8 = 0x20;
}

/// What the LUT register holds.
#[derive(Clone, Copy)]
pub enum LoadedLut {
    None,
    /// A waveform of this kind from OTP.
    Otp(Refresh),
    /// An upload of this many bytes.
    Uploaded {
        bytes: usize,
    },
}

/// What both a reset pulse and a soft reset restore.
pub struct Ssd16xxRegisters {
    /// The number of gates that are scanned.
    pub gates: usize,
    /// The third byte of register 0x01: GD, SM and TB.
    pub scan: u8,
    /// The codes of VSH1, VSH2 and VSL.
    pub source_voltages: [u8; 3],
    pub vcom: u8,
    /// Register 0x3a, once it is written.
    pub dummy_lines: Option<u8>,
    /// Register 0x3b, once it is written.
    pub line_width: Option<u8>,
    pub uses_internal_sensor: bool,
    /// In sixteenths of a degree.
    pub temperature: i16,
    /// The temperature came from command 0x1a, and not from a sensor.
    pub is_temperature_forced: bool,
    /// Register 0x3c.
    pub border: u8,
    /// Command 0x31 has loaded what the CRC covers.
    pub has_all_waveforms: bool,
    /// Register 0x22: what command 0x20 does.
    pub stages: u8,
    /// How long VCOM sensing takes.
    pub sense_seconds: u8,
    /// Register 0x37: a spare byte, five of display modes, and four of the waveform's version.
    pub display_option: [u8; 10],
    pub user_id: [u8; 10],
    pub lut: Vec<u8>,
    /// How much of `lut` reads back. A chip that is not named takes a table of any known length, so
    /// `lut` may be longer.
    pub readable_lut_len: usize,
    pub loaded_lut: LoadedLut,
    /// The [`status`] bits other than BUSY.
    pub status: u8,
    pub crc: [u8; 2],
    pub is_clock_on: bool,
    pub is_analog_on: bool,
}

impl Ssd16xxRegisters {
    /// The registers after a reset.
    pub fn new(unit: &Unit) -> Self {
        let mut display_option = [0; 10];
        display_option[1..6].copy_from_slice(&unit.otp.display_modes);
        display_option[6..].copy_from_slice(&unit.otp.waveform_version);
        let mut status = status::CHIP_ID;
        // A chip with no check of its high voltage reads as "not ready" for good.
        if unit.has(Defect::NoSupplyCheck) {
            status |= status::HV_NOT_READY;
        }
        Self {
            gates: ram::size(unit).rows,
            scan: 0,
            source_voltages: DEFAULT_SOURCE_VOLTAGES,
            vcom: 0,
            dummy_lines: None,
            line_width: None,
            uses_internal_sensor: false,
            temperature: NO_TEMPERATURE,
            is_temperature_forced: false,
            // High impedance.
            border: 0xc0,
            has_all_waveforms: false,
            // The datasheets give 0xff, which asks for display mode 2. Yet Waveshare's 2in66, Inky and
            // ESPHome never write it, and that is how they make a full refresh.
            stages: 0xf7,
            sense_seconds: 10,
            display_option,
            user_id: unit.otp.user_id,
            lut: vec![0; lut::len(unit.chip).unwrap_or(lut::MAX_LEN)],
            readable_lut_len: ram::stand_in(unit).and_then(lut::len).unwrap_or(lut::MAX_LEN),
            loaded_lut: LoadedLut::None,
            status,
            crc: [0; 2],
            is_clock_on: false,
            is_analog_on: false,
        }
    }

    /// Whether the clock and the analog supply are both on, as refreshing and sensing need.
    pub fn has_power(&self) -> bool {
        self.is_clock_on && self.is_analog_on
    }

    /// Whether the two RAMs swap after a refresh in display mode 2.
    pub fn has_ping_pong(&self) -> bool {
        self.display_option[5] & 0x40 != 0
    }

    /// The row of the LUT that drives the border. None if the border is held at a level, or floats.
    pub fn border_row(&self) -> Option<usize> {
        let follows_lut = self.border >> 6 == 0;
        follows_lut.then_some(usize::from(self.border & 3))
    }
}
