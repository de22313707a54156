//! Boards, and the pins that a panel has on each.

use epdctl_protocol::{BusMode, Config, Level, Pins};

use crate::error::{InputError, refuse};
use crate::files::text::{excerpt, suggest};

/// The clock for a chip that allows it: the first step at which USB is the slower of the two.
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
    /// The fastest write clock to use. Left as it is, it gives way to the chip's own limits.
    pub spi_hz: u32,
    /// The user asked for this clock, even if it is the default.
    is_clock_chosen: bool,
    /// How long a reset holds RES# low, in place of the panel's own time.
    pub reset_ms: Option<u16>,
}

impl Default for Wiring {
    /// The `pico-epaper` board, on four wires, as fast as the chip allows up to 10.4 MHz.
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
        Self {
            pins,
            mode: BusMode::FourWire,
            spi_hz: DEFAULT_HZ,
            is_clock_chosen: false,
            reset_ms: None,
        }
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
            if seen.contains(&name) {
                refuse!("the pins name `{name}` twice; keep one");
            }
            let pins = &mut self.pins;
            match name.as_str() {
                "sck" => pins.sck = pin,
                "sda" => pins.sda = pin,
                "cs" => pins.cs = pin,
                "dc" => pins.dc = pin,
                "rst" => pins.rst = pin,
                "busy" => pins.busy = pin,
                "power" => pins.power = Some(pin),
                "bs1" => pins.bs1 = Some(pin),
                _ => {
                    refuse!("there is no signal `{}`; {}", excerpt(&name), suggest(&name, &SIGNALS))
                }
            }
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

    /// Sets a clock that outranks the chips' limits.
    pub(crate) fn choose_clock(&mut self, hz: u32) {
        self.spi_hz = hz;
        self.is_clock_chosen = true;
    }

    /// Whether its clock outranks the chips' limits.
    pub(crate) fn has_chosen_clock(&self) -> bool {
        self.is_clock_chosen || self.spi_hz != DEFAULT_HZ
    }
}
