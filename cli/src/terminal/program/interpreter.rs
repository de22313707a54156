//! Refuses, before it starts, a program that would not load the stand-ins. On a Pi it would drive
//! the real pins.

use std::env;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::failure;
use crate::files;

/// No system reads a longer `#!` line.
const MAX_SHEBANG_BYTES: u64 = 512;

/// Accepts a Python interpreter, or a script whose `#!` line names one.
pub fn check(command: &[OsString]) -> Result<()> {
    let words: Vec<_> = command.iter().map(|word| word.to_string_lossy().into_owned()).collect();
    let name = &words[0];
    if is_python(name) {
        return check_options(&words[1..]);
    }
    let path = locate(&command[0]);
    let shebang = path.as_deref().map(shebang_words).unwrap_or_default();
    if let Some(position) = shebang.iter().position(|word| is_python(word)) {
        return check_options(&shebang[position + 1..]);
    }
    if files::extension(Path::new(name)) == "py" {
        let next_step = format!("put the interpreter first: `epdctl exec -- python3 {name}`");
        bail!(failure(format!("{name} can't be run by itself"), &next_step));
    }
    if path.is_none() {
        bail!(failure(format!("there is no program called {name}"), "check its name"));
    }
    bail!(failure(
        format!("{name} is not Python, so the stand-ins can't load in it, and it was not started"),
        "give the interpreter, as in `epdctl exec -- python3 demo.py`, with no sudo, and with any \
         launcher before epdctl; for another language, use `epdctl explain` on a log, or `epdctl \
         listen`",
    ))
}

/// Whether a path ends in a name such as `python3.11`, `pypy3` or `py.exe`.
fn is_python(path: &str) -> bool {
    let name = Path::new(path).file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.trim_end_matches(".exe");
    let stem = name.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
    ["python", "pypy", "py"].contains(&stem)
}

/// Refuses the interpreter's options that turn PYTHONPATH or `site` off.
fn check_options(arguments: &[String]) -> Result<()> {
    let mut arguments = arguments.iter();
    while let Some(argument) = arguments.next() {
        let Some(letters) = argument.strip_prefix('-') else { break };
        if letters.is_empty() || letters == "-" {
            break;
        }
        if let Some(long_option) = letters.strip_prefix('-') {
            // The only one that takes a value.
            if long_option == "check-hash-based-pycs" {
                arguments.next();
            }
            continue;
        }
        for (index, letter) in letters.char_indices() {
            match letter {
                'E' | 'I' | 'S' => {
                    bail!(failure(
                        format!(
                            "the stand-ins can't load under Python's -{letter}, so the program \
                             was not started"
                        ),
                        &format!("leave -{letter} out"),
                    ));
                }
                // All that follows is the program's own.
                'c' | 'm' => return Ok(()),
                // These take a value: the rest of the word, or else the next word.
                'W' | 'X' => {
                    if index + 1 == letters.len() {
                        arguments.next();
                    }
                    break;
                }
                _ => {}
            }
        }
    }
    Ok(())
}

/// The file that the system would run for `name`.
fn locate(name: &OsStr) -> Option<PathBuf> {
    let path = Path::new(name);
    if path.components().count() > 1 {
        return path.is_file().then(|| path.to_owned());
    }
    let folders = env::var_os("PATH")?;
    env::split_paths(&folders).map(|folder| folder.join(name)).find(|path| path.is_file())
}

/// The words of a script's `#!` line. Any other file has none.
fn shebang_words(path: &Path) -> Vec<String> {
    let mut start = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(MAX_SHEBANG_BYTES).read_to_end(&mut start));
    if read.is_err() {
        return Vec::new();
    }
    let start = String::from_utf8_lossy(&start);
    let line = start.lines().next().and_then(|line| line.strip_prefix("#!"));
    line.unwrap_or_default().split_whitespace().map(String::from).collect()
}
