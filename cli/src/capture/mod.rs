//! From a logic analyser's file, or from a driver's [log], to a script.
//!
//! ```text
//! file ─ csv, vcd, sessions ─▶ changes of level ─ roles ─▶ bus ─▶ events ─▶ script
//! ```
//!
//! A file streams past once. Its first changes are kept until the channels are known.

mod archive;
mod assign;
mod bus;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub mod busy_log;
mod csv;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub mod esphome;
mod events;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub mod libraries;
pub mod log;
mod log_line;
mod log_prefix;
#[cfg(feature = "cli")]
pub mod overheard;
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

use crate::error::{InputError, refuse};
use crate::files::{self, text};
use crate::script::{self, Script};
use recorder::Recorder;
use roles::RoleOverrides;

/// A bit for each channel, from the lowest.
type Levels = u64;
const MAX_CHANNELS: usize = Levels::BITS as usize;

pub use events::{Capture, Gap};

/// The most that a capture may be, packed or unpacked.
pub const MAX_BYTES: u64 = 16 << 30;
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
    let is_stream = path == Path::new("-")
        || path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir());
    let copy = if is_stream {
        Some(copy_to_temporary_file(path).map_err(|error| files::unreadable(path, error))?)
    } else {
        None
    };
    let place = match &copy {
        Some(copy) => copy.path(),
        None => path,
    };
    read(&|| File::open(place), overrides, progress).map_err(|error| error.in_file(path))
}

/// Whether a file starts like a script or a capture, and not like a list of bytes or source code.
#[cfg(feature = "cli")]
pub fn holds_traffic(path: &Path) -> bool {
    let mut start = Vec::new();
    if File::open(path).and_then(|file| file.take(START_BYTES).read_to_end(&mut start)).is_err() {
        return false;
    }
    let text = text::decode(&start);
    let has_command = source_code::refusal(&text).is_none() && log::has_command(&text);
    let is_table = text.lines().nth(2).is_some() && files::extension(path) == "csv";
    has_command || is_table || start.starts_with(ZIP_MAGIC) || vcd::is_vcd(&text)
}

/// Saves what comes from a pipe, since reading an archive needs a file that can seek.
fn copy_to_temporary_file(path: &Path) -> io::Result<tempfile::NamedTempFile> {
    let pipe: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut copy = tempfile::NamedTempFile::new()?;
    io::copy(&mut pipe.take(MAX_BYTES + 1), &mut copy)?;
    Ok(copy)
}

/// The first bytes of a file, and its size. It leaves the file at its start.
fn start_and_size(file: &mut (impl Read + Seek)) -> io::Result<(Vec<u8>, u64)> {
    let mut start = Vec::new();
    file.by_ref().take(START_BYTES).read_to_end(&mut start)?;
    let size = file.seek(io::SeekFrom::End(0))?;
    file.rewind()?;
    Ok((start, size))
}

/// Tells a file's format from its first bytes, and reads it with that format's reader.
pub fn read<R: Read + Seek>(
    open: Open<'_, R>,
    overrides: &RoleOverrides,
    progress: Progress<'_>,
) -> Result<Contents, InputError> {
    let mut file = open().map_err(unreadable)?;
    let (start, size) = start_and_size(&mut file).map_err(unreadable)?;
    check_size(size)?;

    let first_lines = text::decode(&start);
    let is_decoded = csv::is_decoded(&first_lines);
    let source_code = source_code::refusal(&first_lines);
    let is_from_library = is_from_library(&first_lines);
    let is_text_of_steps =
        is_decoded || is_from_library || source_code.is_some() || log::has_command(&first_lines);
    let mut recorder = Recorder::new(overrides);
    let mut counted = Counted { inner: file, done: 0, size, progress };
    if start.starts_with(ZIP_MAGIC) {
        sessions::read(open, &mut recorder, progress)?;
    } else if start.starts_with(b"<SALEAE>") {
        refuse!("this is one channel of a Saleae capture; {RAW_EXPORT}");
    } else if vcd::is_vcd(&first_lines) {
        vcd::read(&mut as_utf8(counted, &start), &mut recorder)?;
    } else if !is_text_of_steps && csv::is_csv(&first_lines) {
        csv::read(&mut as_utf8(counted, &start), &mut recorder)?;
    } else if !is_text_of_steps && start.contains(&0) && text::utf16(&start).is_none() {
        refuse!("this is no script, and no capture that epdctl reads; {RAW_EXPORT}");
    } else if size > script::MAX_FILE_BYTES {
        refuse!(
            "this script or log is larger than the limit of {} MiB; split it",
            script::MAX_FILE_BYTES >> 20
        );
    } else {
        let mut bytes = Vec::with_capacity(size as usize);
        counted.read_to_end(&mut bytes).map_err(unreadable)?;
        let text = text::decode(&bytes);
        drop(bytes);
        if is_decoded {
            return Ok(Contents::Traffic(Input::Text(words::read(&text)?)));
        }
        // A traceback quotes source code, and a configuration may have keys such as `command:`.
        // Neither is traffic, unless ESPHome's verbose log is pasted with it.
        let only_looks_like_steps =
            source_code.is_some() || esphome::is_configuration(&first_lines);
        if is_from_library && only_looks_like_steps && !text.contains("]: Command: ") {
            return Ok(Contents::NoCommands(text));
        }
        return read_text(text, source_code);
    }
    Ok(Contents::Traffic(Input::Capture(recorder.finish()?)))
}

/// Whether a text is a known library's ordinary output, or its configuration.
fn is_from_library(start: &str) -> bool {
    busy_log::has_known_line(start) || esphome::is_configuration(start)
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
    let mut log = log::read(&text)?;
    log.remarks.first_timeout = timeouts::first_line(&text);
    if log.script.steps().iter().any(|step| step.command().is_some()) {
        return Ok(Contents::Traffic(Input::Text(log)));
    }
    Ok(Contents::NoCommands(text))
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

/// A reader that converts UTF-16 to UTF-8, and drops a byte order mark.
fn as_utf8<R: Read>(file: R, start: &[u8]) -> impl BufRead + use<R> {
    let decoded = DecodeReaderBytesBuilder::new()
        .encoding(text::utf16(start))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(file);
    BufReader::with_capacity(1 << 16, decoded)
}

/// A reader that reports its progress.
struct Counted<'a, R> {
    inner: R,
    done: u64,
    size: u64,
    progress: Progress<'a>,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.inner.read(buffer)?;
        self.done += len as u64;
        (self.progress)(self.done, self.size);
        Ok(len)
    }
}

/// A reader that fails on a very long line, so that no parser has to buffer it.
struct LineLimit<R> {
    inner: R,
    /// The bytes since the last line ended.
    line_bytes: usize,
}

impl<R: Read> Read for LineLimit<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        const MAX_LINE_BYTES: usize = 1 << 20;
        let len = self.inner.read(buffer)?;
        self.line_bytes = match memchr::memrchr2(b'\n', b'\r', &buffer[..len]) {
            Some(end) => len - end,
            None => self.line_bytes + len,
        };
        if self.line_bytes > MAX_LINE_BYTES {
            Err(io::Error::other("a line is longer than the limit of 1 MiB"))
        } else {
            Ok(len)
        }
    }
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
