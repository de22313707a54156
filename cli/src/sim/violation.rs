//! Violations: mistakes that would harm a real panel, or that it would not act on.

use std::fmt;

/// A mistake that the simulated panel saw. It prints as its entry in
/// [`Inspection::violations`](super::Inspection::violations).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// What kind of mistake it was.
    pub kind: ViolationKind,
    /// The line of the script that made it, counted from 1, if the simulator was told the lines.
    pub line: Option<usize>,
    /// What happened, in words, without the line.
    pub message: String,
}

/// The kinds of [`Violation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ViolationKind {
    /// A command was sent while BUSY was active, outside a refresh. The chip ignored it.
    CommandWhileBusy,
    /// A command was sent during a refresh. The chip ignored it, and a real one may spoil the picture.
    CommandDuringRefresh,
    /// A command was sent during deep sleep. The chip ignored it.
    CommandWhileAsleep,
    /// Something other than the status was read while BUSY was active.
    ReadWhileBusy,
    /// RES# went low during a refresh.
    ResetDuringRefresh,
    /// A refresh was started with the booster or the clock off.
    RefreshWithoutPower,
    /// A refresh was started with no waveform, with part of one, or with one that drives no pixel.
    RefreshWithoutWaveform,
    /// A refresh was started with a frame rate code that the datasheet doesn't allow.
    IllegalFrameRate,
    /// Pixels were written outside RAM, or past the end of the window.
    WriteOutsideRam,
    /// VCOM or a supply was measured with the analog supply off.
    SensingWithoutPower,
    /// A command programmed OTP.
    OtpBurn,
    /// Deep sleep was sent with the booster still on.
    SleepWithPowerOn,
    /// The booster was still on when the panel was inspected.
    PowerLeftOn,
}

impl Violation {
    /// A violation whose line is not known yet.
    pub(super) fn new(kind: ViolationKind, message: impl Into<String>) -> Self {
        Self { kind, line: None, message: message.into() }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.message)
    }
}
