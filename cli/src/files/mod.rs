//! Reading with a limit, and writing whole or not at all.

pub mod arrays;
pub mod listing;
pub mod parts;
pub mod source_code;
pub mod text;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::InputError;

/// Reads a file of at most `limit` bytes. `-` is standard input.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, InputError> {
    let too_large =
        || io::Error::other(format!("it is larger than the limit of {} MiB", limit >> 20));
    let read = || {
        let mut bytes = Vec::new();
        if path == Path::new("-") {
            io::stdin().take(limit + 1).read_to_end(&mut bytes)?;
        } else {
            let file = File::open(path)?;
            let len = file.metadata()?.len();
            if len > limit {
                return Err(too_large());
            }
            bytes.reserve(len as usize + 1);
            file.take(limit + 1).read_to_end(&mut bytes)?;
        }
        if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
    };
    read().map_err(|error| unreadable(path, error))
}

/// The ending of a file's name, in lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The folder that a file is in, and that paths inside it are relative to.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Any text as a part of a file's name, with nothing in it that a file system acts on.
pub fn safe_name(text: &str) -> String {
    let plain = |c: char| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' };
    text.chars().take(64).map(plain).collect()
}

/// Whether two paths name one file, which need not exist yet.
pub fn is_one_place(a: &Path, b: &Path) -> bool {
    let folder = |path| folder_of(path).canonicalize().ok();
    a.file_name() == b.file_name() && folder(a) == folder(b)
}

/// Refuses to let a result replace the file that it is made from.
pub fn keep_apart(input: &Path, output: &Path) -> Result<(), InputError> {
    match (input.canonicalize(), output.canonicalize()) {
        (Ok(a), Ok(b)) if a == b && a.is_file() => {
            Err(InputError::new("this would overwrite the input; choose another name")
                .in_file(output))
        }
        _ => Ok(()),
    }
}

/// Writes a file whole or not at all.
pub fn write(path: &Path, bytes: &[u8]) -> Result<(), InputError> {
    Output::create(path)?.finish(bytes)
}

/// The same, but it returns only once the file would outlast a loss of power.
pub fn write_to_last(path: &Path, bytes: &[u8]) -> Result<(), InputError> {
    write(path, bytes)?;
    if path.is_file() {
        let sync = || File::options().append(true).open(path)?.sync_all();
        sync().map_err(|error| unwritable(path, error))?;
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

/// Makes the names in a folder last. Windows and some network drives can't, and need not.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// The way from a folder to a file, both of them canonical. Across drives, it is the file's own path.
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

enum Sink {
    /// Renamed to this path when it is done.
    Draft(NamedTempFile, PathBuf),
    /// A pipe or a device, which can't be replaced.
    Direct(File),
}

impl Output {
    pub fn create(path: &Path) -> Result<Self, InputError> {
        let open = || {
            if fs::metadata(path).is_ok_and(|old| !old.is_file()) {
                return File::options().write(true).open(path).map(Sink::Direct);
            }
            let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
            // Opened like any new file, so that it gets the usual permissions.
            let create = |path: &Path| File::create_new(path);
            let draft =
                tempfile::Builder::new().prefix(".epdctl").make_in(folder_of(&target), create)?;
            Ok(Sink::Draft(draft, target))
        };
        Ok(Self { sink: open().map_err(|error| unwritable(path, error))?, path: path.to_owned() })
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

pub fn unwritable(path: &Path, error: impl std::fmt::Display) -> InputError {
    InputError::new(format!("can't write here: {error}")).in_file(path)
}

pub fn unreadable(path: &Path, error: impl std::fmt::Display) -> InputError {
    InputError::new(format!("can't read this file: {error}")).in_file(path)
}

/// A file with no name, on the drive of `path` if that can be.
pub fn scratch_beside(path: &Path) -> Result<File, InputError> {
    tempfile::tempfile_in(folder_of(path))
        .or_else(|_| tempfile::tempfile())
        .map_err(|error| unwritable(path, error))
}
