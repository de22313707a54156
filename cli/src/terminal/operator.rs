//! The operator at a station: what they scan and type, and the verdict that they see.

use std::io::{self, IsTerminal, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{LazyLock, Mutex, PoisonError};

use console::Style;

use super::interrupt;
use super::progress::{self, note};
use super::reply::say;
use crate::factory::record::Outcome;
use crate::files::text::printable;

/// Far more than any label, so that the rest of a runaway line can be dropped.
const MAX_LINE_BYTES: usize = 4096;

/// Standard input is read on a thread of its own, so that Ctrl-C ends a wait for it.
static LINES: LazyLock<Mutex<Receiver<String>>> = LazyLock::new(|| {
    let (sender, lines) = sync_channel(0);
    std::thread::spawn(move || {
        let mut line = Vec::new();
        // Scanners end a code with CR, LF or both. A list saved as UTF-16 has a mark and zeros.
        for byte in io::stdin().lock().bytes().map_while(Result::ok).chain([b'\n']) {
            match byte {
                b'\r' | b'\n' if line.trim_ascii().is_empty() => line.clear(),
                b'\r' | b'\n' => drop(
                    sender.send(String::from_utf8_lossy(&std::mem::take(&mut line)).into_owned()),
                ),
                1..0xfe if line.len() < MAX_LINE_BYTES => line.push(byte),
                _ => {}
            }
        }
    });
    Mutex::new(lines)
});

/// The next line that `accept` takes, or none at the end of input or on Ctrl-C. Fixtures
/// take turns.
pub fn prompt<T>(text: &str, accept: impl Fn(&str) -> Result<T, String>) -> Option<T> {
    interrupt::flag();
    let lines = LINES.lock().unwrap_or_else(PoisonError::into_inner);
    if !text.is_empty() {
        note(text);
    }
    while !interrupt::came() {
        match lines.recv_timeout(interrupt::GLANCE).map(|line| accept(&line)) {
            Ok(Ok(value)) => return Some(value),
            Ok(Err(why)) => progress::warn(&why),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    None
}

pub fn ask(serial: &str, question: &str) -> Option<bool> {
    prompt(&printable(&format!("{serial}: {question} [y/n]")), |line| {
        match line.trim().to_lowercase().as_str() {
            "y" | "yes" => Ok(true),
            "n" | "no" => Ok(false),
            other => {
                Err(format!("`{}` is no answer; type y or n", crate::files::text::excerpt(other)))
            }
        }
    })
}

/// A line for the operator. With `--json`, standard output is kept for the document.
pub fn tell(text: &str, json: bool) {
    if json || say(text).is_err() {
        note(text);
    }
}

/// A verdict that can be read from across a bench, if there is a terminal to read it on.
pub fn banner(outcome: Outcome) -> String {
    let (word, colour) = match outcome {
        Outcome::Pass => ("PASS", Style::new().green()),
        Outcome::Fail => ("FAIL", Style::new().red()),
        _ => ("ERROR", Style::new().yellow()),
    };
    let glyph = |letter| match letter {
        'A' => [0b0110, 0b1001, 0b1111, 0b1001, 0b1001],
        'E' => [0b1111, 0b1000, 0b1110, 0b1000, 0b1111],
        'F' => [0b1111, 0b1000, 0b1110, 0b1000, 0b1000],
        'I' => [0b1110, 0b0100, 0b0100, 0b0100, 0b1110],
        'L' => [0b1000, 0b1000, 0b1000, 0b1000, 0b1111],
        'O' => [0b0110, 0b1001, 0b1001, 0b1001, 0b0110],
        'P' => [0b1110, 0b1001, 0b1110, 0b1000, 0b1000],
        'R' => [0b1110, 0b1001, 0b1110, 0b1010, 0b1001],
        _ => [0b0111, 0b1000, 0b0110, 0b0001, 0b1110_u8],
    };
    let line = |row: usize| {
        let dots = word.chars().flat_map(|letter| {
            (0..5).rev().map(move |column| glyph(letter)[row] >> column & 1 == 1)
        });
        format!(
            "\n{}",
            colour.apply_to(dots.map(|dot| if dot { "██" } else { "  " }).collect::<String>())
        )
    };
    if io::stdout().is_terminal() && outcome != Outcome::Aborted {
        (0..5).map(line).collect::<String>() + "\n\n"
    } else {
        String::new()
    }
}
