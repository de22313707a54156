//! Boards, and the pins that a panel has on each.

use epdctl_protocol::{BusMode, Config, Level, Pins, SpiClock};

use crate::error::{InputError, refuse};
use crate::files::text::{excerpt, suggest};

/// The fastest clock near the 10 MHz that field drivers use. The next one down, 7.8 MHz, is slower
/// than USB.
const DEFAULT_HZ: u32 = 10_416_667;

const SIGNALS: [&str; 8] = ["sck", "sda", "cs", "dc", "rst", "busy", "power", "bs1"];

/// The first six of [`SIGNALS`] on each board.
const BOARDS: [(&str, [u8; 6]); 5] = [
    ("pico-epaper", [10, 11, 9, 8, 12, 13]),
    ("despi-pico", [6, 7, 3, 2, 1, 0]),
    ("feather-thinkink", [22, 23, 19, 18, 17, 16]),
    ("xiao-epaper", [2, 3, 27, 29, 26, 28]),
    ("xiao-breakout", [2, 3, 27, 29, 26, 7]),
];

/// How a panel is connected to its bridge.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Wiring {
    /// The GPIOs.
    pub pins: Pins,
    /// What the panel's BS1 pin is strapped for.
    pub mode: BusMode,
    /// The fastest write clock to use.
    pub spi_hz: u32,
    /// How long a reset holds RES# low, in place of the panel's own time.
    pub reset_ms: Option<u16>,
}

impl Default for Wiring {
    /// The `pico-epaper` board, on four wires at about 10 MHz.
    fn default() -> Self {
        Self::on(BOARDS[0].1)
    }
}

impl Wiring {
    /// The pins of a known board.
    pub fn board(name: &str) -> Result<Self, InputError> {
        match BOARDS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name.trim())) {
            Some(&(_, pins)) => Ok(Self::on(pins)),
            None => refuse!(
                "there is no board `{}`; {}",
                excerpt(name),
                suggest(name, &BOARDS.map(|(known, _)| known))
            ),
        }
    }

    fn on([sck, sda, cs, dc, rst, busy]: [u8; 6]) -> Self {
        let pins = Pins { sck, sda, cs, dc, rst, busy, power: None, bs1: None };
        Self { pins, mode: BusMode::FourWire, spi_hz: DEFAULT_HZ, reset_ms: None }
    }

    /// Changes the pins that a list such as `sck=10,sda=11` names.
    pub(crate) fn move_pins(&mut self, list: &str) -> Result<(), InputError> {
        let mut seen = Vec::new();
        for item in list.split(',') {
            let parsed = item.split_once('=').and_then(|(name, pin)| {
                Some((name.trim().to_lowercase(), pin.trim().parse().ok()?))
            });
            let Some((name, pin)) = parsed else {
                refuse!(
                    "`{}` is no pin; write a signal and a GPIO number from 0 to 29, as in sck=10",
                    excerpt(item)
                );
            };
            let pins = &mut self.pins;
            *match name.as_str() {
                _ if seen.contains(&name) => refuse!("the pins name `{name}` twice; keep one"),
                "sck" => &mut pins.sck,
                "sda" => &mut pins.sda,
                "cs" => &mut pins.cs,
                "dc" => &mut pins.dc,
                "rst" => &mut pins.rst,
                "busy" => &mut pins.busy,
                "power" => pins.power.insert(pin),
                "bs1" => pins.bs1.insert(pin),
                _ => {
                    refuse!("there is no signal `{}`; {}", excerpt(&name), suggest(&name, &SIGNALS))
                }
            } = pin;
            seen.push(name);
        }
        Ok(())
    }

    pub(crate) fn check(&self) -> Result<(), InputError> {
        self.config(Level::High).check().map_err(InputError::new)
    }

    pub(crate) fn config(&self, busy_level: Level) -> Config {
        Config { pins: self.pins, mode: self.mode, spi_hz: self.spi_hz, busy_level }
    }

    /// The clock that the bridge really makes.
    pub(crate) fn real_hz(&self) -> u32 {
        SpiClock::at_most(self.spi_hz).hz()
    }
}
