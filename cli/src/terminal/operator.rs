//! What the operator at a station scans and types.

use std::collections::VecDeque;
use std::io::{self, IsTerminal, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::interrupt;
use super::progress::{self, note};
use crate::factory::record::without_controls;
use crate::files::text::{excerpt, printable};

/// Far more than any label, so that the rest of a runaway line can be dropped.
const MAX_LINE_BYTES: usize = 4096;
/// More than a terminal holds, so that each line is read, and timed, as it is typed.
const MAX_WAITING_LINES: usize = 4096;
/// Lets a line that is on its way arrive, such as the second of a doubled key.
const SETTLE: Duration = Duration::from_millis(20);

/// The lines of standard input that no prompt has taken yet, each with the time that it arrived.
struct Lines {
    /// Those that were looked at and left. They come first.
    held: VecDeque<(Instant, String)>,
    incoming: Receiver<(Instant, String)>,
}

impl Lines {
    fn next(&mut self, timeout: Duration) -> Result<(Instant, String), RecvTimeoutError> {
        match self.held.pop_front() {
            Some(line) => Ok(line),
            None => self.incoming.recv_timeout(timeout),
        }
    }
}

/// Standard input is read on a thread of its own, so that Ctrl-C ends a wait for it.
static LINES: LazyLock<Mutex<Lines>> = LazyLock::new(|| {
    let (sender, incoming) = sync_channel(MAX_WAITING_LINES);
    let was_terminal = io::stdin().is_terminal();
    std::thread::spawn(move || {
        let mut line = Vec::new();
        // Scanners end a code with CR, LF or both. A list saved as UTF-16 has a mark and zeros.
        for byte in io::stdin().lock().bytes().map_while(Result::ok).chain([b'\n']) {
            match byte {
                b'\r' | b'\n' => {
                    let text =
                        without_controls(&String::from_utf8_lossy(&std::mem::take(&mut line)));
                    if !text.is_empty() {
                        drop(sender.send((Instant::now(), text)));
                    }
                }
                1..0xfe if line.len() < MAX_LINE_BYTES => line.push(byte),
                _ => {}
            }
        }
        if was_terminal && !io::stdin().is_terminal() {
            interrupt::raise();
        }
    });
    Mutex::new(Lines { held: VecDeque::new(), incoming })
});

/// Starts to read, so that what is typed too early can be told from an answer.
pub fn listen() {
    interrupt::flag();
    LazyLock::force(&LINES);
}

/// Runs `talk` while no other fixture can prompt, and no progress bar is drawn.
pub fn converse<T>(talk: impl FnOnce(&mut Turn<'_>) -> T) -> T {
    listen();
    let mut lines = LINES.lock().unwrap_or_else(PoisonError::into_inner);
    progress::aside(|| talk(&mut Turn(&mut lines)))
}

/// Why a prompt does not take a line.
pub enum Rejected {
    /// The line is dropped with this warning, and the prompt stays open.
    Invalid(String),
    /// The line is kept for the next prompt, and this one ends unanswered.
    ForLaterPrompt,
}

/// A fixture's turn with the operator.
pub struct Turn<'a>(&'a mut Lines);

impl Turn<'_> {
    /// The next line that `accept` takes. None at the end of input, on Ctrl-C, or if the line is for
    /// a later prompt.
    pub fn prompt<T>(
        &mut self,
        text: &str,
        mut accept: impl FnMut(&str) -> Result<T, Rejected>,
    ) -> Option<T> {
        let asked = io::stdin().is_terminal().then(|| self.drop_pending());
        if !text.is_empty() {
            note(&printable(text));
        }
        while !interrupt::came() {
            let (typed, line) = match self.0.next(interrupt::GLANCE) {
                Ok(next) => next,
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => break,
            };
            if let Some(asked) = asked
                && typed < asked
            {
                ignore(&line);
                continue;
            }
            match accept(&line) {
                Ok(value) => return Some(value),
                Err(Rejected::Invalid(why)) => progress::warn(&why),
                Err(Rejected::ForLaterPrompt) => {
                    self.0.held.push_front((typed, line));
                    break;
                }
            }
        }
        None
    }

    /// What was typed before a prompt was meant for another panel, or for none. Returns the time.
    fn drop_pending(&mut self) -> Instant {
        let start = Instant::now();
        while let Some(left) = SETTLE.checked_sub(start.elapsed()) {
            let Ok((_, line)) = self.0.next(left) else { break };
            ignore(&line);
        }
        // A line that has no end yet is still with the terminal.
        #[cfg(unix)]
        let _ = nix::sys::termios::tcflush(0, nix::sys::termios::FlushArg::TCIFLUSH);
        Instant::now()
    }
}

fn ignore(line: &str) {
    progress::warn(&format!("ignored `{}`, which was typed before the prompt", excerpt(line)));
}
