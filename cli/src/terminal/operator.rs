//! What the operator at a station scans and types.

use std::io::{self, IsTerminal, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Instant;

use super::interrupt;
use super::progress::{self, note};
use crate::factory::Answer;
use crate::factory::plan::Question;
use crate::factory::record::without_controls;
use crate::files::text::{excerpt, printable};

/// Far more than any label, so that the rest of a runaway line can be dropped.
const MAX_LINE_BYTES: usize = 4096;
/// More than a terminal holds, so that each line is read, and timed, as it is typed.
const MAX_WAITING_LINES: usize = 4096;

/// Standard input is read on a thread of its own, so that Ctrl-C ends a wait for it.
static LINES: LazyLock<Mutex<Receiver<(Instant, String)>>> = LazyLock::new(|| {
    let (sender, lines) = sync_channel(MAX_WAITING_LINES);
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
    Mutex::new(lines)
});

/// Starts to read, so that what is typed too early can be told from an answer.
pub fn listen() {
    interrupt::flag();
    LazyLock::force(&LINES);
}

/// Runs `talk` while no other fixture can prompt, and no progress bar is drawn.
pub fn converse<T>(talk: impl FnOnce(&Turn<'_>) -> T) -> T {
    listen();
    let lines = LINES.lock().unwrap_or_else(PoisonError::into_inner);
    progress::aside(|| talk(&Turn(&lines)))
}

/// A fixture's turn with the operator.
pub struct Turn<'a>(&'a Receiver<(Instant, String)>);

impl Turn<'_> {
    /// The next line that `accept` takes, or none at the end of input or on Ctrl-C.
    pub fn prompt<T>(
        &self,
        text: &str,
        mut accept: impl FnMut(&str) -> Result<T, String>,
    ) -> Option<T> {
        let asked = io::stdin().is_terminal().then(|| self.drop_pending());
        if !text.is_empty() {
            note(&printable(text));
        }
        while !interrupt::came() {
            match self.0.recv_timeout(interrupt::GLANCE) {
                Ok((typed, line)) if asked.is_some_and(|asked| typed < asked) => ignore(&line),
                Ok((_, line)) => match accept(&line) {
                    Ok(value) => return Some(value),
                    Err(why) => progress::warn(&why),
                },
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        None
    }

    /// What was typed before a prompt was meant for another panel, or for none. Returns the time.
    fn drop_pending(&self) -> Instant {
        /// Lets a line that is on its way arrive, such as the second of a doubled key.
        const SETTLE: std::time::Duration = std::time::Duration::from_millis(20);
        let start = Instant::now();
        while let Some(left) = SETTLE.checked_sub(start.elapsed()) {
            let Ok((_, line)) = self.0.recv_timeout(left) else { break };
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

pub fn yes_or_no(line: &str) -> Option<bool> {
    match line.to_lowercase().as_str() {
        "y" | "yes" => Some(true),
        "n" | "no" => Some(false),
        _ => None,
    }
}

/// `who` names the unit, and its fixture if there are several.
pub fn ask(who: &str, question: &Question) -> Answer {
    converse(|turn| {
        let answer = turn.prompt(&format!("{who}: {} [y/n]", question.text), |line| {
            yes_or_no(line).ok_or_else(|| format!("`{}` is no answer; type y or n", excerpt(line)))
        });
        match answer {
            None => Answer::Missing,
            Some(true) => Answer::Yes,
            Some(false) if question.defects.is_empty() => Answer::No(None),
            Some(false) => Answer::No(ask_defect(turn, who, &question.defects)),
        }
    })
}

/// A defect is chosen by its text, its first word, or its number in the list.
pub fn defect<'a>(line: &str, defects: &'a [String]) -> Option<&'a String> {
    let is_typed = |text: &str| text.to_lowercase() == line.to_lowercase();
    let by_text = defects.iter().find(|code| is_typed(code));
    let by_word =
        || defects.iter().find(|code| code.split_whitespace().next().is_some_and(is_typed));
    let by_number = || defects.get(line.parse::<usize>().ok()?.checked_sub(1)?);
    by_text.or_else(by_word).or_else(by_number)
}

fn ask_defect(turn: &Turn<'_>, who: &str, defects: &[String]) -> Option<String> {
    let choices: Vec<_> =
        (1..).zip(defects).map(|(number, code)| format!("{number}) {code}")).collect();
    turn.prompt(&format!("{who}: Which defect? {}", choices.join("  ")), |line| {
        defect(line, defects).cloned().ok_or_else(|| {
            format!(
                "`{}` is none of these; type a number from 1 to {}",
                excerpt(line),
                defects.len()
            )
        })
    })
}
