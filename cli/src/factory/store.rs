//! Records on disk. Each process writes a file of its own that nobody else ever opens to write, so
//! stations can share a folder without locks, and a torn line is always the last of its file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use same_file::Handle;

use super::record::{MAX_LINE_BYTES, Record};
use crate::error::InputError;
use crate::files;

/// A file may be replaced while a line is written to it, but hardly so many times in a row.
const MAX_ATTEMPTS: usize = 3;

/// Appends this process's records to a file in the folder of records.
pub struct Store {
    folder: PathBuf,
    station: String,
    /// None after a failed write, which may have left half a line.
    file: Option<OwnFile>,
}

/// The open file that this process writes to.
struct OwnFile {
    handle: Handle,
    path: PathBuf,
    /// The bytes that have been written to it.
    len: u64,
}

impl OwnFile {
    /// Whether no other program has changed it. Sync tools, editors and backups replace a file,
    /// move it or rewrite it. Lines that were then written to the open file would never be read.
    fn is_untouched(&self) -> bool {
        let Ok(at_path) = Handle::from_path(&self.path) else { return false };
        let Ok(metadata) = self.handle.as_file().metadata() else { return false };
        at_path == self.handle && metadata.len() == self.len
    }

    fn append(&mut self, line: &str) -> io::Result<()> {
        let file = self.handle.as_file_mut();
        if let Err(error) = file.write_all(line.as_bytes()).and_then(|()| file.sync_data()) {
            // No verdict will be shown, so none should be found later.
            let _ = file.set_len(self.len);
            return Err(error);
        }
        self.len += line.len() as u64;
        Ok(())
    }
}

impl Store {
    /// Makes the folder and the file now, so that no unit is tested without a place for its record.
    pub fn open(folder: &Path, station: &str) -> Result<Self, InputError> {
        let mut store =
            Self { folder: folder.to_owned(), station: files::safe_name(station), file: None };
        store.file = Some(store.new_file().map_err(|error| files::unwritable(folder, error))?);
        Ok(store)
    }

    fn new_file(&self) -> io::Result<OwnFile> {
        fs::create_dir_all(&self.folder)?;
        let time = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
        let path = self.folder.join(format!(
            "{time}-{}-{:012x}.jsonl",
            self.station,
            fastrand::u64(..1 << 48)
        ));
        let file = File::options().append(true).create_new(true).open(&path)?;
        files::sync_folder(&self.folder);
        Ok(OwnFile { handle: Handle::from_file(file)?, path, len: 0 })
    }

    /// Returns once the line is on disk, in a file that a report will find.
    pub fn append(&mut self, record: &Record) -> Result<(), InputError> {
        self.try_append(record).map_err(|error| files::unwritable(&self.folder, error))
    }

    fn try_append(&mut self, record: &Record) -> io::Result<()> {
        let line = serde_json::to_string(record)? + "\n";
        if line.len() > MAX_LINE_BYTES {
            return Err(io::Error::other("the record is longer than a report can read"));
        }
        // A record that ends up in two files counts once.
        for _ in 0..MAX_ATTEMPTS {
            let mut file = match self.file.take() {
                Some(file) if file.is_untouched() => file,
                _ => self.new_file()?,
            };
            file.append(&line)?;
            if file.is_untouched() {
                self.file = Some(file);
                return Ok(());
            }
        }
        Err(io::Error::other("another program keeps replacing the file"))
    }
}

impl Drop for Store {
    /// Removes the file if no record was written to it.
    fn drop(&mut self) {
        if let Some(file) = self.file.take()
            && file.len == 0
            && file.is_untouched()
        {
            drop(file.handle);
            let _ = fs::remove_file(file.path);
        }
    }
}
