//! Reads records back, a batch of lines at a time. A line that is no record is reported and skipped.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use encoding_rs::{BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_1252};

use super::entry::Entry;
use crate::error::{InputError, refuse};
use crate::files;
use crate::files::parts::prepare_ahead;
use crate::files::text;

const MAX_LINE_BYTES: usize = 1 << 20;
/// A file that was saved again as UTF-16 is decoded whole.
const MAX_UTF16_BYTES: u64 = 256 << 20;
const MAX_DEPTH: usize = 16;
const MAX_NAMED: usize = 20;
/// Lines are read in batches, and each batch is parsed in parts, on several threads.
const BATCH_BYTES: usize = 8 << 20;
const BATCH_LINES: usize = 8192;
const PART_LINES: usize = 128;
const MAX_HELPERS: usize = 4;

/// The lines that did not count as they stood.
#[derive(Debug, Default)]
pub struct Oddities {
    pub skipped: usize,
    /// Where the first few skipped lines are, and why.
    pub first: Vec<String>,
    /// Records that were seen before, as in a copied file.
    pub copies: usize,
    /// Records in a Windows code page, which had to be guessed.
    pub in_code_page: usize,
}

/// Hands out each record once, however often its file is read or was copied.
#[derive(Default)]
pub struct Reader {
    seen: HashSet<u64>,
    /// The size of each file when it was last read, and the bytes of it that were whole lines.
    progress: HashMap<PathBuf, (u64, u64)>,
    pub oddities: Oddities,
    /// Set this if every record's steps will be asked for, so that they too are parsed in parallel.
    pub needs_steps: bool,
}

/// A line that is not blank.
struct Line {
    number: usize,
    /// None if it is too long.
    text: Option<String>,
    is_in_code_page: bool,
}

type Each<'e> = &'e mut dyn FnMut(&Entry<'_>) -> Result<(), InputError>;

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

/// The same, for a command that has nothing to do without records.
pub fn find_some_files(folder: &Path) -> Result<Vec<PathBuf>, InputError> {
    let paths = find_files(folder)?;
    if paths.is_empty() {
        refuse!(
            "there are no records (*.jsonl) in {}; \
             give the folder that `epdctl test --records` wrote to",
            folder.display()
        );
    }
    Ok(paths)
}

impl Reader {
    /// Reads what is new in `paths` since the last call.
    pub fn read(
        &mut self,
        paths: &[PathBuf],
        mut each: impl FnMut(&Entry<'_>) -> Result<(), InputError>,
    ) -> Result<(), InputError> {
        paths.iter().try_for_each(|path| self.read_file(path, &mut each))
    }

    fn read_file(&mut self, path: &Path, each: Each<'_>) -> Result<(), InputError> {
        let unreadable = |error| files::unreadable(path, error);
        let size = fs::metadata(path).map_err(unreadable)?.len();
        let mut done = match self.progress.get(path) {
            Some(&(known, _)) if known == size => return Ok(()),
            Some(&(known, done)) if known < size => done,
            _ => 0,
        };
        let mut file = BufReader::with_capacity(1 << 16, File::open(path).map_err(unreadable)?);
        let start = file.fill_buf().map_err(unreadable)?;
        if text::utf16(&start[..start.len().min(64)]).is_some() {
            let decoded = text::decode(&files::read(path, MAX_UTF16_BYTES)?);
            self.read_lines(&mut decoded.as_bytes(), path, each)?;
        } else {
            file.seek(SeekFrom::Start(done)).map_err(unreadable)?;
            done += self.read_lines(&mut file, path, each)?;
        }
        self.progress.insert(path.to_owned(), (size, done));
        Ok(())
    }

    /// Returns the bytes that were whole lines. The last line may still be being written.
    fn read_lines(
        &mut self,
        from: &mut dyn BufRead,
        path: &Path,
        each: Each<'_>,
    ) -> Result<u64, InputError> {
        let (mut bytes, mut whole) = (Vec::new(), 0);
        let (mut batch, mut batch_bytes) = (Vec::new(), 0);
        for number in 1.. {
            let len = text::read_line(from, &mut bytes, MAX_LINE_BYTES)
                .map_err(|error| files::unreadable(path, error))?;
            batch.extend(Line::of(number, &bytes));
            batch_bytes += bytes.len();
            if len.is_none() || batch_bytes >= BATCH_BYTES || batch.len() == BATCH_LINES {
                self.take(&batch, path, each)?;
                batch.clear();
                batch_bytes = 0;
            }
            let Some(len) = len else { break };
            whole += len;
        }
        Ok(whole)
    }

    fn take<'a>(
        &mut self,
        batch: &'a [Line],
        path: &Path,
        each: Each<'_>,
    ) -> Result<(), InputError> {
        let (parts, needs_steps) = (batch.chunks(PART_LINES), self.needs_steps);
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let helpers = cores.min(MAX_HELPERS).min(parts.len());
        let parse =
            |part: &'a [Line]| part.iter().map(|line| line.parse(needs_steps)).collect::<Vec<_>>();
        prepare_ahead(parts, helpers, parse, |parsed| {
            for (line, entry) in batch.iter().zip(parsed.flatten()) {
                match entry {
                    Ok(entry) => {
                        self.oddities.in_code_page += usize::from(line.is_in_code_page);
                        if entry.identity().is_none_or(|identity| self.seen.insert(identity)) {
                            each(&entry)?;
                        } else {
                            self.oddities.copies += 1;
                        }
                    }
                    Err(why) => {
                        self.oddities.skip(InputError::on_line(line.number, why).in_file(path))
                    }
                }
            }
            Ok(())
        })
    }
}

impl Oddities {
    fn skip(&mut self, why: InputError) {
        self.skipped += 1;
        if self.first.len() < MAX_NAMED {
            self.first.push(why.to_string());
        }
    }
}

impl Line {
    fn of(number: usize, bytes: &[u8]) -> Option<Self> {
        if bytes.len() >= MAX_LINE_BYTES {
            return Some(Self { number, text: None, is_in_code_page: false });
        }
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).trim_ascii();
        if matches!(bytes, [] | [0x1a]) {
            return None;
        }
        let utf8 = str::from_utf8(bytes);
        let text = utf8.map_or_else(|_| from_code_page(bytes), str::to_owned);
        Some(Self { number, text: Some(text), is_in_code_page: utf8.is_err() })
    }

    /// The error says why the line is no record.
    fn parse(&self, with_steps: bool) -> Result<Entry<'_>, String> {
        let text = self.text.as_deref().ok_or("the line is longer than the limit of 1 MiB")?;
        if with_steps { Entry::parse_with_steps(text) } else { Entry::parse(text) }
    }
}

/// The likeliest reading of a line that Windows saved in its local code page. Most records hold
/// "°C", which each code page spells in its own way.
fn from_code_page(line: &[u8]) -> String {
    let has_wide_letters =
        line.windows(3).any(|run| run[0] >= 0x80 && (run[1] >= 0x80 || run[2] >= 0x80));
    let order: [&Encoding; 5] = if has_wide_letters {
        [SHIFT_JIS, GBK, BIG5, EUC_KR, WINDOWS_1252]
    } else {
        [WINDOWS_1252, SHIFT_JIS, GBK, BIG5, EUC_KR]
    };
    let readings = order
        .iter()
        .filter_map(|page| page.decode_without_bom_handling_and_without_replacement(line));
    let sound: Vec<_> = readings.filter(|text| Entry::parse(text).is_ok()).collect();
    let best = sound.iter().find(|text| text.contains("\"°C\"")).or(sound.first());
    best.map_or_else(|| String::from_utf8_lossy(line).into(), |text| text.to_string())
}
