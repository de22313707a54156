//! Reads records back. A line that is no record is reported and skipped.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::batch::Batch;
use super::entry::Entry;
use crate::error::{InputError, refuse};
use crate::factory::record::MAX_LINE_BYTES;
use crate::files;
use crate::files::text;

/// A file that was saved again as UTF-16 is decoded whole.
const MAX_UTF16_BYTES: u64 = 256 << 20;
const MAX_DEPTH: usize = 16;
const MAX_NAMED: usize = 20;

/// The lines that did not count as they stood.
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
    seen: HashSet<u64>,
    /// The size of each file when it was last read, and the bytes of it that were whole lines.
    progress: HashMap<PathBuf, (u64, u64)>,
    pub issues: ReadIssues,
    /// Set this if every record's steps will be asked for, which is then quicker.
    pub needs_steps: bool,
}

type Each<'e> = &'e mut (dyn FnMut(&Entry<'_>) -> Result<(), InputError> + Send);

/// Every `*.jsonl` file under `folder`, by name. Links are followed, and each folder is read once.
pub fn find_files(folder: &Path) -> Result<Vec<PathBuf>, InputError> {
    let mut found = Vec::new();
    let mut entered = HashSet::new();
    let mut pending = vec![(folder.to_owned(), 0)];
    while let Some((path, depth)) = pending.pop() {
        if path.is_file() && files::extension(&path) == "jsonl" {
            found.push(path);
        } else if depth > MAX_DEPTH {
            refuse!(
                "{} is more than {MAX_DEPTH} folders deep; \
                 report on a folder nearer to the records",
                path.display()
            );
        } else if path.is_symlink() && !path.exists() {
            refuse!(
                "{} links to nothing, so records may be missing; connect its drive, or remove it",
                path.display()
            );
        } else if depth == 0 || path.is_dir() {
            if !entered.insert(path.canonicalize().unwrap_or(path.clone())) {
                continue;
            }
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
        let mut batch = Batch::default();
        let mut line = Vec::new();
        let mut whole = 0;
        for number in 1.. {
            let len = text::read_line(from, &mut line, MAX_LINE_BYTES)
                .map_err(|error| files::unreadable(path, error))?;
            batch.push(number, &line);
            if len.is_none() || batch.is_full() {
                self.take_batch(&mut batch, path, each)?;
            }
            let Some(len) = len else { break };
            whole += len;
        }
        Ok(whole)
    }

    fn take_batch(
        &mut self,
        batch: &mut Batch,
        path: &Path,
        each: Each<'_>,
    ) -> Result<(), InputError> {
        batch.drain(self.needs_steps, |line, entry| {
            match entry {
                Ok(entry) => {
                    self.issues.in_code_page += usize::from(line.is_in_code_page);
                    if entry.identity().is_none_or(|identity| self.seen.insert(identity)) {
                        return each(entry);
                    }
                    self.issues.copies += 1;
                }
                Err(why) => {
                    self.issues.skipped += 1;
                    if self.issues.first.len() < MAX_NAMED {
                        let named = InputError::on_line(line.number, why).in_file(path);
                        self.issues.first.push(named.to_string());
                    }
                }
            }
            Ok(())
        })
    }
}
