//! Runs a user's Python program against the stand-ins, and records what it does to their pins.

mod interpreter;
mod process;
mod stand_ins;

use std::ffi::OsString;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::interrupt;
use super::reply::{Failure, Status};
use crate::capture::program::Recording;
use crate::panel::Panel;
use process::{Output, Process};
use stand_ins::StandIns;

/// Python starts in a second or two, even on a Pi Zero. A program that has no stand-ins after this
/// long never will.
const MAX_START_TIME: Duration = Duration::from_secs(5);
/// After this much silence, a program is taken to be done with its last refresh.
const QUIET_TIME: Duration = Duration::from_millis(500);
/// The refreshes are counted again once the events have grown by half, and by at least this much.
/// That is far more than the wait and the power-down after a refresh.
const MIN_BYTES_BETWEEN_COUNTS: usize = 16 << 10;

/// When to stop a program.
pub struct Limits {
    pub virtual_time: Duration,
    pub real_time: Duration,
}

/// Why a recording ends.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Exited(ExitStatus),
    Refreshes,
    VirtualTime,
    RealTime,
    Size,
    Interrupted,
}

impl Ending {
    pub fn is_time_limit(self) -> bool {
        matches!(self, Self::VirtualTime | Self::RealTime)
    }
}

/// Runs `command`, a program and its arguments, until it ends or must be stopped.
/// `has_enough_refreshes` is asked now and then.
pub fn record(
    command: &[OsString],
    panel: Option<&Panel>,
    limits: &Limits,
    has_enough_refreshes: &dyn Fn(&Recording) -> bool,
) -> Result<(Recording, Ending)> {
    interpreter::check(command)?;
    interrupt::only_ends_work();
    let stand_ins = StandIns::unpack()?;
    let mut process = Process::start(command, stand_ins.environment(panel, limits.virtual_time)?)?;
    let mut recording = Recording::default();
    let ending = follow(&mut process, &mut recording, limits, has_enough_refreshes)?;
    // A terminal's Ctrl-C reaches the program too, which may be the first to end.
    if interrupt::came() {
        return Ok((recording, Ending::Interrupted));
    }
    if !recording.has_header {
        return Err(not_loaded().into());
    }
    Ok((recording, ending))
}

fn follow(
    process: &mut Process,
    recording: &mut Recording,
    limits: &Limits,
    has_enough_refreshes: &dyn Fn(&Recording) -> bool,
) -> Result<Ending> {
    let start = Instant::now();
    let mut last_output = start;
    let mut counted_bytes = 0;
    let mut had_enough = false;
    while !interrupt::came() {
        match process.next_output()? {
            Output::Bytes(bytes) => {
                take(recording, &bytes)?;
                last_output = Instant::now();
            }
            Output::Nothing => {}
            Output::Ended(status) => return Ok(Ending::Exited(status)),
        }
        if recording.is_out_of_time {
            return Ok(Ending::VirtualTime);
        }
        if recording.is_full {
            return Ok(Ending::Size);
        }
        if start.elapsed() >= limits.real_time && recording.has_header {
            return Ok(Ending::RealTime);
        }
        if start.elapsed() >= MAX_START_TIME && !recording.has_header {
            return Err(not_loaded().into());
        }

        let new_bytes = recording.bytes - counted_bytes;
        let has_grown = new_bytes >= MIN_BYTES_BETWEEN_COUNTS.max(counted_bytes / 2);
        let is_quiet = last_output.elapsed() >= QUIET_TIME;
        // It is stopped one count late, so that the last refresh has its wait and its power-down.
        if had_enough && (has_grown || is_quiet) {
            return Ok(Ending::Refreshes);
        }
        if has_grown || (is_quiet && new_bytes > 0) {
            had_enough = has_enough_refreshes(recording);
            counted_bytes = recording.bytes;
        }
    }
    Ok(Ending::Interrupted)
}

fn take(recording: &mut Recording, bytes: &[u8]) -> Result<()> {
    match recording.take(bytes) {
        Ok(()) => Ok(()),
        Err(_) if !recording.has_header => Err(not_loaded().into()),
        Err(error) => Err(failure(
            error,
            "check that the program writes to no file descriptor that it didn't open",
        )
        .into()),
    }
}

fn not_loaded() -> Failure {
    failure(
        "the stand-ins did not load in this program, so it was not left to run",
        "give a CPython 3 that reads PYTHONPATH and imports `site`, as in `epdctl exec -- python3 \
         demo.py`; MicroPython code runs that way too",
    )
}

/// A failure of the user's program, with its next step.
pub fn failure(message: impl ToString, next_step: &str) -> Failure {
    Failure { advice: Some(next_step.into()), ..Failure::new(Status::BadInput, message) }
}
