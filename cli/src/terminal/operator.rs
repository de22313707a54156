//! Prompts the operator at a station, and reads what is scanned or typed on standard input.

use std::io::{self, IsTerminal, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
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
const SETTLE_TIME: Duration = Duration::from_millis(20);

/// A line of standard input that is not blank.
struct InputLine {
    text: String,
    arrived: Instant,
}

/// The lines that no prompt has taken yet.
struct Lines {
    /// A line that a prompt left for a later one. It comes first.
    put_back: Option<InputLine>,
    incoming: Receiver<InputLine>,
}

impl Lines {
    fn next(&mut self, timeout: Duration) -> Result<InputLine, RecvTimeoutError> {
        match self.put_back.take() {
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
        send_lines(&sender);
        // A terminal that has been closed counts as Ctrl-C, not as the end of the input.
        if was_terminal && !io::stdin().is_terminal() {
            interrupt::raise();
        }
    });
    Mutex::new(Lines { put_back: None, incoming })
});

/// Sends each line of standard input as it arrives, until the input ends.
fn send_lines(sender: &SyncSender<InputLine>) {
    let mut line = Vec::new();
    for byte in io::stdin().lock().bytes().map_while(Result::ok) {
        match byte {
            // Scanners end a code with CR, LF or both.
            b'\r' | b'\n' => {
                send_line(sender, &line);
                line.clear();
            }
            // A list saved as UTF-16 has a zero beside each letter, and a byte-order mark.
            0x00 | 0xfe | 0xff => {}
            _ if line.len() < MAX_LINE_BYTES => line.push(byte),
            _ => {}
        }
    }
    send_line(sender, &line);
}

fn send_line(sender: &SyncSender<InputLine>, bytes: &[u8]) {
    let text = without_controls(&String::from_utf8_lossy(bytes));
    if !text.is_empty() {
        // The receiver is in a static, so it is never dropped.
        let _ = sender.send(InputLine { text, arrived: Instant::now() });
    }
}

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
    /// Shows `text`, and returns what `accept` makes of the first line that it takes. None at the
    /// end of input, on Ctrl-C, or if the line is for a later prompt.
    pub fn prompt<T>(
        &mut self,
        text: &str,
        mut accept: impl FnMut(&str) -> Result<T, Rejected>,
    ) -> Option<T> {
        // On a terminal, what was typed before a prompt was meant for another panel, or for none.
        let mut prompted = None;
        if io::stdin().is_terminal() {
            self.drop_pending();
            prompted = Some(Instant::now());
        }
        if !text.is_empty() {
            note(&printable(text));
        }
        while !interrupt::came() {
            let line = match self.0.next(interrupt::GLANCE) {
                Ok(line) => line,
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => break,
            };
            if let Some(prompted) = prompted
                && line.arrived < prompted
            {
                warn_ignored(&line.text);
                continue;
            }
            match accept(&line.text) {
                Ok(value) => return Some(value),
                Err(Rejected::Invalid(why)) => progress::warn(&why),
                Err(Rejected::ForLaterPrompt) => {
                    self.0.put_back = Some(line);
                    break;
                }
            }
        }
        None
    }

    /// Drops everything that has been typed so far, with a warning for each line.
    fn drop_pending(&mut self) {
        let start = Instant::now();
        while let Some(left) = SETTLE_TIME.checked_sub(start.elapsed()) {
            let Ok(line) = self.0.next(left) else { break };
            warn_ignored(&line.text);
        }
        // A line that has no end yet is still with the terminal.
        #[cfg(unix)]
        let _ = nix::sys::termios::tcflush(0, nix::sys::termios::FlushArg::TCIFLUSH);
    }
}

fn warn_ignored(line: &str) {
    progress::warn(&format!("ignored `{}`, which was typed before the prompt", excerpt(line)));
}
