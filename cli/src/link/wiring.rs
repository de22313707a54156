//! Boards, and the pins that a panel has on each.

use epdctl_protocol::{BusMode, Config, Level, Pins};

use crate::error::{InputError, refuse};
use crate::files::text::{excerpt, suggest};

/// The default SPI clock, for a chip that allows it. It is the lowest rate that the bridge can make
/// at which USB, and not SPI, limits the speed.
const DEFAULT_HZ: u32 = 10_416_667;

/// A known board, and the GPIOs of its panel connector.
struct Board {
    name: &'static str,
    pins: Pins,
}

const PICO_EPAPER: Pins =
    Pins { sck: 10, sda: 11, cs: 9, dc: 8, rst: 12, busy: 13, power: None, bs1: None };

const BOARDS: [Board; 5] = [
    Board { name: "pico-epaper", pins: PICO_EPAPER },
    Board {
        name: "despi-pico",
        pins: Pins { sck: 6, sda: 7, cs: 3, dc: 2, rst: 1, busy: 0, power: None, bs1: None },
    },
    Board {
        name: "feather-thinkink",
        pins: Pins { sck: 22, sda: 23, cs: 19, dc: 18, rst: 17, busy: 16, power: None, bs1: None },
    },
    Board {
        name: "xiao-epaper",
        pins: Pins { sck: 2, sda: 3, cs: 27, dc: 29, rst: 26, busy: 28, power: None, bs1: None },
    },
    Board {
        name: "xiao-breakout",
        pins: Pins { sck: 2, sda: 3, cs: 27, dc: 29, rst: 26, busy: 7, power: None, bs1: None },
    },
];

/// How a panel is connected to its bridge.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Wiring {
    /// The GPIOs.
    pub pins: Pins,
    /// What the panel's BS1 pin is strapped for.
    pub mode: BusMode,
    /// The fastest write clock to use. The default is lowered to the chip's own limit; any other
    /// value is used as it is.
    pub spi_hz: u32,
    /// The user asked for this clock, even if it is the default.
    is_clock_chosen: bool,
    /// How long a reset holds RES# low, in place of the panel's own time.
    pub reset_ms: Option<u16>,
}

impl Default for Wiring {
    /// The `pico-epaper` board, on four wires, as fast as the chip allows up to 10.4 MHz.
    fn default() -> Self {
        Self::with_pins(PICO_EPAPER)
    }
}

impl Wiring {
    /// The pins of a known board.
    pub fn board(name: &str) -> Result<Self, InputError> {
        let found = BOARDS.iter().find(|board| board.name.eq_ignore_ascii_case(name.trim()));
        let Some(board) = found else {
            let known = BOARDS.map(|board| board.name);
            refuse!("there is no board `{}`; {}", excerpt(name), suggest(name, &known));
        };
        Ok(Self::with_pins(board.pins))
    }

    fn with_pins(pins: Pins) -> Self {
        Self {
            pins,
            mode: BusMode::FourWire,
            spi_hz: DEFAULT_HZ,
            is_clock_chosen: false,
            reset_ms: None,
        }
    }

    /// Refuses pins or a clock that the bridge can't use.
    pub(crate) fn check(&self) -> Result<(), InputError> {
        // BUSY's level plays no part in the check.
        self.config(Level::High).check().map_err(InputError::new)
    }

    /// The bridge's configuration, for a chip that holds BUSY at `busy_level` while it works.
    pub(crate) fn config(&self, busy_level: Level) -> Config {
        Config { pins: self.pins, mode: self.mode, spi_hz: self.spi_hz, busy_level }
    }

    /// Sets a clock that overrides the chip's limit.
    pub(crate) fn choose_clock(&mut self, hz: u32) {
        self.spi_hz = hz;
        self.is_clock_chosen = true;
    }

    /// Whether its clock overrides the chip's limit.
    pub(crate) fn has_chosen_clock(&self) -> bool {
        self.is_clock_chosen || self.spi_hz != DEFAULT_HZ
    }
}
