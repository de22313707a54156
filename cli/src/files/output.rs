//! Writing files whole or not at all, and choosing their names.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::InputError;

use super::folder_of;

/// Any text as a part of a file's name, with nothing in it that a file system acts on.
pub fn safe_name(text: &str) -> String {
    /// It leaves room for the rest of the name on every file system.
    const MAX_CHARS: usize = 64;
    text.chars()
        .take(MAX_CHARS)
        .map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' })
        .collect()
}

/// Whether two paths name one file, which need not exist yet.
pub fn is_one_place(a: &Path, b: &Path) -> bool {
    a.file_name() == b.file_name()
        && folder_of(a).canonicalize().ok() == folder_of(b).canonicalize().ok()
}

/// Refuses to let a result replace the file that it is made from.
pub fn keep_apart(input: &Path, output: &Path) -> Result<(), InputError> {
    if let Ok(real_input) = input.canonicalize()
        && let Ok(real_output) = output.canonicalize()
        && real_input == real_output
        && real_input.is_file()
    {
        let error = InputError::new("this would overwrite the input; choose another name");
        return Err(error.in_file(output));
    }
    Ok(())
}

/// Writes a file whole or not at all.
pub fn write(path: &Path, bytes: &[u8]) -> Result<(), InputError> {
    Output::create(path)?.finish(bytes)
}

/// Like [`write()`], but it returns only once the file would survive a loss of power.
pub fn write_to_last(path: &Path, bytes: &[u8]) -> Result<(), InputError> {
    write(path, bytes)?;
    if path.is_file() {
        let synced = File::options().append(true).open(path).and_then(|file| file.sync_all());
        synced.map_err(|error| unwritable(path, error))?;
        sync_folder(folder_of(path));
    }
    Ok(())
}

/// Writes files that belong together. None is replaced until all are on the disk, so a full disk
/// leaves the old ones as they were.
pub fn write_together(files: &[(PathBuf, String)]) -> Result<(), InputError> {
    let mut outputs = Vec::new();
    for (path, text) in files {
        let mut output = Output::create(path)?;
        output.write_all(text.as_bytes()).map_err(|error| unwritable(path, error))?;
        // A network drive may report a lack of space only now.
        if let Sink::Draft(draft, _) = &output.sink {
            draft.as_file().sync_all().map_err(|error| unwritable(path, error))?;
        }
        outputs.push(output);
    }
    outputs.into_iter().try_for_each(|output| output.finish(&[]))
}

/// Flushes a folder's list of names to the disk. Windows and some network drives can't, and need not.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// The relative path from a folder to a file, both of them canonical. Across drives, it is the file's own path.
pub fn relative(folder: &Path, file: &Path) -> PathBuf {
    let mut way = PathBuf::new();
    for above in folder.ancestors() {
        if let Ok(rest) = file.strip_prefix(above) {
            return way.join(rest);
        }
        way.push("..");
    }
    file.to_owned()
}

/// A file that appears under its name only when it is complete. Creating it early proves that it
/// can be written, before any work is done.
pub struct Output {
    path: PathBuf,
    sink: Sink,
}

/// Where the bytes of an [`Output`] go.
enum Sink {
    /// A temporary file, which is renamed to this path when it is complete.
    Draft(NamedTempFile, PathBuf),
    /// A pipe or a device, which can't be replaced.
    Direct(File),
}

impl Sink {
    fn open(path: &Path) -> io::Result<Self> {
        if fs::metadata(path).is_ok_and(|old| !old.is_file()) {
            return File::options().write(true).open(path).map(Self::Direct);
        }
        // A link stays, and the file that it points to is replaced.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        // The draft is opened like any new file, so that it gets the usual permissions.
        let draft = tempfile::Builder::new()
            .prefix(".epdctl")
            .make_in(folder_of(&target), |path| File::create_new(path))?;
        Ok(Self::Draft(draft, target))
    }
}

impl Output {
    /// Starts the file. Whatever has its name stays until [`Self::finish`].
    pub fn create(path: &Path) -> Result<Self, InputError> {
        let sink = Sink::open(path).map_err(|error| unwritable(path, error))?;
        Ok(Self { sink, path: path.to_owned() })
    }

    /// Writes `bytes` after anything written so far, and gives the file its name.
    pub fn finish(mut self, bytes: &[u8]) -> Result<(), InputError> {
        self.write_all(bytes).map_err(|error| unwritable(&self.path, error))?;
        if let Sink::Draft(draft, target) = self.sink {
            draft.persist(target).map_err(|failed| unwritable(&self.path, failed.error))?;
        }
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.sink {
            Sink::Draft(draft, _) => draft.as_file_mut().write(bytes),
            Sink::Direct(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The error for a file or folder that can't be written.
pub fn unwritable(path: &Path, error: impl std::fmt::Display) -> InputError {
    InputError::new(format!("can't write here: {error}")).in_file(path)
}

/// A temporary file with no name, on the same drive as `path` if possible.
pub fn scratch_beside(path: &Path) -> Result<File, InputError> {
    tempfile::tempfile_in(folder_of(path))
        .or_else(|_| tempfile::tempfile())
        .map_err(|error| unwritable(path, error))
}
