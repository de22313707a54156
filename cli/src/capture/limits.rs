//! Readers that end an input which is too large, or has no end.

use std::io::{self, Read};

use super::Progress;

/// The most that a capture may be, packed or unpacked.
pub const MAX_BYTES: u64 = 16 << 30;
/// No row of a CSV or VCD file is longer.
const MAX_LINE_BYTES: usize = 1 << 20;

/// A reader that reports its progress, and fails past [`MAX_BYTES`].
pub struct Counted<'a, R> {
    inner: R,
    done: u64,
    /// It is 0 for a pipe.
    size: u64,
    progress: Progress<'a>,
}

impl<'a, R> Counted<'a, R> {
    pub fn new(inner: R, size: u64, progress: Progress<'a>) -> Self {
        Self { inner, done: 0, size, progress }
    }
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.inner.read(buffer)?;
        self.done += len as u64;
        if self.done > MAX_BYTES {
            let limit = MAX_BYTES >> 30;
            return Err(io::Error::other(format!("it is larger than the limit of {limit} GiB")));
        }
        (self.progress)(self.done, self.size);
        Ok(len)
    }
}

/// A reader that fails on a very long line, so that no parser has to buffer it or wait for its end.
pub struct LineLimit<R> {
    inner: R,
    /// The bytes since the last line ended.
    line_bytes: usize,
}

impl<R> LineLimit<R> {
    pub fn new(inner: R) -> Self {
        Self { inner, line_bytes: 0 }
    }
}

impl<R: Read> Read for LineLimit<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.inner.read(buffer)?;
        self.line_bytes = match memchr::memrchr2(b'\n', b'\r', &buffer[..len]) {
            Some(end) => len - end,
            None => self.line_bytes + len,
        };
        if self.line_bytes > MAX_LINE_BYTES {
            return Err(io::Error::other("a line is longer than the limit of 1 MiB"));
        }
        Ok(len)
    }
}
