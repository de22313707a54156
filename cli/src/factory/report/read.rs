//! Reads records back. A line that is no record is reported and skipped.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::batch::Batch;
use super::entry::Entry;
use crate::error::{InputError, refuse};
use crate::factory::record::MAX_LINE_BYTES;
use crate::files::{self, text, unreadable};

/// A file that was saved again as UTF-16 is decoded whole.
const MAX_UTF16_BYTES: u64 = 256 << 20;
/// How deep folders of records may nest.
const MAX_DEPTH: usize = 16;
/// How many skipped lines are named. The rest are only counted.
const MAX_NAMED: usize = 20;
/// Enough of the start of a file to tell UTF-16 by.
const SAMPLE_BYTES: usize = 64;

/// The lines that were skipped, ignored or guessed at.
#[derive(Debug, Default)]
pub struct ReadIssues {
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
    /// The [`Entry::identity`] of each record so far.
    seen: HashSet<u64>,
    progress: HashMap<PathBuf, FileProgress>,
    pub issues: ReadIssues,
    /// Set this if every record's steps will be asked for, which is then quicker.
    pub needs_steps: bool,
}

/// How far a file has been read.
struct FileProgress {
    /// Its size at that time.
    size: u64,
    /// The bytes of it that were whole lines.
    done: u64,
}

/// What is done with each record.
type Each<'e> = &'e mut (dyn FnMut(&Entry<'_>) -> Result<(), InputError> + Send);

/// Every `*.jsonl` file under `folder`, by name. Links are followed, and each folder is read once.
pub fn find_files(folder: &Path) -> Result<Vec<PathBuf>, InputError> {
    let mut found = Vec::new();
    let mut entered = HashSet::new();
    let mut pending = vec![(folder.to_owned(), 0)];
    while let Some((path, depth)) = pending.pop() {
        if path.is_file() && files::extension(&path) == "jsonl" {
            found.push(path);
            continue;
        }
        if depth > MAX_DEPTH {
            refuse!(
                "{} is more than {MAX_DEPTH} folders deep; \
                 report on a folder nearer to the records",
                path.display()
            );
        }
        if path.is_symlink() && !path.exists() {
            refuse!(
                "{} links to nothing, so records may be missing; connect its drive, or remove it",
                path.display()
            );
        }
        // What the user named is always read as a folder, so that a wrong name gets an error.
        if depth > 0 && !path.is_dir() {
            continue;
        }
        let is_new = entered.insert(path.canonicalize().unwrap_or(path.clone()));
        if is_new {
            let inside = paths_in(&path).map_err(|error| {
                InputError::new(format!("can't read this folder of records: {error}"))
                    .in_file(&path)
            })?;
            pending.extend(inside.into_iter().map(|path| (path, depth + 1)));
        }
    }
    found.sort();
    Ok(found)
}

fn paths_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect()
}

impl Reader {
    /// Reads what is new in `paths` since the last call.
    pub fn read(
        &mut self,
        paths: &[PathBuf],
        mut each: impl FnMut(&Entry<'_>) -> Result<(), InputError> + Send,
    ) -> Result<(), InputError> {
        paths.iter().try_for_each(|path| self.read_file(path, &mut each))
    }

    fn read_file(&mut self, path: &Path, each: Each<'_>) -> Result<(), InputError> {
        let size = fs::metadata(path).map_err(|error| unreadable(path, error))?.len();
        let mut done = match self.progress.get(path) {
            Some(last) if last.size == size => return Ok(()),
            Some(last) if last.size < size => last.done,
            // It is new, or it has shrunk and so was rewritten.
            _ => 0,
        };
        let file = File::open(path).map_err(|error| unreadable(path, error))?;
        let mut file = BufReader::with_capacity(1 << 16, file);
        let start = file.fill_buf().map_err(|error| unreadable(path, error))?;
        if text::utf16(&start[..start.len().min(SAMPLE_BYTES)]).is_some() {
            let decoded = text::decode(&files::read(path, MAX_UTF16_BYTES)?);
            self.read_lines(&mut decoded.as_bytes(), path, each)?;
        } else {
            file.seek(SeekFrom::Start(done)).map_err(|error| unreadable(path, error))?;
            done += self.read_lines(&mut file, path, each)?;
        }
        self.progress.insert(path.to_owned(), FileProgress { size, done });
        Ok(())
    }

    /// Returns the bytes that were whole lines. The last line may still be being written.
    fn read_lines(
        &mut self,
        from: &mut dyn BufRead,
        path: &Path,
        each: Each<'_>,
    ) -> Result<u64, InputError> {
        let mut batch = Batch::default();
        let mut line = Vec::new();
        let mut whole = 0;
        for number in 1.. {
            let len = text::read_line(from, &mut line, MAX_LINE_BYTES)
                .map_err(|error| unreadable(path, error))?;
            batch.push(number, &line);
            if len.is_none() || batch.is_full() {
                self.take_batch(&mut batch, path, each)?;
            }
            let Some(len) = len else { break };
            whole += len;
        }
        Ok(whole)
    }

    /// Parses and empties `batch`, and hands out the records that are no copies.
    fn take_batch(
        &mut self,
        batch: &mut Batch,
        path: &Path,
        each: Each<'_>,
    ) -> Result<(), InputError> {
        batch.drain(self.needs_steps, |line, parsed| {
            let entry = match parsed {
                Ok(entry) => entry,
                Err(why) => {
                    self.issues.skip(path, line.number, why);
                    return Ok(());
                }
            };
            self.issues.in_code_page += usize::from(line.is_in_code_page);
            if let Some(identity) = entry.identity()
                && !self.seen.insert(identity)
            {
                self.issues.copies += 1;
                return Ok(());
            }
            each(entry)
        })
    }
}

impl ReadIssues {
    fn skip(&mut self, path: &Path, line: usize, why: &str) {
        self.skipped += 1;
        if self.first.len() < MAX_NAMED {
            self.first.push(InputError::on_line(line, why).in_file(path).to_string());
        }
    }
}
