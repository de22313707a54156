//! Reads records back, a line at a time. A line that is no record is reported and skipped.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::error::{InputError, refuse};
use crate::factory::record::{FORMAT, Kind, Outcome};
use crate::files;
use crate::files::text::{self, Versioned};

const MAX_LINE_BYTES: u64 = 1 << 20;

/// A file that was saved again as UTF-16 is decoded whole.
const MAX_UTF16_BYTES: u64 = 256 << 20;

const MAX_DEPTH: usize = 16;
const MAX_NAMED: usize = 20;

/// The part of a record that reports use.
#[derive(Debug, Deserialize)]
pub struct Entry<'a> {
    format: u32,
    #[serde(default)]
    pub kind: Kind,
    #[serde(borrow)]
    pub serial: Cow<'a, str>,
    pub outcome: Outcome,
    pub failed_step: Option<String>,
    pub reason: Option<String>,
    pub panel: Option<String>,
    pub lot: Option<String>,
    pub station: Option<String>,
    pub started: Option<Timestamp>,
    pub ended: Option<Timestamp>,
    pub vcom_volts: Option<f64>,
    pub refresh_seconds: Option<f64>,
    pub celsius: Option<f64>,
    #[serde(default)]
    pub simulated: bool,
}

/// The lines that were skipped.
#[derive(Debug, Default, Serialize)]
pub struct Skipped {
    pub count: usize,
    /// Where the first few are, and why.
    pub first: Vec<String>,
}

pub fn parse_line(line: &[u8]) -> Result<Entry<'_>, String> {
    let version = |format| text::check_version(format, FORMAT).map_err(|error| error.to_string());
    match serde_json::from_slice::<Entry<'_>>(line) {
        Ok(entry) => version(entry.format).map(|()| entry),
        Err(error) if error.is_eof() => {
            Err("the line is torn: it was cut short as it was written".into())
        }
        Err(error) => {
            serde_json::from_slice::<Versioned>(line)
                .ok()
                .and_then(|header| header.format)
                .map_or(Ok(()), version)?;
            Err(format!("this is no record ({})", text::excerpt(&error.to_string())))
        }
    }
}

/// Every `*.jsonl` file under `folder`, by name.
pub fn find_files(folder: &Path) -> Result<Vec<PathBuf>, InputError> {
    let (mut found, mut pending) = (Vec::new(), vec![(folder.to_owned(), 0)]);
    while let Some((path, depth)) = pending.pop() {
        if path.is_file() && files::extension(&path) == "jsonl" {
            found.push(path);
        } else if depth > MAX_DEPTH {
            refuse!(
                "{} is more than {MAX_DEPTH} folders deep; \
                 report on a folder nearer to the records",
                path.display()
            );
        } else if depth == 0 || (path.is_dir() && !path.is_symlink()) {
            let inside = fs::read_dir(&path).and_then(|entries| {
                entries.map(|entry| Ok((entry?.path(), depth + 1))).collect::<io::Result<Vec<_>>>()
            });
            pending.extend(inside.map_err(|error| {
                InputError::new(format!("can't read this folder of records: {error}"))
                    .in_file(&path)
            })?);
        }
    }
    found.sort();
    Ok(found)
}

pub fn read_all(
    paths: &[PathBuf],
    mut each: impl FnMut(&Entry<'_>) -> Result<(), InputError>,
) -> Result<Skipped, InputError> {
    let (mut skipped, mut line) = (Skipped::default(), Vec::new());
    for path in paths {
        let unreadable =
            |error| InputError::new(format!("can't read this file: {error}")).in_file(path);
        let mut reader: Box<dyn BufRead> =
            Box::new(BufReader::with_capacity(1 << 16, File::open(path).map_err(unreadable)?));
        if text::utf16(
            reader.fill_buf().map(|start| &start[..start.len().min(64)]).map_err(unreadable)?,
        )
        .is_some()
        {
            reader = Box::new(io::Cursor::new(text::decode(&files::read(path, MAX_UTF16_BYTES)?)));
        }
        for number in 1.. {
            line.clear();
            let len = reader
                .by_ref()
                .take(MAX_LINE_BYTES)
                .read_until(b'\n', &mut line)
                .map_err(unreadable)?;
            let parsed =
                match line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii() {
                    _ if len == 0 => break,
                    _ if len as u64 == MAX_LINE_BYTES && !line.ends_with(b"\n") => {
                        reader.skip_until(b'\n').map_err(unreadable)?;
                        Err("the line is longer than the limit of 1 MiB".into())
                    }
                    [] | [0x1a] => continue,
                    content => parse_line(content),
                };
            match parsed {
                Ok(entry) => each(&entry)?,
                Err(why) => {
                    skipped.count += 1;
                    if skipped.first.len() < MAX_NAMED {
                        skipped
                            .first
                            .push(InputError::on_line(number, why).in_file(path).to_string());
                    }
                }
            }
        }
    }
    Ok(skipped)
}
