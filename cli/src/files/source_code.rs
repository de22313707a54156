//! The languages of source code that hold arrays of bytes.

use std::path::Path;

use crate::files;

/// A language that arrays are read from and written in. C includes C++.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    C,
    Rust,
    Python,
}

impl Language {
    /// The language that a file's extension names.
    pub fn of(path: &Path) -> Option<Self> {
        match files::extension(path).as_str() {
            "h" | "c" | "cpp" | "cc" | "hpp" | "ino" => Some(Self::C),
            "rs" => Some(Self::Rust),
            "py" => Some(Self::Python),
            _ => None,
        }
    }
}
