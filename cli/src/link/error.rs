//! The errors of finding a bridge, talking to it, and updating its firmware.

use std::time::Duration;

use epdctl_protocol::{Closed, VERSION};

/// There is no bridge, or the link to it failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum LinkError {
    #[error("no bridge is plugged in")]
    NoBridge,

    #[error("several bridges are plugged in: {}", ports.join(", "))]
    SeveralBridges { ports: Vec<String> },

    #[error("no bridge: there is no port {port}")]
    NoSuchPort { port: String },

    #[error("no permission to open {port}{}", owner(group.as_deref()))]
    Permission { port: String, group: Option<String> },

    #[error("{port} is busy: it is in use by another program")]
    InUse { port: String },

    #[error("can't open {port} as a serial port: {cause}")]
    Open { port: String, cause: String },

    #[error("no bridge answered on {port} within {limit:.1?}")]
    NoHello { port: String, limit: Duration },

    #[error(
        "the bridge's firmware {firmware} speaks protocol version {protocol}, \
         and this epdctl speaks {VERSION}"
    )]
    Version { protocol: u16, firmware: String },

    #[error("the link failed: the bridge was silent for {limit:.1?}")]
    Silent { limit: Duration },

    #[error("the link failed: the bridge answers, but steps don't get through")]
    Stalled,

    #[error("the link failed: the bridge restarted")]
    Restarted,

    #[error("the link failed: the bridge lost touch with this program, and powered the panel down")]
    Abandoned,

    #[error("the link failed: the bridge gave the unexpected answer {answer}")]
    Unexpected { answer: String },

    #[error("the link failed: {0}")]
    Io(#[from] std::io::Error),

    #[error("no RPI-RP2 drive appeared within {limit:.0?}")]
    NoBootDrive { limit: Duration },
    #[error("the bridge's firmware {firmware} lacks {lacks}")]
    OldFirmware { firmware: String, lacks: &'static str },
    #[error("the board on {drive} is a Pico 2 or another RP2350, which is not supported")]
    UnsupportedBoard { drive: String },
    #[error("copying the firmware to {drive} failed: {cause}")]
    CopyFailed { drive: String, cause: String },
}

/// The clause that names a port's group, if that is known.
fn owner(group: Option<&str>) -> String {
    match group {
        Some(group) => format!(", which belongs to the group `{group}`"),
        None => String::new(),
    }
}

impl LinkError {
    /// The error for a bridge that reports that the connection is closed.
    pub(super) fn closed(why: Closed) -> Self {
        match why {
            Closed::Restarted => Self::Restarted,
            _ => Self::Abandoned,
        }
    }
}
