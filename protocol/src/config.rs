//! How a panel is wired and clocked.

use serde::{Deserialize, Serialize};

/// The slowest clock that a bridge accepts.
pub const MIN_SPI_HZ: u32 = 100_000;

/// The fastest clock that a bridge accepts: the panels' own limit.
pub const MAX_SPI_HZ: u32 = 20_000_000;

/// The RP2040's highest GPIO number.
const LAST_GPIO: u8 = 29;

/// Everything that the bridge needs to know about the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Config {
    /// Where the panel is connected.
    pub pins: Pins,
    /// How commands are told from data.
    pub mode: BusMode,
    /// An upper bound for the write clock; see [`SpiClock`].
    pub spi_hz: u32,
    /// The level of BUSY while the panel is busy.
    pub busy_level: Level,
}

/// RP2040 GPIO numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pins {
    /// The clock, SCL.
    pub sck: u8,
    /// Data, in both directions.
    pub sda: u8,
    /// CS#.
    pub cs: u8,
    /// D/C#. Held low on a 3-wire bus.
    pub dc: u8,
    /// RES#.
    pub rst: u8,
    /// BUSY.
    pub busy: u8,
    /// Driven high to switch the panel's supply on.
    pub power: Option<u8>,
    /// Driven to match the bus mode.
    pub bs1: Option<u8>,
}

/// The two serial interfaces that a panel's BS1 pin chooses between.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum BusMode {
    /// Eight bits a word, with D/C# on a pin.
    FourWire,
    /// Nine bits a word, the first of them D/C#.
    ThreeWire,
}

/// A logic level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Level {
    /// 0 V.
    Low,
    /// 3.3 V.
    High,
}

/// Why a [`Config`] can't be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ConfigError {
    /// The RP2040 has no GPIO of this number.
    NoSuchPin(u8),
    /// This GPIO is assigned to two signals.
    PinUsedTwice(u8),
    /// The clock is outside [`MIN_SPI_HZ`] to [`MAX_SPI_HZ`].
    Clock(u32),
}

impl core::fmt::Display for ConfigError {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match self {
            Self::NoSuchPin(pin) => write!(f, "there is no GPIO {pin}; use 0 to {LAST_GPIO}"),
            Self::PinUsedTwice(pin) => write!(f, "GPIO {pin} is given to two signals"),
            Self::Clock(hz) => {
                write!(f, "a clock of {hz} Hz is outside {MIN_SPI_HZ} to {MAX_SPI_HZ} Hz")
            }
        }
    }
}

impl Pins {
    /// Every GPIO in use.
    pub fn all(&self) -> impl Iterator<Item = u8> + use<> {
        [self.sck, self.sda, self.cs, self.dc, self.rst, self.busy]
            .into_iter()
            .chain(self.power)
            .chain(self.bs1)
    }

    /// Checks that each GPIO exists, and that none is used twice.
    pub fn check(&self) -> Result<(), ConfigError> {
        // Bit `n` is set once GPIO `n` has been seen.
        let mut used = 0u32;
        for pin in self.all() {
            if pin > LAST_GPIO {
                return Err(ConfigError::NoSuchPin(pin));
            }
            if used & (1 << pin) != 0 {
                return Err(ConfigError::PinUsedTwice(pin));
            }
            used |= 1 << pin;
        }
        Ok(())
    }
}

impl Config {
    /// Checks the pins and the clock. Both ends do: the host for a good message, and the bridge
    /// because it trusts nothing from the wire.
    pub fn check(&self) -> Result<(), ConfigError> {
        self.pins.check()?;
        if !(MIN_SPI_HZ..=MAX_SPI_HZ).contains(&self.spi_hz) {
            return Err(ConfigError::Clock(self.spi_hz));
        }
        Ok(())
    }
}

/// A write clock that the bridge can make: 31.25 MHz over a whole number, so without jitter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpiClock {
    divider: u32,
}

impl SpiClock {
    /// The system clock is 125 MHz, and a bit takes four ticks of the PIO program.
    const BASE_HZ: u32 = 125_000_000 / 4;

    /// The fastest clock that is no faster than `hz`, within the accepted range.
    pub fn at_most(hz: u32) -> Self {
        Self { divider: Self::BASE_HZ.div_ceil(hz.clamp(MIN_SPI_HZ, MAX_SPI_HZ)) }
    }

    /// System clock cycles in a quarter of a bit.
    pub fn divider(self) -> u32 {
        self.divider
    }

    /// The frequency, rounded up so that asking for it gives this clock again.
    pub fn hz(self) -> u32 {
        Self::BASE_HZ.div_ceil(self.divider)
    }
}
