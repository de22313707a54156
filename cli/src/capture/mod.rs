//! From a logic analyser's file, a driver's [log] or a recorded [program], to a script.
//!
//! ```text
//! file ─ csv, vcd, sessions ─▶ changes of level ─ roles ─▶ bus ─▶ events ─▶ script
//! ```
//!
//! A file streams past once. Its first changes are kept until the channels are known.

mod archive;
mod assign;
mod bus;
#[cfg(feature = "cli")]
pub mod busy_log;
mod csv;
#[cfg(feature = "cli")]
pub mod esphome;
mod events;
#[cfg(feature = "cli")]
pub mod libraries;
mod limits;
pub mod log;
#[cfg(feature = "cli")]
pub mod overheard;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub mod program;
mod recorder;
pub mod roles;
mod saleae;
mod sessions;
mod source_code;
mod survey;
pub mod timeouts;
mod vcd;
mod words;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
#[cfg(feature = "cli")]
use esphome::is_configuration;

use crate::error::{InputError, refuse};
use crate::files::{self, text};
use crate::script::{self, Script};
use limits::{Counted, LineLimit, MAX_BYTES};
use recorder::Recorder;
use roles::RoleOverrides;

/// A bit for each channel, from the lowest.
type Levels = u64;
const MAX_CHANNELS: usize = Levels::BITS as usize;

pub use events::{Capture, Gap};

/// An archive from a pipe is saved to disk first. A packed capture is some tens of megabytes.
const MAX_PIPED_ARCHIVE_BYTES: u64 = 512 << 20;
/// Enough of a file to tell its format by.
const START_BYTES: u64 = 1 << 16;

/// The first bytes of a ZIP archive.
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
/// Sample rates outside this range, in hertz, come from a damaged file.
const PLAUSIBLE_SAMPLE_RATES: std::ops::Range<f64> = 1.0..1e13;

const RAW_EXPORT: &str = "export the raw levels of all channels as CSV or VCD, or give the \
    analyser's own .sr, .dsl or .sal file";

/// A callback that is given the bytes read so far, and the total.
pub type Progress<'a> = &'a dyn Fn(u64, u64);
/// Opens the file once more, at its start.
type Open<'a, R> = &'a dyn Fn() -> io::Result<R>;

/// What a file turned out to hold.
pub enum Contents {
    Traffic(Input),
    /// Text in which no line sends a command, such as a library's ordinary output or a
    /// configuration. It is no script, no source code and no capture.
    NoCommands(String),
}

impl Contents {
    /// The traffic, or the refusal of a file that has none.
    pub fn traffic(self) -> Result<Input, InputError> {
        match self {
            Self::Traffic(input) => Ok(input),
            Self::NoCommands(_text) => refuse!(
                "this log has no commands in it; have the driver print `cmd XX` for each command \
                 and `data XX` for its data, in hex"
            ),
        }
    }
}

/// What a driver sent, in the form that its file had.
pub enum Input {
    /// A script, or what a log gives.
    Text(log::Log),
    Capture(Capture),
}

/// Reads a script, a log or a capture, told by its content. `-` is standard input.
pub fn load(
    path: &Path,
    overrides: &RoleOverrides,
    progress: Progress<'_>,
) -> Result<Contents, InputError> {
    let contents = if path == Path::new("-") {
        read_pipe(io::stdin(), overrides, progress)
    } else if path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir()) {
        let pipe = File::open(path).map_err(|error| files::unreadable(path, error))?;
        read_pipe(pipe, overrides, progress)
    } else {
        read(&|| File::open(path), overrides, progress)
    };
    contents.map_err(|error| error.in_file(path))
}

/// Whether a file starts like a script or a capture, and not like a list of bytes or source code.
#[cfg(feature = "cli")]
pub fn holds_traffic(path: &Path) -> bool {
    let mut start = Vec::new();
    if File::open(path).and_then(|file| file.take(START_BYTES).read_to_end(&mut start)).is_err() {
        return false;
    }
    let text = text::decode(&start);
    let has_command = source_code::refusal(&text).is_none() && log::has_driver(&text);
    let is_table = text.lines().nth(2).is_some() && files::extension(path) == "csv";
    has_command || is_table || start.starts_with(ZIP_MAGIC) || vcd::is_vcd(&text)
}

/// The first bytes of an input, by which its format is told.
fn read_start(input: &mut impl Read) -> Result<Vec<u8>, InputError> {
    let mut start = Vec::new();
    input.take(START_BYTES).read_to_end(&mut start).map_err(unreadable)?;
    Ok(start)
}

/// Reads a pipe or a device, which may have no end.
fn read_pipe(
    mut pipe: impl Read,
    overrides: &RoleOverrides,
    progress: Progress<'_>,
) -> Result<Contents, InputError> {
    let start = read_start(&mut pipe)?;
    let whole = start.as_slice().chain(pipe);
    if !start.starts_with(ZIP_MAGIC) {
        return read_in_order(&mut Counted::new(whole, 0, progress), &start, overrides);
    }
    // Reading an archive needs a file that can seek.
    let mut copy = tempfile::NamedTempFile::new().map_err(unreadable)?;
    let mut limited = whole.take(MAX_PIPED_ARCHIVE_BYTES + 1);
    if io::copy(&mut limited, &mut copy).map_err(unreadable)? > MAX_PIPED_ARCHIVE_BYTES {
        refuse!(
            "an archive from a pipe is limited to {} MiB; save it, and give the file's name",
            MAX_PIPED_ARCHIVE_BYTES >> 20
        );
    }
    read(&|| File::open(copy.path()), overrides, progress)
}

/// Reads a file that can seek.
pub fn read<R: Read + Seek>(
    open: Open<'_, R>,
    overrides: &RoleOverrides,
    progress: Progress<'_>,
) -> Result<Contents, InputError> {
    let mut file = open().map_err(unreadable)?;
    let start = read_start(&mut file)?;
    let size = file.seek(io::SeekFrom::End(0)).map_err(unreadable)?;
    check_size(size)?;
    if start.starts_with(ZIP_MAGIC) {
        let mut recorder = Recorder::new(overrides);
        sessions::read(open, &mut recorder, progress)?;
        return Ok(Contents::Traffic(Input::Capture(recorder.finish()?)));
    }
    file.rewind().map_err(unreadable)?;
    read_in_order(&mut Counted::new(file, size, progress), &start, overrides)
}

/// Reads any format but an archive. `start` has the input's first bytes, which tell its format.
fn read_in_order(
    input: &mut dyn Read,
    start: &[u8],
    overrides: &RoleOverrides,
) -> Result<Contents, InputError> {
    let first_lines = text::decode(start);
    let is_decoded = csv::is_decoded(&first_lines);
    let source_code = source_code::refusal(&first_lines);
    let is_from_library = is_from_library(&first_lines);
    let is_text_of_steps =
        is_decoded || is_from_library || source_code.is_some() || log::has_driver(&first_lines);
    let mut recorder = Recorder::new(overrides);
    if start.starts_with(b"<SALEAE>") {
        refuse!("this is one channel of a Saleae capture; {RAW_EXPORT}");
    } else if vcd::is_vcd(&first_lines) {
        vcd::read(&mut as_lines(input, start), &mut recorder)?;
    } else if !is_text_of_steps && csv::is_csv(&first_lines) {
        csv::read(&mut as_lines(input, start), &mut recorder)?;
    } else if !is_text_of_steps && start.contains(&0) && text::utf16(start).is_none() {
        refuse!("this is no script, and no capture that epdctl reads; {RAW_EXPORT}");
    } else {
        let text = read_whole_text(input)?;
        if is_decoded {
            return Ok(Contents::Traffic(Input::Text(words::read(&text)?)));
        }
        // A traceback quotes source code, and a configuration may have keys such as `command:`.
        // Neither is traffic, but either may be pasted with some.
        if is_from_library && (source_code.is_some() || is_configuration(&first_lines)) {
            if text.lines().any(is_logged_command) {
                return read_text(text, None);
            }
            return Ok(Contents::NoCommands(text));
        }
        return read_text(text, source_code);
    }
    Ok(Contents::Traffic(Input::Capture(recorder.finish()?)))
}

/// Whether a line has a command, and is neither a call in source code nor an indented key.
fn is_logged_command(line: &str) -> bool {
    let is_call = match line.split_once('(') {
        Some((before, _)) => before.ends_with(char::is_alphabetic) && !line.contains("]: "),
        None => false,
    };
    !is_call && !line.starts_with(' ') && log::is_command(line)
}

/// Reads all of a script or a log.
fn read_whole_text(input: &mut dyn Read) -> Result<String, InputError> {
    let mut bytes = Vec::new();
    input.take(script::MAX_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > script::MAX_FILE_BYTES {
        refuse!(
            "this script or log is larger than the limit of {} MiB; split it",
            script::MAX_FILE_BYTES >> 20
        );
    }
    Ok(text::decode(&bytes))
}

/// Whether a text is a known library's ordinary output, or its configuration.
#[cfg(feature = "cli")]
fn is_from_library(start: &str) -> bool {
    busy_log::has_known_line(start) || is_configuration(start)
}

/// Only the command line answers a library's ordinary output, so here none is recognised.
#[cfg(not(feature = "cli"))]
fn is_from_library(start: &str) -> bool {
    is_configuration(start)
}

#[cfg(not(feature = "cli"))]
fn is_configuration(_start: &str) -> bool {
    false
}

/// Parses text as a script. If that fails it is tried as a log, unless it has a script's header.
fn read_text(text: String, source_code: Option<InputError>) -> Result<Contents, InputError> {
    match Script::parse_some(&text) {
        Ok(script) => {
            return Ok(Contents::Traffic(Input::Text(log::Log { script, ..log::Log::default() })));
        }
        Err(error) if is_meant_as_script(&text) => return Err(error),
        Err(_) => {}
    }
    if let Some(refusal) = source_code {
        return Err(refusal);
    }
    match log::read(&text)? {
        Some(log) => Ok(Contents::Traffic(Input::Text(log))),
        None => Ok(Contents::NoCommands(text)),
    }
}

/// Whether a text has a script's header, or nothing but comments.
fn is_meant_as_script(text: &str) -> bool {
    text.starts_with(script::HEADER)
        || text.lines().map(str::trim).all(|line| line.is_empty() || line.starts_with('#'))
}

fn check_size(bytes: u64) -> Result<(), InputError> {
    if bytes > MAX_BYTES {
        refuse!(
            "this capture is larger than the limit of {} GiB, unpacked; capture one refresh, or \
             sample more slowly",
            MAX_BYTES >> 30
        );
    }
    Ok(())
}

/// A reader that converts UTF-16 to UTF-8, drops a byte order mark, and limits a line's length.
fn as_lines<R: Read>(file: R, start: &[u8]) -> impl BufRead + use<R> {
    let decoded = DecodeReaderBytesBuilder::new()
        .encoding(text::utf16(start))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(file);
    BufReader::with_capacity(1 << 16, LineLimit::new(decoded))
}

fn unreadable(error: io::Error) -> InputError {
    InputError::new(format!("can't read this file: {error}"))
}

fn damaged(cause: impl std::fmt::Display) -> InputError {
    InputError::new(format!(
        "this capture is damaged ({}); export or copy it again",
        text::printable(&cause.to_string())
    ))
}

/// The seconds between samples, from a rate such as `24 MHz`.
fn sample_period(rate: &str) -> Option<f64> {
    let rate = rate.trim().to_lowercase().replace(',', ".");
    let number = rate.trim_end_matches(char::is_alphabetic);
    let factor = match &rate[number.len()..] {
        "" | "hz" => 1.0,
        "k" | "khz" => 1e3,
        "m" | "mhz" => 1e6,
        "g" | "ghz" => 1e9,
        _ => return None,
    };
    let hertz = number.trim().parse::<f64>().ok()? * factor;
    PLAUSIBLE_SAMPLE_RATES.contains(&hertz).then(|| 1.0 / hertz)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_line_is_refused_in_each_form() {
        for start in ["cmd 24 ", "Time,A,B\n0,0,1\n1,", "$comment ", "$enddefinitions $end\n#"] {
            let pipe = start.as_bytes().chain(io::repeat(b'1'));
            let read = read_pipe(pipe, &RoleOverrides::default(), &|_, _| {});
            assert!(read.is_err(), "{start}");
        }
    }
}
