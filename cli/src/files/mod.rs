//! Reads files up to a size limit, and writes them whole or not at all. The submodules decode what
//! is common to several formats: text, hex listings, and arrays in source code.

pub mod arrays;
#[cfg(feature = "cli")]
pub mod listing;
#[cfg(feature = "cli")]
mod output;
pub mod parts;
pub mod source_code;
#[cfg(feature = "cli")]
pub mod source_file;
pub mod text;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::error::InputError;

#[cfg(feature = "cli")]
pub use output::*;

/// Reads a file of at most `limit` bytes. `-` is standard input.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, InputError> {
    read_up_to(path, limit).map_err(|error| unreadable(path, error))
}

fn read_up_to(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    // A pipe has no known size, so one byte more than the limit is read to find out.
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        io::stdin().take(limit + 1).read_to_end(&mut bytes)?;
    } else {
        let file = File::open(path)?;
        let len = file.metadata()?.len();
        if len > limit {
            return Err(too_large(limit));
        }
        bytes.reserve(len as usize + 1);
        file.take(limit + 1).read_to_end(&mut bytes)?;
    }
    if bytes.len() as u64 > limit {
        return Err(too_large(limit));
    }
    Ok(bytes)
}

fn too_large(limit: u64) -> io::Error {
    io::Error::other(format!("it is larger than the limit of {} MiB", limit >> 20))
}

/// The ending of a file's name, in lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The folder that a file is in, and that paths inside it are relative to.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The error for a file that can't be read.
pub fn unreadable(path: &Path, error: impl std::fmt::Display) -> InputError {
    InputError::new(format!("can't read this file: {error}")).in_file(path)
}
