//! What can go wrong, as facts. The command line adds the step to take next.

use std::time::Duration;

use epdctl_protocol::{BusMode, Level};

use crate::chip::Family;
use crate::error::InputError;
use crate::link::LinkError;
use crate::units::{Volts, bus_name, level_name};

/// The result of anything in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Any failure, sorted by whose it is.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or a value can't be used.
    #[error(transparent)]
    Input(#[from] InputError),
    /// There is no bridge, or the link to it failed.
    #[error(transparent)]
    Link(#[from] LinkError),
    /// The panel is absent, is of another kind, or misbehaves.
    #[error(transparent)]
    Panel(#[from] Fault),
    /// The caller asked to stop.
    #[error("interrupted")]
    Interrupted,
}

/// What is wrong with a panel or its wiring.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum Fault {
    #[error("no panel: nothing drives BUSY")]
    NoPanel,

    #[error("BUSY is stuck {}", level_name(*level))]
    BusyStuck { level: Level },

    #[error(
        "BUSY is stuck {}, and the panel answers no command on either bus mode",
        level_name(*level)
    )]
    NoAnswer { level: Level },

    #[error(
        "the panel is of the other controller family: {}, not {expected}",
        told_from(*expected, *found)
    )]
    OtherFamily { expected: Family, found: Family },

    #[error(
        "BUSY is stuck {}, or the panel is of the other controller family (not {expected})",
        level_name(expected.any_chip().busy_level())
    )]
    StuckOrOtherFamily { expected: Family },

    #[error("the controller is an {found}, and {panel} has an {expected}")]
    OtherController { panel: String, expected: String, found: String },

    #[error("wrong bus mode: the panel answers on {} SPI only", bus_name(*found))]
    WrongBusMode { found: BusMode },

    #[error(
        "the panel ignores a soft reset on {} SPI, and on the wrong bus mode other commands \
         would program OTP",
        bus_name(*mode)
    )]
    SoftResetIgnored { mode: BusMode },

    #[error("SDA is not readable: the panel takes commands, but its status reads as {status:#04x}")]
    SdaUnreadable { status: u8 },

    #[error("two reads of register {register:#04x} differ")]
    UnstableRead { register: u8 },

    #[error("no high voltage: the panel's booster did not come up")]
    NoHighVoltage,

    #[error("low supply: the panel measures less than 2.3 V on VCI")]
    LowSupply,

    #[error("BUSY is stuck: it did not clear within {limit:.1?} after {after}")]
    BusyTimeout { limit: Duration, after: String },

    #[error("BUSY never rose during the refresh, so the panel did not refresh")]
    RefreshNotSeen,

    #[error(
        "RAM {plane:#04x} reads back wrong, first at byte {offset} (row {row}, column {column}): \
         wrote {wrote:#04x}, read {read:#04x}"
    )]
    RamMismatch { plane: u8, offset: usize, row: usize, column: usize, wrote: u8, read: u8 },

    #[error("RAM reads back wrong above {works_hz} Hz, and the bus is set to {set_hz} Hz")]
    ClockTooFast { works_hz: u32, set_hz: u32 },

    #[error(
        "the waveform reads back wrong, first at byte {offset}: wrote {wrote:#04x}, read {read:#04x}"
    )]
    WaveformMismatch { offset: usize, wrote: u8, read: u8 },

    #[error("the controller does not answer command 0x33, so its waveform can't be read")]
    WaveformUnreadable,

    #[error("the sensed VCOM, {sensed}, is outside the chip's range of {} to {}", range.0, range.1)]
    VcomOutOfRange { sensed: Volts, range: (Volts, Volts) },
    #[error(
        "nothing was sensed: the VCOM register still holds what it held before the measurement"
    )]
    VcomNotSensed,
    #[error("no external sensor answers on TSCL and TSDA")]
    NoExternalSensor,
}

/// Names the family that was `found`, for a message. If its BUSY rests at another level than the
/// `expected` family's, that level may be the only evidence, so every family that rests at it is
/// named.
fn told_from(expected: Family, found: Family) -> String {
    let level = found.any_chip().idle_level();
    if level == expected.any_chip().idle_level() {
        return found.to_string();
    }
    Family::resting_at(level).map(|family| family.to_string()).collect::<Vec<_>>().join(" or ")
}
