//! Why a board has stopped its driver.

use embedded_hal::{digital, spi};

use super::recording::MAX_BYTES;
use super::wait::MAX_WAIT;
use crate::script::MAX_STEPS;

/// Why a [`Board`](super::Board) has stopped its driver, which would otherwise never return.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The driver kept polling BUSY while the panel was idle.
    #[error(
        "the driver polled BUSY for {MAX_WAIT:?} while the panel was idle, so it waits for the wrong \
         level; BUSY is active high on an SSD16xx, and active low on the other chips"
    )]
    WrongBusyLevel,
    /// The driver waited for a panel that stayed busy.
    #[error(
        "the driver waited for {MAX_WAIT:?}, and BUSY stayed active; check that it doesn't wait in \
         deep sleep, or with RES# low"
    )]
    StillBusy,
    /// The driver sent more than a board records.
    #[error(
        "the driver has reached the limit of {MAX_STEPS} steps or {} MiB; look for an endless loop, \
         or split the test",
        MAX_BYTES >> 20
    )]
    TooMuchTraffic,
}

impl spi::Error for Error {
    fn kind(&self) -> spi::ErrorKind {
        spi::ErrorKind::Other
    }
}

impl digital::Error for Error {
    fn kind(&self) -> digital::ErrorKind {
        digital::ErrorKind::Other
    }
}
