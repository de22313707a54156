//! What only a running driver shows, whether it ran on the stand-ins or on the simulated panel.

/// A driver's use of its pins, beyond the steps of its script.
#[derive(Clone, Default)]
pub struct Run {
    /// In order. Each is a delay of no time in the script.
    pub waits_until_busy: Vec<WaitUntilBusy>,
    /// The steps that are taken for waits, but may be two plain reads of BUSY.
    pub doubtful_waits: Vec<usize>,
    pub lost: LostBytes,
    /// The driver didn't come to its own end.
    pub was_stopped: bool,
}

/// A wait for the level at which BUSY is active, with no wait for the idle level after it.
#[derive(Clone, Copy)]
pub struct WaitUntilBusy {
    pub step: usize,
    /// On the simulated panel it never ended, or it let a command into a refresh.
    pub did_harm: bool,
}

/// Bytes that the chip can't have taken.
#[derive(Clone, Copy, Default)]
pub struct LostBytes {
    /// Data that came before any command.
    pub without_command: usize,
    /// Those that were sent while RES# was low.
    pub in_reset: usize,
}
