//! Records on disk. Each process writes a file of its own that nobody else ever opens to write, so
//! stations can share a folder without locks, and a torn line is always the last of its file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::record::Record;
use crate::error::InputError;
use crate::files;

pub struct Store {
    folder: PathBuf,
    station: String,
    /// None after a failed write, which may have left half a line.
    file: Option<(File, PathBuf)>,
}

impl Store {
    /// Makes the folder and the file now, so that no unit is tested without a place for its record.
    pub fn open(folder: &Path, station: &str) -> Result<Self, InputError> {
        let mut store =
            Self { folder: folder.to_owned(), station: files::safe_name(station), file: None };
        store.file = Some(store.new_file().map_err(|error| files::unwritable(folder, error))?);
        Ok(store)
    }

    fn new_file(&self) -> io::Result<(File, PathBuf)> {
        fs::create_dir_all(&self.folder)?;
        let time = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
        let path = self.folder.join(format!(
            "{time}-{}-{:012x}.jsonl",
            self.station,
            fastrand::u64(..1 << 48)
        ));
        let file = File::options().append(true).create_new(true).open(&path)?;
        // This makes the name last too. Windows and some network drives can't, and need not.
        let _ = File::open(&self.folder).and_then(|folder| folder.sync_all());
        Ok((file, path))
    }

    /// Returns once the line is on disk.
    pub fn append(&mut self, record: &Record) -> Result<(), InputError> {
        let mut write = || {
            // If the file was moved or deleted meanwhile, lines written to it might never be read.
            let (mut file, path) = self
                .file
                .take()
                .filter(|(_, path)| path.exists())
                .map_or_else(|| self.new_file(), Ok)?;
            let line = serde_json::to_string(record)? + "\n";
            let len = file.metadata()?.len();
            if let Err(error) = file.write_all(line.as_bytes()).and_then(|()| file.sync_data()) {
                // No verdict will be shown, so none should be found later.
                let _ = file.set_len(len);
                return Err(error);
            }
            self.file = Some((file, path));
            Ok(())
        };
        write().map_err(|error: io::Error| files::unwritable(&self.folder, error))
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        if let Some((file, path)) =
            self.file.take().filter(|(file, _)| file.metadata().is_ok_and(|file| file.len() == 0))
        {
            drop(file);
            let _ = fs::remove_file(path);
        }
    }
}
