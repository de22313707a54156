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

fn catch(message: &'static str) -> Arc<AtomicBool> {
    FLAG.get_or_init(|| install_handler(message)).clone()
}

/// The first signal sets the flag and prints `message`. A second one ends the program.
fn install_handler(message: &'static str) -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    let handlers_flag = flag.clone();
    let at_start = Terminals::now();
    let mut is_repeat = false;
    // If this fails, a signal just ends the program, and the bridge powers the panel down.
    let _ = ctrlc::set_handler(move || {
        handlers_flag.store(true, Ordering::Relaxed);
        // A terminal that closes can signal twice, and the unit must still get its record.
        let has_terminal_closed = Terminals::now() != at_start;
        if is_repeat && !has_terminal_closed {
            std::process::exit(Status::Interrupted as i32);
        }
        is_repeat = true;
        progress::note(message);
    });
    flag
}

/// Which of the standard streams are terminals.
#[derive(PartialEq)]
struct Terminals {
    stdin: bool,
    stderr: bool,
}

impl Terminals {
    fn now() -> Self {
        Self { stdin: io::stdin().is_terminal(), stderr: io::stderr().is_terminal() }
    }
}

/// Acts as Ctrl-C does, for a user who is gone.
pub fn raise() {
    flag().store(true, Ordering::Relaxed);
}

/// Whether the user has asked to stop.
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
