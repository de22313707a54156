//! A ZIP archive, whose files can't unpack to more than they claim.

use std::io::{BufReader, Read, Seek};

use zip::ZipArchive;

use super::{Open, damaged, unreadable};
use crate::error::InputError;

const MAX_DESCRIPTION_BYTES: u64 = 4 << 20;

/// An open ZIP archive.
pub struct Archive<R>(ZipArchive<BufReader<R>>);

impl<R: Read + Seek> Archive<R> {
    pub fn open(open: Open<'_, R>) -> Result<Self, InputError> {
        ZipArchive::new(BufReader::new(open().map_err(unreadable)?)).map(Self).map_err(damaged)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.index_for_name(name).is_some()
    }

    /// A file, which can't unpack to more than it claims, and its size.
    pub fn file(&mut self, name: &str) -> Result<(impl Read + use<'_, R>, u64), InputError> {
        let file = self.0.by_name(name).map_err(|error| damaged(format!("{name}: {error}")))?;
        let size = file.size();
        // The byte past the end makes the crate check the sum.
        Ok((file.take(size.saturating_add(1)), size))
    }

    /// The whole of a file, which may have up to `limit` bytes.
    pub fn bytes(&mut self, name: &str, limit: u64) -> Result<Vec<u8>, InputError> {
        let (mut file, size) = self.file(name)?;
        let mut bytes = Vec::new();
        if size > limit {
            return Err(damaged(format!("{name} is larger than the limit of {} KiB", limit >> 10)));
        }
        file.read_to_end(&mut bytes).map_err(damaged)?;
        Ok(bytes)
    }

    /// A small text file, such as the list of channels.
    pub fn description(&mut self, name: &str) -> Result<String, InputError> {
        Ok(String::from_utf8_lossy(&self.bytes(name, MAX_DESCRIPTION_BYTES)?).into())
    }

    pub fn unpacked_size(&mut self) -> Result<u64, InputError> {
        let mut total: u64 = 0;
        for index in 0..self.0.len() {
            let file = self.0.by_index_raw(index).map_err(damaged)?;
            total = total.saturating_add(file.size());
        }
        Ok(total)
    }
}
