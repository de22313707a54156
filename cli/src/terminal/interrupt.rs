//! Ctrl-C, and the signals that end a program. They are caught only once a panel may be awake.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::progress;
use super::reply::Status;

/// How often a wait looks for an interruption.
pub const GLANCE: Duration = Duration::from_millis(50);

static FLAG: OnceLock<Arc<AtomicBool>> = OnceLock::new();

/// Starts to catch interruptions, and returns the flag that they set.
pub fn flag() -> Arc<AtomicBool> {
    catch("Stopping once the panel is powered down. Ctrl-C again leaves that to the bridge.")
}

/// The same, for work that drives no panel.
pub fn only_ends_work() {
    catch("Stopping.");
}

fn catch(words: &'static str) -> Arc<AtomicBool> {
    let install = || {
        let flag = Arc::new(AtomicBool::new(false));
        let theirs = flag.clone();
        let was_terminal = terminals();
        let mut is_repeat = false;
        let handler = move || {
            theirs.store(true, Ordering::Relaxed);
            // A terminal that closes can signal twice, and the unit must still get its record.
            if std::mem::replace(&mut is_repeat, true) && terminals() == was_terminal {
                std::process::exit(Status::Interrupted as i32);
            }
            progress::note(words);
        };
        // Without a handler the program just ends, and the bridge powers the panel down.
        let _ = ctrlc::set_handler(handler);
        flag
    };
    FLAG.get_or_init(install).clone()
}

fn terminals() -> [bool; 2] {
    [io::stdin().is_terminal(), io::stderr().is_terminal()]
}

/// Acts as Ctrl-C does, for a user who is gone.
pub fn raise() {
    flag().store(true, Ordering::Relaxed);
}

pub fn came() -> bool {
    FLAG.get().is_some_and(|flag| flag.load(Ordering::Relaxed))
}

/// Sleeps until `deadline`, or until an interruption.
pub fn sleep_until(deadline: Instant) {
    while let Some(left) = deadline.checked_duration_since(Instant::now())
        && !came()
    {
        std::thread::sleep(left.min(GLANCE));
    }
}
