//! What a driver is given: the types that implement `embedded-hal`'s traits.

use std::time::Duration;

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{self, InputPin, OutputPin};
use embedded_hal::spi::{self, Operation, SpiDevice};

use super::{Board, Error};

/// What SDA's pull-up gives while the host sends nothing.
const RELEASED: u8 = 0xff;

/// A board's [`SpiDevice`]. A read gets the chip's answer, as if MISO were joined to SDA.
pub struct Spi(pub(super) Board);

/// One of a board's [`OutputPin`]s.
pub struct Output {
    pub(super) board: Board,
    pub(super) line: Line,
}

/// Where an [`Output`] leads.
#[derive(Clone, Copy)]
pub(super) enum Line {
    DataCommand,
    Reset,
    Unconnected,
}

/// A board's [`InputPin`] for BUSY.
pub struct Busy(pub(super) Board);

/// A board's [`DelayNs`]. It moves the virtual time on, and returns at once.
pub struct Delay(pub(super) Board);

impl spi::ErrorType for Spi {
    type Error = Error;
}

impl SpiDevice for Spi {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Error> {
        let mut circuit = self.0.circuit();
        for operation in operations {
            match operation {
                Operation::Write(bytes) => {
                    for &byte in bytes.iter() {
                        circuit.exchange(byte)?;
                    }
                }
                Operation::Read(bytes) => {
                    for byte in bytes.iter_mut() {
                        *byte = circuit.exchange(RELEASED)?;
                    }
                }
                Operation::TransferInPlace(bytes) => {
                    for byte in bytes.iter_mut() {
                        *byte = circuit.exchange(*byte)?;
                    }
                }
                Operation::Transfer(read, write) => {
                    for index in 0..read.len().max(write.len()) {
                        let received = circuit.exchange(*write.get(index).unwrap_or(&RELEASED))?;
                        if let Some(byte) = read.get_mut(index) {
                            *byte = received;
                        }
                    }
                }
                Operation::DelayNs(ns) => circuit.delay(Duration::from_nanos(u64::from(*ns))),
            }
        }
        Ok(())
    }
}

impl Output {
    fn set(&self, is_high: bool) -> Result<(), Error> {
        let mut circuit = self.board.circuit();
        circuit.check_running()?;
        match self.line {
            Line::DataCommand => circuit.set_dc(is_high),
            Line::Reset => circuit.hold_reset(!is_high),
            Line::Unconnected => {}
        }
        Ok(())
    }
}

impl digital::ErrorType for Output {
    type Error = Error;
}

impl OutputPin for Output {
    fn set_low(&mut self) -> Result<(), Error> {
        self.set(false)
    }

    fn set_high(&mut self) -> Result<(), Error> {
        self.set(true)
    }
}

impl digital::ErrorType for Busy {
    type Error = Error;
}

impl InputPin for Busy {
    fn is_high(&mut self) -> Result<bool, Error> {
        self.0.circuit().read_busy()
    }

    fn is_low(&mut self) -> Result<bool, Error> {
        Ok(!self.is_high()?)
    }
}

impl DelayNs for Delay {
    fn delay_ns(&mut self, ns: u32) {
        self.0.circuit().delay(Duration::from_nanos(u64::from(ns)));
    }
}
